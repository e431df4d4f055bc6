"""What is wanted: the one place where a reading becomes a cost, a violation and a rank.

A cost is to be minimized, whatever the user's direction. The searches see only costs and excesses.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidValue
from asktell.models.losses import Loss
from asktell.problem.constraints import Bounds, Measurements, Output
from asktell.problem.objectives import Objective, V
from asktell.problem.space import Space
from asktell.problem.variables.numbers import Numeric

# With least squares, their name in a dict of readings.
RESIDUALS = "residuals"
# The weight of the sum beside the worst objective: enough to break ties, and no more.
AUGMENTATION = 1e-6


def fitted_variables(space: Space) -> dict[str, Numeric]:
    """Those that a fit estimates, at the cost of a degree of freedom: all the free numbers."""
    return {
        name: each
        for name, each in space.variables.items()
        if isinstance(each, Numeric) and not (each.given or each.low == each.high)
    }


class Goal:
    """It never changes. `objective`, `maximize` and `cost` are the first objective's."""

    def __init__(
        self,
        objectives: Sequence[Objective],
        constraints: Mapping[str, Bounds],
        least_squares: bool = False,
        loss: Loss | None = None,
        specifications_only: bool = False,
        possible: Mapping[str, Bounds] | None = None,
    ) -> None:
        # The least and the most that some readings can be.
        self.possible = possible or {}
        # If so, nobody measures its one objective, which is the `margin`.
        self.specifications_only = specifications_only
        self.objectives = tuple(objectives)
        self.constraints = constraints
        self.least_squares, self.loss = least_squares, loss
        self.total_name = "robust sum of squares" if loss else "sum of squares"
        self.names = tuple(each.name for each in objectives)
        # Every reading that is wanted of a result, once. A constraint may bound an objective.
        self.wanted = tuple(dict.fromkeys((*self.names, *constraints)))
        # The output of each declared constraint. One that bounds an objective goes by its place.
        self._keys: dict[str, Output] = {
            name: place if name in self.names else name for place, name in enumerate(constraints)
        }
        self.constraint_keys = tuple(self._keys.values())
        self.several = len(objectives) > 1
        first = objectives[0]
        self.objective, self.maximize, self.cost = first.name, first.is_maximized, first.cost
        # Whether its objective has no number, and is known by rankings alone.
        self.judged = any(each.sense == "compare" for each in objectives)
        self.has_target = any(each.target is not None for each in objectives)
        self.target_costs = np.array([each.target_cost for each in objectives])
        # Whether its one objective is a number to match.
        self.matches_one = not self.several and first.match is not None
        # Whether one number, or its negative, is all that a search needs of a result.
        self.is_plain = not (
            self.several or self.matches_one or least_squares or self.objective in constraints
        )
        # The objectives that a result must state.
        self.measured = () if specifications_only or self.judged else self.names

    def __str__(self) -> str:
        if self.specifications_only:
            return "meet the constraints, and widen the least margin"
        if self.loss:
            return f"minimize a robust sum of squared residuals, by the {self.loss.name} loss"
        if self.least_squares:
            return "minimize the sum of squared residuals"
        return ", ".join(map(str, self.objectives))

    def as_keywords(self) -> dict[str, Any]:
        """The objectives in each spelling of `Optimizer`'s keywords."""
        targets = {each.name: each.target for each in self.objectives if each.target is not None}
        senses = {each.name: each.sense for each in self.objectives}
        return {
            "objective": self.objective,
            "maximize": self.maximize,
            "objectives": {} if self.specifications_only else senses,
            "target": (targets or None) if self.several else targets.get(self.objective),
        }

    def output_bounds(self, output: Output) -> tuple[float, float]:
        """The least and the most that a reading can be at all. A fit's total is never negative."""
        if isinstance(output, int) and self.constraints:
            output = list(self.constraints)[output]
        low, high = self.possible.get(str(output), (None, None))
        if low is None and self.least_squares and output == self.objective:
            low = 0.0
        return -math.inf if low is None else low, math.inf if high is None else high

    @property
    def floor(self) -> float:
        """The least cost that its one objective can have, by the declared output bounds."""
        if self.several or self.matches_one or self.objective not in self.possible:
            return -math.inf
        return float(self.cost(np.array(self.output_bounds(self.objective))).min())

    def check_possible(
        self,
        values: Mapping[Output, float | None],
        whose: str = "The result",
        sides: Mapping[Output, str | None] = {},
    ) -> None:
        """Refuse readings outside their output bounds, which are likely to be slips.

        `sides` has "below" or "above" for those that lie beyond their number.
        """
        for name in self.possible:
            if (number := values.get(name)) is None:
                continue
            least, most = self.output_bounds(name)
            sign = {"below": "<", "above": ">"}.get(sides.get(name) or "", "=")
            is_low = number < least or (number == least and sign == "<")
            if is_low or number > most or (number == most and sign == ">"):
                limit = f"below {least:.15g}" if is_low else f"above {most:.15g}"
                raise InvalidValue(
                    f"{whose} has {name} {sign} {number:.15g}, but {name} cannot be {limit}. "
                    "Correct the reading, or widen output_bounds."
                )

    def may_break(self, name: str, side: str | None, limit: float) -> bool:
        """Whether a constraint that is only known to lie on this side of a limit may be broken.

        Below a limit above 0, an amount is taken to be no less than 0.
        """
        (low, high), (least, most) = self.constraints[name], self.output_bounds(name)
        if side == "below" and low is not None:
            return low > (0 if least == -math.inf and limit > 0 else least)
        return side == "above" and high is not None and high < most

    @np.errstate(over="ignore")
    def total(self, residuals: Array) -> float:
        """The value of a fit's residuals, which are finite."""
        return self.loss.total(residuals) if self.loss else float(np.square(residuals).sum())

    def margin(self, readings: Mapping[Output, float | None]) -> float | None:
        """The least distance of a constraint from its bound: negative if one is broken.

        Each is a share of its `margin_scale`. It is None if a reading is missing.
        """
        margins = []
        for name, (low, high) in self.constraints.items():
            if (reading := readings.get(name)) is None:
                return None
            for side, bound in ((1, low), (-1, high)):
                if bound is not None:
                    margins.append(side * (reading - bound) / margin_scale((low, high), bound))
        return float(np.nan_to_num(min(margins))) + 0.0

    def value(self, cost: V) -> V:
        """The inverse of `cost`. For a number to match it is the distance, whose side is lost."""
        return -cost if self.maximize else cost

    def costs(self, values: Array) -> Array:
        """From values (n, objectives) to costs of the same shape."""
        pairs = zip(self.objectives, values.T, strict=True)
        return np.array([each.cost(column) for each, column in pairs]).T

    def imbalance(self, costs: Array) -> Array:
        """The augmented Chebyshev distance (n,) of each row of a front from its ideal point.

        `costs` is (n, objectives), and each objective is scaled to its span on the front. The
        distance is the worst of them plus a little of their sum, as in Steuer and Choo, An
        interactive weighted Tchebycheff procedure for multiple objective programming (1983). A row
        that misses a target comes after all that meet them.
        """
        halves = costs.clip(-np.finfo(float).max, np.finfo(float).max).T.copy() / 2
        halves -= halves.min(axis=1, keepdims=True)
        spans = halves.max(axis=1, keepdims=True)
        shortfalls = halves / np.where(spans > 0, spans, 1)
        distances: Array = shortfalls.max(axis=0) + AUGMENTATION * shortfalls.sum(axis=0)
        if self.has_target:
            distances += 2 * (costs > self.target_costs).any(axis=1)
        return distances.round(12)  # So that a change of units cannot break a tie.

    def balanced(self, costs: Array) -> int:
        return int(self.imbalance(costs).argmin())

    def by_key(self, named: Mapping[Any, float | None]) -> dict[Output, float | None]:
        """The same readings of constraints, under their `constraint_keys` in place of names."""
        return {self._keys[name]: each for name, each in named.items()}

    def bounds(self, count: int) -> list[Bounds]:
        """The bounds of the declared constraints, or else of `count` constraints without names."""
        return list(self.constraints.values()) or [(None, 0.0)] * count

    @np.errstate(over="ignore")
    def excesses(self, measured: Array) -> Array:
        """By how much each bound is passed: at most 0 if it is met, and +inf if that is unknown.

        `measured` is (n, c), with a column for each constraint. The result has one for each bound.
        """
        columns = [
            side * (column - bound)
            for column, bounds in zip(measured.T, self.bounds(measured.shape[1]), strict=True)
            for side, bound in zip((-1, 1), bounds, strict=True)
            if bound is not None
        ]
        table = np.array(columns).reshape(len(columns), len(measured)).T.copy()
        table[np.isnan(table)] = math.inf
        return table

    def is_met(self, measured: Measurements) -> bool:
        for value, (low, high) in zip(measured, self.bounds(len(measured)), strict=True):
            if (
                value is None
                or (low is not None and value < low)
                or (high is not None and value > high)
            ):
                return False
        return True

    def as_told(self, measured: Measurements) -> dict[str, float | None] | list[float | None]:
        return (
            dict(zip(self.constraints, measured, strict=True)) if self.constraints else [*measured]
        )

    @staticmethod
    def best_of(costs: Array, xs: Array) -> int:
        """The best of some feasible rows. Ties break by point, so their order does not matter."""
        tied = np.flatnonzero(costs == costs.min())
        return int(tied[np.lexsort(xs[tied].T[::-1])[0]])


def margin_scale(bounds: Bounds, bound: float) -> float:
    """The gap between a constraint's bounds, or else the size of this one, or 1 if that is 0."""
    low, high = bounds
    return (0.0 if low is None or high is None else high - low) or abs(bound) or 1.0
