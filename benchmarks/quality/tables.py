"""Markdown tables of scores, where more is better.

A slow peer may have fewer repeats than asktell. Its mean is then marked, and asktell's ratio to it
is taken on the runs that both have. A solver that lacks a whole family gets no mean at all.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import fmean, variance
from typing import TypeVar

from benchmarks.quality.model import TARGETS, Case, Run, Solver, Task
from benchmarks.quality.runner import Results

Scores = dict[Solver, dict[Case, float]]
Score = Callable[[Task, Run], float]
Key = TypeVar("Key")

FEWER_RUNS = "†"
FEWER_RUNS_NOTE = f"{FEWER_RUNS}n: only n repeats of each problem. Ratios use the runs both have.\n"
# Before a ratio of means over different cases.
OTHER_CASES = "~"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = ["| " + " | ".join(cells) + " |" for cells in [header, *rows]]
    lines.insert(1, "|---" * len(header) + "|")
    print(f"### {title}\n", *lines, "", sep="\n", flush=True)
    if any(FEWER_RUNS in line for line in lines):
        print(FEWER_RUNS_NOTE)


def share_of_targets(task: Task, run: Run) -> float:
    return 1 - min(run.loss(task.budget), len(TARGETS)) / len(TARGETS)


def share_of_copies(task: Task, run: Run) -> float:
    return sum(count <= task.budget for count in run.copies) / task.budget


def scores_of(results: Results, score: Score, keep: Callable[[Task], bool]) -> Scores:
    """One column. `keep` must leave one budget for each case."""
    scores: Scores = defaultdict(dict)
    for task, run in results.items():
        if keep(task):
            scores[task.solver][task.case] = score(task, run)
    everything = {case.family for by_case in scores.values() for case in by_case}
    return {
        solver: by_case
        for solver, by_case in scores.items()
        if {case.family for case in by_case} == everything
    }


def scores_by(results: Results, score: Score, column: Callable[[Task], Key]) -> dict[Key, Scores]:
    """A column for each value of `column(task)`."""
    groups: dict[Key, Results] = defaultdict(dict)
    for task, run in results.items():
        groups[column(task)][task] = run
    return {key: scores_of(group, score, lambda task: True) for key, group in groups.items()}


def family_means(by_case: Mapping[Case, float]) -> dict[str, float]:
    families = defaultdict(list)
    for case, value in by_case.items():
        families[case.family].append(value)
    return {family: fmean(values) for family, values in families.items()}


def mean(by_case: Mapping[Case, float]) -> float:
    return fmean(family_means(by_case).values())


def standard_error(by_case: Mapping[Case, float]) -> float:
    """That of `mean`, from the scatter within each family. NaN if a family has only one run."""
    families = defaultdict(list)
    for case, value in by_case.items():
        families[case.family].append(value)
    variances = [variance(v) / len(v) if len(v) > 1 else math.nan for v in families.values()]
    return math.sqrt(sum(variances)) / len(families)


def _alike(ours: Mapping[Case, float], theirs: Mapping[Case, float]) -> list[Case]:
    """The cases that both have, if they span every family."""
    shared = [case for case in ours if case in theirs]
    return shared if {case.family for case in shared} == {case.family for case in ours} else []


def ratio(ours: Mapping[Case, float], theirs: Mapping[Case, float]) -> float:
    """On the shared cases if they span every family; otherwise on each one's own."""
    if shared := _alike(ours, theirs):
        ours, theirs = ({case: side[case] for case in shared} for side in (ours, theirs))
    if mean(theirs) == 0:
        return 1.0 if mean(ours) == 0 else float("inf")
    return mean(ours) / mean(theirs)


def ratio_cell(ours: Mapping[Case, float], theirs: Mapping[Case, float]) -> str:
    return f"{OTHER_CASES * (not _alike(ours, theirs))}{ratio(ours, theirs):.2f}"


def best_for_each_family(scores: Scores) -> dict[Case, float]:
    """In each family, the scores of the peer with the best mean there."""
    means = {solver: family_means(by_case) for solver, by_case in scores.items() if solver.is_peer}
    return {
        case: value
        for peer in means
        for case, value in scores[peer].items()
        if peer == max(means, key=lambda other: means[other][case.family])
    }


def closest_rival(scores: Scores, ours: Solver, rivals: Iterable[Solver]) -> str:
    """Our least ratio to any of the rivals, and that rival's name."""
    present = [rival for rival in rivals if rival in scores]
    if ours not in scores or not present:
        return ""
    rival = min(present, key=lambda rival: ratio(scores[ours], scores[rival]))
    return f"{ratio_cell(scores[ours], scores[rival])} ({rival.name})"


def fewer_mark(scores: Scores, solver: Solver) -> str:
    if solver not in scores or len(scores[solver]) == max(map(len, scores.values())):
        return ""
    counts = Counter(case.family for case in scores[solver]).values()
    return f" {FEWER_RUNS}" + "-".join(map(str, sorted({min(counts), max(counts)})))


def mean_cell(scores: Scores, solver: Solver) -> str:
    return f"{mean(scores[solver]):.3f}{fewer_mark(scores, solver)}" if solver in scores else ""


