"""A quadratic model of a CMA-ES run's latest results, which ranks samples that were not evaluated.

After Hansen, "A global surrogate assisted CMA-ES" (2019). The model is trusted only while its
predictions put the latest results in nearly the right order.
"""

import math

import numpy as np

from asktell.arrays import Array
from asktell.models.quadratic import MAX_FULL_DIMENSION, SURPLUS, Quadratic, coefficient_count
from asktell.search.methods.cma_es.gaussian import Gaussian

# Kendall's rank correlation at which the model takes over, and the least that its predictions must
# have reached before they were fitted: a fit alone can flatter.
TRUSTED = 0.85
FORESIGHT = 0.5
MAX_DIMENSION = 100
# It remembers so many results for each coefficient, fits the best of them, and favours the best.
MEMORY = 1.6
BEST_SHARE = 0.75
BEST_WEIGHT = 20.0
# Its minimum is sought within so many times the usual length of a sample.
REACH = 2.0
# It sits out one more generation for every so many in a row in which it did not help.
MISSES = 2
LONGEST_REST = 15
# How fast a trusted model's curvature shapes the distribution.
LEAN = 0.2


class Surrogate:
    def __init__(self, gaussian: Gaussian) -> None:
        self._gaussian = gaussian
        dimension = len(gaussian.mean)
        capacity = max(gaussian.size, int(MEMORY * coefficient_count(dimension)))
        self._points = np.empty((capacity, dimension))
        self._values = np.empty(capacity)
        self._foretold = np.empty(capacity)
        self._count = 0
        # How many results there were when a point last failed, which the model cannot foresee.
        self._last_miss = -math.inf
        self._model: Quadratic | None = None
        self._offset, self._unit = 0.0, 1.0
        self._idle = self._rest = self._fitted_to = 0
        self._origin, self._whitener = gaussian.frame()

    def add(self, samples: Array, costs: Array) -> None:
        """Take in results, by where they lie in the distribution's own space."""
        usable = costs < math.inf
        if not usable.all():
            self._last_miss = self._count
            samples, costs = samples[usable], costs[usable]
        rows = np.arange(self._count, self._count + len(costs)) % len(self._values)
        self._points[rows], self._values[rows] = samples, costs
        self._foretold[rows] = self.predict(samples) if self._model and self._idle < 0 else math.nan
        self._count += len(costs)

    def awake(self) -> bool:
        """Whether to try the model in this generation. It rests longer after each miss."""
        self._idle -= 1
        return self._idle < 0 and self._count - self._last_miss > 2 * self._gaussian.size

    def judge(self, helped: bool) -> None:
        self._rest = 0 if helped else self._rest + 1
        self._idle = min(self._rest // MISSES, LONGEST_REST)

    def fit(self) -> bool:
        """Bring the model up to date, and say whether there is one."""
        if self._fitted_to == self._count:
            return self._model is not None
        self._fitted_to = self._count
        self._origin, self._whitener = self._gaussian.frame()
        count = min(self._count, len(self._values))
        order = np.argsort(self._values[:count])
        full = coefficient_count(len(self._gaussian.mean))
        order = order[: max(int(BEST_SHARE * count), int(SURPLUS * full) + 1)]
        values = self._values[order]
        self._model = None
        if len(values) > 2 and values[0] < values[-1]:
            self._offset, self._unit = values[0], values[-1] - values[0]
            self._model = Quadratic.fit(
                (self._points[order] - self._origin) @ self._whitener,
                (values - self._offset) / self._unit,
                np.linspace(BEST_WEIGHT, 1, len(values)),
            )
        return self._model is not None

    def predict(self, points: Array) -> Array:
        assert self._model is not None
        return self._offset + self._unit * self._model((points - self._origin) @ self._whitener)

    def lowest(self) -> Array:
        radius = REACH * math.sqrt(len(self._gaussian.mean))
        return self._gaussian.colour(self._in_present_frame().lowest_within(radius))

    def shape_distribution(self) -> None:
        """Let a model with all its cross terms teach the distribution the valley's shape."""
        dimension = len(self._origin)
        if dimension <= MAX_FULL_DIMENSION and self._count > SURPLUS * coefficient_count(dimension):
            self._gaussian.lean_towards(self._in_present_frame().hessian, LEAN)

    def _in_present_frame(self) -> Quadratic:
        assert self._model is not None
        gaussian, model = self._gaussian, self._model
        turn = (gaussian.colour(np.eye(len(self._origin))) - gaussian.mean) @ self._whitener
        centre = (gaussian.mean - self._origin) @ self._whitener
        gradient = turn @ (model.gradient + model.hessian @ centre)
        return Quadratic(float(model(centre)), gradient, turn @ model.hessian @ turn.T)

    def agrees(self, fresh: int) -> bool:
        """Whether it ranks the latest results well, `fresh` of which are of this generation."""
        count = min(max(15, min(int(1.2 * fresh), int(0.75 * self._gaussian.size))), 60)
        count = min(count, self._count, len(self._values))
        rows = np.arange(self._count - count, self._count) % len(self._values)
        foretold = rows[~np.isnan(self._foretold[rows])]
        if _agreement(self._values[foretold], self._foretold[foretold]) < FORESIGHT:
            return False
        return _agreement(self._values[rows], self.predict(self._points[rows])) >= TRUSTED


def _agreement(measured: Array, predicted: Array) -> float:
    """Kendall's rank correlation."""
    signs = np.sign(measured - measured[:, None]) * np.sign(predicted - predicted[:, None])
    return float(signs.sum() / max(len(measured) * (len(measured) - 1), 1))
