"""The kinds of variable. Each checks, encodes and stores itself, so a new kind is one class.

The rest of the package tells only a `Choice` from a `Numeric`, and otherwise goes by their traits.
"""

from collections.abc import Mapping
from itertools import islice
from typing import Any, TypeAlias

from asktell.errors import InvalidType
from asktell.problem import checks
from asktell.problem.variables.choice import Choice as Choice
from asktell.problem.variables.levels import Levels as Levels
from asktell.problem.variables.numbers import Integer as Integer
from asktell.problem.variables.numbers import Numeric as Numeric
from asktell.problem.variables.numbers import Range as Range
from asktell.problem.variables.numbers import Real as Real
from asktell.problem.variables.scenario import ScenarioChoice, ScenarioLevels

Variable: TypeAlias = Numeric | Choice
_KINDS: dict[str, type[Variable]] = {
    kind.kind: kind for kind in (Real, Integer, Levels, Choice, ScenarioLevels, ScenarioChoice)
}


def declared(given: Any, name: str) -> Variable:
    """A checked copy of a variable, or of a (low, high) pair."""
    if isinstance(given, Variable):
        return given.checked(name)
    if checks.is_list(given) and any(isinstance(each, str) for each in islice(given, 2)):
        raise InvalidType(
            f"The variable {name!r} is a list with text, so it is no (low, high) pair. "
            f"For options, write Choice({checks.shown(given)})."
        )
    if not checks.is_list(given) or len(given) != 2:
        raise InvalidType(
            f"The variable {name!r} must be a Real, an Integer, a Choice or a (low, high) "
            f"pair, not {checks.shown(given)}. For a list of numbers, write Levels([...])."
        )
    return Real(*given).checked(name)


def from_json(stored: Mapping[str, Any]) -> Variable:
    fields = {key: each for key, each in stored.items() if key not in ("name", "kind")}
    return _KINDS[stored["kind"]].from_json(fields)
