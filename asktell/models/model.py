"""`Model`: what results say of each output, and of where evaluations fail.

Each output has a Gaussian process on a warped scale (Snelson and others, "Warped Gaussian
Processes", 2003). What is wanted of the outputs is left to `acquisition`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.models import latent, priors
from asktell.models.dataset import PASS_FAIL, Dataset
from asktell.models.failures import FailureModel
from asktell.models.gaussian_process import GaussianProcess, Rprop
from asktell.models.latent_outputs import Chance, Duel
from asktell.models.priors import Hyperprior
from asktell.models.qualified_process import QualifiedProcess

# The width of a warp that is linear for all readings.
LINEAR = 1e6
# The other widths that are tried, in median distances of the readings from the origin. They and the
# schedules were tuned on the tuning lab problems.
WIDTHS = (3, 1, 0.3, 0.1)
MIN_MEDIAN = 1e-100  # That median counts as at least this share of the largest distance.
FIRST_FIT = Rprop(steps=15, step_size=0.4)
REFIT = Rprop(steps=4, step_size=0.2)


class Warp(NamedTuple):
    """asinh((reading - origin) / unit / width): linear near the origin, a logarithm far from it.

    Readings are halved on the way, so that no difference overflows.
    """

    origin: float
    half_unit: float
    width: float

    def __call__(self, readings: Array) -> Array:
        return np.arcsinh((readings / 2 - self.origin / 2) / self.half_unit / self.width)

    def inverse(self, warped: Array) -> Array:
        return 2 * (np.sinh(warped) * self.width * self.half_unit + self.origin / 2)

    def errors(self, data: Dataset) -> Array:
        """The stated errors (n,) of a dataset's first output on this scale, by their two ends."""
        readings, errors = data.readings[:, 0], data.errors[:, 0]
        return (self(readings + errors) - self(readings - errors)) / 2

    def moments(self, mean: Array, deviation: Array) -> tuple[Array, Array]:
        """The mean and deviation of a reading whose warped value is normal: Johnson's S_U."""
        growth = np.exp(deviation**2 / 2)
        spread = np.expm1(deviation**2) * (growth**2 * np.cosh(2 * mean) + 1) / 2
        unit = self.width * self.half_unit
        return 2 * (np.sinh(mean) * growth * unit + self.origin / 2), 2 * np.sqrt(spread) * unit


Process: TypeAlias = GaussianProcess | Chance | Duel


class Output(NamedTuple):
    """The process predicts warped readings."""

    warp: Warp
    process: Process


def process_of(
    data: Dataset,
    warp: Warp,
    prior: Hyperprior,
    start: Array | None = None,
    repeats: tuple[float, float] = (0.0, 0.0),
) -> GaussianProcess:
    """For the first output on this scale, with any errors and limits that its readings state."""
    if data.qualifiers is None:
        return GaussianProcess(data, prior, start, repeats)
    sides = np.where(np.abs(data.kinds[:, 0]) == 1, data.kinds[:, 0], 0)
    return QualifiedProcess(data, prior, start, repeats, warp.errors(data), sides)


@dataclass
class Model:
    """`origins` names the columns to model, and the reading that each one's warp takes to 0.

    `warm_starts` holds each column's log hyperparameters. Fits go on from them and update them.
    """

    data: Dataset
    prior: Hyperprior
    origins: Mapping[int, float]
    warm_starts: dict[int, Array]

    @cached_property
    def outputs(self) -> dict[int, Output]:
        """By column, for those whose readings vary."""
        fitted = {column: self._fit(column) for column in self.origins}
        return {column: output for column, output in fitted.items() if output}

    @cached_property
    def failures(self) -> FailureModel | None:
        failed = np.asarray(~np.isfinite(self.data.readings).all(axis=1))
        return FailureModel.if_mixed(self.data.inputs, failed, self.data.unordered)

    def _fit(self, column: int) -> Output | None:
        """The warp under which the readings are likeliest, and then the process on its scale."""
        data, dimension = self.data.measured(column), len(self.data.scale)
        if data.comparisons is not None and not column:
            model = latent.of_comparisons(data, data.comparisons, priors.JUDGED.scaled(dimension))
            return Output(Warp(0.0, 0.5, 1.0), Duel(model, data.inputs[:1]))
        readings, origin = data.readings[:, 0], self.origins[column]
        offsets = readings / 2 - origin / 2
        if len(offsets) < 2 or offsets.min() == offsets.max():
            return None
        start, half_unit = self.warm_starts.get(column), float(np.abs(offsets).max())
        if (data.kinds == PASS_FAIL).any():
            warp, low, high = Warp(origin, half_unit, LINEAR), readings.min(), readings.max()
            model = latent.of_tests(data, readings > low, priors.PASS_FAIL.scaled(dimension))
            return Output(warp, Chance(model, *warp(np.array([low, high]))))
        process = GaussianProcess(data, self.prior, start)
        shares = np.abs(offsets) / half_unit
        typical = max(float(np.median(shares)) or float(shares.mean()), MIN_MEDIAN)

        def log_likelihood(warp: Warp) -> float:
            log_jacobian = -float(np.log(np.hypot(shares, warp.width)).sum())
            return process.condition(warp(readings)) + log_jacobian

        widths = (LINEAR, *(typical * width for width in WIDTHS))
        warp = max((Warp(origin, half_unit, width) for width in widths), key=log_likelihood)
        if data.qualifiers is not None:
            process = process_of(data, warp, self.prior, start)
        process.fit(warp(readings), FIRST_FIT if start is None else REFIT)
        self.warm_starts[column] = process.log_hyperparameters
        return Output(warp, process)


def violations(constraints: Array) -> Array:
    """For each row of `constraints` (n, m), the sum of its excesses over their columns' medians."""
    finite = np.where(constraints < math.inf, np.abs(constraints), 0)
    typical = np.median(finite, axis=0)
    typical = np.where(typical > 0, typical, finite.max(axis=0) + 1e-300)
    sums: Array = (np.maximum(constraints, 0) / typical).sum(axis=1)
    return sums
