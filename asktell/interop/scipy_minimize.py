"""asktell as a `method` of `scipy.optimize.minimize`: SciPy's arguments as an optimizer's."""

import math
import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from asktell.arrays import Array
from asktell.drivers.options import check_measured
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
    """Pass this as `method`, and the keywords after `tol` in `options`.

    tol: end once the search has converged this far. A run that ends before is no success.
    maxfev: the budget, with what a study has spent; by default 500 for each variable.
    maxiter: it can only lower the budget. An iteration is one evaluation.
    integrality: for each variable, whether it takes only whole numbers.
    catol: how far an equality may be missed. By default 1e-6, and less in small units.
    local: by default, whether a bound is open.
    max_step: a number, or one for each variable.
    disp: print the outcome.
    seed, strategy, target, noisy, optima, patience, drift, study: as for `Optimizer`.
    output_bounds: as for `Optimizer`, where the function's reading is named "value".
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
    is_resumed = isinstance(study, str | os.PathLike) and os.path.lexists(study)
    with Optimizer(
        list(space.variables.values()),
        budget=None if is_resumed else maxfev or EVALUATIONS_PER_VARIABLE * len(x0),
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
