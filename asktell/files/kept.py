"""A sheet's column that was only kept with the results, and that a revision gives a meaning."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells, units
from asktell.files.columns import find_titled
from asktell.files.extras import exported_keys
from asktell.files.text import Names
from asktell.files.wording import counted
from asktell.optimizer import Optimizer, session_of
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Variable
from asktell.state.reading import Reading
from asktell.state.records import COMPLETED, FAILED, Records


@dataclass
class KeptColumn:
    # The new variable, objective or constraint, and the key of `info` that holds it.
    name: str
    key: str
    is_choice: bool
    # Its number or choice, by id.
    by_id: dict[int, Any]
    # Whether every candidate has one.
    is_complete: bool

    def __str__(self) -> str:
        results = counted(len(self.by_id), "result")
        return f"{self.name!r} is read from the column {self.key!r} that was kept with {results}."

    def move(self, optimizer: Optimizer) -> None:
        """From each result's `info` to its outputs, or for a choice to its settings."""
        for id, cell in self.by_id.items():
            info = optimizer.evaluation(id).info
            del info[self.key]
            reading = Reading({}, info=info)
            if self.is_choice:
                reading.params = {self.name: cell}
            else:
                reading.outputs = {self.name: cell}
            session_of(optimizer).amend(id, reading)


def kept_columns(records: Records, space: Space, readings: Iterable[str]) -> list[KeptColumn]:
    """For the variables of `space`, and the `readings`, that the study does not have yet."""
    known = {*records.space.names, *records.goal.wanted, *records.outputs, *records.dropped}
    names = Names(dict.fromkeys(name for name in (*space.names, *readings) if name not in known))
    columns: dict[str, KeptColumn] = {}
    for key in exported_keys(records.entries.values()):
        name, unit = find_titled(key, names)
        if name is None:
            continue
        variable = space.variables.get(name)
        declared = getattr(variable, "unit", "")
        if name in columns or (unit and declared and not units.same_unit(unit, declared)):
            fault = f"and so is {columns[name].key!r}" if name in columns else f"not in {declared}"
            raise InvalidValue(
                f"The results have a kept column {key!r}, which is like {name!r}, {fault}. "
                "Give the new one another name, or that column's whole header."
            )
        if read := _read(records, key, variable, unit or declared):
            is_choice = isinstance(variable, Choice)
            columns[name] = KeptColumn(name, key, is_choice, read, len(read) == records.count)
    return list(columns.values())


def _read(records: Records, key: str, variable: Variable | None, unit: str) -> dict[int, Any]:
    kept = {
        id: cell
        for id, entry in records.entries.items()
        if records.status(id) in (COMPLETED, FAILED)
        and (cell := (entry.reading.info or {}).get(key)) is not None
    }
    marks = {mark for cell in kept.values() if (mark := cells.decimal_mark(str(cell), unit))}
    read = {}
    for id, cell in kept.items():
        try:
            if isinstance(variable, Choice):
                read[id] = cells.read_setting(str(cell), variable)
            elif not cells.is_unmeasured(str(cell)):
                read[id] = cells.read_number(str(cell), marks or {"."}, unit)
        except InvalidValue as error:
            raise InvalidValue(
                f"Result {id}, in its kept column {key!r}: {error} Correct its sheet, and read "
                "that with --amend."
            ) from None
    return read
