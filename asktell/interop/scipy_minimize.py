"""asktell as a `method` of `scipy.optimize.minimize`: SciPy's arguments as an optimizer's."""

import math
import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from asktell.arrays import Array
from asktell.drivers.options import check_measured, is_stored
from asktell.errors import InvalidValue
from asktell.interop.scipy_bounds import for_each, space_of, whole_columns
from asktell.interop.scipy_constraints import Constraints
from asktell.interop.scipy_run import EVALUATIONS_PER_VARIABLE, ScipyRun
from asktell.optimizer import Optimizer
from asktell.problem import checks
from asktell.problem.settings import FIXED, OPTIONS, FeasibleRaised
from asktell.problem.space import Space
from asktell.search.protocol import Strategy

# What SciPy's methods call the tolerances of the point and of the value.
TOLERANCES = "xatol", "fatol", "xtol", "ftol"
# The function is called for one whole value at a time, and SciPy's limits count those calls.
_REFUSED = "steps", "budget_in", "scenarios", "judge_by"


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    seed: int | None = None,
    integrality: Any = False,
    catol: float | None = None,
    strategy: str | Strategy | None = None,
    target: float | None = None,
    noisy: bool | None = None,
    optima: int | None = None,
    local: bool | None = None,
    patience: int | None = None,
    max_step: Any = None,
    drift: bool | None = None,
    study: str | os.PathLike[str] | None = None,
    disp: bool = False,
    **others: Any,
) -> OptimizeResult:
    """Run asktell as the `method` of `scipy.optimize.minimize`. It needs no extra.

    Pass the arguments up to `tol` to SciPy as usual, and those after `tol` in `options`.

    The bounds decide the kind of search. If all are finite, it is global: it covers the whole box
    and spends the budget. If any is missing or infinite, it is local: it improves on `x0`, widens
    its range as far as the results lead, and ends when it has converged.

    Args:
        fun: The objective, which is called as `fun(x, *args)` and returns a number.
        x0: The starting point. It is evaluated first.
        args: Further arguments of `fun`.
        bounds: A `Bounds`, or a pair `(low, high)` for each variable. `None` leaves a side open.
        constraints: Dicts, `LinearConstraint`s or `NonlinearConstraint`s, in any units. The
            result meets inequalities exactly, and equalities within `catol`. With
            `keep_feasible=True`, `fun` is never called where the constraint is broken, and `x0`
            must meet it.
        callback: A function `callback(x)` or `callback(intermediate_result)`. It gets the best
            point so far after every evaluation, and can end the run by raising `StopIteration`.
        tol: An absolute tolerance. A local search ends once its best point has stood still for a
            while, and its latest points lie within `tol` of it in every variable and in value. A
            global search ends once 100 evaluations for each variable have gained no more than
            `tol`. If the budget runs out first, the run is not a success.
        maxfev: The budget, which includes the earlier evaluations of a `study`. The default is
            500 evaluations for each variable.
        maxiter: A second limit, which can only lower the budget. An iteration is one evaluation.
        seed: As for `Optimizer`.
        integrality: Whether each variable takes only whole numbers.
        catol: How far an equality may be missed. The default is 1e-6, and less in small units.
        strategy: As for `Optimizer`.
        target: As for `Optimizer`.
        noisy: As for `Optimizer`.
        optima: As for `Optimizer`.
        local: Whether the search is local. By default it is if a bound is open, unless you set
            `drift`, several `optima` or another `strategy`.
        patience: As for `Optimizer`.
        max_step: The longest move from one point to the next: a number, or one for each variable.
        drift: As for `Optimizer`.
        study: A file that keeps every result. The same call resumes from it, also with a smaller
            `tol` or a larger `maxfev`.
        disp: Whether to print the outcome.
        **others: `maxfun` is another name for `maxfev`. `xatol`, `fatol`, `xtol` and `ftol` are
            other names for `tol`, and the smallest counts. `output_bounds` is as for `Optimizer`,
            with the function's reading named `"value"`. Derivatives and unknown options are
            ignored with an `OptimizeWarning`.

    Returns:
        An `OptimizeResult`. `x`, `fun` and `maxcv` are the best feasible point, its value and its
        largest violation, or those of the nearest miss if nothing is feasible. `success`, `status`
        and `message` say why the run ended. `nfev` and `nit` both count the calls of `fun`. Under
        noise or `drift`, `stderr` is the standard error of the value, and `count` is the number of
        readings at `x`. `asktell` is the `Result`, with the history and the plots.

    Raises:
        InvalidValue: `x0` breaks a constraint with `keep_feasible`, or an option cannot be used.
            `steps`, `budget_in`, `scenarios` and `judge_by` need `asktell.minimize`, since SciPy
            counts whole calls of one function.
        StudyMismatch: The study is for another problem, or its best point breaks the constraints.

    Examples:
        >>> from scipy.optimize import minimize
        >>> from asktell.interop import scipy_method
        >>> found = minimize(lambda x: (x[0] - 3) ** 2, x0=[0], method=scipy_method, tol=1e-3)
        >>> found.x.round(2), found.success
        (array([3.]), True)
    """
    for name in _REFUSED:
        if others.pop(name, None) is not None:
            raise InvalidValue(
                f"scipy_method counts whole calls of one function, so for {name} use "
                "asktell.minimize."
            )
    check_measured(others.get("objectives"))
    passed_on = (OPTIONS.keys() - FIXED.keys()) | {"output_bounds"}
    further = {name: others.pop(name) for name in passed_on if name in others}
    x0 = np.atleast_1d(np.asarray(x0, dtype=float))
    tol = _tolerance({"tol": tol} | {name: others.pop(name, None) for name in TOLERANCES})
    maxfev, limit = _budget(maxfev, others.pop("maxfun", None), maxiter, len(x0))
    if ignored := [name for name, option in others.items() if option is not None]:
        _warn(f"scipy_method does not use {', '.join(ignored)}. It stops by tol and maxfev.")
    if catol is not None and (catol := checks.finite(catol, "catol")) <= 0:
        raise InvalidValue(f"catol must be above 0, and is {catol}.")
    space = space_of(bounds, integrality, len(x0))
    start = _start(x0, space)
    rules = Constraints(constraints, space, start, catol)
    if np.isfinite(start).all() and not rules.allow(start):
        raise InvalidValue(
            "x0 breaks a constraint that is marked keep_feasible. Start from a point that meets it."
        )
    if local is None and space.open and strategy in (None, "auto") and not drift:
        local = optima in (None, 1)
    if checks.is_list(max_step):
        steps = zip(space.names, for_each(max_step, len(x0), "max_step").tolist(), strict=True)
        max_step = {name: step for name, step in steps if step not in (None, math.inf)}
    with Optimizer(
        list(space.variables.values()),
        budget=None if is_stored(study) else maxfev or EVALUATIONS_PER_VARIABLE * len(x0),
        x0=start,
        feasible=rules.allow if rules.restricts else None,
        seed=seed,
        strategy=strategy,
        target=target,
        noisy=noisy,
        optima=optima,
        local=local,
        patience=patience,
        max_step=max_step,
        drift=drift,
        study=study,
        **further,
    ) as optimizer:
        run = ScipyRun(optimizer, lambda x: fun(x, *args), rules, tol, maxfev, limit)
        try:
            run.go(callback)
        except FeasibleRaised as error:  # The caller gave a constraint, and knows of no `feasible`.
            raise (error.__cause__ or error) from None
        final = run.result()
    if disp:
        print(f"{final.message} Value {final.fun:.10g} after {final.nfev} evaluations.")
    return final


