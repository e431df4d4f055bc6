"""`Model`: what results say of each output, and of where evaluations fail.

It is fitted from points (n, d) and readings (n, m), in which what was not measured is not finite.
Each output has a Gaussian process on a warped scale (Snelson and others, "Warped Gaussian
Processes", 2003). What is wanted of the outputs is left to `acquisition`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.failures import FailureModel
from asktell.models.gaussian_process import GaussianProcess, Prior


@dataclass(frozen=True)
class Constants:
    """All were tuned on the tuning lab problems."""

    # The warps tried beside a linear one, in median distances of the readings from the origin.
    widths: tuple[float, ...] = (3, 1, 0.3, 0.1)
    least_typical: float = 1e-100  # That median counts as at least this share of the largest.
    first_fit: tuple[int, float] = (15, 0.4)  # Steps of Rprop, and the first stride.
    refit: tuple[int, float] = (4, 0.2)  # The same, going on from an earlier fit.


CONSTANTS = Constants()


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

    def moments(self, mean: Array, deviation: Array) -> tuple[Array, Array]:
        """The mean and the deviation of a reading whose warped value is normal."""
        growth = np.exp(deviation**2 / 2)
        spread = np.expm1(deviation**2) * (growth**2 * np.cosh(2 * mean) + 1) / 2
        unit = self.width * self.half_unit
        return 2 * (np.sinh(mean) * growth * unit + self.origin / 2), 2 * np.sqrt(spread) * unit


class Output(NamedTuple):
    """The process predicts warped readings."""

    warp: Warp
    process: GaussianProcess


@dataclass
class Model:
    """`origins` names the columns to model, and the reading that each one's warp takes to 0.

    `logs` holds each column's hyperparameters. Fits go on from them and update them.
    """

    points: Array
    readings: Array
    unordered: Mask
    prior: Prior
    origins: Mapping[int, float]
    logs: dict[int, Array]
    descriptors: Mapping[int, Array] = field(default_factory=dict)
    constants: Constants = CONSTANTS

    @cached_property
    def outputs(self) -> dict[int, Output]:
        """By column, for those whose readings vary."""
        fitted = {column: self._fit(column) for column in self.origins}
        return {column: output for column, output in fitted.items() if output}

    @cached_property
    def failures(self) -> FailureModel | None:
        failed = np.isfinite(self.readings).sum(axis=1) < self.readings.shape[1]
        is_mixed = failed.any() and not failed.all()
        return FailureModel(self.points, failed, self.unordered) if is_mixed else None

    def _fit(self, column: int) -> Output | None:
        known, origin = np.isfinite(self.readings[:, column]), self.origins[column]
        readings = self.readings[known, column]
        offsets = readings / 2 - origin / 2
        if len(offsets) < 2 or offsets.min() == offsets.max():
            return None
        start, half_unit = self.logs.get(column), float(np.abs(offsets).max())
        process = GaussianProcess(
            self.points[known], self.unordered, self.prior, start, self.descriptors
        )
        shares = np.abs(offsets) / half_unit
        typical = max(
            float(np.median(shares)) or float(shares.mean()), self.constants.least_typical
        )

        def evidence(warp: Warp) -> float:
            return process.condition(warp(readings)) - float(
                np.log(np.hypot(shares, warp.width)).sum()
            )

        widths = (1e6, *(typical * width for width in self.constants.widths))
        warp = max((Warp(origin, half_unit, width) for width in widths), key=evidence)
        schedule = self.constants.first_fit if start is None else self.constants.refit
        process.fit(warp(readings), *schedule)
        self.logs[column] = process.logs
        return Output(warp, process)


def violations(constraints: Array) -> Array:
    """For each row, the sum of its excesses, each in units that are typical of its column."""
    finite = np.where(constraints < math.inf, np.abs(constraints), 0)
    typical = np.median(finite, axis=0)
    typical = np.where(typical > 0, typical, finite.max(axis=0) + 1e-300)
    sums: Array = (np.maximum(constraints, 0) / typical).sum(axis=1)
    return sums
