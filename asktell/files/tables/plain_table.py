"""A table that is read before there is a problem, so that its header alone names its columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from asktell.errors import InvalidValue
from asktell.files import cells, qualifiers, units
from asktell.files.cells import Cell, is_blank
from asktell.files.formats.grid import MAX_HEADER_ROW, CellGrid, NumberedRow, read_grid
from asktell.files.tables.layout import Column, Layout
from asktell.files.tables.marks import decimal_marks
from asktell.files.tables.summaries import drop_summaries
from asktell.files.tables.table import Table, table_of, titles_of
from asktell.files.text import folded
from asktell.problem import checks
from asktell.problem.phrases import listed

_EXAMPLES = 3


@dataclass
class PlainColumn:
    """A column's cells in a form in which they can be compared."""

    name: str
    title: str
    at: int
    # For each row a number, or else its text without case and spacing. An empty cell is "".
    keys: list[Cell]
    # The keys that are not empty, and the first few different cells as they were written.
    filled: list[Cell]
    examples: list[str]
    # Whether most different cells are numbers; and whether all are, so that it can be an output.
    is_numeric: bool
    is_measurement: bool
    # Whether it has readings with errors or limits, which no setting has.
    is_qualified: bool = False


def read_plain_table(
    data: bytes,
    objectives: list[str],
    code_page: str | None = None,
    *,
    may_be_one_column: bool = False,
) -> Table:
    """Each column that has a header is used, under its name without the unit.

    The header is the row that names the first objective, or with none the row with the most text.
    """
    widest: list[Cell] = []

    def is_header(number: int, row: Sequence[Cell]) -> bool:
        texts = _texts(row)
        widest[:] = texts if len(texts) > len(widest) else widest
        is_named = not objectives or any(_is_called(str(cell), objectives[0]) for cell in texts)
        return len(texts) > 1 and is_named

    def not_found(unreadable: InvalidValue | None) -> InvalidValue:
        if unreadable and len(widest) < 2:
            return unreadable
        if not (widest and objectives):
            return InvalidValue("The sheet has no header row. Give each column a name.")
        hint = checks.suggestion(objectives[0], (str(cell).strip() for cell in widest))
        return InvalidValue(f"There is no column {checks.shown(objectives[0])}. {hint}")

    try:
        grid = read_grid(data, is_header, not_found, code_page)
    except InvalidValue:
        if not (may_be_one_column and len(widest) == 1):
            raise
        grid = read_grid(data, _is_one_title, not_found, code_page)
    if not objectives:
        widths = [len(_texts(row)) for _, row in grid.rows[:MAX_HEADER_ROW]]
        grid.found = widths.index(max(widths))
    return table_of(grid, _layout(grid))


def _is_one_title(number: int, row: Sequence[Cell]) -> bool:
    filled = [str(cell) for cell in row if not is_blank(cell)]
    return len(filled) == len(_texts(row)) == 1 and not re.search(r"[,;\t|]", filled[0])


def _texts(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if not is_blank(cell) and as_number(cell, "") is None]


def _layout(grid: CellGrid) -> Layout:
    titles, layout = titles_of(grid), Layout()
    split = [split_title(title) for title in titles]
    stems = [folded(stem) for stem, _ in split]
    places: dict[str, int] = {}
    for at, (title, (stem, unit)) in enumerate(zip(titles, split, strict=True)):
        if title and (other := places.setdefault(folded(title), at)) != at:
            raise InvalidValue(f"Columns {other + 1} and {at + 1} are both {title!r}. Rename one.")
        if title:
            name = stem if not unit or stems.count(stems[at]) == 1 else " ".join(title.split())
            layout.used[name] = Column(at, title, unit)
    return layout


def split_title(title: str) -> tuple[str, str]:
    """Only brackets, a slash or a sign mark a unit surely: "base eq" may be the whole name."""
    is_marked = re.search(r"[)\]\uff09\uff3d]$|[%°]| / ", title)
    return next(iter(units.splits(title) if is_marked else ()), (" ".join(title.split()), ""))


def _is_called(title: str, typed: str) -> bool:
    names = title, *(stem for stem, _ in units.splits(title))
    return folded(typed.replace("_", " ")) in (folded(name.replace("_", " ")) for name in names)


def find_column(typed: str, columns: Mapping[str, Column]) -> str:
    found = [name for name, each in columns.items() if folded(typed) == folded(each.title)]
    found = found or [name for name, each in columns.items() if _is_called(each.title, typed)]
    if len(found) > 1:
        options = listed([checks.shown(columns[name].title) for name in found], " or ")
        raise InvalidValue(f"{checks.shown(typed)} could be {options}. Give the whole header.")
    if not found:
        hint = checks.suggestion(typed, columns)
        raise InvalidValue(f"There is no column {checks.shown(typed)}. {hint}")
    return found[0]


