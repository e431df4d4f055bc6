"""Whether saying more ever hurts: the lab problems from a random `x0`, or after random results.

`x0` is evaluated, and costs budget. The 12 earlier results cost none, and count towards the best
value as they do for a user. A solver whose name ends in `-open` is told neither its budget nor the
size of its batches, and is held to the run that is told as little and has no start.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality import lab, ours, tables
from benchmarks.quality.model import Meter, Options, Solver
from benchmarks.quality.runner import collect

BUDGETS = (30, 60)
EARLIER = 12
STARTS = ("plain", "x0", "earlier")


def _solve(meter: Meter, seed: int, *, start: str, **keywords: Any) -> None:
    points = meter.problem.random_points(EARLIER, np.random.default_rng([seed, EARLIER]))
    if start == "x0":
        meter.problem = replace(meter.problem, x0=points[0])
    optimizer = ours.start(meter, seed, **keywords)
    for x in points if start == "earlier" else []:
        optimizer.add(x, meter.free(x))
    ours.finish(optimizer, meter)
    ours.note_copies(optimizer, meter)


def _solver(start: str, knows_budget: bool) -> Solver:
    name = start if knows_budget else f"{start}-open"
    solve = partial(_solve, start=start, **({} if knows_budget else ours.UNDECLARED))
    return Solver(name, name, solve, knows_budget=knows_budget)


BASELINES = {
    _solver(start, knows_budget): None if start == "plain" else _solver("plain", knows_budget)
    for knows_budget in (True, False)
    for start in STARTS
}


def main(options: Options) -> None:
    results = collect("starts", lab.tasks(list(BASELINES), options, BUDGETS), options)
    rows = tables.in_detail(lab.columns(results), options.detail)
    tables.print_against("Starts: digits gained, and the ratio to the plain run", rows, BASELINES)
    rows = tables.in_detail(lab.columns(results, tables.share_of_copies), options.detail)
    tables.print_against(ours.COPIES_TITLE, rows, dict.fromkeys(BASELINES))
