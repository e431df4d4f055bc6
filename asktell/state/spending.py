"""What a run has paid, where evaluations do not all cost one unit of its budget."""

from collections import defaultdict, deque
from statistics import fmean, linear_regression

from asktell.problem.parts import truth
from asktell.problem.settings import SECONDS
from asktell.search.level_prices import RECENT_PRICES, extrapolated
from asktell.state.reading import Reading
from asktell.state.records import Records

# The share of the budget that a failure costs while no price is known, so that the run still ends.
UNKNOWN_FAILURE = 0.01


class Spending:
    """A result's own price is in `Records.prices`. One that was added is not paid for."""

    def __init__(self) -> None:
        self.paid = 0.0
        # By the coordinate of the fidelity, what whole evaluations have cost.
        self._recent: dict[float, deque[float]] = defaultdict(lambda: deque(maxlen=RECENT_PRICES))
        # For runs that were stopped, their share of the steps and their price.
        self._stopped: deque[tuple[float, float]] = deque(maxlen=RECENT_PRICES)

    def take(self, id: int, reading: Reading, records: Records, elapsed: float | None) -> None:
        """A result has entered the records, `elapsed` seconds after its ask if it is the first."""
        settings = records.settings
        share = 1.0 if reading.step is None else reading.step / (settings.steps or 1)
        price = reading.values.get(settings.budget_in) if settings.budget_in else share
        if price is None and settings.budget_in == SECONDS and not records.is_added(id):
            price = records.prices.get(id, 0.0) if elapsed is None else max(elapsed, 0.0)
        if price is not None and reading.reason is None:
            if reading.step is None:
                self._recent[_level(records, id)].append(price)
            else:
                self._stopped.append((share, price))
        if price is None and not records.is_added(id):
            price = self._of_a_failure(records, id, share)
        if price is not None:
            records.prices[id] = price
            self.paid += 0 if records.is_added(id) else price

    def _of_a_failure(self, records: Records, id: int, share: float) -> float:
        """A level that has only ever failed costs no less than the others suggest."""
        if (usual := self.expected(records, id)) is not None:
            return usual * self.share_of_price(share)
        level, known = _level(records, id), {at: fmean(each) for at, each in self._recent.items()}
        below = (price for at, price in known.items() if at < level)
        least = UNKNOWN_FAILURE * (records.settings.budget or 0)
        return max(least, extrapolated(known, level), *below)

    def refund(self, id: int, records: Records) -> None:
        self.paid -= 0 if records.is_added(id) else records.prices[id]

    def at_level(self, level: float) -> float | None:
        """The expected price of a whole evaluation at this fidelity; None until one is known."""
        if prices := self._recent.get(level):
            return fmean(prices)
        # A run may have a price for starting, so one step says nothing of what the others cost.
        if len({share for share, _ in self._stopped}) < 2:
            return None
        shares, paid = zip(*self._stopped, strict=True)
        return max(sum(linear_regression(shares, paid)), max(paid))

    def share_of_price(self, share: float) -> float:
        """What a run has cost after this share of its steps, its start included."""
        if not (self._stopped and (whole := self.at_level(0.0))):
            return share
        made, paid = map(fmean, zip(*self._stopped, strict=True))
        start = min(max((paid / whole - made) / (1 - made), 0), 1)
        return start + (1 - start) * share

    def expected(self, records: Records, id: int) -> float | None:
        return self.at_level(_level(records, id)) if records.settings.budget_in else 1.0

    def whole_price(self, records: Records) -> float | None:
        """The expected price of an evaluation that can become the best."""
        space = records.space
        if not records.settings.budget_in:
            return 1.0
        return self.at_level(truth(space.variables[space.fidelity]) if space.fidelity else 0.0)


def _level(records: Records, id: int) -> float:
    space = records.space
    return records.x(id).item(space.column(space.fidelity)) if space.fidelity else 0.0
