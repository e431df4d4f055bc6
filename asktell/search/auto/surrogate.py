"""A quadratic model of a CMA-ES run's latest results, which ranks samples that were not evaluated.

After Hansen, "A global surrogate assisted CMA-ES" (2019). The model is trusted only while its
predictions, made before the answers came, put them in nearly the right order.
"""

import math
from collections import deque

import numpy as np

from asktell.search.auto.gaussian import Gaussian
from asktell.search.auto.quadratic import Quadratic, coefficient_count
from asktell.search.protocol import Array, Outcome

# Kendall's rank correlation at which the model takes over.
TRUSTED = 0.85
MAX_DIMENSION = 100
# It remembers so many results for each coefficient, fits the best of them, and favours the best.
MEMORY = 2.0
BEST_SHARE = 0.75
BEST_WEIGHT = 20.0
# Its minimum is sought within so many times the usual length of a sample.
REACH = 2.0
# It sits out one more generation for every so many in a row in which it did not help.
MISSES = 3


class Surrogate:
    def __init__(self, gaussian: Gaussian) -> None:
        self._gaussian = gaussian
        dimension = len(gaussian.mean)
        capacity = max(gaussian.size, int(MEMORY * coefficient_count(dimension)))
        self._points = np.empty((capacity, dimension))
        self._values = np.empty(capacity)
        self._count = 0
        self._unpredictable: deque[bool] = deque(maxlen=2 * gaussian.size)
        self._model: Quadratic | None = None
        self._offset, self._unit = 0.0, 1.0
        self._idle = self._rest = 0

    def add(self, sample: Array, outcome: Outcome) -> None:
        """`sample` is where the outcome lies in the distribution's own space."""
        self._unpredictable.append(outcome.cost == math.inf)
        if outcome.cost < math.inf:
            row = self._count % len(self._values)
            self._points[row], self._values[row] = sample, outcome.value
            self._count += 1

    def awake(self) -> bool:
        """Whether to try the model in this generation. It rests longer after each miss."""
        self._idle -= 1
        return self._idle < 0 and not any(self._unpredictable)

    def judge(self, helped: bool) -> None:
        self._rest = 0 if helped else self._rest + 1
        self._idle = min(self._rest // MISSES, 10)

    def fit(self) -> bool:
        count = min(self._count, len(self._values))
        order = np.argsort(self._values[:count])
        full = coefficient_count(len(self._gaussian.mean))
        order = order[: max(int(BEST_SHARE * count), int(1.1 * full) + 1)]
        values = self._values[order]
        self._model = None
        if len(values) > 2 and values[0] < values[-1]:
            self._offset, self._unit = values[0], values[-1] - values[0]
            self._model = Quadratic.fit(
                self._gaussian.whiten(self._points[order]),
                (values - self._offset) / self._unit,
                np.linspace(BEST_WEIGHT, 1, len(values)),
            )
        return self._model is not None

    def predict(self, points: Array) -> Array:
        assert self._model is not None
        return self._offset + self._unit * self._model(self._gaussian.whiten(points))

    def lowest(self) -> Array:
        assert self._model is not None
        radius = REACH * math.sqrt(len(self._gaussian.mean))
        return self._gaussian.colour(self._model.lowest_within(radius))

    def agrees(self, fresh: int) -> bool:
        """Whether it ranks the latest results well, `fresh` of which are of this generation."""
        count = min(max(15, min(int(1.2 * fresh), int(0.75 * self._gaussian.size))), 60)
        count = min(count, self._count, len(self._values))
        rows = np.arange(self._count - count, self._count) % len(self._values)
        measured, predicted = self._values[rows], self.predict(self._points[rows])
        signs = np.sign(measured - measured[:, None]) * np.sign(predicted - predicted[:, None])
        return bool(signs.sum() >= TRUSTED * count * (count - 1))
