"""How CMA-ES keeps clear of vetoes and failures, and ranks results that break constraints.

Until one of them is met, nothing here changes a sample, a rank or a random number.
"""

import math
from collections import deque
from collections.abc import Callable
from itertools import islice, takewhile

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.failures import FailureModel
from asktell.models.geometry import farthest_first
from asktell.models.model import violations
from asktell.search.context import Context
from asktell.search.outcome import Outcome

# Tuned on BBOB's instances 1 to 5, and on the tuning problems of `constraints`.
REDRAWS = 12  # Of a sample that is vetoed or likely to fail.
MIN_FAILURES = 3  # The fewest failures that are modelled.
FAILURE_ROWS = 500  # Rows that are drawn for that model, of the failures and again of the others.
FAILURE_POINTS = 120  # The most rows that it keeps of those.
FAILURE_SPACING = 0.02  # Between them. A narrower distribution does without the model.
UNSCREENED_SHARE = 0.02  # Of samples, those that pass whatever it says.
MOVE_WEIGHT = 0.4  # Of the rank by the move onto the limits, beside the rank by value.
VIOLATION_WEIGHT = 2.0  # Likewise under noise. With no value, a run drifts along a band.
MULTIPLIER_RATE = 0.2  # The share of its correction that a multiplier gets at a time.
SPREAD_MEMORY = 3  # Generations whose spread sets the penalty parameters.


class Screen:
    """Draws a sample again if it is vetoed or likely to fail. `redrawn` counts those."""

    def __init__(self, context: Context) -> None:
        self._context, self._failures, self.redrawn = context, _fit_failures(context), 0

    def sample(
        self, draw: Callable[[int], Array], count: int, fold: Callable[[Array], Array], width: float
    ) -> Array:
        """`draw` makes samples of about this `width`, and `fold` maps them into the cube."""
        domain, rng = self._context.problem.domain, self._context.rng
        samples, rows = draw(count), np.arange(count)
        failures = self._failures if width > FAILURE_SPACING else None
        for _ in range(REDRAWS if failures or domain.vetoing else 0):
            points = fold(samples[rows])
            is_bad = np.zeros(len(rows), dtype=bool)
            if failures:
                is_bad = failures.fails(points) & (rng.random(len(rows)) > UNSCREENED_SHARE)
            if domain.vetoing:
                is_bad |= [domain.place(point) is None for point in points]
            if not len(rows := rows[is_bad]):
                break
            samples[rows] = draw(len(rows))
            self.redrawn += len(rows)
        return samples


def _fit_failures(context: Context) -> FailureModel | None:
    """On rows that are spread as widely as the history's: each is the furthest from the others."""
    history = context.history
    if not MIN_FAILURES <= history.failures < len(history) or context.dimension > FAILURE_POINTS:
        return None
    failed = history.values == math.inf
    kinds = [context.rng.permutation(np.flatnonzero(kind)) for kind in (failed, ~failed)]
    rows = np.concatenate([each[:FAILURE_ROWS] for each in kinds])
    points, failed = history.points[rows], failed[rows]
    order = islice(farthest_first(points, []), FAILURE_POINTS)
    chosen = [row for row, _ in takewhile(lambda at: at[1] > FAILURE_SPACING, order)]
    return FailureModel.if_mixed(points[chosen], failed[chosen], context.problem.domain.unordered)


class Ranking:
    """Orders generations, by an augmented Lagrangian where they break constraints."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._multipliers = np.zeros(0)
        self._recent: deque[Array] = deque(maxlen=SPREAD_MEMORY)

    def order(self, outcomes: list[Outcome], moves: Array) -> Indices:
        """Best first. `moves` says how far each sample was moved onto the limits."""
        costs, history = np.array([each.cost for each in outcomes]), self._context.history
        if costs.max() < math.inf and not (self._multipliers.any() or moves.any()):
            return np.argsort(costs, kind="stable")
        # Of those that gave no numbers, the nearer to the best point the better.
        points = np.array([each.point for each in outcomes])
        gaps = points - (history.best.point if history.best else points)
        scores = 2.0 * len(points) + np.abs(gaps).sum(axis=1)
        # A flag that is raised tells no more than a failure does.
        raised = [each.violation for each in outcomes if 0 < each.violation < math.inf]
        is_flag = len(raised) > 1 and min(raised) == max(raised)
        worst = raised[0] if is_flag and self._context.to_beat < math.inf else math.inf
        usable = {
            row: [each.value, *each.constraints]
            for row, each in enumerate(outcomes)
            if each.value < math.inf
            and each.violation < worst
            and len(each.constraints) == history.constraint_count
        }
        if usable:
            scores[list(usable)] = _ranks(self._scores(np.array(list(usable.values()))))
        return np.argsort(scores + MOVE_WEIGHT * _ranks(moves), kind="stable")

    def _scores(self, table: Array) -> Array:
        """The augmented Lagrangian of rows of a value f and constraints g, which are met at g <= 0.

        It is f + sum(multipliers * e + penalties * e**2 / 2), e = max(g, -multipliers / penalties)
        (Nocedal and Wright, section 17.4). The penalty parameters come from the rows' spread.
        """
        f, g, problem = table[:, 0], table[:, 1:], self._context.problem
        if not g.size:
            return f
        # Between two levels the Lagrangian would settle for a blend that no point has. Under noise
        # its swings across the boundary would pass for a lack of progress.
        if (has_levels := problem.domain.levels.any()) or problem.noisy:
            weight = len(table) if has_levels else VIOLATION_WEIGHT
            return weight * _ranks(violations(g)) + _ranks(f)
        multipliers = self._multipliers if len(self._multipliers) else np.zeros(g.shape[1])
        self._recent.append(table - table.mean(axis=0))
        offsets = np.vstack(self._recent)
        spread = float((offsets[:, 0] + offsets[:, 1:] @ multipliers).std()) or 1.0
        variances = offsets[:, 1:].var(axis=0)
        penalties = spread / np.where(variances > 0, variances, np.inf)
        excesses = np.maximum(g, -multipliers / np.where(penalties > 0, penalties, 1))
        mean = g.mean(axis=0).clip(-np.sqrt(variances), np.sqrt(variances))
        corrected = multipliers + MULTIPLIER_RATE * penalties * mean
        self._multipliers = np.nan_to_num(np.maximum(corrected, 0), posinf=0)
        scores: Array = f + excesses @ multipliers + excesses**2 @ penalties / 2
        return scores


def _ranks(values: Array) -> Array:
    """How many are smaller than each."""
    return np.searchsorted(np.sort(values), values).astype(np.float64)
