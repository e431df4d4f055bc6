"""Keeps a pool of evaluators busy. There is no barrier: whichever comes free gets a point at once.

The optimizer is only ever called from the caller's thread.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Protocol, TypeVar

from asktell.drivers.completion import Completion, NoReading, argument_of
from asktell.drivers.run import Run
from asktell.state.evaluation import Candidate

# How soon a signal, or a change to the study from elsewhere, is noticed.
POLL_SECONDS = 0.1
# A candidate that starts this soon after its ask needs no second look, which would wait for the
# search of the next.
PROMPT_SECONDS = 0.002

T = TypeVar("T")


class WorkerPool(Protocol):
    @property
    def width(self) -> int:
        """How many evaluations should be in flight now."""

    def submit(
        self, candidate: Candidate, argument: Any, may_start: Callable[[], bool]
    ) -> Future[Any]:
        """A thread that has had to wait calls `may_start`. If that says no, it is `INTERRUPTED`."""

    def outcome(self, future: Future[Any]) -> Completion:
        """What a finished future means. It raises if the pool itself has failed."""

    def close(self) -> None:
        """End what is under way, as far as that can be done."""


class _Question(NamedTuple):
    """Whether a candidate may still start."""

    id: int
    answer: Future[bool]


def run_in_pool(run: Run, pool: WorkerPool) -> None:
    running: dict[Future[Any], int] = {}
    withdrawn: set[Future[Any]] = set()
    news: SimpleQueue[Future[Any] | _Question] = SimpleQueue()
    closed = threading.Event()

    def submit(candidate: Candidate) -> None:
        asked_at = time.monotonic()

        def may_start() -> bool:
            if time.monotonic() - asked_at < PROMPT_SECONDS:
                return True
            news.put(question := _Question(candidate.id, Future()))
            while not (closed.is_set() or wait([question.answer], POLL_SECONDS).done):
                pass
            return question.answer.done() and question.answer.result()

        future = pool.submit(candidate, argument_of(candidate), may_start)
        running[future] = candidate.id
        future.add_done_callback(news.put)

    def collect(seconds: float) -> list[int]:
        outcomes: list[tuple[int, Completion]] = []
        for each in _drain(news, seconds):
            if isinstance(each, _Question):
                each.answer.set_result(not (closed.is_set() or each.id in run.excluded()))
            elif each in withdrawn:
                withdrawn.remove(each)
                outcomes.append((running.pop(each), NoReading.INTERRUPTED))
            else:
                try:
                    outcomes.append((running.pop(each), pool.outcome(each)))
                except Exception as error:
                    run.abort(error)
        return run.record_all(outcomes) if outcomes else []

    try:
        while True:
            if running and (excluded := run.excluded()):
                withdrawn.update(f for f, id in running.items() if id in excluded and f.cancel())
            for candidate in run.ask(pool.width - len(running)):
                submit(candidate)
            if run.is_over():
                break
            run.notify(collect(POLL_SECONDS))
    finally:
        closed.set()
        try:
            collect(0)
        finally:
            for future in running:
                future.cancel()
            pool.close()


def _drain(news: SimpleQueue[T], seconds: float) -> list[T]:
    try:
        first = news.get(timeout=seconds)
    except Empty:
        return []
    return [first, *(news.get() for _ in range(news.qsize()))]
