"""The finite ranges in which a space with open bounds is searched.

They begin at the scale of x0. A side moves out when the best point comes close to it, and the
search then restarts from its results. So the window follows from the results, and is not stored.

The results can also show that x0 gave no scale. The variable's window is then that of a start at 0.

A very wide range, such as -1e20 to 1e20, may stand for no bound. It is searched whole, unless the
best point stays so near 0 that the cube's digits cannot resolve it. Then it gets a window too.
"""

import math
from collections.abc import Sequence

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.errors import NothingFeasible
from asktell.problem.domain.pool_rows import whole_points
from asktell.problem.pins import Pins
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.problem.variables import Range
from asktell.state.ledger import Ledger

# The first distance from x0 to each side, in units of |x0|; or of 1 at 0, or of a decade.
FIRST_RADIUS = 2.0
GROWTH = 4.0
# The share of the way to a side beyond which the best point moves it.
INNER_SHARE = 0.9
# An x0 below 1 gave no scale if the best point moves away by this multiple of its size. In a
# `local` run, nor did one that exceeds both the best point and 1 by this factor.
MAX_SCALE_RATIO = 333.0
# Nor did one below 1, if a move of its size changes the value by less than this share.
NO_EFFECT = 1e-6
# A `local` run needs the cube's digits near x0. A range wider than this, in |x0| or 1, is open.
MAX_LOCAL_WIDTH = 1e6
# The cube has 16 digits, and a search needs about half of them to converge. So a range this wide
# gets a window if the best setting is below this share of it, after this many results a variable.
VERY_WIDE, UNRESOLVED_SHARE, RESULTS_BEFORE_ZOOM = 1e12, 1e-9, 10
# The distance of the best point, in units or decades, at which the objective counts as unbounded.
UNBOUNDED_UNITS = 1e15
UNBOUNDED_DECADES = 100
# In search of a point that the rules allow, the sides move out 1, 2, 4 ... times, up to this.
MAX_BLIND_MOVES = 16
# Twice these are still whole, and finite.
LARGEST_WHOLE, LARGEST = 2.0**51, 1e300


def check_possible(ledger: Ledger, space: Space, pins: Pins, unknown: Sequence[str] = ()) -> None:
    """Refuse ranges and pins with which the rules leave no point, on an open side either."""
    ledger.settings.rules(space, unknown).check_possible(pins)
    if space.open and ledger.settings.restricted and ledger.settings.pool is None:
        Window(ledger, space, pins, unknown, np.empty(0, dtype=np.intp))


def windowed(settings: Settings, space: Space) -> list[str]:
    """The variables that are searched in a window."""
    if settings.pool is not None:
        return list(space.open)
    is_wide = space.high / VERY_WIDE - space.low / VERY_WIDE >= 1
    if settings.local:
        sizes = np.fmin(np.abs(np.array(settings.x0)), 1)
        widths = space.high / MAX_LOCAL_WIDTH - space.low / MAX_LOCAL_WIDTH
        is_wide = widths > np.where(sizes, sizes, 1)
    return [
        name
        for (name, each), wide in zip(space.variables.items(), is_wide, strict=True)
        if name in space.open
        or (wide and isinstance(each, Range) and not (each.is_whole or each.log or each.given))
    ]


