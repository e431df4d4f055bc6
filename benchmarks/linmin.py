"""`linmin` against SciPy's bounded Brent, on [0, 1].

Both get the same tolerance. A line counts as found if the result is within twice the tolerance of
the global minimum, or as low as the function is there.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from asktell.search import linmin

Function = Callable[[float], float]


class Case(NamedTuple):
    family: str
    function: Function
    minimum: float


class Run(NamedTuple):
    t: float
    evaluations: int


ONE_VALLEY: dict[str, Callable[[float, float], float]] = {
    "parabola": lambda k, x: k * x * x,
    "cosh": lambda k, x: math.cosh(k * x),
    "quartic": lambda k, x: x**4,
    "kink": lambda k, x: max(k * x, -x),
    "cusp": lambda k, x: math.sqrt(abs(x)),
    "lopsided": lambda k, x: math.exp(k * x) - k * x,
    "well": lambda k, x: -math.exp(-((2 * k * x) ** 2)),
    "Lorentzian": lambda k, x: -1 / (1 + (3 * k * x) ** 2),
}


def _shifted(shape: Callable[[float, float], float], k: float, centre: float, t: float) -> float:
    return shape(k, t - centre)


def _waves(periods: float, bowl: float, centre: float, t: float) -> float:
    x = t - centre
    return bowl * x * x + 1 - math.cos(2 * math.pi * periods * x)


def one_valley(count: int, seed: int) -> Iterator[Case]:
    """Every shape with its minimum inside, and with it beyond an end for one line in four."""
    rng = np.random.default_rng(seed)
    for name, shape in ONE_VALLEY.items():
        for index in range(count):
            k, centre = rng.uniform(1, 6), rng.uniform(0.01, 0.99)
            if index % 4 == 3:
                centre = round(centre) + (centre - 0.5) / 2
            end = min(max(centre, 0), 1)
            family = name if end == centre else "minimum on the edge"
            yield Case(family, partial(_shifted, shape, k, centre), end)


def several_valleys(count: int, seed: int) -> Iterator[Case]:
    rng = np.random.default_rng(seed)
    for _ in range(count):
        waves = partial(_waves, rng.uniform(2, 4), rng.uniform(1, 4), at := rng.uniform(0.05, 0.95))
        yield Case("2 to 4 valleys", waves, at)


def rastrigin(count: int, seed: int) -> Iterator[Case]:
    rng = np.random.default_rng(seed)
    for _ in range(count):
        waves = partial(_waves, rng.uniform(8, 12), 10, at := rng.uniform(0.05, 0.95))
        yield Case("Rastrigin, 8 to 12 valleys", waves, at)


def run_linmin(function: Function, tol: float, thorough: bool = False) -> Run:
    search, evaluations = linmin(0, 1, tol=tol, thorough=thorough), 1
    t = next(search)
    try:
        while True:
            t = search.send(function(t))
            evaluations += 1
    except StopIteration as stop:
        return Run(stop.value.t, evaluations)


def run_brent(function: Function, tol: float) -> Run:
    result = minimize_scalar(function, bounds=(0, 1), method="bounded", options={"xatol": tol})
    return Run(result.x, result.nfev)


def found(case: Case, run: Run, tol: float) -> bool:
    near = abs(run.t - case.minimum) <= 2 * tol
    return near or case.function(run.t) <= case.function(case.minimum)


def main(tol: float = 1e-4, count: int = 200, seed: int = 2) -> None:
    solvers = {
        "Brent": run_brent,
        "linmin": run_linmin,
        "thorough linmin": partial(run_linmin, thorough=True),
    }
    families: dict[str, list[Case]] = {}
    for make in (one_valley, several_valleys, rastrigin):
        for case in make(count, seed):
            families.setdefault(case.family, []).append(case)
    print(f"Mean evaluations, and the share of minima found, at a tolerance of {tol:g}.\n")
    print("| lines | count |", " | ".join(solvers), "| linmin / Brent |")
    print("|---|" + "---:|" * (len(solvers) + 2))
    for family, cases in families.items():
        cells, costs = [], []
        for solve in solvers.values():
            runs = [solve(case.function, tol) for case in cases]
            share = np.mean([found(case, run, tol) for case, run in zip(cases, runs, strict=True)])
            costs.append(np.mean([run.evaluations for run in runs]))
            cells.append(f"{costs[-1]:.1f} ({share:.0%})")
        print(f"| {family} | {len(cases)} |", " | ".join(cells), f"| {costs[1] / costs[0]:.2f} |")


if __name__ == "__main__":
    main()
