"""An arm is one way of spending evaluations. It makes run after run, and keeps its record."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from asktell.arrays import Point
from asktell.search.context import Context
from asktell.search.methods.front.scalarization import ScalarView
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Round, Rounds


class Arm:
    """`begin` makes a run. While `is_due`, it claims turns of at most `turn` evaluations.

    By default it is never due, and has only the turns that its share earns.
    """

    def __init__(
        self,
        begin: Callable[[], Rounds[object]],
        is_due: Callable[[], object] = lambda: False,
        turn: float = math.inf,
    ) -> None:
        self.begin, self.is_due, self.turn = begin, is_due, turn
        self._run: Rounds[object] | None = None
        # What the run under way has on offer; None between runs.
        self.round: Round | None = None
        # Points taken from it, whether or not they turned out to be known.
        self.spent = 0
        # The best merit of all its runs, and of the latest.
        self.best = self.latest = (math.inf, math.inf)
        # With several objectives: how its run sees them as one, and the answers not yet credited.
        self.view: ScalarView | None = None
        self.uncredited: list[Outcome] | None = None

    @classmethod
    def once(cls, begin: Callable[[], Rounds[object]], when: Callable[[], object]) -> "Arm":
        """It has one run, as soon as `when` holds."""
        arm: Arm = cls(begin, lambda: arm.round or (arm._run is None and when()))
        return arm

    def begin_run(self) -> None:
        self._run, self.latest = self.begin(), (math.inf, math.inf)
        self._resume(self._run)

    def take_turn(self, most: float) -> Iterator["Arm"]:
        """Yield this arm once for each point, until its run ends or it has spent `most` more."""
        until = self.spent + most
        if self.round is None:
            self.begin_run()
        while self.round is not None and self.spent < until:
            yield self

    def receive(self, round: Round, first: int, outcomes: list[Outcome]) -> None:
        """Take the answers to a round's points, from position `first` on."""
        if self.uncredited is not None:
            self.uncredited += outcomes
        if self.view:
            self.view.update()
            outcomes = self.view.outcomes(outcomes)
        round.answers.update(enumerate(outcomes, first))
        self.latest = min(self.latest, *map(merit, outcomes))
        self.best = min(self.best, self.latest)
        if round is self.round and self._run is not None:
            self._resume(self._run)

    def _resume(self, run: Rounds[object]) -> None:
        # Values of any size may come in, so the stages check their results instead of each step.
        with np.errstate(all="ignore"):
            self.round = next(run, None)


def interleave(choose: Callable[[], Arm]) -> Rounds[None]:
    """Several arms as one endless run. `choose` says which of them gives the next point."""
    round = _Interleaved(choose)
    while True:
        yield round
        while round.answers:
            position, outcome = round.answers.popitem()
            arm, inner, place = round.origins.pop(position)
            arm.receive(inner, place, [outcome])


class _Interleaved(Round):
    __slots__ = ("_choose", "_last", "origins")
    is_uniform = False

    def __init__(self, choose: Callable[[], Arm]) -> None:
        super().__init__("", ())
        self._choose = choose
        self.origins: dict[int, tuple[Arm, Round, int]] = {}

    def take(self) -> Point | None:
        arm = self._choose()
        if arm.round is None:
            arm.begin_run()
        if (inner := arm.round) is None or (point := inner.take()) is None:
            return None
        self.origins[self.taken] = arm, inner, inner.taken - 1
        self._last, self.repeat = inner, inner.repeat
        self.taken += 1
        arm.spent += 1
        return point

    def label(self, context: Context) -> None:
        self._last.label(context)
