"""Results that are more than one number, and settings that are given or absent."""

import numpy as np
import pytest

from asktell import Choice, Real

LINE = {"x": (0, 1)}


def problems(answer):
    assert answer.status_code == 422, answer.text
    return answer.json()["fields"]


def test_a_reading_is_needed_and_kept_readings_come_and_go(study, serve):
    bounds = {"cost": (None, 5), "haze": (None, 1)}
    optimizer = study(LINE, objectives={"yield": "max", "cost": "min"}, constraints=bounds)
    page = serve()
    page.ask(2)
    assert list(problems(page.enter(0, {}))) == ["value"]
    typed = {"value": "80", "value-1": "3,5", "constraint-0": "0", "new-name": "pH"}
    assert list(problems(page.enter(0, typed))) == ["new-value"]
    assert (
        "own" in problems(page.enter(0, typed | {"new-name": "Cost", "new-value": "1"}))["new-name"]
    )
    seen = page.row(0)
    for word in ("Recorded", "already"):
        assert word in page.enter(0, typed | {"new-value": "7"}, seen=seen).json()["message"]
    assert optimizer.evaluation(0).values == {"yield": 80, "cost": 3.5, "haze": 0, "pH": 7}
    page.enter(0, {"output-0": "", "value-1": "6"})
    result = optimizer.evaluation(0)
    assert (result.values["pH"], result.status, result.feasible) == (None, "completed", False)

    page.enter(1, {"value": "70", "value-1": "failed"})
    assert optimizer.evaluation(1).status == "failed"
    page.enter(1, {"value-1": "2", "constraint-0": "0"})
    assert [(point["id"], point["values"]) for point in page.state()["front"]] == [(1, ["70", "2"])]


def test_residuals_are_pasted_and_outlive_a_note_and_a_retraction(study, serve):
    optimizer, page = study(LINE, least_squares=True), serve()
    page.ask(2)
    assert "one a line" in problems(page.enter(0, {"value": "1\t3\n2\t4"}))["value"]
    page.enter(0, {"value": "0,1\r\n-4\r\n"})
    page.enter(0, {"note": "late"})
    page.enter(0, {}, "retract")
    page.enter(0, {})
    assert optimizer.evaluation(0).value == pytest.approx(16.01)
    assert "Amended" in page.enter(0, {"value": "-0.1 4"}).json()["message"]
    assert "2" in problems(page.enter(1, {"value": "1 2 3"}))["value"]
    assert [each.id for each in optimizer.pending] == [1]


def test_masked_residuals_outlive_a_note(study, serve):
    optimizer, page = study(LINE, least_squares=True), serve()
    optimizer.add([0.5], np.ma.masked_array([3, 9, 4], [0, 1, 0]))
    assert "Amended" in page.enter(0, {"note": "late"}).json()["message"]
    assert (optimizer.evaluation(0).value, optimizer.evaluation(0).info) == (25, {"note": "late"})


def test_a_fit_shows_its_standard_errors(study, serve):
    optimizer = study({"mean": Real(0, 4, unit="g")}, least_squares=True)
    for mean in (2, 2.01, 1.99, 2.1, 1.9):
        optimizer.add([mean], [1 - mean, 2 - mean, 3 - mean])
    assert serve().http.get("/page/errors").json()["facts"] == [
        ["mean", "± 0.58 g (-0.484 to 4.48)"]
    ]


def test_a_given_setting_comes_with_the_result_unless_it_was_held(study, serve):
    optimizer, page = study(LINE | {"damp": Real(0, 100, given=True)}), serve()
    page.ask()
    assert page.row(0)["settings"][1] is None
    assert list(problems(page.enter(0, {"value": "1"}))) == ["setting-1"]
    page.enter(0, {"value": "1", "setting-1": "50"})
    page.enter(0, {"value": "2"})
    assert (optimizer.evaluation(0).value, page.row(0)["settings"][1]) == (2, "50")
    page.ask(held={"setting-1": "70"})
    page.enter(1, {"value": "3"})
    assert optimizer.evaluation(1).params["damp"] == 70


def test_a_given_setting_that_nobody_stated_stays_empty(study, serve):
    study(LINE | {"damp": Real(0, 100, given=True)})
    page = serve()
    page.ask(3)
    page.enter(0, {}, "fail")
    page.enter(1, {}, "skip")
    page.enter(2, {"setting-1": "50"}, "fail")
    page.enter(0, {"note": "boiled"}, "fail")
    assert [page.row(id)["settings"][1] for id in range(3)] == [None, None, "50"]
    for id in (0, 2):
        page.enter(id, {}, "retract")
        assert "Brought back" in page.enter(id, {}).json()["message"]
    assert [page.row(id)["settings"][1] for id in range(3)] == [None, None, "50"]


def test_the_best_says_which_conditions_it_is_for(study, serve):
    optimizer, page = study(LINE | {"lot": Choice(["A", "B"], given=True)}), serve()
    optimizer.add({"x": 0.5, "lot": "A"}, 1.0)
    optimizer.add({"x": 0.2, "lot": "B"}, 5.0)
    state = page.state()
    assert (state["best"][0]["id"], state["best_for"]) == (1, "lot = B")


@pytest.mark.slow
def test_a_prediction_that_breaks_a_constraint_is_marked(study, serve):
    optimizer, page = study(LINE, constraints={"haze": (None, 5)}), serve()
    for at in range(11):
        optimizer.add([at / 10], -at, constraints={"haze": at})
    for x, is_marked in (("0.2", False), ("0.9", True)):
        note = page.post("predict", fields={"setting-0": x}).json()["note"]
        assert ("break the constraint on haze" in note) == is_marked


def test_an_absent_variable_has_no_setting_and_takes_none(study, serve):
    space = {"model": Choice(["svc", "tree"]), "C": Real(1, 9, when={"model": "svc"}), **LINE}
    optimizer, page = study(space), serve()
    page.ask(held={"setting-0": "tree"})
    assert page.row(0)["settings"][:2] == ["tree", None]
    assert "not exist" in problems(page.enter(0, {"value": "1", "setting-1": "2"}))["setting-1"]
    assert list(problems(page.enter(0, {"value": "1", "setting-0": "svc"}))) == ["setting-1"]
    page.enter(0, {"value": "1", "setting-0": "svc", "setting-1": "2"})
    assert optimizer.evaluation(0).params["C"] == 2
    page.enter(0, {"setting-0": "", "setting-1": ""})
    assert "C" not in optimizer.evaluation(0).params
    assert page.state()["best"][0]["settings"][1] is None
    assert ["C", "2"] in page.background(0)["earlier"][0]["facts"]
