"""The plan behind "auto"."""

from typing import Any

from asktell.search.context import Context, Problem
from asktell.search.masotti import Masotti
from asktell.search.protocol import Evaluate, Search


class Auto:
    def __init__(self, problem: Problem) -> None:
        self._running = False

    def next_search(self, context: Context) -> Search[Any] | None:
        if context.remaining <= 0:
            return None
        return self._spare(context) if self._running else self._cascade(context)

    def checkpoint_due(self) -> bool:
        return False

    def _cascade(self, context: Context) -> Search[None]:
        self._running = True
        try:
            yield from Masotti()(context)
        finally:
            self._running = False

    def _spare(self, context: Context) -> Search[None]:
        context.stage = "spare"
        best, rng = context.history.best, context.rng
        if best is None:
            yield Evaluate([rng.random(context.dimension)])
        else:
            reach = 10 ** rng.uniform(-3, 0)
            yield Evaluate([best.point + reach * rng.standard_normal(context.dimension)])
