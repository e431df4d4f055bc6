"""What a large front and long residuals cost `tell` and `status`, as ratios to one objective.

Every result is on the front, which is the worst case. The run with one objective is told the same
readings, and keeps the others as outputs. Times are processor times.
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import moocore  # noqa: F401  (Its import is not timed.)
import numpy as np

from asktell import Optimizer
from asktell.search import Context, Evaluate, Search

SPACE = [(0.0, 1.0)] * 5
LAST = 20


def scatter(context: Context) -> Search[None]:
    yield Evaluate(context.rng.random((context.remaining, context.dimension)))


def seconds(call: Callable[..., object], *arguments: Any) -> float:
    started = time.process_time()
    call(*arguments)
    return time.process_time() - started


def open_status(path: Path) -> dict[str, Any]:
    with Optimizer.open(path) as optimizer:
        return optimizer.status()


def front_times(path: Path, size: int, readings: int, objectives: int) -> list[float]:
    """A tell; a status after one more result; opening the study and its status."""
    names = [f"f{at}" for at in range(readings)]
    rows = np.random.default_rng(1).dirichlet(np.ones(readings), size).tolist()
    goal = dict.fromkeys(names[:objectives], "min")
    telling = looking = 0.0
    with Optimizer(SPACE, objectives=goal, budget=size, strategy=scatter, study=path) as optimizer:
        candidates = optimizer.ask(size)
        with optimizer.transaction():
            for at, (candidate, row) in enumerate(zip(candidates, rows, strict=True)):
                telling += seconds(optimizer.tell, candidate, dict(zip(names, row, strict=True)))
                if at >= size - LAST - 1:
                    looking += seconds(optimizer.status) * (at >= size - LAST)
        assert objectives == 1 or optimizer.status()["front_size"] == size
    return [telling / size, looking / LAST, min(seconds(open_status, path) for _ in range(2))]


def residual_costs(path: Path, results: int, residuals: int) -> list[float]:
    """The time and the peak memory of opening the study and its status, and the file's size."""
    rng = np.random.default_rng(1)
    with Optimizer(SPACE, least_squares=bool(residuals), study=path) as optimizer:
        for _ in range(results):
            optimizer.add(rng.random(5), rng.normal(size=residuals or None))
    spent = min(seconds(open_status, path) for _ in range(5))
    tracemalloc.start()
    open_status(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [spent * 1e3, peak / 1e6, path.stat().st_size / 1e6]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1_000, 10_000])
    parser.add_argument("--objectives", type=int, nargs="+", default=[2, 6])
    parser.add_argument("--fits", type=int, default=200, help="results with residuals")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print(
            "| objectives | front | `tell` | `status` | open and `status` |\n|--:|--:|--:|--:|--:|"
        )
        for count in options.objectives:
            for size in options.sizes:
                one, several = (
                    front_times(Path(folder, f"{count}-{size}-{used}.db"), size, count, used)
                    for used in (1, count)
                )
                pairs = zip(several, one, strict=True)
                cells = " | ".join(f"{1e3 * own:.3g} ms ({own / base:.1f})" for own, base in pairs)
                print(f"| {count} | {size:,} | {cells} |")

        print("\n| residuals | open and `status` | its memory | file |\n|--:|--:|--:|--:|")
        plain = residual_costs(Path(folder, "plain.db"), options.fits, 0)
        for count in (10, 50_000):
            spent, peak, size = residual_costs(Path(folder, f"{count}.db"), options.fits, count)
            print(
                f"| {count:,} | {spent:.1f} ms ({spent / plain[0]:.1f}) "
                f"| {peak:.2f} MB ({peak / plain[1]:.1f}) | {size:.1f} MB |"
            )


if __name__ == "__main__":
    main()
