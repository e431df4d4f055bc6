"""Whether stated errors are true after a real run, whose points crowd around its best one.

A run of 12 to 50 evaluations is followed by `predict` at 300 random points, which are then read.
Under noise the value of `best` is also compared with the true value there. The problems are those
of `lab`, with mixtures, and with screens that have more choices than a short run can try often.
A second table is for one choice that has few results or none, while the others have many.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, product
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.quality import lab_problems, named, ours, tables
from benchmarks.quality.model import Meter, Options, Problem, Run, Solver, Task, Vector
from benchmarks.quality.runner import collect

BUDGETS = (12, 25, 50)
SEEDS = 5
TESTED = 300
# The standard deviation of a reading, where the median random point is 1 above the optimum.
NOISE = {"exact": 0.0, "noisy": 0.1}
# A run whose intervals hold less than this share has misled its user.
MISLEADING = 0.7
# A run's trace holds its scores, at these places. The last is in standard errors.
COVERAGE, WIDTH, MISS = 1, 2, 3
# For the rare choice: how many results it has, and the number of cases for each seed.
RARE_TRIES, RARE_CASES = (0, 1, 2, 4), 10


@dataclass(frozen=True)
class Mixture(Problem):
    """Its variables add up to 1."""

    def random_points(self, count: int, rng: np.random.Generator) -> Vector:
        return rng.dirichlet(np.ones(len(self.lower)), count)


def _normalized(problem: Problem, rng: np.random.Generator) -> Problem:
    best = min(map(problem.objective, problem.random_points(2000, rng)))
    return lab_problems.normalized(problem, best, rng)


def _mixture(size: int, seed: int) -> Problem:
    """Scheffé's special cubic polynomial, with about half of its blending terms."""
    rng = np.random.default_rng([size, seed, 1])
    terms = [list(each) for order in (1, 2, 3) for each in combinations(range(size), order)]
    weights = [
        rng.normal() * 5 ** (len(each) - 1) * (len(each) == 1 or rng.random() < 0.5)
        for each in terms
    ]

    def blend(x: Vector) -> float:
        return float(np.dot(weights, [x[each].prod() for each in terms]))

    return _normalized(Mixture(blend, np.zeros(size), np.ones(size)), rng)


def _screen(ligands: int, solvents: int, seed: int) -> Problem:
    """A yield that saturates. Each ligand has its own best temperature, and few work well."""
    rng = np.random.default_rng([ligands, solvents, seed])
    effects = rng.normal(0, 1.5, (ligands, 1)) + rng.normal(0, 0.8, solvents)
    effects += rng.normal(0, 0.5, effects.shape)
    best_temperatures = rng.uniform(0.2, 0.8, ligands)

    def lost_yield(x: Vector) -> float:
        ligand, solvent = int(x[0]), int(x[1])
        odds = effects[ligand, solvent] - 8 * (x[2] - best_temperatures[ligand]) ** 2 + x[3]
        return float(1 / (1 + np.exp(odds)))

    upper = np.array([ligands - 1, solvents - 1, 1.0, 1.0])
    return _normalized(Problem(lost_yield, np.zeros(4), upper, choices=(0, 1)), rng)


REPORTED: dict[str, Callable[[int], Problem]] = {
    **lab_problems.REPORTED,
    "mixture-4": partial(_mixture, 4),
    "mixture-6": partial(_mixture, 6),
    "screen-8x4": partial(_screen, 8, 4),
    "screen-14x3": partial(_screen, 14, 3),
}
TUNING: dict[str, Callable[[int], Problem]] = {
    **lab_problems.TUNING,
    "mixture-3": partial(_mixture, 3),
    "mixture-5": partial(_mixture, 5),
    "screen-6x5": partial(_screen, 6, 5),
    "screen-12x2": partial(_screen, 12, 2),
}


def campaign(meter: Meter, seed: int, noise: float) -> Any:
    """The optimizer, once it has spent the budget."""
    import asktell

    problem, rng = meter.problem, np.random.default_rng([seed, 1])
    keywords: dict[str, Any] = {"noisy": True} if noise else {}
    if isinstance(problem, Mixture):
        keywords["limits"] = [asktell.Limit(dict.fromkeys(ours.space_of(problem), 1), equals=1)]
    meter.problem = replace(
        problem, objective=lambda x: problem.objective(x) + rng.normal(0, noise)
    )
    optimizer = ours.start(meter, seed, **keywords)
    ours.finish(optimizer, meter)
    meter.problem = problem
    return optimizer


