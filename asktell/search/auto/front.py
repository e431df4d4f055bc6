"""Who spends the next evaluation when there are several objectives.

The model has the first turns, by the same allowance as for one objective. Then the arms share the
rest by the hypervolume that they have lately gained for each evaluation. Three push the front
forward at one compromise, beginning with its ends, and three fill it. Under noise, trackers take
their place. All that a restart needs is in the history.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from asktell.search.auto import probes
from asktell.search.auto.arm import Arm
from asktell.search.auto.compromises import Compromises, FrontArm
from asktell.search.auto.constants import Constants
from asktell.search.auto.front_constants import FrontConstants
from asktell.search.auto.front_noise import FrontTracking
from asktell.search.auto.opening import model_allowance
from asktell.search.context import Context
from asktell.search.methods.bayes import bayes
from asktell.search.methods.front.archive import Archive
from asktell.search.methods.front.filling import Filling
from asktell.search.runtime.rounds import Rounds, gather


class Front:
    def __init__(self, context: Context, constants: Constants, own: FrontConstants) -> None:
        self._context, self._constants, self._own = context, constants, own
        problem = self._problem = context.problem
        self._bayes = bayes.Bayes(context)
        self._model = Arm(self._bayes.run)
        earlier = problem.history.stages.count(bayes.STAGE)
        self._allowance = model_allowance(problem, constants) - earlier
        self._is_modelling = self._allowance > 0
        self._archive = archive = Archive(problem)
        self._filling = filling = Filling(context, archive)
        self._compromises = compromises = Compromises(context, own, archive)
        self._arms = {
            "descents": compromises.descents,
            "interpolation": FrontArm(filling.interpolate),
            "evolution": compromises.evolution,
            "recombination": FrontArm(filling.recombine),
            "mutation": FrontArm(filling.mutate),
            "nearby": compromises.nearby,
        }
        self._tracking = FrontTracking(context, own, archive, self._bayes)
        self._turns = self._all_turns()

    @property
    def is_checkpoint(self) -> bool:
        """The model needs nothing but the history, so a restart in its turn loses nothing."""
        is_due = self._is_modelling and self._model.spent >= self._constants.checkpoint
        return is_due and not self._tracking.repeats.round

    def in_order(self) -> Iterator[Arm]:
        """The arms to try for the next point. The last always has one."""
        if self._problem.noisy and self._tracking.is_due(self._is_modelling):
            yield self._tracking.repeats
        yield next(self._turns)
        yield self._model if self._is_modelling else self._arms["mutation"]

    def _all_turns(self) -> Iterator[Arm]:
        context, problem, constants = self._context, self._problem, self._constants
        if not (len(problem.history) or len(problem.outside) or problem.domain.unordered.any()):
            yield from Arm(partial(self._design, 0)).whole_run()
        if problem.domain.vetoing and self._is_modelling:
            yield from Arm(partial(probes.find_working, context, constants)).whole_run()
        least = constants.least_population * context.dimension
        while self._is_modelling:
            yield self._model
            self._is_modelling = self._model.spent < self._allowance or problem.remaining < least
        missing = context.dimension + problem.objectives - len(problem.history)
        if missing > 0:
            yield from Arm(partial(self._design, missing)).whole_run()
        yield from Arm(partial(probes.find_working, context, constants)).whole_run()
        while problem.noisy:
            yield self._tracking.arm
        yield from self._shared_turns()

    def _design(self, count: int) -> Rounds[None]:
        """x0, or else the centre, and some points around it, which show the objectives' scales."""
        context, start = self._context, self._problem.start
        centre = np.full(context.dimension, 0.5) if start is None else start
        reach = self._constants.probe_reach if start is None else self._constants.near_reach
        moves = reach[1] * context.rng.uniform(-1, 1, (count, context.dimension))
        yield from gather(probes.STAGE, (centre + moves).clip(0, 1) if count else [centre])

    def _shared_turns(self) -> Iterator[Arm]:
        """A turn is a generation's worth of points. The arm that is furthest behind has it."""
        arms, own, archive = list(self._arms.values()), self._own, self._archive
        least = np.array([own.least_shares[name] for name in self._arms])
        gains, costs, owed = np.zeros((3, len(arms)))
        archive.update()
        while True:
            rates = gains / (costs + self._filling.size) + 1e-300
            shares = least + (1 - least.sum()) * rates / rates.sum()
            shares[0] += own.first_lead * (not self._compromises.has_ends)
            shares /= shares.sum()
            at = int(np.argmax(owed + shares * self._filling.size))
            before = np.array([arm.spent for arm in arms])
            arms[at].spent += 1  # A run that finds nothing to try must not be chosen for ever.
            until = before.sum() + self._filling.size
            for arm in arms[at].whole_run():
                yield arm
                if sum(each.spent for each in arms) > until:
                    break
            spent = np.array([arm.spent for arm in arms]) - before
            # What an arm supplies while another waits is not held against it.
            owed += shares * spent.sum()
            owed[at] -= spent.sum()
            fading = math.exp(-spent.sum() / (own.memory * len(self._problem.history) + 1))
            gains = fading * gains + [archive.gain(arm.uncounted) for arm in arms]
            costs = fading * costs + spent
            for arm in arms:
                arm.uncounted.clear()
            archive.update()
