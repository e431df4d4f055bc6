"""Abrupt changes in a live process, found from its readings in order of arrival.

A Gaussian process predicts each reading from those before it. A *surprise* is a run of these
innovations that is too far from zero: a test for a jump in the manner of Willsky and Jones (1976).
If the earlier level later comes back, the rows in between were a passing disturbance. Otherwise a
new *regime* begins at the surprise.

The process is apart from the search's own, whose hyperparameters a change would already have bent.
Here they come from a small grid, and each row is judged by those that suited the rows before it.
"""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.geometry import squared_distances

# The regime of a row that belongs to a passing disturbance.
DISTURBED = -1

# Tuned on the tuning instruments of `benchmarks/instruments.py`.
# The grid: length scales in typical steps, and noise variances as shares of the signal's.
LENGTHS = (2.0, 4.0, 9.0)
NOISES = (1e-4, 2e-3, 3e-2)
LAG_SCALE = 40.0  # The lag, in results, that counts as one typical step.
MIN_ROWS = 8  # The first rows, which are not judged.
MIN_REGIME = 3  # The same for a new regime.
FITTED_DOF = 4  # The degrees of freedom that the mean and the hyperparameters take.
MEAN_VARIANCE = 4.0  # The mean's prior variance, as a multiple of the signal's.
BLOCK = 50  # Rows are judged in blocks of this length, each by the block before it.
MAX_RUN = 8  # Of innovations that are tested together.
ALARM_SIGMAS = 4.5  # In standard deviations of a normal variable.
# A cost must also be off by `COST_SIGMAS`. Its errors have heavy tails under fast drift, and a
# false alarm discards results. For an excess, caution comes first.
COST_SIGMAS = 7.5
AGREEMENT_SIGMAS = 3.0  # Within which a reading agrees with its prediction.
MIN_DEVIATION = 0.01  # As a share of the readings' range.
FAMILIAR_RADIUS = 0.15  # In ranges. Only a point this near earlier ones can surprise.
RETURN_ROWS = 5  # For which a return must last, unless fewer have come since.
SAFE_SHARE = 0.25  # Safe ground is predicted lower by this share of the surprise.
CLIFF_FALLS = 3  # Alike readings on one side that make a cliff, and no change in time.
MAX_SURPRISES = 12  # In one call, which bounds its time.


class Surprise(NamedTuple):
    """The rows from `row` on, beside what the regime before them predicts. Arrays are (rows, m)."""

    row: int
    outputs: Mask  # (m,), those that were surprising.
    errors: Array  # The readings less the predictions.
    deviations: Array  # Of the readings about the predictions.
    noise: Array  # (m,), the deviation of a reading about the function.
    breaks: Array  # Each reading's innovation among these rows alone, in deviations.
    # (rows,), whether each could refute it. A risen excess cannot be refuted from safe ground.
    can_refute: Mask

    @property
    def agrees(self) -> Mask:
        return np.asarray((np.abs(self.errors) <= AGREEMENT_SIGMAS * self.deviations).all(axis=1))

    @property
    def is_brief(self) -> bool:
        """Whether the earlier level soon breaks through again, if only for one row."""
        is_back = self.agrees & (np.abs(self.breaks) > ALARM_SIGMAS).any(axis=1)
        return bool((is_back & self.can_refute)[:RETURN_ROWS].any())

    def end(self) -> int | None:
        """The row from which the earlier level is back: after a break, or else for long.

        Agreement alone is not enough, since old and new values cross on the way to a new optimum.
        """
        agrees, toward = self.agrees, -np.sign(self.errors[0]) * self.outputs
        is_break = (toward * self.breaks > ALARM_SIGMAS).any(axis=1)
        is_sharp = (-toward * self.errors[0] > 2 * AGREEMENT_SIGMAS * self.deviations).any(axis=1)
        for at in (np.flatnonzero(agrees[1:] & (is_break | is_sharp)[1:]) + 1).tolist():
            run = slice(at, at + RETURN_ROWS)
            has_lasted = is_sharp[run].sum() == RETURN_ROWS
            is_shown = has_lasted or (is_break[at] and at + 1 < len(agrees))
            if is_shown and agrees[run].all() and self.can_refute[run].any():
                return self.row + at
        return None


