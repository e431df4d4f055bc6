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
    """Put pending candidates back, to be handed out again.

    Use this when an evaluation was lost through no fault of its settings, as in a power cut. It
    costs no budget. The next ask hands out the same candidates under the same ids.

    \b
        asktell release study.db 7 8
    """
    _for_each(study, ids, Optimizer.release, "Released")


@click.command(cls=SignedCommand)
@study_argument
@_ids_argument
def cancel(study: Path, ids: Sequence[int]) -> None:
    """Drop pending candidates that will not be run.

    They cost no budget, teach the search nothing, and are not handed out again. 'asktell restore'
    takes a cancellation back.

    \b
        asktell cancel study.db 7 8
    """
    _for_each(study, ids, Optimizer.cancel, "Cancelled")


@click.command(cls=SignedCommand)
@study_argument
@_ids_argument
def retract(study: Path, ids: Sequence[int]) -> None:
    """Withdraw results that should not count.

    The search forgets these results, and the budget that they used is free again. They stay in the
    study and in its exports, marked as retracted. 'asktell restore' brings them back.

    \b
        asktell retract study.db 7 8
    """
    _for_each(study, ids, Optimizer.retract, "Retracted")


@click.command(cls=SignedCommand)
@study_argument
@_ids_argument
def restore(study: Path, ids: Sequence[int]) -> None:
    """Take back a cancel, a skip or a retract.

    A candidate that was cancelled or skipped is pending again under its id. A result that was
    retracted counts again as it was.

    \b
        asktell restore study.db 7 8
    """
    show.say_excluded(_for_each(study, ids, _restore, "Restored"))


@click.command()
@study_argument
@click.argument("assignments", metavar="NAME=VALUE...", nargs=-1, required=True)
def position(study: Path, assignments: Sequence[str]) -> None:
    """Say where the instrument stands, in a study with max_step.

    With max_step, each candidate lies within one step of the settings before it. If the instrument
    was moved by other means, use this command so that the next step starts from the right place.
    Give a NAME=VALUE for every variable that max_step names.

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
    """Add to the budget, or go on after a stop.

    N is the number of evaluations to add. If the problem has budget_in, N is an amount in that
    unit, and may be a fraction. A study without a budget gets one, which allows N more than is
    spent or pending. Extending also takes back 'asktell stop', or an end by patience or local.

    \b
        asktell extend study.db 20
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
    """Narrow or widen the range of a variable.

    The variable NAME then goes from LOW to HIGH. All results are kept, but new candidates and the
    best point must lie in the new range. Equal bounds hold the variable fixed. A bound of -inf or
    inf leaves that side open, which needs x0 in the problem.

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
    """End the run, even while another process is searching.

    No more candidates are handed out. 'asktell run' and workers finish the evaluations that are
    under way, and you can still tell the results of pending candidates. 'asktell extend' starts the
    run again.

    \b
        asktell stop study.db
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
