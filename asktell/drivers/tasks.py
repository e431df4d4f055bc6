"""Evaluates with a coroutine function, in tasks of the caller's event loop, with no barrier.

The objective and the callback run on the loop. Everything that touches the optimizer is a job for
the executor, and the last job, which always runs, records what has finished and releases the rest.
"""

import functools
import inspect
import math
import time
from collections import deque
from collections.abc import AsyncGenerator, Callable
from contextlib import ExitStack, aclosing
from typing import Any

import anyio
import anyio.lowlevel
from anyio.abc import TaskGroup

from asktell.drivers.calls import Stopwatch
from asktell.drivers.completion import Completion, NoReading, argument_of, reading_of, timed_out
from asktell.drivers.futures import POLL_SECONDS
from asktell.drivers.run import Run
from asktell.drivers.serial_executor import SerialExecutor
from asktell.drivers.stepwise import StepCounter
from asktell.errors import InvalidType
from asktell.problem import checks
from asktell.results.result import Result
from asktell.state.evaluation import Candidate, Evaluation
from asktell.state.raw_reading import RawReading


class TaskDriver:
    _run: Run

    def __init__(self, objective: Callable[[Any], Any], width: int, timeout: float | None) -> None:
        self._objective = objective
        self._width = width
        self._timeout = timeout
        self._executor = SerialExecutor()
        self._closing = ExitStack()
        self._finished: deque[tuple[int, Completion]] = deque()
        self._has_finished = anyio.Event()

    async def drive(self, make_run: Callable[[], Run]) -> Result:
        try:
            await self._executor.do(lambda: self._open(make_run))
            async with anyio.create_task_group() as tasks:
                try:
                    await self._keep_busy(tasks)
                except (Exception, KeyboardInterrupt) as error:
                    self._run.abort(error)  # Raised from here, it would come wrapped in a group.
                tasks.cancel_scope.cancel()
        finally:
            await self._executor.do(self._closing.close)
        return self._run.result

    def _open(self, make_run: Callable[[], Run]) -> None:
        self._run = self._closing.enter_context(make_run())
        self._closing.callback(self._record)

    async def _keep_busy(self, tasks: TaskGroup) -> None:
        while True:
            if self._run.options.callback is not None:
                await self._notify(await self._executor.do(self._record_for_callback))
            candidates, is_over = await self._executor.do(self._advance)
            if is_over:
                return
            for candidate in candidates:
                tasks.start_soon(self._evaluate, candidate)
            self._has_finished = anyio.Event()
            with anyio.move_on_after(0 if self._finished else POLL_SECONDS):
                await self._has_finished.wait()

    def _record(self) -> list[int]:
        outcomes = [self._finished.popleft() for _ in range(len(self._finished))]
        return self._run.record_all(outcomes) if outcomes else []

    def _record_for_callback(self) -> list[Evaluation]:
        return [self._run.optimizer.evaluation(id) for id in self._record()]

    def _advance(self) -> tuple[list[Candidate], bool]:
        run = self._run
        if run.options.callback is None:
            self._record()
        return run.ask(self._width - len(run.held)), run.is_over()

    async def _notify(self, evaluations: list[Evaluation]) -> None:
        run = self._run
        for evaluation in evaluations:
            if run.called_off or run.options.callback is None:
                return
            try:
                answer = run.options.callback(evaluation)
            except StopIteration:
                answer = True
            run.heed(await answer if inspect.isawaitable(answer) else answer)

    async def _evaluate(self, candidate: Candidate) -> None:
        outcome: Completion = timed_out(self._timeout or 0)
        watch = Stopwatch(self._run.terms)
        try:
            with anyio.move_on_after(self._timeout):
                pending = self._objective(argument_of(candidate))
                if inspect.isasyncgen(pending):
                    outcome = await self._follow(candidate.id, pending, watch)
                elif inspect.isawaitable(pending):
                    outcome = reading_of(await pending)
                else:
                    outcome = NoReading.INTERRUPTED
                    self._run.abort(_not_a_coroutine(pending))
        except anyio.get_cancelled_exc_class():
            if anyio.current_effective_deadline() == -math.inf:
                raise
            outcome = NoReading.LOST  # Not the run was cancelled, but something that it awaited.
        except BaseException as error:
            # An error in its clean-up, when the run is cancelled, is not the point's fault.
            is_cancelled = anyio.current_effective_deadline() == -math.inf
            outcome = NoReading.INTERRUPTED if is_cancelled else error
        if isinstance(outcome, RawReading):
            outcome = watch.stamped(outcome)
        self._finished.append((candidate.id, outcome))
        self._has_finished.set()

    async def _follow(
        self, id: int, generator: AsyncGenerator[Any, Any], watch: Stopwatch
    ) -> Completion:
        """As `stepwise.follow`, but an asynchronous generator can return nothing."""
        async with aclosing(generator):
            counter = StepCounter(self._run.terms.steps)
            async for yielded in generator:
                if (reading := counter.take(yielded)) is None:
                    continue
                reading, since = watch.stamped(reading), time.perf_counter()
                report = functools.partial(self._run.report, id, counter.step, reading)
                if not await self._executor.do(report):
                    return NoReading.STOPPED
                watch.leave_out(since)
                await anyio.lowlevel.checkpoint_if_cancelled()  # The generator may never await.
            return counter.result()


def _not_a_coroutine(returned: object) -> InvalidType:
    return InvalidType(
        f"The objective returned {checks.shown(returned)}, which cannot be awaited. Define it with "
        "`async def`, or use asktell.minimize."
    )
