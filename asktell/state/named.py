"""Readings by name, as a caller gives them, and the errors that name what is wrong with them."""

import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Any

from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.goal import RESIDUALS, Goal
from asktell.problem.space import Space

MAX_OUTPUTS = 1_000
# Shorter names, such as Tg and Tm, differ by one letter on purpose.
MIN_MISTYPED = 4


def by_name(value: Any, outputs: Any, space: Space, goal: Goal) -> dict[str, Any]:
    """A value and further outputs in one dict, with the names checked and the numbers not."""
    is_array = goal.least_squares and not isinstance(value, Mapping)
    named = None if is_array else checks.by_name(value)
    told = {} if named is not None else {goal.objective: value}
    for source in (named or {}, outputs or {}):
        if len(source) > MAX_OUTPUTS + len(goal.wanted) + 1:
            raise too_many_outputs()
        told |= {checks.name(name, "A reading's name"): source[name] for name in source}
    for name in named or ():
        if name in space.variables and name not in goal.names:
            raise InvalidValue(
                f"{name!r} is a variable, and not a reading. "
                "Leave it out, or give the setting really used in params."
            )
    # Text and the wire have no NaN, and say None instead.
    return told | {name: math.nan for name in outputs or () if outputs[name] is None}


def too_many_outputs() -> InvalidValue:
    return InvalidValue(
        f"A run may keep at most {MAX_OUTPUTS:,} further readings by name. Put others in info."
    )


def objective_number(given: Any, name: str, goal: Goal) -> float:
    what = f"The objective {name!r}" if goal.several else "The value"
    if checks.is_list(given):
        cure = (
            f"Give a dict with a number for each of {', '.join(map(repr, goal.names))}."
            if goal.several
            else "For several numbers declare objectives and give a dict, or set least_squares."
        )
        raise InvalidType(f"{what} must be a single number, not {checks.shown(given)}. {cure}")
    return checks.number(given, what)


def missing(name: str, others: list[str], goal: Goal) -> InvalidValue:
    name = RESIDUALS if goal.least_squares else name
    others = [each for each in others if each not in goal.constraints]
    if close := _lookalike(name, others, 0.6):
        cure = f"Is {checks.shown(close)} a misspelling of it?"
    elif goal.several:
        cure = (
            f"Give a dict with a number for each of {', '.join(map(repr, goal.names))}, or None "
            "for one that is not measured yet."
        )
    elif goal.least_squares or not others:
        cure = "Give it under that name."
    else:
        cure = f"It has {checks.shown(others)}: add it, or declare one of those in objectives."
    return InvalidValue(f"The result has no {name!r}. {cure}")


def check_spelling(absent: list[str], extras: list[str]) -> None:
    """A misspelt constraint would be kept as an output, and no result would ever be feasible."""
    for name in absent[:20]:
        if close := _lookalike(name, extras, 0.8):
            raise InvalidValue(
                f"The result has {checks.shown(close)} and no {name!r}. Correct the name, or give "
                f"{name!r} as None if it was not measured."
            )


def check_late_spelling(awaited: list[str], new: list[str]) -> None:
    """A misspelt late reading would be kept as a further one, and the real one would stay out."""
    for name in awaited[:20]:
        if close := _lookalike(name, new, 0.6):
            raise InvalidValue(
                f"The result has {checks.shown(close)}, and {name!r} is still to be measured. "
                "Correct the name, or use amend to add a new reading."
            )


def check_typos(absent: list[str], new: Iterable[str]) -> None:
    """A misspelt name would become a further reading, and the one that was meant stay as it is.

    An amendment may well add a reading of a similar name, so only a slip of one key is refused.
    """
    for typed in new:
        for name in absent[:20]:
            if _is_typo(typed.casefold(), name.casefold()):
                raise InvalidValue(
                    f"There is no reading {checks.shown(typed)}. Did you mean {name!r}? If it is a "
                    f"further reading, give {name!r} beside it."
                )


def _is_typo(typed: str, name: str) -> bool:
    """Whether one letter is added, lost or changed, or two neighbours are swapped.

    Another first letter or a digit makes another name, as in "waste" for "taste", or "yield2".
    """
    one, other = typed, name
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    while one and other and one[-1] == other[-1]:
        one, other = one[:-1], other[:-1]
    is_slip = max(len(one), len(other)) == 1 and typed[:1] == name[:1]
    is_swap = len(one) == 2 and one == other[::-1]
    is_plausible = len(name) >= MIN_MISTYPED and (one + other).isalpha()
    return typed == name or (is_plausible and (is_slip or is_swap))


def _lookalike(name: str, others: list[str], likeness: float) -> str | None:
    folded = {each[:100].casefold(): each for each in others}
    close = difflib.get_close_matches(name[:100].casefold(), folded, n=1, cutoff=likeness)
    return folded[close[0]] if close else None
