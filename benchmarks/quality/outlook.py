"""Whether the range of `outlook(8)` holds the true gain, and whether it is a good time to stop.

The runs are those of `lab` with no budget, exact or with a normal error of 0.05 of the median
point's loss. The true gain is that of `best` over the next 8 evaluations, by its true value. Under
noise `best` can get worse, which counts as a gain of 0.

A run is then stopped at the first outlook whose gain is below a threshold, or as `patience` would
stop it, and after 72 evaluations at the latest. For each patience, the threshold is the one with
the same mean spend. Its loss is interpolated between the two nearest.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.quality import lab_problems, named, ours, tables
from benchmarks.quality.model import Case, Options, Vector

LENGTH, AHEAD, SEEDS, TUNING_SEEDS = 72, 8, 10, 3
NOISES = {"exact": 0.0, "noisy": 0.05}
POINTS = (13, 16, 24, 40, 64)
PATIENCES = (5, 8, 12)


class Course(NamedTuple):
    """After each evaluation: the true loss of `best`, and the outlook, which is NaN if unknown."""

    losses: Vector
    gains: Vector
    highs: Vector
    # For each of `PATIENCES`, the evaluations after which it ends the run.
    ends: list[int]


def _course(case: Case, noise: float) -> Course:
    import asktell

    warnings.filterwarnings("ignore", ".*taken to be noisy")
    problem, rng, rows = case.build(), np.random.default_rng(case.seed), []
    errors, space = noise * rng.standard_normal(LENGTH), ours.space_of(problem)
    optimizer = asktell.Optimizer(space, seed=case.seed)
    for error in errors:
        candidate = optimizer.ask()
        optimizer.tell(candidate, problem.objective(candidate.x) + error)
        outlook = (result := optimizer.result()).outlook(AHEAD)
        rows.append((problem.objective(result.x), outlook.gain, outlook.high))
    ends = []
    for patience in PATIENCES:
        # Patience changes no point, so this is the same run up to its end.
        optimizer = asktell.Optimizer(space, seed=case.seed, patience=patience)
        for error, candidate in zip(errors, optimizer, strict=False):
            optimizer.tell(candidate, problem.objective(candidate.x) + error)
        ends.append(optimizer.status()["spent"])
    return Course(*np.array(rows, dtype=float).T, ends)


def _coverage(courses: list[Course], points: tuple[int, ...]) -> str:
    held = [
        each.losses[at - 1] - each.losses[at - 1 + AHEAD] <= each.highs[at - 1]
        for each in courses
        for at in points
        if not np.isnan(each.highs[at - 1])
    ]
    return f"{np.mean(held):.0%} of {len(held)}"


def _stopped(courses: list[Course], ends: list[int]) -> tuple[float, float]:
    """The mean spend and the mean loss."""
    losses = [each.losses[end - 1] for each, end in zip(courses, ends, strict=True)]
    return float(np.mean(ends)), float(np.mean(losses))


def _against_patience(courses: list[Course]) -> list[str]:
    spends, losses = np.transpose(
        [
            _stopped(
                courses, [int(np.append(c.gains[:-1] < least, 1).argmax()) + 1 for c in courses]
            )
            for least in np.geomspace(10, 1e-5, 120)
        ]
    )
    cells = []
    for at in range(len(PATIENCES)):
        spend, loss = _stopped(courses, [each.ends[at] for each in courses])
        is_comparable = spends[0] <= spend <= spends[-1]
        ratio = f"{np.interp(spend, spends, losses) / loss:.2f}" if is_comparable else "none"
        cells.append(f"{ratio} at {spend:.0f}")
    return cells


def main(options: Options) -> None:
    seeds = TUNING_SEEDS if options.tuning else SEEDS
    cases, ranges, stops = named.cases(options, lab_problems.chosen(options), seeds), [], []
    with ProcessPoolExecutor(options.jobs) as pool:
        for name in options.conditions_among(NOISES):
            courses = list(pool.map(_course, cases, [NOISES[name]] * len(cases)))
            cells = [_coverage(courses, points) for points in (*zip(POINTS), POINTS)]
            ranges.append([name, *cells])
            stops.append([name, *_against_patience(courses)])
    heads = ["run", *(f"after {at}" for at in POINTS), "all"]
    tables.print_table("How often the range of outlook(8) holds the gain", heads, ranges)
    heads = ["run", *(f"patience {each}" for each in PATIENCES)]
    tables.print_table("Its loss over that of patience, at the same mean spend", heads, stops)
