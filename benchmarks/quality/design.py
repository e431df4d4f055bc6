"""Design problems from physics and data, of 12 to 100 variables, at a costly simulator's budgets.

The score is that of `lab`: the digits gained from the median random point towards the best value
known, which `design-references` finds. A seed changes only the solver, so the peers always have
their own seeds. BiteOpt and CMA-ES are told each result at once, whatever `--batches` says.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.quality import design_problems, design_tuning, lab, named, ours, tables
from benchmarks.quality.lab_problems import normalized
from benchmarks.quality.model import Options, Problem, Task
from benchmarks.quality.peers import BITEOPT, CMA
from benchmarks.quality.pysot_peers import DYCORS
from benchmarks.quality.runner import collect

BUDGETS = (150, 500)
SEEDS = 5
TUNING_SEEDS = 3
PEERS = (DYCORS, BITEOPT, CMA, ours.STORED_MASOTTI)

# Each problem with the least value known. The stored runs are scaled by it: after a change, run
# the peers again with --fresh.
REPORTED_DESIGNS = {
    "dampers-12": (design_problems.dampers, 2.573239),
    "coating-20": (design_problems.coating, 0.006765726),
    "antenna-24": (design_problems.antenna, -21.96311),
    "features-30": (design_problems.features, 0.05433386),
    "wind-farm-32": (design_problems.wind_farm, 0.0670649),
    "truss-41": (design_problems.truss, 1.528007),
    "rover-60": (design_problems.rover, 1.52045),
    "spreader-100": (design_problems.spreader, 3.663569),
}
TUNING_DESIGNS = {
    "reactor-12": (design_tuning.reactor, -0.610238),
    "equalizer-16": (design_tuning.equalizer, 0.5827115),
    "pulse-20": (design_tuning.pulse, 0.03386916),
    "depots-24": (design_tuning.depots, 5.66153),
    "cantilever-36": (design_tuning.cantilever, 61.4895),
    "network-49": (design_tuning.network, 0.6221146),
    "reservoirs-72": (design_tuning.reservoirs, -60.86471),
    "dose-100": (design_tuning.dose, 0.136623),
}


@functools.cache
def _scaled(build: Callable[[], Problem], least: float) -> Problem:
    return normalized(build(), least, np.random.default_rng(0))


def _problem(build: Callable[[], Problem], least: float, _seed: int) -> Problem:
    return _scaled(build, least)


REPORTED, TUNING = (
    {name: functools.partial(_problem, *design) for name, design in designs.items()}
    for designs in (REPORTED_DESIGNS, TUNING_DESIGNS)
)


def main(options: Options) -> None:
    problems, seeds = (TUNING, TUNING_SEEDS) if options.tuning else (REPORTED, SEEDS)
    peer_cases = named.cases(replace(options, instances=()), problems, seeds)
    our_cases = named.cases(options, problems, seeds)
    tasks = [
        Task(solver, named.in_batches(case, batch), budget)
        for solver in [*PEERS, ours.AUTO, *ours.variants(options)]
        for case in (peer_cases if solver.is_peer else our_cases)
        for batch in options.batches or [1]
        for budget in options.budgets or BUDGETS
    ]
    results = collect("design", tasks, options)
    columns = lab.columns(results)
    tables.print_summary(f"Designs: digits gained, of {lab.MOST_DIGITS}", columns, results)
    for name, scores in columns.items():
        tables.print_with_errors(f"By problem, at {name}", scores, results)
