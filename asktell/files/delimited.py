"""CSV and its relatives.

Text that a spreadsheet could take for a formula is written behind an apostrophe, and the reader
takes that apostrophe off again.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

from asktell.errors import InvalidValue
from asktell.files.cells import Cell

SEPARATORS = ",;\t|"
# Spaces are here because a spreadsheet may drop them first, and apostrophes to keep it one to one.
_RISKY = re.compile(r"[-=+@'\s\0\uff1d\uff0b\uff0d\uff20]")


def read_rows(text: str, separator: str) -> Iterator[Sequence[Cell]]:
    lines = io.StringIO(text, newline="")
    number = 0
    try:
        # Strictly, or a quotation mark that is never closed would swallow the rows below it.
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True):
            number += 1
            yield [cell[1:] if cell[:1] == "'" and _RISKY.match(cell, 1) else cell for cell in row]
    except csv.Error as error:
        raise InvalidValue(
            f"Row {number + 1} cannot be read: {error}. Look for a stray quotation mark in it."
        ) from None


def write_rows(
    file: TextIO, rows: Iterable[Sequence[Any]], separator: str = ",", end: str = "\r\n"
) -> None:
    csv.writer(file, delimiter=separator, lineterminator=end).writerows(
        [f"'{cell}" if isinstance(cell, str) and _RISKY.match(cell) else cell for cell in row]
        for row in rows
    )