def find_regimes(
    points: Array, readings: Array, unordered: Mask, objectives: int
) -> tuple[Indices, Surprise | None]:
    """Each row's regime, counted from 0, and the surprise that began the last one.

    `points` (n, d) are in units of the ranges, and `readings` (n, m) are finite: the costs, and
    then the excesses. An output with a cliff is not judged: its surprises come from the settings.
    """
    regimes, last = np.zeros(len(points), dtype=np.intp), None
    if len(points) <= MIN_ROWS or not readings.any():
        return regimes, last
    series, judged, found = _Series(points, readings, unordered), MIN_ROWS, 0
    while judged < len(points) and found < MAX_SURPRISES:
        if (surprise := series.next_surprise(regimes, judged, objectives)) is None:
            judged += BLOCK
            continue
        row, end, found = surprise.row, surprise.end(), found + 1
        if (end is not None or surprise.is_brief) and series.is_cliff(surprise):
            others = np.arange(readings.shape[1]) != surprise.outputs.argmax()
            return find_regimes(points, readings * others, unordered, objectives)
        if end is None:
            regimes[row:] += 1
            last, judged = surprise, row + MIN_REGIME
        else:
            regimes[row:end], judged = DISTURBED, end
    return regimes, last


class _Series:
    """The results, with each output scaled to at most 1, and the distances between them."""

    def __init__(self, points: Array, readings: Array, unordered: Mask) -> None:
        numbers = points[:, ~unordered] - points[0, ~unordered]
        step = np.sqrt((np.diff(numbers, axis=0) ** 2).mean(axis=0))
        differ = (points[:, None, unordered] != points[:, unordered]).any(axis=2)
        lags = np.subtract.outer(*2 * [np.arange(len(points)) / LAG_SCALE])
        self._steps = numbers[:, step > 0] / step[step > 0]
        # Squared distances in typical steps. Another choice is far away.
        self._squares = _mean_squares(self._steps) + lags**2 + 1e3 * differ
        is_near = (_mean_squares(numbers) <= FAMILIAR_RADIUS**2) & ~differ
        self._is_familiar = np.tril(is_near, -1).sum(axis=1) >= 2
        halves = readings / 2 - readings[0] / 2  # No difference of halves overflows.
        self._half_unit = np.where(halves.any(axis=0), np.abs(halves).max(axis=0), 1)
        self._readings = halves / self._half_unit

    def next_surprise(self, regimes: Indices, first: int, objectives: int) -> Surprise | None:
        """Among the `BLOCK` rows from `first` on. Regimes share only their hyperparameters."""
        rows = np.flatnonzero(regimes != DISTURBED)
        start = int(np.searchsorted(rows, first))
        rows = rows[max(start - BLOCK, 0) : start + BLOCK]
        readings, is_same = self._readings[rows], regimes[rows, None] == regimes[rows]
        kernels = [self._kernel(rows, rows, length) * is_same for length in LENGTHS]
        fits = [_whitened(each, noise, readings) for each in kernels for noise in NOISES]
        innovations, sigmas = map(np.array, zip(*fits, strict=True))
        # For each place on the grid, the likeliest signal variance up to each row: (grid, rows, m).
        counts = np.arange(1.0, len(rows) + 1)[:, None]
        variances = np.cumsum(innovations**2, axis=1) / counts + 1e-300
        chosen = (counts * np.log(variances) / 2 + np.cumsum(np.log(sigmas), axis=1)).argmin(axis=0)
        scales = np.sqrt(np.take_along_axis(variances, chosen[None], axis=0)[0])
        spreads = np.maximum.accumulate(readings) - np.minimum.accumulate(readings)
        floors = MIN_DEVIATION * spreads

        # The innovations from each beginning on, as the rows before it scale them.
        begins = np.flatnonzero((rows >= first) & self._is_familiar[rows])[:, None]
        ahead = (begins + np.arange(MAX_RUN)).clip(max=len(rows) - 1)[:, :, None]
        by, columns = chosen[begins - 1], np.arange(readings.shape[1])
        units = np.maximum(scales[begins - 1], floors[begins - 1] / sigmas[by, ahead, 0])
        alarm = _first_alarm(innovations[by, ahead, columns] / units, begins, len(rows), objectives)
        if alarm is None:
            return None
        begin, outputs = alarm
        old, new = rows[:begin][is_same[begin, :begin]], np.arange(rows[begin], len(regimes))
        compared = map(partial(self._compare, old, new), columns, chosen[begin - 1])
        tables = (np.array(each).T for each in zip(*compared, strict=True))
        errors, deviations, noise, innovations_alone, sigmas = tables
        deviations, noise, sigmas = (
            np.maximum(each * scales[begin - 1], floors[begin - 1])
            for each in (deviations, noise, sigmas)
        )
        predicted, has_risen = self._readings[new] - errors, outputs & (errors[0] > 0)
        is_aside = has_risen & (predicted < predicted[0] - SAFE_SHARE * errors[0])
        can_refute = np.asarray(~is_aside[:, objectives:].any(axis=1))
        errors, deviations, noise = (
            each * self._half_unit * 2 for each in (errors, deviations, noise)
        )
        breaks = innovations_alone / sigmas
        return Surprise(int(rows[begin]), outputs, errors, deviations, noise, breaks, can_refute)

    def is_cliff(self, surprise: Surprise) -> bool:
        """Whether readings like this one have recurred, and a plane parts them from the others.

        There is no such plane if the two sets' convex hulls meet: a least-squares problem in
        non-negative weights.
        """
        column, rows = surprise.outputs.argmax(), slice(surprise.row + 2 * RETURN_ROWS)
        error = surprise.errors[0, column] / 2 / self._half_unit[column]
        readings = self._readings[:, column]
        distances = (readings[surprise.row] - readings[rows]) / error
        is_like, is_usual = distances < 0.15, distances > 0.5
        # A plane also parts the two ends of a climb. But there the bad readings come first, and
        # others lie in between.
        falls = np.flatnonzero(is_like & np.logical_or.accumulate(is_usual))
        is_apart = error > 0 and (~is_like & ~is_usual).sum() < len(falls) < is_usual.sum()
        if not (is_apart and len(falls) >= CLIFF_FALLS and np.diff(falls).max() > 1):
            return False
        from scipy.optimize import nnls

        signed = self._steps[rows].T * (1.0 * is_usual - is_like)
        sums = np.append(np.zeros(len(signed)), [1, 1])
        return bool(nnls(np.vstack([signed, is_usual, is_like]), sums)[1] > 1e-6)

    def _compare(
        self, old: Indices, new: Indices, column: int, place: int
    ) -> tuple[Array, Array, float, Array, Array]:
        """What a `Surprise` holds of one output, for a unit signal at this place on the grid.

        These are the new rows' errors and deviations given the old rows, the noise's deviation,
        and then their errors and deviations given only the new rows before each.
        """
        length, noise = list(product(LENGTHS, NOISES))[place]
        readings = self._readings[:, [column]]
        known = np.hstack([readings[old], self._kernel(old, new, length)])
        v = _whitened(self._kernel(old, old, length), noise, known)[0]
        errors = readings[new, 0] - v[:, 0] @ v[:, 1:]
        variances = noise + (1 + MEAN_VARIANCE - (v[:, 1:] ** 2).sum(axis=0)).clip(0)
        own = readings[new] - readings[new[0]]
        innovations, sigmas = _whitened(self._kernel(new, new, length), noise, own)
        return errors, np.sqrt(variances), noise**0.5, (innovations * sigmas)[:, 0], sigmas[:, 0]

    def _kernel(self, rows: Indices, others: Indices, length: float) -> Array:
        """Squared exponential in space and time, plus a constant for an unknown mean."""
        correlations: Array = np.exp(self._squares[np.ix_(rows, others)] / (-2 * length**2))
        return MEAN_VARIANCE + correlations


