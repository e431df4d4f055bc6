"""Gaussian processes of what is never read as a number: a preference, or a chance of passing.

Behind each is a latent function f with variance 1. A judge sees f plus normal noise at each sample,
and puts them in that order (Thurstone's model; Chu and Ghahramani, Preference learning with
Gaussian processes, 2005). A test is passed if f plus noise is above 0. So every observation says
that one row of A f, plus noise, is above 0, and expectation propagation serves both.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.dataset import Comparisons, Dataset
from asktell.models.gaussian_process import GaussianProcess, Rprop
from asktell.models.priors import Hyperprior
from asktell.models.truncation import Sites

FIT = Rprop(steps=12, step_size=0.3)
# Before a fit, and after it. Each of its steps makes one more.
SWEEPS = 6
# A tie says that two samples seemed equal, to within this share of the variance of the noise.
TIE_SHARE = 0.5
# People tend to prefer the inside of their ranges to the corners. Tuned on `judges`.
DOME = 1.5
DOME_SIGMA = 0.7  # Its height is fitted, with a normal prior of this relative deviation.
# The share of the noise that a pending observation has. With all of it, a second sample next to a
# pending one would still seem worth making, and a batch would be near twins.
BELIEVED_NOISE = 1e-3
MAX_OBSERVATIONS = 400  # The latest count, which bounds the time.


@dataclass(frozen=True)
class Inequalities:
    """k observations of n points: `design` @ f + noise > 0, or for a tie, near 0."""

    design: Array  # (k, n)
    noise: Array  # (k, k), the covariance of the noise in units of its variance.
    is_tie: Mask

    @classmethod
    def of_orders(cls, orders: Sequence[Sequence[Sequence[int]]], count: int) -> Self:
        """Each order lists groups of tied rows, highest first. Next pairs share some noise."""
        pairs = [
            (number, *first, *second)
            for number, order in enumerate(orders)
            for first, second in pairwise((at, e) for at, group in enumerate(order) for e in group)
        ]
        numbers, place, higher, next_place, lower = np.array(pairs[-MAX_OBSERVATIONS:]).T
        design = np.zeros((len(numbers), count))
        design[np.arange(len(numbers)), higher], design[np.arange(len(numbers)), lower] = 1, -1
        return cls(design, design @ design.T * (numbers[:, None] == numbers), place == next_place)

    @classmethod
    def of_tests(cls, passed: Mask) -> Self:
        return cls(np.diag(2.0 * passed - 1), np.eye(len(passed)), np.zeros(len(passed), bool))


class LatentProcess(GaussianProcess):
    """The posterior of f, from these `rows` of the data. It is fitted as it is made.

    Its prior mean is `level` at the middle of the ranges, and falls by `dome` towards a corner.
    """

    def __init__(
        self,
        data: Dataset,
        rows: Indices,
        prior: Hyperprior,
        observed: Inequalities,
        level: float = 0.0,
        dome: float = 0.0,
    ) -> None:
        self.rows, data = rows, data.take(rows)
        self._dome = 4 * dome * ~data.unordered / math.sqrt(len(data.scale))
        self._observed, self.variance, self._mean = observed, 1.0, level
        count = len(observed.is_tie)
        self._sites = Sites(np.ones(count), np.full(count, 10.0))
        super().__init__(data, prior)
        for steps in (0, FIT.steps):
            self.fit(self._sites.means, FIT._replace(steps=steps))
            for _ in range(SWEEPS):
                self.condition(self._sites.means)

    def condition(self, values: Array) -> float:
        """One sweep of expectation propagation. The observations take the place of `values`."""
        from scipy.linalg import cholesky, solve_triangular

        observed, prior = self._observed, self._covariance
        ties = np.zeros(len(prior)), np.full(len(prior), TIE_SHARE * self._nugget)
        self._sites = sites = Sites(*np.where(observed.is_tie, ties, self._sites))
        factor = cholesky(prior + np.diag(sites.variances), lower=True, check_finite=False)
        self._whitening = solve_triangular(
            factor, np.eye(len(prior)), lower=True, check_finite=False
        )
        self._height = 1.0
        trend = self._whitening @ observed.design @ self._trend(self.points)
        residuals = self._whitening @ (sites.means - self._mean * observed.design.sum(axis=1))
        precision = DOME_SIGMA**-2
        self._height = max((precision + trend @ residuals) / (precision + trend @ trend), 0.0)
        self._weights = self._whitening.T @ (residuals - self._height * trend)
        self._alpha, self._L_inverse = (
            self._weights @ observed.design,
            self._whitening @ observed.design,
        )
        self._cavities = sites.cavities(self._weights, (self._whitening**2).sum(axis=0))
        self._sites = sites.updated(*self._cavities)
        return 0.0

    def left_out(self) -> Array:
        """The chance of each observation, given the others."""
        from scipy.special import ndtr

        means, variances = self._cavities
        return np.asarray(ndtr(means / np.sqrt(variances)))

    def chance_of_winning(self, points: Array, others: Array) -> Array:
        """That a judge puts each point above the same row of `others`."""
        from scipy.special import ndtr

        leads = self.predict(points)[0] - self.predict(others)[0]
        return np.asarray(
            ndtr(leads / np.sqrt(self.contrast(points, others) ** 2 + 2 * self.noise))
        )

    def predict(self, points: Array) -> tuple[Array, Array]:
        mean, deviation = super().predict(points)
        return mean + self._trend(points), deviation

    def predict_centred(self, points: Array) -> tuple[Array, Array]:
        """Of f less its mean over the samples. Comparisons say nothing of the common level."""
        own, K_star = self._correlations(self.points), self._correlations(points)
        centred = K_star - own.mean(axis=0)
        v = centred @ self._L_inverse.T
        variances = 1 - 2 * K_star.mean(axis=1) + own.mean() - np.einsum("ij,ij->i", v, v)
        trend = self._trend(points) - self._trend(self.points).mean()
        return trend + centred @ self._alpha, np.sqrt(np.maximum(variances, 1e-16))

    def believe(self, points: Array, design: Array) -> Self:
        """A copy that has seen `design` (j, p) @ f at these p points to be as it predicts."""
        from scipy.linalg import block_diag, cholesky, solve_triangular

        other = copy.copy(self)
        other.points = np.vstack([self.points, points])
        other._alpha = np.append(self._alpha, np.zeros(len(points)))
        noise = self._nugget * self._observed.noise + np.diag(self._sites.variances)
        noise = block_diag(noise, BELIEVED_NOISE * self._nugget * design @ design.T)
        design = block_diag(self._observed.design, design)
        factor = cholesky(design @ other._correlations(other.points) @ design.T + noise, lower=True)
        other._L_inverse = solve_triangular(factor, design, lower=True)
        return other

    def _trend(self, points: Array) -> Array:
        return np.asarray(-np.minimum((points - 0.5) ** 2, 0.25) @ self._dome * self._height)

    def _factorize(self, theta: Array) -> None:
        self.log_hyperparameters, self.lengths = theta.copy(), np.exp(theta[:-1])
        self.log_hyperparameters[-1] = min(max(theta[-1], math.log(self.prior.min_noise)), 2.0)
        self._nugget, design = math.exp(self.log_hyperparameters[-1]), self._observed.design
        correlations, self._kernel_slopes = self._kernel(self.points, self.points, self.lengths)
        self._covariance = design @ correlations @ design.T + self._nugget * self._observed.noise

    def _gradient(self) -> Array:
        """That of the approximate likelihood has the usual form at fixed sites: equation 5.27."""
        gradient = super()._gradient()
        W = np.outer(self._weights, self._weights) - self._whitening.T @ self._whitening
        gradient[-1] = np.vdot(W, self._observed.noise) * self._nugget / 2
        return gradient


def of_comparisons(data: Dataset, comparisons: Comparisons, prior: Hyperprior) -> LatentProcess:
    """f is highest for the best. Of `data` only the frame and the kinds of column count."""
    points = comparisons.points[:, : len(data.scale)]
    observed = Inequalities.of_orders(comparisons.orders, len(points))
    rows = np.flatnonzero(observed.design.any(axis=0))
    observed = Inequalities(observed.design[:, rows], observed.noise, observed.is_tie)
    return LatentProcess(data.at_points(points), rows, prior, observed, dome=DOME)


def of_tests(data: Dataset, passed: Mask, prior: Hyperprior) -> LatentProcess:
    """Far from all results, the chance is the share that has passed, by Laplace's rule."""
    from scipy.special import ndtri

    level = float(ndtri((passed.sum() + 1) / (len(passed) + 2))) * math.sqrt(1 + prior.noise)
    rows = np.sort(np.argsort(data.ids)[-MAX_OBSERVATIONS:])
    return LatentProcess(data, rows, prior, Inequalities.of_tests(passed[rows]), level)


def chance_moments(mean: Array, deviation: Array, noise: float) -> tuple[Array, Array]:
    """The mean and the deviation of the chance that f plus noise is above 0, for a normal f."""
    from scipy.special import ndtr, owens_t

    h = mean / np.sqrt(noise + deviation**2)
    variance = ndtr(h) * ndtr(-h) - 2 * owens_t(h, np.sqrt(noise / (noise + 2 * deviation**2)))
    return ndtr(h), np.sqrt(np.maximum(variance, 1e-12))
