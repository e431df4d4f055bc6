"""A sheet's column that was only kept with the results, and that a revision gives a meaning."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from asktell.errors import InvalidValue
from asktell.files import cells, qualifiers, units
from asktell.files.sheets.extras import exported_keys
from asktell.files.tables.columns import find_titled
from asktell.files.text import Names
from asktell.problem import checks
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Variable
from asktell.results.view import View


class KeptColumn(NamedTuple):
    # The key of `info` that holds it, and its number or setting by id.
    key: str
    by_id: dict[int, Any]


def kept_columns(view: View, space: Space, readings: Iterable[str]) -> dict[str, KeptColumn]:
    """For the variables of `space`, and the `readings`, that the study does not have yet."""
    known = {*view.space.names, *view.goal.wanted, *view.dropped}
    known |= {name for name in view.output_names if name in space.variables}
    names = Names(dict.fromkeys(name for name in (*space.names, *readings) if name not in known))
    columns: dict[str, KeptColumn] = {}
    for key in exported_keys(view.infos().values()):
        name, unit = find_titled(key, names)
        if name is None:
            continue
        variable = space.variables.get(name)
        declared = "" if variable is None else variable.unit
        if name in columns or (unit and declared and not units.same_unit(unit, declared)):
            fault = f"and so is {columns[name].key!r}" if name in columns else f"not in {declared}"
            raise InvalidValue(
                f"The results have a kept column {key!r}, which is like {name!r}, {fault}. "
                "Give the new one another name, or that column's whole header."
            )
        if read := _read(view, key, name, variable, unit or declared):
            columns[name] = KeptColumn(key, read)
    return columns


def _read(view: View, key: str, name: str, variable: Variable | None, unit: str) -> dict[int, Any]:
    kept = {id: info[key] for id, info in view.infos().items() if info.get(key) is not None}
    marks = {mark for cell in kept.values() if (mark := cells.decimal_mark(str(cell), unit))}
    read = {}
    for id, cell in kept.items():
        # A number may be a note of some results, and a reading of the others.
        if view.values(id).get(name) is not None:
            continue
        if variable is None and (qualifiers.parts(cell) or qualifiers.verdict(cell) is not None):
            raise InvalidValue(
                f"Result {id} has {checks.shown(cell)} in its kept column {key!r}, which is more "
                f'than a number. First read its sheet again, with --amend --output "{name}".'
            )
        try:
            if isinstance(variable, Choice):
                read[id] = cells.read_setting(str(cell), variable)
            elif not cells.is_unmeasured(str(cell)):
                number = cells.read_number(str(cell), marks or {"."}, unit)
                read[id] = number if variable is None else cells.as_setting(number, variable)
        except InvalidValue as error:
            raise InvalidValue(
                f"Result {id}, in its kept column {key!r}: {error} Correct its sheet, and read "
                "that with --amend."
            ) from None
    return read
