"""Drafts a problem from a table of results, once each column has a role. Each guess is said."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from types import MappingProxyType
from typing import Any, TypeAlias

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.cells import Cell, is_blank
from asktell.files.formats.grid import cell_at
from asktell.files.problems.guessing import guessed_variable, lookalikes, mixture_total
from asktell.files.problems.roles import ColumnRole, Role, column_roles
from asktell.files.tables.marks import decimal_marks
from asktell.files.tables.mistakes import Mistakes
from asktell.files.tables.plain_table import (
    as_number,
    choice_key,
    drop_other_rows,
    find_column,
    is_amount,
    read_plain_table,
    split_title,
)
from asktell.files.tables.table import Table
from asktell.files.text import folded
from asktell.problem.phrases import counted, listed
from asktell.problem.settings import RESERVED_NAMES

Aims: TypeAlias = Mapping[str, str | float]

_NO_ROLES: Mapping[str, Role] = MappingProxyType({})


@dataclass
class Draft:
    # In the shape of a problem file.
    problem: dict[str, Any]
    # For `import_first_sheet`: the header for each name, and the columns to keep as outputs.
    columns: dict[str, str]
    outputs: list[str]
    roles: list[ColumnRole]
    # The other guesses that a person should look at.
    remarks: list[str]


def guess_roles(
    data: bytes,
    objectives: Sequence[str] | Aims = (),
    roles: Mapping[str, Role] = _NO_ROLES,
    code_page: str | None = None,
) -> list[ColumnRole]:
    """The roles that `draft_problem` would go by. No cell is refused yet."""
    aims = objectives if isinstance(objectives, Mapping) else dict.fromkeys(objectives, "max")
    table, names = _table(data, aims, roles, code_page)
    return column_roles(table, list(names.values()), roles)


def draft_problem(
    data: bytes,
    objectives: Aims,
    roles: Mapping[str, Role] = _NO_ROLES,
    pool: str | None = None,
    code_page: str | None = None,
) -> Draft:
    """`objectives` are "max", "min" or a value to match. They and `roles` go by name or header.

    One that is "compare" needs no column, and the rows are then samples to be judged.
    `roles` has all variables, or none. `pool` is the table's name, if only its rows are to be
    offered.
    """
    table, columns = _table(data, objectives, roles, code_page)
    names = list(columns.values())
    measured = [name for typed, name in columns.items() if objectives[typed] != "compare"]
    found = column_roles(table, names, roles)
    settings = [find_column(n, table.layout.used) for n in roles if roles[n] == "variable"]
    settings = settings or [each.name for each in found if each.role == "variable"]
    if not settings:
        raise InvalidValue("No column seems to hold a setting. Name each with --variable NAME.")
    marks, remarks, mistakes = decimal_marks(table, table.layout.used), list[str](), Mistakes()
    whens = {name: when for name in settings if (when := _condition(table, name, settings))}
    if pool is None:
        _drop_unplanned(table, measured, [name for name in settings if name not in whens])
    read = {name: _read(table, name, marks[name], mistakes, name in whens) for name in settings}
    mistakes.check()
    is_used_up = pool is None and _covers_its_grid(table, read, measured)
    aims = {columns.get(typed, typed.strip()): aim for typed, aim in objectives.items()}
    problem = {"objectives": aims, **_space(table, read, whens, pool, remarks, is_used_up)}
    if rows := measured and _disagreeing(table, read, measured[0]):
        problem["noisy"] = True
        remarks.append(f"Rows {rows} have equal settings and other results, so it is noisy.")
    outputs = [each.name for each in found if each.role == "output"]
    readings = [*measured, *outputs] if measured else []
    unfilled = sum(not _is_run(table, row, readings) for _, row in table.rows)
    if unfilled and pool is None:
        remarks.append(
            f"There is no result in {counted(unfilled, 'row')}. To have only the sheet's rows "
            "offered, give --pool."
        )
    # A name that had to stay whole has its unit in it.
    readings = [name for name in (*measured, *outputs) if not split_title(name)[1]]
    if reading_units := {name: table.unit(name) for name in readings if table.unit(name)}:
        problem["units"] = reading_units
    headers = {name: table.title(name) for name in (*names, *settings, *outputs)}
    headers |= {name: "" for name in aims if name not in names}
    return Draft(problem, headers, outputs, found, remarks)


def _table(
    data: bytes, objectives: Aims, roles: Mapping[str, Role], code_page: str | None
) -> tuple[Table, dict[str, str]]:
    """Only its rows of data, and for the objectives as they were typed, their columns' names."""
    measured = [typed for typed, aim in objectives.items() if aim != "compare"]
    is_judged = len(measured) < len(objectives)
    table = read_plain_table(data, measured, code_page, may_be_one_column=is_judged)
    names = {typed: find_column(typed, table.layout.used) for typed in measured}
    labels = {find_column(n, table.layout.used) for n in roles if roles[n] == "label" and is_judged}
    for typed in objectives.keys() - names.keys():
        with suppress(InvalidValue):
            if (name := find_column(typed, table.layout.used)) not in labels:
                names[typed] = name
    if len(set(names.values())) < len(names):
        raise InvalidValue("A column is named twice. Give each one role.")
    drop_other_rows(table, list(names.values()), is_judged=is_judged)
    return table, names


