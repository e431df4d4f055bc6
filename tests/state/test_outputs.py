"""Readings by name, several objectives, numbers to match and residuals, told by hand."""

import math
import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from asktell import (
    AlreadyFinished,
    InvalidType,
    InvalidValue,
    Optimizer,
    StudyError,
    StudyMismatch,
    minimize,
)
from asktell.optimizer import session_of
from asktell.search import Evaluate

SPACE = {"a": (0, 1), "b": (0, 1)}
TWO = {"objectives": {"yield": "max", "cost": "min"}}
FIT = {"least_squares": True}
POINT = {"a": 0.5, "b": 0.25}


def wander(context):
    while True:
        yield context.rng.random(context.dimension)


def optimizer(**keywords):
    return Optimizer(SPACE, **{"seed": 1, "strategy": wander, **keywords})


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_one_dict_holds_objectives_constraints_and_further_readings():
    opt = optimizer(**TWO, constraints={"impurity": (None, 2), "cost": (None, 5)})
    told = {"cost": 3.0, "colour": 7.0, "yield": 81.0, "impurity": 1.0}
    opt.tell(opt.ask(), told)
    opt.tell(opt.ask(), {"yield": 99, "cost": 6}, constraints={"impurity": 1})
    assert (opt.best.id, opt.best.value, opt.best.values) == (0, 81, told)
    assert opt.best.constraints == {"impurity": 1, "cost": 3}
    assert not opt.evaluation(1).feasible
    assert opt.status()["best"]["values"] == told
    frame = opt.result().to_frame()
    assert list(frame)[:7] == ["id", "a", "b", "yield", "cost", "impurity", "colour"]
    assert frame.loc[0, list(told)].to_dict() == told
    assert frame["on_front"].tolist() == [True, False]
    assert "'cost': 3.0" in repr(opt.result()) and "cost 3" in repr(opt)
    assert "colour" in opt._repr_html_()
    opt.amend(1, {"cost": 4})
    assert [each.id for each in opt.result().front] == [1, 0]


@pytest.mark.parametrize(
    ("keywords", "value", "error", "words"),
    [
        (TWO, {"yield": 1}, InvalidValue, "no 'cost'"),
        (TWO, {"yeild": 1, "cost": 2}, InvalidValue, "no 'yield'. Is 'yeild' a misspelling"),
        (TWO, 1.0, InvalidValue, "no 'cost'. Give a dict"),
        (TWO, (1.0, 2.0), InvalidType, "Give a dict with a number for each of 'yield', 'cost'"),
        (TWO, {"yield": 1, "cost": "2"}, InvalidType, "'cost' must be a single number"),
        ({}, (1.0, 2.0), InvalidType, "declare objectives"),
        ({}, {"loss": 1}, InvalidValue, r"no 'value'. It has \['loss'\]"),
        ({}, {}, InvalidValue, "no 'value'"),
        ({}, {"value": 1, 3: 1}, InvalidType, "name must be text"),
        ({}, {"value": 1, "a": 0.5}, InvalidValue, "'a' is a variable"),
        ({}, {"value": 1, "look": "cloudy"}, InvalidType, "'look' must be a single number"),
        ({}, {"value": 1} | {f"n{k}": k for k in range(1001)}, InvalidValue, "at most 1,000"),
        ({"constraints": {"heat": (0, 1)}}, {"value": 1, "Heat": 1}, InvalidValue, "no 'heat'"),
        (FIT, 1.0, InvalidType, "array of residuals"),
        (FIT, [], InvalidValue, "1 to 50,000 residuals"),
        (FIT, np.zeros((2, 25_001)), InvalidValue, "1 to 50,000 residuals"),
        (FIT, [1, "2"], InvalidType, "real numbers"),
        (FIT, [1, [2, 3]], InvalidType, "real numbers"),
        (FIT, [1j], InvalidType, "imaginary"),
        (FIT, {"resid": [1]}, InvalidType, "'resid' must be a single number"),
    ],
)
def test_a_bad_value_names_its_cause_and_changes_nothing(keywords, value, error, words):
    opt = optimizer(**keywords)
    candidate = opt.ask()
    before = opt.status()
    with pytest.raises(error, match=words):
        opt.tell(candidate, value)
    with pytest.raises(error, match=words):
        opt.add(POINT, value)
    assert opt.status() == before


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"objectives": ["yield"]}, "must be a dict"),
        ({"objectives": {}}, "1 to 6 objectives"),
        ({"objectives": dict.fromkeys("cdefghi", "min")}, "1 to 6 objectives"),
        ({"objectives": {"yield": "up"}}, "'min', 'max', 'compare' or a number"),
        ({"objectives": {"yield": True}}, "'min', 'max', 'compare' or a number"),
        ({"objectives": {"yield": math.nan}}, "must be finite"),
        ({"objectives": {"a": "min"}}, "both a variable and an objective"),
        ({"objectives": {"yield": "min"}, "maximize": True}, "contradicts maximize"),
        ({**TWO, "target": 3}, "target must be a dict"),
        ({**TWO, "target": {"yeld": 3}}, "Did you mean 'yield'"),
        ({"objectives": {"pH": 7.4}, "target": 7.4}, "how far off"),
        ({**TWO, "strategy": "masotti"}, "'masotti' takes one objective"),
        ({**TWO, "optima": 2}, "optima takes one objective"),
        ({**TWO, **FIT}, "one sum of squares"),
        ({**FIT, "maximize": True}, "one sum of squares"),
    ],
)
def test_a_bad_goal_is_refused(keywords, words):
    with pytest.raises((InvalidValue, InvalidType), match=words):
        optimizer(**keywords)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_an_objective_or_a_residual_that_is_not_finite_is_a_failure(bad):
    opt, fit = optimizer(**TWO), optimizer(**FIT)
    opt.tell(opt.ask(), {"yield": 80, "cost": bad})
    opt.tell(opt.ask(), {"yield": 70, "cost": 1, "colour": bad})
    fit.tell(fit.ask(), [1.0, bad])
    assert opt.evaluation(0).status == fit.evaluation(0).status == "failed"
    assert opt.evaluation(0).reason == f"The objective 'cost' was {bad}."
    assert opt.best.values == {"yield": 70, "cost": 1, "colour": None}
    opt.amend(0, {"cost": 0.5})
    assert opt.best.values == {"yield": 80, "cost": 0.5}


