"""Who spends the next evaluation.

The `Opening` has the first turns, and then the arms share the rest by their results. Options
change which arms can work, never this order: under noise only those that need no exact values,
and with several optima wanted one more. Remeasuring goes before them all. Whenever the arm whose
turn it is has nothing on offer, one that always has a point steps in, so no worker waits.
With several objectives the gain that earns turns is hypervolume, and `Front` gives the order.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from asktell.arrays import Point
from asktell.search.auto import improvers, probes
from asktell.search.auto.arm import Arm
from asktell.search.auto.basins import Niching, Tracking
from asktell.search.auto.constants import Constants
from asktell.search.auto.front import Front
from asktell.search.auto.front_constants import FrontConstants
from asktell.search.auto.opening import Opening
from asktell.search.auto.remeasuring import Remeasuring
from asktell.search.auto.shares import Shares
from asktell.search.context import Context, Problem
from asktell.search.outcome import Outcome
from asktell.search.protocol import Evaluate, Search
from asktell.search.runtime.rounds import Round, Rounds


class Portfolio:
    def __init__(self, problem: Problem, constants: Constants | None = None) -> None:
        self._problem = problem
        self._constants = constants or Constants()
        self._has_begun = False
        self._front: Front | None = None

    def checkpoint_due(self) -> bool:
        if self._front:
            return self._front.is_checkpoint
        is_remeasuring = self._has_begun and self._remeasuring and self._remeasuring.is_busy
        return self._has_begun and self._opening.is_checkpoint and not is_remeasuring

    def next_search(self, context: Context) -> Search[Any] | None:
        with np.errstate(all="ignore"):
            if not self._has_begun:
                self._begin()
            for arm in self._front.in_order() if self._front else self._in_order():
                if arm.round is None:
                    arm.begin_run()
                if (round := arm.round) and (points := self._take(round)):
                    arm.spent += len(points)
                    return _pass_on(context, arm, round, round.taken - len(points), points)
        return None

    def _begin(self) -> None:
        """At the first ask, when the results that came before it are in the history."""
        problem, constants = self._problem, self._constants
        self._has_begun = True
        # One context for all runs: they draw from its stream in the order of their turns.
        self._context = context = Context(problem, problem.budget.remaining, key=(1 << 30,))
        if problem.objectives > 1:
            self._front = Front(context, constants, FrontConstants())
            return
        self._opening = Opening(context, constants)
        self._shares = Shares(context, constants)
        self._turns = self._all_turns()
        self._local_turns = Arm(partial(improvers.run_locally, context, constants)).whole_run()
        self._tracking = Tracking(context, constants, self._opening) if problem.noisy else None
        # Under drift, repeats of one point do not measure one value.
        tracking = None if problem.drift else self._tracking
        self._remeasuring = tracking and Remeasuring(context, constants, tracking)
        self._population = self._tracking.arm if self._tracking else self._shares.arms["evolution"]
        self._spare = Arm(partial(probes.scatter, context, constants))
        self._follow_up, self._followed = Arm(self._follow_outsider), problem.history.best
        wants_niches = problem.optima > 1 and not problem.noisy
        self._niching = Niching(problem, constants) if wants_niches else None

    def _all_turns(self) -> Iterator[Arm]:
        yield from self._opening.turns()
        while self._tracking:
            yield self._tracking.arm
        yield from self._shares.turns(self._opening)

    def _in_order(self) -> Iterator[Arm]:
        """The arms to try for the next point."""
        history, opening = self._problem.history, self._opening
        if self._problem.local and (self._problem.has_only_outside or opening.has_new_pins):
            yield opening.model
            return
        if self._problem.local and not self._tracking:
            yield from islice(self._local_turns, 1)
            return
        if self._remeasuring:
            yield from self._remeasuring.due()
        elif self._follow_up.round or (
            history.best_stage == "added"
            and history.best is not self._followed
            and not opening.is_modelling
        ):
            yield self._follow_up
        if self._niching and self._is_niching_due(self._niching):
            yield self._niching.arm
        yield next(self._turns)
        yield opening.model if opening.is_modelling else self._population
        yield self._spare  # An evolution may have handed over to local search, which can wait.

    def _is_niching_due(self, niching: Niching) -> bool:
        """The opening may run ahead of it, as long as that leaves it a share of the budget."""
        problem, opening = self._problem, self._opening
        owed = niching.share * (len(problem.history) - opening.model_points) - niching.arm.spent
        return not opening.is_modelling and owed > (
            0 if opening.is_over else problem.budget.remaining
        )

    def _follow_outsider(self) -> Rounds[None]:
        best: Outcome | None = self._problem.history.best
        self._followed = best
        if best:
            yield from improvers.follow_up(self._context, self._constants, best)

    def _take(self, round: Round) -> list[Point]:
        # With one worker, all that is needed goes at once, which is quicker. With several, each
        # answer must reach the method on its own.
        # Under noise too, so that the last readings of the budget can go to the estimate.
        together = self._problem.width == 1 and round.is_uniform and not self._problem.noisy
        count = max(round.needed - round.taken, 1) if together else 1
        points: list[Point] = []
        while len(points) < count and (point := round.take()) is not None:
            points.append(point)
        return points


def _pass_on(
    context: Context, arm: Arm, round: Round, first: int, points: list[Point]
) -> Search[None]:
    round.label(context)
    arm.receive(round, first, (yield Evaluate(points, round.repeat)))
