"""Many workers with unequal durations, on a simulated clock, against a serial run.

Durations are log-normal with a mean of 1, and the clock stops at 40. Each worker asks for a point
as soon as it is free. The serial run has the 40 evaluations a worker that they could make at best,
so a worker that is left idle is a loss. `--batches` gives the numbers of workers, and `--budgets`
the times. The score is the digits gained from the median random point: at most 8 on BBOB, and at
most 4 on the design problems, whose optima are known less well.
"""

import heapq
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality import coco, design, lab, lab_problems, named, ours, tables
from benchmarks.quality.model import Meter, Options, Problem, Run, Solver, Task
from benchmarks.quality.runner import collect

WORKERS = (8, 64)
TIMES = (40,)
# The deviation of a duration's logarithm: the ninth decile is 3.6 times the first.
SIGMA = 0.5
DIMENSIONS = (5, 10)
MOST_DIGITS_ON_BBOB = 8


def _bbob(function: int, dimension: int, instance: int) -> Problem:
    problem = coco.bbob_problem(function, dimension, instance)
    assert problem.optimum is not None
    rng = np.random.default_rng(instance)
    return lab_problems.normalized(replace(problem, optimum=None), problem.optimum, rng)


def _on_the_clock(meter: Meter, seed: int) -> None:
    workers, rng = meter.problem.batch, np.random.default_rng(seed)
    optimizer, now = ours.start(meter, seed), 0.0
    busy: list[tuple[float, int, Any]] = []
    while True:
        for candidate in optimizer.ask(workers - len(busy)):
            ends = now + rng.lognormal(-(SIGMA**2) / 2, SIGMA)
            heapq.heappush(busy, (ends, candidate.id, candidate))
        if not busy or busy[0][0] > meter.budget / workers:
            return
        now, _, candidate = heapq.heappop(busy)
        optimizer.tell(candidate, meter(candidate.x))


def _serially(meter: Meter, seed: int) -> None:
    meter.problem = replace(meter.problem, batch=1)
    ours.in_order(meter, seed)


SERIAL = Solver("serial", "one worker", _serially, knows_budget=True)
PARALLEL = Solver("parallel", "many workers", _on_the_clock, knows_budget=True)
BASELINES = {SERIAL: None, PARALLEL: SERIAL}


def _kind(task: Task) -> str:
    return "BBOB" if "group" in task.case.labels else "designs"


def _digits(task: Task, run: Run) -> float:
    return lab.digits(task, run, MOST_DIGITS_ON_BBOB if _kind(task) == "BBOB" else lab.MOST_DIGITS)


def _share_spent(task: Task, run: Run) -> float:
    return run.spent / task.budget


def _title(task: Task, *, by_kind: bool) -> str:
    workers = int(task.case.labels["batch"])
    title = f"{workers} workers for {task.budget // workers}"
    return f"{title}, {_kind(task)}" if by_kind else title


def main(options: Options) -> None:
    sample = coco.sample(replace(options, functions=()))
    problems = design.TUNING if options.tuning else design.REPORTED
    cases = named.beside_bbob(
        replace(options, instances=sample.instances), problems, sample.functions, DIMENSIONS, _bbob
    )
    tasks = [
        Task(solver, named.in_batches(case, workers), time * workers)
        for solver in BASELINES
        for case in cases
        for workers in options.batches or WORKERS
        for time in options.budgets or TIMES
    ]
    results = collect("workers", tasks, options)
    for title, score, baselines in [
        ("Workers: digits gained, and the ratio to the serial run", _digits, BASELINES),
        ("Share of the budget that was spent", _share_spent, {PARALLEL: None}),
    ]:
        rows = tables.scores_by(results, score, partial(_title, by_kind=False))
        rows = tables.in_detail(rows, options.detail)
        rows |= tables.scores_by(results, score, partial(_title, by_kind=True))
        tables.print_against(title, rows, baselines)
