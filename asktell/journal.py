"""Keeps a ledger in step with its study, if it has one, and with other threads.

`with journal:` is a transaction: it first takes in what other processes recorded, and its events
reach the file together or not at all. If they do not, the ledger is read again from the file.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import TYPE_CHECKING

from asktell.errors import StudyError
from asktell.events import Event
from asktell.ledger import Ledger
from asktell.settings import Settings

if TYPE_CHECKING:
    from asktell.study.store import Store


class Journal:
    def __init__(self, settings: Settings, store: Store | None) -> None:
        self.ledger = Ledger(settings)
        self.store = store
        self.lock = threading.RLock()
        self.closed = False
        self._depth = 0
        self._has_written = False
        self._is_spoilt = False
        self._catch_up()

    def __enter__(self) -> Ledger:
        self.lock.acquire()
        if self.store is not None:
            try:
                self._begin(self.store)
            except BaseException:
                self.lock.release()
                raise
        return self.ledger

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        try:
            if self.store is not None:
                self._depth -= 1
                if not self._depth:
                    self._end(self.store, keep=kind is None)
        finally:
            self.lock.release()

    def record(self, event: Event) -> None:
        now = time.time()
        if self.store is None:
            return self.ledger.apply(event, now)
        was_spoilt, self._is_spoilt, self._has_written = self._is_spoilt, True, True
        self.store.append(event, now)
        self.ledger.apply(event, now)
        self._is_spoilt = was_spoilt

    @contextmanager
    def reading(self) -> Iterator[Ledger]:
        """The ledger, up to date. It waits for no other process."""
        with self.lock:
            if not self._depth:
                self._catch_up()
            yield self.ledger

    def close(self) -> None:
        with self.lock:
            if self.store is not None and not self.closed:
                self.closed = True
                self.store.close()

    def _begin(self, store: Store) -> None:
        if self.closed:
            raise StudyError(f"The study {store.path} is closed. Open it again to change it.")
        if not self._depth:
            store.begin()
            try:
                self._catch_up()
            except BaseException:
                store.roll_back()
                raise
            self._has_written = False
        self._depth += 1

    def _end(self, store: Store, *, keep: bool) -> None:
        committed = False
        try:
            if keep and self._is_spoilt:
                raise StudyError(f"A write to {store.path} failed, so none of this was recorded.")
            if keep:
                store.commit()
                committed = True
        finally:
            if not committed:
                store.roll_back()
                if self._has_written:
                    self._is_spoilt = True
                    self._catch_up()

    def _catch_up(self) -> None:
        if self.store is None or self.closed:
            return
        if self._is_spoilt:
            self.ledger = Ledger(self.ledger.settings)
        self._is_spoilt = True  # Until the loop ends: it may be interrupted within an event.
        for event, when in self.store.events_after(self.ledger.revision):
            self.ledger.apply(event, when)
        self._is_spoilt = False
