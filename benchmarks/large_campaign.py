"""A plate from a large pool, and `explain` on many results, each beside `status` on its study.

Each command is a new process on a fresh copy of the study. The times are CPU seconds, the median
of the repeats. There are four numbers and a choice of twelve, and the readings are noisy.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from asktell import Choice, Optimizer

SPACE = dict.fromkeys("abcd", (0.0, 1.0)) | {"ligand": Choice(list(range(12)))}
PLATE = 96


def rows(count: int, rng: np.random.Generator) -> dict[str, Any]:
    columns: dict[str, Any] = dict(zip("abcd", rng.random((4, count)).round(3), strict=True))
    return columns | {"ligand": rng.integers(12, size=count)}


def make_study(path: Path, results: int, pool_rows: int) -> None:
    rng = np.random.default_rng(1)
    table = rows(max(results, pool_rows), rng)
    pool = table if pool_rows else None
    with Optimizer(SPACE, pool=pool, budget=4 * PLATE, seed=1, study=path) as optimizer:
        for row in range(results):
            point = {name: column[row].item() for name, column in table.items()}
            value = np.sin(4 * point["a"] + point["ligand"]) + point["b"] * point["c"]
            optimizer.add(point, value + 0.1 * rng.standard_normal())


def seconds(original: Path, command: str, *arguments: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        study = shutil.copy(original, folder)
        process = psutil.Process()
        before = sum(process.cpu_times()[2:4])
        line = [sys.executable, "-m", "asktell", command, str(study), *arguments]
        subprocess.run(line, check=True, capture_output=True)
        return float(sum(process.cpu_times()[2:4]) - before)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = range(parser.parse_args().repeats)
    plate = ("ask", "-n", str(PLATE))
    cases = {
        "The first 96 from a pool of 100,000": (0, 100_000, plate),
        "The next 96, after 96 results": (PLATE, 100_000, plate),
        "`explain` on 300 results": (300, 0, ("explain",)),
        "`explain` on 10,000 results": (10_000, 0, ("explain",)),
    }
    print("| work | seconds | `status` | ratio |", "|---" * 4 + "|", sep="\n")
    for name, (results, pool_rows, command) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            make_study(study := Path(folder, "study.db"), results, pool_rows)
            times = [(seconds(study, *command), seconds(study, "status")) for _ in repeats]
        work, status = map(statistics.median, zip(*times, strict=True))
        print(f"| {name} | {work:.2f} | {status:.2f} | {work / status:.1f} |", flush=True)


if __name__ == "__main__":
    main()
