"""What the suites of COCO's 24 functions share: cases, budgets per dimension, and the report."""

import contextlib
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality import tables
from benchmarks.quality.model import Case, Options, Problem, Solver, Task, UsageError, Vector
from benchmarks.quality.runner import Results

TUNING_INSTANCES = range(1, 6)
REPORTED_INSTANCES = range(6, 11)
TUNING_FUNCTIONS = ("2", "3", "7", "8", "10", "13", "15", "17", "21")
GROUPS = {
    "separable": range(1, 6),
    "moderate conditioning": range(6, 10),
    "high conditioning": range(10, 15),
    "multimodal, global structure": range(15, 20),
    "multimodal, weak structure": range(20, 25),
}
GROUP_OF = {str(function): group for group, members in GROUPS.items() for function in members}


def bbob_problem(function: int, dimension: int, instance: int) -> Problem:
    import ioh

    objective: Any = ioh.get_problem(function, instance, dimension)
    edge = np.full(dimension, 5.0)
    return Problem(objective, -edge, edge, optimum=objective.optimum.y, defined_outside=True)


def best_parameter(problem: Any) -> Vector:
    """COCO gives the optimum of a `cocoex` problem away only as a file in the current folder."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem._best_parameter("print")
        return np.loadtxt("._bbob_problem_best_parameter.txt")


def instances(options: Options) -> Sequence[int]:
    return options.instances or (TUNING_INSTANCES if options.tuning else REPORTED_INSTANCES)


def sample(options: Options) -> Options:
    """For a suite that runs asktell many times over: two instances, and fewer functions to tune."""
    functions = TUNING_FUNCTIONS if options.tuning else tuple(GROUP_OF)
    chosen = options.instances or instances(options)[:2]
    return replace(options, functions=options.functions or functions, instances=chosen)


def for_peers(options: Options) -> Options:
    """While asktell is tuned, the peers' cached runs on the reported instances are its guide."""
    return replace(options, tuning=False, instances=()) if options.tuning else options


def cases(
    options: Options,
    dimensions: Sequence[int],
    build: Callable[[int, int, int], Problem] = bbob_problem,
) -> list[Case]:
    """The cases that the options select. Instances vary slowest, so a part is a fair sample."""
    if unknown := [name for name in options.functions if name not in GROUP_OF]:
        raise UsageError(f"The functions are numbered 1 to 24, not {unknown[0]!r}.")
    return [
        Case(
            f"f{function} d{dimension} i{instance}",
            f"f{function} d{dimension}",
            partial(build, int(function), dimension, instance),
            {
                "function": f"f{function}",
                "group": GROUP_OF[function],
                "dimension": dimension,
                "instance": instance,
            },
        )
        for instance in instances(options)
        for dimension in options.dimensions or dimensions
        for function in options.functions or GROUP_OF
    ]


def tasks(solvers: Sequence[Solver], chosen: Sequence[Case], budgets: Sequence[int]) -> list[Task]:
    """`budgets` are evaluations per dimension."""
    return [
        Task(solver, case, budget * int(case.labels["dimension"]))
        for solver in solvers
        for case in chosen
        for budget in budgets
    ]


def per_dimension(task: Task) -> int:
    return task.budget // int(task.case.labels["dimension"])


def within(limits: Mapping[Solver, Sequence[tuple[int, int, int]]]) -> Callable[[Task], bool]:
    """Whether a task is affordable, given each peer's (dimension, budget, instance) limits."""

    def affordable(task: Task) -> bool:
        size = task.case.labels["dimension"], per_dimension(task), task.case.labels["instance"]
        return any(np.less_equal(size, limit).all() for limit in limits[task.solver])

    return affordable


def columns(results: Results) -> dict[str, tables.Scores]:
    """The share of targets reached, for each budget."""
    by_budget = tables.scores_by(results, tables.share_of_targets, per_dimension)
    return {f"{budget} d": by_budget[budget] for budget in sorted(by_budget)}


def _print_partial_peers(
    overall: Mapping[str, tables.Scores], by_dimension: Mapping[int, Mapping[str, tables.Scores]]
) -> None:
    """The table of all dimensions must not hide a peer that is too slow for the largest."""
    absent = dict.fromkeys(
        f"{solver.name} at {budget}"
        for part in by_dimension.values()
        for budget, scores in part.items()
        for solver in scores
        if solver not in overall[budget]
    )
    if absent:
        print(f"Not run in every dimension, so counted only below: {', '.join(absent)}.\n")


def report(title: str, results: Results, options: Options) -> None:
    dimensions = sorted({int(task.case.labels["dimension"]) for task in results})
    title = f"{title}: share of the 51 targets reached"
    if options.tuning:
        print(f"{tables.OTHER_CASES} asktell is on tuning instances, the peers on reported ones.\n")
    overall = columns(results)
    tables.print_summary(f"{title}, d = {', '.join(map(str, dimensions))}", overall, results)
    parts = {
        dimension: {t: run for t, run in results.items() if t.case.labels["dimension"] == dimension}
        for dimension in (dimensions if len(dimensions) > 1 else [])
    }
    _print_partial_peers(overall, {dimension: columns(part) for dimension, part in parts.items()})
    for dimension, part in parts.items():
        tables.print_summary(f"d = {dimension}", columns(part), results)
    for budget, scores in overall.items() if options.detail else []:
        for label in ("group", "function"):
            rows = tables.split(scores, label)
            tables.print_breakdown(f"By {label}, at {budget}", label, rows, results)
    if options.plot:
        from benchmarks.quality.plot import draw_run_lengths

        draw_run_lengths(title, results, options.plot)
