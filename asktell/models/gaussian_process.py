"""Gaussian process regression. Equations are those of Rasmussen and Williams (2006).

Values (n,) have the covariance variance * (K + nugget * diag(data.noise)) about a constant mean.
The mean and the variance have closed forms. The length scales and the nugget maximize the log
posterior by sign-based steps (Rprop), which may start from an earlier fit.
"""

import copy
import math
from typing import Any, NamedTuple, Self

import numpy as np

from asktell.arrays import Array
from asktell.models.dataset import Dataset
from asktell.models.kernels import Kernel
from asktell.models.priors import Hyperprior

# Rows that are handled at a time, which bounds the memory.
CHUNK = 2000


class Rprop(NamedTuple):
    """`step_size` is the first step of each length's logarithm. The nugget takes longer ones."""

    steps: int
    step_size: float


class GaussianProcess:
    """`log_hyperparameters` are those of the length scales and, last, of the nugget.

    All points that it takes are a model's inputs, as `Dataset.at` gives them. If values are means,
    `repeats` has the sum of squares of the readings about them, and its degrees of freedom.
    """

    # Variances that rows state for themselves. The second, in units of `variance`, has all that is
    # known of a row's noise beside the nugget.
    stated: Array | float = 0.0
    _known: Any = 0.0

    def __init__(
        self,
        data: Dataset,
        prior: Hyperprior,
        start: Array | None = None,
        repeats: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self._repeat_squares, self._repeat_dof = repeats
        self.points, self._row_noise, self.prior = data.inputs, data.noise, prior
        self._kernel = Kernel(data, prior)
        lengths = prior.length * np.where(data.unordered, prior.choice_factor, 1.0)
        sigmas = np.where(data.unordered, prior.choice_sigma, prior.length_sigma)
        self._prior_means = np.log([*lengths, prior.noise])
        self._prior_sigmas = np.append(sigmas, prior.noise_sigma)
        self._factorize(self._prior_means if start is None else start)

    @property
    def noise(self) -> float:
        """The variance of an ordinary reading about the function."""
        return self.variance * self._nugget

    def condition(self, values: Array) -> float:
        """Condition on `values` (n,), and return their profile log-likelihood, up to a constant.

        The mean and the variance take their maximum-likelihood values. The constant includes the
        log determinant, so results compare only at the same hyperparameters.
        """
        ones, whitened = self._L_inverse.sum(axis=1), self._L_inverse @ values
        self._mean = float(ones @ whitened / (ones @ ones))
        residuals = whitened - self._mean * ones
        self._alpha = residuals @ self._L_inverse
        squares = float(residuals @ residuals) + self._repeat_squares / self._nugget
        self.variance = max(squares / (len(values) + self._repeat_dof), 1e-300)
        return -len(values) / 2 * math.log(self.variance)

    def fit(self, values: Array, schedule: Rprop) -> None:
        """Maximize the log posterior of `log_hyperparameters` (Riedmiller and Braun, 1993)."""
        step_sizes = np.full(len(self._prior_means), schedule.step_size)
        last = np.zeros(len(step_sizes))
        step_sizes[-1] *= 3
        self.condition(values)
        for _ in range(schedule.steps):
            theta = self.log_hyperparameters
            signs = np.sign(self._gradient() - (theta - self._prior_means) / self._prior_sigmas**2)
            step_sizes *= np.where(signs * last > 0, 1.2, np.where(signs * last < 0, 0.5, 1.0))
            theta, last = theta + step_sizes * signs, signs
            self._factorize(theta)
            self.condition(values)

    def laplace(self, values: Array, count: int) -> list[Self]:
        """`count` copies, with antithetic draws of the hyperparameters from a Laplace posterior.

        Its precision is the prior's and Fisher's information, tr(inv(K) dK inv(K) dK) / 2, less
        what the variance takes up (Mardia and Marshall, 1984).
        """
        size, L_inverse, step = len(values), self._L_inverse, 1e-4
        base = self._correlations(self.points)
        slopes = [
            (self._kernel(self.points, self.points, self.lengths * (1 + step * axis))[0] - base)
            / step
            for axis in np.eye(len(self.lengths))
        ]
        slopes.append(np.diag(self._nugget * self._row_noise))
        whitened = L_inverse @ np.array(slopes) @ L_inverse.T
        traces, flat = np.trace(whitened, axis1=1, axis2=2), whitened.reshape(len(whitened), -1)
        information = flat @ flat.T
        information[-1, -1] += self._repeat_dof
        traces[-1] += self._repeat_dof
        information -= np.outer(traces, traces) / (size + self._repeat_dof)
        eigenvalues, vectors = np.linalg.eigh(information / 2 + np.diag(self._prior_sigmas**-2.0))
        eigenvalues = np.maximum(eigenvalues, self._prior_sigmas.max() ** -2)
        root = vectors / np.sqrt(eigenvalues) @ vectors.T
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

    def fitc(self, data: Dataset, values: Array, errors: Array | None = None) -> Self:
        """A copy, only for `predict`, that learns from many rows with its own as inducing points.

        This is the fully independent training conditional of Snelson and Ghahramani (2006). Its
        time is linear in the rows. `errors` are those that the values state, or NaN.
        """
        from scipy.linalg import eigh

        stated = np.zeros(len(data)) if errors is None else np.nan_to_num(errors) ** 2
        eigenvalues, vectors = eigh(self._correlations(self.points))
        is_kept = eigenvalues > 1e-10 * eigenvalues[-1]
        basis = vectors[:, is_kept] / np.sqrt(eigenvalues[is_kept])
        precision, projected = np.eye(basis.shape[1]), np.zeros(basis.shape[1])
        for start in range(0, len(data), CHUNK):
            rows = slice(start, start + CHUNK)
            features = self._correlations(data.inputs[rows]) @ basis
            residual_variances = np.maximum(1 - np.einsum("ij,ij->i", features, features), 0)
            noise = self._nugget * data.noise[rows] + stated[rows] / self.variance
            weighted = features.T / (residual_variances + noise)
            precision += weighted @ features
            projected += weighted @ (values[rows] - self._mean)
        eigenvalues, vectors = eigh(precision)
        eigenvalues, other = np.maximum(eigenvalues, 1), copy.copy(self)
        other._alpha = basis @ (vectors @ (projected @ vectors / eigenvalues))
        other._L_inverse = (basis @ vectors * np.sqrt(1 - 1 / eigenvalues)).T
        return other

    def leave_one_out(self, values: Array) -> tuple[Array, Array]:
        """The mean and deviation of each value that it took, given the others: equation 5.12."""
        precisions = np.einsum("ij,ij->j", self._L_inverse, self._L_inverse)
        return values - self._alpha / precisions, np.sqrt(self.variance / precisions)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The posterior mean and deviation of the function at `points` (m, k): algorithm 2.1."""
        K_star = self._correlations(points)
        v = K_star @ self._L_inverse.T
        variances = np.maximum(1 - np.einsum("ij,ij->i", v, v), 1e-16)
        return self._mean + K_star @ self._alpha, np.sqrt(self.variance * variances)

    def predict_each(self, points: Array, table: Array) -> tuple[Array, Array]:
        """The same, each (m, c), for every column of `table` (n, c) in place of the values."""
        ones, whitened = self._L_inverse.sum(axis=1), self._L_inverse @ (table - table[0])
        means = ones @ whitened / (ones @ ones)
        residuals = whitened - np.outer(ones, means)
        v = self._correlations(points) @ self._L_inverse.T
        shares = np.maximum(1 - np.einsum("ij,ij->i", v, v), 1e-16)
        scales = np.linalg.norm(residuals, axis=0) / math.sqrt(max(len(table) - 1, 1))
        return table[0] + means + v @ residuals, np.outer(np.sqrt(shares), scales)

    def contrast(self, points: Array, other: Array) -> Array:
        """The posterior deviation of f(x) - f(other). `other` is one row, or one for each x."""
        v = (self._correlations(points) - self._correlations(other)) @ self._L_inverse.T
        table = self._kernel(points, other, self.lengths)[0]
        correlation = table[:, 0] if len(other) == 1 else table.diagonal()
        variances = 2 - 2 * correlation - np.einsum("ij,ij->i", v, v)
        deviations: Array = np.sqrt(self.variance * np.maximum(variances, 0))
        return deviations

    def _correlations(self, points: Array) -> Array:
        return self._kernel(points, self.points, self.lengths)[0]

    def _factorize(self, theta: Array) -> None:
        """Set the log hyperparameters, and invert the Cholesky factor L of K + nugget * noise."""
        from scipy.linalg.lapack import dpotrf, dtrtri

        self.log_hyperparameters, self.lengths = theta.copy(), np.exp(theta[:-1])
        self.log_hyperparameters[-1] = min(max(theta[-1], math.log(self.prior.min_noise)), 2.0)
        correlations, self._kernel_slopes = self._kernel(self.points, self.points, self.lengths)
        while True:
            self._nugget = math.exp(self.log_hyperparameters[-1])
            noise = np.diag(self._nugget * self._row_noise + self._known)
            factor, failed = dpotrf(correlations + noise, lower=1)
            if not failed or self._nugget > 1:
                break
            self.log_hyperparameters[-1] += 2  # Rounding outweighs the noise.
        self._L_inverse: Array = dtrtri(factor, lower=1, overwrite_c=1)[0]

    def _gradient(self) -> Array:
        """Of the log-likelihood, tr((alpha alpha' - inv(K)) dK) / 2: equation 5.9."""
        W = np.outer(self._alpha, self._alpha / self.variance)
        W -= self._L_inverse.T @ self._L_inverse
        by_nugget = W.diagonal() @ self._row_noise * self._nugget / 2
        by_nugget += (self._repeat_squares / (self.variance * self._nugget) - self._repeat_dof) / 2
        W *= self._kernel_slopes
        np.fill_diagonal(W, 0)
        return np.append(self._kernel.gradient(self.points, self.lengths, W), by_nugget)
