"""An interpolant of many residuals across gaps, which knows how far it may err in them.

It is kriging with a linear trend and a rational quadratic kernel. All residuals share one length
for each variable, by greatest likelihood, so a parameter that enters linearly costs few results.
Their errors are correlated as their misfits are (Conti and O'Hagan, J. Stat. Plan. Inference 140,
2010). Moves are from a centre whose residuals are known, in units that make them about 1 at most.
"""

import math

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.residuals import compressed

# Variances, relative to the kernel's: of the trend's slopes, and the bounds of the noise's.
TREND = 100.0
NUGGETS = (1e-10, 1e-2)
# The share of each variance that is added against rounding.
JITTER = 1e-13
# The bounds of a length, and the deviation of the prior of its logarithm.
LENGTHS = (0.01, 1e3)
LENGTH_SPREAD = 3.0
# A warp's pole lies beyond the farthest move by at least this share of it, and of the unit.
POLE_MARGIN, MIN_POLE = 0.03, 0.005
ITERATIONS = 60
# For the central differences that give the error of a slope.
DIFFERENCE = 1e-2


def telling_rows(moves: Array, targets: Array, lengths: Array, most: int) -> Indices:
    """The moves (k, n) that say most about the `targets` (t, n), however the rest crowd.

    Each is the one that lowers the variance at the targets most, given those before it.
    """
    points, count = np.vstack([moves, targets]), len(moves)
    across = _kernel(moves, targets, lengths)
    left, factor, rows = _variances(moves, lengths), np.zeros((0, len(points))), []
    for _ in range(min(most, count)):
        gains = (across**2).sum(axis=1) / (left + NUGGETS[0]) * (left > NUGGETS[0])
        if not gains[at := int(gains.argmax())] > 0:
            break
        column = _kernel(points, moves[[at]], lengths)[:, 0] - factor[:, at] @ factor
        column /= math.sqrt(left[at] + NUGGETS[0])
        factor, left = np.vstack([factor, column]), left - column[:count] ** 2
        across -= np.outer(column[:count], column[count:])
        left[at] = 0
        rows.append(at)
    return np.array(rows, dtype=np.intp)


class Interpolant:
    """`vectors` (1 + k, m) and `moves` (k, n) are as for a `ResidualModel`.

    A variable that `is_warped` enters as log(1 + b x) / b, with the likeliest b. That suits a rate,
    whose effect fades from one level to the next.
    """

    def __init__(self, vectors: Array, moves: Array, is_warped: Mask) -> None:
        from scipy.optimize import minimize

        self.centre, size = vectors[0], moves.shape[1]
        reaches = np.column_stack([moves.max(axis=0), -moves.min(axis=0)]).clip(MIN_POLE)
        warps = np.array([-1, 1]) * is_warped[:, None] / (1 + POLE_MARGIN) / reaches
        found = minimize(
            _deviance,
            np.append(np.zeros(2 * size), math.log(1e-7)),
            (compressed(vectors[1:]), moves),
            jac=True,
            bounds=np.vstack([np.log([LENGTHS] * size), warps, np.log(NUGGETS)]).tolist(),
            options={"maxiter": ITERATIONS},
        ).x
        self._lengths, self._warps, nugget = np.exp(found[:size]), found[size:-1], np.exp(found[-1])
        self._moves = _warped(moves, self._warps)[0]
        self._whiten = _whitening(self._moves, self._lengths, nugget)
        whitened = self._whiten @ vectors[1:]
        self._weights: Array = self._whiten.T @ whitened
        # Rows whose outer products sum to the covariance of an error of variance 1.
        self._misfits: Array = whitened / math.sqrt(max(len(moves) - size, 1))
        self._amplitude = float(np.linalg.norm(self._misfits))
        self.noise = self._amplitude * math.sqrt(nugget)
        self.slopes = self.slopes_at(np.zeros(size))

    def residuals(self, move: Array) -> Array:
        """The prediction (m,) after a move (n,)."""
        [row] = _kernel(_warped(move[None], self._warps)[0], self._moves, self._lengths)
        residuals: Array = self.centre + row @ self._weights
        return residuals

    def slopes_at(self, move: Array) -> Array:
        """The transposed Jacobian, (n, m)."""
        move, rates = _warped(move, self._warps)
        ways = np.vstack([move, move - self._moves]) / self._lengths
        slopes = 2 * ways / self._lengths / (1 + (ways**2).sum(axis=1, keepdims=True)) ** 2
        found: Array = (rates * (slopes[0] - slopes[1:] + TREND * self._moves)).T @ self._weights
        return found

    def errors(self, move: Array) -> Array:
        """Rows (k, m) whose outer products sum to the covariance of the prediction's error."""
        return self._misfits * self._deviation(move[None], np.ones(1))

    def slope_errors(self, move: Array, directions: Array) -> Array:
        """The length of the error of the slopes along each column of `directions`.

        The columns are singular vectors. What the earlier ones can make up for does not count.
        """
        basis = np.linalg.qr(self.slopes_at(move).T @ directions)[0]
        parts = ((self._misfits @ basis) ** 2).sum(axis=0)
        left = np.sqrt((self._amplitude**2 - parts.cumsum() + parts).clip(0))
        ends, weights = np.array([[-DIFFERENCE], [DIFFERENCE]]), np.array([-0.5, 0.5]) / DIFFERENCE
        deviations = [self._deviation(move + ends * each, weights) for each in directions.T]
        errors: Array = left * np.array(deviations)
        return errors

    def _deviation(self, moves: Array, weights: Array) -> float:
        """Of this weighted sum of predictions."""
        moves = _warped(moves, self._warps)[0]
        known = self._whiten @ _kernel(self._moves, moves, self._lengths) @ weights
        prior = weights @ _kernel(moves, moves, self._lengths) @ weights
        return math.sqrt(max(float(prior - known @ known), 0))