def _space(
    table: Table,
    read: Mapping[str, list[Any]],
    whens: Mapping[str, str],
    pool: str | None,
    remarks: list[str],
    is_used_up: bool,
) -> dict[str, Any]:
    """The variables, and what ties them together."""
    numbers = {
        n: each for n, each in read.items() if n not in whens and isinstance(each[0], Decimal)
    }
    parts, total = mixture_total(numbers)
    mixture = [number for name in parts for number in numbers[name]]
    variables = {}
    for name, settings in read.items():
        if folded(name) in RESERVED_NAMES:
            raise InvalidValue(f"Sheets need the name {name!r}. Rename that column.")
        filled = [cell for cell in settings if cell is not None]
        spec = guessed_variable(filled, mixture if name in parts else ())
        if is_used_up and "values" in spec:
            spec = guessed_variable(filled, as_range=True)
            remarks.append(
                f"The table leaves little or nothing untried at its levels, so {name!r} is a range."
            )
        variables[name] = spec
        if unit := table.unit(name):
            spec["unit"] = unit
        if parent := whens.get(name):
            pairs = zip(read[parent], settings, strict=True)
            spec["when"] = {parent: list(dict.fromkeys(c for c, cell in pairs if cell is not None))}
            remarks.append(
                f"{name!r} is filled in only for some of {parent}, so only they have it."
            )
        choices = spec.get("choices", ())
        if pair := lookalikes(choices):
            remarks.append(f"{pair} are two choices of {name}. If they are one, spell them alike.")
        if amount := next(filter(is_amount, choices), None):
            remarks.append(
                f"{name!r} has not only plain numbers, so {amount!r} is a choice like any other. "
                "If it is a quantity, write each cell as a number, in one unit."
            )
    if pool is not None:  # A total would bar the rows that miss it by their rounding.
        return {"variables": variables, "pool": pool}
    if parts:
        remarks.append(f"{listed(parts)} add up to {total} in every row, so they are a mixture.")
        return {"variables": variables, "limits": [{"sum": parts, "equals": total}]}
    return {"variables": variables}


def _is_run(table: Table, row: Sequence[Cell], readings: Sequence[str]) -> bool:
    """Whether it has one of these readings. A sample that is to be judged needs none."""
    return not readings or not all(cells.is_open(table.cell(row, name)) for name in readings)


