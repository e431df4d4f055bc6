"""What the readings say when they scatter: an estimate for each point, and the point to use.

The point that the search last named as its estimate stands until readings clearly beat it. If it
has named none, the best point is the one whose mean is best with its uncertainty held against it.
Everything follows from the records, whatever their order of arrival, and each is read only once.
"""

import dataclasses
import math
from collections.abc import Iterable, Iterator

import numpy as np

from asktell.arrays import Array, Indices, doubled
from asktell.problem import constraints
from asktell.search.roles import ESTIMATE, RIVAL
from asktell.state.evaluation import Optimum
from asktell.state.named import Named
from asktell.state.reading import is_same_point
from asktell.state.records import COMPLETED, FAILED, Records

# The scatter is pooled over the best repeated points, until it has so many degrees of freedom.
POOLED = 12
# In a point's own variance, the pooled one counts as so many degrees of freedom.
BORROWED = 4
# From so many readings on, the standard error shown is that of the point's own readings.
OWN_ERROR = 3
# A target is reached by so many readings whose mean is so many standard errors beyond it.
CONFIRMING = 4
SURE = 2.0
# A named point that was set by hand within this share of each range keeps its standing.
ROUNDED_BY_HAND = 0.02

# Of a point: readings, their mean cost, their standard deviation, the first id, and
# whether it is unusable (0), usable but fails more often than not (1), or sound (2);
# and their mean value. The cost is that of the mean, or scatter around a match would add to it.
_COUNT, _MEAN, _DEVIATION, _FIRST, _GRADE, _VALUE = range(6)


