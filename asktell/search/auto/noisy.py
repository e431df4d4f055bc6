"""The programme for `noisy=True`: a model while evaluations are few, and else a tracker a basin.

Neither needs repeats to search. Repeats go where they decide something: to the estimated optimum,
from time to time and at the end, so that it can be recommended; to a record reading, which may be
luck; and to an estimate that seems to reach the target.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, cycle

import numpy as np

from asktell.arrays import Point
from asktell.search.auto.arm import Arm
from asktell.search.auto.programme import Programme
from asktell.search.auto.remeasuring import Plan, Remeasuring, measure, rule_out
from asktell.search.basins import RESOLUTION, distances
from asktell.search.context import Context, Problem
from asktell.search.methods.bayes import bayes
from asktell.search.methods.cma_es import evolution
from asktell.search.methods.noise.tracker import FIRST_WIDTH, LEAST_READINGS, MOST_READINGS, Tracker
from asktell.search.nominations import ESTIMATE, REPEAT, RIVAL
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Round, Rounds

# Estimates are measured whenever the history has grown by this share, but so that they take no more
# than one evaluation in so many.
GROWTH = 0.2
RARITY = 6
# An estimate gets one reading for so many in the history: on the way, and at the end.
READINGS_ON_THE_WAY = 150
READINGS_AT_THE_END = 50
# After an estimate was ruled out, the next keeps so many times as far inside the constraints.
RETREAT = 3.0
# A record that outdoes the estimate must do so in all of so many further readings of each.
DUEL = 4
# With several basins wanted, a model finds them first, in this share of the budget at most.
SCOUTING = (0.3, 100)
# Trackers start at random for the basins that it did not find, up to so many in all.
MOST_TRACKERS = 100


class Noisy(Programme):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if problem.optima > 1 and self.context.dimension <= bayes.MAX_DIMENSION:
            share, most = SCOUTING
            scouting = min(int(share * (problem.budget or 10 * most)), most)
            self.model_budget = max(self.model_budget, scouting)
        self._checking = Arm(self._check)
        self._confirming = Arm(self._confirm)
        self._closing = Arm(self._close)
        history = problem.history
        # The rows that measured an estimate, as far as the history has been read.
        self._estimates = [row for row, stage in enumerate(history.stages) if stage == ESTIMATE]
        self._rows_read = len(history)
        self._checked_at = self._estimates[-1] if self._estimates else 0
        # The last record reading that was repeated.
        self._tested: Outcome | None = None
        # How many points were out at the last call, and how many have been queued since that grew.
        self._out = self._queued = -1

    @property
    def filler(self) -> Arm:
        if self.is_modelling:
            return self.model
        return min(self._trackers.values(), key=lambda arm: arm.spent)

    def turns(self) -> Iterator[Arm]:
        while True:
            yield self.filler

    def checkpoint_due(self) -> bool:
        return not (self._checking.round or self._closing.round) and super().checkpoint_due()

    def urgent(self) -> Arm | None:
        """Repeats that are due, and else the search itself."""
        self._note_estimates()
        free, history = self._free_budget(), self.problem.history
        if len(history) <= min(self.context.dimension, bayes.MAX_DIMENSION) + bayes.DESIGN:
            return self.filler
        if free <= self._closing_cost():
            return self._closing
        if check := self._checking.round:
            return self._checking if check.taken < check.needed else self.filler
        if self._seems_to_reach_target() and not self._confirming.round:
            return self._confirming
        if self._is_check_due() and free > 2 * self._closing_cost() + RARITY:
            return self._checking
        return self.filler

    def _note_estimates(self) -> None:
        stages = self.problem.history.stages
        new = range(self._rows_read, len(stages))
        self._estimates += [row for row in new if stages[row] == ESTIMATE]
        self._rows_read = len(stages)

    def _free_budget(self) -> int:
        """Call it once a point: a reproducible run queues a batch before any of it is pending."""
        problem = self.problem
        out, self._out = self._out, len(problem.history) + len(problem.pending)
        self._queued = min(self._queued + 1, problem.width - 1) if out == self._out else 0
        return problem.remaining - len(problem.pending) - self._queued

    def _readings(self, at_the_end: bool) -> int:
        """How many readings an estimate gets."""
        count = len(self.problem.history) // self.problem.optima
        if at_the_end:
            total = (self.problem.budget or 0) // self.problem.optima
            least = 3 if total >= 40 else 2
            return min(max(total // READINGS_AT_THE_END, least), MOST_READINGS)
        least = 1 if self.is_modelling and self._estimates else 2
        return min(max(count // READINGS_ON_THE_WAY, least), MOST_READINGS)

    def _closing_cost(self) -> int:
        cost = self.problem.optima * (self._readings(at_the_end=True) + 1) - 1
        return min(cost, (self.problem.budget or 0) // 4)

    def _is_check_due(self) -> bool:
        count = len(self.problem.history)
        cost = self.problem.optima * self._readings(at_the_end=False)
        return count - self._checked_at >= max(RARITY * cost, GROWTH * count)

    def _seems_to_reach_target(self) -> bool:
        if self.problem.target == -math.inf or not self._estimates:
            return False
        history, rows = self.problem.history, self._estimates[-MOST_READINGS:]
        is_there = (history.points[rows] == history.points[rows[-1]]).all(axis=1)
        values = history.values[rows][is_there]
        is_met = (history.constraints[rows][is_there].mean(axis=0) <= 0).all()
        return bool(len(values) < MOST_READINGS and is_met and values.mean() <= self.problem.target)

    def _confirm(self) -> Rounds[None]:
        yield from measure([(ESTIMATE, self.problem.history.points[self._estimates[-1]])])

    def _check(self) -> Rounds[None]:
        history = self.problem.history
        self._checked_at = len(history)
        plan = self._plan(self._readings(at_the_end=False))
        record = history.best
        is_new = record is not self._tested and history.best_stage not in (ESTIMATE, RIVAL, REPEAT)
        if self.is_modelling or not (record and is_new):  # A model weighs a record by itself.
            yield from measure(plan)
            return
        self._tested = record
        *outcomes, first, second = yield from measure(plan + [(REPEAT, record.point)] * 2)
        if max(first.cost, second.cost) >= min(outcome.cost for outcome in outcomes):
            return
        duel = yield from measure([(REPEAT, record.point), (REPEAT, plan[0][1])] * DUEL)
        if max(each.cost for each in duel[::2]) < min(each.cost for each in duel[1::2]):
            unordered, trackers = self.problem.domain.unordered, list(self._trackers)
            centres = np.array([tracker.centre for tracker in trackers])
            trackers[distances(centres, record.point, unordered).argmin()].move_to(record.point)

    def _close(self) -> Rounds[None]:
        """Measure the estimate to the end, and step back whenever its readings rule it out."""
        caution, tried = 1.0, list[Point]()
        while plan := self._plan(self._readings(at_the_end=True), caution):
            if any(np.array_equal(plan[0][1], point) for point in tried):
                break
            tried.append(plan[0][1])
            round = Remeasuring(chain(plan, cycle(plan[:1])), len(plan))
            while not rule_out(round.outcomes_of(ESTIMATE)):
                yield round
            caution *= RETREAT
        yield Round(REPEAT, ())  # Nothing is worth a repeat, so the search has what is left.

    def _plan(self, readings: int, caution: float = 1.0) -> Plan:
        """Readings of each basin's estimate, the best first, and of the hills between them."""
        if self.is_modelling:
            points = self.bayes.summits()
        else:
            trackers = sorted(self._trackers, key=lambda tracker: tracker.level)
            points = [tracker.estimate(readings, caution) for tracker in trackers]
        if not points:
            return []
        plan = [(ESTIMATE, points[0]), *((RIVAL, point) for point in points[1:])] * readings
        for place in range(1, len(points)) if readings > 1 else ():
            gaps = distances(np.array(points[:place]), points[place], self.problem.domain.unordered)
            plan.append((REPEAT, (points[place] + points[int(gaps.argmin())]) / 2))
        return plan

    @cached_property
    def _trackers(self) -> dict[Tracker, Arm]:
        context, trackers = self.context, list[Tracker]()
        starts = self._starts()
        for start in starts:
            trackers.append(Tracker(context, start, _width(context, start, starts), trackers))
        if not starts:
            given = self.problem.start
            start = np.full(context.dimension, 0.5) if given is None else given
            trackers.append(Tracker(context, start, FIRST_WIDTH, trackers))
        affordable = min(self.problem.remaining // LEAST_READINGS, MOST_TRACKERS)
        while len(trackers) < min(self.problem.optima, affordable):
            start = context.rng.uniform(0.1, 0.9, context.dimension)
            trackers.append(Tracker(context, start, FIRST_WIDTH / 2, trackers))
        return {tracker: Arm(tracker.run) for tracker in trackers}

    def _starts(self) -> list[Point]:
        """Where the results so far suggest that the basins are."""
        history = self.problem.history
        if len(history) > bayes.MAX_POINTS and self._estimates:
            rivals = [row for row, stage in enumerate(history.stages) if stage == RIVAL]
            rows = [self._estimates[-1], *rivals[::-1][: self.problem.optima - 1]]
            return list(history.points[rows])
        if len(history) > self.context.dimension + bayes.DESIGN:
            if self.context.dimension <= bayes.MAX_DIMENSION:
                return self.bayes.summits()
            return [history.best.point] if history.best else []
        return []


def _width(context: Context, start: Point, starts: list[Point]) -> float:
    """As wide as an earlier evolution was there, and well short of any other basin."""
    history, unordered = context.history, context.problem.domain.unordered
    gaps = distances(np.array(starts), start, unordered)
    width = min(FIRST_WIDTH / 2, max(gaps[gaps > 0].min(initial=1) / 6, RESOLUTION))
    recent = range(max(len(history) - 20 * len(starts), 0), len(history))
    if rows := [row for row in recent if history.stages[row] == evolution.STAGE]:
        gaps = np.sort(distances(history.points[rows], start, unordered))
        usual = gaps[len(rows) // (2 * len(starts))] / math.sqrt(context.dimension)
        width = min(width, max(usual, 1e-9))
    return float(width)
