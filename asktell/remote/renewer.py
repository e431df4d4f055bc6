"""Keeps a worker in touch with the server from a thread of its own, whatever its program is doing.

It renews leases. And a program may pause after a result for longer than a finished server stays, so
it also listens for the end of the run.
"""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass

from asktell.remote.connection import Connection, RemoteError

# Two renewals in a row may go missing before a lease runs out.
RENEWALS_A_TERM = 4
# Well within the time for which a server lingers.
LISTEN_SECONDS = 0.5


@dataclass(slots=True)
class Lease:
    token: str
    term: float
    renewed: float
    # When its evaluation began, moved on by the time for which that has waited for the server.
    began: float


class Renewer:
    def __init__(self, connect: Callable[[], Connection]) -> None:
        # By id. The worker's thread adds and removes them.
        self.leases: dict[str, Lease] = {}
        # Whether the worker's own thread will hear "done", because it asks or is about to.
        self.is_asking = True
        self.heard_done = False
        self._connect = connect
        self._closed = threading.Event()
        self._tick = LISTEN_SECONDS
        self._thread: threading.Thread | None = None

    def hold(self, id: str, token: str, term: float) -> None:
        now = time.monotonic()
        self.leases[id] = Lease(token, term, now, now)
        self._tick = min(self._tick, term / RENEWALS_A_TERM / 2)
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, name="asktell-renewer", daemon=True)
            self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread is not None:
            self._thread.join()

    def _run(self) -> None:
        with closing(self._connect()) as connection:
            connection.in_a_hurry = self._closed.is_set
            while not self._closed.wait(self._tick):
                with suppress(RemoteError):
                    self._renew(connection)
                    if not (self.leases or self.is_asking or self.heard_done):
                        status = connection.request({"op": "status"}, 0)
                        self.heard_done = status.get("done", False)

    def _renew(self, connection: Connection) -> None:
        for id, lease in self.leases.copy().items():
            now = time.monotonic()
            is_due = now - lease.renewed >= lease.term / RENEWALS_A_TERM
            if is_due and id in self.leases and not self._closed.is_set():
                # Even "lost" changes nothing: our result may still be the first.
                connection.request({"op": "renew", "id": id, "token": lease.token}, 0)
                lease.renewed = now
