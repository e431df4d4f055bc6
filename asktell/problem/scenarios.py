"""Scenarios: the conditions under which every design must work, such as corners or load cases.

Their settings are the last variables of the run's space, so a candidate is a point like any other.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks, tables
from asktell.problem.space import Space
from asktell.problem.variables.scenario import scenario_variable

Scenario: TypeAlias = Mapping[str, Any]

MAX_SCENARIOS = 1_000
MAX_SETTINGS = 100


def declared(given: Any, what: str) -> tuple[Scenario, ...]:
    """Each has the settings in the order of the first."""
    is_table = tables.is_frame(given)
    if not checks.is_list(given):
        raise InvalidType(
            f"{what} must be a list such as [{{'temp': -40}}, {{'temp': 125}}], "
            f"not {checks.shown(given)}."
        )
    if not 1 <= (count := checks.length(given)) <= MAX_SCENARIOS:
        raise InvalidValue(f"There must be 1 to {MAX_SCENARIOS:,} scenarios, not {count:,}.")
    rows = [
        _checked(row, n) for n, row in enumerate(given.to_dict("records") if is_table else given, 1)
    ]
    numbers: dict[tuple[Any, ...], int] = {}
    for number, row in enumerate(rows, 1):
        for name in (*rows[0], *row):
            if name not in row or name not in rows[0]:
                has, lacks = (1, number) if name in rows[0] else (number, 1)
                raise InvalidValue(
                    f"Scenario {has} sets {checks.shown(name)}, and scenario {lacks} does not. "
                    "Give every scenario the same keys."
                )
        key = tuple((isinstance(row[name], bool), row[name]) for name in rows[0])
        if numbers.setdefault(key, number) != number:
            raise InvalidValue(f"Scenarios {numbers[key]} and {number} are the same. Drop one.")
    return tuple({name: row[name] for name in rows[0]} for row in rows)


def checked_judge_by(given: Any, what: str) -> str:
    if checks.text(given, what) not in ("worst", "mean"):
        raise InvalidValue(f"{what} must be 'worst' or 'mean', not {checks.shown(given)}.")
    return str(given)


def with_scenarios(space: Space, scenarios: Sequence[Scenario]) -> Space:
    """The space of the designs, and then a variable for each setting of these scenarios."""
    if not scenarios and not space.scenario_names:
        return space
    variables = space.declared
    for name in scenarios[0] if scenarios else ():
        if name in variables:
            raise InvalidValue(
                f"{name!r} is set by the scenarios, so it cannot be a variable too. "
                "Leave it out of the variables."
            )
        variables[name] = scenario_variable([each[name] for each in scenarios])
    whole = Space(variables)
    whole.positional = space.positional
    return whole


def coordinates(scenarios: Sequence[Scenario], space: Space) -> Array:
    """A row for each scenario, with a column for each of the space's `scenario_names`."""
    names = space.scenario_names
    return np.array([[space.coordinate(n, each[n]) for n in names] for each in scenarios], float)


def _checked(row: Any, number: int) -> dict[str, Any]:
    if (named := checks.by_name(row)) is None:
        raise InvalidType(
            f"Scenario {number} must be a dict such as {{'temp': -40}}, not {checks.shown(row)}."
        )
    if not 1 <= len(named) <= MAX_SETTINGS:
        raise InvalidValue(f"Scenario {number} must have 1 to {MAX_SETTINGS} settings.")
    return {
        checks.name(name, f"A key of scenario {number}"): _setting(
            named[name], f"The setting of {checks.shown(name)} in scenario {number}"
        )
        for name in named
    }


def _setting(given: Any, what: str) -> Any:
    if isinstance(given, bool | np.bool_):
        return bool(given)
    if isinstance(given, str):
        return str(given)
    if not checks.is_number(given):
        raise InvalidType(f"{what} must be a number, text or a flag, not {checks.shown(given)}.")
    number = checks.finite(given, what)
    return int(given) if hasattr(given, "__index__") else number
