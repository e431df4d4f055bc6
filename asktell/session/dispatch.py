"""Decides which candidates go out next: released ones first, then new ones within the budget.

It owns the `Replay`, and replaces it whenever it cannot be trusted: in a new epoch, after an error,
when a replay disagrees with the study, or would take too long. With a study it asks only while it
holds the lock.

An ask that pins variables is served by a search over the others. Other pins begin a new epoch, in
which the results at the earlier ones are `Problem.outside`.
"""

import itertools
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeAlias

from asktell.errors import NothingFeasible, StudyError
from asktell.problem import pins
from asktell.problem.pins import Pins
from asktell.problem.space import Space
from asktell.search.paper.trial import Trial
from asktell.session import instrument_position, pinning, sharing
from asktell.session.replay import Replay
from asktell.state import events, given
from asktell.state.evaluation import Candidate
from asktell.state.journal import Journal
from asktell.state.ledger import Ledger

# Who gets a candidate: the worker's name, and for a lease its token and term.
Taker: TypeAlias = tuple[str | None, str | None, float | None]
ANYBODY = itertools.repeat((None, None, None))

# A reopened study with more asks to replay restarts from its results. These take about 0.3 s.
MAX_REPLAYED_ASKS = 2_000

_MISMATCH = (
    "The search does not repeat the study's points, as can happen with another release or "
    "processor. It restarts from all recorded results."
)
_HELD_BY_RELEASED = (
    "The rest of the budget is held by released candidates at other values. "
    "Ask without fixed or same, or cancel them."
)


