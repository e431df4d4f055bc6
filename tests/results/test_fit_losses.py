"""Robust fits: the loss and its scale, beside SciPy's, and in a study."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime, least_squares

from asktell import Choice, InvalidValue, Optimizer, minimize
from asktell.models.losses import LOSSES
from tests.results.fits import BOX, DEVIATION, TIMES, TRUTH, decay, errors_of, fit, simulated

EACH_LOSS = pytest.mark.parametrize("loss", LOSSES)
SPOILT = simulated(0, [4, 13])


def by_scipy(data, loss, scale):
    def residuals(x):
        return decay(TIMES, *x) - data

    return least_squares(residuals, TRUTH, loss=loss, f_scale=scale, ftol=1e-14, xtol=1e-14).x


@EACH_LOSS
def test_for_normal_errors_the_value_is_the_sum_of_squares(loss):
    residuals, measure = 3 * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000), LOSSES[loss](0)
    assert measure.total(residuals) == pytest.approx(9 * 20_000, rel=1e-3)
    assert measure.scale(residuals) == pytest.approx(3 * measure.tuning, rel=1e-3)


@EACH_LOSS
def test_the_weights_give_the_gradient(loss):
    residuals, measure = np.random.default_rng(0).standard_cauchy(15), LOSSES[loss](3)
    gradient = approx_fprime(residuals, measure.total, 1e-7)
    assert 2 * measure.weights(residuals) * residuals == pytest.approx(gradient, abs=1e-4)


@EACH_LOSS
def test_few_residuals_or_zeros_have_a_value(loss):
    measure = LOSSES[loss](3)
    assert measure.total(np.zeros(9)) == 0
    for residuals in ([2.0], [1, -1], [0] * 19 + [1], [0] * 9 + [1e-9, 1e150]):
        assert (
            0 < measure.total(np.array(residuals) / 2) < measure.total(np.array(residuals)) < np.inf
        )


@EACH_LOSS
def test_the_fit_is_scipys_at_the_scale_of_its_own_residuals(loss):
    result, measure = fit(SPOILT, loss=loss), LOSSES[loss](3)
    residuals = decay(TIMES, *result.x) - SPOILT
    assert result.x == pytest.approx(by_scipy(SPOILT, loss, measure.scale(residuals)), rel=1e-5)
    assert result.fun == pytest.approx(measure.total(residuals))
    assert result.fun == min(each.value for each in result.history)
    assert result.uncertainty.outliers == [4, 13]


@pytest.mark.slow
@EACH_LOSS
def test_the_unit_of_the_residuals_does_not_matter(loss):
    usual = fit(SPOILT, loss=loss)
    for unit in (1e-12, 1 / DEVIATION, 1e15):
        keywords = {"least_squares": True, "loss": loss, "budget": 40, "seed": 1}
        result = minimize(lambda x, unit=unit: unit * (decay(TIMES, *x) - SPOILT), BOX, **keywords)
        assert result.x == pytest.approx(usual.x, rel=1e-5)
        assert result.fun == pytest.approx(usual.fun * unit**2, rel=1e-8)
        assert errors_of(result) == pytest.approx(errors_of(usual), rel=1e-3)


@pytest.mark.slow
def test_with_a_tenth_of_outliers_cauchy_is_level_with_scipy_given_the_true_deviation():
    ours, theirs = [], []
    for seed in range(25):
        moved = np.random.default_rng(seed).choice(np.arange(1, 20), 2, replace=False)
        data = simulated(seed, moved, 8 + seed)
        ours.append(fit(data, budget=25, seed=seed, loss="cauchy").x)
        theirs.append(by_scipy(data, "cauchy", DEVIATION))
    ours, theirs = (np.sqrt(np.mean((np.array(e) - TRUTH) ** 2, axis=0)) for e in (ours, theirs))
    assert (ours < 1.15 * theirs).all()


@pytest.mark.slow
@pytest.mark.parametrize("size", [1e3, 1e9, 1e30])
def test_a_code_for_missing_data_does_no_harm(size):
    result, clean = fit(simulated(0, [6], size), loss="cauchy"), fit(simulated())
    assert (np.abs(result.x - clean.x) < errors_of(clean)).all()
    assert errors_of(result) == pytest.approx(errors_of(clean), rel=0.4)
    assert result.uncertainty.outliers == [6]


@EACH_LOSS
def test_exact_data_are_fitted_exactly_despite_an_outlier(loss):
    data = decay(TIMES, *TRUTH) + (np.arange(20) == 5)
    result = fit(data, loss=loss, local=True, x0=[1, 1, 1], budget=200)
    assert result.x == pytest.approx(TRUTH, rel=1e-6)
    assert result.success and result.uncertainty.outliers == [5]


@pytest.mark.slow
def test_with_a_constraint_a_choice_or_noise():
    keywords, rng = {"least_squares": True, "loss": "cauchy", "seed": 1}, np.random.default_rng(0)
    free = fit(SPOILT, loss="cauchy")

    def residuals(x):
        return decay(TIMES, *x[:3]) - SPOILT

    held = minimize(lambda x: (residuals(x), [x[1] - 0.6]), BOX, budget=150, **keywords)
    assert held.fun == pytest.approx(
        fit(SPOILT, [BOX[0], (0, 0.6), BOX[2]], loss="cauchy").fun, 1e-4
    )
    space = [*BOX, Choice([0, 1, 2])]
    chosen = minimize(lambda x: residuals(x) + x[3] * np.sin(TIMES), space, budget=90, **keywords)
    assert chosen.fun == pytest.approx(free.fun)
    noisy = minimize(
        lambda x: residuals(x) + rng.normal(0, 1e-3, 20), BOX, budget=40, noisy=True, **keywords
    )
    assert (np.abs(noisy.x - free.x) < errors_of(free)).all()


def run(optimizer, count):
    for _ in range(count):
        candidate = optimizer.ask()
        optimizer.tell(candidate, decay(TIMES, *candidate.x) - SPOILT)


def test_a_reopened_study_goes_on_with_the_same_points(tmp_path):
    keywords = {"least_squares": True, "loss": "cauchy", "budget": 20, "seed": 1}
    for _ in range(2):
        with Optimizer(BOX, **keywords, study=tmp_path / "s.db") as optimizer:
            run(optimizer, 10)
    parts, whole = optimizer.result(), fit(SPOILT, budget=20, loss="cauchy")
    assert [each.params for each in parts.history] == [each.params for each in whole.history]


def test_a_revision_gives_every_result_its_value_under_the_new_loss(tmp_path):
    plain, robust = fit(SPOILT, budget=20, study=tmp_path / "s.db"), fit(SPOILT, loss="cauchy")
    with Optimizer.open(tmp_path / "s.db") as optimizer:
        assert "loss is now 'cauchy'." in optimizer.revise(loss="cauchy", budget=45)
        run(optimizer, 25)
    with Optimizer.open(tmp_path / "s.db") as optimizer:
        result = optimizer.result()
        assert result.x == pytest.approx(robust.x, rel=1e-5)
        for each in result.history:
            residuals = decay(TIMES, *each.x) - SPOILT
            assert each.value == pytest.approx(LOSSES["cauchy"](3).total(residuals))
        optimizer.revise(loss=None)
        assert optimizer.best.value == pytest.approx(plain.fun)


def test_a_loss_needs_a_fit_and_a_known_name():
    with pytest.raises(InvalidValue, match="set least_squares too"):
        Optimizer(BOX, loss="huber")
    with pytest.raises(InvalidValue, match="'huber' or 'cauchy'"):
        Optimizer(BOX, least_squares=True, loss="soft_l1")
