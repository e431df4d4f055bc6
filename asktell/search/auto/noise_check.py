"""Finds out whether readings scatter, if the user has not said.

A point right beside the best one shows at once that a function is exact, and repeats no setting.
Only if it reads differently, or if values or settings are too coarse for that, is a point repeated.
Whoever runs the search compares such a repeat, and restarts the search under noise if it differs.
"""

import math
from itertools import islice

import numpy as np

from asktell.arrays import Point
from asktell.models.geometry import max_distances
from asktell.search.auto.arm import Arm
from asktell.search.auto.opening import Opening
from asktell.search.history import History
from asktell.search.methods.bayes.candidates import design_size
from asktell.search.roles import CHECK, REPEAT, Role
from asktell.search.runtime.rounds import Rounds, gather

# From the best point to its twin, as a share of a range.
TWIN_DISTANCE = 1e-9
# Two readings agree within this share of the gaps between the leading results.
AGREEMENT, LEADERS = 1e-5, 6
# Readings with up to 4 digits can agree by chance, so two repeats must agree.
FEW_DIGITS = 4
MAX_TESTS = 3
# A grid with no more points is measured once all over, and not tested.
FEW_CELLS = 30
SPARE_RESULTS = 3

# Tuned on the benchmarks' `--tuning` problems.
# The test for noise is due after 4 + d results, and after 30 at the latest.
CHECK_AFTER = 4
MAX_CHECK_AFTER = 30


class NoiseCheck:
    def __init__(self, opening: Opening) -> None:
        self._opening, self._problem = opening, opening.context.problem
        self.arm = Arm(self._run, self._is_due)
        self._attempts = 0

    @property
    def is_open(self) -> bool:
        """Whether it is not yet known. Once the values have proved exact, the problem says so."""
        problem, opening = self._problem, self._opening
        if problem.noisy is None:
            verdicts = [*_verdicts(problem.outside), *_verdicts(problem.history)]
            is_proved = sum(verdicts) > self._has_few_digits() or len(verdicts) >= MAX_TESTS
            is_sum = opening.context.dimension > 1 and opening.interaction <= AGREEMENT / 10
            is_counted = problem.domain.levels.all() and not self._is_typed()
            if is_proved or (is_sum and (is_counted or not self._has_few_digits())):
                problem.noisy = False
        return problem.noisy is None

    def _is_due(self) -> bool:
        """Soon after the first design, if the values vary and a result can still change things."""
        problem, opening = self._problem, self._opening
        count = len(problem.history) + len(problem.outside)
        least = max(CHECK_AFTER + opening.context.dimension, design_size(problem.domain, 1))
        least = min(least, MAX_CHECK_AFTER)
        if not self.is_open or count < CHECK_AFTER or count + len(problem.pending) < least:
            return False
        is_early = count < min(self._parabola_count(), MAX_CHECK_AFTER)
        if is_early and problem.domain.levels.all() and not self._is_typed():
            return False
        is_worth = problem.budget.remaining > 2 + len(problem.pending) and not self._is_pending()
        return is_worth and self._point_to_test() is not None and not self._looks_smooth()

    def _run(self) -> Rounds[None]:
        problem, point = self._problem, self._point_to_test()
        self._attempts += 1
        is_small = 0 < len(list(islice(problem.domain.cells(), FEW_CELLS + 1))) <= FEW_CELLS
        if point is None or self._attempts > MAX_TESTS or is_small or self._looks_smooth():
            problem.noisy = False
            return
        is_real = problem.domain.levels == 0
        is_first = not _verdicts(problem.history) and not _verdicts(problem.outside)
        twin = point + TWIN_DISTANCE * np.where(point > 0.5, -1, 1) * is_real
        placed = problem.domain.place(twin) if is_first and not self._has_few_digits() else None
        if placed and 0 < np.abs(placed[0] - point).max() < 10 * TWIN_DISTANCE:
            yield from gather(CHECK, [twin])
        else:
            yield from gather(REPEAT, [point], repeat=True)

    def _point_to_test(self) -> Point | None:
        """The best point, where noise would matter. At new pins, one of the present batch."""
        problem = self._problem
        if problem.history.best:
            return problem.history.best.point
        held = [*problem.pending.values()] if problem.has_only_outside else []
        return held[-1] if held else None

    def _is_pending(self) -> bool:
        """Whether a test is under way, also one from before a restart."""
        problem = self._problem
        points = np.vstack([problem.history.points[-1000:], *problem.pending.values()])
        return any(
            (max_distances(points, point) < 10 * TWIN_DISTANCE).sum() > 1
            for point in problem.pending.values()
        )

    def _readings(self) -> list[float]:
        histories = self._problem.outside, self._problem.history
        values = np.concatenate([history.values[-20:] for history in histories])
        return sorted(set(values[values < math.inf].tolist()))

    def _has_few_digits(self) -> bool:
        values = self._readings()
        return len(values) > 3 and all(float(f"{v:.{FEW_DIGITS}g}") == v for v in values)

    def _is_typed(self) -> bool:
        """Whether the values look read off an instrument, and not computed or counted."""
        return self._has_few_digits() and any(value % 1 for value in self._readings())

    def _looks_smooth(self) -> bool:
        """Whether a test is needless: the values are all equal, or on a grid show no scatter.

        A flexible model cannot show that, since it passes through noise too. A sum of parabolas
        with results to spare can. Until there are some, `_is_due` waits.
        """
        problem, history = self._problem, self._problem.history
        if len(self._readings()) < 2 and len(history) > 1:
            return not history.constraint_count
        rows = np.flatnonzero(history.values < math.inf)[: 3 * self._parabola_count()]
        if not problem.domain.levels.all() or len(rows) < self._parabola_count():
            return False
        points, table = history.points[rows], history.readings(rows)
        if not np.isfinite(table := table / 2 - table[0] / 2).all():
            return False
        table /= np.abs(table).max(axis=0).clip(min=1e-300)
        basis = np.c_[np.ones(len(rows)), points, points**2]
        residuals = table - basis @ np.linalg.lstsq(basis, table)[0]
        return bool(np.abs(residuals).max() <= AGREEMENT)

    def _parabola_count(self) -> int:
        """The results that a sum of parabolas needs, with some to spare."""
        return 2 * self._opening.context.dimension + 1 + SPARE_RESULTS


def _verdicts(history: History) -> list[bool]:
    """For each test that was made: whether it agreed with the nearest other result."""
    rows = np.flatnonzero(np.array(history.roles) == Role.REPEAT)[:MAX_TESTS]
    if not len(rows) or len(history) < 2:
        return []
    table = np.nan_to_num(history.readings(slice(None)) / 2, posinf=0)
    verdicts = []
    for row in rows:
        gaps = max_distances(history.points, history.points[row])
        gaps[row] = math.inf
        pair = [row, gaps.argmin()]
        others = np.delete(np.abs(table - table[row]), pair, axis=0)
        others = np.sort(others, axis=0) if len(others) else np.abs(table[[row]]) / 100
        allowed = AGREEMENT * others[:LEADERS][-1] + TWIN_DISTANCE * others[len(others) // 2]
        differences = np.abs(table[row] - table[pair[1]]) - 1e-14 * np.abs(table[row])
        # A true repeat that differed by more than rounding would have restarted the search.
        verdicts.append(not gaps.min() or bool((differences <= allowed).all()))
    return verdicts
