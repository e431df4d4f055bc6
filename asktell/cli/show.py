"""How commands print. Whatever a user wrote passes through `plain`, and is never read as markup."""

import json
import re
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import click

from asktell.optimizer import Optimizer, session_of, view_of
from asktell.problem.phrases import counted
from asktell.problem.settings import Settings
from asktell.results.digits import basis_text, with_error

# Control characters, line separators, the marks that reorder text, and lone surrogates.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# The most rows of one kind that are listed. Further ones are counted, and left to `--json`.
MAX_LISTED = 20


def plain(text: object) -> str:
    """One line that a terminal shows and does not obey."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def say(message: str) -> None:
    """A line for the person, on standard error."""
    click.echo(plain(message), err=True)


def print_line(data: str) -> None:
    """A line of data, on standard output."""
    click.echo(plain(data))


def print_json(data: Any) -> None:
    click.echo(json.dumps(data, allow_nan=False))


def setting_texts(params: Mapping[str, Any], settings: Settings) -> dict[str, str]:
    """Each setting in full, with its unit."""
    variables = settings.space.variables
    return {name: f"{value} {variables[name].unit}".rstrip() for name, value in params.items()}


def as_shown(params: Mapping[str, Any], optimizer: Optimizer) -> Mapping[str, Any]:
    """A whole point, with the parts of a mixture rounded so that they add up."""
    session = session_of(optimizer)
    if not session.settings.limits:
        return params
    from asktell.files.mixture import rounded_parts

    return {**params, **rounded_parts(params, session.space, session.settings.limits)}


def point_text(params: Mapping[str, Any], settings: Settings) -> str:
    return ", ".join(f"{name} = {text}" for name, text in setting_texts(params, settings).items())


def readings_text(
    values: Mapping[str, float | str | None], settings: Settings, form: str = ""
) -> str:
    """Those that were measured. In a fit, the objective is the sum of squares."""
    is_sum = settings.least_squares and settings.goal.objective == "value"
    return ", ".join(
        f"{settings.goal.total_name if is_sum and name == 'value' else name} = {number:{form}}"
        for name, number in values.items()
        if number is not None
    )


def value_text(optimum: Mapping[str, Any], settings: Settings) -> str:
    """What was measured at the `best`, or at a point of the `optima` or `front`, of a status."""
    error = optimum.get("stderr")
    text = readings_text({settings.goal.objective: with_error(optimum["value"], error)}, settings)
    if error is not None:
        text += f" (standard error; {basis_text(optimum['count'])})"
    elif "count" in optimum:
        text += f" (no standard error yet, {counted(optimum['count'], 'reading')})"
    measured = optimum.get("values", optimum.get("constraints"))
    if isinstance(measured, Mapping):
        others = {name: measured.get(name) for name in settings.goal.wanted[1:]}
        form = ".4g" if error else ".10g"  # They are estimates too, whose errors are not at hand.
        text = ", ".join(filter(None, (text, readings_text(others, settings, form))))
    return text


def leaders(optimizer: Optimizer) -> list[int]:
    """The id of the best result, or those of the front."""
    with view_of(optimizer) as view:
        return view.leaders()


def best_label(optimizer: Optimizer) -> str:
    with view_of(optimizer) as view:
        return "Balanced" if view.goal.several else "Recommended" if view.noisy else "Best"


def best_text(optimizer: Optimizer) -> str:
    """One line: the best point so far, or why there is none."""
    status, settings = optimizer.status(), session_of(optimizer).settings
    best = status["best"]
    if best is None:
        return str(status["message"])
    where = point_text(as_shown(best["params"], optimizer), settings)
    text = f"{best_label(optimizer)} so far: {value_text(best, settings)} at {where}"
    if settings.goal.several:
        text = f"The front has {counted(status['front_size'], 'point')}. {text}"
    return f"{text} (id {best['id']})"


def say_excluded(optimizer: Optimizer) -> None:
    """Which pending candidates are no longer to be run, and why."""
    with view_of(optimizer) as view:
        excluded = view.excluded()
    for id, why in islice(excluded.items(), MAX_LISTED):
        say(f"Id {id} is excluded, so do not run it. {why}")
    if (more := len(excluded) - MAX_LISTED) > 0:
        say(f"So are {more:,} more.")
    if excluded:
        say("If one was run already, tell its result. Otherwise cancel it.")


def print_rows(rows: Iterable[tuple[str, str]], *, err: bool = False) -> None:
    """Labels in bold, with their texts aligned. No line is wrapped or cut: it may hold a number."""
    from rich.cells import cell_len
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=err, soft_wrap=True)
    safe = [(plain(label), plain(text)) for label, text in rows]
    width = max(cell_len(label) for label, _ in safe) + 2
    for label, text in safe:
        console.print(Text.assemble((label, "bold"), " " * (width - cell_len(label)), text))
