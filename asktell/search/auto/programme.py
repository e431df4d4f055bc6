"""The order in which the arms work, decided from the evidence so far.

An opening tries each cheap thing that could settle the matter, and finds out what kind of function
this is. After that the arms share the budget, as `shares` decides.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile

from asktell.search.auto import explorers, improvers, opening
from asktell.search.auto.arm import Arm
from asktell.search.auto.shares import Kind, Shares
from asktell.search.context import Context, Problem
from asktell.search.methods.bayes import bayes
from asktell.search.methods.cma_es import feasibility
from asktell.search.methods.local.refine import refine
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Rounds

# Up to this budget a Gaussian process chooses every point. It has longer where variables are
# discrete, since descent cannot move those.
MODEL_BUDGET = 150
MIXED_MODEL_BUDGET = 300
# With no budget, it chooses so many points a variable, and no more than so many.
OPEN_MODEL_BUDGET = (15, 100)
# It needs nothing but the history, so restarting this often costs little and keeps replay short.
CHECKPOINT = 12
# The paper's cascade has at least so many evaluations a variable.
CASCADE_BUDGET = 100


class Programme:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # One context for all runs: they draw from its stream in the order of their turns.
        self.context = context = Context(problem, problem.remaining, key=(1 << 30,))
        self.kind: Kind = "rough"
        self.model_budget = _model_budget(problem)
        self.bayes = bayes.Bayes(context)
        self.model = Arm(self._model)
        self._follow_up = Arm(self._follow_outsider)
        self._followed: Outcome | None = None
        self._known_at_start = len(problem.history)
        self._arms = {
            "evolution": Arm(explorers.GrowingEvolutions(context).run),
            "descents": Arm(partial(explorers.descend_from_anywhere, context)),
            "differential": Arm(explorers.GrowingDifferentials(context).run),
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
        return self.model if self.is_modelling else self._arms["evolution"]

    def urgent(self) -> Arm | None:
        """An arm that goes before the one with the floor: a new best came from outside."""
        history = self.problem.history
        is_new = history.best_stage == "added" and history.best is not self._followed
        if self._follow_up.round or (is_new and not self.is_modelling):
            return self._follow_up
        return None

    def checkpoint_due(self) -> bool:
        spent = self.model.spent
        return spent >= CHECKPOINT or (spent > 0 and not self.is_modelling)

    def turns(self) -> Iterator[Arm]:
        """The arm that has the floor next, for ever."""
        yield from self._opening()
        yield from Shares(self.problem, self._arms, self.kind).turns()

    def _opening(self) -> Iterator[Arm]:
        problem, history = self.problem, self.problem.history
        self._followed = history.best
        if opening.STAGE not in history.stages:
            yield Arm(partial(opening.probe, self.context))
        if problem.domain.vetoing or not self.is_modelling:
            yield Arm(partial(feasibility.find_allowed, self.context))
        is_separable = opening.is_separable(history) and not problem.domain.limited
        is_past_that = self.is_modelling and bayes.STAGE in history.stages
        if is_separable and not is_past_that and problem.remaining >= 3 * self.context.dimension:
            yield self._from_best(improvers.solve_separable)
        while self.is_modelling:
            yield self.model
        first = Arm(self._first_descent)
        yield first
        self._arms["descents"].best = first.best
        has_head_start = self._known_at_start or self.model_budget or problem.start is not None
        if self.kind == "rough" and history.best_stage in ("added", "start"):
            yield Arm(self._follow_outsider)
        if self.kind != "smooth" and has_head_start:
            yield self._arms["nearby"]
        yield self._arms["evolution"]

    def _model(self) -> Rounds[None]:
        yield from takewhile(lambda _: self.is_modelling, self.bayes.run())

    def _first_descent(self) -> Rounds[None]:
        best = self.problem.history.best
        ending = (yield from refine(self.context, best, cautious=True)).ending if best else "rough"
        if ending == "flat":
            self.kind = "flat"
        else:
            self.kind = "rough" if ending == "rough" else "smooth"

    def _follow_outsider(self) -> Rounds[None]:
        self._followed = best = self.problem.history.best
        # Not cautious: someone else's point may lie in a well too steep to pass for smooth.
        if best and (yield from refine(self.context, best)).ending in ("rough", "flat"):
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
    # More than the history will ever hold.
    return len(problem.history) + len(problem.pending) + problem.remaining + 1
