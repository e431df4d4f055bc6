"""Finds the table in a sheet: its header row, what the columns mean, and the rows below."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from asktell.errors import InvalidValue
from asktell.files.cells import Cell, is_blank
from asktell.files.formats.grid import CellGrid, NumberedRow, cell_at, read_grid
from asktell.files.tables.columns import DETAIL_SUFFIX, HeaderReader, Known, which_column
from asktell.files.tables.layout import Layout
from asktell.files.wording import first_title
from asktell.problem import checks
from asktell.problem.settings import RESERVED_NAMES, Settings


@dataclass
class Table:
    layout: Layout
    header: Sequence[Cell]
    # The row just above the header, if it is not empty.
    above: NumberedRow | None
    # The rows below the header that are not empty.
    rows: list[NumberedRow]
    # None in a workbook.
    separator: str | None
    # Sentences on what was assumed or passed over, besides the columns.
    remarks: list[str]
    # Set if the first reading has no column. It is raised unless some row fills in a result.
    fault: InvalidValue | None = None

    def cell(self, row: Sequence[Cell], name: str) -> Cell:
        column = self.layout.used.get(name)
        return "" if column is None else cell_at(row, column.at)

    def title(self, name: str) -> str:
        return self.layout.used[name].title if name in self.layout.used else name

    def unit(self, name: str) -> str:
        return self.layout.used[name].unit if name in self.layout.used else ""

    def is_retracted(self, row: Sequence[Cell]) -> bool:
        """An export shows such a result, and no other study must take it for one that counts."""
        return self.has_status(row, "retracted")

    def has_status(self, row: Sequence[Cell], status: str) -> bool:
        return any(cell_at(row, at) == status for at in self._status_columns)

    @cached_property
    def _status_columns(self) -> list[int]:
        titles = (str(title).strip().removesuffix(DETAIL_SUFFIX) for title in self.header)
        return [at for at, title in enumerate(titles) if title == "status"]

    def check_width(self, number: int, row: Sequence[Cell]) -> None:
        """A decimal comma between commas splits its number, and moves the cells behind it."""
        if self.separator != "," or len(row) <= len(self.header):
            return
        at = self.layout.used["value"].at if "value" in self.layout.used else None
        is_split = at is not None and re.fullmatch(r"\s*-?\d+,\d+", f"{row[at]},{row[at + 1]}")
        if is_split or not all(map(is_blank, row[len(self.header) :])):
            raise too_wide(number, row, self.header)


def too_wide(number: int, row: Sequence[Cell], header: Sequence[Cell]) -> InvalidValue:
    return InvalidValue(
        f"Row {number} has {len(row)} cells, and the header {len(header)}. "
        'Write numbers with a decimal point, and put text with commas in "quotes".'
    )


def find_table(
    data: bytes,
    settings: Settings,
    chosen: Mapping[str, str],
    known: Known,
    code_page: str | None,
) -> Table:
    reader = HeaderReader(settings, chosen, known)
    finder = _HeaderFinder(reader, settings)
    fault = None
    try:
        grid = read_grid(data, finder.is_header, finder.not_found, code_page)
    except InvalidValue as error:
        # Tried second, so that a list of further readings is not taken for the table of results.
        if not finder.has_only_late_header:
            raise
        grid = read_grid(data, finder.is_late_header, finder.not_found, code_page)
        fault = None if settings.goal.judged else error
    return replace(table_of(grid, reader.layout(titles_of(grid))), fault=fault)


def titles_of(grid: CellGrid) -> list[str]:
    return [str(cell).strip() for cell in grid.rows[grid.found][1]]


def table_of(grid: CellGrid, layout: Layout) -> Table:
    """The row that was found is the header."""
    *above, (number, header) = grid.rows[: grid.found + 1]
    remarks = list(grid.remarks)
    if above:
        remarks.append(f"The header is in row {number}. What stands above it is passed over.")
    rows = [row for row in grid.rows[grid.found + 1 :] if row[1] != header]
    just_above = above[-1] if above and above[-1][0] == number - 1 else None
    return Table(layout, header, just_above, rows, grid.separator, remarks)


class _HeaderFinder:
    def __init__(self, reader: HeaderReader, settings: Settings) -> None:
        self._reader, self._settings = reader, settings
        self._first = first_title(settings) if settings.specifications_only else "value"
        # The row that came closest to being a header: the names in it, its number and its cells.
        self._nearest: tuple[set[str | None], int, Sequence[Cell]] = (set(), 0, ())
        self._has_late_header = self.has_only_late_header = False

    def is_header(self, number: int, row: Sequence[Cell]) -> bool:
        """Whether it names the first reading, and the id or a variable."""
        named = self._named(row)
        if len(named) > len(self._nearest[0]):
            self._nearest = named, number, row
        self._has_late_header |= self._has_late_reading(named)
        has_first = len(named) > 1 if self._settings.goal.judged else self._first in named
        return self._has_point(named) and has_first

    def is_late_header(self, number: int, row: Sequence[Cell]) -> bool:
        """Whether it names another reading than the first, and the id or a variable."""
        return self._has_late_reading(self._named(row))

    def _named(self, row: Sequence[Cell]) -> set[str | None]:
        return {self._reader.meaning(str(cell))[0] for cell in set(row)} - {None}

    def _has_point(self, named: set[str | None]) -> bool:
        return "id" in named or not named.isdisjoint(self._settings.space.names)

    def _has_late_reading(self, named: set[str | None]) -> bool:
        readings = named - {*RESERVED_NAMES, *self._settings.space.names}
        return self._has_point(named) and bool(readings or self._settings.goal.judged)

    def not_found(self, unreadable: InvalidValue | None) -> InvalidValue:
        self.has_only_late_header = self._has_late_header
        named, number, row = self._nearest
        if not named and unreadable:
            return unreadable
        variables = ", ".join(self._settings.space.names[:6])
        need = f"a column {first_title(self._settings)!r}, and 'id' or the variables ({variables})"
        if self._settings.goal.judged:
            need = f"a column 'id' or the variables ({variables})"
        cure = "Rename a column, or say which is which with --column NAME=HEADER."
        if not named:
            return InvalidValue(f"The sheet has no header row. It needs {need}. {cure}")
        titles = [str(cell).strip() for cell in row if not is_blank(cell)]
        self._reader.layout(titles)  # It has the better message for a header given by mistake.
        unknown = [title for title in titles[:200] if self._reader.meaning(title)[0] is None]
        if self._first not in named and (alike := self._reader.resembling(self._first, unknown)):
            return which_column(self._first, alike, self._settings)
        return InvalidValue(
            f"The header in row {number} has {checks.shown(titles)}, and needs {need}. {cure}"
        )