def _score(meter: Meter, seed: int, *, noise: float) -> None:
    result, rng = campaign(meter, seed, noise).result(), np.random.default_rng([seed, 2])
    points = meter.problem.random_points(TESTED, rng)
    readings = np.array([*map(meter.problem.objective, points)]) + rng.normal(0, noise, TESTED)
    found = result.predict(points)
    meter.trace = [
        (COVERAGE, np.mean((found.low <= readings) & (readings <= found.high))),
        (WIDTH, np.median(found.high - found.low) / np.ptp(np.quantile(readings, (0.05, 0.95)))),
    ]
    if noise:
        miss = abs(result.fun - meter.problem.objective(result.x))
        meter.trace.append((MISS, miss / result.stderr if result.stderr else np.inf))


def _rare_choice(others_alike: bool, tries: int, described: bool, seed: int) -> tuple[float, float]:
    """The coverage and the width at the last choice of a peak whose height and place they set.

    Descriptors explain most of how choices differ. If the others are alike, nothing warns of it.
    """
    import asktell

    rng = np.random.default_rng([others_alike, tries, seed])
    count, size, known = rng.choice([2, 3, 4, 8]), rng.integers(1, 4), rng.choice([12, 20, 40])
    features, noise = rng.normal(size=(count, 3)), rng.choice([0, 0.05, 0.2])
    effects = features @ rng.normal(0, 0.5, (3, size + 1)) + rng.normal(0, 0.5, (count, size + 1))
    effects[:-1] *= not others_alike
    heights = rng.choice([0.3, 1, 1.5]) * effects[:, 0]
    peaks = rng.uniform(0.3, 0.7, size) + rng.choice([0, 0.15]) * effects[:, 1:]
    choices = np.r_[np.arange(known) % (count - 1), np.full(tries + TESTED, count - 1)]
    numbers = rng.random((len(choices), size))
    readings = heights[choices] - 9 * ((numbers - peaks[choices]) ** 2).sum(axis=1) / size**0.5
    readings, points = readings + rng.normal(0, noise, len(choices)), np.c_[numbers, choices]
    table = dict(enumerate(features.tolist())) if described else None
    last = asktell.Choice(list(range(count)), descriptors=table)
    optimizer = asktell.Optimizer([*[(0, 1)] * size, last], maximize=True)
    for point, reading in zip(points[:-TESTED], readings, strict=False):
        optimizer.add(point, reading)
    found, tested = optimizer.result().predict(points[-TESTED:]), readings[-TESTED:]
    width = np.median(found.high - found.low) / np.ptp(np.quantile(readings, (0.05, 0.95)))
    return float(np.mean((found.low <= tested) & (tested <= found.high))), float(width)


def _print_rare_choices(seeds: int) -> None:
    rows = []
    for tries, described in product(RARE_TRIES, (False, True)):
        rows.append([str(tries), "yes" if described else "no"])
        for alike in False, True:
            scores = [_rare_choice(alike, tries, described, at) for at in range(seeds * RARE_CASES)]
            held, widths = zip(*scores, strict=True)
            rows[-1] += [f"{fmean(held):.0%}", f"{np.median(widths):.2f}"]
    tables.print_table(
        "90% intervals at a choice with few results, where the other choices differ or are alike",
        ["results", "descriptors", "others differ: held", "width", "others alike: held", "width"],
        rows,
    )


def _row(name: str, runs: list[Run]) -> list[str]:
    held = [run.loss(COVERAGE) for run in runs]
    misses = [run.loss(MISS) for run in runs if len(run.trace) >= MISS]
    return [
        name,
        str(len(runs)),
        f"{fmean(held):.0%}",
        f"{fmean(each < MISLEADING for each in held):.0%}",
        f"{np.median([run.loss(WIDTH) for run in runs]):.2f}",
        f"{fmean(each <= 2 for each in misses):.0%}" if misses else "",
    ]


def main(options: Options) -> None:
    tasks = [
        Task(Solver(name, name, partial(_score, noise=NOISE[name]), knows_budget=True), case, size)
        for name in options.conditions_among(NOISE)
        for case in named.cases(options, TUNING if options.tuning else REPORTED, SEEDS)
        for size in options.budgets or BUDGETS
    ]
    groups: dict[str, list[Run]] = {}
    results = collect("intervals", tasks, options)
    for task, run in results.items():
        groups.setdefault(f"{task.solver.name}, {task.budget} points", []).append(run)
    groups["all"] = list(results.values())
    for task, run in results.items() if options.detail else ():
        groups.setdefault(task.case.family, []).append(run)
    tables.print_table(
        "90% intervals after real runs. A width of 1 spans 90% of all readings",
        ["runs", "count", "held", f"runs under {MISLEADING:.0%}", "width", "best within 2 stderr"],
        [_row(name, runs) for name, runs in groups.items()],
    )
    if not (options.functions or options.tuning):
        _print_rare_choices(len(options.instances) or SEEDS)
