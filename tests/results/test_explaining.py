"""Predictions, importance and validation, against functions whose answers are known."""

import json
import math

import numpy as np
import pytest
from scipy.stats import qmc

from asktell import Choice, Integer, InvalidType, InvalidValue, Levels, Optimizer, Real
from asktell.models import predictor, priors
from asktell.models.cross_validation import held_out
from asktell.models.dataset import Dataset
from asktell.models.gaussian_process import GaussianProcess
from asktell.models.model import Warp
from asktell.models.priors import Hyperprior
from asktell.optimizer import session_of
from asktell.results.forecasts import SPREAD

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RIVALS = [priors.ROUGH.scaled(2), priors.SMOOTH.scaled(2)]
SQUARE = {"a": (0, 1), "b": (0, 1)}


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def told(space, xs, f, **options):
    opt = Optimizer(space, seed=1, **options)
    for x in xs:
        opt.add(x, f(x))
    return opt


def snapshot(opt):
    with session_of(opt).view() as view:
        return view.snapshot()


def explained(opt, output=None):
    return snapshot(opt).explain(output)


@pytest.mark.slow
def test_the_importance_agrees_with_the_sobol_indices_of_ishigamis_function():
    xs = math.pi * (2 * qmc.Sobol(3, seed=1).random(256) - 1)
    opt = told(
        [(-math.pi, math.pi)] * 3,
        xs,
        lambda x: math.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * math.sin(x[1]) ** 2,
    )
    explanation = explained(opt)
    shares = explanation.importance
    assert shares.main == pytest.approx({"x0": 0.314, "x1": 0.442, "x2": 0}, abs=0.03)
    assert shares.total == pytest.approx({"x0": 0.558, "x1": 0.442, "x2": 0.244}, abs=0.03)
    assert list(shares) == ["x0", "x1", "x2"] and sum(shares.values()) == pytest.approx(1)
    summary = json.loads(json.dumps(explanation.plain(), allow_nan=False))["summary"]
    assert "predicts value well" in summary[0] and "mostly together" in summary[3]


def test_a_hidden_effect_of_a_given_variable_is_found(rng):
    space = {"temp": (0, 1), "humidity": Real(0, 100, given=True), "day": Real(0, 9, given=True)}
    xs = rng.uniform([0, 30, 0], [1, 60, 9], (40, 3))
    explanation = explained(
        told(space, xs, lambda x: 10 * x[0] - x[1] / 3 + 0.3 * rng.standard_normal())
    )
    assert explanation.importance == pytest.approx(
        {"temp": 0.5, "humidity": 0.5, "day": 0}, abs=0.1
    )
    assert explanation.summary()[-2] == "Little or no effect shows of: day."
    damp, dry = explanation.predict([[0.5, 55, 3], [0.5, 35, 3]]).mean
    assert dry - damp == pytest.approx(20 / 3, abs=0.6)


def test_intervals_hold_nine_in_ten_new_readings_and_the_true_value_is_known_better(rng):
    def reading(x):
        return 50 + 20 * math.sin(3 * x[0]) * x[1] + rng.standard_normal()

    others = rng.random((500, 2))
    found = explained(told(SQUARE, rng.random((80, 2)), reading, maximize=True)).predict(others)
    readings = np.array([reading(x) for x in others])
    assert 0.82 < np.mean((found.low < readings) & (readings < found.high)) < 0.97
    errors = found.mean - 50 - 20 * np.sin(3 * others[:, 0]) * others[:, 1]
    assert 0.5 < np.sqrt(np.mean((errors / found.std) ** 2)) < 1.6
    assert found.std.mean() < 0.6


@pytest.mark.parametrize("repeats", [1, 3])
def test_pure_noise_is_not_explained_even_with_many_variables_or_repeats(rng, repeats):
    xs = rng.random((24, 12)).repeat(repeats, axis=0)
    explanation = explained(told([(0, 1)] * 12, xs, lambda x: math.sin(1e6 * x.sum())))
    assert explanation.validation.verdict == "poor"
    assert len(explanation.summary()) == 1
    assert "guess" in explanation.importance.note
    assert "guess" in explanation.predict(xs[0]).notes[0]


