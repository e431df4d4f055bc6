"""`ask` and `status` on a study with a million reports, beside the same study with few.

Both have the same evaluations, each better than the one before, so that none is stopped. One
reports every step, and the other only the four at which runs are judged. The times are CPU
seconds of a new process, the least of three.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from asktell import Optimizer
from asktell.search.halving import Halving
from benchmarks.large_campaign import seconds

EVALUATIONS, STEPS = 100, 10_001
RUNGS = [rung.step for rung in Halving(STEPS, 1, bool).rungs]


def make_study(path: Path, reported: Sequence[int]) -> None:
    with Optimizer([(0, 1)] * 3, steps=STEPS, noisy=False, seed=1, study=path) as optimizer:
        for number in range(EVALUATIONS):
            candidate = optimizer.ask()
            with optimizer.transaction():
                for step in reported:
                    optimizer.report(candidate, 1 / step - number, step=step)
                optimizer.tell(candidate, -number)


def main() -> None:
    print("| reports | `ask` | `status` | file, MB |", "|--:" * 4 + "|", sep="\n")
    for reported in (RUNGS, range(1, STEPS)):
        with tempfile.TemporaryDirectory() as folder:
            make_study(study := Path(folder, "study.db"), reported)
            ask, status = (
                min(seconds(study, each) for _ in range(3)) for each in ("ask", "status")
            )
            size = study.stat().st_size / 1e6
        print(f"| {EVALUATIONS * len(reported):,} | {ask:.2f} | {status:.2f} | {size:.1f} |")


if __name__ == "__main__":
    main()
