"""How often a fit's intervals hold the truth, and what a loss gains, beside SciPy.

Each simulated data set has normal errors, and is fitted clean and with a tenth of its points moved
up by 5 to 50 standard deviations. All solvers have the same start and ranges, and a log scale for
the same parameters. asktell has 15 (d + 1) evaluations and is told no scale. SciPy runs until it
stops, and its `f_scale` is set from the true standard deviation, which no user knows.

With --grids one parameter of each set, which enters nonlinearly, lies on a coarse grid instead.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import curve_fit, least_squares

from asktell import Levels, Real, minimize
from asktell.arrays import Array

BUDGET = 15
OUTLYING_SHARE = 0.1
# In true standard deviations: the obvious `f_scale`, and the one of 95% efficiency.
F_SCALES = {"cauchy": (1.0, 2.385), "huber": (1.345,)}
# Of a grid, in standard errors of its parameter. It has up to this many levels to each side.
STEPS, SIDE = (2, 8, 24), 4
# Its data sets take turns with these multiples of the budget.
GRID_BUDGETS = (1, 4)


class Problem(NamedTuple):
    model: Callable[[Array, Array], Array]
    times: Array
    deviation: float
    truth: list[float]
    space: list[Real]
    # The parameter that gets a grid.
    gridded: int


def log(low: float, high: float) -> Real:
    return Real(low, high, log=True)


PROBLEMS = {
    "dose and response": Problem(
        lambda t, x: x[0] + x[1] / (1 + (x[2] / t) ** x[3]),
        np.geomspace(1e-9, 1e-4, 12).repeat(2),
        400,
        [2000, 12000, 3e-7, 1.1],
        [Real(0, 1e4), Real(1e3, 1e5), log(1e-9, 1e-4), Real(0.2, 5)],
        2,
    ),
    "two lifetimes": Problem(
        lambda t, x: x[0] * np.exp(-t / x[1]) + x[2] * np.exp(-t / x[3]),
        np.geomspace(0.05, 40, 40),
        0.01,
        [0.7, 0.8, 0.4, 9],
        [log(0.01, 10), log(0.05, 3), log(0.01, 10), log(3, 100)],
        1,
    ),
    "growth": Problem(
        lambda t, x: x[0] * np.exp(-np.exp(-x[1] * (t - x[2]))),
        np.linspace(0, 30, 20),
        3e7,
        [1e9, 0.3, 10],
        [log(1e7, 1e11), log(0.01, 10), Real(0, 30)],
        2,
    ),
    "ringing": Problem(
        lambda t, x: x[0] * np.exp(-x[1] * t) * np.cos(x[2] * t + x[3]) + x[4],
        np.linspace(0, 5, 100),
        2e-4,
        [3e-3, 0.5, 2.5, 0.4, 1e-3],
        [log(1e-4, 0.1), log(0.02, 5), Real(1, 4), Real(-2, 2), Real(-0.01, 0.01)],
        2,
    ),
    "resonance": Problem(
        lambda t, x: x[0] / (1 + ((t - x[1]) / x[2]) ** 2),
        np.linspace(40, 60, 30),
        0.06,
        [1, 51, 2.5],
        [log(0.1, 10), Real(40, 60), log(0.3, 30)],
        1,
    ),
    "isotherm": Problem(
        lambda t, x: x[0] * t ** x[1],
        np.linspace(1, 20, 10),
        0.5,
        [2, 0.6],
        [log(0.01, 100), Real(0.05, 2)],
        1,
    ),
}


def figures(problem: Problem, rng: np.random.Generator) -> Iterator[tuple[str, str, Any]]:
    """The table, the row and the number or numbers of each figure, for one data set."""
    model, times, deviation, _, space, _ = problem
    truth, count = np.array(problem.truth), len(times)
    is_log = np.array([each.log for each in space])

    def scaled(x: Any) -> Array:
        return np.where(is_log, np.log(np.where(is_log, x, 1)), x)

    def curve(_: Array, *z: float) -> Array:
        return model(times, np.where(is_log, np.exp(np.where(is_log, z, 0)), z))

    bounds = scaled([each.low for each in space]), scaled([each.high for each in space])
    width, exact = bounds[1] - bounds[0], model(times, truth)
    start = (scaled(truth) + 0.1 * width * rng.uniform(-1, 1, len(space))).clip(*bounds)
    x0 = np.where(is_log, np.exp(np.where(is_log, start, 0)), start)
    clean = exact + deviation * rng.standard_normal(count)
    moved = rng.choice(count, round(OUTLYING_SHARE * count), replace=False)
    spoilt = clean.copy()
    spoilt[moved] += deviation * 5 * 10 ** rng.random(len(moved))
    known = curve_fit(curve, times, exact, scaled(truth), np.full(count, deviation), True)[1]

    def error(z: Array) -> float:
        return float(np.sqrt(np.mean((z - scaled(truth)) ** 2 / known.diagonal())))

    z, covariance = curve_fit(curve, times, clean, start, bounds=bounds, x_scale=width, gtol=None)
    reach = stats.t.ppf(0.975, count - len(space)) * np.sqrt(covariance.diagonal())
    yield "coverage", "clean, `curve_fit`", np.abs(z - scaled(truth)) <= reach
    for kind, data, loss in (
        ("clean", clean, None),
        ("clean", clean, "cauchy"),
        ("outliers", spoilt, None),
        ("outliers", spoilt, "cauchy"),
        ("outliers", spoilt, "huber"),
    ):
        row = f"{kind}, {loss or 'no loss'}"
        result = minimize(
            lambda x, data=data: model(times, x) - data,
            space,
            least_squares=True,
            loss=loss,
            x0=x0,
            budget=BUDGET * (len(space) + 1),
            seed=int(rng.integers(2**31)),
        )
        low, high = np.array(list(result.intervals().values())).T
        if kind == "clean" or loss:
            is_held = (low <= truth) & (truth <= high)
            yield "coverage", row, is_held
            yield "coverage", f"{row}, log parameters alone", is_held[is_log]
        named = result.uncertainty.outliers
        false = set(named) - set(moved if kind == "outliers" else ())
        yield "naming", f"{row}: sets with a false alarm", bool(false)
        if kind == "outliers":
            yield "naming", f"{row}: outliers named", np.isin(moved, named)
        yield "error", row, error(scaled(result.x))
        for multiple in F_SCALES[loss] if loss else ():
            found = least_squares(
                lambda z, data=data: (curve(times, *z) - data) / deviation,
                start,
                bounds=bounds,
                x_scale=width,
                loss=loss,
                f_scale=multiple,
            )
            yield "error", f"{row}, SciPy with `f_scale` {multiple:g}", error(found.x)


def grid_figures(problem: Problem, rng: np.random.Generator) -> Iterator[tuple[str, str, Any]]:
    """The same for coarse grids, which are shifted at random. A NaN is no interval."""
    model, times, deviation, _, space, at = problem
    truth = np.array(problem.truth)
    data = model(times, truth) + deviation * rng.standard_normal(len(times))
    x, covariance = curve_fit(lambda t, *x: model(t, np.array(x) * truth), times, data, truth**0)
    errors = np.sqrt(covariance.diagonal()) * truth
    reach = stats.t.ppf(0.975, len(times) - len(space)) * errors
    yield "coverage", "`curve_fit`", np.abs(x * truth - truth) <= reach
    for step in STEPS:
        offsets = step * errors[at] * (np.arange(-SIDE, SIDE) + rng.random())
        levels = truth[at] * np.exp(offsets / truth[at]) if space[at].log else truth[at] + offsets
        levels = levels[(space[at].low <= levels) & (levels <= space[at].high)]
        if len(levels) < 2:
            continue
        result = minimize(
            lambda x: model(times, x) - data,
            [*space[:at], Levels(levels.tolist()), *space[at + 1 :]],
            least_squares=True,
            budget=BUDGET * (len(space) + 1) * int(rng.choice(GRID_BUDGETS)),
            seed=int(rng.integers(2**31)),
        )
        low, high = np.array(list(result.intervals().values())).T
        kind = "NaN" if np.isnan(low).any() else "a note" if result.uncertainty.notes else "no note"
        for each in ("no note", "a note", "NaN"):
            yield "kinds", f"step {step}, {each}", kind == each
        if kind != "NaN":
            yield "coverage", f"step {step}, {kind}", (low <= truth) & (truth <= high)
            yield "width", f"step {step}, {kind}", list(result.uncertainty.values()) / errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=300, help="data sets for each problem")
    parser.add_argument("--grids", action="store_true", help="coarse grids in place of outliers")
    options = parser.parse_args()
    measure = grid_figures if options.grids else figures
    tables: dict[str, dict[str, dict[str, list[Any]]]] = defaultdict(dict)
    for number, (name, problem) in enumerate(PROBLEMS.items()):
        for seed in range(options.sets):
            for table, row, numbers in measure(problem, np.random.default_rng([number, seed])):
                tables[table].setdefault(row, defaultdict(list))[name].extend(np.ravel(numbers))
    shown: dict[str, tuple[str, Callable[[list[Any]], str]]] = {
        "coverage": ("95% intervals that hold the truth", lambda e: f"{np.mean(e):.1%}"),
        "error": (
            "Median error (90th percentile), in standard errors of a clean fit",
            lambda e: f"{np.median(e):.2f} ({np.quantile(e, 0.9):.2f})",
        ),
        "naming": ("Outliers in the notes", lambda e: f"{np.mean(e):.1%}"),
        "kinds": ("Shares of the fits", lambda e: f"{np.mean(e):.0%}"),
        "width": ("Median standard error over `curve_fit`'s", lambda e: f"{np.median(e):.2f}"),
    }
    for table, rows in tables.items():
        title, text = shown[table]
        print(
            f"\n{title}\n\n| | {' | '.join(PROBLEMS)} | all |\n|---{'|--:' * (len(PROBLEMS) + 1)}|"
        )
        for row, columns in rows.items():
            pooled = [each for column in columns.values() for each in column]
            cells = (text(e) if e else "" for e in [*(columns[name] for name in PROBLEMS), pooled])
            print(f"| {row} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
