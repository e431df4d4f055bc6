"""Spaces in which choices decide which variables exist: scikit-learn pipelines, and random trees.

A pipeline's loss is its squared error in 3-fold cross-validation, as a share of the target's
variance, on data that come with scikit-learn. A tree's is 0 at its optimum, and 1 at the median
random point. TPE draws each variable where it exists, and models those that go together as a group.
asktell's run ends with an error if it repeats a model, beyond the two repeats of its noise test.
"""

import functools
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.quality import named, ours, tables
from benchmarks.quality.model import Meter, Options, Problem, Solver, Task, Vector
from benchmarks.quality.runner import collect

BUDGETS = (30, 100)
SEEDS = 10


class Node(NamedTuple):
    """A variable. A choice's bounds are its first and last index. Parents come first."""

    low: float
    high: float
    kind: str = "real"
    parent: str | None = None
    under: tuple[int, ...] = ()


@dataclass(frozen=True)
class Tree(Problem):
    """In `x`, a variable that does not exist is NaN."""

    nodes: Mapping[str, Node] = field(kw_only=True)


def _drawn(nodes: Mapping[str, Node], draw: Callable[[str, Node], float]) -> Vector:
    point: dict[str, float] = {}
    for name, node in nodes.items():
        exists = node.parent is None or point[node.parent] in node.under
        point[name] = draw(name, node) if exists else math.nan
    return np.array(list(point.values()), dtype=float)


def _at_random(nodes: Mapping[str, Node], rng: np.random.Generator) -> Vector:
    def draw(_: str, node: Node) -> float:
        if node.kind == "real":
            return rng.uniform(node.low, node.high)
        return float(rng.integers(int(node.low), int(node.high) + 1))

    return _drawn(nodes, draw)


def _problem(nodes: Mapping[str, Node], objective: Callable[[Vector], float]) -> Tree:
    lower, upper = np.array([node[:2] for node in nodes.values()], dtype=float).T
    return Tree(objective, lower, upper, nodes=nodes)


def _tree(depth: int, width: int, seed: int) -> Problem:
    """Each branch has its own cost and one or two reals. Two reals are shared by all branches,
    and their best values shift a little from one to the next."""
    rng, nodes = np.random.default_rng([depth, width, seed]), {"s0": Node(0, 1), "s1": Node(0, 1)}
    tolls: dict[str, Vector] = {}

    def grow(name: str, level: int, parent: str | None, under: tuple[int, ...]) -> None:
        nodes[name] = Node(0, width - 1, "choice", parent, under)
        tolls[name] = rng.permutation(np.linspace(0, 0.3 / level, width))
        for branch in range(width):
            if level < depth:
                grow(f"{name}{branch}", level + 1, name, (branch,))
            for count in range(1 if level < depth else rng.integers(1, 3)):
                nodes[f"{name}{branch}r{count}"] = Node(0, 1, "real", name, (branch,))

    grow("c", 1, None, ())
    centres, weights = rng.uniform(0.15, 0.85, len(nodes)), rng.uniform(1, 4, len(nodes))
    is_real = np.array([node.kind == "real" for node in nodes.values()])
    shifts = rng.uniform(-0.1, 0.1, (width, 2))

    def loss(x: Vector) -> float:
        offsets = x - centres
        offsets[:2] -= shifts[int(x[2])]
        bowl = np.nansum((weights * offsets**2)[is_real])
        chosen = zip(nodes, x, strict=True)
        toll = sum(tolls[name][int(at)] for name, at in chosen if name in tolls and at >= 0)
        return float(toll + bowl / (1 + bowl))

    typical = np.median([loss(_at_random(nodes, rng)) for _ in range(200)])
    return _problem(nodes, lambda x: loss(x) / typical)


# A real is a logarithm to base 10.
PIPELINE = {
    "scaler": Node(0, 2, "choice"),
    "reduce": Node(0, 1, "choice"),
    "components": Node(2, 9, "integer", "reduce", (1,)),
    "model": Node(0, 3, "choice"),
    "alpha": Node(-4, 3, "real", "model", (0,)),
    "C": Node(-2, 1.5, "real", "model", (1,)),
    "epsilon": Node(-2, 0, "real", "model", (1,)),
    "kernel": Node(0, 1, "choice", "model", (1,)),
    "gamma": Node(-3, 1, "real", "kernel", (0,)),
    "degree": Node(1, 3, "integer", "kernel", (1,)),
    "neighbours": Node(1, 40, "integer", "model", (2,)),
    "weights": Node(0, 1, "choice", "model", (2,)),
    "depth": Node(1, 10, "integer", "model", (3,)),
    "leaf": Node(1, 30, "integer", "model", (3,)),
}


def _regressor(p: Mapping[str, Any]) -> Any:
    from sklearn import linear_model, neighbors, svm, tree

    if p["model"] == 0:
        return linear_model.Ridge(10 ** p["alpha"])
    if p["model"] == 1:
        shape = {"gamma": 10 ** p["gamma"]} if "gamma" in p else {"degree": int(p["degree"])}
        kernel = ("rbf", "poly")[int(p["kernel"])]
        sizes = {"C": 10 ** p["C"], "epsilon": 10 ** p["epsilon"]}
        return svm.SVR(kernel=kernel, coef0=1, max_iter=5000, **sizes, **shape)
    if p["model"] == 2:
        weights = ("uniform", "distance")[int(p["weights"])]
        return neighbors.KNeighborsRegressor(int(p["neighbours"]), weights=weights)
    sizes = {"max_depth": int(p["depth"]), "min_samples_leaf": int(p["leaf"])}
    return tree.DecisionTreeRegressor(random_state=0, **sizes)


