"""A `Model` of some results, as the search sees it: at points of the cube, with pending ones."""

import math
from functools import cache, cached_property

import numpy as np

from asktell.arrays import Array, Indices, Mask, Point
from asktell.models.acquisition import Acquisition
from asktell.models.dataset import Dataset
from asktell.models.geometry import distances
from asktell.models.model import Model
from asktell.models.priors import Hyperprior
from asktell.models.quadratic import Quadratic
from asktell.search.basins import RESOLUTION, are_apart, points_between
from asktell.search.context import Problem
from asktell.search.methods.bayes.candidates import exploration

MAX_CONSTRAINTS = 12  # To bound the time, only those that are broken most often have a process.

# Tuned on the lab, noise, constraints and reactions suites, with `--tuning`.
EXACT_FIT = 1e-7  # A quadratic with residuals below this share of their range is exact.
CONSTRAINT_SIGMAS = 1.0  # Deviations that `constrained_minimum` keeps inside each constraint.
SQP_STEPS = 10
SQP_TOLERANCE = 1e-6
DIFFERENCE_STEP = 1e-3  # As a share of the box. Predictions are too coarse for less.

# A basin's best point has the least mean + caution * deviation, of those likely to be feasible.
MIN_FEASIBILITY = 0.8  # That probability.
CAUTION = 0.5
INCUMBENT_SHARE = 0.75  # Only this best share of the results may stand for a basin.
HILL_POINTS = 5  # Points on a segment at which a hill is looked for.
HILL_SIGMAS = 0.5  # The least hill between two basins, in deviations of the noise.


