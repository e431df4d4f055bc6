"""Smooth stand-ins for what may bar a point under noise: constraints, flags and failures.

A constraint gets a quadratic like the value's. What only says yes or no gets a logistic regression.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Point
from asktell.models.regression import Fit, allowed, widest_fit

# Of more constraints than this, those that are broken least often are left out.
MOST_CONSTRAINTS = 10
# A point keeps so many standard errors inside a constraint, and at least this share of its spread.
CLEARANCE = 1.5
LEAST_MARGIN = 1e-3
# The edge of the failures is fitted to at most so many points.
EDGE_POINTS = 2000
# The weight of the prior on its coefficients. Without one, a clean edge would be endlessly steep.
RIDGE = 0.01
NEWTON_STEPS = 12
# Failures have an edge if it explains them better than chance does, by so many deviations.
SIGNIFICANT = 4.0
# A point keeps so far inside the edge, in the logarithm of the odds.
EDGE_MARGIN = 2.0


class Barrier(NamedTuple):
    """`excess` is above 0 at the points that it bars. One should keep `margin` below that."""

    excess: Callable[[Array], Array]
    margin: float


def barriers_around(
    centre: Point, fit: Fit, points: Array, values: Array, constraints: Array, readings: int
) -> list[Barrier]:
    """For a point near the value's `fit` that gets so many readings. Rows come nearest first."""
    is_lost = (values == math.inf) | (constraints == math.inf).any(axis=1)
    kept_points, kept = points[~is_lost], constraints[~is_lost]
    broken = (kept[: 2 * len(fit.points)] > 0).sum(axis=0)
    found = []
    for column in np.argsort(-broken, kind="stable")[: min(MOST_CONSTRAINTS, (broken > 0).sum())]:
        if barrier := _constraint(centre, kept_points, kept[:, column], readings):
            found.append(barrier)
        else:
            is_lost |= constraints[:, column] > 0
    count = min(2 * len(fit.points), EDGE_POINTS)
    edge = _edge(fit, points[:count], is_lost[:count])
    return [*found, edge] if edge else found


def _constraint(centre: Point, points: Array, excesses: Array, readings: int) -> Barrier | None:
    """None for a flag, which reads the same wherever it is met."""
    met = excesses[excesses <= 0]
    is_flag = len(met) > 1 and met.min() == met.max()
    if is_flag or (fit := widest_fit(centre, points, excesses)) is None:
        return None
    margin = max(CLEARANCE * fit.error(readings), LEAST_MARGIN)
    return Barrier(lambda at: fit(at) - fit.zero, margin)


def _edge(fit: Fit, points: Array, is_lost: NDArray[np.bool_]) -> Barrier | None:
    """The logarithm of the odds of a failure; None if they seem to strike anywhere."""
    share = float(is_lost.mean())
    if not 0 < share < 1:
        return None
    weights, misfit = _logistic(fit.features(points), is_lost)
    by_chance = -len(points) * (share * math.log(share) + (1 - share) * math.log(1 - share))
    if not 2 * (by_chance - misfit) > allowed(fit.size, SIGNIFICANT):
        return None
    return Barrier(lambda at: fit.features(at) @ weights, EDGE_MARGIN)


def _logistic(features: Array, labels: NDArray[np.bool_]) -> tuple[Array, float]:
    """The weights, by Newton's method, and minus the logarithm of their posterior."""
    signs, size = np.where(labels, -1, 1), features.shape[1]

    def misfit(weights: Array) -> float:
        prior = RIDGE * weights @ weights / 2
        return float(np.logaddexp(0, signs * (features @ weights)).sum() + prior)

    weights: Array = np.zeros(size)
    for _ in range(NEWTON_STEPS):
        chances = (1 + np.tanh(features @ weights / 2)) / 2
        curvature = (features.T * (chances * (1 - chances))) @ features + RIDGE * np.eye(size)
        step = np.linalg.solve(curvature, (labels - chances) @ features - RIDGE * weights)
        # A whole step can overshoot without bound.
        weights = min((weights + share * step for share in (1, 0.3, 0.1, 0.01)), key=misfit)
    return weights, misfit(weights)
