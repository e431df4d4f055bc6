"""One output as people ask about it: predictions in its own units, and a test of them.

It is a `Model` of a dataset whose first readings are finite and vary. Its prior expects noise.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models import surrogate
from asktell.models.dataset import Dataset
from asktell.models.gaussian_process import GaussianProcess, Rprop
from asktell.models.priors import Hyperprior
from asktell.models.surrogate import Model, Output, Warp


@dataclass(frozen=True)
class Constants:
    """Those that bound the time say so. The rest were tuned with `predictions --tuning`."""

    # The length is in units of sqrt(d).
    prior: Hyperprior = Hyperprior(0.4, 0.8, 0.02, 2.5, 1e-7, choice_length=2.2, choice_spread=0.35)  # noqa: RUF009
    # Its rival has the squared exponential kernel, and lengths so many times as long.
    smooth_length: float = 2.5
    fit: Rprop = Rprop(steps=20, stride=0.4)  # noqa: RUF009
    widths: tuple[float, ...] = (3, 1, 0.3)
    least_typical: float = 0.01
    longest_tail: float = 1.5  # The largest deviation on a warped scale that moments allow for.
    warp_gain: float = 0.9  # A warp must cut the squared error to this share of a linear scale's.
    # Intervals are scaled by the errors on results held out, and as if so many more had fitted.
    prior_errors: float = 10.0

    # Bounds on the time. Of more results, `max_points` set the hyperparameters and stand for the
    # rest. Validation fits at most `folds` times, and fewer once that costs more than `fold_work`
    # results in all.
    max_points: int = 300
    max_results: int = 20_000
    folds: int = 10
    fold_work: int = 900
    chunk: int = 2000


CONSTANTS = Constants()
# Nine in ten normal values lie within this many deviations.
Z90 = 1.6448536269514722


class Belief(NamedTuple):
    """The true value's mean and deviation, and a 90% interval."""

    mean: Array
    std: Array
    low: Array
    high: Array


