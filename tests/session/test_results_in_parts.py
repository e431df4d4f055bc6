"""A reading that is not measured yet: the rest counts at once, and a later tell fills it in."""

import math

import numpy as np
import pytest

from asktell import AlreadyFinished, InvalidType, InvalidValue, Measured, Optimizer, minimize

SPACE = {"temp": (20, 100)}
TWO = {"objectives": {"yield": "max", "purity": "max"}}
BOUNDED = {"objectives": {"yield": "max"}, "constraints": {"purity": (95, None)}}


def test_an_objective_that_is_out_keeps_the_rest_and_is_filled_in_later():
    opt = Optimizer(SPACE, budget=5, **TWO)
    first = opt.ask()
    opt.tell(first, {"yield": 88.5, "purity": None})
    early = opt.evaluation(first)
    assert (early.status, early.value, early.awaited) == ("partial", 88.5, ("purity",))
    assert opt.best is None
    assert opt.status()["awaited"] == {"purity": [0]}
    assert "'purity' is still to be measured for result 0." in opt.status()["message"]

    opt.tell(first, {"purity": 97})
    late = opt.evaluation(first)
    assert (late.status, late.awaited, late.other_values) == ("completed", (), ())
    assert late.told_at == early.told_at
    assert opt.best.values == {"yield": 88.5, "purity": 97}
    assert opt.status()["spent"] == 1
    assert "awaited" not in opt.status()


@pytest.mark.parametrize("first", [71, {"yield": 71}, {"yield": 71, "purity": None}])
@pytest.mark.parametrize(
    ("value", "constraints"),
    [({"purity": 98}, None), (71, {"purity": 98}), (None, {"purity": 98})],
)
def test_a_point_whose_constraint_is_out_is_not_yet_the_best(first, value, constraints):
    opt = Optimizer(SPACE, **BOUNDED)
    opt.add({"temp": 30}, {"yield": 40, "purity": 99})
    candidate = opt.ask()
    opt.tell(candidate, first)
    assert (opt.best.value, opt.evaluation(candidate).awaited) == (40, ("purity",))
    opt.tell(candidate, value, constraints=constraints)
    assert opt.best.values == {"yield": 71, "purity": 98}


@pytest.mark.parametrize("goal", [TWO, BOUNDED])
def test_each_part_may_be_told_twice_and_comes_back_from_a_study(goal, tmp_path):
    parts = {"yield": None, "purity": Measured(97, 0.5)}, {"yield": 60}
    with Optimizer(SPACE, study=tmp_path / "s.db", **goal) as opt:
        candidate = opt.ask()
        opt.tell(candidate, parts[0])
    with Optimizer.open(tmp_path / "s.db") as opt:
        assert opt.evaluation(0).awaited == ("yield",)
        opt.tell(0, parts[1])
        before = opt.evaluation(0)
        for part in (*parts, {"yield": 60, "purity": Measured(97, 0.5)}):
            opt.tell(0, part)
    with Optimizer.open(tmp_path / "s.db") as opt:
        assert opt.evaluation(0) == before
        assert before.qualified == {"purity": Measured(97, 0.5)}


@pytest.mark.parametrize("goal", [TWO, BOUNDED])
@pytest.mark.parametrize(
    ("late", "error", "words"),
    [
        ({"yield": 72, "purity": 98}, AlreadyFinished, "has yield = 71, and this says 72"),
        (98, AlreadyFinished, "name only the late readings"),
        ({"purty": 98}, InvalidValue, "'purty', and 'purity' is still to be measured"),
        ({"purity": "98"}, InvalidType, "single number"),
    ],
)
def test_a_bad_late_part_changes_nothing(goal, late, error, words):
    opt = Optimizer(SPACE, **goal)
    opt.tell(opt.ask(), {"yield": 71, "purity": None})
    before = opt.evaluation(0)
    with pytest.raises(error, match=words):
        opt.tell(0, late)
    assert opt.evaluation(0) == before


def test_a_part_that_was_filled_in_cannot_be_overwritten():
    opt = Optimizer(SPACE, **TWO)
    opt.tell(opt.ask(), {"yield": 71, "purity": None})
    opt.tell(0, {"purity": 98})
    with pytest.raises(AlreadyFinished, match="purity = 98, and this says 97"):
        opt.tell(0, {"purity": 97})


