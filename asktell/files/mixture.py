"""Rounds the parts of a mixture for a person, so that the digits shown add up to the total."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from asktell.problem.limits import Limit
from asktell.problem.space import Space
from asktell.problem.variables import Real

# As many as a spreadsheet shows of a number that nobody has formatted.
PART_DIGITS = 10
_FLOAT_DIGITS = 15


def rounded_parts(
    params: Mapping[str, Any], space: Space, limits: Sequence[Limit], digits: int = PART_DIGITS
) -> dict[str, float]:
    """The settings without a step that belong to an `equals` limit, rounded to about `digits`.

    Their `repr`s add up exactly, and stay in range. A limit that the point misses is left out.
    """
    parts: dict[str, float] = {}
    settled: set[str] = set()
    totals = [limit for limit in limits if limit.equals is not None]
    for limit in sorted(totals, key=lambda each: len(each.weights)):  # A premix comes first.
        free = {
            name: variable
            for name, weight in limit.weights.items()
            if isinstance(variable := space.variables[name], Real)
            and weight
            and name not in settled
            and variable.step is None
            and 0 < variable.high - variable.low < math.inf
        }
        if free and params.keys() >= limit.weights.keys():
            parts |= _balanced({**params, **parts}, free, limit, digits)
        settled.update(limit.weights)
    return parts


def _balanced(
    params: Mapping[str, Any], free: Mapping[str, Real], limit: Limit, digits: int
) -> dict[str, float]:
    exact = {name: _decimal(params[name]) for name in limit.weights}
    weights = {name: _decimal(weight) for name, weight in limit.weights.items()}
    finest = min(
        exact[name] if each.log else _decimal(each.high - each.low) / 2
        for name, each in free.items()
    )
    largest = max(abs(exact[name]) for name in free)
    unit = Decimal(10) ** (max(finest.adjusted() - digits, largest.adjusted() - _FLOAT_DIGITS) + 1)
    shown = dict(exact)
    for name, each in free.items():
        if each.low <= float(rounded := exact[name].quantize(unit)) <= each.high:
            shown[name] = rounded
    missing = _decimal(limit.equals) - sum(weights[name] * shown[name] for name in weights)
    if abs(missing) > unit * sum(abs(weights[name]) for name in free):
        return {}
    # The largest part takes up what is missing, since it changes least by that.
    for name in sorted(free, key=lambda each: -abs(weights[each] * exact[each])):
        part = float(shown[name] + missing / weights[name])
        is_exact = (_decimal(part) - shown[name]) * weights[name] == missing
        if is_exact and free[name].low <= part <= free[name].high:
            return {each: float(shown[each]) + 0.0 for each in free} | {name: part + 0.0}
    return {}


def _decimal(number: Any) -> Decimal:
    return Decimal(repr(number))
