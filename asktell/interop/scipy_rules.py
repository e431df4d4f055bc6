"""SciPy's three ways to write a constraint, read as one: low <= function(x) <= high."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from asktell.arrays import Array, Mask
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks


class Rule(NamedTuple):
    function: Callable[[Array], Any]
    low: Array
    high: Array
    keep_feasible: Mask

    def at(self, x: Array) -> list[Array]:
        """The function's values, and for each its low and high bound, and whether it is kept."""
        values = np.asarray(self.function(x.copy()), dtype=float).ravel()
        if self.low.size not in (1, values.size):
            raise InvalidValue(
                f"A constraint has {self.low.size} bounds, and returned {values.size} values."
            )
        return list(np.broadcast_arrays(values, self.low, self.high, self.keep_feasible))


def rules_of(given: Any, dimension: int) -> list[Rule]:
    is_list = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
    listed = given if is_list else [] if given is None else [given]
    return [_rule(each, dimension) for each in listed]


def stacked(rules: Iterable[Rule], x: Array) -> Array:
    """The four rows of `Rule.at`, with a column for each value of each rule."""
    return np.hstack([np.empty((4, 0)), *(rule.at(x) for rule in rules)])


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
