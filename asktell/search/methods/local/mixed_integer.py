"""Local search in all kinds of variables: descents in the continuous ones, sweeps in the others.

A variable on a fine grid first moves with the continuous ones. Then all levels are swept, or, where
a constraint binds, changed as its multiplier advises. Descents follow each change. In a fit the
other parameters make up for a wrong level, so each neighbouring level is judged after a refit.
"""

from collections.abc import Iterator

import numpy as np

from asktell.arrays import Mask, Point
from asktell.search.context import Context
from asktell.search.domain import Domain
from asktell.search.methods.local.handover import minimize_smooth
from asktell.search.methods.local.iterate import BOUNDARY, DESCENT
from asktell.search.methods.local.state import LocalState, Stopping
from asktell.search.methods.sweeps import Pass, Sweeps
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Rounds, gather, relay

# Tuned on bbob-mixint's instances 1 to 5, and the `constraints` suite's tuning problems.
FINE_LEVELS = 32  # Levels from which an ordered variable has slopes.
MAX_TURNS = 6  # Of sweeps.
SWEEP = Pass(8, 1e-3)
PRECISION = 1e-3  # Of a descent between sweeps, as a share of the total gain.
MAX_AXES = 20  # Whose neighbouring levels are tried along a boundary.
FOLLOWED = 3  # Neighbours that are followed up.
REFITTED = 8  # The same in a fit.
MIN_RISE = 0.01  # Share of the value. A level that adds less leaves nothing for a refit to gain.


def has_slope(domain: Domain) -> Mask:
    """Which variables are continuous, or on a fine grid."""
    found: Mask = (domain.levels == 0) | ((domain.levels >= FINE_LEVELS) & ~domain.unordered)
    return found


def neighbours_of(domain: Domain, point: Point) -> Iterator[Point]:
    """The next level to each side in each variable on a grid, and every other choice."""
    for axis in np.flatnonzero(domain.levels):
        count = domain.levels[axis]
        for steps in range(1 - count, count) if domain.unordered[axis] else (-1, 1):
            other = point.copy()
            other[axis] += steps / count
            if steps and 0 <= other[axis] <= 1:
                yield other


def descend(context: Context, start: Outcome, radius: float, stop: Stopping) -> Rounds[LocalState]:
    """The state at the end of a local search."""
    domain = context.problem.domain
    state = LocalState(context, start, np.flatnonzero(has_slope(domain)), radius, stop)
    if not len(state.variables):
        return state
    if domain.levels.any() and not (stop.cautious or context.problem.least_squares):
        state.stop = stop._replace(precision=PRECISION * state.total_gain)
    has_fine_grid = domain.levels[has_slope(domain)].any()
    is_fit = context.problem.least_squares and len(start.outputs) > 1
    if is_fit and domain.levels.any() and not has_fine_grid:
        yield from _fit_roughly(state)
    else:
        state.ending = yield from minimize_smooth(state)
    if not domain.levels.any() or (stop.cautious and state.ending in ("rough", "flat")):
        return state
    stop = stop._replace(cautious=False)
    is_done = state.stop.precision <= stop.precision and not has_fine_grid
    is_done |= is_fit and not state.is_leading and not has_fine_grid
    if not state.is_constrained and not state.at.violation:
        found = yield from _sweep_discrete(context, state.at, radius)
        is_done &= found is state.at
        state.at = found
    if is_fit and state.is_leading and not state.at.violation:
        found = yield from _refit_neighbours(context, state.at, radius)
        is_done &= found is state.at
        state.at = found
    if not is_done:
        state = yield from _descend_continuous(context, state.at, radius, stop)
    while state.is_constrained and not state.at.violation:
        if (better := (yield from _along_boundary(state))) is None:
            break
        state = better
    return state


def _descend_continuous(
    context: Context, start: Outcome, radius: float, stop: Stopping
) -> Rounds[LocalState]:
    """With the levels held."""
    continuous = np.flatnonzero(context.problem.domain.levels == 0)
    state = LocalState(context, start, continuous, radius, stop)
    state.ending = (yield from minimize_smooth(state)) if len(state.variables) else "converged"
    return state


