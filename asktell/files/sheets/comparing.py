"""Whether a row says the same as a recorded entry, allowing for a spreadsheet's rounding."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from asktell.arrays import Array
from asktell.files import wording
from asktell.files.sheets.extras import is_same_extra
from asktell.files.sheets.rounding import Rounding, is_intact
from asktell.files.sheets.rows import SheetRow
from asktell.files.tables.columns import find_titled
from asktell.files.text import Names
from asktell.problem import checks
from asktell.results.results_view import EntryView
from asktell.results.view import View


def is_stopped(entry: EntryView) -> bool:
    return entry.value is None and entry.reason is None and bool(entry.values)


class Comparison:
    def __init__(self, view: View, rows: list[SheetRow]) -> None:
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
        named, params = {} if is_stopped(entry) else entry.values, self._space.params(x)
        if entry.counts:
            params |= dict.fromkeys(self._view.unstated(entry.id))
        return {**named, **params, "value": named.get(self._settings.goal.objective)}

    def _differences(self, row: SheetRow, entry: EntryView) -> Iterator[str]:
        facts, given = self.facts(entry, entry.x), row.reading
        value = facts["value"] if "value" in row.written else entry.value
        is_other_fit = given.residuals is not None and given.residuals != entry.residuals
        if is_other_fit or not self.same(row, "value", value):
            yield "value"
        # An output that the result lacks is news, and denies nothing.
        news = {name for name in self.outputs(row) if facts.get(name) is None}
        for name in (*given.constraints, *given.outputs):
            if name not in news and not self.same(row, name, facts.get(name)):
                yield name
        settings = self.not_suggested(row, entry.id)
        yield from (name for name in settings if not self.same(row, name, facts.get(name)))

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
        if cell is None and name == "value":
            if row.reading.value is None:  # With no objectives, the constraints alone can differ.
                return exact is not None
            return exact is None and not row.reading.is_skip
        if cell is None and name in row.reading.outputs:  # An objective that failed.
            return exact is None
        if cell is None:
            return repr(row.reading.params[name]) == repr(exact)  # True is not the choice 1.
        if exact is None:
            return False
        if is_intact(cell, exact):
            return True
        if row.id is None or not self._rounding[name].explains(cell, exact):
            return False
        self.coarsely_rounded[self._settings.goal.objective if name == "value" else name] = None
        return True

    def contradiction(self, row: SheetRow, id: int) -> str:
        if self._view.status(id) == "retracted":
            return f": result {id} was retracted"
        if self._view.status(id) == "stopped":
            return f": candidate {id} was stopped at step {self._view.evaluation(id).step}"
        entry = self._view.entry(id)
        name = next(self._differences(row, entry))
        recorded = self.facts(entry, entry.x).get(name)
        if recorded is not None and name == "value" and self._settings.least_squares:
            state = "with other residuals"
        elif recorded is None:
            state = "as failed" if name == "value" else "without it"
        else:
            state = f"with {checks.shown(recorded)}"
        if name == "value" and recorded is not None and self._settings.specifications_only:
            state = "with a number"
        title = wording.first_title(self._settings) if name == "value" else name
        return f", column {title!r}: result {id} is already recorded {state}"
