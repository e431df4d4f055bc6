"""What an option costs when it rules nothing out: BBOB and bbob-mixint, against the plain run.

Each condition has the plain run's problems and seeds. One that needs a start is held to the run
from the same random `x0`, and `when` to the run with the same spare choice. The score is the share
of the 51 targets reached, so with `optima=2` it is that of the best point alone.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from asktell import AtMost, Choice, Limit, Real
from benchmarks.quality import coco, mixint, ours, tables
from benchmarks.quality.model import Meter, Options, Problem, Solver, UsageError, Vector
from benchmarks.quality.runner import collect

SUITES = {"BBOB": ("bbob", coco.bbob_problem), "bbob-mixint": ("mixint", mixint.problem)}
DIMENSIONS = (5,)
BUDGETS = (200,)

Keywords = dict[str, Any]


class Condition(NamedTuple):
    """`keywords` are the `Optimizer`'s, and `readings` are told beside the value."""

    title: str
    keywords: Callable[[Problem], Keywords] = lambda problem: {}
    # A function of the point in the unit cube, and of its value.
    readings: Callable[[Vector, float], dict[str, float]] | None = None
    baseline: str | None = "plain"
    from_x0: bool = False


def _always(**keywords: Any) -> Callable[[Problem], Keywords]:
    return lambda problem: keywords


def _limit(problem: Problem) -> Keywords:
    weights = dict.fromkeys(ours.space_of(problem), 1)
    return {"limits": [Limit(weights, high=float(problem.upper.sum()) + 1)]}


def _at_most(problem: Problem) -> Keywords:
    """A spare variable that can only be 0 leaves room for all the others."""
    space = ours.space_of(problem) | {"spare": Real(0, 0)}
    return {"space": space, "limits": [AtMost(len(problem.lower), list(space))]}


def _forbidden(problem: Problem) -> Keywords:
    """The rule covers only the box's highest corner."""
    bounds = zip(ours.space_of(problem), problem.upper.tolist(), strict=True)
    return {"forbidden": [{name: (high, None) for name, high in bounds}]}


def _spare(variable: Any, problem: Problem) -> Keywords:
    return {"space": ours.space_of(problem) | {"spare": variable}}


def _last_real(problem: Problem, **keywords: Any) -> dict[str, Any]:
    """The space with its last variable, a real one in both suites, declared anew."""
    space = ours.space_of(problem)
    name, (low, high) = space.popitem()
    return space | {name: Real(**{"low": low, "high": high} | keywords)}


def _when(problem: Problem) -> Keywords:
    space = _last_real(problem, when={"spare": ["a", "b"]})
    return {"space": space | {"spare": Choice(["a", "b"])}}


_LOAD = _always(constraints={"load": (None, 1.5)})
CONDITIONS = {
    "plain": Condition("plain", baseline=None),
    "constraint": Condition(
        "a constraint that varies", _LOAD, lambda u, _: {"load": float(np.mean(u**2))}
    ),
    "constant": Condition("a constant constraint", _LOAD, lambda u, _: {"load": 1.0}),
    "limit": Condition("a linear limit", _limit),
    "at-most": Condition("`AtMost`", _at_most),
    "forbidden": Condition("a forbidden rule", _forbidden),
    "veto": Condition("a veto", _always(feasible=lambda point: True)),
    "optima": Condition("`optima=2`", _always(optima=2)),
    "given": Condition(
        "a `given` variable that never changes",
        partial(_spare, Real(0, 1, given=True)),
        lambda u, _: {"spare": 0.5},
    ),
    "patience": Condition("`patience` beyond the budget", _always(patience=10**9)),
    "target": Condition("a target out of reach", _always(target=-1e9)),
    "batch": Condition("`batch_size=4`, asked singly", _always(batch_size=4)),
    "exact": Condition("`noisy=False`", _always(noisy=False)),
    "reproducible": Condition("`reproducible=True`", _always(reproducible=True)),
    "twin": Condition(
        "a second objective that agrees",
        _always(objectives={"value": "min", "twin": "min"}),
        lambda _, value: {"twin": 2 * value},
    ),
    "choice": Condition("a spare choice", partial(_spare, Choice(["a", "b"]))),
    "when": Condition("`when` that always holds", _when, baseline="choice"),
    "x0": Condition("a random `x0`", from_x0=True),
    "max-step": Condition(
        "`max_step` out of reach", _always(max_step=1000), baseline="x0", from_x0=True
    ),
    "open": Condition(
        "a variable with open bounds",
        lambda problem: {"space": _last_real(problem, low=None, high=None)},
        baseline="x0",
        from_x0=True,
    ),
}


def _solve(meter: Meter, seed: int, *, name: str) -> None:
    condition, problem = CONDITIONS[name], meter.problem
    keywords = condition.keywords(problem)
    if condition.from_x0:
        keywords = keywords | {"x0": problem.random_points(1, np.random.default_rng([seed, 1]))[0]}
    optimizer = ours.start(meter, seed, **keywords)
    for candidate in optimizer:
        x = candidate.x[: len(problem.lower)]
        value = meter(x)
        if condition.readings:
            u = (x - problem.lower) / (problem.upper - problem.lower)
            optimizer.tell(candidate, {"value": value, **condition.readings(u, value)})
        else:
            optimizer.tell(candidate, value)


SOLVERS = {
    name: Solver(name, condition.title, partial(_solve, name=name), knows_budget=True)
    for name, condition in CONDITIONS.items()
}


def _cell(scores: tables.Scores, solver: Solver) -> str:
    return tables.against_cell(scores, solver, SOLVERS.get(CONDITIONS[solver.name].baseline or ""))


def main(options: Options) -> None:
    if not set(options.dimensions) <= set(mixint.SUITE_DIMENSIONS):
        raise UsageError(f"bbob-mixint has only the dimensions {mixint.SUITE_DIMENSIONS}.")
    # Every solver here is "auto".
    named = [name for name in options.solvers if name != ours.AUTO.name]
    options = replace(coco.sample(options), solvers=named)
    chosen = options.conditions_among(CONDITIONS)
    needed = {*chosen, *(CONDITIONS[name].baseline for name in chosen)}
    solvers = [solver for name, solver in SOLVERS.items() if name in needed]
    columns = {}
    for title, (suite, build) in SUITES.items():
        cases = coco.cases(options, DIMENSIONS, build)
        tasks = coco.tasks(solvers, cases, options.budgets or BUDGETS)
        results = collect(f"idle-{suite}", tasks, options)
        columns |= {f"{title}, {name}": scores for name, scores in coco.columns(results).items()}
    tables.print_table(
        "Idle options: share of the 51 targets reached, and the ratio to the run without",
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
