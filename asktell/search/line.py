"""Lines through the unit cube, and `linmin` along them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Array, Point
from asktell.search.context import NO_LINE, Context
from asktell.search.line_samples import LineSamples
from asktell.search.linmin import search_line
from asktell.search.outcome import Outcome, beats, merit
from asktell.search.protocol import Evaluate, Search

# Up to here a loop over plain floats is quicker than NumPy.
FEW_VARIABLES = 40


def extents(origins: Array, direction: Point) -> tuple[Array, Array]:
    """The least and greatest t that keep `origin + t * direction` in the cube, for each origin."""
    if not direction.all():
        moving = direction != 0
        origins, direction = origins[..., moving], direction[moving]
    ahead = ((direction > 0) - origins) / direction
    return (ahead - 1 / np.abs(direction)).max(axis=-1), ahead.min(axis=-1)


@dataclass(slots=True)
class Line:
    """The points `origin + t * direction` for t in [low, high]; the direction has length 1."""

    origin: Point
    direction: Point
    low: float
    high: float

    @classmethod
    def through(cls, origin: Point, direction: Point) -> Line:
        """The whole of a line that lies in the cube."""
        if len(origin) > FEW_VARIABLES:
            return cls(origin, direction, *map(float, extents(origin, direction)))
        low, high = -math.inf, math.inf
        for at, slope in zip(origin.tolist(), direction.tolist(), strict=True):
            if slope:
                behind, ahead = (-at, 1 - at) if slope > 0 else (1 - at, -at)
                if behind / slope > low:
                    low = behind / slope
                if ahead / slope < high:
                    high = ahead / slope
        return cls(origin, direction, low, high)

    def at(self, t: float) -> Point:
        return self.origin + t * self.direction

    def minimize(
        self,
        context: Context,
        known: Mapping[float, Outcome],
        tol: float,
        budget: int,
        *,
        scan: Iterable[float] = (),
    ) -> Search[tuple[Outcome, int]]:
        """Run `linmin` from at least one known outcome; return the best and the points yielded.

        If every known outcome breaks a constraint, the violation is minimized in place of the cost.
        """
        best = min(known.values(), key=merit)
        is_infeasible = best.violation > 0
        values = {t: _line_value(outcome, is_infeasible) for t, outcome in known.items()}
        # Rounding can leave a known position just outside the extent.
        samples = LineSamples(min(self.low, *known), max(self.high, *known), values, budget)
        steps = search_line(samples, tol, confirm=False, scan=scan)
        context.begin_line()
        t = next(steps, None)
        while t is not None:
            [outcome] = yield Evaluate([self.at(t)])
            if beats(outcome, best):
                best = outcome
            try:
                t = steps.send(_line_value(outcome, is_infeasible))
            except StopIteration:
                break
        context.line = NO_LINE
        return best, budget - samples.left


def _line_value(outcome: Outcome, is_infeasible: bool) -> float:
    if is_infeasible:
        return merit(outcome)[0]
    return math.inf if outcome.violation else outcome.value
