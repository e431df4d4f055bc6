"""A pool on the user's executor or Dask client, which stays the user's to shut down."""

import functools
import inspect
import math
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from typing import Any

from asktell.drivers.calls import Stopwatch, Terms, evaluate
from asktell.drivers.completion import Completion, NoReading, reading_of
from asktell.drivers.futures import Caller
from asktell.drivers.stepwise import WrongSteps
from asktell.errors import InvalidType
from asktell.problem import checks
from asktell.state.evaluation import Candidate
from asktell.state.raw_reading import RawReading

# Counting a cluster's threads takes a round trip to its scheduler.
RECOUNT_SECONDS = 1.0


class ExecutorPool:
    def __init__(self, executor: Any, objective: Callable[[Any], Any], workers: int | None) -> None:
        self._executor = executor
        self._objective = objective
        self._workers = workers

    @property
    def width(self) -> int:
        # The interface has no way to ask, but the standard executors and loky's agree on this name.
        own: int = getattr(self._executor, "_max_workers", 0)
        # More would only wait in its queue, from which not every executor gives them back.
        return min(self._workers or own or os.cpu_count() or 1, own or sys.maxsize)

    def submit(self, candidate: Candidate, argument: Any, caller: Caller) -> Future[Any]:
        def in_a_thread() -> Completion:
            if not caller.may_start():
                return NoReading.INTERRUPTED
            return evaluate(self._objective, argument, caller.terms, caller.report)

        future: Future[Any] = (
            self._executor.submit(in_a_thread)
            if can_report(self._executor)
            else self._executor.submit(self._objective_to_send(caller.terms), argument)
        )
        return future

    def outcome(self, future: Future[Any]) -> Completion:
        error = CancelledError() if future.cancelled() else future.exception()
        if error is None:
            returned = future.result()
            if inspect.isgenerator(returned):
                return cannot_report()
            return (
                returned if isinstance(returned, RawReading | NoReading) else reading_of(returned)
            )
        if isinstance(error, BrokenExecutor):
            error.add_note("This executor cannot replace a dead worker. minimize(workers=N) can.")
            raise error
        return NoReading.LOST if isinstance(error, CancelledError) else error

    def close(self) -> None:
        """What has begun runs to its end: an executor offers no way to stop it."""

    def _objective_to_send(self, terms: Terms) -> Callable[[Any], Any]:
        """The bare objective if possible, since that needs no asktell where it runs."""
        if terms == Terms():
            return self._objective
        return functools.partial(_evaluate_whole, self._objective, terms)


class DaskPool(ExecutorPool):
    """Follows a cluster that grows or shrinks. Dask itself reruns the task of a dead worker."""

    _threads = 0
    _counted_at = -math.inf

    @property
    def width(self) -> int:
        if self._workers is None and time.monotonic() - self._counted_at > RECOUNT_SECONDS:
            self._threads = sum(self._executor._client.nthreads().values())
            self._counted_at = time.monotonic()
        # An adaptive cluster starts with no worker, and only a waiting task brings one.
        return self._workers or self._threads or 1

    def submit(self, candidate: Candidate, argument: Any, caller: Caller) -> Future[Any]:
        # A pure task would answer a repeated point from Dask's memory, with the same noise.
        future: Future[Any] = self._executor.submit(
            _apply, _Opaque(self._objective_to_send(caller.terms), argument), pure=False
        )
        return future

    def outcome(self, future: Future[Any]) -> Completion:
        from distributed import KilledWorker

        outcome = super().outcome(future)
        return NoReading.LOST if isinstance(outcome, KilledWorker) else outcome


class _Opaque:
    """Dask looks into dicts and tuples, and would run a choice such as `(f, 1)` as a task."""

    def __init__(self, objective: Callable[[Any], Any], argument: Any) -> None:
        self.objective, self.argument = objective, argument


def _apply(call: _Opaque) -> Any:
    return call.objective(call.argument)


def _evaluate_whole(objective: Callable[[Any], Any], terms: Terms, argument: Any) -> RawReading:
    watch = Stopwatch(terms)
    if inspect.isgenerator(returned := objective(argument)):
        raise cannot_report()
    return watch.stamped(reading_of(returned))


def can_report(executor: Any) -> bool:
    # A subclass may run its tasks elsewhere, as that for interpreters does.
    return type(executor) is ThreadPoolExecutor


def cannot_report() -> WrongSteps:
    return WrongSteps(
        "A generator cannot report its steps from this executor, so use workers=N, a "
        "ThreadPoolExecutor or remote workers."
    )


def pool_on(executor: Any, objective: Callable[[Any], Any], workers: int | None) -> ExecutorPool:
    if "distributed" in sys.modules:  # Whoever has a client has imported it.
        from distributed import Client
        from distributed.cfexecutor import ClientExecutor

        if isinstance(executor, Client):
            executor = executor.get_executor()  # type: ignore[no-untyped-call]
        if isinstance(executor, ClientExecutor):
            return DaskPool(executor, objective, workers)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InvalidType(
            "executor must be a concurrent.futures executor or a Dask client, "
            f"not {checks.shown(executor)}."
        )
    return ExecutorPool(executor, objective, workers)
