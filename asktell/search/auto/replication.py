"""Under noise, when the estimated optimum is measured, and when a known point is measured again.

The model pools the readings of neighbours, so while it chooses, an estimate gets one reading, and
none if it lies beside a known point; on a grid a leader is repeated instead. Later, repeats go
where they decide something: to the trackers' estimates, from time to time and at the end, so that
they can be recommended; to a record reading, which may be luck; and to an estimate that seems to
reach the target.
"""

import math
from collections.abc import Iterable
from itertools import chain, cycle
from typing import TypeAlias

import numpy as np

from asktell.arrays import Point
from asktell.models.geometry import distances, max_distances
from asktell.search.auto.arm import Arm
from asktell.search.auto.tracking import Tracking
from asktell.search.context import Context
from asktell.search.methods.bayes.candidates import min_gap
from asktell.search.methods.noise.tracker import MAX_READINGS
from asktell.search.outcome import Outcome
from asktell.search.roles import ESTIMATE, REPEAT, RIVAL, Role
from asktell.search.runtime.rounds import Round, Rounds, complete

# The stage and the point of each.
Readings: TypeAlias = list[tuple[str, Point]]
_REPEATS = Role.ESTIMATE, Role.RIVAL, Role.REPEAT

# Tuned on the benchmarks' `--tuning` problems.
CHECK_GROWTH = 0.2  # Of the history between measurements of the estimate.
MIN_PERIOD = 6  # They take at most one evaluation in 6.
ROWS_PER_READING = 150  # Rows of the history for each reading of the estimate.
ROWS_PER_LAST_READING = 50  # The same at the end of the run.
# Factors on the margin to the constraints, in turn while readings rule a point out.
CAUTIONS = (1, 3, 9)
LEADERS = 4  # Points of a grid or a pool that the model has repeated.
LEADERS_READINGS = 3  # The most readings that each of them gets.
DUEL_READINGS = 4  # Further readings in which a record must beat the estimate.
VIOLATION_SIGMAS = 2.0  # Standard errors by which a mean must break a constraint.


