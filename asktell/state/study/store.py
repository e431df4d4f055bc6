"""An open study. Events are only ever appended, a whole transaction at a time.

On a local disk it uses a write-ahead log, which survives a kill without waiting for the disk. Once
it has been opened on a network folder it uses a rollback journal for good, since the folder's own
server would take it for local. A study that cannot be written can still be read.
"""

import os
import time
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import astuple
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from asktell.errors import InvalidValue, StudyError
from asktell.problem.goal import Goal
from asktell.state.events import Entry, Event
from asktell.state.residuals import Residuals, digest_of
from asktell.state.study import layout, migration
from asktell.state.study.database import Database, Unwritable, damaged, too_new
from asktell.state.study.folders import is_on_network
from asktell.state.study.lock import SearchLock
from asktell.state.study.pacing import Courtesy, SyncCredit
from asktell.state.study.rows import UnknownEvent, from_row, to_row
from asktell.state.study.wal import WriteAheadLog

# Reading in pieces keeps memory small and, with a rollback journal, lets writers in between.
ROWS_PER_READ = 2_000
# A statement costs more than its row. There is one for each count, and all must stay prepared.
ROWS_PER_INSERT = 32


class Store:
    """Opens the study at `path`. If there is none and `settings` are given, it creates one."""

    def __init__(self, path: str | os.PathLike[str], settings: Mapping[str, Any] | None) -> None:
        try:
            if "\0" in os.fsdecode(path):  # On Windows, `realpath` lets it through.
                raise ValueError("it holds a NUL")
            self.path = Path(os.path.realpath(Path(os.fsdecode(path)).expanduser()))
        except (ValueError, RuntimeError) as error:
            raise InvalidValue(f"{path!r:.200} cannot name a study: {error}.") from error
        self.always_sync = self._has_written = self._has_other_rows = False
        self._on_network = is_on_network(self.path)
        self._lock = SearchLock(self.path)
        self._unwritten: list[tuple[Any, ...]] = []
        self._unwritten_residuals: list[Residuals] = []
        self._credit = SyncCredit(time.monotonic())
        self._courtesy = Courtesy(time.monotonic())
        exists = layout.has_content(self.path)
        # A creation that was killed leaves a journal, and rolling that back empties the file.
        if settings is not None and (not exists or self._has_side_file("-journal")):
            layout.create(self.path, settings, on_network=self._on_network)
        elif not exists:
            raise layout.missing(self.path)
        self._fetch = partial(_residuals, self.path, weakref.ref(self))
        self._identity = self.path.stat()
        self._connect()

    def settings(self) -> dict[str, Any]:
        """Those that the study was created with, as JSON."""
        return migration.settings(self._settings)

    def begin(self) -> None:
        """Wait for the right to write."""
        self._check_writable()
        self.roll_back()
        now = time.monotonic()
        if pause := self._courtesy.pause(now):
            time.sleep(pause)
        if self._log is not None:
            self._log.shorten()
            self._set_syncing(self._credit.allows(now) or self.always_sync)
        self._db.run("BEGIN IMMEDIATE")

    def append(self, event: Event, time: float, goal: Goal) -> None:
        # Kept until the commit: after a failed write SQLite may have ended the transaction.
        self._unwritten.append((time, *to_row(event, goal)))
        if isinstance(event, Entry) and event.reading.residuals is not None:
            self._unwritten_residuals.append(event.reading.residuals)

    def write(self, statement: str, values: Sequence[Any]) -> None:
        """Change a table other than that of the events, within the transaction."""
        self._db.run(statement, values)
        self._has_other_rows = True

    def query(self, statement: str, values: Sequence[Any]) -> list[Any]:
        self._check_own()
        return self._db.run(statement, values)

    def commit(self) -> None:
        if self._unwritten and not self._has_written:
            migration.migrate(self._db)
        for each in self._unwritten_residuals:
            row = each.digest, each.to_bytes()
            self._db.run("INSERT OR IGNORE INTO residuals VALUES (?, ?)", row)
        for first in range(0, len(self._unwritten), ROWS_PER_INSERT):
            rows = self._unwritten[first : first + ROWS_PER_INSERT]
            marks = ",".join(["(NULL, ?, ?, ?, ?, ?, ?)"] * len(rows))
            self._db.run(f"INSERT INTO events VALUES {marks}", tuple(chain.from_iterable(rows)))
        start = time.monotonic()
        self._db.run("COMMIT")
        now = time.monotonic()
        self._courtesy.wrote(now)
        if self._unwritten or self._has_other_rows:
            self._forget_unwritten()
            self._has_written = True
            if self._is_syncing:
                self._credit.pay(now - start)

    def roll_back(self) -> None:
        self._forget_unwritten()
        if not self.is_inherited and self._db.in_transaction:
            self._db.run("ROLLBACK")

    def events_after(self, count: int, goal: Callable[[], Goal]) -> Iterator[tuple[Event, float]]:
        """`goal` gives the goal that the events so far have led to."""
        self._check_own()
        if self._db.mode == "frozen" and self._stamp != self._present_stamp():
            self._reconnect()
        while True:
            rows = self._db.run(
                "SELECT number, time, kind, id, x, value, data FROM events "
                "WHERE number > ? ORDER BY number LIMIT ?",
                (count, ROWS_PER_READ),
            )
            for number, when, kind, id, x, value, data in rows:
                count += 1
                if number != count:
                    raise self.damage(f"event {count} is missing")
                if kind == "Revised":
                    data = migration.revision(data, list(map(astuple, goal().objectives)))
                try:
                    yield from_row(kind, id, x, value, data, goal, self._fetch), when
                except UnknownEvent as error:
                    raise self.newer_format(str(error)) from None
            if len(rows) < ROWS_PER_READ:
                return

    def residuals(self, digest: str) -> bytes:
        rows = self._db.run("SELECT numbers FROM residuals WHERE digest = ?", (digest,))
        if not rows or not isinstance(rows[0][0], bytes) or digest_of(rows[0][0]) != digest:
            raise self.damage("the residuals of a result are missing or changed")
        return rows[0][0]

    @property
    def is_open(self) -> bool:
        return self._let_go.alive and not self.is_inherited

    def damage(self, sign: str) -> StudyError:
        return damaged(self.path, sign)

    def newer_format(self, sign: str) -> StudyError:
        return too_new(self.path, sign)

    def lock_search(self, *, brief: bool, patient: bool) -> None:
        self._check_writable()
        self._lock.acquire(brief=brief, patient=patient)

    @contextmanager
    def borrowed_search(self) -> Iterator[None]:
        """Hold the lock for one block, if it is free this instant."""
        self._check_writable()
        lock = SearchLock(self.path)
        lock.acquire(brief=True, patient=False)
        try:
            yield
        finally:
            lock.release()

    def unlock_search(self) -> None:
        self._lock.release()

    @property
    def is_inherited(self) -> bool:
        """Whether this is a forked child's copy of its parent's store."""
        return self._db.is_inherited

    def close(self) -> None:
        if self.is_inherited:
            return
        with suppress(StudyError):  # On a full disk the log stays, and the next opening reads it.
            self.roll_back()
            if self._has_written and self._log is not None:
                if self._is_in_place():
                    self._log.sync()
                else:
                    self._log.rescue()
        self._let_go()
        if self._db.mode == "write" and self._has_side_file("-wal"):
            # The last to close removes the log. Two that close at once each leave it to the other.
            time.sleep(os.getpid() % 7 / 1000)
            with suppress(StudyError), Database(self.path, "write") as db:
                db.pragma("user_version")

    def _forget_unwritten(self) -> None:
        self._unwritten.clear()
        self._unwritten_residuals.clear()
        self._has_other_rows = False

    def _connect(self) -> None:
        self._obstacle: str | None = None
        try:
            if not (_may_write(self.path) and _may_write(self.path.parent)):
                raise Unwritable(
                    f"The study {self.path} or its folder is read-only. To go on with it, copy it "
                    "to a folder that you can write."
                )
            self._use(Database(self.path, "write"))
        except Unwritable as obstacle:
            self._obstacle = str(obstacle)
            # An ordinary reader would make side files, which it cannot do or cannot remove.
            self._stamp = self._present_stamp()
            self._use(Database(self.path, "read" if layout.has_log(self.path) else "frozen"))

    def _use(self, db: Database) -> None:
        try:
            self._settings = layout.read_settings(db)
            if self._on_network and db.mode == "write":
                db.pragma("journal_mode = DELETE")
            self._log = WriteAheadLog(db) if db.pragma("journal_mode") == "wal" else None
            db.pragma("synchronous = EXTRA")
            db.pragma("fullfsync = ON")  # On macOS a plain sync stops at the disk's cache.
        except BaseException:
            db.close()
            raise
        self._db, self._is_syncing, self._has_written = db, True, False
        # A study that is never closed is still left as one file.
        self._let_go = weakref.finalize(self, _let_go, db, self._lock)

    def _reconnect(self) -> None:
        let_go = self._let_go
        self._connect()
        let_go()

    def _set_syncing(self, wanted: bool) -> None:
        if wanted != self._is_syncing:
            self._db.pragma(f"synchronous = {'EXTRA' if wanted else 'NORMAL'}")
            self._is_syncing = wanted

    def _check_own(self) -> None:
        if self.is_inherited:
            raise StudyError(
                f"The study {self.path} was opened before this process was forked. Open it again."
            )

    def _is_in_place(self) -> bool:
        try:
            found = self.path.stat()
        except OSError:
            return False
        # Some network file systems make up a file's number anew from time to time.
        return self._on_network or os.path.samestat(found, self._identity)

    def _check_writable(self) -> None:
        self._check_own()
        if not self._is_in_place():
            raise StudyError(
                f"The study {self.path} was moved, replaced or deleted while it was open, so "
                "nothing was recorded. Put it back, or close it and open it where it is now."
            )
        if self._db.mode != "write":
            self._reconnect()
            if self._obstacle is not None:
                raise StudyError(self._obstacle)

    def _has_side_file(self, suffix: str) -> bool:
        return layout.side_file(self.path, suffix).exists()

    def _present_stamp(self) -> tuple[int, int, bool] | None:
        """It changes when someone who may write has written."""
        try:
            found = self.path.stat()
        except OSError:
            return None
        return found.st_mtime_ns, found.st_size, layout.has_log(self.path)


def _residuals(path: Path, opened: "weakref.ref[Store]", digest: str) -> bytes:
    """A `Result` may outlive its optimizer, and must not keep the study open."""
    if (store := opened()) is not None and store.is_open:
        return store.residuals(digest)
    with closing(Store(path, None)) as again:
        return again.residuals(digest)


def _may_write(path: Path) -> bool:
    return os.access(path, os.W_OK, effective_ids=os.access in os.supports_effective_ids)


def _let_go(db: Database, lock: SearchLock) -> None:
    if not db.is_inherited:
        db.close()
        if db.mode == "write":
            lock.sweep()
