"""How long a command takes on a study of 200 results, beside starting Python and importing NumPy.

Each command is a new process on a fresh copy of the study, and the commands take turns, so that a
busy moment hits all alike. All run from compiled bytecode, as an installed package does. The study
is made by `Optimizer` with default settings.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from asktell import Optimizer

DIMENSION = 5
BASELINE = 'python -c "import numpy"'


def make_study(path: Path, results: int) -> int:
    """Returns the id of the one candidate that is left pending."""
    with Optimizer([(-5, 5)] * DIMENSION, budget=2 * results, seed=1, study=path) as optimizer:
        for _ in range(results):
            candidate = optimizer.ask()
            x = candidate.x - 1
            optimizer.tell(candidate, np.sum(x**2 - np.cos(3 * x)))
        return optimizer.ask().id


def seconds(arguments: list[str], folder: str) -> float:
    env = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=env)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=11)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        original, study = Path(folder, "original.db"), str(Path(folder, "study.db"))
        pending = make_study(original, options.results)
        commands = {
            BASELINE: ["-c", "import numpy"],
            "asktell ask": ["-m", "asktell", "ask", study],
            "asktell tell": ["-m", "asktell", "tell", study, str(pending), "1.5"],
            "asktell status": ["-m", "asktell", "status", study],
        }
        times: dict[str, list[float]] = {name: [] for name in commands}
        for _ in range(1 + options.repeats):
            for name, arguments in commands.items():
                shutil.copyfile(original, study)
                times[name].append(seconds(arguments, folder))
    # The first round only compiles.
    medians = {name: statistics.median(each[1:]) for name, each in times.items()}
    print(f"{options.results:,} results in {DIMENSION} variables; median of {options.repeats}\n")
    print("| command | seconds | times the first |\n|---|--:|--:|")
    for name, median in medians.items():
        print(f"| `{name}` | {median:.3f} | {median / medians[BASELINE]:.1f} |")


if __name__ == "__main__":
    main()
