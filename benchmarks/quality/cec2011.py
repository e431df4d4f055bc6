"""The 14 real-world problems of CEC2011 that have at most 30 variables, as minionpy ships them.

Their optima are unknown and their scales differ, so each summary is free of scale:

    rank   of the solver's mean value among the solvers', 1 for the best
    gap    of that mean, from 0 at the best run of any solver to 1 at the worst run
    wins   the share of pairs of runs, one of each solver, that asktell wins; a tie is half

A seed changes only the solver. So the peers always have their own seeds, whatever asktell has.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np

from benchmarks.quality import named, ours, rugged, tables
from benchmarks.quality.model import Options, Problem, Solver, Task, Vector
from benchmarks.quality.peers import BIPOP, BITEOPT
from benchmarks.quality.runner import Results, collect

BUDGETS = (2_000, 20_000)
SEEDS = 4
TUNING_SEEDS = 2
PEER_SEEDS = 5
PEERS = (BITEOPT, BIPOP, ours.STORED_MASOTTI)
# Differences below CEC's usual 1e-8 are ties.
DECIMALS = 8
# Stands for a trajectory that cannot be computed.
FAILED = 1e10

# The final values of each solver's runs on one problem.
Values = dict[Solver, list[float]]


def _boxed(value: Callable[[list[float]], float], lower: Vector, upper: Vector) -> Problem:
    def objective(x: Vector) -> float:
        result = value(x.tolist())
        return result if math.isfinite(result) else FAILED

    return Problem(objective, np.array(lower, dtype=float), np.array(upper, dtype=float))


def _cec(number: int, _seed: int) -> Problem:
    from minionpy import CEC2011Functions

    function = CEC2011Functions(number)
    return _boxed(lambda x: function([x])[0], function.lb, function.ub)


def _trajectory(mission: str, _seed: int) -> Problem:
    """From ESA's GTOP database."""
    from fcmaes import astro

    problem = getattr(astro, mission)()
    return _boxed(problem.fun, problem.bounds.lb, problem.bounds.ub)


def _one_landscape(name: str, _seed: int) -> Problem:
    return rugged.TUNING[name](1)


REPORTED = {
    name: partial(_cec, number)
    for number, name in {
        1: "fm-sound-6",
        2: "lennard-jones-30",
        3: "catalyst-blend-1",
        4: "stirred-tank-1",
        5: "tersoff-b-30",
        6: "tersoff-c-30",
        7: "radar-code-20",
        8: "transmission-7",
        10: "antenna-array-12",
        13: "dispatch-6",
        14: "dispatch-13",
        15: "dispatch-15",
        21: "messenger-26",
        22: "cassini2-22",
    }.items()
}
TUNING = {
    "cassini1-6": partial(_trajectory, "Cassini1"),
    "gtoc1-8": partial(_trajectory, "Gtoc1"),
    "sagas-12": partial(_trajectory, "Sagas"),
    "rosetta-22": partial(_trajectory, "Rosetta"),
    "dispatch-40": partial(_cec, 16),
    "cluster-9": partial(_one_landscape, "cluster-9"),
    "tiles-12": partial(_one_landscape, "tiles-12"),
}


def _rank(values: Values, solver: Solver) -> float:
    return 0.5 + len(values) * wins([*map(fmean, values.values())], [fmean(values[solver])])


def _gap(values: Values, solver: Solver) -> float:
    best, worst = min(map(min, values.values())), max(map(max, values.values()))
    return (fmean(values[solver]) - best) / (worst - best) if worst > best else 0.0


def wins(first: Sequence[float], second: Sequence[float]) -> float:
    return float(np.mean(1 - np.sign(np.subtract.outer(first, second))) / 2)


def _by_problem(results: Results, budget: int) -> dict[str, Values]:
    """Without the solvers that lack a problem."""
    scores = tables.scores_of(
        results, lambda _, run: run.loss(budget), lambda t: t.budget == budget
    )
    problems: dict[str, Values] = defaultdict(lambda: defaultdict(list))
    for solver, by_case in scores.items():
        for case, value in by_case.items():
            problems[case.family][solver].append(round(value, DECIMALS))
    return problems


def _report(results: Results, budget: int) -> None:
    problems = _by_problem(results, budget)
    if not problems:
        return
    solvers = list(next(iter(problems.values())))
    pairs = [(a, b) for a in solvers for b in solvers if b.is_peer and not a.is_peer]
    rows = [
        [name]
        + [f"{fmean(values[solver]):.5g}" for solver in solvers]
        + [f"{wins(values[a], values[b]):.2f}" for a, b in pairs]
        for name, values in problems.items()
    ]
    for title, measure in {"mean rank": _rank, "mean gap": _gap}.items():
        means = [fmean(measure(values, s) for values in problems.values()) for s in solvers]
        rows.append([f"**{title}**", *(f"{mean:.2f}" for mean in means), *[""] * len(pairs)])
    shares = [fmean(wins(values[a], values[b]) for values in problems.values()) for a, b in pairs]
    rows.append(["**mean wins**", *[""] * len(solvers), *(f"{share:.2f}" for share in shares)])
    tables.print_table(
        f"Real problems at {budget:,} evaluations: mean value, less is better",
        ["problem", *(s.name for s in solvers), *(f"{a.name} wins, {b.name}" for a, b in pairs)],
        rows,
    )


def main(options: Options) -> None:
    problems, seeds = (TUNING, TUNING_SEEDS) if options.tuning else (REPORTED, SEEDS)
    peer_cases = named.cases(replace(options, instances=()), problems, PEER_SEEDS)
    our_cases = named.cases(options, problems, seeds)
    budgets = options.budgets or BUDGETS
    tasks = [
        Task(solver, case, budget)
        for solver in [*PEERS, ours.AUTO, *ours.variants(options)]
        for case in (peer_cases if solver.is_peer else our_cases)
        for budget in budgets
    ]
    results = collect("cec2011", tasks, options)
    for budget in budgets:
        _report(results, budget)
