"""Who spends the next evaluation when there are several objectives.

The model has the first turns, by the same allowance as for one objective. Then the arms share the
rest by the hypervolume that they have lately gained for each evaluation. Three push the front
forward at one compromise, beginning with its ends, and four fill it. Under noise, trackers take
their place. All that a restart needs is in the history.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from asktell.arrays import Array
from asktell.search.auto import probes
from asktell.search.auto.allowance import is_restart_due, model_allowance, settled_at
from asktell.search.auto.arm import Arm
from asktell.search.auto.compromises import Compromises, FrontArm
from asktell.search.auto.constants import Constants
from asktell.search.auto.front_constants import FrontConstants
from asktell.search.auto.front_noise import FrontTracking
from asktell.search.context import Context
from asktell.search.methods.bayes import bayes
from asktell.search.methods.front import screening
from asktell.search.methods.front.archive import Archive
from asktell.search.methods.front.filling import Filling
from asktell.search.runtime.rounds import Rounds, gather

# These have any number of points at once, for workers that another arm would leave waiting.
_CHEAP = ("mutation", "interpolation", "recombination")


class Front:
    def __init__(self, context: Context, constants: Constants, own: FrontConstants) -> None:
        self._context, self._constants, self._own = context, constants, own
        problem = self._problem = context.problem
        self._bayes = bayes.Bayes(context)
        self._model = Arm(self._bayes.run)
        stages, dimension = problem.history.stages, context.dimension
        allowance = model_allowance(problem, constants)
        self._has_model, self._allowance = allowance > 0, allowance - stages.count(bayes.STAGE)
        self._settled_at = settled_at(problem)
        self._is_modelling = self._is_models_turn
        screenings = own.screened * dimension / (1 + (dimension / own.screened_dimension) ** 4)
        self._screenings = int(screenings) - stages.count(screening.STAGE)
        self._archive = archive = Archive(problem)
        self._filling = filling = Filling(context, archive)
        self._compromises = compromises = Compromises(context, own, archive)
        self._arms = {
            "descents": compromises.descents,
            "screening": FrontArm(screening.Screening(context, archive, filling).run),
            "interpolation": FrontArm(filling.interpolate),
            "evolution": compromises.evolution,
            "recombination": FrontArm(filling.recombine),
            "mutation": FrontArm(filling.mutate),
            "nearby": compromises.nearby,
        }
        self._spare = self._arms["mutation"]
        self._tracking = FrontTracking(context, own, archive, self._bayes)
        self._turns = self._all_turns()

    @property
    def is_checkpoint(self) -> bool:
        """The model needs nothing but the history, so a restart in its turn loses nothing."""
        is_due = self._is_modelling and is_restart_due(self._problem, self._model, self._constants)
        return is_due and not self._tracking.repeats.round

    def in_order(self) -> Iterator[Arm]:
        """The arms to try for the next point. The last always has one."""
        if (
            self._problem.noisy
            and not self._problem.drift
            and self._tracking.is_due(self._is_modelling)
        ):
            yield self._tracking.repeats
        yield next(self._turns)
        yield self._model if self._is_modelling else self._spare

    def _all_turns(self) -> Iterator[Arm]:
        context, problem, constants = self._context, self._problem, self._constants
        if not (len(problem.history) or len(problem.outside) or problem.domain.unordered.any()):
            yield from Arm(partial(self._design, 0)).whole_run()
        if problem.domain.vetoing and self._is_modelling:
            yield from Arm(partial(probes.find_working, context, constants)).whole_run()
        while self._is_modelling:
            yield self._model
            self._is_modelling = self._is_models_turn
        missing = context.dimension + problem.objectives - len(problem.history)
        if missing > 0:
            yield from Arm(partial(self._design, missing)).whole_run()
        yield from Arm(partial(probes.find_working, context, constants)).whole_run()
        while problem.noisy:
            yield self._tracking.arm
        yield from self._shared_turns()

    @property
    def _is_models_turn(self) -> bool:
        """It also has the end of a budget that is too short for the arms."""
        is_last = self._problem.budget.remaining < self._own.least_rest * self._context.dimension
        is_needed = is_last or len(self._problem.history) < self._settled_at
        return self._model.spent < self._allowance or (is_needed and self._has_model)

    def _design(self, count: int) -> Rounds[None]:
        """x0, or else the centre, and some points around it, which show the objectives' scales."""
        context, start = self._context, self._problem.start
        centre = np.full(context.dimension, 0.5) if start is None else start
        reach = self._constants.probe_reach if start is None else self._constants.near_reach
        moves = reach[1] * context.rng.uniform(-1, 1, (count, context.dimension))
        yield from gather(probes.STAGE, (centre + moves).clip(0, 1) if count else [centre])

    def _shared_turns(self) -> Iterator[Arm]:
        """A turn is a generation's worth of points. The arm that is furthest behind has it."""
        arms, archive = list(self._arms.values()), self._archive
        gains, costs, owed = np.zeros((3, len(arms)))
        archive.update()
        while True:
            size = self._filling.size
            rates = gains / (costs + size)
            shares, by_name = self._shares(rates), dict(zip(self._arms, rates, strict=True))
            self._spare = self._arms[max(_CHEAP, key=by_name.__getitem__)]
            at = int(np.where(shares > 0, owed + shares * size, -math.inf).argmax())
            before = np.array([arm.spent for arm in arms])
            arms[at].spent += 1  # A run that finds nothing to try must not be chosen for ever.
            until = before.sum() + size
            for arm in arms[at].whole_run():
                yield arm
                if sum(each.spent for each in arms) > until:
                    break
            spent = np.array([arm.spent for arm in arms]) - before
            # Points that others supply while it waits count as its own.
            owed += shares * spent.sum()
            owed[at] -= spent.sum()
            fading = math.exp(-spent.sum() / (self._own.memory * len(self._problem.history) + 1))
            gains = fading * gains + [archive.gain(arm.uncounted) for arm in arms]
            costs = fading * costs + spent
            for arm in arms:
                arm.uncounted.clear()
            archive.update()

    def _shares(self, rates: Array) -> Array:
        """Of the arms, given their gains an evaluation. Near the end, no long run is worth it."""
        own, constants, dimension = self._own, self._constants, self._context.dimension
        left, least = self._problem.budget.remaining / dimension, dict(own.least_shares)
        if left < constants.least_population:
            least |= {"evolution": 0, "nearby": 0}
        if left < constants.least_descent:
            least["descents"] = 0
        if self._arms["screening"].spent >= self._screenings:
            least["screening"] = 0
        shares = np.array([least[name] for name in self._arms])
        rates = (rates + 1e-300) * (shares > 0)
        shares += (1 - shares.sum()) * rates / rates.sum()
        if least["descents"] and not self._compromises.has_ends:
            shares[list(self._arms).index("descents")] += own.first_lead
        return np.asarray(shares / shares.sum())
