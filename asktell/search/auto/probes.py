"""A few points that show how far the variables act independently.

They are a centre, a random point, and pairs that take complementary halves of those two. If the
function is a sum over its variables, each pair's values add up to those of the first two.
"""

import math
from itertools import combinations, count

import numpy as np

from asktell.arrays import Array, Mask, Point
from asktell.search.context import Context
from asktell.search.outcome import Outcome
from asktell.search.roles import PROBE
from asktell.search.runtime.rounds import Rounds, gather, offer

MAX_PROBES = 6  # Two points, and two complementary pairs.

# Tuned on the benchmarks' `--tuning` problems.
# A pair is a range, from which a length is drawn for each variable.
PROBE_STEPS = (0.1, 0.35)  # From the centre.
NEAR_PROBE_STEPS = (0.05, 0.15)  # From the best point.
MIN_STEP = 1e-4  # From x0, while nothing else has worked.
CLEAR_SUM = 0.01  # The interaction up to which a sweep goes before all else.


def first_probes(context: Context) -> Rounds[float]:
    """From the centre to x0, or to a random point: short steps from a guess would teach little."""
    centre, start = np.full(context.dimension, 0.5), context.problem.start
    start = None if context.problem.hunch else start  # The probes look beyond a hunch.
    base = centre if start is None else start
    other = step_from(context, base, PROBE_STEPS)
    other = np.where(np.abs(centre - base) >= PROBE_STEPS[0], centre, other)
    return probe(context, base, other, CLEAR_SUM)


def step_from(context: Context, centre: Point, lengths: tuple[float, float]) -> Point:
    """A random point that differs by a length within `lengths` in every variable."""
    rng, dimension, snap = context.rng, context.dimension, context.problem.domain.snap

    def inward(step: Array) -> Point:
        return centre + np.where(np.abs(centre + step - 0.5) > 0.5, -step, step)

    other = inward(step := rng.choice([-1, 1], dimension) * rng.uniform(*lengths, dimension))
    # On a coarse grid the two could share a level, and a lab's first batch would not vary it.
    beside = inward(np.sign(step) / np.maximum(context.problem.domain.levels, 1))
    point: Point = np.where(snap(other) == snap(centre), beside, other)
    return point


def probe(context: Context, centre: Point, other: Point, max_interaction: float) -> Rounds[float]:
    """The interaction between two points. It stops early if that is above `max_interaction`."""
    dimension = context.dimension
    order = context.rng.permutation(dimension)

    def crossed(first: Mask) -> list[Point]:
        return [np.where(first, centre, other), np.where(first, other, centre)]

    points = [centre, other, *crossed(order < dimension // 2)]
    points += crossed(order % 2 == 0) if dimension > 2 else []
    # Many workers would lose more by waiting than the last pair costs.
    first = len(points) if context.problem.width >= len(points) else 4
    outcomes = yield from gather(PROBE, points[:first])
    if interaction(outcomes) <= max_interaction:
        outcomes += yield from gather(PROBE, points[first:])
    return interaction(outcomes)


def interaction(outcomes: list[Outcome]) -> float:
    """What a sum leaves unexplained of these probes, as a share of their values' range.

    For an additive f, f(a) + f(b) is the same for all pairs with the same a + b. This is the range
    of those sums, or +inf if the probes cannot tell.
    """
    if len(outcomes) < 4:
        return math.inf
    points: Array = np.array([each.point for each in outcomes])
    costs = np.array([each.cost for each in outcomes]) / 2
    if points.shape[1] == 1:
        return 0.0
    # Among a few steps of a staircase, sums agree by chance.
    if costs.max() == math.inf or len(set(costs.tolist())) < len(costs) - 1:
        return math.inf
    sums: dict[bytes, list[float]] = {}
    for a, b in combinations(range(len(costs)), 2):
        sums.setdefault((points[a] + points[b]).tobytes(), []).append(costs[a] + costs[b])
    pairs = max(sums.values(), key=len)
    if 2 * len(pairs) < len(costs):  # A limit has moved a probe.
        return math.inf
    return max(float(np.ptp(pairs) - 4e-16 * np.abs(costs).max()), 0) / float(np.ptp(costs))


def find_working(context: Context) -> Rounds[None]:
    """Try points until one has a value: failures leave no method anything to go on.

    If x0 has failed too, it may still be near what works, so half are steps of all sizes from it.
    """
    rng, start = context.rng, context.problem.start
    while context.history.best is None:
        point = rng.random(context.dimension)
        if start is not None and rng.random() < 0.5:
            point = start + MIN_STEP ** rng.random() * (point - start)
        yield from gather("random", [point])


def scatter(context: Context) -> Rounds[None]:
    """Steps of all sizes from the best point, for ever. It always has a point on offer."""

    def step() -> Point:
        point, best = context.rng.random(context.dimension), context.history.best
        shortest = MIN_STEP if context.problem.noisy is False else NEAR_PROBE_STEPS[0]
        share = shortest ** context.rng.random()
        return point if best is None else best.point + share * (point - best.point)

    return offer("random", (step() for _ in count()))
