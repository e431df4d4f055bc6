"""The best point of each basin found so far, and the test for a hill between two points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Array, Point
from asktell.search.basins import RESOLUTION, distances
from asktell.search.context import Context, Problem
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Rounds, gather

HILL_STAGE = "hill"
MOST_TESTS = 3
# Values are level if they differ by this share of the way from a typical value to the best.
LEVEL = 1e-8
# Besides the basins wanted, so many lesser ones are remembered, to keep later runs out of them.
REMEMBERED = 1000


@dataclass(eq=False)
class Elite:
    at: Outcome
    # Whether the run that found it came to rest there, and whether that run was a descent.
    is_settled: bool = False
    by_descent: bool = False
    # Whether a second run ended at the same value.
    is_confirmed: bool = False
    # How often a search has started from it.
    revisits: int = 0


class Elites(Context):
    """A context whose runs need only beat the last of the basins wanted, not the best of all."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, problem.remaining, key=(1 << 30,))
        # Best first.
        self.members: list[Elite] = []
        self.points: Array = np.empty((0, self.dimension))
        self.typical = math.nan

    @property
    def wanted(self) -> list[Elite]:
        return self.members[: self.problem.optima]

    @property
    def to_beat(self) -> float:
        count = self.problem.optima
        return self.members[count - 1].at.cost if len(self.members) >= count else math.inf

    @property
    def tolerance(self) -> float:
        best = self.history.best
        return LEVEL * (self.typical - best.value) if best and self.typical > best.value else 0.0

    def is_level_with_best(self, elite: Elite) -> bool:
        return elite.at.cost <= self.members[0].at.cost + self.tolerance

    def is_trusted(self, elite: Elite) -> bool:
        """Whether another run in its basin would be wasted."""
        return elite.is_settled and (elite.is_confirmed or self.is_level_with_best(elite))

    def nearest(self, point: Point) -> tuple[Elite | None, float]:
        if not self.members:
            return None, math.inf
        gaps = distances(self.points, point, self.problem.domain.unordered)
        return self.members[int(gaps.argmin())], float(gaps.min())

    def admit(self, new: Elite) -> Rounds[Elite]:
        """Take in the end of a run, and return the elite of its basin."""
        if new.at.cost == math.inf:
            return new
        known, gap = self.nearest(new.at.point)
        if known and gap >= RESOLUTION:
            matters = new.at.cost <= self.to_beat
            if not matters or (yield from hills(self, [(new.at, known.at)]))[0]:
                known = None
        if known is None:
            self.members.append(known := new)
        elif abs(new.at.cost - known.at.cost) <= self.tolerance:
            known.is_confirmed |= known.is_settled and new.is_settled
            known.is_settled |= new.is_settled
            known.by_descent |= new.by_descent
            known.at = min(known.at, new.at, key=merit)
        elif new.at.cost < known.at.cost:
            known.at, known.is_settled, known.by_descent = new.at, new.is_settled, new.by_descent
            known.is_confirmed = False
        self.members.sort(key=lambda elite: elite.at.value)
        del self.members[self.problem.optima + REMEMBERED :]
        self.points = np.array([elite.at.point for elite in self.members])
        return known


def hills(
    context: Context, pairs: Sequence[tuple[Outcome, Outcome]], spacing: float = RESOLUTION
) -> Rounds[list[bool]]:
    """For each pair, whether a point between them is worse than both (Ursem's hill-valley test)."""
    unordered = context.problem.domain.unordered
    found = [bool(((a.point != b.point) & unordered).any()) for a, b in pairs]
    points, owners = [], []
    for index, (a, b) in enumerate(pairs):
        step = b.point - a.point
        count = 0 if found[index] else min(1 + int(math.sqrt(step @ step) / spacing), MOST_TESTS)
        # Uneven, or the tests could all fall on the bottoms of a periodic function.
        points += [a.point + step * (at + 0.9) / (count + 1) for at in range(count)]
        owners += [index] * count
    for index, outcome in zip(owners, (yield from gather(HILL_STAGE, points)), strict=True):
        found[index] |= merit(outcome) > max(map(merit, pairs[index]))
    return found
