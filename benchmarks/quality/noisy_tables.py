"""Real tables with noisy readings, scored by the true value of the row that is recommended.

`lab_tables` says where they are. A reading of AgNP is one of that row's replicates, and the truth
is their mean. The tuning materials have too few replicates, and get noise as large as AgNP's: a
tenth of their standard deviation. A reaction's yield gets a deviation of 5 or of 10 points. The
peer reads different rows at random, and recommends its best reading.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.quality import lab, lab_tables, named, ours, pools, reactions, recommending, tables
from benchmarks.quality.model import Meter, Options, Problem, Run, Task, Vector
from benchmarks.quality.recommending import EXACT, NOISY, UNSET
from benchmarks.quality.runner import collect

BUDGETS = (40,)
SEEDS = 20
REPLICATED = {"reported": ("AgNP",), "tuning": lab_tables.MATERIALS["tuning"]}
MATERIAL_NOISE = 0.1
YIELD_NOISES = (5, 10)


def _material(data: Path, name: str, seed: int) -> Problem:
    problem = pools.problem_of(data, name, seed)
    if name not in REPLICATED["reported"]:
        deviation = MATERIAL_NOISE * float(lab_tables.table(data, name).costs.std())
        return recommending.with_noise(problem, deviation, seed)
    costs, rng = lab_tables.replicates(data, name), np.random.default_rng([seed, 6])
    return recommending.misread(problem, lambda x: rng.choice(costs[tuple(x.tolist())]))


def _reaction(data: Path, name: str, deviation: float, seed: int) -> Problem:
    return recommending.with_noise(reactions.problem_of(data, name, 1, seed), deviation, seed)


def _problems(options: Options) -> dict[str, Callable[[int], Problem]]:
    materials = lab_tables.chosen(REPLICATED, options)
    return {name: partial(_material, data, name) for name, data in materials.items()} | {
        f"{name}-{deviation}": partial(_reaction, data, name, deviation)
        for name, data in lab_tables.chosen(lab_tables.REACTIONS, options).items()
        for deviation in YIELD_NOISES
    }


def _luckiest(meter: Meter, seed: int) -> Vector:
    problem, rng = meter.problem, np.random.default_rng(seed)
    rows = problem.pool
    if rows is None:
        rows = np.unique(problem.random_points(10 * meter.budget, rng), axis=0)
    return min(rng.permutation(rows)[: meter.budget], key=meter)


RANDOM = recommending.solver("random", "random rows", _luckiest, "numpy")
SOLVERS = (RANDOM, EXACT, UNSET, NOISY)


def _merit(task: Task, run: Run) -> float:
    return -run.loss(task.budget)


def _cells(scores: tables.Scores) -> list[str]:
    """Each solver's mean, and the leads of `noisy=True`, paired by seed."""
    columns = [scores.get(solver, {}) for solver in SOLVERS]
    for rival in (EXACT, RANDOM):
        own, theirs = scores.get(NOISY, {}), scores.get(rival, {})
        columns.append({case: own[case] - theirs[case] for case in own if case in theirs})
    size = max(abs(tables.mean(by_case)) for by_case in scores.values())
    return [tables.error_cell(by_case, 3 if size < 10 else 1) for by_case in columns]


def main(options: Options) -> None:
    tasks = [
        Task(solver, named.in_batches(case, batch), budget)
        for solver in SOLVERS
        for case in named.cases(options, _problems(options), SEEDS)
        for batch in options.batches or lab.BATCHES
        for budget in options.budgets or BUDGETS
    ]
    results = collect("noisy-tables", tasks, options)

    def rows(score: tables.Score) -> dict[str, tables.Scores]:
        def title(task: Task) -> str:
            batch = int(task.case.labels["batch"])
            return f"{task.case.family}, {lab.column_title(batch, task.budget)}"

        return dict(sorted(tables.scores_by(results, score, title).items()))

    tables.print_table(
        "Noisy tables: the true value of the recommendation, negated if it is minimized",
        ["table", *(s.name for s in SOLVERS), "noisy - unaware", "noisy - random"],
        [[name, *_cells(scores)] for name, scores in rows(_merit).items()],
    )
    copies = rows(tables.share_of_copies)
    tables.print_against(ours.COPIES_TITLE, copies, dict.fromkeys([EXACT, UNSET, NOISY]))
