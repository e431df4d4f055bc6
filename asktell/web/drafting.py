"""Drafts a study from a table of results. The person confirms what each column is for."""

from pathlib import Path
from typing import Any, cast

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.problems.creating import import_first_sheet, new_study
from asktell.files.problems.drafting import draft_problem, guess_roles
from asktell.files.problems.reading import problem_from_dict
from asktell.files.problems.roles import Role
from asktell.optimizer import session_of
from asktell.problem import checks
from asktell.web.description import summary_facts
from asktell.web.form import Form

# A field "role-HEADER" holds an aim or a role, and "match-HEADER" the value to match.
_ROLE = "role-"
_AIMS = ("max", "min", "match")


def columns(form: Form) -> dict[str, Any]:
    """With a guess for each that is no objective. The guesses depend on the objectives."""
    aims = [title for title, role in _chosen(form).items() if role in _AIMS]
    return {"columns": [each._asdict() for each in guess_roles(_table(form), aims)]}


def create(form: Form, path: Path, *, dry_run: bool) -> list[tuple[str, str]]:
    """Makes the study with the table's results in it, and describes it."""
    chosen, data = _chosen(form), _table(form)
    aims: dict[str, Any] = {
        title: form.read(f"match-{title}", cells.read_number, required=True)
        if aim == "match"
        else aim
        for title, aim in chosen.items()
        if aim in _AIMS
    }
    budget = form.read("budget", lambda text: checks.whole(cells.read_whole(text), "It", least=1))
    form.check()
    if not aims:
        raise InvalidValue("Say which column to maximize, minimize or match.")
    if "variable" not in chosen.values():
        raise InvalidValue("Make at least one column a variable.")
    roles = {title: cast(Role, role) for title, role in chosen.items() if title not in aims}
    draft = draft_problem(data, aims, roles, form.text("table") if form.text("pool") else None)
    keywords = problem_from_dict(draft.problem | {"budget": budget or ""}, form.table)
    with new_study(path, keywords, dry_run=dry_run) as optimizer:
        report = import_first_sheet(optimizer, data, draft.columns, draft.outputs)
        facts = summary_facts(session_of(optimizer).settings)
    for label, role in (("Further readings", "output"), ("Only kept", "label")):
        if names := [each.name for each in draft.roles if each.role == role]:
            facts.append((label, ", ".join(names)))
    remarks = [str(report), *draft.remarks, *report.notices]
    return facts + [("Table", remark) for remark in remarks]


def _table(form: Form) -> bytes:
    if not form.text("table"):
        form.problems["table"] = "Choose a table first."
        form.check()
    return form.table(form.whole_text("table"))


def _chosen(form: Form) -> dict[str, str]:
    names = (name for name in form.names() if name.startswith(_ROLE))
    return {name.removeprefix(_ROLE): form.text(name) for name in names}
