"""Good points that differ from each other, picked from the records alone."""

import math

import numpy as np

from asktell.cube import Cube
from asktell.evaluation import Optimum
from asktell.records import Records

# As a share of the diagonal of the space.
DISTINCT = 0.05
LISTED = 10


def spread_out(
    records: Records, best: Optimum | None, count: int, min_distance: float | None = None
) -> list[Optimum]:
    """`best`, and then the best points that keep their distance from all before them."""
    if best is None:
        return []
    cube = Cube(records.space)
    if min_distance is None:
        min_distance = DISTINCT * math.sqrt(cube.dimension)
    ids = records.usable()
    xs = records.all_x()
    chosen = [best]
    while len(chosen) < count:
        centre = cube.locate(chosen[-1].x)
        parts = np.array_split(ids, len(ids) // 20_000 + 1)  # Bounds the memory of a long run.
        offsets = (cube.locate(xs[part]) - centre for part in parts)
        squares = [np.where(cube.unordered, offset != 0, offset**2).sum(1) for offset in offsets]
        distances = np.sqrt(np.concatenate(squares))
        ids = ids[(distances >= min_distance) & (distances > 0)]
        if not len(ids):
            break
        costs = records.sign * records.column("value")[ids]
        tied = ids[costs == costs.min()]
        chosen.append(records.optimum(int(tied[np.lexsort(xs[tied].T[::-1])[0]])))
    return chosen


def basins(records: Records, best: Optimum | None) -> list[Optimum]:
    return spread_out(records, best, max(LISTED, records.optima_wanted))
