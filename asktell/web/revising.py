"""Revises the problem from its text, after showing what would change."""

from typing import Any

from asktell.errors import UnitChanged
from asktell.files.problems.revising import Revision, plan_revision
from asktell.files.problems.writing import problem_text
from asktell.optimizer import Optimizer, session_of, view_of
from asktell.web.form import Form, HttpRefusal
from asktell.web.page_words import in_page_words

# A field "relabel-NAME" is ticked if the old unit of that variable was a wrong label.
_RELABEL = "relabel-"


def present(optimizer: Optimizer) -> dict[str, Any]:
    session = session_of(optimizer)
    assert session.path is not None
    with session.view() as view:
        text = problem_text(optimizer, session.path.name)
        return {"text": text, "problem": view.problem_number}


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
    try:
        return plan_revision(optimizer, form.whole_text("text"), form.table, relabel=relabel)
    except UnitChanged as change:
        label = f"The old unit of {change.name} was only a wrong label: keep its numbers"
        question = {"field": _RELABEL + change.name, "label": label}
        raise HttpRefusal(422, change.fault, question=question) from None
