"""What the budget still allows, where evaluations differ in price or may be stopped."""

import math
from collections.abc import Collection
from typing import NamedTuple

from asktell.search.halving import Halving
from asktell.state.records import Records
from asktell.state.spending import Spending

# Sums of prices may be off by this share of the budget.
ROUNDING = 1e-9


class Allowance(NamedTuple):
    """A pending candidate holds back what it is expected to cost.

    With steps that is only the way to its next rung, unless it leads. So workers stay busy, and
    the leaders can still finish.
    """

    budget: float
    spending: Spending
    halving: Halving | None
    pending: Collection[int]
    records: Records

    def amount(self, besides: int = -1) -> float:
        """In the budget's unit, what no pending candidate but this one holds back."""
        spending = self.spending
        if self.budget == math.inf:
            return math.inf
        held = sum(
            self._held_share(id) * (spending.expected(self.records, id) or 0)
            for id in self.pending
            if id != besides
        )
        left = self.budget - spending.paid - held
        return left + ROUNDING * self.budget if left > ROUNDING * self.budget else 0.0

    def wholes(self, besides: int = -1) -> float:
        """The same in whole evaluations; inf if any is left, and their price is not known."""
        amount, price = self.amount(besides), self.spending.whole_price(self.records)
        return amount / price if price else math.inf if amount else 0.0

    def candidates(self) -> float:
        """How many more may be handed out. With steps or a fidelity that is known one at a time."""
        if (wholes := self.wholes()) < 1:
            return 0
        is_known = wholes < math.inf and not (self.halving or self.records.space.fidelity)
        return math.floor(wholes) if is_known else math.inf

    def _held_share(self, id: int) -> float:
        halving = self.halving
        # Until some evaluator has reported, none is known to stop.
        if halving is None or not halving.has_reports or self.records.runs_whole(id):
            return 1.0
        return 1.0 if halving.leads(id) else self.spending.share_of_price(halving.next_share(id))
