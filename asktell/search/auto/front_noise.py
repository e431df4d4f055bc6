"""A front under noise: a tracker for each of a few compromises, and repeats of the estimates.

Single readings flatter the points on their front, so the estimates come from fits: the model's
while it chooses, and then the trackers', with points between them. Measuring those several times,
as the run grows and at its end, lets them be recommended.
"""

import math
from functools import cached_property, partial

import numpy as np

from asktell.arrays import Point
from asktell.search.auto.arm import Arm, interleave
from asktell.search.auto.compromises import FrontArm, compromise
from asktell.search.auto.front_constants import FrontConstants
from asktell.search.basins import distances
from asktell.search.context import Context
from asktell.search.methods.bayes.bayes import Bayes
from asktell.search.methods.front.archive import Archive
from asktell.search.methods.front.view import Compromise, View
from asktell.search.methods.noise.constants import CONSTANTS as NOISE
from asktell.search.methods.noise.tracker import Tracker
from asktell.search.roles import RIVAL
from asktell.search.runtime.rounds import Round, Rounds


class FrontTracking:
    def __init__(
        self, context: Context, constants: FrontConstants, archive: Archive, bayes: Bayes
    ) -> None:
        self._context, self._problem, self._constants = context, context.problem, constants
        self._archive, self._bayes = archive, bayes
        self.arm = Arm(partial(interleave, self._choose))
        self.repeats = Arm(self._remeasure)
        stages = context.history.stages
        self._checked_at = len(stages) - stages[::-1].index(RIVAL) if RIVAL in stages else 0
        self._is_modelling = True

    def is_due(self, is_modelling: bool) -> bool:
        """Whether the next point is a repeat."""
        self._is_modelling = is_modelling
        if round := self.repeats.round:
            return round.taken < round.needed
        count, growth = len(self._problem.history), self._constants.check_growth
        least = 2 * self._context.dimension + 6
        if count >= least and 0 < self._free <= self._closing:
            return True
        return count >= growth * max(self._checked_at, least) and self._free > count / 2

    @property
    def _free(self) -> int:
        return self._problem.budget.remaining - len(self._problem.pending)

    @property
    def _closing(self) -> float:
        return self._constants.remeasured * (self._problem.budget.total or 0)

    def _remeasure(self) -> Rounds[None]:
        constants, count = self._constants, len(self._problem.history)
        is_last = self._free <= self._closing
        total = self._free if is_last else max(int(constants.remeasured * count / 2), 2)
        # With targets it matters more to confirm one point than to show many.
        wanted = 1 if self._problem.targets else min(int(total**0.65), constants.most_estimates)
        readings = min(math.ceil(total / wanted), NOISE.most_readings)
        points = self._estimates(wanted, readings)
        plan = (points * NOISE.most_readings)[:total]
        self._checked_at = count + len(plan)
        round = Round(RIVAL, plan, len(plan), repeat=True)
        while len(round.answers) < len(plan):
            yield round

    def _estimates(self, wanted: int, readings: int) -> list[Point]:
        if self._is_modelling or not self.arm.spent:
            return self._bayes.front(wanted)
        points = []
        for tracker, arm in list(self._trackers.items())[:wanted]:
            assert arm.view
            arm.view.update()
            points.append(tracker.estimate(readings))
        unordered = self._problem.domain.unordered
        while 1 < len(points) < wanted:  # Halve the longest way from one to its nearest neighbour.
            table = np.array(points)
            gaps = distances(table[:, None], table, unordered)
            is_direct = ~(gaps[:, None] ** 2 + gaps**2 < 0.999 * gaps[..., None] ** 2).any(axis=2)
            first, second = np.unravel_index((gaps * is_direct).argmax(), gaps.shape)
            points.append(np.where(unordered, table[first], (table[first] + table[second]) / 2))
        return points

    def _choose(self) -> Arm:
        arm = min(self._trackers.values(), key=lambda arm: arm.spent)
        arm.uncounted.clear()
        return arm

    @cached_property
    def _trackers(self) -> dict[Tracker, FrontArm]:
        """The middle first, then the ends, then others."""
        context, problem, constants = self._context, self._problem, self._constants
        self._archive.update()
        affordable = problem.budget.remaining // (constants.lane * context.dimension)
        count = min(max(affordable, problem.objectives + 1), constants.most_lanes)
        numbers = sorted(range(count), key=lambda number: number != problem.objectives)
        trackers = {}
        for number in numbers[: 1 if problem.targets else count]:
            wanted = compromise(context, self._archive, constants, number)
            if number == problem.objectives and not problem.targets:
                wanted = Compromise(*wanted[:3], constants.softness)  # A sum may lead to an end.
            view = View(context, wanted, self._archive.rows)
            best = view.context.history.best
            start = best.point if best else np.full(context.dimension, 0.5)
            siblings = list[Tracker]()
            siblings.append(tracker := Tracker(view.context, start, constants.wide, siblings))
            trackers[tracker] = FrontArm(tracker.run)
            trackers[tracker].view = view
        return trackers
