"""Lab budgets: 30 to 100 evaluations of 2 to 8 variables, singly and four at a time.

The score is the digits gained: 2 means that the best value found is 100 times nearer to the
optimal one than the median random point's. No lab measures more than four, so no more count.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from benchmarks.quality import lab_problems, named, ours, tables
from benchmarks.quality.model import Case, Options, Problem, Run, Task
from benchmarks.quality.optuna_peers import GP, TPE
from benchmarks.quality.peers import RANDOM
from benchmarks.quality.runner import collect

BUDGETS = (30, 60, 100)
BATCHES = {1: "singly", 4: "4 at a time"}
SEEDS = 5
MOST_DIGITS = 4


def digits(task: Task, run: Run) -> float:
    return -math.log10(min(max(run.loss(task.budget), 10**-MOST_DIGITS), 1))


def _build_in_batches(build: Callable[[], Problem], batch: int) -> Problem:
    return replace(build(), batch=batch)


def _in_batches(case: Case, batch: int) -> Case:
    build = partial(_build_in_batches, case.build, batch)
    return Case(f"{case.key} b{batch}", case.family, build, {**case.labels, "batch": batch})


def _affordable(task: Task) -> bool:
    """Without --full. The GP sampler takes 20 seconds for 100 evaluations."""
    return task.solver == RANDOM or int(task.case.labels["instance"]) <= 3


def main(options: Options) -> None:
    problems = lab_problems.TUNING if options.tuning else lab_problems.REPORTED
    batches, budgets = options.batches or BATCHES, options.budgets or BUDGETS
    tasks = [
        Task(solver, _in_batches(case, batch), budget)
        for solver in [RANDOM, TPE, GP, ours.AUTO, *ours.variants(options)]
        for case in named.cases(options, problems, SEEDS)
        for batch in batches
        for budget in budgets
    ]
    results = collect("lab", tasks, options, _affordable)
    grid = tables.scores_by(results, digits, lambda t: (int(t.case.labels["batch"]), t.budget))
    columns = {
        f"{budget}, {BATCHES.get(batch, f'{batch} at a time')}": grid[batch, budget]
        for batch, budget in sorted(grid)
    }
    tables.print_summary(f"Lab budgets: digits gained, of {MOST_DIGITS}", columns, results)
    for name, scores in columns.items() if options.detail else []:
        parts = tables.split(scores, "function")
        tables.print_breakdown(f"By problem, at {name}", "problem", parts, results)
