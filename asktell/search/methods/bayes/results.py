"""The results that the models are fitted to: a bounded number, however long the history is."""

import math

import numpy as np

from asktell.arrays import Array, Mask, Point
from asktell.models.hypervolume import LARGEST, ranks
from asktell.models.outputs import violations
from asktell.models.quadratic import coefficient_count
from asktell.search.context import Problem
from asktell.search.methods.bayes.axes import Axes
from asktell.search.methods.bayes.candidates import global_prior
from asktell.search.methods.bayes.constants import CONSTANTS
from asktell.search.methods.bayes.surrogate import Surrogate


class Results:
    """`points` (n, d + p) and `readings` (n, m + c), the costs and the constraints, best first.

    Results outside the ranges count too, and bring an axis for each of the p pinned variables.
    `in_cube` has the nearest points of the domain. The rows from `working` on are failures.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._domain = problem, problem.domain
        self.points = self.in_cube = np.empty((0, problem.domain.dimension))
        self.readings, self.working = np.empty((0, problem.objectives)), 0
        self._ages: Array = np.empty(0)
        self._rows_read = [0, 0]
        self._global_logs: dict[int, Array] = {}
        self._local_logs: dict[int, Array] = {}

    def update(self) -> None:
        """Read the new results. `surrogate` is then the model of all, fitted when first used."""
        histories, dimension = (
            (self._problem.outside, self._problem.history),
            self._domain.dimension,
        )
        if self._rows_read == [len(history) for history in histories]:
            return
        for history, first in zip(histories, self._rows_read, strict=True):
            if self._problem.drift:  # Older results have faded.
                first = max(first, len(history) - CONSTANTS.recent)
            for start in range(first, len(history), CONSTANTS.max_points):
                rows = slice(start, start + CONSTANTS.max_points)
                readings = np.column_stack([history.objectives[rows], history.constraints[rows]])
                self._add(history.points[rows].clip(-1e6, 1e6), readings)
        self._rows_read = [len(history) for history in histories]
        free, pinned = self.points[:, :dimension], self.points[:, dimension:]
        self.in_cube, self.working = free.clip(0, 1), int((self.readings[:, 0] < math.inf).sum())
        self._extent = np.ones(self.points.shape[1])
        if len(self._problem.outside):  # Length scales must suit the results, not today's ranges.
            widths = 2 * np.subtract(*np.quantile(free, (0.75, 0.25), axis=0))
            self._extent[:dimension] = np.where(self._domain.unordered, 1, widths.clip(1))
            self._extent[dimension:] = np.abs(pinned).max(axis=0) + ~pinned.any(axis=0)
            self.in_cube = self._domain.approach(free)
        prior = global_prior(self._problem)
        # A cluster would bend the warp and the length scales. Under noise it averages the readings.
        kept = bool(self._problem.noisy) | (self._to_better(self.points) > CONSTANTS.separation**2)
        self._separate = np.flatnonzero(kept[: self.working])
        table, frame = (self.points[kept], self.readings[kept]), (0 * self._extent, self._extent)
        if self._problem.drift:
            table, frame = self._with_ages()
        self.surrogate = Surrogate(
            self._domain, table, frame, prior, self._global_logs, self._problem.objectives
        )

    def known(self) -> tuple[Array, Array, Mask]:
        """The points that work, their costs and which are feasible: as read, or by the model."""
        problem, points = self._problem, self.in_cube[: self.working]
        costs, constraints = np.hsplit(self.readings[: self.working], [problem.objectives])
        if problem.noisy or len(problem.outside):
            costs = self.surrogate.acquisition(points[:0]).medians(self.surrogate.at(points))
        is_feasible = np.asarray((constraints <= 0).all(axis=1))
        if problem.noisy:
            is_feasible = self.surrogate.doubts(points) == 0
        return points, costs.clip(-LARGEST, LARGEST), is_feasible

    def incumbents(self) -> Array:
        """The best known point of each basin, best first: by the model, unless a reading says."""
        problem, points = self._problem, self.in_cube[self._separate]
        if not (problem.noisy or problem.optima > 1 or len(problem.outside)):
            return points[:1]
        doubts = violations(self.readings[self._separate, 1:])
        if problem.noisy:
            doubts = self.surrogate.doubts(points)
        return self.surrogate.basins(points, doubts, problem.optima)

    def level(self, surrogate: Surrogate, incumbent: Point, pending: Array) -> float:
        """The cost to improve on: the least predicted at those of these that are feasible."""
        acquisition = surrogate.acquisition(pending[:0])
        at = surrogate.at(
            incumbent[None] if self._problem.noisy else np.vstack([incumbent, pending])
        )
        is_feasible = np.ones(len(at), dtype=bool)
        for process in acquisition.constraints:
            is_feasible &= process.predict(at)[0] <= 0
        is_feasible[0] |= (self.readings[0, 1:] <= 0).all()
        return float(acquisition.means(at)[is_feasible].min(initial=math.inf))

    def neighbourhood(self, point: Point) -> tuple[Surrogate, Array]:
        """A model of the point's neighbours, and the half-widths of its box."""
        domain, dimension, unordered = self._domain, len(point), self.surrogate.model.unordered
        logs = self._global_logs.get(0, np.zeros(len(unordered) + 1))[:-1]
        lengths = self._extent * np.exp(CONSTANTS.metric * (logs - logs.mean()))
        centre = np.append(point, np.zeros(len(unordered) - dimension))
        offsets = np.where(unordered, self.points != centre, self.points - centre) / lengths
        gaps = np.linalg.norm(offsets, axis=1)
        each, surplus, most = CONSTANTS.neighbours
        count = min(max(each * dimension + 2, int(surplus * coefficient_count(dimension))), most)
        near = np.argsort(gaps)[:count]
        working = near[near < self.working]
        radius = max(float(np.median(gaps[near])), 1e-9) * lengths
        table, frame = (
            (self.points[near], self.readings[near]),
            (centre, np.where(unordered, 1, radius)),
        )
        surrogate = Surrogate(
            domain, table, frame, CONSTANTS.local_prior, self._local_logs, self._problem.objectives
        )
        reach = (
            radius[:dimension]
            / math.sqrt(dimension)
            * min(CONSTANTS.roomy * len(working) / len(near), 1)
        )
        cell = 1.01 / np.maximum(domain.levels, 1) * (domain.levels > 0)
        return surrogate, np.where(domain.unordered, 1, np.maximum(reach, cell))

    def _with_ages(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Time is a last pinned axis, so that the model predicts for now."""
        unused = self._domain.dimension + len(self._domain.pinned) - self.points.shape[1]
        points = np.column_stack([self.points, np.zeros((len(self._ages), unused)), 1 + self._ages])
        extent = np.concatenate([self._extent, np.ones(unused), [CONSTANTS.lifetime]])
        return (points, self.readings), (0 * extent, extent)

    def _add(self, points: Array, readings: Array) -> None:
        ages = np.append(self._ages + len(points), np.arange(float(len(points)))[::-1])
        if points.shape[1] > self.points.shape[1]:  # The pinned axes have no length scales yet.
            self._global_logs, self._local_logs = {}, {}
        points = _stacked(self.points, points, 0.0)
        readings = _stacked(self.readings, readings, math.inf)
        costs, constraints = np.hsplit(readings, [self._problem.objectives])
        broken = violations(constraints) if constraints.shape[1] else np.zeros(len(costs))
        rows = np.lexsort((ranks(costs, broken == 0), broken, costs[:, 0] == math.inf))
        if len(rows) > CONSTANTS.max_points:
            to_better = self._to_better(points[rows])
            if self._problem.drift:
                to_better[ages[rows] < CONSTANTS.drifting_kept] = math.inf
            else:
                to_better[: CONSTANTS.best_kept] = math.inf
                to_better[ages[rows] < CONSTANTS.latest_kept] = math.inf
            rows = rows[np.sort(np.argsort(-to_better, kind="stable")[: CONSTANTS.max_points])]
        self.points, self.readings, self._ages = points[rows], readings[rows], ages[rows]

    def _to_better(self, points: Array) -> Array:
        """The squared distance from each point to the nearest one before it."""
        unordered = Axes.of(self._domain, points.shape[1]).unordered
        numbers = points * ~unordered
        norms = (numbers * numbers).sum(axis=1)
        squares = norms[:, None] + norms - 2 * numbers @ numbers.T
        for choices in points.T[unordered]:
            squares += choices[:, None] != choices
        nearest: Array = np.where(np.tri(len(points), k=-1), squares, math.inf).min(axis=1)
        return nearest


def _stacked(upper: Array, lower: Array, filler: float) -> Array:
    table = np.full((len(upper) + len(lower), max(upper.shape[1], lower.shape[1])), filler)
    table[: len(upper), : upper.shape[1]], table[len(upper) :, : lower.shape[1]] = upper, lower
    return table
