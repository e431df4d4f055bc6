"""Evaluates a server's candidates, one at a time, until the run is over.

A worker that has never succeeded may simply be broken, and a hundred such workers would use up any
budget. So it keeps its failures to itself until it succeeds, and releases them if it does not.
"""

import inspect
import logging
import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

from asktell.drivers.completion import NoReading, why_unusable
from asktell.drivers.interrupts import Interrupts
from asktell.drivers.names import ResultNames
from asktell.drivers.options import (
    LATER_FAILURES_FACTOR,
    MAX_INITIAL_FAILURES,
    check_measured,
    check_objective,
)
from asktell.drivers.rounding.rounder import stating
from asktell.drivers.stepwise import Report, WrongSteps, completion_of
from asktell.errors import InvalidType, InvalidValue, UnknownCandidate
from asktell.problem import checks
from asktell.remote.connection import RemoteError
from asktell.remote.keys import PathLike
from asktell.remote.link import Link, NeedsMore, RemoteCandidate
from asktell.remote.messages import Message
from asktell.remote.options import RECONNECT_SECONDS, seconds
from asktell.remote.reporter import Reporter
from asktell.remote.results import is_success
from asktell.state.raw_reading import RawReading

# An exception is the objective's own. None means that a signal called the evaluation off.
Evaluate: TypeAlias = Callable[[RemoteCandidate, Report], RawReading | NoReading | Exception | None]

log = logging.getLogger("asktell.remote")


def work(
    address: str,
    f: Callable[[Any], Any],
    *,
    name: str | None = None,
    keys: PathLike | None = None,
    insecure: bool = False,
    lease: float | None = None,
    reconnect_for: float = RECONNECT_SECONDS,
    spool: PathLike = ".",
    stop_asking_after: float | None = None,
    max_initial_failures: int = MAX_INITIAL_FAILURES,
    fixed: Mapping[str, Any] | None = None,
) -> int:
    """Evaluate a function on a server's candidates, one at a time, until the run is over.

    This is `asktell worker` for a Python function. An exception from `f` fails that evaluation.
    Ctrl-C or SIGTERM gives the candidate back to the server, and the call returns.

    A thread renews the lease while `f` runs. If `f` holds Python's global interpreter lock for
    longer than a lease, as compiled code can, pass a longer `lease`.

    Args:
        address: The server's address, such as "tcp://127.0.0.1:5555", or "file://PATH" for the
            file that `asktell serve --address-file` writes.
        f: The objective, which gets and returns the same as for `asktell.minimize`. An objective
            that it returns as None can be told later, but a constraint that is None counts as
            broken until it is told. With `steps`, `f` may be a generator function that yields
            the value after each step, and is closed to stop it early.
        name: The name that `asktell status` shows for this worker. By default it is the host's
            name and the process id.
        keys: A folder with "server.key" and one worker's secret key from `asktell keygen`, or
            the path of a secret key in such a folder.
        insecure: Whether to allow a server on another machine without keys.
        lease: Seconds of silence after which the server offers this worker's candidate again.
            By default the server decides.
        reconnect_for: Seconds to wait for a server that is down or has not started yet. The
            default is 300.
        spool: The folder for results that cannot be delivered. `asktell tell --from` records
            such a file.
        stop_asking_after: Seconds after which no evaluation starts.
        max_initial_failures: If this many evaluations fail before any succeeds, `f` is taken to
            be broken, and the worker releases those candidates and stops. It also stops if four
            times as many fail in a row later. The default is 5. With 0, every failure is recorded
            and the worker never stops for them.
        fixed: Settings, by name, that every candidate for this worker must have.

    Returns:
        The number of results that were delivered.

    Raises:
        RemoteError: The server cannot be reached or refuses the keys, or `f` keeps failing.
        InvalidValue: The server refuses a result, no candidate is left with `fixed`, or the
            objective is judged by rankings.
        InvalidType: `f` is a coroutine function, or cannot be called with one argument.

    Examples:
        The server runs in a thread here. Normally it is `asktell serve`, in another process.

        >>> from anyio.from_thread import start_blocking_portal
        >>> from asktell import Optimizer, remote
        >>> optimizer = Optimizer({"temp": (20, 80)}, budget=3)
        >>> with start_blocking_portal() as portal:
        ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
        ...     print(remote.work(address, lambda params: (params["temp"] - 55) ** 2))
        ...     _ = server.cancel()
        3
    """
    check_objective(f)
    if inspect.iscoroutinefunction(f) or inspect.isasyncgenfunction(f):
        raise InvalidType("work needs a plain function or generator. Let it call asyncio.run(...).")
    worker = Worker(stop_asking_after, max_initial_failures)
    link = Link(
        address,
        name=name,
        keys=keys,
        insecure=insecure,
        lease=lease,
        reconnect_for=reconnect_for,
        spool=spool,
        fixed=fixed,
    )

    def evaluate(point: RemoteCandidate, report: Report) -> RawReading | NoReading | Exception:
        try:
            returned = f(point.x if link.offer["positional"] else point.params)
            ended = completion_of(returned, link.offer.get("steps"), report)
            return ended if isinstance(ended, NoReading) else ended.stating(link.offer["given"])
        except WrongSteps:
            raise
        except Exception as error:
            return error

    worker.run(link, evaluate, reports_pause=True)
    return worker.delivered