def test_named_readings_are_retold_amended_retracted_and_resumed(tmp_path):
    path, told = tmp_path / "run.db", {"yield": 81, "cost": 3, "colour": 1}
    with optimizer(**TWO, study=path) as opt:
        opt.tell(opt.ask(), told)
        opt.tell(0, told)
        with pytest.raises(AlreadyFinished):
            opt.tell(0, told | {"cost": 4})
        assert [opt.add(POINT, {"yield": 90, "cost": 5}, key="k") for _ in "12"] == [1, 1]
        opt.amend(0, {"cost": 6})
        opt.tell(0, told)  # An old value does not undo an amendment.
        assert [each.id for each in opt.result().front] == [1]
        opt.retract(1)
    with pytest.raises(StudyMismatch, match="objectives"):
        optimizer(objectives={"yield": "max", "cost": "max"}, study=path)
    with optimizer(**TWO, study=path) as opt:
        assert [each.values for each in opt.result().front] == [told | {"cost": 6}]
        opt.amend(1, {})
        assert opt.best.values == {"yield": 90, "cost": 5}


def test_a_number_is_matched_to_within_the_target():
    keywords = {"objectives": {"pH": 7.4}, "target": 1e-3, "budget": 500, "seed": 1}
    result = minimize(lambda p: 14 * p["a"] ** 2, SPACE, strategy="masotti", **keywords)
    assert result.message == "The target was reached."
    assert result.fun == 14 * result.params["a"] ** 2 == pytest.approx(7.4, abs=1e-3)


def test_under_noise_the_mean_reading_is_what_must_match():
    opt = optimizer(objectives={"pH": 7.0}, noisy=True, target=0.15)
    for step in (-0.2, 0.2) * 8:
        opt.add(POINT, 7.0 + step)
        opt.add({"a": 0, "b": 0}, 7.18 + step / 20)
    assert (opt.best.params, opt.best.value, opt.best.count) == (POINT, pytest.approx(7), 16)
    assert opt.status()["message"] == "The target was reached."


@pytest.mark.parametrize(
    ("keywords", "value", "cost", "outputs"),
    [
        ({}, {"value": 2, "colour": 1}, 2, []),
        ({"objectives": {"y": "max", "pH": 7}}, {"y": 2, "pH": 4}, -2, [-2, 3]),
        ({"objectives": {"pH": 7}}, 4.0, 9, [-3]),
        (FIT, np.array([[3], [-4]]), 25, [3, -4]),
    ],
)
def test_a_search_sees_the_outputs_of_every_result(keywords, value, cost, outputs):
    seen = []

    def search(context):
        seen.extend((yield Evaluate([[0.1, 0.1], [0.2, 0.2]])))
        seen.extend([context.history[0], context.problem.outside[0]])
        yield [0.3, 0.3]

    opt = optimizer(**keywords, strategy=search)
    opt.add(POINT, value)
    opt.add({"a": 3, "b": 0}, value)
    first, second = opt.ask(2)
    opt.tell(first, value)
    opt.tell(second, value, params={"a": 0.25})
    opt.ask()
    assert [(each.value, each.outputs.tolist()) for each in seen] == [(cost, outputs)] * 4


def test_residuals_keep_their_length_while_any_result_has_it():
    opt, mine = optimizer(**FIT), np.array([3.0, 4.0])
    opt.tell(opt.ask(), mine)
    mine[:] = 0
    opt.tell(0, {"residuals": [3, 4]})
    with pytest.raises(AlreadyFinished):
        opt.tell(0, [4, 3])
    with pytest.raises(InvalidValue, match="had 2 residuals, and this one has 3"):
        opt.tell(opt.ask(), [1, 2, 3])
    assert opt.result().fun == 25
    opt.retract(0)
    opt.tell(1, [1, 2, 3])
    opt.amend(1, {}, info={"note": "kept"})
    assert opt.result().fun == 14


def test_a_study_reads_residuals_only_when_they_are_needed(tmp_path):
    path, residuals = tmp_path / "fit.db", np.random.default_rng(1).normal(size=50_000)
    with optimizer(**FIT, study=path) as opt:
        opt.tell(opt.ask(), residuals)
    assert path.stat().st_size < 1.1 * residuals.nbytes
    with Optimizer.open(path) as opt, session_of(opt).view() as view:
        result, now = opt.result(), view.snapshot()
    copy = pickle.dumps(result)
    assert np.array_equal(now.entry(0).residuals.array, residuals)

    sql(path, "UPDATE residuals SET numbers = x'00'")
    assert pickle.loads(copy).fun == result.fun
    with optimizer(study=path) as opt:
        assert opt.status()["best"]["value"] == pytest.approx(residuals @ residuals)
        with pytest.raises(StudyError, match=r"damaged \(the residuals"):
            opt.ask()
