"""`asktell worker`: evaluates a server's candidates with an external program."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from asktell.cli.codes import exit_if_signalled
from asktell.cli.network import insecure_option, keys_option, notices_shown, seconds_option
from asktell.cli.program import ProgramCommand, program_options
from asktell.cli.show import say
from asktell.problem.phrases import counted
from asktell.remote.options import RECONNECT_SECONDS

if TYPE_CHECKING:
    from asktell.drivers.programs.program import Program


@click.command("worker", cls=ProgramCommand)
@click.argument("address")
@click.option("--name", help="How 'asktell status' shows this worker.  [default: HOST-PID]")
@click.option(
    "--set",
    "fixed",
    multiple=True,
    metavar="NAME=VALUE",
    help="Take only points with this setting, as a rig at one temperature must. May be repeated.",
)
@keys_option
@insecure_option
@seconds_option("--lease", None, "Ask for this lease in place of the server's.")
@seconds_option("--reconnect-for", RECONNECT_SECONDS, "Wait this long for a server that is down.")
@seconds_option("--stop-asking-after", None, "Start no evaluation after this long.")
@click.option(
    "--spool",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="Where to keep a result that cannot be delivered.  [default: here]",
)
@program_options
def command(
    address: str,
    program: Program,
    fixed: Sequence[str],
    stop_asking_after: float | None,
    max_initial_failures: int,
    **options: Any,
) -> None:
    """Evaluate a server's candidates with a program.

    ADDRESS is the server's, or file://FILE for its --address-file. COMMAND and its options are
    those of 'asktell run'. The worker evaluates one point at a time, until the run is over. Ctrl-C
    or SIGTERM gives the point back to the server. With --progress, the program is ended as soon as
    the server finds it hopeless.

    \b
      asktell worker tcp://127.0.0.1:5555 -- ./simulate --temp {temp} --rate {rate:.4g}
    """
    from asktell.drivers.names import ResultNames
    from asktell.remote.link import Link
    from asktell.remote.worker import Worker

    worker = Worker(stop_asking_after, max_initial_failures)
    pairs = [each.partition("=") for each in fixed]
    held = {name.strip(): text.strip() for name, sign, text in pairs if sign}
    if len(held) < len(fixed):
        raise click.UsageError("Write --set NAME=VALUE, and each NAME once.")
    link = Link(address, fixed=held or None, digits=program.digits, **options)
    with notices_shown():
        worker.run(
            link,
            lambda point, report: program.evaluate(
                point.number,
                point.params,
                ResultNames.offered(link.offer),
                lambda: worker.interrupts.received is not None,
                report,
            ),
            reports_pause=False,
        )
    ending = "The run is over. " if link.done else ""
    say(f"{ending}This worker delivered {counted(worker.delivered, 'result')}.")
    exit_if_signalled(worker.interrupts.received)
