"""Smooth problems whose values are rounded or rippled, as a simulator's are.

The Moré-Wild problems and BBOB's smooth functions, with the same start for every solver, and no
solver told of the condition. The score is the share of the 51 targets that the true value reaches
at the point with the best reading.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from statistics import fmean

import numpy as np

from benchmarks.quality import coco, more_wild, named, ours, tables
from benchmarks.quality.fit_problems import CEILING
from benchmarks.quality.model import Case, Meter, Options, Problem, Solver, Vector
from benchmarks.quality.peers import BOBYQA, COBYQA, LQ_CMA, NELDER_MEAD, SLSQP
from benchmarks.quality.runner import Results, collect

PEERS = (BOBYQA, NELDER_MEAD, SLSQP, COBYQA, LQ_CMA)
# (BBOB functions, their dimensions, instances or seeds, evaluations per dimension)
REPORTED = ("1 2 6 8 9 10 11 12 14", (5, 10), (6,), (20, 50, 100))
TUNING = ("2 6 8 10 12 14", (5,), (1,), (20, 100))

Reading = Callable[[Vector, float], float]


def _printed(digits: int, _x: Vector, value: float) -> float:
    return float(f"{value:.{digits}g}")


def _rippled(size: float, x: Vector, value: float) -> float:
    """Moré and Wild's deterministic noise: a cubic Chebyshev polynomial of a fast wave."""
    lengths = np.abs(x)
    wave = 0.9 * math.sin(100 * lengths.sum()) * math.cos(100 * lengths.max())
    wave += 0.1 * math.cos(math.sqrt(x @ x))
    return value * (1 + size * wave * (4 * wave**2 - 3))


CONDITIONS: dict[str, Reading] = {
    "exact": lambda _x, value: value,
    "6-digits": partial(_printed, 6),
    "4-digits": partial(_printed, 4),
    "float32": lambda _x, value: float(np.float32(value)),
    "ripple-1e-4": partial(_rippled, 1e-4),
    "ripple-1e-3": partial(_rippled, 1e-3),
    "ripple-1e-2": partial(_rippled, 1e-2),
}


@dataclass(frozen=True)
class Inexact(Problem):
    """Its `objective` is the true value. A solver is told the `reading`."""

    reading: Reading = field(kw_only=True)

    def meter(self, budget: int) -> Meter:
        return _ReadingMeter(self, budget)


class _ReadingMeter(Meter):
    problem: Inexact

    def _observe(self, x: Vector, value: float) -> float:
        reading = self.problem.reading(x, value)
        if reading < self._best:
            self._best = reading
            self._record(value)
        return reading


def _bbob_from_a_start(function: int, dimension: int, instance: int) -> Problem:
    """Without BBOB's offset of up to 1,000, under which four digits would hide most targets."""
    problem = coco.bbob_problem(function, dimension, instance)
    x0 = np.random.default_rng([function, dimension, instance]).uniform(-3, 3, dimension)

    def gap(x: Vector) -> float:
        return min(problem.objective(x) - problem.optimum, CEILING)

    return replace(problem, objective=gap, optimum=0.0, x0=x0)


def _build(build: Callable[[], Problem], condition: str) -> Problem:
    problem = build()
    shared = {each.name: getattr(problem, each.name) for each in fields(Problem)}
    return Inexact(**shared, reading=CONDITIONS[condition])


def _under(case: Case, condition: str) -> Case:
    labels = {**case.labels, "condition": condition}
    build = partial(_build, case.build, condition)
    return Case(f"{case.key} {condition}", case.family, build, labels)


def _over_budgets(results: Results) -> tables.Scores:
    shares: dict[tuple[Solver, Case], list[float]] = defaultdict(list)
    for task, run in results.items():
        shares[task.solver, task.case].append(tables.share_of_targets(task, run))
    budgets = max(map(len, shares.values()))
    complete = {t: run for t, run in results.items() if len(shares[t.solver, t.case]) == budgets}
    return tables.scores_of(complete, lambda t, _: fmean(shares[t.solver, t.case]), lambda _: True)


def _print_by(label: str, title: str, results: Results) -> None:
    parts: dict[str, Results] = defaultdict(dict)
    for task, run in results.items():
        parts[str(task.case.labels[label])][task] = run
    rows = {name: _over_budgets(part) for name, part in parts.items()}
    tables.print_breakdown(title, label, rows, results)


def main(options: Options) -> None:
    functions, dimensions, instances, budgets = TUNING if options.tuning else REPORTED
    budgets = options.budgets or budgets
    plain = named.beside_bbob(
        replace(options, instances=options.instances or instances),
        more_wild.TUNING if options.tuning else more_wild.REPORTED,
        functions.split(),
        dimensions,
        _bbob_from_a_start,
    )
    cases = [_under(case, name) for name in options.conditions_among(CONDITIONS) for case in plain]
    tasks = coco.tasks([*PEERS, ours.AUTO, *ours.variants(options)], cases, budgets)
    results = collect("inexact", tasks, options)

    over = ", ".join(f"{budget} d" for budget in budgets)
    title = f"Inexact values: share of the 51 targets reached, mean over {over}"
    _print_by("condition", title, results)
    for budget in budgets if len(budgets) > 1 else []:
        part = {task: run for task, run in results.items() if coco.per_dimension(task) == budget}
        _print_by("condition", f"At {budget} d", part)
    for name in options.conditions_among(CONDITIONS) if options.detail else []:
        part = {t: run for t, run in results.items() if t.case.labels["condition"] == name}
        _print_by("function", f"By function, {name}", part)
