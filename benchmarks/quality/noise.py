"""Noise, scored by the true value at the point that each solver recommends at the end.

There are three parts, which `--functions` selects by the starts of their problems' names: `bowl`,
the lab problems (`lab`), and COCO's bbob-noisy in 5 dimensions (`f101` to `f130`).
"""

import bisect
import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import fmean, median

import numpy as np

from benchmarks.quality import lab_problems, named, recommending, tables
from benchmarks.quality.lab import digits
from benchmarks.quality.model import (
    TARGETS,
    Case,
    Meter,
    Options,
    Problem,
    Run,
    RunOver,
    Task,
    Vector,
)
from benchmarks.quality.nevergrad_peers import PACKAGE, Nevergrad
from benchmarks.quality.optuna_peers import run_study
from benchmarks.quality.peers import EDGE, FIRST_STEP, START_EDGE
from benchmarks.quality.recommending import EXACT, NOISY, Noisy, with_noise
from benchmarks.quality.runner import Results, collect

# For each part: its budgets, and its number of seeds or instances.
SIZES = {"bowl": ((400,), 20), "lab": ((60,), 3), "f1": ((1000, 10_000), 3)}
# The standard deviation of a lab reading, where the median random point is 1 above the optimum.
LAB_NOISE = 0.1
# From f101 on, each three noisy functions have the optimum of this noiseless one.
NOISELESS = (1, 8, 1, 8, 7, 10, 14, 17, 19, 21)


def _bowl(seed: int) -> Noisy:
    centre, edge = np.random.default_rng(seed).uniform(-3, 3, 4), np.full(4, EDGE)
    return with_noise(Problem(lambda x: float(((x - centre) ** 2).sum()), -edge, edge), 1.0, seed)


def _lab(build: Callable[[int], Problem], seed: int) -> Noisy:
    return with_noise(build(seed), LAB_NOISE, seed)


def _bbob_noisy(function: int, instance: int) -> Noisy:
    import cocoex
    import ioh

    suite = cocoex.Suite("bbob-noisy", f"instances: {instance}", "dimensions: 5")
    group = (function - 101) // 3
    best = ioh.get_problem(NOISELESS[group], instance, 5).optimum.x
    # COCO hides the true value. But the third of a group only adds a constant and rare outliers.
    steady = suite.get_problem(3 * group + 2)

    def error(x: Vector) -> float:
        here, there = (median(steady(at) for _ in range(31)) for at in (x, best))
        return float(here - there)

    edge = np.full(5, EDGE)
    return Noisy(suite.get_problem(function - 101), -edge, edge, error=error)


def _pycma(meter: Meter, seed: int) -> Vector:
    """With restarts. It recommends the mean of its latest run that has had 20 generations."""
    import cma

    size, rng = len(meter.problem.lower), np.random.default_rng(seed)
    means: list[Vector] = []

    def remember(search: cma.CMAEvolutionStrategy) -> None:
        if not means or search.countiter >= 20:
            means.append(search.result.xfavorite)

    options = {"verbose": -9, "seed": seed % 2**30 + 1, "bounds": [-EDGE, EDGE]}
    start = partial(rng.uniform, -START_EDGE, START_EDGE, size)
    handler = cma.NoiseHandler(size, maxevals=[1, 1, 30])
    with contextlib.suppress(RunOver):
        cma.fmin2(
            meter, start, FIRST_STEP, options, restarts=9, noise_handler=handler, callback=remember
        )
    return means[-1]


def _nevergrad(meter: Meter, seed: int, *, name: str) -> Vector:
    optimizer = Nevergrad(name, meter.problem, meter.budget, seed)
    for _ in range(meter.budget):
        optimizer.tell(meter(optimizer.ask()))
    return optimizer.recommend()


