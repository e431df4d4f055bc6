"""Evaluations whose price differs 50-fold over the space, against plain runs at the same price.

The functions are those of the `lab` suite that have only real variables. The price's logarithm
rises along a direction in up to three variables, and the seeds put the optimum by turns where it is
cheap, middling and dear. The unit of price is the mean price of a random point.

`open` is a plain run with no budget. `plain` has as many evaluations as the price buys of random
points, and is extended if some is left. Neither starts an evaluation unless, at the mean of its
last prices, those that are running could still finish. The score is the digits gained, of 4, as in
the `lab` suite. `--batches` gives the numbers of workers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.quality import clock_tables, lab, lab_problems, ours
from benchmarks.quality.clock import Clock, Clocked, Work, ask, drive
from benchmarks.quality.model import Options, Problem, Solver, Task, Vector
from benchmarks.quality.runner import collect

BUDGETS = (20, 60)
SEEDS, TUNING_SEEDS = 36, 3
RATIO = 50
# The optimum's log price, from 0 at the cheapest point to 1 at the dearest.
REGIONS = {"cheap": 0.15, "middling": 0.5, "dear": 0.85}
# A plain run expects the mean of this many of its last prices.
MEMORY = 8


@dataclass(frozen=True)
class Priced(Clocked):
    price: Callable[[Vector], float] = field(kw_only=True)


def _region(seed: int) -> str:
    return list(REGIONS)[(seed - 1) % len(REGIONS)]


def _priced(build: Callable[[int], Problem], seed: int) -> Priced:
    problem, wanted = build(seed), REGIONS[_region(seed)]
    size, width = len(problem.lower), problem.upper - problem.lower
    rng = np.random.default_rng([seed, size])

    def height(x: Vector, weights: Vector) -> float:
        return max(float((x - problem.lower) / width @ weights - weights.clip(max=0).sum()), 0)

    def direction() -> Vector:
        weights = rng.standard_normal(size) * (rng.permutation(size) < 3)
        return weights / np.abs(weights).sum()

    # Of some directions the one that fits best, and a power that makes it fit exactly.
    weights = min(
        (direction() for _ in range(20)), key=lambda w: abs(height(problem.solution, w) - wanted)
    )
    power = math.log(wanted) / math.log(height(problem.solution, weights))

    def price(x: Vector) -> float:
        return RATIO ** (height(x, weights) ** power)

    unit = fmean(map(price, problem.random_points(500, rng)))
    return Priced(problem.objective, problem.lower, problem.upper, price=lambda x: price(x) / unit)


def _evaluate(clock: Clock, x: Vector, tell: Callable[[float, float], None]) -> Work:
    assert isinstance(clock.problem, Priced)
    yield (price := clock.problem.price(x))
    clock.score(value := clock.compute(clock.problem.objective, x))
    tell(value, price)


def _plain(clock: Clock, seed: int, *, has_budget: bool) -> None:
    optimizer = ours.start(clock, seed, budget=clock.budget if has_budget else None)
    prices: list[float] = []
    allowed = clock.budget if has_budget else math.inf

    def tell(candidate: Any, value: float, price: float) -> None:
        optimizer.tell(candidate, value)
        prices.append(price)

    def next_work() -> Work | None:
        nonlocal allowed
        affordable = int((clock.budget - sum(prices)) / fmean(prices[-MEMORY:] or [1]))
        if clock.running and affordable <= clock.running:
            return None
        if len(prices) + clock.running >= allowed:
            optimizer.extend(more := max(affordable - clock.running, 1))
            allowed += more
        if (candidate := ask(optimizer)) is None:
            return None
        return _evaluate(clock, candidate.x, partial(tell, candidate))

    clock.simulate(next_work, seed)


def _ours(clock: Clock, seed: int) -> None:
    optimizer = ours.start(clock, seed, budget=float(clock.budget), budget_in="price")

    def tell(candidate: Any, value: float, price: float) -> None:
        optimizer.tell(candidate, {"value": value, "price": price})

    drive(clock, optimizer, lambda new: _evaluate(clock, new.x, partial(tell, new)), seed)


PLAIN = [
    Solver(name, title, partial(_plain, has_budget=has_budget), "asktell", knows_budget=True)
    for name, title, has_budget in [("open", "no budget", False), ("plain", "a budget", True)]
]
AUTO = Solver("auto", "asktell with budget_in", _ours, knows_budget=True)


def main(options: Options) -> None:
    problems = {
        name: partial(_priced, build)
        for name, build in lab_problems.chosen(options).items()
        if not name.startswith("recipe")
    }
    cases = clock_tables.grouped(
        clock_tables.cases(options, problems, TUNING_SEEDS if options.tuning else SEEDS),
        lambda case: f"{_region(int(case.labels['instance']))} optimum",
    )
    tasks = [
        Task(solver, case, budget)
        for solver in (*PLAIN, AUTO)
        for case in cases
        for budget in options.budgets or BUDGETS
    ]
    clock_tables.print_comparison(
        "Prices: digits gained, at a price in random points",
        collect("prices", tasks, options),
        lab.digits,
        {"the better plain run": PLAIN},
        options,
    )