def _tolerance(given: dict[str, Any]) -> float | None:
    """The least of those that are given."""
    named = {name: checks.finite(each, name) for name, each in given.items() if each is not None}
    for name, each in named.items():
        if each < 0:
            raise InvalidValue(f"{name} must be 0 or more, and is {each:g}.")
    return min(named.values(), default=None)


def _budget(maxfev: Any, maxfun: Any, maxiter: Any, dimension: int) -> tuple[int | None, str]:
    """The least of the limits, and its name. None leaves it to the study, or to the default."""
    given = {"maxfev": maxfev, "maxfun": maxfun, "maxiter": maxiter}
    limits = {
        name: checks.whole(each, name, least=1)
        for name, each in given.items()
        if each is not None and not (checks.is_number(each) and each == math.inf)
    }
    if limits.keys() == {"maxiter"}:  # Scripts give a huge one, and count on convergence.
        limits["maxfev"] = EVALUATIONS_PER_VARIABLE * dimension
    name = min(limits, key=limits.__getitem__, default="maxfev")
    return limits.get(name), name


def _start(x0: Array, space: Space) -> Array:
    start = np.where(whole_columns(space), x0.round(), x0)
    if not np.isfinite(start).all():
        return start  # The optimizer refuses it by name.
    if not space.contains(start):
        _warn("x0 lies outside the bounds, so the search starts from the nearest point within.", 5)
    return start.clip(space.low, space.high)


def _warn(text: str, stacklevel: int = 4) -> None:
    warnings.warn(text, OptimizeWarning, stacklevel=stacklevel)
