"""Gradients by finite differences, taken along the axes of the Hessian learned so far.

Each difference is in proportion to the step expected along its axis. That keeps it accurate in a
narrow valley, and far above the rounding error. Spare workers probe mixtures of the axes, and any
answers that determine the gradient will do.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Point
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Round, Rounds

Indices: TypeAlias = NDArray[np.intp]

STAGE = "descent"
LONGEST = 3e-5
SHORTEST = 1e-13
# Answers determine the gradient if they magnify an error by no more than this.
MAGNIFICATION = 50.0
# Where probes keep failing, it makes do with so many for each variable.
MOST_PROBES = 6


class Stencil(NamedTuple):
    """Unit directions that stay in the cube, how far to go along each, and the curvature there."""

    centre: Point
    variables: Indices
    directions: Array
    lengths: Array
    curvatures: Array

    @classmethod
    def around(cls, centre: Point, variables: Indices, hessian: Array, size: float) -> "Stencil":
        """`size` is a difference in the Hessian's metric; 0 if nothing is known of the Hessian."""
        here, count = centre[variables], len(variables)
        inner = (np.minimum(here, 1 - here) > LONGEST).nonzero()[0]
        if size and len(inner) == count:
            curvatures, axes = np.linalg.eigh(hessian)
            directions = axes.T
        else:
            directions = np.diag(np.where(here > 0.5, -1.0, 1.0))
            if not size:
                return cls(centre, variables, directions, np.full(count, LONGEST), np.zeros(count))
            curvatures, block = hessian.diagonal().copy(), np.ix_(inner, inner)
            curvatures[inner], axes = np.linalg.eigh(hessian[block])
            directions[block] = axes.T
        curvatures = np.maximum(curvatures, 1e-16 * curvatures.max())
        lengths = (size / np.sqrt(curvatures)).clip(SHORTEST, LONGEST)
        return cls(centre, variables, directions, lengths, curvatures)


def measure(
    stencil: Stencil,
    rng: np.random.Generator,
    unit: float,
    known: Outcome,
    *,
    central: bool = False,
) -> Rounds[tuple[Outcome, Array] | None]:
    """The outcome at the stencil's centre, or next to it, and the gradient there in this `unit`.

    `known` is the centre's own outcome. Or it is one that the centre, not yet evaluated, must beat;
    None comes back as soon as it is clear that it does not.
    """
    count, is_known = len(stencil.variables), known.point is stencil.centre
    # Each probe's place, in differences along each direction.
    places: list[Array] = []
    round = Round(STAGE, _probes(stencil, rng, places, is_known, central), count * (1 + central))
    rows, outcomes = ([np.zeros(count)], [known]) if is_known else ([], [])
    answered = 0
    while answered < MOST_PROBES * count:
        yield round
        answered += len(round.answers)
        if is_known and len(round.answers) == round.taken == count == round.needed:
            costs = [round.answers[position].cost for position in range(count)]
            if max(costs) < math.inf:
                return known, _from_one_probe_each(stencil, (np.array(costs) - known.value) / unit)
        for position, outcome in round.answers.items():
            if not is_known and not outcome.cost < known.value:
                return None
            if outcome.cost < math.inf:
                rows.append(places[position])
                outcomes.append(outcome)
        round.answers.clear()
        if len(rows) > round.needed:
            design = np.column_stack([rows, np.ones(len(rows))])
            if np.linalg.svd(design, compute_uv=False)[-1] * MAGNIFICATION > 1:
                break
    return _fitted(stencil, np.array(rows), outcomes, unit)


def _probes(
    stencil: Stencil, rng: np.random.Generator, places: list[Array], is_known: bool, central: bool
) -> Iterator[Point]:
    count = len(stencil.variables)
    offsets = np.zeros((count, len(stencil.centre)))
    offsets[:, stencil.variables] = stencil.directions * stencil.lengths[:, None]
    block = np.eye(count + (not is_known), count)
    places.extend(block)
    yield from stencil.centre + block @ offsets
    behind = stencil.centre - offsets
    is_walled = ((behind < 0) | (behind > 1)).any(axis=1)
    if central:
        block = np.diag(np.where(is_walled, 0.5, -1.0))
        places.extend(block)
        yield from stencil.centre + block @ offsets
    while True:
        block = np.linalg.qr(rng.standard_normal((count, count)))[0]
        block = np.where(is_walled, np.abs(block) / 2, block)
        places.extend(block)
        yield from stencil.centre + block @ offsets


def _from_one_probe_each(stencil: Stencil, rises: Array) -> Array:
    """What `_fitted` would give for one worker's probes, which need no least squares."""
    if not 0 < np.abs(rises).max() < math.inf:
        return np.zeros(len(rises))
    lengths = stencil.lengths
    return (rises / lengths - stencil.curvatures * lengths / 2) @ stencil.directions


def _fitted(
    stencil: Stencil, places: Array, outcomes: list[Outcome], unit: float
) -> tuple[Outcome, Array]:
    nearest = int(np.argmin((places * places).sum(axis=1)))
    rises = np.array([outcome.value - outcomes[nearest].value for outcome in outcomes]) / unit
    if not np.isfinite(rises).all() or not rises.any():
        return outcomes[nearest], np.zeros(len(stencil.variables))
    bends = stencil.curvatures * stencil.lengths**2
    design = np.column_stack([places, np.ones(len(places))])
    slopes = np.linalg.lstsq(design, rises - places**2 @ bends / 2, rcond=None)[0][:-1]
    slopes += bends * places[nearest]
    return outcomes[nearest], slopes / stencil.lengths @ stencil.directions
