"""Reads the cells of a table's rows. Every complaint names the row and the column."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, TypeVar

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.cells import Cell, is_blank
from asktell.files.table import Table
from asktell.files.text import folded
from asktell.files.typed import TypedReading
from asktell.problem import checks
from asktell.problem.settings import Settings
from asktell.problem.variables import Choice, Variable
from asktell.state.records import Records

# A setting this many times the size of its range is a lost decimal mark, not an experiment.
ABSURD_FACTOR = 100
MAX_MISTAKES = 10
_SUMMARIES = ("total", "totals", "sum", "mean", "average")

T = TypeVar("T")


@dataclass
class Row:
    number: int
    # None for earlier data.
    id: int | None
    # Its `params` hold every setting that the row shows, changed or not.
    reading: TypedReading = field(default_factory=TypedReading)
    is_filled: bool = False
    # The numbers as they were written, by column, to tell whether they were rounded.
    written: dict[str, Decimal] = field(default_factory=dict)


class RowReader:
    def __init__(self, table: Table, settings: Settings, records: Records) -> None:
        self._table, self._settings, self._records = table, settings, records
        self._variables = records.space.variables
        ranges = [name for name, each in self._variables.items() if not isinstance(each, Choice)]
        self._numeric = [*ranges, "value", *settings.constraints]
        self._marks = table.decimal_marks(name for name in self._numeric if name in table.columns)
        self._any_marks = set().union(*self._marks.values())
        self._places = {name: at for at, name in enumerate(self._variables)}

    def read(self) -> list[Row]:
        rows = self._table.rows
        for number, row in rows:
            self._check_width(number, row)
            self._check_study(number, row)
        if rows and self._is_units(rows[0][1]):
            rows = rows[1:]
        read, mistakes = [], {}
        for number, row in rows:
            try:
                read.append(self._row(number, row))
            except InvalidValue as error:
                mistakes[number] = str(error)
                if len(mistakes) > MAX_MISTAKES:
                    break
        if mistakes:
            first, *others = mistakes
            listed = ", ".join(map(str, others)) + (" ..." if len(others) == MAX_MISTAKES else "")
            more = f" Other rows with a mistake: {listed}." if others else ""
            raise InvalidValue(mistakes[first] + more)
        return read

    def _check_width(self, number: int, row: Sequence[Cell]) -> None:
        """A decimal comma between commas splits its number, and moves the cells behind it."""
        table = self._table
        if table.separator != "," or len(row) <= len(table.header):
            return
        at = table.columns["value"]
        is_split = re.fullmatch(r"\s*-?\d+,\d+", f"{row[at]},{row[at + 1]}")
        if is_split or not all(map(is_blank, row[len(table.header) :])):
            raise InvalidValue(
                f"Row {number} has {len(row)} cells, and the header {len(table.header)}. "
                'Write numbers with a decimal point, and put text with commas in "quotes".'
            )

    def _check_study(self, number: int, row: Sequence[Cell]) -> None:
        tag = folded(str(self._table.cell(row, "study")))
        if tag and tag != self._settings.tag and not self._is_units(row):
            raise InvalidValue(
                f"Row {number} is from another study: its tag is {checks.shown(tag)}, and this "
                f"study's is {self._settings.tag!r}. To take its results as earlier data, delete "
                "the columns 'id' and 'study'."
            )

    def _is_units(self, row: Sequence[Cell]) -> bool:
        """Whether the row has words such as "°C" or "(g/m2)" where results have numbers."""
        found = [self._table.cell(row, name) for name in ("id", *self._numeric)]
        has_number = any(re.match(r"[^\w(\[]*\d(?!/)", str(cell)) for cell in found)
        is_choice = any(
            isinstance(each, Choice) and cells.matching_choices(self._table.cell(row, name), each)
            for name, each in ({} if has_number else self._variables).items()
        )
        return not (has_number or is_choice or cells.read_word(self._table.cell(row, "value")))

    def _row(self, number: int, source: Sequence[Cell]) -> Row:
        table = self._table

        def read(name: str, reader: Callable[..., T], *more: Any) -> T:
            try:
                return reader(table.cell(source, name), *more)
            except InvalidValue as error:
                title = checks.shown(table.title(name))
                raise InvalidValue(f"Row {number}, column {title}: {error}") from None

        if is_blank(table.cell(source, "value")):
            return self._unfilled(number, source)
        self._check_not_summary(number, source)
        row = Row(number, read("id", self._id), is_filled=True)
        reading = row.reading
        reading.set_value(read("value", cells.read_value, self._marks["value"]))
        reading.note = read("note", self._note, row.id)
        if reading.is_skip:
            return row
        for name, variable in self._variables.items():
            if row.id is None or not is_blank(table.cell(source, name)):
                reading.params[name] = read(name, self._setting, name, variable, row.id)
        for name in self._settings.constraints:
            measured = read(name, cells.read_measurement, self._marks.get(name, set()))
            if measured is not None:
                reading.constraints[name] = measured
        numbers = {**reading.params, **reading.constraints, "value": reading.value}
        for name in self._marks:
            if name in numbers and not math.isnan(numbers[name]):
                row.written[name] = self._decimal(source, name)
        return row

    def _unfilled(self, number: int, source: Sequence[Cell]) -> Row:
        """It records nothing, so nothing in it is wrong. Its settings still show any rounding."""
        row = Row(number, None)
        try:
            row.id = self._id(self._table.cell(source, "id"))
            for name in self._marks.keys() & self._variables.keys():
                row.written[name] = self._decimal(source, name)
        except InvalidValue:
            row.written.clear()
        return row

    def _decimal(self, source: Sequence[Cell], name: str) -> Decimal:
        unit = self._variables[name].unit if name in self._variables else ""
        return cells.read_decimal(self._table.cell(source, name), self._marks[name], unit)

    def _check_not_summary(self, number: int, source: Sequence[Cell]) -> None:
        table = self._table
        if isinstance(id := table.cell(source, "id"), Decimal) or id.strip().isdigit():
            return
        free_text = {at for name, at in table.columns.items() if name not in ("id", *self._marks)}
        for at, cell in enumerate(source):
            if at not in free_text and folded(str(cell)).rstrip(":") in _SUMMARIES:
                raise InvalidValue(
                    f"Row {number} is a {str(cell).strip()!r}, not a result. Delete it."
                )

    def _id(self, cell: Cell) -> int | None:
        if is_blank(cell):
            return None
        try:
            return self._records.id_of(cells.read_whole(cell))
        except InvalidValue:
            raise InvalidValue(
                f"No candidate has the id {checks.shown(str(cell).strip())}. "
                "Leave the id empty for a result from elsewhere."
            ) from None

    def _note(self, cell: Cell, id: int | None) -> str:
        # A program may have stored a longer note than a person may type, and an export shows it.
        is_stored = id is not None and cell == (self._records.reading(id).info or {}).get("note")
        return str(cell) if is_stored else cells.read_note(cell)

    def _setting(self, cell: Cell, name: str, variable: Variable, id: int | None) -> Any:
        marks = self._marks.get(name, self._any_marks)
        known = None if id is None else self._records.x(id)[self._places[name]]
        if isinstance(variable, Choice):
            if known is not None and int(known) in cells.matching_choices(cell, variable, marks):
                return variable.choices[int(known)]
        elif is_blank(cell):
            raise InvalidValue("A row without an id is earlier data, and needs every setting.")
        setting = cells.read_setting(cell, variable, marks)
        if known is not None and not isinstance(variable, Choice):
            size = max(abs(variable.low), abs(variable.high), abs(known))
            if size and abs(setting) > ABSURD_FACTOR * size:
                raise InvalidValue(
                    f"{setting:g} is far outside {variable.low:g} to {variable.high:g}. If the "
                    "decimal mark was lost, empty the cell to keep the suggested setting."
                )
        return setting
