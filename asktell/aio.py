"""asktell for asyncio and trio.

The search and the study's file are worked on another thread, so the event loop is never stalled.
Cancellation is safe at every `await`: no result is lost, and no candidate is left unowned.
Signals belong to the application and its event loop, which turns Ctrl-C into a cancellation.
"""

import inspect
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Self, TypeVar, Unpack, overload

import anyio
import anyio.lowlevel

from asktell.drivers.futures import POLL_SECONDS
from asktell.drivers.interrupts import Interrupts
from asktell.drivers.options import (
    Callback,
    OnError,
    Options,
    check_objective,
    optimizer_for,
    seconds,
)
from asktell.drivers.run import Run
from asktell.drivers.serial_executor import SerialExecutor
from asktell.drivers.tasks import TaskDriver
from asktell.errors import AlreadyFinished, Finished, InvalidType
from asktell.optimizer import Optimizer, session_of, view_of
from asktell.problem import checks
from asktell.problem.constraints import ConstraintsLike
from asktell.problem.settings import Keywords
from asktell.problem.space import PointLike, SpaceLike
from asktell.results.result import Result
from asktell.state.evaluation import Candidate
from asktell.state.raw_reading import Value

__all__ = ["AsyncOptimizer", "minimize"]

T = TypeVar("T")


async def minimize(
    f: Callable[[Any], Awaitable[Any] | AsyncIterator[Any]],
    space: SpaceLike | Optimizer,
    *,
    workers: int = 1,
    eval_timeout: float | None = None,
    time_limit: float | None = None,
    on_error: OnError = "raise",
    callback: Callback | None = None,
    progress: bool = False,
    fixed: Mapping[str, Any] | None = None,
    **keywords: Unpack[Keywords],
) -> Result:
    """`asktell.minimize` for a coroutine function, with `workers` evaluations at a time.

    One that takes longer than `eval_timeout` seconds is cancelled, and fails. `callback` may be a
    coroutine function. If the call is cancelled, the finished results are recorded and the other
    points released: pass a `study`, or an `Optimizer` in place of the space, to go on from there.

    With `steps`, `f` may be an asynchronous generator that yields the value after each step.
    """
    check_objective(f)
    if inspect.isgeneratorfunction(f):
        raise InvalidType("Define the generator with `async def`, or use asktell.minimize.")
    width = checks.whole(workers, "workers", least=1)
    options = Options(time_limit, on_error, callback, progress, fixed)
    driver = TaskDriver(f, width, seconds(eval_timeout, "eval_timeout"))

    def make_run() -> Run:
        optimizer = optimizer_for(f, space, keywords, width)
        return Run(optimizer, options, Interrupts(), closes=optimizer is not space)

    return await driver.drive(make_run)


