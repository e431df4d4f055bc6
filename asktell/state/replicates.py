"""The readings of one objective pooled by point, and the points that the search has named.

Everything follows from the records, whatever their order of arrival, and each is read only once.
"""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from asktell.arrays import Array, Indices, doubled
from asktell.models.predictor import own_share
from asktell.problem import constraints
from asktell.problem.objectives import Objective
from asktell.search.roles import Role, role_of
from asktell.state.evaluation import Optimum
from asktell.state.read_backs import SET_BY_HAND
from asktell.state.reading import Named, Qualifier, is_same_point
from asktell.state.records import COMPLETED, PARTIAL, Records

# The degrees of freedom up to which the scatter is pooled over the best repeated points.
POOLED_DOF = 12
# The fewest readings at a point whose own scatter gives the standard error that is shown.
MIN_OWN_READINGS = 3
# Rounded readings may be equal by chance. Only this many at the point itself give an error of 0.
MIN_EQUAL_READINGS = 10

# The table's columns: a point's count of readings, cost, standard deviation, first id, grade, mean
# value, the error that its readings state or NaN, and last id.
# The cost is that of the mean, since scatter around a match would add to it.
_COUNT, _MEAN, _DEVIATION, _FIRST, _GRADE, _VALUE, _STATED, _LAST = range(8)
# A grade is 0 for an unusable point, 1 for one that fails more often than not, and otherwise this.
SOUND = 2


