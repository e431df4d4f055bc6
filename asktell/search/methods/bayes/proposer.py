"""The frame of a stage that chooses one point at a time, from the history and what is pending."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Array, Point
from asktell.search.context import Context
from asktell.search.runtime.rounds import Round, Rounds

STAGE = "model"
# A new point is kept apart from so many of the latest results.
RECENT = 1000


class Proposer(ABC):
    def __init__(self, context: Context) -> None:
        self.context = context
        self.domain = context.problem.domain
        self._sent: list[Point] = []
        self._round = Round(STAGE, self._proposals(), repeat=context.problem.noisy)

    @property
    def evaluations(self) -> int:
        """The length of history that the schedules plan for."""
        count = len(self.context.history)
        return count + 1 + min(self.context.problem.remaining, 60 + 2 * count)

    @abstractmethod
    def propose(self, pending: list[Point], taken: Array) -> Point:
        """The next point. `taken` has the points of the history, and then the pending ones."""

    def run(self) -> Rounds[None]:
        while True:
            yield self._round

    def _proposals(self) -> Iterator[Point]:
        context, history, round, before = self.context, self.context.history, self._round, -1
        while True:
            # The engine does not count points as pending while they are still queued.
            waiting = [point for at, point in enumerate(self._sent) if at not in round.answers]
            out = (*context.problem.pending.values(), *waiting)
            pending = list({point.tobytes(): point for point in out}.values())
            count = len(history) + len(waiting if round.repeat else pending)
            if count == before:
                # The last point was known or vetoed. Few may be left, and chance is quicker.
                point = context.rng.random(context.dimension)
            else:
                point = self.propose(pending, np.vstack([history.points[-RECENT:], *pending]))
            before = count
            self._sent.append(point)
            yield point
