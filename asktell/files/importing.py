"""Takes the results in a sheet or a spool file into a study: all of them or none, and only once."""

from collections.abc import Mapping

from asktell.files.matching import Matcher
from asktell.files.plan import ImportPlan, ImportReport
from asktell.files.rows import RowReader
from asktell.files.spool import is_spool, plan_spool
from asktell.files.table import MAX_SHEET_BYTES, find_table
from asktell.files.text import check_size
from asktell.optimizer import Optimizer, session_of


def import_sheet(
    optimizer: Optimizer,
    data: bytes,
    *,
    dry_run: bool = False,
    amend: bool = False,
    columns: Mapping[str, str] | None = None,
) -> ImportReport:
    """With `amend`, a row that contradicts a recorded result changes it, and is not refused.

    `columns` gives the header of the column for a variable, a constraint, the value, id or note.
    """
    check_size(data, MAX_SHEET_BYTES, "A sheet")
    session = session_of(optimizer)
    # Parsing is the slow part, so it is done before other writers are made to wait.
    table = None if is_spool(data) else find_table(data, session.settings, columns or {})
    if table is not None:
        with session.view() as ledger:
            rows = RowReader(table, session.settings, ledger.records).read()

    def planned() -> ImportPlan:
        with session.view() as ledger:
            if table is None:
                return plan_spool(session, ledger, data, amend)
            plan = Matcher(optimizer, ledger, rows, amend).plan()
        plan.report.columns = table.explained(session.settings)
        return plan

    if dry_run:
        return planned().report
    with optimizer.transaction():
        plan = planned()
        for step in plan.steps:
            step()
    return plan.report
