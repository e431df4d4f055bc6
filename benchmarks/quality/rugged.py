"""Rugged problems: the trading example, Lennard-Jones clusters and stepped functions.

Each has a merit whose zero means no achievement: not trading, atoms far apart, a random point.
Less counts as zero. So a ratio of mean merits has a meaning: "within 5%" is 0.95 or more.
"""

import math
from collections.abc import Mapping
from functools import partial
from statistics import fmean

import numpy as np

from benchmarks.quality import named, ours, tables
from benchmarks.quality.model import Options, Problem, Run, Solver, Task, Vector
from benchmarks.quality.peers import ANNEALING, BIPOP, DE
from benchmarks.quality.runner import collect

BUDGET = 22_000
SEEDS = 10
PEERS = (DE, BIPOP, ANNEALING)
STEPS_IN_A_DECADE = 10
TILES_ALONG_AN_AXIS = 24


def _trading(series: str, start: int, stop: int, _seed: int) -> Problem:
    import asktell
    from examples import trading

    market = trading.Market(trading.read_prices(trading.sample_path(series))[start:stop])
    variables = trading.SPACE.values()
    return Problem(
        lambda x: -market.merit(dict(zip(trading.SPACE, x.tolist(), strict=True))),
        np.array([variable.low for variable in variables], dtype=float),
        np.array([variable.high for variable in variables], dtype=float),
        integers=tuple(i for i, v in enumerate(variables) if isinstance(v, asktell.Integer)),
    )


def _cluster(atoms: int, _seed: int) -> Problem:
    from examples.lennard_jones import energy

    edge = np.full(3 * atoms, 1.5)
    return Problem(energy, -edge, edge)


def _staircase(size: int, seed: int) -> Problem:
    """A narrow, rotated valley with ripples, in flat steps: ten for each decade of height."""
    rng = np.random.default_rng([size, seed])
    centre = rng.uniform(-4, 4, size)
    turn = np.linalg.qr(rng.standard_normal((size, size)))[0] * np.geomspace(1, 10, size)

    def decades(x: Vector) -> float:
        cell = np.rint((x - centre) @ turn)
        return math.log10(1 + cell @ cell + 10 * np.count_nonzero(cell % 3))

    typical = fmean(map(decades, rng.uniform(-5, 5, (200, size))))
    edge = np.full(size, 5.0)
    return Problem(lambda x: round(STEPS_IN_A_DECADE * (decades(x) - typical)), -edge, edge)


def _tiles(size: int, seed: int) -> Problem:
    """Each variable and the next pick a flat tile from a random landscape. The heights add up."""
    rng = np.random.default_rng([size, seed])
    waves = np.fft.fftfreq(TILES_ALONG_AN_AXIS, 1 / TILES_ALONG_AN_AXIS)
    # Hills of every width, the wider the higher.
    frequency = np.hypot(waves[:, None], waves)
    frequency[0, 0] = np.inf
    noise = rng.standard_normal((size, *frequency.shape))
    heights = np.fft.ifft2(np.fft.fft2(noise) / frequency).real
    heights /= heights.std()
    axes = np.arange(size)
    following = np.roll(axes, -1)

    def height(x: Vector) -> float:
        tile = np.minimum(x.astype(int), TILES_ALONG_AN_AXIS - 1)
        return float(heights[axes, tile, tile[following]].sum())

    return Problem(height, np.zeros(size), np.full(size, float(TILES_ALONG_AN_AXIS)))


# The windows for tuning share no price with the reported ones. GOOG's is the example's own.
REPORTED = {
    "trading-goog": partial(_trading, "GOOG", 0, 1504),
    "trading-eurusd": partial(_trading, "EURUSD", 0, 2000),
    "cluster-7": partial(_cluster, 7),
    "cluster-10": partial(_cluster, 10),
    "staircase-11": partial(_staircase, 11),
    "tiles-11": partial(_tiles, 11),
}
TUNING = {
    "trading-goog-late": partial(_trading, "GOOG", 1504, 2148),
    "trading-eurusd-middle": partial(_trading, "EURUSD", 2000, 3500),
    "trading-eurusd-late": partial(_trading, "EURUSD", 3500, 5000),
    "cluster-9": partial(_cluster, 9),
    "staircase-10": partial(_staircase, 10),
    "tiles-12": partial(_tiles, 12),
}
TUNING_SEEDS = 4


def _merit(task: Task, run: Run) -> float:
    return max(-run.loss(task.budget), 0.0)


def _print_merits(budget: int, rows: Mapping[str, tables.Scores], solvers: list[Solver]) -> None:
    rivals = [*PEERS, ours.MASOTTI]
    judged = [solver for solver in solvers if solver not in rivals]
    tables.print_table(
        f"Rugged problems: mean merit and its standard error, at {budget:,} evaluations",
        ["problem", *(s.name for s in solvers), *(f"{s.name} / best other" for s in judged)],
        [
            [name]
            + [tables.error_cell(scores.get(s, {})) + tables.fewer_mark(scores, s) for s in solvers]
            + [tables.closest_rival(scores, solver, rivals) for solver in judged]
            for name, scores in rows.items()
        ],
    )


def main(options: Options) -> None:
    problems, seeds = (TUNING, TUNING_SEEDS) if options.tuning else (REPORTED, SEEDS)
    cases = named.cases(options, problems, seeds)
    solvers = [*PEERS, ours.MASOTTI, ours.AUTO, *ours.variants(options)]
    budgets = options.budgets or [BUDGET]
    tasks = [Task(s, case, budget) for case in cases for s in solvers for budget in budgets]
    results = collect("rugged", tasks, options)
    for budget in budgets:
        part = {task: run for task, run in results.items() if task.budget == budget}
        rows = tables.scores_by(part, _merit, lambda task: task.case.family)
        _print_merits(budget, rows, tables.solvers_in(rows.values(), results))
