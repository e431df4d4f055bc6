"""Renews a worker's leases from a thread of its own, whatever the evaluation is doing."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass

from asktell.remote.connection import Connection, RemoteError

# Two renewals in a row may go missing before a lease runs out.
RENEWALS_A_TERM = 4


@dataclass(slots=True)
class Lease:
    token: str
    term: float
    renewed: float


class Renewer:
    def __init__(self, connect: Callable[[], Connection]) -> None:
        # By id. The worker's thread adds and removes them.
        self.leases: dict[str, Lease] = {}
        self._connect = connect
        self._closed = threading.Event()
        self._tick = 1.0
        self._thread: threading.Thread | None = None

    def hold(self, id: str, token: str, term: float) -> None:
        self.leases[id] = Lease(token, term, time.monotonic())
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
                for id, lease in self.leases.copy().items():
                    now = time.monotonic()
                    is_due = now - lease.renewed >= lease.term / RENEWALS_A_TERM
                    if is_due and id in self.leases and not self._closed.is_set():
                        # Even "lost" changes nothing: our result may still be the first.
                        with suppress(RemoteError):
                            connection.request({"op": "renew", "id": id, "token": lease.token}, 0)
                            lease.renewed = now
