"""Whether the number of BLAS threads changes the search's time, or the points that it asks.

Each run is a new process, since BLAS reads its setting once. If the points differ, a study that is
reopened with another number of threads restarts its search instead of replaying it.
"""

import argparse
import os
import subprocess
import sys
import time
import zlib

import numpy as np

from asktell import Optimizer

# Variables and evaluations: the model, the model at its largest, local search, and CMA-ES.
RUNS = [(5, 40), (8, 150), (40, 2000), (150, 5000)]
SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def search(dimension: int, budget: int) -> None:
    """Prints its wall and CPU seconds, and a checksum of each point."""
    import scipy.linalg  # noqa: F401  (not to be timed)

    optimizer, sums = Optimizer([(-5, 5)] * dimension, budget=budget, seed=1), []
    wall, cpu = time.perf_counter(), time.process_time()
    for candidate in optimizer:
        x = np.cumsum(candidate.x - 1)
        optimizer.tell(candidate, np.sum(x**2 - 3 * np.cos(3 * x)))
        sums.append(zlib.crc32(candidate.x.tobytes()))
    print(time.perf_counter() - wall, time.process_time() - cpu, *sums)


def measured(dimension: int, budget: int, threads: int) -> list[float]:
    command = [sys.executable, "-m", "benchmarks.threads", "--run", str(dimension), str(budget)]
    env = os.environ | dict.fromkeys(SETTINGS, str(threads))
    return list(map(float, subprocess.check_output(command, env=env).split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=os.cpu_count() or 2)
    parser.add_argument("--run", type=int, nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.run:
        return search(*options.run)
    print(f"{options.threads} threads against 1\n")
    print("| variables | evaluations | wall time | CPU time | points |", "|---" * 5 + "|", sep="\n")
    for run in RUNS:
        one, many = measured(*run, 1), measured(*run, options.threads)
        pairs = enumerate(zip(one[2:], many[2:], strict=True), 1)
        points = next((f"differ from number {at}" for at, (a, b) in pairs if a != b), "the same")
        ratios = (f"{many[at] / one[at]:.2f}" for at in (0, 1))
        print("|", " | ".join([*map(str, run), *ratios, points]), "|", flush=True)


if __name__ == "__main__":
    main()
