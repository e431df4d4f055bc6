"""`asktell serve`: hands out a study's candidates until the run is over or a signal comes."""

import gc
import sys
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

from asktell.cli.codes import exit_if_signalled
from asktell.cli.common import open_study, study_argument
from asktell.cli.network import insecure_option, keys_option, notices_shown, seconds_option
from asktell.cli.show import say
from asktell.cli.status import print_status
from asktell.drivers.futures import POLL_SECONDS
from asktell.drivers.interrupts import Interrupts
from asktell.optimizer import Optimizer
from asktell.remote.address import checked_address
from asktell.remote.options import DEFAULT_ADDRESS, LEASE_SECONDS, LINGER_SECONDS

# Each worker takes up to two connections, and many systems start a process with room for 1,024.
OPEN_FILES = 65_536
# Every point in flight holds a few dozen objects. At Python's own threshold, looking them over for
# garbage takes a tenth of a busy server's time.
OBJECTS_BETWEEN_COLLECTIONS = 50_000


@click.command("serve")
@study_argument
@click.option(
    "--bind",
    default=DEFAULT_ADDRESS,
    show_default=True,
    metavar="ADDRESS",
    help="tcp://HOST:PORT or ipc://PATH. Port 0 picks a free one.",
)
@keys_option
@insecure_option
@seconds_option("--lease", LEASE_SECONDS, "A point is lost if its worker is silent for this long.")
@seconds_option("--linger", LINGER_SECONDS, "Go on answering 'done' for this long. May be inf.")
def command(study: Path, bind: str, **options: Any) -> None:
    """Hand out candidates to workers, over ZeroMQ.

    Workers join and leave at any time. The server ends when the run is over. If it is stopped or
    killed before, the same command resumes it, and workers carry on with the points that they hold.

    \b
      asktell serve study.db
      asktell serve study.db --bind tcp://0.0.0.0:5555 --keys keys
    """
    import anyio

    checked_address(bind, has_keys=options["keys"] is not None, insecure=options["insecure"])
    _allow_many_connections()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    with Interrupts() as interrupts, notices_shown(), open_study(study) as optimizer:
        anyio.run(partial(_serve_until_signal, optimizer, bind, interrupts, options))
        if not optimizer.done:
            say("The server has stopped. The same command goes on from here.")
        print_status(optimizer)
    exit_if_signalled(interrupts.received)


async def _serve_until_signal(
    optimizer: Optimizer, bind: str, interrupts: Interrupts, options: dict[str, Any]
) -> None:
    import anyio

    from asktell.drivers.progress import ProgressBar
    from asktell.remote.server import serve

    async def serve_and_end(**started: Any) -> None:
        await serve(optimizer, bind, **options, **started)
        group.cancel_scope.cancel()

    with ExitStack() as stack:
        async with anyio.create_task_group() as group:
            say(f"Serving on {await group.start(serve_and_end)}")
            bar = None
            if sys.stderr.isatty():
                bar = stack.enter_context(closing(ProgressBar(optimizer)))
            while interrupts.received is None:
                await anyio.sleep(POLL_SECONDS)
                if bar is not None:
                    await anyio.to_thread.run_sync(bar.update)
            group.cancel_scope.cancel()


def _allow_many_connections() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = OPEN_FILES if hard == resource.RLIM_INFINITY else min(OPEN_FILES, hard)
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
