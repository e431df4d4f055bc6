"""Finds the table in a sheet: its format, its header row and the meaning of each column.

The format is told from the content, never from the file's name. Rows are numbered as a spreadsheet
shows them.
"""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from asktell.errors import InvalidValue
from asktell.files import delimited, workbook
from asktell.files.cells import Cell, decimal_mark, is_blank
from asktell.files.text import Names, decoded, folded
from asktell.problem import checks
from asktell.problem.settings import RESERVED_NAMES, Settings

MAX_SHEET_BYTES = 50_000_000
MAX_ROWS = 200_000
# Empty ones count too: a few bytes of a workbook can stand for billions of them.
MAX_CELLS = 5_000_000
MAX_COLUMNS = 16_384
MAX_HEADER_ROW = 100

_WITH_UNIT = re.compile(r"(.{1,200}?) ?[(\[]([^()\[\]]{1,40})[)\]]")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass
class Table:
    # By the study's name for it, each column's place. The value's column is always "value".
    columns: dict[str, int]
    header: Sequence[Cell]
    # The rows below the header that are not empty, with their numbers.
    rows: list[tuple[int, Sequence[Cell]]]
    # None in a workbook.
    separator: str | None

    def cell(self, row: Sequence[Cell], name: str) -> Cell:
        at = self.columns.get(name, len(row))
        return row[at] if at < len(row) else ""

    def title(self, name: str) -> str:
        return str(self.header[self.columns[name]]).strip() if name in self.columns else name

    def explained(self, settings: Settings) -> list[str]:
        names = {at: name for name, at in self.columns.items()}
        sentences = []
        for at, title in enumerate(self.header):
            unit = getattr(settings.space.variables.get(names.get(at, "")), "unit", "")
            meaning = f"read as {names[at]}" if at in names else "passed over"
            sentences.append(f"Column {str(title)!r} is {meaning}{unit and f', in {unit}'}.")
        return sentences

    def decimal_marks(self, names: Iterable[str]) -> dict[str, set[str]]:
        """For each of these columns the marks that its numbers use, or else those of the rest."""
        seen = {
            name: {mark for _, row in self.rows if (mark := decimal_mark(self.cell(row, name)))}
            for name in names
        }
        # Semicolons are what a spreadsheet separates with where the comma is the decimal mark.
        usual = set().union(*seen.values()) or ({",", "."} if self.separator == ";" else set())
        always = {"."} if self.separator == "," else set()
        return {name: (marks or usual) | always for name, marks in seen.items()}


def value_title(settings: Settings) -> str:
    return "value" if folded(settings.objective) in RESERVED_NAMES else settings.objective


def find_table(data: bytes, settings: Settings, chosen: Mapping[str, str]) -> Table:
    if data.startswith(_OLD_EXCEL):
        raise InvalidValue("This is an .xls file, or has a password. Save it as .xlsx or .csv.")
    if data.startswith(b"SQLite format"):
        raise InvalidValue("This is a study, not a sheet. Export a sheet from it.")
    is_workbook = data.startswith(b"PK\x03\x04")
    if is_workbook:
        readings = workbook.read_tabs(data, _check_extent)
    else:
        text = decoded(data)
        readings = {each: delimited.read_rows(text, each) for each in delimited.SEPARATORS}
    finder = _HeaderFinder(settings, chosen)
    sources = {key: _numbered(rows) for key, rows in readings.items()}
    headers = {key: found for key, rows in sources.items() if (found := finder.search(rows))}
    if not headers:
        raise finder.not_found()
    if is_workbook and len(headers) > 1:
        raise InvalidValue(
            f"The worksheets {' and '.join(map(checks.shown, headers))} each hold results. "
            "Hide all but one, or save each as a file of its own."
        )
    key = max(headers, key=lambda each: len(headers[each]))
    header = headers[key]
    rows = [(number, row) for number, row in sources[key] if row != header]
    return Table(finder.columns(header), header, rows, None if is_workbook else key)


def _numbered(rows: Iterable[Sequence[Cell]]) -> Iterator[tuple[int, Sequence[Cell]]]:
    cells = filled = 0
    for number, row in enumerate(rows, 1):
        if len(row) > MAX_COLUMNS:
            raise InvalidValue(f"A sheet may have at most {MAX_COLUMNS:,} columns.")
        is_filled = not all(map(is_blank, row))
        cells += len(row) or 1
        filled += is_filled
        _check_extent(filled, cells)
        if is_filled:
            yield number, row


