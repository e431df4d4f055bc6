"""Maps the unit cube of the search to the user's units, and back.

Pinned variables have no axis in the cube. A variable with a grid gives each of its values an equal
cell of its axis (equal on the log scale, if it has one), and the cell's centre stands for it.
`Levels` are a grid of their ranks, and a number between two of them lies between their centres.
A variable that is absent lies at the middle of its axis, so that each point has one place.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from asktell.arrays import Array, Mask, Point
from asktell.errors import StrategyError
from asktell.models.dataset import PinnedAxis
from asktell.problem.forbidden import Forbidden
from asktell.problem.grids import grid_of, grid_values
from asktell.problem.space import Space
from asktell.problem.steps import Steps
from asktell.problem.variables import Choice, Levels, Variable
from asktell.search.domain import Walls

# The least and the most of each variable, in the user's units.
Box: TypeAlias = tuple[Array, Array]
# Listing a grid of this size takes about a second.
MAX_LISTED_CELLS = 100_000
# Read as unsigned integers, floats from 0 up keep their order, and negatives and NaN come last.
_BITS = np.dtype(np.uint64)
_NEARLY_ONE = np.array(1 - 1e-9).view(_BITS).item()


class Cube:
    """The search's `Domain`. `allows` vetoes points in the user's units.

    `pins` holds variables at these coordinates. Those with only one value are pinned anyway.
    """

    def __init__(
        self,
        space: Space,
        allows: Callable[[Array], bool] | None = None,
        pins: Mapping[str, float] | None = None,
        forbidden: Forbidden | None = None,
    ) -> None:
        space = space.covering(np.empty(0))
        variables = list(space.variables.values())
        all_grids = [grid_of(variable) for variable in variables]
        free = [at for at, grid in enumerate(all_grids) if grid is None or grid.levels > 1]
        held = {space.column(name): value for name, value in (pins or {}).items()}
        free = [at for at in free if at not in held]
        grids = [all_grids[at] for at in free]

        self.dimension = len(free)
        self.levels = np.array([grid.levels if grid else 0 for grid in grids], dtype=np.int64)
        self.unordered = np.array([isinstance(variables[at], Choice) for at in free], dtype=bool)
        self.restricted = self.vetoing = allows is not None or forbidden is not None
        self.limited = self.pooled = False
        self.conditional = np.array([variables[at].when is not None for at in free], dtype=bool)
        self.steps: Steps | None = None
        self._allows, self._forbidden = allows, forbidden
        # For each axis, its place in x.
        self.free = np.array(free, dtype=np.intp)
        self._space = space
        self._variables = variables
        # The ranges, with a pinned variable's shrunk to its value.
        self._pinned_x, self._top = space.low.copy(), space.high.copy()
        self._pinned_x[list(held)] = self._top[list(held)] = list(held.values())
        self._log_pins = np.flatnonzero([getattr(each, "log", False) for each in variables])
        self._low, self._high = space.low[free], space.high[free]
        self._ranked = {
            axis: np.array(variables[at].listed, dtype=np.float64)
            for axis, at in enumerate(free)
            if isinstance(variables[at], Levels)
        }
        for axis, values in self._ranked.items():
            self._low[axis], self._high[axis] = 0, len(values) - 1
        self._logs = np.flatnonzero([getattr(variables[at], "log", False) for at in free])
        self._gridded = np.flatnonzero(self.levels)
        table = np.array([grid for grid in grids if grid], dtype=np.float64).reshape(-1, 4)
        self._first, self._step, self._scale, self._last = table.T - [[0], [0], [0], [1]]
        self._zeros, self._ones = np.zeros(len(free)), np.ones(len(free))
        self._origin, self._span = self._extent()
        self._plain = not len(self._logs) and not len(self._gridded) and len(free) == len(space)
        self._is_branched = bool(space.conditional)
        self._middle = self._on_grid(self._ones / 2, self._unscaled(self._ones / 2))

    @cached_property
    def descriptors(self) -> dict[int, Array]:
        tables = (_features(self._variables[at]) for at in self.free)
        return {axis: table for axis, table in enumerate(tables) if table is not None}

    @cached_property
    def pinned(self) -> list[PinnedAxis]:
        axes = []
        for at in np.delete(np.arange(len(self._space)), self.free):
            variable = self._variables[at]
            count = len(variable.choices) if isinstance(variable, Choice) else 0
            index = int(self._pinned_x[at]) if count else 0
            axes.append(PinnedAxis(count, index, _features(variable)))
        return axes

    def rows(self) -> Array | None:
        return None

    def take(self, xs: Array) -> None:
        pass

    def is_taken(self, x: Array) -> bool:
        return False

    def twin(self) -> Self:
        return self

    def snap(self, points: Array) -> Array:
        points = np.minimum(np.maximum(points, 0.0), 1.0)
        if self._is_branched:
            points = np.where(self.absent(points), self._middle, points)
        return self._on_grid(points, self._unscaled(points)) if len(self._gridded) else points

    def absent(self, points: Array) -> Mask:
        if not self._is_branched:
            return np.zeros(points.shape, dtype=bool)
        axes = np.append(self.free, np.delete(np.arange(len(self._space)), self.free))
        xs = np.tile(self._pinned_x, (*points.shape[:-1], 1))
        on_axes = points[..., : self.dimension]
        # A choice outside the cube is one that was dropped, for which nothing exists.
        xs[..., self.free] = np.where(
            abs(on_axes - 0.5) > 0.5, -1, self._unscaled(on_axes.clip(0, 1))
        )
        xs[..., axes[self.dimension : points.shape[-1]]] += points[..., self.dimension :]
        return self._space.absent(xs)[..., axes[: points.shape[-1]]]

    def reach(self, point: Point) -> Box:
        return self.reach_from(self.to_user_units(point[None].clip(0, 1)))

    def reach_from(self, anchors: Array) -> Box:
        """From points in the user's units."""
        if self.steps is None:
            return self._zeros, self._ones
        box = np.clip(self.steps.box(anchors), self._space.low, self._space.high)
        low, high = self.locate(box).clip(0, 1)
        is_free = self.steps.sizes[self.free] == math.inf
        return np.where(is_free, 0, low), np.where(is_free, 1, high)

    def place(self, point: Point) -> tuple[Point, Array] | None:
        if self._plain and not self.vetoing:
            # Inside the cube nothing needs clipping, which is half the cost.
            bits = point.view(_BITS)
            if bits.item(bits.argmax()) < _NEARLY_ONE:
                return point, self._origin + point * self._span
        point, x = self._on_axes(point)
        return (point, x) if not self.vetoing or self._passes(x) else None

    def admits(self, x: Array) -> bool:
        is_inside = not ((x < self._pinned_x) | (self._top < x)).any()
        return is_inside and self._meets_limits(x) and self._passes(x)

    def _passes(self, x: Array) -> bool:
        is_forbidden = self._forbidden is not None and self._forbidden.matches(x)
        return not is_forbidden and (self._allows is None or self._allows(x))

    def allowed_points(self, rng: np.random.Generator) -> Iterator[Point]:
        if self._forbidden is not None:
            for box in self._forbidden.allowed_boxes(self._pinned_x, self._top, rng):
                start, end = self.locate(np.array(box)).clip(0, 1)
                yield self._within(start + (end - start) * rng.random(self.dimension), box)

    def _within(self, point: Point, box: Box) -> Point:
        return point

    def _meets_limits(self, x: Array) -> bool:
        return True

    def approach(self, points: Array) -> Array:
        return self.snap(points)

    def walls(self, point: Point) -> Walls:
        return Walls(np.empty((0, self.dimension)), np.empty(0), np.empty(0, dtype=bool))

    def _on_axes(self, point: Point) -> tuple[Point, Array]:
        """The nearest point of the cube and its grid, and the same in the user's units."""
        point = np.minimum(np.maximum(point, self._zeros), self._ones)
        if math.isnan(point.dot(point)):
            raise StrategyError("A search yielded a point with a NaN in it.")
        if self._plain:
            x = np.minimum(self._origin + point * self._span, self._high)
        else:
            x = self._pinned_x.copy()
            x[self.free] = moving = self._unscaled(point)
            point = self._on_grid(point, moving)
            if self._is_branched:
                x = self._space.without_absent(x)
                point = np.where(np.isnan(x[self.free]), self._middle, point)
        return point, x

    def to_user_units(self, points: Array) -> Array:
        """The `x` of each row, whether it is allowed or not."""
        xs = np.tile(self._pinned_x, (len(points), 1))
        xs[:, self.free] = self._unscaled(points)
        return self._space.without_absent(xs)

    def pinned_at(self) -> Array:
        """An `x` with each pinned variable at its value, present or not."""
        return np.array(self._pinned_x)

    def locate(self, x: Array) -> Array:
        """Where a point, or each row, lies: outside the cube if it is outside the ranges."""
        points = self._scaled(x[..., self.free])
        return np.where(np.isnan(points), self._middle, points) if self._is_branched else points

    def off_pins(self, xs: Array) -> Array:
        """For each row, how far each pinned variable is from its value."""
        offsets, logs = xs - self._pinned_x, self._log_pins
        offsets[:, logs] = np.log(np.maximum(xs[:, logs], 5e-324) / self._pinned_x[logs])
        pinned: Array = np.delete(np.where(np.isnan(xs), 0, offsets), self.free, axis=1)
        return pinned

    def cells(self) -> Iterator[Point]:
        if self._is_branched:
            yield from self._branched_cells()
        elif self.levels.all() and math.prod(self.levels.tolist()) <= MAX_LISTED_CELLS:
            for indices in itertools.product(*map(range, self.levels)):
                yield self._scaled(self._unranked(self._grid_values(np.array(indices))))

    def _branched_cells(self) -> Array:
        assert self._space.conditions is not None
        axes = {at: axis for axis, at in enumerate(self.free.tolist())}
        xs = self._pinned_x[None]
        for at in filter(axes.__contains__, self._space.conditions.order):
            levels, absent = int(self.levels[axes[at]]), self._space.absent(xs)[:, at]
            if absent.all():
                continue
            if not levels or absent.sum() + levels * int((~absent).sum()) > MAX_LISTED_CELLS:
                return np.empty((0, self.dimension))
            present = xs[~absent].repeat(levels, axis=0)
            values = grid_values(self._variables[at])
            present[:, at] = np.resize(values, len(present))
            xs = np.vstack([xs[absent], present])
        return self.locate(self._space.without_absent(xs))

    def _extent(self) -> tuple[Array, Array]:
        start, end = self._low.copy(), self._high.copy()
        start[self._gridded] = self._grid_values(-0.5)
        end[self._gridded] = self._grid_values(self._last + 0.5)
        logs = self._logs
        start[logs] = np.log(np.maximum(start[logs], self._low[logs] / 2))
        end[logs] = np.log(end[logs])
        span = end - start
        # Rounding must not leave the upper bound out of reach.
        return start, np.where(start + span < end, np.nextafter(span, math.inf), span)

    def _grid_values(self, indices: Array | float) -> Array:
        values: Array = (self._first + indices * self._step) / self._scale
        return values

    def _unscaled(self, points: Array) -> Array:
        x = self._origin + points * self._span
        if len(self._logs):
            x[..., self._logs] = np.exp(x[..., self._logs])
            x = np.where(points == 0, self._low, np.where(points == 1, self._high, x))
        if len(self._gridded):
            indices = np.rint((x[..., self._gridded] * self._scale - self._first) / self._step)
            indices = np.minimum(np.maximum(indices, 0.0), self._last)
            x[..., self._gridded] = self._grid_values(indices)
        within: Array = np.minimum(np.maximum(x, self._low), self._high)
        return self._unranked(within + 0.0)

    def _unranked(self, x: Array) -> Array:
        """Puts each level in the place of its rank."""
        for axis, values in self._ranked.items():
            x[..., axis] = values[np.nan_to_num(x[..., axis]).astype(np.intp)]
        return x

    def _scaled(self, x: Array) -> Array:
        if self._ranked:
            x = x.copy()
            for axis, values in self._ranked.items():
                below = values.searchsorted(x[..., axis], "right").clip(1, len(values) - 1) - 1
                gap = values[below + 1] - values[below]
                x[..., axis] = below + (x[..., axis] - values[below]) / gap
        if len(self._logs):
            x = x.copy()
            x[..., self._logs] = np.log(np.maximum(x[..., self._logs], 5e-324))
        return (x - self._origin) / self._span

    def _on_grid(self, points: Array, x: Array) -> Array:
        return np.where(self.levels > 0, self._scaled(x), points)


def _features(variable: Variable) -> Array | None:
    table = variable.descriptors if isinstance(variable, Choice) else None
    return None if table is None else table.features