def drop_other_rows(table: Table, objectives: list[str], *, is_judged: bool = False) -> None:
    """Units, labels, remarks and totals would spoil the guesses. The columns get their units."""
    columns, kept = table.layout.used, list[NumberedRow]()
    # A cell on its own is a remark, unless one setting is all that a sample has.
    may_be_alone = is_judged and len(columns) - len(objectives) == 1
    for number, row in table.rows:
        table.check_width(number, row)
        texts = [str(cell).strip() for cell in row if not is_blank(cell)]
        value = table.cell(row, objectives[0]) if objectives else ""
        if table.is_retracted(row):
            continue
        has_data = any(re.match(r"[-+.,]?\d(?!/[^\W\d])", text) for text in texts)
        has_data = has_data or qualifiers.verdict(value) is not None
        if not kept and not has_data and any(units.is_unit(units.unbracketed(t)) for t in texts):
            take_unit_row(table, row)
        elif not kept and not has_data and _are_labels(table, row, value):
            for name, column in columns.items():
                column.unit = column.unit or split_title(str(table.cell(row, name)))[1]
        elif len(texts) > 1 or not is_blank(value) or may_be_alone:
            kept.append((number, row))
    if not kept:
        raise InvalidValue("There is no row below the header.")
    table.rows = kept
    drop_summaries(table)
    for name, column in columns.items():
        written = [table.cell(row, name) for _, row in table.rows]
        # Then "trace" is the one cell to be refused, and "<1" needs no unit of its own.
        is_left_out = cells.is_finding if name in objectives else _is_limit
        written = [cell for cell in written if not is_left_out(cell)]
        column.unit = column.unit or unit_in_cells(written)


def take_unit_row(table: Table, row: Sequence[Cell]) -> None:
    """Gives each column that has no unit the one in this row. A dash stands for none."""
    for name, column in table.layout.used.items():
        column.unit = column.unit or units.unbracketed(str(table.cell(row, name))).strip("-\u2013")


def _is_limit(cell: Cell) -> bool:
    return qualifiers.parts(cell) is not None and not qualifiers.has_error(cell)


def _are_labels(table: Table, row: Sequence[Cell], value: Cell) -> bool:
    """Whether it has text above a column of numbers, and is no run that failed or gave nothing."""
    if cells.read_word(value) is not None or cells.is_finding(value):
        return False
    top = [each for _, each in table.rows[:MAX_HEADER_ROW]]
    return any(
        2 * sum(as_number(table.cell(each, name), column.unit) is not None for each in top)
        >= sum(not is_blank(table.cell(each, name)) for each in top)
        for name, column in table.layout.used.items()
        if not cells.is_open(cell := table.cell(row, name)) and any(map(str.isalpha, str(cell)))
    )


def plain_columns(table: Table) -> dict[str, PlainColumn]:
    marks, columns = decimal_marks(table, table.layout.used), {}
    for name, column in table.layout.used.items():
        written = [table.cell(row, name) for _, row in table.rows]
        distinct = [cell for cell in dict.fromkeys(written) if not is_blank(cell)]
        are_readings = _are_readings(distinct, marks[name], column.unit)
        is_qualified = are_readings and _are_qualified(distinct, column.unit)
        key_of = {
            cell: _key(cells.numbers_in(cell)[0] if is_qualified else cell, column.unit)
            for cell in distinct
        }
        keys = [key_of.get(cell, "") for cell in written]
        is_numeric = 2 * sum(isinstance(key, Decimal) for key in key_of.values()) > len(distinct)
        columns[name] = PlainColumn(
            name,
            column.title,
            column.at,
            keys,
            [key for key in keys if key != ""],
            [str(cell).strip() for cell in distinct[:_EXAMPLES]],
            is_numeric,
            (is_numeric and are_readings) or _are_verdicts(distinct),
            is_qualified,
        )
    return columns


def _key(cell: Cell, unit: str) -> Cell:
    number = as_number(cell, unit)
    return choice_key(str(cell)) if number is None else number


def choice_key(text: str) -> str:
    """Spellings of one choice have the same. Co is not CO."""
    return text if len(text := text.strip()) <= 2 else folded(text)


def _are_readings(written: Sequence[Cell], marks: set[str], unit: str) -> bool:
    """A column with cells such as "trace" can only be kept as text."""
    try:
        for cell in written:
            if not cells.is_unmeasured(cell):
                cells.read_stated(cell, marks, unit)
    except InvalidValue:
        return False
    return all(qualifiers.verdict(cell) is None for cell in written)


def _are_qualified(written: Sequence[Cell], unit: str) -> bool:
    """Limits alone may be the names of classes, as in <10 and >10."""
    has_number = any(as_number(cell, unit) is not None for cell in written)
    return any(map(qualifiers.parts if has_number else qualifiers.has_error, written))


def _are_verdicts(written: Sequence[Cell]) -> bool:
    is_test = any(map(qualifiers.is_pass, written))
    said = [qualifiers.verdict(cell, is_test=is_test) is not None for cell in written]
    return any(said) and all(
        is_said or cells.is_unmeasured(cell) for cell, is_said in zip(written, said, strict=True)
    )


def unit_in_cells(written: Sequence[Cell]) -> str:
    """The unit that each number has behind it, as in "5 mol%". A zero needs none."""
    found = set()
    for cell in {cells.numbers_in(each)[-1] for each in written}:
        parts = re.fullmatch(r"[-+\u2212]?[\d.,]+(?:\s|(?=[%°]))(\S.*)", str(cell).strip())
        if unit := parts[1] if parts else getattr(cell, "unit", ""):
            found.add(unit)
        elif not (cells.is_open(cell) or cells.read_word(cell) or as_number(cell, "") == 0):
            return ""
    return unit if len(found) == 1 and units.is_unit(unit := found.pop()) else ""


def is_amount(text: str) -> bool:
    parts = re.fullmatch(r"-?\d[\d.,]*(?: (.+))?", text)
    return parts is not None and (parts[1] is None or units.is_unit(parts[1]))


def as_number(cell: Cell, unit: str) -> Decimal | None:
    try:
        return cells.read_decimal(cell, {".", ","}, unit)
    except InvalidValue:
        return None
