"""The results that the models are fitted to: a bounded number, however long the history is."""

import math
from dataclasses import replace

import numpy as np

from asktell.arrays import Array, Indices, Mask, Point
from asktell.models import ageing, priors
from asktell.models.dataset import AWAITED, NUMBER, Dataset, plain_qualifiers
from asktell.models.hypervolume import LARGEST, ranks
from asktell.models.model import violations
from asktell.models.quadratic import coefficient_count
from asktell.search.context import Problem
from asktell.search.domain import past_a_cell
from asktell.search.methods.bayes.candidates import MAX_POINTS, mean_dimension
from asktell.search.methods.bayes.surrogate import Surrogate

# Of more results than `MAX_POINTS`, the model keeps the best, the latest, and then those that lie
# furthest from a better one.
BEST_KEPT = 60
LATEST_KEPT = 30

# Tuned on the lab, noise, constraints and reactions suites, with `--tuning`.
# The local model has the larger of these two numbers of neighbours, up to `MAX_NEIGHBOURS`.
NEIGHBOURS_PER_VARIABLE = 5  # And 2 more.
NEIGHBOURS_PER_COEFFICIENT = 1.3  # Of a quadratic.
MAX_NEIGHBOURS = 100
# Distances to neighbours use the global length scales, to this power.
METRIC_POWER = 0.5
# Exact results closer than this to a better one stay out of the global model.
SEPARATION = 0.01
# The local box shrinks to this times the share of neighbours that work.
BOX_FACTOR = 1.5


