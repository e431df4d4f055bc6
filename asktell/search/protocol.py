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
# What `strategy=` takes besides a name: a generator function, or settings that act as one.
Strategy = Callable[[Context], Search[Any]]
