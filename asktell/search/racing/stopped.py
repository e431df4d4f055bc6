"""What a search is told of a run that was stopped, and which such runs are finished after all.

When to stop is the matter of `search.halving`. It goes by ranks alone, and so loses slow starters.
Here a model of what runs gain after each rung gives those with the best chance a second, whole run.
"""

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.dataset import CubeShape
from asktell.models.neighbours import Neighbours
from asktell.search.context import Estimation
from asktell.search.racing.correction import ROUGH, Correction, spread_of
from asktell.search.racing.race import Design, FollowUp, Means, Race, Rows, best_row, table
from asktell.search.roles import FINISH

# Tuned on `stopping --tuning`.
# The share of all steps that goes to runs which were stopped before. It is the larger one if the
# best run was behind `SLOW_START` of the other finished ones at its first rung, and for a recent
# run that is expected to beat the best.
SECOND_CHANCES, SLOW_START = (0.08, 0.35), 0.6
OPTIMISM = 1.0  # In deviations of the estimate.
OUTLIER = 4.0  # In spreads above the median. A run that has diverged counts as no worse.
FLOOR = 0.1  # An estimate that beats the best is told as worse than it, by this share of the gap.
WHOLE_RUNS = 10  # The estimates count as rough until `WHOLE_RUNS` + 2 d runs have finished.
UNSTOPPED = 4  # Finished runs after which, if none was stopped, the search is a plain one.
# Once the designs have grown by the factor `GROWTH`, all are estimated anew, and a finished run
# restarts the search. With fewer than `FEW_DESIGNS`, each finished run renews the estimates.
GROWTH, FEW_DESIGNS = 1.1, 100


