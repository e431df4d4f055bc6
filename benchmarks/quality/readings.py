"""Readings that come late, state their errors or lie below a limit, beside the naive way.

The problems are those of `lab` with up to 6 variables, and `best` is scored by its true value.

late: a second objective is the same function with its optimum moved. Half of its readings arrive
    10 results later. `naive` holds those results back until they are whole. The score is the
    hypervolume of all points tried, as a share of the box from the ideal to the median point.
errors: each reading has a normal error of 0.03 or 0.3, by the toss of a coin, where the median
    random point has a loss of 1. `naive` tells the numbers alone, with `noisy=True`.
floor: a yield is maximized, and a third of the random points lie below its detection limit.
limit: an impurity is minimized, and the limit is where a third of a plain run's readings lie below.
    In both, `naive` types the limit.

The score of the last three is the digits gained, of 4.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality import lab, lab_problems, ours, people
from benchmarks.quality.model import Meter, Options, Problem, Run, Solver, Task
from benchmarks.quality.runner import collect

BUDGET, SEEDS, TUNING_SEEDS = 30, 25, 6
LAG, ERRORS = 10, (0.03, 0.3)


def _late(meter: Meter, seed: int, is_naive: bool) -> float:
    problem, rng = meter.problem, np.random.default_rng([seed, 3])
    width = problem.upper - problem.lower
    shift = rng.choice([-0.15, 0.15], len(width)) * width * ~problem.whole
    optimizer = ours.start(meter, seed, objectives={"first": "min", "second": "min"})
    waiting: deque[tuple[int, Any, dict[str, float]]] = deque()
    costs = []
    for count in range(meter.budget):
        while waiting and waiting[0][0] <= count:
            optimizer.tell(*waiting.popleft()[1:])
        candidate = optimizer.ask()
        costs.append([problem.objective(candidate.x), problem.objective(candidate.x + shift)])
        whole = dict(zip(("first", "second"), costs[-1], strict=True))
        if rng.random() < 0.5:
            optimizer.tell(candidate, whole)
            continue
        waiting.append((count + 1 + LAG, candidate, whole))
        if not is_naive:
            optimizer.tell(candidate, whole | {"second": None})
    first, second = np.array(sorted(costs)).clip(0, 1).T
    return float(np.diff(first, append=1) @ (1 - np.minimum.accumulate(second)))


def _recommended(meter: Meter, seed: int, read: Callable[[float], Any], **keywords: Any) -> float:
    optimizer = ours.start(meter, seed, **keywords)
    for candidate in optimizer:
        optimizer.tell(candidate, read(meter.problem.objective(candidate.x)))
    return meter.problem.objective(optimizer.best.x)


def _errors(meter: Meter, seed: int, is_naive: bool) -> float:
    from asktell import Measured

    rng = np.random.default_rng([seed, 4])

    def read(loss: float) -> Any:
        value = loss + (error := rng.choice(ERRORS)) * rng.standard_normal()
        return value if is_naive else Measured(value, error)

    return _recommended(meter, seed, read, noisy=is_naive or None)


def _floor(meter: Meter, seed: int, is_naive: bool) -> float:
    from asktell import Below

    points = meter.problem.random_points(300, np.random.default_rng([seed, 5]))
    limit = float(np.quantile([-meter.problem.objective(x) for x in points], 1 / 3))
    below = limit if is_naive else Below(limit)
    return _recommended(meter, seed, lambda loss: below if -loss < limit else -loss, maximize=True)


def _limit(meter: Meter, seed: int, is_naive: bool) -> float:
    from asktell import Below

    losses: list[float] = []
    _recommended(meter, seed + 1, lambda loss: losses.append(loss) or loss)
    limit = float(np.quantile(losses, 1 / 3))
    below = limit if is_naive else Below(limit)
    return _recommended(meter, seed, lambda loss: below if loss < limit else loss)


CONDITIONS = {"late": _late, "errors": _errors, "floor": _floor, "limit": _limit}


@dataclass(frozen=True)
class Read(Problem):
    condition: str = field(kw_only=True)


def _read(build: Callable[[int], Problem], condition: str, seed: int) -> Read:
    return Read(**vars(build(seed)), condition=condition)


def _solve(meter: Meter, seed: int, *, is_naive: bool) -> None:
    assert isinstance(meter.problem, Read)
    people.record(meter, CONDITIONS[meter.problem.condition](meter, seed, is_naive))


def _score(task: Task, run: Run) -> float:
    is_late = task.case.labels["condition"] == "late"
    return run.loss(task.budget) if is_late else lab.digits(task, run)


AUTO = Solver("auto", "asktell, told all", partial(_solve, is_naive=False), knows_budget=True)
NAIVE = Solver("naive", "asktell, told less", partial(_solve, is_naive=True), "asktell", True)


def main(options: Options) -> None:
    problems = {n: each for n, each in lab_problems.chosen(options).items() if int(n[-1]) <= 6}
    tasks = [
        Task(solver, case, budget)
        for condition in options.conditions_among(CONDITIONS)
        for case in people.cases(
            options,
            {name: partial(_read, each, condition) for name, each in problems.items()},
            TUNING_SEEDS if options.tuning else SEEDS,
            condition,
        )
        for solver in (NAIVE, AUTO)
        for budget in options.budgets or [BUDGET]
    ]
    results = collect("readings", tasks, options)
    people.print_ratios("Readings as they come: more is better", results, _score, AUTO, options)
