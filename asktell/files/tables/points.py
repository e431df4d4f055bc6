"""A sheet of settings without results: a pool, or the points to predict."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells, choices
from asktell.files.cells import Cell, NotANumber, is_blank
from asktell.files.conditions import exists, parents_first
from asktell.files.formats.grid import read_grid
from asktell.files.tables.columns import HeaderReader
from asktell.files.tables.marks import decimal_marks
from asktell.files.tables.mistakes import Mistakes
from asktell.files.tables.summaries import drop_summaries
from asktell.files.tables.table import Table, table_of, titles_of
from asktell.files.tables.unit_rows import take_units
from asktell.files.typed_reading import with_dropped
from asktell.problem import checks
from asktell.problem.phrases import listed
from asktell.problem.settings import Settings
from asktell.problem.variables import Choice

# In a long list of candidates, one mistake tends to recur in every row.
_MAX_MISTAKES = 5
# A row of units stands among the first below the header.
_TOP_ROWS = 3


@dataclass
class Points:
    table: Table
    # For each of `table.rows`, its settings.
    params: list[dict[str, Any]]


def read_points(
    data: bytes,
    settings: Settings,
    optional: Collection[str] = (),
    check: Callable[[str, Any], Any] = lambda name, setting: setting,
    held: Mapping[str, Any] = MappingProxyType({}),
    code_page: str | None = None,
) -> Points:
    """Each variable that is not `optional` needs a column. `check` may refuse or mend a setting.

    `held` has settings for the variables that a row leaves out.
    """
    variables = {name: with_dropped(name, settings.space) for name in settings.space.names}
    table = _table(data, settings, [name for name in variables if name not in optional], code_page)
    names = [name for name in parents_first(settings.space) if name in table.layout.used]
    ranges = [name for name in names if not isinstance(variables[name], Choice)]
    top = dataclasses.replace(table, rows=table.rows[:_TOP_ROWS])
    take_units(top, settings, ranges)
    table.rows[:_TOP_ROWS] = top.rows
    drop_summaries(table, settings)
    marks = decimal_marks(table, ranges)
    any_marks = set().union(*marks.values())
    exact = {
        name: {option for option in variable.choices if isinstance(option, str)}
        for name, variable in variables.items()
        if isinstance(variable, Choice)
    }

    def setting(name: str, cell: Cell) -> Any:
        variable = variables[name]
        if cell in exact.get(name, ()):
            return cell
        if is_blank(cell):
            raise NotANumber("It is empty.", "Every row needs every setting.")
        if isinstance(variable, Choice):
            typed = cells.matching_choices(cell, variable, any_marks)
            matches = typed or choices.as_converted(str(cell), variable)
            return cells.the_choice(cell, variable, matches)
        number = cells.finite(cells.read_in_range(cell, variable, marks[name], table.unit(name)))
        return cells.as_setting(number, variable)

    mistakes, params = Mistakes(_MAX_MISTAKES), []
    known: dict[str, dict[Cell, Any]] = {name: {} for name in names}
    for number, row in table.rows:
        table.check_width(number, row)
        point: dict[str, Any] = {}
        for name in names:
            cell, read = table.cell(row, name), known[name]
            if name in optional and is_blank(cell):
                continue
            if settings.space.variables[name].when and not exists(
                name, {**held, **point}, settings.space
            ):
                continue
            if cell not in read:
                try:
                    read[cell] = check(name, setting(name, cell))
                except InvalidValue as error:
                    read[cell] = None
                    mistakes.in_cell(number, table.title(name), error)
            point[name] = read[cell]
        params.append(point)
    mistakes.check()
    if not params:
        raise InvalidValue("There is no row below the header.")
    return Points(table, params)


def _table(data: bytes, settings: Settings, needed: Sequence[str], code_page: str | None) -> Table:
    reader = HeaderReader(settings, {})
    # The variables that each row names, its number and its cells.
    seen: list[tuple[set[str], int, Sequence[Cell]]] = []

    def is_header(number: int, row: Sequence[Cell]) -> bool:
        named = {reader.meaning(str(cell))[0] or "" for cell in set(row)}
        seen.append((named & settings.space.variables.keys(), number, row))
        return bool(seen[-1][0]) and named.issuperset(needed)

    grid = read_grid(data, is_header, partial(_not_found, needed, seen), code_page)
    return table_of(grid, reader.layout(titles_of(grid), may_ask=False))


def _not_found(
    needed: Sequence[str],
    seen: list[tuple[set[str], int, Sequence[Cell]]],
    unreadable: InvalidValue | None,
) -> InvalidValue:
    named, number, row = max(seen, key=lambda each: len(each[0]), default=(set[str](), 0, ()))
    missing = listed([repr(name) for name in needed if name not in named])
    if not named:
        return unreadable or InvalidValue(
            f"The sheet has no header row. It needs a column for each variable: {missing}."
        )
    titles = [str(cell).strip() for cell in row if not is_blank(cell)]
    return InvalidValue(
        f"The header in row {number} has {checks.shown(titles)}, and no column {missing}. "
        "Add one, or give it the variable's name."
    )
