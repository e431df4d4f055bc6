"""asktell as a solver, always through the public `Optimizer`, with no setting but the budget.

Like each peer, it is imported only when it runs.
"""

import pkgutil
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality.model import Meter, Options, Problem, Solver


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
    """An `Optimizer` for the meter's problem and budget."""
    import asktell

    if meter.problem.batch > 1:
        keywords["batch_size"] = meter.problem.batch
    if meter.problem.x0 is not None:
        keywords["x0"] = meter.problem.x0.tolist()
    chosen = pkgutil.resolve_name(strategy) if ":" in strategy else strategy
    space = space_of(meter.problem)
    meter.start_clock()
    optimizer = asktell.Optimizer(
        space, budget=meter.budget, seed=seed, strategy=chosen, **keywords
    )
    for x in meter.problem.earlier:
        optimizer.add(x, meter.problem.objective(x))
    return optimizer


def finish(optimizer: Any, meter: Meter) -> None:
    """Spends the budget in the problem's batches."""
    batch = meter.problem.batch
    while not optimizer.done:
        for candidate in optimizer.ask(batch) if batch > 1 else [optimizer.ask()]:
            optimizer.tell(candidate, meter(candidate.x))


def _in_order(meter: Meter, seed: int, *, strategy: str) -> None:
    finish(start(meter, seed, strategy), meter)


def _out_of_order(meter: Meter, seed: int, *, strategy: str, workers: int) -> None:
    """Any busy worker is as likely to finish next: durations that are exponential."""
    optimizer, rng = start(meter, seed, strategy), np.random.default_rng(seed)
    busy = optimizer.ask(workers)
    while busy:
        candidate = busy.pop(rng.integers(len(busy)))
        optimizer.tell(candidate, meter(candidate.x))
        busy += optimizer.ask(workers - len(busy))


def serial(strategy: str) -> Solver:
    solve = partial(_in_order, strategy=strategy)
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