class Surrogate:
    """The dataset's readings are the costs and then the constraints' excesses."""

    def __init__(
        self, problem: Problem, data: Dataset, prior: Hyperprior, warm_starts: dict[int, Array]
    ) -> None:
        readings, objectives = data.readings, problem.objectives
        self.data, self.at = data, data.at
        self._domain = problem.domain
        self._terms = objectives, exploration(problem), problem.floor
        least = readings[:, :objectives].min(axis=0)
        origins = dict(enumerate(least.tolist())) if least[0] < math.inf else {}
        broken = (readings[:, objectives:] > 0).sum(axis=0)
        for column in np.argsort(-broken, kind="stable") + objectives:
            known = readings[readings[:, column] < math.inf, column]
            # A constraint that stays further from its bound than it varies needs no process.
            is_near = len(known) and known.max() > known.min() / 2
            if is_near and len(origins) < objectives + MAX_CONSTRAINTS:
                origins[int(column)] = 0.0
        self.model = Model(data, prior, origins, warm_starts)

    def acquisition(self, pending: Array) -> Acquisition:
        if not len(pending):
            return self._without_pending
        return Acquisition(self.model, self.at(pending), *self._terms)

    @cached_property
    def _without_pending(self) -> Acquisition:
        return Acquisition(self.model, self.data.inputs[:0], *self._terms)

    def basins(self, points: Array, infeasibility: Array, wanted: int) -> Array:
        """Of the least infeasible points, the best by the mean in each basin, best first."""
        acquisition, unordered = self._without_pending, self._domain.unordered
        means = acquisition.means(self.at(points))
        order = np.lexsort((means, infeasibility))
        order = order[: max(min(int(INCUMBENT_SHARE * len(order)), (infeasibility == 0).sum()), 1)]
        points, means, found = points[order], means[order], [0]
        if wanted == 1 or acquisition.cost is None:
            return points[:1]
        min_height = HILL_SIGMAS * math.sqrt(acquisition.cost.noise)

        def are_separated(starts: Indices, ends: Indices) -> Mask:
            """Whether the mean rises on the way from each start to its end, or a choice changes."""
            paths = points_between(points[starts], points[ends], HILL_POINTS)
            heights = acquisition.means(self.at(paths.reshape(-1, len(unordered))))
            hill_heights = heights.reshape(paths.shape[:2]) - means[starts] - min_height
            return are_apart(points[starts], points[ends], unordered, hill_heights)

        gaps = distances(points[:, None], points, unordered)
        gaps[np.triu_indices(len(points))] = math.inf
        places = np.flatnonzero(gaps.min(axis=1) > RESOLUTION)[1:]
        for place in places[are_separated(places, gaps[places].argmin(axis=1))]:
            others = np.union1d(np.argsort(gaps[place, :place])[:3], found)
            if len(found) < wanted and are_separated(np.full(len(others), place), others).all():
                found.append(place)
        return points[found]

    def merit(self, points: Array) -> Array:
        """-(mean + caution * deviation + a penalty on infeasibility). The cost needs a process."""
        at, cost = self.at(points), self.model.outputs[0].process
        mean, deviation = cost.predict(at)
        penalty = 100 * math.sqrt(cost.variance) * self.infeasibility(points)
        return -(mean + CAUTION * deviation + penalty)

    def quadratic_minimum(self) -> Point | None:
        """Where the cost is least, if a quadratic explains it exactly and it is feasible there."""
        worked, free = self.data.readings[:, 0] < math.inf, slice(self._domain.dimension)
        if self.data.unordered.any() or 0 not in self.model.outputs or self.data.comparisons:
            return None
        points, costs = self.data.inputs[worked], self.data.readings[worked, 0] / 2
        costs = (costs - costs.min()) / np.ptp(costs)
        fit = Quadratic.fit(points, costs, np.ones(len(costs)))
        if not fit or not np.abs(fit(points) - costs).max() < EXACT_FIT:
            return None
        fit = Quadratic(0, fit.gradient[free], fit.hessian[free, free])
        centre, scale = self.data.centre[free], self.data.scale[free]
        minimizer = self._domain.snap(centre + scale * fit.minimize_in_ball(10 / scale.mean()))
        return None if self.infeasibility(minimizer[None])[0] else minimizer

    def binds(self, centre: Point, radius: Array) -> bool:
        """Whether a limit crosses this box or a constraint was broken, and nothing failed."""
        A, b, _ = self._domain.walls(centre)
        is_near = (self.data.readings[:, 1:] > 0).any() or (b < np.abs(A) @ radius).any()
        return bool(is_near) and not self.model.failures

    def constrained_minimum(self, acquisition: Acquisition, start: Point, radius: Array) -> Point:
        """Minimize the mean in a box, subject to the limits and to upper confidence bounds <= 0.

        The box is `start` ± `radius` (d,), and the bounds are those of the constraints. Random
        candidates seldom hit the corner where several bind, so this is SLSQP, with gradients by
        central differences. Discrete variables are held. If it fails, it returns `start`.
        """
        from scipy.optimize import Bounds, NonlinearConstraint, minimize

        moving = self._domain.levels == 0
        if not moving.any():
            return start
        axes, step = np.diag(radius)[moving], DIFFERENCE_STEP
        stencil = start + step * np.vstack([0 * radius, axes, -axes])
        A, b, is_equality = self._domain.walls(start)
        b = b + 1e-9 * is_equality * (np.abs(A) @ radius)  # An equality's sides may differ.

        @cache
        def linearized(*move: float) -> Array:
            """A row for the cost and each constraint and limit: its value, then its gradient."""
            points = stencil + move @ axes
            at = self.at(points)
            upper_bounds = [
                np.dot([1, CONSTRAINT_SIGMAS], c.predict(at)) for c in acquisition.constraints
            ]
            rows = np.vstack(
                [acquisition.means(at), *upper_bounds, A @ (points - start).T - b[:, None]]
            )
            ahead, behind = np.split(rows[:, 1:], 2, axis=1)
            return np.column_stack([rows[:, 0], (ahead - behind) / (2 * step)])

        gradient_norms: Array = np.linalg.norm(linearized(*np.zeros(len(axes)))[:, 1:], axis=1)
        rows = np.flatnonzero(gradient_norms[1:]) + 1
        if not gradient_norms[0] or not len(rows):
            return start
        box = (np.clip([start - radius, start + radius], 0, 1) - start)[:, moving] / radius[moving]
        move = minimize(
            lambda move, *_: float(linearized(*move)[0, 0] / gradient_norms[0]),
            np.zeros(len(axes)),
            jac=lambda move, *_: linearized(*move)[0, 1:] / gradient_norms[0],
            method="SLSQP",
            bounds=Bounds(*box),
            constraints=NonlinearConstraint(
                lambda move: linearized(*move)[rows, 0] / gradient_norms[rows],
                -np.inf,
                0,
                lambda move: linearized(*move)[rows, 1:] / gradient_norms[rows, None],
            ),
            options={"maxiter": SQP_STEPS, "ftol": SQP_TOLERANCE},
        ).x
        return start + move @ axes if np.isfinite(move).all() else start

    def infeasibility(self, points: Array) -> Array:
        return self._without_pending.infeasibility(self.at(points), MIN_FEASIBILITY)
