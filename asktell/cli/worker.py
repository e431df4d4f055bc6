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
@click.option(
    "--name",
    help="The name that 'asktell status' shows for this worker. By default it is the host's name "
    "and the process id.",
)
@click.option(
    "--set",
    "fixed",
    multiple=True,
    metavar="NAME=VALUE",
    help="Take only candidates with this setting, for example on a rig that stays at one "
    "temperature. The worker stops with an error when none is left. May be repeated.",
)
@keys_option
@insecure_option
@seconds_option(
    "--lease",
    None,
    "Have the server offer a candidate again if this worker is silent for this long. By default "
    "the server's --lease applies.",
)
@seconds_option(
    "--reconnect-for",
    RECONNECT_SECONDS,
    "Wait this long for a server that is down or has not started yet.",
)
@seconds_option(
    "--stop-asking-after",
    None,
    "Start no evaluation after this long. In a batch job, set it to the job's time limit minus "
    "the longest evaluation.",
)
@click.option(
    "--spool",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="The folder for results that cannot be delivered. By default it is the present folder. "
    "'asktell tell --from' records such a file.",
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

    Asks the server for a candidate, runs COMMAND on it and sends the result back, until the run is
    over. A worker runs one evaluation at a time, so start several for more. Ctrl-C or SIGTERM ends
    the program and gives its candidate back at no cost.

    ADDRESS is the one that 'asktell serve' prints, or file://FILE if the server has an
    --address-file. COMMAND, its placeholders and its result are as for 'asktell run'.

    \b
        asktell worker tcp://127.0.0.1:5555 -- ./simulate --temp {temp} --rate {rate}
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
