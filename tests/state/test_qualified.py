"""Known errors, detection limits, passes and fails, and output bounds."""

import numpy as np
import pytest

from asktell import Above, Below, InvalidType, InvalidValue, Measured, Optimizer
from asktell.state.qualified import from_plain, to_plain

SPACE = {"temp": (40, 100)}
ALL = {"a": Measured(88, 0.5), "b": Below(0.1), "c": Above(100), "d": True, "e": None, "f": 2.0}


def filled(results, **keywords):
    opt = Optimizer(SPACE, **keywords)
    for temp, value in results:
        opt.add({"temp": temp}, value)
    return opt


def test_every_kind_comes_back_from_a_study_and_from_json(tmp_path):
    with Optimizer(SPACE, objective="a", study=tmp_path / "s.db") as opt:
        opt.tell(opt.ask(), ALL)
    with Optimizer.open(tmp_path / "s.db") as opt:
        each = opt.evaluation(0)
    assert each.values == {"a": 88, "b": 0.1, "c": 100, "d": 1, "e": None, "f": 2}
    assert each.values | each.qualified == ALL
    assert each.qualified["d"] is True
    assert from_plain(*to_plain(ALL)) == ALL


@pytest.mark.parametrize("others", [[], [(40, 41), (50, 55), (60, 62), (70, 78), (90, 74)]])
def test_a_precise_reading_is_recommended_before_a_higher_rough_one(others):
    results = [(45, Measured(91, 25)), (80, Measured(88, 0.5))]
    best = filled(results + [(at, Measured(y, 1)) for at, y in others], maximize=True).best
    assert best.params == {"temp": 80}
    assert best.value == pytest.approx(88, abs=1.5)
    assert 0.4 < best.stderr < 2


def test_errors_that_are_far_too_small_are_found_out():
    rng, temps = np.random.default_rng(0), np.linspace(40, 100, 40)
    result = filled([(t, Measured(t + 5 * rng.standard_normal(), 0.2)) for t in temps]).result()
    assert np.abs(result.predict(temps[:, None]).mean - temps).mean() < 2.5


def test_an_error_on_the_objective_does_not_put_an_exact_constraint_in_doubt():
    yields, purities = (45, 60, 75, 88, 80, 66, 50, 48), (97, 99, 96, 98.1, 96, 97, 99.5, 99.9)
    rows = [{"value": Measured(y, 0.5), "purity": p} for y, p in zip(yields, purities, strict=True)]
    results = zip(range(40, 100, 8), rows, strict=True)
    best = filled(results, maximize=True, constraints={"purity": (98, None)}).best
    assert (best.params, best.constraints) == ({"temp": 64}, {"purity": 98.1})


def test_repeats_are_weighed_by_their_errors():
    best = filled([(50, Measured(10, 1)), (50, Measured(20, 10))]).best
    assert best.value == pytest.approx((10 + 20 / 100) / 1.01)
    assert best.stderr == pytest.approx(1.01**-0.5)


def test_a_rough_outlier_hardly_bends_the_prediction():
    line = [(at, Measured(at, 0.5)) for at in (40, 50, 60, 80, 90, 100)]
    result = filled([*line, (70, Measured(110, 30))]).result()
    assert result.predict({"temp": 70}).mean[0] == pytest.approx(70, abs=2)


def test_the_model_goes_on_below_a_detection_limit_and_names_the_best_there():
    def impurity(temp):
        return ((temp - 70) / 10) ** 2 + 0.1

    temps = range(40, 101, 5)
    result = filled([(t, Below(1.5) if impurity(t) < 1.5 else impurity(t)) for t in temps]).result()
    assert result.predict({"temp": 70}).mean[0] < 1
    assert (result.params, result.fun) == ({"temp": 70}, 1.5)
    assert result.best.qualified == {"value": Below(1.5)}


def test_a_reading_that_may_be_far_worse_than_its_limit_does_not_lead():
    assert filled([(50, Above(100)), (60, 120)]).best.value == 120
    assert filled([(50, Below(10)), (60, 5)], maximize=True).best.value == 5
    assert not filled([(50, 200), (60, Above(100))], target=150).done


