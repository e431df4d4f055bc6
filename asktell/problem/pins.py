"""Variables that one ask holds still: those that it fixes, and those that are given.

A pin is a variable's name with its coordinate in `x`.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.domain.encoding import Encoding
from asktell.problem.space import Space
from asktell.problem.variables import Choice

Pins: TypeAlias = Mapping[str, float]


def checked_fixed(fixed: Any, space: Space) -> dict[str, float]:
    """What is given is measured, so it may lie between its steps. The rest must be settable."""
    named = {} if fixed is None else checks.by_name(fixed)
    if named is None:
        raise InvalidType(
            f"fixed must be a dict such as {{'temp': 105}}, not {checks.shown(fixed)}."
        )
    pins = {}
    for name, setting in named.items():
        variable, pins[name] = (
            space.variable(name),
            float(space.coordinate(name, setting, offered=True)),
        )
        if variable.of_scenarios:
            raise InvalidValue(f"{name!r} is set by the scenarios, so it cannot be fixed.")
        if isinstance(variable, Choice):
            continue
        [value], [is_on] = variable.onto_grid(np.array([pins[name]]))
        pins[name], start = float(value), f"{name!r} cannot be fixed at {value:.15g}"
        if not variable.low <= value <= variable.high or (variable.log and value <= 0):
            raise InvalidValue(
                f"{start}, outside {variable.low:.15g} to {variable.high:.15g}. "
                "Widen its range first."
            )
        if not (is_on or variable.given):
            kind = "levels" if variable.listed else "steps"
            raise InvalidValue(f"{start}, between its {kind}. Fix it at one of them.")
    return pins


def checked_given(fixed: Any, space: Space) -> dict[str, float]:
    pins = checked_fixed(fixed, space)
    for name in pins:
        if name not in space.given:
            which = f"Name {' or '.join(map(repr, space.given))}." if space.given else "None is."
            raise InvalidValue(f"{name!r} is chosen by the search, and is not given. {which}")
    return pins


def checked_same(same: Any, fixed: Pins, space: Space) -> tuple[str, ...]:
    """One that is also fixed is the same already."""
    names = () if same is None else [same] if isinstance(same, str) else same
    if not (checks.is_list(names) or isinstance(names, set | frozenset)):
        raise InvalidType(f"same must be a list such as ['temp'], not {checks.shown(same)}.")
    for name in names:
        if name in space.context and name not in fixed:
            raise InvalidValue(f"{name!r} is no part of a design, so a batch cannot share it.")
        if space.variable(name).given and name not in fixed:
            raise InvalidValue(
                f"{name!r} is given, so the search cannot choose it. Fix it at its value instead."
            )
    return tuple(name for name in space.names if name in set(names) and name not in fixed)


def check_present(names: Iterable[str], pins: Pins, space: Space) -> None:
    """What is fixed or shared must exist in every candidate, unless it is given."""
    x = np.full(len(space), np.nan)
    x[list(map(space.column, pins))] = list(pins.values())
    absent = space.absent(x)
    for name in names:
        if absent[space.column(name)] and name not in space.given:
            when = space.variables[name].when or {}
            needs = " and ".join(f"{k} is {checks.shown(list(v))[1:-1]}" for k, v in when.items())
            cure = f"Fix {' and '.join(when)} like that, or leave {name!r} out."
            raise InvalidValue(f"{name!r} exists only when {needs}. {cure}")


def nominal(space: Space) -> dict[str, float]:
    """For each variable that is given, the middle of its range, or its first choice."""
    if not space.given:
        return {}
    encoding = Encoding(space.unconditional())
    x = encoding.to_user_units(np.where(encoding.unordered, 0, 0.5)[None])[0]
    return {name: x.item(space.column(name)) for name in space.given}


def described(pins: Pins, space: Space) -> str:
    return ", ".join(f"{name}={checks.shown(each)}" for name, each in params(pins, space).items())


def params(pins: Pins, space: Space) -> dict[str, Any]:
    x = np.zeros(len(space))
    x[list(map(space.column, pins))] = list(pins.values())
    return {name: setting for name, setting in space.params(x).items() if name in pins}
