"""An arm is one way of spending evaluations. It makes run after run, and keeps its record."""

import math
from collections.abc import Callable

import numpy as np

from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Round, Rounds


class Arm:
    def __init__(self, begin: Callable[[], Rounds[object]]) -> None:
        self._begin = begin
        self._run: Rounds[object] | None = None
        # What the run under way has on offer; None between runs.
        self.round: Round | None = None
        # Points taken from it, whether or not they turned out to be known.
        self.spent = 0
        # The best merit of all its runs, and of the latest.
        self.best = self.latest = (math.inf, math.inf)

    def begin_run(self) -> None:
        self._run, self.latest = self._begin(), (math.inf, math.inf)
        self._resume(self._run)

    def receive(self, round: Round, first: int, outcomes: list[Outcome]) -> None:
        """Take the answers to a round's points, from position `first` on."""
        round.answers.update(enumerate(outcomes, first))
        self.latest = min(self.latest, *map(merit, outcomes))
        self.best = min(self.best, self.latest)
        if round is self.round and self._run is not None:
            self._resume(self._run)

    def _resume(self, run: Rounds[object]) -> None:
        # Values of any size may come in, so the stages check their results instead of each step.
        with np.errstate(all="ignore"):
            self.round = next(run, None)
