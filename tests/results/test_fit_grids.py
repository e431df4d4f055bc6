"""Standard errors and intervals on grids so coarse that the minimum lies far from every level."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from asktell import Integer, Levels, Real, minimize
from tests.results.fits import BOX, TIMES, TRUTH, decay, errors_of, fit, simulated

pytestmark = pytest.mark.slow

AMPLITUDE, _, BASELINE = BOX
HALVES = [AMPLITUDE, Real(0, 3, step=0.5), BASELINE]


def peak(times, height, place, width):
    return height * np.exp(-(((times - place) / width) ** 2))


def power(times, factor, exponent):
    return factor * (times + 0.5) ** exponent


def saturation(times, height, half):
    return height / (1 + half / 10 ** (times - 2))


def wave(times, height, frequency):
    return height * np.sin(frequency * times)


def fitted(model, truth, space, seed, budget=60):
    """With `curve_fit`'s minimum and errors."""
    data = model(TIMES, *truth) + np.random.default_rng(seed).normal(0, 0.05, len(TIMES))
    x, covariance = curve_fit(model, TIMES, data, truth)
    keywords = {"least_squares": True, "budget": budget, "seed": seed}
    result = minimize(lambda x: model(TIMES, *x) - data, space, **keywords)
    return result, x, np.sqrt(covariance.diagonal())


def middles(result):
    return np.mean(list(result.intervals().values()), axis=1)


@pytest.mark.parametrize(
    ("model", "truth", "space"),
    [
        (decay, TRUTH, [AMPLITUDE, Integer(0, 5), BASELINE]),
        (decay, TRUTH, HALVES),
        (decay, TRUTH, [AMPLITUDE, Levels([0.1, 0.3, 0.7, 1.5, 3]), BASELINE]),
        (peak, [2, 1.8, 0.9], [AMPLITUDE, Real(0, 4, step=0.5), Real(0.25, 2, step=0.25)]),
        (power, [0.3, 1.6], [(0, 5), Real(0, 4, step=0.5)]),
        (saturation, [3, 1.7], [AMPLITUDE, Levels(np.geomspace(1e-3, 1e3, 13).tolist())]),
        (decay, [3, 1.4, 0.5], [AMPLITUDE, Integer(0, 30), BASELINE]),
    ],
    ids=["integer", "halves", "levels", "two grids", "exponent", "decades", "far levels"],
)
def test_an_error_is_that_of_the_continuous_model_or_widened_with_a_note(model, truth, space):
    for seed in range(3):
        result, x, errors = fitted(model, truth, space, seed)
        found, is_widened = errors_of(result), "widened" in " ".join(result.uncertainty.notes)
        assert (np.abs(middles(result) - x) < found).all()
        assert (found > 0.95 * errors).all()
        assert is_widened or found == pytest.approx(errors, rel=0.2)


@pytest.mark.parametrize("budget", [40, 200, 400])
def test_more_results_lose_no_slope(budget):
    result, _, errors = fitted(decay, TRUTH, HALVES, 0, budget)
    assert errors_of(result) == pytest.approx(errors, rel=0.5)


@pytest.mark.parametrize(
    ("model", "truth", "space"),
    [
        (decay, TRUTH, [AMPLITUDE, Levels([0.5, 1]), BASELINE]),
        (wave, [2, 4.6], [AMPLITUDE, Real(1, 11, step=2)]),
    ],
    ids=["two levels", "unrelated levels"],
)
def test_levels_that_do_not_show_the_model_between_them_give_no_interval(model, truth, space):
    result = fitted(model, truth, space, 0)[0]
    assert np.isnan(middles(result)).all()
    assert "levels of x1 are too few or too far apart" in result.uncertainty.notes[0]


def test_a_bound_that_binds_at_the_best_level_only_is_no_bound():
    result, x, errors = fitted(decay, TRUTH, [*HALVES[:2], (0.35, 0.6)], 0, 80)
    assert result.x[2] in (0.35, 0.6) and "bound" not in " ".join(result.uncertainty.notes)
    assert (np.abs(middles(result) - x) < errors / 2).all()


def test_a_loss_finds_the_outliers_that_the_misfit_of_a_level_would_hide():
    data = simulated(0, [4, 13])
    coarse, free = (fit(data, space, 80, loss="cauchy") for space in (HALVES, BOX))
    assert coarse.uncertainty.outliers == [4, 13]
    assert errors_of(coarse) == pytest.approx(errors_of(free), rel=0.3)
    assert (np.abs(middles(coarse) - free.x) < errors_of(free) / 2).all()


def test_a_grid_hides_no_parameter_that_the_data_leave_open():
    def product(times, amplitude, rate, baseline, count):
        return decay(times, amplitude * count, rate, baseline)

    keywords = {"least_squares": True, "budget": 80, "seed": 1}
    space, data = [*BOX, Integer(1, 4)], simulated()
    result = minimize(lambda x: product(TIMES, *x) - data, space, **keywords)
    assert np.isinf(errors_of(result)).tolist() == [True, False, False, True]


def test_an_integer_that_switches_between_models_leaves_the_other_errors():
    data = decay(TIMES, *TRUTH) + np.random.default_rng(0).normal(0, 0.05, len(TIMES))
    result = minimize(
        lambda x: decay(TIMES, *x[:3]) + x[3] * np.sin(5 * TIMES) - data,
        [*BOX, Integer(0, 1)],
        least_squares=True,
        budget=100,
        seed=1,
    )
    expected = np.sqrt(curve_fit(decay, TIMES, data, TRUTH)[1].diagonal())
    assert list(result.uncertainty.values())[:3] == pytest.approx(expected, rel=0.1)
