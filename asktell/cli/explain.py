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
    help="A constraint or a kept output to explain, in place of the objectives. May be repeated.",
)
@json_option
def command(study: Path, outputs: Sequence[str], as_json: bool) -> None:
    """Say what the results show, and how far to trust it.

    It begins with how well the model predicts results that it has not seen. Then it says which
    variables matter, and what each of them does.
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
