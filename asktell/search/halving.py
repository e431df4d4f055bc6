"""When to stop an evaluation early: asynchronous successive halving (Li and others, 2020).

A run is judged at a few steps, the *rungs*, against all runs that have reached that rung before it.
So it never waits for another, and the rule serves any strategy.
"""

import math
from bisect import bisect_right
from collections.abc import Collection

import numpy as np

from asktell.arrays import Array, doubled

# Tuned on `stopping --tuning`.
REDUCTION = 3  # From each rung to the next, the steps grow and the runs thin out by this factor.
MAX_RUNGS = 4
# Slow starters get this share of all steps, on top of what their ranks earn.
WILDCARD_SHARE = 0.1


class Rung:
    """The costs (n, objectives) with which runs have reached it."""

    def __init__(self, step: int, objectives: int) -> None:
        self.step = step
        # The step of the latest report that was judged here. It is later if reports are sparse.
        self.reached_at = step
        self.rows: dict[int, int] = {}
        self._costs, self._count = np.empty((16, objectives)), 0

    def __getitem__(self, id: int) -> Array:
        costs: Array = self._costs[self.rows[id]]
        return costs

    def put(self, id: int, costs: Array) -> None:
        if self._count == len(self._costs):
            self._costs = doubled(self._costs)
        self._costs[self._count], self.rows[id] = costs, self._count
        self._count += 1

    def drop(self, id: int) -> None:
        if id in self.rows:
            self._costs[self.rows.pop(id)] = math.inf

    def ahead_of(self, costs: Array) -> int:
        """How many runs dominate these costs."""
        others = self._costs[: self._count]
        return int(((others <= costs).all(axis=1) & (others < costs).any(axis=1)).sum())


class Halving:
    def __init__(self, steps: int, objectives: int) -> None:
        self.steps, self._objectives = steps, objectives
        ends = {round(steps / REDUCTION**power) for power in range(1, MAX_RUNGS + 1)}
        self.rungs = [Rung(step, objectives) for step in sorted(ends - {0})]
        self.has_reports = False
        self._steps = [rung.step for rung in self.rungs]

    def rung_at(self, step: int) -> int:
        """The number of the last rung up to this step; -1 before the first."""
        return bisect_right(self._steps, step) - 1

    def passed(self, id: int) -> int:
        """The number of the last rung that a run has reached; -1 if none."""
        return max((at for at, rung in enumerate(self.rungs) if id in rung.rows), default=-1)

    def take(self, id: int, step: int, costs: Array) -> None:
        """A run has reported at this step, which takes back what it said there and later."""
        number, self.has_reports = self.rung_at(step), True
        self.forget(id, number + (number < 0 or self.rungs[number].step < step))
        if number > self.passed(id):
            self.rungs[number].put(id, costs)
            self.rungs[number].reached_at = step

    def forget(self, id: int, first_rung: int = 0) -> None:
        for rung in self.rungs[first_rung:]:
            rung.drop(id)

    def leads(self, id: int) -> bool:
        """Whether no run was better at the last rung that this one has reached."""
        number = self.passed(id)
        return number >= 0 and not self.rungs[number].ahead_of(self.rungs[number][id])

    def next_share(self, id: int) -> float:
        """The share of the steps that a run will have made when it is judged next."""
        later = self.rungs[self.passed(id) + 1 :]
        return later[0].reached_at / self.steps if later else 1.0

    def goes_on(self, id: int, leaders: Collection[int]) -> bool:
        """At the rung that it has just reached. `leaders` are the best runs that have finished."""
        number = self.passed(id)
        rung = self.rungs[number]
        costs = rung[id]
        if rung.ahead_of(costs) < len(rung.rows) / REDUCTION**self._objectives:
            return True
        # It is no further behind than the winners were, who may have been slow starters.
        theirs = [rung[each] for each in leaders if each in rung.rows]
        return bool(theirs) and not any((each <= costs).all() for each in theirs)
