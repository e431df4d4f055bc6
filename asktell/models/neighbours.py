"""Quick predictions from the results nearest to a point, by a process that is not fitted."""

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.dataset import CubeShape, Dataset
from asktell.models.gaussian_process import GaussianProcess
from asktell.models.geometry import distances
from asktell.models.priors import Hyperprior

MAX_NEIGHBOURS = 40
# The length is in units of the neighbours' median distance, unless that is more than the cube's.
EXACT = Hyperprior(3.0, noise=1e-8, choice_factor=0.7)
NOISY = Hyperprior(3.0, noise=0.1, choice_factor=0.7)
MAX_RADIUS = 0.5


class Neighbours:
    """A model of each column of `readings` (n, m) at `points` (n, d), for use near `centre`."""

    def __init__(
        self, cube: CubeShape, points: Array, readings: Array, centre: Point, noisy: bool
    ) -> None:
        gaps = distances(points, centre, cube.unordered)
        near = np.argsort(gaps, kind="stable")[:MAX_NEIGHBOURS]
        apart = gaps[near][gaps[near] > 0]
        radius = min(float(np.median(apart)), MAX_RADIUS) if len(apart) else MAX_RADIUS
        data = Dataset.of(cube, points[near], readings[near])
        self._data = data.framed(centre, max(radius, 1e-9))
        self._process = GaussianProcess(self._data, NOISY if noisy else EXACT)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The means and deviations (k, m) at the rows of `points`."""
        return self._process.predict_each(self._data.at(points), self._data.readings)
