"""Sobol indices and partial dependence of one variable, in a region of any shape.

A sweep holds a function's values as the variable takes each of its settings at each of some points.
Where that leaves the region the value is NaN. Only values in one row are ever compared, so a
variable gets no credit for what the others do. In a box the results are the usual ones: Jansen's
total index (1999), the first-order index, and Friedman's partial dependence (2001).
"""

import math

import numpy as np

from asktell.arrays import Array

# Two settings are compared if at least this share of rows holds both, relative to the pair that
# most rows hold. The average needs the same share of those rows at every other setting.
MIN_COMMON_SHARE = 0.25


class Sweep:
    """`values` is (points, settings), and `weights` (settings,) says how common each setting is."""

    def __init__(self, values: Array, weights: Array) -> None:
        self._is_known = np.isfinite(values)
        known, halves = self._is_known.astype(np.float64), values[self._is_known] / 2
        # Halved and scaled to their range, so that no square overflows.
        self._centre = float(halves[0]) if len(halves) else 0.0
        self._unit = float(np.abs(halves - self._centre).max(initial=0)) or 1.0
        self._scaled = np.where(self._is_known, (values / 2 - self._centre) / self._unit, 0)
        # For each two settings: the rows that hold both, and sums over them of the differences.
        self._counts = known.T @ known
        sums, squares = self._scaled.T @ known, (self._scaled**2).T @ known
        self._differences = (sums - sums.T) / np.maximum(self._counts, 1)
        self._squares = (squares + squares.T - 2 * self._scaled.T @ self._scaled).clip(0)
        np.fill_diagonal(self._squares, 0)
        self._weights = np.outer(weights, weights)

    def indices(self, deviation: float) -> tuple[float, float]:
        """The first-order and the total index, of a function with this standard deviation."""
        pairs = float((self._weights * self._counts).sum())
        if not (pairs and deviation):
            return 0.0, 0.0
        main = float((self._weights * self._counts * self._differences**2).sum())
        total = float((self._weights * self._squares).sum())
        factor = 2 * (self._unit / deviation) ** 2 / pairs
        return min(main, total) * factor, total * factor

    def freedom(self, distances: Array) -> float:
        """The variable's variance within the rows, as a share of its variance in the region.

        `distances` (settings, settings) are squared. It is 1 in a box, and 0 if others decide it.
        """
        pairs, whole = self._weights * self._counts, float((self._weights * distances).sum())
        if not (pairs.any() and whole):
            return 0.0
        return float((pairs * distances).sum() / pairs.sum() * self._weights.sum() / whole)

    def extremes(self) -> tuple[int, int] | None:
        """The two settings that differ most on average, the lower value's first, if any compare."""
        counts = self._counts * ~np.eye(len(self._counts), dtype=bool)
        if not counts.any():
            return None
        rises = np.where(counts >= MIN_COMMON_SHARE * counts.max(), self._differences, -math.inf)
        most, least = divmod(int(rises.argmax()), len(rises))
        return least, most

    def average(self) -> Array:
        """For each setting, the mean over the rows that hold both extremes. NaN if too few hold it.

        At a setting that only some of those rows hold, the curve is joined on by their differences.
        """
        if (ends := self.extremes()) is None:
            return np.full(len(self._counts), math.nan)
        rows = self._is_known[:, list(ends)].all(axis=1)
        scaled, is_known = self._scaled[rows], self._is_known[rows]
        levels, counts = scaled[:, list(ends)].mean(axis=1), is_known.sum(axis=0)
        offsets = ((scaled - levels[:, None]) * is_known).sum(axis=0) / np.maximum(counts, 1)
        means = 2 * ((levels.mean() + offsets) * self._unit + self._centre)
        return np.where(counts >= MIN_COMMON_SHARE * len(scaled), means, math.nan)
