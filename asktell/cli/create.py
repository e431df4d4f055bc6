"""`asktell create`. A study with a sheet of results comes to be whole, or not at all."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from asktell.cli import show
from asktell.cli.common import (
    about_file,
    column_option,
    encoding_option,
    from_option,
    read_input,
    study_argument,
)
from asktell.cli.roles import confirmed_roles, role_remarks
from asktell.cli.sheets import chosen_columns, say_imported
from asktell.errors import InvalidValue
from asktell.files import wording
from asktell.files.formats.grid import MAX_SHEET_BYTES
from asktell.files.problems.creating import import_first_sheet, new_study
from asktell.files.problems.drafting import draft_problem, guess_roles
from asktell.files.problems.keys import KEYS, read_number
from asktell.files.problems.linked import files_beside
from asktell.files.problems.reading import (
    MAX_PROBLEM_BYTES,
    check_is_new,
    problem_from_dict,
    read_problem,
)
from asktell.files.problems.roles import Role
from asktell.files.problems.toml_text import toml_text
from asktell.files.text import encoding_named, read_at_most
from asktell.files.typed_reading import split_assignment
from asktell.optimizer import Optimizer, session_of
from asktell.problem.phrases import counted

_NOT_MADE = " No study was made."


def _names(flag: str, help: str, metavar: str = "NAME") -> Callable[[Any], Any]:
    return click.option(flag, multiple=True, metavar=metavar, help=help)


@click.command("create")
@study_argument
@click.argument(
    "problem", metavar="[PROBLEM.toml]", type=click.Path(path_type=Path), required=False
)
@from_option(
    "sheet",
    "Import these results, whatever ids they have. They cost no budget. If the sheet is "
    "refused, no study is made.",
)
@_names("--maximize", "In a draft, maximize this column.")
@_names("--minimize", "In a draft, minimize this column.")
@_names("--match", "In a draft, bring this column close to NUMBER.", "NAME=NUMBER")
@_names(
    "--compare",
    "In a draft, the objective that people judge. It needs no column. The rows are the "
    "samples to rank. Name a measured column with --output, or it may be taken for a variable.",
)
@_names(
    "--variable",
    "In a draft, make this column a variable. Name all of them, because no others are then "
    "guessed.",
)
@_names("--ignore", "In a draft, keep this column only as a label.")
@_names("--output", "With --from, keep this column as a further reading.")
@column_option
@encoding_option
@click.option("--pool", is_flag=True, help="In a draft, suggest only the rows of the table.")
@click.option(
    "--budget",
    type=click.IntRange(min=1),
    metavar="N",
    help="In a draft, the number of evaluations.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), metavar="N", help="In a draft, the random seed."
)
@click.option("--dry-run", is_flag=True, help="Say what would be made, and make nothing.")
@click.option("--yes", "-y", is_flag=True, help="Accept the guesses about columns without asking.")
def command(
    study: Path,
    problem: Path | None,
    sheet: Path | None,
    output: Sequence[str],
    columns: Sequence[str],
    code_page: str | None,
    dry_run: bool,
    yes: bool,
    **drafting: Any,
) -> None:
    """Make a study from a problem file or a table of results.

    STUDY is the file to make, and must not exist yet. PROBLEM.toml describes the problem:

    \b
        budget = 60

    \b
        [objectives]
        yield = "max"

    \b
        [constraints]
        impurity = { max = 2 }

    \b
        [variables]
        temp    = { low = 20, high = 80, step = 0.5, unit = "°C" }
        rate    = { low = 1e-4, high = 0.1, log = true }
        cycles  = { low = 1, high = 8, integer = true }
        conc    = { values = [0.05, 0.1, 0.25] }
        solvent = { choices = ["water", "ethanol"] }

    Only the variables are required. The other keys are KEYS.

    With --from and no problem file, asktell drafts the problem from the table and prints it. Name
    the objectives with --maximize, --minimize, --match or --compare. At a terminal you then confirm
    what each column is for. To edit a draft, save what --dry-run prints, and give that file
    together with --from. Options that name a column may be repeated.

    \b
        asktell create study.db problem.toml
        asktell create study.db problem.toml --from earlier.xlsx
        asktell create study.db --from earlier.xlsx --maximize yield
    """
    if study.suffix.lower() == ".toml":
        raise InvalidValue(f"Name the new study first: asktell create study.db {study}")
    _check_options(problem, sheet, bool(output or columns), drafting)
    check_is_new(study)
    if not study.parent.is_dir():
        raise InvalidValue(f"There is no folder {study.parent}. Make it first.")
    data = b"" if sheet is None else read_input(sheet, study, MAX_SHEET_BYTES)
    remarks: list[str] = []
    source = problem or sheet or study
    with about_file(source, _NOT_MADE * (problem is None)):
        if problem is None:
            may_ask = not (yes or dry_run or str(sheet) == "-") and sys.stdin.isatty()
            with encoding_named(data, code_page):
                text, keywords, chosen, output = _draft(
                    source, data, code_page, output, remarks, may_ask, **drafting
                )
        else:
            content = read_at_most(problem, MAX_PROBLEM_BYTES)
            keywords = read_problem(content, files_beside(problem), remarks, code_page)
            text, chosen = "", {}
    report = None
    with ExitStack() as stack:
        with about_file(source):
            optimizer = stack.enter_context(new_study(study, keywords, dry_run=dry_run))
        if sheet is not None:
            chosen |= chosen_columns(columns, session_of(optimizer).settings)
            with about_file(sheet, _NOT_MADE):
                report = import_first_sheet(optimizer, data, chosen, output, code_page)
    click.echo(text, nl=False)
    _say_created(study, optimizer, remarks, dry_run, is_shown=bool(text))
    if sheet and report:
        say_imported(sheet, report, dry_run)
        show.say(show.best_text(optimizer))


def _check_options(
    problem: Path | None, sheet: Path | None, names_columns: bool, drafting: Mapping[str, Any]
) -> None:
    if problem is None and sheet is None:
        raise click.UsageError("Give PROBLEM.toml, or --from SHEET.")
    used = [name for name, given in drafting.items() if given or type(given) is int]
    if problem is not None and used:
        raise click.UsageError(f"--{used[0]} is for a draft. Write it in {problem} instead.")
    aims = [each for aim in ("maximize", "minimize", "match", "compare") for each in drafting[aim]]
    if problem is None and not aims:
        raise click.UsageError(
            "Say which column to --maximize, --minimize or --match, or what to --compare."
        )
    if drafting["compare"] and len(aims) > 1:
        raise click.UsageError(
            "--compare takes no other objective. Keep a measured column with --output, and make "
            "it a constraint with 'asktell revise'."
        )
    if sheet is None and names_columns:
        raise click.UsageError("--column and --output need --from.")


def _draft(
    sheet: Path,
    data: bytes,
    code_page: str | None,
    outputs: Sequence[str],
    remarks: list[str],
    may_ask: bool,
    *,
    maximize: Sequence[str],
    minimize: Sequence[str],
    match: Sequence[str],
    compare: Sequence[str],
    variable: Sequence[str],
    ignore: Sequence[str],
    pool: bool,
    **numbers: int | None,
) -> tuple[str, dict[str, Any], dict[str, str], list[str]]:
    """The problem as text and as keywords, the columns for its names, and the outputs."""
    aims: dict[str, str | float] = dict.fromkeys(maximize, "max")
    aims |= dict.fromkeys(minimize, "min") | dict.fromkeys(compare, "compare")
    for each in match:
        name, number = split_assignment(each, (), "--match NAME=NUMBER")
        aims[name] = read_number(number, f"--match {name}")
    roles: dict[str, Role] = dict.fromkeys(variable, "variable")
    roles |= dict.fromkeys(outputs, "output")
    roles |= dict.fromkeys(ignore, "label")
    if len(aims) + len(roles) < sum(
        map(len, (maximize, minimize, match, compare, variable, outputs, ignore))
    ):
        raise InvalidValue("A column is named twice. Give each one role.")
    if may_ask and not variable:
        roles = confirmed_roles(guess_roles(data, aims, roles, code_page))
    draft = draft_problem(data, aims, roles, sheet.name if pool else None, code_page)
    given = {key: numbers[key] for key in ("budget", "seed") if numbers[key] is not None}
    problem = given | draft.problem
    remarks += [*role_remarks(draft.roles), *draft.remarks]
    keywords = problem_from_dict(problem, lambda name: data, code_page=code_page)
    return toml_text(problem), keywords, draft.columns, draft.outputs


def _say_created(
    study: Path, optimizer: Optimizer, remarks: list[str], dry_run: bool, *, is_shown: bool
) -> None:
    settings = session_of(optimizer).settings
    budget = "no budget"
    if settings.budget is not None:
        budget = f"a budget of {wording.budget_text(settings.budget, settings)}"
    show.say(
        f"{'Would create' if dry_run else 'Created'} {study}: {wording.goal_text(settings)} "
        f"over {counted(len(settings.space.declared), 'variable')}, with {budget}."
    )
    if advice := wording.target_advice(settings):
        show.say(advice)
    for label, text in [] if is_shown else wording.problem_rows(settings):
        if label not in ("Goal", "Range"):
            show.say(f"{label}: {text}.")
    for name in settings.space.given:
        which = " that has it" if settings.space.variables[name].when else ""
        show.say(f"{name} is never chosen: give it with each result{which}.")
    for remark in remarks:
        show.say(remark)


command.help = str(command.help).replace(
    "KEYS", ", ".join(name for name in KEYS if name not in ("variables", "was"))
)
