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
from asktell.cli.output import new_file, new_sheet, print_csv
from asktell.files.sheets.exporting import (
    last_report,
    other_entries,
    plain_keys,
    rankings_by_id,
    sheet_rows,
    stated,
    without_report,
)
from asktell.optimizer import Optimizer, view_of
from asktell.state.evaluation import Evaluation

_REPORTS = (".html", ".htm")
_CURE = "Choose another name, or add --force."
_NOT_PLAIN = ("x", "qualified", "awaited")
_FIELDS = [each.name for each in dataclasses.fields(Evaluation) if each.name not in _NOT_PLAIN]


@click.command("export")
@study_argument
@click.option(
    "--pending",
    is_flag=True,
    help="List only the pending candidates, ready to be filled in. Those that a rule, a range or "
    "max_step has excluded since are left out. --predict needs this option.",
)
@predict_option
@json_option
@sheet_option
@click.option("--force", is_flag=True, help="Replace the file after --to if it exists.")
def command(
    study: Path, pending: bool, predict: bool, as_json: bool, sheet: Path | None, force: bool
) -> None:
    """Write all candidates and results as a table or a report.

    By default it prints CSV, in which control characters are spelt out as escapes. Use --to or
    --json to keep all text exactly.

    If the name after --to ends in .html, it writes a report to read or print. The report is one
    file that needs neither asktell nor a network. Its pictures need the plot extra. For a run with
    over 2,000 results, or fewer if there are many variables, its table holds only the best, the
    first and the latest.

    \b
        asktell export study.db --to results.xlsx
        asktell export study.db --pending --to still-to-do.csv
        asktell export study.db --to report.html
    """
    if sheet is not None and sheet.suffix.lower() in _REPORTS:
        if pending or predict or as_json:
            raise click.UsageError("A report takes no --pending, --predict or --json.")
        return _write_report(study, sheet, force)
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
        with new_sheet(sheet, replace=force, cure=_CURE) as write:
            write(rows(optimizer, ids))
        show.say(f"Wrote {sheet}.")
    if as_json:
        _print_json(optimizer, ids)
    elif sheet is None:
        print_csv(rows(optimizer, ids))


def _write_report(study: Path, path: Path, force: bool) -> None:
    from asktell.files.report import report_html  # It loads the models and the plots.

    check_not_study(path, study)
    with open_study(study) as optimizer, new_file(path, replace=force, cure=_CURE) as write:
        write(report_html(optimizer).encode(errors="backslashreplace"))
    show.say(f"Wrote {path}.")


def _print_json(optimizer: Optimizer, ids: Iterable[int] | None) -> None:
    with view_of(optimizer) as view:
        now, excluded, has_steps = view.snapshot(), view.excluded(), view.settings.steps
    front, places = set(now.front_ids), rankings_by_id(now)
    sys.stdout.write("[")
    for at, id in enumerate(range(now.count) if ids is None else ids):
        each = stated(now.evaluation(id), now)
        shown = without_report(each) if each.status == "stopped" else each
        fields = {name: getattr(shown, name) for name in _FIELDS} | plain_keys(shown)
        if has_steps:
            fields["last_report"] = last_report(each) if each.status == "stopped" else None
        fields["other_entries"] = other_entries(now, id)
        fields["excluded"] = excluded.get(id)
        if now.goal.several:
            fields["on_front"] = id in front
        if now.goal.judged:
            fields["score"] = now.score(id) if each.status == "completed" else None
            fields["rankings"] = places.get(id, [])
        if now.goal.least_squares:
            residuals = now.entry(id).residuals
            fields["residuals"] = None if residuals is None else residuals.as_told.tolist()
        sys.stdout.write((",\n" if at else "") + json.dumps(fields, allow_nan=False))
    sys.stdout.write("]\n")
