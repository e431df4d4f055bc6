"""Tables of materials as pools: how many of the best 5% of the rows are found, one at a time.

`lab_tables` says where they are. The peer draws 5 rows at random, and then fits scikit-learn's
Gaussian process anew for each row and takes the highest expected improvement. Each seed shuffles
the rows. One campaign has the largest budget, and is read off at the smaller ones.
"""

import math
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.quality import lab_tables, named, ours, sklearn_peers, tables
from benchmarks.quality.lab_tables import Table
from benchmarks.quality.model import Meter, Options, Problem, Solver, Task, Vector
from benchmarks.quality.runner import collect

BUDGETS = (25, 50)
SEEDS = 50
BEST_SHARE = 0.05
DESIGN = 5


@dataclass(frozen=True)
class Pooled(Problem):
    table: Table = field(kw_only=True)

    def meter(self, budget: int) -> Meter:
        return _FindsMeter(self, budget)


class _FindsMeter(Meter):
    """Its loss is minus the share of the best rows that were evaluated."""

    def __init__(self, problem: Pooled, budget: int) -> None:
        super().__init__(problem, budget)
        table = problem.table
        best = table.rows[np.argsort(table.costs)[: math.ceil(BEST_SHARE * len(table.rows))]]
        self._left, self._count = set(map(tuple, best.tolist())), len(best)
        self.trace.append((0, 0.0))

    def _observe(self, x: Vector, value: float) -> float:
        if (row := tuple(x.tolist())) in self._left:
            self._left.remove(row)
            self.trace.append((self.spent, len(self._left) / self._count - 1))
        return value


def problem_of(data: Path, name: str, seed: int) -> Problem:
    table = lab_tables.shuffled(data, name, seed)
    costs = dict(zip(map(tuple, table.rows.tolist()), table.costs.tolist(), strict=True))
    lower, upper = table.rows.min(axis=0), table.rows.max(axis=0)
    return Pooled(lambda x: costs[tuple(x.tolist())], lower, upper, pool=table.rows, table=table)


def _table_of(meter: Meter) -> Table:
    assert isinstance(meter.problem, Pooled)
    return meter.problem.table


def _random(meter: Meter, seed: int) -> None:
    for row in np.random.default_rng(seed).permutation(_table_of(meter).rows):
        meter(row)


def _expected_improvement(meter: Meter, seed: int) -> None:
    from scipy.stats import norm

    table = _table_of(meter)
    x = sklearn_peers.features(table)
    tried = np.random.default_rng(seed).choice(len(x), DESIGN, replace=False).tolist()
    costs = [meter(table.rows[row]) for row in tried]
    while meter.spent < meter.budget:
        process = sklearn_peers.gaussian_process(x[tried], np.array(costs), seed)
        mean, deviation = process.predict(x, return_std=True)
        z = (min(costs) - mean) / deviation
        gains = deviation * (norm.pdf(z) + z * norm.cdf(z))
        gains[tried] = -math.inf
        tried.append(int(gains.argmax()))
        costs.append(meter(table.rows[tried[-1]]))


RANDOM = Solver("random", "random search", _random, "numpy")
GP = Solver("gp", "scikit-learn GP", _expected_improvement, "scikit-learn")


def main(options: Options) -> None:
    folders = lab_tables.chosen(lab_tables.MATERIALS, options)
    problems = {name: partial(problem_of, data, name) for name, data in folders.items()}
    cases, budgets = named.cases(options, problems, SEEDS), sorted(options.budgets or BUDGETS)
    tasks = [
        Task(solver, case, budgets[-1]) for solver in (RANDOM, GP, ours.AUTO) for case in cases
    ]
    results = collect("pools", tasks, options)

    def found(table: str, spent: int) -> tables.Scores:
        return tables.scores_of(
            results, lambda _, run: -100 * run.loss(spent), lambda task: task.case.family == table
        )

    families = dict.fromkeys(case.family for case in cases)
    rows = {f"{name}, after {spent}": found(name, spent) for name in families for spent in budgets}
    shown = tables.solvers_in(rows.values(), results)
    tables.print_table(
        "Pools: % found of the best 5% of the rows, and its standard error",
        ["table", *(solver.name for solver in shown), "auto / gp"],
        [
            [name]
            + [tables.error_cell(row.get(s, {}), 1) + tables.fewer_mark(row, s) for s in shown]
            + [tables.closest_rival(row, ours.AUTO, [GP])]
            for name, row in rows.items()
        ],
    )
