"""Which workers are there, for the log. No I/O and no clock: the caller gives the time.

The protocol has no hello and no goodbye, so both are read off a worker's requests.
"""

import logging
from collections.abc import Collection

# A worker without a point is heard from about once a second.
SILENCE_SECONDS = 5.0

log = logging.getLogger("asktell.remote")


class Roster:
    def __init__(self) -> None:
        self._last_heard: dict[str, float] = {}

    def hear(self, worker: str, now: float, *, may_join: bool = True) -> None:
        if worker in self._last_heard:
            self._last_heard[worker] = now
        elif may_join:
            self._last_heard[worker] = now
            log.info("Worker %r has joined (%d in all).", worker, len(self._last_heard))

    def remove(self, worker: str, why: str) -> None:
        if self._last_heard.pop(worker, None) is not None:
            log.info("Worker %r has left: %s (%d still there).", worker, why, len(self._last_heard))

    def remove_silent(self, holders: Collection[str | None], now: float) -> None:
        """One that holds a point may be silent for as long as its lease."""
        for worker, heard in list(self._last_heard.items()):
            if now - heard > SILENCE_SECONDS and worker not in holders:
                self.remove(worker, "it no longer asks")
