"""Keeps a pool of evaluators busy. There is no barrier: whichever comes free gets a point at once.

The optimizer is only ever called from the caller's thread.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Protocol, TypeVar

from asktell.drivers.calls import Terms
from asktell.drivers.completion import Completion, NoReading, argument_of
from asktell.drivers.run import Run
from asktell.drivers.stepwise import Report
from asktell.state.evaluation import Candidate
from asktell.state.raw_reading import RawReading

# How soon a signal, or a change to the study from elsewhere, is noticed.
POLL_SECONDS = 0.1
# A candidate that starts this soon after its ask needs no second look, which would wait for the
# search of the next.
PROMPT_SECONDS = 0.002

T = TypeVar("T")


class Caller(NamedTuple):
    """An evaluation's way back to its run. Any thread may use it, and waits for the answer."""

    terms: Terms
    # A thread that has had to wait calls it. If it says no, the evaluation is `INTERRUPTED`.
    may_start: Callable[[], bool]
    report: Report


class WorkerPool(Protocol):
    @property
    def width(self) -> int:
        """How many evaluations should be in flight now."""

    def submit(self, candidate: Candidate, argument: Any, caller: Caller) -> Future[Any]:
        """Begin an evaluation, or queue it."""

    def outcome(self, future: Future[Any]) -> Completion:
        """What a finished future means. It raises if the pool itself has failed."""

    def close(self) -> None:
        """End what is under way, as far as that can be done."""


class _Question(NamedTuple):
    """Whether a candidate may still start, or go on. Only the caller's thread may `decide`."""

    decide: Callable[[], bool]
    answer: Future[bool]


def run_in_pool(run: Run, pool: WorkerPool) -> None:
    running: dict[Future[Any], int] = {}
    withdrawn: set[Future[Any]] = set()
    news: SimpleQueue[Future[Any] | _Question] = SimpleQueue()
    closed = threading.Event()

    def put_to_the_run(decide: Callable[[], bool]) -> bool:
        news.put(question := _Question(decide, Future()))
        while not (closed.is_set() or wait([question.answer], POLL_SECONDS).done):
            pass
        return question.answer.done() and question.answer.result()

    def submit(candidate: Candidate) -> None:
        id, asked_at = candidate.id, time.monotonic()

        def may_start() -> bool:
            is_prompt = time.monotonic() - asked_at < PROMPT_SECONDS
            return is_prompt or put_to_the_run(lambda: id not in run.excluded())

        def report(step: int, reading: RawReading) -> bool:
            # One from a worker that has since been killed must not land on a later attempt.
            return put_to_the_run(lambda: future in running and run.report(id, step, reading))

        future = pool.submit(
            candidate, argument_of(candidate), Caller(run.terms, may_start, report)
        )
        running[future] = candidate.id
        future.add_done_callback(news.put)

    def collect(seconds: float) -> list[int]:
        outcomes: list[tuple[int, Completion]] = []
        for each in _drain(news, seconds):
            if isinstance(each, _Question):
                each.answer.set_result(not closed.is_set() and each.decide())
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
