"""What an option costs when it rules nothing out: BBOB and bbob-mixint, against the plain run.

Each condition has the plain run's problems and seeds. The score is the share of the 51 targets
reached, so with `optima=2` it is that of the best point alone.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality import coco, mixint, ours, tables
from benchmarks.quality.model import Meter, Options, Solver, UsageError, Vector
from benchmarks.quality.runner import collect

SUITES = {"BBOB": ("bbob", coco.bbob_problem), "bbob-mixint": ("mixint", mixint.problem)}
DIMENSIONS = (5,)
BUDGETS = (200,)
# (functions, instances)
REPORTED = (tuple(coco.GROUP_OF), (6, 7))
TUNING = (("2", "3", "7", "8", "10", "13", "15", "17", "21"), (1, 2))


def _measured(load: Callable[[Vector], float], meter: Meter, seed: int) -> None:
    """`load` is a function of the point in the unit cube, and never above 1."""
    optimizer = ours.start(meter, seed, constraints={"load": (None, 1.5)})
    lower, upper = meter.problem.lower, meter.problem.upper
    for candidate in optimizer:
        measured = {"load": load((candidate.x - lower) / (upper - lower))}
        optimizer.tell(candidate, meter(candidate.x), constraints=measured)


def _mean_square(u: Vector) -> float:
    return float(np.mean(u**2))


def _one(_u: Vector) -> float:
    return 1.0


def _limited(meter: Meter, seed: int) -> None:
    import asktell

    weights = dict.fromkeys(ours.space_of(meter.problem), 1)
    limit = asktell.Limit(weights, high=float(meter.problem.upper.sum()) + 1)
    _with(meter, seed, limits=[limit])


def _allow(_point: Any) -> bool:
    return True


def _with(meter: Meter, seed: int, **keywords: Any) -> None:
    ours.finish(ours.start(meter, seed, **keywords), meter)


def _condition(name: str, title: str, solve: Callable[[Meter, int], None]) -> Solver:
    return Solver(name, title, solve, knows_budget=True)


PLAIN = _condition("plain", "plain", _with)
CONDITIONS = {
    solver.name: solver
    for solver in [
        _condition("constraint", "a constraint that varies", partial(_measured, _mean_square)),
        _condition("constant", "a constant constraint", partial(_measured, _one)),
        _condition("limit", "a linear limit", _limited),
        _condition("veto", "a veto", partial(_with, feasible=_allow)),
        _condition("optima", "`optima=2`", partial(_with, optima=2)),
    ]
}


def _cell(scores: tables.Scores, solver: Solver) -> str:
    cell = tables.mean_cell(scores, solver)
    if solver == PLAIN or not {solver, PLAIN} <= scores.keys():
        return cell
    return f"{cell}, ratio {tables.ratio_cell(scores[solver], scores[PLAIN])}"


def main(options: Options) -> None:
    if not set(options.dimensions) <= set(mixint.SUITE_DIMENSIONS):
        raise UsageError(f"bbob-mixint has only the dimensions {mixint.SUITE_DIMENSIONS}.")
    functions, instances = TUNING if options.tuning else REPORTED
    options = replace(
        options,
        functions=options.functions or functions,
        instances=options.instances or instances,
        # Every solver here is "auto".
        solvers=[name for name in options.solvers if name != ours.AUTO.name],
    )
    solvers = [PLAIN, *(CONDITIONS[name] for name in options.conditions_among(CONDITIONS))]
    columns = {}
    for title, (suite, build) in SUITES.items():
        cases = coco.cases(options, DIMENSIONS, build)
        tasks = coco.tasks(solvers, cases, options.budgets or BUDGETS)
        results = collect(f"idle-{suite}", tasks, options)
        columns |= {f"{title}, {name}": scores for name, scores in coco.columns(results).items()}
    tables.print_table(
        "Idle options: share of the 51 targets reached, and the ratio to the plain run",
        ["condition", *columns],
        [[s.title, *(_cell(scores, s) for scores in columns.values())] for s in solvers],
    )
    for name, scores in columns.items() if options.detail else []:
        tables.print_table(
            f"By function, {name}",
            ["function", *(solver.name for solver in solvers)],
            [
                [function, *(tables.mean_cell(part, solver) for solver in solvers)]
                for function, part in tables.split(scores, "function").items()
            ],
        )
