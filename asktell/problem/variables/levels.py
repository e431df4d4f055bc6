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
    """A variable that takes one of a list of numbers, such as the concentrations in stock.

    Unlike the options of a `Choice`, levels have an order, so a result at one level says something
    about its neighbours. The search goes by their rank: of 1, 2, 5 and 10, each is one step from
    the next. `params`, `x` and linear limits use the numbers themselves. You may tell a result
    that was measured between two levels, and it counts where it was measured.

    `given`, `fidelity`, `when` and `likely` work as they do for `Real`, which describes them in
    full.

    Args:
        values: The allowed numbers, all different, in any order and with any spacing. If all are
            integers, so is the setting in `params`.
        unit: A label for sheets and plots.
        given: Whether this is a condition that you observe but cannot choose.
        fidelity: Whether the highest level is the full accuracy, and the others give cheaper
            approximations. The highest must then be listed last.
        when: The choices for which the variable exists, such as `{"solvent": "water"}`.
        likely: A hunch of which levels are best: one level, a list of levels, or a `(low, high)`
            tuple for all the levels in that range.

    Examples:
        >>> from asktell import Levels, Optimizer
        >>> candidates = Optimizer({"conc": Levels([0.05, 0.1, 0.25])}).ask(3)
        >>> sorted(each.params["conc"] for each in candidates)
        [0.05, 0.1, 0.25]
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
        """The lowest level."""
        return min(self.values)

    @property
    def high(self) -> float:
        """The highest level."""
        return max(self.values)

    @property
    def listed(self) -> Sequence[Any]:
        return self.values

    @property
    def setting_type(self) -> type:
        return type(self.values[0])

    def nearest(self, number: float) -> float:
        """Find the level that is closest to a number.

        Args:
            number: Any number, such as a setting that was read from an instrument.

        Returns:
            The closest level.

        Examples:
            >>> from asktell import Levels
            >>> Levels([1, 2, 5, 10]).nearest(4.2)
            5
        """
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
