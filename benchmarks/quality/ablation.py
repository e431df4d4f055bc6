"""What each stage of "auto" earns: the score without it, on the kind of problem that it is for.

It uses the problems that are set aside for tuning, since it decides which stages are kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean, stdev
from typing import NamedTuple
from unittest import mock

from asktell.search.auto import Portfolio
from asktell.search.auto.constants import PRIORS, Constants, Prior
from asktell.session import replay
from benchmarks.quality import coco, lab, lab_problems, mixint, named, ours, rugged, tables
from benchmarks.quality.model import Meter, Options, Run, Solver, Task
from benchmarks.quality.runner import collect


class Field(NamedTuple):
    title: str
    tasks: Callable[[Solver], list[Task]]
    score: Callable[[Task, Run], float]


def _bbob(functions: Sequence[int], budget: int, *, mixed: bool = False) -> Field:
    chosen = Options(functions=[str(f) for f in functions], tuning=True)
    cases = coco.cases(chosen, [5, 10], mixint.problem if mixed else coco.bbob_problem)
    if mixed:  # All fields share one cache.
        cases = [replace(case, key=f"mixint {case.key}") for case in cases]
    is_span = isinstance(functions, range)
    names = f"{functions[0]} to f{functions[-1]}" if is_span else ", f".join(map(str, functions))
    return Field(
        f"{'bbob-mixint' if mixed else 'BBOB'} f{names}, {budget} d",
        lambda solver: coco.tasks([solver], cases, [budget]),
        tables.share_of_targets,
    )


def _rugged(name: str, seeds: int) -> Field:
    cases = partial(named.cases, Options(functions=[name]), rugged.TUNING, seeds)
    return Field(
        f"{name}, {rugged.BUDGET:,} evaluations",
        lambda solver: [Task(solver, case, rugged.BUDGET) for case in cases()],
        lambda task, run: -run.loss(task.budget),
    )


def _lab_tasks(solver: Solver) -> list[Task]:
    return [Task(solver, case, 50) for case in named.cases(Options(), lab_problems.TUNING, 6)]


def _without_arm(name: str) -> Constants:
    return Constants(priors=PRIORS | {name: Prior(0, 0, 0, run=0)})


TRADING, TILES = _rugged("trading", 6), _rugged("tiles", 16)
STAGES: dict[str, tuple[Constants, list[Field]]] = {
    "model": (Constants(model_budget=1), [Field("lab problems, 50", _lab_tasks, lab.digits)]),
}


def _solve_without(meter: Meter, seed: int, *, stage: str) -> None:
    with mock.patch.object(replay, "Portfolio", partial(Portfolio, constants=STAGES[stage][0])):
        ours.AUTO.solve(meter, seed)


def _without(stage: str) -> Solver:
    name = "no-" + stage.replace(" ", "-")
    return Solver(name, name, partial(_solve_without, stage=stage), knows_budget=True)


def main(options: Options) -> None:
    rows = [(stage, field) for stage, (_, fields) in STAGES.items() for field in fields]
    pairs = {row: (row[1].tasks(ours.AUTO), row[1].tasks(_without(row[0]))) for row in rows}
    tasks = list(dict.fromkeys(task for pair in pairs.values() for side in pair for task in side))
    results = collect("ablation", tasks, options)
    lines = []
    for (stage, field), pair in pairs.items():
        if all(task in results for side in pair for task in side):
            whole, cut = ([field.score(task, results[task]) for task in side] for side in pair)
            gains = [a - b for a, b in zip(whole, cut, strict=True)]
            error = stdev(gains) / len(gains) ** 0.5
            figures = [
                f"{fmean(whole):.2f}",
                f"{fmean(cut):.2f}",
                f"{fmean(gains):+.2f} ± {error:.2f}",
            ]
            lines.append([stage, field.title, *figures])
    tables.print_table("What each stage earns", ["stage", "on", "with", "without", "gain"], lines)
