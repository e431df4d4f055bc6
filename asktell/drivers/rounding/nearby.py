"""The points near a candidate that its formats can write, the nearest first."""

import heapq
import math
from collections.abc import Iterator, Mapping

import numpy as np

from asktell.arrays import Array
from asktell.drivers.rounding.digits import Digits
from asktell.problem import limits
from asktell.problem.domain.encoding import Box, Encoding
from asktell.problem.domain.linear import LinearLimits
from asktell.problem.domain.rules import Rules
from asktell.problem.space import Space
from asktell.problem.variables import Real

# The most points tried for one candidate, and of those the most that are put on the limits.
MAX_POINTS, MAX_PLACED = 1_000, 50
# By how many units of the coarsest last digit a variable may move, to meet the limits.
MAX_UNITS = 10
# A step with more decimals than this beyond the coarsest would be lost in that range.
MAX_FINER = 9


def writable_points(
    x: Array, digits: Mapping[int, Digits], box: Box, rules: Rules
) -> Iterator[Array]:
    """`digits` is by column. Each point lies in the `box`, which has no width where x must stay.

    It is a best-first search of the lattice, by the distance from x in units of the last digits.
    Single steps hardly ever meet an equality, so a point that breaks a limit is placed on them.
    """
    low, high = (side.tolist() for side in box)
    start = x.tolist()
    for at, each in digits.items():
        start[at] = each.within(start[at], low[at], high[at])
        if not low[at] <= start[at] <= high[at]:
            return
    columns, wanted = list(digits), x.tolist()
    units = [digits[at].unit(start[at]) or math.inf for at in columns]
    first = tuple(start[at] for at in columns)
    queue, seen = [(0.0, first)], {first}
    for count in range(MAX_POINTS):
        if not queue:
            return
        distance, settings = heapq.heappop(queue)
        point = x.copy()
        point[columns] = settings
        if limits.are_met(rules.limits, rules.space, point[None])[0]:
            yield point
        elif count < MAX_PLACED:
            yield from _on_the_limits(point if count else x, digits, box, rules)
        for place, (at, here) in enumerate(zip(columns, settings, strict=True)):
            for there in (digits[at].beside(here, -1), digits[at].beside(here, 1)):
                moved = (*settings[:place], there, *settings[place + 1 :])
                if low[at] <= there <= high[at] and moved not in seen:
                    seen.add(moved)
                    before, after = ((each - wanted[at]) / units[place] for each in (here, there))
                    heapq.heappush(queue, (distance + after**2 - before**2, moved))


def _on_the_limits(
    x: Array, digits: Mapping[int, Digits], box: Box, rules: Rules
) -> Iterator[Array]:
    """Place x in a small space whose steps are the last digits: each its own, then the coarsest.

    A variable of a limit that is written in full takes up the rest.
    """
    space = rules.space
    names = sorted(limits.named(rules.limits), key=space.column)
    columns = list(map(space.column, names))
    places = {at: digits[at].places(x.item(at)) for at in columns if at in digits and x[at]}
    if not places:
        return
    fewest = min(places.values())
    reach = MAX_UNITS * 10.0**-fewest
    for kept in (places, dict.fromkeys(places, fewest)):
        variables: list[Real] = []
        for at in columns:
            here = float(np.nan_to_num(x[at]))
            most = reach if at in kept else max(reach, abs(here))
            low, high = max(box[0].item(at), here - most), min(box[1].item(at), here + most)
            if at in kept:
                coarse = Digits(min(kept[at], fewest + MAX_FINER))
                low, high = (coarse.within(end, low, high) for end in (low, high))
                variables.append(Real(min(low, high), high, step=coarse.unit(0)))
            else:  # A zero stays, since an `AtMost` may count on it.
                variables.append(Real(low, high) if here else Real(0, 0))
        if (placed := _placed(x[columns], dict(zip(names, variables, strict=True)), rules)) is None:
            continue
        point = x.copy()
        point[columns] = np.where(np.isnan(x[columns]), math.nan, placed)
        for at, each in digits.items():
            point[at] = each.within(point.item(at), box[0].item(at), box[1].item(at))
        if not ((point < box[0]) | (box[1] < point)).any():
            yield point


def _placed(x: Array, variables: Mapping[str, Real], rules: Rules) -> Array | None:
    encoding = Encoding(Space(variables))
    if not encoding.dimension:
        return None
    placed = LinearLimits(encoding, rules.limits).place(encoding.locate(np.nan_to_num(x)))
    return None if placed is None else placed[1]
