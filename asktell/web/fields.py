"""Reads settings and a whole result from a form's fields, which go by their places."""

import math
from collections.abc import Callable, Container
from functools import partial
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.conditions import exists
from asktell.files.residuals import is_left_out, read_residual_file
from asktell.files.typed_reading import TypedReading, output_name, with_dropped
from asktell.files.wording import value_title
from asktell.problem import checks
from asktell.problem.settings import SECONDS
from asktell.problem.space import Space
from asktell.problem.variables import Choice
from asktell.results.view import View
from asktell.web import readings, rows
from asktell.web.form import Form, check_one_number


def typed_settings(form: Form, space: Space) -> dict[str, Any]:
    """Those that are filled in, and sound."""
    params = {}
    for at, name in enumerate(space.names):
        if text := form.text(f"setting-{at}"):
            with form.blaming(f"setting-{at}"):
                params[name] = _setting(space, name, text)
    return params


def whole_point(
    form: Form, space: Space, base: dict[str, Any], lacking: str, optional: Container[str] = ()
) -> dict[str, Any]:
    """What is typed, over `base`. Each variable that exists there needs a setting, and no other."""
    typed = typed_settings(form, space)
    params = base | typed
    absent = {name: not exists(name, params, space) for name in space.names}
    for at, name in enumerate(space.names):
        if absent[name] and name in typed:
            form.problems[f"setting-{at}"] = "It does not exist with these choices. Clear it."
        elif not (absent[name] or name in params or name in optional):
            form.problems.setdefault(f"setting-{at}", lacking)
    return {name: params[name] for name in space.names if name in params and not absent[name]}


def typed_reading(form: Form, action: str, view: View, id: int | None) -> TypedReading:
    """With every setting and constraint. Constraints that have no names go by their places."""
    reading = TypedReading(math.nan if action == "fail" else "skip")
    reading.note = form.read("note", cells.read_note) or ""
    if action in ("record", "fail"):
        _take_objectives(reading, form, action, view, id)
    if reading.is_skip:
        form.check()
        return TypedReading("skip", note=reading.note)
    base = {} if id is None else view.space.params(view.suggested(id))
    if id is not None and not reading.is_failure:
        base = {name: base[name] for name in base if name not in view.assumed(id)}
    reading.params = whole_point(form, view.space, base, "Give the setting that was used.")
    for name in view.assumed(id):  # A failure need not state it, and the plan must not pass for it.
        if not form.text(f"setting-{view.space.column(name)}"):
            reading.params.pop(name, None)
    _take_constraints(reading, form, view)
    _take_outputs(reading, form, view, id)
    _check_needed(reading, form, view, id)
    form.check()
    return reading


def typed_step(form: Form, action: str, view: View) -> int | None:
    """The step after which a pending candidate's readings were taken; None if it is the last."""
    if not (steps := view.settings.steps) or action not in ("record", "fail"):
        return None
    step = form.read("step", partial(_step, steps=steps))
    if not form.text("step") and action == "record" and not _words(form, view):
        form.problems["step"] = f"Say after which step this was read: {steps} for the last."
    return None if step == steps else step


def _step(text: str, steps: int) -> int:
    step = checks.whole(cells.read_whole(text), "The step", least=0)
    if step > steps:
        raise InvalidValue(f"The last step is {steps:,}.")
    return step


def _words(form: Form, view: View) -> list[cells.Word]:
    """Each "failed" or "skip" that is said of the whole evaluation."""
    fields = rows.reading_fields(view).items()
    words = (readings.outcome_word(form.text(field), name, view) for name, field in fields)
    return [word for word in words if word is not None]


def _check_needed(reading: TypedReading, form: Form, view: View, id: int | None) -> None:
    """The price, and one reading besides: the others may come later. A failure needs neither."""
    if reading.is_failure:
        return
    fields, price = rows.reading_fields(view), view.settings.budget_in
    is_paid_for = id is not None and not view.is_added(id) and price not in (None, SECONDS)
    if price and is_paid_for and reading.lacks_price(view.settings):
        form.problems.setdefault(fields[price], "Say what this evaluation has cost.")
    own = [field for name, field in fields.items() if name != price or name in view.goal.wanted]
    is_blank = all(cells.is_open(form.text(field)) for field in (*own, "new-value"))
    if is_blank and not view.goal.judged and (id is None or view.status(id) != "partial"):
        form.problems.setdefault(own[0], "A number is needed here.")


