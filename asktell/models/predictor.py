"""One output as people ask about it: predictions in its own units, with errors that hold.

A single fitted process is too sure of itself after a search, whose points crowd where the function
is calm. So this is a committee: each kernel on a linear and on a stretched scale, weighted by how
well it predicts the results left out. Each member's interval is Student's, allows for doubt in its
hyperparameters, and is widened by its errors on the results that stand alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.dataset import Dataset
from asktell.models.gaussian_process import CHUNK, GaussianProcess, Rprop
from asktell.models.geometry import farthest_first
from asktell.models.priors import Hyperprior
from asktell.models.surrogate import LINEAR, Warp


@dataclass(frozen=True)
class Constants:
    """Those that bound the time say so. The rest were tuned on `predictions` and `intervals`."""

    # The stretched scale is linear up to the readings' median distance from the end where they
    # crowd, or up to this share of their range.
    least_width: float = 1e-9
    longest_tail: float = 1.5  # The largest deviation on a warped scale that moments allow for.
    # A member's weight is its likelihood on the results left out, to the power `temper`. The scale
    # of their errors is the least of the members' quantiles at `usual`.
    temper: float = 0.3
    usual: float = 0.85
    rival_odds: float = 0.35  # The factor on it for any kernel but the first.
    # Results that are assumed to have fitted, beside those that were left out.
    prior_errors: float = 2.0
    overfit: float = 0.5  # Fitted hyperparameters flatter them, by this over their count.
    # What passes for noise may be detail of the function that the points do not resolve, and that
    # does not average out. It is taken as this share, which halves by `max_points` points.
    unresolved: float = 0.06
    untried: float = 0.25  # The share of the readings' variance that an untried choice adds.
    # Degrees of freedom: the most that one point's repeats add to the fit of the noise, and those
    # from which its own scatter wholly replaces that noise.
    shared_freedom: int = 4
    own_freedom: int = 9
    # With this many, the repeats' scatter is bounded at this confidence (the pure error).
    least_freedom: int = 3
    confidence: float = 0.75

    # Bounds on the time. Of more points, `max_points` set the hyperparameters and stand for the
    # rest. Up to `fresh` results the hyperparameters are fitted anew at each, and sampled.
    max_points: int = 300
    max_results: int = 20_000
    fresh: int = 64
    samples: int = 6
    least_weight: float = 0.03


CONSTANTS = Constants()
FIT = Rprop(steps=20, stride=0.4)
# Nine in ten normal values lie within this many deviations.
Z90 = 1.645


class Belief(NamedTuple):
    """The true value's mean and deviation, and a 90% interval."""

    mean: Array
    std: Array
    low: Array
    high: Array

    def widened(self, deviation: float) -> "Belief":
        """With a further normal error, independent of its own."""
        below, above = np.hypot([self.mean - self.low, self.high - self.mean], Z90 * deviation)
        std = np.hypot(self.std, deviation)
        return Belief(self.mean, std, self.mean - below, self.mean + above)


class _Fit(NamedTuple):
    weight: float
    warp: Warp
    prior: Hyperprior
    log_hyperparameters: Array


def checkpoint(count: int) -> int:
    """How many of `count` results a costly fit takes: all of a few, and else 4/5 or more."""
    step = 1 << max(count.bit_length() - 3, 0)
    return count if count <= CONSTANTS.fresh else count - count % step


def own_share(counts: Array) -> Array:
    """How far the scatter of a point's own readings, this many, replaces the common noise."""
    return np.clip((counts - 1) / CONSTANTS.own_freedom, 0, 1)


