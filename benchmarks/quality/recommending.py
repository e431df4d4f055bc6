"""Noisy problems, on which a run is scored by the true value at the point that it recommends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality import ours
from benchmarks.quality.model import Meter, Problem, Solver, Vector

# Counting copies takes time in the square of a run's length.
LONGEST_WITH_COPIES = 500


@dataclass(frozen=True)
class Noisy(Problem):
    """`error` is the true loss of a point. No solver sees it."""

    error: Callable[[Vector], float] = lambda x: math.nan


def misread(problem: Problem, read: Callable[[Vector], float]) -> Noisy:
    """The problem as it is when each value is known only through `read`."""
    plain = {name: getattr(problem, name) for name in Problem.__dataclass_fields__}
    return replace(Noisy(**plain, error=problem.objective), objective=read)


def with_noise(problem: Problem, deviation: float, seed: int) -> Noisy:
    rng = np.random.default_rng([seed, 6])
    return misread(problem, lambda x: problem.objective(x) + deviation * rng.standard_normal())


def _scored(recommend: Callable[[Meter, int], Vector], meter: Meter, seed: int) -> None:
    assert isinstance(meter.problem, Noisy)
    error = meter.problem.error(recommend(meter, seed))
    meter.trace = [(meter.spent, error)]


def solver(
    name: str, title: str, recommend: Callable[[Meter, int], Vector], package: str | None = None
) -> Solver:
    return Solver(name, title, partial(_scored, recommend), package, knows_budget=True)


def _best(meter: Meter, seed: int, **keywords: Any) -> Vector:
    optimizer = ours.start(meter, seed, **keywords)
    ours.finish(optimizer, meter)
    if meter.spent <= LONGEST_WITH_COPIES:
        ours.note_copies(optimizer, meter)
    return optimizer.best.x


def asktell(name: str, title: str, **keywords: Any) -> Solver:
    return solver(name, title, partial(_best, **keywords))


NOISY = asktell("noisy", "asktell, noisy=True", noisy=True)
EXACT = asktell("unaware", "asktell, noisy=False", noisy=False)
UNSET = asktell("unset", "asktell, noisy unset")
