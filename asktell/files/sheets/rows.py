"""Reads the cells of a table's rows. Every complaint names the row and the column."""

import math
import re
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells, choices
from asktell.files.cells import Cell, NotANumber, is_blank
from asktell.files.conditions import exists, parents_first
from asktell.files.formats.grid import cell_at
from asktell.files.mixture import rounded_parts
from asktell.files.residuals import read_residuals
from asktell.files.sheets.earlier import OtherNames
from asktell.files.sheets.extras import read_extra
from asktell.files.sheets.reading_cells import ReadingCells
from asktell.files.sheets.rounding import is_shortened
from asktell.files.sheets.row_filter import RowFilter, read_id
from asktell.files.tables.marks import decimal_marks
from asktell.files.tables.mistakes import Mistakes
from asktell.files.tables.plain_table import choice_key
from asktell.files.tables.summaries import drop_summaries
from asktell.files.tables.table import Table
from asktell.files.tables.unit_rows import check_units_in_cells, take_units
from asktell.files.text import folded
from asktell.files.typed_reading import TypedReading, with_dropped
from asktell.problem import checks
from asktell.problem.phrases import when_text
from asktell.problem.settings import RESERVED_NAMES, Settings
from asktell.problem.variables import Choice, Numeric, Real
from asktell.results.view import View
from asktell.state.notes import checked_info
from asktell.state.qualified import Stated

# A setting that exceeds its range by this factor is a lost decimal mark, not an experiment.
ABSURD_FACTOR = 100


@dataclass
class SheetRow:
    number: int
    # None for earlier data.
    id: int | None
    # Its `params` hold every setting that the row shows, changed or not.
    reading: TypedReading = field(default_factory=TypedReading)
    is_filled: bool = False
    # The title of the value's column, if the row has other readings and cannot do without it.
    lacks: str = ""
    # Whether it says "stopped" in place of a value.
    is_stopped: bool = False
    # The numbers as they were written, by column, to tell whether they were rounded.
    written: dict[str, Decimal] = field(default_factory=dict)

    @property
    def readings(self) -> dict[str, Stated]:
        """By column, those that are not blank. NaN could not be measured."""
        given = self.reading
        found = {"value": given.value, **given.constraints, **given.outputs}
        return {name: each for name, each in found.items() if each is not None}


