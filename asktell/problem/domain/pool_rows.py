"""Moves a point onto a row of the pool.

A point on a row stays there, so a search that returns to a result gets it for free. Any other
point goes to the nearest row that is not taken.
"""

import copy
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Self

import numpy as np

from asktell.arrays import Array, Mask, Point
from asktell.problem.domain.encoding import Encoding
from asktell.problem.domain.placement import Placement
from asktell.problem.pool import Pool
from asktell.problem.space import Space
from asktell.problem.variables import Choice

# Breaks ties between rows by something other than their order, in which tables are often sorted.
JITTER = 1e-9
_GOLDEN = (math.sqrt(5) - 1) / 2


def whole_points(pool: Pool, space: Space, pins: Mapping[str, float]) -> Array:
    """Every row as an `x`, with the variables that are given at their pins."""
    xs = np.tile(space.low, (len(pool), 1))
    for name, value in pins.items():
        xs[:, space.column(name)] = value
    xs[:, list(map(space.column, pool.names))] = pool.settings
    return space.without_absent(xs)


def given_choices(space: Space) -> list[int]:
    """The columns of the choices that are given. A pool is used up for each of them apart."""
    return [space.column(n) for n in space.given if isinstance(space.variables[n], Choice)]


class PoolRows(Placement):
    """`xs` (rows, n) are the pool's `whole_points`. `is_allowed` marks those that meet the rules.

    The engine says which rows are taken. With `repeats`, none ever is.
    """

    def __init__(
        self, encoding: Encoding, pool: Pool, xs: Array, is_allowed: Mask, repeats: bool
    ) -> None:
        super().__init__(encoding)
        self._pool, self._repeats = pool, repeats
        is_allowed = is_allowed & encoding.contains(xs)
        # The pool's numbers of the rows that are left, in rising order.
        self._numbers = np.flatnonzero(is_allowed)
        self._xs = xs[is_allowed]
        self._points = np.ascontiguousarray(encoding.locate(self._xs).clip(0, 1))
        self._is_taken = np.zeros(len(self._xs), dtype=bool)
        self._untaken: Array | None = None

    def rows(self) -> Array:
        if self._untaken is None:
            self._untaken = self._points[~self._is_taken]
        return self._untaken

    def take(self, xs: Array) -> None:
        """A row that was run with another given choice, such as a substrate, is still new."""
        if not self._repeats:
            choices = given_choices(self._encoding.space)
            is_elsewhere = (np.abs(xs - self._encoding.least)[:, choices] > 0).any(axis=1)
            self._is_taken[self._rows_at(xs[~is_elsewhere])] = True
            self._untaken = None

    def is_taken(self, x: Array) -> bool:
        return bool(self._is_taken[self._rows_at(x[None])].any())

    def twin(self) -> Self:
        twin = copy.copy(self)
        twin._is_taken = self._is_taken.copy()
        return twin

    def place(self, point: Point) -> tuple[Point, Array] | None:
        if not len(self._xs):
            return None
        row = self._by_point.get(point.tobytes())
        if row is None:
            snapped = self._encoding.nearest(point)[0]
            row = self._by_point.get(snapped.tobytes())
            if row is None:
                row = self._nearest(
                    np.where(
                        self._encoding.unordered | self._encoding.absent(snapped),
                        snapped,
                        point.clip(0, 1),
                    )
                )
        return self._points[row].copy(), self._xs[row].copy()

    def admits(self, x: Array) -> bool:
        return super().admits(x) and bool(self._rows_at(x[None]))

    def cells(self) -> Iterator[Point]:
        """Those that are not taken come first."""
        for row in np.argsort(self._is_taken, kind="stable").tolist():
            point = self._points[row]
            self._by_point[point.tobytes()] = row  # In a vast range, two rows can share a point.
            yield point

    def _rows_at(self, xs: Array) -> list[int]:
        """The positions, among the rows that are left, of those of `xs` that are such rows."""
        numbers = np.array([at for at in self._pool.find(xs) if at is not None], dtype=np.intp)
        rows = self._numbers.searchsorted(numbers)
        is_below = rows < len(self._numbers)
        rows, numbers = rows[is_below], numbers[is_below]
        return list(rows[self._numbers[rows] == numbers].tolist())

    def _nearest(self, point: Point) -> int:
        """The untaken row at the least squared distance, found without the constant |point|^2.

        Another choice adds 1 or, with descriptors, the mean of 1 and their squared distance.
        """
        ordered, norms, codes = self._geometry
        squares = norms - 2 * point[~self._encoding.unordered] @ ordered
        for axis, column in codes.items():
            choice = int(point[axis] * self._encoding.levels[axis])
            apart = (np.arange(self._encoding.levels[axis]) != choice).astype(np.float64)
            if (table := self._encoding.descriptors.get(axis)) is not None:
                apart = (apart + ((table - table[choice]) ** 2).sum(axis=1)) / 2
            squares += apart[column]
        squares[self._is_taken] = math.inf
        return int(squares.argmin())

    @cached_property
    def _geometry(self) -> tuple[Array, Array, dict[int, Array]]:
        """The ordered axes (axes, rows), the rows' squared norms, and each choice's indices."""
        ordered = np.ascontiguousarray(self._points[:, ~self._encoding.unordered].T)
        norms = (ordered**2).sum(axis=0) + JITTER * (self._numbers * _GOLDEN % 1)
        axes = np.flatnonzero(self._encoding.unordered).tolist()
        return (
            ordered,
            norms,
            {at: (self._points[:, at] * self._encoding.levels[at]).astype(np.intp) for at in axes},
        )

    @cached_property
    def _by_point(self) -> dict[bytes, int]:
        if not self._encoding.dimension:
            return {b"": 0}
        keys = self._points.view(f"V{8 * self._encoding.dimension}").ravel().tolist()
        return {key: row for row, key in enumerate(keys)}
