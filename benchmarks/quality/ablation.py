"""What each stage of "auto" earns: the score without it, on the kind of problem that it is for.

It uses the problems that are set aside for tuning, since it decides which stages are kept.
"""

from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean, stdev
from typing import Any, NamedTuple
from unittest import mock

from asktell.search.auto import improvers, opening, programme, shares
from asktell.search.auto.population import evolution
from benchmarks.quality import coco, lab, lab_problems, named, ours, rugged, tables
from benchmarks.quality.model import Meter, Options, Run, Solver, Task
from benchmarks.quality.runner import collect


class Field(NamedTuple):
    title: str
    tasks: Callable[[Solver], list[Task]]
    score: Callable[[Task, Run], float]


def _bbob(functions: Sequence[int], budget: int) -> Field:
    chosen = Options(functions=[str(f) for f in functions], instances=[1, 2, 3])
    return Field(
        f"BBOB f{', f'.join(map(str, functions))}, d = 5 and 10, {budget} d",
        lambda solver: coco.tasks([solver], coco.cases(chosen, [5, 10]), [budget]),
        tables.share_of_targets,
    )


def _rugged(name: str, seeds: int) -> Field:
    cases = partial(named.cases, Options(functions=[name]), rugged.TUNING, seeds)
    return Field(
        f"{name}, 10,000 evaluations",
        lambda solver: [Task(solver, case, 10_000) for case in cases()],
        lambda task, run: -run.loss(task.budget),
    )


def _lab_tasks(solver: Solver) -> list[Task]:
    return [Task(solver, case, 50) for case in named.cases(Options(), lab_problems.TUNING, 3)]


def _no_descent(*_: object, **__: object) -> Any:
    yield from ()
    return "rough"


def _no_share(table: dict[str, shares.Terms], name: str) -> Any:
    return mock.patch.dict(table, {name: shares.Terms(0, 0, 0, run=0)})


TRADING, TILES = _rugged("trading", 4), _rugged("tiles", 6)
STAGES: dict[str, tuple[Any, list[Field]]] = {
    "model": (
        mock.patch.multiple(programme, MODEL_BUDGET=0, MIXED_MODEL_BUDGET=0),
        [Field("lab problems, 50 evaluations", _lab_tasks, lab.digits)],
    ),
    "separable sweeps": (
        mock.patch.object(opening, "is_separable", lambda history: False),
        [_bbob([2, 3, 4], 200)],
    ),
    "descent": (mock.patch.object(improvers, "settle", _no_descent), [_bbob([8, 10, 12], 200)]),
    "surrogate": (
        mock.patch.object(evolution, "MODELLED_FOR", 0),
        [_bbob([7, 15, 17, 21, 22], 200)],
    ),
    "fresh descents": (_no_share(shares.EXPLORERS, "descents"), [_bbob([21, 22], 500)]),
    "differential": (_no_share(shares.EXPLORERS, "differential"), [TRADING, TILES]),
    "sweep": (_no_share(shares.IMPROVERS, "sweep"), [_bbob([20], 1000), TILES]),
    "nearby": (_no_share(shares.IMPROVERS, "nearby"), [TRADING]),
    "cascade": (_no_share(shares.IMPROVERS, "cascade"), [TRADING, TILES]),
}


def _solve_without(meter: Meter, seed: int, *, stage: str) -> None:
    with STAGES[stage][0]:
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
