"""The arms that work on several basins side by side: niches, and under noise trackers."""

import math
from functools import cached_property, partial
from itertools import islice, takewhile

import numpy as np

from asktell.arrays import Point
from asktell.search.auto.arm import Arm, interleave
from asktell.search.auto.constants import Constants
from asktell.search.auto.opening import Opening
from asktell.search.basins import RESOLUTION, distances
from asktell.search.context import Context, Problem
from asktell.search.methods.cma_es import evolution
from asktell.search.methods.local import gauss_newton
from asktell.search.methods.niching.niches import Niches
from asktell.search.methods.noise.constants import CONSTANTS as NOISE
from asktell.search.methods.noise.tracker import Tracker
from asktell.search.roles import ESTIMATE, RIVAL


class Niching:
    """The runs of `Niches`, as many at a time as the workers need."""

    def __init__(self, problem: Problem, constants: Constants) -> None:
        self._problem, self._constants = problem, constants
        self._niches = Niches(problem)
        self._jobs = self._niches.jobs()
        self._spare = Arm(self._niches.spare)
        self._lanes: list[Arm] = []
        self.arm = Arm(partial(interleave, self._choose))

    @property
    def share(self) -> float:
        wanted, constants = self._problem.optima, self._constants
        share = 1 - float(wanted**-constants.niching_power)
        has_all = len(self._niches.elites.members) >= wanted
        return share if has_all else max(share, 1 - constants.until_found)

    def _choose(self) -> Arm:
        """A run that needs a point, or else a new run, or else one that can use a further point."""
        problem = self._problem
        lanes = self._lanes = [lane for lane in self._lanes if lane.round]
        for lane in lanes:
            if lane.round and lane.round.taken < lane.round.needed:
                return lane
        each = self._constants.least_lane * problem.domain.dimension
        if len(lanes) < min(math.ceil(problem.width / 2), 1 + problem.budget.remaining // each):
            for job in islice(takewhile(bool, self._jobs), 10):  # Some find nothing to do.
                assert job is not None
                lane = Arm(job)
                lane.begin_run()
                if lane.round:
                    lanes.append(lane)
                    return lane
        if lanes:
            lanes.append(lanes.pop(0))
        return lanes[-1] if lanes else self._spare


class Tracking:
    """Where the basins are under noise: by the model while it chooses, and then by trackers."""

    def __init__(self, context: Context, constants: Constants, opening: Opening) -> None:
        self._context, self._constants, self._opening = context, constants, opening
        self.arm = Arm(partial(interleave, self._choose))

    @property
    def is_modelling(self) -> bool:
        return self._opening.is_modelling

    def estimates(self, readings: int, caution: float) -> list[Point]:
        """The best point of each basin, best first, for so many readings each."""
        problem = self._context.problem
        if self.is_modelling:
            # Gauss-Newton comes far nearer to a fit's minimum than a model of the sum of squares.
            is_fitted = gauss_newton.STAGE in problem.history.stages and problem.optima == 1
            if is_fitted and not problem.drift and problem.history.best:
                return [problem.history.best.point]
            return self._opening.bayes.summits()
        trackers = sorted(self._trackers, key=lambda tracker: tracker.level)
        return [tracker.estimate(readings, caution) for tracker in trackers]

    def move_to(self, point: Point) -> None:
        trackers, unordered = list(self._trackers), self._context.problem.domain.unordered
        centres = np.array([tracker.centre for tracker in trackers])
        trackers[distances(centres, point, unordered).argmin()].move_to(point)

    def _choose(self) -> Arm:
        return min(self._trackers.values(), key=lambda arm: arm.spent)

    @cached_property
    def _trackers(self) -> dict[Tracker, Arm]:
        context, problem, trackers = self._context, self._context.problem, list[Tracker]()
        starts = self._starts()
        for start in starts:
            trackers.append(Tracker(context, start, self._width(start, starts), trackers))
        if not starts:
            start = np.full(context.dimension, 0.5) if problem.start is None else problem.start
            trackers.append(Tracker(context, start, NOISE.first_width, trackers))
        affordable = min(
            problem.budget.remaining // NOISE.least_readings, self._constants.most_trackers
        )
        while len(trackers) < min(problem.optima, affordable):
            start = context.rng.uniform(0.1, 0.9, context.dimension)
            trackers.append(Tracker(context, start, NOISE.first_width / 2, trackers))
        return {tracker: Arm(tracker.run) for tracker in trackers}

    def _starts(self) -> list[Point]:
        """Where the results so far suggest that the basins are."""
        history, problem = self._context.history, self._context.problem
        estimates, rivals = (
            [row for row, stage in enumerate(history.stages) if stage == name]
            for name in (ESTIMATE, RIVAL)
        )
        if estimates and evolution.STAGE in history.stages:
            return list(history.points[[estimates[-1], *rivals[::-1][: problem.optima - 1]]])
        if len(history) <= 2 * self._context.dimension + 3 or history.best is None:
            return []
        return self._opening.bayes.summits() if self._opening.model_points else [history.best.point]

    def _width(self, start: Point, starts: list[Point]) -> float:
        """As wide as an earlier evolution was there, and well short of any other basin."""
        history, domain = self._context.history, self._context.problem.domain
        gaps = distances(np.array(starts), start, domain.unordered)
        width = min(NOISE.first_width / 2, max(gaps[gaps > 0].min(initial=1) / 6, RESOLUTION))
        recent = range(max(len(history) - 20 * len(starts), 0), len(history))
        if rows := [row for row in recent if history.stages[row] == evolution.STAGE]:
            gaps = np.sort(distances(history.points[rows], start, domain.unordered))
            usual = gaps[len(rows) // (2 * len(starts))] / math.sqrt(domain.dimension)
            width = min(width, max(usual, 1e-9))
        return float(width)
