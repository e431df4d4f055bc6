"""CURVE keys in a folder: NAME.key is public, NAME.key_secret is for its owner alone.

The files are ZeroMQ certificates, so workers in other languages read them too. The server's pair is
named "server", and every other public key in its folder admits a worker.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias

import zmq

from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.remote.authenticator import authenticator

SERVER = "server"
PUBLIC, SECRET = ".key", ".key_secret"
# A certificate is a few lines.
MAX_FILE_BYTES = 4_096

PathLike: TypeAlias = str | os.PathLike[str]

_KEY = r"""^\s*%s-key\s*=\s*["']([0-9A-Za-z.:+=^!/*?&<>()\[\]{}@%%$#-]{40})["']"""


class Pair(NamedTuple):
    public: bytes
    secret: bytes


class WorkerKeys(NamedTuple):
    own: Pair
    server: bytes

    @classmethod
    def read(cls, keys: PathLike) -> "WorkerKeys":
        """From a folder with one worker's secret key, or from that key's file."""
        path = Path(keys)
        if path.is_dir():
            found = sorted(each for each in path.glob(f"*{SECRET}") if each.stem != SERVER)
            if len(found) != 1:
                raise InvalidValue(
                    f"{path} holds the secret keys of {len(found)} workers. Name the NAME{SECRET} "
                    "file to use, or make one with 'asktell keygen'."
                )
            [path] = found
        return cls(_read_pair(path), _read_key(path.with_name(SERVER + PUBLIC), "public"))


class ServerKeys:
    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder).absolute()
        self._own = _read_pair(self._folder / (SERVER + SECRET))
        if not [_read_key(path, "public") for path in self._worker_files()]:
            raise InvalidValue(
                f"{folder} holds no worker's public key, so nobody could connect. "
                "Make one with 'asktell keygen'."
            )

    @contextmanager
    def guarding(self, socket: zmq.Socket[bytes]) -> Iterator[None]:
        """Admit known workers within the block, and nobody after it. Enter it before binding."""
        socket.curve_publickey, socket.curve_secretkey = self._own
        socket.curve_server = True
        # Without these two, ZeroMQ admits any key whenever the authenticator is not running.
        socket.zap_domain = b"asktell"
        socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)
        with authenticator(socket.context, self._admits):
            yield

    def _admits(self, key: bytes) -> bool:
        """The folder is read each time, so keys can come and go."""
        for path in self._worker_files():
            with suppress(InvalidValue):
                if _read_key(path, "public") == key:
                    return True
        return False

    def _worker_files(self) -> list[Path]:
        with suppress(OSError):
            return [path for path in self._folder.glob(f"*{PUBLIC}") if path.stem != SERVER]
        return []


def make_keys(folder: Path, workers: Sequence[str]) -> list[Path]:
    """A pair for each worker, and one for the server if it has none. Nothing is overwritten."""
    for name in workers:
        if not re.fullmatch(r"\w[\w.-]{0,63}", name) or name.lower() == SERVER:
            raise InvalidValue(
                f"{checks.shown(name)} cannot name a worker. Use up to 64 letters, digits, dots "
                f"and dashes, and not {SERVER!r}."
            )
        if _has_key(folder, name):
            raise InvalidValue(f"{folder} already has a key for {name!r}. Choose another name.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    files = []
    for name in dict.fromkeys(workers if _has_key(folder, SERVER) else (SERVER, *workers)):
        public, secret = (key.decode() for key in zmq.curve_keypair())
        text = f'metadata\ncurve\n    public-key = "{public}"\n'
        files.append((folder / (name + PUBLIC), text, 0o644))
        files.append((folder / (name + SECRET), f'{text}    secret-key = "{secret}"\n', 0o600))
    with ExitStack() as undo:  # Half a pair would be of no use, and would keep its name taken.
        for path, text, mode in files:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                undo.callback(path.unlink)
                file.write(text.encode())
        undo.pop_all()
    return [path for path, _, _ in files]


def _has_key(folder: Path, name: str) -> bool:
    return any((folder / (name + suffix)).exists() for suffix in (PUBLIC, SECRET))


def _read_pair(path: Path) -> Pair:
    pair = Pair(_read_key(path, "public"), _read_key(path, "secret"))
    if os.name == "posix" and path.stat().st_mode & 0o077:
        raise InvalidValue(f"Other users may read the secret key {path}. Run: chmod 600 {path}")
    return pair


def _read_key(path: Path, kind: str) -> bytes:
    try:
        with path.open("rb") as file:
            text = file.read(MAX_FILE_BYTES).decode("utf-8-sig", errors="replace")
    except OSError as error:
        raise InvalidValue(
            f"The key {path} cannot be read: {error.strerror}. 'asktell keygen' makes keys."
        ) from None
    if match := re.search(_KEY % kind, text, re.MULTILINE):
        return match[1].encode()
    raise InvalidValue(f"{path} holds no {kind} key. 'asktell keygen' makes keys.")
