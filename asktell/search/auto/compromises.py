"""Runs of the methods for one objective, each on one compromise between several."""

import math
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from asktell.arrays import Array, Point
from asktell.search.auto.arm import Arm
from asktell.search.auto.front_constants import FrontConstants
from asktell.search.context import Context
from asktell.search.methods.cma_es.constants import CONSTANTS as CMA
from asktell.search.methods.cma_es.evolution import Evolution, unfold, usual_size
from asktell.search.methods.cma_es.gaussian import Gaussian
from asktell.search.methods.front.archive import Archive
from asktell.search.methods.front.view import Compromise, View
from asktell.search.methods.local.refine import STAGE, refine
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Round, Rounds


class FrontArm(Arm):
    """It keeps its answers until their gain is counted. A run may see them through a `view`."""

    def __init__(self, begin: Callable[[], Rounds[object]]) -> None:
        super().__init__(begin)
        self.view: View | None = None
        self.uncounted: list[Outcome] = []

    def receive(self, round: Round, first: int, outcomes: list[Outcome]) -> None:
        self.uncounted += outcomes
        if self.view:
            self.view.update()
            outcomes = self.view.outcomes(outcomes)
        super().receive(round, first, outcomes)


def compromise(
    context: Context, archive: Archive, constants: FrontConstants, number: int
) -> Compromise:
    """First each objective alone, then all alike, and from then on any part of the front."""
    count, rng, frame = context.problem.objectives, context.rng, archive.frame
    even = np.full(count, 1 / count)
    if context.problem.targets:  # The frame's far corner lies just behind them.
        is_free = np.isinf(context.problem.targets)
        aim = np.where(is_free, rng.uniform(1, 2, count), 1.0)
        return Compromise(frame, even, aim, constants.softness / 2 ** (number % 4))
    if number < count or (number > count and rng.random() < constants.ends):
        # No scale enters, so a frame that has shrunk around one part of the front grows again.
        return Compromise(frame, np.eye(count)[number if number < count else rng.integers(count)])
    if number == count:
        return Compromise(frame, even)
    weights: Array = rng.dirichlet(np.ones(count))
    if rng.random() < constants.sums:
        return Compromise(frame, weights)
    return Compromise(frame, even, weights, constants.softness)


class Compromises:
    """Three arms: local search, and CMA-ES both from afar and around a member of the front."""

    def __init__(self, context: Context, constants: FrontConstants, archive: Archive) -> None:
        self._context, self._constants, self._archive = context, constants, archive
        self.descents = FrontArm(self._descend)
        self.evolution = FrontArm(self._evolve_afresh)
        self.nearby = FrontArm(self._evolve_nearby)
        problem, (least, most) = context.problem, constants.first_descent
        each = constants.first_share * (problem.budget.total or math.inf) / (problem.objectives + 1)
        self._first_length = min(max(each, least * context.dimension), most * context.dimension)
        # After a restart, the runs go on from about where they were.
        self._descents = int(context.history.stages.count(STAGE) / self._first_length)
        self._evolutions = 0

    @property
    def has_ends(self) -> bool:
        """Whether each end and the middle have had their first descent."""
        ended = self._descents - (self.descents.round is not None)
        return ended > self._context.problem.objectives

    def _view(self, arm: FrontArm, number: int) -> Context:
        context, archive = self._context, self._archive
        wanted = compromise(context, archive, self._constants, number)
        arm.view = View(context, wanted, archive.rows)
        return arm.view.context

    def _descend(self) -> Rounds[None]:
        arm, constants, number = self.descents, self._constants, self._descents
        seen, self._descents = self._view(arm, number), number + 1
        length = max(self._first_length, constants.later_run * len(self._context.history))
        if (start := seen.history.best) is None:
            return
        radius = constants.radii[number > self._context.problem.objectives]
        patience = constants.patience * (seen.dimension + 2 + seen.problem.width)
        until, record, gained_at = arm.spent + length, merit(start), arm.spent
        for round in refine(seen, start, radius=radius, cautious=True):
            # The last digits of one point add next to nothing to a front.
            violation, value = arm.latest
            if (violation, value + constants.precision) < record:
                record, gained_at = arm.latest, arm.spent
            if arm.spent >= min(until, gained_at + patience):
                return
            yield round

    def _evolve_afresh(self) -> Rounds[None]:
        """Ever larger generations see through ever more ruggedness, as the budget allows."""
        context, constants, dimension = self._context, self._constants, self._context.dimension
        number, self._evolutions = self._evolutions, self._evolutions + 1
        seen = self._view(self.evolution, number)
        affordable = min(
            context.problem.budget.remaining, constants.foresight * len(context.history)
        )
        growth = max(affordable / (constants.evolution * dimension), 1) ** constants.growth
        start = context.rng.uniform(0.2, 0.8, dimension)
        if seen.history.best and not (number > context.problem.objectives and number % 2):
            start = seen.history.best.point
        yield from self._evolve(seen, start, constants.wide, growth)

    def _evolve_nearby(self) -> Rounds[None]:
        context, constants, arm = self._context, self._constants, self.nearby
        seen = self._view(arm, context.problem.objectives + 1)
        width = math.exp(context.rng.uniform(*np.log(constants.nearby_widths)))
        until = arm.spent + max(self._first_length, constants.later_run * len(context.history))
        if best := seen.history.best:
            yield from takewhile(lambda _: arm.spent < until, self._evolve(seen, best.point, width))

    def _evolve(self, seen: Context, start: Point, width: float, growth: float = 1) -> Rounds[None]:
        dimension = seen.dimension
        size = max(int(growth * usual_size(dimension)), seen.problem.width)
        gaussian = Gaussian(unfold(start), np.full(dimension, width), size)
        is_early = len(self._context.history) < CMA.modelled_for * dimension
        evolution = Evolution(seen, gaussian, modelled=is_early)
        while not evolution.is_over():
            yield from evolution.step()
            costs = [each.cost for each in evolution.outcomes]
            if len(costs) > 2 and max(costs) - min(costs) < self._constants.depth:
                return
