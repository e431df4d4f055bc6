"""Which levels of a fidelity are worth their price, going by what they have cost and shown."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Literal, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.search.level_prices import RECENT_PRICES, extrapolated
from asktell.search.racing.correction import spread_of
from asktell.search.racing.race import Design, table

Verdict: TypeAlias = Literal["proven", "sound", "doubted", "misleading", "failing"]

# Tuned on `fidelities --tuning`.
MIN_SAVING = 2.5  # A level must be this many times cheaper than the truth.
MIN_STEP = 1.8  # A middle level must be this many times dearer than the lowest.
# With `SHARE` of the budget, the lowest level in use is to afford `SCREENED` (d + 1) evaluations.
# Unless the truth then affords `CORRECTING` (d + 2), a middle level supplies the correction.
SHARE, SCREENED, CORRECTING = 0.45, 5, 2
# Gaps below this share of a level's spread say nothing of how it ranks: they are within its bias.
CLEAR_GAP = 0.5
# The least correlation with the truth that a level needs, from each number of pairs on.
MIN_CORRELATION = {2: -0.5, 3: 0.0, 4: 0.3, 6: 0.5}
TRUSTED = 0.8  # The correlation that leaves no doubt.
PROOF = 4  # The pairs that prove a level. One fewer will do if its values are close to the truth's.
AUDIT_SAVING = 6  # Once a level has misled, another is tried only if it is this cheap.
MIN_RESULTS = 4  # Before a level is dropped for its failures.


class Ladder:
    """The levels of a fidelity, numbered from the cheapest. `coordinates` has their values."""

    def __init__(self, coordinates: Array, budget: float, dimension: int) -> None:
        self._coordinates, self.budget, self._dimension = coordinates, budget, dimension
        self.truth = len(coordinates) - 1
        self._prices: list[list[float]] = [[] for _ in coordinates]
        # Those in use, rising, and what the truth has shown of how they rank.
        self.levels, self.is_doubted, self.is_proven = sorted({0, self.truth}), False, False
        # One that is to be tried on the designs which have shown that another misleads.
        self.audited: int | None = None
        # Whether the cheap levels have led as far as they can.
        self.is_exhausted = False

    def pay(self, level: int, price: float) -> None:
        if not math.isnan(price):
            self._prices[level].append(price)

    def is_priced(self, level: int) -> bool:
        return bool(self._prices[level])

    def price(self, level: int) -> float:
        """As it has been, or else as the two nearest levels with a price suggest, or else 0."""
        if prices := self._prices[level]:
            return fmean(prices[-RECENT_PRICES:])
        known = {
            self._coordinates.item(at): self.price(at)
            for at in range(self.truth + 1)
            if self.is_priced(at)
        }
        return extrapolated(known, self._coordinates.item(level))

    def choose(self, designs: Sequence[Design]) -> None:
        """The highest level that can do the screening, perhaps a middle one, and the truth."""
        cheap = () if self.is_exhausted else range(self.truth)
        verdicts = [self._verdict(level, designs) for level in cheap]
        top, price = self.price(self.truth), self.price
        usable = [at for at, each in enumerate(verdicts) if each not in ("misleading", "failing")]
        if self.is_priced(self.truth):
            usable = [at for at in usable if MIN_SAVING * price(at) <= top]
        untried = []
        if "misleading" in verdicts:
            untried = [at for at in usable if len(self._pairs(at, designs)) < PROOF]
            usable = [at for at in usable if verdicts[at] == "proven"]
        self.audited = next((at for at in untried if AUDIT_SAVING * price(at) <= top), None)
        self.levels, compared = [self.truth], []
        if usable:
            lowest, self.audited = self._lowest(usable, top), None
            self.levels[:0] = [lowest, *self._middle(lowest, usable, top)]
            compared = [verdicts[at] for at in self.levels[:-1] if self._pairs(at, designs)]
        # The highest level that has been compared with the truth decides.
        self.is_doubted, self.is_proven = compared[-1:] == ["doubted"], "proven" in verdicts

    def _lowest(self, usable: list[int], top: float) -> int:
        """The more often the truth can correct it, the coarser it may be."""
        size = self._dimension + 1
        saving = max(MIN_SAVING, self.budget / (top or 1) / size)
        most = min(SHARE * self.budget / (SCREENED * size), top / saving)
        return max([usable[0], *(at for at in usable if 0 < self.price(at) <= most)])

    def _middle(self, lowest: int, usable: list[int], top: float) -> list[int]:
        most, least = SHARE * self.budget / (CORRECTING * (self._dimension + 2)), self.price(lowest)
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
        spread = spread_of(np.array(screened), self._dimension)[0] / 2
        # One outlier can make that larger than any gap in the pilot.
        gap = CLEAR_GAP * min(spread, np.ptp([row[0] / 2 for row in screened[:PROOF]]) or spread)
        if np.abs(high - low).max() <= gap:
            is_close = len(pairs) >= PROOF - 1 and np.ptp(high - low) < CLEAR_GAP * np.ptp(low)
            return "proven" if is_close else "sound"
        if max(np.ptp(low), np.ptp(high)) <= gap:
            return "doubted"
        low, high = ((each - each.mean()) / (np.ptp(each) or 1) for each in (low, high))
        correlation = low @ high / (np.linalg.norm(low) * np.linalg.norm(high) or 1)
        if correlation < max(r for count, r in MIN_CORRELATION.items() if len(pairs) >= count):
            return "misleading"
        if correlation <= TRUSTED:
            return "doubted"
        return "proven" if len(pairs) >= PROOF else "sound"
