"""What Bayesian optimization must know of constraints, limits and failures.

Each constraint has a Gaussian process of its own, and one more tells failures from results. The
expected improvement on the best feasible value is weighted by the chance of passing them all
(Gardner and others, 2014).
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Point
from asktell.models.gaussian_process import (
    GaussianProcess,
    Prior,
    log_chance_below,
    log_improvement,
)
from asktell.search.context import Context
from asktell.search.domain import Domain
from asktell.search.history import History
from asktell.search.methods.local.lagrangian import Lagrangian
from asktell.search.methods.local.site import Site

Rows: TypeAlias = NDArray[np.intp]
Warp: TypeAlias = Callable[[GaussianProcess, Array], Array]
# Given a name to remember it by, points, values and how to warp them.
Fit: TypeAlias = Callable[[str, Array, Array, Warp], GaussianProcess]

# Of more constraints than this, those that are broken least often share one model.
MAX_MODELS = 10
# A failure teaches less than an infeasible result, and may cost more. So the model of failures is
# taken to be so many times as sure as it is, and its edge to lie at this level, short of 0.
DREAD = 10.0
BRINK = -0.4
FAILURE_NOISE = 0.005
# The step to the models' optimum stays so many standard deviations inside each constraint.
CLEARANCE = 1.0
MODEL_STEPS = 8
# As a share of the box. Predictions are too coarse for smaller differences.
DIFFERENCE = 1e-3


def are_known(context: Context) -> bool:
    history = context.history
    return bool(history.failures or history.constraint_count) or context.problem.domain.limited


def failure_model(domain: Domain, points: Array, failed: NDArray[np.bool_]) -> GaussianProcess:
    """A smooth function that is about 1 where evaluations fail, and -1 where they work."""
    prior = Prior(
        2 * math.sqrt(points.var(axis=0).sum()) + 1e-12, noise=FAILURE_NOISE, noise_spread=1.0
    )
    process = GaussianProcess(points, domain.unordered, prior)
    process.fit(np.where(failed, 1.0, -1.0), 6, 0.4)
    return process


def log_chance_of_working(model: GaussianProcess, points: Array) -> Array:
    """By a model that is about 1 where evaluations fail, and -1 where they work."""
    mean, deviation = model.predict(points)
    return log_chance_below(mean, deviation / DREAD, BRINK)


def violations(constraints: Array) -> Array:
    """For each row, the sum of its excesses, each in units that are typical of its column."""
    finite = np.where(constraints < math.inf, np.abs(constraints), 0)
    typical = np.median(finite, axis=0)
    typical = np.where(typical > 0, typical, finite.max(axis=0) + 1e-300)
    sums: Array = (np.maximum(constraints, 0) / typical).sum(axis=1)
    return sums


def best_first(history: History) -> Rows:
    """The feasible rows by value, then the others by violation, then the failures."""
    broken = violations(history.constraints)
    return np.lexsort((history.values, broken, history.values == math.inf))


class Fences:
    """Models of these rows of the history, whose `points` and `values` the caller has scaled."""

    def __init__(
        self, context: Context, rows: Rows, points: Array, values: Array, fit: Fit, warp: Warp
    ) -> None:
        history = context.history
        worked, constraints = history.values[rows] < math.inf, history.constraints[rows]
        is_feasible = (constraints[worked] <= 0).all(axis=1)
        self._value: GaussianProcess | None = None
        self._best = math.inf
        if worked.sum() > 2 and np.ptp(values[worked]) > 0:
            self._value = fit("", points[worked], values[worked] - values[worked].min(), warp)
            self._best = float(self._value.values[is_feasible].min(initial=math.inf))
        self._constraints = []
        for name, column in _modelled(constraints).items():
            known = column < math.inf
            if known.sum() > 1 and np.ptp(column[known]) > 0:
                scaled = column[known] / np.abs(column[known]).max()
                self._constraints.append(fit(name, points[known], scaled, _tamed))
        is_lost = ~worked | (constraints == math.inf).any(axis=1)
        self._failure = None
        if is_lost.any() and not is_lost.all():
            self._failure = failure_model(context.problem.domain, points, is_lost)
        for point in points[~worked] if self._value else ():
            self._believe_value(point)

    def believe(self, point: Point) -> None:
        """Take a pending point as if it had measured what is predicted."""
        excesses = [process.believe(point) for process in self._constraints]
        value = self._believe_value(point)
        if max(excesses, default=0) <= 0:
            self._best = min(self._best, value)

    def __call__(self, points: Array) -> Array:
        """The logarithm of what each point is worth evaluating."""
        logs = np.zeros(len(points))
        if self._value and self._best < math.inf:
            logs += log_improvement(*self._value.predict(points), self._best)
        for process in self._constraints:
            logs += log_chance_below(*process.predict(points), 0)
        if self._failure:
            logs += log_chance_of_working(self._failure, points)
        return logs

    def lowest(
        self, site: Site, low: Array, high: Array, scaled: Callable[[Array], Array]
    ) -> Point | None:
        """The models' own constrained minimum for moves from `low` to `high`.

        Random candidates seldom hit the corner where several constraints bind. This does.
        """
        if self._value is None or self._failure or not len(low):
            return None
        value = self._value

        def predicted(moves: Array) -> Array:
            points = scaled(site.moved(moves))
            bounds = [np.dot([1, CLEARANCE], each.predict(points)) for each in self._constraints]
            return np.array([value.predict(points)[0], *bounds])

        # In units of the box, in which the model's first step has the right length.
        size = high - low
        offsets = DIFFERENCE * np.diag(size)
        move, model, share, here = 0 * size, None, 1.0, predicted(0 * offsets[:1])[:, 0]
        last = multipliers = np.zeros(0)
        for _ in range(MODEL_STEPS):
            slopes = (predicted(move + offsets) - predicted(move - offsets)) / (2 * DIFFERENCE)
            if not np.isfinite(slopes).all():
                return None
            if model is None:
                unit = float(np.abs(slopes[0]).max()) or 1.0
                model = Lagrangian(slopes, np.eye(len(size)) / 0.3, unit)
            else:
                model.learn(last, multipliers, slopes, 0 * last)
            normals, room, is_total = site.walls
            walls = site.walls._replace(
                normals=normals * size, room=np.where(is_total, 0, room - normals @ move)
            )
            step = model.step(
                here[1:],
                walls,
                np.maximum((low - move) / size, -share),
                np.minimum((high - move) / size, share),
            )
            if step is None or np.abs(step.move).max() < 1e-6:
                break
            multipliers = np.zeros(len(here) - 1) if step.multipliers is None else step.multipliers
            there = predicted((move + size * step.move)[None])[:, 0]
            if (
                there[0] - here[0] + model.unit * multipliers[: len(here) - 1] @ (there - here)[1:]
                > 0
                and step.multipliers is not None
                and np.abs(step.move).max() > 0.02
            ):
                last, share = 0 * size, np.abs(step.move).max() / 3
            else:
                last, move, here = step.move, move + size * step.move, there
        return site.placed(move)

    def _believe_value(self, point: Point) -> float:
        return self._value.believe(point) if self._value else math.inf


def _modelled(constraints: Array) -> dict[str, Array]:
    """The columns to model, by name. Those that never come near 0 need no model."""
    columns = {}
    for at in np.argsort(-(constraints > 0).sum(axis=0), kind="stable"):
        column = constraints[:, at]
        known = column[column < math.inf]
        if len(known) and known.max() + np.ptp(known) > 0:
            columns[str(at)] = column / np.abs(known).max()
    rest = [columns.pop(name) for name in list(columns)[MAX_MODELS:]]
    return columns | ({"rest": np.max(rest, axis=0)} if rest else {})


def _tamed(process: GaussianProcess, values: Array) -> Array:
    """The values, with their extremes drawn in if the process explains that better. 0 stays 0."""
    typical = float(np.median(np.abs(values))) or 1.0
    tamed = np.arcsinh(values / typical)
    slopes = np.log(np.hypot(values, typical)).sum()
    return tamed if process.evidence(tamed) - slopes > process.evidence(values) else values
