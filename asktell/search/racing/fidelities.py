"""Screens designs at a cheap fidelity, and confirms the promising ones at the truth.

The search sees the cheapest useful level, corrected towards the truth. Each level above it gets an
equal share of the price, and spends it on the design with the best optimistic estimate. A level
that ranks badly, mostly fails or saves little is dropped, and with none left this is a plain run.
"""

import math
from statistics import fmean

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.dataset import CubeShape
from asktell.search.racing.correction import Correction, spread_of, table
from asktell.search.racing.race import Design, Means, Race
from asktell.search.roles import CONFIRMATION

# Tuned on `fidelities --tuning`.
MIN_SAVING = 2.5  # A level must be this many times cheaper than the next that is used.
# The least correlation with the truth that a level needs, from each number of pairs on.
MIN_CORRELATION = {3: -0.3, 4: 0.3, 6: 0.5}
TRUSTED = 0.9  # Below this correlation, the truth gets more than its share.
FIRST_DESIGNS = 2  # Times d + 1: the designs before the first is confirmed.
FIRST_SHARE = 0.08  # Of the budget, after which it is confirmed anyway.
BLIND_SHARE = 0.3  # Of the budget, that may be spent while the price of the truth is not known.
MAX_SCREENED = (
    4  # Times d + 1: evaluations at a level for each at the next, however cheap they are.
)
OPTIMISM = 1.0  # In deviations of the correction.
CAUTION = 0.5  # The same, by which the search is told to keep inside a constraint.
MIN_WHOLES = 5  # With a smaller budget, none goes to a poor design to test the levels.
MIN_RESULTS = 4  # Before a level is dropped for its failures.


