"""The one way into local search: it picks the method, and hands over where that stalls."""

import math
from functools import partial

import numpy as np

from asktell.search.context import UNLIMITED, Context
from asktell.search.methods.cma_es.evolution import Evolution, unfold, usual_size
from asktell.search.methods.cma_es.gaussian import MAX_CORRELATED, Gaussian
from asktell.search.methods.local import bfgs, sqp
from asktell.search.methods.local.bfgs import Descent, Ending, descend
from asktell.search.methods.sweeps import Pass, Sweeps
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Rounds, relay

# Sweeps of the levels take so many turns with descents, which stop at this share of the way down.
LEVEL_TURNS = 6
LEVEL_PRECISION = 1e-3
# The widest deviation of an evolution that takes over from a descent.
TAKEOVER_WIDTH = 1e-3


def settle(context: Context, start: Outcome | None, *, cautious: bool = False) -> Rounds[Ending]:
    """Descend. If that stalls at the best point known, as on a ridge, evolution takes over."""
    if start is not None and sqp.is_needed(context):
        return (yield from sqp.follow(context, start)).ending
    if start is None or start.cost == math.inf or context.problem.domain.levels.all():
        return "rough"
    is_at_edge = partial(sqp.is_at_edge, context)
    state = yield from descend(context, start, cautious=cautious, is_blocked=is_at_edge)
    if state.ending == "stalled" and is_at_edge(state.at):
        run = yield from sqp.follow(context, state.at)
        if run.ending != "stalled" or run.has_edges or run.at.violation:
            return run.ending
        state = yield from descend(context, run.at)
    is_best = state.at is context.history.best
    if state.ending == "stalled" and is_best and state.steps > bfgs.TRIAL_STEPS:
        yield from Evolution(context, _shaped_like(state)).run()
    return state.ending


def choose_levels(context: Context, start: Outcome) -> Rounds[Outcome]:
    """Sweep the discrete variables and descend in the others, until the levels stay as they are."""
    discrete = np.flatnonzero(context.problem.domain.levels)
    is_mixed = 0 < len(discrete) < context.dimension
    if not is_mixed or start.cost == math.inf or sqp.is_needed(context):
        return start
    for turn in range(LEVEL_TURNS):
        sweeps = Sweeps(start, separable=False)
        axes = context.rng.permutation(discrete).tolist()
        yield from relay(sweeps.sweep(axes, [Pass(8, 1e-3)]), context.child(UNLIMITED))
        if turn and sweeps.best is start:
            break
        precision = LEVEL_PRECISION * abs(context.history.typical_value - sweeps.best.value)
        start = (yield from descend(context, sweeps.best, precision=precision)).at
    return start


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