def test_it_says_when_it_knows_too_little(rng):
    with pytest.raises(InvalidValue, match="5 different settings, and there are 2"):
        explained(told(SQUARE, [[0, 0], [1, 1]] * 5, sum)).predict([0, 0])
    with pytest.raises(InvalidValue, match="Every result has the same 'value', 3"):
        explained(told(SQUARE, rng.random((9, 2)), lambda x: 3)).summary()
    xs = rng.random((40, 2)) * [0.6, 0]
    explanation = explained(told(SQUARE, xs, lambda x: x[0] if x[0] < 0.4 else math.nan))
    near, beyond, failing = explanation.predict([[0.2, 0], [-1, 0], [0.55, 0]]).notes
    assert not near and "beyond" in beyond and "have failed" in failing
    assert explanation.importance == {"a": 1, "b": 0}
    assert explanation.summary()[-1].endswith("never varied: b.")


def test_every_output_is_predicted_from_the_results_that_have_it(rng):
    options = {"objectives": {"gain": "max", "pH": 7}, "constraints": {"load": (None, 1)}}

    def readings(x):
        extra = {"colour": 100 * x[1]} if x[0] < 0.7 else {}
        return {"gain": x[0], "pH": 6 + 2 * x[1], "load": x.sum(), **extra}

    opt = told(SQUARE, rng.random((20, 2)), readings, **options)
    for name, value in {None: 0.3, "pH": 6.8, "load": 0.7, "colour": 40}.items():
        assert explained(opt, name).predict([0.3, 0.4]).mean == pytest.approx([value], rel=0.03)
    with pytest.raises(InvalidValue, match="Did you mean 'colour'"):
        explained(opt, "color")


def test_results_outside_the_ranges_and_off_a_pin_still_teach(rng):
    opt = told(SQUARE, rng.random((25, 2)), lambda x: x[0] ** 2 + x[1])
    opt.set_bounds("a", 0.5, 0.51)
    opt.set_bounds("b", 0.3, 0.3)
    explanation = explained(opt)
    assert explanation.predict([[0.5, 0.3], [0.8, 0.6]]).mean == pytest.approx([0.55, 1.24], 0.02)
    effect = explanation.effect("b")
    assert effect.mean == pytest.approx(0.25 + np.array(effect.settings), abs=0.03)


def test_a_dropped_choice_still_teaches_and_is_no_longer_shown(rng):
    points = [{"a": a, "salt": "x"} for a in rng.random(12)]
    points += [{"a": 0.1, "salt": salt} for salt in "yz"]
    opt = told({"a": (0, 1), "salt": Choice(list("xyz"))}, points, lambda p: 10 * p["a"])
    opt.revise({"a": (0, 1), "salt": Choice(list("yz"))})
    low, high = opt.result().predict([{"a": a, "salt": "y"} for a in (0.1, 0.9)]).mean
    assert high - low > 3  # Only the dropped choice has results at another `a`.
    assert explained(opt).effect("salt").settings == ["y", "z"]


def test_branches_share_what_they_have_in_common_and_ignore_what_is_absent(rng):
    space = {
        "rate": (0, 1),
        "model": Choice(["p", "q"]),
        "gain": Real(0, 1, when={"model": "p"}),
        "mode": Choice(["on", "off"], when={"model": "q"}),
    }
    points = [{"rate": r, "model": "p", "gain": g} for r, g in rng.random((20, 2))]
    points += [{"rate": 0.1, "model": "q", "mode": mode} for mode in ("on", "off")]
    opt = told(space, points, lambda p: 10 * p["rate"] + 4 * p.get("gain", -0.5))
    explanation = explained(opt)
    other = {"rate": 0.9, "model": "q", "mode": "on"}
    means = explanation.predict([other, other | {"gain": 1}, other | {"rate": 0.1}]).mean
    assert means[0] == means[1] > means[2] + 4
    assert explanation.base["model"] == "q" and "gain" not in explanation.base
    assert np.ptp(explanation.effect("gain").mean) == pytest.approx(4, abs=0.3)
    assert np.isfinite(explanation.surface("gain", "model").mean).all()
    shares = explanation.importance
    assert shares["rate"] > shares["gain"] > shares["mode"] >= 0


