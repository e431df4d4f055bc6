"""`asktell export`. It only reads, and prints a row at a time so that a long run stays small."""

import dataclasses
import json
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from asktell.cli import show
from asktell.cli.common import (
    check_not_study,
    json_option,
    open_study,
    predict_option,
    sheet_option,
    study_argument,
)
from asktell.cli.output import new_sheet, print_csv
from asktell.files.sheets.exporting import (
    last_report,
    other_entries,
    sheet_rows,
    stated,
    without_report,
)
from asktell.optimizer import Optimizer, view_of
from asktell.state.evaluation import Evaluation

_FIELDS = [each.name for each in dataclasses.fields(Evaluation) if each.name != "x"]


@click.command("export")
@study_argument
@click.option("--pending", is_flag=True, help="Only the candidates to run, ready to be filled in.")
@predict_option
@json_option
@sheet_option
@click.option("--force", is_flag=True, help="Replace SHEET if it exists.")
def command(
    study: Path, pending: bool, predict: bool, as_json: bool, sheet: Path | None, force: bool
) -> None:
    """List every candidate and its result.

    Without --json or --to it prints CSV.

    \b
      asktell export study.db --to results.xlsx
      asktell export study.db --pending --to still-to-do.csv
    """
    rows: Callable[[Optimizer, Any], Iterable[Sequence[Any]]] = sheet_rows
    if predict:
        if not pending or as_json:
            raise click.UsageError("--predict is for a sheet of --pending candidates.")
        from asktell.files.sheets.forecasting import candidate_rows

        rows = candidate_rows
    if sheet is not None:
        check_not_study(sheet, study)
    with open_study(study) as optimizer, view_of(optimizer) as view:
        ids = view.runnable() if pending else None
    if pending:
        show.say_excluded(optimizer)
    if sheet is not None:
        with new_sheet(sheet, replace=force, cure="Choose another name, or add --force.") as write:
            write(rows(optimizer, ids))
        show.say(f"Wrote {sheet}.")
    if as_json:
        _print_json(optimizer, ids)
    elif sheet is None:
        print_csv(rows(optimizer, ids))


def _print_json(optimizer: Optimizer, ids: Iterable[int] | None) -> None:
    with view_of(optimizer) as view:
        now, excluded, has_steps = view.snapshot(), view.excluded(), view.settings.steps
    front = set(now.front_ids)
    sys.stdout.write("[")
    for at, id in enumerate(range(now.count) if ids is None else ids):
        each = stated(now.evaluation(id), now)
        shown = without_report(each) if each.status == "stopped" else each
        fields = {name: getattr(shown, name) for name in _FIELDS}
        if has_steps:
            fields["last_report"] = last_report(each) if each.status == "stopped" else None
        fields["other_entries"] = other_entries(now, id)
        fields["excluded"] = excluded.get(id)
        if now.goal.several:
            fields["on_front"] = id in front
        if now.goal.least_squares:
            residuals = now.entry(id).residuals
            fields["residuals"] = None if residuals is None else residuals.as_told.tolist()
        sys.stdout.write((",\n" if at else "") + json.dumps(fields, allow_nan=False))
    sys.stdout.write("]\n")