def _optuna(meter: Meter, seed: int) -> Vector:
    """Its own answer is its luckiest reading, so a Gaussian process picks among its points."""
    import torch
    from optuna.samplers import GPSampler

    from asktell.models.dataset import Dataset
    from asktell.models.gaussian_process import GaussianProcess, Rprop
    from asktell.models.priors import Hyperprior

    problem, xs, values = meter.problem, list[Vector](), list[float]()

    def recorded(x: Vector) -> float:
        xs.append(x)
        values.append(problem.objective(x))
        return values[-1]

    torch.set_num_threads(1)
    meter.problem = replace(problem, objective=recorded)
    run_study(meter, GPSampler(seed=seed))
    points = (np.array(xs) - problem.lower) / (problem.upper - problem.lower)
    unordered = np.isin(np.arange(points.shape[1]), problem.choices)
    process = GaussianProcess(
        Dataset.plain(points, points[:, 0], unordered),
        Hyperprior(0.3 * points.shape[1] ** 0.5, noise=0.03),
    )
    process.fit(np.array(values), Rprop(30, 0.4))
    return xs[int(process.predict(points)[0].argmin())]


GP = recommending.solver("gp", "Optuna GP", _optuna, "optuna")
PYCMA = recommending.solver("pycma", "pycma with its noise handler", _pycma, "cma")
NEVERGRAD = [
    recommending.solver(name.lower(), f"Nevergrad {name}", partial(_nevergrad, name=name), PACKAGE)
    for name in ("TBPSA", "OptimisticNoisyOnePlusOne")
]
SOLVERS = {"bowl": [EXACT, NOISY], "lab": [GP, NOISY], "f1": [*NEVERGRAD, PYCMA, NOISY]}


def _tasks(options: Options) -> list[Task]:
    lab = lab_problems.chosen(options)
    problems: dict[str, Callable[[int], Problem]] = {
        "bowl": _bowl,
        **{f"lab {name}": partial(_lab, build) for name, build in lab.items()},
        **{f"f{number}": partial(_bbob_noisy, number) for number in range(101, 131)},
    }
    return [
        Task(solver, case, budget)
        for case in named.cases(options, problems, max(seeds for _, seeds in SIZES.values()))
        if options.instances or int(case.labels["instance"]) <= SIZES[_part(case)][1]
        for budget in options.budgets or SIZES[_part(case)][0]
        if options.full or budget < 10_000 or case.labels["instance"] == 1
        for solver in SOLVERS[_part(case)]
    ]


def _part(case: Case) -> str:
    return next(part for part in SIZES if case.family.startswith(part))


def _affordable(task: Task) -> bool:
    """Without --full. The second of Nevergrad's is both slow and far behind."""
    return task.solver != NEVERGRAD[1] or task.budget < 10_000


def _targets(task: Task, run: Run) -> float:
    return 1 - bisect.bisect_left(TARGETS, run.loss(task.budget)) / len(TARGETS)


def _print_bowl(results: Results) -> None:
    errors = tables.scores_of(results, lambda task, run: run.loss(task.budget), lambda task: True)
    rows = [
        [solver.title, *(f"{of(by_case.values()):.3g}" for of in (fmean, median, max))]
        for solver, by_case in errors.items()
    ]
    if len(errors) == 2:
        ratios = (
            of(errors[NOISY].values()) / of(errors[EXACT].values()) for of in (fmean, median, max)
        )
        rows.append(["ratio", *(f"{ratio:.3f}" for ratio in ratios)])
    tables.print_table("A noisy bowl: true error", ["solver", "mean", "median", "worst"], rows)


def main(options: Options) -> None:
    results = collect("noise", _tasks(options), options, _affordable)
    parts = {name: {t: r for t, r in results.items() if _part(t.case) == name} for name in SIZES}
    if parts["bowl"]:
        _print_bowl(parts["bowl"])
    for name, title, score in [
        ("lab", "Noisy lab problems: digits gained", digits),
        ("f1", "bbob-noisy, d = 5: share of the 51 targets reached", _targets),
    ]:
        by_budget = tables.scores_by(parts[name], score, lambda task: task.budget)
        columns = {f"{budget:,} evaluations": by_budget[budget] for budget in sorted(by_budget)}
        if columns:
            tables.print_summary(title, columns, results)
        for budget, scores in columns.items() if options.detail else []:
            rows = tables.split(scores, "function")
            tables.print_breakdown(f"By problem, at {budget}", "problem", rows, results)
