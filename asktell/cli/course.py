"""The commands that change a run's course. None of them erases anything."""

from collections.abc import Callable, Sequence
from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.common import SignedCommand, open_study, study_argument
from asktell.errors import InvalidValue
from asktell.files import cells, wording
from asktell.files.text import Names
from asktell.files.typed_reading import typed_settings
from asktell.optimizer import Optimizer, session_of
from asktell.problem.phrases import amount_text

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

    The search forgets them and their budget is free again. restore brings one back.
    """
    _for_each(study, ids, Optimizer.retract, "Retracted")


@click.command(cls=SignedCommand)
@study_argument
@_ids_argument
def restore(study: Path, ids: Sequence[int]) -> None:
    """Take back a cancel, a skip or a retract.

    A candidate is pending again under its id, and a result counts again as it was.
    """
    show.say_excluded(_for_each(study, ids, _restore, "Restored"))


@click.command()
@study_argument
@click.argument("assignments", metavar="NAME=VALUE...", nargs=-1, required=True)
def position(study: Path, assignments: Sequence[str]) -> None:
    """Say where the instrument stands now, for max_step.

    Use it if the instrument was moved by other means. Name every variable that max_step holds.

    \b
      asktell position study.db voltage=12.5 angle=-3
    """
    with open_study(study) as optimizer:
        optimizer.set_position(typed_settings(assignments, session_of(optimizer).space))
    show.say("The next candidate will be within max_step of there.")
    show.say_excluded(optimizer)


@click.command(cls=SignedCommand)
@study_argument
@click.argument("n", type=float)
def extend(study: Path, n: float) -> None:
    """Add N to the budget: evaluations, or what budget_in names.

    An open-ended run gets a budget of N more from now. This also takes back a stop.
    """
    with open_study(study) as optimizer:
        optimizer.extend(int(n) if n.is_integer() else n)
    status = optimizer.status()
    budget = wording.budget_text(status["budget"], session_of(optimizer).settings)
    show.say(f"The budget is now {budget}, of which {amount_text(status['spent'])} are spent.")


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
    show.say_excluded(optimizer)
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
) -> Optimizer:
    with open_study(study) as optimizer, optimizer.transaction():
        for id in ids:
            change(optimizer, id)
    show.say(f"{done} {', '.join(map(str, ids))}.")
    return optimizer


def _restore(optimizer: Optimizer, id: int) -> None:
    if (status := optimizer.evaluation(id).status) not in ("cancelled", "retracted"):
        raise InvalidValue(f"Candidate {id} is {status}, so there is nothing to take back.")
    optimizer.restore(id)
