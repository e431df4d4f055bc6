"""How the cost of using a study grows with its size: CPU time and peak memory of whole commands.

Every command is a new process. What the same command costs on a study of one result is taken off
before the growth is worked out, so that starting Python does not flatter it. Linear growth is 1.
"""

import argparse
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DIMENSION = 11
# The growth divides by a small difference, which one slow run would swamp.
ROUNDS = 5
ASKTELL = [sys.executable, "-m", "asktell"]
OPEN = "import sys, asktell; asktell.Optimizer.open(sys.argv[1]).close()"
COMMANDS = {
    "Optimizer.open": ([sys.executable, "-c", OPEN], []),
    "status": ([*ASKTELL, "status"], []),
    "export as CSV": ([*ASKTELL, "export"], []),
    "export as JSON": ([*ASKTELL, "export"], ["--json"]),
    "ask, with a replay": ([*ASKTELL, "ask"], []),
    "ask, with a restart": ([*ASKTELL, "ask"], []),
}


def build(path: Path, size: int, strategy: str) -> None:
    # Imported here, and run in a child: a process's peak memory is passed on to those it starts.
    import numpy as np

    from asktell import Optimizer

    options = {"budget": 2 * size + 100, "seed": 1, "strategy": strategy, "study": path}
    with Optimizer([(-5, 5)] * DIMENSION, **options) as optimizer, optimizer.transaction():
        for _ in range(size):
            candidate = optimizer.ask()
            optimizer.tell(candidate, (candidate.x**2 - 3 * np.cos(4 * candidate.x)).sum())


def cost(command: list[str]) -> tuple[float, float]:
    """Seconds of CPU, and megabytes."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def cost_on_a_copy(name: str, study: Path) -> tuple[float, float]:
    """An ask changes the study."""
    before, after = COMMANDS[name]
    copy = str(shutil.copy(study, study.with_name("copy.db")))
    if name.endswith("restart"):
        cost([*ASKTELL, "extend", copy, "1"])
    return cost([*before, copy, *after])


def costs(sizes: list[int], strategy: str) -> dict[str, list[tuple[float, ...]]]:
    """For each command and size, the least time and memory. The sizes take turns."""
    with tempfile.TemporaryDirectory() as folder:
        studies = [Path(folder, f"{size}.db") for size in sizes]
        for study, size in zip(studies, sizes, strict=True):
            builder = multiprocessing.Process(target=build, args=(study, size, strategy))
            builder.start()
            builder.join()
        measured = {}
        for name in COMMANDS:
            rounds = [[cost_on_a_copy(name, study) for study in studies] for _ in range(ROUNDS)]
            measured[name] = [
                tuple(map(min, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True)
            ]
        return measured


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs=2, default=[10_000, 100_000])
    parser.add_argument("--strategy", default="masotti", help="masotti replays the whole run")
    options = parser.parse_args()
    few, many = options.sizes
    measured = costs([1, few, many], options.strategy)

    from benchmarks.quality.tables import print_table

    rows = []
    for name in COMMANDS:
        row = [name]
        for base, low, high, digits in zip(*measured[name], (2, 0), strict=True):
            growth = f"{(high - base) / many / ((low - base) / few):.2f}" if low > base else ""
            row += [*(f"{each:.{digits}f}" for each in (base, low, high)), growth]
        rows.append(row)
    header = ["command"]
    for unit in ("s", "MB"):
        header += [*(f"{unit} at {size:,}" for size in (1, few, many)), "growth"]
    print_table(f"Using a study of {DIMENSION} variables, by its number of results", header, rows)


if __name__ == "__main__":
    main()
