"""How a worker finds its server: through a file that the server writes, and by a host's name."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.remote.address import checked_address, server_address

FILE_SCHEME = "file://"
MAX_FILE_BYTES = 1_024
PROBE_SECONDS = 1.0


class NotFound(Exception):
    """There is no address to try yet. The message says why."""


class Locator:
    """A server's address as the user gave it. It may be in a file, which may change."""

    def __init__(self, given: str, *, has_keys: bool, insecure: bool) -> None:
        self._protection = {"has_keys": has_keys, "insecure": insecure}
        self._path = None
        if checks.text(given, "The address").startswith(FILE_SCHEME):
            self._path = Path(given.removeprefix(FILE_SCHEME)).absolute()
            self.shown = given
            with suppress(NotFound):  # A file of another kind is refused at once.
                self.address()
        else:
            self.shown = server_address(given, **self._protection)

    def address(self) -> str:
        if self._path is None:
            return self.shown
        try:
            text = _read(self._path)
        except (FileNotFoundError, PermissionError) as error:  # Windows: while it is replaced.
            raise NotFound(
                f"{self._path} cannot be read: {error.strerror}. "
                "'asktell serve --address-file' writes it."
            ) from None
        if not text:
            raise NotFound(f"{self._path} is empty.")
        return server_address(text, **self._protection)

    def has_left(self, address: str) -> bool:
        """Whether the file names another address by now."""
        with suppress(NotFound):
            return self.address() != address
        return False


def dialable(address: str) -> str:
    """ZeroMQ looks a name up in one family. That is IPv4, unless the host has only IPv6."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if not address.startswith("tcp://") or host.startswith("["):
        return address
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise NotFound(f"No host is known by the name {host!r}.") from None
    if any(family == socket.AF_INET for family, *_ in found):
        return address
    number, *_, scope = map(str, found[0][4])
    return f"tcp://[{number}{'' if scope == '0' else '%' + scope}]:{port}"


def check_address_file(path: Path) -> None:
    """Refuse to overwrite anything but the address of a server that has gone."""
    if not path.parent.is_dir():
        raise InvalidValue(f"There is no folder {path.parent} for the address file.")
    if not (path.exists() and (text := _read(path))):
        return
    if checked_address(text, has_keys=True, insecure=False).startswith("tcp://"):
        host, _, port = text.removeprefix("tcp://").rpartition(":")
        with suppress(OSError), socket.create_connection((host.strip("[]"), port), PROBE_SECONDS):
            raise InvalidValue(
                f"{path} names a server that still runs, at {text}. Give each server its own file."
            )


@contextmanager
def published(address: str, path: Path) -> Iterator[None]:
    """Within the block, the file holds the whole address at which others reach this machine."""
    host, _, port = address.rpartition(":")
    if host in ("tcp://0.0.0.0", "tcp://[::]"):
        address = f"tcp://{socket.gethostname()}:{port}"
    elif address.startswith("ipc://") and not address.startswith("ipc://@"):
        address = f"ipc://{Path(address.removeprefix('ipc://')).absolute()}"
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(f"{address}\n", encoding="utf-8")
        try:
            draft.replace(path)
        except PermissionError:  # Windows replaces no file that a worker is reading.
            path.write_bytes(draft.read_bytes())
        yield
    finally:
        with suppress(OSError, InvalidValue):
            draft.unlink(missing_ok=True)
            if _read(path) == address:
                path.unlink()


def _read(path: Path) -> str:
    refusal = InvalidValue(f"{path} is not an address file. Name another.")
    if path.exists() and not path.is_file():
        raise refusal
    with path.open("rb") as file:
        text = file.read(MAX_FILE_BYTES).decode("utf-8-sig", "replace").strip()
    if text and ("\n" in text or not text.startswith(("tcp://", "ipc://"))):
        raise refusal
    return text
