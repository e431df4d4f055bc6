"""The acquisition function: log expected improvement, augmented for noise and for constraints.

    log EI(x) + log(1 - sqrt(noise / (noise + s(x)^2))) + sum log P(c(x) <= 0) + log P(x works)

The terms are those of Ament and others (2023), Huang and others (2006), and Gardner and others
(2014). The model's first columns are the costs of the objectives. With several, the expected gain
in hypervolume takes the place of EI. The others are constraints, whose warps keep 0 at 0.
"""

import math
from functools import cached_property

import numpy as np

from asktell.arrays import Array
from asktell.models.dataset import AWAITED
from asktell.models.hypervolume import LARGEST, Boxes
from asktell.models.model import Model

# With several objectives. These were tuned on `fronts --tuning`.
RECORD_WEIGHT = 0.3  # Of an improvement beyond an objective's least reading.
TIE_TOLERANCE = 1e-6  # Readings this close to the least, in median distances from it, tie.
TIE_DISCOUNT = 0.1  # Each tie puts this factor on an improvement beyond them.


class Acquisition:
    """All is on the model's warped scales, with the `pending` points (k, d) fantasized."""

    def __init__(
        self,
        model: Model,
        pending: Array,
        objectives: int = 1,
        exploration: float = 1.0,
        floor: float = -math.inf,
    ) -> None:
        """For a single cost: `exploration` scales its deviation, and it cannot fall below `floor`.

        A reading that is awaited is fantasized too, for its own output.
        """
        self.model, self._exploration, self._floor = model, exploration, floor
        processes = {column: output.process for column, output in model.outputs.items()}
        awaited = [model.data.inputs[kinds == AWAITED] for kinds in model.data.kinds.T]
        # A failure gives no value, so the uncertainty there would draw the search back for ever.
        fantasies = np.vstack([pending, model.data.inputs[~np.isfinite(model.data.readings[:, 0])]])
        # None for an objective whose readings do not vary.
        self.costs = [
            processes.pop(column).fantasize(np.vstack([fantasies, awaited[column]]))
            if column in processes
            else None
            for column in range(objectives)
        ]
        self.cost = self.costs[0]
        self.constraints = [
            process.fantasize(np.vstack([pending, awaited[column]]))
            for column, process in processes.items()
        ]

    def __call__(self, points: Array, best_f: float | Boxes, noisy: bool | None) -> Array:
        """The log acquisition (n,) at a model's inputs (n, k).

        `best_f` is the warped cost to improve on, or for several objectives the boxes that a front
        leaves undominated. While it is +inf, only feasibility counts.
        """
        logs = self.log_feasibility(points)
        if isinstance(best_f, Boxes):
            logs += self._log_ehvi(points, best_f, noisy)
        elif self.cost and best_f < math.inf:
            mean, deviation = self.cost.predict(points)
            logs += self._log_improvement(mean, self._exploration * deviation, best_f)
            if noisy:
                logs += np.log(_augmentation(deviation, self.cost.noise))
        return logs

    def _log_improvement(self, mean: Array, deviation: Array, best_f: float) -> Array:
        """What is expected below the floor cannot be had: EI(best_f) - EI(floor)."""
        logs = log_expected_improvement(mean, deviation, best_f)
        if self._floor == -math.inf:
            return logs
        floor = float(self.model.outputs[0].warp(np.array(self._floor)))
        if floor >= best_f:
            return logs
        beyond = np.minimum(log_expected_improvement(mean, deviation, floor) - logs, -1e-9)
        return np.asarray(logs + np.log(-np.expm1(beyond)))

    def _log_ehvi(self, points: Array, boxes: Boxes, noisy: bool | None) -> Array:
        """Of the expected hypervolume improvement, with the largest augmentation under noise."""
        tables, factors = [], [np.full(len(points), 1e-300)]
        least = self.model.data.readings.min(axis=0)
        for column, (process, edges) in enumerate(zip(self.costs, boxes.edges.T, strict=True)):
            if process is None:
                gains = (edges - least[column]).clip(0)
                tables.append(np.outer(gains, np.ones(len(points))))
                continue
            mean, deviation = process.predict(points)
            warp = self.model.outputs[column].warp
            is_record = edges <= least[column]
            shares = np.where(is_record, RECORD_WEIGHT * self._tie_discounts[column], 1)
            tables.append(_ei_table(mean, deviation, warp(edges), shares))
            factors.append(_augmentation(deviation, process.noise))
        logs: Array = boxes.log_ehvi(tables) + bool(noisy) * np.log(np.max(factors, axis=0))
        return logs

    @cached_property
    def _tie_discounts(self) -> Array:
        """For each cost, what a gain beyond its least reading counts.

        A process knows no floor, such as no impurity at all. Readings that tie there show one.
        """
        costs = self.model.data.readings[:, : len(self.costs)]
        costs = costs[costs[:, 0] < math.inf] / 2
        gaps = costs - costs.min(axis=0)
        ties = (gaps <= TIE_TOLERANCE * np.median(gaps, axis=0)).sum(axis=0)
        shares: Array = np.maximum(TIE_DISCOUNT ** (ties - 1), TIE_DISCOUNT**3)
        return shares

    def log_feasibility(self, points: Array) -> Array:
        """log P(each point works and meets all constraints), which are taken as independent."""
        from scipy.special import log_ndtr

        margins = [-np.divide(*process.predict(points)) for process in self.constraints]
        if self.model.failures:
            margins.append(self.model.failures.margin(points))
        return sum(map(log_ndtr, margins), np.zeros(len(points)))

    def infeasibility(self, points: Array, min_chance: float) -> Array:
        """By how much the log chance of being feasible falls short of that of `min_chance`."""
        return (math.log(min_chance) - self.log_feasibility(points)).clip(0)

    def means(self, points: Array) -> Array:
        """The predicted costs; 0 while the readings do not vary."""
        return self.cost.predict(points)[0] if self.cost else np.zeros(len(points))

    def medians(self, points: Array) -> Array:
        """The predicted costs (n, objectives), on the readings' own scales."""
        outputs, least = self.model.outputs, self.model.data.readings.min(axis=0)
        columns = [
            outputs[column].warp.inverse(process.predict(points)[0])
            if process
            else np.full(len(points), least[column])
            for column, process in enumerate(self.costs)
        ]
        return np.column_stack(columns).clip(-LARGEST, LARGEST)


