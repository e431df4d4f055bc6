"""The cases and the tables that the suites on the simulated clock have in common."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from benchmarks.quality import named, tables
from benchmarks.quality.model import Case, Options, Problem, Solver, Task
from benchmarks.quality.runner import Results

WORKERS = (1, 8)
# Scores that differ by less are a tie.
TIE = 1e-3


def cases(
    options: Options, problems: Mapping[str, Callable[[int], Problem]], seeds: int
) -> list[Case]:
    """The selected problems and seeds, with each number of workers."""
    return [
        named.in_batches(case, workers)
        for workers in options.batches or WORKERS
        for case in named.cases(options, problems, seeds)
    ]


def grouped(cases: Sequence[Case], group: Callable[[Case], str]) -> list[Case]:
    """The cases with a label by which the tables have further rows."""
    return [replace(case, labels={**case.labels, "group": group(case)}) for case in cases]


def _rows(
    results: Results, score: tables.Score, price: Callable[[Task], int], detail: bool
) -> dict[str, tables.Scores]:
    grid = tables.scores_by(results, score, lambda t: (int(t.case.labels["batch"]), price(t)))
    rows = {}
    for (workers, budget), scores in sorted(grid.items()):
        name = f"{workers} worker{'s' * (workers > 1)}, {budget}"
        rows[f"**{name}**"] = scores
        for label in ("group", "function")[: 1 + detail]:
            if label in next(iter(results)).case.labels:
                parts = sorted(tables.split(scores, label).items())
                rows |= {f"{name}, {part}": each for part, each in parts if len(parts) > 1}
    return rows


def _against(scores: tables.Scores, solver: Solver, rivals: Sequence[Solver], sign: int) -> str:
    """The ratio to the best of the rivals, and the cases won and lost against it."""
    if solver not in scores or not (present := [each for each in rivals if each in scores]):
        return ""
    rival = max(present, key=lambda each: sign * tables.mean(scores[each]))
    ours, theirs = scores[solver], scores[rival]
    leads = [sign * (ours[case] - theirs[case]) for case in ours if case in theirs]
    record = f"{sum(lead > TIE for lead in leads)}:{sum(lead < -TIE for lead in leads)}"
    return f"{tables.ratio_error_cell(ours, theirs)}, {record}" + f" ({rival.name})" * (
        len(rivals) > 1
    )


def print_comparison(
    title: str,
    results: Results,
    score: tables.Score,
    rivals: Mapping[str, Sequence[Solver]],
    options: Options,
    *,
    price: Callable[[Task], int] = lambda task: task.budget,
    less_is_better: bool = False,
) -> None:
    """Mean scores, then each of our solvers against the best of each group of rivals."""
    rows = _rows(results, score, price, options.detail)
    solvers, sign = tables.solvers_in(rows.values(), results), -1 if less_is_better else 1
    pairs = [(solver, name) for solver in solvers if not solver.is_peer for name in rivals]
    tables.print_table(
        f"{title}; ratios with their standard errors, and runs won:lost",
        ["run", *(s.name for s in solvers), *(f"{s.name} / {name}" for s, name in pairs)],
        [
            [row]
            + [tables.mean_cell(scores, solver) for solver in solvers]
            + [_against(scores, solver, rivals[name], sign) for solver, name in pairs]
            for row, scores in rows.items()
        ],
    )
    _print_effort(results, solvers)


def _print_effort(results: Results, solvers: Sequence[Solver]) -> None:
    """A solver could buy its score with idle workers, or with its own time."""
    most = max(int(task.case.labels["batch"]) for task in results)
    busy, seconds = [f"share of the time that {most} workers were busy"], ["own seconds a run"]
    for solver in solvers:
        runs = {task: run for task, run in results.items() if task.solver == solver}
        shares = [run.busy or 0 for task, run in runs.items() if task.case.labels["batch"] == most]
        busy.append(f"{fmean(shares):.2f}" if shares else "")
        seconds.append(f"{fmean(run.seconds for run in runs.values()):.2f}")
    header = ["", *(solver.name for solver in solvers)]
    tables.print_table("Effort", header, [busy, seconds] if most > 1 else [seconds])