class Predictor:
    def __init__(self, data: Dataset) -> None:
        self.data, self.points, self.readings = data, data.inputs, data.readings[:, 0]
        readings, points, self._unordered = self.readings, self.points, data.unordered
        self._extremes = float(readings.min()), float(readings.max())
        # The same results always give the same answers.
        self._order = np.random.default_rng(0).permutation(len(points))[: CONSTANTS.max_results]

    def predict(self, points: Array, *, of_reading: bool = True) -> Belief:
        """The interval is for a new reading, or else for the true value."""
        warp, process = self._output
        mean, deviation = _in_chunks(process, self.data.at(points))
        spread = np.sqrt(deviation**2 + of_reading * process.noise)
        return self._belief(warp, mean, deviation, spread, self._widening)

    def means(self, points: Array) -> Array:
        return self.predict(points).mean

    def ignorance(self, points: Array) -> Array:
        """The deviation at each point, as a share of that of the readings."""
        warp, process = self._output
        shares: Array = _in_chunks(process, self.data.at(points))[1] / warp(self.readings).std()
        return shares

    def held_out(self) -> tuple[Indices, Belief]:
        """Some or all rows, each as predicted by a fit that saw no result at its point."""
        rows, mean, deviation, spread = self._held_out
        return rows, self._belief(self._output.warp, mean, deviation, spread, self._widening)

    def _belief(
        self, warp: Warp, mean: Array, deviation: Array, spread: Array, widening: float
    ) -> Belief:
        """On a stretched scale, moments would come from a tail that no reading has shown.

        So the tail is cut short, and may not carry a mean past both its median and the readings.
        """
        median, (least, most) = warp.inverse(mean), self._extremes
        expected, std = warp.moments(mean, np.minimum(deviation, CONSTANTS.longest_tail))
        expected = expected.clip(np.minimum(median, least), np.maximum(median, most))
        low, high = (warp.inverse(mean + side * Z90 * widening * spread) for side in (-1, 1))
        return Belief(expected, widening * std, low, high)

    @cached_property
    def _output(self) -> Output:
        """With the likelier kernel, on the scale that predicts best: linear or stretched."""
        rows = self._representatives(self._order)
        points, readings = self.points[rows], self.readings[rows]
        low, high = self._extremes
        # The stretched end is the one where the readings crowd.
        origin = low if np.median(readings / 2) < low / 4 + high / 4 else high

        def fitted(prior: Hyperprior, widths: tuple[float, ...]) -> tuple[float, Output]:
            constants = surrogate.Constants(widths, CONSTANTS.least_typical, CONSTANTS.fit)
            model = Model(self.data.take(rows), prior, {0: origin}, {}, constants)
            warp, process = output = model.outputs[0]
            mean, spread = process.leave_one_out(warp(readings))
            predicted = self._belief(warp, mean, spread, spread, 1).mean
            errors = (predicted / 2 - readings / 2) / (high / 2 - low / 2)
            return float(errors @ errors) * (1 if widths else CONSTANTS.warp_gain), output

        rough = replace(CONSTANTS.prior, length=CONSTANTS.prior.length * math.sqrt(points.shape[1]))
        smooth = replace(rough, length=CONSTANTS.smooth_length * rough.length, smooth=True)
        rivals = fitted(rough, ()), fitted(smooth, ())
        linear = max(rivals, key=lambda each: each[1].process.log_posterior)
        tried = linear, fitted(linear[1].process.prior, CONSTANTS.widths)
        warp, process = min(tried, key=lambda each: each[0])[1]
        return Output(warp, self._with_the_rest(process, warp, self._order))

    @cached_property
    def _held_out(self) -> tuple[Indices, Array, Array, Array]:
        """Cross-validation. Repeats share a fold, and each fold fits its own hyperparameters."""
        order, warp, prior = self._order, self._output.warp, self._output.process.prior
        _, first, groups = np.unique(
            self.points[order], axis=0, return_index=True, return_inverse=True
        )
        count = min(len(first), CONSTANTS.folds)
        affordable = max(CONSTANTS.fold_work // min(len(order), CONSTANTS.max_points), 1)
        if len(order) > 2 * CONSTANTS.max_points:
            affordable = 1
        count = min(count, max(affordable, 5))
        folds, parts = np.argsort(np.argsort(first))[groups.ravel()] % count, []
        for fold in range(min(count, affordable)):
            tested, kept = order[folds == fold][: CONSTANTS.chunk], order[folds != fold]
            rows = self._representatives(kept)
            process = GaussianProcess(self.data.take(rows), prior)
            values = warp(self.readings[rows])
            process.fit(values, CONSTANTS.fit)
            process = self._with_the_rest(process, warp, kept)
            if not np.ptp(values):  # They give no scale of their own.
                process.variance = self._output.process.variance
            mean, deviation = process.predict(self.points[tested])
            parts.append([tested, mean, deviation, np.sqrt(deviation**2 + process.noise)])
        table = np.hstack(parts)
        tested, mean, deviation, spread = table[:, np.argsort(table[0])]
        return tested.astype(np.intp), mean, deviation, spread

    @cached_property
    def _widening(self) -> float:
        """The factor that makes nine in ten intervals hold a result that was held out."""
        rows, mean, _, spread = self._held_out
        errors = np.abs(self._output.warp(self.readings[rows]) - mean) / spread
        needed = float(np.quantile(errors, min(0.9 * (1 + 1 / len(rows)), 1))) / Z90
        weight = len(rows) / (len(rows) + CONSTANTS.prior_errors)
        return float(np.clip(needed, 0.1, 10) ** weight)

    def _representatives(self, rows: Indices) -> Indices:
        """All, or else the extreme readings, a random half, and points that lie far from those."""
        if len(rows) <= CONSTANTS.max_points:
            return rows
        extremes = rows[[self.readings[rows].argmin(), self.readings[rows].argmax()]]
        rows = np.append(extremes, rows[~np.isin(rows, extremes)][: 10 * CONSTANTS.max_points])
        points, gaps, chosen = self.points[rows], np.full(len(rows), math.inf), list[int]()
        while len(chosen) < CONSTANTS.max_points:
            at = len(chosen) if 2 * len(chosen) < CONSTANTS.max_points else int(gaps.argmax())
            moves = np.where(self._unordered, points != points[at], points - points[at])
            gaps = np.minimum(gaps, np.einsum("ij,ij->i", moves, moves))
            gaps[at] = -1
            chosen.append(at)
        return rows[chosen]

    def _with_the_rest(
        self, process: GaussianProcess, warp: Warp, rows: Indices
    ) -> GaussianProcess:
        if len(rows) <= CONSTANTS.max_points:
            return process
        return process.fitc(self.data.take(rows), warp(self.readings[rows]))


def _in_chunks(process: GaussianProcess, points: Array) -> tuple[Array, Array]:
    chunks = np.array_split(points, len(points) // CONSTANTS.chunk + 1)
    mean, deviation = np.hstack([process.predict(chunk) for chunk in chunks])
    return mean, deviation
