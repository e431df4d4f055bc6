"""Differential evolution that adapts its own rates and shrinks its population to fit a budget.

This is L-SHADE (Tanabe and Fukunaga, 2014). It keeps several regions alive at once and needs no
smoothness, which suits plateaus, jumps and many separate funnels.
"""

import math
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Array, Point
from asktell.search.context import Context
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Round, Rounds, gather

STAGE = "differential"
# The first population is the budget divided by this, and the last is so large.
GENERATIONS = 110
LAST_SIZE = 6
# A trial is pulled towards one of this best share of the population.
ELITE = 0.11
ARCHIVE = 1.4
MEMORY = 6


class Differential:
    def __init__(self, context: Context, budget: int) -> None:
        self._context = context
        self._budget = budget
        self._members: list[Outcome] = []
        # Parents that were replaced. They widen the differences.
        self._archive = np.empty((0, context.dimension))
        # Step factors and crossover rates that succeeded lately.
        self._memory = np.full((MEMORY, 2), 0.5)
        self._updates = 0

    def run(self) -> Rounds[None]:
        context = self._context
        last_size = max(LAST_SIZE, context.problem.width)
        first_size = max(self._budget // GENERATIONS, 2 * last_size)
        self._members = yield from gather(
            STAGE, context.rng.random((first_size, context.dimension))
        )
        spent = first_size
        while spent < self._budget:
            size = round(first_size + (last_size - first_size) * spent / self._budget)
            self._members = sorted(self._members, key=merit)[:size]
            if np.ptp([member.point for member in self._members], axis=0).max() < 1e-12:
                return
            spent += yield from self._generation()

    def _generation(self) -> Rounds[int]:
        members, size = self._members, len(self._members)
        points = np.array([member.point for member in members])
        rates: list[Array] = []
        round = Round(STAGE, self._trials(points, rates), size)
        while len(round.answers) < size:
            yield round
        winners, gains = [], []
        for position, trial in round.answers.items():
            parent = members[position % size]
            if merit(trial) <= merit(parent):
                members[position % size] = trial
            if merit(trial) < merit(parent):
                winners.append(position)
                gains.append(parent.value / 2 - trial.value / 2)
        if winners:
            self._learn(np.vstack(rates)[winners], np.array(gains))
            kept = np.vstack([self._archive, points[np.array(winners) % size]])
            self._archive = self._context.rng.permutation(kept)[: int(ARCHIVE * size)]
        return round.taken

    def _trials(self, points: Array, rates: list[Array]) -> Iterator[Point]:
        """One for each member, best first, over and over. Their rates go into `rates`."""
        rng, (size, dimension) = self._context.rng, points.shape
        others = np.vstack([points, self._archive])
        while True:
            drawn = self._memory[rng.integers(MEMORY, size=size)]
            drawn[:, 0] = np.abs(drawn[:, 0] + 0.1 * rng.standard_cauchy(size))
            drawn[:, 1] += 0.1 * rng.standard_normal(size)
            rates.append(drawn := drawn.clip(0, 1))
            elite = points[rng.integers(max(2, int(ELITE * size)), size=size)]
            apart = points[rng.permutation(size)] - others[rng.integers(len(others), size=size)]
            moved = points + drawn[:, :1] * (elite - points + apart)
            moved = np.where(moved < 0, points / 2, np.where(moved > 1, (points + 1) / 2, moved))
            crossed = rng.random((size, dimension)) < drawn[:, 1:]
            crossed[np.arange(size), rng.integers(dimension, size=size)] = True
            yield from np.where(crossed, moved, points)

    def _learn(self, rates: Array, gains: Array) -> None:
        """Remember the Lehmer means of the successful rates, weighted by what they gained."""
        usable = gains.min() > 0 and gains.max() < math.inf
        weights = gains / gains.max() if usable else np.ones(len(gains))
        self._memory[self._updates % MEMORY] = weights @ rates**2 / (weights @ rates + 1e-30)
        self._updates += 1
