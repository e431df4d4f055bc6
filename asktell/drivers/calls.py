"""One call of the objective, wherever it runs: to its end or stop, and timed if time is paid."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any, NamedTuple, Self

from asktell.drivers.completion import NoReading
from asktell.drivers.stepwise import Report, completion_of
from asktell.problem import checks
from asktell.problem.settings import SECONDS, Settings
from asktell.state.raw_reading import RawReading


class Terms(NamedTuple):
    """What a call has to know of its run. No revision changes it."""

    steps: int | None = None
    is_timed: bool = False

    @classmethod
    def of(cls, settings: Settings) -> Self:
        # An objective or a constraint of that name is the user's to measure.
        is_timed = settings.budget_in == SECONDS and SECONDS not in settings.goal.wanted
        return cls(settings.steps, is_timed)


class Stopwatch:
    """An evaluation's own time, without its waits for a worker and for the search."""

    def __init__(self, terms: Terms) -> None:
        self._is_timed, self._began_at = terms.is_timed, time.perf_counter()
        self._stopped_at: float | None = None

    def stop(self) -> None:
        self._stopped_at = time.perf_counter()

    def stamped(self, reading: RawReading, share: float = 1.0) -> RawReading:
        """With this share of the time so far as `seconds`, unless it states them itself."""
        if not self._is_timed:
            return reading
        parts = reading.value, reading.constraints, reading.outputs
        if any(SECONDS in (checks.by_name(each) or ()) for each in parts):
            return reading
        seconds = share * ((self._stopped_at or time.perf_counter()) - self._began_at)
        return dataclasses.replace(reading, outputs={**(reading.outputs or {}), SECONDS: seconds})

    def leave_out(self, since: float) -> None:
        """The time since this `perf_counter` was spent waiting.

        Read it after `stamped`, or the next stamp could be the smaller.
        """
        self._began_at += time.perf_counter() - since


def evaluate(
    objective: Callable[[Any], Any], argument: Any, terms: Terms, report: Report
) -> RawReading | NoReading:
    """The objective's errors are raised."""
    if not terms.is_timed:
        return completion_of(objective(argument), terms.steps, report)
    watch = Stopwatch(terms)

    def timed_report(step: int, reading: RawReading) -> bool:
        reading, since = watch.stamped(reading), time.perf_counter()
        goes_on = report(step, reading)
        watch.leave_out(since)
        return goes_on

    outcome = completion_of(objective(argument), terms.steps, timed_report)
    return watch.stamped(outcome) if isinstance(outcome, RawReading) else outcome
