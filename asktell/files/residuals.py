"""The residuals of a fit as a person gives them: typed in a row, or in a file."""

import re
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import Any

import numpy as np

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.cells import Cell, is_blank
from asktell.files.text import check_size, decoded, folded
from asktell.state.residuals import MAX_RESIDUALS, Residuals

MAX_RESIDUAL_BYTES = 10_000_000
# About the most residuals that a workbook's cell holds in full.
MAX_IN_CELL = 1_000

# In place of a residual that is left out of the fit.
MASKED = "masked"
_TITLES = ("residual", "residuals")
# From its first character that is no separator.
_LINE = re.compile(r"[^\s,;][^\n]*")
_SEPARATOR = re.compile(r",?[\s;]+")
# A blank line, or an empty cell of a row. Tabs that begin a line only indent it.
_GAP = re.compile(r"\n[^\S\n]*\n|;\s*;|,\s+,|(?<=\S) *\t *\t")


def read_residuals(text: Cell) -> list[float]:
    """Numbers between spaces, semicolons or commas, perhaps in brackets."""
    inner = _with_line_feeds(str(text)).strip().strip("[]()").lstrip().rstrip(" \t\n,;")
    if inner.startswith((",", ";")):
        raise _gap_at(1)
    if gap := _GAP.search(inner):
        before = _SEPARATOR.split(inner[: gap.start()].rstrip(" \t\n,;"), MAX_RESIDUALS)
        raise _gap_at(len(before) + 1)
    parts = _SEPARATOR.split(inner, MAX_RESIDUALS)
    if len(parts) == 1 and (parts[0].count(",") > 1 or "." in parts[0]):
        parts = parts[0].split(",", MAX_RESIDUALS)
    return _numbers(parts)


def residuals_text(residuals: Residuals) -> str:
    """In brackets, so that no spreadsheet takes it for a number or a formula."""
    if residuals.count > MAX_IN_CELL:
        return f"({residuals.count:,} residuals)"
    numbers = residuals.as_told.tolist()
    return f"[{' '.join(MASKED if each is None else repr(each) for each in numbers)}]"


def is_left_out(cell: Cell) -> bool:
    """Whether it is what `residuals_text` writes in place of too many."""
    return re.fullmatch(r"\([\d,]+ residuals\)", str(cell).strip()) is not None


def read_residual_file(data: bytes, code_page: str | None = None) -> list[float]:
    """One row or one column of numbers, or a sheet with a column "residual"."""
    from asktell.files.formats.grid import cell_at, read_grid

    check_size(data, MAX_RESIDUAL_BYTES, "A file of residuals")
    not_found = InvalidValue(
        "Give the residuals in one row, one a line, or in a column with the header 'residual'."
    )
    if not data.startswith(b"PK\x03\x04"):
        whole = _with_line_feeds(decoded(data, code_page))
        text = whole.strip()
        if text.startswith("["):
            return read_residuals(text)
        if not re.search(r"residual", text[:10_000], re.IGNORECASE):
            found = list(islice(_LINE.finditer(text), MAX_RESIDUALS + 1))
            lines = [line[0].rstrip(" \t,;") for line in found]
            if len(lines) == 1:
                return read_residuals(text)
            if not lines or any(re.search(r"[\s;]|\..*,|,.*[,.]", line) for line in lines):
                raise not_found
            if re.search(r"(?m)^,\d+(?![\d.])", text):  # An empty cell, or a decimal comma.
                raise InvalidValue("A residual begins with a comma. Write 0,5 for ,5.")
            for at, (line, following) in enumerate(pairwise(found), 2):
                if text.count("\n", line.end(), following.start()) > 1:
                    raise _gap_at(at)
            return _numbers(lines)
        data, code_page = whole.encode(), None

    def column(row: Sequence[Cell]) -> int | None:
        titles = [re.sub(r" ?[(\[].*", "", folded(str(cell))) for cell in row]
        return next((at for at, title in enumerate(titles) if title in _TITLES), None)

    grid = read_grid(
        data,
        lambda _, row: column(row) is not None,
        lambda why: why or not_found,
        code_page,
        check_rows=_check_count,
    )
    row_numbers, (header, *rows) = zip(*grid.rows[grid.found :], strict=True)
    for at, number in enumerate(row_numbers):
        if number > row_numbers[0] + at:
            raise _gap_at(at)
    if grid.separator and len(header) == 1:  # With one column, a comma can only be a decimal one.
        return _numbers([",".join(map(str, row)) for row in rows])
    if grid.separator == "," and any(not all(map(is_blank, row[len(header) :])) for row in rows):
        raise InvalidValue("A row has more cells than the header. Write decimal points.")
    return _numbers([cell_at(row, column(header) or 0) for row in rows])


def _with_line_feeds(text: str) -> str:
    """CR CR LF is one line's end. Python's `csv` writes it on Windows, unless told not to."""
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _gap_at(number: int) -> InvalidValue:
    return InvalidValue(
        f"Residual {number}: A number is needed here. Write '{MASKED}' for one that is missing, or "
        "else delete the blank line or cell."
    )


def _check_count(count: int) -> None:
    if count > MAX_RESIDUALS:
        raise InvalidValue(f"A result may have at most {MAX_RESIDUALS:,} residuals.")


def _numbers(parts: Sequence[Cell]) -> list[float]:
    _check_count(len(parts))
    marks = set(filter(None, map(cells.decimal_mark, parts[:1000]))) or {"."}
    numbers: list[Any] = []
    for at, part in enumerate(parts, 1):
        if not str(part).strip():
            raise _gap_at(at)
        if str(part).strip().lower() == MASKED:
            numbers.append(np.ma.masked)
            continue
        word = None if str(part)[-1:].isdigit() else cells.read_word(part)
        try:
            numbers.append(word if isinstance(word, float) else cells.read_number(part, marks))
        except InvalidValue as error:
            raise InvalidValue(f"Residual {at}: {error}") from None
    return numbers