def test_a_misspelt_objective_is_an_error_and_a_forgotten_return_too():
    opt = Optimizer(SPACE, **TWO)
    with pytest.raises(InvalidValue, match="misspelling"):
        opt.tell(opt.ask(), {"yield": 71, "purty": 3})
    with pytest.raises(InvalidType, match="not None"):
        opt.tell(0, None)
    assert len(opt.pending) == 1


def test_a_late_part_can_fail_and_what_was_measured_stays():
    opt = Optimizer(SPACE, **TWO)
    for id in range(2):
        opt.tell(opt.ask(), {"yield": 70 + id, "purity": None})
    opt.fail(0, "the sample decomposed")
    opt.tell(1, {"purity": math.nan})
    for id in range(2):
        each = opt.evaluation(id)
        assert (each.status, each.values["yield"], each.awaited) == ("failed", 70 + id, ())


def test_a_constraint_that_could_not_be_measured_is_not_awaited():
    opt = Optimizer(SPACE, **BOUNDED)
    opt.tell(opt.ask(), {"yield": 71, "purity": math.nan})
    assert opt.evaluation(0).awaited == ()
    result = minimize(lambda p: {"yield": 1, "purity": None}, SPACE, budget=3, **BOUNDED)
    assert [each.awaited for each in result.history] == [()] * 3


def test_with_only_specifications_the_margin_waits_for_the_last_reading():
    opt = Optimizer(SPACE, objectives={}, constraints={"a": (1, None), "b": (None, 4)})
    opt.tell(opt.ask(), {"a": 3, "b": None})
    assert (opt.evaluation(0).status, opt.evaluation(0).awaited) == ("partial", ("b",))
    opt.tell(0, {"b": 3})
    assert opt.best.value == 0.25


def test_a_revision_keeps_what_is_awaited():
    opt = Optimizer(SPACE, **BOUNDED)
    opt.tell(opt.ask(), 71)
    opt.revise(constraints={}, **TWO)
    assert opt.evaluation(0).status == "partial"
    opt.revise(objectives={"yield": "max"}, constraints={"purity": (95, None), "tar": (None, 1)})
    assert opt.evaluation(0).awaited == ("purity", "tar")
    opt.tell(0, {"purity": 96, "tar": 0})
    assert opt.best.value == 71


def test_a_search_of_ones_own_does_not_see_an_awaited_constraint_as_broken():
    from asktell.search import Evaluate

    seen = []

    def strategy(context):
        for at in (0.1, 0.2, 0.9):
            seen.extend((yield Evaluate([np.array([at])])))

    opt = Optimizer(SPACE, strategy=strategy, **BOUNDED)
    for purity in (None, 99, None):
        opt.tell(opt.ask(), {"yield": 5, "purity": purity})
    assert opt.done
    assert [(each.value, each.violation) for each in seen] == [(-5, 0)] * 3


@pytest.mark.slow
@pytest.mark.parametrize("goal", [TWO, BOUNDED])
def test_the_search_and_predict_use_the_yields_while_every_purity_is_out(goal):
    opt = Optimizer({"a": (0, 1), "b": (0, 1)}, budget=20, seed=0, **goal)
    for each in opt:
        distance = np.hypot(*(each.x - (0.8, 0.25)))
        opt.tell(each, {"yield": 90 - 100 * distance**2, "purity": None})
    result = opt.result()
    assert max(each.value for each in result.history) > 89.5
    assert result.predict({"a": 0.8, "b": 0.25}).mean[0] == pytest.approx(90, abs=2)


@pytest.mark.slow
def test_a_local_search_for_a_number_to_match_goes_on_past_readings_that_are_out():
    opt = Optimizer(SPACE, objectives={"pH": 7}, x0=[30], local=True, budget=30)
    for each in opt:
        opt.tell(each, {"pH": None if each.id % 3 == 1 else each.x[0] / 8})
        if each.id == 6:
            opt.tell(1, opt.evaluation(1).x[0] / 8)
    assert opt.best.value == pytest.approx(7, abs=0.5)
