"""The arms that begin a run and then work on its best point, and when each of them is due.

After the first design, the model, the surrogate and local search take turns, and none keeps the
turn without gain. Where they stand is read from the history, so that a restart goes on there.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Point
from asktell.search.auto import explorers, improvers, probes
from asktell.search.auto.arm import Arm
from asktell.search.auto.constants import Constants, Kind
from asktell.search.context import Context
from asktell.search.methods.bayes.bayes import Bayes
from asktell.search.methods.dycors import Dycors
from asktell.search.methods.local.converge import converge
from asktell.search.methods.local.refine import refine
from asktell.search.outcome import Outcome, merit
from asktell.search.roles import GIVEN, Role
from asktell.search.runtime.rounds import Rounds, gather


class Plan(NamedTuple):
    """What the options mean for the opening."""

    # How many points the model may choose, and until how many the surrogate may.
    model: float
    surrogate: float
    is_local: bool
    is_live: bool
    is_noisy: bool
    is_fit: bool
    # Whether local search can do what the model cannot.
    descends: bool
    optima: int


class Opening:
    def __init__(self, context: Context, constants: Constants, plan: Plan) -> None:
        self.context, self.constants, self._plan = context, constants, plan
        problem = self._problem = context.problem
        history = self._history = problem.history
        # What local search has shown of the function, and whether any turn has gone by shares.
        self.kind: Kind | None = None
        self.is_over = False
        # Results over which an arm's gain is judged.
        self._window = constants.least_window + int(constants.window * context.dimension)
        self._earlier_points = history.roles.count(Role.MODEL)
        self._was_swept = Role.SEARCH in history.roles
        # The best result when local search last ended, its cost, and how much was spent by then.
        self._descended: Outcome | None = None
        last = history.roles.rfind(Role.LOCAL) + 1
        has_ended = last > 0 and Role.MODEL in history.roles[last:]
        self._refined = float(history.costs[:last].min()) if has_ended else math.inf
        self._refined_at, self._descent_began = problem.budget.spent, 0
        self._is_cut_short = last > 0 and not has_ended
        self._followed: Outcome | None = None
        # A descent cannot use results at other pins, which may change at every ask.
        were_others = len(problem.outside) and problem.outside.points[:, context.dimension :].any()
        self._settled_at = len(history) + context.dimension + 2 if were_others else 0

        given = context, constants
        self.bayes = Bayes(context)
        self.start = Arm.once(self._start, lambda: not (problem.start is None or len(history)))
        self.fit = Arm.once(self._fit, lambda: not (problem.has_only_outside and self._may_model))
        self.refits = Arm(partial(explorers.descend, *given), self._is_refit_due)
        self.probes = Arm.once(partial(probes.first_probes, *given), self._are_probes_due)
        self.working = Arm(partial(probes.find_working, *given), self._is_lost, turn=1)
        self.local = Arm.once(partial(converge, context), self._is_local_due)
        self.sum = Arm.once(self._solve_sum, self._is_sum_due)
        self.descent = Arm(self._descend, self._is_descent_due, self._window + context.dimension)
        self.model = Arm(self.bayes.run, self._is_model_due, turn=1)
        self.near_sum = Arm.once(partial(improvers.sweep_near_sum, *given), lambda: self.kind)
        self.surrogate = Arm(Dycors(context).run, self._is_surrogate_due, constants.least_turn)
        self.follow_up = Arm(self._follow_up, self._is_follow_up_due)

    @property
    def model_points(self) -> int:
        return self._earlier_points + self.model.spent

    @property
    def is_modelling(self) -> bool:
        """Whether the model is in charge. It also has an end that is too short for the others."""
        if self._plan.is_local:
            return self._problem.has_only_outside or self._has_new_pins or self._is_live_and_noisy
        if self.is_over or not self._may_model:
            return False
        is_last = not self._affords(self.constants.least_population)
        is_alone = len(self._problem.outside) > 0 and self._history.best is None
        return self.model_points < self._plan.model or is_last or is_alone or self._has_new_pins

    def spare(self) -> Arm | None:
        return self.model if self.is_modelling else self.surrogate if self._may_screen else None

    def is_checkpoint(self) -> bool:
        """A restart reads every result, so they grow rarer, and the cost of an ask stays flat."""
        least = max(self.constants.checkpoint, len(self._history) // self.constants.reread)
        is_busy = self.descent.round or self.sum.round or self.fit.round or self.local.round
        return self.model.spent >= least and self.is_modelling and not is_busy

    @property
    def interaction(self) -> float:
        """What a sum leaves unexplained of the first probes."""
        rows = np.flatnonzero(np.array(self._history.roles[:1000]) == Role.PROBE)[: probes.MOST]
        return probes.interaction([self._history[row] for row in rows])

    @property
    def _is_live_and_noisy(self) -> bool:
        return self._plan.is_live and self._plan.is_noisy

    @property
    def _may_model(self) -> bool:
        return self._plan.model > 0 and not self.refits.spent

    @property
    def _may_screen(self) -> bool:
        is_allowed = self._problem.budget.spent < self._plan.surrogate
        return is_allowed and self._history.best is not None

    @property
    def _has_new_pins(self) -> bool:
        return len(self._history) < self._settled_at

    def _affords(self, each: float) -> bool:
        return self._problem.budget.ahead >= each * self.context.dimension

    def _gains(self, role: Role) -> Array:
        """By how much each of its latest results lowered the best cost, or the least violation."""
        history, first = self._history, max(len(self._history) - self.constants.remembered, 0)
        costs = history.costs
        if costs.min(initial=math.inf) == math.inf:
            costs = history.constraints.clip(0).sum(axis=1) + np.where(
                history.values < math.inf, 0, math.inf
            )
        before = np.minimum.accumulate(
            np.append(costs[:first].min(initial=math.inf), costs[first:])
        )
        gains: Array = np.nan_to_num(-np.diff(before))
        return gains[np.array(history.roles[first:]) == role]

    def _rate(self, role: Role) -> float:
        """Its gain for each evaluation of late. Until that can be told, it is infinite."""
        gains = self._gains(role)[-self._window :]
        return float(gains.mean()) if len(gains) == self._window else math.inf

    def _idle(self, role: Role) -> int:
        """Its results since it last gained. Under noise any usable one may be a gain."""
        gains = self._gains(role)
        if self._plan.is_noisy:
            is_own = np.array(self._history.roles) == role
            gains = self._history.costs[is_own] < math.inf
        return len(gains) - int(np.flatnonzero(gains).max(initial=-1)) - 1

    @property
    def _depth(self) -> float:
        best = self._history.best
        return abs(self._history.typical_value - best.value) if best else 0.0

    @property
    def _patience(self) -> float:
        c = self.constants
        return c.least_patience + c.model_patience * self.context.dimension

    def _are_probes_due(self) -> bool:
        """Not after enough results, nor where the model's design spreads over choices or rows."""
        problem, domain = self._problem, self._problem.domain
        is_known = len(self._history) > domain.dimension + 1 or len(problem.outside)
        is_spread = self.is_modelling and (domain.unordered.any() or domain.pooled)
        return not (is_known or is_spread or Role.PROBE in self._history.roles)

    def _is_lost(self) -> bool:
        """Whether nothing has worked, and the model cannot help. A `local` run gives up."""
        problem, history = self._problem, self._history
        most = self.constants.local_failures * (self.context.dimension + 1)
        if history.best is not None or (self._plan.is_local and len(history) >= most):
            return False
        return (problem.domain.vetoing and not len(problem.outside)) or not self.is_modelling

    def _is_refit_due(self) -> bool:
        """The model is left what restarts are poor at: choices, and a single value to match."""
        best, most = self._history.best, self.constants.refits * (self.context.dimension + 1)
        is_suited = best and len(best.outputs) > 1 and not self._problem.domain.unordered.any()
        return bool(is_suited and self.kind) and len(self._history) < most

    def _is_local_due(self) -> bool:
        return self._history.best is not None and not self.is_modelling

    def _is_sum_due(self) -> bool:
        c = self.constants
        if (
            self._was_swept
            or self.kind
            or self.is_over
            or (found := self.interaction) > c.clear_sum
        ):
            return False
        least = c.least_descent if found <= c.exact_sum else c.least_interruption
        # A line or a descent needs many rounds, where the model fills any batch with gain.
        each = least * self._problem.width if self.is_modelling else c.least_descent
        if found <= c.exact_sum and self._problem.width == 1:  # It gains with each axis.
            return self._problem.budget.remaining >= each * self.context.dimension
        return self._affords(each)

    def _is_model_due(self) -> bool:
        if not self.is_modelling:
            return False
        if self._has_new_pins or not self._may_screen:
            return True
        lead = self._patience + self.constants.model_lead * self._idle(Role.SURROGATE)
        return self._idle(Role.MODEL) <= lead

    def _is_surrogate_due(self) -> bool:
        """While its gains would add up to something, or no population has the time to do better."""
        c, budget = self.constants, self._problem.budget
        if not self._may_screen or self._plan.is_noisy:
            return self._may_screen and self.is_modelling
        if self.is_modelling or not self._affords(c.least_population):
            return True
        return not self._has_stalled() or self.surrogate.spent < c.surrogate_share * budget.spent

    def _has_stalled(self) -> bool:
        """Whether the model, or else the surrogate, has stopped gaining."""
        if self.is_modelling:
            return self._idle(Role.MODEL) >= self._patience
        return self._rate(Role.SURROGATE) * self._window <= self.constants.stalled * self._depth

    def _is_descent_due(self) -> bool:
        c, history, budget = self.constants, self._history, self._problem.budget
        if history.best is None or self._has_new_pins or self._is_live_and_noisy:
            return False
        if self.descent.round:
            return self._is_descent_ahead()
        is_untried = self.kind is None and self._refined == math.inf
        has_rival = not self.is_over and (self.is_modelling or self._may_screen)
        if not has_rival:
            return self.kind is None or self._is_unrefined()
        # With several basins wanted, a short budget must not go to the last digits of one.
        if not (self._plan.descends and self._affords(c.least_descent * self._plan.optima**3)):
            return False
        if self._is_cut_short or self.kind in ("rough", "flat"):
            return self._is_cut_short
        if not (self._is_unrefined() and self._affords(c.least_interruption * self._problem.width)):
            return False
        if self._has_stalled() or self._plan.is_live:
            return self._has_stalled()
        first = c.first_descent[0] + c.first_descent[1] * self.context.dimension
        is_good_guess = history.best_role == Role.START
        is_good_guess &= history.best.cost < math.inf
        return is_untried and (budget.spent >= first or is_good_guess)

    def _is_descent_ahead(self) -> bool:
        """Whether the descent under way is to go on, by its gains beside the other arms'."""
        c, length = self.constants, self.descent.spent - self._descent_began
        if length > max(c.longest_descent * self.context.dimension, self._problem.budget.spent / 2):
            return False
        if self.is_over or not (self.is_modelling or self._may_screen):
            return True
        rate = float(self._gains(Role.LOCAL)[-int(self.descent.turn) :].sum()) / self.descent.turn
        if self.is_modelling or self._affords(c.ample):
            return rate > 0 or self._has_stalled()
        return rate >= c.rivalry * self._rate(Role.SURROGATE) or self._has_stalled()

    def _is_unrefined(self) -> bool:
        history, budget, c = self._history, self._problem.budget, self.constants
        if history.best is self._descended or history.best is None:
            return False
        if history.best_role in (Role.SEARCH, Role.LOCAL) and self.is_over:
            # A population's best point gets its last digits once the end is near, or may be.
            is_late = budget.spent >= 2 * self._refined_at
            is_late = budget.remaining <= self.reserve if budget.total else is_late
            return is_late and history.best_role == Role.SEARCH
        return not self._refined - history.best.cost <= c.notable * self._depth

    @property
    def reserve(self) -> float:
        """The evaluations that are kept for a last descent."""
        share, each = self.constants.polish
        return min(share * (self._problem.budget.total or 0), each * self.context.dimension)

    def _is_follow_up_due(self) -> bool:
        history = self._history
        if self.follow_up.round or history.best_role not in GIVEN:
            return bool(self.follow_up.round)
        is_new = history.best is not self._followed and self._problem.noisy is False
        return is_new and self.kind is not None and not (self.is_modelling or self.descent.round)

    def _start(self) -> Rounds[None]:
        assert self._problem.start is not None
        yield from gather("start", [self._problem.start])

    def _fit(self) -> Rounds[None]:
        """A fit needs only d results for its first step, and its first steps are long."""
        if not len(self._history):
            yield from gather(probes.STAGE, [self._beside(np.full(self.context.dimension, 0.5))])
        if self._history.best:
            yield from self._descend()

    def _solve_sum(self) -> Rounds[None]:
        return improvers.solve_sum(self.context, self.interaction <= self.constants.exact_sum)

    def _descend(self) -> Rounds[None]:
        context, history, start = self.context, self._history, self._history.best
        assert start
        self._descent_began = self.descent.spent
        if (start.point == 0.5).all() and history.best_role not in GIVEN:
            [beside] = yield from gather(probes.STAGE, [self._beside(start.point)])
            start = beside if merit(beside)[0] <= merit(start)[0] else start
        is_near = self.is_over or self._plan.is_live
        radius = self.constants.jump if is_near else self.constants.first_radius
        ending = (yield from refine(context, start, radius=radius, cautious=True)).ending
        is_overtaken = history.best is not start and history.best_role != Role.LOCAL
        self._is_cut_short = ending == "outdone" and is_overtaken
        if not self.is_over:
            self.kind = "flat" if ending == "flat" else "rough" if ending == "rough" else "smooth"
        self._descended, self._refined_at = history.best, self._problem.budget.spent
        self._refined = history.best.cost if history.best else math.inf

    def _beside(self, point: Point) -> Point:
        return point + self.constants.jitter * self.context.rng.uniform(-1, 1, len(point))

    def _follow_up(self) -> Rounds[None]:
        """Not cautious: someone else's point may lie in a well too steep to pass for smooth."""
        self._followed = best = self._history.best
        assert best
        if (yield from refine(self.context, best)).ending in ("rough", "flat"):
            yield from improvers.evolve_nearby(self.context, self.constants)
