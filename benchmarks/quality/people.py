"""What the suites of results as people give them share: their cases and their table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from benchmarks.quality import named, tables
from benchmarks.quality.model import Case, Meter, Options, Problem, Solver
from benchmarks.quality.runner import Results


def cases(
    options: Options, problems: Mapping[str, Callable[[int], Problem]], seeds: int, condition: str
) -> list[Case]:
    """The selected problems and seeds, under a condition that has a row of its own."""
    return [
        replace(case, key=f"{case.key} {condition}", labels={**case.labels, "condition": condition})
        for case in named.cases(options, problems, seeds)
    ]


def record(meter: Meter, loss: float) -> None:
    """A run is scored by what it recommends at its end, and not by the best that it has seen."""
    meter.spent, meter.trace = meter.budget, [(meter.budget, loss)]


def print_ratios(
    title: str, results: Results, score: tables.Score, ours: Solver, options: Options
) -> None:
    """A row for each condition and budget, with our mean over that of each other solver."""
    rows = tables.scores_by(results, score, lambda t: f"{t.case.labels['condition']}, {t.budget}")
    others: Sequence[Solver] = [e for e in tables.solvers_in(rows.values(), results) if e != ours]
    tables.print_table(
        title,
        ["run", ours.name, *(f"{ours.name} / {each.name}" for each in others)],
        [
            [
                name,
                tables.error_cell(scores.get(ours, {}), 3),
                *(tables.ratio_error_cell(scores.get(ours, {}), scores.get(e, {})) for e in others),
            ]
            for name, scores in tables.in_detail(rows, options.detail).items()
        ],
    )
