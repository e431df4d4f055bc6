"""The exit codes. Scripts depend on them, so they may never change."""

from enum import IntEnum

import click

from asktell.errors import Finished, StudyLocked, Waiting


class Exit(IntEnum):
    FAILED = 1
    USAGE = 2
    WAITING = 3
    FINISHED = 4
    LOCKED = 5
    # The answer to a report. Only 0 says to go on, so no error can be taken for that.
    STOP = 6
    # As a shell reports a signal: 128 and its number.
    INTERRUPTED = 130
    BROKEN_PIPE = 141


_CODES = {
    Waiting: Exit.WAITING,
    Finished: Exit.FINISHED,
    StudyLocked: Exit.LOCKED,
    KeyboardInterrupt: Exit.INTERRUPTED,
    click.Abort: Exit.INTERRUPTED,
    BrokenPipeError: Exit.BROKEN_PIPE,
}


def exit_code(error: BaseException) -> Exit:
    return next((code for kind, code in _CODES.items() if isinstance(error, kind)), Exit.FAILED)


def exit_if_signalled(number: int | None) -> None:
    if number is not None:
        click.get_current_context().exit(128 + number)
