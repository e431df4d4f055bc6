"""Excel workbooks, through openpyxl. Text is always written as text, never as a formula."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain, repeat
from typing import Any

from asktell.errors import AskTellError, InvalidValue, require
from asktell.files.cells import Cell

# An export of 100,000 results in 10 variables unpacks to about 110 MB.
MAX_UNPACKED_BYTES = 200_000_000
MAX_PARTS = 10_000
# Excel's own limit. openpyxl would cut a longer text without a word.
MAX_TEXT_LENGTH = 32_767

# XML cannot hold these characters, so a workbook spells them _x001B_, and escapes that spelling.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F|D[89A-F][0-9A-F]{2}|FFF[EF])_")
_FORMULA = re.compile(rb"[<:]f[ >/]")


def require_excel() -> None:
    for module in ("openpyxl", "defusedxml"):  # openpyxl is safe from XML bombs only with both.
        require(module, extra="excel", feature="An .xlsx sheet")


def read_tabs(
    data: bytes, check_extent: Callable[[int, int], None]
) -> dict[str, Iterator[Sequence[Cell]]]:
    """The rows of each visible worksheet, by its title.

    `check_extent` hears how many rows and cells there are at least, before the slow parsing.
    """
    require_excel()
    import openpyxl

    with _unreadable_explained():
        unpacked, has_formulas = _unpacked(data, check_extent)
        values, *formulas = (
            openpyxl.load_workbook(io.BytesIO(unpacked), read_only=True, data_only=computed)
            for computed in ([True, False] if has_formulas else [True])
        )
        return {
            tab.title: _rows(tab, formulas[0][tab.title] if formulas else None)
            for tab in values.worksheets
            if tab.sheet_state == "visible"
        }


def write_rows(rows: Iterable[Sequence[Any]]) -> bytes:
    require_excel()
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    tab = book.create_sheet("asktell")

    def cell(content: Any) -> Any:
        if isinstance(content, str) and content:
            typed = WriteOnlyCell(tab, _escaped(content))
            typed.data_type = "s"
            if not content[0].isalpha():
                typed.quotePrefix = True  # It stays text when someone edits the cell.
            return typed
        if isinstance(content, float) and float(f"{content:.16g}") != content:
            typed = WriteOnlyCell(tab, repr(content))  # openpyxl would drop the last digit.
            typed.data_type = "n"
            return typed
        return None if content == "" else content

    remaining = iter(rows)
    header = next(remaining)
    tab.freeze_panes = "A2"
    for column, name in enumerate(header, 1):
        tab.column_dimensions[get_column_letter(column)].width = min(max(len(name) + 2, 13), 40)
    try:
        for row in chain([header], remaining):
            tab.append([cell(content) for content in row])
    finally:
        book.save(saved := io.BytesIO())  # Only saving removes openpyxl's temporary file.
    return saved.getvalue()


def _escaped(text: str) -> str:
    escaped = _TO_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    if len(escaped) > MAX_TEXT_LENGTH:
        raise InvalidValue(f"A text is too long for a workbook: {text[:30]!r}... Use a .csv file.")
    return escaped


@contextmanager
def _unreadable_explained() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles that it lacks.
            yield
    except AskTellError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InvalidValue(
            "The file is damaged, or is not an .xlsx workbook. Save it again as .xlsx or .csv."
        ) from error


def _unpacked(data: bytes, check_extent: Callable[[int, int], None]) -> tuple[bytes, bool]:
    """The archive without compression, so that no part can be larger than it claims."""
    has_formulas = False
    with zipfile.ZipFile(io.BytesIO(data)) as packed:
        parts = packed.infolist()
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise InvalidValue(
                f"A workbook may unpack to at most {MAX_UNPACKED_BYTES // 10**6} MB in "
                f"{MAX_PARTS:,} parts. Copy the results to a new one."
            )
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as plain:
            for part in parts:
                if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise zipfile.BadZipFile("Other methods cannot be unpacked a piece at a time.")
                with packed.open(part) as file:
                    content = file.read(part.file_size)
                cells = content.count(b"<c ") + content.count(b"<si")
                check_extent(content.count(b"</c></row>"), cells)
                has_formulas |= "sheet" in part.filename and bool(_FORMULA.search(content))
                plain.writestr(part.filename, content)
    return copy.getvalue(), has_formulas


def _rows(values: Any, formulas: Any) -> Iterator[Sequence[Cell]]:
    for tab in filter(None, (values, formulas)):
        tab.reset_dimensions()  # The stated size is often wrong, and rows beyond it would be lost.
    pairs = zip(values.rows, formulas.values if formulas else repeat(()), strict=False)
    while True:
        with _unreadable_explained():
            batch = [
                [_cell(*both) for both in zip(row, written or repeat(None), strict=False)]
                for _, (row, written) in zip(range(100), pairs, strict=False)
            ]
        if not batch:
            return
        yield from batch


def _cell(cell: Any, written: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has computed must not pass for an empty cell.
        return written if cell.data_type == "n" and isinstance(written, str) else ""
    if isinstance(value, str):
        return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), value)
    if type(value) not in (int, float) or not math.isfinite(value):
        return str(value)
    number = Decimal(repr(value).removesuffix(".0"))
    is_percentage = re.search(r"[0#] ?%", cell.number_format or "")
    return f"{number.scaleb(2):f}%" if is_percentage else number
