"""Tables of measured reaction yields, searched in batches of 5. `lab_tables` says where they are.

A reagent is a choice, whose order each seed shuffles. A temperature or concentration is an integer
that counts its levels. One campaign has the largest budget, and is read off at the smaller ones.
`described` is asktell with each reagent's file of descriptors, whole. EDBO's campaigns on direct
arylation, also with descriptors, are shown if `published_edbo_runs.csv` lies beside that table.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.quality import lab_tables, named, ours, tables
from benchmarks.quality.model import Meter, Options, Problem, Solver, Task, Vector
from benchmarks.quality.optuna_peers import TPE
from benchmarks.quality.peers import RANDOM
from benchmarks.quality.runner import Results, collect

BUDGETS = (15, 30, 50)
BATCH = 5
SEEDS = 50


@dataclass(frozen=True)
class Reaction(Problem):
    """`descriptors()` has, for each variable that is a choice, a row for each of its values."""

    descriptors: Callable[[], dict[int, dict[int, Any]]] = field(kw_only=True)


def problem_of(data: Path, name: str, batch: int, seed: int) -> Problem:
    table, rng = lab_tables.table(data, name), np.random.default_rng([seed, *name.encode()])
    costs = dict(zip(map(tuple, table.rows.tolist()), table.costs.tolist(), strict=True))
    levels = [
        (rng.permutation(column) if at in table.reagents else column).tolist()
        for at, column in enumerate(map(np.unique, table.rows.T))
    ]

    def lost_yield(x: Vector) -> float:
        # Five of the 3,960 aryl aminations were not measured, and count as no yield.
        return costs.get(tuple(each[int(i)] for each, i in zip(levels, x, strict=True)), 0.0)

    def descriptors() -> dict[int, dict[int, Any]]:
        return {
            at: {index: rows[int(level)] for index, level in enumerate(levels[at])}
            for at, rows in lab_tables.descriptors(data, name).items()
        }

    return Reaction(
        lost_yield,
        np.zeros(len(levels)),
        np.array([len(each) - 1.0 for each in levels]),
        integers=tuple(at for at in range(len(levels)) if at not in table.reagents),
        choices=tuple(table.reagents),
        batch=batch,
        descriptors=descriptors,
    )


def _with_descriptors(meter: Meter, seed: int) -> None:
    import asktell

    problem = meter.problem
    assert isinstance(problem, Reaction)
    space = ours.space_of(problem)
    for at, rows in problem.descriptors().items():
        space[f"x{at}"] = asktell.Choice(list(rows), descriptors=rows)
    ours.in_order(meter, seed, space=space)


DESCRIBED = Solver("described", "asktell with descriptors", _with_descriptors, knows_budget=True)


def _published(folder: Path, batch: int, spent: int) -> str:
    path = folder / "published_edbo_runs.csv"
    if batch != BATCH or not path.is_file():
        return ""
    yields = np.array([row[1 : spent + 1] for row in lab_tables.read_csv(path)[1:]], dtype=float)
    best = yields.max(axis=1)
    return f"{best.mean():.1f} ± {best.std(ddof=1) / len(best) ** 0.5:.1f}"


def _best_yields(results: Results, table: str, spent: int) -> tables.Scores:
    return tables.scores_of(results, lambda _, r: -r.loss(spent), lambda t: t.case.family == table)


def main(options: Options) -> None:
    folders = lab_tables.chosen(lab_tables.REACTIONS, options)
    budgets = sorted(options.budgets or BUDGETS)
    solvers = [RANDOM, TPE, ours.AUTO, DESCRIBED, *ours.variants(options)]
    for batch in options.batches or [BATCH]:
        problems = {
            name: functools.partial(problem_of, data, name, batch) for name, data in folders.items()
        }
        cases = named.cases(options, problems, SEEDS)
        tasks = [Task(solver, case, budgets[-1]) for solver in solvers for case in cases]
        results = collect(f"reactions-{batch}", tasks, options)
        rows = {
            (table, budget): _best_yields(results, table, budget)
            for table in dict.fromkeys(case.family for case in cases)
            for budget in budgets
        }
        shown = tables.solvers_in(rows.values(), results)
        tables.print_table(
            f"Reactions in batches of {batch}: mean best yield in %, and its standard error",
            ["table", *(solver.name for solver in shown), "EDBO, published", "auto / best peer"],
            [
                [f"{table}, after {budget}"]
                + [tables.error_cell(row.get(s, {}), 1) + tables.fewer_mark(row, s) for s in shown]
                + [_published(folders[table] / table, batch, budget)]
                + [tables.closest_rival(row, ours.AUTO, [RANDOM, TPE])]
                for (table, budget), row in rows.items()
            ],
        )
