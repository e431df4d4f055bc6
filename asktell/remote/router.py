"""The server's socket. One task owns it: a call from another could swallow a wake-up."""

import errno
import socket
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

import anyio
import zmq

from asktell.remote import peers
from asktell.remote.address import is_ipv6
from asktell.remote.connection import RemoteError
from asktell.remote.keys import ServerKeys
from asktell.remote.messages import MAX_REQUEST_BYTES, Code, Refusal, pack

# A REQ socket sends three frames with the routing id, four with REQ_CORRELATE, and each proxy on
# the way adds one. They all come back with the reply, so more or larger ones are dropped.
MAX_FRAMES, MAX_ENVELOPE_FRAME_BYTES = 8, 255
# CURVE counts its own header into a frame's size.
FRAME_OVERHEAD = 64
# A worker has one request under way, so only a peer that floods ever meets these.
QUEUED_REQUESTS, QUEUED_REPLIES = 16, 64
# For a whole cluster that connects in the same moment.
BACKLOG = 4_096
FLUSH_MILLISECONDS = 500
MAX_ADMITTED = 65_536

Envelope: TypeAlias = list[bytes]

# pyzmq's flags are enums, which are slow to combine and to convert.
_NOW, _MORE_NOW = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_POLLIN = int(zmq.POLLIN)
_OTHER_USER = "Another user runs this server. It admits others only with --keys or --insecure."
# On Windows, ZeroMQ's own text for most of these is "Unknown error".
_NOT_HERE = "this machine has no such address. Give one of its own, in numbers."
_TCP_CAUSES: dict[int | None, str] = {
    zmq.EADDRINUSE: "the port is in use. Give another, or 0 for a free one.",
    errno.EACCES: "the port is reserved or in use. Give another, or 0 for a free one.",
    zmq.EADDRNOTAVAIL: _NOT_HERE,
    errno.ENODEV: _NOT_HERE,
    errno.EINVAL: _NOT_HERE,
}


class Router:
    def __init__(self, bound: zmq.Socket[bytes], *, is_private: bool) -> None:
        """One that `is_private` answers only the user who runs it."""
        self._socket, self._is_private = bound, is_private
        self._admitted: set[bytes] = set()
        self.address = bound.getsockopt_string(zmq.LAST_ENDPOINT)

    async def wait(self, seconds: float) -> None:
        """Until a request is there, or `seconds` have passed."""
        with anyio.move_on_after(seconds):
            # The descriptor is edge-triggered: it only means something once EVENTS was read.
            while not int(self._socket.get(zmq.EVENTS)) & _POLLIN:
                await anyio.wait_readable(self._socket.fileno())

    def receive(self, most: int) -> tuple[list[Envelope], list[bytes]]:
        """The requests that are waiting, up to a count, or to about the bytes of a large one."""
        envelopes, payloads, room = [], [], MAX_REQUEST_BYTES
        with suppress(zmq.Again):
            for _ in range(most):
                envelope: Envelope = []
                is_stray = False
                while (frame := self._socket.recv(_NOW, copy=False)).more:
                    is_stray |= len(envelope) + 1 == MAX_FRAMES
                    is_stray |= len(frame) > MAX_ENVELOPE_FRAME_BYTES
                    if not is_stray:
                        envelope.append(frame.bytes)
                if not is_stray and (not self._is_private or self._admits(envelope, frame)):
                    envelopes.append(envelope)
                    payloads.append(frame.bytes)
                    if (room := room - len(frame)) <= 0:
                        break
        return envelopes, payloads

    def send(self, envelopes: list[Envelope], payloads: list[bytes]) -> None:
        """It never waits: a reply to a peer that has left, or does not read, is dropped."""
        send = self._socket.send
        for envelope, payload in zip(envelopes, payloads, strict=True):
            for frame in envelope:
                send(frame, _MORE_NOW)
            send(payload, _NOW)

    def _admits(self, envelope: Envelope, frame: zmq.Frame) -> bool:
        """A peer that has gone gets no answer, and another user one that says why."""
        if (peer := envelope[0]) in self._admitted:
            return True
        is_own = peers.is_own_user(int(frame.get(zmq.SRCFD)))
        if is_own is False:
            self.send([envelope], pack(Refusal(Code.OTHER_USER, _OTHER_USER).reply()))
        # ZeroMQ's own ids count on from a random one. An id that a peer chose, any may take next.
        if is_own and peer.startswith(b"\0"):
            if len(self._admitted) >= MAX_ADMITTED:
                self._admitted.clear()
            self._admitted.add(peer)
        return bool(is_own)


@contextmanager
def bound_router(address: str, keys: ServerKeys | None, insecure: bool) -> Iterator[Router]:
    """Entering and leaving it may block for a moment."""
    if address.startswith("ipc://"):
        _check_is_free(Path(address.removeprefix("ipc://")))
    with ExitStack() as stack:
        context = stack.enter_context(zmq.Context())
        router = stack.enter_context(context.socket(zmq.ROUTER))
        router.linger, router.backlog, router.tcp_keepalive = FLUSH_MILLISECONDS, BACKLOG, 1
        router.rcvhwm, router.sndhwm = QUEUED_REQUESTS, QUEUED_REPLIES
        router.maxmsgsize = MAX_REQUEST_BYTES + FRAME_OVERHEAD
        router.ipv6 = is_ipv6(address)
        if keys is not None:
            stack.enter_context(keys.guarding(router))
        try:
            router.bind(address)
        except zmq.ZMQError as error:
            causes = _TCP_CAUSES if address.startswith("tcp://") else {}
            cause = causes.get(error.errno) or f"{zmq.strerror(error.errno or 0)}."
            raise RemoteError(f"Cannot listen on {address}: {cause}") from None
        yield Router(router, is_private=keys is None and not insecure and peers.can_tell_users())


def _check_is_free(path: Path) -> None:
    """ZeroMQ would delete whatever is at the path, be it a file or another server's socket."""
    if not path.exists():
        return
    if not stat.S_ISSOCK(path.stat().st_mode):
        raise RemoteError(f"Cannot listen on ipc://{path}: a file is there. Give another path.")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        with suppress(ConnectionRefusedError):  # Left behind by a server that was killed.
            probe.connect(str(path))
            raise RemoteError(f"Cannot listen on ipc://{path}: a server is there already.")
