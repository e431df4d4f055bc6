"""Every outcome that the searches of a run may learn from, in order of arrival.

Rows are only ever appended, so a search can remember `len(history)` and later read what is new.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices, doubled
from asktell.models.dataset import AWAITED, plain_qualifiers
from asktell.search.imputation import MAX_KNOWN, imputed
from asktell.search.outcome import NO_CONSTRAINTS, NO_OUTPUTS, Outcome, beats
from asktell.search.roles import Role, role_of


class Outcomes(NamedTuple):
    """n outcomes: points (n, d), values (n,) and constraints (n, c). c is 0 if none has any."""

    points: Array
    values: Array
    constraints: Array
    stages: list[str]
    # By row, for those that have any.
    outputs: Mapping[int, Array] = {}
    times: Array | float = math.nan
    # By row, as in `Outcome`. An awaited reading is NaN until a `History` takes it.
    qualifiers: Mapping[int, Array] = {}


def _residuals(told: Array, value: float) -> Array:
    """A number to match that is awaited has one residual, which the estimated value then gives."""
    return np.sqrt([value]) if np.isnan(told).any() else told


class History:
    """Outcomes in arrays, a row each. The properties are views: read them, do not write to them."""

    def __init__(self, dimension: int, constraint_count: int = 0, objectives: int = 1) -> None:
        self._points = np.empty((64, dimension))
        self._values = np.empty(64)
        self._times = np.empty(64)
        self._constraints = np.empty((64, constraint_count))
        # Several objectives fill a table. Residuals may be long, and are only referred to.
        self._objectives = np.empty((64, objectives if objectives > 1 else 0))
        self._residuals: dict[int, Array] = {}
        # By row, for those that have any.
        self.qualifiers: dict[int, Array] = {}
        self._count = self.failures = 0
        # Undeclared constraints raise it from 0, once, with the first outcome that has any.
        self.constraint_count = constraint_count
        # A `Role` for each row, and the name of the stage that proposed it.
        self.roles = bytearray()
        self.stages: list[str] = []
        # The least violation, then the least value. None while all have failed.
        self.best: Outcome | None = None
        self.best_row = -1

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, row: int) -> Outcome:
        constraints = self.constraints[row].copy() if self.constraint_count else NO_CONSTRAINTS
        point, value = self.points[row].copy(), float(self.values[row])
        qualifiers = self.qualifiers.get(row)
        return Outcome(point, value, constraints, self.outputs(row), qualifiers=qualifiers)

    @property
    def best_role(self) -> Role | None:
        return None if self.best is None else Role(self.roles[self.best_row])

    @property
    def points(self) -> Array:
        return self._points[: self._count]

    @property
    def values(self) -> Array:
        return self._values[: self._count]

    @property
    def times(self) -> Array:
        """When each was recorded, as in `Outcome.time`."""
        return self._times[: self._count]

    @property
    def constraints(self) -> Array:
        return self._constraints[: self._count]

    @property
    def objectives(self) -> Array:
        """A column of costs for each objective. A failure's row is +inf."""
        if not self._objectives.shape[1]:
            return self.values[:, None]
        return self._objectives[: self._count]

    def outputs(self, row: int) -> Array:
        """The costs or residuals of a row, as in `Outcome.outputs`. It is not a copy."""
        if self._objectives.shape[1] and self.values[row] < math.inf:
            costs: Array = self.objectives[row]
            return costs
        return self._residuals.get(row + self._count if row < 0 else row, NO_OUTPUTS)

    @property
    def costs(self) -> Array:
        """The values, with +inf where a constraint is broken."""
        if not self.constraint_count:
            return self.values
        return np.where((self.constraints <= 0).all(axis=1), self.values, math.inf)

    @property
    def typical_value(self) -> float:
        """The median of the first values, from which gains are measured."""
        values = self.values[:100]
        values = values[values < math.inf][:6]
        return float(np.median(values)) if len(values) else 0.0

    def append(self, outcome: Outcome, stage: str = "added") -> int:
        """Record an outcome and return its row."""
        row, value = self._count, outcome.value
        if row == len(self._values):
            self._grow()
        if len(outcome.constraints) > self.constraint_count:
            self._begin_constraints(len(outcome.constraints))
        self.stages.append(stage)
        self.roles.append(role_of(stage))
        self._points[row] = outcome.point
        self._values[row] = value
        self._times[row] = outcome.time
        if self.constraint_count:
            self._constraints[row] = outcome.constraints
        self._count = row + 1
        if outcome.qualifiers is not None:
            self.qualifiers[row] = outcome.qualifiers
        if value == math.inf:
            self._objectives[row] = math.inf
            self.failures += 1
            return row
        if outcome.outputs is not NO_OUTPUTS:
            self._keep_outputs(row, outcome.outputs)
        if self.best is None or beats(outcome, self.best):
            self.best, self.best_row = outcome, row
        return row

    def extend(self, outcomes: Outcomes) -> int:
        """Append many outcomes at once, and return the row of the first."""
        points, values, constraints, stages, outputs, times, qualifiers = outcomes
        first, end = self._count, self._count + len(values)
        while end > len(self._values):
            self._grow()
        if constraints.shape[1] > self.constraint_count:
            self._begin_constraints(constraints.shape[1])
        self.stages += stages
        self.roles.extend(map(role_of, stages))
        self._points[first:end], self._values[first:end] = points, values
        self._times[first:end] = times
        self._constraints[first:end] = constraints if constraints.shape[1] else math.inf
        self._objectives[first:end] = math.inf
        for at, each in outputs.items():
            self._keep_outputs(first + at, each)
        self._count = end
        if qualifiers:
            self.qualifiers |= {first + at: each for at, each in qualifiers.items()}
            table = self._estimated(points, self.readings(slice(first, end)))
            costs, self._constraints[first:end] = np.hsplit(table, [self.objectives.shape[1]])
            self.objectives[first:end], self._values[first:end] = costs, costs[:, 0]
            for row in self._residuals.keys() & self.qualifiers.keys():
                self._residuals[row] = _residuals(self._residuals[row], self._values.item(row))
        worked = first + np.flatnonzero(self._values[first:end] < math.inf)
        self.failures += len(values) - len(worked)
        if len(worked):
            violations = np.maximum(self._constraints[worked], 0).sum(axis=1)
            least = worked[violations == violations.min()]
            row = int(least[self._values[least].argmin()])
            if self.best is None or beats(self[row], self.best):
                self.best, self.best_row = self[row], row
        return first

    def with_estimates(self, outcome: Outcome) -> Outcome:
        """The same outcome, with a number in the place of each reading that is awaited."""
        several = self._objectives.shape[1]
        row = np.append(outcome.outputs if several else outcome.value, outcome.constraints)
        if not np.isnan(row).any():
            return outcome
        [row] = self._estimated(outcome.point[None], row[None])
        costs, constraints = np.split(row, [several or 1])
        outputs = costs if several else _residuals(outcome.outputs, costs.item())
        rest = outcome.time, outcome.qualifiers
        return Outcome(outcome.point, float(costs[0]), constraints, outputs, *rest)

    def qualifier_table(self, rows: slice) -> Array | None:
        """As in `Dataset`."""
        if not self.qualifiers:
            return None
        places = range(self._count)[rows]
        table = plain_qualifiers(len(places), self.objectives.shape[1] + self.constraint_count)
        for at, row in enumerate(places):
            if (own := self.qualifiers.get(row)) is not None:
                table[at, : len(own)] = own
        return table

    def readings(self, rows: Indices | slice) -> Array:
        """The costs and then the constraints, as a `Dataset` has them."""
        return np.column_stack([self.objectives[rows], self.constraints[rows]])

    def _estimated(self, points: Array, table: Array) -> Array:
        """The table (n, m + c) without its NaN, by the latest readings that were measured."""
        latest = slice(-2 * MAX_KNOWN, None)
        known, qualifiers = self.readings(latest), self.qualifier_table(latest)
        if qualifiers is not None:
            known[qualifiers[..., 1] == AWAITED] = math.nan
        for column in np.flatnonzero(np.isnan(table).any(axis=0)):
            gaps, rows = np.isnan(table[:, column]), np.isfinite(known[:, column])
            where = self.points[latest][rows]
            table[gaps, column] = imputed(points[gaps], where, known[rows, column])
        return table

    def _keep_outputs(self, row: int, outputs: Array) -> None:
        if self._objectives.shape[1]:
            self._objectives[row] = outputs
        else:
            self._residuals[row] = outputs

    def _grow(self) -> None:
        self._objectives = doubled(self._objectives)
        self._points = doubled(self._points)
        self._values = doubled(self._values)
        self._times = doubled(self._times)
        self._constraints = doubled(self._constraints)

    def _begin_constraints(self, count: int) -> None:
        """The first unnamed constraints have come. Earlier rows count as not measured."""
        self.constraint_count = count
        self._constraints = np.full((len(self._values), count), math.inf)
        if self.best is not None:
            best = self.best
            self.best = Outcome(best.point, best.value, np.full(count, math.inf), best.outputs)
