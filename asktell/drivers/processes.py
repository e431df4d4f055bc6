"""A pool of worker processes on loky, which needs no fork and takes functions from a notebook.

A loky executor breaks as a whole when one of its processes dies. So each worker is an executor of
its own, with a thread to wait on it: a death or a time-out costs one point, and names the culprit.
"""

import functools
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from multiprocessing import resource_tracker
from queue import LifoQueue
from typing import Any

import cloudpickle
import loky

from asktell.drivers import calls, shipping
from asktell.drivers.completion import Completion, NoReading, timed_out
from asktell.drivers.futures import POLL_SECONDS, Caller
from asktell.drivers.reaping import Reaper
from asktell.drivers.report_pipe import ReportPipe, report_through
from asktell.errors import AskTellError, InvalidType
from asktell.state.evaluation import Candidate

# A batch system signals the processes of a job one by one. A death this soon before our own
# signal is part of the shutdown, and no loss.
SHUTDOWN_SECONDS = 0.5
# Left alone, each worker's linear algebra would start a thread for every core.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class ProcessPool:
    """Workers start when they are first needed."""

    def __init__(self, objective: Callable[[Any], Any], width: int, timeout: float | None) -> None:
        try:
            pickled = shipping.packed(objective)
        except Exception as error:
            raise InvalidType(
                f"The objective cannot be sent to another process: {error}. Open files, locks and "
                "connections inside it, or pass executor=ThreadPoolExecutor()."
            ) from error
        self.width = width
        self._timeout = timeout
        self._closed = threading.Event()
        self._reaper = Reaper()
        self._threads = ThreadPoolExecutor(width, "asktell-worker")
        threads = str(max(1, loky.cpu_count() // width))
        limits = (
            {} if os.environ.keys() & _THREAD_LIMITS else dict.fromkeys(_THREAD_LIMITS, threads)
        )
        self._idle: LifoQueue[_Worker] = LifoQueue()
        for _ in range(width):
            self._idle.put(_Worker(pickled, limits, self._reaper, self._closed))

    def submit(self, candidate: Candidate, argument: Any, caller: Caller) -> Future[Completion]:
        return self._threads.submit(self._evaluate, argument, caller)

    def outcome(self, future: Future[Completion]) -> Completion:
        return future.result()

    def close(self) -> None:
        self._closed.set()
        self._threads.shutdown(cancel_futures=True)
        with ThreadPoolExecutor(self.width) as threads:
            list(threads.map(_Worker.retire, self._idle.queue))
        self._reaper.close()

    def _evaluate(self, argument: Any, caller: Caller) -> Completion:
        worker = self._idle.get()
        try:
            return worker.evaluate(argument, self._timeout, caller)
        finally:
            self._idle.put(worker)


class _Worker:
    def __init__(
        self, pickled: bytes, environment: dict[str, str], reaper: Reaper, closed: threading.Event
    ) -> None:
        self._pickled = pickled
        self._environment = environment
        self._reaper = reaper
        self._closed = closed
        self._executor: Any = None
        self._pid: int | None = None
        self._pipe: ReportPipe | None = None

    def evaluate(self, argument: Any, timeout: float | None, caller: Caller) -> Completion:
        try:
            future = self._submit(argument, caller)
            if future is None and self._start(caller.terms):
                if not caller.may_start():  # Loading the objective can take minutes.
                    return NoReading.INTERRUPTED
                future = self._send(argument, caller)
            watch = calls.Stopwatch(caller.terms)
            if future is not None and self._finishes(future, timeout):
                outcome: Completion = future.result()
                return outcome
        except BrokenExecutor:
            self._kill(is_alive=False)
            return NoReading.INTERRUPTED if self._closed.wait(SHUTDOWN_SECONDS) else NoReading.LOST
        self._kill(is_alive=True)
        is_late = timeout is not None and not self._closed.is_set()
        return watch.stamped(timed_out(timeout or 0)) if is_late else NoReading.INTERRUPTED

    def retire(self) -> None:
        """An idle worker may flush its files and run its exit handlers, but not for long."""
        if self._executor is not None:
            leaving = threading.Thread(target=self._executor.shutdown)
            leaving.start()
            leaving.join(2 * SHUTDOWN_SECONDS)
            if self._pid is not None:
                self._reaper.kill(self._pid, is_alive=leaving.is_alive())
            leaving.join()
        self._close_pipe()

    def _submit(self, argument: Any, caller: Caller) -> Future[Completion] | None:
        """None if there is no live process."""
        if self._executor is not None:
            try:
                return self._send(argument, caller)
            except BrokenExecutor:  # It died while idle, which is not this point's doing.
                self._kill(is_alive=False)
        return None

    def _send(self, argument: Any, caller: Caller) -> Future[Completion]:
        if self._pipe is not None:
            self._pipe.report = caller.report
        future: Future[Completion] = self._executor.submit(_evaluate, argument, caller.terms)
        return future

    def _start(self, terms: calls.Terms) -> bool:
        """Load the objective before the first point, so that its time-out does not pay for it."""
        self._pipe = None if terms.steps is None else ReportPipe()
        arguments = self._pickled, self._pipe and self._pipe.far_end
        self._executor = loky.ProcessPoolExecutor(
            1, initializer=_initialize, initargs=arguments, env=self._environment
        )
        _hold_back_ctrl_c()
        try:
            greeting = self._executor.submit(os.getpid)
            if not self._finishes(greeting, None):
                return False
            self._pid = greeting.result()
            self._reaper.watch(self._pid)
            loading = self._executor.submit(_load)
            return self._finishes(loading, None) and loading.result() is None
        except Exception as error:
            if self._closed.wait(SHUTDOWN_SECONDS):
                return False
            raise AskTellError(f"A worker could not load the objective: {error!r}") from error

    def _finishes(self, future: Future[Any], timeout: float | None) -> bool:
        started = time.monotonic()
        while not wait([future], min(POLL_SECONDS, timeout or POLL_SECONDS)).done:
            if self._closed.is_set() or (timeout and time.monotonic() - started >= timeout):
                return False
        return True

    def _kill(self, *, is_alive: bool) -> None:
        if self._pid is not None:
            self._reaper.kill(self._pid, is_alive=is_alive)
        self._executor.shutdown(kill_workers=True)
        self._executor = self._pid = None
        self._close_pipe()

    def _close_pipe(self) -> None:
        if self._pipe is not None:
            self._pipe.close()
            self._pipe = None


def _hold_back_ctrl_c() -> None:
    """A worker inherits this thread's mask, and prints no traceback if Ctrl-C finds it starting."""
    if sys.platform != "win32":
        resource_tracker.ensure_running()  # Started later, it would undo the mask.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


# The rest runs in the workers.
_pickled_objective = b""
_pipe_end: Any = None


def _initialize(pickled: bytes, pipe_end: Any) -> None:
    global _pickled_objective, _pipe_end
    _pickled_objective, _pipe_end = pickled, pipe_end
    if sys.platform != "win32":
        os.setsid()
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # Drops one that was held back.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        signal.signal(signal.SIGINT, handler)


@functools.cache
def _objective() -> Any:
    return shipping.unpacked(_pickled_objective)


def _load() -> None:
    _objective()


def _evaluate(argument: Any, terms: calls.Terms) -> Completion:
    try:
        report = functools.partial(report_through, _pipe_end)
        return calls.evaluate(_objective(), argument, terms, report)
    except BaseException as error:
        return _portable(error)
    finally:
        sys.stdout.flush()  # The worker may be killed before it exits.


def _portable(error: BaseException) -> BaseException:
    """An error that cannot be unpickled would look like the death of its worker."""
    where = "".join(traceback.format_exception(error)).rstrip()
    try:
        cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"In the worker:\n{where}")
    return error
