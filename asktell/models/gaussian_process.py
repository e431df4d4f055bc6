"""A Gaussian process with one length scale a variable, and its expected improvement.

The mean and the variance of the values have closed forms. The length scales and the noise are
fitted to the marginal likelihood, under weak priors, by sign-based steps (Rprop).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Point

_ROOT_5 = math.sqrt(5)


@dataclass(frozen=True)
class Prior:
    """Log-normal beliefs. Noise is a variance, as a share of the signal's."""

    length: float
    length_spread: float = 1.0
    noise: float = 1e-6
    noise_spread: float = 4.0
    least_noise: float = 1e-10
    # Whether the kernel is the squared exponential; otherwise it is Matérn 5/2.
    smooth: bool = False


class GaussianProcess:
    """`logs` holds the logarithms of the length scales and, last, of the noise."""

    # The inverse of the kernel matrix's Cholesky factor.
    _whitener: Array

    def __init__(
        self, points: Array, unordered: NDArray[np.bool_], prior: Prior, logs: Array | None = None
    ) -> None:
        self.points = points
        self._unordered = unordered
        self._prior = prior
        dimension = points.shape[1]
        self._centres = np.log([prior.length] * dimension + [prior.noise])
        self._spreads = np.array([prior.length_spread] * dimension + [prior.noise_spread])
        self.logs = self._centres.copy() if logs is None else logs
        gaps = points[:, None] - points
        self._squares = np.where(unordered, gaps != 0, gaps * gaps).reshape(-1, dimension)
        self._factorize()

    @property
    def lengths(self) -> Array:
        return np.exp(self.logs[:-1])

    def evidence(self, values: Array) -> float:
        """The log-likelihood of these values, up to a constant that they do not affect."""
        self.condition(values)
        return -len(values) / 2 * math.log(self.variance)

    def condition(self, values: Array) -> None:
        self.values = values
        ones, whitened = self._whitener.sum(axis=1), self._whitener @ values
        self._mean = float(ones @ whitened / (ones @ ones))
        residuals = whitened - self._mean * ones
        self._weights = residuals @ self._whitener
        self.variance = max(float(residuals @ residuals) / len(values), 1e-300)

    def fit(self, values: Array, steps: int, stride: float) -> None:
        strides, last = np.full(len(self.logs), stride), np.zeros(len(self.logs))
        strides[-1] *= 3
        self.condition(values)
        for _ in range(steps):
            inverse = self._whitener.T @ self._whitener
            pull = np.outer(self._weights, self._weights / self.variance) - inverse
            by_length = (pull * self._steepness).ravel() @ self._squares / self.lengths**2
            gradient = np.append(by_length, np.trace(pull) * math.exp(self.logs[-1])) / 2
            signs = np.sign(gradient - (self.logs - self._centres) / self._spreads**2)
            strides *= np.where(signs * last > 0, 1.2, np.where(signs * last < 0, 0.5, 1.0))
            self.logs, last = self.logs + strides * signs, signs
            self.logs[-1] = min(max(self.logs[-1], math.log(self._prior.least_noise)), 2.0)
            self._factorize()
            self.condition(values)

    def believe(self, point: Point) -> float:
        """Take a pending point as if it had measured what is predicted, and return that."""
        row = self._correlations(point[None])[0]
        predicted = self._mean + float(row @ self._weights)
        seen = self._whitener @ row
        new = math.sqrt(max(1 - seen @ seen, 0) + math.exp(self.logs[-1]))
        self._whitener = np.pad(self._whitener, (0, 1))
        self._whitener[-1] = np.append(-seen @ self._whitener[:-1, :-1], 1) / new
        self._weights = np.append(self._weights, 0)
        self.points = np.vstack([self.points, point])
        return predicted

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of the function at each point."""
        rows = self._correlations(points)
        seen = rows @ self._whitener.T
        left = np.maximum(1 - np.einsum("ij,ij->i", seen, seen), 1e-16)
        return self._mean + rows @ self._weights, np.sqrt(self.variance * left)

    def _correlations(self, points: Array) -> Array:
        inverse = np.where(self._unordered, 0, 1 / self.lengths)
        ours, theirs = (self.points - self.points[0]) * inverse, (points - self.points[0]) * inverse
        squares = (theirs * theirs).sum(axis=1)[:, None] + (ours * ours).sum(axis=1)
        squares -= 2 * theirs @ ours.T
        for axis in np.flatnonzero(self._unordered):
            squares += (points[:, axis, None] != self.points[:, axis]) / self.lengths[axis] ** 2
        return self._kernel(np.maximum(squares, 0))[0]

    def _kernel(self, squares: Array) -> tuple[Array, Array]:
        """The correlation, and minus twice its derivative by the squared distance."""
        if self._prior.smooth:
            bell = np.exp(-squares / 2)
            return bell, bell
        reach = _ROOT_5 * np.sqrt(squares)
        decay = np.exp(-reach)
        sloped = (1 + reach) * decay
        return sloped + 5 / 3 * squares * decay, 5 / 3 * sloped

    def _factorize(self) -> None:
        count = len(self.points)
        squares = (self._squares @ self.lengths**-2).reshape(count, count)
        kernel, self._steepness = self._kernel(squares)
        noisy = kernel + math.exp(self.logs[-1]) * np.eye(count)
        self._whitener = np.linalg.inv(np.linalg.cholesky(noisy))


_SCORES = np.linspace(-6, 6, 1201)
_DENSITY = np.exp(-(_SCORES**2) / 2) / math.sqrt(2 * math.pi)
_BELOW = np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in _SCORES])
_LOG_GAIN, _LOG_BELOW = np.log(_DENSITY + _SCORES * _BELOW), np.log(_BELOW)


def log_improvement(mean: Array, deviation: Array, best: float) -> Array:
    """The logarithm of the expected improvement, which does not underflow far from `best`."""
    scores = (best - mean) / deviation
    beyond = np.maximum(scores / 6, 1)
    logs: Array = np.interp(scores, _SCORES, _LOG_GAIN) + np.log(deviation * beyond)
    return logs - _tail(scores)


def log_chance_below(mean: Array, deviation: Array, limit: float) -> Array:
    scores = (limit - mean) / deviation
    logs: Array = np.interp(scores, _SCORES, _LOG_BELOW)
    return logs - _tail(scores)


def _tail(scores: Array) -> Array:
    squares: Array = np.minimum(scores, -6) ** 2
    return (squares - 36) / 2
