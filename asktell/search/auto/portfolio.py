"""Who spends the next evaluation: one loop over the arms of `arms.py` that suit the problem.

A turn goes to the first arm that is due. If none is, it goes to the one that its credit puts
furthest behind its share. An urgent arm need not wait for the turn to end. Whenever the arm whose
turn it is has nothing on offer, one that always has a point steps in, so no worker waits.
"""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from asktell.arrays import Point
from asktell.search.auto.agreement import Agreement
from asktell.search.auto.arm import Arm
from asktell.search.auto.arms import Arms
from asktell.search.context import Context, Problem
from asktell.search.methods.bayes.prices import overdraft
from asktell.search.protocol import Evaluate, Search
from asktell.search.runtime.rounds import Round


class Portfolio:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._arms: Arms | None = None
        self._agreement = Agreement(problem)
        # One context for all runs: they draw from its stream in the order of their turns.
        self._own = Context(problem, problem.budget.remaining, key=(1 << 30,))

    def checkpoint_due(self) -> bool:
        return self._arms is not None and self._arms.is_checkpoint()

    def next_search(self, context: Context) -> Search[Any] | None:
        with np.errstate(all="ignore"):
            problem, agree = self._problem, self._agreement.holds()
            # Only now are the results that came before in the history.
            if self._arms is None or agree != problem.objectives_agree:
                problem.objectives_agree, self._own.remaining = agree, problem.budget.remaining
                self._arms = Arms(self._own)
                self._turns = _turns(self._arms)
            # Near the end of a budget in a price, a dear point gives way, and its arm then waits.
            too_dear: list[tuple[float, Search[None]]] = []
            for arm in self._in_order(self._arms):
                if arm.round is None:
                    arm.begin_run()
                if (round := arm.round) and (points := self._take(round, self._arms)):
                    arm.spent += len(points)
                    search = _pass_on(context, arm, round, round.taken - len(points), points)
                    if not problem.budget.prices or (excess := overdraft(problem, points[0])) <= 0:
                        return search
                    too_dear.append((excess, search))
        return min(too_dear, key=itemgetter(0))[1] if too_dear else None

    def _in_order(self, arms: Arms) -> Iterator[Arm]:
        """The arms to try for the next point."""
        for arm in arms.urgent:
            if arm.is_due():
                yield arm
        if turn := next(self._turns):
            yield turn
        yield from arms.spares()

    def _take(self, round: Round, arms: Arms) -> list[Point]:
        # With one worker, all that is needed goes at once, which is quicker. With several, each
        # answer must reach the method on its own. Repeats must be able to cut in at any point.
        together = self._problem.width == 1 and round.is_uniform and not arms.replicates
        together &= not self._problem.budget.prices
        count = max(round.needed - round.taken, 1) if together else 1
        points: list[Point] = []
        while len(points) < count and (point := round.take()) is not None:
            points.append(point)
        return points


def _turns(arms: Arms) -> Iterator[Arm | None]:
    """The arm whose turn it is, for each point. None while no arm has anything to add."""
    while True:
        if arm := arms.first_due():
            yield from arm.take_turn(arm.turn)
        elif credit := arms.credit:
            arm, length = credit.next_turn()
            arm.spent += 1  # A run that finds nothing to try must not be chosen for ever.
            yield from arm.take_turn(length)
            credit.end_turn()
        else:
            yield None


def _pass_on(
    context: Context, arm: Arm, round: Round, first: int, points: list[Point]
) -> Search[None]:
    round.label(context)
    arm.receive(round, first, (yield Evaluate(points, round.repeat)))
