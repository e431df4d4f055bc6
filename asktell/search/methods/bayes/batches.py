"""Chooses among slices of the cube the one in which a whole batch is to lie, such as a plate.

A slice is worth the improvement that is expected of a batch there. That is estimated greedily: the
sum of the acquisitions of its first points, each with those before it believed (the kriging
believer). So a slice with many promising points beats one with a single slightly better one.
While the results say nothing of the shared axes, the slices are spread out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asktell.arrays import Array, Mask, Point
from asktell.models.geometry import distances
from asktell.models.hypervolume import Boxes
from asktell.search.context import Context
from asktell.search.methods.bayes import front
from asktell.search.methods.bayes.candidates import around
from asktell.search.methods.bayes.results import Results


@dataclass(frozen=True)
class Constants:
    """Lengths are in the unit cube."""

    slices: int = 24  # That are compared.
    samples: int = 200  # Points of each: half anywhere, half around the best results.
    leaders: int = 5  # Those best results.
    nearby: tuple[float, float] = (0.01, 0.3)
    depth: int = 6  # Points of a batch that count. Later ones add little, and much the same.
    max_pending: int = 100  # The latest, which are believed.
    design: int = 2  # Slices with results before the model chooses.
    wall_weight: float = 2.0  # In the design, a wall is like a point this many times as far.


CONSTANTS = Constants()


class Batches:
    """`shared` marks the axes on which all points of a batch agree."""

    def __init__(self, context: Context, shared: Mask) -> None:
        self._context, self._problem, self._shared = context, context.problem, shared
        self._results = Results(context.problem)
        self._results.update()
        pending = np.reshape(list(self._problem.pending.values()), (-1, context.dimension))
        self._pending = pending[-CONSTANTS.max_pending :]
        self._tried = np.vstack([self._results.in_cube, pending])[:, shared]

    def samples(self) -> Array:
        """Points that stand for the cube, with the best results first."""
        context, half = self._context, CONSTANTS.samples // 2
        leaders = self._results.in_cube[: min(CONSTANTS.leaders, self._results.working)]
        anywhere = context.rng.random((2 * half, context.dimension))
        if len(leaders):
            anywhere[1::2] = around(context, leaders, half, *CONSTANTS.nearby)
        return np.vstack([leaders[:1], anywhere])

    def best(self, slices: Sequence[Array], size: int) -> int:
        """Each slice is given by points that may be offered in it. A full batch comes first."""
        fullest = 1 if self._problem.noisy else min(max(map(len, slices)), size)
        full = [at for at, points in enumerate(slices) if len(points) >= fullest]
        if self._is_blind():
            return max(full, key=lambda at: self._room(slices[at][0]))
        return max(full, key=lambda at: self._log_worth(slices[at], size))

    def _is_blind(self) -> bool:
        results = self._results
        worked = results.readings[: results.working]
        known = np.unique(results.in_cube[:, self._shared], axis=0)
        return len(worked) < 3 or (worked == worked[0]).all() or len(known) < CONSTANTS.design

    def _room(self, point: Array) -> float:
        """Far from the slices that were tried and from the walls; then the least used."""
        unordered, at = self._problem.domain.unordered[self._shared], point[self._shared]
        gaps = distances(self._tried, at, unordered)
        to_walls = np.minimum(at, 1 - at)[~unordered].min(initial=math.inf)
        room = min(gaps.min(initial=math.inf), CONSTANTS.wall_weight * to_walls)
        return float(room - np.count_nonzero(gaps == 0))

    def _log_worth(self, points: Array, size: int) -> float:
        surrogate, pending = self._results.surrogate, self._pending
        at, total = surrogate.at(points), -math.inf
        for _ in range(min(size, len(points), CONSTANTS.depth)):
            logs = surrogate.acquisition(pending)(at, self._level(pending), self._problem.noisy)
            total = np.logaddexp(total, logs.max())
            pending = np.vstack([pending, points[logs.argmax()]])
        return total

    def _level(self, pending: Array) -> float | Boxes:
        if self._problem.objectives > 1:
            return front.level(self._context, self._results, pending)
        return self._results.level(self._results.surrogate, self._incumbent, pending)

    @cached_property
    def _incumbent(self) -> Point:
        point: Point = self._results.incumbents()[-1]
        return point
