"""Every evaluation as a row of a table, and every ranking."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from asktell.files.report import texts
from asktell.files.report.columns import MAX_NAMES, in_parts
from asktell.files.report.markup import Html, ReportColumn, paragraph, table, tag
from asktell.files.report.run import ReportedRun
from asktell.problem.constraints import MustBe
from asktell.problem.phrases import bounds_text, counted, listed
from asktell.problem.variables import Choice
from asktell.state.evaluation import ADDED_STAGE, Evaluation

# Bounds on the file's size. A longer run shows its leaders, its first and its latest results.
MAX_ROWS, MAX_CELLS = 2_000, 40_000
MAX_NOTES = 12  # Columns.
AWAITED, ADDED = "awaited", "*"


def section(run: ReportedRun) -> Iterator[Html]:
    total = run.now.count - run.status["cancelled"]
    if not total:
        return
    rows = [_row(run, id) for id in _shown_ids(run)]
    if len(rows) < total:
        yield paragraph(
            f"Of {counted(total, run.noun)}, this table has {len(rows):,}: the best, the first "
            "and the latest. The command “asktell export” writes all of them to a spreadsheet."
        )
    if max(len(run.now.space), len(run.readings), run.now.constraint_count) > MAX_NAMES:
        yield paragraph(f"It has the first {MAX_NAMES} variables and readings.")
    leaders = set(run.leaders)
    columns = [
        ReportColumn("id", [ADDED * _is_marked(run, each) + str(each.id) for each in rows], True),
        *_settings(run, rows),
        *_readings(run, rows),
        ReportColumn("remarks", ["; ".join(_remarks(run, each, leaders)) for each in rows]),
        *_notes(rows),
    ]
    yield paragraph(_legend(run, rows), "quiet")
    yield from in_parts(columns, [_kind(each, leaders) for each in rows])
    if rankings := list(run.now.rankings.items())[-MAX_ROWS:]:
        yield tag("h3", "The rankings")
        orders = [" > ".join(" = ".join(map(str, ids)) for ids in each) for _, each in rankings]
        numbers = ReportColumn("ranking", [str(number) for number, _ in rankings], True)
        yield table([numbers, ReportColumn("ids, best first; = marks a tie", orders)], "data")


def _shown_ids(run: ReportedRun) -> list[int]:
    now = run.now
    width = min(len(now.space), MAX_NAMES) + min(len(run.readings), MAX_NAMES)
    most = min(MAX_ROWS, MAX_CELLS // width)
    chosen = {*run.leaders[: most // 4], *(each.id for each in run.alternatives)}
    chosen |= {run.best.id} if run.best else set()
    for ids, room in (range(now.count), most // 2), (reversed(range(now.count)), most):
        fresh = (id for id in ids if id not in chosen and now.status(id) != "cancelled")
        chosen.update(list(islice(fresh, max(room - len(chosen), 0))))
    return sorted(chosen)


def _row(run: ReportedRun, id: int) -> Evaluation:
    """One that was withdrawn is as it last stood."""
    row = run.now.evaluation(id)
    if row.status != "retracted":
        return row
    last = run.now.last_entry(id)
    params = run.now.space.params(last.x)
    return replace(row, params=params, values=last.values, qualified=dict(last.qualified))


def _is_marked(run: ReportedRun, row: Evaluation) -> bool:
    """Whether it was added, in a run where that tells it from others."""
    return bool(row.stage == ADDED_STAGE and run.status["added"] < run.now.count)


def _settings(run: ReportedRun, rows: Sequence[Evaluation]) -> Iterator[ReportColumn]:
    for name, variable in islice(run.now.space.variables.items(), MAX_NAMES):
        cells = [
            texts.setting_text(run, name, each.params[name])
            if name in each.params and name not in each.assumed
            else ""
            for each in rows
        ]
        yield ReportColumn(
            texts.titled(name, variable.unit), cells, not isinstance(variable, Choice)
        )
    for name in run.now.dropped[:MAX_NAMES]:
        cells = [texts.setting_text(run, name, each.dropped.get(name, "")) for each in rows]
        yield ReportColumn(f"{name} (no longer varied)", cells)


def _readings(run: ReportedRun, rows: Sequence[Evaluation]) -> Iterator[ReportColumn]:
    goal = run.goal
    for name in run.readings[:MAX_NAMES]:
        if goal.judged and name == goal.objective:
            scores = (run.now.score(each.id) for each in rows)
            cells = ["" if score is None else f"{score:z.2f}" for score in scores]
        else:
            values = [each.qualified.get(name, each.values.get(name)) for each in rows]
            digits = texts.digits_for(values)
            cells = [texts.shown(each, digits) for each in values]
        cells = [
            AWAITED if name in e.awaited else cell for e, cell in zip(rows, cells, strict=True)
        ]
        yield ReportColumn(texts.reading_title(run, name), cells, True)
    for at in range(0 if goal.constraints else min(run.now.constraint_count, MAX_NAMES)):
        told = (dict(enumerate(each.constraints)).get(at) for each in rows)
        yield ReportColumn(f"constraint {at + 1}", list(map(texts.shown, told)), True)
    if (unit := run.settings.budget_in) and unit not in run.readings:
        yield ReportColumn(f"price ({unit})", [texts.shown(each.price) for each in rows], True)


def _remarks(run: ReportedRun, row: Evaluation, leaders: set[int]) -> Iterator[str]:
    if run.best and row.id == run.best.id:
        yield "the answer"
    elif row.id in leaders:
        yield "a best trade-off"
    reason = f": {texts.cut(row.reason)}" if row.reason else ""
    step = "" if row.step is None else f" at step {row.step:,}"
    if row.status in ("failed", "stopped"):
        yield f"{row.status}{step}{reason}"
    elif row.status == "retracted":
        yield f"withdrawn{reason}"
    elif row.status == "pending":
        yield "not yet done"
    elif not row.feasible:
        yield from _misses(run, row)
    if not row.in_range:
        yield "outside the ranges"
    if row.status != "retracted" and any(not e.came_second for e in run.now.other_entries(row.id)):
        yield "corrected"


def _misses(run: ReportedRun, row: Evaluation) -> Iterator[str]:
    """A constraint that is still awaited is not missed."""
    told = row.constraints
    if isinstance(told, list):
        told = {f"constraint {at}": each for at, each in enumerate(told, 1)}
    missed = []
    for (name, value), bounds in zip(told.items(), run.goal.bounds(len(told)), strict=True):
        low, high = bounds
        if value is None:
            missed += [f"{name} could not be measured"] * (name not in row.awaited)
        elif (is_low := low is not None and value < low) or (high is not None and value > high):
            how = "too low" if is_low else "too high"
            how = f"must be {bounds_text(bounds)}" if isinstance(bounds, MustBe) else how
            missed.append(f"{name} {how}")
    if missed:
        yield listed(missed)
    elif not row.awaited:
        yield "not known to meet every requirement"


def _notes(rows: Sequence[Evaluation]) -> Iterator[ReportColumn]:
    """What was kept with the results, such as a note or a sample's name."""
    for name in islice(dict.fromkeys(name for each in rows for name in each.info), MAX_NOTES):
        told = (each.info.get(name) for each in rows)
        yield ReportColumn(
            str(name), ["" if each is None else texts.cut(str(each)) for each in told]
        )


def _kind(row: Evaluation, leaders: set[int]) -> str:
    return "best" if row.id in leaders else "void" * (row.status in ("pending", "retracted"))


def _legend(run: ReportedRun, rows: Sequence[Evaluation]) -> str:
    """The meaning of those marks that the table has."""
    marks = "".join(texts.shown(each) for row in rows for each in row.qualified.values())
    said = ["A number after ± is a standard error."] * ("±" in marks)
    if "<" in marks or ">" in marks:
        said.append("A reading with < or > lay beyond what the instrument can read.")
    if any(each.awaited for each in rows):
        said.append(f"“{AWAITED.capitalize()}” marks what is still to come.")
    if any(each.status == "stopped" for each in rows):
        said.append("An evaluation that was stopped has the readings of that step.")
    if any(_is_marked(run, each) for each in rows):
        said.append(f"An id with {ADDED} came from earlier or other work.")
    if len({name for each in rows for name in each.info}) > MAX_NOTES:
        said.append(f"Of the columns of notes, these are the first {MAX_NOTES}.")
    if run.status["cancelled"]:
        said.append("An id that is left out was suggested, and then skipped.")
    return " ".join(said)
