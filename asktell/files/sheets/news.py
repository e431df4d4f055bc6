"""What a row adds to a recorded result, as a late part or as an amendment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from asktell.files.cells import is_nan
from asktell.files.sheets.comparing import Comparison
from asktell.files.sheets.extras import is_same_extra
from asktell.files.sheets.rows import SheetRow
from asktell.files.typed_reading import TypedReading, has_note, needed, note_of
from asktell.problem.goal import Goal
from asktell.results.results_view import EntryView
from asktell.results.view import View
from asktell.state.qualified import Stated


@dataclass
class Additions:
    """What no entry of the result has had. Readings go by their columns."""

    note: str = ""
    outputs: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    extras: dict[str, Any] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def names(self) -> list[str]:
        return [
            *["note"] * bool(self.note),
            *self.outputs,
            *["error"] * bool(self.errors),
            *self.extras,
        ]

    def as_amendment(self, row: SheetRow) -> TypedReading:
        reading = _part_of(row, [*self.outputs, *self.errors])
        reading.note, reading.extras = self.note, self.extras
        return reading

    def as_late_part(
        self, row: SheetRow, late: list[str], entry: EntryView, goal: Goal
    ) -> TypedReading:
        """With the `late` columns. A second date or operator is kept beside the first."""
        part = _part_of(row, [*late, *self.outputs])
        part.note = row.reading.note if part.is_failure else self.note
        if part.is_failure and not (part.value is None or is_nan(part.value)):
            part.outputs[goal.objective], part.value = part.value, None  # A failure has no value.
        name = goal.objective if late[0] == "value" else late[0]
        part.extras = {
            f"{key} (with {name})" if key in entry.info else key: extra
            for key, extra in self.extras.items()
        }
        return part


def what_is_new(row: SheetRow, id: int, compared: Comparison) -> Additions:
    note, told = row.reading.note, list(compared.entries(id))
    is_known = any(has_note(note_of(each.info, each.reason), note) for each in told)
    return Additions(
        "" if is_known else note,
        [name for name in compared.outputs(row) if told[0].values.get(name) is None],
        compared.new_errors(row, told[0]),
        {
            key: extra
            for key, extra in compared.extras(row, id).items()
            if not any(_is_kept(key, extra, each.info) for each in told)
        },
    )


def keep_the_rest(
    reading: TypedReading, row: SheetRow, entry: EntryView, compared: Comparison, view: View
) -> None:
    """In an amendment, a blank cell takes nothing away, and a rounded one no digits."""
    goal = view.goal
    facts, new_errors = compared.facts(entry, entry.x), compared.new_errors(row, entry)
    # A result that had failed or was stopped now waits for what the row leaves blank.
    is_revived = view.status(entry.id) not in ("completed", "partial") and any(
        compared.name(column) in needed(goal) for column in row.written
    )

    def is_news(column: str, stated: Stated) -> bool:
        if stated is None:
            return is_revived and facts.get(column) is None
        if is_nan(stated):
            return column in goal.names or facts.get(column) is None
        return column in new_errors or not compared.repeats(row, column, entry)

    reading.is_later = reading.is_later and is_news("value", None)
    if "value" in row.written and reading.residuals is None and not is_news("value", reading.value):
        reading.value = entry.qualified.get(goal.objective, facts["value"])
    reading.constraints = {n: e for n, e in reading.constraints.items() if is_news(n, e)}
    reading.outputs = {n: e for n, e in reading.outputs.items() if is_news(n, e)}


def _is_kept(key: str, extra: Any, info: Mapping[str, Any]) -> bool:
    if is_same_extra(extra, info.get(key)):
        return True
    return any(
        is_same_extra(extra, info[each]) for each in info if each.startswith(f"{key} (with ")
    )


def _part_of(row: SheetRow, columns: list[str]) -> TypedReading:
    given = row.reading
    part = TypedReading(given.value if "value" in columns else None)
    part.constraints = {name: each for name, each in given.constraints.items() if name in columns}
    part.outputs = {name: each for name, each in given.outputs.items() if name in columns}
    return part
