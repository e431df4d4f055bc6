"""Standard errors, intervals and outliers of a plain fit, beside `curve_fit`."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

from asktell import Integer, InvalidValue, Levels, Real, minimize
from asktell.models.outliers import outliers
from asktell.results.fit import interval_text
from tests.results.fits import BOX, TIMES, TRUTH, decay, errors_of, fit, simulated

DATA = simulated()
AMPLITUDE, RATE, BASELINE = BOX


def by_curve_fit(bounds=(-np.inf, np.inf)):
    start = np.clip(TRUTH, *bounds)
    x, covariance = curve_fit(decay, TIMES, DATA, start, bounds=bounds, xtol=1e-14, ftol=1e-14)
    return x, np.sqrt(covariance.diagonal())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("space", "share"),
    [
        ([AMPLITUDE, Real(0, 3, step=1e-5), BASELINE], 1e-3),
        ([AMPLITUDE, Real(0, 3, step=0.05), BASELINE], 0.03),
        ([AMPLITUDE, Real(0, 3, step=0.25), BASELINE], 0.15),
        ([Real(*each, step=0.01) for each in BOX], 0.03),
        ([Integer(0, 10), RATE, BASELINE], 0.2),
        ([AMPLITUDE, Levels([0.1, 0.3, 0.6, 0.7, 0.8, 2]), BASELINE], 0.15),
    ],
    ids=["fine", "about an error", "coarse", "all", "integer", "levels"],
)
def test_a_grid_leaves_the_errors_and_intervals_of_the_continuous_model(space, share):
    result, (x, errors) = fit(DATA, space, 100), by_curve_fit()
    assert errors_of(result) == pytest.approx(errors, rel=share)
    middles = np.mean(list(result.intervals().values()), axis=1)
    assert (np.abs(middles - x) < 2 * share * errors).all()
    assert result.uncertainty.notes == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "ranges",
    [
        [(3.0, 3.001), RATE, BASELINE],
        [(3, 3 + 1e-7), Real(0.7, 0.7001, log=True), BASELINE],
        [AMPLITUDE, RATE, (-1e-3, 1e-3)],
        [(0, 2.8), RATE, BASELINE],
    ],
    ids=["narrow", "two narrow", "narrow about 0", "bound"],
)
def test_a_range_leaves_the_errors_of_curve_fit(ranges):
    ends = np.array([(each.low, each.high) if isinstance(each, Real) else each for each in ranges])
    result = fit(DATA, ranges, 100)
    assert errors_of(result) == pytest.approx(by_curve_fit(ends.T)[1], rel=0.01)
    assert ["bound" in note for note in result.uncertainty.notes] == [True]


def test_an_integer_that_switches_the_model_counts_as_known():
    def residuals(x):
        return decay(TIMES, *x[:3]) - DATA + (0 if x[3] == 1 else math.nan)

    keywords = {"x0": [1, 1, 1, 1], "least_squares": True, "budget": 50, "seed": 1}
    errors = minimize(residuals, [*BOX, Integer(0, 2)], **keywords).uncertainty
    assert list(errors.values()) == pytest.approx([*by_curve_fit()[1], math.nan], 1e-3, nan_ok=True)
    assert "no slope in x3" in errors.notes[0]


@pytest.mark.slow
def test_a_solvers_tolerance_hides_the_errors_at_no_budget():
    def solved(times, *x):
        def rates(_, y):
            return -x[1] * (y - x[2])

        return solve_ivp(rates, (0, 4), [x[0] + x[2]], t_eval=times).y[0]

    for seed, budget in enumerate((40, 70, 120, 200)):
        keywords = {"least_squares": True, "budget": budget, "seed": seed}
        result = minimize(lambda x: solved(TIMES, *x) - DATA, BOX, **keywords)
        assert errors_of(result) == pytest.approx(by_curve_fit()[1], rel=0.1)


def test_intervals_are_students_on_each_variables_own_scale():
    result, (x, errors) = fit(DATA, [AMPLITUDE, Real(0.01, 9, log=True), BASELINE]), by_curve_fit()
    for level in (0.5, 0.95, 0.999):
        reach = stats.t.ppf((1 + level) / 2, 17) * errors * np.array([[-1], [1]])
        found = result.intervals(level)
        assert found["x0"] == pytest.approx(x[0] + reach[:, 0], rel=1e-5)
        assert found["x1"] == pytest.approx(x[1] * np.exp(reach[:, 1] / x[1]), rel=1e-5)
    assert result.intervals() == result.intervals(0.95)
    for level in (0, 1, 95, math.nan):
        with pytest.raises(InvalidValue, match="level"):
            result.intervals(level)


def test_an_interval_is_unbounded_or_unknown_with_its_error():
    keywords = {"least_squares": True, "budget": 50, "seed": 1}
    space = [*BOX, Real(1, 2, log=True), (0, 1)]
    found = minimize(lambda x: decay(TIMES, *x[:3]) - DATA, space, **keywords).intervals()
    assert (found["x3"], found["x4"]) == ((0, math.inf), (-math.inf, math.inf))
    assert np.isnan(list(fit(DATA, budget=2).intervals().values())).all()
    with pytest.raises(InvalidValue, match="least_squares=True"):
        minimize(sum, BOX, budget=2).intervals()


@pytest.mark.slow
@pytest.mark.parametrize("loss", [None, "cauchy"])
def test_intervals_hold_the_truth_as_often_as_they_say(loss):
    """At the level 0.6, where a wrong width shows in far fewer data sets than at 0.95."""
    space, held = [Real(0.1, 30, log=True), Real(0.01, 9, log=True), BASELINE], []
    for seed in range(80):
        data = simulated(seed, [3 + seed % 7, 12 + seed % 5] if loss else ())
        low, high = np.array([*fit(data, space, 18, loss=loss, x0=TRUTH).intervals(0.6).values()]).T
        held.append((low < TRUTH) & (high > TRUTH))
    assert 0.47 < np.mean(held) < 0.73


@pytest.mark.parametrize(("moved", "size"), [([7], 10), ([4, 5], 12), ([2, 9, 15, 16], -30)])
def test_outliers_are_named_with_their_cure(moved, size):
    errors = fit(simulated(0, moved, size)).uncertainty
    [note] = errors.notes
    assert errors.outliers == moved and 'loss="cauchy"' in note
    assert f"of 20 (index {', '.join(map(str, moved))})" in note


def test_clean_data_seldom_have_outliers_and_exact_data_none():
    rng, design = np.random.default_rng(0), np.vander(np.linspace(-1, 1, 12), 3)
    assert sum(len(outliers(design, rng.standard_normal(12), 0)) > 0 for _ in range(100)) <= 4
    assert fit(decay(TIMES, *TRUTH)).uncertainty.notes == []


def test_an_interval_has_the_digits_that_show_its_width():
    assert interval_text(0.0012345, 4567.8) == "0.00123 to 4570"
    assert interval_text(1000.12345, 1000.12789) == "1000.1235 to 1000.1279"
    assert interval_text(0, 0) == "0 to 0"


def test_status_shows_intervals_and_outliers(shell):
    fit(simulated(0, [7]), study="s.db", loss="cauchy")
    said = shell.json("status s.db")["uncertainty"]
    assert (said["level"], said["outliers"]) == (0.95, [7])
    low, high = said["intervals"]["x1"]
    text = shell("status s.db").stdout
    assert low < 0.7 < high and f"95% interval {interval_text(low, high)}" in text
    assert "Residual 8 of 20 (index 7) is an outlier, which the loss discounts" in text
