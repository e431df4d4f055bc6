"""The optimizer's own time for each evaluation, through ask and tell, beside the cmaes package's.

The objective, Rastrigin's function in 11 dimensions, is timed alone and taken off. Each figure is
the mean processor time over several seeds. The runs take turns of a few hundred evaluations, so
that all meet the same machine.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray

import asktell

DIMENSION = 11
SPACE = [(-5.0, 5.0)] * DIMENSION
OPTIMUM = np.linspace(-3.3, 3.9, DIMENSION)
TURN = 500


def rastrigin(x: NDArray[np.float64]) -> float:
    return sum(z * z + 10 - 10 * math.cos(2 * math.pi * z) for z in (x - OPTIMUM).tolist())


def objective_alone(budget: int, seed: int) -> Iterator[None]:
    for x in np.random.default_rng(seed).uniform(-5, 5, (budget, DIMENSION)):
        rastrigin(x)
        yield


def ours(strategy: str, budget: int, seed: int) -> Iterator[None]:
    optimizer = asktell.Optimizer(SPACE, budget=budget, seed=seed, strategy=strategy)
    for _ in range(budget):
        candidate = optimizer.ask()
        optimizer.tell(candidate, rastrigin(candidate.x))
        yield


def peer(budget: int, seed: int) -> Iterator[None]:
    """With its default population, and restarted when it has converged."""
    from cmaes import CMA

    while budget > 0:
        seed += 1000
        optimizer = CMA(np.zeros(DIMENSION), 2.0, bounds=np.array(SPACE), seed=seed)
        while budget > 0 and not optimizer.should_stop():
            points = [optimizer.ask() for _ in range(optimizer.population_size)]
            optimizer.tell([(x, rastrigin(x)) for x in points])
            budget -= len(points)
            yield from [None] * len(points)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=22_000)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    solvers: dict[str, Callable[[int, int], Iterator[None]]] = {
        "objective": objective_alone,
        "cmaes": peer,
        'asktell "masotti"': partial(ours, "masotti"),
        'asktell "auto"': partial(ours, "auto"),
    }
    seconds = dict.fromkeys(solvers, 0.0)
    list(peer(1, 0))  # Its import is not timed.
    for seed in range(options.runs):
        runs = {name: solve(options.budget, seed) for name, solve in solvers.items()}
        for _ in range(0, options.budget, TURN):
            for name, run in runs.items():
                started = time.process_time()
                list(islice(run, TURN))
                seconds[name] += time.process_time() - started
    objective = seconds.pop("objective")
    print("| optimizer | µs an evaluation | against cmaes |\n|---|---:|---:|")
    for name, total in seconds.items():
        own = total - objective
        each = 1e6 * own / (options.runs * options.budget)
        print(f"| {name} | {each:.0f} | {own / (seconds['cmaes'] - objective):.2f} |")


if __name__ == "__main__":
    main()
