"""What the stored results mean: their settings, costs, feasibility and public form."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.errors import InvalidType, UnknownCandidate
from asktell.problem import checks
from asktell.problem.constraints import Output
from asktell.search.roles import WHOLE
from asktell.state.evaluation import (
    ADDED_STAGE,
    Candidate,
    Evaluation,
    Optimum,
    was_suggested,
)
from asktell.state.qualified import Stated, qualified_of
from asktell.state.read_backs import READ_BACK
from asktell.state.reading import AWAITED, Named, Qualifier, is_same_point
from asktell.state.record_store import CANCELLED as CANCELLED
from asktell.state.record_store import COMPLETED as COMPLETED
from asktell.state.record_store import EVALUATED as EVALUATED
from asktell.state.record_store import FAILED as FAILED
from asktell.state.record_store import PARTIAL as PARTIAL
from asktell.state.record_store import PENDING as PENDING
from asktell.state.record_store import RETRACTED as RETRACTED
from asktell.state.record_store import STATUSES as STATUSES
from asktell.state.record_store import STOPPED as STOPPED
from asktell.state.record_store import RecordStore


def is_absent(setting: Any) -> bool:
    return isinstance(setting, float) and math.isnan(setting)


class Records(RecordStore):
    """The `Ledger` writes them; everything else only reads."""

    def id_of(self, candidate: Candidate | int) -> int:
        """The id of a candidate of this run, given as itself or as its id."""
        if isinstance(candidate, Candidate):
            id = candidate.id
            # The latest is mostly the very same array, which is quicker to see.
            is_latest = id + 1 == self.count and was_suggested(candidate, self._latest)
            if is_latest or (id < self.count and was_suggested(candidate, self._suggested[id])):
                return id
            if self.problem_of(candidate) is not None:
                return id
            raise UnknownCandidate(f"Candidate {id} was handed out by another optimizer.")
        if isinstance(candidate, bool) or not isinstance(candidate, int | np.integer):
            raise InvalidType(f"Give a candidate or its id, not {checks.shown(candidate)}.")
        if not 0 <= candidate < self.count:
            raise UnknownCandidate(f"There is no candidate with the id {candidate}.")
        return int(candidate)

    def problem_of(self, candidate: Candidate) -> int | None:
        """The number of the latest earlier problem under which it can have been handed out."""
        for number, points in reversed(list(enumerate(self._earlier))):
            if candidate.id < len(points) and was_suggested(candidate, points[candidate.id]):
                return number
        return None

    @property
    def dropped(self) -> list[str]:
        """The variables that revisions have dropped."""
        return [name for name in self.set_apart if name not in self.space.variables]

    def dropped_settings(self, id: int) -> dict[str, Any]:
        known = ((name, each[id]) for name, each in self.set_apart.items() if id < len(each))
        return {name: setting for name, setting in known if not is_absent(setting)}

    def candidate(self, id: int) -> Candidate:
        return Candidate(id, self.suggested(id), self.space, self.assumed.get(id, ()))

    def unstated(self, id: int) -> tuple[str, ...]:
        """The given variables whose settings here are only a plan, since nobody stated them."""
        assumed, status = self.assumed.get(id, ()), self.status(id)
        if not assumed or status in (PENDING, CANCELLED):
            return assumed
        entry = self.withdrawn(id) if status == RETRACTED else self.entry(id)
        planned, used, column = self.suggested(id), entry.reading.x, self.space.column
        return tuple(
            name
            for name in assumed
            if entry.reading.reason is not None
            and name not in (entry.stated or ())
            and (used is None or used[column(name)] == planned[column(name)])
        )

    def stage(self, id: int) -> str:
        return list(self.stages)[int(self._stages[id])]

    def runs_whole(self, id: int) -> bool:
        """Whether it is never stopped early. The user's x0 is not, as the measure of all others."""
        x0, stage = self.settings.x0, self.stage(id)
        is_x0 = (
            stage == "start" and x0 is not None and is_same_point(self.suggested(id), np.array(x0))
        )
        return is_x0 or stage in WHOLE

    def deviation(self, id: int) -> float:
        """How far the settings used are from those suggested, as `Space.deviation` measures it."""
        used = self.used(id)
        return 0.0 if used is None else self.space.deviation(used, self.suggested(id))

    def is_read_back(self, id: int) -> bool:
        """Whether the settings used differ from those suggested, and by next to nothing."""
        return 0 < self.deviation(id) <= READ_BACK

    def setting(self, id: int) -> Array:
        """The settings that it stands for: `x`, unless a read-back passed a bound or a rule."""
        return self.x(id) if (x := self._set_point(id)) is None else x

    def value(self, id: int) -> float | None:
        """A judged objective has its score."""
        if self.goal.judged and self.status(id) == COMPLETED:
            return self.readings(self.goal.objective, np.array([id])).item()
        return super().value(id)

    def costs(self, ids: Indices) -> Array:
        """Of the first objective; NaN unless the result has worked and measured it."""
        return self.goal.cost(self.readings(self.goal.objective, ids))

    @property
    def constraint_count(self) -> int:
        return len(self.constraint_keys)

    @property
    def output_names(self) -> list[str]:
        """The readings that were told and are no objective or constraint, in order of arrival."""
        names = islice(self._table.columns, len(self.goal.names) + len(self.goal.constraints), None)
        return [name for name in names if isinstance(name, str)]

    def has_output(self, name: Output) -> bool:
        """Whether the goal wants it, or a result has been told with it."""
        return name in self._table.columns

    def values(self, id: int) -> Named:
        """Its readings by name: all that the goal wants, None if missing, and then the others."""
        return dict.fromkeys(self.goal.wanted) | self.reading(id).named()

    def readings(self, name: Output, ids: Indices) -> Array:
        """One output of these results; NaN if it is missing, as is the value of a failure."""
        numbers: Array = self._table.columns[name][ids]
        if name == self.goal.objective:
            if self.goal.judged:
                from asktell.state.preferences import scores  # It loads the models.

                numbers = scores(self)[ids]
            statuses = self._statuses[ids]
            numbers[(statuses != COMPLETED) & (statuses != PARTIAL)] = math.nan
        return numbers

    @property
    def qualifiers(self) -> Mapping[int, Mapping[Output, Qualifier]]:
        """By id, for the results that have any."""
        return self._table.qualifiers

    def has_kind(self, outputs: Iterable[Output], *kinds: str | None) -> bool:
        """Whether any reading of these is of such a kind. None is one with a known error."""
        counts = self._table.kinds
        return bool(counts) and any(counts[each, kind] for each in outputs for kind in kinds)

    @property
    def states_noise(self) -> bool:
        """Whether a reading has said that it scatters: by its error, or by being a chance."""
        goal = self.goal
        return self.has_kind(goal.wanted, None) or self.has_kind(goal.names, "pass_fail")

    def is_read_exactly(self, key: Output) -> bool:
        """Whether other outputs state noise and this one does not, in a run not declared noisy."""
        return self.states_noise and not self.settings.noisy and not self.has_kind([key], None)

    def possible(self, output: Output) -> tuple[float, float]:
        """The output bounds as declared, or else on each side as far as the readings allow.

        A percentage keeps to 0 and to 100, and an amount that has a detection limit to 0.
        """
        name, (low, high) = str(output), self.goal.output_bounds(output)
        is_percentage = self.settings.units.get(name, "").strip() == "%"
        if name in self.goal.possible or not (is_percentage or self.has_kind([output], "below")):
            return low, high
        readings = self.readings(output, self.told())
        low = low if (readings < 0).any() or not (is_percentage or readings.all()) else 0.0
        return low, 100.0 if is_percentage and not (readings > 100).any() else high

    def qualified(self, id: int) -> dict[str, Stated]:
        """Those of its readings that say more than a number, as they were told."""
        return qualified_of(self.reading(id)) if id in self._table.qualifiers else {}

    def awaited(self, id: int) -> tuple[str, ...]:
        """The names of the readings that are still to be measured or judged."""
        qualifiers, goal = self._table.qualifiers.get(id, {}), self.goal
        names = [n for n, each in qualifiers.items() if each == AWAITED and isinstance(n, str)]
        if goal.judged and self.status(id) == PARTIAL:
            return goal.objective, *names
        return tuple(name for name in names if name in goal.measured or name not in goal.names)

    def all_awaited(self) -> dict[str, list[int]]:
        """By name, the ids that still lack it."""
        found: dict[str, list[int]] = {}
        partial = np.flatnonzero(self.column("status") == PARTIAL).tolist()
        for id in sorted({*self._table.qualifiers, *partial}):
            for name in self.awaited(id):
                found.setdefault(name, []).append(id)
        return found

    def cost_table(self, ids: Indices) -> Array:
        """A row for each result, and a column for each objective."""
        return self.goal.costs(np.array([self.readings(n, ids) for n in self.goal.names]).T)

    def constraint_table(self, ids: Indices) -> Array:
        """A row for each result, and a column for each constraint; NaN if it is missing."""
        return self._table.numbers(self.constraint_keys, ids)

    def excess_table(self, ids: Indices) -> Array:
        return self.goal.excesses(self.constraint_table(ids))

    def violations(self, ids: Indices) -> Array:
        """The sum of each result's positive excesses."""
        sums: Array = self.excess_table(ids).clip(0).sum(axis=1)
        return sums

    def residuals(self, id: int) -> Array | None:
        """Those not masked, read-only. A study's are fetched from its file at the first call."""
        return self._fitted[id].unmasked if id in self._fitted else None

    def residual_indices(self, id: int) -> Indices:
        """Where each of those stands among all that were told."""
        return np.flatnonzero(~np.isnan(self._fitted[id].array))

    def residual_count(self, besides: int = -1) -> int:
        """How many residuals the results have, or 0 if none has any."""
        return next((each.count for id, each in self._fitted.items() if id != besides), 0)

    def is_feasible(self, id: int) -> bool:
        return self.status(id) == COMPLETED and not self._unfit.item(id)

    def feasible(self) -> Mask:
        """`is_feasible` for every id."""
        mask: Mask = (self.column("status") == COMPLETED) & ~self.column("unfit")
        return mask

    def is_usable(self, id: int) -> bool:
        """Whether it could be recommended: feasible, and within the present ranges."""
        return self.is_feasible(id) and bool(self.space.contains(self.setting(id)))

    def all_x(self) -> Array:
        xs = self.all_suggested()
        used = {id: x for id, entry in self.details.items() if (x := entry.reading.x) is not None}
        if used:
            xs = xs.copy()
            xs[list(used)] = list(used.values())
        return xs

    def told(self) -> Indices:
        """The ids of the results, failures among them. Those that were stopped are none."""
        statuses = self.column("status")
        return np.flatnonzero(
            (statuses == COMPLETED) | (statuses == FAILED) | (statuses == PARTIAL)
        )

    def usable(self) -> Indices:
        """The ids for which `is_usable` holds."""
        return np.flatnonzero(self.feasible() & self.in_range())

    def in_range(self) -> Mask:
        """For every id, whether its `setting` lies within the present ranges."""
        is_inside: Mask = self.space.contains(self.all_x())
        for id in self.details.keys() & np.flatnonzero(~is_inside).tolist():
            is_inside[id] = self.space.contains(self.setting(id))
        return is_inside

    def optimum(self, id: int) -> Optimum:
        x = self.space.onto_bounds(self.setting(id))
        measured = self.reading(id).constraints(self.goal)
        value, values = self._values.item(id), self.values(id)
        if self.goal.judged:
            value = values[self.goal.objective] = self.value(id) or 0.0
        params, told = self.space.design_params(x), self.goal.as_told(measured)
        return Optimum(id, x, params, value, told, values=values, qualified=self.qualified(id))

    def evaluation(self, id: int) -> Evaluation:
        status, stage, asked_at, _, _, _, told_at = self._rows.item(id)
        reading, x, goal = self.reading(id), self.x(id), self.goal
        moved = reading.x is not None and stage != self.stages[ADDED_STAGE]
        return Evaluation(
            id=id,
            x=x.copy(),
            params=self.space.params(x),
            value=reading.value(goal),
            status=STATUSES[status],
            stage=list(self.stages)[stage],
            constraints=goal.as_told(reading.constraints(goal)),
            feasible=self.is_feasible(id),
            in_range=bool(self.space.contains(self.setting(id))),
            suggested=self.space.params(self.suggested(id)) if moved else None,
            info=copy.deepcopy(dict(reading.info)) if reading.info else {},
            reason=reading.reason,
            asked_at=asked_at,
            told_at=None if math.isnan(told_at) else told_at,
            worker=self.workers.get(id),
            other_values=tuple(e.reading.value(goal) for e in self.other_entries.get(id, ())),
            values=dict.fromkeys(goal.wanted) | reading.named(),
            dropped=self.dropped_settings(id),
            assumed=self.unstated(id),
            step=reading.step,
            price=self.prices.get(id) if status in EVALUATED else None,
            qualified=self.qualified(id),
            awaited=self.awaited(id),
        )
