"""The page in a real Chromium. One browser serves all tests, and each has its own windows."""

import csv
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

from asktell import Optimizer
from asktell.optimizer import session_of

PATIENCE_MILLISECONDS = 60_000
OFFLINE = ("--disable-background-networking", "--disable-component-update", "--disable-sync")
MARKUP = "<script>window.ran = 1</script><img src=x onerror='window.ran = 1'>"


# Not for the session: while Playwright runs, its event loop is in the way of other tests.
@pytest.fixture(scope="module")
def browser(program):
    executable = program("chromium")
    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with sync_playwright() as playwright:
        # Playwright passes --no-sandbox itself.
        yield playwright.chromium.launch(executable_path=executable, args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Opens an address. No script may fail, break the page's policy or reach another origin."""
    faults = []
    with ExitStack() as stack:

        def open_window(address, **options):
            page = stack.enter_context(browser.new_context(**options)).new_page()
            page.set_default_timeout(PATIENCE_MILLISECONDS)
            origin = address.partition("/#")[0]
            page.on("pageerror", faults.append)
            page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
            page.on("request", lambda sent: origin in sent.url or faults.append(sent.url))
            page.goto(address)
            return page

        yield open_window
    assert faults == []


@contextmanager
def command(path, port):
    """The real command, which is killed at the end. Gives the address that it prints."""
    arguments = ["web", path, "--port", str(port), "--token-file", path.with_suffix(".token")]
    with subprocess.Popen(
        [sys.executable, "-m", "asktell", *arguments], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def card(page, id):
    return page.locator("#cards").get_by_role("form", name=f"Candidate {id}", exact=True)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def fill(scope, texts):
    for label, text in texts.items():
        scope.get_by_label(label, exact=True).fill(text)


def test_from_an_empty_form_through_a_kill_of_the_server(visit, path, tmp_path, free_port):
    with command(path, free_port) as address:
        assert address.startswith("http://127.0.0.1:")
        page = visit(address)
        fill(page, {"What you measure": "yield", "Budget evaluations": "8"})
        page.get_by_label("Goal").select_option("Maximize")
        for name in ("Add a variable", "Add a variable", "Add a constraint", "Add a mixture"):
            press(page, name)
        oil, water, solvent = page.get_by_role("group", name="variable").all()
        fill(oil, {"Name": "oil", "From": "0", "To": "ten"})
        fill(water, {"Name": "water", "From": "0", "To": "10"})
        solvent.get_by_label("Kind").select_option("Choice")
        fill(solvent, {"Name": "solvent", "Choices one a line": "none\nethanol"})
        fill(page.get_by_role("group", name="constraint"), {"Name": "haze", "At most": "2"})
        mixture = page.get_by_role("group", name="mixture")
        mixture.get_by_label("oil").check()
        mixture.get_by_label("water").check()
        fill(mixture, {"Total": "10"})
        page.reload()
        press(page, "Create study")
        high = oil.get_by_label("To", exact=True)
        expect(high).to_have_accessible_description(
            "'ten' is not a number. Write one such as 12.5 or 12,5."
        )
        expect(high).to_have_value("ten")
        high.fill("10")
        press(page, "Create study")

        fill(page, {"How many": "5"})
        press(page, "Get next settings")
        expect(card(page, 0)).to_contain_text("Limit: oil + water")
        fill(card(page, 0), {"yield": "7", "haze ≤ 2": "3"})
        press(card(page, 0), "Record")
        expect(page.locator("#best")).to_contain_text("No result is feasible.")
        expect(card(page, 0)).to_have_count(0)  # Until then, what lies below may move in mid-click.
        page.get_by_label("Amend #0").click()
        fill(page.get_by_role("dialog"), {"yield": "70", "haze ≤ 2": "1"})
        press(page.get_by_role("dialog"), "Amend")
        expect(page.locator("#best strong")).to_have_text("70")
        press(card(page, 1), "Failed")
        expect(card(page, 1)).to_have_count(0)

        with page.expect_download() as download:
            press(page, "Download pending")
        assert download.value.suggested_filename == "run-pending.csv"
        with download.value.path().open(newline="") as file:
            rows = list(csv.DictReader(file))
        rows[0] |= {"yield": "80", "haze": "0.5"}
        with (tmp_path / "filled.csv").open("w", newline="") as file:
            csv.writer(file).writerows([rows[0].keys(), *(row.values() for row in rows)])
        page.get_by_label("Sheet", exact=True).set_input_files(tmp_path / "filled.csv")
        press(page, "Upload")
        expect(page.locator("#best strong")).to_have_text("80")
        fill(card(page, 3), {"yield": "90", "haze ≤ 2": "1"})

    press(card(page, 3), "Record")
    expect(card(page, 3)).to_contain_text("The server does not answer")
    with command(path, free_port) as again:
        assert again == address
        page.reload()
        expect(page.locator("#counts")).to_contain_text("2 completed, 1 failed, 2 pending")
        press(card(page, 3), "Record")
        expect(page.locator("#best strong")).to_have_text("90")
        expect(card(page, 3)).to_have_count(0)
        press(page, "Get next settings")
        expect(page.locator("#cards h3")).to_contain_text(["#4", "#5"])
    with Optimizer.open(path) as optimizer:
        history = optimizer.result().history
    assert [each.value for each in history] == [70, None, 80, 90]
    assert [each.x[:2].sum() for each in history] == pytest.approx([10] * 4)


def test_by_keyboard_while_the_study_changes(visit, study, serve):
    optimizer = study({MARKUP: (0, 1)}, objective="<b>cost</b>")
    page = visit(serve().address)
    keys = page.keyboard
    expect(page.get_by_label("How many")).to_be_visible()
    keys.press("Tab")
    keys.type("3\n")
    value = card(page, 0).get_by_label("<b>cost</b>")
    expect(value).to_be_focused()
    keys.type("1.")
    keys.press("ArrowLeft")

    optimizer.tell(1, 9.0, info={"note": MARKUP})
    session_of(optimizer).ask(1, MARKUP)
    expect(page.locator("#results td.note")).to_have_text(["", "", MARKUP, ""])
    expect(page.locator("#workers td").first).to_have_text(MARKUP)
    expect(page.locator("#best dt")).to_have_text(MARKUP)
    keys.type("x\n")
    expect(value).to_have_attribute("aria-invalid", "true")
    expect(value).to_have_value("1x.")

    keys.press("Backspace")
    keys.press("Enter")
    expect(card(page, 2).get_by_label("<b>cost</b>")).to_be_focused()
    assert optimizer.evaluation(0).value == 1

    keys.type("4")
    optimizer.tell(2, 3.0)
    expect(card(page, 2)).to_contain_text("elsewhere meanwhile")
    keys.press("Enter")
    expect(card(page, 2)).to_contain_text("recorded as 3")
    assert optimizer.evaluation(2).value == 3
    press(card(page, 2), "Amend")
    expect(page.get_by_role("button", name="Get next settings")).to_be_focused()
    assert optimizer.evaluation(2).value == 4

    keys.press("Enter")
    expect(page.locator("#ask")).to_contain_text("The page cannot ask now")
    assert page.evaluate("window.ran") is None
    expect(page.locator("main script, main b, main img[src=x]")).to_have_count(0)


def test_double_clicks_on_a_tablet_act_once(visit, study, serve):
    optimizer = study(noisy=True)
    page = visit(serve().address, viewport={"width": 768, "height": 1024}, has_touch=True)
    fill(page, {"How many": "3"})
    page.get_by_role("button", name="Get next settings").dblclick(delay=100)
    expect(card(page, 0).get_by_label("value")).to_be_focused()
    # So slow that the next card has moved under the pointer.
    card(page, 0).get_by_role("button", name="Skip").click()
    expect(card(page, 0)).to_have_count(0)
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    fill(card(page, 2), {"value": "5"})
    card(page, 2).get_by_role("button", name="Record").tap()
    expect(page.locator("#best")).to_contain_text("1 reading")
    expect(card(page, 2)).to_have_count(0)
    fill(page, {"Add to budget": "10"})
    page.get_by_role("button", name="Extend").dblclick()
    expect(page.locator("#spent")).to_have_text("1 of 22 evaluated")
    status = optimizer.status()
    assert (status["cancelled"], status["pending"], status["budget"]) == (1, 1, 22)

    page.locator("#plots").scroll_into_view_if_needed()
    expect(page.get_by_role("img", name="Best so far")).to_be_visible()
    assert (
        page.locator("#plots img").evaluate("image => image.decode().then(() => image.width)") > 500
    )
    assert page.evaluate("document.documentElement.scrollWidth") == 768


class Blank(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()


def test_no_token_and_another_origin_change_nothing(browser, visit, study, serve):
    optimizer, served = study(), serve()
    page = visit(served.origin)
    expect(page.get_by_role("heading", name="This page needs its token")).to_be_visible()
    assert "run.db" not in page.content()
    extend = """([origin, options]) => fetch(`${origin}/page/extend`, {
        method: "POST", body: '{"budget": 12, "fields": {"count": "1"}}', ...options,
    }).then((answer) => answer.status, () => "blocked")"""
    with_token = {"headers": {"Authorization": f"Bearer {served.token}"}}
    assert page.evaluate(extend, [served.origin, {}]) == 401

    with ThreadingHTTPServer(("127.0.0.1", 0), Blank) as other, browser.new_page() as foreign:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        foreign.goto(f"http://127.0.0.1:{other.server_port}/")
        for options in (with_token, {"mode": "no-cors"}):
            assert foreign.evaluate(extend, [served.origin, options]) == "blocked"
        other.shutdown()
    assert optimizer.status()["budget"] == 12

    fill(page, {"Address or token": served.address})
    press(page, "Unlock")
    assert page.evaluate(extend, [served.origin, with_token]) == 200
    expect(page.locator("#spent")).to_have_text("0 of 13 evaluated")
