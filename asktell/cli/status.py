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
    aligned,
    as_shown,
    beside_favourite,
    best_label,
    ids_text,
    point_text,
    print_json,
    print_rows,
    setting_texts,
    stated_reading,
    value_text,
)
from asktell.files import wording
from asktell.optimizer import Optimizer, session_of
from asktell.problem.phrases import amount_text, counted, listed
from asktell.problem.settings import Settings
from asktell.results.digits import error_text
from asktell.results.fit import interval_text

# Of more scenarios than this, only those that bind are listed.
MAX_SCENARIOS = 12


@click.command("status")
@study_argument
@click.option(
    "--set",
    "given",
    multiple=True,
    metavar="NAME=VALUE",
    help="For a variable that is declared as given, show the best at this value instead of the "
    "last one stated. May be repeated.",
)
@json_option
def command(study: Path, given: Sequence[str], as_json: bool) -> None:
    """Show the progress of a study and its best result.

    It shows what is spent, the best point so far, and what 8 more evaluations are likely to gain.
    It lists the readings that are still to be measured or judged, and who has held each pending
    candidate since when. The goal, ranges, constraints and linear limits come last. Some problems
    add to this:

    \b
        several objectives  The Pareto front, and a balanced point of it.
        optima              The distinct optima that were found.
        least_squares       The standard error of each fitted variable.
        steps               The last step and value of each running candidate.
        a fidelity          The evaluations at each level and their cost,
                            not counting results that were added.
        scenarios           The readings of the best design in each scenario.

    In the table of scenarios, the column 'binds' names the objectives and constraints for which
    that scenario is the worst. Of more than 12 scenarios, only those that bind are listed.

    \b
        asktell status study.db
        asktell status study.db --set humidity=60
    """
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
    with session_of(optimizer).view() as view:
        status = view.summary()
    print_rows(_status_rows(optimizer, status))