class Replicates:
    """A table with a row for each distinct point, which is brought up to date when it is read.

    Make a new one after a result is withdrawn or a range changes.
    """

    def __init__(self, records: Records, objective: Objective) -> None:
        self._records = records
        self._objective = objective
        self._row_at: dict[bytes, int] = {}
        # By id; -1 for a candidate without a result.
        self._row_of: Indices = np.full(64, -1)
        self._ids: list[list[int]] = []
        self._table: Array = np.empty((64, 8))
        self._repeated: list[int] = []
        self._emptied = 0
        # The set point of each row whose readings were read back at different settings.
        self._locations: dict[int, Array] = {}
        self._named: dict[Role, list[int]] = {Role.ESTIMATE: [], Role.RIVAL: []}
        self._scatter: float | None = None
        # Results that have come in since the table was last brought up to date.
        self.unread: list[int] = records.told().tolist()

    @property
    def scatter(self) -> float | None:
        """The standard deviation of a reading near the best points. None until one is repeated."""
        self._read()
        return self._scatter

    @property
    def selection_z(self) -> float:
        """The standard errors by which the best of n means may be too good by chance alone.

        It is sqrt(2 ln(n + 1)), a bound on the expected maximum of n standard normal errors.
        """
        self._read()
        return math.sqrt(2 * math.log(len(self._ids) - self._emptied + 1))

    def usable(self) -> tuple[Indices, Array]:
        """An id for each usable point, and its grade."""
        self._read()
        table = self._table[: len(self._ids)]
        is_usable = table[:, _GRADE] > 0
        return table[is_usable, _FIRST].astype(np.intp), table[is_usable, _GRADE]

    def at(self, ids: Indices) -> Array:
        """Shape (4, len(ids)): each point's mean, its standard error or 0, count and last id."""
        self._read()
        rows = self._row_of[ids]
        values, counts, last = self._table[rows][:, [_VALUE, _COUNT, _LAST]].T
        return np.array([values, self._errors(rows), counts, last])

    def estimate(self) -> int | None:
        """The id of the search's last estimate that its readings have not ruled out."""
        self._read()
        named = reversed(self._named[Role.ESTIMATE])
        return next((id for id in named if self._table[self._row_of[id], _GRADE] == SOUND), None)

    def nominees(self, count: int) -> list[int]:
        """Ids for those of the last `count` estimates and rivals that are sound, latest first."""
        self._read()
        named = sorted(self._named[Role.ESTIMATE] + self._named[Role.RIVAL], reverse=True)
        table = self._table[list(dict.fromkeys(self._row_of[named].tolist()))[:count]]
        return [int(id) for id in table[table[:, _GRADE] == SOUND, _FIRST]]

    @np.errstate(over="ignore")
    def defended(self, named: int) -> int:
        """This id, unless another point's mean is significantly better.

        The difference must exceed 1 + `selection_z` of its standard errors. Of several such points,
        the one with the least upper bound wins.
        """
        z, table, own = self.selection_z, self._table, self._row_of[[named]]
        # A single reading that the search knew of, and passed over, is no challenge.
        later = self._row_of[named : self._records.count]
        rows = np.append(np.array(self._repeated, dtype=np.intp), later[later >= 0])
        rows = rows[table[rows, _GRADE] == SOUND]
        margins = (1 + z) * np.hypot(self._errors(rows), self._errors(own))
        rows = rows[table[rows, _MEAN] + margins < table[own, _MEAN]]
        if self._scatter is None or not len(rows):
            return named
        bounds = table[rows, _MEAN] + z * self._errors(rows)
        return int(table[rows[bounds == bounds.min()], _FIRST].min())

    def _errors(self, rows: Indices) -> Array:
        """The standard errors of these rows' means, from a blend of own and pooled variance."""
        counts, deviations = self._table[rows, _COUNT], self._table[rows, _DEVIATION]
        shares = own_share(counts)
        own, pooled = np.sqrt(shares) * deviations, np.sqrt(1 - shares) * (self._scatter or 0.0)
        stated = self._table[rows, _STATED]
        errors: Array = np.hypot(own, pooled) / np.sqrt(counts)
        return np.where(np.isnan(stated), errors, stated)

    def _weigh(self, row: int) -> None:
        """Use what a point's readings say of their own errors, if they all do.

        Stated errors give the weighted mean, whose error grows by Birge's ratio if they disagree.
        Passes and fails give the error of a chance with Jeffreys's prior.
        """
        records, name = self._records, self._objective.name
        ids = [id for id in self._ids[row] if records.status(id) == COMPLETED]
        values, count = records.readings(name, np.array(ids)), len(ids)
        stated = [records.qualifiers.get(id, {}).get(name, Qualifier()).stderr for id in ids]
        if records.has_kind([name], "pass_fail"):
            chance = (values.sum() + 0.5) / (count + 1)
            self._table[row, _STATED] = math.sqrt(chance * (1 - chance) / (count + 2))
        elif None not in stated:
            errors = np.array(stated, dtype=float).clip(1e-150)
            weights = (errors.min() / errors) ** 2
            mean = float(weights / weights.sum() @ values)
            ratio = math.hypot(*(values - mean) / errors) / math.sqrt(max(count - 1, 1))
            error = errors.min() / math.sqrt(weights.sum()) * max(ratio, 1)
            self._table[row, [_VALUE, _MEAN, _STATED]] = mean, self._objective.cost(mean), error

    def optimum(self, id: int) -> Optimum:
        """This result's point, with the means of its readings."""
        self._read()
        records, row = self._records, int(self._row_of[id])
        count, _, deviation, first, _, mean, stated, _ = self._table[row].tolist()
        if count < MIN_OWN_READINGS or (not deviation and count < MIN_EQUAL_READINGS):
            deviation = self._scatter or None
        if not math.isnan(stated):
            deviation = stated * math.sqrt(count)
        x = records.space.onto_bounds(self._locations.get(row, records.setting(int(first))))
        return dataclasses.replace(
            records.optimum(int(first)),
            x=x,
            params=records.space.design_params(x),
            value=mean,
            values=self._mean_values(row) | {self._objective.name: mean},
            constraints=records.goal.as_told(self._mean_constraints(row)),
            stderr=None if deviation is None else deviation / math.sqrt(count),
            count=int(count),
            qualified=records.qualified(int(first)) if count == 1 else {},
        )

    def _read(self) -> None:
        if not self.unread:
            return
        records, unread, self.unread = self._records, self.unread, []
        if not (ids := [id for id in unread if records.status(id) != PARTIAL]):
            return
        if records.count > len(self._row_of):
            self._row_of = np.append(self._row_of, np.full(records.count, -1))
        xs = np.array([records.x(id) for id in ids])
        stages = records.column("stage")[ids]
        roles = np.array([*map(role_of, records.stages)])[stages]
        for role, named in self._named.items():
            asked = np.compress(roles == role, ids).tolist()
            if new := [id for id in asked if records.deviation(id) <= SET_BY_HAND]:
                named[:] = sorted(named + new)
        changed: dict[int, bool] = {}
        for id, x, is_inside in zip(ids, xs, records.space.contains(xs).tolist(), strict=True):
            row = self._enter(id, x)
            is_inside = is_inside or bool(records.space.contains(records.setting(id)))
            changed[row] = is_inside
            if records.is_read_back(id):
                changed[self._join(row, records.suggested(id))] = is_inside
        for row, is_inside in changed.items():
            self._table[row] = (
                *self._summary(row, is_inside),
                math.nan,
                max(self._ids[row], default=0),
            )
            if records.qualifiers and self._table[row, _COUNT]:
                self._weigh(row)
        if any(len(self._ids[row]) > 1 for row in changed):
            self._scatter = self._pooled_deviation()

    def _enter(self, id: int, x: Array) -> int:
        row = self._row_of[id] = self._row_at.setdefault(x.tobytes(), len(self._ids))
        if row == len(self._ids):
            self._ids.append([])
            if row == len(self._table):
                self._table = doubled(self._table)
        self._ids[row].append(id)
        if len(self._ids[row]) == 2:
            self._repeated.append(row)
        return row

    def _join(self, row: int, set_point: Array) -> int:
        """Pool a row with that of the set point from which it was read back, and return that."""
        kept = self._row_at.setdefault(set_point.tobytes(), row)
        if kept != row:
            records, moved, self._ids[row] = self._records, self._ids[row], []
            for id in moved:
                self._row_at[records.x(id).tobytes()] = kept
                if records.is_read_back(id):
                    self._row_at[records.suggested(id).tobytes()] = kept
                self._enter(id, set_point)
            self._emptied += 1
        return kept

    def _summary(self, row: int, is_inside: bool) -> tuple[float, ...]:
        """A row of the table, up to `_VALUE`. Readings are scaled against overflow."""
        records, ids = self._records, self._ids[row]
        if not ids:
            return 0, 0, 0, 0, 0, 0
        cost, name = self._objective.cost, self._objective.name
        if len(ids) == 1:
            value = records.value(ids[0])
            grade = SOUND * (is_inside and records.is_feasible(ids[0]))
            if value is not None and name != records.goal.objective:
                value = records.reading(ids[0]).values.get(name)
            return value is not None, cost(value or 0.0), 0, ids[0], grade, value or 0.0
        ids.sort()
        worked = np.compress(records.column("status")[ids] == COMPLETED, ids)
        if not len(worked):
            return 0, 0, 0, ids[0], 0, 0
        values = records.readings(name, worked)
        # Measured from the first reading, so that equal readings give exactly their value.
        halves = values / 2 - values[0] / 2
        unit = float(np.abs(halves).max()) or 1.0
        mean = 2 * (values[0] / 2 + unit * (halves / unit).mean())
        deviation = 2 * unit * float((halves / unit).std(ddof=1)) if len(values) > 1 else 0.0
        is_met = records.goal.is_met(self._mean_constraints(row))
        is_usable = self._locate(row, int(worked[0])) and is_met
        grade = is_usable * (1 + (2 * len(worked) >= len(ids)))
        return len(worked), cost(mean), deviation, worked[0], grade, mean

    def _locate(self, row: int, first: int) -> bool:
        """Find the settings that stand for a repeated point, and say whether they may be used."""
        records, ids = self._records, self._ids[row]
        x = records.x(first)
        self._locations.pop(row, None)
        is_allowed = records.is_allowed(first) and bool(
            records.space.contains(records.setting(first))
        )
        read_back = next(filter(records.is_read_back, ids), None)
        if read_back is None or (is_allowed and all(is_same_point(records.x(id), x) for id in ids)):
            return is_allowed
        self._locations[row] = set_point = records.suggested(read_back)
        return bool(records.space.contains(set_point))

    def _mean_constraints(self, row: int) -> constraints.Measurements:
        records = self._records
        if not records.constraint_keys:
            return ()
        told = [records.reading(id).values for id in self._ids[row]]
        return tuple(_mean(each.get(key) for each in told) for key in records.constraint_keys)

    def _mean_values(self, row: int) -> Named:
        records, goal = self._records, self._records.goal
        told = [records.values(id) for id in self._ids[row] if records.status(id) == COMPLETED]
        names = {name: None for each in told for name in each}
        means = {name: _mean(each.get(name) for each in told) for name in names}
        measured = zip(goal.constraints, self._mean_constraints(row), strict=False)
        return means | {name: mean for name, mean in measured if name not in goal.names}

    def _pooled_deviation(self) -> float | None:
        """The root of the variances' mean, weighted by their degrees of freedom.

        The noise may grow with the value, so only the best repeated points count: at least three,
        and enough for `POOLED_DOF`.
        """
        table = self._table[self._repeated]
        table = table[table[:, _COUNT] > 1]
        table = table[np.lexsort((table[:, _FIRST], table[:, _MEAN]))]
        dofs = table[:, _COUNT] - 1
        used = max(int(np.searchsorted(dofs.cumsum(), POOLED_DOF)) + 1, 3)
        if not len(table):
            return None
        shares = dofs[:used] / dofs[:used].sum()
        return math.hypot(*np.sqrt(shares) * table[:used, _DEVIATION])


def _mean(readings: Iterable[float | None]) -> float | None:
    known = [each for each in readings if each is not None]
    # Rounding must not carry the mean of equal readings past a bound that they meet.
    return min(max(sum(known) / len(known), min(known)), max(known)) if known else None
