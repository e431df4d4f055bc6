"""Runs as lines of text, one file for each suite and solver.

A run is appended as soon as it ends, so an interrupted benchmark loses only the runs under way.
The columns are: case, version, budget, evaluations spent, own CPU seconds, evaluations:loss pairs,
and any `Run.copies`, one a column. Any `Run.busy` follows the seconds, after a space.
"""

from collections import defaultdict
from pathlib import Path

from benchmarks.quality.model import Run, Solver, Task

PEERS = Path(__file__).parent.parent / "cache"
# asktell's last runs, kept only to redraw tables and plots.
LATEST = Path(__file__).parent.parent.parent / "build" / "quality"


class Cache:
    """The stored runs of one suite. Of two lines that answer a task, the later wins."""

    def __init__(self, suite: str) -> None:
        self._suite = suite
        self._runs: dict[Solver, dict[str, list[tuple[Run, str]]]] = {}

    def find(self, task: Task) -> tuple[Run, str] | None:
        """A run that answers the task, and the version that made it."""
        for run, version in reversed(self._of(task.solver)[task.case.key]):
            if run.budget == task.budget or (
                run.budget > task.budget and not task.solver.knows_budget
            ):
                return run, version
        return None

    def add(self, task: Task, run: Run, version: str) -> None:
        self._of(task.solver)[task.case.key].append((run, version))
        trace = " ".join(f"{spent}:{loss:.7g}" for spent, loss in run.trace)
        times = " ".join(f"{each:.3g}" for each in (run.seconds, run.busy) if each is not None)
        columns = [task.case.key, version, run.budget, run.spent, times, trace]
        path = self._path(task.solver)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8", newline="\n") as file:
            file.write("\t".join(map(str, [*columns, *run.copies])) + "\n")

    def _path(self, solver: Solver) -> Path:
        name = solver.name.replace(":", ".")
        return (PEERS if solver.is_peer else LATEST) / self._suite / f"{name}.tsv"

    def _of(self, solver: Solver) -> dict[str, list[tuple[Run, str]]]:
        if solver not in self._runs:
            runs = self._runs[solver] = defaultdict(list)
            path = self._path(solver)
            for line in path.read_text("utf-8").splitlines() if path.exists() else []:
                key, version, budget, spent, times, pairs, *copies = line.split("\t")
                changes = (pair.split(":") for pair in pairs.split())
                trace = tuple((int(when), float(loss)) for when, loss in changes)
                seconds, *busy = map(float, times.split())
                run = Run(int(budget), int(spent), seconds, trace, tuple(map(int, copies)), *busy)
                runs[key].append((run, version))
        return self._runs[solver]
