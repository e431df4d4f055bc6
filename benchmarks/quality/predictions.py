"""`Result.predict` on real tables: from 40 random rows, up to 1,000 of the others.

`lab_tables` says where they are. The error is the root mean square, as a share of the table's
standard deviation, so that predicting the mean scores 1. No model has descriptors. The peers see a
column for each reagent, and the Gaussian process is tried with one length scale and with many.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.quality import lab_tables, named, ours, sklearn_peers, tables
from benchmarks.quality.lab_tables import Table
from benchmarks.quality.model import Meter, Options, Problem, Run, Solver, Task, Vector
from benchmarks.quality.runner import collect

KNOWN = 40
TESTED = 1000
SEEDS = 50
Z90 = 1.645
# A run's trace holds its two scores, at these places.
ERROR, COVERAGE = 1, 2


@dataclass(frozen=True)
class Shuffled(Problem):
    table: Table = field(kw_only=True)


def _problem(data: Path, name: str, seed: int) -> Problem:
    table = lab_tables.shuffled(data, name, seed)
    lower, upper = table.rows.min(axis=0), table.rows.max(axis=0)
    return Shuffled(np.sum, lower, upper, choices=tuple(table.reagents), table=table)


def _score(meter: Meter, seed: int, *, method: Callable[..., tuple[Vector, ...]]) -> None:
    """`method` returns the tested rows' means and, if it has them, their intervals' ends."""
    problem = meter.problem
    assert isinstance(problem, Shuffled)
    known, tested = slice(meter.budget), slice(meter.budget, meter.budget + TESTED)
    mean, *interval = method(problem, known, tested, seed)
    costs = problem.table.costs[tested]
    meter.trace.append((ERROR, np.mean((mean - costs) ** 2) ** 0.5 / problem.table.costs.std()))
    if interval:
        meter.trace.append((COVERAGE, np.mean((interval[0] <= costs) & (costs <= interval[1]))))


def _asktell(problem: Shuffled, known: slice, tested: slice, seed: int) -> tuple[Vector, ...]:
    import asktell

    table, optimizer = problem.table, asktell.Optimizer(ours.space_of(problem), seed=seed)
    for row, cost in zip(table.rows[known], table.costs[known], strict=True):
        optimizer.add(row, cost)
    found = optimizer.result().predict(table.rows[tested])
    return found.mean, found.low, found.high


def _process(
    problem: Shuffled, known: slice, tested: slice, seed: int, *, one_length: bool
) -> tuple[Vector, ...]:
    x, y = sklearn_peers.features(problem.table), problem.table.costs
    process = sklearn_peers.gaussian_process(x[known], y[known], seed, one_length=one_length)
    mean, deviation = process.predict(x[tested], return_std=True)
    return mean, mean - Z90 * deviation, mean + Z90 * deviation


def _forest(problem: Shuffled, known: slice, tested: slice, seed: int) -> tuple[Vector, ...]:
    x, y = sklearn_peers.features(problem.table), problem.table.costs
    return (sklearn_peers.random_forest(x[known], y[known], seed).predict(x[tested]),)


SOLVERS = [
    Solver(name, name, partial(_score, method=method), package, knows_budget=True)
    for name, method, package in [
        ("forest", _forest, "scikit-learn"),
        ("gp", partial(_process, one_length=False), "scikit-learn"),
        ("gp-one-length", partial(_process, one_length=True), "scikit-learn"),
        ("asktell", _asktell, None),
    ]
]


def main(options: Options) -> None:
    folders = lab_tables.chosen(lab_tables.REACTIONS, options)
    folders |= lab_tables.chosen(lab_tables.MATERIALS, options)
    problems = {name: partial(_problem, data, name) for name, data in folders.items()}
    cases = named.cases(options, problems, SEEDS)
    for known in options.budgets or [KNOWN]:
        tasks = [Task(solver, case, known) for solver in SOLVERS for case in cases]
        results = collect("predictions", tasks, options)
        for place, title in {ERROR: "error", COVERAGE: "share within the 90% interval"}.items():
            scored = {task: run for task, run in results.items() if len(run.trace) >= place}
            rows = tables.scores_by(scored, partial(_at, place), lambda task: task.case.family)
            shown = tables.solvers_in(rows.values(), scored)
            tables.print_table(
                f"Predicting from {known} rows: {title}, and its standard error",
                ["table", *(solver.name for solver in shown)],
                [
                    [name, *(tables.error_cell(row.get(solver, {}), 3) for solver in shown)]
                    for name, row in rows.items()
                ],
            )


def _at(place: int, _: Task, run: Run) -> float:
    return run.loss(place)
