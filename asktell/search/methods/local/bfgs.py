"""Quasi-Newton descent (BFGS) on the continuous variables, and the evidence of when to stop it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.quadratic import lowest_in_box
from asktell.search.context import Context
from asktell.search.methods.local.differences import STAGE, Indices, Stencil, measure
from asktell.search.methods.local.line_search import Stepping
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Rounds

__all__ = ["STAGE", "TRIAL_STEPS", "Descent", "Ending", "descend"]

Ending: TypeAlias = Literal["converged", "stalled", "flat", "rough", "outdone"]

# With more variables than this, one descent moves a random part of them for a few steps.
MAX_VARIABLES = 300
STEPS_OF_A_PART = 8
# The first step, in each variable.
FIRST_STEP = 0.25
# A difference is this share of the expected step, and at least so many times the one at which
# rounding and curvature err alike.
DIFFERENCE = 1e-4
CLEARANCE = 3.0
ROUNDING = 2e-16
# The most by which one update may shrink the whole Hessian.
SHRINK = 0.3
# A function is rough if its slope is so many times steeper than its values explain (smooth ones
# are below 3), or if the descent is slow while it is far from convex.
TOO_STEEP = 6.0
# Slow: the first few steps move each variable less than this,
TRIAL_STEPS = 2
SHORT = 0.03
# or the recent ones gain less than this share of the way down from a typical value.
MEAGRE = 0.05
# Far from convex: a known point lies below the tangent plane by this share of that way.
BELOW = 0.5
# A descent gives up if so many times the gain of its recent steps would not reach the best value.
RECENT_STEPS = 3
HOPE = 10.0
# With this many workers a wait costs more evaluations than a gradient at a wrong guess does.
MANY_WORKERS = 4


@dataclass
class Descent:
    """Where a descent stands. `ending` says why it ended."""

    at: Outcome
    variables: Indices
    hessian: Array
    # Values are divided by this, so that their scale does not matter.
    unit: float = 1.0
    # What each step gained.
    gains: list[float] = field(default_factory=list)
    ending: Ending = "stalled"

    @property
    def steps(self) -> int:
        return len(self.gains)

    def stencil(self, centre: Point, gain: float) -> Stencil:
        """For the gradient after a step that gained so much."""
        least = CLEARANCE * math.sqrt(ROUNDING * abs(self.at.value) / self.unit)
        size = max(DIFFERENCE * math.sqrt(2 * gain / self.unit), least) if gain else 0.0
        return Stencil.around(centre, self.variables, self.hessian, size)

    def ended(self, ending: Ending) -> "Descent":
        self.ending = ending
        return self


def descend(
    context: Context,
    start: Outcome,
    *,
    cautious: bool = False,
    first_step: float = FIRST_STEP,
    precision: float = 0.0,
    is_blocked: Callable[[Outcome], bool] = lambda at: False,
) -> Rounds[Descent]:
    """Go downhill from a feasible start, until two steps gain less than `precision`.

    A `cautious` descent stops early on a rough function.
    """
    variables = np.flatnonzero(context.problem.domain.levels == 0)
    is_part = len(variables) > MAX_VARIABLES
    if is_part:
        variables = np.sort(context.rng.choice(variables, MAX_VARIABLES, replace=False))
    state = Descent(start, variables, np.eye(len(variables)))
    gradient = yield from _gradient(context, state, central=False)
    if not gradient.any():
        return state.ended("flat")
    if cautious and _steepness(context, start, gradient) > TOO_STEEP:
        return state.ended("rough")
    state.unit = float(np.abs(gradient).max())
    gradient /= state.unit
    state.hessian *= np.linalg.norm(gradient) / (first_step * math.sqrt(len(variables)))

    central = False
    while gradient.any():
        origin, here = state.at, state.at.point[variables]
        move = _newton_step(state.hessian, gradient, here)
        slope = float(gradient @ move) * state.unit
        found, ahead = yield from _step(context, state, move, slope, central)
        noise = 4 * ROUNDING * abs(found.value)
        if not origin.value - found.value > noise:
            if central or -slope < 100 * noise:
                return state.ended("converged" if -slope < 1e4 * noise else "stalled")
            central = True
            gradient = yield from _gradient(context, state, central)
            continue
        state.at, step = found, found.point[variables] - here
        state.gains.append(origin.value - found.value)
        if is_blocked(found):
            return state.ended("stalled")
        if np.abs(step).max() < 1e-12 or sum(state.gains[-2:]) < precision:
            break
        if cautious and _is_rough(context, state, start, origin, gradient * state.unit):
            return state.ended("rough")
        within_reach = found.value - HOPE * sum(state.gains[-RECENT_STEPS:]) <= context.to_beat
        is_hopeless = state.steps >= RECENT_STEPS and not within_reach
        if is_hopeless or (is_part and state.steps == STEPS_OF_A_PART):
            return state.ended("outdone")
        if ahead is None:
            ahead = yield from _gradient(context, state, central)
        _learn(state, step, ahead - gradient)
        gradient = ahead
    return state.ended("converged")


def _newton_step(hessian: Array, gradient: Array, here: Array) -> Array:
    """To the model's minimum in the cube. Most steps meet no wall, and need only one solve."""
    move = np.asarray(np.linalg.solve(hessian, -gradient), np.float64)
    if np.abs(here + move - 0.5).max() <= 0.5:
        return move
    return lowest_in_box(hessian, gradient, -here, 1 - here)


