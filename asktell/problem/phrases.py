"""Numbers, lists, ranges and bounds in words, as every message and page gives them."""

import math
from collections.abc import Mapping
from typing import Any

from asktell.problem import checks
from asktell.problem.constraints import Bounds, MustBe
from asktell.problem.variables import Choice, Variable

# Of a longer list of choices or of causes, the rest is counted.
MAX_NAMED = 12


def number_text(number: float) -> str:
    return f"{number:.15g}"


def listed(items: list[str], separator: str = ", ") -> str:
    more = [f"and {len(items) - MAX_NAMED:,} more"] if len(items) > MAX_NAMED else []
    return separator.join(items[:MAX_NAMED] + more)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def pairs_text(params: Mapping[str, Any]) -> str:
    """As in "temp = -40, corner = 'ss'"."""
    return listed([f"{name} = {_setting_text(setting)}" for name, setting in params.items()])


def _setting_text(setting: Any) -> str:
    return f"{setting:.10g}" if isinstance(setting, float) else checks.shown(setting)


def amount_text(amount: float) -> str:
    """A budget, or what is spent of one."""
    return f"{round(amount):,}" if amount == round(amount) or amount >= 1000 else f"{amount:.4g}"


def spent_text(spent: float, budget: float | None, unit: str | None) -> str:
    """As in "12.3 of 60 seconds"."""
    total = "" if budget is None else f" of {amount_text(budget)}"
    return f"{amount_text(spent)}{total}{f' {unit}' if unit else ''}"


def range_text(variable: Variable) -> str:
    """As in "20 to 80 °C, in steps of 0.5"."""
    text = settings_text(variable, variable.unit)
    if isinstance(variable, Choice) and variable.descriptors is not None:
        text += f", with {counted(len(variable.descriptors.columns), 'descriptor')}"
    text += f", {likely_text(variable)}" if variable.likely else ""
    text += ", given and never chosen" if variable.given else ""
    text += ", a fidelity" if variable.fidelity else ""
    text += ", set by the scenarios" if variable.of_scenarios else ""
    return text + (f", {when_text(variable)}" if variable.when else "")


def likely_text(variable: Variable) -> str:
    """As in "likely 55 to 65"."""
    if variable.listed:
        return f"likely {listed(list(map(repr, variable.likely)), ' or ')}"
    return f"likely {' to '.join(dict.fromkeys(map(number_text, variable.likely)))}"


def when_text(variable: Variable) -> str:
    """As in "only when model is 'svc'"."""
    conditions = (variable.when or {}).items()
    parts = (f"{name} is {listed(list(map(repr, each)), ' or ')}" for name, each in conditions)
    return f"only when {' and '.join(parts)}"


def settings_text(variable: Variable, unit: str = "") -> str:
    """The values that it can take, with no word of when or by whom it is set."""
    if isinstance(variable, Choice) or variable.listed:
        choices = listed([repr(option) for option in variable.listed])
        return f"one of {choices} {unit}".rstrip()
    if variable.low == variable.high:
        return f"fixed at {number_text(variable.low)} {unit}".rstrip()
    low, high = (None if math.isinf(side) else side for side in (variable.low, variable.high))
    if low is None or high is None:
        text = f"{bounds_text((low, high)) or 'any number'} {unit}".rstrip()
    else:
        text = f"{number_text(low)} to {number_text(high)} {unit}".rstrip()
    if variable.is_whole and variable.step == 1:
        text += ", whole numbers"
    elif variable.step is not None:
        text += f", in steps of {number_text(variable.step)}"
    return text + (", on a log scale" if variable.log else "")


def bounds_text(bounds: Bounds) -> str:
    if isinstance(bounds, MustBe):
        return "yes" if bounds.wanted else "no"
    sides = zip(("at least", "at most"), bounds, strict=True)
    return " and ".join(f"{word} {number_text(side)}" for word, side in sides if side is not None)
