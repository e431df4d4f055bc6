"""Decides from a whole table whether the mark in 1.250 or 1,250 is a decimal one."""

import re
from collections.abc import Iterable

from asktell.files import cells
from asktell.files.tables.table import Table


def decimal_marks(table: Table, names: Iterable[str]) -> dict[str, set[str]]:
    """For each of these columns the marks that its numbers use, or else those of the rest."""
    seen = {
        name: {
            mark
            for cell in {table.cell(row, name) for _, row in table.rows}
            for mark in cells.marks_in(cell, table.unit(name))
        }
        for name in names
    }
    anywhere = set().union(*seen.values())
    # Semicolons are what a spreadsheet separates with where the comma is the decimal mark.
    usual = anywhere or {"," if table.separator == ";" else "."}
    if len(anywhere) == 1:
        return {
            name: usual | {cells.THOUSANDS} if _is_large(table, name) else usual for name in seen
        }
    return {
        name: marks or (set() if _may_be_thousands(table, name) else usual)
        for name, marks in seen.items()
    }


def _is_large(table: Table, name: str) -> bool:
    """Whether it has a number such as 800, or only round ones such as 1,000 and 1,200.

    Beside small numbers, 1,234 may be a fraction that someone else has typed into the sheet.
    """
    column = {cell for _, row in table.rows if not cells.is_blank(cell := table.cell(row, name))}
    if any(re.match(r"\s*-?[1-9]\d\d+(?![.,]\d{3}(?![.,\d])|\d)", str(cell)) for cell in column):
        return True
    readings = (cells.two_readings(cell, table.unit(name)) for cell in column)
    return len(column) > 1 and all(both and both[1] % 10 == 0 for both in readings)


def _may_be_thousands(table: Table, name: str) -> bool:
    """Whether 1.250 stands beside a number such as 980, in a column without fractions."""
    column = [table.cell(row, name) for _, row in table.rows]
    if not any(re.match(r"\s*-?[1-9]\d\d+(?![\d.,])", str(cell)) for cell in column):
        return False
    # Where the separator speaks for a mark, it takes a last zero, which a fraction would not have.
    return table.separator not in (",", ";") or any(
        both[1] % 10 == 0 for cell in column if (both := cells.two_readings(cell, table.unit(name)))
    )
