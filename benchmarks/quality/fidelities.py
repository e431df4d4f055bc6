"""Cheap approximations, against the plain run that has every evaluation at the truth.

A budget is the plain run's price, in evaluations at the truth. Our run has a `third` of it, or an
`equal` price. So have the two whose cheap levels all mislead: `shuffled` reads the value of another
point, picked by a hash, and `reversed` reads the value mirrored about the median.

Only values at the truth count. The score is the digits gained, as in the `lab` suite: at most 4 for
a solver, and 2 for a table. `--batches` gives the numbers of workers. Without `--data`, the
published tables are left out.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.quality import clock_tables, fidelity_problems, lab, ours
from benchmarks.quality.clock import Clock, Work, design_of, drive, hashed
from benchmarks.quality.fidelity_problems import Levelled
from benchmarks.quality.model import Options, Solver, Task, Vector
from benchmarks.quality.runner import collect

# At 60, the plain run has all 4 digits on most of the tuning solvers.
BUDGETS = (21, 45)
SEEDS, TUNING_SEEDS = 10, 2

Reading = Callable[[Levelled, Vector, int], float]


def _honest(problem: Levelled, x: Vector, level: int) -> float:
    return problem.value(x, level)


def _shuffled(problem: Levelled, x: Vector, level: int) -> float:
    rng = hashed(x)
    other = problem.random_points(1, rng)[0] if problem.pool is None else rng.choice(problem.pool)
    return problem.value(other, level)


def _reversed(problem: Levelled, x: Vector, level: int) -> float:
    return 2 * problem.typical - problem.value(x, level)


def _plain(clock: Clock, seed: int) -> None:
    optimizer = ours.start(clock, seed)

    def evaluate(candidate: Any) -> Work:
        yield 1.0
        clock.score(value := clock.compute(clock.problem.objective, candidate.x))
        optimizer.tell(candidate, value)

    drive(clock, optimizer, evaluate, seed)


def _ours(clock: Clock, seed: int, *, share: float, cheap: Reading) -> None:
    import asktell

    problem = clock.problem
    assert isinstance(problem, Levelled)
    levels, truth = problem.levels, problem.levels[-1]
    if isinstance(levels, range):
        fidelity = asktell.Integer(levels[0], truth, fidelity=True)
    else:
        fidelity = asktell.Levels(levels, fidelity=True)
    clock.limit *= share
    optimizer = ours.start(
        clock,
        seed,
        space=ours.space_of(problem) | {"level": fidelity},
        budget=clock.limit * problem.work(truth),
        budget_in="price",
    )

    def evaluate(candidate: Any) -> Work:
        x, level = design_of(candidate, problem), int(candidate.params["level"])
        yield problem.work(level) / problem.work(truth)
        value = clock.compute(_honest if level == truth else cheap, problem, x, level)
        if level == truth:
            clock.score(value)
        optimizer.tell(candidate, {"value": value, "price": problem.work(level)})

    drive(clock, optimizer, evaluate, seed)


PLAIN = Solver("plain", "all at the truth", _plain, "asktell", knows_budget=True)
OURS = [
    Solver(name, f"asktell, {name}", partial(_ours, share=share, cheap=cheap), knows_budget=True)
    for name, share, cheap in [
        ("third", 1 / 3, _honest),
        ("equal", 1.0, _honest),
        ("shuffled", 1.0, _shuffled),
        ("reversed", 1.0, _reversed),
    ]
]


def main(options: Options) -> None:
    seeds = TUNING_SEEDS if options.tuning else SEEDS
    cases = clock_tables.grouped(
        clock_tables.cases(options, fidelity_problems.chosen(options), seeds),
        lambda case: "tables" if case.family.startswith("table") else "solvers",
    )
    tasks = [
        Task(solver, case, budget)
        for solver in (PLAIN, *OURS)
        for case in cases
        for budget in options.budgets or BUDGETS
    ]
    clock_tables.print_comparison(
        "Fidelities: digits gained, at the plain run's price in exact evaluations",
        collect("fidelities", tasks, options),
        lab.digits,
        {"plain": [PLAIN]},
        options,
    )
