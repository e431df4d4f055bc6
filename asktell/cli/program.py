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
        help="Copy FILE into each evaluation's folder, with its placeholders filled in.",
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
        help="Which folders in --workdir to keep. Alone it means all.  [default: failed]",
    ),
    "code_page": encoding_option,
    "result_file": click.option(
        "--result-file", metavar="NAME", help="Read the result from this file, not the output."
    ),
    "matches": click.option(
        "--match",
        "matches",
        multiple=True,
        metavar="REGEX",
        help="The value is the first group of the last match. Named groups give objectives, "
        "constraints and further readings. With least squares, every match gives residuals.",
    ),
    "progress": click.option(
        "--progress",
        metavar="REGEX",
        help="Each line that matches gives the value after a step, so that a hopeless evaluation "
        "can be stopped early. Named groups give the step and further readings. It needs steps.",
    ),
    "takes": click.option(
        "--take",
        "takes",
        multiple=True,
        metavar="[NAME=]last|worst|mean",
        help="Which number counts if the output has several for an objective or a constraint.",
    ),
    "outputs": click.option(
        "--output",
        "outputs",
        multiple=True,
        metavar="NAME",
        help="A further reading, also if the program gives it as text.",
    ),
    "fail_on": click.option(
        "--fail-on",
        multiple=True,
        metavar="REGEX",
        help="Output that matches ends the program, and fails the evaluation.",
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
    help="Stop if N evaluations fail before any succeeds, or later 4 N in a row. 0 never stops.",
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
