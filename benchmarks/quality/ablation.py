"""What each stage of "auto" earns: the score without it, on the kind of problem that it is for.

It uses the problems that are set aside for tuning, since it decides which stages are kept.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from statistics import fmean, stdev
from typing import NamedTuple
from unittest import mock

from asktell.search import auto
from asktell.search.auto import Portfolio
from asktell.search.auto.constants import PRIORS, Constants, Prior
from benchmarks.quality import cec2011, coco, lab, lab_problems, named, ours, tables
from benchmarks.quality.cache import Cache
from benchmarks.quality.model import Meter, Options, Run, Solver, Task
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


def _lab_tasks(solver: Solver) -> list[Task]:
    return [Task(solver, case, 50) for case in named.cases(Options(), lab_problems.TUNING, 6)]


def _without_arm(name: str) -> Constants:
    return Constants(priors=PRIORS | {name: Prior(0, 0, 0, run=0)})


REAL = [_real(2_000, 8), _real(20_000, 3)]
STAGES: dict[str, tuple[Constants, list[Field]]] = {
    "model": (Constants(model_budget=1), [Field("lab problems, 50", _lab_tasks, lab.digits)]),
    "first sweeps": (Constants(clear_sum=-1, near_sum=-1), [_bbob([2, 3, 4], 200)]),
    "fresh descents": (_without_arm("descents"), [_bbob([21, 22], 500)]),
    **{arm: (_without_arm(arm), REAL) for arm in ("differential", "cascade", "sweep", "nearby")},
}


def _solve_without(meter: Meter, seed: int, *, stage: str) -> None:
    with mock.patch.object(auto, "Portfolio", partial(Portfolio, constants=STAGES[stage][0])):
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
