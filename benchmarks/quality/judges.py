"""A simulated judge, who gives 30 pairs or 10 rankings of four, and the real duels of `--data`.

The judge feels the root of a problem's loss, which for a bowl is the distance from its ideal. That
is 0 at the ideal and 1 at the median random point. An erring judge adds a normal error of 0.1 at
each tasting. A run's loss is what its last favourite feels like, without that error.

Each round has the favourite and one or three new samples. `random` keeps the last winner. GLISp
takes only pairs, so beside the rankings it has 30 pairs, which are as many samples.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.quality import child, lab_problems, ours, people
from benchmarks.quality.model import Meter, Options, Problem, Solver, Task, Vector
from benchmarks.quality.runner import collect

SAMPLES, SEEDS, TUNING_SEEDS = 31, 12, 6
GLIS = "glis==2.0.2", "pyDOE==0.3.8", "pyswarm==0.6"
# The judge's error, and the new samples of a round.
CONDITIONS = {
    "exact pairs": (0.0, 1),
    "erring pairs": (0.1, 1),
    "exact fours": (0.0, 3),
    "erring fours": (0.1, 3),
}
FOLDS, SHUFFLES = 10, 5


def _taste(size: int, seed: int) -> Problem:
    """A tilted bowl, whose ideal may lie anywhere, and so beside a bound too."""
    rng = np.random.default_rng([size, seed])
    ideal = rng.random(size)
    turn = np.linalg.qr(rng.standard_normal((size, size)))[0] * np.geomspace(1, 2.5, size)
    bowl = Problem(lambda x: float(np.sum(((x - ideal) @ turn) ** 2)), ideal * 0, ideal * 0 + 1)
    return lab_problems.normalized(bowl, 0.0, rng)


def _felt(build: Callable[[int], Problem], error: float, batch: int, seed: int) -> Problem:
    problem = build(seed)
    felt = replace(problem, objective=lambda x: math.sqrt(max(problem.objective(x), 0)))
    return replace(felt, batch=batch, unit=error)


def _judge(meter: Meter, seed: int) -> Callable[[Vector], float]:
    rng, problem = np.random.default_rng([seed, 1]), meter.problem
    return lambda x: problem.objective(x) + problem.unit * rng.standard_normal()


def _ours(meter: Meter, seed: int) -> None:
    keywords = {"objectives": {"taste": "compare"}, **ours.UNDECLARED}
    optimizer, judge = ours.start(meter, seed, **keywords), _judge(meter, seed)
    for _ in range(SAMPLES // meter.problem.batch):
        favourite = [optimizer.best] if optimizer.best else []
        samples = [*optimizer.ask(meter.problem.batch + 1 - len(favourite)), *favourite]
        optimizer.rank(sorted(samples, key=lambda each: judge(each.x)))
    people.record(meter, meter.problem.objective(optimizer.best.x))


def _random(meter: Meter, seed: int) -> None:
    problem, judge = meter.problem, _judge(meter, seed)
    favourite, *rest = problem.random_points(SAMPLES, np.random.default_rng(seed))
    for at in range(0, len(rest), problem.batch):
        favourite = min(favourite, *rest[at : at + problem.batch], key=judge)
    people.record(meter, problem.objective(favourite))


def _glisp(meter: Meter, seed: int) -> None:
    problem, judge, ask = meter.problem, _judge(meter, seed), partial(child.request, "glis", GLIS)

    def placed(x: list[float]) -> Vector:
        return np.where(problem.whole, np.floor(x), x).clip(problem.lower, problem.upper)

    box = {"lower": problem.lower.tolist(), "upper": (problem.upper + problem.whole).tolist()}
    favourite, challenger = map(placed, ask(op="start", seed=seed, samples=SAMPLES, **box))
    for _ in range(SAMPLES - 1):
        wins = bool(judge(challenger) < judge(favourite))
        favourite, challenger = map(placed, ask(op="tell", wins=wins))
    people.record(meter, problem.objective(favourite))


AUTO = Solver("auto", "asktell", _ours)
RANDOM = Solver("random", "Random challengers", _random, "numpy")
GLISP = Solver("glisp", "GLISp", _glisp, GLIS[0])


def _in_pairs(task: Task) -> Task:
    """GLISp ignores the size of a round, so one run of it serves both."""
    return replace(task, case=replace(task.case, key=task.case.key.replace("fours", "pairs")))


def _print_duels(folder: Path) -> None:
    """Astudillo and others (2023) asked a person which of two animations looked more like fire."""
    import asktell

    points = np.loadtxt(folder / "animation_points.txt")
    duels = np.loadtxt(folder / "animation_duels.txt").astype(int)
    counts = []
    for shuffle in range(SHUFFLES):
        folds, right = np.random.default_rng(shuffle).permutation(len(duels)) % FOLDS, 0
        for fold in range(FOLDS):
            space = [(0, 1)] * points.shape[1]
            optimizer = asktell.Optimizer(space, objectives={"look": "compare"})
            for pair in duels[folds != fold]:
                optimizer.rank([optimizer.add(points[row], None) for row in pair])
            means = optimizer.result().predict(points).mean[duels[folds == fold]]
            right += int((means[:, 0] > means[:, 1]).sum())
        counts.append(right)
    print(f"Real duels predicted, of {len(duels)}, in {SHUFFLES} tenfold splits: {counts}\n")


def main(options: Options) -> None:
    sizes = (3, 5) if options.tuning else (2, 4, 6)
    problems = {f"taste-{size}": partial(_taste, size) for size in sizes}
    problems |= {n: each for n, each in lab_problems.chosen(options).items() if int(n[-1]) <= 6}
    tasks = [
        Task(solver, case, SAMPLES)
        for condition in options.conditions_among(CONDITIONS)
        for case in people.cases(
            options,
            {n: partial(_felt, each, *CONDITIONS[condition]) for n, each in problems.items()},
            TUNING_SEEDS if options.tuning else SEEDS,
            condition,
        )
        for solver in (RANDOM, GLISP, AUTO)
    ]
    stand_ins = {task: _in_pairs(task) if task.solver == GLISP else task for task in tasks}
    runs = collect("judges", list(dict.fromkeys(stand_ins.values())), options)
    results = {task: runs[each] for task, each in stand_ins.items() if each in runs}
    title = "A judge: the loss of the last favourite, where less is better"
    people.print_ratios(title, results, lambda task, run: run.loss(task.budget), AUTO, options)
    if options.data and not options.tuning:
        _print_duels(options.data / "preferences")
