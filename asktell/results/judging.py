"""A design's output as it is judged: at the true fidelity, or over all scenarios.

The model knows single evaluations. A row of settings whose context is NaN stands for a design.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.latent_predictor import AnyPredictor
from asktell.models.predictor import Belief
from asktell.problem.constraints import Bounds
from asktell.problem.coordinates import Coordinates
from asktell.problem.parts import Parts
from asktell.problem.settings import Settings

# From readings to how bad each is. None stands for taking their mean.
Badness: TypeAlias = Callable[[Array], Array] | None

# The draws that give the interval over scenarios, as a power of 2, and the most held at a time.
LOG2_DRAWS, MAX_DRAWN = 9, 2_000_000
# Between the model's errors for one design in two scenarios. Noise has none.
CORRELATION = 0.5
# Bounds on the time of a sweep: the scenarios that it takes, and the designs that choose them.
MAX_SWEPT, CHOOSING_DESIGNS = 12, 200


def badness(settings: Settings, output: str) -> Badness:
    """A reading that is neither an objective nor a constraint has no worst."""
    for each in settings.goal.objectives:
        if each.name == output:
            return None if settings.judge_by == "mean" else each.cost
    return excess(settings.constraints[output]) if output in settings.constraints else None


def excess(bounds: Bounds) -> Callable[[Array], Array]:
    low, high = -math.inf if bounds[0] is None else bounds[0], bounds[1]
    return lambda values: np.maximum(low - values, values - (math.inf if high is None else high))


def designs(xs: Array, parts: Parts) -> Array:
    """The same rows, each standing for its whole design."""
    xs = xs.copy()
    xs[:, parts.columns] = math.nan
    return xs


def are_designs(xs: Array, parts: Parts) -> Mask:
    """Which rows leave out some of their context."""
    return np.asarray(np.isnan(xs[:, parts.columns]).any(axis=1))


def meant(xs: Array, parts: Parts) -> Mask:
    """(rows, required parts): those that agree with as much of its context as a row states."""
    stated, table = xs[:, None, parts.columns], parts.table[list(parts.required)]
    agrees: Mask = (np.isnan(stated) | (stated == table)).all(axis=2)
    return agrees


class JudgedModel:
    """`known` (results, n) are settings at which the predictor has results.

    `inflation` multiplies the model's own errors, and leaves the noise alone.
    """

    def __init__(
        self,
        predictor: AnyPredictor,
        coordinates: Coordinates,
        parts: Parts,
        worse: Badness,
        known: Array,
        inflation: float,
    ) -> None:
        self._predictor, self._at, self._parts = predictor, coordinates.at, parts
        self._worse, self._known, self._inflation = worse, known, inflation

    def predict(
        self, xs: Array, *, of_reading: bool = True, worse: Badness = None
    ) -> tuple[Belief, Array]:
        """The belief at each row, and the rows as the evaluations that decide it.

        `worse` judges the scenarios in place of the output's own way.
        """
        parts, worse = self._parts, worse or self._worse
        is_open = are_designs(xs, parts)
        if len(parts.required) == 1 or not is_open.any():
            xs = np.where(is_open[:, None], parts.moved(xs), xs) if is_open.any() else xs
            return self._single(self._at(xs), of_reading), xs
        table, xs = np.empty((4, len(xs))), xs.copy()
        if not is_open.all():
            table[:, ~is_open] = self.predict(xs[~is_open], of_reading=of_reading)[0]
        rows = np.flatnonzero(is_open)
        groups, group_of = np.unique(meant(xs[rows], parts), axis=0, return_inverse=True)
        for number, group in enumerate(groups):
            chosen, members = np.flatnonzero(group), rows[group_of.ravel() == number]
            count = (len(members) * len(chosen) << LOG2_DRAWS) // MAX_DRAWN + 1
            for some in np.array_split(members, min(count, len(members))):
                table[:, some], binding = self._over(xs[some], chosen, worse, of_reading)
                xs[some[:, None], parts.columns] = parts.table[chosen[binding]]
        return Belief(*table), xs

    def means(self, xs: Array, max_doubt: float) -> tuple[Array, Array]:
        """For whole designs, in less time. It is NaN where the deciding evaluation is in doubt."""
        if len(self._swept) == 1:
            xs = self._parts.moved(xs, self._swept.item())
            return self._predictor.means(self._at(xs), max_doubt), xs
        means, xs = self._decided(xs)
        is_known = np.isfinite(self._predictor.means(self._at(xs), max_doubt))
        return np.where(is_known, means, math.nan), xs

    def contrast(self, xs: Array, others: Array) -> Array:
        """The deviation of the difference between paired designs, where the first is decided."""
        xs, others, columns = self._decided(xs)[1], others.copy(), self._parts.columns
        others[:, columns] = xs[:, columns]
        return self._inflation * self._predictor.contrast(self._at(xs), self._at(others))

    @property
    def work(self) -> int:
        """How many predictions one of `means` takes."""
        return len(self._swept) + (len(self._swept) > 1)

    @cached_property
    def _swept(self) -> Indices:
        """The parts that `means` takes: those that bind most often, or an even sample of all."""
        required = np.array(self._parts.required)
        if len(required) <= (MAX_SWEPT if self._worse is None else 1):
            return required
        if self._worse is None:
            return np.random.default_rng(0).permutation(required)[: 2 * MAX_SWEPT]
        xs = self._known[:: len(self._known) // CHOOSING_DESIGNS + 1]
        counts = np.bincount(_judged(self._table(xs, required), self._worse)[1])
        return np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), MAX_SWEPT)]

    def _decided(self, xs: Array) -> tuple[Array, Array]:
        means, binding = _judged(self._table(xs, self._swept), self._worse)
        xs = xs.copy()
        xs[:, self._parts.columns] = self._parts.table[self._swept[binding]]
        return means, xs

    def _table(self, xs: Array, chosen: Indices) -> Array:
        """The means (rows, chosen parts)."""
        return self._predictor.means(self._points(xs, chosen)).reshape(len(chosen), len(xs)).T

    def _points(self, xs: Array, chosen: Indices) -> Array:
        return self._at(np.vstack([self._parts.moved(xs, part) for part in chosen.tolist()]))

    def _single(self, points: Array, of_reading: bool) -> Belief:
        if self._inflation == 1:
            return self._predictor.predict(points, of_reading=of_reading)
        mean, std, sides, noise = self._errors(points, of_reading)
        below, above = np.hypot(sides, noise)
        return Belief(mean, std, mean - below, mean + above).within(self._predictor.bounds)

    def _errors(self, points: Array, of_reading: bool) -> tuple[Array, Array, Array, Array]:
        """The mean, its deviation, and the interval's sides (2, points): its own, and noise."""
        true = self._predictor.predict(points, of_reading=False)
        read = self._predictor.predict(points) if of_reading else true
        sides = np.abs(np.array(true[2:]) - true.mean)
        spans = np.maximum(np.abs(np.array(read[2:]) - true.mean), sides)
        noise = np.sqrt(spans - sides) * np.sqrt(spans + sides)
        return true.mean, self._inflation * true.std, self._inflation * sides, noise

    def _over(
        self, xs: Array, chosen: Indices, worse: Badness, of_reading: bool
    ) -> tuple[Array, Indices]:
        """The rows of a `Belief`, and the place in `chosen` of the scenario that decides each.

        The mean is that of the predictions, or the worst of them. The interval comes from draws,
        since another scenario may turn out worse.
        """
        means, stds, sides, noise = (
            each.reshape(*each.shape[:-1], len(chosen), len(xs)).swapaxes(-1, -2)
            for each in self._errors(self._points(xs, chosen), of_reading)
        )
        mean, binding = _judged(means, worse)
        errors, scatter = _draws(len(chosen))
        drawn = means + np.where(errors < 0, *sides) * errors
        drawn += np.where(scatter < 0, *noise) * scatter
        low, high = np.quantile(_judged(drawn, worse)[0], (0.05, 0.95), axis=0)
        std = np.take_along_axis(stds, binding[:, None], 1)[:, 0]
        if worse is None:
            std = stds.mean(axis=1) * math.sqrt(CORRELATION + (1 - CORRELATION) / len(chosen))
        belief = Belief(mean, std, np.minimum(low, mean), np.maximum(high, mean))
        return np.array(belief.within(self._predictor.bounds)), binding


def _judged(values: Array, worse: Badness) -> tuple[Array, Indices]:
    """Over the last axis: the worst or the mean, and the place of the value nearest to that."""
    if worse is None:
        mean = (values / values.shape[-1]).sum(axis=-1)
        return mean, np.abs(values - mean[..., None]).argmin(axis=-1)
    places = worse(values).argmax(axis=-1)
    return np.take_along_axis(values, places[..., None], -1)[..., 0], places


def _draws(count: int) -> tuple[Array, Array]:
    """Normal errors of the model and of the readings, each (draws, 1, count), with 90% within 1."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    shares = Sobol(2 * count + 1, seed=0).random_base2(LOG2_DRAWS).clip(1e-9, 1 - 1e-9)
    common, own, noise = np.split(ndtri(shares[:, None]) / ndtri(0.95), [1, count + 1], axis=2)
    return math.sqrt(CORRELATION) * common + math.sqrt(1 - CORRELATION) * own, noise
