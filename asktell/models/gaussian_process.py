"""Gaussian process regression. Equations are those of Rasmussen and Williams (2006).

Values (n,) have the covariance variance * (K + nugget * diag(data.noise)) about a constant mean.
The mean and the variance have closed forms. The length scales and the nugget climb the log
posterior by sign-based steps (Rprop), which may go on from an earlier fit.
"""

import copy
import math
from typing import NamedTuple, Self

import numpy as np

from asktell.arrays import Array
from asktell.models.dataset import Dataset
from asktell.models.kernels import Kernel
from asktell.models.priors import Hyperprior

# Rows that are handled at a time, which bounds the memory.
CHUNK = 2000


class Rprop(NamedTuple):
    """`stride` is the first step of each length's logarithm. The nugget takes longer ones."""

    steps: int
    stride: float


class GaussianProcess:
    """`log_hyperparameters` are those of the length scales and, last, of the nugget.

    All points that it takes are a model's inputs, as `Dataset.at` gives them. If values are means,
    `repeats` has the sum of squares of the readings about them, and its degrees of freedom.
    """

    def __init__(
        self,
        data: Dataset,
        prior: Hyperprior,
        start: Array | None = None,
        repeats: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self._squares, self._freedom = repeats
        self.points, self._row_noise, self.prior = data.inputs, data.noise, prior
        self._kernel = Kernel(data, prior)
        lengths = prior.length * np.where(data.unordered, prior.choice_length, 1.0)
        spreads = np.where(data.unordered, prior.choice_spread, prior.length_spread)
        self._centres = np.log([*lengths, prior.noise])
        self._spreads = np.append(spreads, prior.noise_spread)
        self._factorize(self._centres if start is None else start)

    @property
    def noise(self) -> float:
        """The variance of an ordinary reading about the function."""
        return self.variance * self._nugget

    def condition(self, values: Array) -> float:
        """Take these values. Returns their log-likelihood, but for a term that they do not move."""
        ones, whitened = self._whitener.sum(axis=1), self._whitener @ values
        self._mean = float(ones @ whitened / (ones @ ones))
        residuals = whitened - self._mean * ones
        self._alpha = residuals @ self._whitener
        squares = float(residuals @ residuals) + self._squares / self._nugget
        self.variance = max(squares / (len(values) + self._freedom), 1e-300)
        return -len(values) / 2 * math.log(self.variance)

    def fit(self, values: Array, schedule: Rprop) -> None:
        """Climb the log posterior of `log_hyperparameters` (Riedmiller and Braun, 1993)."""
        strides, last = np.full(len(self._centres), schedule.stride), np.zeros(len(self._centres))
        strides[-1] *= 3
        self.condition(values)
        for _ in range(schedule.steps):
            theta = self.log_hyperparameters
            signs = np.sign(self._gradient() - (theta - self._centres) / self._spreads**2)
            strides *= np.where(signs * last > 0, 1.2, np.where(signs * last < 0, 0.5, 1.0))
            theta, last = theta + strides * signs, signs
            self._factorize(theta)
            self.condition(values)

    def laplace(self, values: Array, count: int) -> list[Self]:
        """Copies whose hyperparameters are drawn, in opposite pairs, from a normal about the fit.

        Its precision is the prior's and Fisher's information, tr(inv(K) dK inv(K) dK) / 2, less
        what the variance takes up (Mardia and Marshall, 1984).
        """
        size, whitener, step = len(values), self._whitener, 1e-4
        base = self._correlations(self.points)
        slopes = [
            (self._kernel(self.points, self.points, self.lengths * (1 + step * axis))[0] - base)
            / step
            for axis in np.eye(len(self.lengths))
        ]
        whitened = (
            whitener @ np.array([*slopes, np.diag(self._nugget * self._row_noise)]) @ whitener.T
        )
        traces, flat = np.trace(whitened, axis1=1, axis2=2), whitened.reshape(len(whitened), -1)
        information = flat @ flat.T
        information[-1, -1] += self._freedom
        traces[-1] += self._freedom
        information -= np.outer(traces, traces) / (size + self._freedom)
        eigenvalues, vectors = np.linalg.eigh(information / 2 + np.diag(self._spreads**-2.0))
        root = vectors / np.sqrt(np.maximum(eigenvalues, self._spreads.max() ** -2)) @ vectors.T
        draws = np.random.default_rng(0).standard_normal((count // 2, len(root))) @ root
        copies = [copy.copy(self) for _ in range(count)]
        for other, draw in zip(copies, [*draws, *-draws], strict=True):
            other._factorize(self.log_hyperparameters + draw)
            other.condition(values)
        return copies

    def fantasize(self, points: Array) -> Self:
        """A copy that takes these points as measured as predicted (the kriging believer)."""
        if not len(points):
            return self
        other = copy.copy(self)
        other.points = np.vstack([self.points, points])
        other._row_noise = np.append(self._row_noise, np.ones(len(points)))
        other._alpha = np.append(self._alpha, np.zeros(len(points)))
        other._factorize(self.log_hyperparameters)
        return other

    def fitc(self, data: Dataset, values: Array) -> Self:
        """A copy, only for `predict`, that learns from many rows with its own as inducing points.

        This is the fully independent training conditional of Snelson and Ghahramani (2006). Its
        time is linear in the rows.
        """
        from scipy.linalg import eigh

        eigenvalues, vectors = eigh(self._correlations(self.points))
        is_kept = eigenvalues > 1e-10 * eigenvalues[-1]
        basis = vectors[:, is_kept] / np.sqrt(eigenvalues[is_kept])
        precision, projected = np.eye(basis.shape[1]), np.zeros(basis.shape[1])
        for start in range(0, len(data), CHUNK):
            rows = slice(start, start + CHUNK)
            features = self._correlations(data.inputs[rows]) @ basis
            unseen = np.maximum(1 - np.einsum("ij,ij->i", features, features), 0)
            weighted = features.T / (unseen + self._nugget * data.noise[rows])
            precision += weighted @ features
            projected += weighted @ (values[rows] - self._mean)
        eigenvalues, vectors = eigh(precision)
        eigenvalues, other = np.maximum(eigenvalues, 1), copy.copy(self)
        other._alpha = basis @ (vectors @ (projected @ vectors / eigenvalues))
        other._whitener = (basis @ vectors * np.sqrt(1 - 1 / eigenvalues)).T
        return other

    def leave_one_out(self, values: Array) -> tuple[Array, Array]:
        """The mean and deviation of each value that it took, given the others: equation 5.12."""
        precisions = np.einsum("ij,ij->j", self._whitener, self._whitener)
        return values - self._alpha / precisions, np.sqrt(self.variance / precisions)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of the function at each point: algorithm 2.1."""
        rows = self._correlations(points)
        seen = rows @ self._whitener.T
        left = np.maximum(1 - np.einsum("ij,ij->i", seen, seen), 1e-16)
        return self._mean + rows @ self._alpha, np.sqrt(self.variance * left)

    def contrast(self, points: Array, other: Array) -> Array:
        """The standard deviation of the function at each point less that at one other (1, d)."""
        seen = (self._correlations(points) - self._correlations(other)) @ self._whitener.T
        shared = self._kernel(points, other, self.lengths)[0][:, 0]
        left = 2 - 2 * shared - np.einsum("ij,ij->i", seen, seen)
        deviations: Array = np.sqrt(self.variance * np.maximum(left, 0))
        return deviations

    def _correlations(self, points: Array) -> Array:
        return self._kernel(points, self.points, self.lengths)[0]

    def _factorize(self, theta: Array) -> None:
        """Take these log hyperparameters. The whitener is the inverse of the Cholesky factor."""
        from scipy.linalg.lapack import dpotrf, dtrtri

        self.log_hyperparameters, self.lengths = theta.copy(), np.exp(theta[:-1])
        self.log_hyperparameters[-1] = min(max(theta[-1], math.log(self.prior.least_noise)), 2.0)
        correlations, self._slopes = self._kernel(self.points, self.points, self.lengths)
        while True:
            self._nugget = math.exp(self.log_hyperparameters[-1])
            factor, failed = dpotrf(correlations + np.diag(self._nugget * self._row_noise), lower=1)
            if not failed or self._nugget > 1:
                break
            self.log_hyperparameters[-1] += 2  # Rounding outweighs the noise.
        self._whitener: Array = dtrtri(factor, lower=1, overwrite_c=1)[0]

    def _gradient(self) -> Array:
        """Of the log-likelihood, tr((alpha alpha' - inv(K)) dK) / 2: equation 5.9."""
        weights = np.outer(self._alpha, self._alpha / self.variance)
        weights -= self._whitener.T @ self._whitener
        by_nugget = weights.diagonal() @ self._row_noise * self._nugget / 2
        by_nugget += (self._squares / self.noise - self._freedom) / 2
        weights *= self._slopes
        np.fill_diagonal(weights, 0)
        return np.append(self._kernel.gradient(self.points, self.lengths, weights), by_nugget)
