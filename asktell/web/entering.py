"""Records, amends, fails, skips, retracts or restores a result. Its form holds the whole result.

A request names the version that its sender saw, which is compared in the transaction that records
it. Whatever was typed is either kept or asked about.
"""

from types import NoneType
from typing import Any

from asktell.errors import AlreadyFinished, InvalidValue
from asktell.files import cells, human_workers
from asktell.files.typed_reading import TypedReading
from asktell.optimizer import Optimizer, view_of
from asktell.problem import checks
from asktell.results.view import View
from asktell.state.residuals import Residuals
from asktell.web import rows
from asktell.web.fields import typed_reading, typed_step
from asktell.web.form import Form, HttpRefusal, conflict
from asktell.web.page_words import in_page_words

Row = dict[str, Any]

_DONE = {"cancelled": "Skipped", "retracted": "Retracted", "failed": "Recorded the failure of"}
_RESTORED = "Brought back"
_WITHDRAWN = ("cancelled", "retracted")
_MAX_VERSION_LENGTH = 100


def enter(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    """With no `id` it is a result of one's own, and the `version` is its sender's name for it."""
    id, seen = form.part("id", int, NoneType), form.part("version", str)[:_MAX_VERSION_LENGTH]
    action = form.part("action", str)
    if action not in ("record", "fail", "skip", "retract", "restore"):
        raise HttpRefusal(400, f"There is no action {checks.shown(action)}.")
    with optimizer.transaction(), view_of(optimizer) as view:
        form.check_problem(view)
        row = None if id is None else rows.row(view, view.id_of(id))
        if row is not None and action == "restore":
            return _undo_skip(optimizer, row)
        if row is not None and _is_only_brought_back(form, action, row, seen):
            optimizer.restore(row["id"])
            return _answer(view, row["id"], _RESTORED)
        is_running = row is not None and (seen.startswith("pending") or "step" in form.names())
        step = typed_step(form, action, view) if is_running else None
        reading = typed_reading(form, action, view, id)
        _check_nothing_is_dropped(form, action, reading, row, seen)
        if row is None:
            return _add(optimizer, view, reading, f"{human_workers.PAGE}: own {seen}")
        if step is not None and not reading.is_skip:
            return _report(optimizer, view, reading, form, row, step)
        if _stands(reading, row, view):
            return _already(row)
        if row["version"] != seen or (reading.is_skip and row["status"] in _WITHDRAWN):
            raise _overtaken(row)
        return _answer(view, id, _record(optimizer, view, reading, row))


def _record(optimizer: Optimizer, view: View, reading: TypedReading, row: Row) -> str:
    """Returns the word for what was done."""
    id, status = row["id"], row["status"]
    if status in _WITHDRAWN:
        optimizer.restore(id)
    if status in ("pending", "cancelled"):
        reading.tell(optimizer, id)
        return "Recorded"
    if view.goal.judged and row["is_failure"] and not (reading.is_failure or reading.is_skip):
        optimizer.amend(id, {view.goal.objective: None})  # No reading could say that it worked.
    if reading.is_skip or not _is_same(reading, row, view):
        reading.replace(optimizer, id)
    return _RESTORED if status == "retracted" else "Amended"


def _report(
    optimizer: Optimizer, view: View, reading: TypedReading, form: Form, row: Row, step: int
) -> dict[str, Any]:
    """A report that is sent again gets the same answer, so it needs no version."""
    id = row["id"]
    try:
        goes_on = reading.report(optimizer, id, step)
    except AlreadyFinished:
        said = f"#{id} is {row['label']}, so it takes no more steps. Yours is not recorded."
        raise conflict(said, row=row) from None
    except InvalidValue as error:
        form.problems["step"] = in_page_words(str(error))
        form.check()
        raise
    if goes_on:
        return {"message": f"Go on with #{id} after step {step:,}.", "goes_on": True}
    if view.status(id) == "failed":
        return _answer(view, id, "Recorded")
    return {"message": f"Stop #{id}: it is closed after step {step:,}.", "is_stopped": True}


def _is_only_brought_back(form: Form, action: str, row: Row, seen: str) -> bool:
    """Whether a retracted stop or failure is sent back unchanged. It is then restored as it was,
    since its form cannot say that it was stopped, or that a sample to be judged had failed.
    """
    is_blank = all(form.text(name) == row["fields"].get(name, "") for name in form.names())
    is_retracted = row["status"] == "retracted" and row["version"] == seen
    is_unsaid = row["is_stopped"] or row["is_failure"]
    return action == "record" and is_unsaid and is_retracted and is_blank


def _undo_skip(optimizer: Optimizer, row: Row) -> dict[str, Any]:
    if row["status"] == "cancelled":
        optimizer.restore(row["id"])
    elif row["status"] != "pending":
        raise conflict(f"#{row['id']} is no longer skipped: it is {row['label']}.")
    return {"message": f"#{row['id']} is pending again."}


def _add(optimizer: Optimizer, view: View, reading: TypedReading, key: str) -> dict[str, Any]:
    if (id := view.id_of_key(key)) is None:
        return _answer(view, reading.add(optimizer, key), "Added")
    row = rows.row(view, id)
    if not _stands(reading, row, view):
        raise _overtaken(row)
    return _already(row)


def _answer(view: View, id: int, verb: str) -> dict[str, Any]:
    result = view.evaluation(id)
    return {
        "message": f"{verb if verb == _RESTORED else _DONE.get(result.status, verb)} #{id}.",
        "id": id,
        "warnings": rows.cautions(view, id),
        "skipped": rows.row(view, id) if result.status == "cancelled" else None,
    }


def _already(row: Row) -> dict[str, Any]:
    return {"message": f"#{row['id']} is already recorded in just this way."}


def _overtaken(row: Row) -> HttpRefusal:
    outcome = f"recorded as {row['value'] or row['label']}"
    if row["status"] in ("pending", "failed", *_WITHDRAWN):
        outcome = row["label"]
    note = f", with the note “{row['remark']}”" if row["remark"] else ""
    cure = "Send it again if you still mean it"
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
        is_word = name.startswith(("value", "constraint-")) and cells.read_word(text) is not None
        if not text or text == shown.get(name) or name == "note" or is_word:
            continue
        if reading.is_skip:
            form.problems[name] = f"{verb} would lose this. Clear it first, or move it to the note."
        elif action == "fail" and name == "value":
            form.problems[name] = "A failure has no value. Clear it first, or move it to the note."
    form.check()


def _is_same(reading: TypedReading, row: Row, view: View) -> bool:
    if row["is_stopped"]:
        return False
    action = "fail" if view.goal.judged and row["is_failure"] else "record"
    recorded = typed_reading(Form({"fields": row["fields"]}), action, view, row["id"])
    kept = view.last_entry(row["id"]).residuals
    return _content(recorded, kept) == _content(reading, kept)


def _stands(reading: TypedReading, row: Row, view: View) -> bool:
    """Whether the study already says what this reading does."""
    if row["status"] in ("completed", "partial", "failed"):
        return _is_same(reading, row, view)
    is_withdrawn = reading.is_skip and row["status"] in _WITHDRAWN
    return is_withdrawn and reading.note in ("", row["fields"]["note"], row["reason"])


def _content(reading: TypedReading, kept: Residuals | None) -> tuple[str, bytes]:
    """As text, since NaN does not equal itself. With no value, it has the `kept` residuals."""
    residuals = kept if reading.value is None else reading.residuals
    value = reading.value if residuals is None else None
    outputs = sorted(item for item in reading.outputs.items() if not cells.is_nan(item[1]))
    numbers = value, reading.is_failure, reading.constraints, reading.params, outputs
    data = b"" if residuals is None else residuals.array.tobytes()
    return repr((numbers, reading.is_skip, reading.note)), data
