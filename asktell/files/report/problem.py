"""What was wanted, and which settings were allowed."""

from collections.abc import Iterator

from asktell.files import wording
from asktell.files.report import texts
from asktell.files.report.columns import MAX_NAMES
from asktell.files.report.markup import Html, ReportColumn, facts, paragraph, table
from asktell.files.report.run import ReportedRun
from asktell.problem.phrases import bounds_text, counted, range_text

# The rows of `wording.problem_rows` that the tables do not have, under a stranger's names for them.
_LABELS = {
    "Limit": "Limits",
    "Forbidden": "Ruled out",
    "Pool": "Chosen from",
    "Scenarios": "Scenarios",
    "Option": "Method",
}


def section(run: ReportedRun) -> Iterator[Html]:
    variables = dict(list(run.now.space.declared.items())[:MAX_NAMES])
    ranges = [texts.cut(range_text(each)) for each in variables.values()]
    yield table(
        [ReportColumn("Variable", list(variables)), ReportColumn("Allowed settings", ranges)]
    )
    names, possible = run.readings[:MAX_NAMES], run.goal.possible
    bounds = [
        texts.with_unit(bounds_text(possible.get(name, (None, None))), texts.unit_of(run, name))
        for name in names
    ]
    yield table(
        [
            ReportColumn("Reading", [texts.reading_title(run, name) for name in names]),
            ReportColumn(
                "Wanted", [texts.aim_text(run, name) or "only recorded" for name in names]
            ),
            ReportColumn("Can only be", bounds),
        ]
    )
    for count, noun in (len(run.now.space.declared), "variable"), (len(run.readings), "reading"):
        if count > MAX_NAMES:
            yield paragraph(f"These are the first {MAX_NAMES} of {counted(count, noun)}.", "quiet")
    yield facts(_rules(run))


def _rules(run: ReportedRun) -> Iterator[tuple[str, str]]:
    settings = run.settings
    if not settings.constraints and (count := run.now.constraint_count):
        yield "Constraints", f"{counted(count, 'reading')} without names, each at most 0"
    for label, words in wording.problem_rows(settings, run.now.space):
        if label in _LABELS:
            yield _LABELS[label], words
    if settings.feasible is not None:
        yield "Also ruled out", "the settings that a function of the study's author refuses"
    yield "Target", wording.target_text(settings) or ""
    if run.revisions:
        times = "once" if run.revisions == 1 else f"{run.revisions:,} times"
        yield "Changes", f"The problem was revised {times}. This is its latest form."