class Worker:
    def __init__(self, stop_asking_after: float | None, max_initial_failures: int) -> None:
        limit = math.inf if stop_asking_after is None else stop_asking_after
        self._last_call = time.monotonic() + seconds(limit, "stop_asking_after")
        self._max_failures = checks.whole(max_initial_failures, "max_initial_failures", least=0)
        self._has_succeeded = False
        self._failures = 0
        # The numbers of the candidates that have failed in a row, after a success.
        self._failed_since: list[int] = []
        self._withheld: dict[str, Message] = {}
        self._last_failure = ""
        self._last_error: Exception | None = None
        self.interrupts = Interrupts()
        self.delivered = 0

    def run(self, link: Link, evaluate: Evaluate, *, reports_pause: bool) -> None:
        """Closes the link at the end, and releases whatever it still holds.

        `reports_pause` says that an evaluation stands still while its report is under way.
        """
        self._link, self._reports_pause = link, reports_pause
        link.connection.in_a_hurry = lambda: self.interrupts.received is not None
        with self.interrupts:
            try:
                candidate = None
                while candidate := candidate or self._ask():
                    candidate = self._evaluate(evaluate, candidate)
            except KeyboardInterrupt:
                if self.interrupts.received is None:
                    raise
            finally:
                link.close(release=True)

    @property
    def _may_ask(self) -> bool:
        return self.interrupts.received is None and time.monotonic() < self._last_call

    def _ask(self) -> RemoteCandidate | None:
        link = self._link
        while not link.done:
            if (pause := min(link.retry_at, self._last_call) - time.monotonic()) > 0:
                self.interrupts.call(time.sleep, pause)
            if not self._may_ask:
                break
            try:
                if candidate := link.ask(at_most=self._last_call - time.monotonic()):
                    return candidate
            except RemoteError:
                if self._may_ask:
                    raise
                break  # It is time to leave anyway.
            if self._withheld and not link.done:
                self._stop_withholding()
        return None

    def _evaluate(self, evaluate: Evaluate, candidate: RemoteCandidate) -> RemoteCandidate | None:
        """Returns the next candidate, if one came with the acknowledgement."""
        names = ResultNames.offered(self._link.offer)
        check_measured(dict(zip(names.objectives, names.senses, strict=False)))
        reporter = Reporter(self._link, candidate, pauses=self._reports_pause)
        outcome = self.interrupts.call(lambda point: evaluate(point, reporter), candidate)
        if outcome is None or self.interrupts.received is not None:
            return None  # Even a number may be that of work cut short.
        if isinstance(outcome, Exception):
            self._last_error = outcome
            outcome = RawReading(reason=outcome)
        if candidate.id not in self._link.leases or isinstance(outcome, NoReading):
            outcome = reporter.outcome  # Also if a generator raised as it was closed.
        if isinstance(outcome, NoReading):
            self.delivered += 1
            if reporter.is_sound:  # Most evaluations may end so, and it shows that they work.
                self._succeed()
            return None
        return self._tell(candidate, outcome)

    def _tell(self, candidate: RemoteCandidate, outcome: RawReading) -> RemoteCandidate | None:
        rounded = self._link.rounded(candidate)
        outcome = stating(outcome, rounded)
        if outcome.reason is not None:
            return self._fail(candidate, outcome)
        unusable = partial(RawReading, params=rounded or None)
        try:
            result = self._link.result(candidate.id, outcome)
        except (InvalidValue, InvalidType) as error:
            return self._fail(candidate, unusable(reason=why_unusable(outcome, error)))
        try:
            # A point is asked for only when it can start at once, since a revision may exclude it.
            then_ask = self._may_ask and not self._withheld
            following = self._deliver(candidate.id, result, then_ask=then_ask)
        except InvalidValue as error:
            # Readings that do not fit the study are a fault of the objective, and not of the point.
            is_misfit = isinstance(error, NeedsMore) or not result.keys() & {"value", "error"}
            if isinstance(error, UnknownCandidate) or is_misfit or not self._has_succeeded:
                raise
            # Other results were accepted. Released, this point would stop one worker after another.
            return self._fail(candidate, unusable(reason=why_unusable(outcome, error)))
        if is_success(result, ResultNames.offered(self._link.offer)):
            self._succeed()
        return following

    def _succeed(self) -> None:
        self._has_succeeded = True
        self._failed_since.clear()
        self._deliver_withheld()

    def _fail(self, candidate: RemoteCandidate, reading: RawReading) -> RemoteCandidate | None:
        failure = self._link.result(candidate.id, reading)
        log.warning("Candidate %d failed: %s", candidate.number, checks.gist(failure["error"]))
        if self._has_succeeded or not self._max_failures:
            self._failed_since.append(candidate.number)
            if not 0 < LATER_FAILURES_FACTOR * self._max_failures <= len(self._failed_since):
                return self._deliver(candidate.id, failure, then_ask=self._may_ask)
            self._deliver(candidate.id, failure, then_ask=False)
            raise RemoteError(
                f"{len(self._failed_since)} evaluations failed in a row, so this worker stops. If "
                "that is to be expected, pass --max-initial-failures 0 (max_initial_failures=0). "
                "If not, mend it, and free their budget with: "
                f"asktell retract STUDY {' '.join(map(str, self._failed_since))}"
            ) from self._last_error
        self._failures, self._last_failure = self._failures + 1, failure["error"]
        if self._link.offer["has_max_step"]:
            # The instrument may have moved. To begin again from a released point would be a jump.
            self._deliver(candidate.id, failure, then_ask=False)
        else:
            self._withheld[candidate.id] = failure
        if self._failures >= self._max_failures:
            raise self._broken() from self._last_error
        return None

    def _stop_withholding(self) -> None:
        """The server may be waiting for these very failures. Tell them, unless all else fails."""
        status = self._link.status()
        # Until some evaluation has worked, no price is known that could hold the budget back.
        is_counted = status["budget"] is not None and "budget_in" not in status
        is_all_asked = is_counted and status["spent"] + status["pending"] + 1 > status["budget"]
        is_hopeless = status["failed"] + len(self._withheld) >= self._max_failures
        worked = sum(status.get(kind, 0) for kind in ("completed", "stopped", "partial"))
        has_worked = worked > status["added"]
        if not has_worked and (is_all_asked or is_hopeless):
            raise self._broken() from self._last_error
        self._deliver_withheld()
        self._link.retry_at = 0

    def _deliver_withheld(self) -> None:
        while self._withheld:
            self._deliver(*self._withheld.popitem(), then_ask=False)

    def _deliver(self, id: str, result: Message, *, then_ask: bool) -> RemoteCandidate | None:
        following = self._link.deliver(id, result, then_ask=then_ask)
        self.delivered += 1
        return following

    def _broken(self) -> RemoteError:
        releases = " and releases its points" if self._withheld else ""
        return RemoteError(
            f"No evaluation has succeeded here, and {self._failures} failed, so this worker stops"
            f"{releases}. If such failures are to be expected, pass "
            "--max-initial-failures 0 (max_initial_failures=0). "
            f"Last failure: {checks.gist(self._last_failure)}"
        )
