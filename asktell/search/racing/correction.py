"""From an approximation to the truth: truth = slope * approximation + offset(point).

This is the autoregressive model of Kennedy and O'Hagan (2000), in the recursive form of Le Gratiet
(2013): each level is corrected by the designs that have an estimate from a higher one.
"""

from collections.abc import Sequence

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.geometry import distances
from asktell.models.neighbours import Neighbours
from asktell.search.racing.race import Design, Race, lead

# Tuned on `fidelities --tuning`.
# The slope is 1 until the approximations of the pairs differ by this share of the spread of all.
SLOPE_PRIOR = 0.1
# Until there are pairs to tell, the offset may change by its own size over this distance.
OFFSET_RANGE = 0.5


class Correction:
    """`approximations` and `truths` (n, m + c) are pairs, measured at `points` (n, d)."""

    def __init__(
        self, race: Race, points: Array, approximations: Array, truths: Array, spread: Array
    ) -> None:
        low, high = approximations - approximations.mean(axis=0), truths - truths.mean(axis=0)
        prior = (SLOPE_PRIOR * spread) ** 2 + 1e-300
        slopes = ((low * high).sum(axis=0) + prior) / ((low * low).sum(axis=0) + prior)
        self._slopes = np.nan_to_num(slopes, nan=1.0).clip(1e-6)
        self._cube, self._points = race.cube, points
        centre: Point = points[lead(truths, truths[:0], race.objectives).argmax()]
        offsets = truths - self._slopes * approximations
        self._offsets = Neighbours(race.cube, points, offsets, centre, race.noisy)
        self._doubt = np.abs(truths - approximations).min(axis=0) * (len(points) <= 2)

    def __call__(self, points: Array, approximations: Array) -> tuple[Array, Array]:
        """The means and deviations of the truth, each (k, m + c)."""
        offsets, deviations = self._offsets(points)
        if self._doubt.any():
            gaps = distances(points[:, None], self._points, self._cube.unordered).min(axis=1)
            deviations += np.outer(np.minimum(gaps / OFFSET_RANGE, 1), self._doubt)
        return self._slopes * approximations + offsets, deviations


def table(designs: Sequence[Design], part: int) -> tuple[Array, Array]:
    """The points of these designs, and their rows at a part that each has."""
    return np.array([each.point for each in designs]), np.array(
        [each.rows[part] for each in designs]
    )


def spread_of(rows: Array) -> Array:
    """The range of the better half of each column, which outliers leave alone."""
    return np.asarray(np.median(rows, axis=0) - rows.min(axis=0))
