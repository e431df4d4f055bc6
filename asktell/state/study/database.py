"""A connection to a study's file that waits its turn, and whose errors name cause and cure.

Only SQLite may open the file: when a process closes any other handle to it, POSIX drops all of that
process's locks on it.
"""

import os
import sqlite3
import time
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self

from asktell.errors import StudyError

BUSY_SECONDS = 60.0
# SQLite's own waiting backs off to 0.1 s, misses a busy writer's pauses, and ignores Ctrl-C.
POLL_SECONDS = 0.002

# "frozen" reads the main file alone: it takes no lock, and makes and recovers no side file.
Mode = Literal["create", "write", "read", "frozen"]
_QUERIES = {
    "create": "mode=rwc",
    "write": "mode=rw",
    "read": "mode=ro",
    "frozen": "mode=ro&immutable=1",
}
_BUSY = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL)
_OPEN: "weakref.WeakSet[Database]" = weakref.WeakSet()


class Unwritable(StudyError):
    """The file, or one beside it, cannot be written. Reading may still work."""


class Database:
    def __init__(self, path: Path, mode: Mode, *, patient: bool = True) -> None:
        self.path = path
        self.mode = mode
        self._patient = patient
        self._pid = os.getpid()
        # SQLite would credit a forked child with its parent's locks while these are open.
        for inherited in [each for each in _OPEN.copy() if each.is_inherited]:
            if not inherited.in_transaction:
                inherited.close()
        address = path.as_uri()
        if not address.startswith("file:///"):  # A Windows share. SQLite takes no host name.
            address = address.replace("file://", "file:////", 1)
        try:
            self._connection = sqlite3.connect(
                f"{address}?{_QUERIES[mode]}",
                timeout=0,
                isolation_level=None,
                check_same_thread=False,
                uri=True,
            )
        except sqlite3.Error as error:
            raise self._explained(error) from error
        _OPEN.add(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    @property
    def is_inherited(self) -> bool:
        return self._pid != os.getpid()

    @property
    def in_transaction(self) -> bool:
        return self in _OPEN and self._connection.in_transaction

    def run(self, statement: str, values: Sequence[Any] = ()) -> list[Any]:
        deadline = None
        while True:
            try:
                return self._connection.execute(statement, values).fetchall()
            except sqlite3.Error as error:
                deadline = deadline or time.monotonic() + BUSY_SECONDS
                if not self._patient or _code(error) not in _BUSY or time.monotonic() > deadline:
                    raise self._explained(error) from error
            time.sleep(POLL_SECONDS)

    def pragma(self, text: str) -> Any:
        rows = self.run(f"PRAGMA {text}")
        return rows[0][0] if rows else None

    def close(self) -> None:
        _OPEN.discard(self)
        self._connection.close()

    def _explained(self, error: sqlite3.Error) -> StudyError:
        code, path = _code(error), self.path
        if code in _BUSY:
            return StudyError(
                f"Another process has kept the study {path} busy for {BUSY_SECONDS:.0f} seconds. "
                "Nothing was recorded; try again when it has finished."
            )
        if "LOCK" in getattr(error, "sqlite_errorname", "") and code == sqlite3.SQLITE_IOERR:
            return Unwritable(f"The study {path} cannot be locked. Move it to a disk with locks.")
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            return Unwritable(
                f"The disk of the study {path} is full, over its quota or failing ({error}). "
                "Earlier results are safe, and this call recorded nothing. Make room and repeat it."
            )
        if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
            return Unwritable(
                f"The study {path} cannot be used ({error}). Check the permissions of the file "
                "and of its folder."
            )
        if code == sqlite3.SQLITE_NOTADB:
            return not_a_study(path)
        if isinstance(error, sqlite3.ProgrammingError):  # At exit it may be closed under a thread.
            return StudyError(f"The study {path} cannot be used: {error}")
        return damaged(path, str(error))


def _code(error: sqlite3.Error) -> int:
    extended: int = getattr(error, "sqlite_errorcode", 0)
    return extended & 0xFF


def not_a_study(path: Path) -> StudyError:
    return StudyError(f"{path} is not an asktell study. Check the name; it was left as it is.")


def damaged(path: Path, sign: str) -> StudyError:
    return StudyError(
        f"The study {path} is damaged ({sign[:200]}). It was left as it is; restore it from a copy."
    )


def too_new(path: Path, sign: str) -> StudyError:
    return StudyError(
        f"The study {path} has a newer format ({sign[:200]}). Upgrade asktell to open it."
    )
