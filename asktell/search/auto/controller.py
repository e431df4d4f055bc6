"""The plan behind "auto": it passes points from the arms to the engine, and the answers back.

The programme says which arm has the floor, and that arm keeps it to the end of its run. Whenever it
has nothing on offer, the programme's filler supplies points, so no worker waits.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from asktell.arrays import Point
from asktell.search.auto.arm import Arm
from asktell.search.auto.noisy import Noisy
from asktell.search.auto.programme import Programme
from asktell.search.auto.several import SeveralOptima
from asktell.search.context import Context, Problem
from asktell.search.protocol import Evaluate, Search
from asktell.search.runtime.rounds import Round


class Auto:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._floor: Arm | None = None

    @cached_property
    def _programme(self) -> Programme:
        # Made at the first ask, when the results that came before it are in the history.
        if self._problem.noisy:
            return Noisy(self._problem)
        return (SeveralOptima if self._problem.optima > 1 else Programme)(self._problem)

    @cached_property
    def _turns(self) -> Iterator[Arm]:
        return self._programme.turns()

    def checkpoint_due(self) -> bool:
        return self._floor is not None and self._programme.checkpoint_due()

    def next_search(self, context: Context) -> Search[Any] | None:
        while self._floor is None or self._floor.round is None:
            self._floor = next(self._turns)
            if self._floor.round is None:
                self._floor.begin_run()
        with np.errstate(all="ignore"):
            arms = self._programme.urgent(), self._floor, self._programme.filler
            for arm in filter(None, arms):
                if arm.round is None:
                    arm.begin_run()
                if (round := arm.round) and (points := self._take(round)):
                    arm.spent += len(points)
                    return _pass_on(context, arm, round, round.taken - len(points), points)
        return None

    def _take(self, round: Round) -> list[Point]:
        # With one worker, all that is needed goes at once, which is quicker. With several, each
        # answer must reach the stage on its own.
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
