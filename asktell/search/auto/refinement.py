"""Local search from the best point: when it takes the turn, and when it gives it up.

How it ends tells the kind of function, which sets the other arms' shares.
"""

import math
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from asktell.arrays import Point
from asktell.search.auto import explorers, improvers
from asktell.search.auto.arm import Arm
from asktell.search.auto.improvers import JUMP
from asktell.search.auto.opening import INTERRUPTION_BUDGET, Opening
from asktell.search.methods.bayes.candidates import fine_share
from asktell.search.methods.local.refine import refine
from asktell.search.outcome import Outcome, merit
from asktell.search.roles import GIVEN, PROBE, Role
from asktell.search.runtime.rounds import Rounds, gather

# A function that local search can follow, one that is too rough for it, and one with plateaus.
Kind: TypeAlias = Literal["smooth", "rough", "flat"]

# Tuned on the benchmarks' `--tuning` problems. Budgets are evaluations ahead, per variable.
JITTER = 0.02  # Of a descent's start from the centre, so that seeds differ.
# The first descent is due after `FIRST_DESCENT` + `FIRST_ROUNDS` d evaluations, unless the
# model stalls sooner.
FIRST_DESCENT = 20
FIRST_ROUNDS = 3
EAGER_BUDGET = 100  # With this budget a descent follows the model at once.
FIRST_RADIUS = 0.25
MIN_GAIN_RATIO = 0.3  # Its gains over the surrogate's, below which it loses the turn.
AMPLE_BUDGET = 30  # With this budget it keeps the turn while it gains at all.
MAX_DESCENT = 300  # Evaluations per variable, after which it has half of the run.
REFITS = 100  # Times d + 1: what a fit spends on restarts before others have a turn.
POLISH_SHARE = 0.08  # Of the budget, kept for a last descent.
MAX_POLISH = 40  # Evaluations per variable that are kept for it.
SUCCESS_GAIN = 0.01  # As a share of all gains since the first descent.


