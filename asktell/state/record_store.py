"""Every candidate of a run and its outcome, by id, in arrays that stay small at a million rows.

A result's numbers are a row of the `OutputTable`. What else it has, if anything, is in `details`.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, doubled
from asktell.problem.settings import OWN, Settings
from asktell.search.context import NO_LINE
from asktell.state.curves import Curves, CurvesInMemory
from asktell.state.evaluation import (
    ADDED_STAGE,
    Status,
)
from asktell.state.events import Entry, Merged, SetAside, Told
from asktell.state.masks import why_not_comparable
from asktell.state.rankings import Order, Rankings
from asktell.state.read_backs import set_point
from asktell.state.reading import Reading
from asktell.state.residuals import Residuals
from asktell.state.table import OutputTable

STATUSES: tuple[Status, ...] = get_args(Status)
PENDING, COMPLETED, FAILED, CANCELLED, RETRACTED, STOPPED, PARTIAL = range(len(STATUSES))
# Those of a candidate that has an entry, and is paid for.
EVALUATED = COMPLETED, FAILED, STOPPED, PARTIAL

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


class RecordStore:
    """What is stored, and how the `Ledger` writes it. `Records` adds what follows from it."""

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
        # Whether one number needs no check but its own.
        self.is_bare = self.goal.is_plain and not (
            settings.budget_in
            or self.goal.specifications_only
            or self.goal.judged
            or self.goal.constraints
            or settings.output_bounds
        )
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
        self.rankings = Rankings()
        # What each result cost, unless all cost one evaluation. A retracted one keeps its price.
        self.prices: dict[int, float] = {}
        self.curves: Curves = CurvesInMemory()
        # With scenarios or a fidelity, once `designs_of` has been asked for them.
        self.designs: RecordStore | None = None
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

    def snapshot(self) -> Self:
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
            "prices",
        )
        for name in (*growing, "_fitted"):
            setattr(twin, name, getattr(self, name).copy())
        twin.designs = self.designs and self.designs.snapshot()
        twin._suggested = self._suggested[: self.count]
        twin._use(self._resized_rows(self.count), self._table.resized(self.count))
        return twin

    def without_readings(self, settings: Settings, suggested: Array) -> Self:
        """The same candidates at these points of a revised problem. Enter their results anew."""
        new, room = type(self)(settings), max(len(self._rows), 64)
        new.count, new._earlier = self.count, (*self._earlier, self.all_suggested())
        for name in ("stages", "other_times", "workers", "merges", "prices"):
            setattr(new, name, getattr(self, name).copy())
        new.curves, new.rankings = self.curves, self.rankings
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
        id, (values, x, reason, info, residuals, step, qualifiers) = entry.id, entry.reading
        value = values.get(self.goal.objective) if reason is None and step is None else None
        self._table.put(id, values, qualifiers)
        self._statuses[id], self._told_at[id] = FAILED if value is None else COMPLETED, time
        if step is not None and reason is None:
            self._statuses[id] = STOPPED
        elif (value is None or self.goal.several) and entry.reading.is_partial(self.goal):
            self._statuses[id], value = COMPLETED if id in self.rankings.ids else PARTIAL, None
        if (
            x is not None
            or step is not None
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
            is_met = self.goal.is_met(measured) and not (qualifiers and self._may_break(id))
            self._unfit[id] = not (self.is_allowed(id) and is_met)
        if residuals:
            self._compare_masks(id)
            return self.value(id)
        return value

    def rank(self, number: int, order: Order) -> None:
        """A sample is complete while some ranking has it."""
        before, self.rankings = self.rankings, self.rankings.replaced(number, order)
        for id in before.ids ^ self.rankings.ids:
            if self.status(id) in (COMPLETED, PARTIAL):
                self._statuses[id] = COMPLETED if id in self.rankings.ids else PARTIAL

    def clear(self, id: int) -> None:
        """Make room for a fuller entry of the same result."""
        self._table.clear(id)
        self.details.pop(id, None)
        self._unfit[id], self.designs = False, None

    def void(self, id: int, status: int, time: float) -> None:
        """Take a candidate's outcome away, and keep it among the other entries."""
        if self.status(id) in EVALUATED:
            self.keep_aside(self.entry(id), self._told_at.item(id))
            self.designs = None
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

    def status(self, id: int) -> int:
        status: int = self._statuses.item(id)
        return status

    def value(self, id: int) -> float | None:
        """The first objective, if it completed."""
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

    def suggested(self, id: int) -> Array:
        x: Array = self._suggested[id]
        return x

    def x(self, id: int) -> Array:
        """The settings really used."""
        return self.suggested(id) if (used := self.used(id)) is None else used

    def column(self, name: str) -> NDArray[Any]:
        """One field of `_ROW`, for every id."""
        return self._rows[name][: self.count]

    def all_suggested(self) -> Array:
        return self._suggested[: self.count]

    def _may_break(self, id: int) -> bool:
        """Whether a constraint is only known to lie on the side of one of its bounds."""
        qualifiers, goal = self._table.qualifiers[id], self.goal
        return any(
            goal.may_break(name, qualifiers[key].kind, self._table.columns[key].item(id))
            for name, key in zip(goal.constraints, goal.constraint_keys, strict=True)
            if key in qualifiers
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
