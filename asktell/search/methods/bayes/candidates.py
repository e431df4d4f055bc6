"""Draws points for a model to judge, and climbs to the one that it scores highest."""

import math
from collections.abc import Callable
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Point
from asktell.search.context import Context
from asktell.search.domain import Domain

Score: TypeAlias = Callable[[Array], Array]

# A spread-out point minds a wall as much as another point that is so many times as far away.
WALLS = 5.0
# How often to draw anew, in search of points that are not vetoed.
DRAWS = 30
# Moving a point onto linear limits is slow, so only so many candidates are.
MAX_PLACINGS = 25


def steps(context: Context, count: int, least: float, most: float) -> Array:
    """Random steps of all sizes between these two."""
    sizes = np.exp(context.rng.uniform(math.log(least), math.log(most), (count, 1)))
    return sizes * context.rng.standard_normal((count, context.dimension))


def around(context: Context, centres: Array, count: int, least: float, most: float) -> Array:
    """Such steps from these centres. Now and then a discrete variable is drawn anew."""
    rng, levels = context.rng, context.problem.domain.levels
    points = centres[rng.integers(len(centres), size=count)] + steps(context, count, least, most)
    redrawn = (levels > 0) & (rng.random(points.shape) < 1 / points.shape[1])
    return np.where(redrawn, rng.random(points.shape), points)


def far_from(context: Context, taken: Array) -> Point:
    """Of a few random points, the one with the most room."""
    drawn = _allowed_points(context, 8)
    room = ((drawn[:, None] - taken[-200:]) ** 2).sum(axis=2).min(axis=1, initial=math.inf)
    to_walls = np.minimum(drawn, 1 - drawn).min(axis=1)
    return np.array(drawn[np.argmax(np.minimum(np.sqrt(room), WALLS * to_walls))])


def climb(
    context: Context,
    score: Score,
    candidates: Array,
    taken: Array,
    reach: Array | float,
    box: tuple[Array | float, Array | float] = (0.0, 1.0),
) -> Point:
    """From the best candidates by ever smaller random steps, to a point that is not taken."""
    domain = context.problem.domain
    candidates = domain.approach(candidates.clip(*box))
    scores = score(candidates)
    for shrunk in (1, 0.5, 0.25, 0.1, 0.03):
        leaders = candidates[_leading(domain, candidates, scores, 4).repeat(16)]
        moves = reach * steps(context, len(leaders), 0.05 * shrunk, shrunk)
        moved = domain.approach((leaders + moves).clip(*box))
        candidates, scores = np.vstack([candidates, moved]), np.append(scores, score(moved))
    new = _first_new(domain, candidates[np.argsort(-scores)], taken)
    return far_from(context, taken) if new is None else new


def _allowed_points(context: Context, count: int) -> Array:
    """Up to so many random points within the limits; vetoed ones only if no others turn up."""
    domain, allowed = context.problem.domain, []
    for _ in range(DRAWS):
        drawn = domain.snap(context.rng.random((count, context.dimension)))
        if not domain.restricted:
            break
        allowed += [placed[0] for placed in map(domain.place, drawn) if placed]
        if len(allowed) >= count:
            break
    return np.array(allowed[:count]) if allowed else drawn


def _leading(domain: Domain, candidates: Array, scores: Array, count: int) -> NDArray[np.intp]:
    """The rows with the highest scores. A vetoed one that is met on the way loses its score."""
    found = 0
    for row in np.argsort(-scores) if domain.vetoing else ():
        if found == count or scores[row] == -math.inf:
            break
        if domain.place(candidates[row]) is None:
            scores[row] = -math.inf
        else:
            found += 1
    return np.argsort(-scores)[:count]


def _first_new(domain: Domain, candidates: Array, taken: Array) -> Point | None:
    """Where the first candidate leads that is neither vetoed nor taken."""

    def is_new(point: Point) -> bool:
        return bool(np.abs(taken - point).max(axis=1).min(initial=1) > 1e-12)

    tried = islice(filter(is_new, candidates), MAX_PLACINGS if domain.limited else None)
    return next((each[0] for each in map(domain.place, tried) if each and is_new(each[0])), None)
