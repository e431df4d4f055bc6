"""CSV and its relatives.

Text that a spreadsheet could take for a formula is written behind an apostrophe, and the reader
takes that apostrophe off again.
"""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TextIO

from asktell.errors import InvalidValue
from asktell.files.cells import Cell
from asktell.files.text import lines

SEPARATORS = ",;\t|"
MAX_ROW_LENGTH = 2_000_000
# Spaces are here because a spreadsheet may drop them first, and apostrophes to keep it one to one.
_RISKY = re.compile(r"[-=+@'\s\0\uff1d\uff0b\uff0d\uff20]")


def read_rows(
    data: bytes, encoding: str, separator: str, check_extent: Callable[[int, int, int], None]
) -> Iterator[Sequence[Cell]]:
    """`check_extent` hears of the columns of a row that is too long to be split."""
    number = length = 0

    def bounded() -> Iterator[str]:
        nonlocal length
        for line in lines(data, encoding, MAX_ROW_LENGTH + 1):
            if (length := length + len(line)) > MAX_ROW_LENGTH:
                check_extent(0, 0, line.count(separator))
                raise InvalidValue(
                    f"A row may have at most {MAX_ROW_LENGTH:,} characters, and row {number + 1} "
                    "has more. Look for a stray quotation mark in it."
                )
            yield line

    # An export's details may be longer than the 131,072 characters that csv allows a cell.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_ROW_LENGTH))
    try:
        # Strictly, or a quotation mark that is never closed would swallow the rows below it.
        for row in csv.reader(bounded(), delimiter=separator, skipinitialspace=True, strict=True):
            number, length = number + 1, 0
            yield list(map(unescaped, row)) if "'" in "".join(row) else row
    except csv.Error as error:
        raise InvalidValue(
            f"Row {number + 1} cannot be read: {error}. Look for a stray quotation mark in it."
        ) from None


def unescaped(text: str) -> str:
    return text[1:] if text[:1] == "'" and _RISKY.match(text, 1) else text


def write_rows(
    file: TextIO, rows: Iterable[Sequence[Any]], separator: str = ",", end: str = "\r\n"
) -> None:
    csv.writer(file, delimiter=separator, lineterminator=end).writerows(
        [f"'{cell}" if isinstance(cell, str) and _RISKY.match(cell) else cell for cell in row]
        for row in rows
    )
