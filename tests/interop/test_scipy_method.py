import math

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning

from asktell import InvalidType, InvalidValue, Optimizer, StudyMismatch
from asktell.interop import scipy_method
from tests.kit import several_seeds

BOX = [(-2, 2), (-2, 2)]


def bowl(x, centre=1.0):
    return float(((x - centre) ** 2).sum())


def solve(fun=bowl, x0=(0, 0), bounds=BOX, options=None, **keywords):
    # The paper's method takes the least time, and the adapter is the same for every strategy.
    options = {"maxfev": 300, "seed": 1, "strategy": "masotti"} | (options or {})
    return optimize.minimize(
        fun, x0, method=scipy_method, bounds=bounds, options=options, **keywords
    )


def watched(seen, fun=bowl):
    def objective(x, *args):
        seen.append(x.copy())
        value = fun(x, *args)
        x[:] = math.nan
        return value

    return objective


@pytest.mark.parametrize("bounds", [BOX, np.array(BOX), Bounds(-2, 2), Bounds([-2, -2], [2, 2])])
def test_it_starts_at_x0_passes_args_and_spends_maxfev(bounds):
    seen = []
    result = solve(watched(seen), x0=(1.5, -1), bounds=bounds, args=(0.3,))
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.success, result.status, result.nfev, len(seen)) == (True, 0, 300, 300)
    assert seen[0].tolist() == [1.5, -1]
    assert result.x == pytest.approx([0.3, 0.3], abs=0.02)
    assert result.fun == bowl(result.x, 0.3) == result.asktell.fun
    assert "success: True" in repr(result)


def test_the_default_strategy_with_a_constraint():
    result = solve(
        constraints=LinearConstraint([1, 1], 1, 1), options={"strategy": None, "maxfev": 60}
    )
    assert result.x == pytest.approx([0.5, 0.5], abs=0.05)


def test_a_seed_repeats_the_run():
    first, again, other = (solve(options={"seed": s, "maxfev": 60}).asktell for s in (1, 1, 2))
    points = [[each.params for each in run.history] for run in (first, again, other)]
    assert points[0] == points[1] != points[2]


def test_values_as_scipy_users_return_them():
    assert solve(lambda x: np.array([[bowl(x)]])).fun < 1e-3
    with pytest.warns(OptimizeWarning, match="does not use jac"):
        assert solve(lambda x: (bowl(x), 2 * (x - 1)), jac=True).fun < 1e-3
    with pytest.raises(InvalidType, match="single number"):
        solve(lambda x: x)
    failed = solve(lambda x: math.nan, options={"maxfev": 5})
    assert (failed.success, failed.status, failed.x.tolist()) == (False, 1, [0, 0])
    assert "Every evaluation failed" in failed.message


def test_both_forms_of_callback_see_the_best_so_far():
    points, values = [], []
    result = solve(callback=points.append, options={"maxfev": 20})
    solve(
        callback=lambda intermediate_result: values.append(intermediate_result.fun),
        options={"maxfev": 20},
    )
    assert [bowl(x) for x in points] == values == sorted(values, reverse=True)
    assert (len(values), values[-1]) == (result.nit, result.fun)


def test_stop_iteration_ends_the_run_as_in_scipy():
    def stop(intermediate_result):
        raise StopIteration

    ours = solve(callback=stop)
    theirs = optimize.minimize(bowl, [0, 0], method="Nelder-Mead", callback=stop)
    assert [ours[key] for key in ("success", "status", "message")] == [
        theirs[key] for key in ("success", "status", "message")
    ]
    assert (ours.nfev, ours.fun) == (1, 2)


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x, most: most - x.sum(), "args": (1,)},
        LinearConstraint([1, 1], ub=1),
        [LinearConstraint(sparse.csr_array([[1, 1], [1, 0]]), [-5, -np.inf], [1, np.inf])],
        NonlinearConstraint(lambda x: [x.sum(), x[0]], -np.inf, 1),
    ],
)
def test_inequalities(constraint):
    result = solve(constraints=constraint)
    assert (result.success, result.maxcv) == (True, 0)
    assert result.x.sum() <= 1
    assert result.fun == pytest.approx(0.5, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("constraint", "optimum"),
    [
        ({"type": "eq", "fun": lambda x: x[0] + x[1] - 1}, [0.5, 0.5]),
        (LinearConstraint([[1, 1], [2, 2]], [1, 2], [1, 2]), [0.5, 0.5]),
        (NonlinearConstraint(lambda x: x @ x, 1, 1), [0.7071, 0.7071]),
        (LinearConstraint([[1, 1], [1, 0]], [1, 0.9], [1, np.inf]), [0.9, 0.1]),
        (LinearConstraint([[1, 1], [1, 0]], [1, 0.9], [1, 2], keep_feasible=True), [0.9, 0.1]),
    ],
)
def test_equalities_are_met(constraint, optimum):
    for seed, usually in several_seeds():
        result = solve(x0=(1, 0.5), constraints=constraint, options={"maxfev": 60, "seed": seed})
        assert result.success
        assert result.maxcv <= 1e-6
        with usually:
            assert result.x == pytest.approx(optimum, abs=0.05)


def test_keep_feasible_keeps_the_objective_inside():
    seen = []
    solve(watched(seen), constraints=LinearConstraint([1, 1], ub=1, keep_feasible=True))
    assert len(seen) == 300
    assert max(x.sum() for x in seen) <= 1


