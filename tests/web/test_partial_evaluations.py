"""Steps, prices, fidelities, scenarios and specifications on the page."""

from itertools import product

import pytest
from playwright.sync_api import expect

from asktell import Levels
from asktell.optimizer import session_of
from tests.web.browsing import card, fill, press, settle, type_keys
from tests.web.test_creating import create
from tests.web.test_revising import settings_of

SPACE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
VARIABLE = {"variable-0": {"name": "a", "low": "0", "high": "1"}}
MESH = {"variable-1": {"name": "mesh", "kind": "levels", "values": "8\n64", "fidelity": "yes"}}


def with_leaders(optimizer):
    """Finished and stopped evaluations, beside which a value of 99 is soon stopped."""
    for rank in range(6):
        with session_of(optimizer).dispatcher.turn():  # So that the page may ask afterwards.
            candidate = optimizer.ask()
        steps = range(1, 9)
        if all(optimizer.report(candidate, rank + 1 / step, step=step) for step in steps):
            optimizer.tell(candidate, rank)
    return optimizer


def faults(answer):
    assert answer.status_code == 422
    return list(answer.json()["fields"])


def test_a_card_takes_steps_and_a_stopped_one_never_passes_for_a_result(study, serve):
    optimizer = with_leaders(study(SPACE, steps=9))
    page = serve()
    good, *others = page.ask(4).json()["ids"]
    assert faults(page.enter(good, {"value": "-1"})) == ["step"]
    assert faults(page.enter(good, {"value": "-1", "step": "10"})) == ["step"]
    for step in ("1", "1", "2"):
        assert page.enter(good, {"value": "-1", "step": step}).json()["goes_on"]
    assert faults(page.enter(good, {"value": "-3", "step": "1"})) == ["step"]
    page.enter(good, {"value": "-2", "step": "9"})
    assert optimizer.result().curves[good][:2] == [(1, -1), (2, -1)] and optimizer.best.value == -2

    for poor, step in product(others, range(1, 8)):
        seen, fields = page.row(poor), {"value": "99", "step": str(step)}
        if "is_stopped" in page.enter(poor, fields, seen=seen).json():
            break
    assert page.enter(poor, fields, seen=seen).json()["is_stopped"]
    assert page.enter(poor, {"value": "-9", "step": "8"}).status_code == 409
    assert faults(page.enter(poor, {})) == ["value"]
    for action, status in (("retract", "retracted"), ("record", "stopped")):
        assert page.enter(poor, {}, action).status_code == 200
        assert optimizer.evaluation(poor).status == status
    page.enter(poor, {"value": "50"})
    assert (optimizer.evaluation(poor).value, optimizer.evaluation(poor).step) == (50, None)
    earlier = page.background(poor)["earlier"][0]["facts"]
    assert earlier[0] == ["value", f"99, stopped after step {step}"]


def test_a_price_is_asked_for_and_extends_the_budget(study, serve):
    study(SPACE | {"mesh": Levels([8, 64], fidelity=True)}, budget=7.5, budget_in="hours")
    page = serve()
    [id] = page.ask(held={"setting-2": "8"}).json()["ids"]
    assert page.row(id)["part"] == "low fidelity"
    for price in ("", "-1"):
        assert faults(page.enter(id, {"value": "1", "output-0": price})) == ["output-0"]
    page.enter(id, {"value": "1", "output-0": "0,25"})
    assert faults(page.post("extend", budget=7.5, fields={"count": "0"})) == ["count"]
    statuses = [page.post("extend", budget=7.5, fields={"count": "1.25"}) for _ in range(2)]
    assert [each.status_code for each in statuses] == [200, 409]
    assert page.state()["spent"] == "0.25 of 8.75 hours spent" and not page.state()["best"]


def test_with_no_objective_the_constraints_are_the_result(study, serve):
    optimizer = study(SPACE, objectives={}, constraints={"gain": (10, None), "noise": (None, 4)})
    page = serve()
    met, failed = page.ask(2).json()["ids"]
    assert faults(page.enter(met, {})) == ["constraint-0"]
    page.enter(met, {"constraint-0": "12"})
    assert optimizer.evaluation(met).status == "partial"
    page.enter(met, {"constraint-0": "12", "constraint-1": "1"})
    page.enter(met, {"constraint-0": "11"})
    assert optimizer.evaluation(met).value == pytest.approx(0.1)
    page.enter(failed, {"constraint-1": "failed"})
    for action, status in (("record", "failed"), ("retract", "retracted"), ("record", "failed")):
        assert page.enter(failed, {}, action).status_code == 200
        assert optimizer.evaluation(failed).status == status


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "typed", "expected"),
    [
        ({}, {"steps": "27", "budget": "20"}, {"steps": 27, "budget": 20}),
        (MESH, {"budget_in": "hours", "budget": "2,5"}, {"budget_in": "hours", "budget": 2.5}),
        (
            {},
            {"scenarios": "temp\tlot\n-40\tx\n125,5\ty\n", "judge_by": "mean"},
            {"scenarios": ({"temp": -40, "lot": "x"}, {"temp": 125.5, "lot": "y"})},
        ),
        (
            {"constraint-1": {"name": "gain", "min": "1"}},
            {"maximize": "meet", "objective": "hidden"},
            {"specifications_only": True},
        ),
    ],
)
def test_the_form_takes_them_and_a_revision_keeps_them(serve, path, rows, typed, expected):
    page = serve()
    assert create(page, VARIABLE | rows, **typed).status_code == 200
    text = page.http.get("/page/problem").json()["text"].replace("high = 1", "high = 2")
    assert page.post_tables("revise", {}, problem=0, fields={"text": text}).status_code == 200
    settings = settings_of(path)
    assert {name: getattr(settings, name) for name in expected} == expected
    assert settings.judge_by == typed.get("judge_by", "worst") and settings.space.high[0] == 2
    assert settings.space.fidelity == ("mesh" if rows is MESH else "")


