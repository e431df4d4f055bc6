"""Whether noise needs declaring: the lab problems, read with a scatter of 2, 5 and 10%.

The percentages, which `--conditions` selects, are standard deviations as shares of the way from
the optimum to the median random point. The score is the digits gained by the true value at `best`.
`open` leaves `noisy` unset, and is told neither its budget nor the size of its batches.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from benchmarks.quality import lab, ours, recommending, tables
from benchmarks.quality.model import Case, Options, Problem, Task
from benchmarks.quality.recommending import EXACT, NOISY, UNSET
from benchmarks.quality.runner import Results, collect

BUDGETS = (30, 60)
PERCENTAGES = ("2", "5", "10")

OPEN = recommending.asktell("open", "asktell, nothing declared", **ours.UNDECLARED)
BASELINES = {NOISY: None, UNSET: NOISY, OPEN: NOISY, EXACT: NOISY}


def _build(build: Callable[[], Problem], deviation: float, seed: int) -> Problem:
    return recommending.with_noise(build(), deviation, seed)


def _scattered(task: Task, percentage: str) -> Task:
    case = task.case
    build = partial(_build, case.build, int(percentage) / 100, case.seed)
    key, family = (f"{name} {percentage}%" for name in (case.key, case.family))
    return replace(task, case=Case(key, family, build, {**case.labels, "scatter": percentage}))


def _rows(results: Results, score: tables.Score, detail: bool) -> dict[str, tables.Scores]:
    overall = lab.columns(results, score)
    return tables.in_detail(overall, detail) | {
        f"{name}, {percentage}%": part
        for name, scores in overall.items()
        for percentage, part in tables.split(scores, "scatter").items()
    }


def main(options: Options) -> None:
    tasks = [
        _scattered(task, percentage)
        for percentage in options.conditions_among(PERCENTAGES)
        for task in lab.tasks(list(BASELINES), options, BUDGETS)
    ]
    results = collect("scatter", tasks, options)
    rows = _rows(results, lab.digits, options.detail)
    tables.print_against("Scatter: digits gained, and the ratio to `noisy=True`", rows, BASELINES)
    rows = _rows(results, tables.share_of_copies, options.detail)
    tables.print_against(ours.COPIES_TITLE, rows, dict.fromkeys(BASELINES))
