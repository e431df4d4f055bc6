"""The variables that hold a scenario's settings. They follow from `scenarios`."""

from collections.abc import Sequence
from typing import Any, ClassVar

from asktell.problem import checks
from asktell.problem.variables.choice import Choice
from asktell.problem.variables.levels import Levels


class ScenarioLevels(Levels):
    kind: ClassVar[str] = "scenario levels"
    of_scenarios: ClassVar[bool] = True


class ScenarioChoice(Choice):
    kind: ClassVar[str] = "scenario choice"
    of_scenarios: ClassVar[bool] = True


def scenario_variable(settings: Sequence[Any]) -> Levels | Choice:
    """The variable that takes each of these settings."""
    if all(map(checks.is_number, settings)):
        return ScenarioLevels(list(dict.fromkeys(settings)))
    return ScenarioChoice(list({repr(each): each for each in settings}.values()))
