"""From the user's settings to the coordinates of a model of the results."""

import math
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue
from asktell.models.dataset import FAR
from asktell.problem import checks, tables
from asktell.problem.domain.encoding import Encoding
from asktell.problem.space import Space
from asktell.problem.variables import Choice

MAX_POINTS = 1_000_000
MAX_CELLS = 20_000_000


class Coordinates:
    """`xs` (rows, n) are the settings of the results, within the ranges or not.

    The space must have no open side. The settings that the methods make have a number for every
    variable, and `at` ignores those that are absent.
    """

    def __init__(self, space: Space, xs: Array) -> None:
        self._space, self._xs, self.encoding = space, xs, Encoding(space)
        self._box = Encoding(space.unconditional())

    @np.errstate(over="ignore")
    def at(self, xs: Array) -> Array:
        """The points (rows, n) of a `Dataset`: the cube's axes, then the offsets from the pins."""
        xs = self._space.without_absent(xs)
        points = self.encoding.locate(xs)
        # An absent choice lies where no option does, so that it counts as a trial of none.
        points[np.isnan(xs[:, self.encoding.free]) & self.encoding.unordered] = 0
        return np.hstack([points, self.encoding.off_pins(xs)]).clip(-FAR, FAR)

    def typical(self) -> Array:
        """An x with each variable's median within its range, or its middle if never present."""
        counts = np.isfinite(self._xs).sum(axis=0)
        medians = np.sort(self._xs, axis=0)[counts // 2, np.arange(len(counts))]
        middle = self._box.to_user_units(np.full((1, self._box.dimension), 0.5))[0]
        x: Array = np.where(counts > 0, medians.clip(self._space.low, self._space.high), middle)
        return x

    def with_present(self, xs: Array, name: str) -> Array:
        """The rows, with each parent moved if need be to a choice under which `name` exists."""
        for parent, choices in (self._space.variable(name).when or {}).items():
            xs, column = self.with_present(xs, parent).copy(), self._space.column(parent)
            allowed = [self._space.coordinate(parent, choice) for choice in choices]
            xs[~np.isin(xs[:, column], allowed), column] = allowed[0]
        return xs


def read_points(space: Space, points: Any) -> Array:
    """A row of `x` for one point, or for each of a list or a table of them.

    A table's other columns are left alone, so that a table of results can be given as it is.
    A point may leave out the fidelity and the scenarios' settings, which are then NaN.
    """
    what = "The table of points"
    if tables.is_frame(points) and space.positional:
        is_named = any(name in space.variables for name in points.columns)
        points = points if is_named else points.to_numpy()
    if tables.is_frame(points) or _is_dict_of_columns(space, points):
        columns = tables.columns_of(points, what, MAX_POINTS, MAX_CELLS)
        names = [name for name in space.names if name in columns]
        optional = *space.conditional, *space.context
        if missing := [n for n in space.names if n not in columns and n not in optional]:
            raise InvalidValue(f"{what} has no column {checks.shown(missing[0])}. Add it.")
        rows = zip(*(columns[name] for name in names), strict=True)
        points = [dict(zip(names, row, strict=True)) for row in rows]
    if checks.by_name(points) is not None:
        return _read(space, points)[None]
    if not checks.is_list(points):
        raise InvalidType(
            f"Give a point, a list of points or a table of them, not {checks.shown(points)}."
        )
    tables.check_size(checks.length(points), len(space), what, MAX_POINTS, MAX_CELLS)
    if checks.is_number(next(iter(points), None)):
        if len(space) - len(space.context) > 1 or 1 < len(space) == len(points):
            return _read(space, points)[None]
        points = [[number] for number in points]
    xs = np.empty((len(points), len(space)))
    for row, point in enumerate(points):
        try:
            xs[row] = _read(space, point)
        except (InvalidType, InvalidValue) as error:
            raise type(error)(f"Point {row + 1}: {error}") from None
    return xs


def _read(space: Space, point: Any) -> Array:
    if not space.context:
        return space.read(point)
    left_out, named = list(space.context), checks.by_name(point)
    if named is not None and (named is point or not space.variables.keys().isdisjoint(named)):
        left_out = [name for name in left_out if name not in named]
        base = np.where(np.isin(space.names, left_out), space.high, math.nan)
        x = space.read(named, base)
    else:
        point = point if named is None else list(named.values())
        if not (checks.is_list(point) and len(point) == len(space) - len(left_out)):
            return space.read(point)
        given = iter(point)
        sides = zip(space.names, space.high, strict=True)
        x = space.read([high if name in left_out else next(given) for name, high in sides])
    x[list(map(space.column, left_out))] = math.nan
    return x


def _is_dict_of_columns(space: Space, points: Any) -> bool:
    """A choice may itself be a list, so only a variable that has no such choice can tell."""
    if not isinstance(points, dict) or not points or not all(map(checks.is_list, points.values())):
        return False
    return not all(
        isinstance(variable, Choice) and any(map(checks.is_list, variable.choices))
        for variable in space.variables.values()
    )
