"""Decides which candidates go out next: released ones first, then new ones within the budget.

It owns the searcher, and replaces it whenever it cannot be trusted: in a new epoch, after an error,
or when a replay disagrees with the study.
"""

import warnings

from asktell import events
from asktell.errors import AskTellWarning
from asktell.evaluation import Candidate
from asktell.journal import Journal
from asktell.ledger import Ledger
from asktell.searcher import Searcher


class Dealer:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._searcher: Searcher | None = None
        self._has_study = False

    def take_study(self) -> None:
        """Become the study's one searcher. Call it outside a transaction, since it may wait."""
        journal = self._journal
        if self._has_study or journal.store is None or journal.closed:
            return
        journal.ledger.settings.check_can_search()
        with journal.lock:
            if not self._has_study:
                journal.store.lock_search()
                with journal:
                    journal.record(events.Opened())
                self._has_study = True

    def leave_study(self, *, interrupted: bool) -> None:
        if self._has_study:
            self._has_study = False
            with self._journal:
                self._journal.record(events.Closed(interrupted))

    def deal(
        self,
        count: int,
        worker: str | None = None,
        token: str | None = None,
        term: float | None = None,
    ) -> list[Candidate]:
        self.take_study()
        journal = self._journal
        with journal as ledger:
            if ledger.halted:
                return []
            again, barred = self._sort_released(ledger, count) if ledger.released else ([], [])
            wanted = min(count - len(again), ledger.undealt + len(barred))
            new = self._search(ledger, wanted) if wanted > 0 and not ledger.ended else []
            for id in barred:
                journal.record(events.Cancelled(id))
            space, candidates = ledger.records.space, []
            for id in again:
                journal.record(events.Reissued(id, worker, token, term))
                candidates.append(Candidate(id, ledger.records.suggested(id), space))
            for asked in new:
                asked.worker, asked.token, asked.term = worker, token, term
                journal.record(asked)
                candidates.append(Candidate(asked.id, asked.x, space))
            return candidates

    def look_ahead(self) -> None:
        """Find out whether the search has another point, and record it if it has none."""
        self.take_study()
        with self._journal as ledger:
            self._search(ledger, 0)

    def record_last_merges(self, ledger: Ledger) -> None:
        """The run is over, so no ask will carry the last results to the search."""
        searcher, self._searcher = self._searcher, None
        if searcher and searcher.serves(ledger) and searcher.makes_merges:
            for merged in searcher.unrecorded_merges() if searcher.catch_up() else ():
                self._journal.record(merged)

    def _sort_released(self, ledger: Ledger, count: int) -> tuple[list[int], list[int]]:
        """Those to offer again, and those that a narrowed range now bars."""
        again: list[int] = []
        barred: list[int] = []
        for id in ledger.released:
            if len(again) == count:
                break
            in_range = ledger.records.space.contains(ledger.records.suggested(id))
            (again if in_range else barred).append(id)
        return again, barred

    def _search(self, ledger: Ledger, count: float) -> list[events.Asked]:
        # If anything below raises, the next call starts a searcher afresh and replays the tape.
        searcher, self._searcher = self._searcher, None
        if searcher is None or not searcher.serves(ledger):
            searcher = Searcher(ledger)
        if not searcher.catch_up():
            searcher = self._restart(ledger, "mismatch")
            warnings.warn(
                "The search does not repeat the study's points, as can happen with another release "
                "or processor. It restarts from all recorded results.",
                AskTellWarning,
                stacklevel=5,
            )
        elif searcher.engine.checkpoint_due():
            searcher = self._restart(ledger, "checkpoint")

        new: list[events.Asked] = []
        while len(new) < count and (asked := searcher.ask(ledger.records.count + len(new))):
            new.append(asked)
        for merged in searcher.unrecorded_merges():
            self._journal.record(merged)
        if not new and not ledger.pending and searcher.engine.propose() is None:
            exhausted = searcher.engine.exhausted or ledger.exhausted
            self._journal.record(events.Ended("exhausted" if exhausted else "returned"))
        self._searcher = searcher
        return new

    def _restart(self, ledger: Ledger, reason: str) -> Searcher:
        self._journal.record(events.Restarted(reason))
        return Searcher(ledger)
