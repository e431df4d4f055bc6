"""The `asktell` command.

Data goes to standard output and messages to standard error. A command reports a mistake by raising
an `AskTellError` or `OSError`, which becomes one line and an exit code here. A command's module is
imported only when it runs, so that each starts quickly.
"""

import gc
import importlib
import io
import os
import sys
import warnings
from contextlib import suppress
from typing import Any

import click

import asktell
from asktell.cli.codes import Exit, exit_code
from asktell.cli.show import say
from asktell.errors import AskTellError, AskTellWarning
from asktell.problem import checks

# Each is the `command` of asktell.cli.NAME, unless it shares a module.
_SECTIONS = {
    "Evaluate by hand": (
        "create",
        "ask",
        "tell",
        "rank",
        "add",
        "fail",
        "release",
        "cancel",
        "prompt",
    ),
    "Evaluate with a program": ("run", "report", "serve", "worker", "keygen"),
    "Change course": (
        "amend",
        "retract",
        "restore",
        "extend",
        "bounds",
        "position",
        "revise",
        "stop",
    ),
    "Look": ("status", "explain", "predict", "problem", "export", "plot", "web"),
}
_SHARED_MODULES = {
    **dict.fromkeys(("tell", "add", "fail", "amend", "report"), "results"),
    **dict.fromkeys(("release", "cancel", "retract", "restore"), "course"),
    **dict.fromkeys(("extend", "bounds", "position", "stop"), "course"),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in _SECTIONS.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        shared = _SHARED_MODULES.get(cmd_name)
        module = importlib.import_module(f"asktell.cli.{shared or cmd_name}")
        command: click.Command = getattr(module, cmd_name if shared else "command")
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.list_commands(ctx) and not ctx.resilient_parsing:
            hint = checks.suggestion(args[0], self.list_commands(ctx))
            raise click.UsageError(f"There is no command {args[0]!r}. {hint}")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in _SECTIONS.items():
            commands = {name: self.get_command(ctx, name) for name in names}
            with formatter.section(title):
                formatter.write_dl(
                    [(name, each.get_short_help_str(68)) for name, each in commands.items() if each]
                )

    def main(self, *args: Any, **keywords: Any) -> Any:
        if not args and "args" not in keywords:  # The process is ours, and no caller's.
            # By default the garbage collector takes a tenth of an ask, or of a busy server's time.
            gc.freeze()
            gc.set_threshold(50_000)
        for stream in (sys.stdout, sys.stderr):
            _use_utf_8(stream, "utf-8", "backslashreplace")  # Not every terminal has a "°".
        with suppress(io.UnsupportedOperation):  # A program that calls us has begun to read it.
            _use_utf_8(sys.stdin, "utf-8-sig", "replace")
        with warnings.catch_warnings():
            warnings.simplefilter("default", AskTellWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            # On Windows click would expand *, ~, % and $, also in a program's arguments.
            return super().main(*args, **{"windows_expand_args": False, **keywords})

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
            sys.stdout.flush()
        except click.UsageError as error:
            where = (error.ctx or ctx).command_path
            say(f"Error: {error.format_message()} See '{where} --help'.")
            ctx.exit(Exit.USAGE)
        except (Exception, KeyboardInterrupt, BaseExceptionGroup) as error:
            cause: BaseException = error
            while isinstance(cause, BaseExceptionGroup):  # As a task group raises them.
                cause = cause.exceptions[0]
            if not isinstance(cause, AskTellError | OSError | KeyboardInterrupt | click.Abort):
                raise
            _explain(cause)
            ctx.exit(exit_code(cause))


def _use_utf_8(stream: object, encoding: str, errors: str) -> None:
    """For a file or a pipe, Windows would take its ANSI code page. A terminal keeps its own."""
    if isinstance(stream, io.TextIOWrapper):
        is_settled = stream.isatty() or os.environ.get("PYTHONIOENCODING")
        stream.reconfigure(encoding=stream.encoding if is_settled else encoding, errors=errors)


def _explain(error: BaseException) -> None:
    if isinstance(error, BrokenPipeError):
        # The reader has left. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    elif isinstance(error, KeyboardInterrupt | click.Abort):
        say("Interrupted.")
    elif isinstance(error, asktell.Waiting | asktell.Finished):
        say(str(error))
    elif isinstance(error, OSError) and error.strerror:
        say(f"Error: {f'{error.filename}: ' if error.filename else ''}{error.strerror}.")
    else:
        say(f"Error: {error}")


@click.group("asktell", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(asktell.__version__, prog_name="asktell")
def main() -> None:
    """Find the best settings for something that is slow to try.

    Describe your variables in a problem file and create a study from it. The study is one file that
    holds the problem and all results, and STUDY stands for its path in each command. Then ask for a
    candidate (settings to try), try it, and tell the result:

    \b
        asktell create study.db problem.toml
        asktell ask study.db
        asktell tell study.db 0 71.2
        asktell status study.db

    'asktell COMMAND --help' explains each command. All commands use these exit codes:

    \b
        0    Done.
        1    Refused or failed. The message says why.
        2    The command line is wrong.
        3    Nothing can be asked until a pending result is told.
        4    Nothing can be asked, because the run is over.
        5    Another process is searching in the study.
        6    'report' says to stop the evaluation.
        130  Ended by Ctrl-C.
        141  Ended by a closed pipe.
        143  Ended by SIGTERM.
    """
