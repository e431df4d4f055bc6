"""Gaussian process regression with one length scale a variable.

Rasmussen and Williams, "Gaussian Processes for Machine Learning" (2006). For points (n, d) the
values (n,) have the covariance variance * (K + noise * I) about a constant mean. The mean and the
variance have closed forms; the length scales and the noise climb the log posterior by sign-based
steps (Rprop), which may go on from an earlier fit.

Two different choices are 1 apart or, with descriptors, 1 on average. Choice i of k then has the
coordinate (i + 0.5) / k, and a coordinate outside [0, 1] stands for a choice that has none.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from asktell.arrays import Array, Mask


@dataclass(frozen=True)
class Prior:
    """Log-normal beliefs: medians, and deviations of the logarithms."""

    length: float
    length_spread: float = 1.0
    # A variance, as a share of the signal's.
    noise: float = 1e-6
    noise_spread: float = 4.0
    least_noise: float = 1e-10
    # Whether the kernel is the squared exponential; otherwise it is Matérn 5/2.
    smooth: bool = False
    # A choice's length is this many times `length`. The longer it is, the more a choice's effect is
    # expected to carry over to other values of the other variables.
    choice_length: float = 1.0
    choice_spread: float = 1.0
    # The share of the squared distance between two choices that their descriptors decide.
    described: float = 0.5


class GaussianProcess:
    """`logs` holds the logarithms of the length scales and, last, of the noise.

    `descriptors` has a table of choices by features for some of the `unordered` axes.
    """

    def __init__(
        self,
        points: Array,
        unordered: Mask,
        prior: Prior,
        logs: Array | None = None,
        descriptors: Mapping[int, Array] | None = None,
    ) -> None:
        self.points, self._unordered, self.prior = points, unordered, prior
        self._descriptors = {
            axis: _spread_out(table) for axis, table in (descriptors or {}).items()
        }
        lengths = prior.length * np.where(unordered, prior.choice_length, 1.0)
        spreads = np.where(unordered, prior.choice_spread, prior.length_spread)
        self._centres = np.log([*lengths, prior.noise])
        self._spreads = np.append(spreads, prior.noise_spread)
        self.logs = self._centres.copy() if logs is None else logs.copy()
        self._factorize()

    @property
    def noise(self) -> float:
        """The variance of a reading about the function."""
        return self.variance * math.exp(self.logs[-1])

    @property
    def log_posterior(self) -> float:
        """Of its fit, but for a term that priors with equal spreads share."""
        surprise = float((((self.logs - self._centres) / self._spreads) ** 2).sum())
        determinant = float(np.log(self._whitener.diagonal()).sum())
        return determinant - (len(self.points) * math.log(self.variance) + surprise) / 2

    def condition(self, values: Array) -> float:
        """Take these values. Returns their log-likelihood, but for a term that they do not move."""
        ones, whitened = self._whitener.sum(axis=1), self._whitener @ values
        self._mean = float(ones @ whitened / (ones @ ones))
        residuals = whitened - self._mean * ones
        self._weights = residuals @ self._whitener
        self.variance = max(float(residuals @ residuals) / len(values), 1e-300)
        return -len(values) / 2 * math.log(self.variance)

    def fit(self, values: Array, steps: int, stride: float) -> None:
        """`stride` is the first step of each length's logarithm. The noise takes longer ones."""
        strides, last = np.full(len(self.logs), stride), np.zeros(len(self.logs))
        strides[-1] *= 3
        self.condition(values)
        for _ in range(steps):
            signs = np.sign(self._gradient() - (self.logs - self._centres) / self._spreads**2)
            strides *= np.where(signs * last > 0, 1.2, np.where(signs * last < 0, 0.5, 1.0))
            self.logs, last = self.logs + strides * signs, signs
            self.logs[-1] = min(max(self.logs[-1], math.log(self.prior.least_noise)), 2.0)
            self._factorize()
            self.condition(values)

    def believing(self, points: Array) -> Self:
        """A copy that takes these points as measured as predicted (the kriging believer)."""
        if not len(points):
            return self
        other = copy.copy(self)
        other.points = np.vstack([self.points, points])
        other._weights = np.append(self._weights, np.zeros(len(points)))
        other._factorize()
        return other

    def summarizing(self, points: Array, values: Array) -> Self:
        """A copy, only for `predict`, that learns from many results through its own few points.

        This is FITC (Snelson and Ghahramani, 2006). Its time is linear in the results.
        """
        from scipy.linalg import eigh

        kernel = self._kernel(self.points)[0]
        sizes, turn = eigh(kernel)
        is_kept = sizes > 1e-10 * sizes[-1]
        basis = turn[:, is_kept] / np.sqrt(sizes[is_kept])
        precision, pull = np.eye(basis.shape[1]), np.zeros(basis.shape[1])
        for start in range(0, len(points), 2000):
            features = self._kernel(points[start : start + 2000])[0] @ basis
            unseen = np.maximum(1 - np.einsum("ij,ij->i", features, features), 0)
            weighted = features.T / (unseen + math.exp(self.logs[-1]))
            precision += weighted @ features
            pull += weighted @ (values[start : start + 2000] - self._mean)
        sizes, turn = eigh(precision)
        sizes, other = np.maximum(sizes, 1), copy.copy(self)
        other._weights = basis @ (turn @ (pull @ turn / sizes))
        other._whitener = (basis @ turn * np.sqrt(1 - 1 / sizes)).T
        return other

    def left_out(self, values: Array) -> tuple[Array, Array]:
        """The mean and deviation of each value that it took, given the others: equation 5.12."""
        precisions = np.einsum("ij,ij->j", self._whitener, self._whitener)
        return values - self._weights / precisions, np.sqrt(self.variance / precisions)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of the function at each point."""
        rows = self._kernel(points)[0]
        seen = rows @ self._whitener.T
        left = np.maximum(1 - np.einsum("ij,ij->i", seen, seen), 1e-16)
        return self._mean + rows @ self._weights, np.sqrt(self.variance * left)

    def contrast(self, points: Array, other: Array) -> Array:
        """The standard deviation of the function at each point less that at one other (1, d)."""
        pair = copy.copy(self)
        pair.points = other
        pair._scale()
        seen = (self._kernel(points)[0] - self._kernel(other)[0]) @ self._whitener.T
        left = 2 - 2 * pair._kernel(points)[0][:, 0] - np.einsum("ij,ij->i", seen, seen)
        deviations: Array = np.sqrt(self.variance * np.maximum(left, 0))
        return deviations

    def _kernel(self, points: Array) -> tuple[Array, Array]:
        """The correlations with its points, and -2 times their slopes by the squared distance."""
        scaled = (points - self.points[0]) * self._inverse_lengths
        squares = scaled @ (-2 * self._scaled.T) + self._norms
        squares += (scaled * scaled).sum(axis=1)[:, None]
        for axis in self._unordered.nonzero()[0].tolist():
            squares += self._unlikeness(points, axis) / self.lengths[axis] ** 2
        np.maximum(squares, 0, out=squares)
        if self.prior.smooth:
            bell = np.exp(-0.5 * squares)
            return bell, bell
        reach = np.sqrt(5 * squares)
        decay = np.exp(-reach)
        sloped = (1 + reach) * decay
        return sloped + 5 / 3 * squares * decay, 5 / 3 * sloped

    def _unlikeness(self, points: Array, axis: int) -> Array | Mask:
        """The squared distances between the choices of these points and of its own."""
        differ: Mask = points[:, axis, None] != self.points[:, axis]
        if (table := self._descriptors.get(axis)) is None:
            return differ
        count, share = len(table) - 1, self.prior.described
        theirs, ours = (
            np.floor(each[:, axis] * count).clip(-1, count).astype(int)
            for each in (points, self.points)
        )
        squares: Array = (1 - share) * differ + share * table[theirs[:, None], ours]
        return squares

    def _scale(self) -> None:
        self.lengths = np.exp(self.logs[:-1])
        self._inverse_lengths = ~self._unordered / self.lengths
        self._scaled = (self.points - self.points[0]) * self._inverse_lengths
        self._norms = (self._scaled * self._scaled).sum(axis=1)

    def _factorize(self) -> None:
        from scipy.linalg.lapack import dpotrf, dtrtri

        self._scale()
        kernel, self._slopes = self._kernel(self.points)
        while True:
            factor, failed = dpotrf(kernel + math.exp(self.logs[-1]) * np.eye(len(kernel)), lower=1)
            if not failed or self.logs[-1] > 0:
                break
            # Rounding outweighs the noise.
            self.logs = np.append(self.logs[:-1], self.logs[-1] + 2)
        self._whitener: Array = dtrtri(factor, lower=1, overwrite_c=1)[0]

    def _gradient(self) -> Array:
        """Of the log-likelihood, by `logs`: equation 5.9."""
        pull = np.outer(self._weights, self._weights / self.variance)
        pull -= self._whitener.T @ self._whitener
        by_noise, scaled = pull.trace() * math.exp(self.logs[-1]) / 2, self._scaled
        pull *= self._slopes
        np.fill_diagonal(pull, 0)
        by_length = pull.sum(axis=1) @ (scaled * scaled) - (scaled * (pull @ scaled)).sum(axis=0)
        for axis in self._unordered.nonzero()[0].tolist():
            differ = self._unlikeness(self.points, axis)
            by_length[axis] = np.vdot(pull, differ) / (2 * self.lengths[axis] ** 2)
        return np.append(by_length, by_noise)


def _spread_out(table: Array) -> Array:
    """The squared distances between the rows, 1 on average. A last row stands for their mean."""
    rows = np.vstack([table - table.mean(axis=0), np.zeros(table.shape[1])])
    norms = (rows * rows).sum(axis=1)
    squares: Array = np.maximum(norms[:, None] + norms - 2 * rows @ rows.T, 0)
    np.fill_diagonal(squares, 0)
    return squares * (len(table) - 1) / (2 * float(norms.sum()) or 1)
