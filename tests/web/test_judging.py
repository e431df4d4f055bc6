"""A judged study: putting samples in order, and correcting that."""

import pytest
from playwright.sync_api import expect

from asktell import Real
from tests.web.browsing import fill, press, settle, type_keys

SPACE = {"sugar": Real(0, 20, step=0.5, unit="g"), "acid": Real(0, 2, step=0.1, unit="g")}
GOAL = {"objectives": {"taste": "compare"}, "constraints": {"cost": (None, 5)}}


@pytest.fixture
def table(study, serve):
    optimizer, page = study(SPACE, **GOAL), serve()
    page.ask(3)
    return optimizer, page


def rank(page, order, last=0, **fields):
    return page.post("rank", order=order, last=last, fields=fields)


def test_a_ranking_that_is_sent_twice_counts_once_and_a_second_tasting_counts_too(table):
    optimizer, page = table
    for words in ("Recorded ranking 1: #2, then #0 = #1.", "already"):
        assert words in rank(page, [[2], [1, 0]], **{"2:cost": "3"}).json()["message"]
    assert optimizer.rankings == {1: [[2], [0, 1]]} and optimizer.best.id == 2
    rank(page, [[2], [1, 0]], last=1)
    assert len(optimizer.rankings) == 2
    assert [each["id"] for each in page.state()["awaited"]] == [0, 1]


def test_a_bad_ranking_or_reading_records_nothing(table):
    optimizer, page = table
    for order, cost, words in [
        ([[0], [9]], "1", "9"),
        ([[0], [0]], "1", "twice"),
        ([[0]], "1", "two samples"),
        ([[0], [1]], "dear", "not a number"),
        ([[0], "1"], "1", "proper"),
    ]:
        assert words in rank(page, order, **{"0:cost": cost}).json()["message"]
    assert rank(page, [[0], [1]], **{"0:taste": "5"}).status_code == 400
    assert (len(optimizer.pending), optimizer.rankings) == (3, {})


def test_a_correction_overwrites_nothing_unseen(table):
    optimizer, page = table
    first, second = [[0], [1]], [[1], [2]]
    rank(page, first)

    def correct(was, order):
        return page.post("correct", number=1, was=was, order=order, fields={}).status_code

    assert [correct(first, second), correct(first, second), correct(first, [])] == [200, 200, 409]
    assert optimizer.rankings == {1: second}
    assert [correct(second, []), correct(second, [])] == [200, 200]
    assert [each["id"] for each in page.state()["tasting"]["samples"]] == [0, 1, 2]
    assert correct([], second) == 200 and optimizer.rankings == {1: second}


def test_new_samples_meet_an_old_one_though_none_is_known_to_be_feasible(table):
    _, page = table
    rank(page, [[1], [0]])
    samples = page.state()["tasting"]["samples"]
    assert [(each["id"], each.get("role")) for each in samples] == [
        (1, "liked best so far"),
        (2, None),
    ]


def test_a_sample_takes_a_note_fails_and_comes_back(table):
    optimizer, page = table
    page.enter(0, {"note": "cloudy"})
    assert (page.row(0)["label"], page.row(0)["values"]) == ("to be judged", [""])
    for action, status in [("fail", "failed"), ("retract", "retracted"), ("record", "failed")]:
        page.enter(0, {}, action)
        assert optimizer.evaluation(0).status == status
    page.enter(0, {})
    assert optimizer.evaluation(0).status == "partial"
    rank(page, [[0], [1]])
    page.enter(0, {"constraint-0": "2"})
    assert (optimizer.best.id, optimizer.evaluation(0).info) == (0, {"note": "cloudy"})


@pytest.mark.slow
def test_a_round_by_keys_and_one_by_taps(study, serve, visit):
    optimizer = study(SPACE, **GOAL)
    page = visit(serve().address, viewport={"width": 390, "height": 800}, has_touch=True)

    def sample(id, scope=page):
        return scope.get_by_role("group", name=f"Sample {id}")

    press(page, "Get next settings")
    expect(page.locator("#tasting h3")).to_be_focused()
    sample(0).get_by_label("cost").focus()
    type_keys(page, "1\n2\n\nab\b\bbc")
    page.keyboard.press("Shift+A")
    expect(page.locator("#tasting .so-far")).to_have_text("#1, then #2 = #0")
    type_keys(page, "\n")
    expect(page.locator("#best strong")).to_have_text("#1")
    expect(page.locator("#awaited form")).to_have_count(1)
    settle(page)

    fill(page, {"How many": "1"})
    press(page, "Get next settings")
    expect(sample(1)).to_contain_text("the favourite")
    expect(sample(1)).to_contain_text("cost 2")
    page.reload()
    expect(sample(3)).to_be_visible()
    type_keys(page, "b")
    assert page.locator("#tasting .so-far").inner_text().startswith("#3")
    type_keys(page, "\b")
    sample(3).get_by_role("button", name="Best").tap()
    page.reload()
    sample(1).get_by_role("button", name="Same as #3").tap()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    # It is recorded, and the answer is lost.
    page.route("**/page/rank*", lambda route: (route.fetch(), route.abort()), times=1)
    press(page, "Record the order")
    expect(page.locator("#tasting")).to_contain_text("does not answer")
    expect(page.locator("#rankings form")).to_have_count(2)
    page.get_by_role("button", name="Record the order").dblclick()
    expect(sample(3)).to_have_count(0)
    assert optimizer.rankings == {1: [[1], [0, 2]], 2: [[1, 3]]}

    press(page.get_by_role("form", name="Ranking 1"), "Correct")
    expect(page.get_by_role("dialog")).to_be_visible()
    type_keys(page, "abc\n")
    expect(page.get_by_role("dialog")).to_be_hidden()
    press(page.get_by_role("form", name="Ranking 2"), "Withdraw")
    expect(sample(3)).to_be_visible()
    assert optimizer.rankings == {1: [[0], [1], [2]]}

    # A sample that is left over takes its key at once, though the cursor has gone on to ask.
    optimizer.add({"sugar": 1, "acid": 1}, None)
    page.reload()
    expect(sample(4)).to_be_visible()
    type_keys(page, "ab\n")
    expect(sample(3)).to_have_count(0)
    settle(page)
    type_keys(page, "ba\n")
    assert page.locator("#stray").inner_text() == ""
    expect(sample(4)).to_have_count(0)
    assert optimizer.rankings[4] == [[4], [0]]
