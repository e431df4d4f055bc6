"""Moves a point onto SciPy's equalities, and says how far each may be missed there.

No search lands on an equality by chance. Moving a point costs calls of the constraints' functions,
and none of the objective. Nothing here depends on the units of a variable or of a constraint.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from asktell.arrays import Array, Mask
from asktell.interop.scipy_bounds import whole_columns
from asktell.interop.scipy_rules import Rule, stacked
from asktell.problem.space import Space

# Newton's method needs a handful. More are spent only where there is no solution nearby.
MAX_STEPS = 30
# SciPy's usual tolerance. It suits numbers near 1, and shrinks with smaller ones.
CATOL = 1e-6
# Shares of a constraint's spread: the least tolerance, which an equality to 0 gets, and the room
# that is left to a kept inequality, since that holds exactly.
MIN_TOLERANCE, MARGIN = 1e-12, 1e-8
# The points from which the spread is taken.
SAMPLES = 9
# Shares of a number: the step of a difference, and the rounding of a few operations.
DIFFERENCE, ROUNDING = 1e-7, 2.0**-50
# The singular value, as a share of the largest, below which equalities count as parallel.
PARALLEL = 1e-6


class Equalities:
    """`kept` are the rules with inequalities that a point must not be moved across."""

    def __init__(
        self, rules: Sequence[Rule], kept: Sequence[Rule], space: Space, x0: Array
    ) -> None:
        self._rules, self._kept, self._x0 = rules, kept, x0
        self._low, self._high, self._is_whole = space.low, space.high, whole_columns(space)
        self._is_closed = np.isfinite(self._high - self._low)
        # With an open side, only x0 shows a variable's units.
        self._sizes = np.where(x0, np.abs(x0), np.abs(x0).max() or 1.0)

    def tolerances(self, x: Array, catol: float | None) -> Array:
        """How far each equality may be missed at this point, if the caller has not said."""
        if catol is not None:
            return np.full(len(self._spreads), catol)
        slopes = np.nan_to_num(self._slopes(x, self._low, self._high), posinf=0, neginf=0)
        # Of a linear equality that is met, this is the right-hand side.
        side = np.abs(slopes @ x)
        wanted = np.minimum(CATOL, np.maximum(CATOL * side, MIN_TOLERANCE * self._spreads))
        return np.maximum(wanted, ROUNDING * np.abs(slopes) @ np.abs(x))

    def projected(self, x: Array, low: Array, high: Array) -> Array:
        """A point nearby that meets the equalities, or else comes close.

        A variable moves only if `low` is below `high`, and then between them.
        """
        low, high = np.where(low < high, low, x), np.where(low < high, high, x)
        if not (free := low < high).any():
            return x
        spans = self._spans(x)[free]
        box = optimize.Bounds((low - x)[free] / spans, (high - x)[free] / spans)
        start = np.zeros(len(spans)).clip(box.lb, box.ub)

        def placed(shares: Array) -> Array:
            moved = x.copy()
            moved[free] += shares * spans
            return moved.clip(low, high)

        def misses(shares: Array) -> Array:
            return _finite(self._misses(placed(shares)) / scales)

        def room(shares: Array) -> Array:
            values, below, above, _ = stacked(self._kept, placed(shares))
            margins = np.minimum(MARGIN * self._kept_spreads, (above - below) / 4)
            left = (np.array([values - below, above - values]) - margins) / self._kept_spreads
            return _finite(left[np.isfinite([below, above]) & self._is_kept])

        def is_met(shares: Array) -> bool:
            return bool(np.abs(misses(shares)).max() <= CATOL)

        shares = start
        with suppress(FloatingPointError):
            scales = np.maximum(self._spreads, np.abs(_finite(self._misses(x))))
            if not is_met(start):
                shares = _nearest(misses, start, box)
            # That finds the nearest point, and this copes with redundant equalities.
            if not is_met(shares):
                fit = optimize.least_squares(
                    misses, start, bounds=box, gtol=1e-14, max_nfev=MAX_STEPS
                )
                shares = fit.x
            if self._kept and room(shares).min(initial=0) < 0:
                inside = _nearest(misses, start, box, room)
                shares = inside if is_met(inside) else shares
        return self._polished(placed(shares), low, high)

    def _polished(self, x: Array, low: Array, high: Array) -> Array:
        """Newton's steps of least norm while they gain, which is down to the last digit.

        A solution may be far smaller than the ranges, which set the accuracy of the solvers.
        """
        misses = self._misses(x) / self._spreads
        for _ in range(MAX_STEPS):
            if not misses.any():
                break
            spans = self._spans(x)
            slopes = self._slopes(x, low, high) * spans / self._spreads[:, None]
            if not np.isfinite(slopes).all():
                break
            step = np.linalg.lstsq(slopes, -misses, PARALLEL)[0]
            if (is_stuck := np.where(step < 0, x <= low, x >= high)).any():
                step = np.linalg.lstsq(slopes * ~is_stuck, -misses, PARALLEL)[0]
            moved = (x + step * spans / max(np.abs(step).max(), 1)).clip(low, high)
            left = self._misses(moved) / self._spreads
            if not np.abs(left).max() < 0.9 * np.abs(misses).max():
                break
            x, misses = moved, left
        return x

    def _misses(self, x: Array) -> Array:
        values, low, high, _ = stacked(self._rules, x)
        return np.asarray(values[low == high] - low[low == high])

    def _spans(self, x: Array) -> Array:
        """A move counts as a share of its range, or with an open side of the setting itself."""
        return np.where(self._is_closed, self._high - self._low, np.maximum(np.abs(x), self._sizes))

    def _slopes(self, x: Array, low: Array, high: Array) -> Array:
        """Shape (equalities, variables), by differences within these bounds."""
        spans, here = self._spans(x), self._misses(x)
        # Where all settings are small for their ranges, so are the steps.
        share = (np.abs(x[spans > 0]) / spans[spans > 0]).max(initial=0) or 1.0
        steps = DIFFERENCE * np.maximum(np.abs(x), min(share, 1) * spans)
        steps = np.where(self._is_whole, 1, steps)
        others = (x + np.where(high - x >= x - low, steps, -steps)).clip(low, high)
        slopes = np.zeros((len(here), len(x)))
        for at in np.flatnonzero(others != x):
            moved = np.where(np.arange(len(x)) == at, others, x)
            with np.errstate(invalid="ignore"):
                slopes[:, at] = (self._misses(moved) - here) / (others[at] - x[at])
        return slopes

    @cached_property
    def _spreads(self) -> Array:
        return self._spread_of(self._misses)

    @cached_property
    def _kept_spreads(self) -> Array:
        return self._spread_of(lambda x: stacked(self._kept, x)[0])

    @cached_property
    def _is_kept(self) -> Mask:
        return np.asarray(stacked(self._kept, self._x0)[3], dtype=bool)

    def _spread_of(self, function: Callable[[Array], Array]) -> Array:
        """How much each value varies over the ranges, or with an open side around x0."""
        reach = np.where(self._is_closed, np.inf, self._sizes / 2)
        low, high = (
            np.maximum(self._low, self._x0 - reach),
            np.minimum(self._high, self._x0 + reach),
        )
        points = np.random.default_rng(0).uniform(low, high, (SAMPLES, len(low)))
        points = np.where(self._is_whole, points.round(), points)
        rows, spreads = [function(self._x0)], []
        for x in points:
            # A local search may never go where the function is not defined.
            with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
                rows.append(function(x))
        for values in np.transpose(rows):
            values = values[np.isfinite(values)]
            gaps = np.abs(np.diff(values))
            typical = np.median(gaps[gaps > 0]) if gaps.any() else np.abs(values).max(initial=0)
            spreads.append(typical or 1.0)
        return np.array(spreads)


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise FloatingPointError
    return values


def _nearest(
    misses: Callable[[Array], Array],
    start: Array,
    box: optimize.Bounds,
    *rooms: Callable[[Array], Array],
) -> Array:
    def distance(shares: Array) -> float:
        return float(((shares - start) ** 2).sum() / 2)

    settings: dict[str, Any] = {
        "method": "SLSQP",
        "jac": lambda shares: shares - start,
        "bounds": box,
        "constraints": [
            {"type": "eq", "fun": misses},
            *({"type": "ineq", "fun": f} for f in rooms),
        ],
        "options": {"ftol": MARGIN / 100, "maxiter": MAX_STEPS},
    }
    found = optimize.minimize(distance, start, **settings)
    # Equalities that contradict each other can send it anywhere.
    return np.asarray(found.x, dtype=np.float64) if found.success else start
