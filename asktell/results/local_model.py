"""The model of a fit's residuals around its best point, from whichever results show it best.

The results were placed to find the minimum and not to measure slopes. Most crowd around the best
point, perhaps within a simulator's rounding or a solver's tolerance, and the rest lie far away.
On a coarse grid the minimum lies in a gap, and the model must reach across it.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.interpolation import Interpolant, telling_rows
from asktell.models.residuals import ResidualModel, compressed, pivot_rows
from asktell.problem.variables.numbers import Numeric
from asktell.state.evaluation import Optimum
from asktell.state.records import COMPLETED, FAILED, Records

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
# In units, the longest difference that still measures the Jacobian at the best point: if no result
# is spare to show its error, and otherwise.
MAX_UNCHECKED_SPAN, MAX_SPAN = 1.0, 100.0

# Across gaps: the most results, and the most among which they are chosen.
POINTS, POINTS_PER_VARIABLE, CANDIDATES = 20, 8, 2000
# A result is too far if its value exceeds this multiple of those at the neighbouring levels.
MAX_RISE = 25.0
# Or if on a grid it lies this many times as far away as they do.
MAX_GAPS = 10.0


class LocalModel(NamedTuple):
    """The model, and what turns it back into the user's terms. On a log scale, the logarithm's."""

    # Of the residuals (m,) times `factors`, by moves in `units`.
    model: ResidualModel | Interpolant
    factors: Array
    units: Array
    # Of each parameter (n,): its range, or its magnitude if that is more.
    sizes: Array
    # Whether the units suit the Jacobian.
    is_settled: bool
    # Whether the results reach in every direction, and are enough to show the model's error.
    is_supported: bool


def is_logarithmic(variable: Numeric) -> bool:
    """Whether it has a log scale, or listed levels that are spaced as on one: 1, 3, 10, 30."""
    if not variable.listed or variable.low <= 0 or len(values := variable.grid_values()) < 3:
        return variable.log
    linear, logarithmic = (np.log(np.diff(each)).std() for each in (values, np.log(values)))
    return bool(logarithmic < linear / 2)


def local_model(records: Records, best: Optimum, fitted: dict[str, Numeric]) -> LocalModel:
    """The units depend on the Jacobian and the choice of results on the units: it iterates."""
    around = _Neighbours(records, best, fitted)
    units, everything = around.first_units, np.arange(len(around.offsets))
    for _ in range(MAX_PASSES):
        local, wanted = around.fit(units, everything, NEAREST)
        if local.is_settled or local.model.noise:
            break
        units = wanted
    for _ in range(MAX_PASSES):
        local, wanted = around.fit(units, everything, LADDER)
        if local.is_settled:
            break
        units = wanted
    for share in CROWDS if local.model.noise else ():
        rows = around.beyond(share)
        if _errors(local.model).max() <= ACCURACY or len(rows) < 2 * len(fitted) + 2:
            break
        wider = around.fit(np.maximum(units, wanted), rows, LADDER)[0]
        if np.log(_errors(wider.model) / _errors(local.model)).sum() < 0:
            local = wider
    return local


def model_across_gaps(
    records: Records, best: Optimum, fitted: dict[str, Numeric]
) -> LocalModel | None:
    """From the results at the best point's levels and those nearby. None if they are too few."""
    return _Neighbours(records, best, fitted).interpolate()


def switches(records: Records, best: Optimum, fitted: dict[str, Numeric]) -> list[str]:
    """Those on a grid whose other levels were tried, and all failed or changed the variables."""
    is_varied = _Neighbours(records, best, fitted).offsets.any(axis=0)
    finished = records.all_x()[np.isin(records.column("status"), (COMPLETED, FAILED))]
    others = (np.abs(finished - records.x(best.id)) > 0).sum(axis=0)
    return [
        name
        for (name, variable), has_slope in zip(fitted.items(), is_varied, strict=True)
        if variable.grid and others[records.space.column(name)] and not has_slope
    ]


def jacobian_svd(slopes: Array) -> tuple[Array, Array]:
    """The right singular vectors of the Jacobian as columns, and the singular values."""
    padded = np.pad(compressed(slopes), ((0, 0), (0, len(slopes))))
    V, S, _ = np.linalg.svd(padded, full_matrices=False)
    return np.asarray(V, np.float64), np.asarray(S, np.float64)


def _errors(model: ResidualModel | Interpolant) -> Array:
    """Of the singular values, as shares of them up to 1."""
    V, values = jacobian_svd(model.slopes)
    shares: Array = np.fmin(model.slope_errors(np.zeros(len(V)), V) / values, 1)
    return shares


