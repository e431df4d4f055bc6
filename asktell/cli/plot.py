"""`asktell plot`. It only reads the study, and writes the file once the picture is whole."""

from pathlib import Path
from typing import Any

import click

from asktell.cli import show
from asktell.cli.common import check_not_study, open_study, study_argument
from asktell.cli.output import new_file
from asktell.errors import InvalidValue
from asktell.files.text import Names
from asktell.optimizer import view_of
from asktell.results import plots

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


@click.command("plot")
@study_argument
@click.option(
    "--to",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The picture to write or replace: .png, .svg, .pdf or .jpg.",
)
@click.option("--kind", type=click.Choice(list(plots.KINDS)), default="progress", show_default=True)
@click.option(
    "--variable", "variables", multiple=True, metavar="NAME", help="Show this one. Repeatable."
)
@click.option("--output", metavar="NAME", help="The reading to show, if not the first objective.")
@click.option("--temperature", type=float, help="Project only the points of this temperature.")
@click.option("--stage", metavar="NAME", help="Project only the points of this stage.")
def command(
    study: Path,
    to: Path,
    kind: str,
    variables: tuple[str, ...],
    **options: Any,
) -> None:
    """Draw a picture of the run."""
    format = to.suffix[1:].lower()
    if format not in FORMATS:
        raise InvalidValue(f"The name {to.name!r} must end in .png, .svg, .pdf or .jpg.")
    check_not_study(to, study)
    with open_study(study) as optimizer, view_of(optimizer) as view:
        now = view.snapshot()
    known = Names([*now.space.names, *now.goal.wanted, *now.output_names])
    variables = tuple(known.find(name) or name for name in variables)
    options["output"] = options["output"] and (known.find(options["output"]) or options["output"])
    figure = now.plot(kind, variables=variables or None, as_text=format == "svg", **options)
    with new_file(to, replace=True) as write:
        write(plots.image(figure, format))
    notice = "" if figure.axes else " " + " ".join(figure.texts[0].get_text().split())
    show.say(f"Wrote {to}.{notice}")
