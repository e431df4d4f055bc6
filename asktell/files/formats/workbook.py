"""Excel workbooks, through openpyxl. Text is always written as text, never as a formula."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from decimal import Decimal
from functools import lru_cache, partial
from itertools import chain, repeat
from typing import Any

from asktell.errors import AskTellError, InvalidValue, require
from asktell.files import units
from asktell.files.cells import Cell, Quantity
from asktell.files.formats import delimited
from asktell.files.formats.archive import Archive
from asktell.problem.variables.numbers import MAX_WHOLE

# Excel's own limit. openpyxl would cut a longer text without a word.
MAX_TEXT_LENGTH = 32_767

# XML cannot hold these characters, so a workbook spells them _x001B_, and escapes that spelling.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F|D[89A-F][0-9A-F]{2}|FFF[EF])_")
# A program that cannot compute formulas stores 0 for them, and asks the spreadsheet to do it.
_NOT_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
# In a number format: quoted text, an escaped character, padding, and a colour or a locale.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')


def require_excel() -> None:
    for module in ("openpyxl", "defusedxml"):  # openpyxl is safe from XML bombs only with both.
        require(module, extra="excel", feature="An .xlsx sheet")


def read_tabs(
    data: bytes, check_extent: Callable[[int, int, int], None]
) -> dict[str, Callable[[], Iterator[Sequence[Cell]]]]:
    """For each visible worksheet, by its title, the function that gives its rows.

    `check_extent` hears how many rows, cells and columns there are, before the slow parsing.
    """
    require_excel()
    from openpyxl.reader.excel import ExcelReader

    with _unreadable_explained():
        archive = Archive(data, check_extent)
        if "content.xml" in archive.namelist():
            raise InvalidValue("This is an .ods file. Save it as .xlsx or .csv.")

        def book(computed: bool) -> Any:
            reader = ExcelReader(
                io.BytesIO(data), read_only=True, data_only=computed, keep_links=False
            )
            reader.archive = archive
            reader.read()
            return reader.wb

        values = book(computed=True)
        formulas = book(computed=False) if archive.has_formulas else None
        has_stand_ins = any(
            _NOT_COMPUTED.search(archive.read(name))
            for name in archive.namelist()
            if name.endswith("workbook.xml")
        )
        return {
            tab.title: partial(_rows, tab, formulas and formulas[tab.title], has_stand_ins)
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
        if isinstance(content, int) and abs(content) > MAX_WHOLE:
            content = str(content)  # As a number it would lose its last digits.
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
        tab.close()  # On a full disk this fails, before an archive is left open.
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
        if isinstance(error.__cause__, AskTellError):
            raise error.__cause__ from None
        raise InvalidValue(
            "The file is damaged, or is not an .xlsx workbook. Save it again as .xlsx or .csv."
        ) from error


def _rows(values: Any, formulas: Any, has_stand_ins: bool) -> Iterator[Sequence[Cell]]:
    for tab in filter(None, (values, formulas)):
        tab.reset_dimensions()  # The stated size is often wrong, and rows beyond it would be lost.
    pairs = zip(values.rows, formulas.rows if formulas else repeat(()), strict=False)
    while True:
        with _unreadable_explained():
            batch = [
                [
                    _cell(cell, source, has_stand_ins)
                    for cell, source in zip(row, written or repeat(None), strict=False)
                ]
                for _, (row, written) in zip(range(100), pairs, strict=False)
            ]
        if not batch:
            return
        yield from batch


def _cell(cell: Any, source: Any, has_stand_ins: bool) -> Cell:
    value = cell.value
    # A formula that no spreadsheet has computed must not pass for an empty cell, or for 0.
    is_formula = source is not None and source.data_type == "f" and cell.data_type == "n"
    if is_formula and (value is None or (has_stand_ins and value == 0)):
        return str(getattr(source.value, "text", source.value))
    if value is None:
        return ""
    if isinstance(value, str):
        text = _ESCAPED.sub(lambda match: chr(int(match[1], 16)), value)
        # One of our CSV files, saved as a workbook, still has its apostrophes.
        is_escaped = text[:1] == "'" and not cell.style_array.quotePrefix
        return delimited.unescaped(text) if is_escaped else text
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if type(value) not in (int, float) or not math.isfinite(value):
        return str(value).removesuffix(" 00:00:00")
    number = Decimal(repr(value).removesuffix(".0"))
    is_percentage, unit = _meaning(cell.number_format or "")
    if is_percentage:
        # A fourth decimal keeps 1.234% from being taken for thousands.
        percent = number.scaleb(2)
        return f"{percent:f}{'0' * (percent.as_tuple().exponent == -3)}%"
    if unit:
        number = Quantity(number)
        number.unit = unit
    return number


@lru_cache(256)
def _meaning(number_format: str) -> tuple[bool, str]:
    """Whether the format multiplies by 100, and the unit that it shows."""
    first = number_format.partition(";")[0]
    text = "".join(quoted + escaped for quoted, escaped in _LITERAL.findall(first)).strip()
    is_unit = text not in ("-", "°") and units.is_unit(text)
    return "%" in _LITERAL.sub("", first), text if is_unit else ""
