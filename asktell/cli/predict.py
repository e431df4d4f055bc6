"""`asktell predict`. It only reads the study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from asktell.cli import show
from asktell.cli.common import (
    about_file,
    encoding_option,
    from_option,
    json_option,
    open_study,
    read_input,
    sheet_option,
    study_argument,
)
from asktell.cli.output import new_sheet, print_csv
from asktell.files.conditions import check_typed, existing
from asktell.files.text import encoding_named
from asktell.files.typed_reading import typed_settings
from asktell.optimizer import session_of
from asktell.problem.phrases import counted
from asktell.results.digits import chance_text

if TYPE_CHECKING:
    from asktell.results.explanation import Explanation
    from asktell.results.forecasts import Estimate


@click.command("predict")
@study_argument
@click.argument("words", metavar="[NAME=VALUE]...", nargs=-1)
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="NAME=VALUE",
    help="The same as NAME=VALUE alone. May be repeated.",
)
@from_option("source", "Predict each row of this sheet. Give - for standard input.")
@encoding_option
@click.option(
    "--output",
    "outputs",
    multiple=True,
    metavar="NAME",
    help="Predict only this reading. May be repeated.",
)
@json_option
@sheet_option
def command(
    study: Path,
    words: Sequence[str],
    assignments: Sequence[str],
    source: Path | None,
    code_page: str | None,
    outputs: Sequence[str],
    as_json: bool,
    sheet: Path | None,
) -> None:
    """Predict the readings at settings of your choice.

    Give the settings as NAME=VALUE. Those that you leave out are taken from the best result. It
    predicts the objectives, the constraints and the first 12 further readings, and marks a
    prediction that breaks a constraint. Nine in ten new readings should fall within the interval
    that it prints. 'asktell explain' says how far to trust the model.

    For a reading that is yes or no, it predicts the chance of yes. For a judged objective it
    predicts a score, where 0 is the average sample. In both cases the interval is for the true
    chance or score.

    If you give no fidelity, the prediction is for full fidelity. If you do not give all settings of
    a scenario, it is the worst case or the mean, as the problem says, over the scenarios that agree
    with your settings.

    With --from, it prints the sheet again with columns of predictions. Each variable then needs a
    column, or a NAME=VALUE that holds for every row. A fidelity, a scenario's settings and
    variables that are declared as given may be left out.

    \b
        asktell predict study.db temp=65 solvent=water
        asktell predict study.db --from ideas.xlsx --to expected.xlsx
    """
    from asktell.files.formats.grid import MAX_SHEET_BYTES
    from asktell.files.sheets import forecasting
    from asktell.files.tables.points import read_points

    if sheet is not None and source is None:
        raise click.UsageError("--to needs --from.")
    with open_study(study) as optimizer:
        session = session_of(optimizer)
        settings, space = session.settings, session.space
        given = typed_settings([*words, *assignments], space)
        made, refusals = forecasting.explanations(optimizer, outputs)
        chances = show.chances(optimizer, names := [each.output for each in made])
    # In words, a chance explains itself.
    refusals += show.scale_remarks(names, chances if source or as_json else (), settings)
    base = {name: each for name, each in made[0].base.items() if name not in space.context}
    with new_sheet(sheet) if sheet else nullcontext(print_csv) as write:
        table = None
        if source is not None:
            data = read_input(source, study, MAX_SHEET_BYTES)
            optional = [*space.given, *space.context, *given]
            with about_file(source), encoding_named(data, code_page):
                table = read_points(
                    data, settings, optional, held=base | given, code_page=code_page
                )
            refusals += table.table.remarks
            table.params = [params | given for params in table.params]
        rows = table.params if table else [given]
        if table is None:
            check_typed(given, base, space, space.context)
        points = [existing(base | params, space) for params in rows]
        answers = list(forecasting.estimates(made, points, breaches=as_json or table is not None))
        if table and (sheet or not as_json):
            write(forecasting.predicted_rows(table, answers, names))
    if as_json:
        show.print_json(
            [
                {
                    "params": point,
                    "predictions": forecasting.plain(expected),
                    "note": note,
                    "breaks": [e.output for e in made if _breach(e, expected) == "breaks"],
                }
                for point, (expected, note) in zip(points, answers, strict=True)
            ]
        )
    elif table is None:
        [(expected, note)] = answers
        show.print_line(f"At {show.point_text(points[0], settings)}:")
        show.print_rows(
            (f"  {each.output}", _text(each, expected, each.output in chances)) for each in made
        )
        refusals.insert(0, note)
    if any(name not in row for row in rows for name in space.context):
        is_narrowed = any(name in row for row in rows for name in space.scenario_names)
        refusals += [made[0].basis, "Those with other settings are left out." * is_narrowed]
    if taken := {
        n: base[n] for point, row in zip(points, rows, strict=True) for n in point if n not in row
    }:
        origin = "As in the best result" if made[0].has_best else "Typical of the results"
        show.say(f"{origin}: {show.point_text(taken, settings)}.")
    for sentence in filter(None, refusals):
        show.say(sentence)
    if sheet is not None:
        show.say(f"Wrote {counted(len(points), 'row')} to {sheet}.")


def _breach(explanation: Explanation, expected: Mapping[str, Estimate]) -> str:
    mean, _, low, high = expected[explanation.output]
    return explanation.breach(mean, low, high)


def _text(explanation: Explanation, expected: Mapping[str, Estimate], is_chance: bool) -> str:
    from asktell.files.sheets.forecasting import estimate_text

    estimate, rule = expected[explanation.output], explanation.constraint
    text = estimate_text(estimate)
    if is_chance:
        mean, low, high = map(chance_text, (estimate.mean, estimate.low, estimate.high))
        text = f"{mean} chance of yes (90% interval: {low} to {high})"
        rule = f"it must be {rule}" if rule in ("yes", "no") else rule
    breach = _breach(explanation, expected)
    return text + (breach and f"  {breach} its constraint: {rule}")
