"""Turns tasks into runs: from the cache where it can, and otherwise on all cores."""

import contextlib
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib import metadata

from benchmarks.quality.cache import Cache
from benchmarks.quality.model import Options, Run, RunOver, Solver, Task, UsageError

Results = dict[Task, Run]

SECONDS_BETWEEN_REPORTS = 15


def collect(
    suite: str,
    tasks: Sequence[Task],
    options: Options,
    affordable: Callable[[Task], bool] = lambda task: True,
) -> Results:
    """The runs that there are for these tasks, after making those that the options call for.

    asktell is rerun. A peer is run if it is not cached and the task is `affordable`; on tuning
    problems, only if it is named. Cached peers are always returned, named or not.
    """
    check_names([task.solver for task in tasks], options)
    cache = Cache(suite)

    def is_due(task: Task) -> bool:
        if options.redraw or not is_chosen(task.solver, options):
            return False
        if not task.solver.is_peer:
            return True
        if options.tuning and not options.solvers:
            return False
        return (options.full or affordable(task)) and (options.fresh or not cache.find(task))

    for task, run in perform(_longest([task for task in tasks if is_due(task)]), options.jobs):
        cache.add(task, run, _version(task.solver))

    results, versions = {}, set()
    for task in tasks:
        if (task.solver.is_peer or is_chosen(task.solver, options)) and (found := cache.find(task)):
            results[task] = found[0]
            versions.add(found[1])
    if not results:
        raise UsageError("There are no stored runs for this selection. Leave out --redraw.")
    print(f"Versions: {', '.join(sorted(versions))}.\n")
    return results


def check_names(solvers: Sequence[Solver], options: Options) -> None:
    known = list(dict.fromkeys(solver.name for solver in solvers))
    for name in options.solvers:
        if name not in known:
            raise UsageError(f"This selection has no solver {name!r}. It has: {', '.join(known)}.")


def is_chosen(solver: Solver, options: Options) -> bool:
    return not options.solvers or solver.name in options.solvers


def perform(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[Task, Run]]:
    """Each task with its run, as it ends."""
    reported = time.monotonic()
    for count, finished in enumerate(_side_by_side(tasks, jobs), 1):
        yield finished
        if time.monotonic() - reported > SECONDS_BETWEEN_REPORTS:
            reported = time.monotonic()
            print(f"{count} of {len(tasks)} runs", file=sys.stderr)


def _side_by_side(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[Task, Run]]:
    if jobs == 1:
        yield from map(_perform_one, tasks)
        return
    pool = ProcessPoolExecutor(jobs)
    try:
        for future in as_completed([pool.submit(_perform_one, task) for task in tasks]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _perform_one(task: Task) -> tuple[Task, Run]:
    meter = task.case.build().meter(task.budget)
    try:
        with warnings.catch_warnings(), contextlib.suppress(RunOver):
            warnings.filterwarnings("ignore", ".*taken to be noisy")
            if task.solver.is_peer:
                warnings.simplefilter("ignore")
            task.solver.solve(meter, task.case.seed)
    except Exception as error:
        error.add_note(f"{task.solver.name} on {task.case.key}, budget {task.budget}")
        raise
    return task, meter.run()


def _longest(tasks: Sequence[Task]) -> list[Task]:
    """Without the tasks that can be read off a longer run."""
    longest: dict[object, Task] = {}
    for task in tasks:
        key = task if task.solver.knows_budget else (task.solver, task.case)
        if key not in longest or task.budget > longest[key].budget:
            longest[key] = task
    return list(longest.values())


def _version(solver: Solver) -> str:
    name, _, pinned = (solver.package or "asktell").partition("==")
    return f"{name} {pinned or metadata.version(name)}"
