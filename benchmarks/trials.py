"""`distribute="trials"` on two processes, against one and against a serial run, by the wall clock.

The optimizer records every point in the calling process, which no worker can share. So the gain
grows with the objective's cost. Starting the workers is included. It needs two idle cores.
"""

import argparse
import time
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import asktell
from benchmarks.overhead import SPACE, rastrigin


def costly(seconds: float, x: NDArray[np.float64]) -> float:
    """Keeps a core busy for so long, as a sleep would not."""
    until = time.thread_time() + seconds
    value = rastrigin(x)
    while time.thread_time() < until:
        pass
    return value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=10_000)
    parser.add_argument("--microseconds", type=int, nargs="+", default=[20, 300, 1500])
    options = parser.parse_args()
    # The paper's ten trials at each temperature, on a smaller scale.
    strategy = asktell.Masotti(trial_evaluations=options.budget // 50, stack_size=20)
    ways: list[dict[str, Any]] = [{}] + [{"distribute": "trials", "workers": n} for n in (1, 2)]
    print("| objective, µs | serial, s | 1 process, s | 2 processes, s | 2 against 1 |", end="")
    print(" 2 against serial | same points |\n|" + "---:|" * 7)
    for cost in options.microseconds:
        objective, seconds, points = partial(costly, cost / 1e6), [], []
        for way in ways:
            started = time.perf_counter()
            result = asktell.minimize(
                objective, SPACE, budget=options.budget, seed=1, strategy=strategy, **way
            )
            seconds.append(time.perf_counter() - started)
            points.append([evaluation.x.tobytes() for evaluation in result.history])
        serial, one, two = seconds
        same = "yes" if points[0] == points[1] == points[2] else "NO"
        print(f"| {cost} | {serial:.1f} | {one:.1f} | {two:.1f} |", end="")
        print(f" {one / two:.2f} | {serial / two:.2f} | {same} |")


if __name__ == "__main__":
    main()
