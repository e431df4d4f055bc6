"""What a search is told of a run that was stopped, and which such run is finished after all.

When to stop is the matter of `search.halving`.
"""

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.dataset import CubeShape
from asktell.models.neighbours import Neighbours
from asktell.search.racing.correction import table
from asktell.search.racing.race import Design, Means, Race, lead
from asktell.search.roles import FINISH

# Tuned on `stopping --tuning`.
STALE_GROWTH = 1.5  # The search restarts when a run finishes, and the designs have grown so much.
OPTIMISM = 2.0  # In deviations of the gain after a rung.


class StoppedRuns(Race):
    """The parts are the rungs, whose rows have only costs, and last the end of a whole run."""

    stage = FINISH

    def __init__(self, cube: CubeShape, targets: Array, noisy: bool, shares: list[float]) -> None:
        """`shares` has the share of the steps up to each rung."""
        super().__init__(cube, targets, noisy)
        self._shares, self.end = shares, len(shares)
        # By rung, the mean and deviation of what runs have gained from there to their end.
        self._gains: dict[int, tuple[Array, Array]] = {}
        self._finished: list[Design] = []
        self._reviewed = self._told = 0

    def take(self, design: Design, part: int, row: Array | None, price: float) -> None:
        design.rows[part] = row

    def update(self, design: Design) -> None:
        is_news = max(design.rows) > 0 and len(self.designs) < 100
        if self.end in design.rows or is_news or len(self.designs) > 1.1 * self._reviewed:
            told, was_stopped = self._told, design.estimate is not None
            self.review()
            self._told = told
            self.is_stale |= self.end in design.rows and (
                was_stopped or len(self.designs) > STALE_GROWTH * told + 2
            )
        else:
            self._estimate([design], max(design.rows))

    def review(self) -> None:
        self._reviewed = self._told = len(self.designs)
        sound = [each for each in self.designs if each.rows and not each.has_failed]
        for design in self.designs:
            design.estimate, design.deviation = design.rows.get(self.end), 0.0
        self._finished = [each for each in sound if self.end in each.rows]
        gain = np.zeros(self.objectives), np.zeros(self.objectives)
        for rung in reversed(range(self.end)):
            if pairs := [each for each in sound if rung in each.rows and each.estimate is not None]:
                ends = np.array([each.estimate for each in pairs])[:, : self.objectives]
                gains = ends - table(pairs, rung)[1]
                median = np.median(gains, axis=0)
                gain = median, np.abs(gains - median).mean(axis=0) + np.abs(median) / len(pairs)
            self._gains[rung] = gain
            self._estimate([each for each in sound if max(each.rows) == rung], rung)

    def told(self, design: Design) -> Array | None:
        """A stopped run is never the best."""
        row = design.estimate
        if row is None or self.end in design.rows or not self._finished:
            return row
        rows = table(self._finished, self.end)[1]
        best, costs = rows[lead(rows, rows[:0], self.objectives).argmax()], slice(self.objectives)
        row = row.copy()
        if self.objectives == 1:
            row[costs] = best[costs] + np.abs(row[costs] - best[costs]) * np.where(
                row[costs] < best[costs], 0.1, 1
            )
        return row

    def first_part(self, point: Point, means: Means) -> int | None:
        is_last = self._shares and means.wholes < 1 + self._shares[0]
        return None if is_last and self._hope(np.inf) else self.end

    def follow_up(self, means: Means, is_last: bool) -> tuple[Design, int] | None:
        design = self._hope(OPTIMISM if means.wholes >= 2 else np.inf) if is_last else None
        return (design, self.end) if design else None

    def _hope(self, optimism: float) -> Design | None:
        """The stopped run with the best chance. With boundless optimism any will do."""
        stopped = [e for e in self.designs if e.is_open and not e.out and self.end not in e.rows]
        found = self.leader(stopped, self._finished, min(optimism, OPTIMISM))
        return found or (self.leader(stopped, [], OPTIMISM) if optimism == np.inf else None)

    def _estimate(self, designs: list[Design], rung: int) -> None:
        """Their constraints are those that the finished runs nearby suggest."""
        if not designs or designs[0].has_failed:
            return
        points, costs = table(designs, rung)
        (gain, deviation), excesses = self._gains[rung], np.empty((len(designs), 0))
        if self._finished:
            known, rows = table(self._finished, self.end)
            if rows.shape[1] > self.objectives:
                centre = known[lead(rows, rows[:0], self.objectives).argmax()]
                model = Neighbours(self.cube, known, rows[:, self.objectives :], centre, self.noisy)
                excesses = model(points)[0]
        for design, row in zip(designs, np.hstack([costs + gain, excesses]), strict=True):
            design.estimate, design.deviation = row, np.r_[deviation, 0 * excesses[0]]
