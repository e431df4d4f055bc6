"""What the settings in a table's column suggest: choices, levels or a range, and a mixture."""

import re
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

# A column's numbers are levels if they are few, and each recurs in several rows on average.
MAX_LEVELS = 12
ROWS_PER_LEVEL = 4
# Settings with more digits than this were computed, not set, and tell no step.
MAX_STEPS = 10_000
# Larger numbers, such as a doping of 1e17, are whole only by their size.
MAX_WHOLE = 10**9
# A range is logarithmic if it spans this factor, and its numbers crowd at the low end.
LOG_FACTOR = 100
# The parts of a mixture, as they were weighed and rounded, miss their total by at most this share.
TOTAL_SHARE = Decimal("0.015")
MIN_MIXTURES = 4
MAX_PARTS = 30


def guessed_variable(
    settings: Sequence[Any], mixture: Sequence[Decimal] = (), *, as_range: bool = False
) -> dict[str, Any]:
    """In the shape of a problem file. The settings are all text, or all `Decimal`s.

    For a part, `mixture` has the numbers of all parts, which must share a step to add up.
    """
    if isinstance(settings[0], str):
        return {"choices": list(dict.fromkeys(settings))}
    levels = sorted(set(settings))
    low, high = levels[0], levels[-1]
    spec: dict[str, Any] = {"low": _plain(low), "high": _plain(high)}
    places = (int(each.normalize().as_tuple().exponent) for each in {*levels, *mixture})
    unit, is_part = Decimal(10) ** min(0, *places), bool(mixture)
    gaps = {b - a for a, b in pairwise(levels)}
    if is_repeated(settings) and not (is_part or as_range) and gaps != {1}:
        return {"values": list(map(_plain, levels))}
    if unit == 1 and max(-low, high) <= MAX_WHOLE:
        spec["integer"] = True
    elif (max(mixture) if is_part else high - low) / unit <= MAX_STEPS:
        spec["step"] = float(unit)
    if float(low) > 0 and high >= LOG_FACTOR * low and not is_part:
        middle = statistics.median(levels)
        if abs((middle**2 / (low * high)).ln()) / 2 < (high / 2 / middle).ln():
            spec["log"] = True
    return spec


def is_repeated(settings: Sequence[Any]) -> bool:
    """Whether they are a few values, of which most recur. One usual value among odd ones is not."""
    counts = Counter(settings).values()
    is_few = 1 < len(counts) <= min(MAX_LEVELS, len(settings) / ROWS_PER_LEVEL)
    return is_few and statistics.median_low(counts) > 1


def lookalikes(choices: Sequence[str]) -> str:
    """The first two that differ only in hyphens, spaces and case, in words."""
    seen: dict[str, str] = {}
    for choice in choices:
        if (
            other := seen.setdefault(re.sub(r"\b[-_ ]+\b", "", choice.casefold()), choice)
        ) != choice:
            return f"{other!r} and {choice!r}"
    return ""


def mixture_total(columns: Mapping[str, Sequence[Decimal]]) -> tuple[list[str], int]:
    """The longest run of neighbouring columns that add up to 1 or 100 in each row, and that sum."""
    names = list(columns)[:MAX_PARTS]
    points = list(set(zip(*(columns[name] for name in names), strict=True)))
    for size in range(len(names), 1, -1):
        for start in range(len(names) - size + 1):
            parts = slice(start, start + size)
            for total in (1, 100):
                if all(_adds_up(point[parts], total) for point in points) and (
                    len({point[parts] for point in points}) >= MIN_MIXTURES
                    and all(_is_wide(columns[name], total) for name in names[parts])
                ):
                    return names[parts], total
    return [], 0


def _adds_up(parts: Sequence[Decimal], total: int) -> bool:
    return min(parts) >= 0 and abs(sum(parts, Decimal()) - total) <= TOTAL_SHARE * total


def _is_wide(column: Sequence[Decimal], total: int) -> bool:
    """One that varies by less than the leeway could be added to any mixture."""
    return max(column) - min(column) > 2 * TOTAL_SHARE * total


def _plain(number: Decimal) -> int | float:
    is_whole = number == number.to_integral_value() and abs(number) < 2**53
    return int(number) if is_whole else float(number)