class Predictor:
    """Of a dataset whose first readings are finite and vary. The same data give the same answers.

    With `is_growing` later calls will have more rows after these, and may reuse this one's fit.
    """

    def __init__(
        self, data: Dataset, priors: Sequence[Hyperprior], is_growing: bool = False
    ) -> None:
        self.data, readings = data, data.readings[:, 0]
        first = data.take(slice(checkpoint(len(data)) if is_growing else None))
        pooled = _pooled(data)
        fitted = inducing = _representatives(pooled)
        if len(first) < len(data) and np.ptp(first.readings[:, 0] / 2) >= np.ptp(readings / 2) / 2:
            fitted = _representatives(_pooled(first))
        fits = _fits(fitted, tuple(priors))
        self._weights = np.array([fit.weight for fit in fits])
        self.leading_prior = fits[int(self._weights.argmax())].prior
        self._members = [_Member(fit, inducing, pooled) for fit in fits]

    def predict(self, points: Array, *, of_reading: bool = True) -> Belief:
        """The interval is for a new reading, or else for the true value."""
        chunks = np.array_split(self.data.at(points), len(points) // CHUNK + 1)
        table = [
            np.hstack([each.predict(at, of_reading) for at in chunks]) for each in self._members
        ]
        means, stds, lows, highs = np.swapaxes(table, 0, 1)
        mean = self._weights @ means
        errors = np.hypot(stds, 2 * (means / 2 - mean / 2)) * np.sqrt(self._weights)[:, None]
        return Belief(mean, np.hypot.reduce(errors), self._weights @ lows, self._weights @ highs)

    def means(self, points: Array) -> Array:
        """The same as `predict` gives, in less time."""
        chunks = np.array_split(self.data.at(points), len(points) // CHUNK + 1)
        table = [
            np.hstack([_expected(each.warp, *each.process.predict(at), each.ends) for at in chunks])
            for each in self._members
        ]
        means: Array = self._weights @ np.array(table)
        return means


class _Member:
    """A fit, conditioned on pooled results. If they are many, a few are its `inducing` points."""

    def __init__(self, fit: _Fit, inducing: Dataset, pooled: Dataset) -> None:
        from scipy.special import stdtrit

        self.warp, self.ends = fit.warp, np.sort(pooled.readings[:, 0])[[0, -1]]
        values = fit.warp(inducing.readings[:, 0])
        process = _process(inducing, fit.warp, fit.prior, fit.log_hyperparameters)
        if pooled.readings[:, 2].max() > 1:
            inducing = _with_own_noise(inducing, fit.warp, process.noise)
            pooled = _with_own_noise(pooled, fit.warp, process.noise)
            process = _process(inducing, fit.warp, fit.prior, fit.log_hyperparameters)
        self._samples = [process]
        if len(pooled) <= CONSTANTS.fresh:
            self._samples = process.laplace(values, CONSTANTS.samples)
        # A result among near copies is easy to predict, so each counts by the doubt at its place.
        mean, deviation = process.leave_one_out(values)
        isolation = deviation / deviation.max()
        freedom = isolation.sum() + CONSTANTS.prior_errors
        squares = isolation @ ((values - mean) / deviation) ** 2 + CONSTANTS.prior_errors
        self._widening = math.sqrt(max(squares / freedom, 1)) * (1 + CONSTANTS.overfit / freedom)
        self._quantile = float(stdtrit(freedom, 0.95))
        self._untried = CONSTANTS.untried * float(values.var())
        share = CONSTANTS.unresolved / (1 + len(pooled) / CONSTANTS.max_points)
        self._unresolved = share * process.noise
        self._pooled, self._pure = pooled, _pure_error(pooled, fit.warp)
        self._tried = {axis: pooled.inputs[:, axis] for axis in np.flatnonzero(pooled.unordered)}
        if len(pooled) > len(inducing):
            process = process.fitc(pooled, fit.warp(pooled.readings[:, 0]))
            self._samples = [process]
        self.process = process

    def predict(self, inputs: Array, of_reading: bool) -> Array:
        """The rows of a `Belief`."""
        mean, deviation = fitted = self.process.predict(inputs)
        drawn = [fitted if each is self.process else each.predict(inputs) for each in self._samples]
        variance = np.mean([each**2 + (centre - mean) ** 2 for centre, each in drawn], axis=0)
        for axis, tried in self._tried.items():
            variance += self._untried * ~np.isin(inputs[:, axis], tried)
        noise = np.mean([each.noise for each in self._samples]) - self._unresolved
        variance, noise = variance + self._unresolved, np.full(len(mean), max(noise, 0))
        if (detail := self.process.noise - self._pure) > 0:
            # Repeats scatter less than the model misses. The rest is real, at a measured point.
            rows = _matches(inputs, self._pooled.inputs)
            own, _, counts = self._pooled.readings[rows].T
            weights = (rows >= 0) * detail / (detail + self._pure / counts)
            mean, deviation = mean + weights * (self.warp(own) - mean), (1 - weights) * deviation
            variance = (1 - weights) ** 2 * variance + weights * self._pure / counts
            noise[rows >= 0] = self._pure
        noise *= of_reading
        reach = self._quantile * self._widening * np.sqrt(variance + noise)
        clipped = np.sqrt(variance).clip(max=CONSTANTS.longest_tail)
        std = self._widening * self.warp.moments(mean, clipped)[1]
        low, high = (self.warp.inverse(mean + side * reach) for side in (-1, 1))
        return np.array([_expected(self.warp, mean, deviation, self.ends), std, low, high])


@lru_cache(maxsize=64)
def _fits(data: Dataset, priors: tuple[Hyperprior, ...]) -> list[_Fit]:
    """The committee for pooled results. It is remembered, since `best` may be read at each tell."""
    readings = data.readings[:, 0]
    ends = low, high = np.sort(readings)[[0, -1]]
    origin = float(low if np.median(readings / 2) < low / 4 + high / 4 else high)
    half_unit = float(high / 2 - low / 2) or float(data.readings[:, 1].max())
    width = float(np.median(np.abs(readings / 2 - origin / 2))) / half_unit
    fits, errors = [], []
    for prior, each in product(priors, (LINEAR, max(width, CONSTANTS.least_width))):
        warp = Warp(origin, half_unit, each)
        process = _process(data, warp, prior)
        process.fit(warp(readings), FIT)
        left_out = _expected(warp, *process.leave_one_out(warp(readings)), ends)
        errors.append(np.abs(left_out / 2 - readings / 2) / half_unit)
        fits.append(_Fit(0, warp, prior, process.log_hyperparameters))
    # Cauchy's loss, so that one wild reading, which no member predicts, does not level them all.
    usual = np.quantile(errors, CONSTANTS.usual, axis=1).min() + 1e-300
    losses = 2 * np.log(np.hypot(errors, usual)).sum(axis=1)
    weights = np.exp(CONSTANTS.temper * (losses.min() - losses))
    weights[2:] *= CONSTANTS.rival_odds
    weights[weights < CONSTANTS.least_weight * weights.max()] = 0
    shares = (weights / weights.sum()).tolist()
    return [fit._replace(weight=share) for fit, share in zip(fits, shares, strict=True) if share]


def _expected(warp: Warp, mean: Array, deviation: Array, ends: Array) -> Array:
    """On a stretched scale, a mean would come from a tail that no reading has shown.

    So the tail is cut short, and may not carry a mean past both its median and the readings' ends.
    """
    median = warp.inverse(mean)
    expected = warp.moments(mean, np.minimum(deviation, CONSTANTS.longest_tail))[0]
    return expected.clip(np.minimum(median, ends[0]), np.maximum(median, ends[1]))


def _process(
    pooled: Dataset, warp: Warp, prior: Hyperprior, start: Array | None = None
) -> GaussianProcess:
    freedoms = np.minimum(pooled.readings[:, 2] - 1, CONSTANTS.shared_freedom)
    repeats = float(freedoms @ _scatter(pooled, warp)), float(freedoms.sum())
    process = GaussianProcess(pooled, prior, start, repeats)
    process.condition(warp(pooled.readings[:, 0]))
    return process


def _scatter(pooled: Dataset, warp: Warp) -> Array:
    """The variance of each point's own readings, on the warped scale."""
    means, half_deviations, _ = pooled.readings.T
    slopes = 1 / (warp.width * np.cosh(warp(means)))
    variances: Array = (slopes * (half_deviations / warp.half_unit)) ** 2
    return variances


def _pure_error(pooled: Dataset, warp: Warp) -> float:
    """An upper confidence bound on the variance of repeats, on the warped scale."""
    from scipy.special import chdtri

    freedoms = pooled.readings[:, 2] - 1
    if freedoms.sum() < CONSTANTS.least_freedom:
        return math.inf
    return float(freedoms @ _scatter(pooled, warp) / chdtri(freedoms.sum(), CONSTANTS.confidence))


def _matches(inputs: Array, known: Array) -> Indices:
    """For each row, the known row that equals it, or -1."""
    rows = {each.tobytes(): row for row, each in enumerate(known + 0.0)}
    return np.array([rows.get(each.tobytes(), -1) for each in inputs + 0.0], dtype=np.intp)


def _with_own_noise(pooled: Dataset, warp: Warp, noise: float) -> Dataset:
    own = own_share(pooled.readings[:, 2])
    return replace(pooled, noise=pooled.noise * (1 - own + own * _scatter(pooled, warp) / noise))


def _pooled(data: Dataset) -> Dataset:
    shuffled = np.random.default_rng(0).permutation(len(data))
    return data.take(np.sort(shuffled[: CONSTANTS.max_results])).pooled()


def _representatives(pooled: Dataset) -> Dataset:
    """All, or else the extremes, the most repeated, a random half, and points far from those."""
    if len(pooled) <= CONSTANTS.max_points:
        return pooled
    means, _, counts = pooled.readings.T
    rows: Indices = np.random.default_rng(0).permutation(len(pooled))
    rows = rows[np.argsort(-counts[rows], kind="stable")]
    rows = np.array([*dict.fromkeys([means.argmin(), means.argmax(), *rows])])
    pooled = pooled.take(rows[: 10 * CONSTANTS.max_points])
    order = farthest_first(pooled.inputs, range(CONSTANTS.max_points // 2), pooled.unordered)
    return pooled.take(np.array([row for row, _ in islice(order, CONSTANTS.max_points)]))
