"""What `serve` and `worker` share: their options, and how their notices reach the terminal."""

import logging
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import click

from asktell.cli.show import say

F = TypeVar("F", bound=Callable[..., Any])

log = logging.getLogger("asktell.remote")

keys_option = click.option(
    "--keys",
    type=click.Path(path_type=Path),
    help="Encrypt and authenticate with the keys in this folder, which 'asktell keygen' makes. If "
    "it holds the keys of several workers, give a worker its own .key_secret file instead.",
)
insecure_option = click.option(
    "--insecure",
    is_flag=True,
    help="Allow other machines and other users without keys. Anyone who can reach the port can "
    "then read the study's status and tell results.",
)


def seconds_option(name: str, default: float | None, help: str) -> Callable[[F], F]:
    kind = click.FloatRange(min=0)
    return click.option(
        name, type=kind, default=default, show_default=True, metavar="SECONDS", help=help
    )


class _Said(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # A log on a full disk must not end the run.
            if record.levelno > logging.INFO or _has_room():
                say(record.getMessage())


def _has_room() -> bool:
    """News of progress must not hold a server up, if it goes into a pipe that nobody reads."""
    try:
        return bool(select.select([], [sys.stderr], [], 0)[1])
    except (OSError, ValueError):  # Windows cannot tell.
        return True


@contextmanager
def notices_shown(level: int = logging.WARNING) -> Iterator[None]:
    handler, before = _Said(), log.level
    log.setLevel(level)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before)
