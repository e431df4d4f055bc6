"""Owns a run's journal and its dispatch. It is private, and `Optimizer` is its public face.

Each method checks its arguments, and only then records an event: a refused call changes nothing.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, NamedTuple, NoReturn, ParamSpec, TypeVar

from asktell.errors import AlreadyFinished, Finished, InvalidType, StudyError, Waiting
from asktell.problem import checks
from asktell.problem.setting_fields import checked_amount
from asktell.problem.settings import Settings
from asktell.problem.space import PointLike, Space, SpaceLike
from asktell.results.status import message, why_waiting
from asktell.results.view import View
from asktell.search.roles import ELSEWHERE
from asktell.session import cautions, leasing, outdated, ranking, reporting, window
from asktell.session.dispatch import Dispatcher
from asktell.session.instrument_position import checked_position
from asktell.state import entries, events, late_parts
from asktell.state.evaluation import Candidate
from asktell.state.journal import Journal, News
from asktell.state.notes import checked_reason
from asktell.state.raw_reading import RawReading
from asktell.state.reading import Reading
from asktell.state.records import CANCELLED, COMPLETED, RETRACTED

if TYPE_CHECKING:
    from asktell.session.changes import Change

P = ParamSpec("P")
T = TypeVar("T")

# The lost evaluations after which a candidate fails: it is then likely to be their cause.
MAX_LOSSES = 3


def _atomic(method: Callable[Concatenate[Session, P], T]) -> Callable[Concatenate[Session, P], T]:
    """Makes a method one transaction of the journal."""

    @functools.wraps(method)
    def in_transaction(self: Session, /, *args: P.args, **keywords: P.kwargs) -> T:
        return self._journal.run(lambda: method(self, *args, **keywords))

    return in_transaction


class Preview(NamedTuple):
    # In the terms of the present problem.
    reading: RawReading
    is_failure: bool
    # Whether it was told for its candidate before, and whether it has ever counted.
    is_known: bool
    has_counted: bool


class Session:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.dispatcher = Dispatcher(journal)
        self._cautions = cautions.Cautions(journal)
        # Off for a front end whose user knows the results by other numbers, and says so itself.
        self.announces_noise = True

    @classmethod
    def in_memory(cls, settings: Settings) -> Session:
        return cls(Journal(settings, None))

    def __reduce__(self) -> NoReturn:
        raise InvalidType(
            "An Optimizer cannot be pickled or copied: a copy would hand out the same ids, and "
            "its results would be lost. Pass study=PATH, and Optimizer.open(PATH) resumes the run."
        )

    @property
    def path(self) -> Path | None:
        return None if self._journal.store is None else self._journal.store.path

    @property
    def settings(self) -> Settings:
        """The settings as of the last call. Do not keep them: the problem may be revised."""
        return self._journal.ledger.settings

    @property
    def is_noisy(self) -> bool:
        """Whether the readings scatter: as declared, or as shown by the last call."""
        return self._journal.ledger.records.noisy

    @property
    def space(self) -> Space:
        """The space with its present ranges."""
        with self.view() as view:
            return view.space

    @property
    def _may_run_dry(self) -> bool:
        """Whether the search can end in a way that the records do not foretell."""
        ledger = self._journal.ledger
        settings = ledger.settings
        may_end = settings.local or settings.max_step or ledger.records.space.open
        may_end = may_end or settings.has_partial_evaluations
        return bool(may_end or settings.restricted or ledger.has_own_strategy)

    @property
    def done(self) -> bool:
        journal = self._journal
        if journal.store is None and not self._may_run_dry:
            with journal.lock:
                return journal.ledger.done
        with journal.view() as ledger:
            if self._may_run_dry and not (ledger.done or ledger.pending or journal.closed):
                # Only the search knows. Someone who may not search can go by the records alone.
                with suppress(StudyError):
                    self.dispatcher.look_ahead()
            return journal.ledger.done

    @contextmanager
    def view(self) -> Iterator[View]:
        """The run, up to date. Read it within the block."""
        with self._journal.view() as ledger:
            yield View(ledger)

    def transaction(self) -> AbstractContextManager[None]:
        return self._journal.transaction()

    def announce(self, news: str) -> None:
        """Warn of something for which the caller is not to blame."""
        self._journal.notices.append(News(news))
        self._journal.give_notices()

    def warn_if_in_no_scenario(self, candidate: Candidate | int) -> None:
        """For a script. The other front ends say so among their remarks on a result."""
        journal = self._journal
        with journal.lock:
            id = journal.ledger.records.id_of(candidate)
            journal.notices += cautions.about_its_scenario(journal.ledger, id)
            if journal.notices and not journal.is_writing:
                journal.give_notices()

    def close(self, *, interrupted: bool) -> None:
        try:
            self.dispatcher.leave_study(interrupted=interrupted)
        finally:
            self._journal.close()

    def sync_always(self) -> None:
        """From now on every commit waits for the disk, whatever that costs."""
        if self._journal.store is not None:
            self._journal.store.always_sync = True

    def ask(
        self, count: int, worker: str, *, fixed: Any = None, same: Any = None
    ) -> list[Candidate]:
        """Like `Optimizer.ask`, and notes who evaluates them."""
        return self.dispatcher.ask(count, itertools.repeat((worker, None, None)), fixed, same)

    def ask_one(self, fixed: Any, same: Any) -> Candidate:
        journal = self._journal
        with journal.lock:
            if candidates := self.dispatcher.ask(1, fixed=fixed, same=same, insists=True):
                return candidates[0]
            if journal.ledger.done:
                raise Finished(message(journal.ledger))
            raise Waiting(why_waiting(journal.ledger))

    def lease(self, worker: str, token: str, term: float | None = None) -> Candidate | None:
        """A candidate that stays pending if this process dies. A token gets the same one again."""
        return self.lease_all([(worker, token, term)]).get(token)

    def lease_all(
        self, asks: Sequence[tuple[str, str, float | None]], *, fixed: Any = None
    ) -> dict[str, Candidate]:
        """`lease` for each, in one step of the search. A token that got nothing is left out."""
        self.dispatcher.take_study()
        return self._journal.run(leasing.lease_all, self._journal, self.dispatcher, asks, fixed)

    def may_offer(self, id: int) -> bool:
        return leasing.may_offer(self._journal.ledger, id)

    @_atomic
    def hold(self, params: PointLike) -> Candidate:
        """Make a candidate of a point that is being evaluated elsewhere. The search goes on."""
        records = self._journal.ledger.records
        asked = events.Asked(records.count, records.space.read(params), ELSEWHERE)
        self._journal.record(asked)
        return records.candidate(asked.id)

    @_atomic
    def lose(self, id: int) -> None:
        """The evaluator of this candidate vanished. Nothing happens if nobody holds it."""
        ledger = self._journal.ledger
        if id not in ledger.pending or id in ledger.released:
            return
        self._journal.record(events.Released(id, lost=True))
        if ledger.losses[id] >= MAX_LOSSES:
            reason = f"Its evaluation was lost {MAX_LOSSES} times."
            self._journal.record(events.GivenUp(id, Reading(reason=reason)))

    def tell(self, candidate: Candidate | int, reading: RawReading) -> None:
        self._journal.run(self._tell, candidate, reading)

    def tell_float(self, candidate: Candidate | int, value: Any) -> bool:
        """A short way for the commonest `tell`, without a study. False if it does not apply."""
        journal = self._journal
        if journal.store is not None or not (isinstance(value, float) and math.isfinite(value)):
            return False
        with journal.lock:
            ledger = journal.ledger
            return ledger.take_float(
                ledger.records.id_of(candidate), float(value) + 0.0, time.time()
            )

    def _tell(self, candidate: Candidate | int, reading: RawReading) -> None:
        ledger = self._journal.ledger
        id = ledger.records.id_of(candidate)
        if id not in ledger.pending:
            if late := self._told_again(candidate, reading):
                self._enter(late)
            return
        told = self._told(candidate, reading)
        if ledger.halving:
            told.reading = reporting.with_steps_made(told.reading, id, ledger)
        self._enter(told)
        if ledger.is_spent:
            self.dispatcher.record_last_merges(ledger)

    def _told_again(self, candidate: Candidate | int, reading: RawReading) -> events.Entry | None:
        """What to record for a candidate that is no longer pending, if anything."""
        ledger = self._journal.ledger
        id = ledger.records.id_of(candidate)
        part = (
            outdated.told(reading, self._journal, candidate) if ledger.problem_number else reading
        )
        if late_parts.is_part(id, part, ledger):
            return late_parts.filled(id, part, ledger)
        return entries.retold(self._told(candidate, reading), ledger.records)

    def check(self, id: int | None, reading: RawReading) -> None:
        """Raise what `tell` would, or with no id `add`, and record nothing."""
        with self._journal.view() as ledger:
            if id is None:
                self._added(reading, None)
            elif ledger.records.id_of(id) in ledger.pending:
                self._told(id, reading)
            else:
                self._told_again(id, reading)

    def fills(self, id: int, reading: RawReading) -> bool:
        """Whether `tell` would add this to a result that is there. It raises what `tell` would."""
        with self._journal.view() as ledger:
            is_open = ledger.records.id_of(id) in ledger.pending
            return not is_open and isinstance(self._told_again(id, reading), events.Filled)

    def preview(self, id: int, reading: RawReading) -> Preview:
        """What `report` would make of it."""
        with self._journal.view() as ledger:
            reading = self._reported(id, reading)
            told, records = self._as_stated(events.Told, id, reading), ledger.records
            known = entries.is_known(told, records), entries.has_counted(told, records)
            return Preview(reading, told.reading.reason is not None, *known)

    @_atomic
    def report_step(self, candidate: Candidate | int, reading: RawReading, step: Any) -> bool:
        """The readings so far. False closes the candidate."""
        id = self._journal.ledger.records.id_of(candidate)
        return reporting.report(self._journal, id, self._reported(id, reading), step)

    @_atomic
    def report(self, id: int, reading: RawReading) -> bool:
        """An evaluator's `tell`: the first wins, a later one is only kept. True if it counts."""
        ledger = self._journal.ledger
        revision, reading = ledger.revision, self._reported(id, reading)
        try:
            self._tell(id, reading)
        except AlreadyFinished:
            second = self._as_stated(events.SetAside, id, reading)
            if not entries.is_known(second, ledger.records):
                self._journal.record(second)
            return False
        counts = ledger.revision > revision
        is_whole = counts and reading.is_final and ledger.records.status(id) == COMPLETED
        if is_whole and ledger.settings.constraints:
            self._cautions.about_constraints(id, reading)
        return counts

    @_atomic
    def add(self, reading: RawReading, key: str | None = None) -> int:
        ledger = self._journal.ledger
        key = None if key is None else checks.text(key, "The key")
        added = self._added(reading, key)
        if key is None or key not in ledger.keys:
            self._enter(added)
            return added.id
        added.id = ledger.keys[key]
        if not entries.is_known(added, ledger.records):
            raise AlreadyFinished(
                f"The key {checks.shown(key)} was added with another result, as {added.id}. "
                "Use amend to change it."
            )
        return added.id

    @_atomic
    def amend(self, candidate: Candidate | int, reading: RawReading) -> None:
        ledger = self._journal.ledger
        old = entries.last_counted(ledger.records.id_of(candidate), ledger.records)
        if ledger.problem_number:
            reading = outdated.told(reading, self._journal, candidate)
        amended = entries.entry_of(events.Amended, old.id, reading, ledger, over=old)
        if entries.changes(amended, ledger.records):
            self._enter(amended)

    @_atomic
    def rank(self, order: Any, replaces: Any = None) -> int:
        return ranking.rank(self._journal, order, replaces)

    @_atomic
    def unrank(self, number: Any) -> None:
        ranking.withdraw(self._journal, number)

    @_atomic
    def release(self, candidate: Candidate | int) -> None:
        ledger = self._journal.ledger
        id = ledger.records.id_of(candidate)
        if id not in ledger.pending:
            raise entries.already_finished(id, ledger.records)
        if id not in ledger.released:
            self._journal.record(events.Released(id))

    @_atomic
    def cancel(self, candidate: Candidate | int, reason: str = "") -> None:
        ledger = self._journal.ledger
        id = ledger.records.id_of(candidate)
        if id in ledger.pending:
            self._journal.record(events.Cancelled(id, checked_reason(reason) or None))
            self._journal.notices += cautions.about_a_jump(ledger, id)
        elif ledger.records.status(id) != CANCELLED:
            raise entries.already_finished(id, ledger.records)

    @_atomic
    def retract(self, candidate: Candidate | int, reason: str = "") -> None:
        ledger = self._journal.ledger
        id = entries.last_counted(ledger.records.id_of(candidate), ledger.records).id
        if ledger.records.status(id) != RETRACTED:
            self._journal.record(events.Retracted(id, checked_reason(reason) or None))

    @_atomic
    def restore(self, candidate: Candidate | int) -> None:
        ledger = self._journal.ledger
        records = ledger.records
        if records.status(id := records.id_of(candidate)) == CANCELLED:
            self._journal.record(events.Restored(id))
        elif records.status(id) == RETRACTED:  # The rules may have changed meanwhile.
            again = entries.entry_of(
                events.Amended, id, RawReading({}), ledger, records.withdrawn(id)
            )
            self._journal.record(events.Restored(id, again.allowed))

    @_atomic
    def set_position(self, params: Any) -> None:
        self._journal.record(events.PositionSet(checked_position(params, self._journal.ledger)))

    @_atomic
    def extend(self, n: float) -> None:
        ledger = self._journal.ledger
        unit = ledger.settings.budget_in
        n = checked_amount(n, f"The {'amount' if unit else 'number of evaluations'} to add", unit)
        budget = ledger.budget or ledger.committed
        self._journal.record(events.Extended(budget + n))

    @_atomic
    def set_bounds(self, name: str, low: float | None, high: float | None) -> None:
        ledger = self._journal.ledger
        old = ledger.records.space.variable(name)
        space = ledger.records.space.with_bounds(name, low, high)
        new: Any = space.variable(name)
        if new != old:
            ledger.settings.check_limits(space)
            if space.open:
                window.check_possible(ledger, space, {})
            sides = (side if math.isfinite(side) else None for side in (new.low, new.high))
            self._journal.record(events.BoundsSet(name, *sides))

    def revise(
        self,
        space: SpaceLike | None,
        was: Any,
        keywords: Mapping[str, Any],
        *,
        preview: bool,
        relabel: Any = None,
        kept: Mapping[str, tuple[str, Mapping[int, Any]]] | None = None,
    ) -> list[Change]:
        from asktell.session.revising import plan  # Rare, so that other calls need not load it.

        journal = self._journal

        def carry_out() -> list[Change]:
            is_stored = journal.store is not None
            planned, changes = plan(
                journal.ledger, space, was, relabel, keywords, kept or {}, is_stored
            )
            if not preview:
                for event in planned:
                    journal.record(event)
                journal.declared = None
            return changes

        if not preview:
            return journal.run(carry_out)
        with journal.view():
            return carry_out()

    @_atomic
    def stop(self) -> None:
        ledger = self._journal.ledger
        if not ledger.stopped:
            self._journal.record(events.Stopped())

    def _reported(self, id: int, reading: RawReading) -> RawReading:
        """An evaluator cannot be asked to put its result right, and that must not lose it."""
        ledger = self._journal.ledger
        if ledger.problem_number:
            reading = outdated.reported(reading, self._journal, id)
        if reading.is_final is None and (ledger.settings.constraints or not reading.is_one_number):
            reading = dataclasses.replace(reading, is_final=True)
        return entries.within_the_limit(reading, ledger.records)

    def _as_stated(self, kind: type[entries.E], id: int, reading: RawReading) -> entries.E:
        """A whole result as it is, and a late part with the rest of the result."""
        ledger = self._journal.ledger
        named = checks.by_name(reading.value)
        lacks = named is not None and not named.keys() >= set(ledger.records.goal.measured)
        is_part = lacks and late_parts.is_part(id, reading, ledger)
        over = ledger.records.entry(id) if is_part else None
        return entries.entry_of(kind, id, reading, ledger, over)

    def _told(self, candidate: Candidate | int, reading: RawReading) -> events.Told:
        ledger = self._journal.ledger
        id = ledger.records.id_of(candidate)
        if ledger.problem_number:
            reading = outdated.told(reading, self._journal, candidate)
        told = entries.entry_of(events.Told, id, reading, ledger)
        if ledger.halving:
            reporting.check_last_price(told.reading, id, ledger)
        return told

    def _added(self, reading: RawReading, key: str | None) -> events.Added:
        ledger = self._journal.ledger
        if reading.params is None:
            raise InvalidType("A point must be a dict or an array, not None.")
        if ledger.problem_number:
            reading = outdated.added(reading, self._journal, key)
        added = entries.entry_of(events.Added, ledger.records.count, reading, ledger)
        added.key = key
        return added

    def _enter(self, entry: events.Entry) -> None:
        ledger = self._journal.ledger
        had_disagreed = ledger.repeats.disagreement is not None
        self._journal.record(entry)
        is_news = ledger.repeats.disagreement and not had_disagreed and self.announces_noise
        if is_news and (notice := ledger.repeats.notice()):
            self._journal.notices.append(News(notice) if ledger.records.noisy else notice)
