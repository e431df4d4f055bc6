"""Sends the reports of one evaluation of a worker, which does not wait for a server that is away.

A report that is left out does no harm: the server judges the evaluation at the next that it gets.
"""

import logging
import time

from asktell.drivers.completion import NoReading, why_unusable
from asktell.drivers.names import ResultNames
from asktell.drivers.rounding.rounder import stating
from asktell.errors import InvalidType, InvalidValue, UnknownCandidate
from asktell.remote.connection import RemoteError
from asktell.remote.link import Link, RemoteCandidate
from asktell.remote.results import is_success
from asktell.state.raw_reading import RawReading

# After a report that got no answer, none is sent for this many times as long as it took.
QUIET_FACTOR = 5

log = logging.getLogger("asktell.remote")


class Reporter:
    """A `stepwise.Report`. `pauses` says that the evaluation stands still during a call."""

    def __init__(self, link: Link, candidate: RemoteCandidate, *, pauses: bool) -> None:
        self._link, self._candidate, self._pauses = link, candidate, pauses
        self._quiet_until = 0.0
        self._has_warned = False
        # Once a call has returned False: what is still to be told, unless the server has closed it.
        self.outcome: RawReading | NoReading = NoReading.STOPPED
        self.is_sound = True

    def __call__(self, step: int, reading: RawReading) -> bool:
        link, candidate = self._link, self._candidate
        try:
            result = link.result(candidate.id, stating(reading, link.rounded(candidate)))
            self.is_sound = is_success(result, ResultNames.offered(link.offer))
            if (sent := time.monotonic()) >= self._quiet_until:
                return link.report(candidate.id, step, result, is_paused=self._pauses, at_most=0)
        except (RemoteError, UnknownCandidate) as error:
            now = time.monotonic()
            self._quiet_until = now + QUIET_FACTOR * (now - sent)
            if not self._has_warned:
                log.warning("Candidate %d goes on unreported. %s", candidate.number, error)
            self._has_warned = True
        except (InvalidValue, InvalidType) as error:
            self.outcome = RawReading(reason=f"At step {step:,}: {why_unusable(reading, error)}")
            return False
        if not self.is_sound:
            self.outcome = reading
        return self.is_sound