class Dispatcher:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._replay: Replay | None = None
        self._has_lock = False
        # The number of the last `Opened` event that it recorded.
        self._opening = -1
        self._turns = threading.RLock()

    @property
    def trials(self) -> Sequence[Trial]:
        """The paper's trials that the search had started last, at the last ask."""
        return () if self._replay is None else self._replay.trials

    @property
    def searched_space(self) -> Space:
        """The space with its open sides closed as the search has them."""
        return self._journal.ledger.records.space if self._replay is None else self._replay.space

    def take_study(self, *, brief: bool = False) -> None:
        """Become the study's one searcher. Call it outside a transaction, since it may wait."""
        journal = self._journal
        if self._has_lock or journal.store is None:
            return
        journal.ledger.settings.check_can_search()
        # Waiting within a transaction is useless: the holder could not write, and so not finish.
        journal.open_store(journal.store).lock_search(brief=brief, patient=not journal.is_writing)
        self._has_lock = True
        journal.run(self._begin_searching)

    def take_over(self, *, but_for_leases: bool = False) -> None:
        """Become the searcher on behalf of evaluators that run whatever they are given."""
        self.take_study()
        with self._journal.view() as ledger:
            instrument_position.check_way_is_clear(ledger, but_for_leases=but_for_leases)

    def leave_study(self, *, interrupted: bool) -> None:
        journal = self._journal
        if not self._has_lock or journal.store is None or journal.store.is_inherited:
            return
        try:
            journal.run(self._record_closing, interrupted)
        except StudyError:
            # It will pass for a crash, which matters only if candidates were to stay pending.
            if not interrupted and journal.ledger.held_by_searcher():
                raise
        finally:
            self._has_lock = False
            journal.store.unlock_search()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Be the searcher for a short while: others wait for it instead of being refused.

        What is asked in the block stays pending, unless the block raises.
        """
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

    def ask(
        self,
        count: int,
        takers: Iterator[Taker] = ANYBODY,
        fixed: Any = None,
        same: Any = None,
        *,
        insists: bool = False,
    ) -> list[Candidate]:
        """If nothing is left at its pins, an ask that `insists` raises. Any other warns."""
        journal = self._journal
        if journal.store is not None and not (self._has_lock and self._replay):
            with journal.view() as ledger:
                space = ledger.records.space
                pins.checked_same(same, held := pins.checked_fixed(fixed, space), space)
                if ledger.done and (ledger.stopped or held.keys().isdisjoint(space.given)):
                    return []
            self.take_study()
            self._catch_up()
        return journal.run(self._hand_out, count, takers, fixed, same, insists)

    def look_ahead(self) -> None:
        """Find out whether the search has another point, and record it if it has none."""
        journal = self._journal
        # What is left depends on what will be given, so that only an ask can find out.
        if journal.ledger.records.space.given:
            return
        if journal.ledger.has_just_looked and not journal.ledger.pins:
            return
        journal.ledger.settings.check_can_search()
        # Someone who only watches must not end up as the study's searcher.
        store = None if self._has_lock else journal.store
        with nullcontext() if store is None else store.borrowed_search():
            if store is not None:
                journal.run(self._bound_replay)
            self._catch_up()
            journal.run(self._look_ahead)

    def record_last_merges(self, ledger: Ledger) -> None:
        """The run is over, so no ask will carry the last results to the search."""
        replay, self._replay = self._replay, None
        if replay and replay.serves(ledger) and replay.makes_merges and replay.catch_up():
            replay.wind_up()
            self._record_merges(replay)

    def _begin_searching(self) -> None:
        self._record_opening()
        self._bound_replay()

    def _bound_replay(self) -> None:
        """A live search has played all its asks, so only a reopened one is ever restarted here."""
        ledger, replay = self._journal.ledger, self._replay
        if ledger.settings.is_ordered or ledger.done or ledger.ended or ledger.unasked <= 0:
            return
        played = replay.position if replay and replay.serves(ledger) else 0
        if ledger.asks_after(played) > MAX_REPLAYED_ASKS:
            self._replay = None
            self._journal.record(events.Restarted("checkpoint"))

    def _record_opening(self) -> None:
        journal = self._journal
        # A transaction that was rolled back may have taken the opening with it.
        if self._has_lock and journal.ledger.current_opening != self._opening:
            journal.record(events.Opened())
            self._opening = journal.ledger.openings

    def _record_closing(self, interrupted: bool) -> None:
        if self._journal.ledger.current_opening == self._opening:
            self._journal.record(events.Closed(interrupted))
        self._opening = -1

    def _catch_up(self) -> None:
        """Do the long part of a first ask before its transaction, so that others can tell."""
        with self._journal.view() as ledger:
            if self._replay is None and ledger.unasked > 0 and not ledger.done:
                replay = _replay_of(ledger)
                replay.catch_up()
                self._replay = replay

    def _hand_out(
        self, count: int, takers: Iterator[Taker], fixed: Any, same: Any, insists: bool
    ) -> list[Candidate]:
        ledger = self._journal.ledger
        space = ledger.records.space
        is_plain = not (ledger.released or ledger.pins or space.given or ledger.settings.max_step)
        if is_plain and fixed is None and same is None:
            if ledger.halted:
                return []
            if self._has_lock:
                self._record_opening()
            return self._search(ledger, count, takers) if count else []
        held = pins.checked_fixed(fixed, space)
        shared = pins.checked_same(same, held, space)
        if self._has_lock:
            self._record_opening()
        # A search at the present pins is left alone by an ask at others.
        kept = self._replay if not shared and not space.given and held != ledger.pins else None
        try:
            with self._journal.tentatively():
                candidates, shortfall = self._hand_out_at(ledger, count, takers, held, shared)
                # A loop of plain asks would never end.
                is_endless = not (held or shared or ledger.pending)
                if shortfall and not candidates and (insists or is_endless):
                    raise NothingFeasible(shortfall)
        except Exception:
            self._replay = kept
            raise
        self._journal.notices += [shortfall] if shortfall else []
        return candidates

    def _hand_out_at(
        self, ledger: Ledger, count: int, takers: Iterator[Taker], fixed: Pins, same: Sequence[str]
    ) -> tuple[list[Candidate], str]:
        """The candidates, and a sentence if only the pins made them fewer than `count`."""
        journal, records, space = self._journal, ledger.records, ledger.records.space
        # A reached target, or the search's end, holds only for the given values of that time.
        standings = ledger.standings_for(fixed)
        has_ended = bool(ledger.ended and (standings is ledger.standings or ledger.exhausted))
        if ledger.stopped or standings.reached_target:
            values = pins.described(standings.conditions.values, space)
            return [], "" if ledger.halted else f"The target was reached for {values}."

        assumed = pinning.latest_given(ledger, [name for name in space.given if name not in fixed])
        if count:
            pins.check_present([*fixed, *same], {**fixed, **assumed}, space)
            pinning.check_possible(ledger, fixed, assumed)
            if ledger.is_out_of_patience and given.are_untried(records, fixed):
                pinning.pin(journal, fixed, assumed, anew=True)  # The patience begins anew.
            is_stepping = ledger.settings.max_step and ledger.unasked + len(ledger.released) > 0
            if is_stepping and not has_ended and not instrument_position.can_reach(ledger, fixed):
                return [], ""

        again, held = pinning.released(journal, count, fixed, same, assumed)
        wanted, new, shortfall = int(min(count - len(again), ledger.unasked)), [], ""
        # If the instrument goes back for a candidate, the search must first see its `Reissued`.
        goes_back = bool(again) and ledger.is_passed(again[0])
        if wanted > 0 and not (has_ended or goes_back):
            self._pin_batch(ledger, held, assumed, () if again else same, wanted)
            new = self._search(ledger, wanted, takers, (fixed, assumed))
            if len(new) < wanted:
                cure = "for another batch" if same and new else "with other fixed values"
                shortfall = self._why_no_more(ledger, cure)
        for id in again:
            unknown = pinning.present(assumed, records.suggested(id), space)
            journal.record(events.Reissued(id, *next(takers), unknown))
        if len(again) + len(new) < count and ledger.released and ledger.unasked <= 0:
            shortfall = _HELD_BY_RELEASED
        return [records.candidate(id) for id in again] + new, shortfall

    def _pin_batch(
        self, ledger: Ledger, held: Pins, assumed: Pins, shared: Sequence[str], size: int
    ) -> None:
        """Pin these values, and those that the model picks for the `shared` variables."""
        if shared:
            pinning.pin(self._journal, held, assumed, anew=True)
            held = {**held, **sharing.shared_values(_replay_of(ledger), shared, size)}
        pinning.pin(self._journal, held, assumed)

    def _why_no_more(self, ledger: Ledger, cure: str) -> str:
        """A sentence if the search has nothing left at the present pins, but may have at others."""
        engine = self._replay.engine if self._replay else None
        is_used_up = not ledger.pending or (engine and engine.exhausted)
        if not (ledger.pins and is_used_up) or ledger.ended or ledger.exhausted:
            return ""
        why = "No new point is left"
        if engine and engine.is_stuck:
            why += " within max_step"
        elif engine and not engine.exhausted and engine.problem.domain.dimension:
            why = "The search has finished"
        return f"{why} with {pins.described(ledger.pins, ledger.records.space)}. Ask again {cure}."

    def _look_ahead(self) -> None:
        ledger = self._journal.ledger
        if not ledger.done and not ledger.pending:
            self._search(ledger, 0, ANYBODY)
            if ledger.pins and self._replay and self._replay.is_dry and not ledger.ended:
                pinning.pin(self._journal, {}, {})
                self._search(ledger, 0, ANYBODY)

    def _search(
        self,
        ledger: Ledger,
        count: int,
        takers: Iterator[Taker],
        stated: tuple[Pins, Pins] | None = None,
    ) -> list[Candidate]:
        """Up to `count` new candidates. With 0, it only looks whether there would be one.

        `stated` has the values that the ask fixed, and those that were assumed.
        """
        room = ledger.unasked
        if room <= 0 or ledger.ended:
            return []
        # If anything below raises, the next call starts afresh and replays the tape.
        replay, self._replay = self._replay, None
        if replay is None or not replay.serves(ledger):
            replay = _replay_of(ledger)
        if not replay.catch_up() or replay.checkpoint_due():
            replay = self._restart(ledger, replay)

        journal, records = self._journal, ledger.records
        if replay.window and replay.window.is_unbounded and not replay.engine.is_outdated:
            journal.record(events.Ended("unbounded"))
            return []
        count = count if count < room else int(room)
        candidates: list[Candidate] = []
        while True:
            for asked in replay.ask(records.count, count - len(candidates)):
                if stated is not None and records.space.given:
                    pinning.state_given(asked, *stated, records.space)
                if takers is not ANYBODY:
                    asked.worker, asked.token, asked.term = next(takers)
                journal.record(asked)
                assumed = tuple(asked.assumed) if asked.assumed else ()
                candidates.append(Candidate(asked.id, asked.x, records.space, assumed))
            if not candidates or replay.is_dry:
                self._record_look(ledger, replay)
            if replay.error is None:
                break
            replay = self._restart(ledger, replay)
        if len(replay.merges) > ledger.merges_in_epoch:
            self._record_merges(replay)
        replay.position = len(ledger.tape)
        self._replay = replay
        return candidates

    def _record_look(self, ledger: Ledger, replay: Replay) -> None:
        has_more = replay.has_more()
        if replay.error is not None:
            return
        if not ledger.has_just_looked:
            self._journal.record(events.Looked())
        if not has_more and not ledger.pending:
            reason = "exhausted" if ledger.exhausted else replay.ending
            # At other pins there may be more.
            is_whole = not ledger.pins or ledger.exhausted
            is_whole |= reason == "unaffordable"
            if is_whole or not (
                reason == "exhausted" or ledger.pins.keys() - ledger.records.space.given
            ):
                self._journal.record(events.Ended(reason))

    def _record_merges(self, replay: Replay) -> None:
        for merged in replay.unrecorded_merges():
            self._journal.record(merged)

    def _restart(self, ledger: Ledger, old: Replay) -> Replay:
        journal = self._journal
        if old.error is not None:
            journal.record(events.Restarted("error"))
            journal.notices.append(_fault(old.error))
        elif not old.agrees:
            journal.record(events.Restarted("mismatch"))
            journal.notices.append(_MISMATCH)
        else:
            journal.record(events.Restarted("checkpoint"))
        return _replay_of(ledger)


def _replay_of(ledger: Ledger) -> Replay:
    if not ledger.settings.has_partial_evaluations:
        return Replay(ledger)
    from asktell.session.design_replay import DesignReplay  # It loads the models.

    return DesignReplay(ledger)


def _fault(error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"The search raised {error!r:.200} at {Path(frame.filename).name}:{frame.lineno}. That is "
        "a fault of asktell's. No result is lost, and the search restarts from them all."
    )
