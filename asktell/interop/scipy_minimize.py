"""asktell as a `method` of `scipy.optimize.minimize`, with SciPy's habits.

An iteration is one evaluation. There is always an `x`: with nothing feasible, the nearest miss.
"""

import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from asktell.arrays import Array
from asktell.errors import InvalidValue
from asktell.interop.scipy_constraints import Constraints
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks
from asktell.problem.settings import FeasibleRaised
from asktell.problem.space import Space
from asktell.problem.variables import Integer, Real
from asktell.search.protocol import Strategy

EVALUATIONS_PER_VARIABLE = 500
# The run ends when the equalities have led to this many points in a row that are ruled out.
MAX_RULED_OUT = 30
# The last is what SciPy's own methods report.
FOUND, NOTHING_FOUND, STOPPED_BY_CALLBACK = 0, 1, 99


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    maxfev: int | None = None,
    seed: int | None = None,
    integrality: Any = False,
    catol: float = 1e-6,
    strategy: str | Strategy | None = None,
    target: float | None = None,
    noisy: bool | None = None,
    optima: int | None = None,
    disp: bool = False,
    **unused: Any,
) -> OptimizeResult:
    """Pass this as `method`, and the keywords after `callback` in `options`.

    maxfev: the budget; by default 500 for each variable.
    integrality: for each variable, whether it takes only whole numbers.
    catol: how far an equality may be missed.
    disp: print the outcome.
    seed, strategy, target, noisy, optima: as for `Optimizer`.
    """
    if ignored := [name for name, option in unused.items() if option is not None]:
        _warn(f"scipy_method does not use {', '.join(ignored)}. It stops after maxfev evaluations.")
    if checks.finite(catol, "catol") <= 0:
        raise InvalidValue(f"catol must be above 0, and is {catol}.")
    x0 = np.atleast_1d(np.asarray(x0, dtype=float))
    whole = _for_each(integrality, len(x0), "integrality").astype(bool)
    space = _space(bounds, whole)
    start = np.where(whole, x0.round(), x0)
    if np.isfinite(start).all() and not space.contains(start):
        _warn("x0 lies outside the bounds, so the search starts from the nearest point within.")
    if maxfev is None:
        maxfev = EVALUATIONS_PER_VARIABLE * len(x0)
    rules = Constraints(constraints, len(x0), catol)
    start = start.clip(space.low, space.high)
    if np.isfinite(start).all() and not rules.allow(start):
        raise InvalidValue(
            "x0 breaks a constraint that is marked keep_feasible. Start from a point that meets it."
        )
    optimizer = Optimizer(
        list(space.variables.values()),
        budget=checks.whole(maxfev, "maxfev", least=1),
        x0=start,
        feasible=rules.allow if rules.restricts else None,
        seed=seed,
        strategy=strategy,
        target=target,
        noisy=noisy,
        optima=optima,
    )
    run = _Run(optimizer, lambda x: fun(x, *args), rules, space, start)
    try:
        stopped = run.go(callback)
    except FeasibleRaised as error:  # The caller gave a constraint, and knows of no `feasible`.
        raise (error.__cause__ or error) from None
    result, final = optimizer.result(), run.state()
    message = result.message
    with session_of(optimizer).view() as ledger:
        is_short = ledger.exhausted or not ledger.done
        if rules.restricts and is_short and not ledger.covers_the_grid:
            message = (
                f"After {final.nfev} evaluations no further point was found that meets the "
                "constraints marked keep_feasible. Give a narrow band as an equality, or drop "
                "keep_feasible."
            )
    final.update(
        success=result.success and not stopped,
        status=STOPPED_BY_CALLBACK if stopped else FOUND if result.success else NOTHING_FOUND,
        message="`callback` raised `StopIteration`." if stopped else message,
        asktell=result,
    )
    if noisy:
        final.update(stderr=result.stderr, count=result.count)
    if disp:
        print(f"{final.message} Value {final.fun:.10g} after {final.nfev} evaluations.")
    return final


