"""From an approximation to the truth: truth = slope * approximation + offset(point).

This is the autoregressive model of Kennedy and O'Hagan (2000), with a Gaussian process for the
offset. A chain of them is the recursive form of Le Gratiet and Garnier (2014).
"""

import math
from collections.abc import Sequence

import numpy as np

from asktell.arrays import Array
from asktell.models.dataset import Dataset
from asktell.models.gaussian_process import GaussianProcess
from asktell.models.geometry import distances
from asktell.models.model import FIRST_FIT
from asktell.models.priors import Hyperprior
from asktell.search.racing.race import Design, Race, best_row

# Tuned on `fidelities` and `stopping`, with `--tuning`.
# The error of a coarse mesh varies slowly. What a run gains after a rung may be as exact, or may
# have much chance in it. Noisy readings always have.
SMOOTH = Hyperprior(0.6, length_sigma=0.5, noise=1e-7, smooth=True)
ROUGH = Hyperprior(0.5, length_sigma=0.5, noise=0.03, noise_sigma=3.0, min_noise=1e-6)
NOISY = Hyperprior(0.5, length_sigma=0.5, noise=0.1, noise_sigma=1.0, min_noise=0.01)
# The slope is a ridge regression towards 1, with the weight of this share of the spread. Within
# `SAME_SCALE` times 1 it is taken as 1, since a slope that is a little off bends the offset.
SLOPE_PRIOR, SAME_SCALE = 0.3, 2.5
MAX_PAIRS = 60  # The nearest to the best.
MIN_FITTED = 4  # With fewer pairs, the prior's lengths stand.


class Correction:
    """`approximations` and `truths` (n, m + c) are pairs, measured at `points` (n, d)."""

    def __init__(
        self,
        race: Race,
        points: Array,
        approximations: Array,
        truths: Array,
        spread: Array,
        prior: Hyperprior,
    ) -> None:
        low, high = approximations - approximations.mean(axis=0), truths - truths.mean(axis=0)
        ridge = (SLOPE_PRIOR * spread) ** 2 + 1e-300
        slopes = ((low * high).sum(axis=0) + ridge) / ((low * low).sum(axis=0) + ridge)
        slopes = np.nan_to_num(slopes, nan=1.0).clip(1e-6)
        self._slopes = np.where(np.abs(np.log(slopes)) < math.log(SAME_SCALE), 1, slopes)
        best = points[best_row(truths, race.objectives)]
        near = np.argsort(distances(points, best, race.cube.unordered), kind="stable")[:MAX_PAIRS]
        data = Dataset.of(race.cube, points, truths - self._slopes * approximations)
        self._data, prior = data.take(near), (NOISY if race.noisy else prior)
        # Few pairs show little of how the offset varies, so it may also change by its own size.
        sizes = np.minimum(np.abs(truths - approximations).min(axis=0), spread)
        self._columns = []
        for offsets, size in zip(self._data.readings.T, sizes, strict=True):
            process = GaussianProcess(self._data, prior.scaled(race.dimension or 1))
            values = (offsets - offsets[0]) / (unit := float(np.ptp(offsets)) or 1.0)
            if len(near) >= MIN_FITTED and values.any():
                process.fit(values, FIRST_FIT)
            process.condition(values)
            scale = math.hypot(unit, size / math.sqrt(len(near) * process.variance))
            self._columns.append((process, offsets[0], unit, scale))

    def __call__(self, points: Array, approximations: Array) -> tuple[Array, Array]:
        """The means and deviations of the truth, each (k, m + c)."""
        means, deviations = self._slopes * approximations, np.empty(approximations.shape)
        for at, (process, first, unit, scale) in enumerate(self._columns):
            mean, deviation = process.predict(self._data.at(points))
            means[:, at] += first + unit * mean
            deviations[:, at] = scale * deviation
        return means, deviations


class Chain:
    """Level by level, a design has its own row, or else the corrected one of the level below.

    A mesh's error keeps its shape as it shrinks. So each correction begins from a multiple of the
    one before, as in Richardson's extrapolation, and one pair can teach it a whole slope.
    """

    def __init__(self, race: Race, levels: Sequence[int]) -> None:
        """It learns from the race's designs, and sets their estimates."""
        self._race, self._levels = race, levels
        self._corrections: dict[int, tuple[Array, Correction]] = {}
        self.estimate(race.designs, learn=True)

    @property
    def has_learned(self) -> bool:
        return bool(self._corrections)

    def estimate(self, designs: Sequence[Design], *, learn: bool = False) -> None:
        rows = (row for each in designs for row in each.rows.values() if row is not None)
        unknown = np.full(len(next(rows, [0])), math.nan)
        points, means = np.array([e.point for e in designs]), np.tile(unknown, (len(designs), 1))
        deviations, gains = np.zeros(means.shape), np.zeros(means.shape)
        for level in self._levels if designs else ():
            own = np.array([unknown if (r := e.rows.get(level)) is None else r for e in designs])
            is_run, before = np.array([level in each.rows for each in designs]), means.copy()
            if learn:
                self._learn(level, points, means, gains, own)
            if level in self._corrections:
                ratios, correction = self._corrections[level]
                means, added = correction(points, means + ratios * gains)
                deviations = np.hypot(deviations, added)
            means[is_run], deviations[is_run] = own[is_run], 0
            gains = np.nan_to_num(means - before)
        for design, mean, deviation in zip(designs, means, deviations, strict=True):
            design.estimate = mean if np.isfinite(mean).all() else None
            design.deviation = np.nan_to_num(deviation)

    def _learn(self, level: int, points: Array, below: Array, gains: Array, own: Array) -> None:
        is_known = np.isfinite(below).all(axis=1)
        if not (pairs := is_known & ~np.isnan(own[:, 0])).any():
            return
        ratios = ((own - below) * gains)[pairs].sum(axis=0) / (gains[pairs] ** 2).sum(axis=0)
        ratios, race = np.nan_to_num(ratios).clip(0, 1), self._race
        guesses, spread = (
            (below + ratios * gains)[pairs],
            spread_of(below[is_known], race.dimension),
        )
        correction = Correction(race, points[pairs], guesses, own[pairs], spread, SMOOTH)
        self._corrections[level] = ratios, correction


def spread_of(rows: Array, dimension: int) -> Array:
    """For each column, from a typical one of the first rows to the least. Later ones crowd."""
    return np.asarray(np.median(rows[: 2 * dimension + 4], axis=0) - rows.min(axis=0))