class StoppedRuns(Race):
    """The parts are the rungs, whose rows have only costs, and last the end of a `whole` run."""

    stage = FINISH

    def __init__(
        self, cube: CubeShape, targets: Array, noisy: bool, by_margin: bool, shares: list[float]
    ) -> None:
        """`shares` has the share of the steps up to each rung."""
        super().__init__(cube, targets, noisy, by_margin)
        self._shares, self.whole = [*shares, 1.0], len(shares)
        self._corrections: dict[int, Correction] = {}
        self._finished: list[Design] = []
        self._best: Design | None = None
        self._second_chances = SECOND_CHANCES[0]
        # How many designs there were at the last review, and when the search began.
        self._reviewed, self._first, self._began_plain = 0, -1, False
        # In whole runs: all that was spent, and what of it went to second chances.
        self._spent = self._spent_again = 0.0
        self._stopped = 0

    @property
    def estimation(self) -> Estimation | None:
        """Where no run has been stopped so far, the evaluator may not report at all."""
        if len(self._finished) >= UNSTOPPED and not self._stopped:
            return None
        is_rough = len(self._finished) < WHOLE_RUNS + 2 * self.dimension
        return Estimation(is_rough, can_repeat=bool(self._finished))

    def take(self, design: Design, rows: Rows, price: float) -> None:
        self._spent += self._shares[max(rows)]
        self._spent_again += bool(design.rows)
        self._stopped += self.whole not in rows
        design.rows |= rows
        if rows.get(self.whole) is not None:
            self._finished.append(design)

    def update(self, design: Design) -> None:
        count, was_told = len(self.designs), design.estimate is not None
        is_finished = self.whole in design.rows
        is_news = count < FEW_DESIGNS and (is_finished or len(design.rows) > 1)
        if is_news or count > GROWTH * self._reviewed or len(self._finished) == is_finished == 1:
            self.review()
        elif is_finished:
            design.estimate, design.deviation = design.rows[self.whole], 0.0
            self._best = self.leader(filter(None, [self._best, design]))
        else:
            self._estimate([design], max(design.rows))
        if is_finished and self._stopped:
            self.is_stale |= was_told or count > GROWTH * self._first + 2
        # The search began as if most runs would be stopped, or as if none would.
        self.is_stale |= self._began_plain != (self.estimation is None)

    def review(self) -> None:
        self._reviewed = len(self.designs)
        if self._first < 0:
            self._first, self._began_plain = len(self.designs), self.estimation is None
        for design in self.designs:
            design.estimate, design.deviation = design.rows.get(self.whole), 0.0
        self._best, self._corrections = self.leader(self._finished), {}
        self._second_chances = SECOND_CHANCES[self._was_slow_to_start()]
        sound = [each for each in self.designs if not each.has_failed]
        for rung in reversed(range(self.whole)):
            there = [each for each in sound if rung in each.rows]
            if pairs := [each for each in there if each.estimate is not None]:
                self._corrections[rung] = self._correction(pairs, table(there, rung)[1], rung)
            self._estimate([each for each in there if max(each.rows) == rung], rung)

    def told(self, design: Design) -> Array | None:
        """A stopped run is never the best."""
        row, best = design.estimate, self._best.estimate if self._best else None
        if row is None or best is None or self.whole in design.rows:
            return row
        costs = slice(self.objectives)
        row = row.copy()
        if (row[costs] <= best[costs]).all():
            row[costs] = best[costs] + FLOOR * (best[costs] - row[costs])
        return row

    def first_part(self, point: Point, means: Means) -> int | None:
        is_last = means.wholes < 1 + self._shares[0]
        return None if is_last and self.leader(self._waiting()) else self.whole

    def follow_up(self, means: Means, is_last: bool) -> FollowUp | None:
        """The last of the budget goes to the best stopped run. Before that it needs a chance."""
        again = self._spent_again + sum(bool(each.rows) for each in self.busy)
        share = (again + 1) / (self._spent + 1)
        if share <= self._second_chances or (is_last and means.wholes < 2):
            design = self.leader(self._waiting(), (), OPTIMISM)
        elif is_last and not self.busy:
            design = self.leader(self._waiting(), self._finished, OPTIMISM)
        elif share <= SECOND_CHANCES[1] and self._best and not (is_last or self.noisy):
            design = self.leader(
                self._waiting(FEW_DESIGNS), [*self._finished[-FEW_DESIGNS:], self._best, *self.busy]
            )
        else:
            return None
        return (design, self.whole) if design else None

    def _waiting(self, latest: int = 0) -> list[Design]:
        designs = self.designs[-latest:] if self._stopped > self._spent_again else ()
        return [e for e in designs if e.is_open and not e.out and self.whole not in e.rows]

    def _was_slow_to_start(self) -> bool:
        best = self._best
        if best is None or (rung := min(best.rows)) == self.whole:
            return False
        others = [each for each in self._finished if rung in each.rows and each is not best]
        is_ahead = (table(others, rung)[1] < table([best], rung)[1]).all(axis=1) if others else [0]
        return bool(np.mean(is_ahead) > SLOW_START)

    def _correction(self, pairs: list[Design], rows: Array, rung: int) -> Correction:
        """From this rung, where all runs had these `rows`, to the end."""
        (points, early), spread = table(pairs, rung), spread_of(rows, self.dimension)
        ends = np.array([each.estimate for each in pairs])[:, : self.objectives]
        ceiling = np.maximum(np.median(rows, axis=0) + OUTLIER * spread, np.median(ends, axis=0))
        early, ends = np.minimum(early, ceiling), np.minimum(ends, ceiling)
        return Correction(self, points, early, ends, spread, ROUGH)

    def _estimate(self, designs: list[Design], rung: int) -> None:
        """Set the estimates of runs that were stopped at this rung.

        Their constraints are as reported. If none were reported, or if some run has met its
        constraints only late, they are predicted from the finished runs nearby.
        """
        if not designs:
            return
        points, costs = table(designs, rung)
        excesses, deviations = np.empty((len(designs), 0)), 0 * costs
        if rung in self._corrections:
            costs, deviations = self._corrections[rung](points, costs)
        if self._finished and table(self._finished[:1], self.whole)[1].size > self.objectives:
            known, rows = table(self._finished, self.whole)
            centre = known[best_row(rows, self.objectives)]
            model = Neighbours(self.cube, known, rows[:, self.objectives :], centre, self.noisy)
            excesses = model(points)[0]
            is_late = any(each.broke_early and self.is_feasible(each) for each in self._finished)
            for row, design in zip(excesses, () if is_late else designs, strict=False):
                if design.reported is not None and len(design.reported) == len(row):
                    row[:] = design.reported
        rows, deviations = np.hstack([costs, excesses]), np.hstack([deviations, 0 * excesses])
        for design, row, deviation in zip(designs, rows, deviations, strict=True):
            design.estimate, design.deviation = row, deviation