def test_kept_inequalities_beside_an_equality_cost_no_budget():
    seen = []
    rules = LinearConstraint([[1, 1], [1, 0]], [1, 0.99], [1, np.inf], keep_feasible=True)
    result = solve(watched(seen), x0=(1, 0), constraints=rules, options={"maxfev": 60})
    assert (result.nfev, len(seen), result.message) == (60, 60, "The budget is spent.")
    assert all(x[0] >= 0.99 and abs(x.sum() - 1) <= 1e-6 for x in seen)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules",
    [
        NonlinearConstraint(lambda x: abs(x - 0.3).sum(), -np.inf, 0, keep_feasible=True),
        LinearConstraint([[1, 0], [1, 0]], [1, -np.inf], [1, 0.5], keep_feasible=True),
    ],
)
def test_a_run_that_keep_feasible_cuts_short_says_so(rules):
    result = solve(x0=(0.3, 0.3), constraints=rules)
    assert result.nfev < 300 and not result.success
    assert f"After {result.nfev} evaluations no further point" in result.message


def test_refusals_name_the_constraint_that_the_caller_gave():
    with pytest.raises(InvalidValue, match="x0 breaks a constraint that is marked keep_feasible"):
        solve(x0=(1, 1), constraints=LinearConstraint([1, 1], ub=1, keep_feasible=True))
    only_at_x0 = NonlinearConstraint(lambda x: 1 / int(x[0] == 0.3), 0, 2, keep_feasible=True)
    with pytest.raises(ZeroDivisionError):
        solve(x0=(0.3, 0.3), constraints=only_at_x0)


@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_with_nothing_feasible_the_nearest_miss_is_no_success(kind):
    constraint = {"type": kind, "fun": lambda x: x[0] - 3}
    result = solve(constraints=constraint, options={"maxfev": 30})
    assert (result.success, result.status) == (False, 1)
    assert "No result is feasible" in result.message
    assert result.maxcv == 3 - result.x[0] == 3 - max(e.x[0] for e in result.asktell.history)


def test_integers_pins_and_a_start_outside():
    with pytest.warns(OptimizeWarning, match="outside the bounds"):
        result = solve(
            x0=(9, 0, 0),
            bounds=[(-3.5, 3.5), (0, 0), (-2, 2)],
            args=(1.2,),
            options={"integrality": [1, 0, 0]},
        )
    assert result.asktell.history[0].x.tolist() == [3, 0, 0]
    assert result.x.tolist() == [1, 0, pytest.approx(1.2, abs=0.02)]


def test_noise_is_reported_and_unknown_options_warn(capsys):
    with pytest.warns(OptimizeWarning, match="gtol"):
        result = solve(options={"noisy": True, "maxfev": 20, "gtol": 3, "disp": True})
    assert (result.count, result.stderr) == (result.asktell.count, result.asktell.stderr)
    assert "after 20 evaluations" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"bounds": [(0, 1), (0, math.nan)]}, "high bound of 'x1'"),
        ({"bounds": Bounds(np.inf, np.inf)}, "low bound of 'x0'"),
        ({"tol": -1}, "tol must be 0 or more"),
        ({"options": {"xatol": -1}}, "xatol must be 0 or more"),
        ({"options": {"maxiter": 0}}, "maxiter must be at least 1"),
        ({"options": {"max_step": [1, 1, 1]}}, "max_step has 3"),
        ({"bounds": [(0, 1)] * 3}, "each of 2 variables"),
        ({"bounds": (0, 1)}, "each of 2 variables"),
        ({"bounds": Bounds([0] * 3, [1] * 3)}, "bounds has 3"),
        ({"bounds": [(0, 1), (1, 0)]}, "reversed"),
        ({"x0": (0, math.nan)}, "finite"),
        ({"options": {"maxfev": 0}}, "maxfev must be at least 1"),
        ({"constraints": {"type": "less", "fun": bowl}}, "'eq' or 'ineq'"),
        ({"constraints": bowl}, "must be a dict"),
        ({"constraints": NonlinearConstraint(bowl, 1, 0)}, "not above"),
        ({"constraints": NonlinearConstraint(bowl, [0, 0], 1)}, "2 bounds, and returned 1"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "3 columns"),
    ],
)
def test_bad_input_is_named_before_anything_is_evaluated(keywords, words):
    seen = []
    with pytest.raises((InvalidValue, InvalidType), match=words):
        solve(watched(seen), **keywords)
    assert not seen


@pytest.mark.parametrize(
    "option",
    [{"steps": 9}, {"budget_in": "seconds"}, {"scenarios": [{"t": 1}]}, {"judge_by": "mean"}],
)
def test_what_is_not_one_whole_call_is_refused(option):
    with pytest.raises(InvalidValue, match=f"for {next(iter(option))} use asktell.minimize"):
        solve(options=option)


def test_maxfev_does_not_extend_a_budget_in_seconds(tmp_path):
    study = tmp_path / "a.db"
    Optimizer(BOX, budget=9, budget_in="seconds", x0=[0, 0], study=study).close()
    with pytest.raises(StudyMismatch, match="steps or budget_in"):
        solve(options={"study": study, "strategy": None, "seed": None})
    with Optimizer.open(study) as optimizer:
        assert optimizer.status()["budget"] == 9