def test_an_open_range_reaches_as_far_as_the_results(rng):
    space = {"a": (None, None), "b": (0, None)}
    xs = rng.uniform([-300, 0], [500, 1e-3], (20, 2))
    explanation = explained(told(space, xs, lambda x: x[0] / 800 + 1e3 * x[1], x0=[0, 0]))
    assert explanation.importance["a"] == pytest.approx(0.5, abs=0.1)
    assert explanation.effect("a").settings[-1] == pytest.approx(xs[:, 0].max())
    assert explanation.predict([400, 5e-4]).mean == pytest.approx([1], abs=0.02)


def test_effects_and_surfaces_follow_each_kind_of_variable(rng):
    space = {
        "dose": Real(0.01, 100, log=True),
        "salt": Choice(["x", "y", "z"]),
        "turns": Integer(1, 4),
        "size": Levels([1, 2, 8]),
    }
    salts = {"x": 0, "y": 5, "z": 1}
    points = [
        {"dose": 10 ** rng.uniform(-2, 2), "salt": "xyz"[at % 3], "turns": 1 + at % 4, "size": size}
        for at, size in enumerate(rng.choice([1, 2, 8], 48).tolist())
    ]
    opt = told(space, points, lambda p: math.log10(p["dose"]) + salts[p["salt"]] + p["turns"])
    explanation = explained(opt)
    salt = explanation.effect("salt", {"dose": 1, "turns": 2})
    assert salt.settings == ["x", "y", "z"]
    assert salt.mean == pytest.approx([2, 7, 3], abs=0.2)
    assert salt.average == pytest.approx([2.5, 7.5, 3.5], abs=0.2)
    assert (salt.low < salt.mean).all() and (salt.mean < salt.high).all()
    assert explanation.effect("size").settings == [1, 2, 8]
    surface = explanation.surface("dose", "turns", {"salt": "x"})
    assert surface.y_settings == [1, 2, 3, 4]
    expected = np.add.outer(surface.y_settings, np.log10(surface.x_settings))
    assert surface.mean == pytest.approx(expected, abs=0.4)


def test_points_may_come_in_any_form(rng):
    pandas = pytest.importorskip("pandas")
    explanation = explained(told(SQUARE, rng.random((9, 2)), sum))
    rows, columns = [[0.1, 0.2], [0.7, 0.4]], {"b": [0.2, 0.4], "a": [0.1, 0.7]}
    means = explanation.predict(rows).mean
    frame = pandas.DataFrame(columns | {"note": ["p", "q"]})
    for form in (np.array(rows), columns, frame, frame[["b", "a"]].to_dict("records")):
        assert explanation.predict(form).mean.tolist() == means.tolist()
    assert explanation.predict({"a": 0.1, "b": 0.2}).mean == pytest.approx(means[:1])
    assert explanation.predict([]).mean.shape == (0,)
    with pytest.raises(InvalidValue, match="Point 2: The point has no setting for 'b'"):
        explanation.predict([rows[0], {"a": 1}])
    with pytest.raises(InvalidValue, match="no column 'b'"):
        explanation.predict(frame[["a"]])
    with pytest.raises(InvalidType, match="Give a point"):
        explanation.predict("a=1")


