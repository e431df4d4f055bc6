"""Records, amends, fails, skips or retracts a result. A form holds all of one, and replaces it.

A request names the version that its sender saw, which is compared in the transaction that records
it. Whatever was typed is either kept or asked about.
"""

import math
from collections.abc import Callable
from functools import partial
from types import NoneType
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import bench, cells
from asktell.files.typed import TypedReading, remarks
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks
from asktell.problem.variables import Choice, Variable
from asktell.state.ledger import Ledger
from asktell.state.records import CANCELLED, Records
from asktell.web import rows
from asktell.web.form import Form, Refusal, conflict

Row = dict[str, Any]

_DONE = {"cancelled": "Skipped", "retracted": "Retracted", "failed": "Recorded the failure of"}
_MAX_VERSION_LENGTH = 100


def enter(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    """With no `id` it is a result of one's own, and the `version` is its sender's name for it."""
    id, seen = form.part("id", int, NoneType), form.part("version", str)[:_MAX_VERSION_LENGTH]
    action = form.part("action", str)
    if action not in ("record", "fail", "skip", "retract"):
        raise Refusal(400, f"There is no action {checks.shown(action)}.")
    with optimizer.transaction(), session_of(optimizer).view() as ledger:
        records = ledger.records
        row = None if id is None else rows.row(ledger, records.id_of(id))
        reading = _reading(form, action, records, id)
        _check_nothing_is_dropped(form, action, reading, row, seen)
        if row is None:
            return _add(optimizer, ledger, reading, f"{bench.PAGE}: own {seen}")
        if records.status(id) == CANCELLED and row["version"] == seen and not reading.is_skip:
            return _add(optimizer, ledger, reading, rows.key_after_skip(id))
        if _stands(reading, row, records):
            return _already(row)
        if row["version"] != seen or records.status(id) == CANCELLED:
            raise _overtaken(row)
        if row["status"] == "pending":
            reading.tell(optimizer, id)
            return _answer(ledger, id, "Recorded")
        if reading.is_skip and reading.note != row["fields"]["note"]:
            # A retraction has no place for its reason, so the result takes it as its note first.
            noted = _recorded(row, records)
            noted.note = reading.note
            noted.replace(optimizer, id)
        reading.replace(optimizer, id)
        return _answer(ledger, id, "Amended")


def _add(optimizer: Optimizer, ledger: Ledger, reading: TypedReading, key: str) -> dict[str, Any]:
    if key not in ledger.keys:
        return _answer(ledger, reading.add(optimizer, key), "Added")
    row = rows.row(ledger, ledger.keys[key])
    if not _stands(reading, row, ledger.records):
        raise _overtaken(row)
    return _already(row)


def _answer(ledger: Ledger, id: int, verb: str) -> dict[str, Any]:
    result = ledger.records.evaluation(id)
    said = [f"{_DONE.get(result.status, verb)} #{id}."]
    said += remarks(result, ledger.settings, ledger.records.space)
    skipped = rows.row(ledger, id) if result.status == "cancelled" else None
    return {"message": " ".join(said), "skipped": skipped}


def _already(row: Row) -> dict[str, Any]:
    return {"message": f"#{row['id']} is already recorded in just this way."}


def _overtaken(row: Row) -> Refusal:
    outcome = f"recorded as {row['value']}" if row["value"] else row["label"]
    note = f", with the note “{row['remark']}”" if row["remark"] else ""
    cure = "Record adds it all the same" if row["status"] == "cancelled" else "Amend replaces it"
    return conflict(
        f"#{row['id']} was {outcome} meanwhile{note}. Yours is not recorded. {cure}.", row=row
    )


def _check_nothing_is_dropped(
    form: Form, action: str, reading: TypedReading, row: Row | None, seen: str
) -> None:
    """A failure has no value, and a skip or a retraction has nothing but a note."""
    if row is not None and row["version"] != seen:
        return  # Nothing is recorded from such a form.
    shown = {} if row is None else row["fields"]
    verb = "Skipping" if row is None or row["status"] == "pending" else "Retracting"
    for name in form.names():
        text = form.text(name)
        is_word = name == "value" and cells.read_word(text) is not None
        if not text or text == shown.get(name) or name == "note" or is_word:
            continue
        if reading.is_skip:
            form.problems[name] = f"{verb} would lose this. Clear it first, or move it to the note."
        elif action == "fail" and name == "value":
            form.problems[name] = "A failure has no value. Clear it first, or move it to the note."
    form.check()


def _reading(form: Form, action: str, records: Records, id: int | None) -> TypedReading:
    """With every setting and constraint. Constraints that have no names go by their places."""
    value: cells.Value | None = math.nan if action == "fail" else "skip"
    if action == "record":
        value = form.read("value", cells.read_value, required=True)
    note = form.read("note", cells.read_note) or ""
    if value == "skip":
        form.check()
        return TypedReading(value, note=note)
    params = {} if id is None else records.space.params(records.suggested(id))
    for at, (name, variable) in enumerate(records.space.variables.items()):
        if form.text(f"setting-{at}"):
            params[name] = form.read(f"setting-{at}", _setting_reader(variable))
        elif id is None:
            form.problems[f"setting-{at}"] = "Give the setting that was used."
    measured = {
        name: form.read(f"constraint-{at}", cells.read_measurement)
        for at, name in enumerate(rows.constraint_names(records))
    }
    form.check()
    assert value is not None
    return TypedReading(
        value, params, measured if records.goal.constraints else [*measured.values()], note
    )


def _setting_reader(variable: Variable) -> Callable[[str], Any]:
    if not isinstance(variable, Choice):
        return partial(cells.read_setting, variable=variable)

    def chosen(index: str) -> Any:
        if not 0 <= (at := cells.read_whole(index)) < len(variable.choices):
            raise InvalidValue("That is not one of the choices.")
        return variable.choices[at]

    return chosen


def _recorded(row: Row, records: Records) -> TypedReading:
    return _reading(Form(row), "record", records, row["id"])


def _stands(reading: TypedReading, row: Row, records: Records) -> bool:
    """Whether the study already says what this reading does."""
    if row["status"] in ("completed", "failed"):
        # By their text, since NaN does not equal itself.
        return repr(_recorded(row, records)) == repr(reading)
    is_withdrawn = reading.is_skip and row["status"] != "pending"
    return is_withdrawn and reading.note in ("", row["fields"]["note"])
