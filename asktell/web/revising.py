"""Revises the problem from its form, or from its text, after showing what would change."""

import re
from typing import Any

from asktell.errors import InvalidValue, UnitChanged
from asktell.files.problems.revising import Revision, plan_revision
from asktell.files.problems.toml_text import read_toml, toml_text
from asktell.files.problems.writing import problem_text
from asktell.optimizer import Optimizer, session_of, view_of
from asktell.problem.settings import Settings
from asktell.web import rows
from asktell.web.form import Form, HttpRefusal
from asktell.web.page_words import in_page_words
from asktell.web.problem_form.filling import FilledForm
from asktell.web.problem_form.reading import MAX_ROWS, read_form, row_keys

# A field "relabel-NAME" is ticked if the old unit of that variable was a wrong label.
_RELABEL = "relabel-"
_ASKS_WHAT_IT_WAS = re.compile(r"Say what it was, as in was=\{(.+?): \.\.\.\}.*?\[was\]\.")


def present(optimizer: Optimizer) -> dict[str, Any]:
    """As a file's text, and in the form unless it is too large for that."""
    with view_of(optimizer) as view:
        text, number = _present_text(optimizer), view.problem_number
        further = rows.output_names(view)
    filled = FilledForm(read_toml(text), further)
    form = {"rows": filled.rows, "fields": filled.fields} if len(filled.rows) <= MAX_ROWS else None
    return {"text": text, "form": form, "problem": number}


def preview(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    """Its `problem` comes back with the revision, which is refused if another came between."""
    with view_of(optimizer) as view:
        number = view.problem_number
    plan = _plan(optimizer, form)
    return {
        "changes": [in_page_words(each) for each in plan.changes if not each.lifts],
        "lifted": [in_page_words(each) for each in plan.changes if each.lifts],
        "remarks": list(map(in_page_words, plan.remarks)),
        "problem": number,
    }


def revise(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    form.part("problem", int)
    plan = _plan(optimizer, form)
    with optimizer.transaction(), view_of(optimizer) as view:
        form.check_problem(view)
        if any(each.lifts for each in plan.changes) and not form.text("lift"):
            form.problems["lift"] = "This lifts a rule. Tick the box if you mean that."
            form.check()
        plan.apply()
    return {"message": "The problem is revised."}


def _plan(optimizer: Optimizer, form: Form) -> Revision:
    ticked = (name for name in form.names() if name.startswith(_RELABEL) and form.text(name))
    relabel = [name.removeprefix(_RELABEL) for name in ticked]
    text = form.whole_text("text") if "text" in form.names() else _form_text(optimizer, form)
    try:
        return plan_revision(optimizer, text, form.table, relabel=relabel)
    except UnitChanged as change:
        label = f"The old unit of {change.name} was only a wrong label: keep its numbers"
        question = {"field": _RELABEL + change.name, "label": label}
        raise HttpRefusal(422, change.fault, question=question) from None
    except InvalidValue as error:
        if "text" not in form.names():
            _ask_what_it_was(form, str(error))
        raise


def _ask_what_it_was(form: Form, message: str) -> None:
    """Only the study knows which variables its results lack."""
    if asked := _ASKS_WHAT_IT_WAS.search(message):
        for key in row_keys(form, "variable"):
            if repr(form.text(f"{key}.name")) == asked[1]:
                form.problems[f"{key}.was"] = message.replace(asked[0], "Say here what it was.")
    form.check()


def _present_text(optimizer: Optimizer) -> str:
    path = session_of(optimizer).path
    assert path is not None
    return problem_text(optimizer, path.name)


def _form_text(optimizer: Optimizer, form: Form) -> str:
    session = session_of(optimizer)

    def table(name: str) -> bytes | Settings:
        is_own = session.path is not None and name == session.path.name
        return session.settings if is_own else form.table(name)

    problem, before = read_form(form, table, []).problem, read_toml(_present_text(optimizer))
    if problem.get("objectives") and not session.settings.specifications_only:
        problem["objective"] = next(iter(problem["objectives"]))  # A new name there renames it.
    # The form has an order of its own, which must not pass for a change.
    for key in ("max_step", "units", "output_bounds"):
        if key in before and problem.get(key) == before[key]:
            problem[key] = before[key]
    for key in ("limits", "forbidden"):
        old, new = before.get(key, []), problem.get(key, [])
        had, has = (list(map(_unordered, rules)) for rules in (old, new))
        problem[key] = [rule for rule in old if _unordered(rule) in has]
        problem[key] += [rule for rule in new if _unordered(rule) not in had]
    return toml_text(problem)


def _unordered(rule: Any) -> Any:
    """A limit or a forbidden combination, in a form that equals each other spelling of it."""
    if not isinstance(rule, dict):
        return rule
    listed = {key: each if isinstance(each, list | dict) else [each] for key, each in rule.items()}
    return {
        key: dict.fromkeys(map(str if key == "sum" else repr, each), 1)
        if isinstance(each, list) and key not in ("min", "max", "equals")
        else each
        for key, each in listed.items()
    }
