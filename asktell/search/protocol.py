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

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from asktell.arrays import Array, Point
from asktell.search.context import Context


@dataclass(slots=True)
class Evaluate:
    """Yield this from a search to have several points evaluated side by side.

    Once all have results, the search is sent a list with an `Outcome` for each point, in order.

    Args:
        points: Points of the unit cube, as a list or as the rows of an array.
        repeat: Whether to evaluate a point again that was evaluated before. By default such a
            point is answered from its earlier result.

    Examples:
        >>> from asktell import minimize
        >>> from asktell.search import Evaluate
        >>> def three_points(context):
        ...     outcomes = yield Evaluate([[0.0], [0.5], [1.0]])
        ...     print([outcome.value for outcome in outcomes])
        >>> result = minimize(lambda x: x @ x, [(0, 4)], budget=10, strategy=three_points)
        [0.0, 4.0, 16.0]
    """

    points: Sequence[Point] | Array
    repeat: bool = False


@dataclass(slots=True)
class Fork:
    """Yield this from a search to run several searches side by side.

    Once all have ended, the search is sent a list of what each one returned. A search pays from
    its own budget for every point that it yields. One that overspends is closed, and its entry in
    the list is `None`.

    Args:
        searches: The searches. Each is a generator, or a function that makes one from a `Context`.
            That context has its own random generator and its own budget.
        budgets: How many points each search may yield. The sum must not exceed `remaining` of the
            search that forks. By default, `remaining` is shared equally.

    Examples:
        >>> from asktell import minimize
        >>> from asktell.search import Fork
        >>> def probe(position):
        ...     value = yield [position]
        ...     return value
        >>> def both_ends(context):
        ...     print((yield Fork([probe(0.0), probe(1.0)])))
        >>> result = minimize(lambda x: x @ x, [(0, 4)], budget=10, strategy=both_ends)
        [0.0, 16.0]
    """

    searches: Sequence[Search[Any] | Callable[[Context], Search[Any]]]
    budgets: Sequence[int] | None = None


T = TypeVar("T")
Search: TypeAlias = Generator[Point | Sequence[float] | Evaluate | Fork, Any, T]
"""`Search[T]` is the type of a generator that yields points, `Evaluate` or `Fork`, and returns `T`.

For a point it is sent the value, which is +inf if the evaluation failed or broke a constraint.
"""
# What `strategy=` takes besides a name: a generator function, or settings that act as one.
Strategy = Callable[[Context], Search[Any]]
