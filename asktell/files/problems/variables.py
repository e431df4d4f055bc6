"""The variables of a problem file, and the settings that its other parts give them."""

import dataclasses
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.problems.keys import (
    as_list,
    read_flag,
    read_number,
    read_table,
)
from asktell.files.problems.linked import Linked
from asktell.files.text import Names, folded
from asktell.problem.variables import Choice, Integer, Levels, Real, Variable

_RANGE_KEYS = ("low", "high", "step", "log", "integer")
_FLAGS = ("given", "fidelity")
_LISTS = ("choices", "values")
_VARIABLE_KEYS = (*_RANGE_KEYS, "unit", *_LISTS, "descriptors", *_FLAGS, "when", "likely")
_OPEN = {("low", "-inf"): -math.inf, ("high", "inf"): math.inf, ("high", "+inf"): math.inf}


def read_variable(given: Any, name: str, linked: Linked) -> Variable:
    where = f"the variable {name!r}"
    if isinstance(given, list):
        raise InvalidValue(
            f"Write {where} as {{ low = ..., high = ... }}, as {{ values = [...] }} or as "
            "{ choices = [...] }."
        )
    spec = read_table(given, _VARIABLE_KEYS, where)
    common = {"unit": spec.pop("unit", "")}
    common |= {key: read_flag(spec.pop(key, False), f"{key} of {name!r}") for key in _FLAGS}
    common["when"] = spec.pop("when", None)
    likely = spec.pop("likely", None)
    if "descriptors" in spec and "choices" not in spec:
        raise InvalidValue(f"Descriptors describe choices. Give {where} choices = [...].")
    if kind := next((key for key in _LISTS if key in spec), None):
        options, file = spec.pop(kind), spec.pop("descriptors", None)
        if other := next((key for key in spec if spec[key] is not False), None):
            raise InvalidValue(f"The variable {name!r} has {kind}, so it cannot have {other!r}.")
        if kind == "values":
            return Levels(_levels(options, name), likely=_hunch(likely, name), **common)
        options = list(map(_option, options)) if isinstance(options, list) else options
        table = (
            None
            if file is None
            else linked.descriptors(file, name, Choice(options, unit=common["unit"]))
        )
        if likely is not None:
            plain = Choice(options, unit=common["unit"])
            likely = [read_setting(each, plain, "likely") for each in as_list(likely)]
        return Choice(options, descriptors=table, likely=likely, **common)
    if missing := [key for key in ("low", "high") if key not in spec]:
        raise InvalidValue(
            f"The variable {name!r} needs {' and '.join(missing)}, or choices, or values. "
            "For an open side, write low = -inf or high = inf."
        )
    integer, log = (
        read_flag(spec.pop(key, False), f"{key} of {name!r}") for key in ("integer", "log")
    )
    numbers: dict[str, Any] = {
        key: _OPEN.get((key, folded(str(value)))) or read_number(value, f"{key} of {name!r}")
        for key, value in spec.items()
    }
    return (Integer if integer else Real)(**numbers, log=log, likely=_hunch(likely, name), **common)


def _hunch(given: Any, name: str) -> Any:
    """One number or a list. Since a list of levels names them, { low, high } gives their range."""
    what = f"likely of {name!r}"
    if isinstance(given, Mapping):
        ends = read_table(given, ("low", "high"), what)
        if len(ends) < 2:
            raise InvalidValue(f"Give {what} both low and high, or write one number.")
        return read_number(ends["low"], what), read_number(ends["high"], what)
    if isinstance(given, list):
        return [read_number(each, what) for each in given]
    return read_number(given, what)


def with_condition(name: str, space: Mapping[str, Variable]) -> Variable:
    """Its `when`, in the spelling of the variables and choices that it names."""
    variable = space[name]
    if variable.when is None:
        return variable
    if not isinstance(variable.when, Mapping):
        raise InvalidValue(f'Write the condition of {name!r} as when = {{ solvent = "water" }}.')
    names, when = Names(space), {}
    for typed, choices in variable.when.items():
        parent = names.find(typed) or typed
        when[parent] = [read_setting(each, space.get(parent), "when") for each in as_list(choices)]
    return dataclasses.replace(variable, when=when)


def _levels(given: Any, name: str) -> Any:
    try:
        return [read_number(each, name) for each in given] if isinstance(given, list) else given
    except InvalidValue:
        raise InvalidValue(
            f"The values of {name!r} must be numbers. For text, write choices = [...]."
        ) from None


def _option(given: Any) -> Any:
    """TOML has no null and no tuples."""
    if isinstance(given, list):
        return tuple(map(_option, given))
    return None if given == {} else given


def read_setting(given: Any, variable: Variable | None, what: str) -> Any:
    if variable is not None and not isinstance(variable, Choice):
        return read_number(given, what)
    if variable is not None and isinstance(given, str) and isinstance(variable.choices, list):
        with suppress(InvalidValue):  # The optimizer has the better message.
            return given if given in variable.choices else cells.read_setting(given, variable)
    return _option(given)
