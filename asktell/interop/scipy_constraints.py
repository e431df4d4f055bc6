"""SciPy's three ways to write a constraint, read as one: low <= function(x) <= high.

No search lands on an equality by chance. So a point is first moved onto the equalities, which
costs calls of their functions and none of the objective.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from asktell.arrays import Array, Mask
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks

# Newton's method needs a handful. More are spent only where there is no solution nearby.
MOST_PROJECTION_STEPS = 30


class Rule(NamedTuple):
    function: Callable[[Array], Any]
    low: Array
    high: Array
    keep_feasible: Mask

    def at(self, x: Array) -> list[Array]:
        """The function's values, and the low and high bound of each."""
        values = np.asarray(self.function(x.copy()), dtype=float).ravel()
        if self.low.size not in (1, values.size):
            raise InvalidValue(
                f"A constraint has {self.low.size} bounds, and returned {values.size} values."
            )
        return list(np.broadcast_arrays(values, self.low, self.high))


class Constraints:
    """`tolerance` is how far an equality may be missed. Inequalities must hold exactly."""

    def __init__(self, given: Any, dimension: int, tolerance: float) -> None:
        is_list = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
        listed = given if is_list else [] if given is None else [given]
        self._rules = [_rule(each, dimension) for each in listed]
        self._equalities = [rule for rule in self._rules if (rule.low == rule.high).any()]
        self._kept = [rule for rule in self._rules if rule.keep_feasible.any()]
        self._tolerance = tolerance
        self.restricts = bool(self._kept)

    def measure(self, x: Array) -> tuple[list[float], float]:
        """An excess for each finite bound, at most 0 where it is met; and the largest violation."""
        excesses, worst = [], 0.0
        for rule in self._rules:
            values, low, high = rule.at(x)
            slack = self._tolerance * (low == high)
            for sign, bound in ((-1, low), (1, high)):
                finite = np.isfinite(bound)
                # An infinite value on the right side meets its bound, and NaN meets none.
                beyond = np.nan_to_num(sign * (values[finite] - bound[finite]), nan=np.inf)
                worst = max(worst, float(beyond.max(initial=0)))
                excesses += (beyond - slack[finite]).clip(min=-1e100).tolist()
        return excesses, worst

    def allow(self, x: Array) -> bool:
        """Whether the point meets every inequality that is marked `keep_feasible`."""
        for rule in self._kept:
            values, low, high = rule.at(x)
            if not ((low <= values) & (values <= high) | ~rule.keep_feasible).all():
                return False
        return True

    def projected(self, x: Array, low: Array, high: Array) -> Array:
        """A point nearby that meets the equalities, or else comes close.

        A variable moves only if `low` is below `high`, and then between them.
        """
        if not self._equalities or not (free := low < high).any():
            return x
        low, high = low[free], high[free]
        # A move counts as a share of its range, or with an open side of the setting itself.
        is_closed = np.isfinite(high - low)
        origin = np.where(is_closed, low, x[free])
        span = np.where(is_closed, high - low, np.maximum(np.abs(x[free]), 1))
        box = optimize.Bounds((low - origin) / span, (high - origin) / span)

        def placed(shares: Array) -> Array:
            moved = x.copy()
            moved[free] = (origin + shares * span).clip(low, high)
            return moved

        def misses(shares: Array) -> Array:
            parts = (rule.at(placed(shares)) for rule in self._equalities)
            missed = np.concatenate([(got - low)[low == high] for got, low, high in parts])
            if not np.isfinite(missed).all():
                raise FloatingPointError
            return missed

        def room(shares: Array) -> Array:
            left = self._room(placed(shares))
            if not np.isfinite(left).all():
                raise FloatingPointError
            return left

        start = ((x[free] - origin) / span).clip(box.lb, box.ub)
        try:
            if np.abs(misses(start)).max() <= self._tolerance / 100:
                return x
            # The first finds the nearest point, and the second copes with redundant equalities.
            shares = _nearest(misses, start, box, self._tolerance / 100)
            if np.abs(misses(shares)).max() > self._tolerance:
                shares = optimize.least_squares(
                    misses, start, bounds=box, gtol=1e-14, max_nfev=MOST_PROJECTION_STEPS
                ).x
            if not self.allow(placed(shares)):
                kept = _nearest(misses, start, box, self._tolerance / 100, room)
                shares = kept if np.abs(misses(kept)).max() <= self._tolerance else shares
        except FloatingPointError:
            return x
        return placed(shares)

    def _room(self, x: Array) -> Array:
        """How far inside each kept bound a point is, less a margin, since they hold exactly."""
        sides = []
        for rule in self._kept:
            values, low, high = rule.at(x)
            margin = np.minimum(self._tolerance / 10, (high - low) / 4)
            for sign, bound in ((1, low), (-1, high)):
                kept = rule.keep_feasible & np.isfinite(bound)
                sides.append(sign * (values[kept] - bound[kept]) - margin[kept])
        return np.concatenate(sides)


def _nearest(
    misses: Callable[[Array], Array],
    start: Array,
    box: optimize.Bounds,
    tolerance: float,
    *rooms: Callable[[Array], Array],
) -> Array:
    def distance(shares: Array) -> float:
        return float(((shares - start) ** 2).sum() / 2)

    settings: dict[str, Any] = {
        "method": "SLSQP",
        "jac": lambda shares: shares - start,
        "bounds": box,
        "constraints": [
            {"type": "eq", "fun": misses},
            *({"type": "ineq", "fun": f} for f in rooms),
        ],
        "options": {"ftol": tolerance, "maxiter": MOST_PROJECTION_STEPS},
    }
    found = optimize.minimize(distance, start, **settings)
    return np.asarray(found.x, dtype=np.float64)


def _rule(given: Any, dimension: int) -> Rule:
    if isinstance(given, Mapping):
        kind, function = str(given.get("type")).lower(), given.get("fun")
        if kind not in ("eq", "ineq") or not callable(function):
            raise InvalidValue(
                "A constraint's dict needs a 'type' of 'eq' or 'ineq', and a function as 'fun'."
            )
        args = given.get("args", ())
        given = optimize.NonlinearConstraint(
            lambda x: function(x, *args), 0, 0 if kind == "eq" else np.inf
        )
    if not isinstance(given, optimize.LinearConstraint | optimize.NonlinearConstraint):
        raise InvalidType(
            "A constraint must be a dict, a LinearConstraint or a NonlinearConstraint, "
            f"not {checks.shown(given)}."
        )
    sides = (np.asarray(side, dtype=float).ravel() for side in (given.lb, given.ub))
    low, high, keep = np.broadcast_arrays(*sides, np.asarray(given.keep_feasible, dtype=bool))
    if not (low <= high).all():
        raise InvalidValue("A constraint's lower bound must be a number not above its upper bound.")
    keep = keep & (low < high)  # As in SciPy, it means nothing for an equality.
    if isinstance(given, optimize.NonlinearConstraint):
        return Rule(given.fun, low, high, keep)
    matrix: Any = given.A  # Dense or sparse.
    if (columns := matrix.shape[-1]) != dimension:
        raise InvalidValue(f"A LinearConstraint has {columns} columns for {dimension} variables.")
    return Rule(matrix.dot, low, high, keep)