class Window:
    """`space` is `whole` with finite ranges, as the `completed` results call for them.

    The arrays are (w,), over the variables that are `windowed`. Origins, units and distances are in
    decades on a log scale.
    """

    def __init__(
        self, ledger: Ledger, whole: Space, pins: Pins, unknown: Sequence[str], completed: Indices
    ) -> None:
        self._records, self._whole = ledger.records, whole
        self._names, self._is_local = windowed(ledger.settings, whole), ledger.settings.local
        # Whether the search measures the variables' scales, so that a wide window does no harm.
        self._measures_scales = self._is_local or ledger.settings.goal.least_squares
        self._columns = list(map(whole.column, self._names))
        variables = [whole.ranged(name) for name in self._names]
        self._is_log = np.array([each.log for each in variables])
        is_whole = np.array([each.is_whole for each in variables])
        steps = np.array([each.step or 0 for each in variables])
        self._low, self._high = self._whole.low[self._columns], self._whole.high[self._columns]
        x0 = np.array(ledger.settings.x0 or [math.nan] * len(whole))[self._columns]
        # The size below which a setting of a very wide range is unresolved; inf for other windows.
        self._unresolved = (math.inf if self._is_local else UNRESOLVED_SHARE) * (
            self._high - self._low
        )
        self._count, x0 = 0, np.where(np.abs(x0) < self._unresolved, x0, math.nan)
        # One that is absent from x0 begins as close to 0, or on a log scale to 1, as it can.
        x0 = np.where(np.isnan(x0), self._is_log, x0).clip(self._low, self._high)
        self._origin = self._transformed(x0)
        self._unit = np.where(self._is_log, 1, np.maximum(np.where(x0, np.abs(x0), 1), 2 * steps))
        self._largest = np.where(is_whole, LARGEST_WHOLE, LARGEST)
        far = UNBOUNDED_UNITS * self._unit.clip(1, 1e280)
        self._max_distance = np.where(self._is_log, UNBOUNDED_DECADES, far)
        # For each objective, the violation, cost and open settings of its best result.
        self._leaders: dict[int, tuple[float, float, Array]] = {}
        # Which variables such a search has moved by more than their unit, to no effect.
        self._is_flat = np.zeros(len(x0), dtype=bool)
        self.take(completed)
        self._min_moves = 0
        self._sides = self._wanted_sides()
        pool = ledger.settings.pool
        if pool is not None:
            self.space = self._whole.covering(whole_points(pool, self._whole, {}))
            self._sides = self._low, self._high
        else:
            self.space = self._with_an_allowed_point(ledger.settings, pins, unknown)

    def _with_an_allowed_point(
        self, settings: Settings, pins: Pins, unknown: Sequence[str]
    ) -> Space:
        """Once a range has moved or a variable is fixed, the rules may leave none around x0."""
        has_start = not pins and settings.x0 and self._whole.contains(np.array(settings.x0))
        while True:
            space = self._whole
            for name, low, high in zip(self._names, *self._sides, strict=True):
                narrow = space.ranged(name).narrowed(low, high)
                space = space.with_bounds(name, narrow.low, narrow.high)
            try:
                if not has_start:
                    settings.rules(space, unknown).check_possible(pins)
                return space
            except NothingFeasible:
                if self._min_moves == MAX_BLIND_MOVES:
                    raise
            self._min_moves = 2 * self._min_moves or 1
            self._sides = self._wanted_sides()

    def take(self, ids: Indices) -> None:
        """Update the leaders with completed results. Those out of range or rules are ignored."""
        records = self._records
        ids = ids[list(map(records.is_allowed, ids.tolist()))]
        xs = np.reshape([records.setting(id) for id in ids.tolist()], (len(ids), len(self._whole)))
        ids, xs = ids[is_inside := self._whole.contains(xs)], xs[is_inside]
        if not len(ids):
            return
        violations, self._count = records.violations(ids), self._count + len(ids)
        for objective, costs in enumerate(records.cost_table(ids).T):
            at = np.lexsort((costs, violations))[0]
            known = self._leaders.get(objective)
            if known is None or (violations[at], costs[at]) < known[:2]:
                self._leaders[objective] = violations[at], costs[at], xs[at, self._columns]
            if self._measures_scales:
                violation, cost, leader = self._leaders[objective]
                level = xs[(violations == violation) & (costs <= cost + NO_EFFECT * abs(cost))]
                self._is_flat |= (abs(level[:, self._columns] - leader) > self._unit).any(axis=0)

    @property
    def is_outgrown(self) -> bool:
        """Whether a side must move out, or the window of a huge x0 must shrink."""
        low, high = self._wanted_sides()
        is_too_wide = self._sides[1] - self._sides[0] > GROWTH**2 * (high - low)
        is_passed = (low < self._sides[0]) | (high > self._sides[1])
        return bool((is_passed | (is_too_wide & (self._is_start_huge() | self._is_zoomed()))).any())

    @property
    def is_unbounded(self) -> bool:
        """Whether the best point has run off so far that there is no end to it."""
        xs = self._leading()
        is_far = np.abs(self._transformed(xs) - self._origin) > self._max_distance
        is_free = (self._low < xs) & (xs < self._high)
        is_open = np.where(self._transformed(xs) > self._origin, self._high, -self._low) == math.inf
        return bool(((is_far | (np.abs(xs) > self._largest)) & is_free & is_open).any())

    def _leading(self) -> Array:
        """The windowed settings (objectives, w) of each objective's best result."""
        return np.reshape([each[2] for each in self._leaders.values()], (-1, len(self._columns)))

    def _transformed(self, xs: Array) -> Array:
        return np.where(self._is_log, np.log10(np.maximum(xs, 1e-300)), xs)

    def _is_start_huge(self) -> Mask:
        """Which settings of x0 are too large to give a `local` run its scale."""
        sizes = np.fmax.reduce(np.abs(self._leading()), initial=1) if self._leaders else math.inf
        return (np.abs(self._origin) / MAX_SCALE_RATIO > sizes) & self._is_local

    def _is_zoomed(self) -> Mask:
        """The very wide ranges, if they are searched in a window now.

        They share its size, or one that is left behind could be too small to show an effect.
        """
        is_small = not (np.abs(self._leading()) >= self._unresolved).any()
        is_due = self._count >= RESULTS_BEFORE_ZOOM * min(len(self._whole), 10)
        return np.asarray((self._unresolved < math.inf) & is_small & is_due)

    def _wanted_sides(self) -> tuple[Array, Array]:
        """The low and high sides, in the user's units, that the leaders call for.

        A side lies FIRST_RADIUS * unit * GROWTH^k from the origin, for the least k that keeps each
        leader within `INNER_SHARE` of the way. For a search that measures scales, and in a very
        wide range, a k above 2 is rounded up to a multiple of 4, which saves restarts.
        """
        is_huge, leading = self._is_start_huge(), self._transformed(self._leading())
        origin = np.where(is_huge, np.clip(0, self._low, self._high), self._origin)
        offsets = leading - origin
        farthest = np.fmax.reduce(np.abs(offsets), initial=0)
        is_tiny = (self._unit < 1) & (self._is_flat | (farthest / MAX_SCALE_RATIO > self._unit))
        unit = np.where(is_huge | is_tiny, 1, self._unit)
        is_zoomed, sides = self._is_zoomed(), []
        with np.errstate(over="ignore"):
            for sign in (-1, 1):
                first = FIRST_RADIUS * unit
                needed = np.fmax.reduce(sign * offsets, initial=0)
                needed = (
                    np.where(is_zoomed, farthest[is_zoomed].max(initial=0), needed) / INNER_SHARE
                )
                moves = np.ceil(np.log(np.maximum(needed / first, 1)) / math.log(GROWTH))
                is_far = (self._measures_scales | is_zoomed) & ~self._is_log & (moves > 2)
                moves = np.where(is_far, 4 * np.ceil(moves / 4), moves)
                side = origin + sign * first * GROWTH ** moves.clip(self._min_moves)
                side = np.where(self._is_log, 10 ** side.clip(-300, 300), side)
                sides.append(side.clip(-2 * self._largest, 2 * self._largest))
        is_whole = (self._unresolved < math.inf) & ~is_zoomed
        low, high = np.where(is_whole, [self._low, self._high], sides).clip(self._low, self._high)
        return low, high
