"""Finds the table in a sheet: its format, its header row and the rows below that.

The format is told from the content, never from the file's name. Rows are numbered as a spreadsheet
shows them.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

from asktell.errors import InvalidValue
from asktell.files import delimited, workbook
from asktell.files.cells import Cell, is_blank
from asktell.files.columns import HeaderReader, Layout, value_title, which_column
from asktell.files.text import LEGACY_ENCODINGS, check_row_number, encoding_of
from asktell.problem import checks
from asktell.problem.settings import Settings

MAX_SHEET_BYTES = 50_000_000
MAX_ROWS = 200_000
# Empty ones count too: a few bytes of a workbook can stand for billions of them.
MAX_CELLS = 5_000_000
MAX_COLUMNS = 16_384
MAX_HEADER_ROW = 100
# The search for the header ends after this many cells.
_MAX_CELLS_ABOVE = 50_000

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

NumberedRow = tuple[int, Sequence[Cell]]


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

    def cell(self, row: Sequence[Cell], name: str) -> Cell:
        column = self.layout.used.get(name)
        return "" if column is None else cell_at(row, column.at)

    def title(self, name: str) -> str:
        return self.layout.used[name].title if name in self.layout.used else name

    def unit(self, name: str) -> str:
        return self.layout.used[name].unit if name in self.layout.used else ""


def cell_at(row: Sequence[Cell], at: int) -> Cell:
    return row[at] if at < len(row) else ""


def find_table(data: bytes, settings: Settings, chosen: Mapping[str, str]) -> Table:
    if data.startswith(_OLD_EXCEL):
        raise InvalidValue("This is an .xls file, or has a password. Save it as .xlsx or .csv.")
    if data.startswith(b"SQLite format"):
        raise InvalidValue("This is a study, not a sheet. Export a sheet from it.")
    reader, remarks = HeaderReader(settings, chosen), []
    sources: Mapping[str, Callable[[], Iterable[Sequence[Cell]]]]
    if is_workbook := data.startswith(b"PK\x03\x04"):
        sources = workbook.read_tabs(data, _check_extent)
    else:
        encoding = encoding_of(data, _known_texts(settings))
        if name := LEGACY_ENCODINGS.get(encoding):
            remarks.append(f"The text is not UTF-8, and is read as {name}.")
        sources = {
            each: partial(delimited.read_rows, data, encoding, each, _check_extent)
            for each in delimited.SEPARATORS
        }
    finder = _HeaderFinder(reader, settings)
    tops = {key: top for key, rows in sources.items() if (top := finder.search(_numbered(rows())))}
    if not tops:
        raise finder.not_found()
    if is_workbook and len(tops) > 1:
        raise InvalidValue(
            f"The worksheets {' and '.join(map(checks.shown, tops))} each hold results. "
            "Hide all but one, or save each as a file of its own."
        )
    key = max(tops, key=lambda each: len(tops[each][-1][1]))
    *above, (number, header) = tops[key]
    if not is_workbook:
        deque(_numbered(sources[key]()), 0)  # Text past a limit is refused before any is kept.
    elif len(sources) > 1:
        remarks.append(f"Of the worksheets, only {checks.shown(key)} is read.")
    if above:
        remarks.append(f"The header is in row {number}. What stands above it is passed over.")
    layout = reader.layout([str(cell).strip() for cell in header])
    rows = [row for row in _numbered(sources[key]()) if row[0] > number and row[1] != header]
    just_above = above[-1] if above and above[-1][0] == number - 1 else None
    return Table(layout, header, just_above, rows, None if is_workbook else key, remarks)


def _known_texts(settings: Settings) -> Iterator[str]:
    yield from (settings.objective, *settings.constraints)
    for name, variable in settings.space.variables.items():
        yield from (name, variable.unit, *map(str, getattr(variable, "choices", ())))


def _numbered(rows: Iterable[Sequence[Cell]]) -> Iterator[NumberedRow]:
    cells = filled = 0
    for number, row in enumerate(rows, 1):
        is_filled = row.count("") < len(row) and not all(map(is_blank, row))
        cells += len(row) or 1
        filled += is_filled
        _check_extent(filled, cells, len(row))
        check_row_number(number)
        if is_filled:
            yield number, row


def _check_extent(rows: int, cells: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InvalidValue(f"A sheet may have at most {MAX_COLUMNS:,} columns.")
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InvalidValue(
            f"A sheet may have at most {MAX_ROWS:,} rows and {MAX_CELLS:,} cells, empty cells "
            "included. Split it, or copy the results to a new one."
        )


class _HeaderFinder:
    def __init__(self, reader: HeaderReader, settings: Settings) -> None:
        self._reader, self._settings = reader, settings
        # The row that came closest to being a header: the names in it, its number and its cells.
        self._nearest: tuple[set[str | None], int, Sequence[Cell]] = (set(), 0, ())
        self._unreadable: InvalidValue | None = None

    def search(self, rows: Iterator[NumberedRow]) -> list[NumberedRow] | None:
        """The first row that names the value, and the id or a variable, after the one above it."""
        top: list[NumberedRow] = []
        cells = 0
        try:
            for number, row in islice(rows, MAX_HEADER_ROW):
                top = [*top[-1:], (number, row)]
                named = {self._reader.meaning(str(cell))[0] for cell in set(row)} - {None}
                has_point = "id" in named or named & self._settings.space.variables.keys()
                if has_point and "value" in named:
                    return top
                if len(named) > len(self._nearest[0]):
                    self._nearest = named, number, row
                if (cells := cells + len(row)) > _MAX_CELLS_ABOVE:
                    break
        except InvalidValue as error:  # With the wrong separator, quotation marks make no sense.
            self._unreadable = self._unreadable or error
        return None

    def not_found(self) -> InvalidValue:
        named, number, row = self._nearest
        if not named and self._unreadable:
            return self._unreadable
        variables = ", ".join(self._settings.space.names[:6])
        need = f"a column {value_title(self._settings)!r}, and 'id' or the variables ({variables})"
        cure = "Rename a column, or say which is which with --column NAME=HEADER."
        if not named:
            return InvalidValue(f"The sheet has no header row. It needs {need}. {cure}")
        titles = [str(cell).strip() for cell in row if not is_blank(cell)]
        self._reader.layout(titles)  # It has the better message for a header given by mistake.
        unknown = [title for title in titles[:200] if self._reader.meaning(title)[0] is None]
        if "value" not in named and (alike := self._reader.resembling("value", unknown)):
            return which_column("value", alike, self._settings)
        return InvalidValue(
            f"The header in row {number} has {checks.shown(titles)}, and needs {need}. {cure}"
        )
