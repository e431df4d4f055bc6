"""The first few points of a run, which also show whether the variables act independently.

They are the centre, a random point, and pairs that take complementary halves of those two. If the
function is a sum over its variables, each pair's values add up to those of the first two.
"""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Point
from asktell.search.context import Context
from asktell.search.history import History
from asktell.search.runtime.rounds import Rounds, gather

STAGE = "probe"
# As a share of the spread of the values. It allows for values that were printed with six digits.
TOLERANCE = 1e-5


def probe(context: Context) -> Rounds[None]:
    rng, dimension = context.rng, context.dimension
    centre = np.full(dimension, 0.5)
    other = centre + rng.choice([-1, 1], dimension) * rng.uniform(0.1, 0.35, dimension)
    snap = context.problem.domain.snap
    # On a coarse grid the two could share a level, and a lab's first batch would not vary it.
    other = np.where(snap(other) == snap(centre), 1 - other.round(), other)
    order = rng.permutation(dimension)

    def crossed(first: NDArray[np.bool_]) -> list[Point]:
        return [np.where(first, centre, other), np.where(first, other, centre)]

    yield from gather(STAGE, [centre, other, *crossed(order < dimension // 2)])
    if dimension > 2 and _pairs_agree(context.history, 2):
        yield from gather(STAGE, crossed(order % 2 == 0))


def is_separable(history: History) -> bool:
    dimension = history.points.shape[1]
    return dimension == 1 or _pairs_agree(history, 2 if dimension == 2 else 3)


def _pairs_agree(history: History, count: int) -> bool:
    """Whether so many pairs of probes have the same midpoint, and the same mean value."""
    rows = [row for row, stage in enumerate(history.stages) if stage == STAGE][:6]
    points, values = history.points[rows], history.values[rows]
    if (
        history.constraint_count
        or len(rows) < 2 * count
        or not values.min() < values.max() < math.inf
    ):
        return False
    if len(set(values.tolist())) < len(rows) - 1:
        return False  # Among a few steps of a staircase, sums agree by chance.
    means: dict[bytes, list[float]] = {}
    for a, b in combinations(range(len(rows)), 2):
        means.setdefault((points[a] + points[b]).tobytes(), []).append(
            values[a] / 2 + values[b] / 2
        )
    pairs = max(means.values(), key=len)
    allowance = TOLERANCE * (values.max() / 2 - values.min() / 2) + 1e-15 * np.abs(values).max()
    return len(pairs) >= count and bool(max(pairs) - min(pairs) <= allowance)