def _sweep_discrete(context: Context, start: Outcome, radius: float) -> Rounds[Outcome]:
    """Sweeps take turns with descents, until the levels stay as they are."""
    discrete = np.flatnonzero(context.problem.domain.levels)
    for _ in range(MAX_TURNS if start.value < np.inf else 0):
        sweeps = Sweeps(start, separable=False)
        axes = context.rng.permutation(discrete).tolist()
        yield from relay(sweeps.sweep(axes, [SWEEP]), context)
        if sweeps.best is start:
            break
        stop = Stopping(PRECISION * abs(context.history.typical_value - sweeps.best.value))
        start = (yield from _descend_continuous(context, sweeps.best, radius, stop)).at
    return start


def _fit_roughly(state: LocalState) -> Rounds[None]:
    """To a precision in proportion to the value at its end, which is enough to compare levels."""
    is_due = len(state.variables) > 0
    while is_due:
        before = state.at.value
        state.stop = state.stop._replace(precision=PRECISION * before)
        state.ending = yield from minimize_smooth(state)
        is_due = state.ending == "converged" and state.at.value < before / 10


def _refit_neighbours(context: Context, best: Outcome, radius: float) -> Rounds[Outcome]:
    """Refit at the neighbouring levels, the lowest value first, until none is better."""
    domain = context.problem.domain
    state = LocalState(context, best, np.flatnonzero(domain.levels == 0), radius, Stopping())
    yield from _fit_roughly(state)
    is_discrete, best, origin = domain.levels > 0, state.at, None
    tried = {best.point[is_discrete].tobytes()}
    while best is not origin:
        origin = best
        points = [domain.snap(each) for each in neighbours_of(domain, origin.point)]
        points = [each for each in points if each[is_discrete].tobytes() not in tried]
        starts = sorted((yield from gather(DESCENT, points)), key=merit)
        for start in starts[:REFITTED]:
            held = is_discrete & (start.point != origin.point)
            is_ordered = not domain.unordered[held].any()
            if is_ordered and start.cost <= (1 + MIN_RISE) * origin.cost:
                best = min(best, start, key=merit)
                continue
            last, variables = origin, np.flatnonzero(has_slope(domain) & ~held)
            while (key := start.point[is_discrete].tobytes()) not in tried and start.cost < np.inf:
                tried.add(key)
                state = LocalState(context, start, variables, radius, Stopping(to_beat=best.cost))
                yield from _fit_roughly(state)
                if not state.at.cost < best.cost:
                    break
                best = state.at
                if is_ordered:  # The valley leads on.
                    [start] = yield from gather(DESCENT, [(2 * best.point - last.point).clip(0, 1)])
                    last = best
            if best is not origin and is_ordered:
                break
    return best


def _along_boundary(state: LocalState) -> Rounds[LocalState | None]:
    """The multipliers say what a neighbour gives once the continuous variables have adapted."""
    context, at, domain = state.context, state.at, state.context.problem.domain
    axes = context.rng.permutation(np.flatnonzero(domain.levels))[:MAX_AXES]
    moves = np.zeros((len(axes), context.dimension))
    moves[np.arange(len(axes)), axes] = 1 / domain.levels[axes]
    points = domain.snap(at.point + np.vstack([moves, -moves]))
    neighbours = yield from gather(BOUNDARY, points[(points != at.point).any(axis=1)])
    neighbours = [each for each in neighbours if state.lagrangian(each) < at.value]
    neighbours.sort(key=state.lagrangian)
    # All promising changes at once: of two that bind together, neither gains alone.
    joint = at.point + sum(each.point - at.point for each in neighbours)
    if len(neighbours) > 1:
        neighbours = [*(yield from gather(BOUNDARY, [joint])), *neighbours]
    for start in neighbours[:FOLLOWED]:
        best = state
        while True:
            stop = Stopping(state.stop.precision, to_beat=best.at.cost)
            other = yield from _descend_continuous(context, start, state.radius, stop)
            if not other.at.cost < best.at.cost:
                break
            best = other
            [start] = yield from gather(BOUNDARY, [2 * best.at.point - at.point])
        if best is not state:
            return best
    return None
