"""Problems that are told as residuals, and curve fits that have several basins.

The data are simulated: a seed draws the true parameters, 2% of noise and a start anywhere in the
box. The noise is made square to the Jacobian, so that the true parameters stay the minimum.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from benchmarks.quality.model import TARGETS, Meter, Problem, Vector

# Stands for an overflow, which most peers cannot take. It is finite in float32 too.
CEILING = 1e30
TIMES = np.linspace(0, 1, 60)


@dataclass(frozen=True)
class Fit(Problem):
    """Its `objective` is the sum of the squares of the `residuals`."""

    residuals: Callable[[Vector], Vector] = field(kw_only=True)
    # If given, a solver is told each residual to this many digits.
    digits: int | None = field(default=None, kw_only=True)

    def meter(self, budget: int) -> Meter:
        return FitMeter(self, budget)


class FitMeter(Meter):
    problem: Fit

    def residuals(self, x: Vector) -> Vector:
        with np.errstate(all="ignore"):
            told = np.nan_to_num(self.problem.residuals(x), nan=CEILING)
        told = told.clip(-(CEILING**0.5), CEILING**0.5)
        if digits := self.problem.digits:
            told = np.array([float(f"{each:.{digits}g}") for each in told])
        self._reading = float(told @ told)
        self(x)
        return told

    def _observe(self, x: Vector, value: float) -> float:
        reading = self._reading if self.problem.digits else value
        if reading < self._best:
            self._best = reading
            self._record(value)
        return value


def fit_of(
    residuals: Callable[[Vector], Vector], lower: Vector, upper: Vector, x0: Vector, optimum: float
) -> Fit:
    """Values are scaled for scoring only: the targets span ten decades below the start's gap."""

    def sum_of_squares(x: Vector) -> float:
        with np.errstate(all="ignore"):
            return float(np.fmin(np.sum(residuals(x) ** 2), CEILING))

    unit = (sum_of_squares(x0) - optimum) / TARGETS[-1]
    return Fit(sum_of_squares, lower, upper, optimum=optimum, unit=unit, x0=x0, residuals=residuals)


def _simulated(
    curve: Callable[[Vector], Vector], box: Sequence[tuple[float, float]], seed: int
) -> Problem:
    rng = np.random.default_rng([seed, *curve.__name__.encode()])
    lower, upper = np.array(box, dtype=float).T
    truth, x0 = lower + (upper - lower) * rng.uniform(0.1, 0.9, (2, len(box)))
    steps = np.diag(1e-6 * (upper - lower))
    jacobian = np.array([curve(truth + step) - curve(truth - step) for step in steps]).T
    noise = 0.02 * curve(truth).std() * rng.standard_normal(len(jacobian))
    noise -= jacobian @ np.linalg.lstsq(jacobian, noise)[0]
    data = curve(truth) + noise
    return fit_of(lambda x: curve(x) - data, lower, upper, x0, float(noise @ noise))


def ringing(x: Vector) -> Vector:
    return x[0] * np.exp(-x[1] * TIMES) * np.sin(x[2] * TIMES + x[3])


def gaussian_peaks(x: Vector) -> Vector:
    return sum(a * np.exp(-(((TIMES - c) / w) ** 2)) for a, c, w in x.reshape(-1, 3)) + 0 * TIMES


def lorentzian_peaks(x: Vector) -> Vector:
    return sum(a / (1 + ((TIMES - c) / w) ** 2) for a, c, w in x.reshape(-1, 3)) + 0 * TIMES


def two_tones(x: Vector) -> Vector:
    return x[0] * np.sin(x[1] * TIMES) + x[2] * np.cos(x[3] * TIMES) + x[4]


def chirp(x: Vector) -> Vector:
    return x[0] * np.sin((x[1] + x[2] * TIMES) * TIMES + x[3])


def thin_film(x: Vector) -> Vector:
    """Airy's transmission, over wavelengths of 0.4 to 0.8 micrometres."""
    waves = 0.4 + 0.4 * TIMES
    return x[0] / (1 + x[1] * np.sin(2 * np.pi * (1.5 + x[3] / waves**2) * x[2] / waves) ** 2)


def echo(x: Vector) -> Vector:
    return x[0] * np.exp(-(((TIMES - x[1]) / x[2]) ** 2)) * np.cos(x[3] * (TIMES - x[1]))


def orbit(x: Vector) -> Vector:
    """A star's radial velocity, to first order in the eccentricity."""
    anomaly = x[1] * TIMES + x[2]
    return x[0] * (np.cos(anomaly) + x[3] * np.cos(2 * anomaly)) + x[4]


def _problems(
    *entries: tuple[Callable[[Vector], Vector], list[tuple[float, float]]],
) -> dict[str, Callable[[int], Problem]]:
    return {curve.__name__: partial(_simulated, curve, box) for curve, box in entries}


_PEAK = [(0.2, 2.0), (0.0, 1.0), (0.02, 0.12)]
_PHASE = (-np.pi, np.pi)
REPORTED = _problems(
    (gaussian_peaks, _PEAK * 3),
    (two_tones, [(0.5, 2), (3, 50), (0.5, 2), (3, 50), (-1, 1)]),
    (thin_film, [(0.5, 1), (0.2, 2), (0.1, 1.2), (0, 0.02)]),
    (echo, [(0.5, 2), (0, 1), (0.05, 0.3), (20, 70)]),
    (orbit, [(0.5, 2), (5, 60), _PHASE, (0, 0.5), (-1, 1)]),
)
TUNING = _problems(
    (ringing, [(0.5, 2), (0, 3), (5, 80), _PHASE]),
    (lorentzian_peaks, _PEAK * 2),
    (chirp, [(0.5, 2), (3, 40), (0, 25), _PHASE]),
)
