"""A right hunch after 10 evaluations, and a wrong one after 40, beside the run without any.

A hunch gives each number a fifth of its range. A right one has the
optimum anywhere within it. A wrong one misses it in every variable, by a tenth of the range or
more. The problems and the score are those of `lab`, without the recipes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from benchmarks.quality import lab, lab_problems, ours, people
from benchmarks.quality.model import Meter, Options, Problem, Solver, Task, Vector
from benchmarks.quality.runner import collect

WIDTH, SEEDS, TUNING_SEEDS = 0.2, 15, 5
# Whether the hunch is right, the share of the variables that have one, and the budget.
CONDITIONS = {
    "right": (True, 1.0, 10),
    "right for half": (True, 0.5, 10),
    "right and long": (True, 1.0, 40),
    "wrong": (False, 1.0, 40),
}


@dataclass(frozen=True)
class Suspected(Problem):
    # For the first variables, where the hunch begins, as a share of the range.
    starts: Vector = field(kw_only=True)


def _suspected(build: Callable[[int], Problem], is_right: bool, share: float, seed: int) -> Problem:
    problem, rng = build(seed), np.random.default_rng([seed, 2])
    optimum = (problem.solution - problem.lower) / (problem.upper - problem.lower)
    starts = (optimum - WIDTH * rng.random(len(optimum))).clip(0, 1 - WIDTH)
    while not is_right and (is_near := abs(starts + WIDTH / 2 - optimum) < WIDTH).any():
        starts[is_near] = rng.uniform(0, 1 - WIDTH, is_near.sum())
    starts = starts[: round(share * len(starts))]
    return Suspected(problem.objective, problem.lower, problem.upper, starts=starts)


def _with_hunch(meter: Meter, seed: int) -> None:
    import asktell

    problem, space = meter.problem, ours.space_of(meter.problem)
    assert isinstance(problem, Suspected)
    for (name, (low, high)), start in zip(dict(space).items(), problem.starts, strict=False):
        likely = (low + (high - low) * np.array([start, start + WIDTH])).clip(low, high)
        space[name] = asktell.Real(low, high, likely=tuple(likely))
    ours.in_order(meter, seed, space=space)


HUNCH = Solver("hunch", "asktell with the hunch", _with_hunch, knows_budget=True)
PLAIN = Solver("plain", "asktell without it", ours.in_order, "asktell", knows_budget=True)


def main(options: Options) -> None:
    problems = {n: e for n, e in lab_problems.chosen(options).items() if "recipe" not in n}
    tasks = []
    for condition in options.conditions_among(CONDITIONS):
        *hunch, budget = CONDITIONS[condition]
        builds = {name: partial(_suspected, each, *hunch) for name, each in problems.items()}
        cases = people.cases(options, builds, TUNING_SEEDS if options.tuning else SEEDS, condition)
        tasks += [Task(solver, case, budget) for case in cases for solver in (PLAIN, HUNCH)]
    results = collect("hunches", tasks, options)
    people.print_ratios("Hunches: digits gained", results, lab.digits, HUNCH, options)