def _augmentation(deviation: Array, noise: float) -> Array:
    """The factor of augmented EI, 1 - sqrt(noise / (noise + s²)), without its cancellation."""
    share = deviation**2 / (deviation**2 + noise)
    factor: Array = share / (1 + np.sqrt(1 - share))
    return factor


def _ei_table(mean: Array, deviation: Array, levels: Array, shares: Array) -> Array:
    """E max(sinh(level) - sinh(y), 0) for k rising levels and n normal y, as a table (k, n).

    Volume is wanted of the readings, so sinh undoes their warp. It is taken as straight between
    the levels and below the first, since its own lower tail would promise far too much. The gain
    from each level down to the next counts `shares` times.
    """
    from scipy.special import ndtr

    z = (levels[:, None] - mean) / deviation
    warped = deviation * (z * ndtr(z) + np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi))
    halves = np.diff(levels, prepend=levels[0]) / 2 + 1e-300
    slopes = shares * np.cosh(levels - halves) * (np.sinh(halves) / halves)
    return np.cumsum(slopes[:, None] * np.diff(warped, axis=0, prepend=0).clip(0), axis=0)


def log_expected_improvement(mean: Array, deviation: Array, best_f: float) -> Array:
    """log E max(best_f - y, 0) for a normal y, exact however far above `best_f` its mean is."""
    from scipy.special import erfcx

    z = (best_f - mean) / deviation
    t = np.abs(z)
    # h(z) = pdf(z) + z cdf(z) = max(z, 0) + pdf(t) (1 - t Mills(t)). The bracket cancels as t
    # grows, where its continued fraction takes over.
    bracket = np.where(t < 500, 1 - t * math.sqrt(math.pi / 2) * erfcx(t / 2**0.5), 1 / (t * t + 3))
    tail = np.log(bracket / math.sqrt(2 * math.pi)) - t * t / 2
    logs: Array = np.where(z > 0, np.log(np.maximum(z, 1e-300) + np.exp(tail)), tail)
    return logs + np.log(deviation)