def _status_rows(optimizer: Optimizer, status: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    session = session_of(optimizer)
    settings = session.settings
    yield "State", status["message"]
    budget = ", open-ended" if status["budget"] is None else f" of {status['budget']:,.12g}"
    budget += f", in {settings.budget_in}" if settings.budget_in else ""
    yield "Budget", f"{amount_text(status['spent'])} spent{budget}"
    with session.view() as view:
        counts = view.result_counts()
    yield "Results", _counts({**status, **counts})
    if levels := status.get("fidelities"):
        yield "Levels", listed([_level(each, settings) for each in levels], "; ")
    if best := status["best"]:
        values, id = value_text(best, optimizer), best["id"]
        if settings.goal.judged or not values:
            yield best_label(optimizer), f"id {id}{beside_favourite(values)}"
        else:
            yield best_label(optimizer), f"{values} (id {id})"
        fit = status.get("uncertainty") or {"errors": {}, "notes": []}
        for name, text in setting_texts(as_shown(best["params"], optimizer), settings).items():
            if (error := fit["errors"].get(name)) is not None:
                text += f" ± {error_text(error)} (standard error)"
                if None not in (ends := fit["intervals"][name]):
                    text += f"; {fit['level']:.0%} interval {interval_text(*ends)}"
            yield f"  {name}", text
        yield from (("Fit", note) for note in fit["notes"])
    yield from _scenario_rows(status.get("scenarios", ()), settings)
    if status["noisy"] and not (settings.goal.several or "given" in status):
        yield from _best_reading(optimizer)

    def described(point: Mapping[str, Any]) -> str:
        where = point_text(as_shown(point["params"], optimizer), settings)
        return f"{value_text(point, optimizer)} at {where} (id {point['id']})"

    for rank, optimum in enumerate(status["optima"], 1):
        yield f"Optimum {rank}", described(optimum)
    if front := status.get("front"):
        size = status["front_size"]
        some = f"; these {len(front)} span it, and export has all" if len(front) < size else ""
        yield "Front", f"{counted(size, 'point')} that no other beats in every objective{some}"
        yield from (("", described(point)) for point in front)
    yield "Outlook", status["outlook"]["message"]
    yield from _awaited_rows(status.get("awaited", {}), settings)
    for holder in status["held"][:MAX_LISTED]:
        if "excluded" in holder:
            yield "Excluded", f"id {holder['id']} is not to be run. {holder['excluded']}"
        else:
            yield "Pending", _held(holder, settings)
    if (more := len(status["held"]) - MAX_LISTED) > 0:
        yield "Pending", f"and {more:,} more; --json lists all"
    if waiting := status["pending"] - len(status["held"]):
        yield "Pending", f"{waiting:,} released, to be offered again"


def _best_reading(optimizer: Optimizer) -> Iterator[tuple[str, str]]:
    """Of passes and fails there is none, since every pass is as good as another."""
    with session_of(optimizer).view() as view:
        id, name, settings = view.best_observed_id, view.goal.objective, view.settings
        if id is None or (value := view.value(id)) is None or view.is_pass_fail(name):
            return
        stated = view.entry(id).qualified.get(name, value)
    yield "Best reading", f"{stated_reading(name, stated, settings)} (id {id}), perhaps by luck"


def _awaited_rows(
    awaited: Mapping[str, list[int]], settings: Settings
) -> Iterator[tuple[str, str]]:
    judged = settings.goal.judged and settings.goal.objective
    for name, ids in list(awaited.items())[:MAX_LISTED]:
        yield "To judge" if name == judged else "To measure", f"{name} for {ids_text(ids)}"
    if (more := len(awaited) - MAX_LISTED) > 0:
        yield "To measure", f"and {more:,} more readings; --json lists all"


def _counts(status: Mapping[str, Any]) -> str:
    kinds = ["completed", *(kind for kind in ("incomplete", "to be judged") if status[kind])]
    kinds += [kind for kind in ("stopped", "failed", "pending") if kind in status]
    kinds += [kind for kind in ("cancelled", "retracted") if status[kind]]
    added = f" ({status['added']:,} added from elsewhere)" if status["added"] else ""
    rankings = f"; {counted(status['rankings'], 'ranking')}" if "rankings" in status else ""
    return ", ".join(f"{status[kind]:,} {kind}" for kind in kinds) + added + rankings


def _level(level: Mapping[str, Any], settings: Settings) -> str:
    where = point_text({settings.space.fidelity: level["level"]}, settings)
    count, spent = counted(level["evaluations"], "evaluation"), amount_text(level["spent"])
    return f"{where}: {count} for {spent} {settings.budget_in}"


def _scenario_rows(
    scenarios: Sequence[Mapping[str, Any]], settings: Settings
) -> Iterator[tuple[str, str]]:
    """The best design in each scenario, as a table with a header."""
    if not scenarios:
        return
    shown = [each for each in scenarios if each["binds"] or len(scenarios) <= MAX_SCENARIOS]
    shown, readings = shown[:MAX_LISTED] or [scenarios[0]], settings.goal.wanted
    table = [[*settings.space.scenario_names, *readings, "id", "binds"]]
    for each in shown:
        numbers = map(each["values"].get, readings)
        texts = ["-" if number is None else f"{number:.6g}" for number in numbers]
        table.append([*each["scenario"].values(), *texts, each["id"], ", ".join(each["binds"])])
    for at, line in enumerate(aligned(table)):
        yield "" if at else "By scenario", line
    if more := len(scenarios) - len(shown):
        yield "", f"and {more:,} more; --json lists all"


def _held(holder: Mapping[str, Any], settings: Settings) -> str:
    since = time.strftime("%Y-%m-%d %H:%M", time.localtime(holder["since"]))
    by = f" by {holder['worker']}" if holder["worker"] else ""
    text = f"id {holder['id']}, held{by} since {since} ({_age(time.time() - holder['since'])})"
    if holder.get("step") is not None:
        reading = f"{settings.goal.objective} = {holder['value']:.6g}"
        text += f", at step {holder['step']:,} of {settings.steps:,} with {reading}"
    return text


def _age(seconds: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3_600), ("minute", 60)):
        if seconds >= 2 * length:
            return counted(int(seconds // length), unit)
    return counted(max(0, int(seconds)), "second")
