"""A fit's model to first order at its best point, from the residuals that were recorded near it.

The covariance is s^2 (J'J)^-1, where s^2 is the sum of squares over the degrees of freedom. The
Jacobian J is that of a `ResidualModel`, which also says how far it can be trusted. Under a loss the
rows of J are weighted, and s^2 is the loss's own. Steps and ranges restrict the search and not the
data, so they play no part, except to say what scale a parameter without any effect might have.
On a coarse grid J is an `Interpolant`'s, at its minimum, and its own error adds to the covariance.
"""

import math

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.interpolation import Interpolant
from asktell.problem.variables.numbers import Numeric
from asktell.results.local_model import LocalModel, is_logarithmic, jacobian_svd
from asktell.state.evaluation import Optimum
from asktell.state.records import Records

# In units, how near a bound counts as on it.
AT_BOUND = 1e-9
# The share of each parameter to which an exact fit finds it.
PRECISION = 1e-12
# A singular value counts if it exceeds this multiple of its error, and this share of the largest.
SIGNIFICANCE, RCOND = 3.0, 1e-9
# In sizes, the largest standard error of a direction that the data determine.
MAX_ERROR = 1e4
# A parameter with a larger component in the null space is unidentifiable.
NULL_SHARE = 1e-3
# In standard errors, the longest Gauss-Newton step that is left when a fit has converged.
CONVERGED_STEP = 0.5
# Gauss-Newton steps on the model, from the best point of a grid to the minimum between its points.
RELAXING_STEPS, BACKTRACKS = 20, 10
# In standard errors: the shortest of those steps, and how far off the truth may lie in a gap.
MIN_STEP, REACH = 1e-3, 2.0
# The multiple of an interpolant's estimate of its error that is allowed for. Its gaps are few, so
# that estimate is rough.
CAUTION = 2.0


