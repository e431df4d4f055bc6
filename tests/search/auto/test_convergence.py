"""A run that says "converged" has converged, whatever the scales of its start and ranges."""

import numpy as np
import pytest
from scipy import optimize

from asktell import minimize
from asktell.interop import scipy_method

HOURS, YEARS, SHIFTS = np.linspace(2, 50, 14), np.arange(1980.0, 2010), np.linspace(-1, 1, 31)
SCATTER = np.random.default_rng(1).standard_normal(31)


def bowl(z):
    return np.append(z - [2, 4, -1], 0.5)


def decay(z):
    data = 25 * np.exp(-0.08 * HOURS) + 3 + 0.1 * SCATTER[:14]
    return z[0] * np.exp(np.minimum(-z[1] * HOURS, 100)) + z[2] - data


def peak(z):
    data = 2 / (1 + ((SHIFTS - 0.2) / 0.12) ** 2) + 0.03 * SCATTER
    return z[0] / (1 + ((SHIFTS - z[1]) / (z[2] + 1e-100)) ** 2) - data


def trend(z):
    """Its columns are collinear to one part in 1e5."""
    data = 20 + 0.8 * (YEARS - 1980) + 0.02 * (YEARS - 1980) ** 2 + 0.2 * SCATTER[:30]
    return z[0] + z[1] * YEARS + z[2] * YEARS**2 - data


# A start, and a point near the minimum.
MODELS = {
    bowl: ([1, 1, 1], [2, 4, -1]),
    decay: ([20, 0.12, 2], [25, 0.08, 3]),
    peak: ([1.5, 0.15, 0.18], [2, 0.2, 0.12]),
    trend: ([1, 1, 1], [76844, -78.4, 0.02]),
}
KINDS = ["units", "far from zero", "start near zero", "huge start", "wide ranges"]
CASES = [(model, kind) for model in (bowl, decay, peak) for kind in KINDS]
CASES = [(model, kind) for model, kind in CASES if model is bowl or kind != "huge start"]
CASES += [(trend, "units"), (trend, "huge start")]
EACH_CASE = pytest.mark.parametrize(("model", "kind"), CASES)


def disguised(model, kind, seed):
    """The residuals, bounds and start in random units and origins, and the least sum of squares."""
    rng, (start, near) = np.random.default_rng(seed), np.array(MODELS[model], dtype=float)
    least = 2 * optimize.least_squares(model, near, x_scale="jac", ftol=1e-14, xtol=1e-14).cost
    units, origin, bounds = 10 ** rng.uniform(-9, 9, 3), np.zeros(3), [(None, None)] * 3
    if kind == "far from zero":
        origin = 10 ** rng.uniform(1, 5, 3) * rng.choice([-1, 1], 3)
    elif kind == "start near zero":
        units, origin = 10 ** rng.uniform(-2, 2, 3), 10 ** rng.uniform(-15, -4, 3) - start
    elif kind == "huge start":
        units, start = 10 ** rng.uniform(0, 2, 3), start * 10 ** rng.uniform(3, 14, 3)
    elif kind == "wide ranges":
        ends = units * np.abs(near) * 10 ** rng.uniform(1, 14, 3)
        bounds = list(zip(-ends, ends * 1.5, strict=True))
    return lambda x: model(x / units - origin), bounds, (start + origin) * units, least


@pytest.mark.slow
@EACH_CASE
def test_a_local_run(model, kind):
    residuals, bounds, x0, least = disguised(model, kind, 0)
    result = minimize(
        lambda x: (residuals(x) ** 2).sum(), bounds, x0=x0, local=True, budget=1500, seed=1
    )
    assert "has converged" in result.message and result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.slow
@EACH_CASE
def test_a_local_fit(model, kind):
    residuals, bounds, x0, least = disguised(model, kind, 1)
    result = minimize(residuals, bounds, x0=x0, least_squares=True, local=True, budget=400, seed=1)
    assert "has converged" in result.message and result.fun == pytest.approx(least, rel=1e-5)
    assert not result.uncertainty.notes


@pytest.mark.slow
@pytest.mark.parametrize(("model", "kind"), [(bowl, kind) for kind in KINDS] + [(peak, KINDS[1])])
def test_scipys_tol(model, kind):
    residuals, bounds, x0, least = disguised(model, kind, 2)
    keywords = {"bounds": bounds, "tol": 1e-4, "options": {"seed": 1, "local": True}}
    result = optimize.minimize(
        lambda x: (residuals(x) ** 2).sum(), x0, method=scipy_method, **keywords
    )
    assert result.success and result.fun < least + 1e-4


def test_a_fit_that_is_not_local_finds_a_narrow_peak_far_from_zero():
    def residuals(x):
        return peak(x - [0, 900, 0])

    keywords = {"x0": [1.5, 900.15, 0.18], "least_squares": True, "budget": 150, "seed": 1}
    result = minimize(residuals, [(0, None)] * 3, **keywords)
    assert result.fun == pytest.approx(disguised(peak, "units", 0)[3], rel=1e-5)


