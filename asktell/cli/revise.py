"""`asktell revise`. The study is not held while the person reads what would change."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.common import about_file, encoding_option, open_study, read_input, study_argument
from asktell.errors import InvalidValue, UnitChanged
from asktell.files.problems.linked import files_beside
from asktell.files.problems.reading import MAX_PROBLEM_BYTES
from asktell.files.problems.revising import plan_revision


@click.command("revise")
@study_argument
@click.argument("problem", metavar="PROBLEM.toml", type=click.Path(path_type=Path))
@click.option(
    "--was",
    multiple=True,
    metavar="NAME=VALUE",
    help="The value that a new variable had in all earlier results. May be repeated.",
)
@click.option(
    "--relabel",
    multiple=True,
    metavar="NAME",
    help="Allow another unit for NAME, because the old one was a wrong label. No number is "
    "converted. May be repeated.",
)
@encoding_option
@click.option("--dry-run", is_flag=True, help="Say what would change, and change nothing.")
@click.option(
    "--yes", "-y", is_flag=True, help="Make the changes without asking, even if they lift a rule."
)
def command(
    study: Path,
    problem: Path,
    was: Sequence[str],
    relabel: Sequence[str],
    code_page: str | None,
    dry_run: bool,
    yes: bool,
) -> None:
    """Change the problem, and keep all results and pending ids.

    PROBLEM.toml is the whole problem as it should be, so whatever it leaves out is dropped.
    'asktell problem' writes the present problem for you to edit.

    The changes are printed first, and at a terminal you are asked to confirm them. In a script they
    are made without a question. There it takes --yes to lift a rule, such as a forbidden
    combination, a linear limit or a constraint.

    \b
        asktell problem study.db --to next.toml
        asktell revise study.db next.toml --was stirring=600
    """
    if study.suffix.lower() == ".toml":
        raise InvalidValue(f"Name the study first: asktell revise study.db {study}")
    text = read_input(problem, study, MAX_PROBLEM_BYTES)
    with open_study(study) as optimizer:
        with about_file(problem, " Nothing was changed."):
            files = files_beside(problem, study)
            try:
                plan = plan_revision(optimizer, text, files, was, code_page, relabel)
            except UnitChanged as error:
                cure = f"If only the label was wrong, add --relabel {shlex.quote(error.name)}."
                raise InvalidValue(f"{error.fault} {cure}") from None
        for change in plan.changes:
            show.print_line(change)
        for remark in plan.remarks:
            show.say(remark)
        if not plan.changes:
            return show.say("That is the study's present problem. Nothing changes.")
        if dry_run:
            return show.say("Nothing was changed.")
        if not yes and sys.stdin.isatty() and not click.confirm("Revise the study?", err=True):
            raise InvalidValue("Nothing was changed.")
        if not (yes or sys.stdin.isatty()) and (lifted := [c for c in plan.changes if c.lifts]):
            raise InvalidValue(
                f"Nothing was changed, since {problem} lifts a rule: {lifted[0]} "
                "If you mean that, add --yes."
            )
        plan.apply()
    show.say(f"Revised {study}.")
    show.say_excluded(optimizer)
    show.say(show.best_text(optimizer))
