"""Masked residuals are left out of a fit, and masking is never rewarded."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from asktell import Optimizer, minimize
from tests.results.fits import BOX, TIMES, TRUTH, decay, errors_of, fit, simulated

DATA = np.ma.masked_equal(np.where(np.isin(np.arange(20), [2, 3, 11, 19]), -999, simulated()), -999)
KEPT, COVARIANCE = curve_fit(decay, TIMES[~DATA.mask], DATA.compressed(), TRUTH, xtol=1e-13)
FIT = {"least_squares": True, "seed": 1}


def residuals(x):
    return decay(TIMES, *x) - DATA


def masked(*numbers):
    return np.ma.masked_invalid(np.array(numbers, dtype=float))


def statuses(optimizer):
    return "".join(each.status[0] for each in optimizer.result().history)


@pytest.mark.parametrize(
    ("f", "keywords"),
    [
        (residuals, {}),
        (lambda x: list(residuals(x)), {}),
        (lambda x: [residuals(x)[:10], residuals(x)[10:]], {}),
        (lambda x: {"residuals": residuals(x).reshape(4, 5)}, {}),
        (lambda xs: np.ma.array(list(map(residuals, xs))), {"vectorized": True}),
        pytest.param(residuals, {"workers": 2}, marks=pytest.mark.slow),
    ],
    ids=["array", "list", "list of arrays", "table", "vectorized", "processes"],
)
def test_they_are_left_out_also_from_the_degrees_of_freedom(f, keywords, tmp_path):
    minimize(f, BOX, budget=80, study=tmp_path / "s.db", **FIT, **keywords)
    with Optimizer.open(tmp_path / "s.db") as reopened:
        result = reopened.result()
        assert result.x == pytest.approx(KEPT, rel=1e-4)
        assert errors_of(result) == pytest.approx(np.sqrt(COVARIANCE.diagonal()), rel=1e-2)


def test_an_outlier_keeps_its_index():
    data = DATA + (np.arange(20) == 14)
    assert fit(data, loss="huber").uncertainty.outliers == [14]


@pytest.mark.slow
@pytest.mark.parametrize("reproducible", [False, True])
@pytest.mark.parametrize("x0", [[1, 0.5, 0], [1, 2.5, 0]], ids=["whole first", "masked first"])
def test_a_model_that_masks_what_it_cannot_compute_gains_nothing(x0, reproducible):
    def f(x):
        return np.ma.masked_where((x[1] > 1.5) & (TIMES < 3.5), residuals(x))

    result = minimize(f, BOX, budget=150, x0=x0, reproducible=reproducible, **FIT)
    assert result.x == pytest.approx(KEPT, rel=1e-4)
    assert all((each.status == "failed") == (each.x[1] > 1.5) for each in result.history)


def test_the_fullest_result_sets_the_mask_for_as_long_as_it_counts(tmp_path):
    with Optimizer([(0, 9)], study=tmp_path / "s.db", **FIT) as optimizer:
        optimizer.add([1], masked(None, 1, 2))
        optimizer.tell(other := optimizer.ask(), masked(0, 0, None))
        optimizer.tell(other, masked(0, 0, None))
        assert statuses(optimizer) == "cf"
        assert "(index 2) is masked here and not in result 0" in optimizer.evaluation(1).reason
        optimizer.add([3], [5, 5, 5])
        assert (statuses(optimizer), optimizer.best.value) == ("ffc", 75)
    with Optimizer.open(tmp_path / "s.db") as optimizer:
        assert statuses(optimizer) == "ffc"
        optimizer.retract(2)
        assert (statuses(optimizer), optimizer.best.value) == ("cfr", 5)
        optimizer.restore(2)
        assert statuses(optimizer) == "ffc"
        optimizer.amend(2, masked(None, 1, 1))
        assert (statuses(optimizer), optimizer.best.value) == ("cfc", 2)
        optimizer.tell(optimizer.ask(), masked(None, 0, 1))
        assert optimizer.best.value == 1


@pytest.mark.parametrize(
    ("told", "reason"),
    [
        ([0, 1, np.nan], "Residual 3 of 3 (index 2) was NaN."),
        ([np.inf, 1, -np.inf], "Residuals 1, 3 of 3 (index 0, 2) were infinite."),
        (np.ma.array([0, np.nan, 1], mask=[1, 0, 0]), "Residual 2 of 3 (index 1) was not finite."),
        (np.ma.masked_all(3), "Every residual is masked."),
    ],
)
def test_a_residual_that_is_not_finite_is_named(told, reason):
    optimizer = Optimizer([(0, 9)], **FIT)
    optimizer.tell(optimizer.ask(), told)
    assert optimizer.evaluation(0).reason.startswith(reason)
    assert reason in optimizer.result().message