class Linearization:
    """The estimate for n parameters and m > n residuals, which have equal, independent errors.

    With J = U S V' in the model's units, the covariance is s^2 V S^-2 V' over the singular values
    that count. The other columns of V span the numerical null space. A log scale goes back to the
    user's units by the delta method. `is_resolved` says whether the results show J well enough.
    """

    def __init__(
        self, records: Records, best: Optimum, fitted: dict[str, Numeric], local: LocalModel
    ) -> None:
        self._local, model, units = local, local.model, local.units
        # An interpolant's errors widen the covariance, so they need no margin.
        self._significance = 1.0 if isinstance(model, Interpolant) else SIGNIFICANCE
        self._loss, self.dof = records.goal.loss, len(model.centre) - len(fitted)
        x = np.array([best.params[name] for name in fitted], dtype=np.float64)
        is_log = np.array(list(map(is_logarithmic, fitted.values())))
        scales = units * np.where(is_log, x, 1)
        low, high = np.array([variable.extent for variable in fitted.values()]).T
        nearby = AT_BOUND * np.minimum(scales, high - low)
        sides = (high - x < nearby).astype(int) - (x - low < nearby)
        cells = np.array([_cell(*each) for each in zip(fitted.values(), x, strict=True)]) / scales

        self._decompose(np.zeros(len(x)))
        effects = np.linalg.norm(model.slopes, axis=1)
        unresolved = float(effects @ np.abs(PRECISION * x / scales))
        # What the model's own errors could amount to, as a length of its residuals.
        self._least = max(SIGNIFICANCE * model.noise, self._floor, unresolved)
        step = self._step(np.ones(len(x), dtype=bool))
        # The last level of a grid is no bound to a minimum that lies before it.
        self.is_at_bound: Mask = (sides != 0) & ((cells == 0) | (sides * step > 0))
        # The best point of a grid is no farther from the minimum than its nearest point is.
        tolerance = max(CONVERGED_STEP * self._s, self._least) + effects @ cells / 2
        is_short = np.linalg.norm(step @ model.slopes) > tolerance
        # Whether the Gauss-Newton step is significant, and no bound or grid explains that.
        self.is_short_of_minimum = bool(is_short and not self.is_at_bound.any())
        move = np.zeros(len(x))
        if isinstance(model, Interpolant):
            # It knows how far it can be trusted, and a bound may bind at this level only.
            move = self._relax(np.ones(len(x), dtype=bool))
            self.is_at_bound = sides * move > 0
        elif cells.any() and not self.is_short_of_minimum:
            move = self._relax(~self.is_at_bound)
        # The minimum of the continuous model: the best point, but for grids.
        self.estimates: Array = np.where(is_log, x * np.exp(move * units), x + move * units)
        scales = units * np.where(is_log, self.estimates, 1)
        plain = covariance = self._root @ self._root.T * self._s**2
        if isinstance(model, Interpolant):
            covariance = self._allow_for_gaps(model, move)
        self.covariance: Array = covariance * np.outer(scales, scales)
        # The factor by which the gaps of a grid have widened each standard error.
        self.widening: Array = np.sqrt(covariance.diagonal() / plain.diagonal())
        # Whether the next level of each lies beyond its standard error.
        self.is_coarse: Mask = cells**2 > plain.diagonal()

    def linear_model(self) -> tuple[Array, Array, float]:
        """Without weights: a basis (m, k) of the Jacobian, the residuals, and their own error."""
        factors = self._factors
        basis = (self._root.T @ self._slopes / factors).T
        return basis, self._centre / factors, self._least / float(factors.max())

    def unidentifiable(self) -> tuple[Mask, Mask]:
        """The parameters with a component in the null space, and those whose column of J is nil."""
        size, nullity = self._null_space.shape
        # An error in J tilts the null space a little towards the other directions.
        tilt = self._null_margin * np.linalg.norm(self._root, axis=1)
        components = np.linalg.norm(self._null_space, axis=1)
        is_lost = components > tilt.clip(NULL_SHARE, 0.5 / math.sqrt(size))
        effects = np.linalg.norm(self._slopes, axis=1)
        is_inert = is_lost & (effects <= self._min_effects.clip(self._floor))
        # Parameters without effect may span the whole null space. They then take no other along.
        return is_inert if is_inert.sum() == nullity else is_lost, is_inert

    def _decompose(self, move: Array) -> None:
        """Take J and s at this move from the best point."""
        model, factors, units, sizes, is_settled, is_supported = self._local
        centre, slopes = model.residuals(move), model.slopes_at(move)
        if self._loss:
            now, before = (self._loss.weights(each / factors) for each in (centre, model.centre))
            roots = np.sqrt(now / before)
            centre, slopes, factors = centre * roots, slopes * roots, factors * roots
        self._centre, self._slopes, self._factors = centre, slopes, factors
        V, S = jacobian_svd(slopes)
        errors = model.slope_errors(move, V)
        self._s = math.sqrt(centre @ centre / self.dof)
        # The data are judged by their scatter about the model's minimum, not by a poor point's.
        explained = np.linalg.lstsq(slopes.T, centre, RCOND)[0] @ slopes
        scatter = np.linalg.norm(centre - explained) / math.sqrt(self.dof)
        if self._loss:
            residuals = centre / factors * np.sqrt(np.mean(factors**2))
            self._s = math.sqrt(self._loss.variance(residuals, self.dof))
            scatter = min(scatter, self._s)
        cutoffs = scatter / MAX_ERROR * np.linalg.norm(V.T * units / sizes, axis=1)
        self._floor, margins = float(RCOND * S[0]), self._significance * errors
        is_null = np.maximum(margins, cutoffs.clip(self._floor)) >= S
        # A singular value that its error hides could still determine a parameter within its size.
        is_hidden = is_null & ((margins > max(self._s, NULL_SHARE * S[0])) | (not is_settled))
        self.is_resolved = is_supported and not is_hidden.any()
        self._null_space, self._null_margin = (
            V[:, is_null],
            SIGNIFICANCE * errors[is_null].max(initial=0),
        )
        self._min_effects = np.maximum(scatter * units / sizes, self._null_margin)
        self._root, self._doubts = V[:, ~is_null] / S[~is_null], errors[~is_null] / S[~is_null]

    def _relax(self, is_free: Mask) -> Array:
        """The move in these parameters to the model's minimum, where it leaves J and s."""
        move = np.zeros(len(is_free))
        for _ in range(RELAXING_STEPS):
            step, value = self._step(is_free), self._value(move) - (MIN_STEP * self._s) ** 2
            trials = (move + step / 2**backtracks for backtracks in range(BACKTRACKS))
            if (
                better := next((each for each in trials if self._value(each) < value), None)
            ) is None:
                break
            self._decompose(move := better)
        return move

    def _allow_for_gaps(self, model: Interpolant, move: Array) -> Array:
        """The covariance, with what the errors of the residuals and of J do to the minimum."""
        # The truth may lie in a gap though the estimate is on a level.
        ways = REACH * self._s * np.vstack([np.zeros(len(move)), self._root.T, -self._root.T])
        errors = max((model.errors(move + way) for way in ways), key=lambda e: float(np.vdot(e, e)))
        errors *= CAUTION * self._factors / self._local.factors
        self._least = max(self._least, float(np.linalg.norm(errors)))
        shifts = errors @ self._slopes.T @ self._root @ self._root.T
        root = self._root * (1 + self._doubts) * self._s
        covariance: Array = root @ root.T + shifts.T @ shifts
        return covariance

    def _value(self, move: Array) -> float:
        """The model's sum of squares, with the weights of the last decomposition."""
        residuals = self._local.model.residuals(move) * self._factors / self._local.factors
        return float(residuals @ residuals)

    def _step(self, is_free: Mask) -> Array:
        """Gauss and Newton's, in these parameters and outside the null space."""
        basis = self._root.T @ self._slopes
        step = np.zeros(len(is_free))
        if len(basis):
            design = basis @ self._slopes[is_free].T
            step[is_free] = np.linalg.lstsq(design, -basis @ self._centre, RCOND)[0]
        return step


def _cell(variable: Numeric, x: float) -> float:
    """The wider gap to the next setting on either side of x; 0 if it is continuous."""
    if not variable.listed:
        return float(variable.step or 0)
    values = variable.grid_values()
    at = int(np.abs(values - x).argmin())
    return float(np.diff(values[max(at - 1, 0) : at + 2]).max())
