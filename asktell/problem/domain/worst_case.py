"""The rules for a candidate whose `given` variables are not known: they hold for every value.

The result is an ordinary set of `Rules`, so the search needs to know nothing of this.
"""

import dataclasses
import math
from collections.abc import Callable, Collection, Iterator
from itertools import islice, product

import numpy as np

from asktell.arrays import Array
from asktell.errors import NothingFeasible
from asktell.problem import limits
from asktell.problem.domain.encoding import Encoding
from asktell.problem.domain.rules import Rules
from asktell.problem.forbidden import Rule
from asktell.problem.limits import AtMost, Limit
from asktell.problem.space import Space
from asktell.problem.variables import Choice

# A function cannot be read, so `feasible` is tried: at every choice or level, or else at up to
# `MAX_VALUES` from end to end. Of several variables' values, up to `MAX_COMBINATIONS` are tried.
MAX_VALUES = 9
MAX_COMBINATIONS = 1_000


def for_any(rules: Rules, unknown: Collection[str]) -> Rules:
    """It raises `NothingFeasible` if some limit cannot hold for every value of these variables."""
    space = rules.space
    tightened = [_limit(each, unknown, space) for each in rules.limits]
    return dataclasses.replace(
        rules,
        limits=[each for each in tightened if each.weights],
        at_most=[_at_most(each, unknown, space) for each in rules.at_most],
        forbidden=[_rule(each, unknown, space) for each in rules.forbidden],
        feasible=rules.feasible and _always(rules.feasible, unknown, space),
    )


def _limit(limit: Limit, unknown: Collection[str], space: Space) -> Limit:
    """The other terms must leave room for the least and the most that the unknown ones can be."""
    weights = {name: each for name, each in limit.weights.items() if each and name not in unknown}
    ends = [
        (weight * space.low[at], weight * space.high[at], *[0.0] * (name in space.conditional))
        for name, weight in limit.weights.items()
        if weight and name in unknown
        for at in [space.column(name)]
    ]
    if not ends:
        return limit
    low, high = limits.sides(limit)
    low = low if low == -math.inf else float(low - sum(map(min, ends)))
    high = high if high == math.inf else float(high - sum(map(max, ends)))
    if not (low <= high and low < math.inf and high > -math.inf) or not (
        weights or low <= 0 <= high
    ):
        raise NothingFeasible(f"The limit {limit} cannot be kept.")
    return Limit(
        weights, low=None if low == -math.inf else low, high=None if high == math.inf else high
    )


def _at_most(limit: AtMost, unknown: Collection[str], space: Space) -> AtMost:
    counted = [
        name for name in limit.names if name in unknown and any(space.variables[name].extent)
    ]
    if len(counted) > limit.count:
        raise NothingFeasible(f"The limit {limit} cannot be kept.")
    return AtMost(limit.count - len(counted), [n for n in limit.names if n not in counted])


def _rule(rule: Rule, unknown: Collection[str], space: Space) -> Rule:
    """A condition that an unknown variable can meet is met wherever that variable exists."""
    widened = dict(rule)
    for name in filter(rule.__contains__, unknown):
        variable, condition = space.variables[name], rule[name]
        low, high = variable.extent
        if isinstance(variable, Choice):
            widened[name] = list(variable.choices)
        elif isinstance(condition, list):
            widened[name] = (low, high) if any(low <= v <= high for v in condition) else condition
        elif (condition[0] is None or condition[0] <= high) and (
            condition[1] is None or low <= condition[1]
        ):
            widened[name] = (low, high)
    return widened


def _always(
    feasible: Callable[[Array], bool], unknown: Collection[str], space: Space
) -> Callable[[Array], bool]:
    columns = list(map(space.column, unknown))
    count = max(2, min(MAX_VALUES, int(MAX_COMBINATIONS ** (1 / len(columns)))))
    values = [_values(space, name, count) for name in unknown]

    def variants(x: Array) -> Iterator[Array]:
        for settings in islice(product(*values), MAX_COMBINATIONS):
            variant = x.copy()
            variant[columns] = settings
            variant = space.without_absent(variant)
            # Another choice may bring variables for which the candidate has no setting.
            if (np.isnan(variant) == space.absent(variant)).all():
                yield variant

    return lambda x: feasible(x) and all(map(feasible, variants(x)))


def _values(space: Space, name: str, count: int) -> list[float]:
    variable = space.variables[name]
    if variable.listed:
        return list(variable.grid_values().tolist())
    alone = Space({name: variable.replaced(when=None, given=False)}).covering(np.empty(0))
    if not (encoding := Encoding(alone)).dimension:
        return [alone.low.item()]
    return list(np.unique(encoding.to_user_units(np.linspace(0, 1, count)[:, None])).tolist())
