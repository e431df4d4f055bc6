"""What a search yields and what it is sent.

A search is a generator. It yields points of the unit cube, is sent what they measured, and returns
its result. It never calls the objective, and it always minimizes.

| it yields          | it is sent                                          |
|--------------------|-----------------------------------------------------|
| a point            | its value; +inf if it failed or broke a constraint  |
| `Evaluate(points)` | a list with an `Outcome` for each point             |
| `Fork(searches)`   | a list with the result of each search               |
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from asktell.search.context import Context

Array: TypeAlias = NDArray[np.float64]
Point: TypeAlias = NDArray[np.float64]

NO_CONSTRAINTS: Array = np.empty(0)


class Outcome:
    """What one point measured. Searches share outcomes, so treat the arrays as read-only.

    `point` is the point really evaluated: on its grid, within the limits, or as the lab set it.
    `value` is +inf for a failure. A constraint is met when it is at most 0, and +inf when it was
    not measured. `violation` is the sum of the constraints' positive parts.
    """

    __slots__ = ("constraints", "point", "value", "violation")

    def __init__(self, point: Point, value: float, constraints: Array = NO_CONSTRAINTS) -> None:
        self.point = point
        self.value = value
        self.constraints = constraints
        self.violation = float(np.maximum(constraints, 0).sum()) if len(constraints) else 0.0

    @property
    def cost(self) -> float:
        """The value for a search that knows nothing of constraints: +inf if one is broken."""
        return math.inf if self.violation else self.value

    def __repr__(self) -> str:
        return f"Outcome({self.point!r}, {self.value!r}, {self.constraints!r})"


@dataclass(slots=True)
class Evaluate:
    """Evaluate these points side by side.

    A point that was evaluated before is answered from that result, unless `repeat` is set.
    """

    points: Sequence[Point] | Array
    repeat: bool = False


@dataclass(slots=True)
class Fork:
    """Run these searches side by side.

    Each is a generator, or a function that makes one from its own `Context`, which has its random
    stream and its share of the budget. The shares are equal unless `budgets` gives them. A search
    pays for every point that it yields; one that overspends is closed, and its result is None.
    """

    searches: Sequence[Search[Any] | Callable[[Context], Search[Any]]]
    budgets: Sequence[int] | None = None


T = TypeVar("T")
Search: TypeAlias = Generator[Point | Sequence[float] | Evaluate | Fork, Any, T]
