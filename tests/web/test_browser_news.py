"""What the page says stays true as the study changes."""

import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.web.browsing import card, fill, press, type_keys

pytestmark = pytest.mark.slow


def test_a_warning_goes_when_it_is_no_longer_true(visit, study, serve):
    optimizer, served = study({"a": (0, 1)}, constraints={"imp": (None, 2)}), serve()
    served.ask(2)
    page = visit(served.address)
    warnings = page.locator("#warning p")
    card(page, 0).get_by_label("value").focus()
    type_keys(page, "5\n9\n6\n9\n")
    expect(warnings).to_contain_text(["Result 0 is not feasible", "Result 1 is not feasible"])
    page.get_by_label("Candidate #").focus()
    type_keys(page, "1\nfailed\n\n")
    expect(warnings).to_have_count(1)
    expect(warnings).to_contain_text("Result 0")
    assert optimizer.evaluation(1).reason == ""
    optimizer.amend(0, 5, constraints={"imp": 1})
    expect(page.locator("#warning")).to_be_empty()

    press(page, "Add your own result")
    type_keys(page, f"{float(optimizer.evaluation(0).x[0])!r}\n9\n1\n")
    expect(warnings).to_contain_text("taken to be noisy")
    expect(page.get_by_role("dialog")).to_be_hidden()
    page.wait_for_function("() => document.querySelector('#warning p').hasStood")
    optimizer.retract(2)
    expect(page.locator("#warning")).to_be_empty()


def test_a_card_gives_way_to_an_entry_by_its_number_and_loses_nothing(visit, study, serve):
    optimizer, served = study({"a": (0, 1)}), serve()
    served.ask(3)
    page = visit(served.address)
    fill(card(page, 1), {"Note": "cloudy"})
    card(page, 0).get_by_label("value").focus()
    type_keys(page, "5o\n6o\n")
    expect(page.locator("#unrecorded")).to_contain_text("#0, #1")
    page.get_by_label("Candidate #").focus()
    type_keys(page, "0\n50\n1\n60\n")
    expect(card(page, 1)).to_contain_text("You have entered #1 in another form")
    expect(card(page, 1).get_by_label("Note")).to_have_value("cloudy")
    expect(card(page, 0)).to_have_count(0)
    expect(page.locator("#unrecorded")).to_be_empty()
    assert [each.value for each in optimizer.result().history] == [50, 60]


def test_a_released_candidate_that_is_excluded_is_marked(visit, study, serve):
    optimizer = study({"temp": (20, 120)})
    optimizer.release(optimizer.ask(fixed={"temp": 110}))
    optimizer.revise(forbidden=[{"temp": (66, None)}])
    page = visit(serve().address)
    expect(page.locator("#results .badge")).to_have_text("excluded")
    expect(card(page, 0)).to_have_count(0)


def test_each_worker_of_a_run_has_a_full_row(visit, study, serve, path):
    study({"a": (0, 1)}, budget=4).close()
    # The first two answer at once, and the others wait until the page has been seen.
    program = (
        "import os, sys, time\n"
        "while int(sys.argv[1]) > 1 and not os.path.exists(sys.argv[2]): time.sleep(0.05)\n"
        "print(1 + int(sys.argv[1]))"
    )
    seen = path.with_name("seen")
    line = ["run", path, "--workers", "2", "--", sys.executable, "-c", program, "{id}", seen]
    page = visit(serve().address)
    with subprocess.Popen([sys.executable, "-m", "asktell", *line], cwd=path.parent):
        try:
            expect(page.locator("#spent")).to_have_text("2 of 4 evaluated")
            rows = page.locator("#workers tbody tr")
            expect(rows.locator("td:nth-child(1)")).to_have_text(["local-1", "local-2"])
            expect(rows.locator("td:nth-child(2)")).to_contain_text(["#", "#"])
            expect(rows.locator("td:nth-child(4)")).to_have_text(["1", "1"])
            expect(rows.locator("td").filter(has_not_text=re.compile(r"\d"))).to_have_count(0)
        finally:
            seen.touch()