def _drop_unplanned(table: Table, objectives: Sequence[str], settings: Sequence[str]) -> None:
    """A row that was not run may lack a setting, since it records nothing."""

    def counts(row: Sequence[Cell]) -> bool:
        is_skip = any(cells.read_word(table.cell(row, name)) == "skip" for name in objectives)
        is_run = _is_run(table, row, objectives) and not is_skip
        return is_run or not any(is_blank(table.cell(row, name)) for name in settings)

    table.rows = [each for each in table.rows if counts(each[1])] or table.rows


def _covers_its_grid(
    table: Table, read: Mapping[str, list[Any]], objectives: Sequence[str]
) -> bool:
    """Whether nearly every combination of the settings has a result, as in a full factorial."""
    rows = zip(table.rows, zip(*read.values(), strict=True), strict=True)
    tried = {point for (_, row), point in rows if _is_run(table, row, objectives)}
    return 10 * len(tried) >= 9 * math.prod(len(set(each)) for each in read.values())


def _filled(table: Table, name: str) -> list[Cell]:
    return [cell for _, row in table.rows if not is_blank(cell := table.cell(row, name))]


def _is_numeric(table: Table, name: str) -> bool:
    distinct = set(_filled(table, name))
    numbers = [cell for cell in distinct if as_number(cell, table.unit(name)) is not None]
    return 2 * len(numbers) > len(distinct)


def _is_empty(cell: Cell, is_numeric: bool) -> bool:
    """Among choices, a dash may well be one: no additive."""
    return is_blank(cell) or (is_numeric and folded(str(cell)) in ("-", "\u2013", "n/a"))


def _condition(table: Table, name: str, settings: Sequence[str]) -> str | None:
    """The column of choices that decides whether this one is empty, if there is just one."""
    is_numeric = _is_numeric(table, name)
    is_empty = [_is_empty(table.cell(row, name), is_numeric) for _, row in table.rows]
    if sum(is_empty) < 2:  # One empty cell is more likely an oversight.
        return None
    parents = []
    for other in settings:
        choices = [folded(str(table.cell(row, other))) for _, row in table.rows]
        is_decided = len(set(zip(choices, is_empty, strict=True))) == len(set(choices))
        if other != name and is_decided and all(choices) and not _is_numeric(table, other):
            parents.append(other)
    return parents[0] if len(parents) == 1 else None


def _read(
    table: Table, name: str, marks: set[str], mistakes: Mistakes, may_be_empty: bool
) -> list[Any]:
    """A setting for each row: all numbers, or all text in the spelling that came first."""
    column = table.layout.used[name]
    is_numeric, spellings, read = _is_numeric(table, name), dict[str, str](), list[Any]()
    texts = {str(cell).strip() for cell in _filled(table, name)}
    as_argument = name if name.isidentifier() else f'"{name}"'
    for number, row in table.rows:
        cell = cell_at(row, column.at)
        try:
            if may_be_empty and _is_empty(cell, is_numeric):
                read.append(None)
            elif is_blank(cell):
                raise cells.NotANumber(
                    "It is empty.",
                    'Every row needs every setting: write 0 or "none", or leave the column out '
                    "with --ignore NAME. If it was measured and not set, "
                    f"give --output {as_argument} instead.",
                )
            elif is_numeric:
                read.append(cells.read_decimal(cell, marks, column.unit))
                cells.finite(read[-1])
            else:
                text = str(cell).strip()
                text = text[:-1] if text[-1] == "." and text[:-1] in texts else text
                read.append(spellings.setdefault(choice_key(text), text))
        except InvalidValue as error:
            mistakes.in_cell(number, column.title, error)
    return read


def _disagreeing(table: Table, read: Mapping[str, list[Any]], objective: str) -> str:
    """The first two rows with equal settings and other values, in words."""
    first: dict[tuple[Any, ...], tuple[int, Decimal]] = {}
    for (number, row), point in zip(table.rows, zip(*read.values(), strict=True), strict=True):
        value = as_number(table.cell(row, objective), table.unit(objective))
        if value is not None and (other := first.setdefault(point, (number, value)))[1] != value:
            return f"{other[0]} and {number}"
    return ""
