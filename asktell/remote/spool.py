"""Keeps a result that the server has not taken, in a file that `asktell tell --from` reads.

Each result has a file of its own, since appends from several machines can garble a shared one.
"""

import json
import os
import secrets
from contextlib import suppress
from pathlib import Path

from asktell.remote.messages import Message


class Spooled:
    """One result. Nothing is written until `write` is called."""

    def __init__(self, folder: Path, result: Message) -> None:
        self._folder, self._result = folder, result
        self._path: Path | None = None

    def write(self) -> str:
        """Returns a sentence that says where the result is, or else holds the result itself."""
        line = json.dumps(self._result, allow_nan=False)
        if self._path is None:
            self._path = self._folder / f"asktell-spool-{secrets.token_hex(6)}.jsonl"
            try:
                with open(self._path, "x", encoding="utf-8", opener=_private) as file:
                    file.write(line + "\n")
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                self.discard()
                return f"The result cannot be kept in {self._folder} ({error.strerror}): {line}"
        return f"The result is kept. Record it with: asktell tell STUDY --from {self._path}"

    def discard(self) -> None:
        if self._path is not None:
            with suppress(OSError):  # Telling it twice is harmless.
                self._path.unlink()
            self._path = None


def _private(path: str, flags: int) -> int:
    """The folder is wherever the worker was started, which may be one that all users share."""
    return os.open(path, flags, 0o600)
