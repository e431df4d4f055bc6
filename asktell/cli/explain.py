"""`asktell explain`. It only reads the study."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.common import json_option, open_study, study_argument
from asktell.optimizer import session_of

_WIDTH = 100


@click.command("explain")
@study_argument
@click.option(
    "--output",
    "outputs",
    multiple=True,
    metavar="NAME",
    help="The objective, constraint or further reading to explain. May be repeated.",
)
@json_option
def command(study: Path, outputs: Sequence[str], as_json: bool) -> None:
    """Say which variables matter, and how far to trust that.

    It fits a model to the results, and first says how well that model predicts results that it has
    not seen. Then it describes the variables that have an effect, names those that show little or
    none, and lists those whose effect is still unknown. Where it says how a reading goes from one
    setting to another, both numbers are averages over the same settings of the other variables.

    It explains every objective, unless you name other readings with --output.

    \b
        asktell explain study.db
        asktell explain study.db --output impurity
    """
    from asktell.files.sheets.forecasting import explanations
    from asktell.results.sentences import WHAT_A_SCORE_IS

    with open_study(study) as optimizer:
        made, refusals = explanations(optimizer, outputs, only_objectives=True)
        settings = session_of(optimizer).settings
        names = [each.output for each in made if as_json or WHAT_A_SCORE_IS not in each.summary()]
        refusals += show.scale_remarks(names, show.chances(optimizer, names), settings)
    if as_json:
        show.print_json([each.plain() for each in made])
    for at, each in enumerate(() if as_json else made):
        if at:
            click.echo()
        for sentence in each.summary():
            click.echo(
                textwrap.fill(
                    show.plain(sentence),
                    _WIDTH,
                    subsequent_indent="  ",
                    break_long_words=False,
                    break_on_hyphens=False,
                )
            )
    for sentence in refusals:
        show.say(sentence)
