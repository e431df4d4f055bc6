"""The kinds of field that `Settings` has, each with the check of what a user gives for it."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import field
from functools import partial
from typing import Any, TypeAlias

from asktell.errors import InvalidType, InvalidValue
from asktell.models.losses import LOSSES
from asktell.problem import checks
from asktell.search.paper.masotti import Masotti
from asktell.search.protocol import Strategy

Check: TypeAlias = Callable[[Any, str], Any]

# As `budget_in`, the time from ask to tell, unless a reading of this name states it.
SECONDS = "seconds"
_EVALUATIONS = "evaluations"
_SHORT_UNITS = {"sec": SECONDS, "secs": SECONDS, "eval": _EVALUATIONS, "evals": _EVALUATIONS}
MAX_STEPS = 10**9


def checked_strategy(given: Any, what: str) -> str | Strategy:
    if given is Masotti or (isinstance(given, str) and given == "masotti"):
        return Masotti()
    if isinstance(given, str) and given != "auto":
        hint = checks.suggestion(given, ("auto", "masotti"))
        raise InvalidValue(f"There is no strategy {checks.shown(given)}. {hint}")
    return given if isinstance(given, str) else checks.function(given, what)


def checked_loss(given: Any, what: str) -> str:
    if checks.text(given, what) not in LOSSES:
        raise InvalidValue(f"There is no loss {checks.shown(given)}. Use 'huber' or 'cauchy'.")
    return str(given)


def checked_units(given: Any, what: str) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InvalidType(
            f"{what} must be a dict such as {{'yield': '%'}}, not {checks.shown(given)}."
        )
    return {
        checks.name(name, "A reading's name"): checks.text(unit, f"The unit of {name!r}")
        for name, unit in given.items()
    }


def checked_steps(given: Any, what: str) -> int:
    if (steps := checks.whole(given, what, least=1)) > MAX_STEPS:
        raise InvalidValue(f"{what} may be at most {MAX_STEPS:,}. Report less often.")
    return steps


def checked_budget_in(given: Any, what: str) -> str | None:
    """`SECONDS`, the name of a reading, or None for evaluations."""
    typed = checks.name(given, what).strip().casefold()
    if typed in (SECONDS, _EVALUATIONS):
        return SECONDS if typed == SECONDS else None
    # A longer name, such as "n_evaluations", is no slip.
    units = [each for each in (SECONDS, _EVALUATIONS) if len(typed) <= len(each) + 1]
    for unit in difflib.get_close_matches(_SHORT_UNITS.get(typed, typed), units, cutoff=0.8):
        raise InvalidValue(
            f"{what} cannot be {checks.shown(given)}. Did you mean {unit!r}? If it is a reading "
            "that states the price, give that another name."
        )
    return str(given)


def checked_amount(given: Any, what: str, budget_in: str | None) -> float:
    """A budget, or an addition to it: whole evaluations, or any price above 0."""
    if budget_in is None:
        return checks.whole(given, what, least=1)
    if (price := checks.finite(given, what)) <= 0:
        raise InvalidValue(f"{what} must be above 0, not {price:g}.")
    return int(price) if price.is_integer() and price < 2**53 else price


def setting(check: Check, *, fixed: str = "", type: type | None = None, **default: Any) -> Any:
    """A field with its check. If no revision can change it, `fixed` says what to do instead.

    One with a `type` is a single word, whole number or flag, which files and forms can hold.
    """
    return field(metadata={"check": check, "fixed": fixed, "type": type}, **default)


def word(check: Check, default: str | None = None, *, fixed: str = "") -> Any:
    return setting(check, fixed=fixed, type=str, default=default)


def whole(least: int, *, fixed: str = "", **default: Any) -> Any:
    return setting(partial(checks.whole, least=least), fixed=fixed, type=int, **default)


def flag(default: bool | None = False, *, fixed: str = "") -> Any:
    return setting(checks.flag, fixed=fixed, type=bool, default=default)
