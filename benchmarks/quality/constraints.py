"""Measured constraints: three classical designs, and COCO's bbob-constrained.

One evaluation measures the value and all constraints at one point. Only points that meet every
constraint count, and no solver is given a feasible start.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from benchmarks.quality import coco, constrained_problems, named, ours, tables
from benchmarks.quality.constrained_problems import Measured
from benchmarks.quality.model import Case, Meter, Options, Problem, Solver, Task, Vector
from benchmarks.quality.peers import EDGE, FIRST_STEP, START_EDGE
from benchmarks.quality.runner import collect

DESIGN_BUDGETS = (60, 300, 2000)
SEEDS = 3
DIMENSIONS = (2, 5)
BUDGETS = (100,)
# The 54 functions are nine objectives with six numbers of constraints each.
FUNCTIONS = range(1, 55)
TUNING_FUNCTIONS = (4, 11, 18, 19, 26, 33, 40, 44, 51)
OBJECTIVES = (
    "sphere",
    "ellipsoid",
    "slope",
    "rotated ellipsoid",
    "discus",
    "bent cigar",
    "different powers",
    "Rastrigin",
    "rotated Rastrigin",
)
# COBYQA ends on either side of a boundary, so it is told of one that lies so far further in.
SAFETY = 1e-9
SCALED_SAFETY = 1e-12


@dataclass(frozen=True)
class Constrained(Problem):
    """Its `objective`, which the meter scores, is +inf where a constraint is broken."""

    measure: Callable[[Vector], Measured] = field(kw_only=True)


def _constrained(
    measure: Callable[[Vector], Measured],
    lower: list[float],
    upper: list[float],
    optimum: float,
    unit: float,
    integers: tuple[int, ...] = (),
) -> Constrained:
    def objective(x: Vector) -> float:
        value, excesses = measure(x)
        return value / unit if max(excesses) <= 0 else math.inf

    box = np.array(lower, dtype=float), np.array(upper, dtype=float)
    return Constrained(objective, *box, integers, optimum=optimum / unit, measure=measure)


def _design(
    measure: Callable[[Vector], Measured],
    lower: list[float],
    upper: list[float],
    optimum: float,
    integers: tuple[int, ...],
    seed: int,
) -> Constrained:
    """Its targets are relative errors."""
    return _constrained(measure, lower, upper, optimum, abs(optimum), integers)


_d = constrained_problems
REPORTED = {
    "hs71": partial(_design, _d.hock_schittkowski_71, [1] * 4, [5] * 4, 17.0140172892, ()),
    "welded-beam": partial(_design, _d.welded_beam, [0.1] * 4, [2, 10, 10, 2], 1.7248523086, ()),
    "pressure-vessel": partial(
        _design, _d.pressure_vessel, [1, 1, 10, 10], [99, 99, 200, 200], 6059.714335, (0, 1)
    ),
}
TUNING = {
    "spring": partial(_design, _d.spring, [0.05, 0.25, 2], [2, 1.3, 15], 0.012665232788, ()),
    "crescent": partial(_design, _d.crescent, [13, 0], [100, 100], -6961.81387558, ()),
    "heat-exchanger": partial(
        _design,
        _d.heat_exchanger,
        [100, 1e3, 1e3] + [10] * 5,
        [1e4] * 3 + [1e3] * 5,
        7049.24802053,
        (),
    ),
    "speed-reducer": partial(
        _design,
        _d.speed_reducer,
        [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5],
        [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5],
        2994.47106615,
        (2,),
    ),
}


def _bbob(function: int, dimension: int, instance: int) -> Constrained:
    import cocoex

    selection = f"dimensions:{dimension} function_indices:{function}"
    suite = cocoex.Suite("bbob-constrained", f"instances:{instance}", selection)
    problem = suite.get_problem(0)

    # The suite owns the problem's memory, so it has to live as long.
    def measure(x: Vector, _owner: object = suite) -> Measured:
        return float(problem(x)), problem.constraint(x).tolist()

    optimum = float(problem(coco.best_parameter(problem)))
    return _constrained(measure, problem.lower_bounds, problem.upper_bounds, optimum, 1.0)


def _measuring(meter: Meter) -> Callable[[Vector], Measured]:
    problem = meter.problem
    assert isinstance(problem, Constrained)

    def measure(x: Vector) -> Measured:
        meter(x)
        return problem.measure(x)

    return measure


def _auto(meter: Meter, seed: int) -> None:
    from asktell import Optimizer

    measure = _measuring(meter)
    optimizer = Optimizer(ours.space_of(meter.problem), budget=meter.budget, seed=seed)
    for candidate in optimizer:
        value, excesses = measure(candidate.x)
        optimizer.tell(candidate, value, constraints=excesses)


def _for_peers(meter: Meter) -> Callable[[Vector], Measured]:
    """On [-5, 5] in each variable, with integers rounded. A point seen before costs nothing."""
    problem, measure, seen = meter.problem, _measuring(meter), {}
    centre, scale = (
        (problem.lower + problem.upper) / 2,
        (problem.upper - problem.lower) / (2 * EDGE),
    )

    def rescaled(point: Vector) -> Measured:
        x = centre + scale * point
        x = np.where(problem.whole, np.rint(x), x).clip(problem.lower, problem.upper)
        if x.tobytes() not in seen:
            seen[x.tobytes()] = measure(x)
        return seen[x.tobytes()]

    return rescaled


def _typical_sizes(problem: Problem, seed: int) -> Vector:
    """Of each constraint, from evaluations that are not charged: as a user might know them."""
    assert isinstance(problem, Constrained)
    xs = np.random.default_rng(seed).uniform(problem.lower, problem.upper, (50, len(problem.lower)))
    return np.median(np.abs([problem.measure(x)[1] for x in xs]), axis=0)


def _cobyqa(meter: Meter, seed: int, *, scaled: bool = False) -> None:
    from scipy.optimize import NonlinearConstraint, minimize

    measure, size, rng = _for_peers(meter), len(meter.problem.lower), np.random.default_rng(seed)
    sizes = _typical_sizes(meter.problem, seed) if scaled else 1.0
    safety = SCALED_SAFETY if scaled else SAFETY
    while True:
        minimize(
            lambda x: measure(x)[0],
            rng.uniform(-START_EDGE, START_EDGE, size),
            method="COBYQA",
            bounds=[(-EDGE, EDGE)] * size,
            constraints=NonlinearConstraint(
                lambda x: np.divide(measure(x)[1], sizes), -np.inf, -safety
            ),
            options={
                "initial_tr_radius": FIRST_STEP,
                "final_tr_radius": 1e-10,
                "feasibility_tol": safety,
            },
        )


def _augmented_lagrangian(meter: Meter, seed: int) -> None:
    import cma

    measure, size, rng = _for_peers(meter), len(meter.problem.lower), np.random.default_rng(seed)
    population = 4 + int(3 * math.log(size))
    while True:
        options = {
            "verbose": -9,
            "seed": int(rng.integers(1, 2**30)),
            "bounds": [-EDGE, EDGE],
            "popsize": population,
        }
        fitness = cma.ConstrainedFitnessAL(
            lambda x: measure(x)[0], lambda x: measure(x)[1], logging=0
        )
        start = rng.uniform(-START_EDGE, START_EDGE, size)
        cma.CMAEvolutionStrategy(start, FIRST_STEP, options | {"tolstagnation": 0}).optimize(
            fitness, callback=fitness.update
        )
        population *= 2


SOLVERS = (
    Solver("cobyqa", "SciPy COBYQA, restarted", _cobyqa, "scipy"),
    Solver("cobyqa-scaled", "COBYQA, constraints scaled", partial(_cobyqa, scaled=True), "scipy"),
    Solver("cma-al", "pycma augmented Lagrangian, restarted", _augmented_lagrangian, "cma"),
    Solver("auto", ours.AUTO.title, _auto, knows_budget=True),
)


def _designs(options: Options) -> None:
    cases = named.cases(options, TUNING if options.tuning else REPORTED, SEEDS)
    budgets = options.budgets or DESIGN_BUDGETS
    tasks = [Task(s, case, budget) for case in cases for s in SOLVERS for budget in budgets]
    results = collect("constraints", tasks, options)
    rows = tables.scores_by(
        results, tables.share_of_targets, lambda t: f"{t.case.family}, {t.budget}"
    )
    tables.print_breakdown(
        "Designs: share of the 51 targets reached", "problem, evaluations", rows, results
    )


def _suite(options: Options) -> None:
    functions = [int(name) for name in options.functions if name.isdecimal()]
    usual = TUNING_FUNCTIONS if options.tuning else FUNCTIONS
    cases = [
        Case(
            f"f{function} d{dimension} i{instance}",
            f"f{function} d{dimension}",
            partial(_bbob, function, dimension, instance),
            {
                "function": f"f{function}",
                "group": OBJECTIVES[(function - 1) // 6],
                "dimension": dimension,
                "instance": instance,
            },
        )
        for instance in options.instances or coco.instances(options)[: 5 if options.full else 1]
        for dimension in options.dimensions or DIMENSIONS
        for function in functions or usual
    ]
    tasks = coco.tasks(SOLVERS, cases, options.budgets or BUDGETS)
    coco.report("bbob-constrained", collect("constraints", tasks, options), options)


def main(options: Options) -> None:
    """--functions takes the numbers of bbob-constrained, from 1 to 54, or else designs' names."""
    are_numbers = [name.isdecimal() for name in options.functions]
    if not any(are_numbers):
        _designs(options)
    if all(are_numbers):
        _suite(options)
