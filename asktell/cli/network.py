"""What `serve` and `worker` share: their options, and how their notices reach the terminal."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import click

from asktell.cli.show import say

F = TypeVar("F", bound=Callable[..., Any])

keys_option = click.option(
    "--keys", type=click.Path(path_type=Path), help="A folder that 'asktell keygen' has made."
)
insecure_option = click.option(
    "--insecure", is_flag=True, help="Allow an address other than loopback without keys."
)


def seconds_option(name: str, default: float | None, help: str) -> Callable[[F], F]:
    kind = click.FloatRange(min=0)
    return click.option(
        name, type=kind, default=default, show_default=True, metavar="SECONDS", help=help
    )


class _Said(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # A log on a full disk must not end the run.
            say(record.getMessage())


@contextmanager
def notices_shown() -> Iterator[None]:
    log, handler = logging.getLogger("asktell.remote"), _Said()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