@pytest.mark.parametrize("budget", [8, 15, 30, 60])
def test_an_unfinished_fit_does_not_blame_the_data(budget):
    keywords = {"x0": [1, 1, 1], "least_squares": True, "local": True, "seed": 1}
    result = minimize(trend, [(None, None)] * 3, budget=budget, **keywords)
    assert not any("do not determine" in note for note in result.uncertainty.notes)


def test_a_minimum_that_the_range_cannot_resolve_is_no_success():
    def f(x):
        return (x[0] / 1e-17 - 3) ** 2

    result = minimize(f, [(-1, 1)], x0=[0], local=True, seed=1)
    assert "stalled" in result.message and not result.success
    options = {"local": True, "seed": 1}
    found = optimize.minimize(f, [0], method=scipy_method, bounds=[(-1, 1)], options=options)
    assert (found.success, found.status) == (False, 2)


@pytest.mark.parametrize(
    ("f", "least"),
    [
        (lambda x: x[0] * x[1] + (x**4).sum(), -0.125),
        (lambda x: 10 * abs(x[0] - x[1]) + abs(x.sum() - 2) + 1, 1),
        (lambda x: round(((x - 3) ** 2).sum(), 3), 0),
    ],
    ids=["saddle", "ridge", "staircase"],
)
def test_a_start_where_no_single_variable_gains_or_values_are_coarse(f, least):
    result = minimize(f, [(None, None)] * 2, x0=[0, 0], local=True, seed=1, budget=2000)
    assert "has converged" in result.message and result.fun == pytest.approx(least, abs=1e-6)


def test_an_exact_fit_names_the_parameter_that_has_no_effect():
    def residuals(x):
        return x[0] * np.exp(-x[1] * HOURS / 12) - 2 * np.exp(-0.7 * HOURS / 12)

    result = minimize(residuals, [(0, 5)] * 3, x0=[1, 1, 5], least_squares=True, budget=60, seed=1)
    assert list(result.uncertainty.values()) == pytest.approx([0, 0, np.inf], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("steepness", "x0"), [(1e4, [-1.2, 1]), (1e3, [2, 1])])
def test_a_curved_kink_that_leads_down_is_no_minimum(steepness, x0):
    def f(x):
        return steepness * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2

    result = minimize(f, [(-3, 3)] * 2, x0=x0, local=True, seed=1, budget=5000)
    assert result.fun < 1e-6 if result.success else "stalled" in result.message


def test_a_kink_that_leads_out_of_a_corner_is_no_minimum():
    def f(x):
        return 5 * abs(x[0] - x[1]) + abs(x[0] - 1)

    result = minimize(f, [(-3, 3)] * 2, x0=[3, 3], local=True, seed=1, budget=3000)
    assert result.fun < 1e-6 if result.success else "stalled" in result.message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "least"),
    [
        (lambda x: np.abs(x - 0.3).sum(), 0),
        (lambda x: 100 * abs(x[1] - x[0]) + (1 - x[0]) ** 2 + x[2] ** 2 + 1, 1),
        (lambda x: abs(x[0] - 1) + abs(x[1]) + x[2], -3),
    ],
    ids=["apex", "straight ridge", "at a bound"],
)
def test_a_minimum_at_a_kink_is_confirmed(f, least):
    result = minimize(f, [(-3, 3)] * 3, x0=[0, 1, 2], local=True, seed=1, budget=3000)
    assert "has converged" in result.message and result.fun == pytest.approx(least, abs=1e-5)


def faded(x):
    """At a high rate, only the first residual depends on the amplitude, and none on the rate."""
    times = np.linspace(0, 10, 20)
    return x[0] * np.exp(-x[1] * times) + x[2] - 5 * np.exp(-0.4 * times) - 1


FADED = {"x0": [1, 60, 0], "local": True, "seed": 1}


@pytest.mark.parametrize("is_fit", [True, False])
def test_a_local_run_leaves_a_plateau(is_fit):
    f = faded if is_fit else lambda x: (faded(x) ** 2).sum()
    result = minimize(f, [(0, 100), (0, 100), (-10, 10)], least_squares=is_fit, **FADED)
    assert "has converged" in result.message and result.x == pytest.approx([5, 0.4, 1], abs=1e-4)


@pytest.mark.parametrize(("lowest", "budget"), [(0, 12), (55, 200)])
def test_a_plateau_is_named_and_leaves_the_other_errors_finite(lowest, budget):
    space = [(0, 100), (lowest, 100), (-10, 10)]
    start = FADED | {"x0": [1, 60 if lowest else 95, 0]}  # At 60, rounding may show the way off.
    result = minimize(faded, space, least_squares=True, budget=budget, **start)
    deviation = (result.fun / 17) ** 0.5
    expected = [deviation * (20 / 19) ** 0.5, np.inf, deviation / 19**0.5]
    assert list(result.uncertainty.values()) == pytest.approx(expected, rel=0.05)
    assert "x1: no effect" in (note := result.uncertainty.notes[0]) and "another start" in note
