"""How far the answer can be trusted: its error, the model's, and what is still to come."""

import re
from collections import Counter
from collections.abc import Iterator

from asktell.files.report import texts
from asktell.files.report.effects import explained
from asktell.files.report.markup import Html, facts
from asktell.files.report.run import ReportedRun
from asktell.problem.phrases import MAX_NAMED, counted, listed, spent_text
from asktell.results.digits import to_error
from asktell.state.evaluation import Optimum
from asktell.state.qualified import Above, Below

_COUNTS = {
    "completed": "complete",
    "incomplete": "incomplete",
    "to be judged": "to be judged",
    "stopped": "stopped early",
    "failed": "failed",
    "retracted": "withdrawn",
    "pending": "not yet done",
}
# What the run's message says of awaited readings, which have rows of their own here.
_STILL_OUT = re.compile(r""" (['"])(?:(?!\1).)*\1 is still to be (measured|judged) for [^.]*\.""")
_R2 = "R² is 1 for perfect predictions, and 0 for ones that are no better than the average."


def section(run: ReportedRun) -> Iterator[Html]:
    if run.now.count:
        yield facts(_rows(run))


def _rows(run: ReportedRun) -> Iterator[tuple[str, str]]:
    if best := run.best:
        yield (
            "Wins and losses" if run.goal.judged else "Uncertainty",
            _record(run, best) if run.goal.judged else _error(run, best),
        )
    yield "Evidence", _evidence(run)
    messages = [each.validation.message for each in explained(run)]
    yield from (("Predictions", message) for message in messages)
    if any("R²" in message for message in messages):
        yield "Predictions", _R2
    for name, ids in list(run.now.awaited().items())[:MAX_NAMED]:
        is_judged = run.goal.judged and name == run.goal.objective
        which = f"{'id' if len(ids) == 1 else 'ids'} {listed(list(map(str, ids)))}"
        effect = " This may change the answer." * bool(best and name in run.goal.wanted)
        how = "judged" if is_judged else "measured"
        yield "Still to come", f"{name} is yet to be {how} for {which}.{effect}"
    yield "Outlook", run.status["outlook"]["message"]
    if best:  # Otherwise it stands in place of the answer.
        yield "State", _STILL_OUT.sub("", run.status["message"])


def _error(run: ReportedRun, best: Optimum) -> str:
    goal, now = run.goal, run.now
    name, unit = texts.reading_name(run, goal.objective), texts.unit_of(run, goal.objective)
    if goal.least_squares and not now.noisy:
        return (
            "A number after ± is a standard error, worked out from how the residuals scatter. "
            "The intervals hold if the model that was fitted is the right one."
        )
    if best.stderr is not None:
        said = (
            f"The value is an estimate from all results, {best.count or 'none'} of them at these "
            "settings. The number after ± is its standard error"
        )
        if now.is_pass_fail(goal.objective):
            return f"{said}."
        ends = (best.value + side * 2 * best.stderr for side in (-1, 1))
        least, most = goal.output_bounds(goal.objective)
        span = " and ".join(to_error(min(max(end, least), most), 2 * best.stderr) for end in ends)
        span = texts.with_unit(span, unit)
        return f"{said}, so the true value very likely lies between {span}.{_luckiest(run)}"
    if now.noisy:
        return (
            f"The readings scatter, and the answer rests on {counted(best.count, 'reading')}. "
            "There are too few results for a standard error, so it may owe much to luck."
        )
    if isinstance(best.qualified.get(goal.objective), Below | Above):
        return (
            f"Its {name} lies beyond what the instrument can read, so other results beyond that "
            "limit may be as good, or better."
        )
    return (
        "The values are as they were recorded, and are taken to be exact. If a repeat can give "
        "other readings, repeat these settings before you rely on them."
    )


def _luckiest(run: ReportedRun) -> str:
    """A reader will find it in the table, and wonder why it is not the answer."""
    id, name = run.best_observed_id, run.goal.objective
    if id is None or id in run.leaders or run.goal.several or not run.now.noisy:
        return ""
    entry = run.now.entry(id)
    value = texts.shown(entry.qualified.get(name, entry.value))
    return (
        f" The best single reading is {texts.with_unit(value, texts.unit_of(run, name))} "
        f"(id {id}), but that may be {'out of date or ' * run.settings.drift}luck."
    )


def _record(run: ReportedRun, best: Optimum) -> str:
    """How the favourite has fared, by the rankings themselves."""
    tally, rankings = Counter[str](), 0
    for order in run.now.rankings.values():
        for at in (at for at, group in enumerate(order) if best.id in group):
            rankings += 1
            tally["won"] += sum(map(len, order[at + 1 :]))
            tally["tied"] += len(order[at]) - 1
            tally["lost"] += sum(map(len, order[:at]))
    outcomes = ", ".join(f"{how} {count:,}" for how, count in tally.items() if count)
    return (
        f"The favourite was in {counted(rankings, 'ranking')}. Of its "
        f"{counted(tally.total(), 'comparison')} with other samples there, it {outcomes}."
    )


def _evidence(run: ReportedRun) -> str:
    status = run.status | run.now.result_counts()
    counts = {word: status[kind] for kind, word in _COUNTS.items() if status.get(kind)}
    parts = ", ".join(f"{count:,} {word}" for word, count in counts.items())
    said = counted(sum(counts.values()), run.noun) + (f": {parts}." if parts else ".")
    if added := status["added"]:
        said += (
            f" {'All' if added == run.now.count else f'{added:,}'} came from earlier or other work."
        )
    if run.goal.judged:
        said += f" They were compared in {counted(status['rankings'], 'ranking')}."
    if status["budget"] is not None or run.settings.budget_in:
        unit = run.settings.budget_in or "whole " * bool(run.settings.steps) + f"{run.noun}s"
        said += f" Spent: {spent_text(status['spent'], status['budget'], unit)}."
    return said