class AsyncOptimizer:
    """An `Optimizer` for the tasks of one event loop. `async with` closes it at the end.

    A cancelled `ask` takes no candidate. Any other call, once begun, is carried out.
    """

    def __init__(self, optimizer: Optimizer) -> None:
        if not isinstance(optimizer, Optimizer):
            raise InvalidType(f"AsyncOptimizer wraps an Optimizer, not {checks.shown(optimizer)}.")
        self.optimizer = optimizer
        self._executor = SerialExecutor()
        # Askers queue here, so that a result wakes one of them and not all.
        self._turn = anyio.Lock()
        self._changed = anyio.Event()
        self._handed_out: set[int] = set()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *details: object) -> None:
        await self._change(lambda: self.optimizer.__exit__(kind))

    @overload
    async def ask(
        self, *, fixed: Mapping[str, Any] | None = ..., same: Sequence[str] | None = ...
    ) -> Candidate: ...
    @overload
    async def ask(
        self, n: int, *, fixed: Mapping[str, Any] | None = ..., same: Sequence[str] | None = ...
    ) -> list[Candidate]: ...
    async def ask(
        self,
        n: int | None = None,
        *,
        fixed: Mapping[str, Any] | None = None,
        same: Sequence[str] | None = None,
    ) -> Candidate | list[Candidate]:
        """Waits for a candidate, or raises `Finished`. With `n`, 1 to n, or none at the end."""
        count = 1 if n is None else checks.whole(n, "The number of candidates", least=0)
        try:
            pins = {"fixed": fixed, "same": same}
            candidates = await self._ask(count, outwaits_others=True, **pins) if count else []
        except Finished:
            if n is None:
                raise
            return []
        return candidates[0] if n is None else candidates

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Candidate:
        """Ends with the run, or when all that is left of it was asked elsewhere."""
        try:
            return (await self._ask(1, outwaits_others=False))[0]
        except Finished:
            raise StopAsyncIteration from None

    async def tell(
        self,
        candidate: Candidate | int,
        value: Value,
        *,
        params: PointLike | None = None,
        constraints: ConstraintsLike = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        await self._change(
            lambda: self.optimizer.tell(
                candidate, value, params=params, constraints=constraints, info=info
            )
        )

    async def report(self, candidate: Candidate | int, value: Value, *, step: int) -> bool:
        return await self._change(lambda: self.optimizer.report(candidate, value, step=step))

    async def fail(
        self,
        candidate: Candidate | int,
        reason: str | BaseException = "",
        *,
        params: PointLike | None = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        await self._change(lambda: self.optimizer.fail(candidate, reason, params=params, info=info))

    async def release(self, candidate: Candidate | int) -> None:
        await self._change(lambda: self.optimizer.release(candidate))

    async def cancel(self, candidate: Candidate | int, reason: str = "") -> None:
        await self._change(lambda: self.optimizer.cancel(candidate, reason))

    async def add(
        self,
        params: PointLike,
        value: Value,
        *,
        key: str | None = None,
        constraints: ConstraintsLike = None,
        info: Mapping[str, Any] | None = None,
    ) -> int:
        return await self._change(
            lambda: self.optimizer.add(params, value, key=key, constraints=constraints, info=info)
        )

    async def rank(self, order: Sequence[Any], *, replaces: int | None = None) -> int:
        return await self._change(lambda: self.optimizer.rank(order, replaces=replaces))

    async def unrank(self, number: int) -> None:
        await self._change(lambda: self.optimizer.unrank(number))

    async def rankings(self) -> dict[int, list[list[int]]]:
        return await self._executor.do(lambda: self.optimizer.rankings)

    async def revise(
        self,
        space: SpaceLike | None = None,
        *,
        was: Mapping[str, Any] | None = None,
        relabel: Sequence[str] | None = None,
        preview: bool = False,
        **keywords: Unpack[Keywords],
    ) -> list[str]:
        return await self._change(
            lambda: self.optimizer.revise(
                space, was=was, relabel=relabel, preview=preview, **keywords
            )
        )

    async def stop(self) -> None:
        await self._change(self.optimizer.stop)

    async def result(self) -> Result:
        return await self._executor.do(self.optimizer.result)

    async def _change(self, job: Callable[[], T]) -> T:
        future = self._executor.submit(job)
        self._changed.set()  # The ask that this wakes queues behind the job.
        return await self._executor.result(future)

    async def _ask(self, count: int, *, outwaits_others: bool, **pins: Any) -> list[Candidate]:
        async with self._turn:
            while True:
                self._changed = anyio.Event()
                if candidates := await self._try_to_ask(count, outwaits_others, **pins):
                    return candidates
                # A result told from another thread or process sets no event.
                with anyio.move_on_after(POLL_SECONDS):
                    await self._changed.wait()

    async def _try_to_ask(self, count: int, outwaits_others: bool, **pins: Any) -> list[Candidate]:
        dealt = self._executor.submit(lambda: self._deal(count, outwaits_others, **pins))
        try:
            candidates = await self._executor.result(dealt)
            await anyio.lowlevel.checkpoint_if_cancelled()
        except (anyio.get_cancelled_exc_class(), KeyboardInterrupt):
            await self._executor.do(lambda: self._take_back(dealt))
            raise
        return candidates

    def _deal(self, count: int, outwaits_others: bool, **pins: Any) -> list[Candidate]:
        candidates = session_of(self.optimizer).dispatcher.ask(count, insists=True, **pins)
        with view_of(self.optimizer) as view:
            self._handed_out = self._handed_out & view.pending.keys() | {c.id for c in candidates}
            is_left_to_others = not self._handed_out and (not view.may_ask or view.exhausted)
            if not candidates and (view.done or (is_left_to_others and not outwaits_others)):
                raise Finished(view.message())
        return candidates

    def _take_back(self, dealt: Future[list[Candidate]]) -> None:
        for candidate in [] if dealt.exception() else dealt.result():
            with suppress(AlreadyFinished):
                self.optimizer.release(candidate)
