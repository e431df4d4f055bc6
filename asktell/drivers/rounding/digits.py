"""The numbers that a format can write, and the declared settings that it must be able to."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple, Self

import numpy as np

from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.pool import Pool
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Variable

# With this many, a format writes any float in full.
MAX_SIGNIFICANT, MAX_DECIMALS = 17, 340
# 0.1 + 0.2 is written as 0.3, and is the same setting.
SAME_SETTING = 1e-14
# The share of a range, on its own scale, that may lie beyond the last number that can be written.
MAX_LOST_SHARE = 0.25
# Ten steps in a row have every last digit that steps can have.
STEPS_TRIED = 10


class Digits(NamedTuple):
    """The most decimals, and the most significant digits, that a format writes."""

    decimals: int = MAX_DECIMALS
    significant: int = MAX_SIGNIFICANT

    def fewest(self, other: Self) -> Self:
        """What both can write."""
        return type(self)(*map(min, self, other))

    def places(self, number: float) -> int:
        """The decimals that it keeps of this number; negative if it rounds to tens or more."""
        if not number:
            return self.decimals
        return min(self.decimals, self.significant - 1 - Decimal(repr(number)).adjusted())

    def unit(self, number: float) -> float:
        return float(f"1e{-self.places(number)}")

    def nearest(self, number: float) -> float:
        return round(number, self.places(number)) + 0.0

    def beside(self, number: float, direction: int) -> float:
        """The next that it can write, above or below one that it can."""
        unit = self.unit(math.nextafter(number, direction * math.inf) if number else 0.0)
        return self.nearest(number + direction * unit)

    def within(self, number: float, low: float, high: float) -> float:
        """The nearest that it can write from `low` to `high`. It lies outside if there is none."""
        nearest = self.nearest(min(max(number, low), high))
        if low <= nearest <= high:
            return nearest
        return self.beside(nearest, 1 if nearest < low else -1)

    def keeps(self, number: float) -> bool:
        return abs(self.nearest(number) - number) <= SAME_SETTING * abs(number)


def is_rounded(variable: Variable) -> bool:
    """Whether rounding may move it: it is continuous, and the search chooses it freely."""
    return variable.grid is None and not (
        variable.given or variable.fidelity or variable.of_scenarios
    )


def check_digits(
    digits: Mapping[str, Digits], space: Space, pool: Pool | None, longest: Mapping[str, float]
) -> None:
    """Refuse what no rounding can put right. `longest` has each variable's `max_step`."""
    for name, each in digits.items():
        variable = space.variables[name]
        if variable.given or name in space.context:
            continue
        if pool is not None and not isinstance(variable, Choice):
            column = np.unique(pool.settings[:, pool.names.index(name)])
            check_kept(name, each, column[~np.isnan(column)].tolist())
        elif is_rounded(variable):
            _check_range(name, each, variable, longest.get(name, math.inf))
        else:
            check_kept(name, each, variable.listed or _outer_steps(variable))


def check_kept(name: str, digits: Digits, settings: Iterable[object]) -> None:
    for setting in settings:
        if checks.is_number(setting) and not digits.keeps(number := checks.finite(setting, name)):
            written = digits.nearest(number)
            raise too_few(name, f"would turn its setting {number:.15g} into {written:.15g}")


def too_few(name: str, effect: str) -> InvalidValue:
    return InvalidValue(
        f"The format of {name!r} {effect}. Give it more digits, or write {{{name}}} for all."
    )


def _check_range(name: str, digits: Digits, variable: Variable, max_step: float) -> None:
    low, high = variable.extent
    ends = [end for end in (low, high) if math.isfinite(end) and (end or not variable.log)]
    if any(digits.unit(end) > max_step for end in ends):
        raise too_few(name, f"cannot write a move within its max_step of {max_step:g}")
    if len(ends) < 2:
        return
    least, most = (digits.within(end, low, high) for end in ends)
    if not low <= least < most <= high:
        raise too_few(name, f"can write fewer than two numbers from {low:.15g} to {high:.15g}")
    scale = math.log if variable.log else float
    lost = max(scale(least) - scale(low), scale(high) - scale(most))
    if lost > MAX_LOST_SHARE * (scale(high) - scale(low)):
        reached = f"{least:.15g} to {most:.15g}"
        raise too_few(name, f"reaches only {reached} of its range, {low:.15g} to {high:.15g}")


def _outer_steps(variable: Variable) -> list[float]:
    """The settings next to each finite bound, where they have the most digits."""
    assert variable.grid is not None
    (first, step, scale, levels), counts = variable.grid, range(STEPS_TRIED)
    low, high = variable.extent
    steps = [*counts] * math.isfinite(low) + [levels - 1 - n for n in counts] * math.isfinite(high)
    return [(first + at * step) / scale for at in steps if 0 <= at < levels]
