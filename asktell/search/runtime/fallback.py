"""Where to look when the searches propose only points that are known or vetoed."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from asktell.arrays import Point
from asktell.search.context import Problem

# Enough to find a region of 0.1% of the cube all but surely, and to give up within a second.
ROUNDS = 300
POINTS_PER_ROUND = 50


def fallback_points(problem: Problem, rng: np.random.Generator) -> Iterator[Point]:
    """Random points, and then a small grid whole, or else points around those that are known."""
    domain = problem.domain
    shape = (POINTS_PER_ROUND, domain.dimension)
    known = problem.history.points
    if not len(known) and problem.start is not None:
        known = problem.start[None]
    yield from rng.random(shape)
    cells = iter(domain.cells())
    if (first := next(cells, None)) is not None:
        yield from chain([first], rng.random(shape), cells)
        return
    # Linear limits move a point in, so that none is lost, but each costs more.
    for _ in range(ROUNDS // 30 if domain.limited and not domain.vetoing else ROUNDS):
        yield from rng.random(shape)
        if len(known):
            centres = known[rng.integers(len(known), size=POINTS_PER_ROUND)]
            reach = 10 ** rng.uniform(-5, 0, (POINTS_PER_ROUND, 1))
            yield from centres + reach * rng.standard_normal(shape)
