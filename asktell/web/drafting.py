"""Drafts a problem from a table of results. The person confirms each column's role and range."""

from typing import Any, cast

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.problems.drafting import draft_problem, guess_roles
from asktell.files.problems.roles import Role
from asktell.files.text import folded
from asktell.web.form import Form
from asktell.web.page_words import in_page_words
from asktell.web.problem_form.filling import FilledForm
from asktell.web.problem_form.goal import JUDGED_NAME
from asktell.web.problem_form.reading import READINGS, row_keys

# A field "role-HEADER" holds an aim or a role, and "match-HEADER" the value to match.
# "goal" and "objective" come from the problem's form, since what is judged needs no column.
_ROLE = "role-"
_AIMS = ("max", "min", "match")
_VERDICTS = {"yes", "no", "true", "false", "pass", "fail"}


def columns(form: Form) -> dict[str, Any]:
    """With a guess for each that is no objective. The guesses depend on the objectives."""
    aims = [title for title, role in _chosen(form).items() if role in _AIMS]
    return {"columns": [each._asdict() for each in guess_roles(_table(form), aims)]}


def draft(form: Form) -> dict[str, Any]:
    """The problem's form, filled. A hidden field of each row has the header that it came from."""
    chosen, data = _chosen(form), _table(form)
    aims: dict[str, Any] = {
        title: form.read(f"match-{title}", cells.read_number, required=True)
        if aim == "match"
        else aim
        for title, aim in chosen.items()
        if aim in _AIMS
    }
    form.check()
    if not aims and form.text("goal") == "compare":
        aims = {form.text("objective") or JUDGED_NAME: "compare"}
        # A column of marks under that name is no ranking, and is only kept.
        chosen |= {e.title: "label" for e in guess_roles(data, aims) if e.role == "objective"}
    if not aims:
        raise InvalidValue(
            "Say which column to maximize, minimize or match, or choose the goal "
            "“Judge by comparison” below."
        )
    if "variable" not in chosen.values():
        raise InvalidValue("Make at least one column a variable.")
    roles = {
        title: cast(Role, "output" if role == "constraint" else role)
        for title, role in chosen.items()
        if role not in _AIMS
    }
    found = draft_problem(data, aims, roles, form.text("table") if form.text("pool") else None)
    constraints: dict[str, Any] = {
        each.name: bool(_VERDICTS & set(map(folded, each.examples))) or {}
        for each in found.roles
        if chosen.get(each.title) == "constraint"
    }
    filled = FilledForm(found.problem | {"constraints": constraints}, found.outputs)
    headers = {f"{filled.prefixes[name]}column": title for name, title in found.columns.items()}
    return {
        "rows": filled.rows,
        "fields": filled.fields | headers,
        "remarks": list(map(in_page_words, found.remarks)),
    }


def first_table(form: Form) -> bytes | None:
    """The results that a new study is to begin with, if any."""
    if form.text("column") and not form.text("table"):
        raise InvalidValue(
            "This form was filled from a table, which is no longer chosen. Choose it again above, "
            "or press “Start again”."
        )
    return _table(form) if form.text("table") else None


def columns_meant(form: Form) -> dict[str, str]:
    """The header for each name, which the person may have changed since the draft."""
    has_first = form.text("maximize") not in ("meet", "compare")
    found = {form.text("objective") or "value": form.whole_text("column")} if has_first else {}
    for key in row_keys(form, *READINGS, "variable"):
        name = form.text(f"{key}.name")
        found[name] = found.get(name) or form.whole_text(f"{key}.column")
    return {name: header for name, header in found.items() if header}


def _table(form: Form) -> bytes:
    if not form.text("table"):
        form.problems["table"] = "Choose a table first."
        form.check()
    return form.table(form.whole_text("table"))


def _chosen(form: Form) -> dict[str, str]:
    names = (name for name in form.names() if name.startswith(_ROLE))
    return {name.removeprefix(_ROLE): form.text(name) for name in names}
