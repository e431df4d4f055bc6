"""What an evaluator has to know of the study, to read a point and give its result by name."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from asktell.problem.constraints import Bounds, MustBe
from asktell.problem.objectives import Sense
from asktell.problem.settings import SECONDS
from asktell.results.view import View


class ResultNames(NamedTuple):
    """The fields are keys of the wire's "evaluate". They change when the problem is revised."""

    objective: str = "value"
    constraints: Sequence[str] = ()
    other_objectives: Sequence[str] = ()
    least_squares: bool = False
    # Variables that are never chosen, so that a result says what they were.
    given: Sequence[str] = ()
    # Variables with a `when`, which a point may lack.
    conditional: Sequence[str] = ()
    # For each objective its `Sense`, and for each constraint its (low, high).
    senses: Sequence[Sense] = ()
    bounds: Sequence[Bounds] = ()
    # The number of steps in a whole evaluation, if the run takes reports.
    steps: int | None = None
    # "seconds", or the reading that is each result's price.
    budget_in: str | None = None
    # If so, a result has only the constraints, and nobody measures `objective`.
    specifications_only: bool = False
    # The constraints that are declared as True or False.
    pass_fail: Sequence[str] = ()

    @classmethod
    def of(cls, view: View) -> Self:
        goal = view.goal
        return cls(
            goal.objective,
            tuple(goal.constraints),
            goal.names[1:],
            goal.least_squares,
            view.space.given,
            view.space.conditional,
            tuple(each.sense for each in goal.objectives),
            tuple(goal.constraints.values()),
            view.settings.steps,
            view.settings.budget_in,
            goal.specifications_only,
            tuple(name for name, each in goal.constraints.items() if isinstance(each, MustBe)),
        )

    @classmethod
    def offered(cls, offer: Mapping[str, Any]) -> Self:
        return cls(**{key: offer[key] for key in cls._fields if key in offer})

    @property
    def objectives(self) -> tuple[str, ...]:
        """Those that a result must state."""
        return () if self.specifications_only else (self.objective, *self.other_objectives)

    @property
    def price(self) -> tuple[str, ...]:
        """The reading that every result and report must state as its price, if there is one."""
        return () if self.budget_in in (None, SECONDS) else (str(self.budget_in),)
