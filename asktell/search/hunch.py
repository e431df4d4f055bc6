"""Where the user expects the best point.

A run begins with a few points there, less any results that it has there already, and then opens as
any other does. If those points are good, the model stays near them. A weight on the acquisition,
as in πBO (Hvarfner and others, 2022), gains little more from a right hunch, and loses much from a
wrong one.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Array, Point

MIN_WIDTH = 0.1  # A narrower range, such as one number, is widened to this.


@dataclass(frozen=True)
class Hunch:
    """`low` and `high` (d,) are 0 and 1 where nothing is said. `cells` has levels by axis."""

    low: Array
    high: Array
    cells: Mapping[int, Array]

    @property
    def centre(self) -> Point:
        point = (self.low + self.high) / 2
        for axis, cells in self.cells.items():
            point[axis] = cells[(len(cells) - 1) // 2]
        return point

    def count_within(self, points: Array) -> int:
        """How many of these points (n, d) lie where `moved` could have put them."""
        reach = np.maximum(self.high - self.low, MIN_WIDTH) / 2 + 1e-9
        is_within = np.abs(points - (self.low + self.high) / 2) <= reach
        for axis, cells in self.cells.items():
            is_within[:, axis] = np.isclose(points[:, [axis]], cells).any(axis=1)
        return int(is_within.all(axis=1).sum())

    def moved(self, points: Array) -> Array:
        """Rows that are spread over the cube, spread in the same way over the hunch."""
        widths = np.maximum(self.high - self.low, MIN_WIDTH)
        moved: Array = ((self.low + self.high) / 2 + widths * (points - 0.5)).clip(0, 1)
        for axis, cells in self.cells.items():
            places = (points[:, axis] * len(cells)).astype(int).clip(0, len(cells) - 1)
            moved[:, axis] = cells[places]
        return moved
