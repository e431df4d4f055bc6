"""Small problems for lab budgets: the usual test functions, and a recipe of mixed variables.

A seed moves the box so that the optimum lies anywhere in its inner 80%. The loss is the distance
from the optimal value, as a share of that of the median random point.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.quality.model import Options, Problem, Vector

HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
HARTMANN_WIDTHS = {
    3: np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    6: np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
}
HARTMANN_CENTRES = {
    3: np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]),
    6: np.array(
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    ),
}


def _branin(x: Vector) -> float:
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * math.pi**2) + 5 * x[0] / math.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x[0]) + 10)


def _hartmann(x: Vector) -> float:
    distances = HARTMANN_WIDTHS[len(x)] * (x - 1e-4 * HARTMANN_CENTRES[len(x)]) ** 2
    return float(-HARTMANN_DEPTHS @ np.exp(-distances.sum(axis=1)))


def _rosenbrock(x: Vector) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def _ackley(x: Vector) -> float:
    return float(-20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.cos(2 * np.pi * x).mean()))


def _levy(x: Vector) -> float:
    w = 1 + (x - 1) / 4
    inner = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return float(np.sin(np.pi * w[0]) ** 2 + inner + last)


def _styblinski_tang(x: Vector) -> float:
    return float(np.sum(x**4 - 16 * x**2 + 5 * x) / 2)


def _camel(x: Vector) -> float:
    a, b = x
    return float((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2)


def _rastrigin(x: Vector) -> float:
    return float(np.sum(x**2 - 10 * np.cos(2 * np.pi * x)))


def _griewank(x: Vector) -> float:
    return float(x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1)))))


def _powell(x: Vector) -> float:
    a, b, c, d = x.reshape(4, -1)
    return float(
        np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)
    )


def _alpine(x: Vector) -> float:
    return float(np.abs(x * np.sin(x) + 0.1 * x).sum())


def normalized(problem: Problem, best: float, rng: np.random.Generator) -> Problem:
    """The problem with a loss of 0 at the value `best`, and of 1 at the median random point."""
    typical = np.median([problem.objective(x) for x in problem.random_points(300, rng)])
    return replace(problem, objective=lambda x: (problem.objective(x) - best) / (typical - best))


def _moved(
    function: Callable[[Vector], float], optimum: Sequence[float], width: float, seed: int
) -> Problem:
    rng = np.random.default_rng([seed, *function.__name__.encode()])
    lower = optimum - width * rng.uniform(0.1, 0.9, len(optimum))
    problem = Problem(function, lower, lower + width, solution=np.array(optimum))
    return normalized(problem, function(np.array(optimum)), rng)


def _peaks(size: int, seed: int) -> Problem:
    """Four tilted bells of different heights, of which the highest counts."""
    rng = np.random.default_rng([size, seed])
    centres = rng.uniform(0.1, 0.9, (4, size))
    turns = np.linalg.qr(rng.standard_normal((4, size, size)))[0] * np.geomspace(1, 4, size)
    heights = np.array([1, 0.8, 0.7, 0.5])

    def depth(x: Vector) -> float:
        offsets = np.einsum("ki,kij->kj", x - centres, turns)
        return float(-np.max(heights * np.exp(-(offsets**2).sum(axis=1))))

    return normalized(Problem(depth, np.zeros(size), np.ones(size), solution=centres[0]), -1, rng)


def _recipe(size: int, seed: int) -> Problem:
    """A yield from a choice of four, a count from 1 to 8 and reals whose best depends on both."""
    rng, reals = np.random.default_rng([size, seed]), size - 2
    ceilings, best_count = rng.permutation([1, 0.85, 0.7, 0.4]), rng.integers(2, 8)
    centres = rng.uniform(0.2, 0.8, reals) + rng.uniform(-0.15, 0.15, (4, reals))
    turn = np.linalg.qr(rng.standard_normal((reals, reals)))[0] * np.geomspace(1.5, 4, reals)

    def lost_yield(x: Vector) -> float:
        choice, excess = int(x[0]), math.log(x[1] / best_count)
        offset = (x[2:] - centres[choice] + 0.1 * excess) @ turn
        return float(-ceilings[choice] / (1 + offset @ offset + excess**2))

    lower, upper = np.array([0, 1] + [0.0] * reals), np.array([3, 8] + [1.0] * reals)
    return normalized(Problem(lost_yield, lower, upper, integers=(1,), choices=(0,)), -1, rng)


REPORTED = {
    "branin-2": partial(_moved, _branin, [math.pi, 2.275], 15),
    "hartmann-3": partial(_moved, _hartmann, [0.114614, 0.555649, 0.852547], 1),
    "rosenbrock-4": partial(_moved, _rosenbrock, [1.0] * 4, 4),
    "recipe-5": partial(_recipe, 5),
    "ackley-5": partial(_moved, _ackley, [0.0] * 5, 30),
    "hartmann-6": partial(
        _moved, _hartmann, [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573], 1
    ),
    "levy-7": partial(_moved, _levy, [1.0] * 7, 20),
    "styblinski-8": partial(_moved, _styblinski_tang, [-2.903534] * 8, 10),
}
TUNING = {
    "camel-2": partial(_moved, _camel, [0.089842, -0.712656], 4),
    "rastrigin-3": partial(_moved, _rastrigin, [0.0] * 3, 10),
    "peaks-3": partial(_peaks, 3),
    "recipe-4": partial(_recipe, 4),
    "alpine-5": partial(_moved, _alpine, [0.0] * 5, 20),
    "peaks-6": partial(_peaks, 6),
    "griewank-7": partial(_moved, _griewank, [0.0] * 7, 200),
    "powell-8": partial(_moved, _powell, [0.0] * 8, 9),
}


def chosen(options: Options) -> Mapping[str, Callable[[int], Problem]]:
    return TUNING if options.tuning else REPORTED
