"""What each variable does to the objectives and the constraints, in sentences."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from asktell.errors import InvalidValue
from asktell.files.report import texts
from asktell.files.report.markup import Html, bullets, paragraph, tag
from asktell.files.report.run import ReportedRun
from asktell.problem.phrases import listed

if TYPE_CHECKING:
    from asktell.results.explanation import Explanation

# Bounds on the time. Each reading takes a model, whose cost grows with the variables.
MAX_READINGS, MAX_READINGS_TIMES_VARIABLES = 6, 60


def section(run: ReportedRun) -> Iterator[Html]:
    if not run.now.count:
        return
    able = {each.output: each for each in explained(run)}
    if able:
        yield paragraph(
            "These statements come from a statistical model of the results, and not from "
            "separate tests of each variable."
        )
    for name in _chosen(run):
        if len(run.goal.wanted) > 1 or name in able:
            yield tag("h3", "For ", texts.reading_title(run, name))
        if name not in able:
            # Its last sentence is advice for the one who runs the study.
            why = run.now.explain(name).too_little.rpartition(". ")[0]
            yield paragraph(f"{why or 'The results say too little of it'}.")
            continue
        if able[name].validation.verdict == "poor":
            yield paragraph("The model predicts it too poorly to say yet what matters.")
        said, extent = able[name].summary()[1:], able[name].extent
        yield bullets(each for each in said if each != extent)
        yield paragraph(extent * (extent in said), "quiet")
    if left_out := list(_measured(run)[len(_chosen(run)) :]):
        yield paragraph(f"This section leaves out {listed(left_out)}.", "quiet")


def explained(run: ReportedRun) -> list[Explanation]:
    """Of the chosen readings, those that have a model."""
    return list(filter(_has_model, map(run.now.explain, _chosen(run))))


def _chosen(run: ReportedRun) -> tuple[str, ...]:
    most = max(MAX_READINGS_TIMES_VARIABLES // len(run.now.space), 1)
    return _measured(run)[: min(most, MAX_READINGS)]


def _measured(run: ReportedRun) -> tuple[str, ...]:
    """A fit's intervals say more than a model of its sum, and the constraints than their margin."""
    goal = run.goal
    return goal.wanted[1:] if goal.least_squares or goal.specifications_only else goal.wanted


def _has_model(explanation: Explanation) -> bool:
    try:
        return bool(explanation.validation)
    except InvalidValue:
        return False