class Refinement:
    def __init__(self, opening: Opening, min_budget: float, is_gentle: bool) -> None:
        """It needs `min_budget` times d evaluations. If `is_gentle`, it waits for the model."""
        self._opening, self._min_budget, self._is_gentle = opening, min_budget, is_gentle
        self._context = opening.context
        problem, history = opening.context.problem, opening.context.history
        self._history, self._budget, self._progress = history, problem.budget, opening.progress
        self.kind: Kind | None = None
        self.arm = Arm(self._descend, self._is_due, self._progress.window + self._context.dimension)
        # The best result when it last ended, its cost, and how much was spent by then.
        self._refined: Outcome | None = None
        last = history.roles.rfind(Role.LOCAL) + 1
        has_ended = last > 0 and Role.MODEL in history.roles[last:]
        self._cost = float(history.costs[:last].min()) if has_ended else math.inf
        self._ended_at, self._began_at = problem.budget.spent, 0
        self._is_cut_short = last > 0 and not has_ended
        self._followed: Outcome | None = None

    @property
    def reserve(self) -> float:
        """The evaluations that are kept for a last descent."""
        total = self._budget.total or 0
        return min(POLISH_SHARE * total, MAX_POLISH * self._context.dimension)

    def fit(self) -> Arm:
        """A fit goes before the model: it needs only d results, and its first steps are long."""

        def run() -> Rounds[None]:
            if not len(self._history):
                centre = np.full(self._context.dimension, 0.5)
                yield from gather(PROBE, [self._jittered(centre)])
            if self._history.best:
                yield from self._descend()

        problem, opening = self._context.problem, self._opening
        return Arm.once(run, lambda: not (problem.has_only_outside and opening.is_modelling))

    def refits(self) -> Arm:
        """Restarts replace the model, but for what they are poor at: choices, and one residual."""
        context, history = self._context, self._history

        def is_due() -> bool:
            is_suited = self.kind and history.best and len(history.best.outputs) > 1
            return bool(is_suited) and len(history) < REFITS * (context.dimension + 1)

        def run() -> Rounds[None]:
            self._opening.model_limit = 0
            yield from explorers.descend(context)
            self._note_end()

        return Arm(run, is_due)

    def follow_up(self) -> Arm:
        """For the user's own best point. It may lie in a well too steep to pass for smooth."""
        context, history = self._context, self._history

        def is_due() -> bool:
            if arm.round or history.best_role not in GIVEN:
                return bool(arm.round)
            is_new = history.best is not self._followed and context.problem.noisy is False
            return bool(is_new and self.kind and not (self._opening.is_modelling or self.arm.round))

        def run() -> Rounds[None]:
            self._followed = best = history.best
            if best and (yield from refine(context, best)).ending in ("rough", "flat"):
                yield from improvers.evolve_nearby(context)

        arm: Arm = Arm(run, is_due)
        return arm

    def near_sum(self) -> Arm:
        sweep = partial(improvers.sweep_near_sum, self._context)
        return Arm.once(sweep, lambda: self.kind)

    def _is_due(self) -> bool:
        opening, progress = self._opening, self._progress
        if self._history.best is None or (opening.has_new_pins and opening.is_modelling):
            return False
        has_rival = not opening.is_over and (opening.is_modelling or opening.has_surrogate)
        if self.arm.round:
            longest = max(MAX_DESCENT * self._context.dimension, self._budget.spent / 2)
            return self.arm.spent - self._began_at <= longest and (not has_rival or self._leads())
        if not has_rival:
            return self.kind is None or self._is_unrefined()
        if not (fine_share(self._context.problem.domain) and progress.affords(self._min_budget)):
            return False
        if self._is_cut_short or self.kind in ("rough", "flat"):
            return self._is_cut_short
        if not (self._is_unrefined() and progress.affords_steps(INTERRUPTION_BUDGET)):
            return False
        is_first = self.kind is None and self._cost == math.inf and not self._is_gentle
        is_late = self._budget.spent >= FIRST_DESCENT + FIRST_ROUNDS * self._context.dimension
        # Were it to wait, it would start deep in a valley, where it takes wiggles for ripple.
        is_eager = not opening.is_modelling and progress.affords_steps(EAGER_BUDGET)
        is_good_guess = self._history.best_role == Role.START and not self._history.best.violation
        return (is_first and (is_late or is_eager or is_good_guess)) or opening.has_stalled

    def _leads(self) -> bool:
        """Whether the descent under way gains enough, beside the arm that would have the turn."""
        opening, progress = self._opening, self._progress
        rate = float(progress.gains(Role.LOCAL)[-int(self.arm.turn) :].sum()) / self.arm.turn
        if opening.is_modelling or progress.affords(AMPLE_BUDGET):
            return rate > 0 or opening.has_stalled
        return rate >= MIN_GAIN_RATIO * progress.rate(Role.SURROGATE) or opening.has_stalled

    def _is_unrefined(self) -> bool:
        history, budget = self._history, self._budget
        if history.best is None or history.best is self._refined:
            return False
        if self._opening.is_over and history.best_role in (Role.SEARCH, Role.LOCAL):
            # A population's best point gets its last digits when the end is near, or may be.
            is_late = budget.spent >= 2 * self._ended_at
            is_late = budget.remaining <= self.reserve if budget.total else is_late
            return is_late and history.best_role == Role.SEARCH
        return not self._cost - history.best.cost <= SUCCESS_GAIN * self._progress.total_gain

    def _descend(self) -> Rounds[None]:
        history, start = self._history, self._history.best
        assert start
        self._began_at = self.arm.spent
        if (start.point == 0.5).all() and history.best_role not in GIVEN:
            [beside] = yield from gather(PROBE, [self._jittered(start.point)])
            start = beside if merit(beside)[0] <= merit(start)[0] else start
        radius = JUMP if self._opening.is_over or self._is_gentle else FIRST_RADIUS
        best = history.best
        ending = (yield from refine(self._context, start, radius=radius, cautious=True)).ending
        is_overtaken = history.best is not best and history.best_role != Role.LOCAL
        self._is_cut_short = ending == "outdone" and is_overtaken
        if not (self._opening.is_over and self.kind):
            self.kind = "flat" if ending == "flat" else "rough" if ending == "rough" else "smooth"
        self._note_end()

    def _note_end(self) -> None:
        self._refined, self._ended_at = self._history.best, self._budget.spent
        self._cost = self._refined.cost if self._refined else math.inf

    def _jittered(self, point: Point) -> Point:
        """It leans towards x0, so that another start gives another run, as another seed does."""
        start, way = self._context.problem.start, self._context.rng.uniform(-1, 1, len(point))
        return point + JITTER * (way if start is None else way + start - point)
