"""The rows and cells of a sheet of any kind: results, a pool, or descriptors.

The format is told from the content, never from the file's name. Rows are numbered as a spreadsheet
shows them.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from asktell.charsets import encoding_of
from asktell.errors import InvalidValue
from asktell.files.cells import Cell, is_blank
from asktell.files.formats import delimited, workbook
from asktell.files.text import check_row_number, check_size, encoding_remarks
from asktell.problem import checks

MAX_SHEET_BYTES = 50_000_000
MAX_ROWS = 200_000
# Empty ones count too: a few bytes of a workbook can stand for billions of them.
MAX_CELLS = 5_000_000
MAX_COLUMNS = 16_384
MAX_HEADER_ROW = 100
# The most cells that are searched for the header.
_MAX_CELLS_ABOVE = 50_000

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

NumberedRow = tuple[int, Sequence[Cell]]


@dataclass
class CellGrid:
    # Those that are not empty.
    rows: list[NumberedRow]
    # The index among them of the row that was looked for.
    found: int
    # None in a workbook.
    separator: str | None
    # Sentences on what was assumed or passed over.
    remarks: list[str]


def cell_at(row: Sequence[Cell], at: int) -> Cell:
    return row[at] if at < len(row) else ""


def read_grid(
    data: bytes,
    is_wanted: Callable[[int, Sequence[Cell]], bool],
    not_found: Callable[[InvalidValue | None], InvalidValue],
    code_page: str | None = None,
    *,
    anywhere: bool = False,
    check_rows: Callable[[int], None] = lambda count: None,
) -> CellGrid:
    """By the separator, or from the worksheet, that gives a wanted row near the top, or `anywhere`.

    `not_found` is told why the text could not be split, if that may be the cause. `code_page` is
    the encoding of text that is not Unicode, if the person has named it. `check_rows` may refuse
    the number of rows below the wanted one, while they are read.
    """
    check_size(data, MAX_SHEET_BYTES, "A sheet")
    if data.startswith(_OLD_EXCEL):
        raise InvalidValue("This is an .xls file, or has a password. Save it as .xlsx or .csv.")
    if data.startswith(b"SQLite format"):
        raise InvalidValue("This is a study, not a sheet. Export a sheet from it.")
    remarks = []
    sources: Mapping[str, Callable[[], Iterable[Sequence[Cell]]]]
    if is_workbook := data.startswith(b"PK\x03\x04"):
        sources = workbook.read_tabs(data, _check_extent)
    else:
        encoding = encoding_of(data, code_page)
        remarks += encoding_remarks(encoding)
        sources = {
            each: partial(delimited.read_rows, data, encoding, each, _check_extent)
            for each in delimited.SEPARATORS
        }
    searches = {key: _search(rows, is_wanted, anywhere) for key, rows in sources.items()}
    tops = {key: each for key, each in searches.items() if each.found is not None}
    if not tops:
        # With the wrong separator, quotation marks make no sense. The right one splits rows most.
        widest = 0 if is_workbook else max(each.width for each in searches.values())
        errors = (each.error for each in searches.values() if each.width >= widest)
        raise not_found(next(filter(None, errors), None))
    if is_workbook and len(tops) > 1:
        raise InvalidValue(
            f"The worksheets {' and '.join(map(checks.shown, tops))} each hold such a table. "
            "Hide all but one, or save each as a file of its own."
        )
    key = max(tops, key=lambda each: tops[each].width)
    found = tops[key].found or 0

    def checked_rows() -> Iterator[NumberedRow]:
        for at, row in enumerate(_numbered(sources[key]())):
            check_rows(at - found)
            yield row

    if not is_workbook:
        deque(checked_rows(), 0)  # Text past a limit is refused before any is kept.
    elif len(sources) > 1:
        remarks.append(f"Of the worksheets, only {checks.shown(key)} is read.")
    return CellGrid(list(checked_rows()), found, None if is_workbook else key, remarks)


class _Search(NamedTuple):
    # The index and the width of the first wanted row. Without one, the width of the widest.
    found: int | None
    width: int
    error: InvalidValue | None = None


def _search(
    rows: Callable[[], Iterable[Sequence[Cell]]],
    is_wanted: Callable[[int, Sequence[Cell]], bool],
    anywhere: bool,
) -> _Search:
    cells, widest = 0, 1
    try:
        for at, (number, row) in enumerate(_numbered(rows())):
            if is_wanted(number, row):
                return _Search(at, len(row))
            cells, widest = cells + len(row), max(widest, len(row))
            if not anywhere and (at + 1 == MAX_HEADER_ROW or cells > _MAX_CELLS_ABOVE):
                break
    except InvalidValue as error:
        return _Search(None, widest, error)
    return _Search(None, widest)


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