def field_reader(field: str, view: View) -> Callable[[str], object]:
    """What checks the text of this field of a result."""
    space = view.space
    settings = {f"setting-{at}": variable for at, variable in enumerate(space.names)}
    if field in settings:
        # As text, so that a choice such as "1 000" is not taken for a number.
        return lambda text: str(_setting(space, settings[field], text))
    if field == "step":
        return partial(_step, steps=view.settings.steps or 1)
    names = {each: name for name, each in rows.reading_fields(view).items()}
    if field in names:
        return readings.reader(names[field], view)
    return str if field == "new-name" else cells.read_measurement


def _setting(space: Space, name: str, text: str) -> Any:
    variable = with_dropped(name, space)
    if not isinstance(variable, Choice):
        check_one_number(text)
    elif text in (labels := rows.choice_labels(space, name)):
        return space.options(name)[labels.index(text)]
    return cells.read_setting(text, variable)


def _take_objectives(
    reading: TypedReading, form: Form, action: str, view: View, id: int | None
) -> None:
    goal, first = view.goal, form.text("value")
    if not goal.measured:
        words = _words(form, view)
        is_failure = action == "fail" or words
        return reading.set_value("skip" if "skip" in words else math.nan if is_failure else None)
    if action == "record" and goal.least_squares and cells.read_word(first) is None:
        reading.set_value(None)
        # An amendment keeps the residuals that it does not mention, with their mask.
        if id is None or view.last_entry(id).residuals is None or not is_left_out(first):
            with form.blaming("value"):
                numbers = read_residual_file(first.encode(errors="replace"))
                reading.set_residuals(numbers, view.residual_count(besides=id))
        return
    fields = {name: rows.objective_field(at) for at, name in enumerate(goal.names)}
    values = {goal.objective: math.nan} if action == "fail" else {}
    typed = {n: form.read(fields[n], readings.reader(n, view)) for n in fields if n not in values}
    typed |= values
    is_given_up = action == "fail" or bool(_words(form, view))
    value = math.nan if is_given_up and typed[goal.objective] is None else typed[goal.objective]
    reading.set_value("skip" if "skip" in typed.values() else value)
    reading.is_later = value is None
    others = [name for name in goal.names[1:] if typed[name] is not None or not is_given_up]
    reading.outputs = {name: typed[name] for name in others}


def _take_constraints(reading: TypedReading, form: Form, view: View) -> None:
    """Those that have no names are plain numbers, and go by their places."""
    measured: dict[str, cells.Value] = {}
    for at, name in enumerate(rows.constraint_names(view)):
        field = f"constraint-{at}"
        read = readings.reader(name, view) if view.goal.constraints else _plain_measurement
        is_word = readings.outcome_word(form.text(field), name, view) is not None
        measured[name] = None if is_word else form.read(field, read)
    reading.constraints = measured if view.goal.constraints else [*measured.values()] or {}


def _plain_measurement(text: str) -> float | None:
    return None if cells.is_unmeasured(text) else cells.read_number(text)


def _take_outputs(reading: TypedReading, form: Form, view: View, id: int | None) -> None:
    settings = view.settings
    recorded = {} if id is None else view.last_entry(id).outputs
    for at, name in enumerate(rows.output_names(view)):
        if (number := form.read(f"output-{at}", readings.reader(name, view))) is not None:
            reading.outputs[name] = number
        elif recorded.get(name) is not None:
            # An amendment keeps what it does not mention, and clears what is not finite.
            reading.outputs[name] = math.inf
    if form.text("new-name") or form.text("new-value"):
        number = form.read("new-value", cells.read_stated, required=True)
        with form.blaming("new-name"):
            name = output_name(form.text("new-name"), settings, view.output_names)
            is_wanted = name in (*view.goal.wanted, value_title(settings))
            if is_wanted or reading.outputs.get(name, math.inf) not in (math.inf, number):
                raise InvalidValue("This reading has a field of its own. Enter it there.")
            reading.outputs[name] = number