class RowReader:
    def __init__(
        self, table: Table, settings: Settings, view: View, other_names: OtherNames
    ) -> None:
        self._other_names = other_names
        self._table, self._settings, self._view = table, settings, view
        self._variables = {name: with_dropped(name, view.space) for name in view.space.names}
        ranges = [name for name, each in self._variables.items() if not isinstance(each, Choice)]
        roles = (*RESERVED_NAMES, *self._variables)
        self._readings = [name for name in table.layout.used if name not in roles]
        # The columns in which a word such as "failed" speaks for the row. The first needs a number.
        self._outcomes = ["value", *settings.goal.names[1:]]
        if settings.specifications_only:
            self._outcomes = [*settings.constraints, "value"]
        self._first = self._outcomes[0]
        numeric = list(dict.fromkeys([*ranges, self._first, *self._readings]))
        take_units(table, settings, numeric)
        drop_summaries(table, settings)
        check_units_in_cells(table, numeric)
        self._marks = decimal_marks(table, (name for name in numeric if name in table.layout.used))
        self._any_marks = set().union(*self._marks.values())
        self._cells = ReadingCells(table, view, [*self._readings, "value"], self._marks)
        self._filter = RowFilter(table, settings, view, self._cells, self._readings, self._outcomes)
        self._order = parents_first(view.space)
        self._places = {name: at for at, name in enumerate(self._variables)}
        self._parts = lru_cache(1)(self._shown_parts)
        self._last_entry = lru_cache(1)(view.last_entry)
        self._matches: dict[tuple[str, str], tuple[list[int], bool]] = {}
        self._mistakes = Mistakes()
        self._residual_count = view.residual_count()
        # Sentences on the cells that were not taken as they stand.
        self.notices: dict[str, None] = {}

    def read(self) -> list[SheetRow]:
        for number, source in self._table.rows:
            self._table.check_width(number, source)
            self._check_study(number, source)
        self._cells.check_words()
        rows = [self._row(number, source) for number, source in self._table.rows]
        self._mistakes.check()
        if self._table.fault and not any(map(self._may_be_late, rows)):
            raise self._table.fault
        return rows

    def _may_be_late(self, row: SheetRow) -> bool:
        if row.id is None:
            return row.is_filled and self._view.count > len(self._view.pending)
        return self._view.status(row.id) != "pending"

    def _check_study(self, number: int, row: Sequence[Cell]) -> None:
        tag = folded(str(self._table.cell(row, "study")))
        if tag and tag != self._settings.tag:
            raise InvalidValue(
                f"Row {number} is from another study: its tag is {checks.shown(tag)}, and this "
                f"study's is {self._settings.tag!r}. To take its results as earlier data, delete "
                "the columns 'id' and 'study'."
            )

    def _row(self, number: int, source: Sequence[Cell]) -> SheetRow:
        table, row = self._table, SheetRow(number, None, is_filled=True)

        def read(name: str, reader: Callable[[SheetRow, str, Cell], None]) -> None:
            try:
                reader(row, name, self._cells.cell(source, name))
            except InvalidValue as error:
                self._mistakes.in_cell(number, table.title(name), error)

        word, has_value = self._filter.word(source), self._filter.has_value(source)
        if word is None and not self._filter.is_filled(source):
            return self._unfilled(number, source)
        is_earlier = is_blank(table.cell(source, "id"))
        if is_earlier and (why := self._filter.why_no_data(source, word)):
            self.notices[f"Row {number} {why}, so it is not recorded."] = None
            return SheetRow(number, None)
        read("id", self._id)
        if word == "skip" or not has_value or self._first != "value":
            row.reading.set_value(word if word == "skip" or self._first != "value" else None)
            is_asked_for = bool(self._settings.goal.measured) and "value" in table.layout.used
            row.reading.is_later = is_asked_for and not row.reading.is_skip
        else:
            read("value", partial(self._value, source))
        read("note", self._note)
        self._extras(row, source)
        if row.reading.is_skip:
            return row
        known = self._known_params(row.id)
        for name in self._order:
            cell, is_known = table.cell(source, name), not is_earlier and name in known
            if not exists(name, known | row.reading.params, self._view.space):
                if re.search(r"[1-9]|\w\w\w", str(cell)) and not is_known:
                    self._notice(
                        name, cell, f"nothing: it exists {when_text(self._variables[name])}"
                    )
            elif is_earlier and name not in table.layout.used:
                raise InvalidValue(
                    f"Row {number} has no id, so it is earlier data, and needs every setting. "
                    f'Add a column {name!r}, or say which it is with --column "{name}=HEADER".'
                )
            elif is_earlier or not is_blank(cell):
                read(name, self._setting)
            elif not is_known and row.id is not None:
                empty = NotANumber(
                    "It is empty.", "With the choice really used, it needs a setting."
                )
                self._mistakes.in_cell(number, table.title(name), empty)
        for name in self._readings:
            read(name, partial(self._measurement, source))
        return row

    def _known_params(self, id: int | None) -> dict[str, Any]:
        """What an empty cell of its row stands for."""
        view = self._view
        if id is None:
            return {}
        return view.space.params(view.suggested(id)) | view.space.params(self._last_entry(id).x)

    def _unfilled(self, number: int, source: Sequence[Cell]) -> SheetRow:
        """It records nothing, so nothing in it is wrong. Its settings still show any rounding."""
        row, table = SheetRow(number, None), self._table
        is_begun = not all(cells.is_open(table.cell(source, name)) for name in self._readings)
        row.is_stopped = any(cells.is_stopped(table.cell(source, name)) for name in self._outcomes)
        if is_begun and not row.is_stopped and cells.is_open(table.cell(source, self._first)):
            row.lacks = table.title(self._first)
        try:
            row.id = read_id(table.cell(source, "id"), self._view)
            for name in self._marks.keys() & self._variables.keys():
                if not is_blank(cell := self._table.cell(source, name)):
                    self._number(row, name, cell)
        except InvalidValue:
            row.written.clear()
        return row

    def _id(self, row: SheetRow, name: str, cell: Cell) -> None:
        row.id = read_id(cell, self._view)

    def _value(self, source: Sequence[Cell], row: SheetRow, name: str, cell: Cell) -> None:
        word = cells.read_word(cell)
        if word is None and self._settings.goal.judged:
            raise NotANumber(
                f"It has {checks.shown(str(cell).strip())}, and the samples are judged by "
                "comparison.",
                "Empty it, and put them in order with 'asktell rank' or on the page. To keep the "
                f'column as a label, give --column "{self._settings.goal.objective}=".',
            )
        if word is None and self._settings.least_squares:
            is_new = row.id is None or self._view.status(row.id) == "pending"
            row.reading.set_residuals(read_residuals(cell), self._residual_count * is_new)
            if row.reading.residuals is not None:
                self._residual_count = self._residual_count or row.reading.residuals.count
                row.reading.value = self._settings.goal.total(row.reading.residuals.unmasked)
                row.written[name] = Decimal(repr(row.reading.value))
            return
        with cells.as_value():
            row.reading.set_value(self._stated(source, row, name, cell) if word is None else word)

    def _measurement(self, source: Sequence[Cell], row: SheetRow, name: str, cell: Cell) -> None:
        is_objective = name in self._settings.goal.names
        is_constraint = name in self._settings.constraints and not is_objective
        measured = row.reading.constraints if is_constraint else row.reading.outputs
        if not cells.is_unmeasured(cell):
            measured[name] = self._stated(source, row, name, cell)
        elif is_objective or (is_constraint and not row.reading.is_failure):
            measured[name] = None if cells.is_open(cell) else math.nan

    def _stated(self, source: Sequence[Cell], row: SheetRow, name: str, cell: Cell) -> Stated:
        stated = self._cells.stated(source, name, cell, partial(self._number, row, name))
        if isinstance(stated, bool):
            row.written[name] = Decimal(stated)
        return stated

    def _note(self, row: SheetRow, name: str, cell: Cell) -> None:
        # A program may have stored a longer note than a person may type, and an export shows it.
        is_stored = row.id is not None and cell == self._last_entry(row.id).info.get("note")
        row.reading.note = str(cell) if is_stored else cells.read_note(cell)

    def _extras(self, row: SheetRow, source: Sequence[Cell]) -> None:
        row.reading.extras = extras = {
            key: read_extra(cell)
            for key, column in self._table.layout.kept.items()
            if not is_blank(cell := cell_at(source, column.at))
        }
        try:
            if extras:
                checked_info(extras | ({"note": row.reading.note} if row.reading.note else {}))
        except InvalidValue as error:
            self._mistakes.add(f"Row {row.number}, in the columns that are kept as its info", error)

    def _setting(self, row: SheetRow, name: str, cell: Cell) -> None:
        variable = self._variables[name]
        if isinstance(variable, Choice):
            row.reading.params[name] = self._choice(row, name, cell, variable)
            return
        if is_blank(cell):
            raise NotANumber(
                "It is empty.", "A row without an id is earlier data, and needs every setting."
            )
        setting = self._number(row, name, cell)
        row.reading.params[name] = cells.as_setting(setting, variable)
        if row.id is not None:
            size = max(map(abs, (variable.low, variable.high, *self._known(row.id, name))))
            if size and abs(setting) > ABSURD_FACTOR * size:
                raise NotANumber(
                    f"{setting:g} is far outside {variable.low:g} to {variable.high:g}.",
                    "If the decimal mark was lost, empty the cell to keep the suggested setting.",
                )

    def _choice(self, row: SheetRow, name: str, cell: Cell, variable: Choice) -> Any:
        key = name, repr(cell)
        if key not in self._matches:
            typed = cells.matching_choices(cell, variable, self._any_marks)
            others, text = self._other_names.get(name, {}), choice_key(str(cell))
            named = sorted({each[text] for each in others.values() if text in each})
            # Under a short name's header, "A" is that short name, though a choice be called so too.
            if text in others.get(self._table.title(name), ()):
                typed, named = [], [others[self._table.title(name)][text]]
            meant = typed or named or choices.as_converted(str(cell), variable)
            self._matches[key] = meant, not typed
        matches, is_converted = self._matches[key]
        known = [] if row.id is None else self._known(row.id, name)[:1]
        matches = [int(each) for each in known if each in matches] or matches
        choice = cells.the_choice(cell, variable, matches)
        if is_converted:
            self._notice(name, cell, f"the choice {checks.shown(choice)}")
        return choice

    def _number(self, row: SheetRow, name: str, cell: Cell, own: Set[str] = frozenset()) -> float:
        """It also notes the digits in `row.written`. `own` are the decimal marks of the cell."""
        variable, unit = self._variables.get(name), self._table.unit(name)
        known = [] if row.id is None else self._known(row.id, name)
        both = cells.two_readings(cell, unit)
        if both and float(both[0]) in known:
            number = both[0]
        elif exact := next((each for each in known if is_shortened(cell, each)), None):
            number = Decimal(repr(exact))
            if number != cells.read_decimal(cell):
                self._notice(name, cell, f"{exact}, rounded by a spreadsheet")
        elif isinstance(variable, Numeric):
            number = cells.read_in_range(cell, variable, self._marks[name], unit)
        else:
            number = cells.read_decimal(cell, own or self._marks[name], unit)
        if both and number == both[1]:
            self._notice(name, cell, str(number))
        if row.id is not None and isinstance(variable, Real) and known:
            number = self._as_suggested(row.id, name, number, variable)
        row.written[name] = number
        return cells.finite(number)

    def _as_suggested(self, id: int, name: str, number: Decimal, variable: Real) -> Decimal:
        """Undoes what became of the suggestion on its way into the sheet."""
        suggested = Decimal(repr(self._view.suggested(id).item(self._places[name])))
        if float(number) == self._parts(id).get(name):
            return suggested
        # A spreadsheet that expects decimal commas reads 1.234 as thousands.
        if number == 1000 * suggested and cells.two_readings(str(suggested)):
            if variable.low <= number <= variable.high:
                raise NotANumber(
                    f"{number} may be the suggested {suggested} without its decimal mark.",
                    "Empty the cell to keep the suggestion, or record it with 'asktell tell'.",
                )
            self._notice(name, number, f"the suggested {suggested}")
            return suggested
        return number

    def _shown_parts(self, id: int) -> dict[str, float]:
        space, limits = self._view.space, self._settings.limits
        if not limits:
            return {}
        return rounded_parts(space.params(self._view.suggested(id)), space, limits)

    def _known(self, id: int, name: str) -> list[float]:
        """What a sheet of ours could show in this column, the recorded number first."""
        view = self._view
        if (at := self._places.get(name)) is not None:
            both = self._last_entry(id).x.item(at), view.suggested(id).item(at)
            return [each for each in both if not math.isnan(each)]
        named = self._last_entry(id).values
        number = named.get(self._settings.goal.objective if name == "value" else name)
        return [math.nan if number is None else number]

    def _notice(self, name: str, cell: Cell, meaning: str) -> None:
        title, text = map(checks.shown, (self._table.title(name), str(cell).strip()))
        self.notices[f"In column {title}, {text} is read as {meaning}."] = None
