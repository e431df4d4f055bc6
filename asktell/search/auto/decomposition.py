"""Runs of the methods for one objective, each on one scalarization of several."""

import math
from itertools import takewhile

import numpy as np

from asktell.arrays import Array, Point
from asktell.search.auto.arm import Arm
from asktell.search.context import Context
from asktell.search.methods.cma_es.evolution import (
    SURROGATE_EVALUATIONS,
    CmaEs,
    gaussian_around,
    population_size,
)
from asktell.search.methods.front.archive import ParetoArchive
from asktell.search.methods.front.scalarization import Scalarization, ScalarView
from asktell.search.methods.front.screening import Screening
from asktell.search.methods.front.variation import Variation
from asktell.search.methods.local.refine import refine
from asktell.search.outcome import merit
from asktell.search.roles import Role
from asktell.search.runtime.rounds import Rounds

# Tuned on the benchmarks' `--tuning` problems. Costs are in spans of the front.
SCREENED = 60  # Points per variable that screening may choose, which bounds its time.
SCREENED_DIMENSION = 40  # The number of variables at which it may choose half of those.
END_SHARE = 0.25  # Of the later scalarizations, those that are one objective alone.
SUM_SHARE = 0.5  # Of the others, those that are weighted sums.
SMOOTHING = 0.2  # Of the rest, which are smooth Chebyshev functions.
FIRST_SHARE = 0.5  # Of the budget, for the first descents together.
MIN_FIRST_LENGTH = 3  # Of each, in evaluations per variable.
MAX_FIRST_LENGTH = 30
# The share of the history that a later descent, or a run nearby, may take.
LATER_RUN = 0.05
FIRST_FRONT_RADIUS = 0.25  # Of the first descents.
LATER_FRONT_RADIUS = 0.05  # Of later ones.
PRECISION = 1e-4  # The gain without which a descent ends.
FRONT_PATIENCE = 2.0  # How long it has for that, in gradients' worth of evaluations.
FRONT_VARIATION = 1e-2  # Of a generation's costs, at which an evolution ends.
WIDE_WIDTH = 0.15  # The first deviation of an evolution from afar.
FRONT_WIDTHS = (0.005, 0.05)  # The range of those of one around a member.
# Its population is the default, times (the evaluations left / `FRONT_SIZE` d) **
# `FRONT_GROWTH`. They count as at most `FORESIGHT` times the history.
FRONT_SIZE = 400
FRONT_GROWTH = 0.75
FORESIGHT = 10.0
# Evaluations per variable that a scalarization's tracker needs under noise.
TRACKER_BUDGET = 60
MAX_FRONT_TRACKERS = 12


def draw_scalarization(context: Context, archive: ParetoArchive, number: int) -> Scalarization:
    """First each objective alone, then all alike, and from then on any part of the front."""
    count, rng, frame = context.problem.objectives, context.rng, archive.frame
    even = np.full(count, 1 / count)
    if context.problem.targets:  # The frame's far corner lies just behind them.
        is_free = np.isinf(context.problem.targets)
        reference = np.where(is_free, rng.uniform(1, 2, count), 1.0)
        return Scalarization(frame, even, reference, SMOOTHING / 2 ** (number % 4))
    if number < count or (number > count and rng.random() < END_SHARE):
        # No scale enters, so a frame that has shrunk around one part of the front grows again.
        objective = number if number < count else rng.integers(count)
        return Scalarization(frame, np.eye(count)[objective])
    if number == count:
        return Scalarization(frame, even)
    weights: Array = rng.dirichlet(np.ones(count))
    if rng.random() < SUM_SHARE:
        return Scalarization(frame, weights)
    return Scalarization(frame, even, weights, SMOOTHING)


