"""The search distribution of CMA-ES, with active updates and diagonal decoding.

The formulas are those of Akimoto and Hansen, "Diagonal acceleration for covariance matrix
adaptation evolution strategies" (2020). A sample is mean + sigma * scales * (root @ z).
"""

import math

import numpy as np

from asktell.arrays import Array

# Above this, correlations would take too long to learn and to decompose, and only scales adapt.
MAX_CORRELATED = 100


class Gaussian:
    def __init__(self, mean: Array, scales: Array, size: int, shape: Array | None = None) -> None:
        """`size` samples make a generation. `shape` is a correlation matrix to start from."""
        n = len(mean)
        self.mean = mean
        self.sigma = 1.0
        self.scales = scales
        self.size = size
        self.generation = 0
        self.condition = 1.0
        self._root: Array | None = None
        self._inverse_root: Array | None = None
        if n <= MAX_CORRELATED:
            self._decompose(np.eye(n) if shape is None else shape)

        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        good, bad = raw[raw > 0], raw[raw <= 0]
        self.parents = len(good)
        self.effective = mu = float(good.sum() ** 2 / (good @ good))
        self._path_rate = (mu + 2) / (n + mu + 5)
        self._damping = 1 + self._path_rate + 2 * max(0, math.sqrt((mu - 1) / (n + 1)) - 1)
        self._usual_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self._path, self._path_warmth = np.zeros(n), 0.0
        self._full = _Learner(n, n * (n + 1) / 2, good, bad)
        self._diagonal = _Learner(n, n, good, bad)
        self._change = np.zeros((n, n) if self._root is not None else 0)
        self._decompose_every = max(1, int(1 / (10 * n * (self._full.one + self._full.many))))

    @property
    def widths(self) -> Array:
        """The standard deviation of each variable."""
        return self.sigma * self.scales

    def resized(self, size: int) -> "Gaussian":
        """The same distribution, with another number of samples in a generation."""
        shape = None if self._root is None else self._root @ self._root
        return Gaussian(self.mean, self.widths, size, shape)

    def colour(self, normals: Array) -> Array:
        shaped = normals if self._root is None else normals @ self._root
        return self.mean + self.widths * shaped

    def whiten(self, points: Array) -> Array:
        return self._decorrelated((points - self.mean) / self.widths)

    def update(self, ranked: Array) -> None:
        """Learn from a generation, best first."""
        n, full, diagonal = len(self.mean), self._full, self._diagonal
        normals = self.whiten(ranked)
        lengths = np.sqrt((normals * normals).sum(axis=1)) + 1e-300
        # Points that were not drawn from this distribution must not pull harder than drawn ones.
        limit = math.sqrt(n) + 2 * n / (n + 2)
        factors = np.minimum(1, limit / lengths)
        factors[self.parents :] = math.sqrt(n) / lengths[self.parents :]
        normals *= factors[:, None]
        shift = full.weights[: self.parents] @ normals[: self.parents]
        moved = self.colour(shift)
        step = (moved - self.mean) / self.sigma
        self.mean = moved
        self.generation += 1

        rate = self._path_rate
        self._path = (1 - rate) * self._path + math.sqrt(rate * (2 - rate) * self.effective) * shift
        self._path_warmth = (1 - rate) ** 2 * self._path_warmth + rate * (2 - rate)
        length = math.sqrt(self._path @ self._path)
        excess = length / self._usual_length - math.sqrt(self._path_warmth)
        self.sigma *= math.exp(min(1.0, rate / self._damping * excess))
        steady = length**2 / self._path_warmth < (2 + 4 / (n + 1)) * n

        trend = self._decorrelated(diagonal.follow(step, steady) / self.scales)
        growth = diagonal.one * (trend**2 - diagonal.warmth)
        growth += diagonal.many * (diagonal.weights @ normals**2 - diagonal.total)
        if self._root is not None:
            trend = self._decorrelated(full.follow(step, steady) / self.scales)
            self._change += full.one * np.outer(trend, trend)
            self._change += full.many * (normals.T * full.weights) @ normals
            self._change.flat[:: n + 1] -= full.one * full.warmth + full.many * full.total
        self.scales = self.scales * np.exp(growth / (2 * max(1, math.sqrt(self.condition) - 1)))
        if self._root is not None and self.generation % self._decompose_every == 0:
            lowest = -float(np.linalg.eigvalsh(self._change)[0])
            self._change *= 0.75 / max(lowest, 0.75)  # Keeps the matrix positive definite.
            self._change.flat[:: n + 1] += 1
            self._decompose(self._root @ self._change @ self._root)
            self._change[:] = 0

    def frame(self) -> tuple[Array, Array]:
        """The origin and the matrix with which `whiten` maps points now."""
        assert self._inverse_root is not None
        return self.mean, self._inverse_root / self.widths[:, None]

    def lean_towards(self, hessian: Array, rate: float) -> None:
        """At the next update, take on part of the shape that suits this curvature (whitened)."""
        curvatures, axes = np.linalg.eigh(hessian)
        logs = np.log(np.maximum(np.abs(curvatures), 1e-12 * np.abs(curvatures).max()))
        if np.isfinite(logs).all():
            stretch = np.exp(-rate * (logs - logs.mean()).clip(-2, 2)) - 1
            self._change += (axes * stretch) @ axes.T

    def _decorrelated(self, offsets: Array) -> Array:
        return offsets if self._inverse_root is None else offsets @ self._inverse_root

    def _decompose(self, covariance: Array) -> None:
        deviations = np.sqrt(covariance.diagonal())
        self.scales = self.scales * deviations
        variances, axes = np.linalg.eigh(covariance / deviations / deviations[:, None])
        variances = np.maximum(variances, 1e-15 * variances[-1])
        self.condition = float(variances[-1] / variances[0])
        self._root = (axes * np.sqrt(variances)) @ axes.T
        self._inverse_root = (axes / np.sqrt(variances)) @ axes.T


class _Learner:
    """The rates, weights and evolution path for adapting so many degrees of `freedom`."""

    def __init__(self, n: int, freedom: float, good: Array, bad: Array) -> None:
        size = len(good) + len(bad)
        self._effective = mu = float(good.sum() ** 2 / (good @ good))
        self.one = 1 / (2 * (freedom / n + 1) * (n + 1) ** 0.75 + mu / 2)
        self.many = min((mu + 1 / mu - 2 + size / (2 * size + 10)) * self.one, 1 - self.one)
        negative = min(1 + self.one / self.many, 1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mu + 2))
        self.weights = np.concatenate([good / good.sum(), -negative * bad / bad.sum()])
        self.total = float(self.weights.sum())
        self.warmth = 0.0
        self._rate = math.sqrt(mu * self.one) / 2
        self._path: Array = np.zeros(n)

    def follow(self, step: Array, steady: bool) -> Array:
        gain = steady * self._rate * (2 - self._rate)
        self._path = (1 - self._rate) * self._path + math.sqrt(gain * self._effective) * step
        self.warmth = (1 - self._rate) ** 2 * self.warmth + gain
        return self._path
