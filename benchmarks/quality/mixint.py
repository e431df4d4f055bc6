"""COCO's bbob-mixint: the 24 functions with four variables in five made integers."""

import numpy as np

from benchmarks.quality import coco, ours
from benchmarks.quality.model import Options, Problem, UsageError, Vector
from benchmarks.quality.optuna_peers import TPE
from benchmarks.quality.peers import CMA_MARGIN, RANDOM
from benchmarks.quality.runner import collect

DIMENSIONS = (5, 10)
BUDGETS = (20, 200, 2000)
SUITE_DIMENSIONS = (5, 10, 20, 40, 80, 160)
LARGEST_BUDGET_OF_TPE = 20
# Without --full: (largest dimension, largest budget, last instance).
AFFORDABLE = {
    RANDOM: [(10, 2000, 6)],
    TPE: [(10, 20, 7)],
    CMA_MARGIN: [(10, 2000, 10)],
}


def problem(function: int, dimension: int, instance: int) -> Problem:
    import cocoex

    selection = f"dimensions:{dimension} function_indices:{function}"
    suite = cocoex.Suite("bbob-mixint", f"instances:{instance}", selection)
    objective = suite.get_problem(0)
    best = coco.best_parameter(objective)

    # The suite owns the problem's memory, so it has to live as long.
    def value(x: Vector, _owner: object = suite) -> float:
        return float(objective(x))

    return Problem(
        value,
        np.array(objective.lower_bounds),
        np.array(objective.upper_bounds),
        integers=tuple(range(objective.number_of_integer_variables)),
        optimum=float(objective(best)),
    )


def main(options: Options) -> None:
    if not set(options.dimensions) <= set(SUITE_DIMENSIONS):
        raise UsageError(f"bbob-mixint has only the dimensions {SUITE_DIMENSIONS}.")
    budgets = options.budgets or BUDGETS
    peer_cases = coco.cases(coco.for_peers(options), DIMENSIONS, problem)
    tasks = [
        task
        for task in coco.tasks([RANDOM, TPE, CMA_MARGIN], peer_cases, budgets)
        if task.solver != TPE or coco.per_dimension(task) <= LARGEST_BUDGET_OF_TPE
    ]
    solvers = [ours.AUTO, *ours.variants(options)]
    tasks += coco.tasks(solvers, coco.cases(options, DIMENSIONS, problem), budgets)
    coco.report("bbob-mixint", collect("mixint", tasks, options, coco.within(AFFORDABLE)), options)
