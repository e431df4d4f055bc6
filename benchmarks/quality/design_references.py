"""Searches for the least value of each design problem, to check the one that `design` stores.

Each seed is a long run of CMA-ES from a random start, and then ten descents by SLSQP: one from its
result and nine from random points. The budget is that of CMA-ES.
"""

import numpy as np
from scipy.optimize import minimize

from benchmarks.quality import design, named, tables
from benchmarks.quality.model import Options, Problem, Vector

BUDGET = 20_000
SEEDS = 2


def least_value(problem: Problem, budget: int, seed: int) -> float:
    import cma

    size, rng = len(problem.lower), np.random.default_rng(seed)

    def objective(u: Vector) -> float:
        return problem.objective(problem.lower + (problem.upper - problem.lower) * u.clip(0, 1))

    def penalized(u: Vector) -> float:
        # pycma's own handling of bounds takes longer than these objectives do.
        return objective(u) + spread * float(np.sum((u - u.clip(0, 1)) ** 2))

    spread = float(np.std([objective(u) for u in rng.random((50, size))]))
    settings = {"verbose": -9, "seed": seed, "maxfevals": budget, "popsize": 40}
    evolved = cma.fmin2(penalized, rng.uniform(0.2, 0.8, size), 0.25, settings)[0].clip(0, 1)
    limits = {"maxiter": budget // (10 * size) + 100, "ftol": 1e-12}
    ends = [
        minimize(objective, start, method="SLSQP", bounds=[(0, 1)] * size, options=limits).x
        for start in [evolved, *rng.random((9, size))]
    ]
    return min(map(objective, [evolved, *ends]))


def main(options: Options) -> None:
    designs = design.TUNING_DESIGNS if options.tuning else design.REPORTED_DESIGNS
    found: dict[str, list[float]] = {}
    for case in named.cases(options, design.TUNING if options.tuning else design.REPORTED, SEEDS):
        problem, budget = designs[case.family][0](), max(options.budgets or [BUDGET])
        found.setdefault(case.family, []).append(least_value(problem, budget, case.seed))
    tables.print_table(
        "The least values of the design problems",
        ["problem", "stored", "found"],
        [[name, f"{designs[name][1]:.7g}", f"{min(each):.7g}"] for name, each in found.items()],
    )