def _pipeline(data: str, seed: int) -> Problem:
    from sklearn import datasets, decomposition, preprocessing

    rng = np.random.default_rng([seed, *data.encode()])
    features, target = getattr(datasets, f"load_{data}")(return_X_y=True)
    rows = rng.permutation(len(target))[:300]
    features, target = features[rows], (target[rows] - target.mean()) / target.std()
    scalers = preprocessing.StandardScaler, preprocessing.MinMaxScaler, preprocessing.RobustScaler

    @functools.cache
    def fold(index: int, scaler: float, components: float | None) -> tuple[Vector, ...]:
        is_tested = np.arange(len(target)) % 3 == index
        table = scalers[int(scaler)]().fit(features[~is_tested]).transform(features)
        if components:
            reducer = decomposition.PCA(int(components), svd_solver="full")
            table = reducer.fit(table[~is_tested]).transform(table)
        return table[~is_tested], target[~is_tested], table[is_tested], target[is_tested]

    def error(x: Vector) -> float:
        p = {name: value for name, value in zip(PIPELINE, x, strict=True) if value == value}
        squares = []
        for index in range(3):
            known, told, tested, truth = fold(index, p["scaler"], p.get("components"))
            with warnings.catch_warnings(action="ignore"):
                squares.append(
                    np.mean((_regressor(p).fit(known, told).predict(tested) - truth) ** 2)
                )
        return float(np.mean(squares))

    return _problem(PIPELINE, error)


REPORTED = {
    "diabetes": functools.partial(_pipeline, "diabetes"),
    "breast-cancer": functools.partial(_pipeline, "breast_cancer"),
    "tree-3x2": functools.partial(_tree, 3, 2),
    "tree-1x6": functools.partial(_tree, 1, 6),
}
TUNING = {
    "wine": functools.partial(_pipeline, "wine"),
    "tree-2x2": functools.partial(_tree, 2, 2),
    "tree-2x3": functools.partial(_tree, 2, 3),
}


def _nodes_of(meter: Meter) -> Mapping[str, Node]:
    assert isinstance(meter.problem, Tree)
    return meter.problem.nodes


def _random(meter: Meter, seed: int) -> None:
    rng = np.random.default_rng(seed)
    while True:
        meter(_at_random(_nodes_of(meter), rng))


def _tpe(meter: Meter, seed: int) -> None:
    import optuna

    def draw(trial: Any, name: str, node: Node) -> Any:
        if node.kind == "choice":
            return trial.suggest_categorical(name, range(int(node.high) + 1))
        suggest = trial.suggest_int if node.kind == "integer" else trial.suggest_float
        return suggest(name, node.low, node.high)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True)
    study = optuna.create_study(sampler=sampler)
    while True:
        trial = study.ask()
        study.tell(trial, meter(_drawn(_nodes_of(meter), functools.partial(draw, trial))))


def _asktell(meter: Meter, seed: int) -> None:
    import asktell

    space: dict[str, Any] = {}
    for name, (low, high, kind, parent, under) in _nodes_of(meter).items():
        when = parent and {parent: list(under)}
        if kind == "choice":
            space[name] = asktell.Choice(list(range(int(high) + 1)), when=when)
        else:
            space[name] = getattr(asktell, kind.title())(low, high, when=when)
    optimizer, seen = asktell.Optimizer(space, budget=meter.budget, seed=seed), set()
    for candidate in optimizer:
        optimizer.tell(candidate, meter(candidate.x))
        if (model := tuple(candidate.params.items())) in seen:
            is_test = optimizer.result().history[candidate.id].stage == "repeat"
            if not is_test or meter.spent - len(seen) > 2:
                raise RuntimeError(f"{candidate.params} was repeated.")
        seen.add(model)


RANDOM = Solver("random", "random search", _random, "numpy")
TPE = Solver("tpe", "Optuna TPE", _tpe, "optuna")
AUTO = replace(ours.AUTO, solve=_asktell)


def main(options: Options) -> None:
    cases = named.cases(options, TUNING if options.tuning else REPORTED, SEEDS)
    budgets = options.budgets or BUDGETS
    tasks = [Task(s, case, n) for s in (RANDOM, TPE, AUTO) for case in cases for n in budgets]
    results = collect("conditional", tasks, options)
    rows = tables.scores_by(
        results, lambda t, run: run.loss(t.budget), lambda t: f"{t.case.family}, {t.budget}"
    )
    shown = tables.solvers_in(rows.values(), results)

    def lead(row: tables.Scores) -> str:
        both = row.get(AUTO, {}).keys() & row.get(TPE, {}).keys()
        return tables.error_cell({case: row[TPE][case] - row[AUTO][case] for case in both}, 4)

    tables.print_table(
        "Conditional spaces: mean least loss, and its standard error",
        ["problem, evaluations", *(solver.name for solver in shown), "auto's lead over tpe"],
        [
            [name, *(tables.error_cell(row.get(s, {}), 4) for s in shown), lead(row)]
            for name, row in rows.items()
        ],
    )