def _gradient(context: Context, state: Descent, central: bool) -> Rounds[Array]:
    stencil = state.stencil(state.at.point, state.gains[-1] if state.gains else 0.0)
    measured = yield from measure(stencil, context.rng, state.unit, state.at, central=central)
    assert measured is not None
    return measured[1]


def _step(
    context: Context, state: Descent, move: Array, slope: float, central: bool
) -> Rounds[tuple[Outcome, Array | None]]:
    """The next point, and its gradient if that was measured on the way."""
    if not slope < 0:
        return state.at, None
    direction = np.zeros(context.dimension)
    direction[state.variables] = move
    stepping = Stepping(state.at, direction, slope)
    if context.problem.width >= MANY_WORKERS and state.steps and not central:
        yield from stepping.search(rounds=1)
        if stepping.guess is not None:
            stencil = state.stencil(stepping.point_at(stepping.guess), -slope * stepping.guess / 2)
            if measured := (yield from measure(stencil, context.rng, state.unit, stepping.best)):
                return measured
    yield from stepping.search()
    return stepping.best, None


def _learn(state: Descent, step: Array, change: Array) -> None:
    """The BFGS update, with Powell's damping where the function curves the wrong way."""
    pushed = state.hessian @ step
    expected, measured = float(step @ pushed), float(step @ change)
    if not expected > 0:
        return
    if measured <= 0:
        share = 0.8 * expected / (expected - measured)
        change, measured = share * change + (1 - share) * pushed, 0.2 * expected
    # BFGS is slow to unlearn curvature that is too high, so all of it shrinks (Al-Baali).
    shrink = min(1.0, max(measured / expected, SHRINK))
    kept = state.hessian - pushed[:, None] * (pushed / expected)
    hessian = shrink * kept + change[:, None] * (change / measured)
    if np.isfinite(hessian).all():
        hessian.flat[:: len(step) + 1] *= 1 + 1e-14
        state.hessian = hessian


def _steepness(context: Context, start: Outcome, gradient: Array) -> float:
    """What the slope would add up to on the way to the first points, over their values' span."""
    points, values = context.history.points[:6], context.history.values[:6]
    if len(values) < 3 or values.max() == math.inf:  # Vetoes or failures hide the span.
        return 0.0
    span = np.ptp(np.append(values, start.value))
    distance = np.linalg.norm(points - start.point, axis=1).max()
    return float(np.sqrt(np.mean((gradient / span) ** 2)) * distance)


def _is_rough(
    context: Context, state: Descent, start: Outcome, origin: Outcome, gradient: Array
) -> bool:
    """`gradient` is that at `origin`, where the last step began."""
    history = context.history
    way = history.typical_value - state.at.value
    if state.steps <= TRIAL_STEPS:
        is_slow = np.sqrt(np.mean((state.at.point - start.point)[state.variables] ** 2)) < SHORT
    else:
        is_slow = sum(state.gains[-RECENT_STEPS:]) < MEAGRE * way
    if not is_slow:
        return False
    # On a convex function no point lies below the tangent plane, let alone far below.
    offsets = (history.points[-1000:] - origin.point)[:, state.variables]
    return bool((origin.value + offsets @ gradient - history.values[-1000:]).max() > BELOW * way)
