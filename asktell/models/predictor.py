"""One output as people ask about it: predictions in its own units, with errors that hold.

A single fitted process is too sure of itself after a search, whose points crowd where the function
is calm. So this is an ensemble: each kernel on a linear and on a stretched scale, weighted by how
well it predicts the results left out. Each member's interval is Student's, allows for uncertain
hyperparameters, and is widened by its leave-one-out errors at isolated points.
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
from asktell.models.kernels import Kernel
from asktell.models.model import LINEAR, Warp, process_of
from asktell.models.priors import Hyperprior


@dataclass(frozen=True)
class PredictorConstants:
    """Those that bound the time say so. The rest were tuned on `predictions` and `intervals`."""

    # The stretched scale is linear up to the readings' median distance from the end where they
    # crowd, or up to this share of their range.
    min_width: float = 1e-9
    min_censored_width: float = 0.3  # Readings crowd at a limit, and the truth goes on beyond it.
    max_warped_sigma: float = 1.5  # The largest deviation on a warped scale that moments allow for.
    # A member's weight is its leave-one-out likelihood, to the power `tempering`. The scale of the
    # errors is the least of the members' quantiles at `scale_quantile`.
    tempering: float = 0.3
    scale_quantile: float = 0.85
    prior_odds: float = 0.35  # The factor on the weight of any kernel but the first.
    # Pseudo-observations with a standardized error of 1, beside the leave-one-out errors.
    prior_dof: float = 2.0
    # Fitted hyperparameters make those errors too small, by this share over the degrees of freedom.
    optimism: float = 0.5
    # What passes for noise may be detail of the function that the points do not resolve, and that
    # does not average out. It is taken as this share of the noise, which halves by `max_points`.
    unresolved_share: float = 0.06
    # A choice may differ more than those tried so far. With k others tried, the variance added for
    # an untried one is `untried_share` + `few_choices_share` / k of the readings' variance. With n
    # results of its own that is divided by (1 + n)², and it fades out by `familiar`.
    # It vanishes next to them too, over `tried_length` times the root of the dimension.
    untried_share: float = 0.25
    few_choices_share: float = 2.0
    familiar: int = 10
    tried_length: float = 0.15
    # Degrees of freedom: the most that one point's repeats add to the fit of the noise, and those
    # from which its own scatter wholly replaces that noise.
    max_shared_dof: int = 4
    own_noise_dof: int = 9
    # The pure error needs these degrees of freedom, and is an upper bound at this confidence.
    pure_error_dof: int = 3
    pure_error_confidence: float = 0.75

    # Bounds on the time.
    max_points: int = 300  # That set the hyperparameters, and are the inducing points for the rest.
    max_results: int = 20_000
    max_refitted: int = 64  # Results up to which each new one refits and samples hyperparameters.
    samples: int = 6  # Of the hyperparameters.
    min_weight: float = 0.03  # Of a member, relative to the largest.


CONSTANTS = PredictorConstants()
FIT = Rprop(steps=20, step_size=0.4)
# The 95% quantile of the standard normal distribution.
Z90 = 1.645
UNBOUNDED = -math.inf, math.inf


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

    def within(self, bounds: tuple[float, float]) -> "Belief":
        """Of an output that cannot lie beyond these bounds.

        The interval moves with the mean before it is cut, so that it keeps a width.
        """
        mean = self.mean.clip(*bounds)
        shift = np.subtract(mean, self.mean, where=mean != self.mean, out=np.zeros(mean.shape))
        low, high = ((end + shift).clip(*bounds) for end in (self.low, self.high))
        return Belief(mean, self.std, low, high)


class _MemberFit(NamedTuple):
    weight: float
    warp: Warp
    prior: Hyperprior
    log_hyperparameters: Array


def checkpoint(count: int) -> int:
    """How many of `count` results a costly fit takes: all of a few, and else 4/5 or more."""
    step = 1 << max(count.bit_length() - 3, 0)
    return count if count <= CONSTANTS.max_refitted else count - count % step


def own_share(counts: Array) -> Array:
    """The weight of a point's own scatter against the common noise, by its count of readings."""
    return np.clip((counts - 1) / CONSTANTS.own_noise_dof, 0, 1)


