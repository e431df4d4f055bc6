"""A fit's standard errors, from the residuals that were recorded near the best point.

The covariance is s^2 (J'J)^-1, where s^2 is the sum of squares over the degrees of freedom. The
Jacobian J is that of a `ResidualModel`, which also says how far it can be trusted.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidValue
from asktell.models.residuals import ResidualModel, compressed, rows_to_fit
from asktell.problem.variables import Real
from asktell.state.evaluation import Optimum
from asktell.state.records import COMPLETED, Records

ROUGHNESSES = (1.0, 1e3, 1e6)
# New units, or noise once it is found, make other results worth reading, up to this many times.
PASSES = 6
# While noise hides a slope, results are read from this many times as far.
WIDER = 10.0
# A parameter's unit is its range, or this many times the move that doubles the residuals if less.
REACH = 100.0
# In units: the noise lengths that are tried, and how near a bound counts as on it.
NOISE_LENGTHS = np.geomspace(1e-8, 0.1, 15).tolist()
AT_BOUND = 1e-9
# A slope counts if it is this many times its own error, and this share of the steepest.
CLEAR, RANK = 3.0, 1e-9
# A slope that is measured over more units than this says nothing of the best point.
LONGEST_SPAN = 1.0
# The data leave a direction open if its standard error is this many ranges.
OPEN = 10.0
# A parameter with this share of an open direction is open too.
SHARE = 1e-3
# A fit has converged if the model's minimum is within this many standard errors.
CONVERGED = 0.5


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

    def plain(self) -> dict[str, Any]:
        errors = {name: e if math.isfinite(e) else None for name, e in self.uncertainty.items()}
        return {"errors": errors, "notes": self.uncertainty.notes}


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
    return FitErrors(covariance, Uncertainty(dict(zip(fitted, errors, strict=True)), notes))


def _covariance(
    records: Records, best: Optimum, fitted: dict[str, Real]
) -> tuple[Array | float, list[str]]:
    names, size, count = np.array(list(fitted)), len(fitted), records.residual_count()
    if count <= size:
        return math.inf, [
            f"The data do not determine standard errors: {size} parameters need more than "
            f"{count} residuals."
        ]
    model, units, ranges, is_settled = _model(records, best, fitted)
    axes, slopes, errors = _principal_slopes(model)
    deviation = math.sqrt(model.centre @ model.centre / (count - size))
    # The data are judged by their scatter about the model's minimum, not by a poor point's.
    gain = np.linalg.lstsq(model.slopes.T, model.centre, RANK)[0] @ model.slopes
    scatter = np.linalg.norm(model.centre - gain) / math.sqrt(count - size)
    least = scatter / OPEN * np.linalg.norm(axes.T * units / ranges, axis=1)
    is_open = slopes <= np.maximum(CLEAR * errors, least.clip(RANK * slopes[0]))
    # A slope that its error hides could still determine a parameter to within its range.
    is_hidden = is_open & (CLEAR * errors > max(deviation, SHARE * slopes[0]))
    if model.spans[-1] > LONGEST_SPAN or is_hidden.any() or (is_open.any() and not is_settled):
        return math.nan, [
            "Too few results lie around the best point to give standard errors. Let the fit go on, "
            "unless an equality among the limits bars a direction."
        ]
    root = axes[:, ~is_open] / slopes[~is_open]
    x = np.array([best.params[name] for name in fitted])
    stretch = units * np.where([variable.log for variable in fitted.values()], x, 1)
    bounds = np.array([(variable.low, variable.high) for variable in fitted.values()]).T
    is_held = (np.abs(bounds - x) < AT_BOUND * stretch).any(axis=0)
    covariance = root @ root.T * deviation**2 * np.outer(stretch, stretch)
    # An error in the slopes tilts an open direction a little towards the others.
    tilt = CLEAR * errors[is_open].max(initial=0) * np.linalg.norm(root, axis=1)
    is_lost = np.linalg.norm(axes[:, is_open], axis=1) > tilt.clip(SHARE, 0.5 / math.sqrt(size))
    # Parameters without effect may account for all that is open. They then take no other along.
    unseen = np.maximum(scatter * units / ranges, CLEAR * errors[is_open].max(initial=0))
    is_inert = is_lost & (np.linalg.norm(model.slopes, axis=1) <= unseen.clip(RANK * slopes[0]))
    if is_inert.sum() == is_open.sum():
        is_lost = is_inert
    newton = np.linalg.norm(root.T @ model.slopes @ model.centre)
    is_short = newton > max(CONVERGED * deviation, CLEAR * model.noise, RANK * slopes[0])
    is_short &= not is_held.any()
    covariance[is_lost], covariance[:, is_lost] = math.nan, math.nan
    notes = []
    # Away from the minimum, a direction may look open that is not.
    if is_lost.any() and not is_short:
        covariance[is_lost, is_lost] = math.inf
        if is_inert.any():
            notes.append(
                f"The results do not determine {', '.join(names[is_inert])}: no effect shows at "
                "the best point. That may be a plateau, so another start may help. If it does "
                "not, fix the parameter."
            )
        if (is_tied := is_lost & ~is_inert).any():
            notes.append(
                f"The data do not determine {', '.join(names[is_tied])}: other values fit as well, "
                "as far as the results so far show. Fix a parameter, or add data that tell them "
                "apart."
            )
    if is_held.any():
        notes.append(
            f"The fit ends at a bound of {', '.join(names[is_held])}, which the standard errors "
            "take no account of. Widen the range if you can."
        )
    elif is_short:
        notes.append(
            "The best point is not the least-squares minimum: the fit has not converged, or a "
            "constraint or limit holds it. The standard errors are only a guide."
        )
    return covariance, notes


def _model(
    records: Records, best: Optimum, fitted: dict[str, Real]
) -> tuple[ResidualModel, Array, Array, bool]:
    """The model, each parameter's unit in it, its range, and whether the units have settled.

    On a log scale, a unit and a range are those of the logarithm.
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
    wanted = np.minimum(widths, REACH * np.maximum(np.abs(scaled[4]), 1))
    # Results around a start near 0 may cover next to nothing of an open range.
    widths, noise_length = np.clip(1, widths, ranges), 0.0
    for _ in range(PASSES):
        units, moves = wanted, offsets / wanted
        chosen = rows_to_fit(moves, noise_length)
        vectors = np.array([records.residuals(id) for id in (best.id, *ids[chosen].tolist())])
        vectors[1:] -= vectors[0]
        vectors = compressed(vectors / (np.abs(vectors).max() or 1.0))
        model = ResidualModel.likeliest(vectors, moves[chosen], NOISE_LENGTHS, ROUGHNESSES)
        # Where the residuals vanish, their differences nearby stand in for them.
        lengths, slopes = np.linalg.norm(vectors, axis=1), np.linalg.norm(model.slopes, axis=1)
        size = max(lengths[0], np.median(lengths))
        wanted = np.fmin(widths, units * REACH * size / slopes)
        is_settled = bool(np.abs(np.log10(wanted / units)).max() <= 1)
        if not is_settled:
            noise_length = 0.0
        elif model.noise_length > noise_length:
            wanted, noise_length = units, model.noise_length
        elif model.noise_length and len(chosen) < len(ids) - 1 and _is_blurred(model):
            # A crowd of results within the rounding makes that look finer than it is.
            wanted, noise_length = units, WIDER * noise_length
        else:
            break
    return model, units, ranges, is_settled


def _principal_slopes(model: ResidualModel) -> tuple[Array, Array, Array]:
    """The Jacobian's axes as columns, the slope along each, and the error of that slope."""
    padded = np.pad(model.slopes, ((0, 0), (0, len(model.slopes))))
    axes, slopes, _ = np.linalg.svd(padded, full_matrices=False)
    spans = np.linalg.norm(model.spans[:, None] * model.directions @ axes, axis=0)
    return np.asarray(axes, np.float64), np.asarray(slopes, np.float64), model.curvature * spans


def _is_blurred(model: ResidualModel) -> bool:
    _, slopes, errors = _principal_slopes(model)
    return bool((slopes <= CLEAR * errors).any())
