"""Settings as they cross the wire, which carries only data. No I/O."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from asktell.errors import InvalidType
from asktell.problem import checks, choices
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Variable


def check_choices(space: Space) -> None:
    for name, variable in space.variables.items():
        for option in getattr(variable, "choices", ()):
            if not _is_data(option):
                raise InvalidType(
                    f"Workers are sent data only, so the choices of {name!r} must be text, "
                    f"numbers, True, False, None or tuples of those, not {checks.shown(option)}."
                )


def settings_of(given: Mapping[str, Any], space: Space) -> dict[str, Any]:
    """A worker does not know the variables' kinds, so text may spell a number or a choice."""
    return {name: _setting(each, space.variable(name)) for name, each in given.items()}


def _setting(given: Any, variable: Variable) -> Any:
    if not isinstance(given, str):
        return choices.with_tuples(given)
    if isinstance(variable, Choice):
        if given in variable.choices:
            return given
        for option in variable.choices:
            if not isinstance(option, str) and str(option).casefold() == given.casefold():
                return option
    with suppress(ValueError):
        return float(given)
    return given


def _is_data(option: object, depth: int = choices.MAX_DEPTH) -> bool:
    if type(option) is tuple:  # A named tuple would arrive without its names.
        return depth > 0 and all(_is_data(item, depth - 1) for item in option)
    if isinstance(option, int):
        return -(2**63) <= option < 2**63
    return isinstance(option, str | float | None)
