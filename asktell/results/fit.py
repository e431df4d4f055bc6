"""What a fit says of its parameters: standard errors, intervals, outliers and reasons for doubt."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidValue
from asktell.models.outliers import outliers
from asktell.problem import checks
from asktell.problem.goal import fitted_variables
from asktell.problem.variables.numbers import Numeric
from asktell.results.linearization import Linearization
from asktell.results.local_model import is_logarithmic, local_model, model_across_gaps, switches
from asktell.state.evaluation import Optimum
from asktell.state.records import Records
from asktell.state.residuals import named_residuals

LEVEL = 0.95
# The factor by which a grid may widen a standard error without a note.
MAX_WIDENING = 1.15


class Uncertainty(dict[str, float]):
    """What `Result.uncertainty` holds: the standard error of each parameter, by name.

    An error is inf if the data do not determine the parameter, and NaN if it cannot be said yet.

    Attributes:
        notes: A sentence for each reason to doubt the errors.
        outliers: The indices of the outlying residuals, in the flattened array.
    """

    def __init__(
        self, errors: dict[str, float], notes: list[str], outliers: Sequence[int] = ()
    ) -> None:
        super().__init__(errors)
        self.notes, self.outliers = notes, list(outliers)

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
            "outliers": self.uncertainty.outliers,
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
            "Only a fit has a covariance, standard errors and intervals. Pass least_squares=True, "
            "and tell the residuals."
        )
    fitted = fitted_variables(records.space)
    fitted = {name: each for name, each in fitted.items() if best is None or name in best.params}
    if best is None or not fitted:
        note = "There is no best point yet." if fitted else "No variable is a free number."
        return _all_alike(records, fitted, best, math.nan, note)
    if (count := len(records.residual_indices(best.id))) <= len(fitted):
        note = (
            f"The data do not determine standard errors: {len(fitted)} parameters need more than "
            f"{count} residuals."
        )
        return _all_alike(records, fitted, best, math.inf, note)
    with np.errstate(all="ignore"):
        known = switches(records, best, fitted)
        flags = [name for name, each in fitted.items() if _is_flag(each) and name not in known]
        for taken in (known, [*known, *flags])[: 1 + bool(flags)]:
            free = {name: each for name, each in fitted.items() if name not in taken}
            if free and (fit := _linearized(records, best, free)):
                return _resolved(records, fitted, best, fit, list(free))
    note = (
        "Too few results lie around the best point to give standard errors. Let the fit go on, "
        "unless an equality among the limits bars a direction."
    )
    if grids := ", ".join(name for name, each in free.items() if each.grid):
        note += (
            f" Or the levels of {grids} are too few or too far apart to show the model between "
            "them: use a finer grid, or a Choice, which counts as known."
        )
    return _all_alike(records, fitted, best, math.nan, note)


def _is_flag(variable: Numeric) -> bool:
    """An integer of two or three values picks a model, with nothing between them to estimate."""
    return variable.is_whole and variable.high - variable.low <= 2 * variable.step


def _linearized(records: Records, best: Optimum, free: dict[str, Numeric]) -> Linearization | None:
    """By the results around the best point, or if a grid keeps those away, by an interpolant."""
    fit = Linearization(records, best, free, local_model(records, best, free))
    is_fine = fit.is_resolved and not fit.is_coarse.any()
    if not is_fine and any(each.grid for each in free.values()):
        if not (across := model_across_gaps(records, best, free)):
            return None
        fit = Linearization(records, best, free, across)
    return fit if fit.is_resolved else None


def _all_alike(
    records: Records, fitted: dict[str, Numeric], best: Optimum | None, error: float, note: str
) -> FitErrors:
    estimates = {name: best.params[name] if best else math.nan for name in fitted}
    return _assembled(records, fitted, estimates, error, [note])


def _resolved(
    records: Records, fitted: dict[str, Numeric], best: Optimum, fit: Linearization, free: list[str]
) -> FitErrors:
    covariance, (is_lost, is_inert) = fit.covariance, fit.unidentifiable()
    covariance[is_lost], covariance[:, is_lost] = math.nan, math.nan
    found: list[int] = []
    if fit.is_short_of_minimum:
        # There the Jacobian may be rank-deficient though the fit is identifiable.
        is_lost[:] = is_inert[:] = False
    else:
        found = records.residual_indices(best.id)[outliers(*fit.linear_model())].tolist()
    covariance[is_lost, is_lost] = math.inf
    masks = is_inert, is_lost & ~is_inert, fit.is_at_bound
    inert, confounded, at_bound = (", ".join(compress(free, mask)) for mask in masks)
    known = ", ".join(name for name in fitted if name not in free)
    notes = list(_notes(inert, confounded, at_bound, known, fit.is_short_of_minimum))
    if widened := ", ".join(compress(free, ~is_lost & (fit.widening > MAX_WIDENING))):
        notes.append(
            f"The standard errors of {widened} are widened, as the results leave the model in "
            "doubt between the levels of a grid. A finer grid would narrow them."
        )
    has_loss = records.goal.loss is not None
    if found:
        notes.append(_outlier_note(found, records.residual_count(), has_loss))
    estimates = dict(zip(free, fit.estimates.tolist(), strict=True))
    errors = _assembled(records, fitted, estimates, covariance, notes, found)
    return replace(errors, dof=max(fit.dof - len(found) * has_loss, 1))


def _assembled(
    records: Records,
    fitted: dict[str, Numeric],
    estimates: dict[str, float],
    covariance: Array | float,
    notes: list[str],
    found: Sequence[int] = (),
) -> FitErrors:
    """`covariance` is that of the `estimates`, or one number for all of it."""
    space = records.space
    whole, columns = np.full((len(space),) * 2, math.nan), list(map(space.column, estimates))
    whole[np.ix_(columns, columns)] = covariance
    errors = {name: math.sqrt(whole.diagonal()[space.column(name)]) for name in fitted}
    logs = frozenset(name for name, variable in fitted.items() if is_logarithmic(variable))
    return FitErrors(whole, Uncertainty(errors, notes, found), estimates, logs)


def _outlier_note(indices: list[int], count: int, has_loss: bool) -> str:
    is_one = len(indices) == 1
    which = f"{named_residuals(indices, count)} {'is an outlier' if is_one else 'are outliers'}"
    if has_loss:
        return f"{which}, which the loss discounts."
    return (
        f"{which}, far beyond the scatter of the rest. Check those data and the model, or set "
        'loss="cauchy" to discount outliers.'
    )


def _notes(inert: str, confounded: str, at_bound: str, known: str, is_short: bool) -> Iterator[str]:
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
    if known:
        yield (
            f"The results show no slope in {known}, as too few other levels have given comparable "
            "results. So the other standard errors take that as known."
        )
    if is_short:
        yield (
            "The best point is not the least-squares minimum: the fit has not converged, or a "
            "constraint or limit holds it. The standard errors are only a guide."
        )
