"""A Gaussian process for small budgets when readings scatter, or several basins are wanted.

A single reading decides nothing here: basins, and the best point of each, are those of the model's
mean. Everything comes from the history alone, and allows for pending points.
"""

import math
from functools import partial

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.gaussian_process import (
    GaussianProcess,
    Prior,
    log_chance_below,
    log_improvement,
)
from asktell.search.basins import RESOLUTION, distances
from asktell.search.context import Context
from asktell.search.methods.bayes.candidates import Score, around, climb, far_from, steps
from asktell.search.methods.bayes.fences import log_chance_of_working
from asktell.search.methods.bayes.proposer import Proposer

# A model is fitted to at most 160 results, and allows for at most 64 pending points.
MAX_POINTS = 160
MAX_PENDING = 64
# Points are spread out until there are 3 more than variables.
DESIGN = 3
LENGTH = 0.3
# The offsets tried for a logarithm of the values, as shares of the median above the least.
WARPS = (3, 1, 0.3, 0.1)
# With several basins wanted, the share of steps that look for more, at the start and at the end.
EXPLORING = (0.8, 0.1)
# The variance of the noise, as a share of the signal's, that is expected before any reading.
NOISE = 0.03
# Only so many constraints get a model: those that were broken most often.
MOST_CONSTRAINTS = 4
# The chance of meeting the constraints that a point needs to be a basin's best.
LIKELY = math.log(0.8)
_BETWEEN = np.array([0.1, 0.3, 0.5, 0.7])[:, None]


