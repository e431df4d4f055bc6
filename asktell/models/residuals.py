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

# Prior variances, relative to the curvature's. Tuned on the `fits` suite's tuning problems.
SLOPE_VARIANCE = 1e6
CUBIC_VARIANCE = 3.0  # Of a third-order term, which is fitted and left out.
REMAINDER_VARIANCE = 0.003  # Of an independent error in proportion to the distance cubed.
NUGGET = 1e-6  # The same for the distance squared.

# It fits POINTS + POINTS_PER_VARIABLE * n results, from those between these two distances.
POINTS = 8
POINTS_PER_VARIABLE = 3
MIN_DISTANCE, MAX_DISTANCE = 1e-14, 1e12
# The sine below which a move has no new direction.
MIN_SINE = 1e-8
# The deviance that a model with noise must save.
NOISE_PENALTY = 6.0


def compressed(vectors: Array) -> Array:
    """`vectors` (k, m) in at most k columns, with the same inner products: a QR factorization."""
    if vectors.shape[1] <= len(vectors):
        return vectors
    return np.asarray(np.linalg.qr(vectors.T, mode="r"), np.float64).T


def _nearest_first(moves: Array) -> tuple[Indices, Array]:
    """The rows at a usable distance, and the lengths of all rows."""
    lengths = np.linalg.norm(moves, axis=1)
    rows = np.flatnonzero((lengths > MIN_DISTANCE) & (lengths < MAX_DISTANCE))
    return rows[np.argsort(lengths[rows])], lengths


def rows_to_fit(moves: Array, noise_length: float) -> Indices:
    """The rows to fit: a few of the nearest, which show the noise, and those that err least."""
    rows, lengths = _nearest_first(moves)
    near, far = rows[: POINTS // 2], rows[POINTS // 2 :]
    far = far[np.argsort(lengths[far] + noise_length**2 / lengths[far])]
    return np.concatenate([near, far])[: POINTS + POINTS_PER_VARIABLE * moves.shape[1]]


def pivot_rows(moves: Array, noise_lengths: Sequence[float]) -> Indices:
    """The rows to fit when the noise length is not known, however the results crowd.

    After the nearest few, a pivoted QR factorization picks for each noise length the n rows that
    would give the best slopes. So the model sees every direction, within the noise and beyond it.
    """
    rows, lengths = _nearest_first(moves)
    chosen, rows = rows[: POINTS // 2].tolist(), rows[POINTS // 2 :]
    for noise_length in noise_lengths:
        rest = moves[rows] / (lengths[rows] ** 2 + noise_length**2)[:, None]
        first = np.linalg.norm(rest, axis=1)
        is_left = np.ones(len(rows), dtype=bool)
        for _ in range(min(moves.shape[1], len(rows))):
            norms = np.linalg.norm(rest, axis=1)
            norms[~is_left | (norms < MIN_SINE * first)] = 0
            if not norms[at := norms.argmax()]:
                break
            is_left[at] = False
            rest -= np.outer(rest @ rest[at], rest[at] / norms[at] ** 2)
        chosen += rows[~is_left].tolist()
        # Far results that a quadratic cannot follow would pass for noise.
        rows = rows[is_left & (lengths[rows] < 1)]
    return np.array(chosen, dtype=np.intp)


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
        squares, remainder = inner.diagonal(), roughness * REMAINDER_VARIANCE
        # The error at the centre is common to all differences.
        kernel = inner * inner * (1 + roughness * CUBIC_VARIANCE * inner) + noise_length**4
        kernel.flat[:: count + 1] += squares**2 * (NUGGET + remainder * squares) + noise_length**4
        scales = np.sqrt(kernel.diagonal())
        root = np.linalg.cholesky(kernel / scales / scales[:, None])
        whiten = np.linalg.inv(root) / scales
        design = np.vstack([whiten @ moves, np.eye(size) / math.sqrt(SLOPE_VARIANCE)])
        U, singular_values, directions = np.linalg.svd(design, full_matrices=False)
        whitened = whiten @ vectors[1:]
        self.centre, self._moves = vectors[0], moves
        self.noise_length, self.roughness = noise_length, roughness
        self.directions: Array = np.asarray(directions, np.float64)
        self.spans: Array = np.asarray(1 / singular_values, np.float64)
        self.slopes: Array = (directions.T / singular_values) @ (U[:count].T @ whitened)
        misfit = whitened - design[:count] @ self.slopes
        self._weights: Array = whiten.T @ misfit
        total = float((misfit**2).sum() + (self.slopes**2).sum() / SLOPE_VARIANCE)
        # The length of the residuals' vector of curvatures; 0 if no result is spare to show it.
        self.curvature = math.sqrt(total / (count - size)) if count > size else 0.0
        log_determinant = np.log(root.diagonal() * scales).sum() + np.log(singular_values).sum()
        dof = max(count - size, 0)
        self._deviance = dof * math.log(total + 1e-300) + 2 * float(log_determinant)

    @classmethod
    def likeliest(
        cls, vectors: Array, moves: Array, lengths: Sequence[float], roughnesses: Sequence[float]
    ) -> Self:
        """The model of greatest restricted likelihood, over these noise lengths and roughnesses.

        A noise length of 0 is always tried too. With fewer than n + 2 results it is that one, at
        the first roughness.
        """
        if len(moves) < moves.shape[1] + 2:
            return cls(vectors, moves, 0.0, roughnesses[0])
        models = (cls(vectors, moves, b, r) for r in roughnesses for b in (0.0, *lengths))
        return min(models, key=lambda m: m._deviance + NOISE_PENALTY * (m.noise_length > 0))

    @property
    def noise(self) -> float:
        """The length of the residuals' vector of errors."""
        return self.curvature * self.noise_length**2

    def gain(self, move: Array) -> float:
        """The predicted decrease of the sum of squares after a move (n,)."""
        difference = self._difference(move)
        return -float(difference @ (2 * self.centre + difference))

    def residuals(self, move: Array) -> Array:
        """The prediction (m,) after a move (n,)."""
        residuals: Array = self.centre + self._difference(move)
        return residuals

    def slopes_at(self, move: Array) -> Array:
        slopes: Array = self.slopes + 2 * (self._moves.T * (self._moves @ move)) @ self._weights
        return slopes

    def slope_errors(self, move: Array, directions: Array) -> Array:
        """The length of the error of the slopes along each column of `directions`, near 0."""
        spans: Array = np.linalg.norm(self.spans[:, None] * self.directions @ directions, axis=0)
        return self.curvature * spans

    def expansion(self, move: Array, newton: bool, weights: Array | float = 1.0) -> Quadratic:
        """The weighted sum of squares near `move`, less a constant.

        It is Gauss and Newton's, or with `newton` of second order.
        """
        residuals, moves, slopes = weights * self.residuals(move), self._moves, self.slopes_at(move)
        hessian = 2 * (slopes * weights) @ slopes.T
        if newton:
            hessian += 4 * (moves.T * (self._weights @ residuals)) @ moves
        return Quadratic(0.0, 2 * slopes @ residuals - hessian @ move, hessian)

    def _difference(self, move: Array) -> Array:
        difference: Array = move @ self.slopes + (self._moves @ move) ** 2 @ self._weights
        return difference
