"""`success` is a claim: of how the run ended, and of the constraints in whatever units."""

import math

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

from asktell import Optimizer, StudyMismatch
from asktell.interop import scipy_method

pytestmark = pytest.mark.filterwarnings("error")
BOX = [(-2, 2)] * 2


def solve(fun=optimize.rosen, x0=(-1.2, 1), bounds=BOX, constraints=(), tol=None, **options):
    options = {"seed": 1, "strategy": "masotti" if bounds else None} | options
    return optimize.minimize(
        fun, x0, (), scipy_method, bounds=bounds, constraints=constraints, tol=tol, options=options
    )


@pytest.mark.parametrize("limit", ["maxfev", "maxfun", "maxiter"])
@pytest.mark.parametrize(
    "asked",
    [
        {"tol": 1e-8},
        {"tol": 0},
        {"xatol": np.float32(1e-3)},
        {"ftol": 1e-3, "strategy": "auto"},
        {"tol": 1e-3, "noisy": True},
        {"bounds": None},
        {"bounds": None, "noisy": True},
    ],
    ids=str,
)
def test_a_limit_that_ends_a_run_before_it_has_converged_is_no_success(limit, asked):
    result = solve(**asked, **{limit: np.int8(4)})
    assert (result.success, result.status, result.nfev, result.nit) == (False, 2, 4, 4)
    assert f"{limit}=4" in result.message


def test_the_lowest_limit_counts_and_a_huge_maxiter_does_not_raise_the_budget():
    assert solve(maxfev=5, maxiter=9).nfev == solve(maxfev=np.inf, maxiter=5).nfev == 5
    assert solve(lambda x: x[0] ** 2, [1], [(-2, 2)], maxiter=10**6).nfev == 500


@pytest.mark.parametrize("rule", [{"target": 5}, {"patience": 5}, {"integrality": True}], ids=str)
def test_another_rule_of_the_callers_or_a_whole_grid_is_a_success_beside_tol(rule):
    result = solve(tol=1e-12, maxfev=150, **rule)
    assert result.success and result.nfev < 150


def test_a_strategy_that_ends_before_tol_is_met_is_no_success():
    def brief(context):
        yield np.full(2, 0.5)

    assert solve(strategy=brief).success and solve(strategy=brief, tol=1e-3).status == 2


def test_a_study_that_somebody_stopped_is_no_success(tmp_path):
    solve(maxfev=3, study=tmp_path / "a.db")
    with Optimizer.open(tmp_path / "a.db") as optimizer:
        optimizer.extend(6)
        optimizer.stop()
    assert solve(pytest.fail, study=tmp_path / "a.db").status == 2


def test_a_study_that_was_made_for_other_constraints_is_refused(tmp_path):
    options = {"maxfev": 5, "study": tmp_path / "a.db"}
    assert solve(constraints=LinearConstraint([1, 1], 1, 1), **options).success
    assert solve(pytest.fail, constraints=LinearConstraint([1, 1], 1, 1), **options).success
    with pytest.raises(StudyMismatch, match=r"misses a constraint by 0\.5"):
        solve(pytest.fail, constraints=LinearConstraint([1, 1], 1.5, 1.5), **options)


# Those of the two variables, and that of the constraint.
UNITS = pytest.mark.parametrize(
    "units", [(1e-9, 1e-9, 1e-9), (1, 1, 1e-20), (1e9, 1e9, 1e14), (1e-12, 1e6, 1)], ids=str
)
EQUALITIES = {
    "linear": lambda u: u[0] + u[1] - 1.1,
    "circle": lambda u: u @ u - 1.3,
    "to zero": lambda u: u[0] - 3 * u[1],
    "axes": lambda u: u[0] * u[1],
}


def in_units(units, function, kind="eq", is_open=False, further=()):
    """The result, and the points that were evaluated in plain units."""
    sizes, seen = np.array(units[:2]), []

    def objective(x):
        seen.append(x / sizes)
        return ((x / sizes - 0.3) ** 2).sum()

    bounds = None if is_open else [(-2 * size, 2 * size) for size in sizes]
    rules = [{"type": kind, "fun": lambda x: units[2] * function(x / sizes)}, *further]
    return solve(objective, [1, 0.5] * sizes, bounds, rules, maxfev=6), seen


@pytest.mark.slow
@UNITS
@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize("name", EQUALITIES)
def test_every_point_meets_an_equality_in_any_units(units, name, is_open):
    result, seen = in_units(units, EQUALITIES[name], is_open=is_open)
    assert all(each.feasible for each in result.asktell.history)
    assert max(abs(EQUALITIES[name](u)) for u in seen) < 1e-11


@pytest.mark.slow
@UNITS
@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_a_constraint_that_is_just_out_of_reach_is_no_success_in_any_units(units, kind):
    assert in_units(units, lambda u: u.sum() - 4.001, kind)[0].status == 1


@UNITS
def test_a_kept_inequality_beside_an_equality_in_any_units(units):
    kept = NonlinearConstraint(lambda x: units[2] * x[0] / units[0], 0.9 * units[2], np.inf)
    kept.keep_feasible = True
    result, seen = in_units(units, EQUALITIES["circle"], further=[kept])
    assert result.success and result.nfev == 6
    assert all(u[0] >= 0.9 and abs(EQUALITIES["circle"](u)) < 1e-11 for u in seen)


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [[(0, 1)] * 2, None])
@pytest.mark.parametrize("x0", [(0, 0), (0.5, 0.5)])
def test_an_equality_that_is_far_smaller_than_the_ranges(bounds, x0):
    result = solve(np.max, x0, bounds, LinearConstraint([1, 1], 1e-9, 1e-9), maxfev=5)
    assert result.x.sum() == pytest.approx(1e-9, rel=1e-6, abs=0) and result.status != 1
    both = LinearConstraint([[1, 1], [1, 1]], [1e-9, 2e-9], [1e-9, 2e-9])
    assert solve(np.max, x0, bounds, both, maxfev=5).status == 1


def test_an_equality_need_not_be_defined_far_from_a_local_search():
    rule = {"type": "eq", "fun": lambda x: math.log(1 - x[0]) + x[1]}
    assert solve(x0=(0.8, 1.6), bounds=None, constraints=rule, maxfev=2).maxcv < 1e-12


def test_whole_numbers_meet_a_small_equality_by_themselves_or_not_at_all():
    def status(total):
        rule = LinearConstraint([1e-10, 1e-10], total, total)
        return solve(constraints=rule, integrality=True).status

    assert (status(3e-10), status(3.5e-10)) == (0, 1)


def test_a_catol_that_is_given_is_in_the_constraints_own_units():
    rule = LinearConstraint([1, 1], 4.01, 4.01)
    assert [solve(constraints=rule, maxfev=3, catol=c).status for c in (0.02, 0.005)] == [0, 1]


@pytest.mark.slow
def test_a_repeat_beside_equalities_that_cannot_be_met_is_no_sign_of_noise():
    rules = [LinearConstraint([1, 0], 1, 1), LinearConstraint([1, 0], 1.01, 1.01)]
    rules.append(NonlinearConstraint(lambda x: x @ x, -1, -1))
    assert "stderr" not in solve(constraints=rules, strategy="auto", maxfev=20)
