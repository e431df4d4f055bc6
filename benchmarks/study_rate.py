"""Evaluations a second through ask and tell with a study, beside Optuna with SQLite storage.

Each loop runs for the same wall time on a new file, in turns, and the median of the rounds is
shown. Optuna has its random sampler, its cheapest, while asktell really searches. Optuna syncs
every commit, so the row in which asktell does too is the like-for-like one for durability.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from unittest import mock

import numpy as np
import optuna

from asktell import Optimizer
from asktell.optimizer import session_of
from asktell.state.study.folders import NETWORK_SWITCH
from benchmarks.quality.tables import print_table

Step = Callable[[], None]
PEER = "Optuna, random sampler"


def objective(x: np.ndarray) -> float:
    return float((x**2 - 3 * np.cos(4 * x)).sum())


@contextmanager
def ours(
    path: Path, dimension: int, strategy: str, synced: bool = False, network: bool = False
) -> Iterator[Step]:
    with (
        mock.patch.dict(os.environ, {NETWORK_SWITCH: str(int(network))}),
        Optimizer([(-5, 5)] * dimension, seed=1, strategy=strategy, study=path) as optimizer,
    ):
        if synced:
            session_of(optimizer).sync_always()

        def step() -> None:
            candidate = optimizer.ask()
            optimizer.tell(candidate, objective(candidate.x))

        yield step


@contextmanager
def theirs(path: Path, dimension: int) -> Iterator[Step]:
    sampler = optuna.samplers.RandomSampler(seed=1)
    study = optuna.create_study(storage=f"sqlite:///{path}", sampler=sampler)

    def step() -> None:
        trial = study.ask()
        x = np.array([trial.suggest_float(f"x{at}", -5, 5) for at in range(dimension)])
        study.tell(trial, objective(x))

    yield step


LOOPS: dict[str, Callable[[Path, int], AbstractContextManager[Step]]] = {
    "auto": partial(ours, strategy="auto"),
    "masotti": partial(ours, strategy="masotti"),
    "auto, every commit synced": partial(ours, strategy="auto", synced=True),
    "auto, the journal of network folders": partial(ours, strategy="auto", network=True),
    PEER: theirs,
}


def rate(name: str, dimension: int, seconds: float) -> float:
    with tempfile.TemporaryDirectory() as folder, LOOPS[name](Path(folder, "s"), dimension) as step:
        step()  # Imports and first statements are not part of the rate.
        count, start = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < seconds:
            step()
            count += 1
        return count / elapsed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 11])
    parser.add_argument("--seconds", type=float, default=1.0)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    rows = []
    for dimension in options.dimensions:
        rounds = [
            {name: rate(name, dimension, options.seconds) for name in LOOPS}
            for _ in range(options.rounds)
        ]
        rates = {name: median(each[name] for each in rounds) for name in LOOPS}
        rows += [
            [str(dimension), name, f"{value:,.0f}", f"{value / rates[PEER]:.1f}"]
            for name, value in rates.items()
        ]
    header = ["variables", "loop", "evaluations a second", "times Optuna's"]
    print_table("Ask and tell with a study", header, rows)


if __name__ == "__main__":
    main()
