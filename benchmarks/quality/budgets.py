"""Whether a larger budget always pays, and whether it pays to state the true one.

asktell runs once for each budget, with the same problems and seeds. Each run is set beside the runs
with larger budgets, cut short at its own. The score is the share of the 51 targets reached.
"""

from dataclasses import replace
from functools import partial

from benchmarks.quality import coco, more_wild, named, ours, tables
from benchmarks.quality.model import Options, Run, Solver, Task
from benchmarks.quality.runner import Results, collect

# Neighbours such as 150 and 151 show a switch on a round budget as a cliff.
BUDGETS = (20, 30, 50, 100, 101, 150, 151, 200, 300, 301, 500, 1000)
DIMENSIONS = (5,)
# (BBOB functions, instances or seeds)
REPORTED = (tuple(coco.GROUP_OF), (6,))
TUNING = (("2", "6", "8", "10", "13", "15", "17", "21"), (1,))


def _share_after(spent: int, task: Task, run: Run) -> float:
    return tables.share_of_targets(replace(task, budget=spent), run)


def _report(title: str, solver: Solver, results: Results) -> None:
    budgets = sorted({task.budget for task in results})
    rows, previous = [], None
    for budget in budgets:
        by_stated = tables.scores_by(results, partial(_share_after, budget), lambda t: t.budget)
        true = by_stated[budget][solver]
        row = [f"{budget:,}", f"{tables.mean(true):.3f}"]
        row.append(tables.ratio_cell(true, previous) if previous else "")
        larger = {stated: by_stated[stated][solver] for stated in budgets if stated > budget}
        if larger:
            best = max(larger, key=lambda stated: tables.mean(larger[stated]))
            row.append(tables.ratio_cell(true, larger[budgets[-1]]))
            row.append(f"{tables.ratio_cell(true, larger[best])} ({best:,})")
        rows.append(row if larger else [*row, "", ""])
        previous = true
    ratios = ["the budget before", f"{budgets[-1]:,} cut short", "the best larger one cut short"]
    tables.print_table(
        f"{solver.title} by budget, {title}: share of the 51 targets reached",
        ["budget", "score", *(f"/ {ratio}" for ratio in ratios)],
        rows,
    )


def main(options: Options) -> None:
    functions, instances = TUNING if options.tuning else REPORTED
    cases = named.beside_bbob(
        replace(options, instances=options.instances or instances),
        more_wild.TUNING if options.tuning else more_wild.REPORTED,
        functions,
        DIMENSIONS,
    )
    # The Moré-Wild problems have a start, and BBOB has none.
    condition_of = {case: "no-x0" if case.build().x0 is None else "x0" for case in cases}
    conditions = options.conditions_among(sorted(set(condition_of.values())))
    tasks = [
        Task(solver, case, budget)
        for solver in [ours.AUTO, *ours.variants(options)]
        for case in cases
        for budget in options.budgets or BUDGETS
        if condition_of[case] in conditions
    ]
    results = collect("budgets", tasks, options)
    for solver in dict.fromkeys(task.solver for task in results):
        own = {task: run for task, run in results.items() if task.solver == solver}
        _report("all problems", solver, own)
        for name in conditions if len(conditions) > 1 else []:
            _report(
                name, solver, {t: run for t, run in own.items() if condition_of[t.case] == name}
            )
        for name in dict.fromkeys(task.case.family for task in own) if options.detail else []:
            _report(name, solver, {t: run for t, run in own.items() if t.case.family == name})
