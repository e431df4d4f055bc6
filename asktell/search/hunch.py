"""Where the user expects the best point, as a prior over the cube.

The first design is drawn from it. Then it weighs the acquisition, to a power that falls as results
come in, as in Hvarfner and others, πBO: augmenting acquisition functions with user beliefs (2022).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Array, Point

# Tuned on `hunches --tuning`.
MIN_WIDTH = 0.1  # A narrower range, such as one number, is widened to this.
SHOULDER = 0.5  # Outside a range the density falls as a normal one, with this share of its width.
MAX_PENALTY = 3.0  # On the log density, for each variable. An unlikely choice has all of it.
FADING = 1.0  # The power is 1 at the end of the design, and falls by e in this many more designs.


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

    def moved(self, points: Array) -> Array:
        """Rows that are spread over the cube, spread in the same way over the hunch."""
        middle, half = self._box()
        moved = (middle + half * (2 * points - 1)).clip(0, 1)
        for axis, cells in self.cells.items():
            moved[:, axis] = cells[
                (points[:, axis] * len(cells)).astype(int).clip(0, len(cells) - 1)
            ]
        return moved

    def penalty(self, points: Array, designs: float) -> Array:
        """What to take off the log acquisition (n,), after this many designs' worth of results."""
        middle, half = self._box()
        outside = (np.abs(points - middle) - half).clip(0) / (2 * SHOULDER * half)
        penalties = np.minimum(outside**2 / 2, MAX_PENALTY)
        for axis, cells in self.cells.items():
            is_likely = np.abs(points[:, axis, None] - cells).min(axis=1) < 1e-9
            penalties[:, axis] = MAX_PENALTY * ~is_likely
        return np.asarray(penalties.sum(axis=1) * np.exp(min(1 - designs, 0) / FADING))

    def _box(self) -> tuple[Array, Array]:
        return (self.low + self.high) / 2, np.maximum(self.high - self.low, MIN_WIDTH) / 2
