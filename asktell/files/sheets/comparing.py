"""Whether a row says the same as a recorded entry, allowing for a spreadsheet's rounding."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from asktell.arrays import Array
from asktell.files import wording
from asktell.files.cells import is_nan
from asktell.files.sheets.extras import is_same_extra
from asktell.files.sheets.reading_cells import SAME_ERROR
from asktell.files.sheets.rounding import Rounding, is_intact
from asktell.files.sheets.rows import SheetRow
from asktell.files.tables.columns import find_titled
from asktell.files.text import Names
from asktell.problem import checks
from asktell.results.results_view import EntryView
from asktell.results.view import View
from asktell.state.qualified import Above, Below, Measured, stated_text


class Comparison:
    def __init__(self, view: View, rows: list[SheetRow], may_amend: bool) -> None:
        self._may_amend = may_amend
        self._settings, self._view = view.settings, view
        self._space = view.space
        # The columns in which a cell with few digits was taken for the exact number.
        self.coarsely_rounded: dict[str, None] = {}
        pairs = defaultdict(list)
        for row in rows:
            if row.id is not None:
                exact = self.facts(self._view.last_entry(row.id), self._view.suggested(row.id))
                for name, cell in row.written.items():
                    if exact.get(name) is not None:
                        pairs[name].append((cell, exact[name]))
        self._rounding = defaultdict(Rounding)
        for name in pairs:
            self._rounding[name] = Rounding(pairs[name], self._space.variables.get(name))

    def extras(self, row: SheetRow, id: int) -> dict[str, Any]:
        """Its kept columns, but for those that only repeat a dropped variable's setting."""
        dropped = self._view.dropped_settings(id)
        if not dropped:
            return row.reading.extras
        names = Names(dropped)
        return {
            key: extra
            for key, extra in row.reading.extras.items()
            if not is_same_extra(extra, dropped.get(find_titled(key, names)[0] or ""))
        }

    def outputs(self, row: SheetRow) -> list[str]:
        return [name for name in row.reading.outputs if name not in self._settings.goal.names]

    def facts(self, entry: EntryView, x: Array) -> dict[str, Any]:
        """What a row would show of this entry, by column."""
        # The readings of a stopped evaluation are no result, so a row never repeats them.
        named, params = {} if entry.is_stopped else entry.values, self._space.params(x)
        if entry.counts:
            params |= dict.fromkeys(self._view.unstated(entry.id))
        return {**named, **params, "value": named.get(self._settings.goal.objective)}

    def entries(self, id: int) -> Iterator[EntryView]:
        """All that was recorded for a candidate, what counts now first."""
        if self._view.status(id) in ("completed", "partial", "failed"):
            yield self._view.entry(id)
        for entry in self._view.other_entries(id):
            # One that came second has never counted, so no amendment is taken back with it.
            if not ((self._may_amend and entry.came_second) or entry.is_stopped):
                yield entry

    def name(self, column: str) -> str:
        return self._settings.goal.objective if column == "value" else column

    def late(self, row: SheetRow, id: int) -> list[str]:
        """The columns that fill in an objective or a constraint which the result still lacks."""
        if self._view.status(id) not in ("completed", "partial") or row.reading.is_skip:
            return []
        entry, further = self._view.entry(id), self.outputs(row)
        return [
            column
            for column, stated in row.readings.items()
            if column not in further and entry.values.get(self.name(column)) is None
            if (
                self._may_fail(column, entry)
                if is_nan(stated)
                else not self._was_told(row, column, id)
            )
        ]

    def _may_fail(self, column: str, entry: EntryView) -> bool:
        if column in self._settings.constraints and column not in self._settings.goal.names:
            return column in entry.awaited
        return self._view.status(entry.id) == "partial"

    def _was_told(self, row: SheetRow, column: str, id: int) -> bool:
        """So that an old sheet does not bring back what an amendment has taken out."""
        told = (each for each in self.entries(id) if not each.came_second)
        return any(self.repeats(row, column, each) for each in told)

    def repeats(self, row: SheetRow, column: str, entry: EntryView) -> bool:
        """Whether the entry has this reading of the row. A bare number does not deny an error."""
        name = self.name(column)
        number = None if entry.is_stopped else entry.values.get(name)
        if column not in row.written or not self.same(row, column, number):
            return False
        new, old = row.readings[column], entry.qualified.get(name)
        if isinstance(new, Measured) and isinstance(old, Measured):
            return math.isclose(new.stderr, old.stderr, rel_tol=SAME_ERROR)
        return all(isinstance(new, side) == isinstance(old, side) for side in (Below, Above))

    def new_errors(self, row: SheetRow, entry: EntryView) -> list[str]:
        """The columns that give an error to a number which was recorded without one."""
        return [
            column
            for column, stated in row.readings.items()
            if isinstance(stated, Measured) and self.name(column) not in entry.qualified
            if self.repeats(row, column, entry)
        ]

    def _differences(self, row: SheetRow, entry: EntryView) -> Iterator[str]:
        """A blank cell denies nothing, and neither does a reading that the result still lacks."""
        facts, given = self.facts(entry, entry.x), row.reading
        if given.is_skip or given.residuals not in (None, entry.residuals):
            yield "value"
        further = self.outputs(row)
        for column, stated in row.readings.items():
            if is_nan(stated):
                is_objective = column == "value" or column in self._settings.goal.names
                is_same = not is_objective or self._has_no_number(column, entry)
            elif facts.get(column) is not None:
                is_same = self.repeats(row, column, entry)
            elif column in further or (entry.reason is None and entry.counts):
                is_same = True
            else:  # It failed, or has been amended, and the reading may have come in after that.
                is_same = entry.reason is None and (
                    column in self.late(row, entry.id) or self._was_told(row, column, entry.id)
                )
            if not is_same:
                yield column
        settings = self.not_suggested(row, entry.id)
        yield from (name for name in settings if not self.same(row, name, facts.get(name)))

    def _has_no_number(self, column: str, entry: EntryView) -> bool:
        """Whether the objective has failed in this entry, or still can."""
        if entry.reason is not None:
            return column == "value" or entry.values.get(column) is None
        is_open = self._view.status(entry.id) in ("partial", "failed")
        return is_open and entry.values.get(self.name(column)) is None

    def not_suggested(self, row: SheetRow, id: int) -> dict[str, Any]:
        """A cell that still shows the suggestion does not deny what was really used."""
        suggested, shown = self._space.params(self._view.suggested(id)), row.reading.params
        return {
            name: shown[name] for name in shown if not self.same(row, name, suggested.get(name))
        }

    def agrees(self, row: SheetRow, entry: EntryView) -> bool:
        return next(self._differences(row, entry), None) is None

    def same(self, row: SheetRow, name: str, exact: Any) -> bool:
        cell = row.written.get(name)
        if cell is None:
            return repr(row.reading.params[name]) == repr(exact)  # True is not the choice 1.
        if exact is None:
            return False
        if is_intact(cell, exact):
            return True
        if row.id is None or not self._rounding[name].explains(cell, exact):
            return False
        self.coarsely_rounded[self.name(name)] = None
        return True

    def contradiction(self, row: SheetRow, id: int) -> str:
        if self._view.status(id) == "retracted":
            return f": result {id} was retracted"
        if self._view.status(id) == "stopped":
            return f": candidate {id} was stopped at step {self._view.evaluation(id).step}"
        entry = self._view.entry(id)
        name = next(self._differences(row, entry))
        recorded = self.facts(entry, entry.x).get(name)
        qualified = entry.qualified.get(self.name(name))
        if recorded is not None and name == "value" and self._settings.least_squares:
            state = "with other residuals"
        elif recorded is None:
            status = "as failed" if entry.reason is not None else "as run"
            state = status if name == "value" else "without it"
        else:
            state = (
                f"with {checks.shown(recorded) if qualified is None else stated_text(qualified)}"
            )
        if name == "value" and recorded is not None and self._settings.specifications_only:
            state = "with a number"
        title = wording.first_title(self._settings) if name == "value" else name
        return f", column {title!r}: result {id} is already recorded {state}"
