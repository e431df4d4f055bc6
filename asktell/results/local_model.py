"""The model of a fit's residuals around its best point, from whichever results show it best.

The results were placed to find the minimum and not to measure slopes. Most crowd around the best
point, perhaps within a simulator's rounding or a solver's tolerance, and the rest lie far away.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.residuals import ResidualModel, compressed, pivot_rows
from asktell.problem.variables.numbers import Numeric
from asktell.state.evaluation import Optimum
from asktell.state.records import COMPLETED, Records

# A parameter's unit is its size, or this multiple of the move that doubles the residuals if less.
UNIT_FACTOR = 100.0
# Its least share of the magnitude, for an exact fit, whose residuals are doubled by any move.
MIN_UNIT = 1e-7
# The most fits until the units have settled. New units call for other results.
MAX_PASSES = 6
# In units: the noise lengths that are tried, and those for which `pivot_rows` picks results. Until
# the units have settled, only the nearest results are safe from overflow.
NOISE_LENGTHS = np.geomspace(1e-8, 1, 17).tolist()
LADDER = (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2)
NEAREST = (0.0, 0.0, 0.0)
ROUGHNESSES = (1.0, 1e3, 1e6)
# While a singular value errs by more than this share, results are left out that move the residuals
# by less than these shares of their length. A crowd within the rounding makes that look finer.
ACCURACY = 0.03
CROWDS = (0.03, 0.1, 0.3, 1.0)


class LocalModel(NamedTuple):
    """The model, and what turns it back into the user's terms. On a log scale, the logarithm's."""

    # Of the residuals (m,) times `factors`, by moves in `units`.
    model: ResidualModel
    factors: Array
    units: Array
    # Of each parameter (n,): its range, or its magnitude if that is more.
    sizes: Array
    # Whether the units suit the Jacobian.
    is_settled: bool


def local_model(records: Records, best: Optimum, fitted: dict[str, Numeric]) -> LocalModel:
    """The units depend on the Jacobian and the choice of results on the units: it iterates."""
    around = _Neighbours(records, best, fitted)
    units, everything = around.first_units, np.arange(len(around.offsets))
    for _ in range(MAX_PASSES):
        local, wanted = around.fit(units, everything, NEAREST)
        if local.is_settled or local.model.noise_length:
            break
        units = wanted
    for _ in range(MAX_PASSES):
        local, wanted = around.fit(units, everything, LADDER)
        if local.is_settled:
            break
        units = wanted
    for share in CROWDS if local.model.noise_length else ():
        rows = around.beyond(share)
        if _errors(local.model).max() <= ACCURACY or len(rows) < 2 * len(fitted) + 2:
            break
        wider = around.fit(np.maximum(units, wanted), rows, LADDER)[0]
        if np.log(_errors(wider.model) / _errors(local.model)).sum() < 0:
            local = wider
    return local


def jacobian_svd(model: ResidualModel, slopes: Array) -> tuple[Array, Array, Array]:
    """The right singular vectors of its Jacobian as columns, the singular values, their errors."""
    padded = np.pad(compressed(slopes), ((0, 0), (0, len(slopes))))
    V, S, _ = np.linalg.svd(padded, full_matrices=False)
    spans = np.linalg.norm(model.spans[:, None] * model.directions @ V, axis=0)
    return np.asarray(V, np.float64), np.asarray(S, np.float64), model.curvature * spans


def _errors(model: ResidualModel) -> Array:
    """Of the singular values, as shares of them up to 1."""
    _, values, errors = jacobian_svd(model, model.slopes)
    shares: Array = np.fmin(errors / values, 1)
    return shares


class _Neighbours:
    """The results that differ from the best in the fitted parameters alone."""

    def __init__(self, records: Records, best: Optimum, fitted: dict[str, Numeric]) -> None:
        columns = [records.space.column(name) for name in fitted]
        is_log = np.array([variable.log for variable in fitted.values()])
        xs, centre = records.all_x(), records.x(best.id)
        # With an open bound, the results stand for the range.
        finite = records.space.covering(np.vstack([xs, centre / 2, centre * 2]))
        ends = np.array([finite.low, finite.high, records.space.low, records.space.high, centre])
        is_alike = np.isclose(xs, centre, rtol=0, atol=0, equal_nan=True)
        is_alike[:, columns] = True
        self._ids = np.flatnonzero((records.column("status") == COMPLETED) & is_alike.all(axis=1))
        scaled = np.vstack([ends, xs[self._ids]])[:, columns]
        scaled[:, is_log] = np.log(scaled[:, is_log])
        magnitudes, self.offsets = np.where(is_log, 1, np.abs(scaled[4])), scaled[5:] - scaled[4]
        widths, self._sizes = (np.maximum(scaled[at + 1] - scaled[at], magnitudes) for at in (0, 2))
        self.first_units = np.minimum(widths, UNIT_FACTOR * np.maximum(np.abs(scaled[4]), 1))
        # Results around a start near 0 may cover next to nothing of an open range.
        self._largest_units = np.clip(1, widths, self._sizes)
        self._least_units = MIN_UNIT * magnitudes
        self._records, self._centre = records, np.asarray(records.residuals(best.id))
        loss = records.goal.loss
        self._roots = np.sqrt(loss.weights(self._centre)) if loss else np.ones(len(self._centre))

    def fit(
        self, units: Array, rows: Indices, ladder: tuple[float, ...]
    ) -> tuple[LocalModel, Array]:
        """The model from some of these rows, and the units that its Jacobian calls for."""
        rows = rows[pivot_rows(self.offsets[rows] / units, ladder)]
        moves = self.offsets[rows] / units
        vectors = np.array([self._centre, *map(self._difference, rows)]) * self._roots
        largest = np.abs(vectors).max() or 1.0
        few = compressed(vectors := vectors / largest)
        model = ResidualModel.likeliest(few, moves, NOISE_LENGTHS, ROUGHNESSES)
        # Where the residuals vanish, their differences nearby stand in for them. Where they are
        # mostly noise, a unit must still reach far beyond that.
        lengths, slopes = np.linalg.norm(few, axis=1), np.linalg.norm(model.slopes, axis=1)
        size = max(lengths[0], np.quantile(lengths, 0.25), UNIT_FACTOR * model.noise)
        wanted = np.fmin(self._largest_units, units * UNIT_FACTOR * size / slopes)
        wanted = np.maximum(wanted, self._least_units)
        is_settled = bool(np.abs(np.log10(wanted / units)).max() <= 1)
        model = ResidualModel(vectors, moves, model.noise_length, model.roughness)
        return LocalModel(model, self._roots / largest, units, self._sizes, is_settled), wanted

    def beyond(self, share: float) -> Indices:
        """The rows whose value shows that they move the residuals by this share of their length."""
        values = self._records.costs(self._ids)
        return np.flatnonzero(values >= (1 + share**2) * self._records.goal.total(self._centre))

    def _difference(self, row: int) -> Array:
        difference: Array = self._records.residuals(self._ids.item(row)) - self._centre
        return difference
