"""Readings that say more than a number, as a user writes them and as JSON holds them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.phrases import number_text
from asktell.state.reading import AWAITED, PASS_FAIL, Qualifier, Reading


@dataclass(frozen=True)
class Measured:
    """A reading with a known standard error, to tell in place of a plain number.

    A precise reading then counts for more than a rough one. The run becomes noisy, unless it has
    `noisy=False`. Constraints that are told without an error stay exact. If many readings scatter
    more than their errors allow, the model widens those errors.

    Args:
        value: The reading.
        stderr: Its standard error. For a mean of n readings, that is their standard deviation
            divided by √n.

    Raises:
        InvalidValue: A number is not finite, or `stderr` is negative.

    Examples:
        >>> from asktell import Measured, Optimizer
        >>> optimizer = Optimizer({"temp": (20, 80)})
        >>> optimizer.tell(optimizer.ask(), Measured(88, stderr=0.5))
        >>> optimizer.best.value, optimizer.best.stderr
        (88.0, 0.5)
    """

    value: float
    stderr: float

    def __post_init__(self) -> None:
        value, stderr = checks.finite(self.value, "A measured value"), self.stderr
        if (stderr := checks.finite(stderr, "A standard error")) < 0:
            raise InvalidValue(
                f"A standard error cannot be negative, and is {stderr:g}. Give its size alone."
            )
        vars(self).update(value=value, stderr=stderr)


@dataclass(frozen=True)
class _Censored:
    limit: float

    def __post_init__(self) -> None:
        vars(self).update(limit=checks.finite(self.limit, "An instrument's limit"))


class Below(_Censored):
    """A reading that is only known to lie below a detection limit.

    The model allows the true value to be anywhere below the limit. A constraint is met only if all
    of those values meet it. For that test, an amount is taken to be at least 0.

    Args:
        limit: The smallest value that the instrument can read.

    Raises:
        InvalidValue: `limit` is not finite.

    Examples:
        >>> from asktell import Below, Optimizer
        >>> optimizer = Optimizer({"temp": (20, 80)}, constraints={"impurity": (None, 2)})
        >>> optimizer.tell(optimizer.ask(), 7.1, constraints={"impurity": Below(0.1)})
        >>> optimizer.best.qualified
        {'impurity': Below(limit=0.1)}
    """


class Above(_Censored):
    """A reading that is only known to lie above a detection limit, such as the end of a scale.

    The model allows the true value to be anywhere above the limit. A constraint is met only if all
    of those values meet it.

    Args:
        limit: The largest value that the instrument can read.

    Raises:
        InvalidValue: `limit` is not finite.

    Examples:
        >>> from asktell import Above, Optimizer
        >>> optimizer = Optimizer({"temp": (20, 80)}, constraints={"hours": (500, None)})
        >>> optimizer.tell(optimizer.ask(), 7.1, constraints={"hours": Above(1000)})
        >>> optimizer.best.qualified
        {'hours': Above(limit=1000.0)}
    """


# One reading in any public spelling. None is one that is still to be measured.
Stated: TypeAlias = float | bool | Measured | Below | Above | None
# In JSON these stand beside `values`. The first is a map by name, and the others list names.
PLAIN_KEYS = "errors", "below", "above", "pass_fail", "awaited"


def split(given: Any) -> tuple[Any, Qualifier | None]:
    """A reading's number, unchecked if it was a plain one, and what else it says."""
    if isinstance(given, Measured):
        return given.value, Qualifier(given.stderr)
    if isinstance(given, _Censored):
        return given.limit, Qualifier(kind="below" if isinstance(given, Below) else "above")
    if isinstance(given, bool | np.bool_):
        return float(given), PASS_FAIL
    is_blank = given is None or (checks.is_missing(given) and not checks.is_number(given))
    return (None, AWAITED) if is_blank else (given, None)


def split_all(named: Mapping[Any, Any]) -> tuple[dict[Any, Any], dict[Any, Qualifier]]:
    pairs = {name: split(named[name]) for name in named}
    qualifiers = {name: each for name, (_, each) in pairs.items() if each is not None}
    return {name: number for name, (number, _) in pairs.items()}, qualifiers


def joined(number: float | None, qualifier: Qualifier | None) -> Stated:
    """The inverse of `split`. A reading that has no number, and is not awaited, is NaN."""
    if number is None:
        return None if qualifier == AWAITED else math.nan
    if qualifier is None:
        return number
    if qualifier.stderr is not None:
        return Measured(number, qualifier.stderr)
    if qualifier == PASS_FAIL:
        return bool(number)
    return (Below if qualifier.kind == "below" else Above)(number)


def qualified_of(reading: Reading) -> dict[str, Stated]:
    """By name, those of its readings that have a number and say more."""
    return {
        name: joined(reading.values[name], each)
        for name, each in reading.qualifiers.items()
        if each != AWAITED and isinstance(name, str)
    }


def stated_text(stated: Stated) -> str:
    """As a person types it: 88 ± 0.5, <0.1 or yes. One that is still to be measured is blank."""
    if isinstance(stated, Measured):
        return f"{number_text(stated.value)} ± {number_text(stated.stderr)}"
    if isinstance(stated, Below | Above):
        return ("<" if isinstance(stated, Below) else ">") + number_text(stated.limit)
    if isinstance(stated, bool):
        return "yes" if stated else "no"
    return "" if stated is None else number_text(stated)


def to_plain(readings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Plain numbers by name, and those of `PLAIN_KEYS` that have anything to say."""
    numbers, qualifiers = split_all(readings)
    further: dict[str, Any] = {}
    for name, (stderr, kind) in qualifiers.items():
        if kind is None:
            further.setdefault("errors", {})[name] = stderr
        else:
            further.setdefault(kind, []).append(name)
    return numbers, further


def from_plain(numbers: Mapping[str, Any], further: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `to_plain`. Other keys of `further` are ignored, and None becomes NaN."""
    readings = {name: math.nan if each is None else each for name, each in numbers.items()}
    seen: set[str] = set()
    for key in PLAIN_KEYS:
        if (names := further.get(key)) is None:
            continue
        if not isinstance(names, Mapping if key == "errors" else list | tuple):
            form = "a map of names to numbers" if key == "errors" else "a list of names"
            raise InvalidType(f"{key} must be {form}, not {checks.shown(names)}.")
        for name in names:
            if checks.name(name, f"A name in {key}") in seen:
                raise InvalidValue(f"{name!r} is qualified twice. Name it under one key.")
            seen.add(name)
            stderr = names[name] if isinstance(names, Mapping) else None
            readings[name] = _qualified(name, numbers.get(name), key, stderr)
    return readings


def _qualified(name: str, number: Any, key: str, stderr: Any) -> Stated:
    has_number = number is not None and not checks.is_missing(number)
    if has_number == (key == "awaited"):
        has = "has a number. Leave one out" if has_number else "has no number. Give it one"
        raise InvalidValue(f"{name!r} is named in {key}, and {has}.")
    if key == "errors":
        return Measured(number, stderr)
    if key == "pass_fail":
        if number not in (0, 1):
            raise InvalidValue(f"{name!r} is named in pass_fail, so it must be 1 or 0.")
        return bool(number)
    return None if key == "awaited" else (Below if key == "below" else Above)(number)
