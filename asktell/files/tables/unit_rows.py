"""Units that stand elsewhere than in the header: in a row of units or labels, or in a column."""

import re
from collections.abc import Mapping, Sequence

from asktell.errors import InvalidValue
from asktell.files import cells, units
from asktell.files.cells import Cell
from asktell.files.formats.grid import NumberedRow, cell_at
from asktell.files.tables.columns import check_unit, declared_unit
from asktell.files.tables.plain_table import split_title, unit_in_cells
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
    rows: list[NumberedRow] = []
    for number, row in table.rows:
        texts = _texts(table, row) if _has_no_data(table, row, settings, numeric) else {}
        has_unit = any(map(units.is_unit, texts.values()))
        if not (rows or has_unit) and _are_labels(table, row, texts, settings, numeric):
            for name, label in texts.items():
                _check_no_statistic(table, name, label, number)
                if name in numeric and (unit := split_title(label)[1]):
                    _take(table, name, unit, number, settings)
            table.remarks.append(f"Row {number} is passed over as a row of labels.")
            continue
        # Right below the header, a unit need not be a common one. A text on its own is a remark.
        is_first = not rows and any(name in texts for name in numeric if name != "value")
        if has_unit or (is_first and len(texts) > 1):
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


def check_units_in_cells(table: Table, numeric: Sequence[str]) -> None:
    """One complaint for a whole column. Only the person knows whether 38% is 38 or 0.38 there."""
    for name in (each for each in numeric if each in table.layout.used and not table.unit(each)):
        if unit := unit_in_cells([str(table.cell(row, name)) for _, row in table.rows]):
            title = table.title(name)
            raise InvalidValue(
                f"The numbers in the column {checks.shown(title)} are in {unit}, and the study has "
                f"no unit for them. If it counts in {unit} too, make the header "
                f"{checks.shown(f'{title} ({unit})')}. If not, write them in its scale."
            )


def _texts(table: Table, row: Sequence[Cell]) -> dict[str, str]:
    names = (name for name in table.layout.used if name not in ("id", "note", "study"))
    texts = {name: units.unbracketed(str(table.cell(row, name))) for name in names}
    return {name: text for name, text in texts.items() if text}


def _are_labels(
    table: Table,
    row: Sequence[Cell],
    texts: Mapping[str, str],
    settings: Settings,
    numeric: Sequence[str],
) -> bool:
    """Whether each variable has a text, which a row of units would not give a choice.

    A text in brackets, or one that is the declared unit, shows a row of uncommon units instead.
    """
    variables = [name for name in settings.space.names if name in table.layout.used]
    if len(texts) < 2 or not all(texts.get(name, "").strip("-\u2013") for name in variables):
        return False
    if any(
        text != str(table.cell(row, name)).strip() or text == declared_unit(name, settings)
        for name, text in texts.items()
    ):
        return False
    filled = [name for name in numeric if name in texts and not cells.is_open(texts[name])]
    return bool(filled) or len(set(texts.values())) == 1


def _take(table: Table, name: str, unit: str, number: int, settings: Settings) -> None:
    column = table.layout.used[name]
    if unit.strip("-\u2013"):
        _check_no_statistic(table, name, unit, number)
        check_unit(name, column, unit, settings, f"row {number}")
        column.unit = column.unit or unit


def _check_no_statistic(table: Table, name: str, text: str, number: int) -> None:
    if _STATISTIC.fullmatch(text) and not units.is_unit(text):
        raise InvalidValue(
            f"Row {number} has {checks.shown(text)} below {checks.shown(table.title(name))}, which "
            "is no unit. Give each column its whole header in one row."
        )


def _has_no_data(
    table: Table, row: Sequence[Cell], settings: Settings, numeric: Sequence[str]
) -> bool:
    if any(_NUMBER.match(str(table.cell(row, name))) for name in ("id", *numeric)):
        return False
    value = table.cell(row, "value")
    return (
        cells.read_word(value) is None
        and not cells.is_finding(value)
        and not any(
            isinstance(variable, Choice) and cells.matching_choices(table.cell(row, name), variable)
            for name, variable in settings.space.variables.items()
        )
    )
