"""The first turns: probes, then the model and local search in turn, which tells the kind.

Within its allowance, the model hands over to local search when it stops gaining, and takes over
when that has ended. Where the opening stands is read from the history, so a restart goes on there.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from asktell.search.auto import explorers, improvers, probes
from asktell.search.auto.allowance import is_restart_due, model_allowance, settled_at
from asktell.search.auto.arm import Arm
from asktell.search.auto.constants import Constants, Kind
from asktell.search.context import Context
from asktell.search.methods.bayes import bayes
from asktell.search.methods.bayes.candidates import fineness
from asktell.search.methods.local.levels import has_slope
from asktell.search.methods.local.refine import refine
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Rounds, gather

_THE_USERS = ("added", "start")
# Points of these stages have not been refined.
_COARSE = {*_THE_USERS, "random", probes.STAGE, bayes.STAGE}


class Opening:
    def __init__(self, context: Context, constants: Constants) -> None:
        self._context, self._constants = context, constants
        problem = self._problem = context.problem
        self.bayes = bayes.Bayes(context)
        self.model = Arm(self.bayes.run)
        self.descent = Arm(self._descend)
        self.kind: Kind | None = None
        self.is_over = False
        stages = problem.history.stages
        self._earlier_points = stages.count(bayes.STAGE)
        self._allowance = model_allowance(problem, constants)
        self._has_model = self._allowance > 0
        self._settled_at = settled_at(problem)
        # The best cost when local search last ended, and whether the model has the turn.
        last = max((row for row, name in enumerate(stages) if name not in _COARSE), default=-1)
        has_ended = last >= 0 and bayes.STAGE in stages[last:]
        self._refined = float(problem.history.costs[: last + 1].min()) if has_ended else math.inf
        self._is_cut_short = last >= 0 and not has_ended
        # The best result at that time. Without a feasible one, costs cannot tell that none is new.
        self._descended: Outcome | None = None
        self._is_models_turn = False
        self._interaction = math.inf

    @property
    def model_points(self) -> int:
        return self._earlier_points + self.model.spent

    @property
    def has_new_pins(self) -> bool:
        return len(self._problem.history) < self._settled_at

    @property
    def is_modelling(self) -> bool:
        """It also has the end of a budget that is too short for a population to pay."""
        is_last = not self._affords(self._constants.least_population)
        # A population cannot use results outside the ranges, and has nothing else to start from.
        is_alone = len(self._problem.outside) > 0 and self._problem.history.best is None
        is_needed = is_last or is_alone or self.has_new_pins
        return self._has_model and (self.model_points < self._allowance or is_needed)

    @property
    def is_checkpoint(self) -> bool:
        """The model needs nothing but the history, so a restart in its turn loses nothing."""
        return self._is_models_turn and is_restart_due(self._problem, self.model, self._constants)

    def turns(self) -> Iterator[Arm]:
        problem, context, constants = self._problem, self._context, self._constants
        history, is_exact = problem.history, not (problem.noisy or problem.is_live)
        has_head_start = len(history) > 0 or problem.start is not None
        may_descend = has_slope(problem.domain).any() and not problem.domain.pooled
        if problem.least_squares and may_descend and not problem.is_live:
            while problem.has_only_outside and self.is_modelling:
                yield self.model
            yield from self._fit_first()
        if is_exact and self._needs_probes():
            yield from Arm(self._probe).whole_run()
        is_blind = problem.domain.vetoing and not (len(problem.outside) or problem.is_live)
        if is_blind or not self.is_modelling:
            yield from Arm(partial(probes.find_working, context, constants)).whole_run()
        yield from self._sweep_if_a_sum()
        while self.is_modelling:
            self._is_models_turn = not (is_exact and self._is_descent_due())
            yield from [self.model] if self._is_models_turn else self.descent.whole_run()
        self._has_model = self._is_models_turn = False
        if is_exact:
            yield from self._work_on_the_best(has_head_start)
        self.is_over = True

    def _sweep_if_a_sum(self) -> Iterator[Arm]:
        constants = self._constants
        is_sum = self._interaction <= constants.exact_sum
        pays = self._affords(constants.least_descent)
        if self.is_modelling:
            least = constants.least_descent if is_sum else constants.least_interruption
            pays = self._outdoes_model(least)
        if pays and self._interaction <= constants.clear_sum:
            yield from Arm(partial(improvers.solve_sum, self._context, is_sum)).whole_run()

    def _work_on_the_best(self, has_head_start: bool) -> Iterator[Arm]:
        """Before the explorers start afresh. A head start is x0, or results from before."""
        context, constants, history = self._context, self._constants, self._problem.history
        if self.kind is None or self._is_unrefined():
            share, each = constants.longest_descent
            most = max(share * self._problem.budget.remaining, each * context.dimension)
            yield from self.descent.whole_run(most)
        if self.kind == "rough" and (best := history.best) and history.best_stage in _THE_USERS:
            yield from Arm(partial(improvers.follow_up, context, constants, best)).whole_run()
        yield from Arm(partial(improvers.sweep_near_sum, context, constants)).whole_run()
        if self.kind != "smooth" and (has_head_start or self.model_points > 3 * context.dimension):
            yield from Arm(partial(improvers.evolve_nearby, context, constants)).whole_run()

    def _fit_first(self) -> Iterator[Arm]:
        """A fit needs only d results for its first step, so it goes first, and is often restarted.

        The model is left what restarts are poor at: choices, noise, and a single value to match.
        """
        problem, history = self._problem, self._problem.history
        yield from Arm(self._evaluate_start).whole_run()
        if history.best is None:
            return
        yield from self.descent.whole_run()
        if len(history.best.outputs) > 1 and not (problem.domain.unordered.any() or problem.noisy):
            self._has_model = False
            restarts = Arm(explorers.Descents(self._context, self._constants).run)
            while len(history) < self._constants.fit_restarts * (self._context.dimension + 1):
                yield from restarts.whole_run()
            self._refined = history.best.cost

    def _evaluate_start(self) -> Rounds[None]:
        context, start = self._context, self._problem.start
        if start is not None or not len(context.history):
            offset = self._constants.jitter * context.rng.uniform(-1, 1, context.dimension)
            yield from gather(probes.STAGE, [0.5 + offset if start is None else start])

    def _needs_probes(self) -> bool:
        """Not after enough results, nor where the model's design spreads over choices or rows."""
        problem = self._problem
        is_known = len(problem.history) > problem.domain.dimension + 1 or len(problem.outside)
        is_spread = self.is_modelling and (problem.domain.unordered.any() or problem.domain.pooled)
        return not (is_known or is_spread or probes.STAGE in problem.history.stages)

    def _affords(self, each: int) -> bool:
        return self._problem.budget.remaining >= each * self._context.dimension

    def _outdoes_model(self, each: int) -> bool:
        """A line or a descent needs many rounds, where the model fills any batch with gain."""
        return self._affords(each * self._problem.width)

    def _is_unrefined(self) -> bool:
        history = self._problem.history
        if history.best is None or history.best is self._descended:
            return False
        gain = self._refined - history.best.cost
        return not gain <= self._constants.notable * abs(history.typical_value - history.best.value)

    def _is_descent_due(self) -> bool:
        history, constants = self._problem.history, self._constants
        # With several basins wanted, a short budget must not go to the last digits of one.
        least = constants.least_descent * self._problem.optima**3
        if self.has_new_pins or not (self._is_unrefined() and self._affords(least)):
            return False
        if not fineness(self._problem.domain) or len(history) <= 3:
            return False
        # With budget for both, the model gains more after a descent than a descent after it.
        # From afar, the model finds a feasible region sooner than differences do.
        is_at_start = self._problem.start is not None and history.costs.min() < math.inf
        is_ample = self._problem.optima == 1 and self._outdoes_model(constants.ample)
        goes_first = is_at_start or is_ample
        if self._is_cut_short or (goes_first and self._refined == math.inf):
            return True
        if not self._outdoes_model(constants.least_interruption):
            return False
        patience = constants.least_patience + constants.model_patience * self._context.dimension
        since = history.stages[int(np.argmin(history.costs)) + 1 :].count(bayes.STAGE)
        is_late = self.model_points >= constants.model_first * self._allowance
        return since >= patience or (is_late and self._refined == math.inf)

    def _probe(self) -> Rounds[None]:
        self._interaction = yield from probes.first_probes(self._context, self._constants)

    def _descend(self) -> Rounds[None]:
        context, history = self._context, self._problem.history
        start: Outcome | None = history.best
        self.kind, self._is_cut_short = "smooth" if start else "rough", False
        if start is None:
            return
        if (start.point == 0.5).all() and self._problem.start is None:
            offset = self._constants.jitter * context.rng.uniform(-1, 1, context.dimension)
            [beside] = yield from gather(probes.STAGE, [start.point + offset])
            start = beside if merit(beside)[0] <= merit(start)[0] else start
        ending = (yield from refine(context, start, cautious=True)).ending
        self.kind = "flat" if ending == "flat" else "rough" if ending == "rough" else "smooth"
        self._descended = history.best
        self._refined = history.best.cost if history.best else math.inf
