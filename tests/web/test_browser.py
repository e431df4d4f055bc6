"""The page in a real Chromium. One browser serves all tests, and each has its own windows."""

import csv
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from asktell import Optimizer
from asktell.optimizer import session_of
from tests.web.browsing import card, fill, press, type_keys

pytestmark = pytest.mark.slow

MARKUP = "<script>window.ran = 1</script><img src=x onerror='window.ran = 1'>"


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
        press(page, "Review")
        high = oil.get_by_label("To", exact=True)
        expect(high).to_have_accessible_description(
            "'ten' is not a number. Write one such as 12.5 or 12,5."
        )
        expect(high).to_have_value("ten")
        high.fill("10")
        press(page, "Review")
        press(page, "Create study")
        expect(page.get_by_role("dialog")).to_be_hidden()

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
        press(page, "Record the sheet")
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

    press(page, "Go there")
    expect(value).to_be_editable()
    keys.type("1.")
    keys.press("Enter")
    expect(card(page, 2).get_by_label("<b>cost</b>")).to_be_focused()
    expect(card(page, 0)).to_have_count(0)
    assert optimizer.evaluation(0).value == 1

    keys.type("4")
    optimizer.tell(2, 3.0)
    expect(card(page, 2)).to_contain_text("elsewhere meanwhile")
    keys.press("Enter")
    expect(card(page, 2)).to_contain_text("recorded as 3")
    assert optimizer.evaluation(2).value == 3
    press(card(page, 2), "Amend")
    expect(page.get_by_role("button", name="Get next settings")).to_be_focused()
    expect(card(page, 2)).to_have_count(0)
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
    expect(page.locator("#best")).to_contain_text("1 of them at this point")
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


def test_the_create_form_asks_before_it_makes_a_study(visit, serve, path):
    page = visit(serve().address)
    variable = page.get_by_role("group", name="variable")
    fill(variable, {"Name": "solvent"})
    variable.get_by_label("Kind").select_option("Choice")
    choices = variable.get_by_label("Choices")
    choices.fill("water, ethanol")
    press(page, "Review")
    expect(variable).to_contain_text("Is 'water, ethanol' one choice?")
    variable.get_by_label("Each line is one choice").check()
    choices.fill("water\n1,4-dioxane")
    variable.get_by_label("Name").focus()
    page.keyboard.type("\n\n")
    summary = page.get_by_role("dialog")
    expect(summary).to_contain_text("one of 'water', '1,4-dioxane'")
    page.keyboard.press("Enter")
    press(summary, "Go back")
    fill(page, {"Budget evaluations": "8"})
    press(page, "Review")
    expect(summary).to_contain_text("8 evaluations")
    assert not path.exists()
    press(summary, "Create study")
    expect(page.locator("#problem")).to_contain_text("1,4-dioxane")
    expect(page.locator("#spent")).to_have_text("0 of 8 evaluated")


def test_a_skip_is_undone_and_a_result_of_ones_own_is_added(visit, study, serve):
    optimizer, served = study({"temp": (20, 80)}), serve()
    served.ask()
    page = visit(served.address)
    press(card(page, 0), "Skip")
    expect(card(page, 0)).to_have_count(0)
    press(page, "Undo skip #0")
    page.keyboard.type("7")
    expect(card(page, 0).get_by_label("value")).to_have_value("7")
    assert [each.id for each in optimizer.pending] == [0]
    page.reload()
    press(card(page, 0), "Record")
    expect(card(page, 0)).to_have_count(0)

    dialog = page.get_by_role("dialog")
    for id in (1, 2):  # The same twice is a replicate.
        press(page, "Add your own result")
        type_keys(page, "85\n9\n")
        expect(page.get_by_label(f"Amend #{id}")).to_be_visible()
        expect(dialog).to_be_hidden()
    assert [each.value for each in optimizer.result().history] == [7, 9, 9]
    # The warning about the first has outlived the second.
    expect(page.locator("#warning p")).to_contain_text(["Result 1", "Result 2"])
    optimizer.amend(2, 9, params={"temp": 86})
    expect(page.locator("#results")).to_contain_text("1 earlier entry")
    press(page, "Amend #2")
    expect(dialog).to_contain_text("temp = 86 is above 80")
    expect(dialog.get_by_role("listitem").locator("dd")).to_have_text(["9", "85"])


def test_a_sheet_is_shown_as_understood_before_it_is_recorded(visit, study, serve, tmp_path):
    optimizer = study({"temp": (20, 80)}, objective="yield")
    page = visit(serve().address)
    (tmp_path / "old.csv").write_text("temp,yield GC,yield NMR\n30,61,64\n")
    page.get_by_label("Sheet", exact=True).set_input_files(tmp_path / "old.csv")
    form = page.locator("#upload")
    record = form.get_by_role("button", name="Record the sheet")
    passed_over = form.get_by_role("listitem").filter(has_text="passed over")
    expect(form).to_contain_text("Which column holds yield?")
    expect(record).to_be_hidden()
    press(form, "yield GC")
    expect(passed_over).to_contain_text("yield NMR")
    expect(record).to_be_enabled()
    form.get_by_text("Say which column is meant").click()
    fill(form, {"yield": "yield NMR"})
    expect(record).to_be_hidden()
    press(form, "Check")
    expect(passed_over).to_contain_text("yield GC")
    assert optimizer.best is None
    record.click()
    expect(page.locator("#best strong")).to_have_text("64")


def test_on_a_phone_from_a_bookmark_nothing_stale_stays_unmarked(visit, study, serve):
    optimizer = study({"a": (0, 1)}, budget=1)
    with session_of(optimizer).dispatcher.turn():
        optimizer.tell(optimizer.ask(), 1.0)
    first = visit(serve().address)
    expect(first.locator("#spent")).to_have_text("1 of 1 evaluated")
    page = visit(first.url, viewport={"width": 360, "height": 740}, device_scale_factor=2)
    press(page, "Get next settings")
    expect(page.locator("#ask")).to_contain_text("The budget is spent")
    fill(page, {"Add to budget": "1"})
    press(page, "Extend")
    expect(page.locator("#ask").get_by_role("alert")).to_be_empty()

    sign, image = page.locator("#plots").get_by_role("status"), page.locator("#plots img")
    page.locator("#plots").scroll_into_view_if_needed()
    expect(image).to_be_visible()
    expect(sign).to_be_empty()
    drawn, shown = image.evaluate("i => i.decode().then(() => [i.naturalWidth, i.width])")
    assert drawn == shown > 250
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.route("**/page/plot?*", lambda route: route.abort())
    page.get_by_label("Kind of plot").select_option("variables")
    expect(sign).to_have_text("Drawing…")
    page.unroute("**/page/plot?*")
    expect(image).to_have_attribute("alt", "Value against each variable")
    expect(sign).to_be_empty()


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


def test_an_open_ended_run_gets_a_budget_and_turns_out_noisy(visit, study, serve):
    optimizer = study({"a": (0, 1)}, budget=None)
    optimizer.add({"a": 0.5}, 1.0)
    page = visit(serve().address)
    expect(page.locator("#best-title")).to_have_text("Best so far")
    fill(page, {"Evaluations from now": "7"})
    press(page, "Set a budget")
    expect(page.locator("#spent")).to_have_text("0 of 7 evaluated")
    with pytest.warns(UserWarning, match="taken to be noisy"):
        optimizer.add({"a": 0.5}, 2.0)
    expect(page.locator("#best-title")).to_have_text("Recommended")
    expect(page.locator("#problem-facts")).to_contain_text("Results 0 and 1 have the same settings")
