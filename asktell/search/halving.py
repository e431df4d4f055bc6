"""When to stop an evaluation early: asynchronous successive halving (Li and others, 2020).

A run is judged at a few steps, the *rungs*, against all runs that have reached that rung before it.
So it never waits for another, and the rule serves any strategy.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection

import numpy as np

from asktell.arrays import Array, doubled

# Tuned on `stopping --tuning`.
REDUCTION = 3  # From each rung to the next, the steps grow and the runs thin out by this factor.
RUNG_RANGE = (1 / 54, 0.6)  # As shares of the steps.
# A rung before this share of the steps only weeds out the poor. After `FIRST_RUNS` it judges no
# point but a random sample, since a method's points are mostly too good to be told apart there.
EARLY, FIRST_RUNS = 0.1, 30
# Slow starters keep a chance, as in Hyperband. One run in `WILDCARD` is first judged at the second
# rung, one in `WILDCARD` of those at the third, and so on.
WILDCARD = 6


class Rung:
    """The costs with which runs have reached it, each followed by its violation there."""

    def __init__(self, step: int, objectives: int) -> None:
        self.step = step
        # The step of the latest report that was judged here. It is later if reports are sparse.
        self.reached_at = step
        self.rows: dict[int, int] = {}
        self._costs, self._count = np.empty((16, objectives + 1)), 0
        # The largest violation here of a run that was feasible in the end. Some constraints are
        # only met late. None until there is such a run.
        self.excused: float | None = None

    def __getitem__(self, id: int) -> Array:
        costs: Array = self._costs[self.rows[id], :-1]
        return costs

    def violation(self, id: int) -> float:
        return float(self._costs[self.rows[id], -1])

    def put(self, id: int, costs: Array, violation: float) -> None:
        if self._count == len(self._costs):
            self._costs = doubled(self._costs)
        self._costs[self._count], self.rows[id] = [*costs, violation], self._count
        self._count += 1

    def drop(self, id: int) -> None:
        if id in self.rows:
            self._costs[self.rows.pop(id)] = math.inf

    def rivals(self, id: int) -> int:
        """How many runs are ahead of this one. An equal one is too, unless most are equal."""
        others, costs = self._costs[: self._count, :-1], self[id]
        excused = np.finfo(float).max if self.excused is None else self.excused
        beyond = np.maximum(self._costs[: self._count, -1], excused)
        is_level = beyond == (own := beyond[self.rows[id]])
        ties = int(((others == costs).all(axis=1) & is_level).sum()) - 1
        ahead = int(((others <= costs).all(axis=1) & is_level | (beyond < own)).sum()) - 1
        return ahead - ties * (2 * ties >= len(self.rows))

    def has_twin(self, id: int) -> bool:
        return int((self._costs[: self._count, :-1] == self[id]).all(axis=1).sum()) > 1


class Halving:
    def __init__(self, steps: int, objectives: int, is_sample: Callable[[int], bool]) -> None:
        self.steps, self._objectives, self._is_sample = steps, objectives, is_sample
        self.rungs: list[Rung] = []
        step = max(round(RUNG_RANGE[0] * steps), 1)
        while step <= RUNG_RANGE[1] * steps:
            self.rungs.append(Rung(step, objectives))
            step *= REDUCTION
        self._early = sum(rung.step < EARLY * steps for rung in self.rungs)
        self.has_reports = False
        self._steps = [rung.step for rung in self.rungs]

    def rung_at(self, step: int) -> int:
        """The number of the last rung up to this step; -1 before the first."""
        return bisect_right(self._steps, step) - 1

    def passed(self, id: int) -> int:
        """The number of the last rung that a run has reached; -1 if none."""
        return max((at for at, rung in enumerate(self.rungs) if id in rung.rows), default=-1)

    def take(self, id: int, step: int, costs: Array, violation: float) -> None:
        """A run has reached the rung of this step. If it had been further, it has begun again."""
        number, self.has_reports = self.rung_at(step), True
        self.forget(id, max(number, 0))
        if number >= 0:
            self.rungs[number].put(id, costs, violation)
            self.rungs[number].reached_at = step

    def excuse(self, id: int) -> None:
        """This run has finished, and is feasible."""
        for rung in self.rungs:
            if id in rung.rows:
                rung.excused = max(rung.excused or 0.0, rung.violation(id))

    def has_twin(self, id: int) -> bool:
        """Whether another run had the very same costs at the rung that this one has reached."""
        return self.rungs[self.passed(id)].has_twin(id)

    def forget(self, id: int, first_rung: int = 0) -> None:
        for rung in self.rungs[first_rung:]:
            rung.drop(id)

    def leads(self, id: int) -> bool:
        """Whether no run was ahead at the last rung that this one has reached."""
        return (number := self.passed(id)) >= 0 and not self.rungs[number].rivals(id)

    def next_share(self, id: int) -> float:
        """The share of the steps that a run will have made when it is judged next."""
        later = self.rungs[max(self.passed(id) + 1, self._first_judged(id)) :]
        return later[0].reached_at / self.steps if later else 1.0

    def is_judged(self, id: int) -> bool:
        """Whether the rung that it has reached may stop it."""
        return self.passed(id) >= self._first_judged(id)

    def goes_on(self, id: int, leaders: Collection[int]) -> bool:
        """At the rung that it has just reached. `leaders` are the best runs that have finished.

        It must be in the top third. After the first rung and the early ones it must also be ahead
        of the leaders as they were there, or be catching up fast enough to pass them by the end.
        """
        number = self.passed(id)
        rung = self.rungs[number]
        if rung.rivals(id) >= len(rung.rows) / REDUCTION**self._objectives:
            return False
        known = [each for each in leaders if each in rung.rows and number >= max(self._early, 1)]
        return not any((self._gap(id, each, number) >= 0).all() for each in known)

    def _gap(self, id: int, leader: int, number: int) -> Array:
        """How far it is behind: now, or at the end if the gap goes on closing as it has."""
        before, rung = self.rungs[number - 1 : number + 1]
        gap = rung[id] - rung[leader]
        if id not in before.rows or leader not in before.rows:
            return gap
        closed = np.maximum(before[id] - before[leader] - gap, 0)
        return np.asarray(gap - closed * (len(self.rungs) - number))

    def _first_judged(self, id: int) -> int:
        wildcard = sum((id + 1) % WILDCARD**power == 0 for power in range(1, len(self.rungs)))
        least = self._early if id >= FIRST_RUNS and not self._is_sample(id) else 0
        return min(max(least, wildcard), len(self.rungs) - 1)
