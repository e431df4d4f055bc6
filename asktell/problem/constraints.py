"""Constraints that are measured with each result.

They are declared by name, with bounds, and told by name. Or none is declared, and each result comes
with a list that is feasible when all its numbers are at most 0. Either way, one that has no
number is None, and is never feasible.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks

Bounds: TypeAlias = tuple[float | None, float | None]
# A reading's name. A constraint with no name of its own goes by its place among the constraints.
Output: TypeAlias = str | int
Measurements: TypeAlias = tuple[float | None, ...]
ConstraintsLike: TypeAlias = Mapping[str, Any] | Sequence[float | None] | Any

MAX_CONSTRAINTS = 1_000


class MustBe(Bounds):
    """The bounds of a reading that must pass, or must not. A pass is 1, and a fail is 0."""

    @classmethod
    def of(cls, wanted: bool) -> "MustBe":
        return cls((0.5, None) if wanted else (None, 0.5))

    @property
    def wanted(self) -> bool:
        return self[0] is not None


def declared(given: Any, what: str) -> dict[str, Bounds]:
    if not isinstance(given, Mapping):
        raise InvalidType(
            f"{what} must be a dict such as {{'impurity': (None, 2)}}, not {checks.shown(given)}."
        )
    _check_count(len(given))
    return {checks.name(name, "A constraint's name"): _bounds(given[name], name) for name in given}


def possible(given: Any, what: str) -> dict[str, Bounds]:
    """`output_bounds`: the least and the most that each of these readings can be."""
    if not isinstance(given, Mapping):
        raise InvalidType(
            f"{what} must be a dict such as {{'yield': (0, 100)}}, not {checks.shown(given)}."
        )
    _check_count(len(given))
    found = {}
    for name, pair in given.items():
        name = checks.name(name, "A reading's name")
        if not checks.is_list(pair) or len(pair) != 2:
            raise InvalidType(
                f"The output bounds of {name!r} must be a (low, high) pair, with None for an open "
                f"side, not {checks.shown(pair)}."
            )
        low, high = found[name] = open_or_finite(pair[0], pair[1], f"An output bound of {name!r}")
        if low is not None and high is not None and low >= high:
            raise InvalidValue(f"The output bounds of {name!r} must rise, and are {low} to {high}.")
    return found


def measurements(
    given: Any, bounds: Mapping[str, Bounds], count: int
) -> dict[Output, float | None]:
    """What a caller told, by name or by place. `count` is the length of the lists so far, or 0."""
    if isinstance(given, Mapping) or checks.is_list(given):
        _check_count(checks.length(given))
    named = checks.by_name(given)
    if named is not None and (bounds or named is given):
        for name in named:
            if name not in bounds:
                hint = checks.suggestion(name, bounds)
                raise InvalidValue(f"No constraint is declared as {checks.shown(name)}. {hint}")
        return {name: measurement(named[name], f"The constraint {name!r}") for name in named}
    if named is not None:  # With none declared, a row's labels have nothing to refer to.
        given = list(named.values())
    elif checks.is_list(given) and hasattr(given, "tolist"):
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
    return {at: measurement(value, f"The constraint {at}") for at, value in enumerate(given)}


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
    if isinstance(given, bool | MustBe):
        return given if isinstance(given, MustBe) else MustBe.of(given)
    if not isinstance(given, Sequence) or isinstance(given, str) or len(given) != 2:
        raise InvalidType(
            f"The constraint {name!r} needs a (low, high) pair, with None for an open side, "
            f"or True or False, not {checks.shown(given)}."
        )
    low, high = open_or_finite(given[0], given[1], f"A bound of {name!r}")
    if low is None and high is None:
        raise InvalidValue(f"The constraint {name!r} needs a low or a high bound.")
    if low is not None and high is not None and low > high:
        raise InvalidValue(f"The bounds of {name!r} are reversed: {low} is above {high}.")
    return low, high


def measurement(given: Any, what: str) -> float | None:
    value = math.nan if given is None or checks.is_missing(given) else checks.number(given, what)
    return value if math.isfinite(value) else None
