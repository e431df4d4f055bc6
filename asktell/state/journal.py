"""Keeps a ledger in step with its study, if it has one, and with other threads.

Every change is made within `run` or `transaction`: it first takes in what other processes recorded,
and its events reach the file together or not at all. If they do not, the ledger is read again from
the file. Ctrl-C may strike between any two lines, so each flag is raised before the step it guards.
"""

from __future__ import annotations

import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar, TypeVarTuple

from asktell.errors import AskTellWarning, InvalidValue, StudyError
from asktell.problem.settings import Settings
from asktell.state.events import Event
from asktell.state.ledger import Ledger

if TYPE_CHECKING:
    from asktell.state.study.store import Store

Ts = TypeVarTuple("Ts")
T = TypeVar("T")

# What applying an event raises if its row is not as it was written.
_DAMAGED_EVENT_ERRORS = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    AssertionError,
    InvalidValue,
)


class News(str):
    """A notice for which the caller is not to blame. No filter turns it into an exception."""

    __slots__ = ()


class Journal:
    def __init__(self, settings: Settings, store: Store | None) -> None:
        self.store = store
        self.ledger = self._empty_ledger(settings)
        # The number of the problem that the caller's own code declared, if it declared one.
        self.declared: int | None = None
        self.lock = threading.RLock()
        self.closed = False
        # Whether a transaction with the study is open.
        self.is_writing = False
        # Warnings wait for the commit: one that is turned into an error must not undo a result.
        self.notices: list[str] = []
        # Whether the ledger may hold what the file does not, and whether it holds half an event.
        self._is_ahead = False
        self._is_torn = False
        # Within `tentatively`, the events that the study is still to be given.
        self._held_back: list[tuple[Event, float]] | None = None
        self._catch_up()

    def run(self, action: Callable[[*Ts], T], *args: *Ts) -> T:
        """Call `action` in a transaction. Unlike a `with` block, Ctrl-C cannot leave it open."""
        with self.lock:
            if self.is_writing:
                return action(*args)
            if self.store is None:
                result = action(*args)
            else:
                try:
                    self._begin(self.store)
                    result = action(*args)
                    self._commit(self.store)
                finally:
                    self.is_writing = False
                    self._undo(self.store)
            if self.notices:
                self.give_notices()
            return result

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self.lock:
            if self.is_writing or self.store is None:
                yield
                return
            try:
                self._begin(self.store)
                yield
                self._commit(self.store)
            finally:
                self.is_writing = False
                self._undo(self.store)
            self.give_notices()

    @contextmanager
    def tentatively(self) -> Iterator[None]:
        """Within `run`: if the block raises before it has handed out a candidate, it did nothing.

        That holds also without a study, and within a transaction that goes on.
        """
        self._held_back = events = list[tuple[Event, float]]()
        count = self.ledger.records.count
        try:
            with self.ledger.undoing():
                yield
        except Exception:
            if self.ledger.records.count == count:
                events.clear()
            raise
        finally:
            was_torn, self._is_torn, self._held_back = self._is_torn, True, None
            for event, when in events:
                assert self.store is not None
                self.store.append(event, when, self.ledger.records.goal)
            self._is_torn = was_torn

    def record(self, event: Event) -> None:
        now = time.time()
        if self.store is None:
            return self.ledger.apply(event, now)
        was_torn, self._is_torn, self._is_ahead = self._is_torn, True, True
        if self._held_back is None:
            self.store.append(event, now, self.ledger.records.goal)
        else:
            self._held_back.append((event, now))
        self.ledger.apply(event, now)
        self._is_torn = was_torn

    def put_on_curve(self, id: int, step: int, value: float, price: float | None) -> None:
        was_torn, self._is_torn = self._is_torn, True
        self.ledger.records.curves.put(id, step, value, price)
        self._is_torn = was_torn

    @contextmanager
    def view(self) -> Iterator[Ledger]:
        """The ledger, up to date. It waits for no other process."""
        with self.lock:
            if self.store is not None and not self.is_writing:
                self._undo(self.store)  # In case a second Ctrl-C cut the last undoing short.
                self._catch_up()
            yield self.ledger

    def close(self) -> None:
        with self.lock:
            if self.store is not None and not self.closed:
                self.closed = True
                self.store.close()

    def open_store(self, store: Store) -> Store:
        if self.closed:
            raise StudyError(f"The study {store.path} is closed. Open it again to change it.")
        return store

    def _empty_ledger(self, settings: Settings) -> Ledger:
        ledger = Ledger(settings)
        if self.store is not None and settings.steps:
            from asktell.state.study.curves import StoredCurves

            ledger.records.curves = StoredCurves(self.store)
        return ledger

    def _begin(self, store: Store) -> None:
        self.open_store(store).begin()
        self._catch_up()
        self.is_writing = True

    def _commit(self, store: Store) -> None:
        if self._is_torn or self._held_back is not None:
            raise StudyError(f"A call was cut short, so none of this reached {store.path}.")
        self.open_store(store).commit()
        self._is_ahead = False

    def _undo(self, store: Store) -> None:
        """Drop whatever was not committed."""
        self._held_back = None
        if not self.closed:
            store.roll_back()
        if self._is_ahead:
            self.notices.clear()
            with suppress(StudyError):  # The first error says more. The next call tries again.
                self._catch_up()

    def _catch_up(self) -> None:
        if self.store is None or self.closed:
            return
        ledger = self.ledger
        if self._is_ahead:
            ledger = self._empty_ledger(ledger.problems[0].settings)
        self._is_ahead = True
        try:
            for event, when in self.store.events_after(
                ledger.revision, lambda: ledger.records.goal
            ):
                ledger.apply(event, when)
        except _DAMAGED_EVENT_ERRORS as error:
            raise self.store.damage(f"event {ledger.revision + 1} makes no sense") from error
        self.ledger = ledger
        self._is_ahead = self._is_torn = False

    def give_notices(self) -> None:
        frame: Any = sys._getframe()
        level = 1
        while frame.f_back and _is_library(frame.f_globals.get("__name__", "")):
            frame, level = frame.f_back, level + 1
        while self.notices:
            notice = self.notices.pop(0)
            try:
                warnings.warn(str(notice), AskTellWarning, stacklevel=level)
            except AskTellWarning as news:
                if not isinstance(notice, News):
                    raise
                warnings.showwarning(news, AskTellWarning, frame.f_code.co_filename, frame.f_lineno)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in ("asktell", "contextlib")