def _check_extent(rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InvalidValue(
            f"A sheet may have at most {MAX_ROWS:,} rows and {MAX_CELLS:,} cells, empty cells "
            "included. Split it, or copy the results to a new one."
        )


class _HeaderFinder:
    def __init__(self, settings: Settings, chosen: Mapping[str, str]) -> None:
        self._chosen = {folded(header): name for name, header in chosen.items()}
        self._settings = settings
        self._value = value_title(settings)
        self._measured = [*settings.space.names, *settings.constraints]
        self._names = Names(dict.fromkeys([*self._measured, *RESERVED_NAMES, self._value]))
        # The row that came closest to being a header, and why reading stopped.
        self._nearest: tuple[int, int, Sequence[Cell]] = (0, 0, ())
        self._unreadable: InvalidValue | None = None

    def search(self, rows: Iterator[tuple[int, Sequence[Cell]]]) -> Sequence[Cell] | None:
        """The first row that names the value, and the id or a variable."""
        try:
            for number, row in islice(rows, MAX_HEADER_ROW):
                named = {self._meaning(cell)[0] for cell in row} - {None}
                has_point = "id" in named or named & self._settings.space.variables.keys()
                if has_point and named & {"value", self._value}:
                    return row
                if len(named) > self._nearest[0]:
                    self._nearest = len(named), number, row
        except InvalidValue as error:  # With the wrong separator, quotation marks make no sense.
            self._unreadable = self._unreadable or error
        return None

    def not_found(self) -> InvalidValue:
        count, number, row = self._nearest
        if not count and self._unreadable:
            return self._unreadable
        variables = ", ".join(self._settings.space.names[:6])
        need = f"a column {self._value!r}, and 'id' or the variables ({variables})"
        if not count:
            return InvalidValue(f"The sheet has no header row. It needs {need}.")
        found = checks.shown([str(cell) for cell in row if not is_blank(cell)])
        return InvalidValue(
            f"The header in row {number} has {found}, and needs {need}. "
            "Rename a column, unless the sheet is from another study."
        )

    def columns(self, header: Sequence[Cell]) -> dict[str, int]:
        meanings = [self._meaning(cell) for cell in header]
        exact = {name for name, unit in meanings if unit is None}
        columns: dict[str, int] = {}
        for at, (name, unit) in enumerate(meanings):
            if name is None or (unit is not None and name in exact):
                continue
            if name in columns:
                raise InvalidValue(
                    f"Columns {columns[name] + 1} and {at + 1} are both {name!r}. Rename one."
                )
            declared = getattr(self._settings.space.variables.get(name), "unit", "")
            if unit and declared and _bare(unit) != _bare(declared):
                raise InvalidValue(
                    f"The column {checks.shown(header[at])} must be in {declared}. "
                    f"Convert it if need be, and name it {name!r}."
                )
            columns[name] = at
        if self._value in columns:
            columns["value"] = columns.pop(self._value)
        unknown = {
            folded(str(cell)): cell
            for cell, (name, _) in zip(header, meanings, strict=True)
            if not name
        }
        self._check_spelling([name for name in self._measured if name not in columns], unknown)
        return columns

    def _meaning(self, cell: Cell) -> tuple[str | None, str | None]:
        """The study's name for a column, and the unit that follows it in brackets."""
        title = self._chosen.get(folded(str(cell)), str(cell))
        if name := self._names.find(title):
            return name, None
        if folded(title) == "notes":
            return "note", ""
        parts = _WITH_UNIT.fullmatch(title.strip())
        return (self._names.find(parts[1]), parts[2]) if parts else (None, None)

    @staticmethod
    def _check_spelling(missing: list[str], unknown: dict[str, Cell]) -> None:
        """A column that is passed over for a slip of the finger would lose what it holds."""
        titles = [title[:100] for title in islice(unknown, 100)]
        for name in missing[:100]:
            if close := difflib.get_close_matches(folded(name), titles, n=1, cutoff=0.75):
                raise InvalidValue(
                    f"There is a column {checks.shown(unknown.get(close[0]))} and none {name!r}. "
                    "Correct its name, or remove it."
                )


def _bare(unit: str) -> str:
    """Case counts: mM is not MM."""
    return re.sub(r"[\s°º]|deg", "", unit).replace("\u03bc", "u").replace("\u00b5", "u")