def _deviance(settings: Array, vectors: Array, moves: Array) -> tuple[float, Array]:
    """With its gradient. `settings` has the lengths' logarithms, the warps, and the nugget's."""
    count, size = moves.shape
    logs, warps, nugget = settings[:size], settings[size:-1], math.exp(settings[-1])
    points, lengths = _warped(moves, warps)[0], np.exp(logs)
    whiten = _whitening(points, lengths, nugget)
    whitened = whiten @ vectors
    total, weights = (whitened**2).sum() + 1e-300, whiten.T @ whitened
    deviance = count * math.log(total) - 2 * np.log(whiten.diagonal()).sum()

    by_kernel = whiten.T @ whiten - count / total * weights @ weights.T
    others = np.vstack([points, np.zeros(size)])
    by_square = np.column_stack([-by_kernel, by_kernel.sum(axis=1)])
    by_square /= (1 + _squares(points, others, lengths)) ** 2
    by_points = 4 * (by_square.sum(axis=1)[:, None] * points - by_square @ others) / lengths**2
    by_logs = -(by_points * points).sum(axis=0) + 2 * logs / LENGTH_SPREAD**2
    by_points += 2 * TREND * by_kernel @ points
    change = _warped(moves, warps + 1e-5)[0] - _warped(moves, warps - 1e-5)[0]
    by_warps = (by_points * change).sum(axis=0) / 2e-5
    by_nugget = nugget * (by_kernel.sum() + by_kernel.trace())
    deviance += logs @ logs / LENGTH_SPREAD**2
    # L-BFGS-B's first step is the gradient. A long one ends on the plateau of short lengths.
    return deviance / count / 10, np.hstack([by_logs, by_warps, by_nugget]) / count / 10


def _warped(moves: Array, warps: Array) -> tuple[Array, Array]:
    """With the derivatives. Near the pole and beyond it the warp goes on straight."""
    products = warps * moves
    held = products.clip(POLE_MARGIN / 2 - 1)
    bent = np.log1p(held) + (products - held) / (1 + held)
    return np.divide(bent, warps, out=moves.copy(), where=warps != 0), 1 / (1 + held)


def _whitening(moves: Array, lengths: Array, nugget: float) -> Array:
    # The noise at the centre is common to all differences.
    kernel = _kernel(moves, moves, lengths) + nugget * (1 + np.eye(len(moves)))
    kernel += JITTER * np.diag(kernel.diagonal())
    return np.asarray(np.linalg.inv(np.linalg.cholesky(kernel)), np.float64)


def _squares(a: Array, b: Array, lengths: Array) -> Array:
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(a / lengths, b / lengths, "sqeuclidean"), np.float64)


def _variances(moves: Array, lengths: Array) -> Array:
    squares = ((moves / lengths) ** 2).sum(axis=1)
    variances: Array = 2 * squares / (1 + squares) + TREND * (moves**2).sum(axis=1)
    return variances


def _kernel(a: Array, b: Array, lengths: Array) -> Array:
    """The covariance of differences from the centre, by the variogram, which cancels least."""
    centre = np.zeros(len(lengths))
    squares = _squares(np.vstack([a, centre]), np.vstack([b, centre]), lengths)
    apart = squares / (1 + squares)
    kernel: Array = apart[:-1, -1:] + apart[-1, :-1] - apart[:-1, :-1] + TREND * a @ b.T
    return kernel
