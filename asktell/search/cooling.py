"""How the settings that come in pairs, for T = 0 and T = 1, vary in between."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from asktell.search.masotti import Masotti

# At T = 1, `linmin` is this many times less precise than at T = 0.
HOT_TOLERANCE = 30.0


def linear(pair: tuple[float, float], temperature: float) -> float:
    cold, hot = pair
    return cold + (hot - cold) * temperature


def geometric(pair: tuple[float, float], temperature: float) -> float:
    cold, hot = pair
    return float(cold * (hot / cold) ** temperature)


def radius_at(settings: Masotti, temperature: float, dimension: int) -> float:
    """`rEq`, the distance in the L1 norm within which points are one."""
    return dimension * geometric(settings.equivalence_radius, temperature)


def tolerance_at(settings: Masotti, temperature: float) -> float:
    return settings.precision * geometric((1.0, HOT_TOLERANCE), temperature)
