"""Creates a study from the form or from a problem file's text, and from a table of results."""

import re
from pathlib import Path

from asktell.errors import InvalidValue
from asktell.files.problems.creating import import_first_sheet, new_study
from asktell.files.problems.reading import read_problem
from asktell.optimizer import Optimizer, session_of
from asktell.web import drafting
from asktell.web.description import summary_facts
from asktell.web.form import Form
from asktell.web.problem_form.reading import read_form

# This form has no field for that.
_NAMING_A_COLUMN = re.compile(r'or say which it is with --column "[^"]*"')


def create(form: Form, path: Path, *, dry_run: bool) -> list[tuple[str, str]]:
    """Describes the study. It comes to be with all the table's results, or not at all."""
    remarks: list[str] = []
    table = drafting.first_table(form)
    if "text" in form.names():
        keywords = read_problem(form.whole_text("text"), form.table, remarks)
    else:
        keywords = read_form(form, form.table, remarks).keywords
    with new_study(path, keywords, dry_run=dry_run) as optimizer:
        facts = [] if table is None else _take_in(optimizer, table, form)
        summary = summary_facts(session_of(optimizer).settings)
    return summary + facts + [("Table", remark) for remark in remarks]


def _take_in(optimizer: Optimizer, table: bytes, form: Form) -> list[tuple[str, str]]:
    settings = session_of(optimizer).settings
    wanted = (*settings.space.names, *settings.goal.wanted)
    columns = drafting.columns_meant(form)
    outputs = [name for name in columns if name not in wanted]
    if settings.goal.judged:  # A column of marks is no ranking, and is only kept.
        columns[settings.goal.objective] = ""
    try:
        report = import_first_sheet(optimizer, table, columns, outputs)
    except InvalidValue as error:
        raise InvalidValue(
            _NAMING_A_COLUMN.sub("or add it later with Revise", str(error))
        ) from None
    facts = [("Further readings", ", ".join(outputs))] * bool(outputs)
    said = [str(report), "\n".join(report.columns), *report.notices]
    return facts + [("Table", remark) for remark in said if remark]
