"""The value that each candidate has reported after each step.

They are no events: a run may have millions, and only those at a rung bear on its course. A study
keeps them in a table of their own, which `study/curves.py` reads when they are asked for.
"""

from array import array
from bisect import bisect_left
from collections.abc import Iterable
from typing import Protocol, TypeAlias

# Steps that rise, each with the first objective's value.
Curve: TypeAlias = list[tuple[int, float]]


class Curves(Protocol):
    @property
    def version(self) -> int:
        """It changes with each report."""

    def last_step(self, id: int) -> int | None: ...

    def value_at(self, id: int, step: int) -> float | None: ...

    def last_price(self, id: int) -> float | None:
        """The price so far, if its last report states one."""

    def put(self, id: int, step: int, value: float, price: float | None) -> None:
        """It replaces what was reported at this step and after it."""

    def read(self, ids: Iterable[int]) -> dict[int, Curve]:
        """Those of these candidates that have reported."""


class CurvesInMemory:
    def __init__(self) -> None:
        self.version = 0
        self._curves: dict[int, tuple[array[int], array[float]]] = {}
        self._prices: dict[int, float | None] = {}

    def last_step(self, id: int) -> int | None:
        return self._curves[id][0][-1] if id in self._curves else None

    def value_at(self, id: int, step: int) -> float | None:
        steps, values = self._curves.get(id, ((), ()))
        at = bisect_left(steps, step)
        return values[at] if at < len(steps) and steps[at] == step else None

    def last_price(self, id: int) -> float | None:
        return self._prices.get(id)

    def put(self, id: int, step: int, value: float, price: float | None) -> None:
        steps, values = self._curves.get(id) or (array("q"), array("d"))
        at = bisect_left(steps, step)
        del steps[at:], values[at:]
        steps.append(step)
        values.append(value)
        self._curves[id], self._prices[id] = (steps, values), price
        self.version += 1

    def read(self, ids: Iterable[int]) -> dict[int, Curve]:
        return {id: list(zip(*self._curves[id], strict=False)) for id in ids if id in self._curves}
