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
    """Search a space for the point at which a function is smallest.

    Pass `maximize=True` for the largest value. The call returns when the budget is spent, the space
    has no more points, or `target`, `patience`, `local`, `time_limit` or `callback` ends the run.
    With none of those, it runs until Ctrl-C. `result.message` says why it ended. Candidates that
    were asked elsewhere are left alone. If only they remain, the call warns and returns. With
    `max_step`, it does not start while any of them is pending.

    Ctrl-C, SIGTERM and SIGHUP break off `f` and return the result so far. They never break off the
    optimizer's own work, unless you repeat the signal five seconds or more later. A SIGTERM handler
    of your own is called once the study is closed. Off the main thread, signals are left alone.

    However the call ends, a study is not marked as stopped. The next run first offers the points
    that were interrupted or that raised an error, under their old ids.

    With `steps`, `f` may be a generator that yields its value after each step, at most `steps`
    times. Its result is what it returns, or else what it yielded last. To stop it early, the
    generator is closed, so its `finally` runs. Generators work in this process, with `workers` and
    with a `ThreadPoolExecutor`. A plain function works everywhere, but is never stopped early.

    With `budget_in="seconds"`, the time that `f` takes is kept as the reading "seconds", unless `f`
    returns that reading itself. The times of all workers add up, and the points of a vectorized
    call share its time equally.

    Args:
        f: The objective. It gets a dict of settings if the space is a dict, and otherwise an array.
            It returns a value as `Optimizer.tell` takes it, or `(value, constraints)`. NaN and
            infinities are failures. A constraint that it leaves out counts as broken. If there are
            `given` variables, it states their values in a dict of readings.
        space: The variables, as for `Optimizer`. It may also be an `Optimizer`, which keeps its own
            settings and stays open.
        workers: How many processes evaluate `f` at once, or -1 for one on each core. By default `f`
            runs in this process. `f` is sent to each worker once. If a signal, an error, the target
            or the callback ends the run, busy workers are killed and their candidates are released.
            Workers also end if this process is killed.
        executor: A `concurrent.futures` executor or a Dask client to evaluate on, `workers` points
            at a time. If a `ProcessPoolExecutor` breaks, its error ends the run, and no candidate
            counts as failed. A queued candidate that a revision excludes is withdrawn, and on Dask
            also one that has begun. A task that Dask gives up after its workers have died counts as
            one lost evaluation.
        distribute: "points" gives each worker one point at a time. "trials" gives each a whole
            trial of the strategy "masotti", with the same result as a serial run. That suits a
            cheap, deterministic `f` and a large budget. It needs `workers` or `executor`, and keeps
            no more workers busy than there are trials. For more trials, lower
            `Masotti.trial_evaluations`. Results are recorded one annealing temperature at a time,
            so Ctrl-C loses the temperature under way. At a `time_limit`, the best point of each
            unfinished trial is kept as an added result. A revision ends the call. With "trials",
            `strategy` defaults to "masotti".
        vectorized: Whether `f` takes up to `batch_size` points in one call. By default that is a
            fiftieth of the budget, between 2 and 64. `f` gets a row for each point, or for a dict
            space an array for each variable. An absent number is NaN, and an absent choice None.
            `f` returns an array of values, a dict of arrays, a table, or a row of residuals for
            each point. Constraints are a dict of arrays, or a row for each point.
        eval_timeout: Seconds after which an evaluation is killed and counts as failed. It covers
            all steps of a generator, and not the start of a worker. It needs `workers`, and does
            not work with `executor`.
        time_limit: Seconds of wall-clock time after which no evaluation starts. Those under way are
            finished and kept.
        on_error: What to do if `f` raises an error. "raise" passes it on, with the result so far as
            `error.result` and a worker's traceback as a note. "continue" records the point as
            failed. A vectorized batch is first run again point by point, except with `max_step`,
            where all of it fails.
        callback: A function that gets each `Evaluation`, also a failed or stopped one. It ends the
            run by returning True or raising `StopIteration`.
        progress: Whether to show a progress bar on standard error.
        fixed: The values of some variables for this call, as in `Optimizer.ask`.
        **keywords: Any keyword of `Optimizer`, such as `budget`, `maximize` or `study`. In a new
            run of the strategy "auto" that is not `reproducible`, `batch_size` defaults to the
            number of workers. A study resumes with any number of workers.

    Returns:
        A `Result`, with the best point as `params` and `x`, and its value as `fun`.

    Raises:
        InvalidValue: An argument cannot be used, or two options do not go together.
        InvalidType: An argument has the wrong type, or `f` returns something that is not a value.
            `on_error` does not change that.
        StudyError: The study cannot be read or written.
        Waiting: The run has `max_step`, and candidates that were asked elsewhere are pending.

    Examples:
        >>> from asktell import minimize
        >>> result = minimize(lambda p: (p["temp"] - 61) ** 2, {"temp": (20, 80)}, budget=12)
        >>> round(result.params["temp"]), result.message
        (61, 'The budget is spent.')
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
