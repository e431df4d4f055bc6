"""A generation that Gaussian processes pick from many candidates, as in Emmerich and others (2006).

One fit serves all its points, and only predicted costs count. So a point takes a tenth of the time
that Bayesian optimization needs for one, which suits budgets of hundreds of evaluations a variable.
"""

import math

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.dataset import Dataset
from asktell.models.priors import Hyperprior
from asktell.search.context import Context
from asktell.search.methods.bayes.surrogate import Surrogate
from asktell.search.methods.front.archive import ParetoArchive
from asktell.search.methods.front.variation import LOG_STEP_SIGMA, Variation
from asktell.search.runtime.rounds import Rounds

STAGE = "screening"

# Tuned on `biobj` with `--tuning`.
MODEL_POINTS = 100  # Results in the model.
MIN_GAP = 0.02  # Between them, as a share of their mean distance.
# The length is in units of their radius.
PRIOR = Hyperprior(2.0, noise=1e-4, min_noise=1e-9)
MIN_FEASIBILITY = 0.5  # The least chance that a point is feasible.
CANDIDATES = 120  # At first, and again for each of `STEP_SIZES`.
STEP_SIZES = (0.3, 0.2, 0.1)  # As shares of the results' spread.


class Screening:
    def __init__(self, context: Context, archive: ParetoArchive, variation: Variation) -> None:
        self._context, self._archive, self._variation = context, archive, variation
        self._warm_starts: dict[int, Array] = {}

    def run(self) -> Rounds[None]:
        yield from self._variation.generation(STAGE, self._picked, 1)

    def _picked(self, count: int) -> Array:
        """The `count` candidates whose predicted costs lie furthest ahead of the front."""
        context, archive, rng = self._context, self._archive, self._context.rng
        domain, batch, data = context.problem.domain, CANDIDATES, self._dataset()
        spread = data.points.std(axis=0) + 1e-9
        data = data.framed(data.points.mean(axis=0), float(np.linalg.norm(spread)))
        surrogate = Surrogate(context.problem, data, PRIOR, self._warm_starts)
        model = surrogate.acquisition(np.empty((0, context.dimension)))

        def predicted(points: Array) -> Array:
            at = surrogate.at(points)
            is_ruled_out = model.log_feasibility(at) < math.log(MIN_FEASIBILITY)
            return np.where(is_ruled_out[:, None], 1e100, archive.frame.scaled(model.medians(at)))

        # Members count as predicted too, so that a model's bias does not pass for a gain.
        front = np.minimum(archive.scaled, predicted(archive.points))
        points = domain.approach(self._variation.candidates(batch).clip(0, 1))
        costs = predicted(points)
        for length in STEP_SIZES:
            best = _greedy_epsilon(costs, front, count)
            lengths = length * np.exp(LOG_STEP_SIGMA * rng.standard_normal((batch, 1)))
            steps = lengths * spread * rng.standard_normal((batch, context.dimension))
            moved = domain.approach((points[rng.choice(best, batch)] + steps).clip(0, 1))
            points = np.vstack([points[best], moved])
            costs = np.vstack([costs[best], predicted(moved)])
        return points[_greedy_epsilon(costs, front, count)]

    def _dataset(self) -> Dataset:
        """Some members and then the latest results, without those that crowd an earlier one."""
        from scipy.spatial.distance import pdist

        history = self._context.history
        members = self._context.rng.permutation(self._archive.rows)[: MODEL_POINTS // 3]
        latest = np.arange(max(len(history) - 2 * MODEL_POINTS, 0), len(history))[::-1]
        rows = np.append(members, latest[~np.isin(latest, members)])
        data = Dataset.of(
            self._context.problem.domain, history.points[rows], history.readings(rows)
        )
        min_gap = MIN_GAP * pdist(data.points).sum() * 2 / len(data) ** 2
        return data.take(np.flatnonzero(data.gaps_to_earlier() > min_gap)[:MODEL_POINTS])


def _greedy_epsilon(costs: Array, front: Array, count: int) -> Indices:
    """`count` rows of `costs` (n, m), picked greedily by the additive epsilon indicator.

    Each is the furthest ahead of the `front` (k, m) and of those picked before it.
    """
    leads = np.full((len(costs), len(front)), -math.inf)
    for theirs, members in zip(costs.T, front.T, strict=True):
        np.maximum(leads, members - theirs[:, None], out=leads)
    lead = np.minimum(leads.min(axis=1, initial=math.inf), 1 - costs.max(axis=1))
    chosen = []
    for _ in range(min(count, len(costs))):
        chosen.append(row := int(lead.argmax()))
        lead = np.minimum(lead, (costs[row] - costs).max(axis=1))
        lead[row] = -math.inf
    return np.array(chosen)
