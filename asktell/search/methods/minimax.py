"""Steps to the best point of models of a design's parts, in a trust region.

The worst of several scenarios has a kink wherever two of them cross, and mostly one at its minimum.
Each scenario alone is smooth. So each has its own model, and a step solves

    minimize t  subject to  cost_j(x) <= t  and  excess_j(x) <= 0  for every part j

by sequential quadratic programming. With one part it is a step to a model's minimum. Unlike a
descent it needs nothing but the results, so it loses nothing when their estimates are revised.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.dataset import Dataset
from asktell.models.geometry import distances, max_distances
from asktell.models.model import Model, Output
from asktell.models.priors import Hyperprior
from asktell.search.context import Context, Estimation
from asktell.search.domain import Walls
from asktell.search.methods.bayes.candidates import RECENT, first_new, random_steps
from asktell.search.outcome import Outcome
from asktell.search.roles import MINIMAX
from asktell.search.runtime.rounds import Rounds, gather

# Tuned on `scenarios` and `fidelities`, with `--tuning`.
FIRST = 2  # Times d + 1: the results before its first step.
NEIGHBOURS = 7  # Times d + 1: the results of a part that its model has.
# The length is in units of their radius, which is this quantile of their distances.
PRIOR, QUANTILE = Hyperprior(2.0, length_sigma=0.7, noise=1e-8, min_noise=1e-11, smooth=True), 0.7
# The trust region's half-width: the least after a failure and after a gain, and the greatest.
MIN_RADIUS, GAIN_RADIUS, MAX_RADIUS = 1e-3, 0.02, 0.25
GROWTH, SHRINKAGE = 2.0, 0.6  # It is these times the length of a step that gains, or that fails.
CAUTION = 0.3  # Deviations that a step keeps inside each constraint.
SHORT_STEP = 0.2  # Of `Estimation.resolution`. A shorter step is not worth making.
PATIENCE = 2  # Failures after which it rests, for twice as many results each time.
MAX_REST = 8  # Times its failures.

# Bounds on the time.
MAX_MODELS = 24  # Those of the parts and columns that are nearest to binding.
SQP_STEPS = 30
DIFFERENCE_STEP = 1e-3  # As a share of the box. Predictions are too coarse for less.


class PartModel(NamedTuple):
    """One column of one part."""

    data: Dataset
    output: Output

    def __call__(self, points: Array, caution: float = 0.0) -> Array:
        mean, deviation = self.output.process.predict(self.data.at(points))
        return self.output.warp.inverse(mean + caution * deviation)


class Minimax:
    def __init__(self, context: Context, estimation: Estimation) -> None:
        self._context, self._history, self._estimation = context, context.history, estimation
        self._domain = context.problem.domain
        # How many results there were when it last looked for a step, unless values were revised.
        self._tried_at: int | None = None if estimation.is_revised else 0

    def is_due(self) -> bool:
        """It goes on while it gains, and rests the longer the more often it has failed."""
        history = self._history
        if history.best is None or len(history) < FIRST * (self._context.dimension + 1):
            return False
        if self._tried_at is None:
            return True
        rows = self._own_rows()
        failures = sum(row > history.best_row for row in rows)
        rest = min(2 ** (failures - PATIENCE) // 2, MAX_REST * failures) * (failures > PATIENCE)
        since = len(history) - max(rows[-1] + 1 if rows else 0, self._tried_at)
        return since >= rest and len(history) > self._tried_at

    def run(self) -> Rounds[None]:
        radius = MAX_RADIUS if self._tried_at is None else self._radius()
        self._tried_at, best = len(self._history), self._history.best
        if best and (point := self._step(best, radius)) is not None:
            yield from gather(MINIMAX, [point])

    def _own_rows(self) -> list[int]:
        stages = self._history.stages
        return [at for at in range(len(stages))[-RECENT:] if stages[at] == MINIMAX]

    def _radius(self) -> float:
        """By the length of its last step."""
        history = self._history
        if not (rows := self._own_rows()) or not rows[-1]:
            return MAX_RADIUS
        last, factor, least, start = rows[-1], SHRINKAGE, MIN_RADIUS, history.best_row
        if last == history.best_row:
            factor, least, start = GROWTH, GAIN_RADIUS, int(history.costs[:last].argmin())
        length = np.abs(history.points[last] - history.points[start]).max()
        return float(np.clip(factor * length, least, MAX_RADIUS))

    def _step(self, best: Outcome, radius: float) -> Point | None:
        context, domain, centre = self._context, self._domain, best.point
        costs, excesses = self._models(best)
        if not costs:
            return None
        moving, resolution = domain.levels == 0, self._estimation.resolution
        point = minimax_point(costs, excesses, centre, radius * moving, domain.walls(centre))
        taken = np.vstack([self._history.points[-RECENT:], *context.problem.pending.values()])
        if np.abs(point - centre).max() < SHORT_STEP * resolution:
            point = self._geometry_step(centre, resolution, taken)
        # A step that comes to nothing shows that the models need a point further away.
        aside = centre + moving * random_steps(context, 4, radius / 8, radius / 2)
        return first_new(domain, np.vstack([point, aside]).clip(0, 1), taken, 1e-3 * radius)

    def _geometry_step(self, centre: Point, length: float, taken: Array) -> Point:
        """A point at this distance, in the direction of which the points nearby say least."""
        moving, direction = self._domain.levels == 0, np.zeros(len(centre))
        offsets = (taken - centre)[:, moving] / length
        offsets = offsets[np.linalg.norm(offsets, axis=1) < 2]
        direction[moving] = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
        points = (centre + np.outer([length, -length], direction)).clip(0, 1)
        return np.array(max(points, key=lambda point: max_distances(taken, point).min()))

    def _models(self, best: Outcome) -> tuple[list[PartModel], list[PartModel]]:
        """Those of the costs, and those of the excesses."""
        domain, centre, found = self._domain, best.point, []
        assert self._estimation.parts is not None
        for points, rows in self._estimation.parts():
            gaps = distances(points, centre, domain.unordered)
            near = np.argsort(gaps, kind="stable")[: NEIGHBOURS * (len(centre) + 1)]
            radius = max(float(np.quantile(gaps[near], QUANTILE)), 1e-9)
            data = Dataset.of(domain, points[near], rows[near]).framed(centre, radius)
            bars = np.r_[best.value, np.zeros(rows.shape[1] - 1)]
            slacks = (bars - rows[near[0]]) / (np.ptp(rows[near], axis=0) + 1e-300)
            found += [(slacks[at], at, data, bars[at]) for at in range(len(bars))]
        costs, excesses = list[PartModel](), list[PartModel]()
        for _, column, data, bar in sorted(found, key=lambda each: each[0])[:MAX_MODELS]:
            if output := Model(data, PRIOR, {column: bar}, {}).outputs.get(column):
                (excesses if column else costs).append(PartModel(data, output))
        return costs, excesses


def minimax_point(
    costs: list[PartModel], excesses: list[PartModel], centre: Point, radii: Array, walls: Walls
) -> Point:
    """The solution within `centre` ± `radii` (d,), by SLSQP; `centre` if that fails.

    The unknowns are the move in units of the box, t, and a slack at a high price, by which the
    constraints are relaxed if they cannot be met. Each row is scaled by its gradient at the centre.
    """
    from scipy.optimize import Bounds, NonlinearConstraint, minimize

    moving = radii > 0
    axes, count = np.diag(radii)[moving], int(moving.sum())
    stencil = centre + DIFFERENCE_STEP * np.vstack([0 * radii, axes, -axes])

    @cache
    def linearized(*move: float) -> Array:
        """A row for each model and limit: its value, then its gradient by central differences."""
        points = stencil + move @ axes
        modelled = [*(each(points) for each in costs), *(e(points, CAUTION) for e in excesses)]
        rows = np.vstack([*modelled, walls.normals @ (points - centre).T - walls.room[:, None]])
        ahead, behind = np.split(rows[:, 1:], 2, axis=1)
        return np.column_stack([rows[:, 0], (ahead - behind) / (2 * DIFFERENCE_STEP)])

    if not np.isfinite(first := linearized(*np.zeros(count))).all():
        return centre
    is_cost = np.arange(len(first)) < len(costs)
    scales = np.linalg.norm(first[:, 1:], axis=1) + 1e-300
    scales[is_cost] = scales[is_cost].max()
    origins = np.where(is_cost, first[is_cost, 0].max(), 0)
    tail, prices = -np.column_stack([is_cost, ~is_cost]).astype(float), np.r_[[0] * count, 1, 100.0]
    box = (np.clip([centre - radii, centre + radii], 0, 1) - centre)[:, moving] / radii[moving]
    move = minimize(
        lambda z, *_: float(prices @ z),
        np.r_[np.zeros(count + 1), ((first[:, 0] - origins) / scales).max()],
        jac=lambda z, *_: prices,
        method="SLSQP",
        bounds=Bounds(np.r_[box[0], -math.inf, 0], np.r_[box[1], math.inf, math.inf]),
        constraints=NonlinearConstraint(
            lambda z: (linearized(*z[:count])[:, 0] - origins) / scales + tail @ z[count:],
            -np.inf,
            0,
            lambda z: np.hstack([linearized(*z[:count])[:, 1:] / scales[:, None], tail]),
        ),
        options={"maxiter": SQP_STEPS, "ftol": 1e-8},
    ).x[:count]
    return centre + move @ axes if np.isfinite(move).all() else centre
