"""The commands that change a run's course. None of them erases anything."""

from collections.abc import Callable, Sequence
from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.common import SignedCommand, open_study, study_argument
from asktell.files import cells
from asktell.files.text import Names
from asktell.optimizer import Optimizer, session_of

_ids_argument = click.argument("ids", metavar="ID...", type=int, nargs=-1, required=True)


@click.command(cls=SignedCommand)
@study_argument
@_ids_argument
def release(study: Path, ids: Sequence[int]) -> None:
    """Have pending candidates offered again.

    Use it when a run was lost through no fault of its settings. It costs no budget.
    """
    _for_each(study, ids, Optimizer.release, "Released")


@click.command(cls=SignedCommand)
@study_argument
@_ids_argument
def cancel(study: Path, ids: Sequence[int]) -> None:
    """Drop pending candidates that will not be run.

    They cost no budget, teach the search nothing, and are not offered again.
    """
    _for_each(study, ids, Optimizer.cancel, "Cancelled")


@click.command(cls=SignedCommand)
@study_argument
@_ids_argument
def retract(study: Path, ids: Sequence[int]) -> None:
    """Withdraw results that should not count.

    The search forgets them and their budget is free again. amend brings one back.
    """
    _for_each(study, ids, Optimizer.retract, "Retracted")


@click.command(cls=SignedCommand)
@study_argument
@click.argument("n", type=int)
def extend(study: Path, n: int) -> None:
    """Add N evaluations to the budget.

    An open-ended run gets a budget of N more from now. This also takes back a stop.
    """
    with open_study(study) as optimizer:
        optimizer.extend(n)
    status = optimizer.status()
    show.say(f"The budget is now {status['budget']:,}, of which {status['spent']:,} are spent.")


@click.command(cls=SignedCommand)
@study_argument
@click.argument("name")
@click.argument("low")
@click.argument("high")
def bounds(study: Path, name: str, low: str, high: str) -> None:
    """Narrow or widen a variable's range.

    All results are kept. New candidates and the best point obey the new range. Equal bounds hold
    the variable fixed, and -inf or inf leaves a side open.

    \b
      asktell bounds study.db temp -10 60
    """
    with open_study(study) as optimizer:
        session = session_of(optimizer)
        name = Names(session.space.names).find(name) or name
        unit = session.space.variable(name).unit
        ends = [
            float(end) if end.strip() in ("inf", "-inf") else cells.read_number(end, unit=unit)
            for end in (low, high)
        ]
        optimizer.set_bounds(name, *ends)
    show.say(f"{name} now goes from {low.strip()} to {high.strip()}.")
    if outside := [
        str(each.id) for each in optimizer.pending if not session.space.contains(each.x)
    ]:
        listed = " ".join(outside[: show.MAX_LISTED])
        show.say(f"Pending candidates now lie outside it, and may be cancelled: {listed}")
    show.say(show.best_text(optimizer))


@click.command()
@study_argument
def stop(study: Path) -> None:
    """End the run, also one that another process is searching.

    run and workers finish the evaluations under way, and pending candidates can still be told.
    extend starts the run again.
    """
    with open_study(study) as optimizer:
        optimizer.stop()
    show.say("Stopped.")
    show.say(show.best_text(optimizer))


def _for_each(
    study: Path, ids: Sequence[int], change: Callable[[Optimizer, int], None], done: str
) -> None:
    with open_study(study) as optimizer, optimizer.transaction():
        for id in ids:
            change(optimizer, id)
    show.say(f"{done} {', '.join(map(str, ids))}.")
