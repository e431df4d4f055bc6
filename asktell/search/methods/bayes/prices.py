"""What a point is expected to cost, so that the same gain is sought the cheap way.

The acquisition is divided by the price to a power that falls as the budget is spent, as in Lee and
others, Cost-aware Bayesian Optimization (2020): cheap points explore, and the end is spent wherever
the optimum lies.
"""

import numpy as np

from asktell.arrays import Array, Point
from asktell.models import priors
from asktell.models.dataset import Dataset
from asktell.models.gaussian_process import GaussianProcess
from asktell.search.context import Problem
from asktell.search.methods.bayes.candidates import MAX_POINTS

# Tuned on `prices --tuning`.
OPEN_ENDED = 0.5  # The power with no budget. With one it is the share that is left.
RIDGE = 0.02  # On the slopes of the log price.
MIN_PRICES = 3
PRIOR = priors.Hyperprior(0.5, noise=0.1, choice_factor=2.0)
# The log of the factor on a point that the rest of the budget cannot pay for.
UNAFFORDABLE = 10.0
MAX_SURPRISE = 10.0  # No point is expected to cost more than this many times the dearest so far.


def overdraft(problem: Problem, point: Point) -> float:
    """Above 0 if the rest of the budget is not expected to pay for this point."""
    budget = problem.budget
    dearest = max((price for _, price in budget.prices[-MAX_POINTS:]), default=0.0)
    if not (budget.amount and 0 < budget.amount - budget.paid < MAX_SURPRISE * dearest):
        return 0.0
    return float(PriceModel(problem).overdraft(point[None])[0])


class PriceModel:
    """The log price is a plane, and a Gaussian process for what that leaves."""

    def __init__(self, problem: Problem) -> None:
        budget, self._domain = problem.budget, problem.domain
        known = [each for each in budget.prices[-MAX_POINTS:] if each[1] > 0]
        self.is_known = len(known) >= MIN_PRICES and len({price for _, price in known}) > 1
        if not self.is_known:
            return
        points, logs = np.array([point for point, _ in known]), np.log([p for _, p in known])
        self._data = Dataset.of(self._domain, points, logs)
        self._centre, self._mean = points.mean(axis=0), logs.mean()
        offsets = self._offsets(points)
        normal = offsets.T @ offsets + RIDGE * np.eye(self._domain.dimension)
        self._slopes = np.linalg.solve(normal, offsets.T @ (logs - self._mean))
        self._process = GaussianProcess(self._data, PRIOR.scaled(self._domain.dimension))
        self._process.condition(logs - self._mean - offsets @ self._slopes)
        self._power, self._most = OPEN_ENDED, np.inf
        if budget.amount:
            left = max(budget.amount - budget.paid, 1e-300)
            self._power, self._most = left / budget.amount, np.log(left)

    def discount(self, points: Array) -> Array:
        """What to take off the log acquisition (n,) at these points of the cube."""
        if not self.is_known:
            return np.zeros(len(points))
        return np.asarray(
            self._power * self._logs(points) + UNAFFORDABLE * self.overdraft(points).clip(0)
        )

    def overdraft(self, points: Array) -> Array:
        """The log of their price over what the budget has left."""
        return self._logs(points) + self._mean - self._most if self.is_known else np.zeros(1)

    def _logs(self, points: Array) -> Array:
        bends = self._process.predict(self._data.at(points))[0]
        return np.asarray(self._offsets(points) @ self._slopes + bends)

    def _offsets(self, points: Array) -> Array:
        return np.asarray((points - self._centre) * ~self._domain.unordered)
