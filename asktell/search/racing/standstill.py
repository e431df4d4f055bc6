"""When a cheap level has led the search as far as it can.

A coarse mesh displaces a narrow valley, which no smooth correction puts right. The corrected values
then have a minimum where the truth has none, and only a search at the truth gets out of it.
"""

import math

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.geometry import distances
from asktell.search.racing.correction import spread_of
from asktell.search.racing.race import Race, lead

# Tuned on `fidelities --tuning`. Prices are in evaluations at the truth, times d + 1.
SMALL_GAIN = 0.01  # As a share of the spread.
PATIENCE = 1.5  # The price that may be paid without a larger one.
WORKERS_POWER = 1 / 3  # It grows as the workers to this power, since they pay more for each step.
NEARBY = 0.4  # A confirmation further from the best is still looking for another basin.
# What the budget must have left. With more than the second, other basins are worth screening.
FINISH = (3, 10)


class Standstill:
    def __init__(self, race: Race, budget: float, workers: int) -> None:
        self._race, self._left = race, budget
        self._patience = PATIENCE * workers**WORKERS_POWER
        self._truths: list[Array] = []
        # The last design that gained much at the truth, and what has been paid since.
        self._mark: tuple[Point, Array] | None = None
        self._idle, self._is_nearby = 0.0, False

    def take(self, point: Point, truth: Array | None, price: float) -> None:
        """Any evaluation, with its row if that is the truth."""
        if not math.isnan(price):
            self._left, self._idle = self._left - price, self._idle + price
        if truth is None:
            return
        race = self._race
        self._truths.append(truth)
        if self._mark:
            margin = SMALL_GAIN * spread_of(np.array(self._truths), race.dimension)
            margin[race.objectives :] = 0
            self._is_nearby = distances(point[None], self._mark[0], race.cube.unordered)[0] < NEARBY
            if lead((truth + margin)[None], self._mark[1][None], race.objectives)[0] <= 0:
                return
        self._mark, self._idle = (point, truth), 0.0

    def is_reached(self, price: float) -> bool:
        """At this price of the truth. Noise or a front would hide it."""
        race = self._race
        unit = price * (race.dimension + 1) or math.inf
        can_finish = FINISH[0] * unit <= self._left <= FINISH[1] * unit or self._left == math.inf
        is_stalled = self._is_nearby and self._idle >= self._patience * unit
        return is_stalled and can_finish and race.objectives == 1 and not race.noisy
