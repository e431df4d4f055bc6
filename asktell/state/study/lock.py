"""The right to search in a study: a lock on a file beside it, which a kill releases.

The file says who holds the lock, and is removed with it. It is the operating system's lock that
counts, never the file's presence. The usual locking packages leave the file behind, cannot name
the holder, or let a forked child keep the lock alive.
"""

import json
import os
import socket
import sys
import threading
import time
import weakref
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any

from asktell.errors import StudyError, StudyLocked
from asktell.state.study.layout import side_file

# Enough for a holder that was just killed to vanish, and for a new one to write its name.
GRACE_SECONDS = 1.0
# How long one short command may keep the others waiting.
TURN_SECONDS = 120.0
POLL_SECONDS = 0.02
MAX_NOTE_BYTES = 4096
# Windows and SMB deny access to a file for the moment in which it is being removed.
OPEN_RETRIES = 5

_LOCKS: "weakref.WeakSet[SearchLock]" = weakref.WeakSet()

if sys.platform == "win32":
    import msvcrt

    def _try_to_lock(file: FileIO) -> bool:
        file.seek(MAX_NOTE_BYTES)  # A locked byte cannot be read, so it lies behind the note.
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

    def _remove(file: FileIO, path: Path) -> None:
        file.close()
        path.unlink()  # It fails, as it should, if the next holder has the file open.

else:
    import fcntl

    def _try_to_lock(file: FileIO) -> bool:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):  # SMB gives the second.
            return False
        return True

    def _remove(file: FileIO, path: Path) -> None:
        with file:
            if _is_at(file, path):
                path.unlink()

    def _disown_after_fork() -> None:
        for lock in _LOCKS:
            lock.disown()

    os.register_at_fork(after_in_child=_disown_after_fork)


class SearchLock:
    def __init__(self, study: Path) -> None:
        self._study = study
        self._path = side_file(study, "-lock")
        self._file: FileIO | None = None
        self._threads = threading.Lock()
        _LOCKS.add(self)

    def acquire(self, *, brief: bool, patient: bool) -> None:
        """Others wait for a `brief` holder, and for no other. Unless `patient`, try only once."""
        with self._threads:
            note, since = b"", time.monotonic()
            while self._file is None:
                latest = self._try(brief)
                if latest is None:
                    return
                if latest != note:
                    note, since = latest, time.monotonic()
                holder = _holder(note)
                limit = TURN_SECONDS if holder.get("brief", True) else GRACE_SECONDS
                if not patient or time.monotonic() - since > limit:
                    raise self._refusal(holder)
                time.sleep(POLL_SECONDS)

    def release(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                _remove(file, self._path)

    def sweep(self) -> None:
        """Release the lock, or remove the file that a killed holder left."""
        with suppress(StudyError, OSError):
            if self._file is None and self._path.exists():
                self._try(brief=True)
        self.release()

    def disown(self) -> None:
        """Close a forked child's copy, which would keep the lock after the parent's death."""
        file, self._file = self._file, None
        if file is not None:
            file.close()

    def _try(self, brief: bool) -> bytes | None:
        """Take the lock, or else return its holder's note."""
        try:
            file = _opened(self._path)
            try:
                if not _try_to_lock(file):
                    return _note(file)
                if not _is_at(file, self._path):
                    return b""  # Its last holder removed it after it was opened here.
                self._file = file
            finally:
                if self._file is not file:
                    file.close()
        except OSError as error:
            raise StudyError(
                f"The study {self._study} cannot be locked: {error.strerror}. It needs a folder "
                "that can be written, on a file system with locks."
            ) from error
        with suppress(OSError):  # The lock holds without its note.
            file.truncate(0)
            file.write(json.dumps({**_this_process(), "brief": brief, "at": time.time()}).encode())
        return None

    def _refusal(self, holder: dict[str, Any]) -> StudyLocked:
        who = "Another process"
        if holder.items() >= _this_process().items():
            who = "Another Optimizer of this process"
        elif holder.keys() >= _this_process().keys():
            who = f"{holder['program']!r} (process {holder['pid']} on {holder['host']})"
        return StudyLocked(
            f"{who} is searching in {self._study}, and only one may ask at a time. Get points "
            "from it, or close it first. Telling and reading work meanwhile."
        )


def holder_is_gone(study: Path) -> bool:
    """By the note alone: a try at the lock could turn a searcher away. In doubt, False."""
    import psutil

    try:
        with side_file(study, "-lock").open("rb", buffering=0) as file:
            holder = _holder(file.read(MAX_NOTE_BYTES))
        if holder.get("host") != socket.gethostname():
            return False
        return bool(psutil.Process(holder["pid"]).status() == psutil.STATUS_ZOMBIE)
    except (FileNotFoundError, psutil.NoSuchProcess):
        return True
    except (OSError, psutil.Error, LookupError, TypeError, ValueError):
        return False


def _opened(path: Path) -> FileIO:
    for _ in range(OPEN_RETRIES):
        with suppress(PermissionError):
            return FileIO(path, "a+")
        time.sleep(POLL_SECONDS)
    return FileIO(path, "a+")


def _note(file: FileIO) -> bytes:
    """On SMB a lock also bars reading. A holder that is not known is waited for as a brief one."""
    with suppress(OSError):
        file.seek(0)
        return file.read(MAX_NOTE_BYTES) or b""
    return b""


def _is_at(file: FileIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def _holder(note: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(note))
    except (ValueError, TypeError):
        return {}


def _this_process() -> dict[str, Any]:
    script = Path(sys.argv[0] if sys.argv else "")
    program = script.parent.name if script.stem == "__main__" else script.name
    if program.removesuffix(".exe") == "asktell":
        program = " ".join(["asktell", *sys.argv[1:2]])  # The rest of a command may be secret.
    elif program in ("", "-", "-c"):
        program = "python"
    return {"program": program, "pid": os.getpid(), "host": socket.gethostname()}
