"""The 20 niching problems of CEC2013 at their own budgets, scored on `Result.optima`.

The peak ratio is the share of the global optima found, averaged over the competition's five
accuracies. `optima` is set to their number, and a run ends early once it lists them all.
`--budgets N` cuts each run off after N evaluations, though it plans for its whole budget.
"""

from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.quality import named, ours, tables
from benchmarks.quality.model import Meter, Options, Problem, Solver, Task, Vector
from benchmarks.quality.runner import collect

DIMENSIONS = (1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5, 10, 10, 20)
BUDGETS = (50_000,) * 5 + (200_000,) * 2 + (400_000,) * 2 + (200_000,) * 4 + (400_000,) * 7
ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
SEEDS = 2
# The result is looked at whenever the evaluations have grown by this factor.
LOOKS = 1.4


@dataclass(frozen=True)
class Peaks(Problem):
    """`count` optima of the value `lowest`. Points within `radius` are on one peak."""

    budget: int = 0
    count: int = 1
    lowest: float = 0.0
    radius: float = 0.0

    def ratio(self, points: list[Vector]) -> float:
        """The competition's count, of points that come best first."""
        apart: list[Vector] = []
        for x in points:
            if all(np.linalg.norm(x - other) > self.radius for other in apart):
                apart.append(x)
        errors = np.array([abs(self.objective(x) - self.lowest) for x in apart])
        return fmean(min((errors <= most).sum() / self.count, 1) for most in ACCURACIES)


def _problem(number: int, seed: int) -> Peaks:
    import ioh

    peaks: Any = ioh.get_problem(1100 + number, 1, DIMENSIONS[number - 1], ioh.ProblemClass.CEC2013)
    return Peaks(
        lambda x: -peaks(x),
        peaks.bounds.lb,
        peaks.bounds.ub,
        budget=BUDGETS[number - 1],
        count=peaks.n_optima,
        lowest=-peaks.optimum.y,
        radius=peaks.rho,
    )


def _solve(meter: Meter, seed: int) -> None:
    import asktell

    problem = meter.problem
    assert isinstance(problem, Peaks)
    optimizer = asktell.Optimizer(
        ours.space_of(problem), budget=problem.budget, seed=seed, optima=problem.count
    )
    ratio, trace = 0.0, []
    while ratio < 1 and meter.spent < meter.budget:
        look = min(int(LOOKS * meter.spent) + 100 * problem.count, meter.budget)
        while meter.spent < look:
            candidate = optimizer.ask()
            optimizer.tell(candidate, meter(candidate.x))
        ratio = problem.ratio([optimum.x for optimum in optimizer.result().optima])
        trace.append((meter.spent, 1 - ratio))
    meter.trace = trace


AUTO = Solver("auto", 'asktell "auto"', _solve)
PROBLEMS = {f"f{number:02}": partial(_problem, number) for number in range(1, 21)}


def main(options: Options) -> None:
    cases = named.cases(options, PROBLEMS, SEEDS)
    budgets = [min([BUDGETS[int(case.family[1:]) - 1], *options.budgets]) for case in cases]
    tasks = [Task(AUTO, case, budget) for case, budget in zip(cases, budgets, strict=True)]
    results = collect("niching", tasks, options)
    rows, ratios = [], []
    for name in sorted({task.case.family for task in results}):
        runs = [(task.budget, run) for task, run in results.items() if task.case.family == name]
        ratios.append(fmean(1 - run.loss(most) for most, run in runs))
        problem, spent = PROBLEMS[name](1), fmean(min(run.spent, most) for most, run in runs)
        sizes = len(problem.lower), problem.count, problem.budget, round(spent), len(runs)
        rows.append([name, *(f"{size:,}" for size in sizes), f"{ratios[-1]:.3f}"])
    rows.append(["**mean**", *[""] * 5, f"**{fmean(ratios):.3f}**"])
    header = ["problem", "variables", "optima", "budget", "spent", "seeds", "peak ratio"]
    tables.print_table("CEC2013 niching: peak ratio", header, rows)
