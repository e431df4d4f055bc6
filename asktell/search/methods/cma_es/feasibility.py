"""What a run of evolution must know of constraints, limits, vetoes and failures.

Where there are none, it changes nothing: no sample, no rank and no random number.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from asktell.arrays import Array
from asktell.models.gaussian_process import GaussianProcess
from asktell.search.context import Context
from asktell.search.methods.bayes.fences import failure_model, violations
from asktell.search.methods.cma_es.gaussian import Gaussian
from asktell.search.methods.local.levels import descend
from asktell.search.methods.local.state import Goal
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Rounds, gather

# A sample that is vetoed, or likely to fail, is drawn again at most so many times.
REDRAWS = 12
# The map of failures needs so many of them, and has so many points. It is too coarse for a
# distribution narrower than this, and it lets this share of samples through unasked.
LEAST_FAILURES = 3
MAP_POINTS = 120
MAP_RESOLUTION = 0.02
DOUBT = 0.02
# In a ranking, how far a sample was moved onto the limits counts this much beside its value.
STRAYING = 0.4
# Under noise, the rank by violation counts so many times that by value. With no weight at all on
# the value, a search in a narrow band would drift along it.
STRICTNESS = 2.0
# The share of its full correction that a multiplier gets in one generation.
PACE = 0.2
# A distribution this narrow is in one basin, where following the boundary is far quicker.
NARROW = 3e-3


class Terrain:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._domain = context.problem.domain
        self._failures = _map_of_failures(context)
        self._multipliers = np.zeros(0)
        self._recent: deque[Array] = deque(maxlen=3)
        self._leader: Outcome | None = None
        self._was_blocked = self._has_followed = False

    def screened(
        self, draw: Callable[[int], Array], count: int, fold: Callable[[Array], Array], width: float
    ) -> Array:
        """Samples of about this `width`, as few as possible of them vetoed or likely to fail."""
        samples, doubtful = draw(count), np.arange(count)
        failures = self._failures if width > MAP_RESOLUTION else None
        for _ in range(REDRAWS if failures or self._domain.vetoing else 0):
            points = fold(samples[doubtful])
            is_bad = np.zeros(len(points), dtype=bool)
            if failures:
                is_bad = (failures.predict(points)[0] > 0) & (
                    self._context.rng.random(len(points)) > DOUBT
                )
            if self._domain.vetoing:
                is_bad |= [self._domain.place(point) is None for point in points]
            if not len(doubtful := doubtful[is_bad]):
                break
            samples[doubtful], self._was_blocked = draw(len(doubtful)), True
        return samples

    def order(
        self, answers: dict[int, Outcome], drawn: list[Array], fold: Callable[[Array], Array]
    ) -> list[int]:
        """The positions of a generation's answers, best first."""
        positions, history = list(answers), self._context.history
        outcomes = list(answers.values())
        is_plain = not history.constraint_count and not self._domain.limited
        if is_plain and all(outcome.value < math.inf for outcome in outcomes):
            self._leader = min(outcomes, key=merit)
            return sorted(answers, key=lambda position: merit(answers[position]))
        points = np.array([outcome.point for outcome in outcomes])
        usable = np.array(
            [
                each.value + each.violation < math.inf
                and len(each.constraints) == history.constraint_count
                for each in outcomes
            ]
        )
        self._was_blocked |= not usable.all()
        # Of those that gave no numbers, the nearer to a known result the better.
        scores = len(points) * 2.0 + (
            np.abs(points - history.best.point).sum(axis=1)
            if history.best
            else np.zeros(len(points))
        )
        if usable.any():
            kept = [each for each, is_usable in zip(outcomes, usable, strict=True) if is_usable]
            scores[usable] = self._ranks(
                np.array([[each.value, *each.constraints] for each in kept])
            )
            self._leader = outcomes[int(scores.argmin())]
        if self._domain.limited:
            asked = self._domain.snap(fold(np.array([drawn[at] for at in positions])))
            scores += STRAYING * _ranked(np.linalg.norm(asked - points, axis=1))
        return [positions[at] for at in np.argsort(scores, kind="stable")]

    def finish(self, gaussian: Gaussian) -> Rounds[Outcome | None]:
        """Once in a run, when it is narrow: its end, if following the boundary can find that."""
        context, start = self._context, self._leader
        is_constrained = context.history.constraint_count or self._domain.limited
        if not (self._was_blocked or is_constrained) or self._has_followed:
            return None
        widths = gaussian.widths[self._domain.levels == 0]
        if start is None or context.problem.noisy or not len(widths) or widths.max() > NARROW:
            return None
        self._has_followed = True
        # An edge is measured only from the best point, which an earlier generation may have found.
        best = context.history.best
        if self._was_blocked and best and np.abs(best.point - start.point).max() < 0.05:
            start = best
        run = yield from descend(context, start, 0.25, Goal())
        return run.at if run.ending in ("converged", "outdone") else None

    def _ranks(self, table: Array) -> Array:
        """By an augmented Lagrangian, whose weights come from the spread of recent results."""
        values, constraints = table[:, 0], table[:, 1:]
        if not constraints.size:
            return _ranked(values)
        # Between two levels the Lagrangian would settle for a blend that no point has.
        if self._domain.levels.any():
            return _ranked(_ranked(violations(constraints)) * len(table) + _ranked(values))
        # Under noise its swings across the boundary would pass for a lack of progress.
        if self._context.problem.noisy:
            return _ranked(STRICTNESS * _ranked(violations(constraints)) + _ranked(values))
        if len(self._multipliers) != constraints.shape[1]:
            self._multipliers = np.zeros(constraints.shape[1])
        multipliers = self._multipliers
        self._recent.append(table - table.mean(axis=0))
        offsets = np.vstack(self._recent)
        spread = float((offsets[:, 0] + offsets[:, 1:] @ multipliers).std()) or 1.0
        variances = offsets[:, 1:].var(axis=0)
        weights = spread / np.where(variances > 0, variances, np.inf)
        excesses = np.maximum(constraints, -multipliers / np.where(weights > 0, weights, 1))
        scores = values + excesses @ multipliers + excesses**2 @ weights / 2
        mean = constraints.mean(axis=0).clip(-np.sqrt(variances), np.sqrt(variances))
        self._multipliers = np.nan_to_num(
            np.maximum(multipliers + PACE * weights * mean, 0), posinf=0
        )
        return _ranked(scores)


def find_allowed(context: Context) -> Rounds[None]:
    """Try points until one has a value: vetoes and failures leave no stage anything to go on."""
    while context.history.best is None:
        yield from gather("random", [context.rng.random(context.dimension)])


def _ranked(values: Array) -> Array:
    """How many are smaller than each."""
    return np.searchsorted(np.sort(values), values).astype(np.float64)


def _map_of_failures(context: Context) -> GaussianProcess | None:
    """Above 0 where evaluations tend to fail. Its points are spread as widely as the history's."""
    history = context.history
    if not LEAST_FAILURES <= history.failures < len(history) or context.dimension > MAP_POINTS:
        return None
    failed = history.values == math.inf
    rows = np.concatenate(
        [context.rng.permutation(np.flatnonzero(kind))[:500] for kind in (failed, ~failed)]
    )
    points = history.points[rows]
    chosen: list[int] = []
    gaps = np.full(len(rows), math.inf)
    while len(chosen) < MAP_POINTS and gaps.max() > MAP_RESOLUTION**2:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
    labels = failed[rows[chosen]]
    if labels.all() or not labels.any():
        return None
    return failure_model(context.problem.domain, points[chosen], labels)