class TrainingSet:
    """`points` (n, d + p) and `readings` (n, m + c), the costs and the constraints, best first.

    Results outside the ranges count too, and bring an axis for each of the p pinned variables.
    `in_cube` has the nearest points of the domain. The rows from `working` on are failures.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._domain = problem, problem.domain
        self.points = self.in_cube = np.empty((0, problem.domain.dimension))
        self.readings, self.working = np.empty((0, problem.objectives)), 0
        self._data = Dataset.of(self._domain, self.points, self.readings)
        self.assessment = ageing.Assessment(self._data, self._data.ids)
        self._rows_read, self._columns = [0, 0], 0
        self._global_starts: dict[int, Array] = {}
        self._local_starts: dict[int, Array] = {}

    def update(self) -> None:
        """Read the new results. `surrogate` is then the model of all, fitted when first used."""
        problem = self._problem
        histories = problem.outside, problem.history
        if self._rows_read == [len(history) for history in histories]:
            return
        for history, first in zip(histories, self._rows_read, strict=True):
            if problem.drift:
                first = max(first, len(history) - ageing.WINDOW)
            for start in range(first, len(history), MAX_POINTS):
                rows = slice(start, start + MAX_POINTS)
                readings, qualifiers = history.readings(rows), history.qualifier_table(rows)
                self._add(history.points[rows], readings, history.times[rows], qualifiers)
        self._rows_read = [len(history) for history in histories]
        data = self._data
        if problem.drift:
            self.assessment = ageing.assess(data.take(np.argsort(data.ids)), problem.objectives)
            modelled = self.assessment.data
            data = data.take(np.isin(data.ids, modelled.ids))
            kept = np.isin(data.ids, self.assessment.current)
        else:
            # A cluster would bend the warp and the lengths. Under noise it averages the readings.
            kept = bool(problem.noisy) | (data.gaps_to_earlier() > SEPARATION)
            modelled = data.take(kept)
        if modelled.points.shape[1] != self._columns:  # New ones have no length scales yet.
            self._global_starts, self._local_starts = {}, {}
        self.points, self.readings, self._columns = data.points, data.readings, len(modelled.scale)
        free = self.points[:, : self._domain.dimension]
        self.in_cube = self._domain.approach(free) if len(problem.outside) else free.clip(0, 1)
        self.working = int((self.readings[:, 0] < math.inf).sum())
        self._separate = np.flatnonzero(kept[: self.working])
        is_rough = problem.noisy or problem.is_rough or self._domain.pooled
        prior = priors.NOISY if is_rough else priors.EXACT
        prior = (priors.LIVE if problem.is_live else prior).scaled(mean_dimension(self._domain))
        if problem.comparisons and problem.comparisons.orders:
            modelled = replace(modelled, comparisons=problem.comparisons)
        self.surrogate = Surrogate(problem, modelled, prior, self._global_starts)

    @property
    def is_informative(self) -> bool:
        """Whether at least 3 results have worked, and their readings vary."""
        worked = self.readings[: self.working]
        return len(worked) >= 3 and bool((worked != worked[0]).any())

    def known(self) -> tuple[Array, Array, Mask]:
        """The points that work, their costs and which are feasible: as read, or by the model."""
        problem = self._problem
        rows = self._separate if problem.drift else slice(self.working)
        points = self.in_cube[rows]
        costs = self.readings[rows, : problem.objectives]
        if problem.noisy or len(problem.outside):
            costs = self.surrogate.acquisition(points[:0]).medians(self.surrogate.at(points))
        elif (is_unread := self._data.kinds[rows, : problem.objectives] != NUMBER).any():
            medians = self.surrogate.acquisition(points[:0]).medians(self.surrogate.at(points))
            costs = np.where(is_unread, medians, costs)
        is_feasible = self._infeasibility(rows) == 0
        return points, costs.clip(-LARGEST, LARGEST), is_feasible

    def incumbents(self) -> Array:
        """The best known point of each basin, best first: by the model, unless a reading says."""
        problem, points = self._problem, self.in_cube[self._separate]
        is_read = self._data.qualifiers is None or problem.comparisons is not None
        if is_read and not (problem.noisy or problem.optima > 1 or len(problem.outside)):
            return points[:1]
        return self.surrogate.basins(points, self._infeasibility(self._separate), problem.optima)

    def _infeasibility(self, rows: Indices | slice) -> Array:
        """Of these results: by their readings, or by the model if those scatter or are awaited."""
        first, points = self._problem.objectives, self.in_cube[rows]
        if self._problem.noisy and not self._problem.has_exact_constraints:
            return self.surrogate.infeasibility(points)
        broken = violations(self.readings[rows, first:])
        if (is_awaited := (self._data.kinds[rows, first:] == AWAITED).any(axis=1)).any():
            broken[is_awaited] = self.surrogate.infeasibility(points[is_awaited])
        return broken

    def best_f(self, surrogate: Surrogate, incumbent: Point, pending: Array) -> float:
        """The least warped mean at the incumbent and the pending points, of those feasible."""
        acquisition = surrogate.acquisition(pending[:0])
        at = surrogate.at(
            incumbent[None] if self._problem.noisy else np.vstack([incumbent, pending])
        )
        is_feasible = np.ones(len(at), dtype=bool)
        for process in acquisition.constraints:
            is_feasible &= process.predict(at)[0] <= 0
        is_feasible[0] |= (self.readings[0, 1:] <= 0).all()
        return float(acquisition.means(at)[is_feasible].min(initial=math.inf))

    def neighbourhood(self, point: Point) -> tuple[Surrogate, Array]:
        """A model of the point's nearest results, and the half-widths (d,) of its trust region.

        The model's inputs are centred on the point, and scaled by the neighbours' median distance.
        """
        domain, dimension, unordered = self._domain, len(point), self._data.unordered
        log_lengths = self._global_starts.get(0, np.zeros(len(unordered) + 1))[: len(unordered)]
        extents = np.where(unordered, 1, self._data.scale)
        lengths = extents * np.exp(METRIC_POWER * (log_lengths - log_lengths.mean()))
        centre = np.append(point, np.zeros(len(unordered) - dimension))
        offsets = np.where(unordered, self.points != centre, self.points - centre) / lengths
        gaps = np.linalg.norm(offsets, axis=1)
        count = max(
            NEIGHBOURS_PER_VARIABLE * dimension + 2,
            int(NEIGHBOURS_PER_COEFFICIENT * coefficient_count(dimension)),
        )
        near = np.argsort(gaps)[: min(count, MAX_NEIGHBOURS)]
        working = near[near < self.working]
        scales = max(float(np.median(gaps[near])), 1e-9) * lengths
        data = self._data.take(near).framed(centre, scales)
        surrogate = Surrogate(self._problem, data, priors.LOCAL, self._local_starts)
        shrinkage = min(BOX_FACTOR * len(working) / len(near), 1)
        radius = scales[:dimension] / math.sqrt(dimension) * shrinkage
        return surrogate, np.where(domain.unordered, 1, past_a_cell(domain, radius))

    def _add(self, points: Array, readings: Array, times: Array, qualifiers: Array | None) -> None:
        """Merge new rows in, sort all best first, and drop those beyond the bound."""
        old = self._data
        ids = np.append(old.ids, old.ids.max(initial=-1) + 1 + np.arange(len(points)))
        points = _stacked(old.points, points, 0.0)
        readings = _stacked(old.readings, readings, math.inf)
        costs, constraints = np.hsplit(readings, [self._problem.objectives])
        broken = violations(constraints) if constraints.shape[1] else np.zeros(len(costs))
        rows = np.lexsort((ranks(costs, broken == 0), broken, costs[:, 0] == math.inf))
        data = Dataset.of(self._domain, points, readings)
        if qualifiers is not None or old.qualifiers is not None:
            table = plain_qualifiers(*readings.shape)
            for own, first in ((old.qualifiers, 0), (qualifiers, len(old))):
                if own is not None:
                    table[first : first + len(own), : own.shape[1]] = own
            data = replace(data, qualifiers=table)
        data = replace(data, ids=ids, times=np.append(old.times, times)).take(rows)
        ages = ids[-1] - data.ids
        if self._problem.drift:
            data = data.take(ages < ageing.WINDOW)
        else:
            is_needed = (ages < LATEST_KEPT) | (np.arange(len(ids)) < BEST_KEPT)
            data = data.thinned(MAX_POINTS, is_needed)
        self._data = data


def _stacked(upper: Array, lower: Array, filler: float) -> Array:
    table = np.full((len(upper) + len(lower), max(upper.shape[1], lower.shape[1])), filler)
    table[: len(upper), : upper.shape[1]], table[len(upper) :, : lower.shape[1]] = upper, lower
    return table