def _whitened(kernel: Array, noise: float, readings: Array) -> tuple[Array, Array]:
    """L^-1 readings (n, m) and diag(L) (n, 1), where L L' = kernel + noise I.

    These are each row's standardized error given the rows above it, and that error's deviation.
    """
    from scipy.linalg.lapack import dpotrf, dtrtrs

    factor = dpotrf(kernel + noise * np.eye(len(kernel)), lower=1)[0]
    return dtrtrs(factor, readings, lower=1)[0], factor.diagonal()[:, None]


def _first_alarm(
    scores: Array, begins: Indices, count: int, objectives: int
) -> tuple[int, Mask] | None:
    """Where the first surprising run begins, and in which outputs.

    `scores` (b, k, m) has the k standardized innovations from each of `begins` (b, 1) on. Each is
    scaled by as many rows as come before its beginning, and `count` rows exist.
    """
    runs = np.arange(1, scores.shape[1] + 1)
    sums = np.abs(np.cumsum(scores, axis=1)) / np.sqrt(runs)[:, None]
    ends, dof = begins + runs, begins[:, :, None] - FITTED_DOF
    normal = np.sqrt(dof * np.log1p(sums**2 / dof))  # Student's t as a normal variable.
    is_large = (sums > COST_SIGMAS) | (np.arange(sums.shape[2]) >= objectives)
    alarms = ((normal > ALARM_SIGMAS) & is_large).any(axis=2) & (ends <= count)
    if not alarms.any():
        return None
    # Of the runs that overlap the first to raise an alarm, the most significant.
    rivals = alarms & (begins < ends[alarms].min())
    at, run = np.unravel_index((sums.max(axis=2) * rivals).argmax(), alarms.shape)
    return int(begins[at, 0]), normal[at, run] > AGREEMENT_SIGMAS


def _mean_squares(points: Array) -> Array:
    """The mean squared difference of the coordinates, for each pair of rows."""
    return squared_distances(points) / max(points.shape[1], 1)
