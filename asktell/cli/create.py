"""`asktell create`."""

from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.common import about_file, study_argument
from asktell.errors import InvalidValue
from asktell.files import wording
from asktell.files.problem import MAX_PROBLEM_BYTES, create_study, read_problem
from asktell.files.text import read_at_most
from asktell.optimizer import session_of


@click.command("create")
@study_argument
@click.argument("problem", metavar="PROBLEM.toml", type=click.Path(path_type=Path))
def command(study: Path, problem: Path) -> None:
    """Make a new study from a problem file.

    STUDY is the file to make, such as study.db. A problem file looks like this:

    \b
      budget = 60
      maximize = true
      objective = "yield"
    \b
      [constraints]
      impurity = { max = 2 }
    \b
      [variables]
      temp    = { low = 20, high = 80, step = 0.5, unit = "°C" }
      rate    = { low = 1e-4, high = 0.1, log = true }
      cycles  = { low = 1, high = 8, integer = true }
      solvent = { choices = ["water", "ethanol"] }

    Only [variables] is required. The other keys are seed, target, noisy, optima, strategy,
    batch_size, reproducible, x0 and [[limits]].
    """
    if study.suffix.lower() == ".toml":
        raise InvalidValue(f"Name the new study first: asktell create study.db {study}")
    with about_file(problem):
        optimizer = create_study(study, read_problem(read_at_most(problem, MAX_PROBLEM_BYTES)))
    optimizer.close()
    settings = session_of(optimizer).settings
    budget = "no budget" if settings.budget is None else f"a budget of {settings.budget:,}"
    show.say(
        f"Created {study}: {'maximize' if settings.maximize else 'minimize'} {settings.objective} "
        f"over {show.counted(len(settings.space), 'variable')}, with {budget}."
    )
    if advice := wording.target_advice(settings):
        show.say(advice)