class Decomposition:
    """A front, and its arms: local search, CMA-ES from afar and around a member, and screening."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.archive = ParetoArchive(context.problem)
        self.variation = Variation(context, self.archive)
        self.screening = Arm(Screening(context, self.archive, self.variation).run)
        self.screening.spent = context.history.roles.count(Role.SURROGATE)
        self.descents = Arm(self._descend)
        self.evolution = Arm(self._evolve_afresh)
        self.nearby = Arm(self._evolve_nearby)
        problem = context.problem
        least, most = MIN_FIRST_LENGTH, MAX_FIRST_LENGTH
        each = FIRST_SHARE * (problem.budget.total or math.inf) / (problem.objectives + 1)
        self._first_length = min(max(each, least * context.dimension), most * context.dimension)
        # After a restart, the runs go on from about where they were.
        self._descents = int(context.history.roles.count(Role.LOCAL) / self._first_length)
        self._evolutions = 0

    @property
    def has_ends(self) -> bool:
        """Whether each end and the middle have had their first descent."""
        ended = self._descents - (self.descents.round is not None)
        return ended > self._context.problem.objectives

    @property
    def may_screen(self) -> bool:
        dimension = self._context.dimension
        most = SCREENED * dimension
        return self.screening.spent < most / (1 + (dimension / SCREENED_DIMENSION) ** 4)

    def views(self) -> list[ScalarView]:
        """For trackers under noise: the middle first, then the ends, then other scalarizations."""
        context, problem = self._context, self._context.problem
        self.archive.update()
        affordable = problem.budget.ahead // (TRACKER_BUDGET * context.dimension)
        count = min(max(affordable, problem.objectives + 1), MAX_FRONT_TRACKERS)
        numbers = sorted(range(count), key=lambda number: number != problem.objectives)
        wanted = [draw_scalarization(context, self.archive, number) for number in numbers]
        if problem.targets:
            del wanted[1:]
        else:  # A weighted sum may lead to an end of the front, and not to its middle.
            wanted[0] = wanted[0]._replace(smoothing=SMOOTHING)
        return [ScalarView(context, each, self.archive.rows) for each in wanted]

    def _view(self, arm: Arm, number: int) -> Context:
        context, archive = self._context, self.archive
        wanted = draw_scalarization(context, archive, number)
        arm.view = ScalarView(context, wanted, archive.rows)
        return arm.view.context

    def _descend(self) -> Rounds[None]:
        arm, number = self.descents, self._descents
        scalar, self._descents = self._view(arm, number), number + 1
        length = max(self._first_length, LATER_RUN * len(self._context.history))
        if (start := scalar.history.best) is None:
            return
        is_first = number <= self._context.problem.objectives
        radius = FIRST_FRONT_RADIUS if is_first else LATER_FRONT_RADIUS
        patience = FRONT_PATIENCE * (scalar.dimension + 2 + scalar.problem.width)
        until, record, gained_at = arm.spent + length, merit(start), arm.spent
        for round in refine(scalar, start, radius=radius, cautious=True):
            # The last digits of one point add next to nothing to a front.
            violation, value = arm.latest
            if (violation, value + PRECISION) < record:
                record, gained_at = arm.latest, arm.spent
            if arm.spent >= min(until, gained_at + patience):
                return
            yield round

    def _evolve_afresh(self) -> Rounds[None]:
        """Ever larger generations see through ever more ruggedness, as the budget allows."""
        context, dimension = self._context, self._context.dimension
        number, self._evolutions = self._evolutions, self._evolutions + 1
        scalar = self._view(self.evolution, number)
        affordable = min(context.problem.budget.remaining, FORESIGHT * len(context.history))
        growth = max(affordable / (FRONT_SIZE * dimension), 1) ** FRONT_GROWTH
        start = context.rng.uniform(0.2, 0.8, dimension)
        if scalar.history.best and not (number > context.problem.objectives and number % 2):
            start = scalar.history.best.point
        yield from self._evolve(scalar, start, WIDE_WIDTH, growth)

    def _evolve_nearby(self) -> Rounds[None]:
        context, arm = self._context, self.nearby
        scalar = self._view(arm, context.problem.objectives + 1)
        width = math.exp(context.rng.uniform(*np.log(FRONT_WIDTHS)))
        until = arm.spent + max(self._first_length, LATER_RUN * len(context.history))
        if best := scalar.history.best:
            run = self._evolve(scalar, best.point, width)
            yield from takewhile(lambda _: arm.spent < until, run)

    def _evolve(
        self, scalar: Context, start: Point, width: float, growth: float = 1
    ) -> Rounds[None]:
        size = max(int(growth * population_size(scalar.dimension)), scalar.problem.width)
        is_early = len(self._context.history) < SURROGATE_EVALUATIONS * scalar.dimension
        evolution = CmaEs(scalar, gaussian_around(start, width, size), modelled=is_early)
        while not evolution.is_over():
            yield from evolution.step()
            costs = [each.cost for each in evolution.outcomes]
            if len(costs) > 2 and max(costs) - min(costs) < FRONT_VARIATION:
                return
