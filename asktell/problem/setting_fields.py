"""The kinds of field that `Settings` has, each with the check of what a user gives for it."""

from collections.abc import Callable, Mapping
from dataclasses import field
from functools import partial
from typing import Any

from asktell.errors import InvalidType, InvalidValue
from asktell.models.losses import LOSSES
from asktell.problem import checks
from asktell.search.paper.masotti import Masotti
from asktell.search.protocol import Strategy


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


def checked_amount(given: Any, what: str, budget_in: str | None) -> float:
    """A budget, or an addition to it: whole evaluations, or any price above 0."""
    if budget_in is None:
        return checks.whole(given, what, least=1)
    if (price := checks.finite(given, what)) <= 0:
        raise InvalidValue(f"{what} must be above 0, not {price:g}.")
    return int(price) if price.is_integer() and price < 2**53 else price


def word(check: Callable[[Any, str], str], default: str | None = None, *, fixed: str = "") -> Any:
    return field(default=default, metadata={"check": check, "fixed": fixed, "type": str})


def setting(check: Callable[[Any, str], Any], *, fixed: str = "", **default: Any) -> Any:
    """A field with its check. If no revision can change it, `fixed` says what to do instead."""
    return field(metadata={"check": check, "fixed": fixed}, **default)


def whole(least: int, *, fixed: str = "", **default: Any) -> Any:
    metadata = {"check": partial(checks.whole, least=least), "fixed": fixed, "type": int}
    return field(metadata=metadata, **default)


def flag(default: bool | None = False, *, fixed: str = "") -> Any:
    return field(default=default, metadata={"check": checks.flag, "fixed": fixed, "type": bool})
