"""COCO's `bbob-biobj`: 55 pairs of BBOB functions, searched in [-5, 5] in each variable.

The indicator is COCO's own, read from its log: the hypervolume of all results that no other beats,
short of the best known. The score is the share of its 58 targets that a run reaches.
"""

import contextlib
import functools
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.quality import coco, tables
from benchmarks.quality.front_solvers import AUTO, COMO, NSGA2, FrontMeter, FrontProblem
from benchmarks.quality.model import Case, Options, Run, Task, UsageError
from benchmarks.quality.runner import collect

TARGETS = np.array([*-np.logspace(-4, -5, 6), 0, *np.logspace(-5, 0, 51)])
BUDGETS = (20, 100, 1000)
DIMENSION = 10
TUNING_INSTANCES = range(1, 6)
REPORTED_INSTANCES = (6,)
# Each function pairs two of these ten, in this order.
BASES = (1, 2, 6, 8, 13, 14, 15, 17, 20, 21)
PAIRS = [(first, second) for at, first in enumerate(BASES) for second in BASES[at:]]
GROUPS = ("both unimodal", "one multimodal", "both multimodal")


def _open(key: tuple[int, int, int]) -> tuple[Any, Any]:
    """The problem, and the suite that must outlive it."""
    import cocoex

    cocoex.log_level("error")
    function, dimension, instance = key
    selection = f"function_indices:{function} dimensions:{dimension}"
    suite = cocoex.Suite("bbob-biobj", f"instances:{instance}", selection)
    return suite.get_problem(0), suite


@dataclass(frozen=True)
class Pair(FrontProblem):
    key: tuple[int, int, int] = (0, 0, 0)
    suite: Any = None

    def meter(self, budget: int) -> FrontMeter:
        return _Logged(self, budget)


class _Logged(FrontMeter):
    problem: Pair

    def run(self) -> Run:
        """Evaluates the points again under COCO's observer, which writes to the current folder."""
        import cocoex

        run, trace = super().run(), dict[int, int]()
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            problem, _suite = _open(self.problem.key)
            problem.observe_with(cocoex.Observer("bbob-biobj", "log_nondominated: none"))
            for x in self.points:
                problem(x)
            problem.free()
            [log] = Path(folder).glob("**/*_hyp.dat")
            for line in log.read_text("utf-8").splitlines():
                if not line.startswith("%"):
                    spent, gap = line.split()[:2]
                    trace.setdefault(int(np.searchsorted(TARGETS, float(gap))), int(spent))
        return replace(run, trace=tuple((spent, missed) for missed, spent in trace.items()))


def _problem(*key: Any) -> Pair:
    problem, suite = _open(key)
    edge, nadir = np.full(key[1], 5.0), tuple(problem.largest_fvalues_of_interest)
    return Pair(problem, -edge, edge, nadir=nadir, key=key, suite=suite)


def _cases(options: Options) -> list[Case]:
    numbers = [str(number) for number in range(1, len(PAIRS) + 1)]
    if unknown := [name for name in options.functions if name not in numbers]:
        raise UsageError(f"The functions are numbered 1 to {len(PAIRS)}, not {unknown[0]!r}.")
    instances = options.instances or (TUNING_INSTANCES if options.tuning else REPORTED_INSTANCES)
    return [
        Case(
            f"f{number} d{dimension} i{instance}",
            f"f{number} d{dimension}",
            functools.partial(_problem, number, dimension, instance),
            {
                "function": "f{} (f{}, f{})".format(number, *PAIRS[number - 1]),
                "group": GROUPS[sum(base >= 15 for base in PAIRS[number - 1])],
                "dimension": dimension,
                "instance": instance,
            },
        )
        for instance in instances
        for dimension in options.dimensions or [DIMENSION]
        for number in map(int, options.functions or numbers)
    ]


def share_of_targets(task: Task, run: Run) -> float:
    return 1 - min(run.loss(task.budget), len(TARGETS)) / len(TARGETS)


def _affordable(task: Task) -> bool:
    """Without --full. Three kernels are there for the small budgets."""
    return task.solver != COMO[0] or coco.per_dimension(task) <= 100


def main(options: Options) -> None:
    tasks = coco.tasks([*NSGA2, *COMO, AUTO], _cases(options), options.budgets or BUDGETS)
    results = collect("biobj", tasks, options, _affordable)
    by_budget = tables.scores_by(results, share_of_targets, coco.per_dimension)
    columns = {f"{budget} d": by_budget[budget] for budget in sorted(by_budget)}
    tables.print_summary(f"bbob-biobj: share of the {len(TARGETS)} targets", columns, results)
    for budget, scores in columns.items() if options.detail else []:
        for label in ("group", "function"):
            rows = tables.split(scores, label)
            tables.print_breakdown(f"By {label}, at {budget}", label, rows, results)