class Replication:
    def __init__(self, context: Context, tracking: Tracking) -> None:
        self._problem, self._tracking = context.problem, tracking
        self.arm = Arm(lambda: self._next(), self._is_due)
        self._next = self._check
        # The rows that measured an estimate, as far as the history has been read.
        self._estimates: list[int] = []
        self._rows_read = 0
        self._note_estimates()
        self._checked_at = self._estimates[-1] if self._estimates else 0
        # The last record reading that was repeated.
        self._tested: Outcome | None = None
        # How many points were out at the last call, and how many have been queued since that grew.
        self._out = self._queued = -1

    def _is_due(self) -> bool:
        self._note_estimates()
        problem, free = self._problem, self._free_budget()
        count = len(problem.history) + len(problem.outside)
        if count < min(problem.domain.dimension + 4, problem.budget.horizon // 2):
            return False
        if free <= self._final_cost():
            if self._next != self._final_readings:
                self._next, self.arm.round = self._final_readings, None
            return True
        if round := self.arm.round:
            return round.taken < round.needed
        self._next = self._confirm if self._seems_to_reach_target() else self._check
        is_check_due = self._is_check_due() and free > 2 * self._final_cost() + 2
        return is_check_due or self._next == self._confirm

    def _note_estimates(self) -> None:
        roles = self._problem.history.roles
        new = range(self._rows_read, len(roles))
        self._estimates += [row for row in new if roles[row] == Role.ESTIMATE]
        self._rows_read = len(roles)

    def _free_budget(self) -> int:
        """Call it once a point: a reproducible run queues a batch before any of it is pending."""
        problem = self._problem
        out, self._out = self._out, len(problem.history) + len(problem.pending)
        self._queued = min(self._queued + 1, problem.width - 1) if out == self._out else 0
        return problem.budget.remaining - len(problem.pending) - self._queued

    def _readings(self, at_the_end: bool) -> int:
        """How many readings an estimate gets."""
        if self._tracking.is_modelling:
            return 1
        count = self._problem.budget.horizon if at_the_end else len(self._problem.history)
        each = ROWS_PER_LAST_READING if at_the_end else ROWS_PER_READING
        rows = each * self._problem.optima
        return min(max(count // rows, 2 + at_the_end), MAX_READINGS)

    def _final_cost(self) -> int:
        cost = self._tracking.count * (self._readings(at_the_end=True) + 1) - 1
        return min(cost, (self._problem.budget.total or 0) // 4)

    def _is_check_due(self) -> bool:
        count = len(self._problem.history)
        cost = self._tracking.count * self._readings(at_the_end=False)
        return count - self._checked_at >= max(MIN_PERIOD * cost, CHECK_GROWTH * count)

    def _seems_to_reach_target(self) -> bool:
        if self._problem.target == -math.inf or not self._estimates or self._tracking.is_modelling:
            return False
        history, rows = self._problem.history, self._estimates[-MAX_READINGS:]
        is_there = (history.points[rows] == history.points[rows[-1]]).all(axis=1)
        values = history.values[rows][is_there]
        is_met = (history.constraints[rows][is_there].mean(axis=0) <= 0).all()
        return bool(len(values) < MAX_READINGS and is_met and values.mean() <= self._problem.target)

    def _confirm(self) -> Rounds[None]:
        yield from _measure([(ESTIMATE, self._problem.history.points[self._estimates[-1]])])

    def _check(self) -> Rounds[None]:
        history = self._problem.history
        self._checked_at = len(history)
        plan = self._plan(self._readings(at_the_end=False))
        record = history.best
        is_new = record is not self._tested and history.best_role not in _REPEATS
        # A model weighs a record by itself, and a front has none.
        if self._tracking.is_modelling or self._problem.objectives > 1 or not (record and is_new):
            yield from _measure(plan)
            return
        self._tested = record
        *outcomes, first, second = yield from _measure(plan + [(REPEAT, record.point)] * 2)
        if max(first.cost, second.cost) >= min(outcome.cost for outcome in outcomes):
            return
        duel = yield from _measure([(REPEAT, record.point), (REPEAT, plan[0][1])] * DUEL_READINGS)
        if max(each.cost for each in duel[::2]) < min(each.cost for each in duel[1::2]):
            self._tracking.move_to(record.point)

    def _final_readings(self) -> Rounds[None]:
        """Measure the estimate to the end, and step back whenever its readings rule it out."""
        tried = list[Point]()
        for caution in CAUTIONS:
            plan = self._plan(self._readings(at_the_end=True), caution)
            if plan and not any(np.array_equal(plan[0][1], point) for point in tried):
                tried.append(plan[0][1])
                # The model's estimate gets one reading, and a tracker's all that are left.
                rest = () if self._tracking.is_modelling else cycle(plan[:1])
                round = _PlannedRound(chain(plan, rest), len(plan))
                while not _rule_out(round.outcomes_of(ESTIMATE)):
                    yield round
        yield Round(REPEAT, ())  # Nothing is worth a repeat, so the search has what is left.

    def _plan(self, readings: int, caution: float = 1.0) -> Readings:
        """Readings of each basin's estimate, the best first, and of the hills between them."""
        points = self._tracking.estimates(readings, caution)
        if self._tracking.is_modelling and points and self._is_known(points[0]):
            rivals = [(RIVAL, point) for point in points[1:] if not self._is_known(point)]
            return rivals + [(REPEAT, point) for point in self._leader_to_repeat()]
        if not points:
            return []
        plan = [(ESTIMATE, points[0]), *((RIVAL, point) for point in points[1:])] * readings
        for place in range(1, len(points)) if readings > 1 else ():
            gaps = distances(
                np.array(points[:place]), points[place], self._problem.domain.unordered
            )
            plan.append((REPEAT, (points[place] + points[int(gaps.argmin())]) / 2))
        return plan

    def _leader_to_repeat(self) -> list[Point]:
        """On a grid or in a pool only repeats tell a narrow peak from luck."""
        history, domain = self._problem.history, self._problem.domain
        if not (domain.pooled or domain.levels.all()) or not history.best:
            return []
        points, rows, counts = np.unique(
            history.points, axis=0, return_inverse=True, return_counts=True
        )
        means = np.bincount(rows.ravel(), history.costs) / counts
        is_due = (counts < LEADERS_READINGS) & (means < math.inf)
        return [points[row] for row in np.argsort(means)[:LEADERS] if is_due[row]][:1]

    def _is_known(self, point: Point) -> bool:
        taken = np.vstack([self._problem.history.points, *self._problem.pending.values()])
        return bool((max_distances(taken, point) < min_gap(self._problem)).any())


class _PlannedRound(Round):
    """Readings that each have a stage of their own."""

    __slots__ = ("_plan", "_stages")
    is_uniform = False

    def __init__(self, plan: Iterable[tuple[str, Point]], needed: int) -> None:
        super().__init__("", (), needed, repeat=True)
        self._plan = iter(plan)
        self._stages: list[str] = []

    def take(self) -> Point | None:
        self.stage, point = next(self._plan, (self.stage, None))
        if point is not None:
            self._stages.append(self.stage)
            self.taken += 1
        return point

    def outcomes_of(self, stage: str) -> list[Outcome]:
        return [outcome for at, outcome in self.answers.items() if self._stages[at] == stage]


def _measure(plan: Readings) -> Rounds[list[Outcome]]:
    return complete(_PlannedRound(plan, len(plan)))


def _rule_out(readings: list[Outcome]) -> bool:
    """Whether these readings of one point mostly fail, or clearly break a constraint."""
    usable = [each.constraints for each in readings if each.value + each.violation < math.inf]
    if len(readings) - len(usable) > max(len(usable), 1):
        return True
    if len(usable) < 2 or len({len(each) for each in usable}) > 1:
        return False
    excesses = np.array(usable) / (np.abs(usable).max(axis=0) + 1e-300)
    errors = excesses.std(axis=0, ddof=1) / math.sqrt(len(usable))
    return bool((excesses.mean(axis=0) > VIOLATION_SIGMAS * errors).any())
