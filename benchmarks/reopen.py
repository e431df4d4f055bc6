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
from typing import Any

ASKTELL = [sys.executable, "-m", "asktell"]
OPEN = "import sys, asktell; asktell.Optimizer.open(sys.argv[1]).close()"
# For each row: the study that it runs on, and the words before and after the study's name.
COMMANDS = {
    "Optimizer.open": ("auto", [sys.executable, "-c", OPEN], []),
    "status": ("auto", [*ASKTELL, "status"], []),
    "ask": ("auto", [*ASKTELL, "ask"], []),
    "ask, with the longest replay": ("resumed", [*ASKTELL, "ask"], []),
    'ask, "masotti"': ("masotti", [*ASKTELL, "ask"], []),
    "export as CSV": ("auto", [*ASKTELL, "export"], []),
    "export as JSON": ("auto", [*ASKTELL, "export"], ["--json"]),
}


def build(path: Path, size: int, dimension: int, kind: str) -> None:
    """A "resumed" study has as many asks since its last checkpoint as are ever replayed."""
    # Imported here, and run in a child: a process's peak memory is passed on to those it starts.
    import numpy as np

    from asktell import Optimizer
    from asktell.session.dispatch import MAX_REPLAYED_ASKS

    options: dict[str, Any] = {"budget": 2 * size + 100, "seed": 1, "study": path}
    options["strategy"] = "masotti" if kind == "masotti" else "auto"
    restart = size - MAX_REPLAYED_ASKS if kind == "resumed" else -1
    with Optimizer([(-5, 5)] * dimension, **options) as optimizer, optimizer.transaction():
        for count in range(size):
            if count == restart:
                optimizer.extend(1)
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
    _, before, after = COMMANDS[name]
    return cost([*before, str(shutil.copy(study, study.with_name("copy.db"))), *after])


def costs(
    name: str, folder: str, sizes: list[int], dimension: int, rounds: int
) -> list[tuple[float, ...]]:
    """For each size, the least time and memory. The sizes take turns."""
    kind = COMMANDS[name][0]
    studies = [Path(folder, f"{kind}-{size}.db") for size in sizes]
    for study, size in zip(studies, sizes, strict=True):
        if not study.exists():
            builder = multiprocessing.Process(target=build, args=(study, size, dimension, kind))
            builder.start()
            builder.join()
    measured = [[cost_on_a_copy(name, study) for study in studies] for _ in range(rounds)]
    return [tuple(map(min, zip(*runs, strict=True))) for runs in zip(*measured, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs=2, default=[10_000, 100_000])
    parser.add_argument("--variables", type=int, default=11)
    # The growth divides by a small difference, which one slow run would swamp.
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--asks", action="store_true", help='only status, and ask with "auto"')
    options = parser.parse_args()
    few, many = options.sizes
    names = ["status", "ask", "ask, with the longest replay"] if options.asks else list(COMMANDS)
    with tempfile.TemporaryDirectory() as folder:
        measured = {
            name: costs(name, folder, [1, few, many], options.variables, options.rounds)
            for name in names
        }

    from benchmarks.quality.tables import print_table

    rows = []
    for name in names:
        row = [name]
        for base, low, high, digits in zip(*measured[name], (2, 0), strict=True):
            growth = f"{(high - base) / many / ((low - base) / few):.2f}" if low > base else ""
            row += [*(f"{each:.{digits}f}" for each in (base, low, high)), growth]
        rows.append([*row, f"{measured[name][-1][0] / measured['status'][-1][0]:.1f}"])
    header = ["command"]
    for unit in ("s", "MB"):
        header += [*(f"{unit} at {size:,}" for size in (1, few, many)), "growth"]
    title = f"Using a study of {options.variables} variables, by its number of results"
    print_table(title, [*header, f"time against status at {many:,}"], rows)


if __name__ == "__main__":
    main()
