"""What SciPy's `tol` means for a search that has neither a simplex nor a gradient."""

import math
from collections import deque

import numpy as np

from asktell.arrays import Array

# Evaluations for each variable. A global search spends long stretches away from its best point.
STALL = 100
# How long a local search's best point must have stood still, in units of d + 1 evaluations. With
# fewer, its probes at a kink or on an equality pass for convergence.
STILL = 10


class Contraction:
    """A local search has converged once its best point stands still, and its last d + 1 are near.

    As for Nelder-Mead's simplex, `tol` holds for each variable and for the value. A search whose
    steps do not suit the function stands still too, so it must also have verified its scales.
    """

    def __init__(self, tol: float, dimension: int) -> None:
        self.message = f"The points and their values have converged to within tol={tol:g}."
        self._tol = tol
        self._recent: deque[Array] = deque(maxlen=dimension + 1)
        self._bests: deque[Array] = deque(maxlen=STILL * (dimension + 1) + 1)

    def is_met_after(self, x: Array, value: float, best_x: Array, best_value: float) -> bool:
        self._recent.append(np.append(x, value))
        self._bests.append(np.append(best_x, best_value))
        distances = np.abs(np.array([self._bests[0], *self._recent]) - self._bests[-1])
        return len(self._bests) == self._bests.maxlen and bool((distances <= self._tol).all())


class Stall:
    """A global search has converged once its best value has long moved by no more than `tol`."""

    def __init__(self, tol: float, dimension: int) -> None:
        self._tol, self._window = tol, STALL * dimension
        self.message = (
            f"The best value has converged: {self._window} evaluations gained at most tol={tol:g}."
        )
        self._level, self._count = math.inf, 0

    def is_met_after(self, x: Array, value: float, best_x: Array, best_value: float) -> bool:
        self._count += 1
        if best_value < self._level - self._tol:
            self._level, self._count = best_value, 0
        return self._count >= self._window
