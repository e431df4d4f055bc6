"""Runs that start from a good point that is already known."""

import math
from functools import partial

import numpy as np

from asktell.search.auto.constrained import boundary
from asktell.search.auto.local import descent
from asktell.search.auto.local.descent import Descent, Ending, descend
from asktell.search.auto.local.sweeps import Pass, Sweeps
from asktell.search.auto.opening import typical_value
from asktell.search.auto.population.evolution import Evolution, unfold, usual_size
from asktell.search.auto.population.gaussian import MAX_CORRELATED, Gaussian
from asktell.search.context import UNLIMITED, Context
from asktell.search.outcome import Outcome
from asktell.search.paper.cascade import cascade
from asktell.search.paper.masotti import Masotti
from asktell.search.runtime.rounds import Rounds, relay

# For a separable function: quickly at first, and then thoroughly.
PASSES = (Pass(8, 1e-3), Pass(20, 1e-10), Pass(60, 1e-10, True), Pass(100, 1e-10, True))
# With several workers they are short, since each begins by taking in what spare workers found.
OVERLAPPING_PASSES = (PASSES[0], Pass(8, 1e-10), *[Pass(12, 1e-10, True)] * 8, PASSES[-1])
# For any other function, sweeps end when so many axes in a row have gained nothing.
BARREN_AXES = 3
SCOUTING = Pass(30, 1e-3, True)
# Sweeps of the levels take so many turns with descents, which stop at this share of the way down.
LEVEL_TURNS = 6
LEVEL_PRECISION = 1e-3
# The widest deviation of an evolution that takes over from a descent, and of one around the best.
TAKEOVER_WIDTH = 1e-3
NEARBY_WIDTHS = (0.01, 0.1)


def settle(context: Context, start: Outcome | None, *, cautious: bool = False) -> Rounds[Ending]:
    """Descend. If that stalls at the best point known, as on a ridge, evolution takes over."""
    if start is not None and boundary.is_needed(context):
        return (yield from boundary.follow(context, start)).ending
    if start is None or start.cost == math.inf or context.problem.domain.levels.all():
        return "rough"
    is_at_edge = partial(boundary.is_at_edge, context)
    state = yield from descend(context, start, cautious=cautious, is_blocked=is_at_edge)
    if state.ending == "stalled" and is_at_edge(state.at):
        run = yield from boundary.follow(context, state.at)
        if run.ending != "stalled" or run.has_edges or run.at.violation:
            return run.ending
        state = yield from descend(context, run.at)
    is_best = state.at is context.history.best
    if state.ending == "stalled" and is_best and state.steps > descent.TRIAL_STEPS:
        yield from Evolution(context, _shaped_like(state)).run()
    return state.ending


def choose_levels(context: Context, start: Outcome) -> Rounds[Outcome]:
    """Sweep the discrete variables and descend in the others, until the levels stay as they are."""
    discrete = np.flatnonzero(context.problem.domain.levels)
    is_mixed = 0 < len(discrete) < context.dimension
    if not is_mixed or start.cost == math.inf or boundary.is_needed(context):
        return start
    for turn in range(LEVEL_TURNS):
        sweeps = Sweeps(start, separable=False)
        axes = context.rng.permutation(discrete).tolist()
        yield from relay(sweeps.sweep(axes, [PASSES[0]]), context.child(UNLIMITED))
        if turn and sweeps.best is start:
            break
        precision = LEVEL_PRECISION * abs(typical_value(context.history) - sweeps.best.value)
        start = (yield from descend(context, sweeps.best, precision=precision)).at
    return start


def evolve_nearby(context: Context, best: Outcome) -> Rounds[None]:
    widths = np.full(context.dimension, math.exp(context.rng.uniform(*np.log(NEARBY_WIDTHS))))
    size = max(usual_size(context.dimension), context.problem.width)
    yield from Evolution(context, Gaussian(unfold(best.point), widths, size)).run()


def solve_separable(context: Context, best: Outcome) -> Rounds[None]:
    problem = context.problem
    # An edge couples the variables.
    sweeps = Sweeps(best, separable=True, is_blocked=partial(boundary.is_at_edge, context))
    for passes in [[each] for each in PASSES] if problem.width == 1 else [OVERLAPPING_PASSES]:
        axes = context.rng.permutation(context.dimension).tolist()
        most = max(problem.remaining // len(axes), 3)
        within = [each._replace(budget=min(each.budget, most)) for each in passes]
        yield from relay(sweeps.sweep(axes, within), context.child(UNLIMITED))


def sweep_while_it_pays(context: Context, best: Outcome) -> Rounds[None]:
    if best.cost == math.inf:
        return
    sweeps, barren = Sweeps(best, separable=False), 0
    axes = context.rng.permutation(context.dimension)
    lanes = min(context.problem.width, len(axes))
    has_gained = False
    while barren < (len(axes) if has_gained else min(BARREN_AXES, len(axes))):
        before = sweeps.best.point
        search = sweeps.sweep(axes[:lanes].tolist(), [SCOUTING])
        yield from relay(search, context.child(UNLIMITED))
        # Only a jump to another valley counts. Other stages are quicker within one.
        jumped = np.abs(sweeps.best.point - before).max() > 0.02
        barren, has_gained = 0 if jumped else barren + lanes, has_gained or jumped
        axes = np.roll(axes, -lanes)
    if has_gained:
        yield from settle(context, sweeps.best)


def cool(context: Context, best: Outcome, budget: int) -> Rounds[None]:
    """The paper's cascade."""
    yield from relay(lambda own: cascade(own, Masotti(), [best], budget), context.child(budget))


def _shaped_like(state: Descent) -> Gaussian:
    """A distribution that starts with what the descent learned of the curvature."""
    dimension = len(state.at.point)
    curvatures, axes = np.linalg.eigh(state.hessian)
    variances = 1 / np.maximum(curvatures / curvatures[-1], 1e-12)
    if dimension > MAX_CORRELATED:
        widths, shape = np.ones(dimension), None
    else:
        covariance = np.eye(dimension)
        covariance[np.ix_(state.variables, state.variables)] = (axes * variances) @ axes.T
        widths = np.sqrt(covariance.diagonal())
        shape = covariance / widths / widths[:, None]
    widths *= TAKEOVER_WIDTH / widths.max()
    return Gaussian(unfold(state.at.point), widths, usual_size(dimension), shape)
