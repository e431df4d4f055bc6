"""Checks of a whole table, for what no single cell gives away: a rival column, or foreign ids."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from asktell.errors import InvalidValue, UnknownCandidate
from asktell.files import cells
from asktell.files.cells import Cell, coordinate, is_blank
from asktell.files.formats.grid import cell_at
from asktell.files.sheets.earlier import added_infos
from asktell.files.sheets.extras import is_same_extra
from asktell.files.sheets.rows import SheetRow
from asktell.files.tables.columns import which_column
from asktell.files.tables.table import Table
from asktell.problem.settings import Settings
from asktell.problem.variables import Choice, Variable
from asktell.results.view import View

# A setting within these shares of its suggestion, or of its range, was an attempt to follow it.
NEAR_SUGGESTION = 0.05
NEAR_IN_RANGE = 0.01


def check_rivals(table: Table, settings: Settings, view: View) -> None:
    """Asks which column is meant where one such as "temp actual" says something else."""
    layout = table.layout
    for name, key in layout.rivals:
        rival, variable = layout.kept[key], view.space.variables.get(name)
        is_settled = name in layout.used and _was_kept_apart(name, key, view)
        pairs = (
            (
                coordinate(table.cell(row, name), variable, table.unit(name)),
                coordinate(cell, variable, ""),
            )
            for _, row in table.rows
            if not is_blank(cell := cell_at(row, rival.at))
            and not (is_settled and is_blank(table.cell(row, "id")))
            and not is_same_extra(cell, _info(table.cell(row, "id"), view).get(key))
        )
        if name in layout.used:
            if any(other is not None and other != own for own, other in pairs):
                raise which_column(name, [table.title(name), rival.title], settings)
        elif variable is not None:
            fits = [_is_in_range(other, variable) for _, other in pairs if other is not None]
            if 2 * sum(fits) > len(fits):
                raise which_column(name, [rival.title], settings)


def _was_kept_apart(name: str, key: str, view: View) -> bool:
    """Whether earlier data were taken although the two differ, which has answered the question."""
    variable = view.space.variables.get(name)

    def differs(id: int, cell: Any) -> bool:
        if variable is None:
            own = view.values(id).get(view.goal.objective if name == "value" else name)
        else:
            own = view.x(id).item(view.space.column(name))
        return coordinate(str(cell), variable, "") not in (None, own)

    return any(key in info and differs(id, info[key]) for id, info in added_infos(view).items())


def check_ids(table: Table, rows: Sequence[SheetRow], view: View) -> None:
    """A notebook numbers its rows too. Without a tag, only the settings tell its ids from ours."""
    if "id" in table.layout.chosen:
        return
    tagged = {number for number, row in table.rows if not is_blank(table.cell(row, "study"))}
    differing = {
        row.number: (row.id, _differing(row, row.id, view))
        for row in rows
        if row.id is not None and row.reading.params and row.number not in tagged
    }
    flags = [flag for _, each in differing.values() for flag in each]
    has_one_variable = len(view.space) - len(view.space.context) == 1
    is_mostly = 2 * sum(flags) > len(flags) and (len(differing) > 1 or has_one_variable)
    for number, (id, each) in differing.items():
        if (all(each) and len(each) > 1) or (is_mostly and 2 * sum(each) > len(each)):
            raise InvalidValue(
                f"Row {number} has no study tag, and {'every setting' if all(each) else 'most'} "
                f"differs from candidate {id}, so the ids seem to be the sheet's own. To add its "
                'rows as earlier data, rename that column or give --column "id=". If they are '
                f'this study\'s ids, give --column "id={table.title("id")}".'
            )


def _differing(row: SheetRow, id: int, view: View) -> list[bool]:
    space = view.space
    points = [view.suggested(id), view.x(id), *(each.x for each in view.other_entries(id))]
    known = [space.params(x) for x in points]
    return [
        not any(
            _is_near(setting, params[name], space.variables[name])
            for params in known
            if name in params
        )
        for name, setting in row.reading.params.items()
        # A scenario or a level is shared by many candidates, so it tells nothing.
        if name not in view.assumed(id) and name not in space.context
    ]


def _is_near(setting: Any, known: Any, variable: Variable) -> bool:
    if isinstance(variable, Choice):
        return repr(setting) == repr(known)
    width = variable.high - variable.low
    leeway = max(NEAR_SUGGESTION * abs(known), NEAR_IN_RANGE * width if width < math.inf else 0)
    return bool(abs(setting - known) <= leeway)


def _is_in_range(number: float, variable: Variable) -> bool:
    return isinstance(variable, Choice) or variable.low <= number <= variable.high


def _info(id: Cell, view: View) -> Mapping[str, Any]:
    try:
        return view.last_entry(view.id_of(cells.read_whole(id))).info
    except (InvalidValue, UnknownCandidate):
        return {}