class Fidelities(Race):
    """The parts are the levels, of which the last is the truth."""

    stage = CONFIRMATION

    def __init__(self, cube: CubeShape, targets: Array, noisy: bool, count: int) -> None:
        super().__init__(cube, targets, noisy)
        self._truth = count - 1
        # Those in use, rising.
        self.levels = list(range(count))
        self._prices: list[list[float]] = [[] for _ in range(count)]
        self._corrections: dict[int, Correction] = {}
        self._trust = 1.0
        self._needs_review = False
        # The designs that have failed at a low level, and may have done so only for that.
        self._doubtful: list[Design] = []

    def take(self, design: Design, part: int, row: Array | None, price: float) -> None:
        design.rows[part] = row
        self._prices[part] += [price] * (price == price)
        self._needs_review |= row is None or (part != self.levels[0] or len(design.rows) > 1)

    def update(self, design: Design) -> None:
        if self._needs_review:
            levels = self.levels
            self.review()
            self.is_stale |= levels != self.levels or (
                len(levels) > 1 and design.estimate is not None
            )
        elif (row := design.rows.get(level := self.levels[0])) is not None:
            self._estimate([design], level, design.point[None], row[None])

    def review(self) -> None:
        self._needs_review, self._corrections = False, {}
        self._choose_levels()
        for design in self.designs:
            design.estimate = None
        for level in reversed(self.levels):
            measured = [each for each in self.designs if each.rows.get(level) is not None]
            pairs = [each for each in measured if each.estimate is not None]
            if pairs:
                truths, spread = (
                    np.array([e.estimate for e in pairs]),
                    spread_of(table(measured, level)[1]),
                )
                self._corrections[level] = Correction(self, *table(pairs, level), truths, spread)
            if others := [each for each in measured if self._highest(each) == level]:
                self._estimate(others, level, *table(others, level))
        failed = [each for each in self.designs if each.has_failed and self.counts(each)]
        verdicts = [each.estimate is not None for each in failed if len(each.rows) > 1]
        is_worth = verdicts.count(False) < 2 + verdicts.count(True)
        self._doubtful = [each for each in failed if is_worth and self._is_doubtful(each)]

    def is_decided(self, design: Design) -> bool:
        return design.estimate is not None or not (
            design.out or (design in self._doubtful and design.is_open)
        )

    def counts(self, design: Design) -> bool:
        return bool(design.out) or self._highest(design) >= 0

    def told(self, design: Design) -> Array | None:
        if (row := design.estimate) is None:
            return None
        return np.asarray(
            row + CAUTION * design.deviation * (np.arange(len(row)) >= self.objectives)
        )

    def first_part(self, point: Point, means: Means) -> int | None:
        lowest, truth = self.levels[0], self._price(self._truth)
        if truth is None:
            return (
                lowest
                if means.amount > (1 - BLIND_SHARE) * means.total or means.total == math.inf
                else None
            )
        needed = sum(self._price(level) or 0 for level in self.levels)
        if means.amount >= needed:
            return lowest
        return None if self._promising(self._truth, 0) or self._is_screening() else self._truth

    def follow_up(self, means: Means, is_last: bool) -> tuple[Design, int] | None:
        if is_last:
            if self._price(self._truth) is None and self._count(self._truth):
                return None
            design = self._promising(self._truth, 0) or self._promising(self._truth, OPTIMISM)
            return (design, self._truth) if design else None
        if len(self.levels) == 1 or means.amount < sum(self._price(e) or 0 for e in self.levels):
            return None
        for design in self._doubtful:
            if design.is_open and design.is_allowed and not design.out:
                return design, self._above(self._highest(design))
        for level in reversed(self.levels[1:]):
            if self._is_due(level, means) and (design := self._next_for(level, means)):
                return design, level
        return None

    def _is_due(self, level: int, means: Means) -> bool:
        """Whether it is behind the level below in what it has spent, or far behind in number."""
        below, count = self.levels[self.levels.index(level) - 1], self._count(level)
        if not count:
            is_late = means.amount < (1 - FIRST_SHARE) * means.total
            enough = FIRST_DESIGNS * (self.dimension + 1) if below == self.levels[0] else 1
            return is_late or len(self._prices[below]) >= enough
        price, cheaper = self._price(level), self._price(below)
        if count == 1 and self._has_room_for_a_test(means):
            return True
        if price is None or cheaper is None:
            return False
        share = 1.0 if self._trust >= TRUSTED else 4.0
        ratio = min(price / (cheaper or math.ulp(0)), MAX_SCREENED * (self.dimension + 1))
        return (count + 0.5) * ratio <= share * self._count(below)

    def _next_for(self, level: int, means: Means) -> Design | None:
        """The second is a middling design: only a real gap shows whether a level ranks well."""
        if self._count(level) != 1 or not self._has_room_for_a_test(means):
            return self._promising(level, OPTIMISM)
        below = self.levels[self.levels.index(level) - 1]
        ranked = sorted(self._waiting(level, below), key=lambda each: each.cost)
        return ranked[len(ranked) // 2] if ranked else None

    def _has_room_for_a_test(self, means: Means) -> bool:
        price = self._price(self._truth)
        return price is not None and means.total >= MIN_WHOLES * price

    def _promising(self, level: int, optimism: float) -> Design | None:
        """The design that is most worth a look at this level. Those on their way count as known."""
        known = [each for each in self.designs if max([*each.rows, *each.out], default=-1) >= level]
        return self.leader(self._waiting(level, 0), known, optimism)

    def _waiting(self, level: int, lowest: int) -> list[Design]:
        return [
            each
            for each in self.designs
            if each.is_open and each.is_allowed and each.estimate is not None and not each.out
            if lowest <= max(each.rows) < level
        ]

    def _is_screening(self) -> bool:
        return any(
            each.out and not each.rows and self._truth not in each.out for each in self.designs
        )

    def _choose_levels(self) -> None:
        levels, self._trust = [self._truth], 1.0
        for level in reversed(range(self._truth)):
            price, above = self._price(level), self._price(levels[-1])
            rows = [each.rows[level] for each in self.designs if level in each.rows]
            is_failing = len(rows) >= MIN_RESULTS and 2 * sum(r is None for r in rows) > len(rows)
            count, correlation = self._correlation(level)
            least = max((r for n, r in MIN_CORRELATION.items() if count >= n), default=-math.inf)
            is_dear = price is not None and above is not None and MIN_SAVING * price > above
            if not (is_failing or is_dear or correlation < least):
                levels.append(level)
                self._trust = min(self._trust, correlation)
        self.levels = levels[::-1]

    def _correlation(self, level: int) -> tuple[int, float]:
        """How many designs have it and the truth, and how well the two agree: 1 with too few."""
        pairs = [
            e
            for e in self.designs
            if all(e.rows.get(at) is not None for at in (level, self._truth))
        ]
        if len(pairs) < 2:
            return len(pairs), 1.0
        low, high = (
            rows - rows.mean(axis=0)
            for rows in (table(pairs, at)[1] for at in (level, self._truth))
        )
        varies = np.abs(high).max(axis=0) > 0
        if not varies.any():
            return len(pairs), 1.0
        low, high = (
            rows[:, varies] / (np.abs(rows[:, varies]).max(axis=0) + 1e-300) for rows in (low, high)
        )
        norms = np.linalg.norm(low, axis=0) * np.linalg.norm(high, axis=0) + 1e-300
        correlations = (low * high).sum(axis=0) / norms
        return len(pairs), float(correlations[: max(varies[: self.objectives].sum(), 1)].min())

    def _estimate(self, designs: list[Design], level: int, points: Array, rows: Array) -> None:
        correct = self._corrections.get(level)
        means, deviations = correct(points, rows) if correct else (rows, 0 * rows)
        for design, mean, deviation in zip(designs, means, deviations, strict=True):
            design.estimate, design.deviation = mean, deviation

    def _is_doubtful(self, design: Design) -> bool:
        return design.estimate is None and self._highest(design) < self._truth

    def _highest(self, design: Design) -> int:
        return max((level for level in design.rows if level in self.levels), default=-1)

    def _above(self, level: int) -> int:
        return self.levels[self.levels.index(level) + 1]

    def _price(self, level: int) -> float | None:
        return fmean(prices[-20:]) if (prices := self._prices[level]) else None

    def _count(self, level: int) -> int:
        return sum(level in each.rows or level in each.out for each in self.designs)
