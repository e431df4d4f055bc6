"""Quadratic models: fitting one to scattered values, and minimizing one in a ball or a box."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.least_distance import least_distance

# The least number of points for each coefficient of a fit.
OVERSAMPLING = 1.1
# Fitting all cross terms takes time as the sixth power of the dimension.
MAX_FULL_DIMENSION = 24
# The prior variance of the gradient, relative to the Hessian's change. It leaves the gradient free.
GRADIENT_VARIANCE = 1e4
# Curvature that is added in a box, as a share of slope over width. A variable with less would put
# the unconstrained minimum so far away that the other variables lose their digits.
MIN_CURVATURE = 1e-10


def coefficient_count(dimension: int) -> int:
    """Of the richest model that is fitted in this dimension."""
    if dimension > MAX_FULL_DIMENSION:
        return 2 * dimension + 1
    return (dimension + 1) * (dimension + 2) // 2


@dataclass
class Quadratic:
    """constant + gradient . z + z . hessian . z / 2"""

    constant: float
    gradient: Array
    hessian: Array

    def __call__(self, points: Array) -> Array:
        values: Array = ((points @ self.hessian / 2 + self.gradient) * points).sum(axis=-1)
        return values + self.constant

    @classmethod
    def fit(cls, points: Array, values: Array, weights: Array) -> "Quadratic | None":
        """Minimize |weights * (model(points) - values)| for points (n, d). None if n is too small.

        The model is the richest that they support: with an isotropic, a diagonal or a full Hessian.
        """
        count, dimension = points.shape
        rows, columns = _terms(dimension, count >= OVERSAMPLING * coefficient_count(dimension))
        is_isotropic = count < OVERSAMPLING * (2 * dimension + 1)
        if count < OVERSAMPLING * (dimension + 2):
            return None
        squares = points[:, rows] * points[:, columns]
        if is_isotropic:
            squares = squares.sum(axis=1, keepdims=True)
        features = np.hstack([np.ones((count, 1)), points, squares]) * weights[:, None]
        gram = features.T @ features
        gram.flat[:: len(gram) + 1] *= 1 + 1e-13
        gram.flat[:: len(gram) + 1] += 1e-300
        try:
            found = np.linalg.solve(gram, features.T @ (values * weights))
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(found).all():
            return None
        half = np.zeros((dimension, dimension))
        half[rows, columns] = found[dimension + 1 :]
        return cls(float(found[0]), found[1 : dimension + 1], half + half.T)

    def least_change_update(
        self, points: Array, differences: Array, errors: Array, cubic: float
    ) -> "Quadratic":
        """The model that changes least to fit `differences` (k,), f(x) - f(0) at `points` (k, n).

        This is Powell's least Frobenius norm update (2004) in its dual form, as a Gaussian process,
        so k may be any number. The change of the Hessian has unit variance, and the gradient is
        free. A third-order term of variance `cubic` is fitted and left out. `errors` (k, k) is the
        covariance of the differences' errors.
        """
        inner = points @ points.T
        kernel = inner * (GRADIENT_VARIANCE + inner * (1 + cubic * inner)) + errors
        kernel.flat[:: len(kernel) + 1] *= 1 + 1e-11
        weights = np.linalg.solve(kernel, differences - self(points))
        hessian = self.hessian + 2 * (points.T * weights) @ points
        gradient = self.gradient + GRADIENT_VARIANCE * weights @ points
        return Quadratic(self.constant, gradient, hessian)

    def minimize_in_ball(self, radius: float) -> Array:
        """Minimize the model subject to |z| <= radius, to a few percent of the radius.

        This is the trust-region subproblem, by Newton's method on 1 / |z| as a function of the
        multiplier (Moré and Sorensen, 1983), without their hard case.
        """
        eigenvalues, eigenvectors = np.linalg.eigh(self.hessian)
        gradient = self.gradient @ eigenvectors
        multiplier = max(0.0, float(np.max(np.abs(gradient) / radius - eigenvalues))) + 1e-300
        for _ in range(10):
            step = -gradient / (eigenvalues + multiplier)
            length = float(np.sqrt(step @ step))
            if not length > 1.02 * radius:
                break
            slope = step @ (step / (eigenvalues + multiplier))
            multiplier += (length / radius - 1) * length**2 / slope
        minimizer: Array = eigenvectors @ step
        return minimizer


def minimize_in_box(hessian: Array, gradient: Array, low: Array, high: Array) -> Array:
    """Minimize g.s + s.H.s / 2 subject to low <= s <= high, for a positive definite H (n, n).

    With inv(H) = R R' and s = newton + R z, this is a least-distance problem in z. It gives the
    active bounds, and a Newton step then gives the other variables. It needs low < high.
    """
    newton = np.asarray(np.linalg.solve(hessian, -gradient), np.float64)
    if ((low <= newton) & (newton <= high)).all():
        return newton
    hessian = hessian + np.diag(MIN_CURVATURE * np.abs(gradient) / (high - low))
    # R comes from the Hessian scaled to a unit diagonal, since curvatures can differ by 1e60.
    scales = np.sqrt(np.abs(hessian.diagonal()))[:, None]
    curvatures, axes = np.linalg.eigh(hessian / scales / scales.T)
    root = axes / np.sqrt(curvatures.clip(1e-16 * curvatures[-1])) / scales
    newton = -root @ (gradient @ root)
    found = least_distance(np.vstack([root, -root]), np.append(high - newton, newton - low))
    assert found, "A box is never empty."
    is_high, is_low = (found.multipliers > 0).reshape(2, -1)
    step: Array = np.where(is_high, high, np.where(is_low, low, 0.0))
    free = ~(is_high | is_low)
    step[free] = np.linalg.solve(hessian[np.ix_(free, free)], -(gradient + hessian @ step)[free])
    return step.clip(low, high)


@cache
def _terms(dimension: int, crossed: bool) -> tuple[Indices, Indices]:
    if crossed and dimension <= MAX_FULL_DIMENSION:
        rows, columns = np.triu_indices(dimension)
        return rows, columns
    return np.arange(dimension), np.arange(dimension)
