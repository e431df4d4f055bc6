"""Smooth stand-ins for what may bar a point under noise: constraints, flags and failures.

A constraint gets a quadratic like the value's. What only says yes or no gets a logistic regression.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Mask, Point
from asktell.models.regression import QuadraticFit, chi_squared_bound, widest_fit

# Tuned on noisy bowls, boundaries and plateaus, and on the tuning part of the `noise` suite.
MAX_CONSTRAINTS = 10  # Those that are broken least often are left out.
MARGIN_SIGMAS = 1.5  # Standard errors that an estimate keeps inside a constraint.
MIN_MARGIN = 1e-3  # As a share of that constraint's spread.
LOGISTIC_POINTS = 2000  # In the logistic regression of failures and flags.
# Its prior's precision. Without one, separable labels give infinite weights.
RIDGE = 0.01
NEWTON_STEPS = 12
# Of the likelihood-ratio test against failures that strike anywhere.
SIGNIFICANCE_SIGMAS = 4.0
LOG_ODDS_MARGIN = 2.0  # The least log odds of working, at an estimate.


class Barrier(NamedTuple):
    """`excess` is above 0 at the points that it bars. One should keep `margin` below that."""

    excess: Callable[[Array], Array]
    margin: float


def barriers_around(
    centre: Point,
    fit: QuadraticFit,
    points: Array,
    values: Array,
    constraints: Array,
    readings: int,
) -> list[Barrier]:
    """The barriers for a point near the value's `fit` that is to get `readings` more.

    `points` (n, d), `values` (n,) and `constraints` (n, m) come nearest first. Each constraint that
    was broken nearby has one, and failures and flags share a last one.
    """
    is_failed = (values == math.inf) | (constraints == math.inf).any(axis=1)
    kept_points, kept = points[~is_failed], constraints[~is_failed]
    broken = (kept[: 2 * len(fit.points)] > 0).sum(axis=0)
    found = []
    for column in np.argsort(-broken, kind="stable")[: broken.astype(bool).sum()][:MAX_CONSTRAINTS]:
        if barrier := _constraint_barrier(centre, kept_points, kept[:, column], readings):
            found.append(barrier)
        else:
            is_failed |= constraints[:, column] > 0
    count = min(2 * len(fit.points), LOGISTIC_POINTS)
    edge = _failure_barrier(fit, points[:count], is_failed[:count])
    return [*found, edge] if edge else found


def _constraint_barrier(
    centre: Point, points: Array, excesses: Array, readings: int
) -> Barrier | None:
    """None for a flag, which reads the same wherever it is met."""
    met = excesses[excesses <= 0]
    is_flag = len(met) > 1 and met.min() == met.max()
    if is_flag or (fit := widest_fit(centre, points, excesses)) is None:
        return None
    margin = max(MARGIN_SIGMAS * fit.standard_error(readings), MIN_MARGIN)
    return Barrier(lambda at: fit(at) - fit.zero, margin)


def _failure_barrier(fit: QuadraticFit, points: Array, is_failed: Mask) -> Barrier | None:
    """The logarithm of the odds of a failure; None if they seem to strike anywhere."""
    share = float(is_failed.mean())
    if not 0 < share < 1:
        return None
    weights, loss = _logistic_regression(fit.features(points), is_failed)
    null_loss = -len(points) * (share * math.log(share) + (1 - share) * math.log(1 - share))
    if not 2 * (null_loss - loss) > chi_squared_bound(fit.size, SIGNIFICANCE_SIGMAS):
        return None
    return Barrier(lambda at: fit.features(at) @ weights, LOG_ODDS_MARGIN)


def _logistic_regression(features: Array, labels: Mask) -> tuple[Array, float]:
    """The weights (k,) for `features` (n, k) and `labels` (n,), and their loss.

    They minimize the negative log-likelihood plus ridge |weights|² / 2, by damped Newton steps.
    """
    signs, size = np.where(labels, -1, 1), features.shape[1]

    def loss(weights: Array) -> float:
        prior = RIDGE * weights @ weights / 2
        return float(np.logaddexp(0, signs * (features @ weights)).sum() + prior)

    weights: Array = np.zeros(size)
    for _ in range(NEWTON_STEPS):
        probabilities = (1 + np.tanh(features @ weights / 2)) / 2
        variances = probabilities * (1 - probabilities)
        hessian = (features.T * variances) @ features + RIDGE * np.eye(size)
        step = np.linalg.solve(hessian, (labels - probabilities) @ features - RIDGE * weights)
        # A whole step can overshoot without bound.
        weights = min((weights + share * step for share in (1, 0.3, 0.1, 0.01)), key=loss)
    return weights, loss(weights)
