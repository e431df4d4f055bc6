"""The commands that record a result: `tell`, `fail`, `add` and `amend`.

A message is printed only once what it reports is stored.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.common import (
    SignedCommand,
    about_file,
    check_not_study,
    id_argument,
    open_study,
    study_argument,
)
from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.typed import TypedReading, remarks, split_assignment
from asktell.optimizer import Optimizer, session_of

_note_option = click.option("--note", default="", metavar="TEXT", help="A remark to keep with it.")


def _set_option(
    help: str = "A constraint's reading, or a setting as it was really used. May be repeated.",
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option("--set", "assignments", multiple=True, metavar="NAME=VALUE", help=help)


@click.command(cls=SignedCommand)
@study_argument
@click.argument("id", type=int, required=False)
@click.argument("value", required=False)
@_set_option()
@_note_option
@click.option(
    "--from",
    "sheet",
    type=click.Path(path_type=Path, allow_dash=True),
    metavar="SHEET",
    help="Read the results from a sheet or a worker's spool file; - is standard input.",
)
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME=HEADER",
    help="With --from: the column that holds NAME. NAME= says that none does. May be repeated.",
)
@click.option("--dry-run", is_flag=True, help="With --from: only say what would be recorded.")
@click.option("--amend", is_flag=True, help="With --from: let rows change recorded results.")
def tell(
    study: Path,
    id: int | None,
    value: str | None,
    assignments: Sequence[str],
    note: str,
    sheet: Path | None,
    columns: Sequence[str],
    dry_run: bool,
    amend: bool,
) -> None:
    """Record one result, or a sheet of them.

    VALUE is a number, 'failed' or 'skip'. A sheet is recorded whole or not at all, and reading it
    twice changes nothing. Its rows without an id are earlier data, which costs no budget.

    \b
      asktell tell study.db 7 -3.5
      asktell tell study.db 8 71,2 --set impurity=1.4 --set temp=45.5
      asktell tell study.db --from monday.xlsx
      asktell tell study.db --from notebook.csv --column "yield=mean yield"
    """
    if sheet is not None:
        if id is not None or assignments or note:
            raise click.UsageError("--from takes no ID, VALUE, --set or --note.")
        return _import(study, sheet, columns, dry_run, amend)
    if id is None or value is None:
        raise click.UsageError("Give ID and VALUE, or --from SHEET.")
    if dry_run or amend or columns:
        raise click.UsageError("--column, --dry-run and --amend need --from.")
    with _recording(study, value, assignments, note) as (optimizer, reading, ids):
        reading.tell(optimizer, id)
        ids.append(id)


@click.command(cls=SignedCommand)
@study_argument
@id_argument
@click.argument("reason", nargs=-1)
@_set_option("A setting as it was really used. May be repeated.")
def fail(study: Path, id: int, reason: Sequence[str], assignments: Sequence[str]) -> None:
    """Record that these settings do not work.

    It costs budget, and the search avoids them. If the settings were not to blame, use release.

    \b
      asktell fail study.db 9 "boiled over"
    """
    note = " ".join(word.strip() for word in reason)
    with _recording(study, "failed", assignments, note) as (optimizer, reading, ids):
        reading.tell(optimizer, id)
        ids.append(id)


@click.command(cls=SignedCommand)
@study_argument
@click.argument("value")
@_set_option("A setting, or a constraint's reading. Every variable needs one.")
@_note_option
@click.option("--key", metavar="TEXT", help="A name for this result. The same key adds only once.")
def add(study: Path, value: str, assignments: Sequence[str], note: str, key: str | None) -> None:
    """Record a result for settings of your own.

    It costs no budget, and the search learns from it. VALUE is a number or 'failed'. The new id is
    printed. For many results, use 'tell --from' with a sheet that has no ids.

    \b
      asktell add study.db 64.1 --set temp=40 --set solvent=water
    """
    with _recording(study, value, assignments, note) as (optimizer, reading, ids):
        for name in session_of(optimizer).space.names:
            if name not in reading.params:
                raise InvalidValue(f"Every variable needs a setting. Add --set {name}=...")
        ids.append(reading.add(optimizer, key))
    show.print_line(str(ids[0]))


@click.command(cls=SignedCommand)
@study_argument
@id_argument
@click.argument("value", required=False)
@_set_option()
@_note_option
def amend(study: Path, id: int, value: str | None, assignments: Sequence[str], note: str) -> None:
    """Correct a recorded result.

    What you do not give stays as it was. The search forgets the old entry, and the study keeps it.

    \b
      asktell amend study.db 7 10.0
      asktell amend study.db 8 --set impurity=1.6
    """
    if value is None and not assignments and not note:
        raise click.UsageError("Give a new VALUE, --set or --note.")
    with _recording(study, value or "failed", assignments, note) as (optimizer, reading, ids):
        if value is None:
            old = optimizer.evaluation(id)
            if old.status == "retracted":
                raise InvalidValue(f"Result {id} was retracted. Give a VALUE to bring it back.")
            reading.value = math.nan if old.value is None else old.value
        reading.amend(optimizer, id)
        ids.append(id)


@contextmanager
def _recording(
    study: Path, value: str, assignments: Sequence[str], note: str
) -> Iterator[tuple[Optimizer, TypedReading, list[int]]]:
    """The block records the reading and lists its id. Then the person hears what came of it."""
    reading = TypedReading(cells.read_value(value), note=cells.read_note(note))
    ids: list[int] = []
    with open_study(study) as optimizer:
        session = session_of(optimizer)
        for assignment in assignments:
            reading.assign(assignment, session.settings)
        with optimizer.transaction(), session.view() as ledger:
            before = ledger.revision
            yield optimizer, reading, ids
            is_new = ledger.revision > before
    if is_new:
        say_recorded(optimizer, ids[0])
    else:
        show.say(f"This was recorded for id {ids[0]} before. Nothing changes.")


def say_recorded(optimizer: Optimizer, id: int) -> None:
    evaluation, settings = optimizer.evaluation(id), session_of(optimizer).settings
    value = evaluation.value
    outcome = evaluation.status if value is None else f"{settings.objective} = {value}"
    show.say(f"Recorded id {id}: {outcome}.")
    for remark in remarks(evaluation, settings, session_of(optimizer).space):
        show.say(remark)
    show.say(show.best_text(optimizer))


def _import(study: Path, sheet: Path, columns: Sequence[str], dry_run: bool, amend: bool) -> None:
    from asktell.files.importing import import_sheet
    from asktell.files.grid import MAX_SHEET_BYTES
    from asktell.files.text import read_at_most

    if str(sheet) == "-":
        data = sys.stdin.buffer.read(MAX_SHEET_BYTES + 1)
    else:
        check_not_study(sheet, study)
        data = read_at_most(sheet, MAX_SHEET_BYTES)
    with open_study(study) as optimizer, about_file(sheet, " Nothing was recorded."):
        settings = session_of(optimizer).settings
        names = [*settings.space.names, *settings.constraints, settings.objective]
        chosen = dict(split_assignment(each, names, "--column NAME=HEADER") for each in columns)
        if len(chosen) < len(columns):
            raise click.UsageError("--column is given twice for one name.")
        report = import_sheet(optimizer, data, dry_run=dry_run, amend=amend, columns=chosen)
    if dry_run:
        show.say(f"{sheet} would give: {report}. Nothing was recorded.")
    else:
        show.say(f"Read {sheet}: {report}.")
    for sentence in report.columns:
        show.say(f"  {sentence}")
    for notice in report.notices:
        show.say(notice)
    if not dry_run:
        show.say(show.best_text(optimizer))