@pytest.mark.parametrize("unit", [1e-300, -1, 1e300])
def test_readings_over_several_decades_are_predicted_in_any_units(rng, unit):
    opt = told(SQUARE, rng.random((30, 2)), lambda x: unit * math.exp(4 * x.sum()))
    explanation = explained(opt)
    assert explanation.predict([0.6, 0.5]).mean / unit == pytest.approx(math.exp(4.4), rel=0.1)
    assert explanation.importance["a"] == pytest.approx(0.5, abs=0.15)
    assert explanation.validation.r2 > 0.8


def test_far_from_skewed_readings_the_mean_stays_among_them(rng):
    points, readings = rng.random((30, 2)), np.exp(2.5 * rng.standard_normal(30))
    readings *= np.exp(6 * points[:, 0])
    model = predictor.Predictor(Dataset.plain(points, readings, np.zeros(2, dtype=bool)), RIVALS)
    means = model.means(rng.uniform(-2, 3, (200, 2)))
    assert means.min() > 0 and means.max() <= readings.max()


def test_the_moments_of_a_warped_reading_are_exact(rng):
    warp = Warp(3, 2, 0.1)
    readings = warp.inverse(rng.normal(1.2, 0.4, 200_000))
    moments = warp.moments(np.array(1.2), np.array(0.4))
    assert moments == pytest.approx((readings.mean(), readings.std()), rel=0.01)


def test_a_summary_of_its_own_points_is_the_exact_process(rng):
    points, values, others = rng.random((30, 2)), rng.random(30), rng.random((9, 2))
    process = GaussianProcess(
        Dataset.plain(points, points[:, 0], np.zeros(2, dtype=bool)), Hyperprior(0.3, noise=0.1)
    )
    process.condition(values)
    summary = process.fitc(Dataset.plain(points, values, np.zeros(2, dtype=bool)), values)
    assert np.array(summary.predict(others)) == pytest.approx(np.array(process.predict(others)))


def test_results_beyond_those_that_are_fitted_still_average_the_noise(rng, monkeypatch):
    monkeypatch.setattr(predictor, "CONSTANTS", predictor.PredictorConstants(max_points=60))
    points, others = rng.random((3000, 2)), rng.uniform(0.1, 0.9, (200, 2))
    readings = np.sin(4 * points.sum(axis=1)) + 0.3 * rng.standard_normal(3000)
    data = Dataset.plain(points, readings, np.zeros(2, dtype=bool))
    model = predictor.Predictor(data, RIVALS)
    assert np.std(model.means(others) - np.sin(4 * others.sum(axis=1))) < 0.04
    rows, unseen = held_out(model)
    assert np.std(unseen.mean - readings[rows]) == pytest.approx(0.3, rel=0.1)


@pytest.mark.slow
def test_a_candidate_has_a_reason_that_its_prediction_bears_out():
    def gain(x):
        return 90 - 100 * ((x - 0.3) ** 2).sum() + 40 * x.prod()

    opt, seen = Optimizer(SQUARE, budget=16, seed=1, maximize=True), []
    for candidate in opt:
        [forecast], best = snapshot(opt).forecasts([candidate.id]), opt.best
        seen.append(forecast.why)
        if forecast.why == "predicted to beat the best so far":
            assert forecast.predictions["value"].mean > best.value
        if forecast.why.startswith("explores"):
            assert forecast.predictions["value"].high <= best.value
        assert candidate.id >= 5 or not forecast.predictions
        opt.tell(candidate, gain(candidate.x))
    assert "probe" in seen[0] and SPREAD not in seen[5:]
    assert any(why.startswith("predicted to") for why in seen)
    assert forecast.predictions["value"].mean == pytest.approx(gain(candidate.x), abs=10)


def test_a_first_batch_is_said_to_be_spread_out_also_once_some_of_it_is_told():
    opt = Optimizer({"a": (0, 1), "salt": Choice(list("xyz"))}, budget=30, seed=1)
    *first, last = opt.ask(9)
    for candidate in first:
        opt.tell(candidate, candidate.x[0])
    assert snapshot(opt).forecasts([last.id])[0].why == SPREAD
