"""How commands print. Whatever a user wrote passes through `plain`, and is never read as markup."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import click

from asktell.optimizer import Optimizer, session_of, view_of
from asktell.problem.phrases import counted
from asktell.problem.settings import Settings
from asktell.results.digits import basis_text, chance_text, with_error
from asktell.state.qualified import Above, Below, Stated, from_plain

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


def stated_reading(name: str, stated: Stated, settings: Settings) -> str:
    """As it was typed."""
    from asktell.files.wording import reading_text

    return (
        readings_text({name: stated}, settings, ".10g")
        if isinstance(stated, float)
        else reading_text(name, stated)
    )


def value_text(optimum: Mapping[str, Any], optimizer: Optimizer) -> str:
    """What was measured at the `best`, or at a point of the `optima` or `front`, of a status.

    A judged objective is left out, since its score means nothing beside one sample.
    """
    with view_of(optimizer) as view:
        settings, goal = view.settings, view.goal
        verdicts = chances(optimizer, goal.wanted)
        is_own = optimum.get("count") == 1 and not (view.space.context or view.space.given)
        told = view.entry(optimum["id"]).qualified if is_own else {}
        recorded = view.values(optimum["id"])
    # A model's estimate of what an instrument could not read says less than the limit does.
    limits = {n: told[n] for n in goal.wanted[1:] if isinstance(told.get(n), Below | Above)}
    measured = optimum.get("values", optimum.get("constraints"))
    numbers = {
        **(measured if isinstance(measured, Mapping) else {}),
        goal.objective: optimum["value"],
    }
    stated, error = from_plain(numbers, optimum) | limits, optimum.get("stderr")

    def text_of(name: str) -> str:
        number = stated[name]
        if not isinstance(number, float):
            return stated_reading(name, number, settings)
        is_first = name == goal.objective
        if name in verdicts and "count" in optimum:
            text = f"chance of {name} = {chance_text(number, error if is_first else None)}"
        elif is_first:
            text = readings_text({name: with_error(number, error)}, settings)
        else:  # They may be estimates too, whose errors are not at hand.
            text = readings_text({name: number}, settings, ".4g" if error else ".10g")
            text += " (estimated)" * (error is not None and number != recorded.get(name))
        return text + _basis(optimum) * is_first

    names = goal.wanted[goal.judged :]
    return ", ".join(text_of(name) for name in names if numbers.get(name) is not None)


def _basis(optimum: Mapping[str, Any]) -> str:
    if optimum.get("stderr") is not None:
        return f" (standard error; {basis_text(optimum['count'])})"
    if "count" in optimum:
        return f" (no standard error yet, {counted(optimum['count'], 'reading')})"
    return ""


def ids_text(ids: Sequence[int]) -> str:
    more = f" and {len(ids) - MAX_LISTED:,} more" * (len(ids) > MAX_LISTED)
    return f"id{'s' * (len(ids) > 1)} {', '.join(map(str, ids[:MAX_LISTED]))}{more}"


def chances(optimizer: Optimizer, names: Sequence[str]) -> list[str]:
    """Those that pass or fail, and so are predicted as chances."""
    with view_of(optimizer) as view:
        return [name for name in names if view.is_pass_fail(name)]


def scale_remarks(names: Sequence[str], chances: Sequence[str], settings: Settings) -> list[str]:
    """A sentence on each of these whose predictions are no readings."""
    remarks = [f"The numbers for {name} are chances of yes, from 0 to 1." for name in chances]
    if settings.goal.judged and (name := settings.goal.objective) in names:
        remarks.append(
            f"The numbers for {name} are scores from the rankings: 0 is the average sample, and "
            "higher is better."
        )
    return remarks


def leaders(optimizer: Optimizer) -> list[int]:
    """The id of the best result, or those of the front."""
    with view_of(optimizer) as view:
        return view.leaders()


def best_label(optimizer: Optimizer) -> str:
    with view_of(optimizer) as view:
        if view.goal.judged:
            return "Favourite"
        return "Balanced" if view.goal.several else "Recommended" if view.noisy else "Best"


def best_text(optimizer: Optimizer) -> str:
    """One line: the best point so far, or why there is none."""
    status, settings = optimizer.status(), session_of(optimizer).settings
    best = status["best"]
    if best is None:
        return str(status["message"])
    where = point_text(as_shown(best["params"], optimizer), settings)
    values = value_text(best, optimizer)
    opening = f"{best_label(optimizer)} so far:"
    if settings.goal.judged:
        return f"{opening} {where} (id {best['id']}){beside_favourite(values)}"
    text = f"{opening} {f'{values} at ' * bool(values)}{where}"
    if settings.goal.several:
        text = f"The front has {counted(status['front_size'], 'point')}. {text}"
    return f"{text} (id {best['id']})"


def beside_favourite(values: str) -> str:
    """Its measured constraints come last, so that none is taken for the objective."""
    return values and f", with {values}"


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


def aligned(table: Sequence[Sequence[object]], gap: int = 2) -> list[str]:
    """A line for each row, with the columns under one another."""
    from rich.cells import cell_len

    rows = [list(map(plain, row)) for row in table]
    widths = [max(map(cell_len, column)) + gap for column in zip(*rows, strict=True)]
    return [
        "".join(
            text + " " * (w - cell_len(text)) for text, w in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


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
