"""The user's variables, checked, and the two ways to write a point in the user's units.

`x` is a float array in declared order, where a choice is its index. `params` is a dict by name.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.variables import Choice, Integer, Real, Variable

SpaceLike: TypeAlias = Mapping[str, Any] | Sequence[Any] | NDArray[Any]
PointLike: TypeAlias = Mapping[str, Any] | Sequence[float] | NDArray[Any]

MAX_VARIABLES = 10_000
MAX_CHOICES = 10_000
# Beyond this, a float cannot tell neighbouring whole numbers apart.
MAX_WHOLE = 2**53


class Space:
    """Named variables in their declared order. It never changes."""

    def __init__(self, declared: SpaceLike) -> None:
        # Whether the user's functions take `x`; otherwise they take `params`.
        self.positional = not isinstance(declared, Mapping)
        self.variables = {
            checks.name(name, "A variable's name"): _checked(variable, name)
            for name, variable in _named(declared)
        }
        self.names = tuple(self.variables)
        ranges = [_range(variable) for variable in self.variables.values()]
        self.low, self.high = np.array(ranges, dtype=np.float64).T.copy()
        self._not_real = [item for item in self.variables.items() if not isinstance(item[1], Real)]

    def __len__(self) -> int:
        return len(self.names)

    def params(self, x: Array) -> dict[str, Any]:
        params = dict(zip(self.names, x.tolist(), strict=True))
        for name, variable in self._not_real:
            index = int(params[name])
            params[name] = variable.choices[index] if isinstance(variable, Choice) else index
        return params

    def argument(self, x: Array) -> Any:
        """The point as the user's functions take it, theirs to overwrite."""
        return x.copy() if self.positional else self.params(x)

    def read(self, point: PointLike, base: Array | None = None) -> Array:
        """The `x` of a point given either way, in range or not. `base` fills what a dict omits."""
        if not isinstance(point, Mapping):
            return self._read_array(point)
        x = np.full(len(self), math.nan) if base is None else base.copy()
        columns = {name: column for column, name in enumerate(self.names)}
        for name, given in point.items():
            variable = self.variable(name)
            x[columns[name]] = (
                _index(variable, given, name)
                if isinstance(variable, Choice)
                else _coordinate(variable, given, name)
            )
        if missing := [name for name, column in columns.items() if math.isnan(x[column])]:
            raise InvalidValue(f"The point has no setting for {checks.shown(missing[0])}.")
        return x

    def variable(self, name: str) -> Variable:
        if name not in self.names:
            hint = checks.suggestion(name, self.names)
            raise InvalidValue(f"There is no variable {checks.shown(name)}. {hint}")
        return self.variables[name]

    def contains(self, x: Array) -> Any:
        """Whether a point, or each row, is within the ranges."""
        return ((self.low <= x) & (x <= self.high)).all(axis=-1)

    def with_bounds(self, name: str, low: Any, high: Any) -> Space:
        variable = self.variable(name)
        if isinstance(variable, Choice):
            raise InvalidValue(f"{name!r} is a choice, and has no bounds to change.")
        space = Space(self.variables | {name: dataclasses.replace(variable, low=low, high=high)})
        space.positional = self.positional
        return space

    def _read_array(self, point: Any) -> Array:
        if not _is_list(point):
            raise InvalidType(f"A point must be a dict or an array, not {checks.shown(point)}.")
        if len(point) != len(self):
            raise InvalidValue(f"The point must have {len(self)} numbers, not {len(point)}.")
        pairs = zip(self.variables.items(), point, strict=True)
        return np.array([_coordinate(variable, given, name) for (name, variable), given in pairs])


def _is_list(given: Any) -> bool:
    if isinstance(given, str | bytes | Mapping | set | frozenset):
        return False
    return (
        isinstance(given, Sized) and isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0
    )


