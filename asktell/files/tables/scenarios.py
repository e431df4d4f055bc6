"""A sheet of scenarios: a row for each, and a column for each of their settings.

Only a total is taken for a summary, since "min", "mean" and "max" are common names for corners.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells, units
from asktell.files.cells import Cell, NotANumber, is_blank
from asktell.files.tables.marks import decimal_marks
from asktell.files.tables.mistakes import Mistakes
from asktell.files.tables.plain_table import (
    as_number,
    read_plain_table,
    take_unit_row,
    unit_in_cells,
)
from asktell.files.tables.table import Table
from asktell.files.text import folded
from asktell.problem import checks
from asktell.problem.phrases import listed
from asktell.problem.scenarios import MAX_SCENARIOS, MAX_SETTINGS

_NO_SETTINGS = ("id", "#", "note", "notes", "comment", "comments", "remark", "remarks")
_MAX_MISTAKES = 5
# A larger number is whole only by its size.
_MAX_WHOLE = 1e15


@dataclass
class ScenarioSheet:
    scenarios: list[dict[str, Any]]
    # How the sheet was understood.
    remarks: list[str]


def read_scenarios(data: bytes, code_page: str | None = None) -> ScenarioSheet:
    table = read_plain_table(data, [], code_page, may_be_one_column=True)
    _drop_other_rows(table)
    names = [name for name in table.layout.used if folded(name) not in _NO_SETTINGS]
    if not (1 <= len(table.rows) <= MAX_SCENARIOS and 1 <= len(names) <= MAX_SETTINGS):
        raise InvalidValue(
            f"Below the header there must be 1 to {MAX_SCENARIOS:,} rows, "
            f"each with 1 to {MAX_SETTINGS} settings."
        )
    for name in names:
        column = table.layout.used[name]
        column.unit = column.unit or unit_in_cells([table.cell(row, name) for _, row in table.rows])
    marks, mistakes = decimal_marks(table, names), Mistakes(_MAX_MISTAKES)
    columns = [_settings(table, name, marks[name], mistakes) for name in names]
    mistakes.check()
    first: dict[tuple[Any, ...], int] = {}
    for (number, _), row in zip(table.rows, zip(*columns, strict=True), strict=True):
        if first.setdefault(row, number) != number:
            raise InvalidValue(f"Rows {first[row]} and {number} are the same. Delete one.")
    if others := [repr(table.title(name)) for name in table.layout.used if name not in names]:
        table.remarks.append(f"Passed over: {listed(others)}.")
    return ScenarioSheet([dict(zip(names, row, strict=True)) for row in first], table.remarks)


def _drop_other_rows(table: Table) -> None:
    """A row of units below the header, and a sentence that stands alone in a wider table."""
    columns, kept = table.layout.used, []
    for place, (number, row) in enumerate(table.rows):
        table.check_width(number, row)
        texts = [str(cell).strip() for cell in row if not is_blank(cell)]
        if re.fullmatch(r"(grand )?totals?:?|sum:?", folded(texts[0])):
            raise InvalidValue(
                f"Row {number} is a {checks.shown(texts[0])}, which seems to sum up the other "
                "rows. Delete it, or if it is a scenario, give it another name."
            )
        if place == 0 and _is_of_units(table, row):
            take_unit_row(table, row)
        elif len(texts) == 1 < len(columns) and re.search(r"^#|[^\W\d]:? +\S", texts[0]):
            table.remarks.append(f"Row {number}, {checks.shown(texts[0])}, is passed over.")
        else:
            kept.append((number, row))
    table.rows = kept


def _is_of_units(table: Table, row: Sequence[Cell]) -> bool:
    """Whether it has no number, and a unit above a column of numbers."""
    return not any(re.match(r"\s*[-+.,]?\d(?!/[^\W\d])", str(cell)) for cell in row) and any(
        units.is_unit(units.unbracketed(str(table.cell(row, name))))
        and as_number(table.cell(below, name), "") is not None
        for name in table.layout.used
        for _, below in table.rows[1:2]
    )


def _settings(table: Table, name: str, marks: set[str], mistakes: Mistakes) -> list[Any]:
    """One for each row: all whole numbers, all numbers, all flags or all text."""
    written, unit = [table.cell(row, name) for _, row in table.rows], table.unit(name)
    filled = [cell for cell in written if not is_blank(cell)]
    is_flag = all(folded(str(cell)) in ("true", "false") for cell in filled)
    is_code = any(re.fullmatch(r"0\d+", str(cell).strip()) for cell in filled)
    numbers = sum(as_number(cell, unit) is not None for cell in filled)
    is_numeric = 2 * numbers >= len(filled) and not is_code
    read: list[Any] = []
    for (number, _), cell in zip(table.rows, written, strict=True):
        try:
            if is_blank(cell):
                raise NotANumber("It is empty.", "Every scenario needs every setting.")
            if is_numeric:
                read.append(_number(cell, marks, unit))
            else:
                read.append(folded(str(cell)) == "true" if is_flag else str(cell).strip())
        except InvalidValue as error:
            mistakes.in_cell(number, table.title(name), error)
    is_whole = is_numeric and all(each.is_integer() and abs(each) < _MAX_WHOLE for each in read)
    return list(map(int, read)) if is_whole else read


def _number(cell: Cell, marks: set[str], unit: str) -> float:
    try:
        return cells.read_number(cell, marks, unit)
    except NotANumber as error:
        if as_number(cell, unit) is not None:
            raise
        cure = "Write a number like the others. To mix numbers and text, use [[scenarios]] tables."
        raise NotANumber(error.fault, cure) from None
