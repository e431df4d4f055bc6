"""What a number of an output stands for: a reading, a judged objective's score, or a chance."""

from typing import Literal, TypeAlias

from asktell.problem.constraints import MustBe
from asktell.state.records import Records

Quantity: TypeAlias = Literal["reading", "score", "chance"]


def quantity_of(records: Records, name: str) -> Quantity:
    """An output that is told as yes or no is estimated as the chance of yes."""
    goal = records.goal
    if goal.judged and name == goal.objective:
        return "score"
    is_declared = isinstance(goal.constraints.get(name), MustBe)
    return "chance" if is_declared or records.has_kind([name], "pass_fail") else "reading"
