"""Each solver's own CPU time for an evaluation, with the objective's time taken out.

Nothing is cached, and the solvers take turns. No run ends early at the optimum.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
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
    # By default a smooth valley and a rugged bowl, on which an adaptive strategy costs differently.
    functions: Sequence[str] = ("8", "15")


ROWS = (
    Row(10, 20_000, BIPOP, tuple(coco.GROUP_OF)),
    Row(10, 2_000, LQ_CMA),
    Row(5, 60, GP),
    # The surrogate has the smaller budget, and no part in the larger.
    Row(1000, 1_000, BIPOP),
    Row(1000, 5_000, BIPOP),
)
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
    functions = options.functions or row.functions
    selection = replace(
        options,
        dimensions=[row.dimension],
        functions=functions if row.dimension <= LARGEST_BBOB else functions[:1],
        instances=options.instances or coco.instances(options)[:1],
    )
    return coco.cases(selection, [], _problem)


def _microseconds(row: Row, options: Options) -> list[float | None]:
    """Those of "auto" and of the peer."""
    solvers = [ours.AUTO, row.peer]
    chosen = [solver for solver in solvers if is_chosen(solver, options)]
    tasks = [Task(solver, case, row.budget) for case in _cases(row, options) for solver in chosen]
    seconds, spent = defaultdict(float), defaultdict(int)
    for task, run in perform(tasks, jobs=1):
        seconds[task.solver] += run.seconds
        spent[task.solver] += run.spent
    return [1e6 * seconds[each] / spent[each] if each in chosen else None for each in solvers]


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
        own, theirs = _microseconds(row, options)
        times = [f"{time:,.0f}" if time else "" for time in (own, theirs)]
        ratio = f"{own / theirs:.2f}" if own and theirs else ""
        lines.append([f"{row.dimension:,}", f"{row.budget:,}", row.peer.title, *times, ratio])
    header = ["variables", "evaluations", "peer", "auto", "the peer", "auto / peer"]
    tables.print_table("Own CPU time for an evaluation, in microseconds", header, lines)