@pytest.mark.slow
def test_what_does_not_go_together_is_laid_at_a_field(serve, path):
    page = serve()
    assert faults(create(page, VARIABLE | MESH)) == ["variable-1.fidelity"]
    assert faults(create(page, VARIABLE, budget="2.5")) == ["budget"]
    assert faults(create(page, VARIABLE, maximize="meet")) == ["maximize"]
    for table in ("temp\n1\n1", "a\n1\n2"):
        assert faults(create(page, VARIABLE, scenarios=table)) == ["scenarios"]
    assert faults(create(page, VARIABLE, steps="9", scenarios="temp\n1\n2")) == ["scenarios"]
    assert not path.exists()


@pytest.mark.slow
def test_steps_in_a_browser(study, serve, visit):
    optimizer = with_leaders(study(SPACE, steps=9))
    page = visit(serve().address)
    expect(page.locator("#counts")).to_contain_text(f"{optimizer.status()['stopped']} stopped")
    press(page, "Get next settings")
    expect(card(page, 6).get_by_label("value")).to_be_focused()
    type_keys(page, "-1\n1\n-2\n3\n")
    expect(card(page, 6)).to_contain_text("Go on: value was -2 after step 3 of 9.")
    settle(page)

    # A report that is no event still reaches the card and the picture.
    page.locator("#plots").scroll_into_view_if_needed()
    picture = page.get_by_alt_text("Value after each step")
    expect(picture).to_be_visible()
    expect(page.locator("#plots [role=status]")).to_be_empty()
    before = picture.get_attribute("src")
    optimizer.report(6, -2.5, step=4)
    expect(card(page, 6)).to_contain_text("-2.5 after step 4")
    expect(picture).not_to_have_attribute("src", before)

    card(page, 6).get_by_label("value").click()
    type_keys(page, "-3\n9\n")
    expect(page.locator("#best strong")).to_have_text("-3")
    settle(page)
    for id in range(7, 11):  # The search may let one run on, however poor.
        page.get_by_role("button", name="Get next settings").press("Enter")
        expect(card(page, id).get_by_label("value")).to_be_focused()
        type_keys(page, "99\n3\n98\n9\n")
        expect(card(page, id)).to_have_count(0)
        settle(page)
        if optimizer.evaluation(id).status == "stopped":
            break
    expect(page.locator("#warning")).to_contain_text(f"Stop #{id}")
    expect(page.locator("#stray")).to_contain_text("98 ⏎ 9 ⏎")
    assert optimizer.evaluation(id).step == 3 and not optimizer.pending


@pytest.mark.slow
def test_scenarios_and_specifications_in_a_browser(serve, visit):
    page = visit(serve().address)
    form = page.locator("#create")
    form.get_by_label("Goal").select_option("Only meet constraints")
    fill(form, {"Name": "bias", "From": "0", "To": "1"})
    press(page, "Add a constraint")
    fill(form.locator("#constraints"), {"Name": "gain", "At least": "10"})
    page.get_by_text("Early stopping, prices and scenarios").click()
    fill(form, {"Scenarios": "temp, lot\n-40, <b>x\n125, y"})
    press(page, "Review")
    expect(page.locator("#summary")).to_contain_text("temp = -40, lot = '<b>x'")
    press(page, "Create study")
    for id in range(2):
        press(page, "Get next settings")
        expect(card(page, id).get_by_label("gain")).to_be_focused()
        is_cold = "scenario 1 of 2" in card(page, id).inner_text()
        expect(card(page, id).locator(".context").first).to_contain_text("-40" * is_cold or "125")
        type_keys(page, "12\n" if is_cold else "15\n")
        expect(card(page, id)).to_have_count(0)
    expect(page.locator("#best")).to_contain_text("0.2 least margin")
    expect(page.locator("#best")).not_to_contain_text("temp")
    expect(page.locator("#scenarios tbody tr").first).to_contain_text("-40<b>x12 binds")
