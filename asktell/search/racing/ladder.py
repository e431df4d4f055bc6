"""Which levels of a fidelity are worth their price, going by what they have cost and shown."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Literal, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.search.racing.correction import spread_of
from asktell.search.racing.race import Design, table

Verdict: TypeAlias = Literal["sound", "doubted", "misleading", "failing"]

# Tuned on `fidelities --tuning`.
MIN_SAVING = 2.5  # A level must be this many times cheaper than the truth.
MIN_STEP = 1.8  # And one between this many times dearer than the lowest.
# With `SHARE` of the budget, the lowest level in use is to afford `SCREENED` (d + 1) evaluations.
# Unless the truth then affords `TAUGHT` (d + 2), a level between teaches the correction.
SHARE, SCREENED, TAUGHT = 0.45, 5, 2
# Gaps below this share of a level's spread say nothing of how it ranks: they are within its bias.
CLEAR_GAP = 0.5
# The least correlation with the truth that a level needs, from each number of pairs on.
MIN_CORRELATION = {2: -0.5, 3: 0.0, 4: 0.3, 6: 0.5}
TRUSTED = 0.8  # The correlation that leaves no doubt.
# Once a level has misled, another is tried only if it is this cheap, and needs so many pairs.
AUDIT_SAVING, AUDIT_PAIRS = 6, 3
MIN_RESULTS = 4  # Before a level is dropped for its failures.
RECENT_PRICES = 20


class Ladder:
    """`positions` has a number for each level, rising, in which the log price is about linear."""

    def __init__(self, positions: Array, budget: float, dimension: int) -> None:
        self._positions, self._budget, self._dimension = positions, budget, dimension
        self.truth = len(positions) - 1
        self._prices: list[list[float]] = [[] for _ in positions]
        # Those in use, rising, and whether the truth has yet to show that they rank well.
        self.levels, self.is_doubted = sorted({0, self.truth}), False
        # One that is to be tried on the designs which have shown that another misleads.
        self.audited: int | None = None

    def pay(self, level: int, price: float) -> None:
        if not math.isnan(price):
            self._prices[level].append(price)

    def is_priced(self, level: int) -> bool:
        return bool(self._prices[level])

    def price(self, level: int) -> float:
        """As it has been, or else as the two nearest levels with a price suggest, or else 0."""
        if prices := self._prices[level]:
            return fmean(prices[-RECENT_PRICES:])
        known = sorted(
            filter(self.is_priced, range(self.truth + 1)), key=lambda at: abs(at - level)
        )
        if len(known) < 2:
            return 0.0
        one, other = (math.log(max(self.price(at), 1e-300)) for at in known[:2])
        here, near, far = self._positions[[level, *known[:2]]]
        return math.exp(min(one + (other - one) * (here - near) / (far - near), 700))

    def choose(self, designs: Sequence[Design]) -> None:
        """The highest level that can do the screening, perhaps one to teach, and the truth."""
        verdicts = [self._verdict(level, designs) for level in range(self.truth)]
        top, price = self.price(self.truth), self.price
        usable = [at for at, verdict in enumerate(verdicts) if verdict in ("sound", "doubted")]
        if self.is_priced(self.truth):
            usable = [at for at in usable if MIN_SAVING * price(at) <= top]
        untried = []
        if "misleading" in verdicts:
            untried = [at for at in usable if len(self._pairs(at, designs)) < AUDIT_PAIRS]
        self.audited = next((at for at in untried if AUDIT_SAVING * price(at) <= top), None)
        self.levels, self.is_doubted = [self.truth], False
        if usable := [at for at in usable if at not in untried]:
            lowest = self._lowest(usable, top)
            self.levels[:0] = [lowest, *self._teacher(lowest, usable, top)]
            self.is_doubted = self._is_doubted([verdicts[at] for at in self.levels[:-1]], designs)

    def _is_doubted(self, verdicts: list[Verdict], designs: Sequence[Design]) -> bool:
        """The highest level that has been compared with the truth decides."""
        pairs = zip(self.levels, verdicts, strict=False)
        return [verdict for at, verdict in pairs if self._pairs(at, designs)][-1:] == ["doubted"]

    def _lowest(self, usable: list[int], top: float) -> int:
        """The more often the truth can correct it, the coarser it may be."""
        size = self._dimension + 1
        saving = max(MIN_SAVING, self._budget / (top or 1) / size)
        most = min(SHARE * self._budget / (SCREENED * size), top / saving)
        return max([usable[0], *(at for at in usable if 0 < self.price(at) <= most)])

    def _teacher(self, lowest: int, usable: list[int], top: float) -> list[int]:
        most, least = SHARE * self._budget / (TAUGHT * (self._dimension + 2)), self.price(lowest)
        fits = [at for at in usable if 0 < MIN_STEP * least <= self.price(at) <= top / MIN_SAVING]
        if top <= most or not fits:
            return []
        return [max([fits[0], *(at for at in fits if self.price(at) <= most)])]

    def _pairs(self, level: int, designs: Sequence[Design]) -> list[Design]:
        return [e for e in designs if all(e.rows.get(at) is not None for at in (level, self.truth))]

    def _verdict(self, level: int, designs: Sequence[Design]) -> Verdict:
        """By the first objective. Near the optimum even a good level ranks badly."""
        rows = [each.rows[level] for each in designs if level in each.rows]
        if len(rows) >= MIN_RESULTS and 2 * sum(row is None for row in rows) > len(rows):
            return "failing"
        if not (pairs := self._pairs(level, designs)):
            return "sound"
        # The level that did the screening shows the spread. It stays as it is once that is dropped.
        columns = ([e.rows.get(at) for e in designs] for at in range(self.truth))
        screened = max(([row for row in each if row is not None] for each in columns), key=len)
        low, high = (table(pairs, at)[1][:, 0] / 2 for at in (level, self.truth))
        gap = CLEAR_GAP * spread_of(np.array(screened), self._dimension)[0] / 2
        if np.abs(high - low).max() <= gap:
            return "sound"
        if max(np.ptp(low), np.ptp(high)) <= gap:
            return "doubted"
        low, high = ((each - each.mean()) / (np.ptp(each) or 1) for each in (low, high))
        correlation = low @ high / (np.linalg.norm(low) * np.linalg.norm(high) or 1)
        if correlation < max(r for count, r in MIN_CORRELATION.items() if len(pairs) >= count):
            return "misleading"
        return "sound" if correlation > TRUSTED else "doubted"
