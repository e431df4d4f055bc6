"""Draws points, for the initial design and to maximize an acquisition, as the domain calls for."""

import math
from collections.abc import Callable
from itertools import islice
from typing import TypeAlias

import numpy as np

from asktell.arrays import Array, Indices, Mask, Point
from asktell.models.geometry import clearance, distances, max_distances
from asktell.search.context import Context, Problem
from asktell.search.domain import Domain
from asktell.search.hunch import Hunch
from asktell.search.roles import HUNCH

Score: TypeAlias = Callable[[Array], Array]

# Bounds on the time a point.
MAX_POINTS = 160  # Results in the model, and those that a new point is kept apart from.
MAX_PLACINGS = 25  # Candidates that are moved exactly onto linear limits.
MAX_ROWS = 1500  # The rows of a large pool that are scored at a time.
RECENT = 1000  # The latest results, from which a new point must differ.

# Tuned on the lab, noise, constraints and reactions suites, with `--tuning`.
# Until values have proved exact, a point keeps `MIN_GAP` from the others in some variable.
# Under noise it may come nearer, and each reading there takes `CROWDING` off its log
# acquisition.
MIN_GAP = 0.006
CROWDING = 6.0

# The initial design
EXTRA_DESIGN_POINTS = 3  # It has these and d more.
DESIGN_CHOICES = 10  # It is long enough to try each of up to 10 choices once.
DESIGN_DRAWS = 8  # Random points, of which each design point is the most isolated.
BOUND_WEIGHT = 5.0  # A bound counts as a point at this multiple of its distance.
FEW_LEVELS = 10  # A grid of up to 10 levels is covered evenly, as choices are.

# Factors on the deviation in the expected improvement. A pool's rows are far apart, so what
# happens between them counts as noise, and its few rounds do not repay much exploring.
POOL_EXPLORATION = 0.6
JUDGED_EXPLORATION = 0.6  # A far sample that loses says little.
CHOICE_EXPLORATION = 1.4  # Where all variables are choices or coarse grids.

# The acquisition is maximized over `CANDIDATES` random points of each kind. Then, for each of
# `STEP_SIZES` as a share of the box, the 4 best take 16 random steps each.
CANDIDATES = 200
STEP_SIZES = (0.3, 0.15, 0.07, 0.03, 0.01)


def mean_dimension(domain: Domain) -> float:
    """How many variables exist at a point, on average."""
    if not domain.conditional.any():
        return domain.dimension
    points = np.random.default_rng(0).random((64, domain.dimension))
    return float((~domain.absent(points)).sum(axis=1).mean())


def fine_share(domain: Domain) -> float:
    """The share of variables that are continuous or finely gridded: 1 without choices."""
    if domain.pooled:
        return 0.0
    return float(np.mean(~_coarse(domain))) if domain.unordered.any() else 1.0


def exploration(problem: Problem) -> float:
    """The factor on the model's deviation in the expected improvement."""
    domain = problem.domain
    if problem.comparisons:
        return JUDGED_EXPLORATION
    if domain.pooled:
        return POOL_EXPLORATION
    return 1 + (CHOICE_EXPLORATION - 1) * (1 - fine_share(domain))


def design_size(domain: Domain, optima: int) -> int:
    """How many points are spread out before the model chooses any."""
    choices = min(int(domain.levels[domain.unordered].max(initial=0)), DESIGN_CHOICES)
    spread = round(mean_dimension(domain)) + round(fine_share(domain) * EXTRA_DESIGN_POINTS)
    return max(spread, choices) + 2 * (optima - 1)


def random_steps(context: Context, count: int, low: float, high: float) -> Array:
    """Normal steps (count, d), each with a deviation that is log-uniform in [low, high]."""
    sizes = np.exp(context.rng.uniform(math.log(low), math.log(high), (count, 1)))
    return sizes * context.rng.standard_normal((count, context.dimension))


def perturbed(context: Context, centres: Array, count: int, low: float, high: float) -> Array:
    """`random_steps` from random `centres`. Each discrete variable is redrawn with chance 1 / d."""
    rng, levels = context.rng, context.problem.domain.levels
    starts = centres[rng.integers(len(centres), size=count)]
    points = starts + random_steps(context, count, low, high)
    redrawn = (levels > 0) & (rng.random(points.shape) < 1 / points.shape[1])
    return np.where(redrawn, rng.random(points.shape), points)


def on_hunch(problem: Problem) -> int:
    """How many results were spent on the user's hunch, beside its centre."""
    histories = (problem.history, problem.outside) if problem.hunch else ()
    return sum(history.stages.count(HUNCH) for history in histories)


