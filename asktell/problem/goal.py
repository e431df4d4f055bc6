"""What is wanted: the one place where a reading becomes a cost, a violation and a rank.

A cost is to be minimized, whatever the user's direction. The searches see only costs and excesses.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from asktell.arrays import Array
from asktell.problem.constraints import Bounds, Measurements

V = TypeVar("V", float, Array)


@dataclass(frozen=True)
class Goal:
    objective: str
    maximize: bool
    target: float | None
    constraints: Mapping[str, Bounds]

    def cost(self, value: V) -> V:
        return -value if self.maximize else value

    def value(self, cost: V) -> V:
        return self.cost(cost)

    @property
    def target_cost(self) -> float:
        return -math.inf if self.target is None else self.cost(self.target)

    def excesses(self, measured: Measurements) -> list[float]:
        """By how much each bound is passed: at most 0 if it is met, and +inf if that is unknown."""
        if not self.constraints:
            return [math.inf if value is None else value for value in measured]
        return [
            math.inf if value is None else side * (value - bound)
            for name, value in self._named(measured).items()
            for side, bound in zip((-1, 1), self.constraints[name], strict=True)
            if bound is not None
        ]

    def is_met(self, measured: Measurements) -> bool:
        return max(self.excesses(measured), default=0) <= 0

    def as_told(self, measured: Measurements) -> dict[str, float | None] | list[float | None]:
        return self._named(measured) if self.constraints else list(measured)

    @staticmethod
    def best_of(costs: Array, xs: Array) -> int:
        """The best of some feasible rows. Ties break by point, so their order does not matter."""
        tied = np.flatnonzero(costs == costs.min())
        return int(tied[np.lexsort(xs[tied].T[::-1])[0]])

    def _named(self, measured: Measurements) -> dict[str, float | None]:
        return dict(zip(self.constraints, measured or [None] * len(self.constraints), strict=True))
