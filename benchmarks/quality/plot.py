"""The run-length plot: the share of targets reached against evaluations per dimension."""

import itertools
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmarks.quality import tables
from benchmarks.quality.model import Solver, Task
from benchmarks.quality.runner import Results

POINTS_ON_A_CURVE = 60


def draw_run_lengths(title: str, results: Results, path: Path) -> None:
    """Each curve follows the solver's longest runs. Dots are runs made for a smaller budget."""
    figure = Figure(figsize=(8.5, 4.6), layout="constrained")
    axes = figure.subplots()
    families = {task.case.family for task in results}
    colours = (f"C{index}" for index in itertools.count())
    for solver in dict.fromkeys(task.solver for task in results):
        by_budget = _by_budget(results, solver, families)
        if not by_budget:
            continue
        longest = max(by_budget)
        colour = "black" if solver.name == "auto" else next(colours)
        lengths = np.geomspace(1, longest, POINTS_ON_A_CURVE)
        shares = [_share(by_budget[longest], length) for length in lengths]
        width = 1.3 if solver.is_peer else 2.6
        axes.plot(lengths, shares, color=colour, linewidth=width, label=solver.title)
        if not solver.is_peer:
            ends = [_share(runs, budget) for budget, runs in by_budget.items()]
            axes.plot(list(by_budget), ends, "o", color=colour)
    axes.set(xscale="log", xlabel="evaluations / dimension", ylabel="share of targets", title=title)
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", fontsize="small", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(path, dpi=120)


def _by_budget(results: Results, solver: Solver, families: set[str]) -> dict[int, Results]:
    """The solver's runs for each budget per dimension at which it has every family."""
    groups: dict[int, Results] = {}
    for task, run in results.items():
        if task.solver == solver:
            groups.setdefault(task.budget // int(task.case.labels["dimension"]), {})[task] = run
    return {b: runs for b, runs in groups.items() if {t.case.family for t in runs} == families}


def _share(runs: Results, per_dimension: float) -> float:
    shares = {}
    for task, run in runs.items():
        evaluations = round(per_dimension * int(task.case.labels["dimension"]))
        shares[task.case] = tables.share_of_targets(Task(task.solver, task.case, evaluations), run)
    return tables.mean(shares)