def _with_error(value: float, error: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" + ("" if math.isnan(error) else f" ± {error:.{decimals}f}")


def error_cell(by_case: Mapping[Case, float], decimals: int = 2) -> str:
    """The mean, with its standard error."""
    return _with_error(mean(by_case), standard_error(by_case), decimals) if by_case else ""


def ratio_error_cell(ours: Mapping[Case, float], theirs: Mapping[Case, float]) -> str:
    """The ratio, with its standard error by the delta method, paired by case."""
    shared = _alike(ours, theirs)
    if not shared or (divisor := mean({case: theirs[case] for case in shared})) == 0:
        return ratio_cell(ours, theirs) if ours and theirs else ""
    quotient = ratio(ours, theirs)
    error = standard_error({case: ours[case] - quotient * theirs[case] for case in shared})
    return _with_error(quotient, error / abs(divisor), 2)


def solvers_in(columns: Iterable[Scores], order: Results) -> list[Solver]:
    present = {solver for scores in columns for solver in scores}
    return [solver for solver in dict.fromkeys(t.solver for t in order) if solver in present]


def print_summary(title: str, columns: Mapping[str, Scores], results: Results) -> None:
    """A row for each solver, then asktell's ratios to the peers."""
    solvers = solvers_in(columns.values(), results)
    peers = [solver for solver in solvers if solver.is_peer]
    ours = [solver for solver in solvers if not solver.is_peer]
    best = [best_for_each_family(scores) for scores in columns.values()]

    rows = [[peer.title, *(mean_cell(s, peer) for s in columns.values())] for peer in peers]
    if peers:
        cells = [f"{mean(by_case):.3f}" if by_case else "" for by_case in best]
        rows.append(["the best peer for each function", *cells])
    for solver in ours:
        rows.append([f"**{solver.title}**", *(mean_cell(s, solver) for s in columns.values())])
    for solver in ours if peers else []:
        to_one = [closest_rival(scores, solver, peers) for scores in columns.values()]
        to_each = [
            ratio_cell(scores[solver], b) if b and solver in scores else ""
            for scores, b in zip(columns.values(), best, strict=True)
        ]
        rows.append([f"{solver.name} / the best peer", *to_one])
        rows.append([f"{solver.name} / the best peer for each function", *to_each])
    print_table(title, ["solver", *columns], rows)


def print_breakdown(title: str, label: str, rows: Mapping[str, Scores], results: Results) -> None:
    """A row for each part of a suite and a column for each solver: it shows where we lose."""
    solvers = solvers_in(rows.values(), results)
    peers = [solver for solver in solvers if solver.is_peer]
    ours = [solver for solver in solvers if peers and not solver.is_peer]
    print_table(
        title,
        [label, *(solver.name for solver in solvers), *(f"{s.name} / best peer" for s in ours)],
        [
            [name]
            + [mean_cell(scores, solver) for solver in solvers]
            + [closest_rival(scores, solver, peers) for solver in ours]
            for name, scores in rows.items()
        ],
    )


def print_with_errors(title: str, scores: Scores, results: Results) -> None:
    """A row for each problem and one for all, with standard errors and the ratios to the peers."""
    solvers = solvers_in([scores], results)
    peers = [solver for solver in solvers if solver.is_peer]
    ours = [solver for solver in solvers if peers and not solver.is_peer]

    def against_best(part: Scores, solver: Solver) -> str:
        rival = min(peers, key=lambda peer: ratio(part[solver], part[peer]))
        return f"{ratio_error_cell(part[solver], part[rival])} ({rival.name})"

    print_table(
        title,
        ["problem", *(s.name for s in solvers), *(f"{s.name} / best peer" for s in ours)],
        [
            [name, *(error_cell(part[s]) for s in solvers), *(against_best(part, s) for s in ours)]
            for name, part in {**split(scores, "function"), "**all**": scores}.items()
        ],
    )


def against_cell(scores: Scores, solver: Solver, baseline: Solver | None) -> str:
    """The solver's mean, and its ratio to the baseline's if there is one."""
    if solver not in scores or baseline not in scores:
        return error_cell(scores.get(solver, {}), 3)
    quotient = ratio_error_cell(scores[solver], scores[baseline])
    return f"{mean(scores[solver]):.3f}, ratio {quotient}"


def print_against(
    title: str, rows: Mapping[str, Scores], baselines: Mapping[Solver, Solver | None]
) -> None:
    """A column for each solver in `baselines`: its mean, and its ratio to the one it is held to."""
    shown = [solver for solver in baselines if any(solver in scores for scores in rows.values())]
    print_table(
        title,
        ["run", *(solver.name for solver in shown)],
        [
            [name, *(against_cell(scores, s, baselines[s]) for s in shown)]
            for name, scores in rows.items()
        ],
    )


def in_detail(rows: Mapping[str, Scores], detail: bool) -> dict[str, Scores]:
    """The rows, and with `detail` after them their parts for each function."""
    return dict(rows) | {
        f"{name}, {function}": part
        for name, scores in (rows.items() if detail else [])
        for function, part in split(scores, "function").items()
    }


def split(scores: Scores, label: str) -> dict[str, Scores]:
    """The column taken apart by one of the cases' labels."""
    parts: dict[str, Scores] = defaultdict(lambda: defaultdict(dict))
    for solver, by_case in scores.items():
        for case, value in by_case.items():
            parts[str(case.labels[label])][solver][case] = value
    return {name: dict(part) for name, part in parts.items()}
