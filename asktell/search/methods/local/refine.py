"""The one way into local search: it picks the method, and hands over where that stalls."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from asktell.search.context import UNLIMITED, Context
from asktell.search.methods.cma_es.evolution import Evolution, unfold, usual_size
from asktell.search.methods.cma_es.gaussian import MAX_CORRELATED, Gaussian
from asktell.search.methods.local import bfgs, sqp
from asktell.search.methods.local.bfgs import STAGE, Descent, Ending, descend
from asktell.search.methods.sweeps import Pass, Sweeps
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Rounds, relay

__all__ = ["STAGE", "Ending", "Refined", "refine"]

# Sweeps of the levels take so many turns with descents, which stop at this share of the way down.
LEVEL_TURNS = 6
LEVEL_PRECISION = 1e-3
# The widest deviation of an evolution that takes over from a descent.
TAKEOVER_WIDTH = 1e-3


class Refined(NamedTuple):
    """The best point that a local search reached, and why it ended."""

    at: Outcome
    ending: Ending


def refine(
    context: Context,
    start: Outcome,
    *,
    radius: float = bfgs.FIRST_STEP,
    precision: float = 0.0,
    cautious: bool = False,
) -> Rounds[Refined]:
    """Go downhill from `start`, which may break constraints, in all kinds of variables.

    The first steps move each variable by about `radius`. It has "converged" once steps gain less
    than `precision`, and is "outdone" once it cannot reach `context.to_beat`. It is "flat" if the
    start shows no slope, and "stalled" if a slope leads no further. A `cautious` search ends as
    "rough" at the first signs of ruggedness.
    """
    if context.problem.domain.levels.all():
        return Refined(start, "flat")
    if not cautious:
        start = yield from _choose_levels(context, start)
    found = yield from _settle(context, start, radius, precision, cautious)
    if cautious and found.ending not in ("rough", "flat"):
        other = yield from _choose_levels(context, found.at)
        if other is not found.at:
            return (yield from _settle(context, other, radius, precision, cautious=False))
    return found


def _settle(
    context: Context, start: Outcome, radius: float, precision: float, cautious: bool
) -> Rounds[Refined]:
    """Descend. If that stalls at the best point known, as on a ridge, evolution takes over."""
    if sqp.is_needed(context):
        run = yield from sqp.follow(context, start, radius)
        return Refined(run.at, run.ending)
    if start.cost == math.inf:
        return Refined(start, "rough")
    is_at_edge = partial(sqp.is_at_edge, context)
    state = yield from descend(
        context,
        start,
        cautious=cautious,
        first_step=radius,
        precision=precision,
        is_blocked=is_at_edge,
    )
    if state.ending == "stalled" and is_at_edge(state.at):
        run = yield from sqp.follow(context, state.at)
        if run.ending != "stalled" or run.has_edges or run.at.violation:
            return Refined(run.at, run.ending)
        state = yield from descend(context, run.at)
    is_best = state.at is context.history.best
    if state.ending == "stalled" and is_best and state.steps > bfgs.TRIAL_STEPS:
        found = yield from Evolution(context, _shaped_like(state)).run()
        return Refined(min(state.at, found or state.at, key=merit), "stalled")
    return Refined(state.at, state.ending)


def _choose_levels(context: Context, start: Outcome) -> Rounds[Outcome]:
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
