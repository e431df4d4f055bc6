"""Least squares, where every solver is told the residuals: exact, or printed to six digits.

The Moré-Wild problems have one basin that matters, and the others several. All solvers have the
same start and box, and the peers restart from random points. The score is the share of the 51
targets that the true sum of squares reaches at the point with the best reading.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.quality import fit_problems, more_wild, named, ours, tables
from benchmarks.quality.fit_problems import Fit, FitMeter
from benchmarks.quality.model import Case, Meter, Options, Solver, Task, Vector
from benchmarks.quality.runner import Results, collect

# In multiples of d + 1 evaluations.
BUDGETS = (5, 10, 50)
SEEDS = {"one basin": 2, "several basins": 6}
DIGITS = {"exact": None, "6-digits": 6}


def _auto(meter: Meter, seed: int) -> None:
    assert isinstance(meter, FitMeter)
    optimizer = ours.start(meter, seed, least_squares=True)
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, meter.residuals(candidate.x))


def _restarted(solve: Callable[[FitMeter, Vector], object], meter: Meter, seed: int) -> None:
    assert isinstance(meter, FitMeter) and meter.problem.x0 is not None
    np.random.seed(seed)  # noqa: NPY002  DFO-LS draws from the global stream.
    rng, start = np.random.default_rng(seed), meter.problem.x0
    while True:
        solve(meter, start)
        start = meter.problem.random_points(1, rng)[0]


def _dfo_ls(meter: FitMeter, start: Vector, *, rhoend: float = 1e-8) -> object:
    """In the unit cube, as its manual advises for a box, and tight enough for the last target."""
    import dfols

    problem = meter.problem
    return dfols.solve(
        meter.residuals,
        start,
        bounds=(problem.lower, problem.upper),
        scaling_within_bounds=True,
        rhoend=rhoend,
        maxfun=meter.budget + 1,
        user_params={"model.abs_tol": 1e-20},
        do_logging=False,
    )


def _scipy(meter: FitMeter, start: Vector, *, step: float | None = None) -> object:
    from scipy.optimize import least_squares

    low, width = meter.problem.lower, meter.problem.upper - meter.problem.lower
    # In [1, 2], since its differences are in proportion to a variable.
    return least_squares(
        lambda unit: meter.residuals(low + (unit - 1) * width),
        1 + (start - low) / width,
        bounds=(1, 2),
        diff_step=step,
        ftol=1e-12,
        xtol=1e-12,
        gtol=None,
    )


AUTO = Solver("auto", 'asktell "auto"', _auto, knows_budget=True)
PEERS = (
    Solver("dfo-ls", "DFO-LS", partial(_restarted, _dfo_ls), package="DFO-LS"),
    # It restarts sooner, which suits several basins.
    Solver(
        "dfo-ls-1e-5",
        "DFO-LS, rhoend=1e-5",
        partial(_restarted, partial(_dfo_ls, rhoend=1e-5)),
        package="DFO-LS",
    ),
    Solver("scipy", "SciPy least_squares", partial(_restarted, _scipy), package="scipy"),
    Solver(
        "scipy-1e-4",
        "SciPy least_squares, diff_step=1e-4",
        partial(_restarted, partial(_scipy, step=1e-4)),
        package="scipy",
    ),
)


def _printed(build: Callable[[], Fit], digits: int | None) -> Fit:
    return replace(build(), digits=digits)


def cases(options: Options) -> list[Case]:
    single = more_wild.TUNING if options.tuning else more_wild.REPORTED
    sets = {
        "one basin": single,
        "several basins": fit_problems.TUNING if options.tuning else fit_problems.REPORTED,
    }
    both = {**sets["one basin"], **sets["several basins"]}
    found = []
    for case in named.cases(options, both, max(SEEDS.values())):
        kind = "one basin" if case.family in single else "several basins"
        if options.instances or int(case.labels["instance"]) <= SEEDS[kind]:
            for name in options.conditions_among(DIGITS):
                build = partial(_printed, case.build, DIGITS[name])  # type: ignore[arg-type]
                labels = {**case.labels, "condition": f"{kind}, {name}"}
                found.append(Case(f"{case.key} {name}", case.family, build, labels))
    return found


def main(options: Options) -> None:
    tasks = [
        Task(solver, case, budget * (int(case.labels["dimension"]) + 1))
        for solver in (*PEERS, AUTO)
        for case in cases(options)
        for budget in options.budgets or BUDGETS
    ]
    results = collect("fits", tasks, options)
    parts: dict[tuple[str, int], Results] = defaultdict(dict)
    for task, run in results.items():
        budget = task.budget // (int(task.case.labels["dimension"]) + 1)
        parts[str(task.case.labels["condition"]), budget][task] = run
    rows = {
        f"{condition}, {budget} (d + 1)": tables.scores_of(
            parts[condition, budget], tables.share_of_targets, lambda _: True
        )
        for condition, budget in sorted(parts)
    }
    tables.print_breakdown("Least squares: share of the 51 targets reached", "work", rows, results)
    for name, scores in rows.items() if options.detail else []:
        tables.print_breakdown(name, "function", tables.split(scores, "function"), results)
