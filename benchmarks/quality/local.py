"""`local=True` with open bounds, on the Moré-Wild problems from their standard starts.

Each solver runs once, with no bounds, and stops by itself. A problem is solved once the gap to the
minimum has fallen to 1e-6 of the start's, or to 1e-3: the test of Moré and Wild. SciPy's solvers
have their tolerances tightened, since their defaults stop before that.
"""

import math
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from benchmarks.quality import more_wild, named, tables
from benchmarks.quality.model import TARGETS, Meter, Options, Problem, Run, Solver, Task
from benchmarks.quality.runner import collect

# In multiples of d + 1 evaluations. A run that needs more has not stopped by itself.
MOST = 400
ACCURACIES = (1e-3, 1e-6)


class _Unending(Problem):
    """No target ends a run on it."""

    def meter(self, budget: int) -> Meter:
        return _GapMeter(self, budget)


class _GapMeter(Meter):
    """The loss is the gap, as a share of the start's, rounded up to a power of ten."""

    def _record(self, value: float) -> None:
        gap = (value - (self.problem.optimum or 0)) / self.problem.unit / TARGETS[-1]
        loss = 10.0 ** math.ceil(math.log10(max(gap, 1e-10)))
        if not self.trace or loss < self.trace[-1][1]:
            self.trace.append((self.spent, loss))


def _unending(build: Callable[[int], Problem], seed: int) -> Problem:
    p = build(seed)
    return _Unending(p.objective, p.lower, p.upper, optimum=p.optimum, unit=p.unit, x0=p.x0)


def _auto(meter: Meter, seed: int) -> None:
    import asktell

    x0 = meter.problem.x0
    asktell.minimize(meter, [(None, None)] * len(meter.problem.lower), x0=x0, local=True, seed=seed)


def _scipy(method: str, options: dict[str, Any], meter: Meter, _seed: int) -> None:
    from scipy.optimize import minimize

    most = {"maxfev": meter.budget + 1, "maxiter": 10 * meter.budget}
    minimize(meter, np.array(meter.problem.x0), method=method, options=options | most)


AUTO = Solver("auto", "asktell, local=True", _auto)
COBYQA = Solver("cobyqa", "COBYQA", partial(_scipy, "COBYQA", {"final_tr_radius": 1e-8}), "scipy")
NELDER_MEAD = Solver(
    "nelder-mead",
    "Nelder-Mead",
    partial(_scipy, "Nelder-Mead", {"adaptive": True, "xatol": 1e-6, "fatol": 1e-8}),
    "scipy",
)


def _needed(run: Run, accuracy: float) -> float:
    return next((spent for spent, loss in run.trace if loss <= 1.01 * accuracy), math.inf)


def main(options: Options) -> None:
    problems = more_wild.TUNING if options.tuning else more_wild.REPORTED
    cases = named.cases(options, {name: partial(_unending, b) for name, b in problems.items()}, 1)
    tasks = [
        Task(solver, case, MOST * (int(case.labels["dimension"]) + 1))
        for solver in (COBYQA, NELDER_MEAD, AUTO)
        for case in cases
    ]
    results = collect("local", tasks, options)
    runs: dict[Solver, list[Run]] = {}
    for task, run in results.items():
        runs.setdefault(task.solver, []).append(run)
    header = ["solver", *(f"solved to {each:g}" for each in ACCURACIES), "stopped by itself"]
    header += ["median evaluations to 1e-06", "median until it stops", "all evaluations"]
    rows = [
        [
            solver.title,
            *(str(sum(_needed(run, each) < math.inf for run in own)) for each in ACCURACIES),
            str(sum(run.spent < run.budget for run in own)),
            f"{median(_needed(run, ACCURACIES[-1]) for run in own):,.0f}",
            f"{median(run.spent for run in own):,.0f}",
            f"{sum(run.spent for run in own):,}",
        ]
        for solver, own in runs.items()
    ]
    tables.print_table(f"Local runs on {len(cases)} problems", header, rows)
    if options.detail:
        rows = [
            [
                case.family,
                *(
                    f"{_needed(own[at], ACCURACIES[-1]):,.0f} / {own[at].spent:,}"
                    for own in runs.values()
                ),
            ]
            for at, case in enumerate(cases)
        ]
        header = ["problem", *(solver.name for solver in runs)]
        tables.print_table("Evaluations to 1e-06, and until it stops", header, rows)
