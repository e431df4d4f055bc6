"""What asktell's own front ends need of an `Optimizer` beyond its public methods.

It is kept apart so that it can change: the public methods cannot.
"""

import itertools
import math
from collections.abc import Container, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from asktell import entries, events
from asktell.errors import AlreadyFinished
from asktell.evaluation import Candidate
from asktell.journal import atomic
from asktell.ledger import Ledger
from asktell.optimizer import Optimizer
from asktell.search.trial import Trial
from asktell.space import PointLike, Space

# A point that has taken this many evaluators with it is more likely deadly than unlucky.
MAX_LOSSES = 3


class Desk:
    def __init__(self, optimizer: Optimizer) -> None:
        self.optimizer = optimizer
        self._journal = optimizer._journal
        self._dealer = optimizer._dealer
        self.settings = self._journal.ledger.settings
        # The constraints that `report` has not yet warned of.
        self._watched = list(self.settings.constraints)

    @property
    def path(self) -> Path | None:
        return None if self._journal.store is None else self._journal.store.path

    @property
    def space(self) -> Space:
        """With its present ranges."""
        with self.reading() as ledger:
            return ledger.records.space

    @property
    def trials(self) -> Sequence[Trial]:
        """The paper's trials that the search had started last, at the last ask."""
        searcher = self._dealer._searcher
        return () if searcher is None else searcher.engine.problem.trials

    def reading(self) -> AbstractContextManager[Ledger]:
        """The whole state, up to date. Read it within the block, and do not change it."""
        return self._journal.reading()

    def take_study(self) -> None:
        """Become the study's searcher now, as the first ask would. Do so before a transaction."""
        self._dealer.take_study()

    def turn(self) -> AbstractContextManager[None]:
        """Be the searcher for a short while: others wait for it instead of being refused.

        What is asked in the block stays pending, unless the block raises.
        """
        return self._dealer.turn()

    def sync_always(self) -> None:
        """From now on every commit waits for the disk, whatever that costs."""
        if self._journal.store is not None:
            self._journal.store.always_sync = True

    def ask(self, count: int, worker: str) -> list[Candidate]:
        """Like `Optimizer.ask`, and notes who evaluates them."""
        return self._dealer.deal(count, itertools.repeat((worker, None, None)))

    def lease(self, worker: str, token: str, term: float | None = None) -> Candidate | None:
        """A candidate that stays pending if this process dies. A token always gets the same one."""
        return self.lease_all([(worker, token, term)]).get(token)

    def lease_all(self, asks: Sequence[tuple[str, str, float | None]]) -> dict[str, Candidate]:
        """`lease` for each, in one step of the search. A token that got nothing is left out."""
        self.take_study()
        return self._journal.run(self._lease_all, asks)

    def _lease_all(self, asks: Sequence[tuple[str, str, float | None]]) -> dict[str, Candidate]:
        ledger, leased, new = self._journal.ledger, {}, {}
        for worker, token, term in asks:
            id = ledger.tokens.get(token)
            if id is None:
                new[token] = worker, token, term
                continue
            if id in ledger.released:
                self._journal.record(events.Reissued(id, worker, token, term))
            leased[token] = Candidate(id, ledger.records.suggested(id), ledger.records.space)
        for candidate in self._dealer.deal(len(new), iter(new.values())) if new else ():
            leased[ledger.pending[candidate.id].token or ""] = candidate
        return leased

    @atomic
    def lose(self, id: int) -> None:
        """The evaluator of this candidate vanished. Nothing happens if nobody holds it."""
        ledger = self._journal.ledger
        if id not in ledger.pending or id in ledger.released:
            return
        self._journal.record(events.Released(id, lost=True))
        if ledger.losses[id] >= MAX_LOSSES:
            reason = f"Its evaluation was lost {MAX_LOSSES} times."
            self._journal.record(events.GivenUp(id, None, reason=reason))

    @atomic
    def report(
        self,
        id: int,
        value: float = math.nan,
        *,
        reason: str | BaseException | None = None,
        params: PointLike | None = None,
        constraints: Any = None,
        info: Mapping[str, Any] | None = None,
    ) -> bool:
        """Tell a result, or with `reason` a failure. The first wins; a later one is only kept.

        Returns whether it counts.
        """
        ledger = self._journal.ledger
        told = events.Told(ledger.records.id_of(id), None)
        entries.filled(told, ledger, value, params, constraints, info)
        if reason is not None:
            told.value, told.reason = None, entries.checked_reason(reason)
        revision = ledger.revision
        try:
            self.optimizer._finish(told)
        except AlreadyFinished:
            self._journal.record(entries.recast(told, events.SetAside))
            return False
        counts = ledger.revision > revision
        if counts and self._watched and told.value is not None:
            self._warn_of_missing(id, constraints if isinstance(constraints, Mapping) else ())
        return counts

    def _warn_of_missing(self, id: int, named: Container[str]) -> None:
        """An evaluator that forgets a constraint would spend the whole budget on nothing."""
        if missing := [name for name in self._watched if name not in named]:
            self._watched = [name for name in self._watched if name in named]
            self._journal.notices.append(
                f"Result {id} has no {' or '.join(map(repr, missing))}, so it is not feasible. "
                "Give each constraint by name with every result, or None (null) if it is unknown."
            )
