"""`asktell ask`. Candidates that do not reach the person are offered again by the next ask."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from asktell.cli import show
from asktell.cli.common import (
    fixed_option,
    json_option,
    open_study,
    predict_option,
    same_option,
    sheet_option,
    study_argument,
)
from asktell.errors import AskTellError, Finished, InvalidValue, Waiting
from asktell.optimizer import Optimizer, session_of, view_of
from asktell.problem.phrases import counted
from asktell.problem.settings import SECONDS
from asktell.state.evaluation import Candidate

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
    help="The number of candidates to ask for. The default is 1.",
)
@fixed_option
@same_option
@predict_option
@json_option
@sheet_option
def command(
    study: Path,
    count: int,
    fixed: Sequence[str],
    same: Sequence[str],
    predict: bool,
    as_json: bool,
    sheet: Path | None,
) -> None:
    """Get new settings to try.

    Each candidate has an id, and stays pending until you tell its result. Candidates that were
    released are handed out before new ones. You may get fewer than you asked for, as when the
    budget is nearly spent. If there is none, the exit code says whether to wait for a pending
    result or the run is over.

    A released candidate that does not agree with --set waits for a later ask, and holds its share
    of the budget meanwhile. With max_step it is cancelled instead.

    A variable that is declared as given, and that you do not --set, is shown as a question mark.
    State its real value when you tell the result.

    \b
        asktell ask study.db
        asktell ask study.db -n 8 --predict --to monday.xlsx
        asktell ask study.db -n 24 --same temp --set solvent=water
    """
    if sheet is not None:
        from asktell.cli.output import new_sheet  # A plain ask starts sooner without it.

    with open_study(study) as optimizer, new_sheet(sheet) if sheet else nullcontext() as write:
        session = session_of(optimizer)
        with session.dispatcher.turn():
            candidates = optimizer.ask(count, **holding(optimizer, fixed, same))
            if write and candidates:
                write(_rows(optimizer, [each.id for each in candidates], predict))
            if as_json or not write:
                _print(optimizer, candidates, predict, as_json)
        if not candidates:
            raise nothing_to_ask(optimizer, is_held=bool(fixed or same))
        if len(candidates) < count:
            show.say(f"Only {len(candidates):,} of {count:,} can be asked now.")
        if write:
            show.say(f"Wrote {counted(len(candidates), 'candidate')} to {sheet}.")
        if assumed := dict.fromkeys(name for each in candidates for name in each.assumed):
            show.say(f"With each result, give the real {' and '.join(assumed)}.")
        if write and session.settings.budget_in == SECONDS:
            show.say("Where you leave seconds empty, the time until the sheet is read counts.")


def holding(optimizer: Optimizer, fixed: Sequence[str], same: Sequence[str]) -> dict[str, Any]:
    """The keywords of an ask, from --set and --same."""
    if not (fixed or same):
        return {}
    from asktell.files.typed_reading import typed_settings, variable_name

    space = session_of(optimizer).space
    return {"fixed": typed_settings(fixed, space), "same": [variable_name(n, space) for n in same]}


def _rows(optimizer: Optimizer, ids: list[int], predict: bool) -> Iterable[Sequence[Any]]:
    from asktell.files.sheets.exporting import sheet_rows

    if not predict:
        return sheet_rows(optimizer, ids)
    from asktell.files.sheets.forecasting import candidate_rows

    return candidate_rows(optimizer, ids)


def _print(optimizer: Optimizer, candidates: list[Candidate], predict: bool, as_json: bool) -> None:
    if predict:
        from asktell.files.sheets import forecasting

        forecasts = forecasting.forecasts_of(optimizer, [each.id for each in candidates])
    listed: list[dict[str, Any]] = []
    for at, each in enumerate(candidates):
        listed.append({"id": each.id, "params": each.params})
        if each.assumed:
            listed[-1]["assumed"] = each.assumed
        if predict:
            listed[-1]["predictions"] = forecasting.plain(forecasts[at].predictions)
            listed[-1]["why"] = forecasts[at].why
        if not as_json:
            shown = {**show.as_shown(each.params, optimizer), **dict.fromkeys(each.assumed, "?")}
            settings = session_of(optimizer).settings
            show.print_line(f"id {each.id}: {show.point_text(shown, settings)}")
            if predict:
                with view_of(optimizer) as view:
                    show.print_line(f"  {forecasting.forecast_text(forecasts[at], view=view)}")
    if as_json:
        show.print_json(listed)


def nothing_to_ask(optimizer: Optimizer, *, is_held: bool = False) -> AskTellError:
    status = optimizer.status()
    with view_of(optimizer) as view:
        may_ask, can_go_on = view.may_ask, view.can_extend and not view.reached_target
        wait, is_in_doubt = view.why_waiting(), view.settings.max_step and view.excluded()
    if is_held and may_ask and not (status["done"] or is_in_doubt):
        return InvalidValue("Nothing is left to try at those settings. Choose others.")
    if not status["done"]:
        return Waiting(f"{wait} 'asktell status STUDY' lists them.")
    return Finished(
        status["message"] + (" 'asktell extend' goes on from here." if can_go_on else "")
    )