def space_filling(
    context: Context, taken: Array, discount: Score | None = None, hunch: Hunch | None = None
) -> Point:
    """A maximin point: of a few random ones with the least used levels, the most isolated.

    `discount` is the logarithm of a factor against each, for its price. With a `hunch` the point
    lies within it, if the rules allow.
    """
    domain, rng, count = context.problem.domain, context.rng, DESIGN_DRAWS
    coarse = _coarse(domain)
    drawn, exists = rng.random((count, context.dimension)), ~domain.absent(taken)
    for axis in np.flatnonzero(coarse):
        levels = int(domain.levels[axis])
        used = (taken[exists[:, axis], axis] * levels).astype(int)
        uses = np.bincount(used, minlength=levels)[:levels]
        drawn[:, axis] = (rng.choice(np.flatnonzero(uses == uses.min()), count) + 0.5) / levels
    spares = rng.random((CANDIDATES, context.dimension))
    if hunch:
        drawn, spares = hunch.moved(drawn), np.vstack([hunch.moved(spares), spares])
    placed = filter(None, map(domain.place, [*drawn, *spares]))
    drawn = np.array([point for point, _ in islice(placed, count)] or drawn)
    others = taken[-MAX_POINTS:]
    weight = BOUND_WEIGHT
    gaps = [clearance(point, others, domain.unordered, ~coarse, weight) for point in drawn]
    factors = np.exp(-discount(drawn)) if discount else 1
    return np.array(drawn[np.argmax(gaps * np.asarray(factors))])


def maximize_acquisition(
    context: Context,
    score: Score,
    centre: Point,
    radius: Array | float,
    taken: Array,
    candidates: Array | None = None,
) -> Point | None:
    """Maximize `score` over the box `centre` ± `radius`, by random search with shrinking steps.

    It starts from `candidates` (k, d), by default steps from the centre. In a pool it ranks the
    rows instead. The result is the best point that the domain allows and that is not among those
    `taken` (n, d); None if there is none.
    """
    domain, (low, high) = context.problem.domain, np.clip([centre - radius, centre + radius], 0, 1)
    gap = min_gap(context.problem)
    if context.problem.noisy:  # Any point but a failure may be worth another reading.
        history, score = context.history, _with_crowding_penalty(score, taken, gap)
        taken, gap = history.points[history.values == math.inf][-RECENT:], 0
    if domain.pool is not None:
        rows = domain.pool.rows()
        if np.any(high - low < 1):
            rows = rows[((low <= rows) & (rows <= high)).all(axis=1)]
        return first_new(domain, _ranked_rows(context, score, rows), taken, gap)
    if candidates is None:
        moves = radius * random_steps(context, CANDIDATES, 0.001, 1)
        candidates = np.vstack([centre, centre + moves])
    candidates = domain.approach(candidates.clip(low, high))
    scores = score(candidates)
    for length in STEP_SIZES:
        leaders = candidates[_best_rows(domain, candidates, scores, 4).repeat(16)]
        moves = radius * random_steps(context, len(leaders), length / 20, length)
        if domain.unordered.any():  # A choice has no neighbours, so one is drawn anew instead.
            redrawn = context.rng.random(moves.shape) < 1 / context.dimension
            jumps = redrawn * (context.rng.uniform(low, high, moves.shape) - leaders)
            moves = np.where(domain.unordered, jumps, moves)
        moved = domain.approach((leaders + moves).clip(low, high))
        candidates, scores = np.vstack([candidates, moved]), np.append(scores, score(moved))
    return first_new(domain, candidates[np.argsort(-scores)], taken, gap)


def min_gap(problem: Problem) -> float:
    """A point nearer than this to a known one is a waste, unless the values have proved exact."""
    return 1e-12 if problem.noisy is False or problem.drift else MIN_GAP


def _with_crowding_penalty(score: Score, taken: Array, gap: float) -> Score:
    """The score, less a penalty for each reading that is or will be taken at the same place."""
    from scipy.spatial.distance import cdist

    def penalized(points: Array) -> Array:
        near = (cdist(points, taken[-MAX_POINTS:], "chebyshev") < gap).sum(axis=1)
        scores: Array = score(points) - CROWDING * near
        return scores

    return penalized if len(taken) else score


def first_new(domain: Domain, points: Array, taken: Array, gap: float = 1e-12) -> Point | None:
    """Where the first point leads that is not vetoed, and more than `gap` from those taken."""

    def is_new(point: Point) -> bool:
        return bool(max_distances(taken, point).min(initial=1) > gap)

    tried = islice(filter(is_new, points), MAX_PLACINGS if domain.limited else None)
    return next((each[0] for each in map(domain.place, tried) if each and is_new(each[0])), None)


def _coarse(domain: Domain) -> Mask:
    return domain.unordered | ((domain.levels > 0) & (domain.levels <= FEW_LEVELS))


def _ranked_rows(context: Context, score: Score, rows: Array) -> Array:
    """Best first. Of a large pool: a sample, and then twice the neighbours of the best so far."""
    if len(rows) <= 2 * MAX_ROWS:
        return rows[np.argsort(-score(rows))] if len(rows) else rows
    unordered, count = context.problem.domain.unordered, MAX_ROWS
    scored = rows[context.rng.choice(len(rows), count, replace=False)]
    scores = score(scored)
    for _ in range(2):
        gaps = distances(rows, scored[scores.argmax()], unordered)
        near = rows[np.sort(np.argpartition(gaps, count // 4)[: count // 4])]
        scored, scores = np.vstack([scored, near]), np.append(scores, score(near))
    return scored[np.argsort(-scores)]


def _best_rows(domain: Domain, candidates: Array, scores: Array, count: int) -> Indices:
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
