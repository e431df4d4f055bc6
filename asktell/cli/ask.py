"""`asktell ask`. Candidates that do not reach the person are offered again by the next ask."""

from contextlib import nullcontext
from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.common import json_option, open_study, sheet_option, study_argument
from asktell.errors import Finished, Waiting
from asktell.optimizer import Optimizer, session_of

# More would not fit a sheet, and is more likely a slip of the finger.
MAX_CANDIDATES = 100_000


@click.command("ask")
@study_argument
@click.option(
    "-n",
    "count",
    type=click.IntRange(1, MAX_CANDIDATES),
    default=1,
    metavar="N",
    help="How many to ask for. The default is 1.",
)
@json_option
@sheet_option
def command(study: Path, count: int, as_json: bool, sheet: Path | None) -> None:
    """Get new settings to try.

    Each has an id, and stays pending until you tell its result. The exit code is 3 if there is
    nothing to try until a pending result is told, and 4 if the run is over.

    \b
      asktell ask study.db
      asktell ask study.db -n 8 --to monday.xlsx
    """
    if sheet is not None:
        from asktell.cli.output import new_sheet  # A plain ask starts sooner without it.

    with open_study(study) as optimizer, new_sheet(sheet) if sheet else nullcontext() as write:
        session = session_of(optimizer)
        with session.dispatcher.turn():
            candidates = optimizer.ask(count)
            if write and candidates:
                write(optimizer, [each.id for each in candidates])
            if as_json:
                show.print_json([{"id": each.id, "params": each.params} for each in candidates])
            elif not write:
                for each in candidates:
                    point = show.point_text(show.as_shown(each.params, optimizer), session.settings)
                    show.print_line(f"id {each.id}: {point}")
        if not candidates:
            raise nothing_to_ask(optimizer)
        if len(candidates) < count:
            show.say(f"Only {len(candidates):,} of {count:,} can be asked now.")
        if write:
            show.say(f"Wrote {show.counted(len(candidates), 'candidate')} to {sheet}.")


def nothing_to_ask(optimizer: Optimizer) -> Finished | Waiting:
    status = optimizer.status()
    if not status["done"]:
        return Waiting(
            f"Nothing can be asked until one of {status['pending']:,} pending is told or "
            "cancelled. 'asktell export STUDY --pending' lists them."
        )
    with session_of(optimizer).view() as ledger:
        can_go_on = (ledger.stopped or ledger.unasked <= 0) and not ledger.reached_target
    return Finished(
        status["message"] + (" 'asktell extend' goes on from here." if can_go_on else "")
    )
