"""`asktell status`. It only reads, so it never waits for another process."""

from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.common import json_option, open_study, study_argument


@click.command("status")
@study_argument
@json_option
def command(study: Path, as_json: bool) -> None:
    """Show the progress, the best settings and who holds what."""
    with open_study(study) as optimizer:
        if as_json:
            show.print_json(optimizer.status())
        else:
            show.print_status(optimizer)
