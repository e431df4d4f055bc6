"""Takes the results in a sheet or a spool file into a study: all of them or none, and only once."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from asktell.errors import InvalidValue
from asktell.files.formats.grid import MAX_SHEET_BYTES
from asktell.files.sheets import doubts, earlier
from asktell.files.sheets.column_report import explained
from asktell.files.sheets.matching import Matcher
from asktell.files.sheets.plan import ImportPlan, ImportReport
from asktell.files.sheets.rows import RowReader
from asktell.files.sheets.spool import is_spool, plan_spool
from asktell.files.tables.columns import known_names
from asktell.files.tables.table import find_table
from asktell.files.text import check_size, encoding_named
from asktell.files.typed_reading import output_name
from asktell.files.wording import value_title
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks
from asktell.results.view import View


def import_sheet(
    optimizer: Optimizer,
    data: bytes,
    *,
    dry_run: bool = False,
    amend: bool = False,
    columns: Mapping[str, str] | None = None,
    outputs: Sequence[str] = (),
    code_page: str | None = None,
) -> ImportReport:
    """With `amend`, a row that contradicts a recorded result changes it, and is not refused.

    `columns` gives the header of the column for a variable, a constraint, the value, id or note.
    An empty header says that no column holds it. `outputs` name further columns of numbers, to keep
    as readings. Those that the study has already are found by themselves. `code_page` is the
    encoding of a sheet that is not Unicode.
    """
    check_size(data, MAX_SHEET_BYTES, "A sheet")
    session = session_of(optimizer)
    # Parsing is the slow part, so it is done before other writers are made to wait.
    if is_spool(data):
        if columns or outputs:
            raise InvalidValue("This is a worker's spool file, which has no columns to name.")
        make_plan: Callable[[View], ImportPlan] = partial(
            plan_spool, session, data=data, amend=amend
        )
    else:
        with encoding_named(data, code_page):
            make_plan = _read_sheet(optimizer, data, amend, columns or {}, outputs, code_page)

    def planned() -> ImportPlan:
        with session.view() as view:
            return make_plan(view)

    if dry_run:
        return planned().report
    with optimizer.transaction():
        plan = planned()
        for step in plan.steps:
            step()
    return plan.report


def _read_sheet(
    optimizer: Optimizer,
    data: bytes,
    amend: bool,
    columns: Mapping[str, str],
    outputs: Sequence[str],
    code_page: str | None,
) -> Callable[[View], ImportPlan]:
    session = session_of(optimizer)
    with session.view() as view:
        settings, known, number = view.settings, known_names(view), view.problem_number
        other_names = earlier.other_names(view)
        known = known._replace(
            kept={key for info in earlier.added_infos(view).values() for key in info},
            synonyms={key: name for name, keys in other_names.items() for key in keys},
        )
    named = [output_name(each, settings, known.outputs) for each in outputs]
    known = known._replace(outputs=list(dict.fromkeys([*known.outputs, *named])))
    table = find_table(data, settings, columns, known, code_page)
    with session.view() as view:
        own = {} if {"id", "study"} & table.layout.chosen else earlier.own_columns(table, view)
    if own:
        table = find_table(data, settings, {**own, **columns}, known, code_page)
    for name in named:
        if name not in table.layout.used and name != value_title(settings):
            hint = checks.suggestion(name, table.layout.kept)
            raise InvalidValue(f"There is no column {checks.shown(name)} for an output. {hint}")
    with session.view() as view:
        reader = RowReader(table, settings, view, other_names)
        doubts.check_rivals(table, settings, view)
        rows = reader.read()
        doubts.check_ids(table, rows, view)
    report = ImportReport(columns=explained(table, settings))
    for sentence in reader.notices:
        report.notice(sentence)

    def plan(view: View) -> ImportPlan:
        if view.problem_number != number:
            raise InvalidValue("The problem was revised while the sheet was read. Read it again.")
        return Matcher(optimizer, view, rows, amend, report, table.layout.used).plan()

    return plan