class Landscape(Proposer):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._noisy = context.problem.noisy
        self._logs: dict[str, Array] = {}
        self._failures: GaussianProcess | None = None
        self._constraints: list[GaussianProcess] = []

    def summits(self) -> list[Point]:
        """The best point of each basin wanted, best first, as far as the model can tell."""
        process = self._fit()
        if process is None:
            return []

        def score(points: Array) -> Array:
            shortfall = np.minimum(self._safety(points) - LIKELY, 0)
            mean, deviation = process.predict(points)
            return 100 * math.sqrt(process.variance) * shortfall - mean - deviation / 2

        seeds = self._seeds(process)
        found = np.array([self._best_near(seed, seeds, score, seeds[:0]) for seed in seeds])
        return list(found[np.argsort(-score(found))])

    def propose(self, pending: list[Point], taken: Array) -> Point:
        context, rng = self.context, self.context.rng
        dimension, wanted = context.dimension, context.problem.optima
        if len(pending) > MAX_PENDING:
            return rng.random(dimension)
        design = min(2 * dimension + 2 * wanted, max(self.evaluations // 4, dimension + DESIGN))
        if len(taken) < design or (process := self._fit()) is None:
            return far_from(context, taken)
        failed = context.history.points[context.history.values == math.inf]
        avoided = failed if self._noisy else taken
        seeds = self._seeds(process)
        levels = process.predict(seeds)[0]
        usual = float(np.quantile(process.values, 0.25))
        # A failure gives no value, so the doubt there would draw the search back for ever.
        for point in (*pending, *failed[-MAX_PENDING:]):
            process.believe(point)
        noise = process.variance * math.exp(process.logs[-1])

        def gain(level: float, points: Array) -> Array:
            mean, deviation = process.predict(points)
            logs = log_improvement(mean, deviation, level) + self._safety(points)
            # Huang's factor: a reading teaches little where the model is surer than a reading is.
            taught = deviation**2 / (deviation**2 + noise)
            logs += np.log(taught / (1 + np.sqrt(1 - taught)) + 1e-300)
            return logs

        progress = len(taken) / self.evaluations
        if wanted > 1 and rng.random() > np.interp(progress, (0, 1), EXPLORING):
            at = len(taken) % len(seeds) if rng.random() < 0.7 else rng.integers(len(seeds))
            return self._best_near(seeds[at], seeds, partial(gain, levels[at]), avoided)
        bar = float(levels[-1]) if len(seeds) == wanted else max(usual, float(levels[-1]))

        def elsewhere(points: Array) -> Array:
            """The gain, but not from a basin that is known."""
            scaled, known = points[:, None] / process.lengths, seeds / process.lengths
            gaps = distances(scaled, known, self.domain.unordered).min(axis=1)
            novelty = process.predict(points)[1] * np.minimum(gaps, 0.5) ** 2
            logs: Array = gain(bar, points) + np.log(novelty + 1e-300)
            return logs

        candidates = np.vstack(
            [rng.random((200, dimension)), around(context, seeds, 200, 0.01, 0.3)]
        )
        score = elsewhere if wanted > 1 else partial(gain, bar)
        return climb(context, score, candidates, avoided, 0.1)

    def _best_near(self, seed: Point, seeds: Array, score: Score, avoided: Array) -> Point:
        """The highest score in a box that reaches half way to the nearest other basin."""
        gaps = np.abs(seeds - seed).max(axis=1)
        reach = np.full(len(seed), min(gaps[gaps > 0].min(initial=1) / 2, 0.3))
        reach[self.domain.unordered] = len(seeds) == 1
        low, high = np.maximum(seed - reach, 0), np.minimum(seed + reach, 1)
        candidates = np.vstack([seed, seed + reach * steps(self.context, 100, 0.003, 0.5)])
        return climb(self.context, score, candidates, avoided, 0.2 * reach, (low, high))

    def _seeds(self, process: GaussianProcess) -> Array:
        """The best known point of each basin of the model, best first."""
        points, unordered = process.points, self.domain.unordered
        means = process.predict(points)[0]
        doubts = np.maximum(LIKELY - self._safety(points), 0)
        order = np.lexsort((means, doubts))
        points, means, doubts = points[order], means[order], doubts[order]
        seeds, wanted = [0], self.context.problem.optima
        # A dent that is small beside the noise is no basin.
        depth = 0.5 * math.sqrt(process.variance * math.exp(process.logs[-1]))
        for place in range(1, len(points) // 2):
            if len(seeds) == wanted or doubts[place]:
                break
            gaps = distances(points[:place], points[place], unordered)
            others = points[np.union1d(np.argsort(gaps)[:3], seeds)]
            others = others[~((others != points[place]) & unordered).any(axis=1)]
            paths = points[place] + _BETWEEN * (others[:, None] - points[place])
            heights = process.predict(paths.reshape(-1, len(unordered)))[0]
            tops = heights.reshape(-1, len(_BETWEEN)).max(axis=1)
            if gaps.min() > RESOLUTION and (tops > means[place] + depth).all():
                seeds.append(place)
        return points[seeds]

    def _fit(self) -> GaussianProcess | None:
        history = self.context.history
        rows = np.arange(len(history))
        if len(rows) > MAX_POINTS:
            rows = np.union1d(
                np.argsort(history.costs)[: MAX_POINTS // 2], rows[-MAX_POINTS // 2 :]
            )
        points, values, excesses = (
            table[rows] for table in (history.points, history.values, history.constraints)
        )
        worked = values < math.inf
        if worked.sum() < 3 or values[worked].min() == values[worked].max():
            return None
        self._failures, self._constraints = None, []
        if not worked.all():
            self._failures = self._modelled("failures", points, np.where(worked, -1.0, 1.0))
        points, values, excesses = points[worked], values[worked], excesses[worked]
        broken = (excesses > 0).sum(axis=0)
        for column in np.argsort(-broken)[:MOST_CONSTRAINTS]:
            known = np.isfinite(excesses[:, column])
            if broken[column] and known.sum() > 2 and (unit := np.ptp(excesses[known, column])):
                model = self._modelled(str(column), points[known], excesses[known, column] / unit)
                self._constraints.append(model)
        values = values / 2 - values.min() / 2
        return self._modelled("values", points, values / values.max())

    def _modelled(self, name: str, points: Array, values: Array) -> GaussianProcess:
        length = LENGTH * math.sqrt(self.context.dimension)
        prior = Prior(length, least_noise=1e-9)
        if self._noisy or name == "failures":
            prior = Prior(length, 0.7, noise=NOISE, noise_spread=2.5, least_noise=1e-7)
        logs = self._logs.get(name)
        process = GaussianProcess(points, self.domain.unordered, prior, logs)
        if name == "values":
            values = warped(process, values)
        process.fit(values, *((15, 0.4) if logs is None else (3, 0.2)))
        self._logs[name] = process.logs
        return process

    def _safety(self, points: Array) -> Array:
        """The logarithm of the chance that each point works and meets the constraints."""
        chances = [log_chance_below(*model.predict(points), 0) for model in self._constraints]
        if self._failures:
            chances.append(log_chance_of_working(self._failures, points))
        return sum(chances, np.zeros(len(points)))


def warped(process: GaussianProcess, values: Array) -> Array:
    """The values, or a logarithm of them if the process explains that better. The least is 0."""
    typical = float(np.median(values)) or float(values.mean())
    options = [(process.evidence(values), values)]
    for offset in WARPS:
        logs = np.log(values + offset * typical)
        options.append((process.evidence(logs) - logs.sum(), logs))
    return max(options, key=lambda option: option[0])[1]
