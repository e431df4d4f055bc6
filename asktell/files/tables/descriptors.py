"""A sheet of descriptors: a row for each choice, and a column for each number that describes it.

The choices may stand in any column, as names beside SMILES do, or across the header.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from asktell.errors import InvalidValue
from asktell.files import cells, choices
from asktell.files.cells import Cell, is_blank
from asktell.files.formats.grid import MAX_HEADER_ROW, NumberedRow, cell_at, read_grid
from asktell.files.tables.table import too_wide
from asktell.files.text import folded
from asktell.problem import checks
from asktell.problem.descriptors import GAP
from asktell.problem.phrases import listed
from asktell.problem.variables import Choice

_CACHED_CELLS = 50_000
_NUMBERING = re.compile(r"|id|index|no\.?|nr\.?|#|entry|unnamed: \d+")


@dataclass
class DescriptorSheet:
    titles: list[str]
    # For each choice, in their order. NaN is a gap.
    rows: list[list[float]]
    # How the sheet was understood.
    remarks: list[str]


def read_descriptors(
    data: bytes, variable: Choice, code_page: str | None = None
) -> DescriptorSheet:
    exact = {str(option): at for at, option in enumerate(variable.choices)}
    loose: dict[str, list[int]] = {}
    for text, at in exact.items():
        loose.setdefault(folded(text), []).append(at)
    is_convertible = any(not text[:1].isalpha() for text in exact)

    @lru_cache(_CACHED_CELLS)
    def choice_at(cell: Cell) -> int | None:
        if (text := str(cell).strip()) in exact:
            return exact[text]
        found = loose.get(folded(text), [])
        return found[0] if len(found) == 1 else None

    def names_a_choice(number: int, row: Sequence[Cell]) -> bool:
        return len(row) > 1 and any(choice_at(cell) is not None for cell in row)

    def not_found(unreadable: InvalidValue | None) -> InvalidValue:
        return unreadable or InvalidValue(
            f"No row names a choice, such as {checks.shown(variable.choices[0])}. "
            "Give each choice a row, with its name and its numbers."
        )

    grid = read_grid(data, names_a_choice, not_found, code_page, anywhere=True)
    rows, kind = grid.rows, "Row"
    key, in_column = _key_column(rows[grid.found :], choice_at)
    if len(set(map(choice_at, rows[grid.found][1])) - {None}) > in_column:
        rows, key, kind = _transposed(rows[grid.found :]), 0, "Column"
    places = [choice_at(cell_at(row, key)) for _, row in rows]
    for at, (_, row) in enumerate(rows if is_convertible else ()):
        if places[at] is None and len(set(places)) <= len(exact):
            cell = cell_at(row, key)
            found = cells.matching_choices(cell, variable)
            found = found or choices.as_converted(str(cell), variable)
            places[at] = found[0] if len(found) == 1 and found[0] not in places else None
    first = next(at for at, place in enumerate(places) if place is not None)
    header = _header(rows[:first])
    own = _own_rows(rows, places, key, variable, kind)
    if grid.separator == "," and kind == "Row" and header:
        for number, row in own:
            if not all(map(is_blank, row[len(header) :])):
                raise too_wide(number, row, header)
    table = _numbers(own, header, key, grid.separator, kind)
    names = checks.shown(str(cell_at(header, key)).strip() or key + 1)
    named = f"Column {names} names the choices." if kind == "Row" else "Each choice has a column."
    table.remarks[:0] = [*grid.remarks, named]
    return table


def _key_column(
    rows: Sequence[NumberedRow], choice_at: Callable[[Cell], int | None]
) -> tuple[int, int]:
    """The column that names the most choices, and how many."""
    named = {
        at: {choice_at(cell_at(row, at)) for _, row in rows} - {None}
        for at, cell in enumerate(rows[0][1])
        if choice_at(cell) is not None or not _is_number(cell)
    }
    key = max(named, key=lambda at: len(named[at]))
    return key, len(named[key])


def _transposed(rows: Sequence[NumberedRow]) -> list[NumberedRow]:
    width = len(rows[0][1])
    return [(at + 1, [cell_at(row, at) for _, row in rows]) for at in range(width)]


def _header(above: Sequence[NumberedRow]) -> Sequence[Cell]:
    """Of the rows above the first choice, the one with the most text: no title, and no units."""
    above = above[:MAX_HEADER_ROW]
    texts = [sum(not (_is_missing(cell) or _is_number(cell)) for cell in row) for _, row in above]
    return above[texts.index(max(texts))][1] if above else ()


def _own_rows(
    rows: Sequence[NumberedRow], places: Sequence[int | None], key: int, variable: Choice, kind: str
) -> list[NumberedRow]:
    """One for each choice. Those of other compounds are passed over."""
    own: dict[int, NumberedRow] = {}
    for row, place in zip(rows, places, strict=True):
        if place is not None and (other := own.setdefault(place, row))[1] != row[1]:
            raise InvalidValue(
                f"{kind}s {other[0]} and {row[0]} are both "
                f"{checks.shown(variable.choices[place])}, and differ. Delete one."
            )
    if missing := [each for at, each in enumerate(variable.choices) if at not in own]:
        first = next(at for at, place in enumerate(places) if place is not None)
        pairs = list(zip(rows, places, strict=True))[first:]
        others = [checks.shown(str(cell_at(row, key))) for (_, row), at in pairs if at is None]
        raise InvalidValue(
            f"There are no descriptors for {listed(list(map(checks.shown, missing)))}. Add a "
            f"{kind.lower()} for each choice, under the name that the problem gives it."
            + f" The sheet also has {listed(others)}."
            * bool(others)
        )
    return [own[at] for at in sorted(own)]


def _numbers(
    rows: Sequence[NumberedRow], header: Sequence[Cell], key: int, separator: str | None, kind: str
) -> DescriptorSheet:
    width = max(len(row) for _, row in rows)
    columns = {at: [cell_at(row, at) for _, row in rows] for at in range(width) if at != key}
    marks = {at: set(filter(None, map(_mark, set(column)))) for at, column in columns.items()}
    usual = set().union(*marks.values()) or {"," if separator == ";" else "."}
    found: dict[str, list[float]] = {}
    texts = []
    for at, column in columns.items():
        title = str(cell_at(header, at)).strip()
        is_filled = [not _is_missing(cell) for cell in column]
        # A column that numbers the rows describes nothing. That of pandas has no header.
        if not any(is_filled) or (header and _NUMBERING.fullmatch(folded(title))):
            continue
        if 2 * sum(map(_is_number, column)) < sum(is_filled):
            texts.append(checks.shown(title or at + 1))
            continue
        numbers = []
        for (number, _), cell, filled in zip(rows, column, is_filled, strict=True):
            try:
                numbers.append(_number(cell, marks[at] or usual) if filled else math.nan)
            except InvalidValue as error:
                where = f"{kind} {number}, {checks.shown(title or at + 1)}"
                raise InvalidValue(f"{where}: {error} A gap may be left empty.") from None
        found[title if title and title not in found else f"{title} ({at + 1})".strip()] = numbers
    if not found:
        raise InvalidValue("No column holds numbers. Give each choice numbers that describe it.")
    remarks = [f"Text is passed over: {listed(texts)}."] if texts else []
    return DescriptorSheet(
        list(found), [list(row) for row in zip(*found.values(), strict=True)], remarks
    )


def _unit(cell: Cell) -> str:
    """Only differences within a column count, so a workbook's unit or a percent sign does not."""
    return "%" if isinstance(cell, str) and "%" in cell else ""


def _mark(cell: Cell) -> str | None:
    return cells.decimal_mark(cell, _unit(cell))


def _number(cell: Cell, marks: set[str]) -> float:
    return cells.read_number(cell, marks, _unit(cell))


def _is_missing(cell: Cell) -> bool:
    if not isinstance(cell, str) or cell[-1:].isdigit():
        return False
    text = folded(cell)
    return bool(GAP.fullmatch(text)) or (cells.is_unmeasured(cell) and "inf" not in text)


def _is_number(cell: Cell) -> bool:
    try:
        _number(cell, {".", ","})
    except InvalidValue:
        return False
    return True
