"""Copies a study's write-ahead log into its main file, never while another connection writes.

SQLite up to 3.51.2, except 3.44.6 and 3.50.7, can lose commits if a checkpoint starts just as
another connection resets the log: the "WAL-reset bug" of its documentation. Its automatic
checkpoints take no write lock, and a FULL one goes on without the lock if it is busy. So there are
only two kinds here: those below, and that of the last connection to close, which is alone.
"""

import os
from contextlib import suppress

from asktell.errors import StudyError
from asktell.state.study.database import Database
from asktell.state.study.layout import side_file

# About the 1,000 pages at which SQLite itself would checkpoint.
MAX_LOG_BYTES = 2**22


class WriteAheadLog:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._path = side_file(db.path, "-wal")
        db.pragma("wal_autocheckpoint = 0")
        # A log that starts again is cut to this size, so a larger file means a long log.
        db.pragma(f"journal_size_limit = {MAX_LOG_BYTES}")

    def shorten(self) -> None:
        """Call it between transactions. If it fails, as on a full disk, the log keeps it all."""
        with suppress(OSError, StudyError):
            if self._path.stat().st_size > MAX_LOG_BYTES:
                self._checkpoint()

    def sync(self) -> None:
        """Put every commit on the disk, even if other connections stay open."""
        with suppress(StudyError):
            self._checkpoint()
        # That may have left some or all in the log. SQLite has no lock on this file to lose.
        with suppress(OSError), self._path.open("r+b") as file:
            os.fsync(file.fileno())

    def rescue(self) -> None:
        """Copy the log into a study that was moved, and has left it behind.

        No second connection can reach the study. But no writer begins on one that has moved, so it
        is enough to wait for the last.
        """
        self._db.run("BEGIN IMMEDIATE")
        self._db.run("ROLLBACK")
        self._db.pragma("wal_checkpoint(FULL)")

    def _checkpoint(self) -> None:
        """Raises `StudyError` at once if another connection is writing."""
        # A connection cannot checkpoint within its own transaction, so a second holds the lock.
        with Database(self._db.path, "write", patient=False) as guard:
            guard.run("BEGIN IMMEDIATE")
            self._db.pragma("wal_checkpoint(PASSIVE)")
