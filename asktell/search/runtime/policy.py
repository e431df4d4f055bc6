"""A policy decides which root searches run. The engine consults it whenever no point is queued."""

from typing import Any, Protocol

from asktell.errors import StrategyError
from asktell.search.context import Context
from asktell.search.protocol import Search, Strategy


class Policy(Protocol):
    def next_search(self, context: Context) -> Search[Any] | None:
        """A search to start beside those that are waiting, or None."""

    def checkpoint_due(self) -> bool:
        """Whether to restart from the history now, which keeps a later replay short."""


class SingleSearch:
    """Runs one strategy, and nothing beside it."""

    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self._may_start = True

    def next_search(self, context: Context) -> Search[Any] | None:
        if not self._may_start or context.remaining <= 0:
            return None
        self._may_start = False
        return self._run(context)

    def checkpoint_due(self) -> bool:
        return False

    def _run(self, context: Context) -> Search[None]:
        search = self._strategy(context)
        if not hasattr(search, "send"):
            raise StrategyError(f"A strategy must return a generator, not {search!r:.80}.")
        try:
            yield from search
        finally:
            # If it only ran out of budget, it runs again should a cancellation free some.
            self._may_start = context.problem.budget.remaining <= 0
