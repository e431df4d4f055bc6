"""asktell as a solver, always through the public `Optimizer`.

Unless a suite says otherwise, it is told only the budget and the size of a batch.
Like each peer, it is imported only when it runs.
"""

import pkgutil
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality.model import Meter, Options, Problem, Solver

# Two points are one experiment if no variable differs by this share of its range.
NEAR = 0.005
COPIES_TITLE = f"Share of the points within {NEAR:.1%} of an earlier one"
# The keywords of a user who says neither how long the run will be, nor how it will be asked.
UNDECLARED = {"budget": None, "batch_size": None}


def space_of(problem: Problem) -> dict[str, Any]:
    import asktell

    space: dict[str, Any] = {}
    for index, (low, high) in enumerate(zip(problem.lower, problem.upper, strict=True)):
        if index in problem.choices:
            space[f"x{index}"] = asktell.Choice(list(range(int(high) + 1)))
        elif index in problem.integers:
            space[f"x{index}"] = asktell.Integer(int(low), int(high))
        else:
            space[f"x{index}"] = (float(low), float(high))
    return space


def start(meter: Meter, seed: int, strategy: str = "auto", **keywords: Any) -> Any:
    """An `Optimizer` for the meter's problem and budget. The keywords come first, `space` too."""
    import asktell

    problem = meter.problem
    declared: dict[str, Any] = {"space": space_of(problem), "budget": meter.budget}
    if problem.batch > 1:
        declared["batch_size"] = problem.batch
    if problem.x0 is not None:
        declared["x0"] = problem.x0.tolist()
    if problem.pool is not None:
        declared["pool"] = dict(zip(space_of(problem), problem.pool.T, strict=True))
    chosen = pkgutil.resolve_name(strategy) if ":" in strategy else strategy
    meter.start_clock()
    optimizer = asktell.Optimizer(seed=seed, strategy=chosen, **declared | keywords)
    for x in meter.problem.earlier:
        optimizer.add(x, meter.problem.objective(x))
    return optimizer


def finish(optimizer: Any, meter: Meter) -> None:
    """Spends the meter's budget in the problem's batches."""
    while not optimizer.done and (left := meter.budget - meter.spent):
        batch = meter.problem.batch
        for candidate in optimizer.ask(min(batch, left)) if batch > 1 else [optimizer.ask()]:
            optimizer.tell(candidate, meter(candidate.x))


def note_copies(optimizer: Any, meter: Meter) -> None:
    """Tells the meter which evaluations lay within `NEAR` of an earlier result, added or not."""
    points = np.array([each.x for each in optimizer.result().history])
    points /= meter.problem.upper - meter.problem.lower
    added = len(points) - meter.spent
    meter.copies = [
        at + 1 - added
        for at in range(max(added, 1), len(points))
        if np.abs(points[:at] - points[at]).max(axis=1).min() < NEAR
    ]


def in_order(meter: Meter, seed: int, **keywords: Any) -> None:
    finish(start(meter, seed, **keywords), meter)


def _out_of_order(meter: Meter, seed: int, *, strategy: str, workers: int) -> None:
    """Any busy worker is as likely to finish next: durations that are exponential."""
    optimizer, rng = start(meter, seed, strategy), np.random.default_rng(seed)
    busy = optimizer.ask(workers)
    while busy:
        candidate = busy.pop(rng.integers(len(busy)))
        optimizer.tell(candidate, meter(candidate.x))
        busy += optimizer.ask(workers - len(busy))


def serial(strategy: str) -> Solver:
    solve = partial(in_order, strategy=strategy)
    return Solver(strategy, f'asktell "{strategy}"', solve, knows_budget=True)


def in_flight(strategy: str, workers: int) -> Solver:
    solve = partial(_out_of_order, strategy=strategy, workers=workers)
    title = f'asktell "{strategy}", {workers} in flight'
    return Solver(f"{strategy}-{workers}", title, solve, knows_budget=True)


def variants(options: Options) -> list[Solver]:
    """Strategies named on the command line as `module:attribute`, for ablations."""
    return [serial(name) for name in options.solvers if ":" in name]


AUTO = serial("auto")
MASOTTI = serial("masotti")
# The paper's method does not change, so its runs can be stored like a peer's.
STORED_MASOTTI = replace(MASOTTI, package="asktell")
