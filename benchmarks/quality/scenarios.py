"""Designs that must work in 8 to 32 scenarios, against a wrapper that runs them all.

The wrapper is a plain run that is told each design's worst readings. Its simulator runs share the
same workers, and it asks for the next design as soon as one of them would be idle. A budget is its
number of designs for each variable. Our run has a `third` of its simulator runs, or an `equal`
number.

Only a design that was run in all scenarios, and met all constraints, counts. The score is the
digits gained, of 4, as in the `lab` suite. A seed moves the optimum and shuffles the scenarios.
`--batches` gives the numbers of workers.
"""

import functools
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks.quality import clock_tables, corners, corners_tuning, lab, optima, ours
from benchmarks.quality.clock import Clock, Clocked, Work, ask, design_of, drive
from benchmarks.quality.corners import Readings
from benchmarks.quality.model import Options, Solver, Task, Vector
from benchmarks.quality.runner import collect

BUDGETS = (10, 30)
SEEDS, TUNING_SEEDS = 5, 2
# Above any value, in the search for the optimum.
INFEASIBLE = 1e3


@dataclass(frozen=True)
class WithScenarios(Clocked):
    """`readings` has a value for each scenario, and `objective` is the judged value alone."""

    readings: Callable[[Vector], Readings] = field(kw_only=True)
    scenarios: list[dict[str, float]] = field(kw_only=True)
    judge_by: str = field(kw_only=True)
    constraints: dict[str, tuple[None, float]] = field(kw_only=True)


def _judged(readings: Readings, judge_by: str) -> dict[str, float]:
    worst = {name: float(each.max()) for name, each in readings.items()}
    return worst | ({"value": float(readings["value"].mean())} if judge_by == "mean" else {})


def _excess(judged: dict[str, float]) -> float:
    return sum(max(reading, 0) for name, reading in judged.items() if name != "value")


@functools.cache
def _problem(name: str, seed: int) -> WithScenarios:
    model, ranges, scenarios, judge_by = (corners.REPORTED | corners_tuning.TUNING)[name]
    size, design = len(ranges), optima.scaled(ranges)
    rng = np.random.default_rng([seed, *name.encode()])
    scenarios = [scenarios[at] for at in rng.permutation(len(scenarios))]
    settings = {key: np.array([each[key] for each in scenarios]) for key in scenarios[0]}

    def penalized(u: Vector) -> float:
        judged = _judged(model(design(u), **settings), judge_by)
        return INFEASIBLE + excess if (excess := _excess(judged)) > 1e-12 else judged["value"]

    best, optimum = optima.least(name, penalized, size)
    window = optima.window(optimum, rng)

    def readings(x: Vector) -> Readings:
        return model(design(window(x)), **settings)

    def objective(x: Vector) -> float:
        return _judged(readings(x), judge_by)["value"]

    # A point that breaks a constraint can lie below the optimum.
    distance = np.median([abs(objective(x) - best) for x in rng.random((200, size))])
    return WithScenarios(
        objective,
        np.zeros(size),
        np.ones(size),
        best=best,
        typical=best + float(distance),
        readings=readings,
        scenarios=scenarios,
        judge_by=judge_by,
        constraints={key: (None, 0.0) for key in readings(optimum) if key != "value"},
    )


class _Simulator:
    """Runs a design in one scenario, and scores it once it has been run in all."""

    def __init__(self, clock: Clock) -> None:
        assert isinstance(clock.problem, WithScenarios)
        self.clock, self.problem = clock, clock.problem
        self._readings: dict[bytes, Readings] = {}
        self._done: dict[bytes, set[int]] = defaultdict(set)

    def run(self, x: Vector, scenario: int, tell: Callable[[Readings], None]) -> Work:
        count, key = len(self.problem.scenarios), x.tobytes()
        yield 1 / count
        if key not in self._readings:
            self._readings[key] = self.clock.compute(self.problem.readings, x)
        self._done[key].add(scenario)
        if len(self._done[key]) == count:
            judged = _judged(self._readings[key], self.problem.judge_by)
            if not _excess(judged):
                self.clock.score(judged["value"])
        tell(self._readings[key])


def _wrapper(clock: Clock, seed: int) -> None:
    simulator = _Simulator(clock)
    problem, count = simulator.problem, len(simulator.problem.scenarios)
    in_flight = -(-problem.batch // count)
    optimizer = ours.start(
        clock,
        seed,
        constraints=problem.constraints or None,
        batch_size=in_flight if in_flight > 1 else None,
    )
    queue: deque[Work] = deque()
    answers: dict[int, int] = defaultdict(int)

    def tell(candidate: Any, readings: Readings) -> None:
        answers[candidate.id] += 1
        if answers[candidate.id] == count:
            optimizer.tell(candidate, _judged(readings, problem.judge_by))

    def next_work() -> Work | None:
        if not queue and (candidate := ask(optimizer)) is not None:
            told = functools.partial(tell, candidate)
            queue.extend(simulator.run(candidate.x, at, told) for at in range(count))
        return queue.popleft() if queue else None

    clock.simulate(next_work, seed)


def _ours(clock: Clock, seed: int, *, divisor: int) -> None:
    simulator = _Simulator(clock)
    problem, scenarios = simulator.problem, simulator.problem.scenarios
    clock.limit /= divisor
    optimizer = ours.start(
        clock,
        seed,
        budget=clock.budget * len(scenarios) // divisor,
        constraints=problem.constraints or None,
        scenarios=scenarios,
        judge_by=problem.judge_by,
    )

    def evaluate(candidate: Any) -> Work:
        at = scenarios.index({key: candidate.params[key] for key in scenarios[0]})

        def tell(readings: Readings) -> None:
            optimizer.tell(candidate, {name: float(each[at]) for name, each in readings.items()})

        return simulator.run(design_of(candidate, problem), at, tell)

    drive(clock, optimizer, evaluate, seed)


WRAPPER = Solver("wrapper", "all scenarios for each design", _wrapper, "asktell", knows_budget=True)
OURS = [
    Solver(name, f"asktell, {name}", functools.partial(_ours, divisor=divisor), knows_budget=True)
    for name, divisor in [("third", 3), ("equal", 1)]
]


def main(options: Options) -> None:
    models = corners_tuning.TUNING if options.tuning else corners.REPORTED
    problems = {name: functools.partial(_problem, name) for name in models}
    cases = clock_tables.grouped(
        clock_tables.cases(options, problems, TUNING_SEEDS if options.tuning else SEEDS),
        lambda case: f"by the {models[case.family].judge_by}",
    )
    tasks = [
        Task(solver, case, budget * int(case.labels["dimension"]))
        for solver in (WRAPPER, *OURS)
        for case in cases
        for budget in options.budgets or BUDGETS
    ]
    clock_tables.print_comparison(
        "Scenarios: digits gained, at the wrapper's designs for each variable",
        collect("scenarios", tasks, options),
        lab.digits,
        {"wrapper": [WRAPPER]},
        options,
        price=lambda task: task.budget // int(task.case.labels["dimension"]),
    )