class Predictor:
    """Of a dataset whose first readings are finite and vary. The same data give the same answers.

    With `is_growing` later calls will have more rows after these, and may reuse this one's fit.
    `bounds` are the least and the most that the output can be, and predictions keep within them.
    """

    def __init__(
        self,
        data: Dataset,
        priors: Sequence[Hyperprior],
        is_growing: bool = False,
        bounds: tuple[float, float] = UNBOUNDED,
    ) -> None:
        self.data, self.bounds, readings = data, bounds, data.readings[:, 0]
        first = data.take(slice(checkpoint(len(data)) if is_growing else None))
        pooled = _pooled(data)
        fitted = inducing = _inducing_points(pooled)
        if len(first) < len(data) and np.ptp(first.readings[:, 0] / 2) >= np.ptp(readings / 2) / 2:
            fitted = _inducing_points(_pooled(first))
        fits = _fit_ensemble(fitted, tuple(priors))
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
        belief = Belief(mean, np.hypot.reduce(errors), self._weights @ lows, self._weights @ highs)
        return belief.within(self.bounds)

    def means(self, points: Array, max_doubt: float = math.inf) -> Array:
        """The same as `predict` gives, in less time.

        It is NaN where the model's deviation is more than `max_doubt` times that of the readings.
        """
        chunks = np.array_split(self.data.at(points), len(points) // CHUNK + 1)
        table = [np.hstack([each.sketch(at) for at in chunks]) for each in self._members]
        means, doubts = np.tensordot(self._weights, table, 1)
        return np.where(doubts <= max_doubt, means.clip(*self.bounds), math.nan)

    def contrast(self, points: Array, others: Array) -> Array:
        """The deviation of the difference between each of a few points and its row of `others`."""
        pairs = self.data.at(points), self.data.at(others)
        deviations: Array = self._weights @ [each.contrast(*pairs) for each in self._members]
        return deviations


class _Member:
    """A fit, conditioned on pooled results. If they are many, a few are its `inducing` points."""

    def __init__(self, fit: _MemberFit, inducing: Dataset, pooled: Dataset) -> None:
        from scipy.special import stdtrit

        self.warp, self.ends = fit.warp, np.sort(pooled.readings[:, 0])[[0, -1]]
        values = fit.warp(inducing.readings[:, 0])
        process = _process(inducing, fit.warp, fit.prior, fit.log_hyperparameters)
        if pooled.readings[:, 2].max() > 1:
            inducing = _with_own_noise(inducing, fit.warp, process.noise)
            pooled = _with_own_noise(pooled, fit.warp, process.noise)
            process = _process(inducing, fit.warp, fit.prior, fit.log_hyperparameters)
        self._samples = [process]
        if len(pooled) <= CONSTANTS.max_refitted:
            self._samples = process.laplace(values, CONSTANTS.samples)
        # A result among near copies is easy to predict, so each counts by its own deviation.
        mean, deviation = process.leave_one_out(values)
        unstated = np.sqrt(np.maximum(deviation**2 - process.stated, 1e-6 * deviation**2))
        isolation = unstated / unstated.max()
        dof = isolation.sum() + CONSTANTS.prior_dof
        squares = isolation @ ((values - mean) / deviation) ** 2 + CONSTANTS.prior_dof
        self._inflation = math.sqrt(max(squares / dof, 1)) * (1 + CONSTANTS.optimism / dof)
        self._quantile = float(stdtrit(dof, 0.95))
        self._variance = float(np.cov(values, aweights=isolation, ddof=0))
        self._least_variance = min(self._variance, float(values.var())) or math.ulp(0)
        share = CONSTANTS.unresolved_share / (1 + len(pooled) / CONSTANTS.max_points)
        self._unresolved = share * (process.noise - float(np.median(process.stated)))
        self._pooled, self._pure_variance = pooled, _pure_error(pooled, fit.warp)
        self._kernel = Kernel(inducing, fit.prior)
        if len(pooled) > len(inducing):
            process = process.fitc(pooled, fit.warp(pooled.readings[:, 0]), fit.warp.errors(pooled))
            self._samples = [process]
        self.process = process

    def predict(self, inputs: Array, of_reading: bool) -> Array:
        """The rows of a `Belief`."""
        mean, deviation = fitted = self.process.predict(inputs)
        drawn = [fitted if each is self.process else each.predict(inputs) for each in self._samples]
        variance = np.mean([each**2 + (centre - mean) ** 2 for centre, each in drawn], axis=0)
        variance += self._variance * self._unfamiliarity(inputs)
        noise = np.mean([each.noise for each in self._samples]) - self._unresolved
        variance, noise = variance + self._unresolved, np.full(len(mean), max(noise, 0))
        if (detail := self.process.noise - self._pure_variance) > 0:
            # Repeats scatter less than the model misses. The rest is real, at a measured point.
            rows = _matches(inputs, self._pooled.inputs)
            rows[self._pooled.kinds[rows, 0] != 0] = -1
            own, _, counts = self._pooled.readings[rows].T
            weights = (rows >= 0) * detail / (detail + self._pure_variance / counts)
            mean, deviation = mean + weights * (self.warp(own) - mean), (1 - weights) * deviation
            variance = (1 - weights) ** 2 * variance + weights * self._pure_variance / counts
            noise[rows >= 0] = self._pure_variance
        noise *= of_reading
        half_width = self._quantile * self._inflation * np.sqrt(variance + noise)
        clipped = np.sqrt(variance).clip(max=CONSTANTS.max_warped_sigma)
        std = self._inflation * self.warp.moments(mean, clipped)[1]
        low, high = (self.warp.inverse(mean + side * half_width) for side in (-1, 1))
        return np.array([_expected(self.warp, mean, deviation, self.ends), std, low, high])

    def sketch(self, inputs: Array) -> Array:
        """Two rows: the mean, and the deviation over that of the readings, on the warped scale."""
        mean, deviation = self.process.predict(inputs)
        shares = deviation**2 / self._least_variance + self._unfamiliarity(inputs)
        expected = _expected(self.warp, mean, deviation, self.ends)
        return np.array([expected, self._inflation * np.sqrt(shares)])

    def contrast(self, inputs: Array, others: Array) -> Array:
        variance = np.mean([each.contrast(inputs, others) ** 2 for each in self._samples], axis=0)
        mean, half = self.process.predict(inputs)[0], self._inflation * np.sqrt(variance) / 2
        return self.warp.inverse(mean + half) - self.warp.inverse(mean - half)

    def _unfamiliarity(self, inputs: Array) -> Array:
        """The share of the readings' variance that each row's rarely tried choices add.

        One length scale serves all choices of a variable, so the process takes a choice with few
        results to be as like the others as those are to each other.
        """
        shares, known = np.zeros(len(inputs)), self.process.points
        if not self._pooled.unordered.any():
            return shares
        lengths = np.full(inputs.shape[1], CONSTANTS.tried_length * math.sqrt(inputs.shape[1]))
        correlations = self._kernel(inputs, known, lengths)[0]
        for axis in np.flatnonzero(self._pooled.unordered):
            tried, own = np.sort(self._pooled.inputs[:, axis]), inputs[:, axis]
            counts = tried.searchsorted(own, "right") - tried.searchsorted(own)
            others = np.maximum(len(np.unique(tried)) - (counts > 0), 1)
            share = CONSTANTS.untried_share + CONSTANTS.few_choices_share / others
            share *= (1 - counts / CONSTANTS.familiar).clip(0) / (1 + counts) ** 2
            nearness = (correlations * (own[:, None] == known[:, axis])).max(axis=1)
            shares += share * (1 - nearness**2).clip(0)
        return shares


@lru_cache(maxsize=64)
def _fit_ensemble(data: Dataset, priors: tuple[Hyperprior, ...]) -> list[_MemberFit]:
    """The ensemble for pooled results. It is remembered, since `best` may be read at each tell."""
    readings = data.readings[:, 0]
    ends = low, high = np.sort(readings)[[0, -1]]
    origin = float(low if np.median(readings / 2) < low / 4 + high / 4 else high)
    half_unit = float(high / 2 - low / 2) or float(data.readings[:, 1].max())
    width = float(np.median(np.abs(readings / 2 - origin / 2))) / half_unit
    if data.kinds.any():
        width = max(width, CONSTANTS.min_censored_width)
    fits, errors = [], []
    for prior, each in product(priors, (LINEAR, max(width, CONSTANTS.min_width))):
        warp = Warp(origin, half_unit, each)
        process = _process(data, warp, prior)
        process.fit(warp(readings), FIT)
        left_out = _expected(warp, *process.leave_one_out(warp(readings)), ends)
        errors.append(_misses(left_out, data) / half_unit)
        fits.append(_MemberFit(0, warp, prior, process.log_hyperparameters))
    # Cauchy's loss, so that one wild reading, which no member predicts, does not level them all.
    scale = np.quantile(errors, CONSTANTS.scale_quantile, axis=1).min() + 1e-300
    losses = 2 * np.log(np.hypot(errors, scale)).sum(axis=1)
    weights = np.exp(CONSTANTS.tempering * (losses.min() - losses))
    weights[2:] *= CONSTANTS.prior_odds
    weights[weights < CONSTANTS.min_weight * weights.max()] = 0
    shares = (weights / weights.sum()).tolist()
    return [fit._replace(weight=share) for fit, share in zip(fits, shares, strict=True) if share]


def _misses(predicted: Array, pooled: Dataset) -> Array:
    """Half of each error, blurred by the reading's stated one: a rough reading decides little."""
    halves = np.abs(predicted / 2 - pooled.readings[:, 0] / 2)
    return np.asarray(np.hypot(halves, np.nan_to_num(pooled.errors[:, 0]) / 2))


def _expected(warp: Warp, mean: Array, deviation: Array, ends: Array) -> Array:
    """On a stretched scale, a mean would come from a tail that no reading has shown.

    So the tail is cut short, and may not carry a mean past both its median and the readings' ends.
    """
    median = warp.inverse(mean)
    expected = warp.moments(mean, np.minimum(deviation, CONSTANTS.max_warped_sigma))[0]
    return expected.clip(np.minimum(median, ends[0]), np.maximum(median, ends[1]))


def _process(
    pooled: Dataset, warp: Warp, prior: Hyperprior, start: Array | None = None
) -> GaussianProcess:
    """A process conditioned on the means of pooled results. Their repeats inform its noise."""
    dofs = np.minimum(pooled.readings[:, 2] - 1, CONSTANTS.max_shared_dof)
    repeats = float(dofs @ _repeat_variances(pooled, warp)), float(dofs.sum())
    process = process_of(pooled, warp, prior, start, repeats)
    process.condition(warp(pooled.readings[:, 0]))
    return process


def _repeat_variances(pooled: Dataset, warp: Warp) -> Array:
    """The variance of each point's own readings, on the warped scale by the delta method."""
    means, half_deviations, _ = pooled.readings.T
    slopes = 1 / (warp.width * np.cosh(warp(means)))
    variances: Array = (slopes * (half_deviations / warp.half_unit)) ** 2
    return variances


def _pure_error(pooled: Dataset, warp: Warp) -> float:
    """An upper confidence bound on the variance of repeats, on the warped scale."""
    from scipy.special import chdtri

    dofs = pooled.readings[:, 2] - 1
    if dofs.sum() < CONSTANTS.pure_error_dof:
        return math.inf
    squares = dofs @ _repeat_variances(pooled, warp)
    return float(squares / chdtri(dofs.sum(), CONSTANTS.pure_error_confidence))


def _matches(inputs: Array, known: Array) -> Indices:
    """For each row, the known row that equals it, or -1."""
    rows = {each.tobytes(): row for row, each in enumerate(known + 0.0)}
    return np.array([rows.get(each.tobytes(), -1) for each in inputs + 0.0], dtype=np.intp)


def _with_own_noise(pooled: Dataset, warp: Warp, noise: float) -> Dataset:
    """With each row's noise moved from the common `noise` towards that of its own repeats."""
    own = own_share(pooled.readings[:, 2])
    factors = 1 - own + own * _repeat_variances(pooled, warp) / noise
    return replace(pooled, noise=pooled.noise * factors)


def _pooled(data: Dataset) -> Dataset:
    shuffled = np.random.default_rng(0).permutation(len(data))
    return data.take(np.sort(shuffled[: CONSTANTS.max_results])).pooled()


def _inducing_points(pooled: Dataset) -> Dataset:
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
