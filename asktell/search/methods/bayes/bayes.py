"""Bayesian optimization, for budgets at which every evaluation counts.

Steps alternate between a model of the whole space, which finds the basin, and a model of the best
point's neighbours, which refines it. Both need only the history, and allow for pending points.
"""

import math

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.gaussian_process import GaussianProcess, Prior, log_improvement
from asktell.models.quadratic import Quadratic, coefficient_count
from asktell.search.context import Context
from asktell.search.methods.bayes import fences
from asktell.search.methods.bayes.candidates import Score, around, climb, far_from, steps
from asktell.search.methods.bayes.fences import Fences, Rows, Warp
from asktell.search.methods.bayes.landscape import (
    DESIGN,
    LENGTH,
    MAX_PENDING,
    MAX_POINTS,
    Landscape,
    warped,
)
from asktell.search.methods.bayes.proposer import STAGE, Proposer
from asktell.search.methods.local.site import Site

__all__ = ["DESIGN", "MAX_POINTS", "STAGE", "Bayes"]

MAX_DIMENSION = 20
# The share of local steps, at the start and at the end.
LOCAL_SHARES = (0.2, 0.8)
# The global model expects length scales of this share of the diagonal, give or take a factor of e.
LENGTH_SPREAD = 1.0
# The local model has so many neighbours a variable, and lengths in their median distance.
NEIGHBOURS = 5
LOCAL_PRIOR = Prior(2.0, noise=1e-8, least_noise=1e-11, smooth=True)
REACH = 1.0
# Neighbours are judged by the global model's length scales, to this power.
METRIC = 0.5
FITTING_STEPS = 4
# With constraints, this share of the local steps goes to the models' own minimum.
GREED = 0.75


