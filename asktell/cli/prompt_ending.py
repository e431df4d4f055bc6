"""What the prompt says once nothing is left to try."""

from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.ask import nothing_to_ask
from asktell.cli.common import open_study
from asktell.cli.status import print_status


def conclude(study: Path, *, is_held: bool) -> None:
    """Show the status and why the run is over. If it is not over, raise why it must wait."""
    click.echo()
    with open_study(study) as optimizer:
        print_status(optimizer)
        reason = nothing_to_ask(optimizer, is_held=is_held)
        if not optimizer.done:
            raise reason
    show.say(str(reason))
