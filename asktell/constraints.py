"""Constraints that are measured with each result.

They are declared by name, with bounds, and told by name. Or none is declared, and each result comes
with a list that is feasible when all its numbers are at most 0. Either way the measurements are
kept as a tuple, with None for one that is missing, and a missing one is never feasible.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from asktell import checks
from asktell.errors import InvalidType, InvalidValue

Bounds: TypeAlias = tuple[float | None, float | None]
Measurements: TypeAlias = tuple[float | None, ...]

MAX_CONSTRAINTS = 1_000


def declared(given: Any) -> dict[str, Bounds]:
    if not isinstance(given, Mapping):
        raise InvalidType(
            "constraints must be a dict such as {'impurity': (None, 2)}, "
            f"not {checks.shown(given)}."
        )
    _check_count(len(given))
    return {checks.name(name, "A constraint's name"): _bounds(given[name], name) for name in given}


def measurements(given: Any, bounds: Mapping[str, Bounds], count: int) -> Measurements:
    """What a caller told, checked. `count` is the length of the lists told so far, or 0."""
    if isinstance(given, Mapping):
        for name in given:
            if name not in bounds:
                hint = checks.suggestion(name, bounds)
                raise InvalidValue(f"No constraint is declared as {checks.shown(name)}. {hint}")
        return tuple(_measurement(given.get(name), repr(name)) for name in bounds)
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple):
        raise InvalidType(f"constraints must be a dict or a list, not {checks.shown(given)}.")
    if given and bounds:
        raise InvalidValue(f"Give the constraints by name: {', '.join(map(repr, bounds))}.")
    if given and count and len(given) != count:
        raise InvalidValue(
            f"Earlier results had {count} constraints, and this one has {len(given)}. "
            "Give None for one that was not measured."
        )
    _check_count(len(given))
    return tuple(_measurement(value, str(at)) for at, value in enumerate(given))


def excesses(measured: Measurements, bounds: Mapping[str, Bounds]) -> list[float]:
    """By how much each bound is passed: at most 0 if it is met, and +inf if that is unknown."""
    if not bounds:
        return [math.inf if value is None else value for value in measured]
    result = []
    for value, (low, high) in zip(measured or [None] * len(bounds), bounds.values(), strict=True):
        if low is not None:
            result.append(math.inf if value is None else low - value)
        if high is not None:
            result.append(math.inf if value is None else value - high)
    return result


def as_told(
    measured: Measurements, bounds: Mapping[str, Bounds]
) -> dict[str, float | None] | list[float | None]:
    if bounds:
        return dict(zip(bounds, measured or [None] * len(bounds), strict=True))
    return list(measured)


def open_or_finite(low: Any, high: Any, what: str) -> Bounds:
    """Two bounds, checked. None, or the infinity on its own side, leaves a side open."""

    def checked(side: Any, open_end: float) -> float | None:
        is_open = side is None or checks.number(side, what) == open_end
        return None if is_open else checks.finite(side, what)

    return checked(low, -math.inf), checked(high, math.inf)


def _check_count(count: int) -> None:
    if count > MAX_CONSTRAINTS:
        raise InvalidValue(f"There may be at most {MAX_CONSTRAINTS:,} constraints, not {count:,}.")


def _bounds(given: Any, name: str) -> Bounds:
    if not isinstance(given, Sequence) or isinstance(given, str) or len(given) != 2:
        raise InvalidType(
            f"The constraint {name!r} needs a (low, high) pair, with None for an open side, "
            f"not {checks.shown(given)}."
        )
    low, high = open_or_finite(given[0], given[1], f"A bound of {name!r}")
    if low is None and high is None:
        raise InvalidValue(f"The constraint {name!r} needs a low or a high bound.")
    if low is not None and high is not None and low > high:
        raise InvalidValue(f"The bounds of {name!r} are reversed: {low} is above {high}.")
    return low, high


def _measurement(given: Any, label: str) -> float | None:
    value = math.nan if given is None else checks.number(given, f"The constraint {label}")
    return value if math.isfinite(value) else None
