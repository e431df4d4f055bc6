"""What each arm of "auto" earns: the score without it, on the kind of problem that it is for.

It uses the problems that are set aside for tuning, since it decides which arms are kept.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from statistics import fmean, stdev
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy.linalg import expm

from asktell.search.auto import arms
from benchmarks.quality import cec2011, coco, design, lab, lab_problems, named, ours, tables
from benchmarks.quality.cache import Cache
from benchmarks.quality.model import Meter, Options, Problem, Run, Solver, Task, Vector
from benchmarks.quality.runner import collect


class Field(NamedTuple):
    title: str
    tasks: Callable[[Solver], list[Task]]
    score: Callable[[Task, Run], float]


def _bbob(functions: Sequence[int], budget: int) -> Field:
    cases = coco.cases(Options(functions=[str(f) for f in functions], tuning=True), [5, 10])
    return Field(
        f"BBOB f{', f'.join(map(str, functions))}, {budget} d",
        lambda solver: coco.tasks([solver], cases, [budget]),
        tables.share_of_targets,
    )


def _real(budget: int, seeds: int) -> Field:
    """The score is the share of the peers' stored runs on that problem that a run beats."""
    cases, cache = partial(named.cases, Options(), cec2011.TUNING), Cache("cec2011")
    peers = defaultdict(list)
    for case, peer in product(cases(cec2011.PEER_SEEDS), cec2011.PEERS):
        if found := cache.find(Task(peer, case, budget)):
            peers[case.family].append(found[0].loss(budget))
    return Field(
        f"real problems, {budget:,}",
        lambda solver: [Task(solver, case, budget) for case in cases(seeds)],
        lambda task, run: cec2011.wins([run.loss(budget)], peers[task.case.family]),
    )


def _digits(
    title: str, problems: Mapping[str, Callable[[int], Problem]], budget: int, seeds: int
) -> Field:
    cases = named.cases(Options(), problems, seeds)
    return Field(
        f"{title}, {budget}",
        lambda solver: [Task(solver, case, budget) for case in cases],
        lab.digits,
    )


def _turned_sum(seed: int) -> Problem:
    """Rastrigin's function, turned by two degrees."""
    rng = np.random.default_rng(seed)
    skew, centre = rng.standard_normal((6, 6)), rng.uniform(-4, 4, 6)
    turn = expm((skew - skew.T) * math.radians(2) / np.linalg.norm(skew - skew.T, 2))

    def ripples(x: Vector) -> float:
        z = turn @ (x - centre)
        return float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z)))

    edge = np.full(6, 5.0)
    return lab_problems.normalized(Problem(ripples, -edge, edge), 0.0, rng)


REAL = [_real(2_000, 8), _real(20_000, 6)]
DESIGNS = [_digits("design problems", design.TUNING, budget, 5) for budget in (150, 500)]
FIELDS = {
    "model": [_digits("lab problems", lab_problems.TUNING, 50, 10)],
    "surrogate": [*DESIGNS, REAL[0]],
    "sum": [_bbob([2, 3, 4], 200)],
    "near sum": [_digits("a turned sum", {"rastrigin-6": _turned_sum}, 1500, 20)],
    "descents": [_bbob([21, 22], 500)],
    **dict.fromkeys(("differential", "nearby"), REAL),
}


def _solve_without(meter: Meter, seed: int, *, arm: str) -> None:
    table = {name: row for name, row in arms.TABLE.items() if name != arm}
    limits = arms.limits

    def without(*given: Any) -> tuple[float, float]:
        model, surrogate = limits(*given)
        return model * (arm != "model"), surrogate * (arm != "surrogate")

    with mock.patch.multiple(arms, TABLE=table, limits=without):
        ours.AUTO.solve(meter, seed)


def _without(arm: str) -> Solver:
    name = "no-" + arm.replace(" ", "-")
    return Solver(name, name, partial(_solve_without, arm=arm), knows_budget=True)


def main(options: Options) -> None:
    rows = [(arm, field) for arm, fields in FIELDS.items() for field in fields]
    pairs = {row: (row[1].tasks(ours.AUTO), row[1].tasks(_without(row[0]))) for row in rows}
    tasks = list(dict.fromkeys(task for pair in pairs.values() for side in pair for task in side))
    results = collect("ablation", tasks, options)
    lines = []
    for (arm, field), pair in pairs.items():
        if all(task in results for side in pair for task in side):
            whole, cut = ([field.score(task, results[task]) for task in side] for side in pair)
            gains = [a - b for a, b in zip(whole, cut, strict=True)]
            error = stdev(gains) / len(gains) ** 0.5
            figures = [
                f"{fmean(whole):.2f}",
                f"{fmean(cut):.2f}",
                f"{fmean(gains):+.2f} ± {error:.2f}",
            ]
            lines.append([arm, field.title, *figures])
    tables.print_table("What each arm earns", ["arm", "on", "with", "without", "gain"], lines)
