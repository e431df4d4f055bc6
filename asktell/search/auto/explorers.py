"""Runs that start afresh, each sized to the budget that is left."""

from functools import partial

import numpy as np

from asktell.arrays import Array
from asktell.search.context import Context
from asktell.search.methods.cma_es.evolution import Evolution, fold, unfold, usual_size
from asktell.search.methods.cma_es.feasibility import Terrain
from asktell.search.methods.cma_es.gaussian import Gaussian
from asktell.search.methods.local.refine import STAGE, refine
from asktell.search.methods.lshade import Differential
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Rounds, gather

# A run's first deviation in each variable, and how much larger each is than the one before.
FIRST_WIDTH = 0.2
GROWTH = 3.0
# A slow run stops when its values vary by this share of all that it gained, or of its lead over the
# runs before, provided that the budget holds so many times its cost.
FIRST_DEPTH = 1e-3
DEPTH = 1e-2
SPARE = 2.5
# A run that would leave less than this many times its own cost gets all that is left instead,
# and is sized to fill this share of it.
LAST = 2.0
FILL = 0.9
# Larger generations than this no longer find better basins, and make a long wait for any result.
MAX_GROWTH = 256
# Evaluations a variable for the first differential evolution. Later ones double it.
DIFFERENTIAL_BUDGET = 400
# A descent starts from the best of so many random points, and one more for each variable.
STARTS_TRIED = 10


class GrowingEvolutions:
    """CMA-ES with ever larger generations, which see through ever more ruggedness (IPOP)."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._size = 0
        # The evaluations that the last run took for each member of a generation.
        self._cost = 0.0
        # The best result of any run, and how wide that run was at its end.
        self._record: Outcome | None = None
        self._width = 0.0

    def run(self) -> Rounds[None]:
        context, problem = self._context, self._context.problem
        dimension, usual = context.dimension, usual_size(context.dimension)
        if self._size:
            size = int(self._size * GROWTH) if self._size < MAX_GROWTH * usual else 2 * usual
            affordable = problem.remaining / self._cost
            if affordable < LAST * size:
                size = int(FILL * affordable)
        else:
            # After a restart, the sizes go on from about where they were.
            size = usual * min(1 + len(problem.history) // (500 * dimension), MAX_GROWTH)
        is_first = not self._size and size == usual
        mean = np.full(dimension, 0.5) if is_first else context.rng.uniform(0.2, 0.8, dimension)
        if is_first and problem.start is not None:
            mean = unfold(problem.start)
        self._size = size = max(size, usual, problem.width)
        evolution = Evolution(context, Gaussian(mean, np.full(dimension, FIRST_WIDTH), size))
        evolution.is_enough = partial(self._is_enough, evolution)
        found = yield from evolution.run()
        self._cost = evolution.spent / size
        if found and (self._record is None or found.cost < self._record.cost):
            self._record, self._width = found, evolution.gaussian.widths.max()

    def _is_enough(self, run: Evolution, lowest: float, variation: float) -> bool:
        """The last digits of a basin can wait, if a larger run may yet find a better one."""
        if self._context.problem.remaining < SPARE * run.spent:
            return False
        if self._record is None:
            return variation < FIRST_DEPTH * (self._context.history.typical_value - lowest)
        is_same_basin = np.abs(fold(run.gaussian.mean) - self._record.point).max() < 5 * self._width
        return not is_same_basin and variation < DEPTH * abs(self._record.value - lowest)


class GrowingDifferentials:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._budget = DIFFERENTIAL_BUDGET * context.dimension

    def run(self) -> Rounds[None]:
        remaining, budget = self._context.problem.remaining, self._budget
        self._budget = min(2 * budget, 50 * DIFFERENTIAL_BUDGET * self._context.dimension)
        if remaining < LAST * budget:
            budget = int(0.95 * remaining)
        yield from Differential(self._context, budget).run()


def descend_from_anywhere(context: Context) -> Rounds[None]:
    def draw(count: int) -> Array:
        return context.rng.uniform(0.05, 0.95, (count, context.dimension))

    points = Terrain(context).screened(draw, STARTS_TRIED + context.dimension, fold, width=1.0)
    outcomes = yield from gather(STAGE, points)
    yield from refine(context, min(outcomes, key=merit))