class _Neighbours:
    """The results that differ from the best in the fitted parameters alone."""

    def __init__(self, records: Records, best: Optimum, fitted: dict[str, Numeric]) -> None:
        columns = [records.space.column(name) for name in fitted]
        is_log = np.array(list(map(is_logarithmic, fitted.values())))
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
        self._has_grid: Mask = np.array([each.grid is not None for each in fitted.values()])
        loss = records.goal.loss
        self._roots = np.sqrt(loss.weights(self._centre)) if loss else np.ones(len(self._centre))

    def fit(
        self, units: Array, rows: Indices, ladder: tuple[float, ...]
    ) -> tuple[LocalModel, Array]:
        """The model from some of these rows, and the units that its Jacobian calls for."""
        rows = rows[pivot_rows(self.offsets[rows] / units, ladder)]
        moves = self.offsets[rows] / units
        vectors, factors = self._vectors(rows)
        few = compressed(vectors)
        model = ResidualModel.likeliest(few, moves, NOISE_LENGTHS, ROUGHNESSES)
        # Where the residuals vanish, their differences nearby stand in for them. Where they are
        # mostly noise, a unit must still reach far beyond that.
        lengths, slopes = np.linalg.norm(few, axis=1), np.linalg.norm(model.slopes, axis=1)
        size = max(lengths[0], np.quantile(lengths, 0.25), UNIT_FACTOR * model.noise)
        wanted = np.fmin(self._largest_units, units * UNIT_FACTOR * size / slopes)
        wanted = np.maximum(wanted, self._least_units)
        is_settled = bool(np.abs(np.log10(wanted / units)).max() <= 1)
        model = ResidualModel(vectors, moves, model.noise_length, model.roughness)
        is_supported = not model.spans[-1] > (MAX_SPAN if model.curvature else MAX_UNCHECKED_SPAN)
        return LocalModel(model, factors, units, self._sizes, is_settled, is_supported), wanted

    def interpolate(self) -> LocalModel | None:
        offsets, values = self.offsets, self._records.costs(self._ids)
        size = offsets.shape[1]
        # The best result at the nearest level that has one, to each side of each grid.
        anchors = [
            min(np.flatnonzero(way == way[way > 0].min()), key=values.item)
            for way in np.vstack([offsets.T[self._has_grid], -offsets.T[self._has_grid]])
            if (way > 0).any()
        ]
        if not anchors:
            return None
        # Far levels say little of the gaps here, and the model may be much flatter there.
        reach = MAX_GAPS * np.abs(offsets[anchors]).max(axis=0)
        excess = (np.abs(offsets) / reach)[:, self._has_grid].max(axis=1)
        limit = max(1, np.sort(excess)[: POINTS + size].max())
        rows = np.flatnonzero(excess <= limit)
        rows = rows[np.argsort(values[rows])]
        is_near = values[rows] <= MAX_RISE * values[anchors].max()
        is_near[:POINTS] = True
        rows = np.union1d(rows[is_near][:CANDIDATES], anchors)
        units = np.abs(offsets[rows]).max(axis=0)
        if not units.all():
            return None
        moves, ends = offsets[rows] / units, offsets[anchors] / units
        gaps = np.abs(ends).max(axis=0)
        lengths = np.where(self._has_grid, np.clip(3 * gaps, 0.1, 1), 1)
        targets = np.vstack([ends / 10, ends / 2, np.diag(lengths) / 30])
        rows = rows[telling_rows(moves, targets, lengths, POINTS + POINTS_PER_VARIABLE * size)]
        # Two levels show no curvature, and so nothing of the error between them.
        levels = min(len({0, *column}) for column in offsets[rows].T[self._has_grid].tolist())
        if len(rows) < 2 * size + 2 or levels < 3:
            return None
        vectors, factors = self._vectors(rows)
        model = Interpolant(vectors, offsets[rows] / units, self._has_grid)
        return LocalModel(model, factors, units, self._sizes, True, True)

    def beyond(self, share: float) -> Indices:
        """The rows whose value shows that they move the residuals by this share of their length."""
        values = self._records.costs(self._ids)
        return np.flatnonzero(values >= (1 + share**2) * self._records.goal.total(self._centre))

    def _vectors(self, rows: Indices) -> tuple[Array, Array]:
        """The centre's residuals and these rows' differences from them, and the factors in both."""
        others = (self._records.residuals(id) - self._centre for id in self._ids[rows].tolist())
        vectors = np.array([self._centre, *others]) * self._roots
        largest = np.abs(vectors).max() or 1.0
        return vectors / largest, self._roots / largest
