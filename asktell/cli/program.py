"""The options that describe an external program, which `run` and `worker` share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from asktell.cli.common import encoding_option
from asktell.drivers.options import MAX_INITIAL_FAILURES

_PROGRAM = {
    "templates": click.option(
        "--template",
        "templates",
        multiple=True,
        metavar="FILE[=NAME]",
        help="Copy FILE into each evaluation's folder, with its placeholders filled in. The copy "
        "is called NAME, or else FILE without an ending such as .tmpl. May be repeated.",
    ),
    "workdir": click.option(
        "--workdir",
        type=click.Path(file_okay=False, path_type=Path),
        help="Run each evaluation in a folder of its own, inside this one.",
    ),
    "keep": click.option(
        "--keep",
        type=click.Choice(["all", "failed", "none"]),
        is_flag=False,
        flag_value="all",
        help="Which evaluations' folders in --workdir to keep. The default is failed, and --keep "
        "without a value means all.",
    ),
    "code_page": encoding_option,
    "result_file": click.option(
        "--result-file",
        metavar="NAME",
        help="Read the result from this file in the evaluation's folder, not from the output.",
    ),
    "matches": click.option(
        "--match",
        "matches",
        multiple=True,
        metavar="REGEX",
        help="Find the result in the output with this regular expression. The value is the first "
        "group of the last match, and a named group gives the reading of that name. In a "
        "least-squares fit, every match gives residuals. May be repeated.",
    ),
    "progress": click.option(
        "--progress",
        metavar="REGEX",
        help="In a study with steps, read the value so far from each line that matches, and end "
        "the program early if it is unlikely to win. A group named step gives the step's number, "
        "and other named groups give readings. The program must flush its output after each step.",
    ),
    "takes": click.option(
        "--take",
        "takes",
        multiple=True,
        metavar="[NAME=]last|worst|mean",
        help="Which number counts if the output has several for one objective or constraint. With "
        "NAME=, the rule is for that reading only. May be repeated.",
    ),
    "outputs": click.option(
        "--output",
        "outputs",
        multiple=True,
        metavar="NAME",
        help="Keep NAME as a further reading, even if the program gives its number as text. May be "
        "repeated.",
    ),
    "fail_on": click.option(
        "--fail-on",
        multiple=True,
        metavar="REGEX",
        help="End the program and fail the evaluation if its output matches. May be repeated.",
    ),
    "timeout": click.option(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="Fail an evaluation after this long, and end all its processes.",
    ),
    "arguments": click.argument("arguments", nargs=-1, required=True, metavar="-- COMMAND..."),
}
_max_initial_failures = click.option(
    "--max-initial-failures",
    type=click.IntRange(min=0),
    default=MAX_INITIAL_FAILURES,
    show_default=True,
    metavar="N",
    help="Stop if N evaluations fail before any succeeds, or if four times as many fail in a row "
    "later. With 0, failures never stop it.",
)


class ProgramCommand(click.Command):
    """Without the `--`, a program's options are taken for ours. This says so."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        is_marked = "--" in args
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if is_marked:
                raise
            cure = "If it is your program's, put -- before the program."
            raise click.UsageError(f"{error.format_message()} {cure}", ctx) from None


def program_options(function: Callable[..., None]) -> Callable[..., None]:
    """Passes `program` and `max_initial_failures`. Put it below the command's own arguments."""

    @functools.wraps(function)
    def with_program(**given: Any) -> None:
        from asktell.drivers.programs.program import Program

        with Program(**{name: given.pop(name) for name in _PROGRAM}) as program:
            function(program=program, **given)

    decorated: Callable[..., None] = _max_initial_failures(with_program)
    for option in reversed(_PROGRAM.values()):
        decorated = option(decorated)
    return decorated
