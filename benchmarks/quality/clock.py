"""The simulated clock of the suites in which evaluations have a price.

A worker that is free takes new work at once, and idles until the next event if there is none. Work
lasts its price times a log-normal factor, so answers come out of order. The price accrues while the
work runs, on all workers together, and a result counts only if it arrives within the budget.
"""

import heapq
import itertools
import math
import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from benchmarks.quality.model import Meter, Problem, Run, RunOver, Vector

# One evaluation. It yields the price of its next piece, and is resumed when that piece has run.
Work = Iterator[float]
T = TypeVar("T")

# The deviation of the logarithm of an evaluation's pace.
SIGMA = 0.25
ROUNDING = 1e-9


@dataclass(frozen=True)
class Clocked(Problem):
    """`batch` is the number of workers. The loss is 0 at the value `best`, and 1 at `typical`."""

    best: float = field(kw_only=True, default=0.0)
    typical: float = field(kw_only=True, default=1.0)
    # No lesser loss counts, so a run ends at this one.
    least_loss: float = field(kw_only=True, default=1e-4)

    def loss(self, value: float) -> float:
        return max((value - self.best) / (self.typical - self.best), self.least_loss)

    def meter(self, budget: int) -> "Clock":
        return Clock(self, budget)


class _Piece(NamedTuple):
    ends: float
    order: int
    price: float
    pace: float
    work: Work


class Clock(Meter):
    """Runs the work and keeps the score. `spent` is `price` rounded up."""

    problem: Clocked

    def __init__(self, problem: Clocked, budget: int) -> None:
        super().__init__(problem, budget)
        self.limit = float(budget)
        self.price = 0.0
        self._now = self._worked = 0.0
        self._busy: list[_Piece] = []
        self._order = itertools.count()

    @property
    def running(self) -> int:
        return len(self._busy)

    def simulate(self, next_work: Callable[[], Work | None], seed: int) -> None:
        """Until the price is spent, or there is no work and none is running."""
        rng = np.random.default_rng(seed)
        while True:
            while self.running < self.problem.batch and (work := next_work()) is not None:
                self._resume(work, rng.lognormal(-(SIGMA**2) / 2, SIGMA))
            if not self._busy:
                return
            self._advance(self._busy[0].ends)
            ended = heapq.heappop(self._busy)
            self._resume(ended.work, ended.pace)

    def compute(self, function: Callable[..., T], *arguments: Any) -> T:
        """A call of the problem's, whose processor time is not the solver's."""
        started = time.process_time()
        result = function(*arguments)
        self._objective_seconds += time.process_time() - started
        return result

    def score(self, value: float) -> None:
        """Counts a result that could be recommended: whole, exact and feasible."""
        if value < self._best:
            self._best, loss = value, self.problem.loss(value)
            if self.trace and self.trace[-1][0] == self.spent:
                self.trace.pop()
            self.trace.append((self.spent, float(f"{loss:.4g}")))
            if loss <= self.problem.least_loss:
                raise RunOver

    def run(self) -> Run:
        busy = self._worked / (self._now * self.problem.batch) if self._now else 0.0
        return replace(super().run(), busy=busy)

    def _resume(self, work: Work, pace: float) -> None:
        if (price := next(work, None)) is not None:
            ends = self._now + price * pace
            heapq.heappush(self._busy, _Piece(ends, next(self._order), price, pace, work))

    def _advance(self, now: float) -> None:
        self.price += (now - self._now) * sum(1 / piece.pace for piece in self._busy)
        self._worked += (now - self._now) * self.running
        self._now = now
        self.spent = math.ceil(min(self.price, self.limit) * (1 - ROUNDING))
        if self.price * (1 - ROUNDING) > self.limit:
            raise RunOver


def ask(optimizer: Any) -> Any:
    """A candidate, or None if there is none for now."""
    import asktell

    try:
        return optimizer.ask()
    except (asktell.Waiting, asktell.Finished):
        return None


def drive(clock: Clock, optimizer: Any, evaluate: Callable[[Any], Work], seed: int) -> None:
    """Gives each free worker the evaluation of the optimizer's next candidate."""
    clock.simulate(lambda: None if (new := ask(optimizer)) is None else evaluate(new), seed)


def design_of(candidate: Any, problem: Problem) -> Vector:
    """The candidate without its level or its scenario."""
    return np.array([candidate.params[f"x{at}"] for at in range(len(problem.lower))], dtype=float)


def hashed(x: Vector, salt: int = 0) -> np.random.Generator:
    """Random numbers that are always the same for the same point."""
    return np.random.default_rng([zlib.crc32(x.tobytes()), salt])
