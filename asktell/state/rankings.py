"""The judgements of a run: samples put in order, best first, with ties."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

# Groups of tied ids.
Order: TypeAlias = Sequence[Sequence[int]]


class Rankings:
    """It never changes. `orders` goes by number, from 1, and a withdrawn one is empty."""

    def __init__(self, orders: Mapping[int, Order] | None = None) -> None:
        self.orders = orders or {}
        # The scores that were last worked out, and what else they depend on.
        self.scores: tuple[Any, Any] = None, None

    def __len__(self) -> int:
        return sum(map(bool, self.orders.values()))

    @cached_property
    def ids(self) -> frozenset[int]:
        return frozenset(id for order in self.orders.values() for group in order for id in group)

    def replaced(self, number: int, order: Order) -> "Rankings":
        return Rankings({**self.orders, number: order})
