"""Whether earlier results are used: the next four points after 30 random ones, on the lab problems.

A point's quantile is the share of the space that is better, taken from 2,000 random points. Less
is better, and a random point has 0.5. The four are asked together, or singly with each result told.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean

import numpy as np

from benchmarks.quality import lab_problems, named, ours, tables
from benchmarks.quality.model import Case, Meter, Options, Problem, RunOver, Task, Vector
from benchmarks.quality.optuna_peers import TPE
from benchmarks.quality.peers import RANDOM
from benchmarks.quality.runner import collect

EARLIER = 30
SCORED = 4
SAMPLE = 2000
# What asktell is told that it may spend. The run ends after the scored points.
BUDGET = 30
SEEDS = 10
BATCHES = {"together": SCORED, "singly": 1}


@dataclass(frozen=True)
class Ranked(Problem):
    """`sample` holds the values of random points."""

    sample: Vector = field(kw_only=True)

    def meter(self, budget: int) -> Meter:
        return _QuantileMeter(self, budget)


class _QuantileMeter(Meter):
    """Its trace holds each point's quantile."""

    problem: Ranked

    def _observe(self, x: Vector, value: float) -> float:
        self.trace.append((self.spent, float(np.mean(self.problem.sample < value))))
        if self.spent == SCORED:
            raise RunOver
        return value


def _build(build: Callable[[], Problem], batch: int, seed: int) -> Problem:
    problem, rng = build(), np.random.default_rng([seed, EARLIER])
    problem = replace(problem, batch=batch, earlier=list(problem.random_points(EARLIER, rng)))
    sample = np.array([problem.objective(x) for x in problem.random_points(SAMPLE, rng)])
    return Ranked(**vars(problem), sample=sample)


def _asked(case: Case, condition: str) -> Case:
    build = partial(_build, case.build, BATCHES[condition], case.seed)
    labels = {**case.labels, "condition": condition}
    return Case(f"{case.key} {condition}", case.family, build, labels)


def main(options: Options) -> None:
    problems = lab_problems.chosen(options)
    tasks = [
        Task(solver, _asked(case, condition), budget)
        for solver in [RANDOM, TPE, ours.AUTO, *ours.variants(options)]
        for condition in options.conditions_among(BATCHES)
        for case in named.cases(options, problems, SEEDS)
        for budget in options.budgets or [BUDGET]
    ]
    results = collect("earlier", tasks, options)
    columns = tables.scores_by(
        results,
        lambda _, run: fmean(quantile for _, quantile in run.trace),
        lambda task: f"{task.case.labels['condition']}, budget {task.budget}",
    )
    rows = dict(columns)
    for name, scores in columns.items() if options.detail else []:
        rows |= {f"{name}, {key}": part for key, part in tables.split(scores, "function").items()}
    solvers = tables.solvers_in(columns.values(), results)
    tables.print_table(
        f"After {EARLIER} random results: mean quantile of the next {SCORED}, less is better",
        ["asked", *(solver.name for solver in solvers)],
        [[name, *(tables.mean_cell(row, s) for s in solvers)] for name, row in rows.items()],
    )
