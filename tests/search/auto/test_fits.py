"""Least squares from end to end: the Gauss-Newton search, and the standard errors."""

import math

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.optimize import minimize as scipy_minimize

from asktell import Choice, Integer, InvalidValue, Limit, Optimizer, Real, minimize
from asktell.models.residuals import ResidualModel, compressed
from tests.kit import several_seeds
from tests.search.auto.nist import DATASETS

TIMES = np.linspace(0, 4, 30)
TRUTH = np.array([2, 1.3, 0.7, 0.3])
BOX = [(0, 5)] * 4


def curve(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] * np.sin(TIMES) + x[3]


DATA = curve(TRUTH) + 0.02 * np.random.default_rng(0).standard_normal(len(TIMES))


def residuals(x):
    return curve(x) - DATA


def squares(x):
    return float((residuals(x) ** 2).sum())


EXACT = least_squares(residuals, TRUTH, jac="3-point", xtol=1e-15, ftol=1e-15)
LEAST = 2 * EXACT.cost
COVARIANCE = np.linalg.inv(EXACT.jac.T @ EXACT.jac) * LEAST / (len(TIMES) - 4)


def fit(f=residuals, space=BOX, budget=40, seed=1, **keywords):
    return minimize(f, space, budget=budget, seed=seed, least_squares=True, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", DATASETS)
def test_nist_certified_parameters_and_standard_errors(name, start):
    data = DATASETS[name]
    budget = 200 if name == "MGH09" else 70
    result = fit(data.residuals, data.ranges, budget, x0=data.starts[start])
    assert result.fun == pytest.approx(data.sum_of_squares, rel=1e-9)
    assert result.x == pytest.approx(data.parameters, rel=1e-5)
    assert list(result.uncertainty.values()) == pytest.approx(data.errors, rel=1e-4)
    assert result.uncertainty.notes == []


def test_a_linear_fit_takes_d_points_and_a_few_steps():
    matrix = np.random.default_rng(0).standard_normal((20, 8))
    result = fit(lambda x: matrix @ (x - 0.3), [(-1, 1)] * 8, 13, x0=np.zeros(8))
    assert result.fun < 1e-12


@pytest.mark.parametrize(
    "variable", [(0, 5), Real(0.01, 10, log=True), (None, None)], ids=["linear", "log", "open"]
)
def test_the_covariance_is_in_the_users_units(variable):
    result = fit(space=[variable] * 4, x0=[1, 1, 1, 1])
    assert result.covariance == pytest.approx(COVARIANCE, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("digits", "gap"), [(6, 1e-3), (4, 2e-2)])
def test_a_curve_that_is_printed_to_few_digits(digits, gap):
    """Results that crowd within the rounding must not hide the standard errors."""

    def rounded(x):
        return np.array([float(f"{y:.{digits}g}") for y in curve(x)]) - DATA

    for seed in range(1, 6):
        result = fit(rounded, budget=30 + 25 * seed, seed=seed)
        assert squares(result.x) < LEAST * (1 + gap)
        errors = list(result.uncertainty.values())
        assert errors == pytest.approx(COVARIANCE.diagonal() ** 0.5, rel=0.2)


def test_noise():
    rng = np.random.default_rng(0)
    for seed, usually in several_seeds(3):
        result = fit(
            lambda x: residuals(x) + 0.003 * rng.standard_normal(30),
            budget=50,
            seed=seed,
            noisy=True,
        )
        assert result.stderr > 0
        with usually:
            assert squares(result.x) < 1.5 * LEAST


@pytest.mark.slow
def test_failures_and_many_workers():
    optimizer, rng = (
        Optimizer(BOX, budget=160, seed=1, least_squares=True),
        np.random.default_rng(0),
    )
    busy = optimizer.ask(8)
    while busy:
        candidate = busy.pop(rng.integers(len(busy)))
        optimizer.tell(candidate, residuals(candidate.x) * (1 if rng.random() > 0.1 else math.nan))
        busy += optimizer.ask(8 - len(busy))
    assert optimizer.result().fun == pytest.approx(LEAST, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["limit", "total", "constraint", "veto"])
def test_whatever_binds(kind):
    f, keywords = residuals, {"limits": [Limit({"x0": 1, "x1": 1}, high=3)]}
    if kind == "total":
        keywords = {"limits": [Limit({"x0": 1, "x1": 1}, low=3, high=3)]}
    elif kind == "constraint":
        f, keywords = lambda x: (residuals(x), [x[0] + x[1] - 3]), {}
    elif kind == "veto":
        keywords = {"feasible": lambda x: x[0] + x[1] <= 3}
    rule = {"type": "eq", "fun": lambda x: x[0] + x[1] - 3}
    least = scipy_minimize(squares, TRUTH, constraints=rule, tol=1e-14).fun
    result = fit(f, budget=50 if "limits" in keywords else 150, x0=[1, 2, 2, 2], **keywords)
    assert result.fun == pytest.approx(least, rel=1e-6)
    assert "limit" in result.uncertainty.notes[0]


def shifted(x):
    return residuals(x) + 0.1 * (x[4] - 2) * TIMES**2


@pytest.mark.slow
def test_a_choice_is_found_and_has_no_standard_error():
    for seed in range(1, 9):
        result = fit(shifted, [*BOX, Choice([0, 1, 2, 3])], 80, seed)
        assert result.fun == pytest.approx(LEAST, rel=1e-8)
        assert list(result.uncertainty) == ["x0", "x1", "x2", "x3"]
        assert np.isnan(result.covariance[4]).all()


@pytest.mark.slow
@pytest.mark.parametrize("axis", [0, 4])
def test_a_level_is_found_though_the_other_parameters_make_up_for_a_wrong_one(axis):
    space = [*BOX, (2, 2)]
    space[axis] = Integer(0, 9)
    least = least_squares(lambda z: residuals([2, *z]), TRUTH[1:]).cost * 2 if axis == 0 else LEAST
    for seed in range(1, 4):
        assert fit(shifted, space, 90, seed, target=least * (1 + 1e-7)).fun == pytest.approx(
            least, rel=1e-7
        )


@pytest.mark.slow
def test_restarts_find_the_frequency_and_the_choice():
    def f(x):
        return np.sin(x[0] * TIMES + x[1]) ** (1 + 2 * int(x[2])) - np.sin(3 * TIMES) ** 3

    for seed, usually in several_seeds():
        with usually:
            assert fit(f, [(1, 12), (-1, 1), Choice([0, 1, 2])], 250, seed, target=1e-9).fun < 1e-9


def test_an_absent_variable_has_no_standard_error():
    space = {"a": (0, 5), "extra": Choice([0, 1]), "c": Real(1, 5, when={"extra": 1})}
    result = fit(lambda p: residuals([p["a"] + 9 * p.get("c", 0), *TRUTH[1:]]), space, 20)
    assert list(result.uncertainty) == ["a"] and 0 < result.uncertainty["a"] < 0.1


def test_a_start_at_the_edge_of_what_works():
    def f(x):
        return residuals(x) * (1 if x[0] <= 2.5 and x[1] >= 1 else math.nan)

    assert fit(f, x0=[2.5, 1, 3, 3]).fun == pytest.approx(LEAST, rel=1e-8)


def test_restarts_find_the_frequency():
    def f(x):
        return np.sin(x[0] * TIMES + x[1]) - np.sin(3 * TIMES)

    assert fit(f, [(1, 9), (-1, 1)], 20, x0=[8, 0]).fun > 1
    assert fit(f, [(1, 9), (-1, 1)], 200, x0=[8, 0], target=1e-16).x == pytest.approx(
        [3, 0], abs=1e-6
    )


def test_a_reopened_study_goes_on_and_has_the_same_errors(tmp_path):
    path = tmp_path / "fit.db"
    with Optimizer(BOX, budget=40, seed=1, least_squares=True, study=path) as optimizer:
        for _ in range(12):
            candidate = optimizer.ask()
            optimizer.tell(candidate, residuals(candidate.x))
    result = fit(study=path)
    assert result.fun == pytest.approx(LEAST, rel=1e-9)
    with Optimizer.open(path) as reopened:
        assert reopened.result().uncertainty == result.uncertainty


def test_earlier_results_give_the_first_step():
    optimizer = Optimizer(BOX, budget=2, seed=1, least_squares=True)
    for x in TRUTH + 0.1 + 0.03 * np.random.default_rng(0).standard_normal((8, 4)):
        optimizer.add(x, residuals(x))
    assert squares(optimizer.ask().x) < 1.5 * LEAST < optimizer.result().fun / 10


def test_fifty_thousand_residuals():
    times = np.linspace(0, 1, 50_000)
    data = 2 * np.exp(-3 * times) + 0.01 * np.sin(9999 * times)
    result = fit(lambda x: x[0] * np.exp(-x[1] * times) - data, [(0, 5)] * 2, 16)
    assert result.x == pytest.approx([2, 3], abs=1e-3)
    assert 0 < result.uncertainty["x1"] < 1e-3


@pytest.mark.parametrize(
    ("merged", "lost"),
    [(lambda x: x[0], ["x4"]), (lambda x: x[0] * x[4], ["x0", "x4"])],
    ids=["idle", "product"],
)
def test_it_says_what_the_data_do_not_determine(merged, lost):
    for seed, usually in several_seeds(3):
        errors = fit(
            lambda x: residuals([merged(x), *x[1:4]]), [*BOX, (0, 2)], 60, seed
        ).uncertainty
        with usually:
            assert [name for name, error in errors.items() if error == math.inf] == lost
            assert errors["x1"] == pytest.approx(COVARIANCE[1, 1] ** 0.5, rel=0.05)
            assert f"do not determine {', '.join(lost)}:" in errors.notes[0]


def test_it_says_why_there_are_no_errors_or_doubtful_ones():
    early = fit(budget=3).uncertainty
    assert np.isnan(list(early.values())).all() and "Too few results" in early.notes[0]
    assert "bound of x0" in fit(space=[(0, 1.9), *BOX[1:]], x0=[1, 1, 1, 1]).uncertainty.notes[0]
    assert "more than 4 residuals" in fit(lambda x: residuals(x)[:4], budget=9).uncertainty.notes[0]
    with pytest.raises(InvalidValue, match="least_squares=True"):
        _ = minimize(squares, BOX, budget=2).uncertainty


@pytest.mark.parametrize("scale", [0, 1e-170, 1e150])
def test_extreme_residuals_break_nothing(scale):
    result = fit(lambda x: scale * residuals(x), budget=30)
    assert result.nfev == 30 and len(result.uncertainty) == 4


def test_the_model_finds_the_noise_and_the_slopes_under_it():
    rng = np.random.default_rng(0)
    moves = rng.standard_normal((24, 2)) * np.geomspace(1e-7, 0.01, 24)[:, None]
    slopes = rng.standard_normal((2, 40))
    rises = np.expm1(moves @ slopes) + 1e-6 * rng.standard_normal((24, 40))
    model = ResidualModel.likeliest(
        np.vstack([np.ones(40), rises]), moves, np.geomspace(1e-6, 0.1, 11), [1.0]
    )
    assert model.noise == pytest.approx(1e-6 * 40**0.5, rel=0.5)
    assert model.slopes == pytest.approx(slopes, abs=5e-3)
    assert compressed(rises) @ compressed(rises).T == pytest.approx(rises @ rises.T)
