"""Lab budgets: 30 to 100 evaluations of 2 to 8 variables, singly and four at a time.

The score is the digits gained: 2 means that the best value found is 100 times nearer to the
optimal one than the median random point's. No lab measures more than four, so no more count.
"""

import math
from collections.abc import Callable, Mapping, Sequence

from benchmarks.quality import lab_problems, named, ours, tables
from benchmarks.quality.model import Options, Problem, Run, Solver, Task
from benchmarks.quality.optuna_peers import GP, TPE
from benchmarks.quality.peers import RANDOM
from benchmarks.quality.runner import Results, collect

BUDGETS = (30, 60, 100)
BATCHES = (1, 4)
SEEDS = 5
MOST_DIGITS = 4


def digits(task: Task, run: Run, most: int = MOST_DIGITS) -> float:
    return math.log10(1 / min(max(run.loss(task.budget), 10**-most), 1))


def tasks(
    solvers: Sequence[Solver],
    options: Options,
    budgets: Sequence[int] = BUDGETS,
    problems: Mapping[str, Callable[[int], Problem]] | None = None,
) -> list[Task]:
    """Each solver on the selected cases, batches and budgets of the lab problems, or of others."""
    cases = named.cases(options, problems or lab_problems.chosen(options), SEEDS)
    return [
        Task(solver, named.in_batches(case, batch), budget)
        for solver in solvers
        for case in cases
        for batch in options.batches or BATCHES
        for budget in options.budgets or budgets
    ]


def column_title(batch: int, budget: int) -> str:
    return f"{budget:,}, {'singly' if batch == 1 else f'{batch} at a time'}"


def columns(results: Results, score: tables.Score = digits) -> dict[str, tables.Scores]:
    """The scores for each size of batch and each budget."""
    grid = tables.scores_by(results, score, lambda t: (int(t.case.labels["batch"]), t.budget))
    return {column_title(*key): grid[key] for key in sorted(grid)}


def _affordable(task: Task) -> bool:
    """Without --full. The GP sampler takes 20 seconds for 100 evaluations."""
    return task.solver == RANDOM or int(task.case.labels["instance"]) <= 3


def main(options: Options) -> None:
    solvers = [RANDOM, TPE, GP, ours.AUTO, *ours.variants(options)]
    results = collect("lab", tasks(solvers, options), options, _affordable)
    scored = columns(results)
    tables.print_summary(f"Lab budgets: digits gained, of {MOST_DIGITS}", scored, results)
    for name, scores in scored.items() if options.detail else []:
        parts = tables.split(scores, "function")
        tables.print_breakdown(f"By problem, at {name}", "problem", parts, results)