def _named(declared: Any) -> list[tuple[str, Any]]:
    if isinstance(declared, Mapping):
        items: Iterable[tuple[str, Any]] = declared.items()
    elif _is_list(declared) or isinstance(declared, zip):
        items = ((f"x{index}", variable) for index, variable in enumerate(declared))
    else:
        raise InvalidType(
            "A space must be a dict of variables or a sequence of (low, high) pairs, "
            f"not {checks.shown(declared)}."
        )
    named = list(islice(items, MAX_VARIABLES + 1))
    if not named:
        raise InvalidValue("The space has no variables.")
    if len(named) > MAX_VARIABLES:
        raise InvalidValue(f"A space may have at most {MAX_VARIABLES:,} variables.")
    return named


def _checked(variable: Any, name: str) -> Variable:
    if not isinstance(variable, Variable):
        if _is_list(variable) and any(isinstance(each, str) for each in islice(variable, 2)):
            raise InvalidType(
                f"The variable {name!r} is a list with text, so it is no (low, high) pair. "
                f"For options, write Choice({checks.shown(variable)})."
            )
        if not _is_list(variable) or len(variable) != 2:
            raise InvalidType(
                f"The variable {name!r} must be a Real, an Integer, a Choice or a (low, high) "
                f"pair, not {checks.shown(variable)}."
            )
        variable = Real(*variable)
    unit = checks.text(variable.unit, f"The unit of {name!r}")
    if isinstance(variable, Choice):
        return Choice(_checked_choices(variable.choices, name), unit=unit)

    read: Any = checks.whole if isinstance(variable, Integer) else checks.finite
    low = read(variable.low, f"The low bound of {name!r}")
    high = read(variable.high, f"The high bound of {name!r}")
    log = checks.flag(variable.log, f"The log setting of {name!r}")
    step: Any = variable.step
    if step is not None or isinstance(variable, Integer):
        step = read(step, f"The step of {name!r}")
    if low > high:
        raise InvalidValue(f"The bounds of {name!r} are reversed: {low} is above {high}.")
    if log and low <= 0:
        raise InvalidValue(f"{name!r} has a log scale, so its low bound must be above 0.")
    if max(-low, high) > (MAX_WHOLE if isinstance(variable, Integer) else 1e307):
        raise InvalidValue(f"The bounds of {name!r} are too large to compute with.")
    if step is not None and (step <= 0 or (high - low) / step > MAX_WHOLE):
        raise InvalidValue(f"The step of {name!r} must be above 0, and not lost in its range.")
    kind = Integer if isinstance(variable, Integer) else Real
    return kind(low, high, log=log, step=step, unit=unit)


def _checked_choices(choices: Any, name: str) -> tuple[Any, ...]:
    if not _is_list(choices):
        raise InvalidType(f"The choices of {name!r} must be a list, not {checks.shown(choices)}.")
    if not 0 < len(choices) <= MAX_CHOICES:
        raise InvalidValue(f"{name!r} must have from 1 to {MAX_CHOICES:,} choices.")
    plain = tuple(option.item() if isinstance(option, np.generic) else option for option in choices)
    seen = set()
    for option in plain:
        identity = repr(option) if isinstance(option, str | int | float | None) else id(option)
        if identity in seen:
            raise InvalidValue(f"{name!r} has the choice {checks.shown(option)} twice.")
        seen.add(identity)
    return plain


def _range(variable: Variable) -> tuple[float, float]:
    if isinstance(variable, Choice):
        return 0, len(variable.choices) - 1
    return variable.low, variable.high


def _coordinate(variable: Variable, given: Any, name: str) -> float:
    what = f"The setting of {name!r}"
    value = checks.finite(given, what)
    if not isinstance(variable, Real):
        checks.whole(value, what)
    if isinstance(variable, Choice) and not 0 <= value < len(variable.choices):
        raise InvalidValue(f"{what} must be the index of one of its choices, not {value:g}.")
    return value


def _index(variable: Choice, given: Any, name: str) -> int:
    options = variable.choices
    equal = [at for at, option in enumerate(options) if option is given or np.all(option == given)]
    if not equal:
        hint = checks.suggestion(given, options)
        raise InvalidValue(f"{checks.shown(given)} is not a choice of {name!r}. {hint}")
    # True equals 1, and both may be on the list.
    return next((at for at in equal if type(options[at]) is type(given)), equal[0])
