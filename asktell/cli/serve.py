"""`asktell serve`: hands out a study's candidates until the run is over or a signal comes."""

import logging
import signal
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import click

from asktell.cli.codes import exit_if_signalled
from asktell.cli.common import open_study, study_argument
from asktell.cli.network import insecure_option, keys_option, log, notices_shown, seconds_option
from asktell.cli.show import best_text, leaders, say
from asktell.cli.status import print_status
from asktell.drivers.futures import POLL_SECONDS
from asktell.drivers.interrupts import Interrupts
from asktell.errors import StudyError
from asktell.optimizer import Optimizer, session_of, view_of
from asktell.remote.address import checked_address
from asktell.remote.options import DEFAULT_ADDRESS, LEASE_SECONDS, LINGER_SECONDS

# Each worker takes up to two connections, and many systems start a process with room for 1,024.
OPEN_FILES, FEW_OPEN_FILES = 65_536, 2_048
# A batch system sends SIGTERM to the workers too. They need this long to end their programs and to
# give their points back.
RELEASE_SECONDS = 4.0
# Under noise or on a front, finding the best takes a pass over results. It gets this share of time.
LOOKING_SHARE = 0.05


@click.command("serve")
@study_argument
@click.option(
    "--bind",
    default=DEFAULT_ADDRESS,
    show_default=True,
    metavar="ADDRESS",
    help="Where to listen: tcp://HOST:PORT with a numeric host, or ipc://PATH (not on Windows). "
    "Port 0 picks a free port.",
)
@click.option(
    "--address-file",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Keep the address in FILE while the server runs. Give the workers file://FILE as their "
    "address, and they wait for the file.",
)
@keys_option
@insecure_option
@seconds_option(
    "--lease",
    LEASE_SECONDS,
    "Offer a candidate again if its worker is silent for this long. A live worker keeps renewing "
    "its lease, so an evaluation may take longer.",
)
@seconds_option(
    "--linger",
    LINGER_SECONDS,
    "Stay this long after the run is over, to tell the workers so. With inf the server stays until "
    "you stop it, for 'asktell extend' or for workers that start late.",
)
def command(study: Path, bind: str, address_file: Path | None, **options: Any) -> None:
    """Hand out candidates to workers, over ZeroMQ.

    Start the workers with 'asktell worker'. They may join and leave at any time. When the run is
    over, the server prints the best result and ends. If it is stopped or killed before that, the
    same command resumes it, and the workers carry on with the candidates that they hold.

    By default only this machine can connect. For other machines, give --bind and --keys.

    \b
        asktell serve study.db --bind tcp://0.0.0.0:5555 --keys keys
    """
    import anyio

    from asktell.remote.discovery import check_address_file

    checked_address(bind, has_keys=options["keys"] is not None, insecure=options["insecure"])
    if address_file is not None:
        check_address_file(address_file)
    # A log file cannot show a progress bar.
    level = logging.WARNING if sys.stderr.isatty() else logging.INFO
    with Interrupts() as interrupts, notices_shown(level), open_study(study) as optimizer:
        anyio.run(_serve_until_signal, optimizer, bind, address_file, interrupts, options)
        if not optimizer.done:
            say("The server has stopped. The same command goes on from here.")
        print_status(optimizer)
    exit_if_signalled(interrupts.received)


async def _serve_until_signal(
    optimizer: Optimizer,
    bind: str,
    address_file: Path | None,
    interrupts: Interrupts,
    options: dict[str, Any],
) -> None:
    import anyio

    from asktell.drivers.progress import ProgressBar
    from asktell.remote.discovery import published
    from asktell.remote.server import run_server

    async def serve_and_end(**started: Any) -> None:
        await run_server(optimizer, bind, **options, **started, after_group=_BestLog(optimizer))
        group.cancel_scope.cancel()

    open_files = _raise_open_file_limit()
    with ExitStack() as stack:
        async with anyio.create_task_group() as group:
            address = await group.start(serve_and_end)
            if address_file is not None:
                stack.enter_context(published(address, address_file))
            say(f"Serving on {address}")
            if open_files < FEW_OPEN_FILES:
                say(f"Only {open_files:,} files may be open, and each worker takes up to two.")
            bar = None
            if sys.stderr.isatty():
                bar = stack.enter_context(closing(ProgressBar(optimizer)))
            while interrupts.received is None:
                await anyio.sleep(POLL_SECONDS)
                if bar is not None:
                    await anyio.to_thread.run_sync(bar.update)
            with anyio.move_on_after(RELEASE_SECONDS * (interrupts.received == signal.SIGTERM)):
                while await anyio.to_thread.run_sync(_has_leases, optimizer):
                    await anyio.sleep(POLL_SECONDS)
            group.cancel_scope.cancel()


def _has_leases(optimizer: Optimizer) -> bool:
    with view_of(optimizer) as view:
        return bool(view.leases())


class _BestLog:
    """Each call logs the best point, if that or the front has changed."""

    def __init__(self, optimizer: Optimizer) -> None:
        self._optimizer = optimizer
        self._ids = leaders(optimizer)
        self._next_look = 0.0

    def __call__(self) -> None:
        if not log.isEnabledFor(logging.INFO) or time.monotonic() < self._next_look:
            return
        started = time.thread_time()
        with suppress(StudyError):  # The server reports that itself, and goes on.
            if (ids := leaders(self._optimizer)) != self._ids:
                self._ids = ids
                log.info("%s", best_text(self._optimizer))
        session = session_of(self._optimizer)
        if session.is_noisy or session.settings.goal.several:
            self._next_look = time.monotonic() + (time.thread_time() - started) / LOOKING_SHARE


def _raise_open_file_limit() -> int:
    """Returns how many may be open now, up to `OPEN_FILES`."""
    if sys.platform == "win32":
        return OPEN_FILES
    import resource

    allowed, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if allowed == resource.RLIM_INFINITY:
        return OPEN_FILES
    # macOS has a cap below the hard limit that it reports, so the cap is found by bisection.
    wanted, refused = OPEN_FILES, OPEN_FILES + 1
    while wanted > allowed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            allowed = wanted
        except (ValueError, OSError):
            refused = wanted
        wanted = (allowed + refused) // 2
    return allowed
