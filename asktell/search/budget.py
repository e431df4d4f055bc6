"""How much is left to spend, and how much a method should plan for."""

from asktell.arrays import Point

# Stands for the budget of an open-ended run. It outlasts any run, also when split by nested forks.
UNLIMITED = 2**100
# With no budget, the horizon is GROWTH times what has been spent, and at least MIN_HORIZON.
GROWTH = 2
MIN_HORIZON = 20


class Budget:
    """`total`, `remaining` and the horizon count the search's points. `total` may be None.

    Where those differ in price, the user's budget is `amount`, of which `paid` is spent. The search
    then has no `total`: it is ended from outside, and plans by the mean price so far.
    """

    __slots__ = ("amount", "paid", "prices", "remaining", "total")

    def __init__(self, total: int | None = None, spent: int = 0) -> None:
        self.total = total
        self.remaining = (UNLIMITED if total is None else total) - spent
        self.amount: float | None = None
        self.paid = 0.0
        # Points with what a whole evaluation has cost there.
        self.prices: list[tuple[Point, float]] = []

    @property
    def spent(self) -> int:
        return (UNLIMITED if self.total is None else self.total) - self.remaining

    @property
    def horizon(self) -> int:
        """The length of the run: as declared, or else a guess that grows with the run."""
        if self.total is not None:
            return self.total
        guess = max(GROWTH * self.spent, MIN_HORIZON)
        if not (self.amount and self.paid):
            return guess
        expected = int(min(self.spent * max(self.amount / self.paid, 1), 1e15))
        # The first points are often the dearest, so the guess stands until half is paid.
        return expected if GROWTH * self.paid > self.amount else max(expected, guess)

    @property
    def ahead(self) -> int:
        """What is left up to the horizon. A method that plans for more may never finish."""
        return self.horizon - self.spent


def split(total: int, parts: int) -> list[int]:
    """`parts` whole numbers that add up to `total` and differ by at most 1, the largest first."""
    return [(total + index) // parts for index in reversed(range(parts))]
