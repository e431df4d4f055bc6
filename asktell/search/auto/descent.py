"""Quasi-Newton descent (BFGS) on the continuous variables, with gradients by differences.

The differences are taken along the axes of the Hessian learned so far, each in proportion to the
step expected there. That keeps them accurate in a narrow valley and far above the rounding error.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from asktell.search.auto.quadratic import lowest_in_box
from asktell.search.auto.rounds import Round, Rounds
from asktell.search.context import Context
from asktell.search.protocol import Array, Outcome, Point

Indices: TypeAlias = NDArray[np.intp]
Ending: TypeAlias = Literal["converged", "stalled", "flat", "rough", "outdone"]

STAGE = "descent"
# With more variables than this, one descent moves a random part of them for a few steps.
MAX_VARIABLES = 300
STEPS_OF_A_PART = 8
FIRST_DIFFERENCE = 3e-5
# A difference as a share of the expected step.
DIFFERENCE = 1e-4
# The first step, in each variable.
FIRST_STEP = 0.25
ROUNDING = 2e-16
# A difference is at least so many times the one at which rounding and curvature err alike.
CLEARANCE = 3.0
# The most by which one update may shrink the whole Hessian.
SHRINK = 0.3
# A function is rough if it is not convex and so many steps move each variable less than this.
TRIAL_STEPS = 2
ROUGH = 0.03
# Or if its slope is so many times steeper than its values explain. Smooth ones are below 3.
TOO_STEEP = 6.0
# A descent gives up if so many times the gain of its recent steps would not reach the best value.
RECENT_STEPS = 3
HOPE = 10.0
# A line search is content when its parabola promises less than this share more.
CONTENT = 0.1
MAX_LINE_SAMPLES = 10
# Spare workers probe a direction up to so many times, until one of them answers.
PROBES = 8


@dataclass
class Descent:
    """Where a descent stands. `ending` says why it ended."""

    at: Outcome
    variables: Indices
    hessian: Array
    # Values are divided by this, so that their scale does not matter.
    unit: float = 1.0
    # The size of the last step, in the Hessian's metric.
    stride: float = 0.0
    steps: int = 0
    ending: Ending = "stalled"


def descend(context: Context, start: Outcome, *, cautious: bool = False) -> Rounds[Descent]:
    """Go downhill from a feasible start. A `cautious` descent stops early on a rough function."""
    variables = np.flatnonzero(context.problem.domain.levels == 0)
    if len(variables) > MAX_VARIABLES:
        variables = np.sort(context.rng.choice(variables, MAX_VARIABLES, replace=False))
    size = len(variables)
    state = Descent(start, variables, np.eye(size))
    values = [start.value]
    step = last_gradient = None
    central, is_convex = False, True
    while True:
        gradient = yield from _gradient(state, central)
        if not gradient.any():
            state.ending = "converged" if state.steps else "flat"
            return state
        if not state.steps and not central:
            if cautious and _steepness(context, start, gradient) > TOO_STEEP:
                state.ending = "rough"
                return state
            state.unit = float(np.abs(gradient).max())
            gradient /= state.unit
            state.hessian *= np.linalg.norm(gradient) / (FIRST_STEP * math.sqrt(size))
        if step is not None and last_gradient is not None:
            _learn(state, step, gradient - last_gradient)
        origin, here = state.at, state.at.point[variables]
        move = lowest_in_box(state.hessian, gradient, -here, 1 - here)
        slope = float(gradient @ move) * state.unit
        found = state.at
        if slope < 0:
            direction = np.zeros(context.dimension)
            direction[variables] = move
            found = yield from _line_search(state.at, direction, slope)
        noise = 4 * ROUNDING * abs(found.value)
        if not state.at.value - found.value > noise:
            if central or -slope < 100 * noise:
                state.ending = "converged" if -slope < 1e4 * noise else "stalled"
                return state
            central, step = True, None
            continue
        step, last_gradient = found.point[variables] - here, gradient
        state.stride = math.sqrt(2 * (state.at.value - found.value) / state.unit)
        state.at = found
        state.steps += 1
        values.append(found.value)
        if np.abs(step).max() < 1e-12:
            state.ending = "converged"
            return state
        if cautious and state.steps <= TRIAL_STEPS:
            is_convex = is_convex and _lies_above(context, variables, origin, gradient * state.unit)
            travelled = float(np.linalg.norm(found.point - start.point)) / math.sqrt(size)
            if not is_convex and travelled < ROUGH:
                state.ending = "rough"
                return state
        best = context.history.best
        recent_gain = values[max(-len(values), -1 - RECENT_STEPS)] - found.value
        if best and state.steps >= RECENT_STEPS and found.value - HOPE * recent_gain > best.cost:
            state.ending = "outdone"
            return state
        if size < context.dimension and size == MAX_VARIABLES and state.steps == STEPS_OF_A_PART:
            state.ending = "outdone"
            return state


def _steepness(context: Context, start: Outcome, gradient: Array) -> float:
    """What the slope would add up to on the way to the first points, over what their values span."""
    points, values = context.history.points[:6], context.history.values[:6]
    span = np.ptp(np.append(values[values < math.inf], start.value))
    distance = np.linalg.norm(points - start.point, axis=1).max()
    return float(np.sqrt(np.mean((gradient / span) ** 2)) * distance)


def _lies_above(context: Context, variables: Indices, origin: Outcome, gradient: Array) -> bool:
    """Whether the far points seen lately lie above the tangent plane, as on a convex function."""
    points, values = context.history.points[-1000:], context.history.values[-1000:]
    offsets = (points - origin.point)[:, variables]
    far = np.abs(offsets).max(axis=1) > ROUGH
    return bool((values[far] - origin.value >= offsets[far] @ gradient).all())


def _gradient(state: Descent, central: bool) -> Rounds[Array]:
    directions, lengths, curvatures = _differences(state)
    size = len(lengths)
    offsets = np.zeros((size, len(state.at.point)))
    offsets[:, state.variables] = directions * lengths[:, None]
    ahead = state.at.point + offsets
    behind = state.at.point - offsets
    # At a wall, the second sample lies further in.
    walled = ((behind < 0) | (behind > 1)).any(axis=1)
    other = np.where(walled, 2.0, -1.0)
    sent: list[tuple[int, float]] = []
    samples: list[dict[float, float]] = [{} for _ in range(size)]
    wanted = 2 if central else 1

    def probes() -> Iterator[Point]:
        for attempt in range(PROBES):
            for index in range(size):
                if len(samples[index]) < wanted:
                    multiple = (other[index] if attempt % 2 else 1.0) * 0.8 ** (attempt // 2)
                    sent.append((index, multiple))
                    yield (
                        ahead[index] if not attempt else state.at.point + multiple * offsets[index]
                    )

    round = Round(STAGE, probes(), wanted * size)
    missing, tries = size, [0] * size
    while missing:
        yield round
        while round.answers:
            position, outcome = round.answers.popitem()
            index, multiple = sent[position]
            tries[index] += 1
            if len(samples[index]) < wanted:
                if outcome.cost < math.inf:
                    samples[index][multiple] = (outcome.value - state.at.value) / state.unit
                missing -= len(samples[index]) == wanted or tries[index] == PROBES
    slopes = np.zeros(size)
    for index, rises in enumerate(samples):
        length = lengths[index]
        if len(rises) == 2:
            (a, rise_a), (b, rise_b) = rises.items()
            slopes[index] = (rise_a * b / a - rise_b * a / b) / ((b - a) * length)
        elif rises:
            [(a, rise)] = rises.items()
            slopes[index] = rise and rise / (a * length) - curvatures[index] * a * length / 2
    gradient: Array = slopes @ directions
    return gradient if np.isfinite(gradient).all() else np.zeros(size)


def _differences(state: Descent) -> tuple[Array, Array, Array]:
    """Unit directions that stay in the cube, how far to go along each, and the curvature there."""
    here, size = state.at.point[state.variables], len(state.variables)
    directions = np.diag(np.where(here > 0.5, -1.0, 1.0))
    if not state.steps:
        return directions, np.full(size, FIRST_DIFFERENCE), np.zeros(size)
    curvatures = state.hessian.diagonal().copy()
    inner = np.flatnonzero(np.minimum(here, 1 - here) > FIRST_DIFFERENCE)
    curvatures[inner], axes = np.linalg.eigh(state.hessian[np.ix_(inner, inner)])
    directions[np.ix_(inner, inner)] = axes.T
    curvatures = np.maximum(curvatures, 1e-16 * curvatures.max())
    least = CLEARANCE * math.sqrt(ROUNDING * abs(state.at.value) / state.unit)
    lengths = max(DIFFERENCE * state.stride, least) / np.sqrt(curvatures)
    return directions, lengths.clip(1e-13, FIRST_DIFFERENCE), curvatures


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
    kept = state.hessian - np.outer(pushed, pushed / expected)
    hessian = shrink * kept + np.outer(change, change / measured)
    if np.isfinite(hessian).all():
        hessian.flat[:: len(step) + 1] *= 1 + 1e-14
        state.hessian = hessian


def _line_search(start: Outcome, direction: Array, slope: float) -> Rounds[Outcome]:
    """The best point found along a direction in which the value falls at `slope`."""
    samples = {0.0: start}
    rounds: list[tuple[Round, list[float]]] = []
    guess: float | None = 1.0
    while guess is not None and len(rounds) < MAX_LINE_SAMPLES:
        lengths = [guess * factor for factor in (1, 0.6, 1.6, 0.25, 4, 0.08)]
        round = Round(STAGE, (start.point + length * direction for length in lengths))
        rounds.append((round, lengths))
        yield round
        samples |= {at[i]: outcome for each, at in rounds for i, outcome in each.answers.items()}
        guess = _next_length({t: o.cost - start.value for t, o in samples.items()}, slope)
    return min(samples.values(), key=lambda outcome: outcome.cost)


def _next_length(rises: dict[float, float], slope: float) -> float | None:
    """Where to sample next, or None if the best sample is good enough."""
    lengths = sorted(rises)
    best = min(range(len(lengths)), key=lambda index: rises[lengths[index]])
    t, rise = lengths[best], rises[lengths[best]]
    if best == 0:
        t, rise = lengths[1], rises[lengths[1]]
        return t * min(max(-slope * t / (2 * (rise - slope * t)), 0.05), 0.5)
    is_last = best == len(lengths) - 1
    if best == 1:
        curvature = (rise - slope * t) / t**2
        here = slope + 2 * curvature * t
    else:
        a, b = lengths[best - 1], lengths[best - 2 if is_last else best + 1]
        to_a, to_b = (rises[a] - rise) / (a - t), (rises[b] - rise) / (b - t)
        curvature = (to_b - to_a) / (b - a)
        here = to_a - curvature * (a - t)
    if not math.isfinite(curvature):
        return None
    if curvature <= 0:
        return t * 4 if is_last and here < 0 else None
    if here * here / (4 * curvature) < -CONTENT * rise:
        return None
    vertex = t - here / (2 * curvature)
    upper = t * 30 if is_last else (t + lengths[best + 1]) / 2
    return min(max(vertex, (t + lengths[best - 1]) / 2), upper)
