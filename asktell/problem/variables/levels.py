"""A variable that takes one of a list of numbers. The search sees their ranks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.variables.numbers import MAX_BOUND, MAX_WHOLE, SINGLE_ROUNDING, Numeric

MAX_LEVELS = 10_000


@dataclass(frozen=True)
class Levels(Numeric):
    """One of a list of numbers, which need not be evenly spaced. In an array it is the number.

    As with a `Real` that has a step, a result may have been measured between two of them.
    `likely` is a hunch: a list of the levels that may be best, or a (low, high) tuple.
    """

    values: Sequence[float]
    _: KW_ONLY
    unit: str = ""
    given: bool = False
    fidelity: bool = False
    when: Mapping[str, Any] | None = field(default=None, hash=False)
    likely: Any = field(default=None, hash=False)

    kind: ClassVar[str] = "levels"

    def checked(self, name: str) -> Self:
        """The levels are in rising order, and are integers if all were given as such."""
        common, given = self._common(name), self.values
        if not checks.is_list(given):
            raise InvalidType(f"The levels of {name!r} must be a list, not {checks.shown(given)}.")
        if not 0 < checks.length(given) <= MAX_LEVELS:
            raise InvalidValue(f"{name!r} must have from 1 to {MAX_LEVELS:,} levels.")
        values = sorted(checks.finite(each, f"A level of {name!r}") for each in given)
        if max(-values[0], values[-1]) > MAX_BOUND:
            raise InvalidValue(f"The levels of {name!r} are too large to compute with.")
        for lower, upper in pairwise(values):
            if lower == upper:
                raise InvalidValue(f"{name!r} has the level {lower:.15g} twice.")
        if common["fidelity"] and float(list(given)[-1]) != values[-1]:
            raise InvalidValue(
                f"The truth of {name!r} could be its highest level or its last. List the levels "
                f"in rising order, or if {list(given)[-1]:.15g} is the truth, make it a Choice."
            )
        is_whole = all(hasattr(each, "__index__") and abs(each) <= MAX_WHOLE for each in given)
        levels = tuple(map(int, values) if is_whole else values)
        likely = None if self.likely is None else self._likely_levels(name, levels)
        return self.replaced(values=levels, likely=likely, **common)

    def _likely_levels(self, name: str, levels: Sequence[float]) -> list[float]:
        """A tuple of two is a range, as for any number, and a list names levels."""
        given = self.likely
        if not checks.is_list(given) or (isinstance(given, tuple) and len(given) == 2):
            start, end = self._likely_range(name, levels[0], levels[-1])
            found = [each for each in levels if start <= each <= end]
        else:
            wanted = {checks.finite(each, f"The hunch of {name!r}") for each in given}
            found = [each for each in levels if each in wanted]
            found *= len(found) == len(wanted)
        if not found:
            raise InvalidValue(
                f"The hunch of {name!r} must have some of its levels and no others, "
                f"not {checks.shown(given)}. Its levels are {checks.shown(levels)}."
            )
        return found

    @property
    def low(self) -> float:
        return min(self.values)

    @property
    def high(self) -> float:
        return max(self.values)

    @property
    def listed(self) -> Sequence[Any]:
        return self.values

    @property
    def setting_type(self) -> type:
        return type(self.values[0])

    def nearest(self, number: float) -> float:
        return min(self.values, key=lambda value: abs(value - number))

    def coordinate(self, given: Any, what: str) -> float:
        level = self.nearest(value := super().coordinate(given, what))
        return float(level) if abs(value - level) <= SINGLE_ROUNDING * abs(level) else value

    def deviation(self, used: float, set_point: float) -> float:
        is_same_level = self.nearest(used) == self.nearest(set_point)
        return super().deviation(used, set_point) if is_same_level else math.inf

    def grid_values(self) -> Array:
        return np.array(self.values, dtype=np.float64)

    def rounded(self, numbers: Array, *, up: bool) -> Array:
        values = np.array([-math.inf, *self.values, math.inf])
        return values[values[1:-1].searchsorted(numbers, "left" if up else "right") + up]
