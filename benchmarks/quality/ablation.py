"""What each stage of "auto" earns: the score without it, on the kind of problem that it is for.

It uses the problems that are set aside for tuning, since it decides which stages are kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean, stdev
from typing import Any, NamedTuple
from unittest import mock

from asktell.search.auto import improvers, opening, programme, shares
from asktell.search.methods.cma_es import evolution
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


def _no_descent(*_: object, **__: object) -> Any:
    yield from ()
    return "rough"


def _no_share(table: dict[str, shares.Terms], name: str) -> Any:
    return mock.patch.dict(table, {name: shares.Terms(0, 0, 0, run=0)})


TRADING, TILES = _rugged("trading", 6), _rugged("tiles", 16)
MIXED = _bbob(range(6, 25), 200, mixed=True)
STAGES: dict[str, tuple[Any, list[Field]]] = {
    "model": (
        mock.patch.multiple(programme, MODEL_BUDGET=0, MIXED_MODEL_BUDGET=0),
        [Field("lab problems, 50 evaluations", _lab_tasks, lab.digits)],
    ),
    "separable sweeps": (
        mock.patch.object(opening, "is_separable", lambda history: False),
        [_bbob([2, 3, 4], 200)],
    ),
    "descent": (mock.patch.object(improvers, "refine", _no_descent), [_bbob([8, 10, 12], 200)]),
    "surrogate": (
        mock.patch.object(evolution, "MODELLED_FOR", 0),
        [_bbob([7], 200), _bbob(range(15, 25), 200), MIXED],
    ),
    "changing levels": (mock.patch.object(improvers, "LEVEL_TURNS", 0), [MIXED]),
    "fresh descents": (_no_share(shares.EXPLORERS, "descents"), [_bbob([21, 22], 500)]),
    "differential": (_no_share(shares.EXPLORERS, "differential"), [TRADING, TILES]),
    "sweep": (_no_share(shares.IMPROVERS, "sweep"), [_bbob([20], 1000), TILES]),
    "nearby": (
        _no_share(shares.IMPROVERS, "nearby"),
        [TRADING, TILES, _bbob([16, 19, 23, 24], 2000)],
    ),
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
