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
    """Minimize a coroutine function, with several evaluations under way at once.

    This is `asktell.minimize` for asyncio and trio. The search and the study file are handled on
    another thread, so they do not stall the event loop.

    If the call is cancelled, finished results are recorded, the other candidates are released, and
    the cancellation passes on. To go on from there, pass a `study`, or an `Optimizer` in place of
    the space. No signal handler is installed: `asyncio.run` turns Ctrl-C into a cancellation, and
    under trio Ctrl-C may instead return the result so far.

    Args:
        f: The objective, defined with `async def`. It gets and returns the same as the objective
            of `asktell.minimize`. With `steps`, it may be an asynchronous generator that yields
            the value after each step, and is closed to stop it early.
        space: The variables, as for `Optimizer`. Or an `Optimizer`, which is left open.
        workers: How many evaluations are under way at once, each in its own task.
        eval_timeout: Seconds after which an evaluation is cancelled and counts as failed.
        time_limit: Seconds after which no evaluation starts. Those under way are finished.
        on_error: With "raise", an exception from `f` ends the run and is raised, with the result
            so far as its attribute `result`. With "continue", only that evaluation fails.
        callback: A function or coroutine function that is given each `Evaluation`. It ends the
            run by returning True.
        progress: Whether to show a progress bar on standard error.
        fixed: Settings, by name, that every candidate of this call has.
        **keywords: The keywords of `Optimizer`, such as `budget` and `study`.

    Returns:
        The `Result` of the run.

    Raises:
        InvalidType: `f` is neither a coroutine function nor an asynchronous generator function.
        InvalidValue: An argument cannot be used, or the objective is judged by rankings.

    Examples:
        >>> import asyncio
        >>> from asktell import aio
        >>> async def measure(params):
        ...     await asyncio.sleep(0.001)
        ...     return (params["temp"] - 55) ** 2
        >>> result = asyncio.run(aio.minimize(measure, {"temp": (20, 80)}, budget=4, workers=2))
        >>> len(result.history)
        4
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
    """An `Optimizer` that the tasks of one event loop can share, on asyncio or trio.

    Each call runs on another thread, so the event loop is not stalled. `async with` closes the
    optimizer at the end. `async for` yields candidates until the run is over, or until the rest of
    the budget is pending elsewhere. It waits for the candidates that this object handed out,
    because one of them may yet be released.

    A cancelled `ask` takes no candidate, so a timeout around it is safe. Any other call, once
    begun, is carried out even if its task is cancelled. The methods raise the same errors as
    those of `Optimizer`.

    Args:
        optimizer: The `Optimizer` to wrap.

    Attributes:
        optimizer: The wrapped `Optimizer`.

    Raises:
        InvalidType: `optimizer` is not an `Optimizer`.

    Examples:
        >>> import asyncio
        >>> from asktell import Optimizer, aio
        >>> async def work(optimizer):
        ...     async for candidate in optimizer:
        ...         await optimizer.tell(candidate, (candidate.params["temp"] - 55) ** 2)
        >>> async def main():
        ...     async with aio.AsyncOptimizer(Optimizer({"temp": (20, 80)}, budget=4)) as optimizer:
        ...         await asyncio.gather(work(optimizer), work(optimizer))
        ...         return await optimizer.result()
        >>> len(asyncio.run(main()).history)
        4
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
        """Wait for a candidate, or for up to `n` of them.

        Where `Optimizer.ask` would raise `Waiting`, this method waits until a pending candidate is
        told, released or cancelled. See `Optimizer.ask` for the details.

        Args:
            n: The largest number of candidates to return in a list.
            fixed: Settings, by name, that the candidates must have.
            same: Variables for which all the candidates share one setting.

        Returns:
            A `Candidate`. With `n`, a list of 1 to `n` candidates, which is empty once the run is
            over.

        Raises:
            Finished: The run is over, and `n` was not given.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)})
            >>> async def main(optimizer):
            ...     candidate = await optimizer.ask()
            ...     return candidate.id, list(candidate.params)
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            (0, ['temp'])
        """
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
        """Record a candidate's result. See `Optimizer.tell` for the details.

        Args:
            candidate: A `Candidate` or its id.
            value: A number, a dict of readings by name, or a fit's residuals.
            params: The settings that were really used, if they differ.
            constraints: The readings of the constraints.
            info: A small dict to keep with the result.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)})
            >>> async def main(optimizer):
            ...     await optimizer.tell(await optimizer.ask(), 3.5)
            ...     return inner.best.value
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            3.5
        """
        await self._change(
            lambda: self.optimizer.tell(
                candidate, value, params=params, constraints=constraints, info=info
            )
        )

    async def report(self, candidate: Candidate | int, value: Value, *, step: int) -> bool:
        """Record the value after a step. See `Optimizer.report` for the details.

        Args:
            candidate: A `Candidate` or its id.
            value: The value so far, or a dict of readings by name.
            step: The step that has just ended, counted from 1.

        Returns:
            Whether to go on. After False the candidate is closed, and needs no `tell`.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)}, steps=9)
            >>> async def main(optimizer):
            ...     return await optimizer.report(await optimizer.ask(), 3.5, step=1)
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            True
        """
        return await self._change(lambda: self.optimizer.report(candidate, value, step=step))

    async def fail(
        self,
        candidate: Candidate | int,
        reason: str | BaseException = "",
        *,
        params: PointLike | None = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        """Record that a candidate's settings do not work. See `Optimizer.fail` for the details.

        Args:
            candidate: A `Candidate` or its id.
            reason: Why it failed, as text or an exception.
            params: The settings that were really used, if they differ.
            info: A small dict to keep with the failure.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)})
            >>> async def main(optimizer):
            ...     await optimizer.fail(await optimizer.ask(), "It boiled over.")
            ...     return inner.evaluation(0).status
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            'failed'
        """
        await self._change(lambda: self.optimizer.fail(candidate, reason, params=params, info=info))

    async def release(self, candidate: Candidate | int) -> None:
        """Give a candidate back, to be offered again. See `Optimizer.release` for the details.

        Args:
            candidate: A `Candidate` or its id.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)})
            >>> async def main(optimizer):
            ...     candidate = await optimizer.ask()
            ...     await optimizer.release(candidate)
            ...     return (await optimizer.ask()).id == candidate.id
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            True
        """
        await self._change(lambda: self.optimizer.release(candidate))

    async def cancel(self, candidate: Candidate | int, reason: str = "") -> None:
        """Drop a candidate for good, at no cost. See `Optimizer.cancel` for the details.

        Args:
            candidate: A `Candidate` or its id.
            reason: Why it will not be run.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)})
            >>> async def main(optimizer):
            ...     await optimizer.cancel(await optimizer.ask(), "The oven is booked.")
            ...     return inner.evaluation(0).status
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            'cancelled'
        """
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
        """Record a result from elsewhere, at no cost. See `Optimizer.add` for the details.

        Args:
            params: The settings of the result.
            value: A number, a dict of readings by name, or a fit's residuals.
            key: A name for the result. A second call with the same key adds nothing.
            constraints: The readings of the constraints.
            info: A small dict to keep with the result.

        Returns:
            The id of the result.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)})
            >>> async def main(optimizer):
            ...     return await optimizer.add({"temp": 50}, 3.5)
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            0
        """
        return await self._change(
            lambda: self.optimizer.add(params, value, key=key, constraints=constraints, info=info)
        )

    async def rank(self, order: Sequence[Any], *, replaces: int | None = None) -> int:
        """Record a ranking of samples. See `Optimizer.rank` for the details.

        Args:
            order: Candidates or their ids, best first. Those in an inner list are tied.
            replaces: The number of an earlier ranking that this one corrects.

        Returns:
            The number of the ranking.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)}, objectives={"taste": "compare"})
            >>> async def main(optimizer):
            ...     first, second = await optimizer.ask(2)
            ...     return await optimizer.rank([second, first])
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            1
        """
        return await self._change(lambda: self.optimizer.rank(order, replaces=replaces))

    async def unrank(self, number: int) -> None:
        """Withdraw a ranking. See `Optimizer.unrank` for the details.

        Args:
            number: The number that `rank` returned.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)}, objectives={"taste": "compare"})
            >>> async def main(optimizer):
            ...     number = await optimizer.rank(await optimizer.ask(2))
            ...     await optimizer.unrank(number)
            ...     return await optimizer.rankings()
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            {}
        """
        await self._change(lambda: self.optimizer.unrank(number))

    async def rankings(self) -> dict[int, list[list[int]]]:
        """List the rankings that count, as the property `Optimizer.rankings` does.

        Returns:
            The rankings by number. Each is a list of groups of tied ids, best first.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)}, objectives={"taste": "compare"})
            >>> async def main(optimizer):
            ...     first, second = await optimizer.ask(2)
            ...     await optimizer.rank([second, first])
            ...     return await optimizer.rankings()
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            {1: [[1], [0]]}
        """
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
        """Change the problem, and keep all results. See `Optimizer.revise` for the details.

        Args:
            space: The whole new space, if it changes.
            was: The setting that each new variable had in the results so far.
            relabel: The variables and readings whose unit may change because it was mislabelled.
            preview: Whether to describe the changes without making them.
            **keywords: The keywords of `Optimizer` that change.

        Returns:
            Sentences that say what has changed.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)}, budget=20)
            >>> async def main(optimizer):
            ...     await optimizer.revise(budget=30)
            ...     return inner.status()["budget"]
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            30
        """
        return await self._change(
            lambda: self.optimizer.revise(
                space, was=was, relabel=relabel, preview=preview, **keywords
            )
        )

    async def stop(self) -> None:
        """End the run. Pending candidates can still be told, as after `Optimizer.stop`.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)})
            >>> async def main(optimizer):
            ...     await optimizer.stop()
            ...     return await optimizer.ask(2)
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            []
        """
        await self._change(self.optimizer.stop)

    async def result(self) -> Result:
        """Sum up the run so far. See `Optimizer.result` for the details.

        Returns:
            The `Result` of the run so far.

        Examples:
            >>> import asyncio
            >>> from asktell import Optimizer, aio
            >>> inner = Optimizer({"temp": (20, 80)})
            >>> async def main(optimizer):
            ...     await optimizer.tell(await optimizer.ask(), 3.5)
            ...     return (await optimizer.result()).best.value
            >>> asyncio.run(main(aio.AsyncOptimizer(inner)))
            3.5
        """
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
        asked = self._executor.submit(lambda: self._ask_now(count, outwaits_others, **pins))
        try:
            candidates = await self._executor.result(asked)
            await anyio.lowlevel.checkpoint_if_cancelled()
        except (anyio.get_cancelled_exc_class(), KeyboardInterrupt):
            await self._executor.do(lambda: self._take_back(asked))
            raise
        return candidates

    def _ask_now(self, count: int, outwaits_others: bool, **pins: Any) -> list[Candidate]:
        candidates = session_of(self.optimizer).dispatcher.ask(count, insists=True, **pins)
        with view_of(self.optimizer) as view:
            self._handed_out = self._handed_out & view.pending.keys() | {c.id for c in candidates}
            is_left_to_others = not self._handed_out and (not view.may_ask or view.exhausted)
            if not candidates and (view.done or (is_left_to_others and not outwaits_others)):
                raise Finished(view.message())
        return candidates

    def _take_back(self, asked: Future[list[Candidate]]) -> None:
        for candidate in [] if asked.exception() else asked.result():
            with suppress(AlreadyFinished):
                self.optimizer.release(candidate)
