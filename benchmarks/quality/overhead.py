"""Each solver's own CPU time for an evaluation, with the objective's time taken out.

Nothing is cached, and runs go one at a time. No run ends early at the optimum.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.quality import coco, ours, tables
from benchmarks.quality.model import Case, Options, Problem, Solver, Task, UsageError
from benchmarks.quality.optuna_peers import GP
from benchmarks.quality.peers import BIPOP, LQ_CMA
from benchmarks.quality.runner import check_names, is_chosen, perform


class Row(NamedTuple):
    dimension: int
    budget: int
    peer: Solver


ROWS = (
    Row(10, 20_000, BIPOP),
    Row(10, 2_000, LQ_CMA),
    Row(5, 60, GP),
    # Two budgets show whether the cost grows with the history.
    Row(1000, 1_000, BIPOP),
    Row(1000, 5_000, BIPOP),
)
# A smooth valley and a rugged bowl, since an adaptive strategy spends its time differently.
FUNCTIONS = ("8", "15")
# BBOB's rotations take long to build and to apply beyond this.
LARGEST_BBOB = 100


def _problem(function: int, dimension: int, instance: int) -> Problem:
    if dimension <= LARGEST_BBOB:
        return replace(coco.bbob_problem(function, dimension, instance), optimum=None)
    centre, edge = (
        np.random.default_rng(instance).uniform(-4, 4, dimension),
        np.full(dimension, 5.0),
    )
    return Problem(
        lambda x: np.sum((x - centre) ** 2 - np.cos(2 * np.pi * (x - centre))),
        -edge,
        edge,
        defined_outside=True,
    )


def _cases(row: Row, options: Options) -> list[Case]:
    functions = options.functions or FUNCTIONS
    selection = replace(
        options,
        dimensions=[row.dimension],
        functions=functions if row.dimension <= LARGEST_BBOB else functions[:1],
        instances=options.instances or coco.instances(options)[:1],
    )
    return coco.cases(selection, [], _problem)


def _microseconds(solver: Solver, row: Row, options: Options) -> float | None:
    if not is_chosen(solver, options):
        return None
    tasks = [Task(solver, case, row.budget) for case in _cases(row, options)]
    runs = [run for _, run in perform(tasks, jobs=1)]
    return 1e6 * sum(run.seconds for run in runs) / sum(run.spent for run in runs)


def main(options: Options) -> None:
    if options.redraw:
        raise UsageError("Times are compared only within one run. Leave out --redraw.")
    rows = [
        row
        for row in ROWS
        if row.dimension in (options.dimensions or [row.dimension])
        and row.budget in (options.budgets or [row.budget])
    ]
    if not rows:
        raise UsageError(f"The dimensions and budgets are {[row[:2] for row in ROWS]}.")
    check_names([ours.AUTO, *(row.peer for row in rows)], options)
    lines = []
    for row in rows:
        own, theirs = map(partial(_microseconds, row=row, options=options), [ours.AUTO, row.peer])
        times = [f"{time:,.0f}" if time else "" for time in (own, theirs)]
        ratio = f"{own / theirs:.2f}" if own and theirs else ""
        lines.append([f"{row.dimension:,}", f"{row.budget:,}", row.peer.title, *times, ratio])
    header = ["variables", "evaluations", "peer", "auto", "the peer", "auto / peer"]
    tables.print_table("Own CPU time for an evaluation, in microseconds", header, lines)
