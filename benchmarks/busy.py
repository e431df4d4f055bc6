"""How busy 64 workers are kept when an evaluation takes anything from 0.1 to 1 s.

An evaluation sleeps, so the workers need no cores. The share is the time that they spend inside the
objective, from the start of the first evaluation to the start of the last, when the budget is
handed out. asktell keeps a study on disk. pycma has a population of one point for each worker.
"""

import argparse
import asyncio
import random
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import anyio
import numpy as np

from asktell import Optimizer, aio, remote

DIMENSION = 11
BOUND = 5.0


class Simulator:
    """Rosenbrock's function, slowly. Every contender meets the same series of durations."""

    def __init__(self):
        self.spans = []
        self._durations = random.Random(0)

    def __call__(self, x):
        start = time.perf_counter()
        time.sleep(self._duration())
        return self._finish(start, x)

    async def awaited(self, x):
        start = time.perf_counter()
        await asyncio.sleep(self._duration())
        return self._finish(start, x)

    def _duration(self):
        return self._durations.uniform(0.1, 1.0)

    def _finish(self, start, x):
        self.spans.append((start, time.perf_counter()))
        return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def new_optimizer(folder, workers, budget):
    space = [(-BOUND, BOUND)] * DIMENSION
    return Optimizer(space, budget=budget, seed=1, batch_size=workers, study=folder / "busy.db")


def over_asyncio(folder, workers, budget):
    simulator = Simulator()
    with new_optimizer(folder, workers, budget) as optimizer:
        asyncio.run(aio.minimize(simulator.awaited, optimizer, workers=workers))
    return simulator.spans


def work_in_threads(address, folder, workers):
    simulator = Simulator()
    all_are_up = threading.Barrier(workers)

    def work(_):
        all_are_up.wait()
        remote.work(address, simulator, spool=folder)

    with ThreadPoolExecutor(workers) as threads:
        list(threads.map(work, range(workers)))
    return simulator.spans


def over_zeromq(folder, workers, budget):
    async def serve(optimizer, process):
        async with anyio.create_task_group() as tasks:
            address = await tasks.start(remote.serve, optimizer, "tcp://127.0.0.1:0")
            return process.submit(work_in_threads, address, folder, workers)

    with (
        new_optimizer(folder, workers, budget) as optimizer,
        ProcessPoolExecutor(1, get_context("spawn")) as process,
    ):
        return anyio.run(serve, optimizer, process).result()


def by_generations(folder, workers, budget):
    import cma

    simulator = Simulator()
    options = {"popsize": workers, "bounds": [-BOUND, BOUND], "seed": 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.zeros(DIMENSION), 0.4 * BOUND, options)
    with ThreadPoolExecutor(workers) as threads:
        for _ in range(budget // workers):
            points = strategy.ask()
            strategy.tell(points, list(threads.map(simulator, points)))
    return simulator.spans


CONTENDERS = {
    "asktell over asyncio": over_asyncio,
    "asktell over ZeroMQ": over_zeromq,
    "pycma, a generation at a time": by_generations,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=64)
    parser.add_argument("--budget", type=int, default=1920, help="a multiple of the workers")
    options = parser.parse_args()
    print("| driver | evaluations | share of time busy | seconds in all |")
    print("|---|---:|---:|---:|")
    for name, run in CONTENDERS.items():
        with tempfile.TemporaryDirectory() as folder:
            starts, ends = np.transpose(run(Path(folder), options.workers, options.budget))
        first, last = starts.min(), starts.max()
        busy = (np.minimum(ends, last) - starts).sum() / (options.workers * (last - first))
        print(f"| {name} | {len(starts):,} | {busy:.1%} | {ends.max() - first:.1f} |", flush=True)


if __name__ == "__main__":
    main()
