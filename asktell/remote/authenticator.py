"""Tells ZeroMQ which CURVE keys to admit, by its ZAP protocol (ZeroMQ's RFC 27).

pyzmq's own authenticator runs an asyncio loop, which on Windows hangs unless tornado is installed.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import zmq
from zmq.utils import z85

ENDPOINT = "inproc://zeromq.zap.01"
POLL_MILLISECONDS = 50


@contextmanager
def authenticator(
    context: zmq.Context[zmq.Socket[bytes]], admits: Callable[[bytes], bool]
) -> Iterator[None]:
    """Within the block, `admits` is asked in a thread about each peer's public key, in Z85."""
    stopped = threading.Event()

    def answer() -> None:
        while not stopped.is_set():
            if socket.poll(POLL_MILLISECONDS):
                version, request, _, _, _, mechanism, *keys = socket.recv_multipart()
                is_known = mechanism == b"CURVE" and admits(z85.encode(keys[0]))
                status = [b"200", b"OK"] if is_known else [b"400", b"Unknown key"]
                socket.send_multipart([version, request, *status, b"", b""])

    with context.socket(zmq.REP) as socket:
        socket.linger = 0
        socket.bind(ENDPOINT)
        thread = threading.Thread(target=answer, name="asktell-authenticator", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopped.set()
            thread.join()
