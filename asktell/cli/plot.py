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
    help="The .png, .svg, .pdf or .jpg file to write. An existing file is replaced.",
)
@click.option(
    "--kind",
    type=click.Choice(list(plots.KINDS)),
    default="progress",
    show_default=True,
    metavar="KIND",
    help="One of the kinds above.",
)
@click.option(
    "--variable",
    "variables",
    multiple=True,
    metavar="NAME",
    help="Show this variable, in the kinds variables, projections, effects and contour. May be "
    "repeated.",
)
@click.option(
    "--output",
    metavar="NAME",
    help="Show this reading instead of the first objective, in those four kinds and in "
    "importance and validation.",
)
@click.option(
    "--temperature",
    type=float,
    help="In projections, show only the points of this annealing temperature.",
)
@click.option(
    "--stage",
    metavar="NAME",
    help="In projections, show only the points of this stage of the search.",
)
def command(
    study: Path,
    to: Path,
    kind: str,
    variables: tuple[str, ...],
    **options: Any,
) -> None:
    """Draw a picture of the run.

    It needs the plot extra. It only reads the study, so it works while a run is going on. An SVG
    file keeps names as text, so this machine needs no font for them. These are the kinds of
    picture:

    \b
        progress     Each value in the order asked, and the best so far.
        variables    The value against each variable.
        projections  Points and search lines on planes through the variables.
        scores       The scores of the "masotti" strategy at each temperature.
        stages       What each stage of the search spent and gained.
        workers      Who evaluated when.
        front        The Pareto front of several objectives.
        fit          The residuals of the best fit.
        curves       The value after each step, in a study with steps.
        scenarios    The readings of the best design in each scenario.
        effects      The model's prediction along each variable.
        contour      The model's prediction over two variables.
        importance   Each variable's share of the variation.
        validation   Each result against a prediction made without it.

    For example:

    \b
        asktell plot study.db --to progress.png
        asktell plot study.db --to temp.svg --kind effects --variable temp
    """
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
