"""What it costs to declare no budget: one open-ended run, read off where runs with budgets end.

`auto` is told its budget and the size of its batches. `open` is told neither, and `sampler` is
`OptunaSampler(seed)` in an Optuna study. Budgets are in evaluations: those under 500 are spent on
the lab problems, and the others on BBOB. Without `--full`, `sampler` stops at 1,000.
"""

from dataclasses import replace
from functools import partial

from benchmarks.quality import coco, lab, named, ours, tables
from benchmarks.quality.model import Options, Solver, Task, UsageError
from benchmarks.quality.optuna_sampler import OPEN_ENDED as SAMPLER
from benchmarks.quality.runner import collect

BUDGETS = (15, 30, 100, 1_000, 10_000)
LEAST_ON_BBOB = 500
LONGEST_STUDY = 1_000
DIMENSIONS = (5, 10)

OPEN = Solver("open", "asktell, no budget", partial(ours.in_order, **ours.UNDECLARED))
BASELINES = {ours.AUTO: None, OPEN: ours.AUTO, SAMPLER: ours.AUTO}


def _lab_tasks(options: Options) -> list[Task]:
    return lab.tasks(list(BASELINES), options)


def _bbob_tasks(options: Options) -> list[Task]:
    return [
        Task(solver, named.in_batches(case, batch), budget)
        for solver in BASELINES
        for case in coco.cases(coco.sample(options), DIMENSIONS)
        for batch in options.batches or [1]
        for budget in options.budgets
        if solver != SAMPLER or budget <= LONGEST_STUDY or options.full
    ]


PARTS = {
    False: ("Lab problems: digits gained", _lab_tasks, lab.digits),
    True: ("BBOB: share of the 51 targets reached", _bbob_tasks, tables.share_of_targets),
}


def main(options: Options) -> None:
    parts = {}
    for on_bbob, (title, tasks, score) in PARTS.items():
        functions = [name for name in options.functions if name.isdecimal() == on_bbob]
        budgets = [b for b in options.budgets or BUDGETS if (b >= LEAST_ON_BBOB) == on_bbob]
        if budgets and (functions or not options.functions):
            parts[title] = tasks(replace(options, functions=functions, budgets=budgets)), score
    if not parts:
        raise UsageError(f"BBOB takes budgets from {LEAST_ON_BBOB} up, the lab problems the rest.")
    results = collect("anytime", [task for tasks, _ in parts.values() for task in tasks], options)
    for title, (tasks, score) in parts.items():
        rows = lab.columns({task: results[task] for task in tasks if task in results}, score)
        tables.print_against(title, tables.in_detail(rows, options.detail), BASELINES)