@pytest.mark.parametrize(
    ("bounds", "reading", "is_met"),
    [
        ((None, 2), Below(0.1), True),
        ((0, 2), Below(0.1), True),
        ((0.05, 2), Below(0.1), False),
        ((None, 2), Below(5), False),
        ((None, 100), Above(100), False),
        ((95, None), Above(99), True),
        (True, True, True),
        (True, False, False),
        (False, False, True),
        ((1, None), True, True),
    ],
)
def test_a_constraint_is_met_only_if_its_reading_shows_that(bounds, reading, is_met, tmp_path):
    with Optimizer(SPACE, constraints={"c": bounds}, study=tmp_path / "s.db") as opt:
        opt.tell(opt.ask(), 1, constraints={"c": reading})
    with Optimizer(SPACE, constraints={"c": bounds}, study=tmp_path / "s.db") as opt:
        assert opt.evaluation(0).feasible is is_met


def test_passes_are_a_chance_which_is_never_certain():
    votes = {45: "nny", 55: "yny", 70: "y" * 12, 85: "nyn", 100: "nnn"}
    result = filled([(t, v == "y") for t in votes for v in votes[t]], maximize=True).result()
    assert result.params == {"temp": 70}
    assert 0.7 < result.fun < 0.99
    assert result.stderr > 0.02
    found = result.predict([[t] for t in range(40, 101, 5)])
    assert ((found.low >= 0) & (found.low <= found.mean) & (found.high <= 1)).all()
    assert "of 24 right" in result.validation().message


@pytest.mark.parametrize(
    "declared", [{"output_bounds": {"value": (0, 100)}}, {"units": {"value": "%"}}]
)
def test_predictions_keep_within_what_a_reading_can_be(declared):
    results = list(zip(range(40, 101, 10), (0, 0.2, 0, 45, 99, 100, 60), strict=True))
    points = np.linspace(40, 100, 61)[:, None]
    free, kept = (filled(results, **each).result().predict(points) for each in ({}, declared))
    assert free.low.min() < 0
    assert (kept.low.min(), kept.high.max()) == (0, 100)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda opt: opt.tell(0, Measured(88, -1)), "cannot be negative"),
        (lambda opt: opt.tell(0, Below(np.nan)), "must be finite"),
        (lambda opt: opt.tell(0, 101.0), "value = 101, but value cannot be above 100"),
        (lambda opt: opt.tell(0, Measured(-3, 1)), "cannot be below 0"),
        (lambda opt: opt.tell(0, Above(100)), "value > 100, but value cannot be above 100"),
        (lambda opt: opt.tell(0, True), "has had numbers so far"),
        (lambda opt: opt.tell(0, {"value": 1, "clear": 0.7}), "passed or failed so far"),
        (lambda opt: opt.revise(output_bounds={"value": (0, 10)}), "Result 1 has value = 50"),
        (lambda opt: opt.revise(output_bounds={"valeu": (0, 100)}), "and the goal names 'value'"),
        (lambda opt: opt.revise(output_bounds={"temp": (0, 100)}), "is a variable"),
        (lambda opt: opt.revise(output_bounds={"value": (100, 0)}), "must rise"),
        (lambda opt: opt.revise(output_bounds={"value": 100}), r"\(low, high\) pair"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(act, words):
    opt = Optimizer(SPACE, output_bounds={"value": (0, 100)})
    opt.ask()
    opt.add({"temp": 50}, {"value": 50, "clear": True})
    before = opt.status()
    with pytest.raises((InvalidValue, InvalidType), match=words):
        act(opt)
    assert opt.status() == before


def test_a_revision_keeps_what_a_reading_says():
    opt = filled([(50, {"value": Measured(5, 1), "tar": Above(2)})])
    opt.revise(objective="cost", constraints={"tar": (None, 2), "cost": (None, 9)})
    assert opt.evaluation(0).qualified == {"cost": Measured(5, 1), "tar": Above(2)}
    assert not opt.evaluation(0).feasible


def test_many_readings_at_the_end_of_a_scale_leave_the_predictions_sane():
    purities = 90, 93, 97, Above(99), Above(99), Above(99), Above(99)
    result = filled(zip(range(40, 101, 10), purities, strict=True), maximize=True).result()
    found = result.predict([[45], [85]])
    assert found.mean == pytest.approx([91.5, 102], abs=4)
    assert (found.high - found.low < 40).all()


def test_an_amount_with_a_detection_limit_is_never_predicted_below_zero():
    amounts = 9, 5, 1, Below(0.1), Below(0.1), Below(0.1), 2
    result = filled(zip(range(40, 101, 10), amounts, strict=True)).result()
    assert result.predict([[75], [80], [85]]).low.min() == 0
