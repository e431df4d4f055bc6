"""Tables of measured reaction yields, searched in batches of 5.

`--data` names a folder with `NAME/experiment_index.csv` for each table. They are the files of that
name under `experiments/` in github.com/b-shields/edbo:

    direct-arylation   Shields et al., Nature 590 (2021)
    suzuki             Perera et al., Science 359 (2018)
    aryl-amination     Ahneman et al., Science 360 (2018)

A reagent is a choice, whose order each seed shuffles. A temperature or concentration is an integer
that counts its levels. One campaign has the largest budget, and is read off at the smaller ones.
"""

import csv
import functools
from pathlib import Path

import numpy as np

from benchmarks.quality import named, ours, tables
from benchmarks.quality.model import Options, Problem, Task, UsageError, Vector
from benchmarks.quality.optuna_peers import TPE
from benchmarks.quality.peers import RANDOM
from benchmarks.quality.runner import Results, collect

REPORTED = ("direct-arylation",)
TUNING = ("suzuki", "aryl-amination")
BUDGETS = (15, 30, 50)
BATCH = 5
SEEDS = 50


@functools.cache
def _read(path: Path) -> tuple[list[str], dict[tuple[str, ...], float]]:
    """The factors' names, and the yield for each combination of their levels."""
    if not path.is_file():
        raise UsageError(f"There is no table {path}.\n\n{__doc__}")
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    return header[1:-1], {tuple(row[1:-1]): float(row[-1]) for row in rows}


def _problem(path: Path, batch: int, seed: int) -> Problem:
    factors, yields = _read(path)
    rng = np.random.default_rng([seed, *path.parent.name.encode()])
    choices = tuple(index for index, name in enumerate(factors) if name.endswith("SMILES"))
    levels = [
        rng.permutation(sorted(column)).tolist() if index in choices else sorted(column, key=float)
        for index, column in enumerate(map(set, zip(*yields, strict=True)))
    ]

    def lost_yield(x: Vector) -> float:
        # Five of the 3,960 aryl aminations were not measured, and count as no yield.
        return -yields.get(tuple(names[int(i)] for names, i in zip(levels, x, strict=True)), 0.0)

    return Problem(
        lost_yield,
        np.zeros(len(levels)),
        np.array([len(names) - 1.0 for names in levels]),
        integers=tuple(index for index in range(len(levels)) if index not in choices),
        choices=choices,
        batch=batch,
    )


def _best_yields(results: Results, table: str, spent: int) -> tables.Scores:
    return tables.scores_of(results, lambda _, r: -r.loss(spent), lambda t: t.case.family == table)


def _print_yields(batch: int, rows: dict[str, tables.Scores], results: Results) -> None:
    solvers = tables.solvers_in(rows.values(), results)
    judged = [solver for solver in solvers if not solver.is_peer]
    tables.print_table(
        f"Reactions in batches of {batch}: mean best yield in %, and its standard error",
        ["table", *(s.name for s in solvers), *(f"{s.name} / best peer" for s in judged)],
        [
            [name]
            + [tables.error_cell(row.get(s, {}), 1) + tables.fewer_mark(row, s) for s in solvers]
            + [tables.closest_rival(row, solver, [RANDOM, TPE]) for solver in judged]
            for name, row in rows.items()
        ],
    )


def main(options: Options) -> None:
    if options.data is None:
        raise UsageError(f"This suite needs --data.\n\n{__doc__}")
    budgets = sorted(options.budgets or BUDGETS)
    solvers = [RANDOM, TPE, ours.AUTO, *ours.variants(options)]
    for batch in options.batches or [BATCH]:
        problems = {
            name: functools.partial(_problem, options.data / name / "experiment_index.csv", batch)
            for name in (TUNING if options.tuning else REPORTED)
        }
        cases = named.cases(options, problems, SEEDS)
        tasks = [Task(solver, case, budgets[-1]) for solver in solvers for case in cases]
        results = collect(f"reactions-{batch}", tasks, options)
        rows = {
            f"{table}, after {budget}": _best_yields(results, table, budget)
            for table in dict.fromkeys(case.family for case in cases)
            for budget in budgets
        }
        _print_yields(batch, rows, results)
