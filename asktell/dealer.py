"""Decides which candidates go out next: released ones first, then new ones within the budget.

It owns the searcher, and replaces it whenever it cannot be trusted: in a new epoch, after an error,
or when a replay disagrees with the study. With a study it deals only while it holds the lock.
"""

import itertools
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeAlias

from asktell import events
from asktell.errors import Finished, StudyError, Waiting
from asktell.evaluation import Candidate
from asktell.journal import Journal
from asktell.ledger import Ledger
from asktell.searcher import Searcher
from asktell.status import message

# Who gets a candidate: the worker's name, and for a lease its token and term.
Taker: TypeAlias = tuple[str | None, str | None, float | None]
_ANYBODY = itertools.repeat((None, None, None))

_MISMATCH = (
    "The search does not repeat the study's points, as can happen with another release or "
    "processor. It restarts from all recorded results."
)


class Dealer:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._searcher: Searcher | None = None
        self._has_lock = False
        # The number of the session that this dealer opened last.
        self._session = -1
        self._turns = threading.RLock()

    def take_study(self, *, brief: bool = False) -> None:
        """Become the study's one searcher. Call it outside a transaction, since it may wait."""
        journal = self._journal
        if self._has_lock or journal.store is None:
            return
        journal.ledger.settings.check_can_search()
        # Waiting within a transaction is useless: the holder could not write, and so not finish.
        journal.open_store(journal.store).lock_search(brief=brief, patient=not journal.is_writing)
        self._has_lock = True
        journal.run(self._open_session)

    def leave_study(self, *, interrupted: bool) -> None:
        journal = self._journal
        if not self._has_lock or journal.store is None or journal.store.is_inherited:
            return
        try:
            journal.run(self._close_session, interrupted)
        except StudyError:
            # It will pass for a crash, which matters only if candidates were to stay pending.
            if not interrupted and journal.ledger.held_by_session():
                raise
        finally:
            self._has_lock = False
            journal.store.unlock_search()

    @contextmanager
    def turn(self) -> Iterator[None]:
        with self._turns:
            if self._has_lock:
                yield
                return
            interrupted = True
            try:
                self.take_study(brief=True)
                yield
                interrupted = False
            finally:
                self.leave_study(interrupted=interrupted)

    def deal_one(self) -> Candidate:
        """One candidate, or else the reason why there is none."""
        journal = self._journal
        with journal.lock:
            candidates = self._deal(1, _ANYBODY) if journal.store is None else self.deal(1)
            if journal.notices and not journal.is_writing:
                journal.give_notices()
            if candidates:
                return candidates[0]
            ledger = journal.ledger
            if ledger.done:
                raise Finished(message(ledger))
            raise Waiting(
                f"Nothing can be asked until one of {len(ledger.pending)} pending is told."
            )

    def deal(self, count: int, takers: Iterator[Taker] = _ANYBODY) -> list[Candidate]:
        journal = self._journal
        if journal.store is None:
            with journal.lock:
                candidates = self._deal(count, takers)
                if journal.notices:
                    journal.give_notices()
                return candidates
        if not (self._has_lock and self._searcher):
            with journal.reading() as ledger:
                if ledger.done:
                    return []
            self.take_study()
            self._replay()
        return journal.run(self._deal, count, takers)

    def look_ahead(self) -> None:
        """Find out whether the search has another point, and record it if it has none."""
        journal = self._journal
        if journal.ledger.has_just_looked:
            return
        journal.ledger.settings.check_can_search()
        # Someone who only watches must not end up as the study's searcher.
        store = None if self._has_lock else journal.store
        with nullcontext() if store is None else store.borrowed_search():
            self._replay()
            journal.run(self._look_ahead)

    def record_last_merges(self, ledger: Ledger) -> None:
        """The run is over, so no ask will carry the last results to the search."""
        searcher, self._searcher = self._searcher, None
        if searcher and searcher.serves(ledger) and searcher.makes_merges and searcher.catch_up():
            searcher.engine.wind_up()
            self._record_merges(searcher)

    def _open_session(self) -> None:
        journal = self._journal
        # A transaction that was rolled back may have taken the opening with it.
        if self._has_lock and journal.ledger.open_session != self._session:
            journal.record(events.Opened())
            self._session = journal.ledger.session

    def _close_session(self, interrupted: bool) -> None:
        if self._journal.ledger.open_session == self._session:
            self._journal.record(events.Closed(interrupted))
        self._session = -1

    def _replay(self) -> None:
        """Do the long part of a first ask before its transaction, so that others can tell."""
        with self._journal.reading() as ledger:
            if self._searcher is None and ledger.undealt > 0 and not ledger.done:
                searcher = Searcher(ledger)
                searcher.catch_up()
                self._searcher = searcher

    def _deal(self, count: int, takers: Iterator[Taker]) -> list[Candidate]:
        journal = self._journal
        ledger = journal.ledger
        if ledger.halted:
            return []
        if self._has_lock:
            self._open_session()
        if not ledger.released:
            return self._search(ledger, count, takers) if count else []
        again = self._released(ledger, count)
        count -= len(again)
        new = self._search(ledger, count, takers) if count else []
        for id in again:
            journal.record(events.Reissued(id, *next(takers)))
        records = ledger.records
        return [Candidate(id, records.suggested(id), records.space) for id in again] + new

    def _released(self, ledger: Ledger, count: int) -> list[int]:
        """Those to offer again. Those that a narrowed range now bars are cancelled."""
        again: list[int] = []
        for id in list(ledger.released):
            if len(again) == count:
                break
            if ledger.records.space.contains(ledger.records.suggested(id)):
                again.append(id)
            else:
                self._journal.record(events.Cancelled(id))
        return again

    def _look_ahead(self) -> None:
        ledger = self._journal.ledger
        if not ledger.done and not ledger.pending:
            self._search(ledger, 0, _ANYBODY)

    def _search(self, ledger: Ledger, count: int, takers: Iterator[Taker]) -> list[Candidate]:
        """Up to `count` new candidates. With 0, it only looks whether there would be one."""
        room = ledger.undealt
        if room <= 0 or ledger.ended:
            return []
        # If anything below raises, the next call starts a searcher afresh and replays the tape.
        searcher, self._searcher = self._searcher, None
        if searcher is None or not searcher.serves(ledger):
            searcher = Searcher(ledger)
        if not searcher.catch_up():
            searcher = self._restart(ledger, "mismatch")
            self._journal.notices.append(_MISMATCH)
        elif searcher.engine.checkpoint_due():
            searcher = self._restart(ledger, "checkpoint")

        journal, records = self._journal, ledger.records
        new = searcher.ask(records.count, count if count < room else int(room))
        candidates = []
        for id, x, stage, temperature, line in new:
            if journal.store is None and takers is _ANYBODY:
                ledger.take_ask(x, stage, temperature, line, time.time())
            else:
                journal.record(events.Asked(id, x, stage, temperature, line, *next(takers)))
            candidates.append(Candidate(id, x, records.space))
        if not new or searcher.is_dry:
            self._record_look(ledger, searcher)
        if len(searcher.merges) > ledger.merges_in_epoch:
            self._record_merges(searcher)
        searcher.position = len(ledger.tape)
        self._searcher = searcher
        return candidates

    def _record_look(self, ledger: Ledger, searcher: Searcher) -> None:
        has_more = searcher.next_ticket() is not None
        if not ledger.has_just_looked:
            self._journal.record(events.Looked())
        if not has_more and not ledger.pending:
            exhausted = searcher.engine.exhausted or ledger.exhausted
            self._journal.record(events.Ended("exhausted" if exhausted else "returned"))

    def _record_merges(self, searcher: Searcher) -> None:
        for merged in searcher.unrecorded_merges():
            self._journal.record(merged)

    def _restart(self, ledger: Ledger, reason: str) -> Searcher:
        self._journal.record(events.Restarted(reason))
        return Searcher(ledger)
