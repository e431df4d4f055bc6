"""The paper's full run, 500,000 evaluations in 11 dimensions: is its cost flat, and its memory?

Each row is one temperature, since the stages within one differ in cost. Times include the
objective. Memory is the peak of the whole process.
"""

import argparse
import resource
import sys
import time

import asktell
from benchmarks.overhead import SPACE, rastrigin

PARTS = 5


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=500_000)
    parser.add_argument("--strategy", default="masotti")
    options = parser.parse_args()
    part = options.budget // PARTS
    optimizer = asktell.Optimizer(SPACE, budget=PARTS * part, seed=1, strategy=options.strategy)
    print("| evaluations | µs each | against the first | peak MB |\n|---:|---:|---:|---:|")
    costs = []
    for done in range(part, PARTS * part + 1, part):
        started = time.process_time()
        for _ in range(part):
            candidate = optimizer.ask()
            optimizer.tell(candidate, rastrigin(candidate.x))
        costs.append(1e6 * (time.process_time() - started) / part)
        print(
            f"| {done:,} | {costs[-1]:.0f} | {costs[-1] / costs[0]:.2f} | {peak_megabytes():.0f} |"
        )
    best = optimizer.result().fun
    print(
        f"\nThe best value is {best:.1e}. With the result, the peak is {peak_megabytes():.0f} MB."
    )


if __name__ == "__main__":
    main()
