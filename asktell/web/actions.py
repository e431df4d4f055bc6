"""What a person does on the page: ask, look up and enter a result, extend.

Each request says what its sender had seen, and is compared with the study in the same transaction
that records it. So a double click, a resend or a second person never acts twice, also across a
restart of the server.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from types import NoneType
from typing import Any

from asktell.errors import InvalidValue, StudyLocked
from asktell.files import bench, cells
from asktell.files.typed import TypedReading, remarks
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks
from asktell.problem.variables import Choice, Variable
from asktell.results.status import message
from asktell.state.ledger import Ledger
from asktell.state.records import Records
from asktell.web import state
from asktell.web.form import Form, Refusal, conflict

# Enough for a robot's plates. While points are drawn, every other request waits.
MAX_ASKED = 1_000

_DONE = {"cancelled": "Skipped", "retracted": "Retracted", "failed": "Recorded the failure of"}


def ask(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    seen = form.part("last_ask", int, float)
    count = _count(form)
    if count > MAX_ASKED:
        form.problems["count"] = f"Ask for at most {MAX_ASKED:,} at a time."
    form.check()
    try:
        # The turn ends before the answer is sent, so what the page is given stays pending.
        with (
            session_of(optimizer).dispatcher.turn(),
            optimizer.transaction(),
            session_of(optimizer).view() as ledger,
        ):
            is_repeat = state.last_ask(ledger) > seen
            ids = (
                []
                if is_repeat
                else [each.id for each in session_of(optimizer).ask(count, bench.PAGE)]
            )
            why_fewer = _why_no_more(ledger) if len(ids) < count else ""
    except StudyLocked as error:
        raise Refusal(423, f"The page cannot ask now. {error}") from None
    if is_repeat:
        raise conflict("New settings were just handed out: see below. Ask again for more.")
    if not ids:
        raise conflict(why_fewer)
    given = f"#{ids[0]} is" if len(ids) == 1 else f"{len(ids):,} settings are"
    return {"ids": ids, "message": f"{given} ready to try. {why_fewer}".strip()}


def extend(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    seen = form.part("budget", int, NoneType)
    count = _count(form)
    form.check()
    with optimizer.transaction(), session_of(optimizer).view() as ledger:
        if ledger.budget != seen:
            raise conflict(
                f"The budget was just extended, to {ledger.budget}. Extend again for still more."
            )
        optimizer.extend(count)
        return {"message": f"The budget is now {ledger.budget:,}."}


def enter(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    """Record, amend, fail, skip or retract. The form holds all of a result, and replaces it."""
    id, seen, action = form.part("id", int), form.part("version", str), form.part("action", str)
    if action not in ("record", "fail", "skip", "retract"):
        raise Refusal(400, f"There is no action {checks.shown(action)}.")
    optimizer = optimizer
    with optimizer.transaction(), session_of(optimizer).view() as ledger:
        records = ledger.records
        row = state.row(records, records.id_of(id))
        reading = _reading(form, action, records, id)
        if _stands(reading, row, records):
            return {"message": f"#{id} is already recorded in just this way."}
        if row["version"] != seen:
            raise conflict(_what_happened(row), row=row)
        (reading.tell if row["status"] == "pending" else reading.replace)(optimizer, id)
        result = optimizer.evaluation(id)
    verb = _DONE.get(result.status, "Recorded" if row["status"] == "pending" else "Amended")
    session = session_of(optimizer)
    said = [f"{verb} #{id}.", *remarks(result, session.settings, session.space)]
    return {"message": " ".join(said)}


def find_row(optimizer: Optimizer, query: Mapping[str, str]) -> dict[str, Any]:
    form = Form({"fields": dict(query)})
    with session_of(optimizer).view() as ledger:
        records = ledger.records
        id = form.read(
            "id", lambda text: records.id_of(cells.read_whole(text.lstrip("#"))), required=True
        )
        form.check()
        return state.row(records, id or 0)


def _count(form: Form) -> int:
    def read(text: str) -> int:
        return checks.whole(cells.read_whole(text), "The number", least=1)

    return form.read("count", read, required=True) or 0


def _why_no_more(ledger: Ledger) -> str:
    if ledger.done:
        return message(ledger)
    if ledger.unasked <= 0:
        return "The whole budget is handed out. Enter or skip what is pending, or extend it."
    return "The search needs the pending results before it can offer more."


def _reading(form: Form, action: str, records: Records, id: int) -> TypedReading:
    """With every setting and constraint. Constraints that have no names go by their places."""
    value: cells.Value | None = math.nan if action == "fail" else "skip"
    if action == "record":
        value = form.read("value", cells.read_value, required=True)
    elif action == "skip" and form.text("value"):
        form.problems["value"] = "Skipping would lose this value for good. Clear it first."
    note = form.read("note", cells.read_note) or ""
    if value == "skip":
        form.check()
        return TypedReading(value, note=note)
    params = records.space.params(records.suggested(id))
    for at, (name, variable) in enumerate(records.space.variables.items()):
        if form.text(f"setting-{at}"):
            params[name] = form.read(f"setting-{at}", _setting_reader(variable))
    names = records.goal.constraints or map(str, range(records.constraint_count))
    measured = {
        name: form.read(f"constraint-{at}", cells.read_measurement) for at, name in enumerate(names)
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


def _stands(reading: TypedReading, row: dict[str, Any], records: Records) -> bool:
    """Whether the study already says what this reading does."""
    if row["status"] not in ("completed", "failed"):
        return reading.is_skip and row["status"] != "pending"
    recorded = _reading(Form(row), "record", records, row["id"])
    return repr(recorded) == repr(reading)  # By their text, since NaN does not equal itself.


def _what_happened(row: dict[str, Any]) -> str:
    if row["status"] == "cancelled":
        return f"#{row['id']} was skipped meanwhile. To keep your result, add it with a sheet."
    outcome = f"recorded as {row['value']}" if row["value"] else row["status"]
    note = f", with the note “{row['remark']}”" if row["remark"] else ""
    return f"#{row['id']} was {outcome} meanwhile{note}. Yours is not recorded. Amend replaces it."
