"""A typist who does not wait for the page, in Chromium, with up to 200 ms added to each request."""

import re

import pytest
from playwright.sync_api import expect

from asktell.web import state
from tests.web.browsing import card, paste, press, settle, type_keys

pytestmark = pytest.mark.slow

VALUES = [round(62.25 + 7.13 * at, 2) for at in range(20)]


@pytest.fixture
def bench(visit, study, serve):
    """`bench(count)` gives the optimizer, and the page with the cursor in its first card."""

    def open_bench(count, delay=0.2, **keywords):
        optimizer = study({"a": (0, 1)}, **{"budget": 30} | keywords)
        served = serve(delay=delay)
        served.ask(count)
        page = visit(served.address, permissions=["clipboard-read", "clipboard-write"])
        card(page, 0).get_by_label("value").focus()
        return optimizer, page

    return open_bench


def values(optimizer):
    return {each.id: each.value for each in optimizer.result().history}


def test_twenty_results_without_a_pause_are_stored_exactly(bench):
    optimizer, page = bench(20)
    # A key every 10 ms, so that answers arrive in the middle of later numbers.
    page.keyboard.type("".join(f"{value}\n" for value in VALUES), delay=10)
    expect(page.locator("#cards form")).to_have_count(0)
    assert values(optimizer) == dict(enumerate(VALUES))
    assert not any(each.other_values for each in optimizer.result().history)


def test_keys_wait_for_cards_that_are_not_there_yet(bench, monkeypatch):
    monkeypatch.setattr(state, "MAX_ROWS", 2)
    optimizer, page = bench(3, constraints={"haze": (None, 9)})
    # The third card is beyond what the page shows, and a second Enter asks for the fourth.
    type_keys(page, "10.5\t1\n11.5\t2\n12.5\t3\n\n13.7")
    page.keyboard.press("Backspace")
    type_keys(page, "5\t4\tfine")
    expect(card(page, 3).get_by_label("Note")).to_have_value("fine")
    type_keys(page, "\n")
    expect(page.locator("#counts")).to_contain_text("4 completed")
    assert values(optimizer) == {0: 10.5, 1: 11.5, 2: 12.5, 3: 13.5}
    assert [each.constraints["haze"] for each in optimizer.result().history] == [1, 2, 3, 4]


def test_a_wrong_number_to_amend_overwrites_nothing(bench):
    optimizer, page = bench(4, delay=0.05)
    type_keys(page, "10\n11\n12\n13\n")
    settle(page)
    page.get_by_label("Candidate #").focus()
    # There is no 9, and neither the 2 nor what follows it is meant as a number to open.
    type_keys(page, "1\n55\n2\n66\n9\n2\n3\n77\n")
    expect(page.locator("#stray")).to_contain_text("2 ⏎ 3 ⏎ 77 ⏎")
    type_keys(page, "\x1b3\n77\n")
    settle(page)
    assert values(optimizer) == {0: 10, 1: 55, 2: 66, 3: 77}


def test_a_slip_moves_no_value_to_another_candidate(bench):
    optimizer, page = bench(5, budget=6)
    # A well that is passed over, a typo, and values beyond the last card. These must not ask.
    page.keyboard.type("1\n\n2o\n3\n4\nn.d.\n\n55.5\n", delay=10)
    expect(page.locator("#stray")).to_contain_text("n.d. ⏎ ⏎ 55.5")
    expect(page.locator("#unrecorded")).to_contain_text("Not recorded: #1, #2")
    settle(page)
    assert values(optimizer) == {0: 1, 3: 3, 4: 4}
    expect(card(page, 2).get_by_label("value")).to_have_value("2o")

    press(page, "Go there")
    page.keyboard.type("10\n20\n")
    expect(page.locator("#cards form")).to_have_count(0)
    expect(page.locator("#unrecorded")).to_be_empty()
    assert values(optimizer) == {0: 1, 1: 10, 2: 20, 3: 3, 4: 4}


def test_a_card_that_another_person_enters_shifts_no_number(bench):
    optimizer, page = bench(4, delay=0.05)
    optimizer.tell(2, 9.0)
    expect(card(page, 2)).to_have_count(0)
    type_keys(page, "10\n11\n12\n13\n")
    expect(page.locator("#stray")).to_contain_text("12 ⏎ 13")
    type_keys(page, "\x1b13\n")
    settle(page)
    assert values(optimizer) == {0: 10, 1: 11, 2: 9, 3: 13}


def test_edits_and_clicks_keep_their_order_while_the_server_is_silent(bench):
    optimizer, page = bench(1, delay=0)
    silenced = []
    page.route("**/page/ask?*", lambda route: silenced.append(route))
    type_keys(page, "\n\n7")
    for key in ("ControlOrMeta+a", "1", "5", "ArrowLeft", ".", "Home", "2", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#held")).to_contain_text("715←.")
    expect(page.locator("#unrecorded")).to_contain_text("#0")
    card(page, 0).get_by_label("value").click()
    type_keys(page, "8\n")
    silenced[0].continue_()
    expect(page.locator("#counts")).to_contain_text("2 completed")
    assert values(optimizer) == {0: 8, 1: 21.5}


def test_a_pasted_column_fills_the_cards_and_waits_to_be_recorded(bench, monkeypatch):
    monkeypatch.setattr(state, "MAX_ROWS", 2)
    optimizer, page = bench(5, delay=0.05)
    first = card(page, 0).get_by_label("value")
    paste(page, "1\n2\n3\n4\n5\n6\n")
    expect(first).to_have_accessible_description(re.compile("6 rows.*room for 5"))
    paste(page, "7\n8\n")
    expect(first).to_have_value("7")
    paste(page, "98\n102\n")
    expect(first).to_have_accessible_description(re.compile("Candidate 1 has “8”"))
    expect(first).to_have_value("7")
    press(page, "Undo the paste")
    first.focus()
    paste(page, "98\r\n\r\n102\r\n105\r\n")
    expect(page.locator("#pasted")).to_contain_text("3 cards, #0 to #3")
    assert values(optimizer) == {}
    press(page, "Record them")
    type_keys(page, "4\n")
    settle(page)
    assert values(optimizer) == {0: 98, 2: 102, 3: 105, 4: 4}
