"""Limits over conditional variables. An absent one counts as zero.

Limits never move a choice, so each set of absent variables has a limited cube of its own.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from asktell.arrays import Array, Mask, Point
from asktell.problem import limits
from asktell.problem.cube import Cube
from asktell.problem.forbidden import Forbidden
from asktell.problem.limited_cube import LimitedCube
from asktell.problem.limits import AtMost, Limit
from asktell.problem.space import Space
from asktell.search.domain import Walls

MAX_KEPT_BRANCHES = 1_000


class BranchCube(Cube):
    def __init__(
        self,
        kind: type[LimitedCube],
        space: Space,
        allows: Callable[[Array], bool] | None,
        declared: Sequence[Limit | AtMost],
        pins: Mapping[str, float],
        forbidden: Forbidden | None,
    ) -> None:
        super().__init__(space, allows, pins, forbidden)
        self.restricted = self.limited = True
        self._kind, self._declared, self._pins = kind, declared, pins
        self._flat = self._space.unconditional()
        self._is_named = np.isin(space.names, list(limits.named(declared)))
        self._branches: dict[bytes, tuple[LimitedCube, Mask]] = {}

    def place(self, point: Point) -> tuple[Point, Array] | None:
        point, x = self._on_axes(point)
        branch, axes = self._branch(np.isnan(x) & self._is_named)
        if (placed := branch.place(point[axes])) is None:
            return None
        point[axes], x = placed[0], np.where(np.isnan(x), np.nan, placed[1])
        return (point, x) if self._passes(x) else None

    def approach(self, points: Array) -> Array:
        points = self.snap(points)
        absent = np.isnan(self.to_user_units(points)) & self._is_named
        for kind in np.unique(absent, axis=0):
            branch, axes = self._branch(kind)
            block = np.ix_((absent == kind).all(axis=1), axes)
            points[block] = branch.approach(points[block])
        return points

    def walls(self, point: Point) -> Walls:
        branch, axes = self._branch(np.isnan(self._on_axes(point)[1]) & self._is_named)
        walls = branch.walls(point[axes])
        normals = np.zeros((len(walls.room), self.dimension))
        normals[:, axes] = walls.normals
        return walls._replace(normals=normals)

    def cells(self) -> Iterator[Point]:
        cells = super().cells()
        while points := list(islice(cells, 1000)):
            xs = self.to_user_units(np.array(points))
            yield from np.array(points)[limits.are_met(self._declared, self._space, xs)]

    def _meets_limits(self, x: Array) -> bool:
        return bool(limits.are_met(self._declared, self._space, x[None])[0])

    def _branch(self, absent: Mask) -> tuple[LimitedCube, Mask]:
        """Its cube, and which of the axes that has."""
        if (key := absent.tobytes()) not in self._branches:
            if len(self._branches) == MAX_KEPT_BRANCHES:
                self._branches.clear()
            zeros = {self._space.names[at]: 0.0 for at in np.flatnonzero(absent)}
            branch = self._kind(self._flat, None, self._declared, {**self._pins, **zeros})
            self._branches[key] = branch, np.isin(self.free, branch.free)
        return self._branches[key]
