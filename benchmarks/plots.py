"""What each kind of plot costs as a run grows, beside a bare scatter plot of the same values.

Run it as `python -m benchmarks.plots [EVALUATIONS ...]`. Times are CPU seconds to a finished PNG.
"""

import io
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from asktell import Optimizer, Result

SIZES = (5_000, 500_000)
DIMENSION = 11

KINDS = ("progress", "variables", "projections", "scores", "stages", "workers")


def rastrigin_run(budget: int) -> Result:
    optimizer = Optimizer([(-4, 6)] * DIMENSION, budget=budget, seed=1, strategy="masotti")
    while candidates := optimizer.ask(8):
        x = np.array([candidate.x for candidate in candidates])
        values = (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)
        for candidate, value in zip(candidates, values.tolist(), strict=True):
            optimizer.tell(candidate, value)
    return optimizer.result()


def bare_scatter(values: list[float | None]) -> Figure:
    figure = Figure(figsize=(8, 4.5))
    figure.add_subplot().scatter(np.arange(len(values)), np.array(values), s=5)
    return figure


def seconds(draw: Callable[[], Figure]) -> float:
    started = time.process_time()
    draw().savefig(io.BytesIO(), format="png")
    return time.process_time() - started


def main(sizes: list[int]) -> None:
    seconds(rastrigin_run(50).plot)  # Loads the fonts.
    print("| evaluations | bare scatter |", " | ".join(KINDS), "|")
    print("|---" * (len(KINDS) + 2) + "|")
    for size in sizes:
        result = rastrigin_run(size)
        bare = seconds(partial(bare_scatter, result.to_frame()["value"].tolist()))
        ours = [seconds(partial(result.plot, kind)) for kind in KINDS]
        cells = " | ".join(f"{each:.2f} s ({each / bare:.1f}x)" for each in ours)
        print(f"| {size:,} | {bare:.2f} s | {cells} |", flush=True)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or list(SIZES))
