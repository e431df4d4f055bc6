"""Bayesian optimization, for budgets at which every evaluation counts.

Steps alternate between a model of the whole space, which finds the basin, and a model of the best
point's neighbours, which refines it. Both need only the history, and allow for pending points.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from asktell.search.auto.constrained import fences
from asktell.search.auto.constrained.fences import Fences, Rows, Warp
from asktell.search.auto.constrained.site import Site
from asktell.search.auto.models.gaussian_process import GaussianProcess, Prior, log_improvement
from asktell.search.auto.models.quadratic import Quadratic, coefficient_count
from asktell.search.auto.rounds import Round, Rounds
from asktell.search.context import Context
from asktell.search.protocol import Array, Point

STAGE = "model"
MAX_DIMENSION = 20
# A model is fitted to at most so many results, and allows for at most so many pending points.
MAX_POINTS = 160
MAX_PENDING = 64
# Once so many proposals have landed on pending points, the grid is filling up, and chance will do.
MAX_IN_VAIN = 10
# Points are spread out until there are so many more than variables.
DESIGN = 3
# A spread-out point minds a wall as much as another point that is so many times as far away.
WALLS = 5.0
# The share of local steps, at the start and at the end.
LOCAL_SHARES = (0.2, 0.8)
# The global model expects length scales of this share of the diagonal, give or take a factor of e.
LENGTH = 0.3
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
# The offsets tried for a logarithm of the values, as shares of the median above the least.
WARPS = (3, 1, 0.3, 0.1)

Score: TypeAlias = Callable[[Array], Array]


class Bayes:
    def __init__(self, context: Context, evaluations: int) -> None:
        """It plans for a history of so many `evaluations`."""
        self._context = context
        self._domain = context.problem.domain
        self._evaluations = evaluations
        self._sent: list[Point] = []
        self._taken = -1
        self._round = Round(STAGE, self._proposals())
        self._logs: dict[str, Array] = {}

    def run(self) -> Rounds[None]:
        while len(self._context.history) < self._evaluations:
            yield self._round

    def _proposals(self) -> Iterator[Point]:
        while True:
            self._sent.append(self._propose())
            yield self._sent[-1]

    def _propose(self) -> Point:
        context, history = self._context, self._context.history
        unanswered = len(self._sent) - len(self._round.answers)
        if unanswered > len(context.problem.pending) + context.problem.width + MAX_IN_VAIN:
            return context.rng.random(context.dimension)
        waiting = [p for at, p in enumerate(self._sent) if at not in self._round.answers]
        pending = {p.tobytes(): p for p in (*context.problem.pending.values(), *waiting)}
        before, self._taken = self._taken, len(history) + len(pending)
        # If points turn out to be known or vetoed, there may be few left, and a model cannot help.
        if self._taken == before or len(self._sent) > 3 * self._taken + 10:
            return context.rng.random(context.dimension)
        taken = np.vstack([history.points[-1000:], *pending.values()])
        values = history.values
        finite = values[values < math.inf]
        is_blind = len(finite) < 3 or finite.min() == finite.max()
        is_blind = is_blind and not (history.constraint_count and len(finite) > 2)
        if is_blind and 0 < 3 * len(finite) < len(values) and context.rng.random() < 0.8:
            # Nearly all fail, so more results are likeliest beside the few there are.
            return self._around(history.points[values < math.inf], 1, 0.04, 0.15).ravel()
        if is_blind or len(taken) < context.dimension + DESIGN:
            return self._far_from(taken)
        rows = fences.best_first(history)
        if len(pending) > MAX_PENDING:
            return self._around(history.points[rows[:5]], 1, 0.02, 0.3).ravel()
        if len(rows) > MAX_POINTS:
            others = context.rng.permutation(rows[MAX_POINTS // 2 :])
            rows = np.concatenate([rows[: MAX_POINTS // 2], others[: MAX_POINTS // 2]])
        points = history.points[rows]
        # A failure counts as the worst value seen.
        values = np.minimum(values[rows], finite.max()) / 2 - finite.min() / 2
        values /= values.max() or 1.0
        progress = len(taken) / self._evaluations
        share = LOCAL_SHARES[0] + (LOCAL_SHARES[1] - LOCAL_SHARES[0]) * progress
        is_local = len(points) > 2 * context.dimension + 2 and context.rng.random() < share
        plan = self._locally if is_local else self._globally
        return plan(rows, values, list(pending.values()), taken)

    def _globally(self, rows: Rows, values: Array, pending: list[Point], taken: Array) -> Point:
        dimension, points = self._context.dimension, self._context.history.points[rows]
        prior = Prior(LENGTH * math.sqrt(dimension), LENGTH_SPREAD, least_noise=1e-8)
        score = self._improvement("global", prior, rows, points, values, pending)
        candidates = np.vstack(
            [
                self._context.rng.random((200, dimension)),
                self._around(points[:5], 200, 0.003, 0.3),
            ]
        )
        return self._best_of(score, candidates, taken, 0.1, np.zeros(dimension), np.ones(dimension))

    def _locally(self, rows: Rows, values: Array, pending: list[Point], taken: Array) -> Point:
        dimension, unordered = self._context.dimension, self._domain.unordered
        points = self._context.history.points[rows]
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
        if not values.any() and not self._context.history.constraint_count:
            return self._far_from(taken)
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
        cell = 1.01 / np.maximum(self._domain.levels, 1) * (self._domain.levels > 0)
        reach = np.where(unordered, 1, np.maximum(reach, cell))
        low, high = np.maximum(centre - reach, 0), np.minimum(centre + reach, 1)
        candidates = centre + reach * self._steps(200, 0.001, 1)
        if isinstance(inner, Fences):
            smooth = np.flatnonzero(self._domain.levels == 0)
            site = Site(self._context, smooth, self._context.history[rows[0]])
            if self._context.rng.random() < GREED:
                box = (low - centre)[smooth], (high - centre)[smooth]
                corner = inner.lowest(site, *box, lambda at: (at - centre) / scale)
                if corner is not None and np.abs(taken - corner).max(axis=1).min() > 1e-4 * radius:
                    return corner
        elif not pending and not self._domain.levels.any() and not self._domain.restricted:
            model = Quadratic.fit((points - centre) / scale, values, np.ones(len(values)))
            if model and np.abs(model((points - centre) / scale) - values).max() < 1e-7:
                lowest: Point = (centre + scale * model.lowest_within(10 / radius)).clip(0, 1)
                if np.abs(taken - lowest).max(axis=1).min() > 1e-9:
                    return lowest
        return self._best_of(
            lambda at: inner((at - centre) / scale), candidates, taken, 0.3 * reach, low, high
        )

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
            process = GaussianProcess(points, self._domain.unordered, prior, logs)
            steps = (15, 0.4) if logs is None else (FITTING_STEPS, 0.2)
            process.fit(warp(process, values), *steps)
            self._logs[name + part] = process.logs
            return process

        if fences.are_known(self._context):
            models = Fences(self._context, rows, points, values, fit, warped)
            for point in pending:
                models.believe(point)
            return models
        process = fit("", points, values, warped)
        best = min([float(process.values.min()), *map(process.believe, pending)])
        return lambda at: log_improvement(*process.predict(at), best)

    def _best_of(
        self,
        score: Score,
        candidates: Array,
        taken: Array,
        reach: Array | float,
        low: Array,
        high: Array,
    ) -> Point:
        """Climb from the best candidates by ever smaller random steps."""
        candidates = self._domain.approach(candidates.clip(low, high))
        scores = score(candidates)
        for shrunk in (1, 0.5, 0.25, 0.1, 0.03):
            leaders = candidates[fences.leading(self._domain, candidates, scores, 4).repeat(16)]
            steps = reach * self._steps(len(leaders), 0.05 * shrunk, shrunk)
            moved = self._domain.approach((leaders + steps).clip(low, high))
            candidates, scores = np.vstack([candidates, moved]), np.append(scores, score(moved))
        new = fences.first_new(self._domain, candidates[np.argsort(-scores)], taken)
        return self._far_from(taken) if new is None else new

    def _steps(self, count: int, least: float, most: float) -> Array:
        """Random steps of all sizes between these two."""
        rng = self._context.rng
        sizes = np.exp(rng.uniform(math.log(least), math.log(most), (count, 1)))
        return sizes * rng.standard_normal((count, self._context.dimension))

    def _around(self, centres: Array, count: int, least: float, most: float) -> Array:
        rng = self._context.rng
        points = centres[rng.integers(len(centres), size=count)] + self._steps(count, least, most)
        redrawn = (self._domain.levels > 0) & (rng.random(points.shape) < 1 / points.shape[1])
        return np.where(redrawn, rng.random(points.shape), points)

    def _far_from(self, taken: Array) -> Point:
        """Of a few random points, the one with the most room."""
        drawn = fences.allowed_points(self._context, 8)
        room = ((drawn[:, None] - taken[-200:]) ** 2).sum(axis=2).min(axis=1, initial=math.inf)
        to_walls = np.minimum(drawn, 1 - drawn).min(axis=1)
        return np.array(drawn[np.argmax(np.minimum(np.sqrt(room), WALLS * to_walls))])


def warped(process: GaussianProcess, values: Array) -> Array:
    """The values, or a logarithm of them if the process explains that better. The least is 0."""
    typical = float(np.median(values)) or float(values.mean())
    options = [(process.evidence(values), values)]
    for offset in WARPS:
        logs = np.log(values + offset * typical)
        options.append((process.evidence(logs) - logs.sum(), logs))
    return max(options, key=lambda option: option[0])[1]