class Bayes(Proposer):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._logs: dict[str, Array] = {}
        self._landscape = Landscape(context)

    def summits(self) -> list[Point]:
        """The model's best point of each basin wanted, best first."""
        return self._landscape.summits()

    def propose(self, pending: list[Point], taken: Array) -> Point:
        context, history = self.context, self.context.history
        if context.problem.noisy or context.problem.optima > 1:
            return self._landscape.propose(pending, taken)
        values = history.values
        finite = values[values < math.inf]
        is_blind = len(finite) < 3 or finite.min() == finite.max()
        is_blind = is_blind and not (history.constraint_count and len(finite) > 2)
        if is_blind and 0 < 3 * len(finite) < len(values) and context.rng.random() < 0.8:
            # Nearly all fail, so more results are likeliest beside the few there are.
            return around(context, history.points[values < math.inf], 1, 0.04, 0.15).ravel()
        if is_blind or len(taken) < context.dimension + DESIGN:
            return far_from(context, taken)
        rows = fences.best_first(history)
        if len(pending) > MAX_PENDING:
            return around(context, history.points[rows[:5]], 1, 0.02, 0.3).ravel()
        if len(rows) > MAX_POINTS:
            others = context.rng.permutation(rows[MAX_POINTS // 2 :])
            rows = np.concatenate([rows[: MAX_POINTS // 2], others[: MAX_POINTS // 2]])
        points = history.points[rows]
        # A failure counts as the worst value seen.
        values = np.minimum(values[rows], finite.max()) / 2 - finite.min() / 2
        values /= values.max() or 1.0
        progress = len(taken) / self.evaluations
        share = LOCAL_SHARES[0] + (LOCAL_SHARES[1] - LOCAL_SHARES[0]) * progress
        is_local = len(points) > 2 * context.dimension + 2 and context.rng.random() < share
        plan = self._locally if is_local else self._globally
        return plan(rows, values, pending, taken)

    def _globally(self, rows: Rows, values: Array, pending: list[Point], taken: Array) -> Point:
        dimension, points = self.context.dimension, self.context.history.points[rows]
        prior = Prior(LENGTH * math.sqrt(dimension), LENGTH_SPREAD, least_noise=1e-8)
        score = self._improvement("global", prior, rows, points, values, pending)
        candidates = np.vstack(
            [
                self.context.rng.random((200, dimension)),
                around(self.context, points[:5], 200, 0.003, 0.3),
            ]
        )
        return climb(self.context, score, candidates, taken, 0.1)

    def _locally(self, rows: Rows, values: Array, pending: list[Point], taken: Array) -> Point:
        dimension, unordered = self.context.dimension, self.domain.unordered
        points = self.context.history.points[rows]
        centre = points[0]
        lengths = (
            np.exp(self._logs["global"][:-1]) if "global" in self._logs else np.ones(dimension)
        )
        lengths = (lengths / np.exp(np.log(lengths).mean())) ** METRIC
        gaps = np.where(unordered, points != centre, points - centre) / lengths
        distances = np.sqrt((gaps * gaps).sum(axis=1))
        count = max(NEIGHBOURS * dimension + 2, int(1.3 * coefficient_count(dimension)))
        near = np.argsort(distances)[: min(count, 100)]
        radius = max(float(np.median(distances[near])), 1e-9)
        scale = np.where(unordered, 1, radius * lengths)
        points, values = points[near], values[near]
        if not values.any() and not self.context.history.constraint_count:
            return far_from(self.context, taken)
        values = values / (values.max() or 1.0)
        inner = self._improvement(
            "local",
            LOCAL_PRIOR,
            rows[near],
            (points - centre) / scale,
            values,
            [(p - centre) / scale for p in pending],
        )
        reach = REACH * radius * lengths / math.sqrt(dimension)
        cell = 1.01 / np.maximum(self.domain.levels, 1) * (self.domain.levels > 0)
        reach = np.where(unordered, 1, np.maximum(reach, cell))
        low, high = np.maximum(centre - reach, 0), np.minimum(centre + reach, 1)
        candidates = centre + reach * steps(self.context, 200, 0.001, 1)
        if isinstance(inner, Fences):
            smooth = np.flatnonzero(self.domain.levels == 0)
            site = Site(self.context, smooth, self.context.history[rows[0]])
            if self.context.rng.random() < GREED:
                box = (low - centre)[smooth], (high - centre)[smooth]
                corner = inner.lowest(site, *box, lambda at: (at - centre) / scale)
                if corner is not None and np.abs(taken - corner).max(axis=1).min() > 1e-4 * radius:
                    return corner
        elif not pending and not self.domain.levels.any() and not self.domain.restricted:
            model = Quadratic.fit((points - centre) / scale, values, np.ones(len(values)))
            if model and np.abs(model((points - centre) / scale) - values).max() < 1e-7:
                lowest: Point = (centre + scale * model.lowest_within(10 / radius)).clip(0, 1)
                if np.abs(taken - lowest).max(axis=1).min() > 1e-9:
                    return lowest

        def score(at: Array) -> Array:
            return inner((at - centre) / scale)

        return climb(self.context, score, candidates, taken, 0.3 * reach, (low, high))

    def _improvement(
        self,
        name: str,
        prior: Prior,
        rows: Rows,
        points: Array,
        values: Array,
        pending: list[Point],
    ) -> Score:
        def fit(part: str, points: Array, values: Array, warp: Warp) -> GaussianProcess:
            logs = self._logs.get(name + part)
            process = GaussianProcess(points, self.domain.unordered, prior, logs)
            effort = (15, 0.4) if logs is None else (FITTING_STEPS, 0.2)
            process.fit(warp(process, values), *effort)
            self._logs[name + part] = process.logs
            return process

        if fences.are_known(self.context):
            models = Fences(self.context, rows, points, values, fit, warped)
            for point in pending:
                models.believe(point)
            return models
        process = fit("", points, values, warped)
        best = min([float(process.values.min()), *map(process.believe, pending)])
        return lambda at: log_improvement(*process.predict(at), best)
