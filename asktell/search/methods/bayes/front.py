"""A step of Bayesian optimization for several objectives, by the expected gain in hypervolume.

A pending point joins the front at its predicted costs, so a batch spreads out.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.hypervolume import Boxes, Frame, nondominated
from asktell.search.context import Context, Problem
from asktell.search.methods.bayes.candidates import Score, around, climb
from asktell.search.methods.bayes.results import Results
from asktell.search.methods.bayes.surrogate import Surrogate


@dataclass(frozen=True)
class Constants:
    """Tuned on `fronts` and `biobj`, with `--tuning`. Lengths are in the unit cube."""

    # Candidates: anywhere, around the front's members, and between two of them.
    candidates: tuple[int, int, int] = (100, 200, 100)
    nearby: tuple[float, float] = (0.01, 0.3)
    # Every third step has a frame that is 5 times as wide, and so looks past the front's ends.
    wide: tuple[int, float] = (3, 5.0)
    # Of local steps, the share that are made again by a model of the nearest member's neighbours.
    local: float = 0.5


CONSTANTS = Constants()


def level(context: Context, results: Results, pending: Array) -> float | Boxes:
    """What the acquisition is to improve on. It is +inf until a result is feasible."""
    front, surrogate = _front(context.problem, results), results.surrogate
    if front is None:
        return math.inf
    believing, at = surrogate.acquisition(pending[:0]), surrogate.at(pending)
    expected = believing.medians(at)[believing.log_feasibility(at) > math.log(0.5)]
    frame, (period, factor) = front.frame, CONSTANTS.wide
    if not context.problem.targets and not (len(context.history) + len(pending)) % period:
        frame = frame.widened(factor)
    return Boxes.beside(np.vstack([front.costs, expected]), frame, context.rng)


def step(
    context: Context, results: Results, pending: Array, taken: Array, is_local: bool
) -> Point | None:
    problem, rng = context.problem, context.rng
    front, to_beat = _front(problem, results), level(context, results, pending)
    members = front.points if front else results.in_cube[:5]

    def scoring(surrogate: Surrogate) -> Score:
        acquisition = surrogate.acquisition(pending)
        return lambda points: acquisition(surrogate.at(points), to_beat, problem.noisy)

    anywhere, nearby, between = CONSTANTS.candidates
    ends = members[rng.integers(len(members), size=(2, between))]
    shares = rng.random((between, 1))
    shares = np.where(problem.domain.unordered, rng.random(ends[0].shape) < shares, shares)
    starts = [
        rng.random((anywhere, context.dimension)),
        around(context, members, nearby, *CONSTANTS.nearby),
        ends[0] + shares * (ends[1] - ends[0]),
    ]
    centre = np.full(context.dimension, 0.5)
    point = climb(context, scoring(results.surrogate), centre, 0.5, taken, np.vstack(starts))
    if point is None or not is_local or problem.noisy or rng.random() >= CONSTANTS.local:
        return point
    seed = members[np.abs(members - point).sum(axis=1).argmin()]
    local, reach = results.neighbourhood(seed)
    if any(column not in local.model.outputs for column in range(problem.objectives)):
        return point
    closer = climb(context, scoring(local), seed, reach, taken)
    return point if closer is None else closer


class _Front(NamedTuple):
    points: Array
    costs: Array
    frame: Frame


def _front(problem: Problem, results: Results) -> _Front | None:
    points, costs, is_feasible = results.known()
    rows = np.flatnonzero(is_feasible)[nondominated(costs[is_feasible])]
    if not len(rows):
        return None
    return _Front(points[rows], costs[rows], Frame.around(costs[rows], costs, problem.targets))
