"""The order in which the arms work, decided from the evidence so far.

An opening tries each cheap thing that could settle the matter, and finds out what kind of function
this is. After that the arms share the budget. The kind sets their first shares, and an arm's share
grows while it is the one that finds the best points.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from asktell.search.auto import bayes, explorers, improvers, opening, terrain
from asktell.search.auto.arm import Arm
from asktell.search.auto.descent import Ending
from asktell.search.auto.rounds import Rounds
from asktell.search.context import Context, Problem
from asktell.search.protocol import Outcome

# Up to this budget a Gaussian process chooses every point. It has longer where variables are
# discrete, since descent cannot move those.
MODEL_BUDGET = 150
MIXED_MODEL_BUDGET = 300
# With no budget, it chooses so many points a variable, and no more than so many.
OPEN_MODEL_BUDGET = (15, 100)
# It needs nothing but the history, so restarting this often costs little and keeps replay short.
CHECKPOINT = 12


class Shares(NamedTuple):
    """By the kind of function: one that descent can follow, one too rough, one with plateaus."""

    smooth: float
    rough: float
    flat: float


EXPLORERS = {
    "evolution": Shares(0.2, 0.8, 0.4),
    "descents": Shares(0.35, 0.02, 0.0),
    "differential": Shares(0.02, 0.03, 0.3),
}
IMPROVERS = {
    "hop": Shares(0.06, 0.02, 0.0),
    "sweep": Shares(0.06, 0.05, 0.1),
    "nearby": Shares(0.02, 0.1, 0.05),
    "cascade": Shares(0.02, 0.02, 0.1),
}
# The explorer with the best result has so many times its share, as has an improver that has gained.
LEAD = 8.0
# A gain counts if it is this share of the way from the first descent's result to the best of all.
NOTABLE = 0.01
# Each arm is charged in advance for the least that a run of it takes, in evaluations a variable.
ADVANCE = {"evolution": 30, "differential": 100, "cascade": 50, "nearby": 30}
CASCADE_BUDGET = 100


class Programme:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # One context for all runs: they draw from its stream in the order of their turns.
        self.context = context = Context(problem, problem.remaining, key=(1 << 30,))
        self.kind = "rough"
        self.model_budget = _model_budget(problem)
        self._model = Arm(bayes.Bayes(context, self.model_budget).run)
        self._follow_up = Arm(self._follow_outsider)
        self._followed: Outcome | None = None
        self._known_at_start = len(problem.history)
        self._arms = {
            "evolution": Arm(explorers.GrowingEvolutions(context).run),
            "descents": Arm(partial(explorers.descend_from_anywhere, context)),
            "differential": Arm(explorers.GrowingDifferentials(context).run),
            "hop": self._from_best(improvers.hop),
            "sweep": self._from_best(improvers.sweep_while_it_pays),
            "nearby": self._from_best(improvers.evolve_nearby),
            "cascade": self._from_best(self._cool),
        }

    @property
    def is_modelling(self) -> bool:
        return len(self.problem.history) < self.model_budget

    @property
    def filler(self) -> Arm:
        """An arm that always has a point on offer."""
        return self._model if self.is_modelling else self._arms["evolution"]

    def urgent(self) -> Arm | None:
        """An arm that goes before the one with the floor: a new best came from outside."""
        history = self.problem.history
        is_new = history.best_stage == "added" and history.best is not self._followed
        if self._follow_up.round or (is_new and not self.is_modelling):
            return self._follow_up
        return None

    def checkpoint_due(self) -> bool:
        spent = self._model.spent
        return spent >= CHECKPOINT or (spent > 0 and not self.is_modelling)

    def turns(self) -> Iterator[Arm]:
        """The arm that has the floor next, for ever."""
        yield from self._opening()
        yield from self._sharing()

    def _opening(self) -> Iterator[Arm]:
        problem, history = self.problem, self.problem.history
        self._followed = history.best
        if opening.STAGE not in history.stages:
            yield Arm(partial(opening.probe, self.context))
        if problem.domain.vetoing:
            yield Arm(partial(terrain.find_allowed, self.context))
        is_separable = opening.is_separable(history) and not problem.domain.limited
        if is_separable and problem.remaining >= 3 * self.context.dimension:
            if not (self.is_modelling and bayes.STAGE in history.stages):
                yield self._from_best(improvers.solve_separable)
        while self.is_modelling:
            yield self._model
        first = Arm(self._first_descent)
        yield first
        self._arms["descents"].best = first.best
        if self.kind != "smooth" and (
            self._known_at_start or self.model_budget or problem.start is not None
        ):
            yield self._arms["nearby"]
        yield self._arms["evolution"]

    def _sharing(self) -> Iterator[Arm]:
        history, arms = self.problem.history, self._arms
        factors = dict.fromkeys(arms, 1.0)
        barren = dict.fromkeys(arms, 0)
        shares = {name: getattr(each, self.kind) for name, each in (EXPLORERS | IMPROVERS).items()}
        names = [name for name in arms if shares[name]]
        reference = arms["descents"].best[1]
        if reference == math.inf:
            reference = opening.typical_value(history)

        typical = opening.typical_value(history)
        leader = "descents" if self.kind == "smooth" else "evolution"

        def load(name: str) -> float:
            advance = ADVANCE.get(name, 10) * self.context.dimension
            return (arms[name].spent + advance) / (shares[name] * factors[name])

        while True:
            for name in EXPLORERS:
                rival, best = arms[leader].best, arms[name].best
                margin = 1e-6 * abs(typical - rival[1]) if rival[1] < math.inf else 0
                if shares[name] and (best[0], best[1] + margin) < rival:
                    leader = name
            for name in EXPLORERS:
                factors[name] = max(LEAD / 2 ** barren[name], 1.0) if name == leader else 1.0
            is_due = self.problem.remaining >= explorers.DIFFERENTIAL_BUDGET * self.context.dimension
            if self.kind == "flat" and is_due and not arms["differential"].spent:
                factors["differential"] = LEAD
            name, before = min(names, key=load), history.best
            arms[
                name
            ].spent += 1  # So that a run which finds nothing to try cannot be chosen for ever.
            yield arms[name]
            if before and history.best:
                gain = before.value - history.best.value
                gained = gain > NOTABLE * abs(reference - history.best.value)
                factors[name] = LEAD if gained else max(factors[name] / 2, 0.5)
                is_long = name != "descents"
                barren[name] = 0 if gain > 1e-9 * abs(typical - before.value) else barren[name] + is_long

    def _first_descent(self) -> Rounds[None]:
        best = self.problem.history.best
        ending: Ending = yield from improvers.settle(self.context, best, cautious=True)
        is_discrete = self.problem.domain.levels.all()
        self.kind = "flat" if is_discrete else ending if ending in ("rough", "flat") else "smooth"

    def _follow_outsider(self) -> Rounds[None]:
        self._followed = best = self.problem.history.best
        ending = yield from improvers.settle(self.context, best, cautious=True)
        if best and ending in ("rough", "flat"):
            yield from improvers.evolve_nearby(self.context, best)

    def _cool(self, context: Context, best: Outcome) -> Rounds[None]:
        budget = max(CASCADE_BUDGET * context.dimension, self._arms["cascade"].spent // 2)
        return improvers.cool(context, best, max(min(budget, self.problem.remaining), 1))

    def _from_best(self, improve: Callable[[Context, Outcome], Rounds[None]]) -> Arm:
        def run() -> Rounds[None]:
            if best := self.problem.history.best:
                yield from improve(self.context, best)

        return Arm(run)


def _model_budget(problem: Problem) -> int:
    """How long the history grows under the Gaussian process."""
    domain = problem.domain
    if problem.budget is None:
        each, most = OPEN_MODEL_BUDGET
        return min(each * domain.dimension, most) if domain.dimension <= 10 else 0
    limit = MIXED_MODEL_BUDGET if domain.levels.any() else MODEL_BUDGET
    if domain.dimension > bayes.MAX_DIMENSION or problem.budget > limit:
        return 0
    return len(problem.history) + len(problem.pending) + problem.remaining + 1
