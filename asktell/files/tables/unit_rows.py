"""Units that stand elsewhere than in the header: in a row of their own, or in a column."""

import re
from collections.abc import Sequence

from asktell.errors import InvalidValue
from asktell.files import cells, units
from asktell.files.cells import Cell
from asktell.files.formats.grid import cell_at
from asktell.files.tables.columns import check_unit
from asktell.files.tables.table import Table
from asktell.problem import checks
from asktell.problem.settings import Settings
from asktell.problem.variables import Choice

_NUMBER = re.compile(r"[^\w(\[]*\d(?!/[^\W\d])")
_STATISTIC = re.compile(r"s\.?[de]\.?m?|std\.? ?(dev)?|err(or)?|±|rsd|cv|n|max|first|1st", re.I)


def take_units(table: Table, settings: Settings, numeric: Sequence[str]) -> None:
    """Checks them as a header's are checked, gives them to the columns, and drops their rows."""
    used = table.layout.used
    numeric = [name for name in numeric if name in used]
    if table.above and _has_no_data(table, table.above[1], settings, numeric):
        for name, unit in _texts(table, table.above[1]).items():
            if units.is_unit(unit):
                _take(table, name, unit, table.above[0], settings)
    rows = []
    for at, (number, row) in enumerate(table.rows):
        texts = _texts(table, row) if _has_no_data(table, row, settings, numeric) else {}
        # Right below the header, a unit need not be a common one. A text on its own is a remark.
        is_first = at == 0 and any(name in texts for name in numeric if name != "value")
        if any(map(units.is_unit, texts.values())) or (is_first and len(texts) > 1):
            for name, unit in texts.items():
                if name in numeric or units.is_unit(unit):
                    _take(table, name, unit, number, settings)
            table.remarks.append(f"Row {number} is read as units.")
            continue
        if is_first:
            remark = checks.shown(*texts.values())
            table.remarks.append(f"Row {number} is passed over: {remark} is no known unit.")
        rows.append((number, row))
        for name, column in table.layout.unit_columns.items():
            unit = units.unbracketed(str(cell_at(row, column.at)))
            if unit != used[name].unit and units.is_unit(unit):
                _take(table, name, unit, number, settings)
    table.rows = rows


def _texts(table: Table, row: Sequence[Cell]) -> dict[str, str]:
    names = (name for name in table.layout.used if name not in ("id", "note", "study"))
    texts = {name: units.unbracketed(str(table.cell(row, name))) for name in names}
    return {name: text for name, text in texts.items() if text}


def _take(table: Table, name: str, unit: str, number: int, settings: Settings) -> None:
    column = table.layout.used[name]
    if not unit.strip("-\u2013"):
        return
    if _STATISTIC.fullmatch(unit) and not units.is_unit(unit):
        raise InvalidValue(
            f"Row {number} has {checks.shown(unit)} below {checks.shown(column.title)}, which is "
            "no unit. Give each column its whole header in one row."
        )
    check_unit(name, column, unit, settings, f"row {number}")
    column.unit = column.unit or unit


def _has_no_data(
    table: Table, row: Sequence[Cell], settings: Settings, numeric: Sequence[str]
) -> bool:
    if any(_NUMBER.match(str(table.cell(row, name))) for name in ("id", *numeric)):
        return False
    return cells.read_word(table.cell(row, "value")) is None and not any(
        isinstance(variable, Choice) and cells.matching_choices(table.cell(row, name), variable)
        for name, variable in settings.space.variables.items()
    )
