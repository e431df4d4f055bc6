"""Reading a sheet of results in, for `tell --from` and `create --from`."""

from collections.abc import Sequence
from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.common import about_file, open_study, read_input
from asktell.files.formats.grid import MAX_SHEET_BYTES
from asktell.files.sheets.importing import import_sheet
from asktell.files.sheets.plan import ImportReport
from asktell.files.typed_reading import split_assignment
from asktell.optimizer import session_of
from asktell.problem.settings import Settings


def tell_sheet(
    study: Path,
    sheet: Path,
    columns: Sequence[str],
    outputs: Sequence[str],
    dry_run: bool,
    amend: bool,
    code_page: str | None,
) -> None:
    data = read_input(sheet, study, MAX_SHEET_BYTES)
    with open_study(study) as optimizer, about_file(sheet, " Nothing was recorded."):
        chosen = chosen_columns(columns, session_of(optimizer).settings)
        report = import_sheet(
            optimizer,
            data,
            dry_run=dry_run,
            amend=amend,
            columns=chosen,
            outputs=outputs,
            code_page=code_page,
        )
    say_imported(sheet, report, dry_run)
    if not dry_run:
        show.say(show.best_text(optimizer))


def chosen_columns(columns: Sequence[str], settings: Settings) -> dict[str, str]:
    names = [*settings.space.names, *settings.goal.wanted, *filter(None, [settings.budget_in])]
    chosen = dict(split_assignment(each, names, "--column NAME=HEADER") for each in columns)
    if len(chosen) < len(columns):
        raise click.UsageError("--column is given twice for one name.")
    return chosen


def say_imported(sheet: Path, report: ImportReport, dry_run: bool) -> None:
    if dry_run:
        show.say(f"{sheet} would give: {report}. Nothing was recorded.")
    else:
        show.say(f"Read {sheet}: {report}.")
    for sentence in report.columns:
        show.say(f"  {sentence}")
    for notice in report.notices:
        show.say(notice)
