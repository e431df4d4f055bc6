"""What every suite is made of: problems, solvers, and the record of one on the other.

Everything is minimized. A solver sees a problem only through a `Meter`, which counts evaluations
and ends the run, so no solver is trusted to keep its own budget or to report its own result.
"""

import bisect
import math
import time
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

# COCO's 51 distances from the optimum, 1e-8 to 1e2.
TARGETS = [10 ** (fifth / 5) for fifth in range(-40, 11)]


@dataclass(frozen=True)
class Problem:
    """A function on a box. The bounds of an integer or a choice are its first and last values."""

    objective: Callable[[Vector], float]
    lower: Vector
    upper: Vector
    integers: tuple[int, ...] = ()
    choices: tuple[int, ...] = ()
    # If given, a run's loss is the number of TARGETS that it misses, and it ends at none.
    optimum: float | None = None
    # The TARGETS are in this unit.
    unit: float = 1.0
    # A peer whose authors run it without bounds on such functions may do so here.
    defined_outside: bool = False
    # So many points are asked together, and told together.
    batch: int = 1
    # If given, asktell and the local peers start here.
    x0: Vector | None = None
    # Points whose results asktell and Optuna are given before the run, at no cost.
    earlier: Sequence[Vector] = ()
    # If given, only these rows may be evaluated.
    pool: Vector | None = None
    # Where the optimum lies, if a suite needs to know. No solver may look.
    solution: Vector | None = None

    @property
    def whole(self) -> NDArray[np.bool_]:
        """Which variables take only whole numbers."""
        return np.isin(np.arange(len(self.lower)), self.integers + self.choices)

    def random_points(self, count: int, rng: np.random.Generator) -> Vector:
        """Uniform in the box, one point a row."""
        points = rng.uniform(self.lower, self.upper + self.whole, (count, len(self.lower)))
        return np.where(self.whole, np.floor(points), points)

    def meter(self, budget: int) -> "Meter":
        """A suite that scores something other than the least value overrides this."""
        return Meter(self, budget)


@dataclass(frozen=True)
class Case:
    """One problem with one seed. `build` must pickle; `key` names it in the cache.

    Cases of one `family` are repeats: tables average within a family first.
    """

    key: str
    family: str = field(compare=False)
    build: Callable[[], Problem] = field(compare=False)
    labels: Mapping[str, int | str] = field(compare=False, default_factory=dict)

    @property
    def seed(self) -> int:
        return zlib.crc32(self.key.encode()) % 2**31


@dataclass(frozen=True)
class Run:
    """`trace` holds (evaluations, loss) at each change; `seconds` is the solver's own CPU time.

    `copies` counts off the evaluations that lay next to an earlier point, in suites that look.
    """

    budget: int
    spent: int
    seconds: float
    trace: tuple[tuple[int, float], ...]
    copies: tuple[int, ...] = ()
    # On a simulated clock, the share of the workers' time in which they had work.
    busy: float | None = None

    def loss(self, evaluations: int) -> float:
        """The loss after so many evaluations."""
        changes = bisect.bisect_right(self.trace, (evaluations, math.inf))
        return self.trace[changes - 1][1] if changes else math.inf


class RunOver(Exception):
    """Raised through the solver when the budget is spent or the last target is reached."""


class Meter:
    """The objective as a solver sees it."""

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem = problem
        self.budget = budget
        self.spent = 0
        self.trace: list[tuple[int, float]] = []
        self.copies: list[int] = []
        self._best = math.inf
        self._objective_seconds = 0.0
        self.start_clock()

    def __call__(self, x: Vector) -> float:
        if self.spent >= self.budget:
            raise RunOver
        started = time.process_time()
        value = float(self.problem.objective(x))
        self._objective_seconds += time.process_time() - started
        self.spent += 1
        return self._observe(x, value)

    def free(self, x: Vector) -> float:
        """An earlier result: it is scored, and costs nothing."""
        return self._observe(x, float(self.problem.objective(x)))

    def start_clock(self) -> None:
        """A solver calls this after its imports, so that they do not count as its own time."""
        self._started = time.process_time()

    def run(self) -> Run:
        seconds = time.process_time() - self._started - self._objective_seconds
        return Run(self.budget, self.spent, seconds, tuple(self.trace), tuple(self.copies))

    def _observe(self, x: Vector, value: float) -> float:
        """Scores an evaluation, and returns what the solver is told."""
        if value < self._best:
            self._best = value
            self._record(value)
        return value

    def _record(self, value: float) -> None:
        if self.problem.optimum is None:
            # Five digits keep the last polishing of a long run out of the cache.
            loss = float(f"{value:.5g}")
            if not self.trace or loss < self.trace[-1][1]:
                self.trace.append((self.spent, loss))
            return
        missed = bisect.bisect_left(TARGETS, (value - self.problem.optimum) / self.problem.unit)
        if not self.trace or missed != self.trace[-1][1]:
            self.trace.append((self.spent, missed))
        if missed == 0:
            raise RunOver


@dataclass(frozen=True)
class Solver:
    """`solve(meter, seed)` must pickle. `name` is for the command line, `title` for tables."""

    name: str
    title: str
    solve: Callable[[Meter, int], None] = field(compare=False)
    # The package whose version the cache records. None for asktell, which is always rerun.
    # A package in an environment of its own is given as `name==version`.
    package: str | None = None
    # If not, the start of a long run stands for a short one.
    knows_budget: bool = False

    @property
    def is_peer(self) -> bool:
        return self.package is not None


@dataclass(frozen=True)
class Task:
    """One cell of a table: what the solver reaches on the case within the budget."""

    solver: Solver
    case: Case
    budget: int


@dataclass(frozen=True)
class Options:
    """The command line; `__main__` explains each. An empty selection means the suite's own."""

    solvers: Sequence[str] = ()
    jobs: int = 1
    tuning: bool = False
    dimensions: Sequence[int] = ()
    functions: Sequence[str] = ()
    instances: Sequence[int] = ()
    budgets: Sequence[int] = ()
    batches: Sequence[int] = ()
    conditions: Sequence[str] = ()
    data: Path | None = None
    fresh: bool = False
    full: bool = False
    redraw: bool = False
    detail: bool = False
    plot: Path | None = None

    def conditions_among(self, known: Collection[str]) -> list[str]:
        """The conditions that are selected, of those that the suite has."""
        for name in self.conditions:
            if name not in known:
                raise UsageError(f"There is no condition {name!r}. There are: {', '.join(known)}.")
        return [name for name in known if name in (self.conditions or known)]


class UsageError(Exception):
    """A mistake on the command line, shown without a traceback."""
