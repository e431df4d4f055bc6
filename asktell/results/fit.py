"""A fit's standard errors, from the residuals that were recorded near the best point.

The covariance is s^2 (J'J)^-1, where s^2 is the sum of squares over the degrees of freedom. The
Jacobian J is that of a `ResidualModel`, which also says how far it can be trusted.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from asktell.arrays import Array, Mask
from asktell.errors import InvalidValue
from asktell.models.residuals import ResidualModel, compressed, rows_to_fit
from asktell.problem import checks
from asktell.problem.variables import Real
from asktell.state.evaluation import Optimum
from asktell.state.records import COMPLETED, Records

LEVEL = 0.95
ROUGHNESSES = (1.0, 1e3, 1e6)
# The most fits of the model. New units, or noise once it is found, call for other results.
MAX_PASSES = 6
# While noise hides a singular value, the distance to the fitted results grows by this factor.
WIDENING = 10.0
# A parameter's unit is its range, or this multiple of the move that doubles the residuals if less.
UNIT_FACTOR = 100.0
# In units: the noise lengths that are tried, and how near a bound counts as on it.
NOISE_LENGTHS = np.geomspace(1e-8, 0.1, 15).tolist()
AT_BOUND = 1e-9
# A singular value counts if it exceeds this multiple of its error, and this share of the largest.
SIGNIFICANCE, RCOND = 3.0, 1e-9
# In units, the longest difference that still measures the Jacobian at the best point.
MAX_SPAN = 1.0
# In ranges, the largest standard error of a direction that the data determine.
MAX_ERROR = 10.0
# A parameter with a larger component in the null space is unidentifiable.
NULL_SHARE = 1e-3
# In standard errors, the longest Gauss-Newton step that is left when a fit has converged.
CONVERGED_STEP = 0.5


class Uncertainty(dict[str, float]):
    """A standard error by name: inf if the data do not determine it, NaN if it cannot be said yet.

    `notes` has a sentence for each reason to doubt them.
    """

    def __init__(self, errors: dict[str, float], notes: list[str]) -> None:
        super().__init__(errors)
        self.notes = notes

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.notes])


@dataclass(frozen=True, eq=False)
class FitErrors:
    """`covariance` has a row and a column for each variable: NaN for one that is not fitted."""

    covariance: Array
    uncertainty: Uncertainty
    # The middle of each interval, and the names of those on a log scale.
    estimates: dict[str, float] = field(default_factory=dict)
    logs: frozenset[str] = frozenset()
    dof: int = 1
    # Indices into the flattened residuals.
    outliers: tuple[int, ...] = ()

    def intervals(self, level: float = LEVEL) -> dict[str, tuple[float, float]]:
        """(low, high) by name: unbounded where the error is inf, and NaN where it is NaN."""
        from scipy.special import stdtrit

        if not 0 < (level := checks.finite(level, "level")) < 1:
            raise InvalidValue(f"level must lie between 0 and 1, as 0.95 does, and is {level:g}.")
        quantile, found = -float(stdtrit(self.dof, (1 - level) / 2)), {}
        for name, error in self.uncertainty.items():
            x, sides = self.estimates.get(name, math.nan), np.array([-1, 1]) * quantile * error
            with np.errstate(over="ignore"):
                low, high = (x * np.exp(sides / x) if name in self.logs else x + sides).tolist()
            found[name] = low, high
        return found

    def plain(self) -> dict[str, Any]:
        """As JSON, with None for each number that is not finite."""

        def finite(number: float) -> float | None:
            return number if math.isfinite(number) else None

        return {
            "errors": {name: finite(error) for name, error in self.uncertainty.items()},
            "intervals": {name: [*map(finite, ends)] for name, ends in self.intervals().items()},
            "level": LEVEL,
            "outliers": list(self.outliers),
            "notes": self.uncertainty.notes,
        }


def interval_text(low: float, high: float) -> str:
    """As in "0.0123 to 45.6": three digits, or as many as it takes to show the width to two."""
    share = (high - low) / max(abs(low), abs(high)) if high > low else 0.0
    digits = 3 if not share > 0 else min(max(3, 2 + math.ceil(-math.log10(share))), 15)
    return " to ".join(f"{float(f'{end:.{digits}g}'):.{max(digits, 6)}g}" for end in (low, high))


def fit_errors(records: Records, best: Optimum | None) -> FitErrors:
    if not records.goal.least_squares:
        raise InvalidValue(
            "Only a fit has a covariance and standard errors. Pass least_squares=True, and tell "
            "the residuals."
        )
    space = records.space
    fitted = {
        name: variable
        for name, variable in space.variables.items()
        if isinstance(variable, Real)
        and not (variable.step or variable.given or variable.low == variable.high)
        and (best is None or name in best.params)
    }
    columns = [space.column(name) for name in fitted]
    covariance = np.full((len(space), len(space)), math.nan)
    notes = ["There is no best point yet." if fitted else "No variable is continuous."]
    if best is not None and fitted:
        with np.errstate(all="ignore"):
            covariance[np.ix_(columns, columns)], notes = _covariance(records, best, fitted)
    errors = np.sqrt(covariance.diagonal()[columns]).tolist()
    return FitErrors(
        covariance,
        Uncertainty(dict(zip(fitted, errors, strict=True)), notes),
        {name: best.params[name] for name in fitted} if best else {},
        frozenset(name for name, variable in fitted.items() if variable.log),
        max(records.residual_count() - len(fitted), 1),
    )


def _covariance(
    records: Records, best: Optimum, fitted: dict[str, Real]
) -> tuple[Array | float, list[str]]:
    """The covariance (n, n) of the fitted parameters, or one number for all of it, and notes."""
    if (count := records.residual_count()) <= len(fitted):
        return math.inf, [
            f"The data do not determine standard errors: {len(fitted)} parameters need more than "
            f"{count} residuals."
        ]
    fit = _Linearization(records, best, fitted)
    if not fit.is_resolved:
        return math.nan, [
            "Too few results lie around the best point to give standard errors. Let the fit go on, "
            "unless an equality among the limits bars a direction."
        ]
    covariance, (is_lost, is_inert) = fit.covariance, fit.unidentifiable()
    covariance[is_lost], covariance[:, is_lost] = math.nan, math.nan
    # Away from the minimum, the Jacobian may be rank-deficient though the fit is identifiable.
    if is_short := fit.is_short_of_minimum():
        is_lost[:] = is_inert[:] = False
    covariance[is_lost, is_lost] = math.inf
    masks = is_inert, is_lost & ~is_inert, fit.is_at_bound
    inert, confounded, at_bound = (", ".join(compress(fitted, mask)) for mask in masks)
    return covariance, list(_notes(inert, confounded, at_bound, is_short))


class _Linearization:
    """The estimate for n parameters and m > n residuals, which have equal, independent errors.

    With J = U S V' in the model's units, the covariance is s^2 V S^-2 V' over the singular values
    that count. The other columns of V span the numerical null space. A log scale goes back to the
    user's units by the delta method. `is_resolved` says whether the results show J well enough.
    """

    def __init__(self, records: Records, best: Optimum, fitted: dict[str, Real]) -> None:
        model, units, ranges, is_settled = _model(records, best, fitted)
        V, S, errors = _jacobian_svd(model)
        dof = records.residual_count() - len(fitted)
        self._model, self._s = model, math.sqrt(model.centre @ model.centre / dof)
        # The data are judged by their scatter about the model's minimum, not by a poor point's.
        explained = np.linalg.lstsq(model.slopes.T, model.centre, RCOND)[0] @ model.slopes
        scatter = np.linalg.norm(model.centre - explained) / math.sqrt(dof)
        cutoffs = scatter / MAX_ERROR * np.linalg.norm(V.T * units / ranges, axis=1)
        self._floor, margins = RCOND * S[0], SIGNIFICANCE * errors
        is_null = np.maximum(margins, cutoffs.clip(self._floor)) >= S
        # A singular value that its error hides could still determine a parameter within its range.
        is_hidden = is_null & ((margins > max(self._s, NULL_SHARE * S[0])) | (not is_settled))
        self.is_resolved = not (model.spans[-1] > MAX_SPAN or is_hidden.any())
        self._null_space, self._null_margin = V[:, is_null], margins[is_null].max(initial=0)
        self._min_effects = np.maximum(scatter * units / ranges, self._null_margin)
        self._root = root = V[:, ~is_null] / S[~is_null]
        x = np.array([best.params[name] for name in fitted])
        scales = units * np.where([variable.log for variable in fitted.values()], x, 1)
        bounds = np.array([(variable.low, variable.high) for variable in fitted.values()]).T
        self.is_at_bound: Mask = (np.abs(bounds - x) < AT_BOUND * scales).any(axis=0)
        self.covariance: Array = root @ root.T * self._s**2 * np.outer(scales, scales)

    def unidentifiable(self) -> tuple[Mask, Mask]:
        """The parameters with a component in the null space, and those whose column of J is nil."""
        size, nullity = self._null_space.shape
        # An error in J tilts the null space a little towards the other directions.
        tilt = self._null_margin * np.linalg.norm(self._root, axis=1)
        components = np.linalg.norm(self._null_space, axis=1)
        is_lost = components > tilt.clip(NULL_SHARE, 0.5 / math.sqrt(size))
        effects = np.linalg.norm(self._model.slopes, axis=1)
        is_inert = is_lost & (effects <= self._min_effects.clip(self._floor))
        # Parameters without effect may span the whole null space. They then take no other along.
        return is_inert if is_inert.sum() == nullity else is_lost, is_inert

    def is_short_of_minimum(self) -> bool:
        """Whether the Gauss-Newton step p has a significant |J p|, and no bound explains that."""
        step = np.linalg.norm(self._root.T @ self._model.slopes @ self._model.centre)
        tolerance = max(CONVERGED_STEP * self._s, SIGNIFICANCE * self._model.noise, self._floor)
        return bool(step > tolerance and not self.is_at_bound.any())


def _notes(inert: str, confounded: str, at_bound: str, is_short: bool) -> Iterator[str]:
    """Each text lists the parameters that a note is about, or is empty."""
    if inert:
        yield (
            f"The results do not determine {inert}: no effect shows at the best point. That may be "
            "a plateau, so another start may help. If it does not, fix the parameter."
        )
    if confounded:
        yield (
            f"The data do not determine {confounded}: other values fit as well, as far as the "
            "results so far show. Fix a parameter, or add data that tell them apart."
        )
    if at_bound:
        yield (
            f"The fit ends at a bound of {at_bound}, which the standard errors take no account of. "
            "Widen the range if you can."
        )
    if is_short:
        yield (
            "The best point is not the least-squares minimum: the fit has not converged, or a "
            "constraint or limit holds it. The standard errors are only a guide."
        )


def _model(
    records: Records, best: Optimum, fitted: dict[str, Real]
) -> tuple[ResidualModel, Array, Array, bool]:
    """The model, each parameter's unit and range (n,), and whether the units have settled.

    It is fitted to results that differ from the best in the fitted parameters alone. The units
    depend on the Jacobian and the choice of results on the units, so the two are iterated. On a log
    scale, a unit and a range are those of the logarithm.
    """
    columns = [records.space.column(name) for name in fitted]
    is_log = np.array([variable.log for variable in fitted.values()])
    xs, centre = records.all_x(), records.x(best.id)
    # With an open bound, the results stand for the range.
    finite = records.space.covering(np.vstack([xs, centre / 2, centre * 2]))
    ends = np.array([finite.low, finite.high, records.space.low, records.space.high, centre])
    is_alike = np.isclose(xs, centre, rtol=0, atol=0, equal_nan=True)
    is_alike[:, columns] = True
    ids = np.flatnonzero((records.column("status") == COMPLETED) & is_alike.all(axis=1))
    scaled = np.vstack([ends, xs[ids]])[:, columns]
    scaled[:, is_log] = np.log(scaled[:, is_log])
    widths, ranges, offsets = scaled[1] - scaled[0], scaled[3] - scaled[2], scaled[5:] - scaled[4]
    wanted = np.minimum(widths, UNIT_FACTOR * np.maximum(np.abs(scaled[4]), 1))
    # Results around a start near 0 may cover next to nothing of an open range.
    widths, noise_length = np.clip(1, widths, ranges), 0.0
    for _ in range(MAX_PASSES):
        units, moves = wanted, offsets / wanted
        chosen = rows_to_fit(moves, noise_length)
        vectors = np.array([records.residuals(id) for id in (best.id, *ids[chosen].tolist())])
        vectors[1:] -= vectors[0]
        vectors = compressed(vectors / (np.abs(vectors).max() or 1.0))
        model = ResidualModel.likeliest(vectors, moves[chosen], NOISE_LENGTHS, ROUGHNESSES)
        # Where the residuals vanish, their differences nearby stand in for them.
        lengths, slopes = np.linalg.norm(vectors, axis=1), np.linalg.norm(model.slopes, axis=1)
        size = max(lengths[0], np.median(lengths))
        wanted = np.fmin(widths, units * UNIT_FACTOR * size / slopes)
        is_settled = bool(np.abs(np.log10(wanted / units)).max() <= 1)
        if not is_settled:
            noise_length = 0.0
        elif model.noise_length > noise_length:
            wanted, noise_length = units, model.noise_length
        elif model.noise_length and len(chosen) < len(ids) - 1 and _has_hidden_direction(model):
            # A crowd of results within the rounding makes that look finer than it is.
            wanted, noise_length = units, WIDENING * noise_length
        else:
            break
    return model, units, ranges, is_settled


def _jacobian_svd(model: ResidualModel) -> tuple[Array, Array, Array]:
    """The Jacobian's right singular vectors as columns, its singular values, and their errors."""
    padded = np.pad(model.slopes, ((0, 0), (0, len(model.slopes))))
    V, S, _ = np.linalg.svd(padded, full_matrices=False)
    spans = np.linalg.norm(model.spans[:, None] * model.directions @ V, axis=0)
    return np.asarray(V, np.float64), np.asarray(S, np.float64), model.curvature * spans


def _has_hidden_direction(model: ResidualModel) -> bool:
    """Whether some singular value is lost in its own error."""
    _, singular_values, errors = _jacobian_svd(model)
    return bool((singular_values <= SIGNIFICANCE * errors).any())
