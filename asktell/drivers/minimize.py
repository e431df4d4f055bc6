"""`minimize`: checks its arguments, picks a driver, and runs it.

What only some drivers need is imported when they are picked, so that `import asktell` stays light.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Unpack, cast

from asktell.drivers.inline import run_serially, run_vectorized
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
from asktell.drivers.stepwise import yields
from asktell.errors import InvalidType, InvalidValue
from asktell.optimizer import Optimizer
from asktell.problem import checks
from asktell.problem.setting_fields import checked_budget_in
from asktell.problem.settings import Keywords
from asktell.problem.space import SpaceLike
from asktell.results.result import Result

if TYPE_CHECKING:
    from asktell.drivers.futures import WorkerPool

# A vectorized call is worth making wide, but the search must hear back often enough to learn.
MAX_DEFAULT_BATCH = 64
MIN_DEFAULT_ROUNDS = 50


def minimize(
    f: Callable[[Any], Any],
    space: SpaceLike | Optimizer,
    *,
    workers: int | None = None,
    executor: Any = None,
    distribute: Literal["points", "trials"] = "points",
    vectorized: bool = False,
    eval_timeout: float | None = None,
    time_limit: float | None = None,
    on_error: OnError = "raise",
    callback: Callback | None = None,
    progress: bool = False,
    fixed: Mapping[str, Any] | None = None,
    **keywords: Unpack[Keywords],
) -> Result:
    """Search `space` for the best value of `f`. Other keywords are those of `Optimizer`.

    `f` gets `x` for a sequence space and `params` for a dict. It returns a value, or
    `(value, constraints)`. The value is a number, a dict of readings by name, or with
    `least_squares` an array of residuals. A reading may be a `Measured`, a `Below`, an `Above`,
    True or False. In place of a space, pass an `Optimizer` of your own; it stays open.

    With `steps`, `f` may be a generator that yields the value after each step. It is closed if the
    evaluation is to stop early. Its result is what it returns, or else what it yielded last.

    Ctrl-C and SIGTERM return the result so far, and a study offers the interrupted points again.
    If no keyword ends the run, it goes on until then. Candidates that were asked elsewhere are left
    alone: if only they remain, the call warns and returns.

    workers: the number of processes that evaluate, or -1 for one on each core.
    executor: evaluate on a `concurrent.futures` executor or a Dask client, `workers` at a time.
    distribute: "trials" gives each worker a whole trial of strategy "masotti" in place of a point.
        It suits a cheap, deterministic `f` and a large budget.
    vectorized: `f` takes up to `batch_size` points, as rows or as a dict of arrays.
    eval_timeout: seconds after which an evaluation is killed, and fails. It needs `workers`.
    time_limit: seconds after which no evaluation starts. Those under way are finished.
    on_error: "raise" passes on an error of `f`, with the result so far as its `.result`.
        "continue" records the point as failed.
    callback: is given each `Evaluation`. It ends the run by returning True.
    progress: show a progress bar on standard error.
    fixed: the values of some variables for this call, such as those that are given.
    """
    check_objective(f)
    if inspect.iscoroutinefunction(f) or inspect.iscoroutinefunction(callback):
        raise InvalidType("For a coroutine function, use `await asktell.aio.minimize(...)`.")
    if inspect.isasyncgenfunction(f):
        raise InvalidType("For an async generator, use `await asktell.aio.minimize(...)`.")
    if yields(f) and (vectorized is True or distribute == "trials"):
        how = "vectorized" if vectorized is True else 'distribute="trials"'
        raise InvalidValue(f"A generator is followed one point at a time, so leave out {how}.")
    options = Options(time_limit, on_error, callback, progress, fixed)
    if distribute not in ("points", "trials"):
        raise InvalidValue(
            f'distribute must be "points" or "trials", not {checks.shown(distribute)}.'
        )
    if distribute == "trials":
        from asktell.drivers import trials

        if (workers is None and executor is None) or eval_timeout is not None or fixed:
            raise InvalidValue(
                'distribute="trials" needs workers or executor, and no eval_timeout or fixed.'
            )
        if not isinstance(space, Optimizer):
            keywords = cast(Keywords, trials.trial_keywords(keywords))
        f = trials.TrialWorker(f)
    pool = _pool(f, workers, executor, seconds(eval_timeout, "eval_timeout"))
    drive: Callable[[Run], None]
    if checks.flag(vectorized, "vectorized"):
        if pool is not None:
            raise InvalidValue("vectorized runs in this process. Leave out workers and executor.")
        in_flight = _default_batch(keywords.get("budget"), keywords.get("budget_in"))
        drive = functools.partial(_run_batches, f, keywords.get("batch_size"))
    elif pool is None:
        in_flight, drive = 1, functools.partial(run_serially, objective=f)
    elif distribute == "trials":
        in_flight, drive = 1, functools.partial(trials.run_trials, pool=pool)
    else:
        from asktell.drivers.futures import run_in_pool

        in_flight, drive = pool.width, functools.partial(run_in_pool, pool=pool)

    with Interrupts() as interrupts:
        optimizer = optimizer_for(f, space, keywords, in_flight)
        with Run(optimizer, options, interrupts, closes=optimizer is not space) as run:
            drive(run)
    return run.result


def _pool(
    f: Callable[[Any], Any], workers: int | None, executor: Any, timeout: float | None
) -> WorkerPool | None:
    if timeout is not None and (workers is None or executor is not None):
        raise InvalidValue(
            "eval_timeout can only be enforced on processes that minimize starts itself. "
            "Pass workers=1 or more, and no executor."
        )
    count = None if workers is None else _worker_count(workers)
    if executor is not None:
        from asktell.drivers.executors import can_report, cannot_report, pool_on

        pool = pool_on(executor, f, count)
        if yields(f) and not can_report(executor):
            raise cannot_report()
        return pool
    if count is not None:
        from asktell.drivers.processes import ProcessPool

        return ProcessPool(f, count, timeout)
    return None


def _worker_count(workers: int) -> int:
    if checks.whole(workers, "workers") != -1:
        return checks.whole(workers, "workers", least=1)
    import loky

    return int(loky.cpu_count())


def _default_batch(budget: float | None, budget_in: str | None) -> int:
    if budget is None or (budget_in and checked_budget_in(budget_in, "budget_in")):
        return MAX_DEFAULT_BATCH
    return min(MAX_DEFAULT_BATCH, max(2, checks.whole(budget, "budget") // MIN_DEFAULT_ROUNDS))


def _run_batches(f: Callable[[Any], Any], batch_size: int | None, run: Run) -> None:
    settings = run.session.settings
    is_set = batch_size is not None or settings.batch_size > 1
    run_vectorized(
        run,
        f,
        settings.batch_size if is_set else _default_batch(settings.budget, settings.budget_in),
    )
