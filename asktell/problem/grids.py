"""The settings that a variable with steps, levels or choices can take."""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problem.declarations import MAX_WHOLE, narrowed
from asktell.problem.space import DOUBLE_ROUNDING, MAX_ROUNDING_SHARE, SINGLE_ROUNDING, Space
from asktell.problem.variables import Choice, Levels, Numeric, Variable


class Grid(NamedTuple):
    """Value k is (first + k * step) / scale. With whole numbers above the line, 30.3 is 30.3."""

    first: float
    step: float
    scale: float
    levels: int


def grid_of(variable: Variable) -> Grid | None:
    if isinstance(variable, Choice | Levels):
        return Grid(0, 1, 1, len(variable.listed))
    if variable.step is None:
        return Grid(variable.low, 1, 1, 1) if variable.low == variable.high else None
    if variable.high - variable.low == math.inf:
        far = MAX_WHOLE // 2**10 * variable.step
        return grid_of(narrowed(variable, max(variable.low, -far), min(variable.high, far)))
    low, high, step = (Decimal(repr(n)) for n in (variable.low, variable.high, variable.step))
    # The allowance is for a step such as 1/3, whose decimal form is not exact.
    levels = int((high - low) / step + Decimal("1e-9")) + 1
    scale = 10 ** max(0, *(-int(n.as_tuple().exponent) for n in (low, step)))
    if scale > 1e22 or max(-low, high) * scale > MAX_WHOLE:
        scale = 1
    return Grid(float(low * scale), float(step * scale), scale, levels)


def cell_count(space: Space) -> float:
    """How many different points the space has; inf if one variable is continuous."""
    grids = map(grid_of, space.variables.values())
    sizes = [math.inf if grid is None else float(grid.levels) for grid in grids]
    if space.open:
        return math.inf
    return space.conditions.count(sizes) if space.conditions else math.prod(sizes)


def grid_values(variable: Variable) -> Array:
    """All of them, as they stand in `x`."""
    grid = grid_of(variable)
    assert grid is not None
    if isinstance(variable, Levels):
        return np.array(variable.values, dtype=np.float64)
    values = (grid.first + np.arange(grid.levels) * grid.step) / grid.scale
    return values if isinstance(variable, Choice) else np.minimum(values, variable.high)


def rounded(variable: Variable, numbers: Array, *, up: bool) -> Array:
    """The next setting on the grid from each number on; infinite if there is none."""
    if isinstance(variable, Levels):
        values = np.array([-math.inf, *variable.values, math.inf])
        return values[values[1:-1].searchsorted(numbers, "left" if up else "right") + up]
    grid, sign = grid_of(variable), 1 if up else -1
    assert grid is not None
    with np.errstate(over="ignore"):
        index = np.rint((numbers * grid.scale - grid.first) / grid.step).clip(0, grid.levels - 1)

    def value(index: Array) -> Array:
        top = math.inf if isinstance(variable, Choice) else variable.high
        return np.minimum((grid.first + index * grid.step) / grid.scale, top)

    index = index + sign * (sign * value(index) < sign * numbers)
    return np.where((index < 0) | (index >= grid.levels), sign * math.inf, value(index))


def onto_grid(variable: Numeric, numbers: Array) -> tuple[Array, Mask]:
    """The numbers without their rounding errors, and which of them the variable can take."""
    if (grid := grid_of(variable)) is None:
        nearest, cell = numbers.clip(variable.low, variable.high), variable.high - variable.low
    else:
        above, below = rounded(variable, numbers, up=True), rounded(variable, numbers, up=False)
        nearest = np.where(above - numbers < numbers - below, above, below)
        cell = (variable.high - variable.low) / grid.levels or math.inf
    allowed = np.minimum(SINGLE_ROUNDING * np.abs(nearest), MAX_ROUNDING_SHARE * cell)
    if not variable.log:
        allowed = np.maximum(allowed, DOUBLE_ROUNDING * min(cell, 1e6))
    is_on = np.abs(numbers - nearest) <= allowed
    return np.where(is_on, nearest, numbers) + 0.0, is_on
