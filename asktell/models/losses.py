"""Robust losses for a fit, each with a scale that is estimated from the residuals themselves.

A result's value is the loss at the scale c that makes it least, so it depends on that result alone,
and a change of unit only multiplies it. The parameters of least value are those of an M-estimator
at the scale of their own residuals: of SciPy's `least_squares` with `f_scale=c`.

With u = (r / c)^2, the scale solves sum chi(u) = k, a share of the degrees of freedom. A residual
adds at most 1 to that sum, so fewer than k outliers cannot carry the scale away.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from asktell.arrays import Array

# Added to each square, as a share of the largest, so that exact zeros leave a scale.
LEAST_SQUARE = 1e-100
MAX_NEWTON_STEPS = 100


@dataclass(frozen=True)
class Loss(ABC):
    """For a fit of this many `parameters`. The methods take finite residuals of shape (m,)."""

    parameters: int

    name: ClassVar[str]
    # The mean of chi at the scale. For normal errors the two constants below follow from it.
    share: ClassVar[float]
    # The scale, in standard deviations.
    tuning: ClassVar[float]
    # Divides the value, so that it estimates the sum of squares.
    divisor: ClassVar[float]

    def total(self, residuals: Array) -> float:
        """The value: about the sum of squares, if no residual is an outlier."""
        return float(np.square(np.sqrt(self.weights(residuals)) * residuals).sum())

    def weights(self, residuals: Array) -> Array:
        """The w (m,) for which sum(w r^2) has the value and the gradient of `total` here."""
        dof = self._dof(residuals)
        return self._weights(self._ratios(residuals)[0], self.share * dof) / self.divisor

    def scale(self, residuals: Array) -> float:
        """The size beyond which a residual is discounted."""
        return self._ratios(residuals)[1]

    def variance(self, residuals: Array, dof: int) -> float:
        """What stands for s^2 in the covariance s^2 (J'WJ)^-1, where W has the mean 1.

        It is Huber's, with his correction K for small samples (Robust Statistics, section 7.6).
        """
        weights, slopes = self._influence(self._ratios(residuals)[0])
        correction = 1 + (1 - dof / len(residuals)) * slopes.var() / slopes.mean() ** 2
        return float(np.square(weights * residuals * correction / slopes.mean()).sum() / dof)

    def _dof(self, residuals: Array) -> int:
        return max(len(residuals) - self.parameters, 1)

    def _ratios(self, residuals: Array) -> tuple[Array, float]:
        """u for each residual, and c."""
        largest = float(np.abs(residuals).max())
        squares = np.square(residuals / (largest or 1.0)) + LEAST_SQUARE
        k = self.share * self._dof(residuals)
        # With chi = min(u, 1), and the j largest capped, 1 / c^2 is (k - j) / the sum of the rest.
        rests = np.sort(squares).cumsum()[::-1][: math.ceil(k)]
        inverse = self._refined(float(((k - np.arange(len(rests))) / rests).max()), squares, k)
        return squares * inverse, largest / math.sqrt(inverse)

    def _refined(self, inverse: float, squares: Array, k: float) -> float:
        """1 / c^2, from that of chi = min(u, 1), which is not above it."""
        return inverse

    @abstractmethod
    def _weights(self, u: Array, k: float) -> Array:
        """`weights`, before the divisor."""

    @abstractmethod
    def _influence(self, u: Array) -> tuple[Array, Array]:
        """psi(r) / r and the derivative of psi, for each residual."""


class Huber(Loss):
    """Huber's proposal 2. The value is the square of c (k + sum rho(u)), and is convex in r.

    rho is u up to 1, and 2 sqrt(u) - 1 beyond. The scale gives 95% efficiency for normal errors.
    """

    name, share, tuning, divisor = "huber", 0.39256757, 1.345, 1.49175717

    def _weights(self, u: Array, k: float) -> Array:
        rho = np.where(u < 1, u, 2 * np.sqrt(u) - 1)
        weights: Array = 2 * self.share * (1 + rho.sum() / k) * self._influence(u)[0]
        return weights

    def _influence(self, u: Array) -> tuple[Array, Array]:
        return 1 / np.sqrt(np.maximum(u, 1)), (u < 1).astype(np.float64)


class Cauchy(Loss):
    """The profile likelihood of Student's t. The value is c^2 exp(sum log(1 + u) / k).

    chi is u / (1 + u). A larger share would withstand more outliers, and waste more clean data.
    """

    name, share, tuning, divisor = "cauchy", 0.3, 1.15603504, 5.79444582

    def _refined(self, inverse: float, squares: Array, k: float) -> float:
        """The sum of chi is concave in 1 / c^2, so Newton's steps rise to the root."""
        for _ in range(MAX_NEWTON_STEPS):
            rest = 1 / (1 + (u := squares * inverse))
            step = float((k - u @ rest) / (u @ rest**2))
            inverse *= 1 + step
            if step < 1e-9:
                break
        return inverse

    def _weights(self, u: Array, k: float) -> Array:
        weights: Array = np.exp(np.log1p(u).sum() / k) / self.share / (1 + u)
        return weights

    def _influence(self, u: Array) -> tuple[Array, Array]:
        weights = 1 / (1 + u)
        return weights, weights * (2 * weights - 1)


LOSSES: dict[str, type[Loss]] = {each.name: each for each in (Huber, Cauchy)}
