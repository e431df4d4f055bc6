"""Readings that come after their result: which are still out, and filling them in.

A field is named "ID:READING". Telling a reading twice is harmless and a contradiction is refused,
so these requests need no version.
"""

from itertools import islice
from typing import Any

from asktell.errors import AlreadyFinished, InvalidValue
from asktell.files import cells
from asktell.files.typed_reading import TypedReading
from asktell.optimizer import Optimizer, view_of
from asktell.problem.phrases import listed
from asktell.results.view import View
from asktell.web import readings, rows
from asktell.web.form import Form, malformed

MAX_LABELS, MAX_LABEL_LENGTH = 3, 40


def lacking(view: View) -> list[int]:
    """The results with a reading still to be measured, the oldest first."""
    awaited = view.awaited().items()
    return sorted({id for name, ids in awaited if _is_measured(name, view) for id in ids})


def sample(view: View, id: int) -> dict[str, Any]:
    """Its settings, the readings that it has, and those that it wants."""
    entry, goal, units = view.entry(id), view.goal, view.settings.units
    awaited = goal.wanted if id in view.pending else view.evaluation(id).awaited
    wanted = [name for name in awaited if _is_measured(name, view)][: rows.MAX_OUTPUTS]
    known = [name for name in goal.wanted if _is_measured(name, view) and name not in awaited]
    return {
        "id": id,
        "settings": rows.settings_at(entry.x, view),
        # By these the person finds the vial: the note, and a sheet's label columns.
        "labels": [
            f"{name} " * (name != "note") + str(each)[:MAX_LABEL_LENGTH]
            for name, each in islice(entry.info.items(), MAX_LABELS)
        ],
        "readings": [
            f"{name} {rows.reading_text(entry, name, view)} {units.get(name, '')}".rstrip()
            for name in known
        ],
        "wanted": [{"name": name, "hint": rows.reading_hint(name, view)} for name in wanted],
    }


def fill_in(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    with optimizer.transaction(), view_of(optimizer) as view:
        form.check_problem(view)
        if not (ids := take_readings(optimizer, view, form)):
            raise InvalidValue("Nothing is typed here. The reading stays on this list.")
        return {
            "message": filled_text(ids),
            "cautions": {id: rows.cautions(view, id) for id in ids},
        }


def take_readings(optimizer: Optimizer, view: View, form: Form) -> list[int]:
    """Within a transaction. Returns the ids that had anything typed."""
    parts: dict[int, TypedReading] = {}
    first_fields: dict[int, str] = {}
    for field in form.names():
        number, _, name = field.partition(":")
        if not (_is_measured(name, view) and name in (*view.goal.wanted, *view.output_names)):
            raise malformed("fields")
        id = view.id_of(cells.read_whole(number))
        if (reading := form.read(field, readings.reader(name, view))) == "skip":
            form.problems[field] = "It was run already. To withdraw it, retract it under Results."
        elif reading is not None:
            first_fields.setdefault(id, field)
            _put(parts.setdefault(id, TypedReading(None)), name, reading, view)
    form.check()
    for id, part in parts.items():
        with form.blaming(first_fields[id]):
            try:
                part.tell(optimizer, id)
            except AlreadyFinished as error:
                raise InvalidValue(str(error)) from None
    form.check()
    return list(parts)


def filled_text(ids: list[int]) -> str:
    return f"Recorded the readings of {listed([f'#{id}' for id in ids])}."


def _put(part: TypedReading, name: str, reading: Any, view: View) -> None:
    if name == view.goal.objective:
        part.set_value(reading)
    elif name in view.goal.constraints and name not in view.goal.names:
        part.constraints[name] = reading
    else:
        part.outputs[name] = reading


def _is_measured(name: str, view: View) -> bool:
    return name in view.goal.measured or name not in view.goal.names
