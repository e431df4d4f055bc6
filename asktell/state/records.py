"""Every candidate of a run and its outcome, by id, in arrays that stay small at a million rows.

A result's numbers are a row of the `OutputTable`. What else it has, if anything, is in `details`.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from itertools import islice
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Indices, Mask, doubled
from asktell.errors import InvalidType, UnknownCandidate
from asktell.problem import checks
from asktell.problem.constraints import Output
from asktell.problem.settings import OWN, Settings
from asktell.search.context import NO_LINE
from asktell.state.evaluation import (
    ADDED_STAGE,
    Candidate,
    Evaluation,
    Optimum,
    Status,
    was_suggested,
)
from asktell.state.events import Entry, Merged, SetAside, Told
from asktell.state.masks import why_not_comparable
from asktell.state.read_backs import READ_BACK, set_point
from asktell.state.reading import Named, Reading
from asktell.state.residuals import Residuals
from asktell.state.table import OutputTable

STATUSES: tuple[Status, ...] = get_args(Status)
PENDING, COMPLETED, FAILED, CANCELLED, RETRACTED = range(len(STATUSES))

# NaN stands for "none" in every float column.
_ROW = np.dtype(
    [
        ("status", "i1"),
        ("stage", "i4"),
        ("asked_at", "f8"),
        ("temperature", "f4"),
        ("line", "i8"),
        # Whether its result breaks a rule or a constraint, or lacks a constraint.
        ("unfit", "?"),
        ("told_at", "f8"),
    ]
)
_BLANK_ROW = np.array((PENDING, 0, math.nan, math.nan, NO_LINE, False, math.nan), _ROW)
_NO_DETAILS = Entry(-1, Reading())
_NO_NUMBERS = Reading().values


def is_absent(setting: Any) -> bool:
    return isinstance(setting, float) and math.isnan(setting)


class Records:
    """The `Ledger` writes them; everything else only reads."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.space = settings.space
        self.goal = settings.goal
        # Whether the readings scatter: as declared, or else as the ledger has found.
        self.noisy = bool(settings.noisy)
        self.drift = settings.drift
        self.optima_wanted = settings.optima
        # The output of each constraint. Those without names begin with the first list.
        self.constraint_keys = self.goal.constraint_keys
        # Whether one number is a whole result.
        self.is_plain = self.goal.is_plain and not self.constraint_keys
        self.count = 0
        self.stages: dict[str, int] = {ADDED_STAGE: 0}
        # The entries that say more than numbers, without those numbers.
        self.details: dict[int, Entry] = {}
        self.other_entries: dict[int, tuple[Entry, ...]] = {}
        # When each of those was told, in the same order.
        self.other_times: dict[int, tuple[float, ...]] = {}
        self.workers: dict[int, str] = {}
        # The variables that are given and were not known when a candidate was handed out.
        self.assumed: dict[int, tuple[str, ...]] = {}
        self.merges: list[Merged] = []
        # By name and id, settings that a revision has dropped or made absent. NaN stands for none.
        self.set_apart: dict[str, list[Any]] = {}
        # The suggested points in the terms of each earlier problem.
        self._earlier: tuple[Array, ...] = ()
        # The results that have residuals, the one that sets their mask, and how often it changed.
        self._fitted: dict[int, Residuals] = {}
        self._fullest, self.mask_changes = -1, 0
        self._suggested = np.empty((64, len(self.space)))
        self._latest: Array = np.empty(0)
        self._use(
            np.full(64, _BLANK_ROW), OutputTable((*self.goal.names, *self.constraint_keys), 64)
        )

    def __getstate__(self) -> dict[str, Any]:
        """Without the user's functions, which may not pickle."""
        feasible = self.settings.feasible and OWN
        return vars(self) | {"settings": replace(self.settings, feasible=feasible, strategy=OWN)}

    def snapshot(self) -> Records:
        """A copy that later events leave alone. It shares the suggested points: they are fixed."""
        twin = copy.copy(self)
        twin.settings = self.settings
        growing = (
            "stages",
            "details",
            "other_entries",
            "other_times",
            "workers",
            "merges",
            "assumed",
        )
        for name in (*growing, "_fitted"):
            setattr(twin, name, getattr(self, name).copy())
        twin._suggested = self._suggested[: self.count]
        twin._use(self._resized_rows(self.count), self._table.resized(self.count))
        return twin

    def without_readings(self, settings: Settings, suggested: Array) -> Records:
        """The same candidates at these points of a revised problem. Enter their results anew."""
        new, room = Records(settings), max(len(self._rows), 64)
        new.count, new._earlier = self.count, (*self._earlier, self.all_suggested())
        for name in ("stages", "other_times", "workers", "merges"):
            setattr(new, name, getattr(self, name).copy())
        for id, names in self.assumed.items():
            new.assumed[id] = tuple(name for name in names if name in new.space.given)
        new._suggested = np.empty((room, len(new.space)))
        new._suggested[: self.count] = suggested
        new._use(self._resized_rows(room), new._table.resized(room))
        new._unfit[:] = False
        return new

    def append(
        self, x: Array, stage: str, time: float, temperature: float | None, line: int | None
    ) -> None:
        id = self.count
        if id == len(self._rows):
            self._suggested = doubled(self._suggested)
            self._use(self._resized_rows(2 * id), self._table.resized(2 * id))
        self._suggested[id] = self._latest = x
        self._stages[id], self._asked_at[id] = self.stages.setdefault(stage, len(self.stages)), time
        if temperature is not None:
            self._temperatures[id] = temperature
        if line is not None:
            self._lines[id] = line
        self.count = id + 1

    def complete(self, id: int, value: float, time: float) -> None:
        """`enter` for a value alone, in a run that needs no more."""
        self._statuses[id], self._values[id], self._told_at[id] = COMPLETED, value, time

    def enter(self, entry: Entry, time: float) -> float | None:
        """Record the result of a pending or retracted candidate, and return its value."""
        id, (values, x, reason, info, residuals, qualifiers) = entry.id, entry.reading
        value = values.get(self.goal.objective) if reason is None else None
        self._table.put(id, values, qualifiers)
        self._statuses[id], self._told_at[id] = FAILED if value is None else COMPLETED, time
        if (
            x is not None
            or reason is not None
            or info is not None
            or residuals
            or not entry.allowed
        ):
            self._keep_details(entry)
        if 0 in values and not self.constraint_keys:
            self.constraint_keys = tuple(range(len(entry.reading.constraints(self.goal))))
            self.is_plain = False
            self._unfit[: self.count] = True  # No earlier result has them.
        if self.constraint_keys or not entry.allowed:
            measured = tuple(map(values.get, self.constraint_keys))
            self._unfit[id] = not (self.is_allowed(id) and self.goal.is_met(measured))
        if residuals:
            self._compare_masks(id)
            return self.value(id)
        return value

    def void(self, id: int, status: int, time: float) -> None:
        """Take a candidate's outcome away, and keep it among the other entries."""
        if self.status(id) in (COMPLETED, FAILED):
            self.keep_aside(self.entry(id), self._told_at.item(id))
        self._table.clear(id)
        self.details.pop(id, None)
        self._fitted.pop(id, None)
        if id == self._fullest:
            self._compare_masks(id)
        self._statuses[id], self._unfit[id], self._told_at[id] = status, False, time

    def withdrawn(self, id: int) -> Entry:
        """The entry of a retracted result, as it last stood."""
        return [each for each in self.other_entries[id] if not isinstance(each, SetAside)][-1]

    def take_back(self, id: int) -> tuple[Entry, float]:
        """Remove the `withdrawn` entry from the others, and return it with its time."""
        entries, times = list(self.other_entries[id]), list(self.other_times[id])
        at = entries.index(self.withdrawn(id))
        found = entries.pop(at), times.pop(at)
        self.other_entries[id], self.other_times[id] = tuple(entries), tuple(times)
        return found

    def annotate(self, entry: Entry) -> None:
        """Replace an entry by one of the same measurement. The result keeps its time."""
        self.keep_aside(self.entry(entry.id), self._told_at.item(entry.id))
        self._keep_details(entry)

    def keep_aside(self, entry: Entry, time: float) -> None:
        self.other_times[entry.id] = (*self.other_times.get(entry.id, ()), time)
        self.other_entries[entry.id] = (*self.other_entries.get(entry.id, ()), entry)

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

    def status(self, id: int) -> int:
        status: int = self._statuses.item(id)
        return status

    def value(self, id: int) -> float | None:
        value: float = self._values.item(id)
        return value if self._statuses.item(id) == COMPLETED else None

    def told_at(self, id: int) -> float:
        time: float = self._told_at.item(id)
        return time

    def entry(self, id: int) -> Entry:
        """Its reading is blank unless the candidate has a result."""
        kept = self.details.get(id)
        return (
            Told(id, self.reading(id)) if kept is None else replace(kept, reading=self.reading(id))
        )

    def reading(self, id: int) -> Reading:
        values, qualifiers = self._table.row(id), self._table.qualifiers.get(id, {})
        return Reading(values, *self.details.get(id, _NO_DETAILS).reading[1:-1], qualifiers)

    def is_allowed(self, id: int) -> bool:
        """Whether its `setting` meets the rules."""
        return self.details.get(id, _NO_DETAILS).allowed or self._set_point(id) is not None

    def used(self, id: int) -> Array | None:
        """The settings really used, if it was added or they are not those suggested."""
        return self.details.get(id, _NO_DETAILS).reading.x

    def is_added(self, id: int) -> bool:
        return bool(self._stages.item(id) == self.stages[ADDED_STAGE])

    def stage(self, id: int) -> str:
        return list(self.stages)[int(self._stages[id])]

    def deviation(self, id: int) -> float:
        """How far the settings used are from those suggested, as `Space.deviation` measures it."""
        used = self.used(id)
        return 0.0 if used is None else self.space.deviation(used, self.suggested(id))

    def is_read_back(self, id: int) -> bool:
        """Whether the settings used differ from those suggested, and by next to nothing."""
        return 0 < self.deviation(id) <= READ_BACK

    def suggested(self, id: int) -> Array:
        x: Array = self._suggested[id]
        return x

    def x(self, id: int) -> Array:
        """The settings really used."""
        return self.suggested(id) if (used := self.used(id)) is None else used

    def setting(self, id: int) -> Array:
        """The settings that it stands for: `x`, unless a read-back passed a bound or a rule."""
        return self.x(id) if (x := self._set_point(id)) is None else x

    def costs(self, ids: Indices) -> Array:
        """Of the first objective; NaN unless the result completed."""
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
            numbers[self._statuses[ids] != COMPLETED] = math.nan
        return numbers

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

    def column(self, name: str) -> NDArray[Any]:
        """One field of `_ROW`, for every id."""
        return self._rows[name][: self.count]

    def all_suggested(self) -> Array:
        return self._suggested[: self.count]

    def all_x(self) -> Array:
        xs = self.all_suggested()
        used = {id: x for id, entry in self.details.items() if (x := entry.reading.x) is not None}
        if used:
            xs = xs.copy()
            xs[list(used)] = list(used.values())
        return xs

    def told(self) -> Indices:
        """The ids of the results, failures among them."""
        statuses = self.column("status")
        return np.flatnonzero((statuses == COMPLETED) | (statuses == FAILED))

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
        value, told = self._values.item(id), self.goal.as_told(measured)
        return Optimum(id, x, self.space.params(x), value, told, values=self.values(id))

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
        )

    def _set_point(self, id: int) -> Array | None:
        entry = self.details.get(id, _NO_DETAILS)
        used = entry.reading.x
        if used is None or self.is_added(id) or (entry.allowed and self.space.contains(used)):
            return None
        return set_point(used, self.suggested(id), entry.allowed, self.space, self.settings)

    def _keep_details(self, entry: Entry) -> None:
        self.details[entry.id] = replace(entry, reading=Reading(_NO_NUMBERS, *entry.reading[1:-1]))
        if entry.reading.residuals is not None:
            self._fitted[entry.id] = entry.reading.residuals

    def _compare_masks(self, id: int) -> None:
        """After this result has come or gone, fail those with another mask, and only those."""
        fitted, ids = self._fitted, [id]
        fullest = fitted.get(self._fullest)
        if fullest is None or fitted[id].mask.size < fullest.mask.size:
            self._fullest = min(ids := [*fitted], key=lambda e: fitted[e].mask.size, default=-1)
            self.mask_changes += fullest is not None
        for each in ids:
            reason = why_not_comparable(fitted[each], fitted[self._fullest], self._fullest)
            if reason != (kept := self.details[each]).reading.reason:
                if kept.reading.reason is None:  # So that telling it again stays harmless.
                    self.keep_aside(self.entry(each), self._told_at.item(each))
                self.details[each] = replace(kept, reading=kept.reading._replace(reason=reason))
                self._statuses[each] = COMPLETED if reason is None else FAILED

    def _resized_rows(self, size: int) -> NDArray[Any]:
        rows = np.empty(size, _ROW)
        rows[: self.count], rows[self.count :] = self._rows[: self.count], _BLANK_ROW
        return rows

    def _use(self, rows: NDArray[Any], table: OutputTable) -> None:
        """A field is quicker to reach through a view that is kept."""
        self._rows, self._table, self._values = rows, table, table.columns[self.goal.objective]
        self._statuses, self._stages, self._unfit = rows["status"], rows["stage"], rows["unfit"]
        self._asked_at, self._told_at = rows["asked_at"], rows["told_at"]
        self._temperatures, self._lines = rows["temperature"], rows["line"]