class _Run:
    def __init__(
        self,
        optimizer: Optimizer,
        objective: Callable[[Array], Any],
        rules: Constraints,
        space: Space,
        start: Array,
    ) -> None:
        self._optimizer, self._objective, self._rules = optimizer, objective, rules
        real = [isinstance(variable, Real) for variable in space.variables.values()]
        self._box = space.low, space.high, (space.low < space.high) & real
        self._violations: dict[int, float] = {}
        self._nearest_miss = math.inf, math.nan, start

    def go(self, callback: Callable[..., object] | None) -> bool:
        """Evaluate to the end of the run. Returns whether the callback stopped it."""
        wants_result = callback is not None and _takes_result(callback)
        ruled_out = 0
        for candidate in self._optimizer:
            x = self._rules.projected(candidate.x, *self._box)
            if not self._rules.allow(x):
                self._optimizer.cancel(candidate, "The equalities lead to a point ruled out.")
                if (ruled_out := ruled_out + 1) == MAX_RULED_OUT:
                    break
                continue
            ruled_out = 0
            excesses, violation = self._rules.measure(x)
            value = self._objective(x.copy())
            value = checks.number(
                np.ravel(value)[0] if np.size(value) == 1 and np.ndim(value) else value,
                "The objective's value",
            )
            self._optimizer.tell(candidate, value, params=x, constraints=excesses or None)
            self._violations[candidate.id] = violation
            if math.isfinite(value) and violation < self._nearest_miss[0]:
                self._nearest_miss = violation, value, x
            if callback is not None:
                state = self.state()
                try:
                    callback(intermediate_result=state) if wants_result else callback(state.x)
                except StopIteration:
                    self._optimizer.stop()
                    return True
        return False

    def state(self) -> OptimizeResult:
        best, count = self._optimizer.best, len(self._violations)
        violation, value, x = (
            (self._violations[best.id], best.value, best.x) if best else self._nearest_miss
        )
        state = OptimizeResult()
        state.update(x=x.copy(), fun=value, maxcv=violation, nfev=count, nit=count)
        return state


def _takes_result(callback: Callable[..., object]) -> bool:
    try:
        return list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except ValueError:  # Some built-in functions have no signature.
        return False


def _space(bounds: Any, whole: Any) -> Space:
    if bounds is None:
        raise InvalidValue(
            "scipy_method searches within a box: pass bounds, a (low, high) for each variable."
        )
    if isinstance(bounds, Bounds):
        sides = [_for_each(side, len(whole), "bounds") for side in (bounds.lb, bounds.ub)]
        bounds = zip(*sides, strict=True)
    try:
        pairs = np.array(list(bounds), dtype=float)  # None becomes NaN.
        pairs = np.broadcast_to(pairs if pairs.ndim == 2 else [], (len(whole), 2))
    except (TypeError, ValueError):
        raise InvalidValue(
            f"bounds must be a Bounds, or a (low, high) pair for each of {len(whole)} variables."
        ) from None
    if unbounded := np.flatnonzero(~np.isfinite(pairs).all(axis=1)).tolist():
        raise InvalidValue(
            f"scipy_method searches within a box: give x[{unbounded[0]}] two finite bounds."
        )
    return Space(
        [
            Integer(math.ceil(low), math.floor(high)) if is_whole else Real(low, high)
            for (low, high), is_whole in zip(pairs.tolist(), whole, strict=True)
        ]
    )


def _for_each(given: Any, count: int, what: str) -> Any:
    if np.size(given) not in (1, count):
        raise InvalidValue(f"x0 has {count} variables, and {what} has {np.size(given)}.")
    return np.broadcast_to(np.ravel(given), count)


def _warn(message: str) -> None:
    warnings.warn(message, OptimizeWarning, stacklevel=4)
