"""The SQLite file of a study. Events are only ever appended."""

import json
import os
import sqlite3
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from asktell.errors import StudyError, StudyLocked
from asktell.events import Event
from asktell.study.rows import from_row, to_row

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"askt")
BUSY_SECONDS = 60


class Store:
    """Opens the study at `path`. If there is none and `settings` are given, it creates one."""

    def __init__(self, path: str | os.PathLike[str], settings: Mapping[str, Any] | None) -> None:
        self.path = Path(path).absolute()
        self._release_lock: Any = None
        if settings is None and not self.path.exists():
            raise StudyError(f"There is no study at {self.path}.")
        try:
            self._db = sqlite3.connect(
                self.path, BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
        except sqlite3.Error as error:
            raise StudyError(f"{self.path} cannot be opened: {error}.") from error
        if settings is not None and not self.path.stat().st_size:
            self._create(settings)
        if self._run("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise StudyError(f"{self.path} is not an asktell study.")
        if self._run("PRAGMA user_version").fetchone()[0] > FORMAT:
            raise StudyError(f"{self.path} has a newer format. Upgrade asktell to open it.")
        self._run("PRAGMA synchronous = NORMAL")
        self.settings = json.loads(self._run("SELECT json FROM settings").fetchone()[0])

    def begin(self) -> None:
        self._run("BEGIN IMMEDIATE")

    def commit(self) -> None:
        self._run("COMMIT")

    def roll_back(self) -> None:
        if self._db.in_transaction:
            self._run("ROLLBACK")

    def append(self, event: Event, time: float) -> None:
        self._run("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?)", time, *to_row(event))

    def events_after(self, count: int) -> Iterator[tuple[Event, float]]:
        query = "SELECT time, kind, id, x, value, data FROM events WHERE number > ? ORDER BY number"
        for row in self._run(query, count):
            yield from_row(row[1:]), row[0]

    def lock_search(self) -> None:
        from filelock import FileLock, Timeout

        if self._release_lock is None:
            lock = FileLock(f"{self.path}.lock", thread_local=False)
            try:
                lock.acquire(timeout=5)
            except Timeout:
                raise StudyLocked(f"Another process is searching in {self.path}.") from None
            self._release_lock = weakref.finalize(self, lock.release)

    def close(self) -> None:
        self._db.close()
        if self._release_lock is not None:
            self._release_lock()

    def _create(self, settings: Mapping[str, Any]) -> None:
        self._run("PRAGMA journal_mode = WAL")
        self.begin()
        self._run(f"PRAGMA application_id = {APPLICATION_ID}")
        self._run(f"PRAGMA user_version = {FORMAT}")
        self._run("CREATE TABLE settings (json TEXT NOT NULL)")
        self._run(
            "CREATE TABLE events (number INTEGER PRIMARY KEY, time REAL NOT NULL, "
            "kind TEXT NOT NULL, id INTEGER, x BLOB, value REAL, data TEXT)"
        )
        self._run("INSERT INTO settings VALUES (?)", json.dumps(settings))
        self.commit()

    def _run(self, statement: str, *values: Any) -> sqlite3.Cursor:
        try:
            return self._db.execute(statement, values)
        except sqlite3.Error as error:
            raise StudyError(f"The study {self.path} cannot be used: {error}.") from error
