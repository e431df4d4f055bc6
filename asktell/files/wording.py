"""The problem and its results in words, the same at the terminal and on the web page."""

from collections.abc import Mapping
from typing import Any

from asktell.arrays import Array
from asktell.problem import limits
from asktell.problem.constraints import Bounds
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Integer, Variable

# Of a longer list of choices or of causes, the rest is counted.
MAX_NAMED = 12


def number_text(number: float) -> str:
    return f"{number:.15g}"


def listed(items: list[str], separator: str = ", ") -> str:
    more = [f"and {len(items) - MAX_NAMED:,} more"] if len(items) > MAX_NAMED else []
    return separator.join(items[:MAX_NAMED] + more)


def range_text(variable: Variable) -> str:
    """As in "20 to 80 °C, in steps of 0.5"."""
    if isinstance(variable, Choice):
        choices = listed([repr(option) for option in variable.choices])
        return f"one of {choices} {variable.unit}".rstrip()
    if variable.low == variable.high:
        return f"fixed at {number_text(variable.low)} {variable.unit}".rstrip()
    text = f"{number_text(variable.low)} to {number_text(variable.high)} {variable.unit}".rstrip()
    if isinstance(variable, Integer) and variable.step == 1:
        text += ", whole numbers"
    elif variable.step is not None:
        text += f", in steps of {number_text(variable.step)}"
    return text + (", on a log scale" if variable.log else "")


def bounds_text(bounds: Bounds) -> str:
    sides = zip(("at least", "at most"), bounds, strict=True)
    return " and ".join(f"{word} {number_text(side)}" for word, side in sides if side is not None)


def target_text(settings: Settings) -> str | None:
    """As in "stops once pH ≤ 7.4"."""
    if settings.target is None:
        return None
    sign = "≥" if settings.maximize else "≤"
    return f"stops once {settings.objective} {sign} {number_text(settings.target)}"


def target_advice(settings: Settings) -> str | None:
    """A target is easily taken for a value to hit."""
    if settings.target is None:
        return None
    target = number_text(settings.target)
    side = "above" if settings.maximize else "below"
    return (
        f"The run {target_text(settings)}, however far {side}. To match {target} instead, make a "
        "study that minimizes the distance from it, and tell that distance as each result."
    )


def out_of_range(x: Array, space: Space) -> str | None:
    """The end of a sentence about a result, if its settings pass the present ranges."""
    if space.contains(x):
        return None
    causes = [
        f"{name} = {number_text(setting)} is "
        + (f"below {number_text(low)}" if setting < low else f"above {number_text(high)}")
        for name, setting, low, high in zip(space.names, x, space.low, space.high, strict=True)
        if not low <= setting <= high
    ]
    return f"lies outside the ranges, as {listed(causes)}: it is kept, but cannot be the best"


def not_feasible(
    x: Array, measured: Mapping[str, Any] | list[Any], settings: Settings
) -> str | None:
    """The end of a sentence about a completed result, if it breaks a limit or a constraint."""
    causes = []
    if not settings.allows(x):
        for limit in settings.limits:
            leeways = limits.ROUNDING, limits.WEIGHING
            if broken := limits.first_broken([limit], settings.space, x, *leeways):
                causes.append(f"it breaks the limit {limit} with a sum of {broken[1]:.10g}")
        causes = causes or ["the study's feasible function refuses its settings"]
    declared: Mapping[str, Bounds] = settings.constraints
    if not isinstance(measured, Mapping):
        measured = {f"constraint {at}": each for at, each in enumerate(measured, 1)}
        declared = dict.fromkeys(measured, (None, 0.0))
    for name, (low, high) in declared.items():
        if (reading := measured.get(name)) is None:
            causes.append(f"it has no {name}, until that is amended")
        elif (low is not None and reading < low) or (high is not None and reading > high):
            causes.append(f"{name} = {number_text(reading)} must be {bounds_text((low, high))}")
    return f"is not feasible: {listed(causes, '; ')}" if causes else None