class Estimates:
    """One objective by point. Make a new one after a result is withdrawn, or a range changed."""

    def __init__(self, records: Records, objective: int = 0) -> None:
        self._records = records
        self._objective = records.goal.objectives[objective]
        self._row_at: dict[bytes, int] = {}
        # By id; -1 for a candidate without a result.
        self._row_of: Indices = np.full(64, -1)
        self._ids: list[list[int]] = []
        self._table: Array = np.empty((64, 6))
        self._repeated: list[int] = []
        self._emptied = 0
        # The set point of each row whose readings were read back at different settings.
        self._locations: dict[int, Array] = {}
        self._named: dict[str, list[int]] = {ESTIMATE: [], RIVAL: []}
        self._scatter: float | None = None
        # Results that have come in since the table was last brought up to date.
        self.unread: list[int] = np.flatnonzero(
            np.isin(records.column("status"), (COMPLETED, FAILED))
        ).tolist()

    @property
    def scatter(self) -> float | None:
        """The deviation of one reading near the best points. None until one has been repeated."""
        self._read()
        return self._scatter

    @np.errstate(over="ignore")
    def recommendation(self) -> Optimum | None:
        self._read()
        table, named = self._table, self._estimate()
        if named is None:
            rows = self._eligible(np.arange(len(self._ids)))
            return self._optimum(self._most_promising(rows)) if len(rows) else None
        # A single reading that the search knew of, and passed over, is no challenge.
        later = self._row_of[named : self._records.count]
        rows = self._eligible(np.append(np.array(self._repeated, dtype=np.intp), later[later >= 0]))
        own = int(self._row_of[named])
        if self._scatter is not None:
            margins = self._doubt() * np.hypot(self._errors(rows), self._errors(np.array([own])))
            ahead = rows[table[rows, _MEAN] + margins < table[own, _MEAN]]
            own = self._most_promising(ahead) if len(ahead) else own
        return self._optimum(own)

    def is_surely_below(self, id: int, cost: float) -> bool:
        self._read()
        row = self._row_of[id]
        bound = self._table[row, _MEAN] + SURE * self._errors(np.array([row]))[0]
        return bool(self._table[row, _COUNT] >= CONFIRMING and bound <= cost)

    def at(self, ids: Indices) -> tuple[Array, Array]:
        """The mean cost at each result's point, and its standard error: 0 if none is known."""
        self._read()
        rows = self._row_of[ids]
        return self._table[rows, _MEAN], self._errors(rows)

    def optimum(self, id: int) -> Optimum:
        """The estimate at this result's point."""
        self._read()
        return self._optimum(int(self._row_of[id]))

    @np.errstate(over="ignore")
    def ranking(self) -> tuple[Indices, Array]:
        """An id for each usable point, and its mean cost with its uncertainty held against it."""
        self._read()
        rows = self._eligible(np.arange(len(self._ids)))
        return self._table[rows, _FIRST].astype(np.intp), self._bounds(rows)

    def contenders(self) -> Iterator[tuple[int, float]]:
        """Ids with a bound on their cost: those that the search named, latest first, then all."""
        ids, bounds = self.ranking()
        named = sorted(self._named[ESTIMATE] + self._named[RIVAL], reverse=True)
        for row in list(dict.fromkeys(self._row_of[id] for id in named))[
            : 2 * self._records.optima_wanted
        ]:
            if self._table[row, _GRADE] == 2:
                bound = self._table[row, _MEAN] + self._errors(np.array([row]))[0]
                yield int(self._table[row, _FIRST]), float(bound)
        for at in np.argsort(bounds, kind="stable"):
            yield int(ids[at]), float(bounds[at])

    def _estimate(self) -> int | None:
        """The id of the search's last estimate that its readings have not ruled out."""
        named = reversed(self._named[ESTIMATE])
        return next((id for id in named if self._table[self._row_of[id], _GRADE] == 2), None)

    def _eligible(self, rows: Indices) -> Indices:
        grades = self._table[rows, _GRADE]
        eligible: Indices = rows[grades == grades.max(initial=1)]
        return eligible

    def _doubt(self) -> float:
        """In standard errors: about how lucky the luckiest of all points is."""
        return 1 + math.sqrt(2 * math.log(len(self._ids) - self._emptied + 1))

    def _errors(self, rows: Indices) -> Array:
        counts, deviations = self._table[rows, _COUNT], self._table[rows, _DEVIATION]
        shares = (counts - 1) / (counts - 1 + BORROWED)
        own, pooled = np.sqrt(shares) * deviations, np.sqrt(1 - shares) * (self._scatter or 0.0)
        errors: Array = np.hypot(own, pooled) / np.sqrt(counts)
        return errors

    def _bounds(self, rows: Indices) -> Array:
        bounds: Array = self._table[rows, _MEAN] + (self._doubt() - 1) * self._errors(rows)
        return bounds

    def _most_promising(self, rows: Indices) -> int:
        bounds = self._bounds(rows)
        tied: list[int] = rows[bounds == bounds.min()].tolist()
        table, x = self._table, self._records.x
        return min(tied, key=lambda row: (table[row, _MEAN], x(self._ids[row][0]).tolist()))

    def _optimum(self, row: int) -> Optimum:
        records = self._records
        count, _, deviation, first, _, mean = self._table[row].tolist()
        if count < OWN_ERROR:
            deviation = self._scatter
        x = records.space.onto_bounds(self._locations.get(row, records.x(int(first))))
        return dataclasses.replace(
            records.optimum(int(first)),
            x=x,
            params=records.space.params(x),
            value=mean,
            values=self._mean_values(row) | {self._objective.name: mean},
            constraints=records.goal.as_told(self._mean_constraints(row)),
            stderr=None if deviation is None else deviation / math.sqrt(count),
            count=int(count),
        )

    def _read(self) -> None:
        if not self.unread:
            return
        records, ids, self.unread = self._records, self.unread, []
        if records.count > len(self._row_of):
            self._row_of = np.append(self._row_of, np.full(records.count, -1))
        xs = np.array([records.x(id) for id in ids])
        stages = records.column("stage")[ids]
        for name, named in self._named.items():
            asked = np.compress(stages == records.stages.get(name, -1), ids).tolist()
            if new := [id for id in asked if records.deviation(id) <= ROUNDED_BY_HAND]:
                named[:] = sorted(named + new)
        changed: dict[int, bool] = {}
        for id, x, is_inside in zip(ids, xs, records.space.contains(xs).tolist(), strict=True):
            row = self._enter(id, x)
            changed[row] = is_inside
            if records.is_read_back(id):
                changed[self._join(row, records.suggested(id))] = is_inside
        for row, is_inside in changed.items():
            self._table[row] = self._summary(row, is_inside)
        if any(len(self._ids[row]) > 1 for row in changed):
            self._scatter = self._pooled()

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
        records, ids = self._records, self._ids[row]
        if not ids:
            return 0, 0, 0, 0, 0, 0
        cost, name = self._objective.cost, self._objective.name
        if len(ids) == 1:
            value, grade = records.value(ids[0]), 2 * (is_inside and records.is_feasible(ids[0]))
            if value is not None and name != records.goal.objective:
                value = records.reading(ids[0]).outputs.get(name)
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
        means = self._mean_constraints(row)
        is_measured = bool(means) or not records.constraint_count
        is_met = records.goal.is_met(means)
        is_usable = self._locate(row, int(worked[0])) and is_measured and is_met
        grade = is_usable * (1 + (2 * len(worked) >= len(ids)))
        return len(worked), cost(mean), deviation, worked[0], grade, mean

    def _locate(self, row: int, first: int) -> bool:
        """Find the settings that stand for a repeated point, and say whether they may be used."""
        records, ids = self._records, self._ids[row]
        x = records.x(first)
        self._locations.pop(row, None)
        is_allowed = records.entry(first).allowed and bool(records.space.contains(x))
        read_back = next(filter(records.is_read_back, ids), None)
        if read_back is None or (is_allowed and all(is_same_point(records.x(id), x) for id in ids)):
            return is_allowed
        self._locations[row] = set_point = records.suggested(read_back)
        return bool(records.space.contains(set_point))

    def _mean_constraints(self, row: int) -> constraints.Measurements:
        records = self._records
        if not records.constraint_count:
            return ()
        told = [each for id in self._ids[row] if (each := records.reading(id).constraints)]
        return tuple(map(_mean, zip(*told, strict=True)))

    def _mean_values(self, row: int) -> Named:
        records, goal = self._records, self._records.goal
        told = [records.values(id) for id in self._ids[row] if records.status(id) == COMPLETED]
        names = {name: None for each in told for name in each}
        means = {name: _mean(each.get(name) for each in told) for name in names}
        measured = zip(goal.constraints, self._mean_constraints(row), strict=False)
        return means | {name: mean for name, mean in measured if name not in goal.names}

    def _pooled(self) -> float | None:
        """The noise may grow with the value, so only the best repeated points are asked."""
        table = self._table[self._repeated]
        table = table[table[:, _COUNT] > 1]
        table = table[np.lexsort((table[:, _FIRST], table[:, _MEAN]))]
        freedoms = table[:, _COUNT] - 1
        used = max(int(np.searchsorted(freedoms.cumsum(), POOLED)) + 1, 3)
        if not len(table):
            return None
        shares = freedoms[:used] / freedoms[:used].sum()
        return math.hypot(*np.sqrt(shares) * table[:used, _DEVIATION])


def _mean(readings: Iterable[float | None]) -> float | None:
    known = [each for each in readings if each is not None]
    # Rounding must not carry the mean of equal readings past a bound that they meet.
    return min(max(sum(known) / len(known), min(known)), max(known)) if known else None
