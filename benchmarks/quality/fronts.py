"""Fronts at lab budgets: design problems of 2 to 4 objectives, singly and four at a time.

The score is the hypervolume of a run's results, as a share of that of a reference front. Each
objective is scaled from 0 to 1 over that front, and the reference point is at 1.1.

With `--data FOLDER` it searches a table of measured reactions instead. The files are from
github.com/doyle-lab-ucla/edboplus, `examples/publication` (Torres et al., JACS 144, 2022):

    direct-arylation/yield_and_cost.csv      from BMS_yield_cost
    suzuki/conversion_and_selectivity.csv    Suzuki/data/dataset_B1.csv, for --tuning
"""

import csv
import functools
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.quality import front_problems, named, tables
from benchmarks.quality.front_solvers import AUTO, GP, RANDOM, TPE, FrontMeter, FrontProblem
from benchmarks.quality.model import Options, Run, Task, UsageError, Vector
from benchmarks.quality.runner import Results, collect

BUDGETS = (40, 100)
BATCHES = {1: "singly", 4: "4 at a time"}
SEEDS = 3
TABLE_SEEDS = 10
REFERENCE = 1.1
# The file, and the sign that makes a cost of each of its last two columns.
REPORTED_TABLE = "direct-arylation/yield_and_cost.csv", (-1, 1)
TUNING_TABLE = "suzuki/conversion_and_selectivity.csv", (-1, -1)


class Yardstick:
    """Measures hypervolume against the front of these costs."""

    def __init__(self, costs: Vector) -> None:
        import moocore

        front = moocore.filter_dominated(costs)
        self.ideal, self.nadir = front.min(axis=0), front.max(axis=0)
        self._whole = self._volume(front)

    def share(self, costs: Vector) -> float:
        return self._volume(costs) / self._whole

    def _volume(self, costs: Vector) -> float:
        import moocore

        scaled = (costs - self.ideal) / (self.nadir - self.ideal)
        if costs.shape[1] > 4:
            return float(moocore.hv_approx(scaled, ref=REFERENCE, nsamples=10_000))
        return float(moocore.hypervolume(scaled, ref=REFERENCE))


@dataclass(frozen=True)
class Measured(FrontProblem):
    yardstick: Yardstick = field(kw_only=True)

    def meter(self, budget: int) -> FrontMeter:
        return _Volumes(self, budget)


class _Volumes(FrontMeter):
    problem: Measured

    def run(self) -> Run:
        """The loss is the share of the hypervolume that is missing, at every tenth evaluation."""
        run, costs = super().run(), np.array(self.costs)
        ends = [*range(10, self.spent, 10), self.spent]
        trace = [(end, round(1 - self.problem.yardstick.share(costs[:end]), 5)) for end in ends]
        return replace(run, trace=tuple(trace))


@functools.cache
def _yardstick(name: str) -> Yardstick:
    """From 100,000 points: random ones, and then ever shorter steps from the front so far."""
    import moocore

    design, rng = _DESIGNS[name], np.random.default_rng(0)
    lower, upper = np.array(design.lower, float), np.array(design.upper, float)
    kept = rng.uniform(lower, upper, (5000, len(lower)))
    for length in np.geomspace(0.5, 0.002, 20):
        moved = kept[rng.integers(len(kept), size=5000)]
        steps = rng.normal(0, length * (upper - lower), moved.shape)
        moved = (moved + steps * (rng.random(moved.shape) < 0.5)).clip(lower, upper)
        points = np.vstack([kept, moved])
        points[:, design.integers] = points[:, design.integers].round()
        costs = np.transpose(design.costs(points.T))
        rows = np.flatnonzero(moocore.is_nondominated(costs))
        ends = rows[costs[rows].argmin(axis=0)]
        kept = points[np.append(ends, rng.permutation(rows)[:3000])]
    return Yardstick(costs)


def _design(name: str, seed: int) -> Measured:
    costs, lower, upper, integers = _DESIGNS[name]
    yardstick = _yardstick(name)
    box = np.array(lower, float), np.array(upper, float)
    return Measured(costs, *box, integers, nadir=tuple(yardstick.nadir), yardstick=yardstick)


_DESIGNS = front_problems.REPORTED | front_problems.TUNING


def _table(path: Path, signs: tuple[int, int], seed: int) -> Measured:
    """A reagent is a choice, whose order each seed shuffles. A number counts its levels."""
    if not path.is_file():
        raise UsageError(f"There is no table {path}.\n\n{__doc__}")
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    first, rng = int(header[0].endswith("index")), np.random.default_rng(seed)
    # In the Suzuki table, the ligand decides its own amount.
    end = -3 if len({tuple(row[first:-3]) for row in rows}) == len(rows) else -2
    costs = {tuple(row[first:end]): np.array(row[-2:], float) * signs for row in rows}
    columns = [sorted(set(column)) for column in zip(*costs, strict=True)]
    integers = tuple(at for at, names in enumerate(columns) if names[0].replace(".", "").isdigit())
    levels = [
        sorted(names, key=float) if at in integers else rng.permutation(names).tolist()
        for at, names in enumerate(columns)
    ]
    yardstick = Yardstick(np.array(list(costs.values())))
    return Measured(
        lambda x: costs[tuple(names[int(i)] for names, i in zip(levels, x, strict=True))],
        np.zeros(len(levels)),
        np.array([len(names) - 1.0 for names in levels]),
        integers,
        tuple(at for at in range(len(levels)) if at not in integers),
        nadir=tuple(yardstick.nadir),
        yardstick=yardstick,
    )


def _print_times(results: Results) -> None:
    """A cached peer's time is that of the machine that ran it."""
    runs: dict[tuple[str, int], list[float]] = {}
    for task, run in results.items():
        if run.budget == task.budget and task.solver != RANDOM:
            runs.setdefault((task.solver.title, run.budget), []).append(run.seconds / run.spent)
    rows = [[title, str(n), f"{1000 * fmean(times):.1f}"] for (title, n), times in runs.items()]
    tables.print_table("CPU milliseconds an evaluation", ["solver", "budget", "ms"], rows)


def main(options: Options) -> None:
    designs = front_problems.TUNING if options.tuning else front_problems.REPORTED
    problems = {name: functools.partial(_design, name) for name in designs}
    if options.data:
        file, signs = TUNING_TABLE if options.tuning else REPORTED_TABLE
        problems = {Path(file).stem: functools.partial(_table, options.data / file, signs)}
    tasks = [
        Task(solver, named.in_batches(case, batch), budget)
        for solver in (RANDOM, TPE, GP, AUTO)
        for case in named.cases(options, problems, TABLE_SEEDS if options.data else SEEDS)
        for batch in options.batches or BATCHES
        for budget in options.budgets or BUDGETS
    ]
    # The GP sampler takes minutes a run, so it runs only when it is named.
    results = collect("fronts", tasks, options, lambda t: t.solver != GP or bool(options.solvers))
    grid = tables.scores_by(
        results,
        lambda task, run: 1 - run.loss(task.budget),
        lambda task: (int(task.case.labels["batch"]), task.budget),
    )
    columns = {
        f"{budget}, {BATCHES.get(batch, f'{batch} at a time')}": grid[batch, budget]
        for batch, budget in sorted(grid)
    }
    tables.print_summary("Fronts: share of the hypervolume", columns, results)
    for name, scores in columns.items() if options.detail else []:
        parts = tables.split(scores, "function")
        tables.print_breakdown(f"By problem, at {name}", "problem", parts, results)
    _print_times(results)
