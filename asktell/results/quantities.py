"""What a number of an output stands for: a reading, a judged objective's score, or a chance."""

from typing import Literal, TypeAlias

from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.constraints import MustBe
from asktell.state.records import Records

Quantity: TypeAlias = Literal["reading", "score", "chance"]


def checked_output(records: Records, output: object) -> str:
    """The name of a reading of this run. None stands for the first objective."""
    known = [*records.goal.wanted, *records.output_names]
    name = records.goal.objective if output is None else checks.text(output, "The output's name")
    if name not in known:
        hint = checks.suggestion(name, known)
        raise InvalidValue(f"There is no output {checks.shown(name)}. {hint}")
    return name


def quantity_of(records: Records, name: str) -> Quantity:
    """An output that is told as yes or no is estimated as the chance of yes."""
    goal = records.goal
    if goal.judged and name == goal.objective:
        return "score"
    is_declared = isinstance(goal.constraints.get(name), MustBe)
    return "chance" if is_declared or records.has_kind([name], "pass_fail") else "reading"
