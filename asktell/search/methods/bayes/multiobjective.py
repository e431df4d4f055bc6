"""A step of Bayesian optimization for several objectives, by expected hypervolume improvement.

A pending point joins the front at its predicted costs, so a batch spreads out.
"""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.hypervolume import Boxes, Frame, nondominated
from asktell.search.context import Context, Problem
from asktell.search.methods.bayes.candidates import Score, maximize_acquisition, perturbed
from asktell.search.methods.bayes.surrogate import Surrogate
from asktell.search.methods.bayes.training_set import TrainingSet

# Tuned on `fronts` and `biobj`, with `--tuning`. Lengths are in the unit cube.
UNIFORM_CANDIDATES = 100  # Anywhere in the cube.
NEARBY_CANDIDATES = 200  # Around the front's members.
BLENDED_CANDIDATES = 100  # Between two members.
# The range of the lengths of steps from members.
NEARBY_STEPS = (0.01, 0.3)
# Every third step has a frame that is 5 times as wide, and so looks past the front's ends.
WIDE_PERIOD = 3
WIDE_FACTOR = 5.0
# Of local steps, those made again by a model of the nearest member's neighbours.
LOCAL_SHARE = 0.5


def best_f(context: Context, training: TrainingSet, pending: Array) -> float | Boxes:
    """The boxes that the front and the pending points leave undominated; +inf with no front."""
    front, surrogate = _known_front(context.problem, training), training.surrogate
    if front is None:
        return math.inf
    acquisition, at = surrogate.acquisition(pending[:0]), surrogate.at(pending)
    expected = acquisition.medians(at)[acquisition.log_feasibility(at) > math.log(0.5)]
    frame, count = front.frame, len(context.history) + len(pending)
    if not context.problem.targets and not count % WIDE_PERIOD:
        frame = frame.widened(WIDE_FACTOR)
    return Boxes.beside(np.vstack([front.costs, expected]), frame, context.rng)


def step(
    context: Context, training: TrainingSet, pending: Array, taken: Array, is_local: bool
) -> Point | None:
    """Maximize the acquisition over the cube, and at times again around the nearest member."""
    problem, rng = context.problem, context.rng
    front, boxes = _known_front(problem, training), best_f(context, training, pending)
    members = front.points if front else training.in_cube[:5]

    def scoring(surrogate: Surrogate) -> Score:
        acquisition = surrogate.acquisition(pending)
        return lambda points: acquisition(surrogate.at(points), boxes, problem.noisy)

    between = BLENDED_CANDIDATES
    ends = members[rng.integers(len(members), size=(2, between))]
    shares = rng.random((between, 1))
    shares = np.where(problem.domain.unordered, rng.random(ends[0].shape) < shares, shares)
    starts = [
        rng.random((UNIFORM_CANDIDATES, context.dimension)),
        perturbed(context, members, NEARBY_CANDIDATES, *NEARBY_STEPS),
        ends[0] + shares * (ends[1] - ends[0]),
    ]
    centre = np.full(context.dimension, 0.5)
    point = maximize_acquisition(
        context, scoring(training.surrogate), centre, 0.5, taken, np.vstack(starts)
    )
    if point is None or not is_local or problem.noisy or rng.random() >= LOCAL_SHARE:
        return point
    incumbent = members[np.abs(members - point).sum(axis=1).argmin()]
    local, radius = training.neighbourhood(incumbent)
    if any(column not in local.model.outputs for column in range(problem.objectives)):
        return point
    closer = maximize_acquisition(context, scoring(local), incumbent, radius, taken)
    return point if closer is None else closer


class _KnownFront(NamedTuple):
    points: Array
    costs: Array
    frame: Frame


def _known_front(problem: Problem, training: TrainingSet) -> _KnownFront | None:
    points, costs, is_feasible = training.known()
    rows = np.flatnonzero(is_feasible)[nondominated(costs[is_feasible])]
    if not len(rows):
        return None
    return _KnownFront(points[rows], costs[rows], Frame.around(costs[rows], costs, problem.targets))
