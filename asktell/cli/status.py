"""`asktell status`. It only reads, so it never waits for another process."""

import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from asktell.cli.ask import holding
from asktell.cli.common import json_option, open_study, study_argument
from asktell.cli.show import (
    MAX_LISTED,
    as_shown,
    best_label,
    point_text,
    print_json,
    print_rows,
    setting_texts,
    value_text,
)
from asktell.files import wording
from asktell.optimizer import Optimizer, session_of
from asktell.problem.phrases import counted
from asktell.results.digits import error_text
from asktell.results.fit import interval_text


@click.command("status")
@study_argument
@click.option(
    "--set",
    "given",
    multiple=True,
    metavar="NAME=VALUE",
    help="Show the best for this value of a given variable, and not its last. May be repeated.",
)
@json_option
def command(study: Path, given: Sequence[str], as_json: bool) -> None:
    """Show the progress, the best points, who holds what, and the goal."""
    with open_study(study) as optimizer:
        session, values = session_of(optimizer), holding(optimizer, given, ()).get("fixed")
        with session.view() as view:
            status = view.summary(values)
        if as_json:
            print_json(status)
        else:
            problem = wording.problem_rows(session.settings, session.space)
            print_rows([*_status_rows(optimizer, status), *problem])


def print_status(optimizer: Optimizer) -> None:
    """The commands that run a search end with this too."""
    print_rows(_status_rows(optimizer, optimizer.status()))


def _status_rows(optimizer: Optimizer, status: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    session = session_of(optimizer)
    settings = session.settings
    yield "State", status["message"]
    budget = ", open-ended" if status["budget"] is None else f" of {status['budget']:,}"
    yield "Budget", f"{status['spent']:,} spent{budget}"
    yield "Results", _counts(status)
    if best := status["best"]:
        yield best_label(optimizer), f"{value_text(best, settings)} (id {best['id']})"
        fit = status.get("uncertainty") or {"errors": {}, "notes": []}
        for name, text in setting_texts(as_shown(best["params"], optimizer), settings).items():
            if (error := fit["errors"].get(name)) is not None:
                text += f" ± {error_text(error)} (standard error)"
                if None not in (ends := fit["intervals"][name]):
                    text += f"; {fit['level']:.0%} interval {interval_text(*ends)}"
            yield f"  {name}", text
        yield from (("Fit", note) for note in fit["notes"])
    if status["noisy"] and not (settings.goal.several or "given" in status):
        with session.view() as view:
            id = view.best_observed_id
            value = None if id is None else view.value(id)
        if value is not None:
            yield (
                "Best reading",
                f"{settings.goal.objective} = {value:.10g} (id {id}), perhaps by luck",
            )

    def described(point: Mapping[str, Any]) -> str:
        where = point_text(as_shown(point["params"], optimizer), settings)
        return f"{value_text(point, settings)} at {where} (id {point['id']})"

    for rank, optimum in enumerate(status["optima"], 1):
        yield f"Optimum {rank}", described(optimum)
    if front := status.get("front"):
        size = status["front_size"]
        some = f"; these {len(front)} span it, and export has all" if len(front) < size else ""
        yield "Front", f"{counted(size, 'point')} that no other beats in every objective{some}"
        yield from (("", described(point)) for point in front)
    for holder in status["held"][:MAX_LISTED]:
        if "excluded" in holder:
            yield "Excluded", f"id {holder['id']} is not to be run. {holder['excluded']}"
        else:
            yield "Pending", _held(holder)
    if (more := len(status["held"]) - MAX_LISTED) > 0:
        yield "Pending", f"and {more:,} more; --json lists all"
    if waiting := status["pending"] - len(status["held"]):
        yield "Pending", f"{waiting:,} released, to be offered again"


def _counts(status: Mapping[str, Any]) -> str:
    kinds = ["completed", "failed", "pending"]
    kinds += [kind for kind in ("cancelled", "retracted") if status[kind]]
    added = f" ({status['added']:,} added from elsewhere)" if status["added"] else ""
    return ", ".join(f"{status[kind]:,} {kind}" for kind in kinds) + added


def _held(holder: Mapping[str, Any]) -> str:
    since = time.strftime("%Y-%m-%d %H:%M", time.localtime(holder["since"]))
    by = f" by {holder['worker']}" if holder["worker"] else ""
    return f"id {holder['id']}, held{by} since {since} ({_age(time.time() - holder['since'])})"


def _age(seconds: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3_600), ("minute", 60)):
        if seconds >= 2 * length:
            return counted(int(seconds // length), unit)
    return counted(max(0, int(seconds)), "second")
