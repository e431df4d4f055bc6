"""A model of many residuals around one point, fitted to results at any distances from it.

Each residual is linear plus a quadratic of least Frobenius norm, as in DFBOLS (Zhang, Conn and
Scheinberg, SIAM J. Optim. 20, 2010). From n results in n variables that is the linear interpolation
of DFO-LS (Cartis, Fiala, Marteau and Roberts, ACM TOMS 45, 2019). It is solved as kriging with a
linear trend, so far results count for little, and the error of each slope is known.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.quadratic import Quadratic

# Variances, beside a curvature of 1 in ranges. Tuned on the `fits` suite's tuning problems.
SLOPE = 1e6
CUBIC = 3.0  # Of a third-order term, which is fitted and left out.
REMAINDER = 0.003  # Of the rest, which grows as the third power too,
NUGGET = 1e-6  # and as the second.

POINTS = 8  # Results that are fitted,
POINTS_EACH = 3  # and more for each variable,
NEAREST, FARTHEST = 1e-14, 1e12  # between these distances.
EVIDENCE = 6.0  # Twice the log of the odds that noise must have.


def compressed(vectors: Array) -> Array:
    """These rows in no more columns than there are rows, with the same inner products."""
    if vectors.shape[1] <= len(vectors):
        return vectors
    return np.asarray(np.linalg.qr(vectors.T, mode="r"), np.float64).T


def rows_to_fit(moves: Array, noise_length: float) -> Indices:
    """The rows to fit: a few of the nearest, which show the noise, and those that err least."""
    lengths = np.linalg.norm(moves, axis=1)
    rows = np.flatnonzero((lengths > NEAREST) & (lengths < FARTHEST))
    rows = rows[np.argsort(lengths[rows])]
    near, far = rows[: POINTS // 2], rows[POINTS // 2 :]
    far = far[np.argsort(lengths[far] + noise_length**2 / lengths[far])]
    return np.concatenate([near, far])[: POINTS + POINTS_EACH * moves.shape[1]]


class ResidualModel:
    """`moves` is (k, n). `vectors` is (1 + k, m): the residuals at the centre, and then their
    differences from those after each move.

    `noise_length` stands for rounding and noise: the distance within which they outweigh curvature.
    `roughness` multiplies the third-order terms, for a function that varies on a finer scale.
    `slopes` is the transposed Jacobian, (n, m). The rows of `directions` are the right singular
    vectors of the whitened design, and `spans` its inverse singular values: the slope along a
    direction errs as a forward difference over its span would.
    """

    def __init__(self, vectors: Array, moves: Array, noise_length: float, roughness: float) -> None:
        count, size = moves.shape
        inner = moves @ moves.T
        squares, remainder = inner.diagonal(), roughness * REMAINDER
        # The error at the centre is common to all differences.
        kernel = inner * inner * (1 + roughness * CUBIC * inner) + noise_length**4
        kernel.flat[:: count + 1] += squares**2 * (NUGGET + remainder * squares) + noise_length**4
        scales = np.sqrt(kernel.diagonal())
        root = np.linalg.cholesky(kernel / scales / scales[:, None])
        whiten = np.linalg.inv(root) / scales
        design = np.vstack([whiten @ moves, np.eye(size) / math.sqrt(SLOPE)])
        left, strengths, directions = np.linalg.svd(design, full_matrices=False)
        whitened = whiten @ vectors[1:]
        self.centre, self._moves = vectors[0], moves
        self.noise_length, self.roughness = noise_length, roughness
        self.directions: Array = np.asarray(directions, np.float64)
        self.spans: Array = np.asarray(1 / strengths, np.float64)
        self.slopes: Array = (directions.T / strengths) @ (left[:count].T @ whitened)
        misfit = whitened - design[:count] @ self.slopes
        self._weights: Array = whiten.T @ misfit
        total = float((misfit**2).sum() + (self.slopes**2).sum() / SLOPE)
        # The length of the residuals' vector of curvatures; 0 if no result is spare to show it.
        self.curvature = math.sqrt(total / (count - size)) if count > size else 0.0
        volume = np.log(root.diagonal() * scales).sum() + np.log(strengths).sum()
        self._deviance = max(count - size, 0) * math.log(total + 1e-300) + 2 * float(volume)

    @classmethod
    def likeliest(
        cls, vectors: Array, moves: Array, lengths: Sequence[float], roughnesses: Sequence[float]
    ) -> Self:
        """By restricted likelihood. It has no noise, unless one of `lengths` is called for.

        While the results are too few to tell, it has the first roughness.
        """
        if len(moves) < moves.shape[1] + 2:
            return cls(vectors, moves, 0.0, roughnesses[0])
        models = (cls(vectors, moves, b, r) for r in roughnesses for b in (0.0, *lengths))
        return min(models, key=lambda m: m._deviance + EVIDENCE * (m.noise_length > 0))

    @property
    def noise(self) -> float:
        """The length of the residuals' vector of errors."""
        return self.curvature * self.noise_length**2

    def gain(self, move: Array) -> float:
        """By how much a move should lower the sum of squares."""
        rise = self._difference(move)
        return -float(rise @ (2 * self.centre + rise))

    def expansion(self, move: Array, newton: bool) -> Quadratic:
        """The sum of squares near `move`, less a constant: by Gauss-Newton, or to second order."""
        residuals, moves = self.centre + self._difference(move), self._moves
        slopes = self.slopes + 2 * (moves.T * (moves @ move)) @ self._weights
        hessian = 2 * slopes @ slopes.T
        if newton:
            hessian += 4 * (moves.T * (self._weights @ residuals)) @ moves
        return Quadratic(0.0, 2 * slopes @ residuals - hessian @ move, hessian)

    def _difference(self, move: Array) -> Array:
        rise: Array = move @ self.slopes + (self._moves @ move) ** 2 @ self._weights
        return rise
