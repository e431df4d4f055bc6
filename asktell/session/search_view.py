"""The records as a search sees them: points of the unit cube, costs and excesses."""

import math
from collections.abc import Iterable

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.problem.cube import Cube
from asktell.problem.settings import Settings
from asktell.search.history import Outcomes
from asktell.search.nominations import ESTIMATE, REPEAT, RIVAL
from asktell.search.outcome import NO_CONSTRAINTS, NO_OUTPUTS
from asktell.state.records import Records

# A setting this far outside its range, as a share of the range, is learned as if on the edge.
NEAR_ENOUGH = 0.02


class SearchView:
    def __init__(self, settings: Settings, records: Records, cube: Cube) -> None:
        self._settings, self._records, self._cube = settings, records, cube

    def is_as_asked(self, id: int) -> bool:
        """A repeat that was read back counts at its set point, where the next one will be too."""
        records = self._records
        if records.reading(id).x is None:
            return True
        is_repeat = records.noisy and records.stage(id) in (ESTIMATE, RIVAL, REPEAT)
        return is_repeat and records.is_read_back(id)

    def x(self, id: int) -> Array:
        return self._records.suggested(id) if self.is_as_asked(id) else self._records.x(id)

    def cost(self, id: int) -> float:
        records = self._records
        value = records.value(id)
        if value is None:
            return math.inf
        # Settings that were weighed out just past a limit cannot be recommended, but they teach.
        is_barred = id in records.entries and not records.entries[id].allowed
        if is_barred and not self._settings.is_near_allowed(self.x(id)):
            return math.inf
        return self.scalar(records.goal.cost(value))

    def scalar(self, cost: float) -> float:
        """The distance from one number to match is squared, which takes away its kink."""
        return cost * cost if self._records.goal.matches_one else cost

    def outputs(self, id: int, cost: float) -> Array:
        """What `Outcome.outputs` holds for a result of this `cost`."""
        records, goal = self._records, self._records.goal
        if goal.is_plain or cost == math.inf:
            return NO_OUTPUTS
        reading = records.reading(id)
        if goal.several:
            others = [each.cost(reading.outputs[each.name]) for each in goal.objectives[1:]]
            return np.array([cost, *others])
        if goal.matches_one:
            return np.array([reading.value - goal.objectives[0].match])
        return NO_OUTPUTS if reading.residuals is None else reading.residuals.array

    def values_of(self, costs: Iterable[float]) -> list[float]:
        """Back to the user's units. Only the results know on which side of a match each lay."""
        goal = self._records.goal
        if not goal.matches_one:
            return [goal.value(float(cost)) for cost in costs]
        told = self._records.column("value").tolist()
        value_at = {self.scalar(goal.cost(value)): value for value in told}
        return [value_at.get(cost, math.inf) for cost in costs]

    def excesses(self, id: int) -> Array:
        entry, goal = self._records.entries.get(id), self._records.goal
        return np.array(goal.excesses(entry.reading.measured)) if entry else NO_CONSTRAINTS

    def detailed(self, ids: Indices) -> list[tuple[int, int]]:
        """The position and id of each result that says more than a value. Only they need a loop."""
        entries = self._records.entries
        return [(at, id) for at, id in enumerate(ids.tolist()) if id in entries] if entries else []

    def xs(self, ids: Indices) -> Array:
        xs: Array = self._records.all_suggested()[ids]
        for at, id in self.detailed(ids):
            xs[at] = self.x(id)
        return xs

    def stages(self, ids: Indices) -> list[str]:
        names = np.array(list(self._records.stages), dtype=object)
        return list(names[self._records.column("stage")[ids]])

    def outcomes(self, ids: Indices, points: Array) -> Outcomes:
        costs = self._records.costs(ids)
        costs[np.isnan(costs)] = math.inf
        measured, outputs = {}, {}
        for at, id in self.detailed(ids):
            costs[at] = cost = self.cost(id)
            if len(each := self.outputs(id, cost)):
                outputs[at] = each
            if len(excesses := self.excesses(id)):
                measured[at] = excesses
        table = np.full((len(ids), max(map(len, measured.values()), default=0)), math.inf)
        if measured:
            table[list(measured)] = list(measured.values())
        return Outcomes(points, costs, table, self.stages(ids), outputs)

    def whereabouts(self, xs: Array) -> tuple[Array, Mask, Mask]:
        """For each row: the nearest point of the cube, whether it is there, and whether near."""
        space = self._records.space
        located = self._cube.locate(xs)
        points, inside = located.clip(0, 1), space.contains(xs)
        if inside.all():
            return points, inside, inside
        off_pin = ((space.low == space.high) & (space.onto_bounds(xs) != space.low)).any(axis=1)
        near = np.abs(located - points).max(axis=1, initial=0) <= NEAR_ENOUGH
        dropped = list(map(space.column, space.dropped_choices))
        near &= (xs[:, dropped] <= space.high[dropped]).all(axis=1)
        return points, inside, inside | (near & ~off_pin)
