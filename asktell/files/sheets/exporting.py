"""Writes candidates and results as a sheet. Importing it into its own study changes nothing."""

import dataclasses
import io
import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain
from pathlib import PurePath
from typing import Any

from asktell.errors import InvalidValue
from asktell.files.cells import STOPPED, reading_cell
from asktell.files.formats import delimited, workbook
from asktell.files.mixture import rounded_parts
from asktell.files.residuals import residuals_text
from asktell.files.sheets.extras import exported_keys, is_exported
from asktell.files.tables.columns import (
    AT_STEP,
    DETAIL_SUFFIX,
    DETAILS,
    EXCLUDED,
    FRONT,
    LAST_REPORT,
    OUTPUT_SUFFIX,
    PRICE_PAID,
    RANKINGS,
    SCORE,
    SUM_OF_SQUARES,
    WHY_RETRACTED,
    HeaderReader,
    known_names,
    reading_names,
)
from asktell.files.text import folded
from asktell.files.typed_reading import note_of
from asktell.files.wording import not_feasible, value_title
from asktell.optimizer import Optimizer, view_of
from asktell.problem.settings import Settings
from asktell.results.results_view import EntryView
from asktell.results.snapshot import Snapshot
from asktell.results.view import View
from asktell.state.evaluation import ADDED_STAGE, Evaluation
from asktell.state.qualified import to_plain

FORMATS = ("csv", "tsv", "xlsx")


def sheet_format(name: str) -> str:
    """The format that a file's name asks for, if it can be written here."""
    suffix = PurePath(name).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InvalidValue(f"A sheet's name must end in .csv, .tsv or .xlsx, unlike {name!r}.")
    if suffix == "xlsx":
        workbook.require_excel()
    return suffix


def runnable(optimizer: Optimizer, ids: Iterable[int]) -> list[int]:
    """The `ids` without the excluded ones, since a sheet of work to do is run as it stands."""
    with view_of(optimizer) as view:
        out = view.pending.keys() - set(view.runnable())
    return [id for id in ids if id not in out]


def stated(each: Evaluation, now: Snapshot) -> Evaluation:
    """With None for each given variable that nobody stated, unless it is still the plan."""
    if each.status == "pending" or not (names := now.unstated(each.id)):
        return each
    suggested = each.suggested and _without(each.suggested, names)
    return dataclasses.replace(each, params=_without(each.params, names), suggested=suggested)


def last_report(each: Evaluation) -> dict[str, float | None] | None:
    """The readings with which it was stopped, if it was."""
    return each.values if each.step is not None and each.reason is None else None


def without_report(each: Evaluation) -> Evaluation:
    """Readings after a step must not stand where those of a result do."""
    if last_report(each) is None:
        return each
    told = each.constraints
    constraints: Any = dict.fromkeys(told) if isinstance(told, dict) else []
    values = dict.fromkeys(each.values)
    return dataclasses.replace(
        each, values=values, constraints=constraints, qualified={}, awaited=()
    )


def plain_keys(each: Evaluation | EntryView) -> dict[str, Any]:
    """The keys that JSON has beside its plain `values`, for qualified and awaited readings."""
    return to_plain({**each.qualified, **dict.fromkeys(each.awaited)})[1]


def rankings_by_id(now: Snapshot) -> dict[int, list[dict[str, int]]]:
    """For each sample, where it came in each ranking. Samples that tie share a place."""
    found: dict[int, list[dict[str, int]]] = {}
    for number, order in now.rankings.items():
        size, place = sum(map(len, order)), 1
        for group in order:
            for id in group:
                found.setdefault(id, []).append({"ranking": number, "place": place, "of": size})
            place += len(group)
    return found


def _without(params: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: None if name in names else setting for name, setting in params.items()}


def _params(entry: EntryView, now: Snapshot) -> dict[str, Any]:
    """Only a failure can lack a given variable, and then it still has the planned setting."""
    params, planned = map(now.space.params, (entry.x, now.suggested(entry.id)))
    assumed = now.assumed(entry.id) if entry.reason is not None or entry.is_stopped else ()
    return _without(params, [name for name in assumed if params.get(name) == planned.get(name)])


def other_entries(now: Snapshot, id: int) -> list[dict[str, Any]]:
    """What was told for a candidate and does not count, each entry whole, the oldest first."""
    return [
        {
            "value": entry.value,
            "params": _params(entry, now),
            "constraints": entry.constraints,
            "info": entry.info,
            "reason": entry.reason,
            "counted": not entry.came_second,
        }
        | ({"values": entry.values} if entry.outputs or plain_keys(entry) else {})
        | plain_keys(entry)
        for entry in now.other_entries(id)
    ]


def sheet_rows(optimizer: Optimizer, ids: Iterable[int] | None = None) -> Iterator[Sequence[Any]]:
    """The header and a row to fill in for each `runnable` id. Without `ids`, all in detail."""
    ids = None if ids is None else runnable(optimizer, ids)
    with view_of(optimizer) as view:
        settings, now, known = view.settings, view.snapshot(), known_names(view)
        excluded, since = view.excluded(), _constrained_since(view)
    front = set(now.front_ids)
    readings = reading_names(settings, now.output_names)
    header = ["id", *settings.space.names, value_title(settings), *readings, "note", "study"]
    if ids is not None:
        shown = (_row(_as_shown(id, now), readings, settings, now) for id in ids)
        first = 1 + len(settings.space)  # Nobody is asked for a margin, or for a judged number.
        for row in chain([header], shown):
            yield row if settings.goal.measured else row[:first] + row[first + 1 :]
        return
    further: dict[str, Callable[[Evaluation], Any]] = {}
    if settings.goal.several:
        further[FRONT] = lambda e: _yes_or_no(e.id in front) if e.status == "completed" else None
    if settings.goal.judged:
        places = rankings_by_id(now)
        further[SCORE] = lambda each: now.score(each.id) if each.status == "completed" else None
        further[RANKINGS] = lambda each: "; ".join(
            "#{ranking}: {place} of {of}".format_map(one) for one in places.get(each.id, ())
        )
    if settings.least_squares:
        further[SUM_OF_SQUARES] = lambda each: each.value
    if settings.steps:
        further[AT_STEP] = lambda each: each.step
        further[LAST_REPORT] = lambda each: _as_json(last_report(each))
    if settings.steps or settings.budget_in:
        further[PRICE_PAID] = lambda each: None if each.stage == ADDED_STAGE else each.price
    if excluded:
        further[EXCLUDED] = lambda each: excluded.get(each.id)
    retracted = {
        id: now.entry(id).reason for id in range(now.count) if now.status(id) == "retracted"
    }
    if any(retracted.values()):
        further[WHY_RETRACTED] = lambda each: retracted.get(each.id)
    taken = set(map(folded, header))
    header += [name + DETAIL_SUFFIX * (name in taken) for name in (*further, *DETAILS)]
    clashing = [name for name in now.output_names if name not in readings]
    infos = [*now.infos().values(), *(now.last_entry(id).info for id in retracted)]
    keys = list(dict.fromkeys([*now.dropped, *exported_keys(infos)]))
    reader = HeaderReader(settings, {}, known)
    yield header + [name + OUTPUT_SUFFIX for name in clashing] + list(map(reader.kept_title, keys))
    for each in (_as_shown(id, now) for id in range(now.count)):
        kept = dict(zip(each.dropped, setting_cells(each.dropped.values()), strict=True))
        kept |= each.info  # A result that came in later says there what was really used.
        yield [
            *_row(each, readings, settings, now),
            *(column(each) for column in further.values()),
            *_details(without_report(each), _feasible(each, settings, since), now),
            *map(_cells(without_report(each)).get, clashing),
            *(value if is_exported(value) else None for value in map(kept.get, keys)),
        ]


def write_sheet(optimizer: Optimizer, format: str, ids: Iterable[int] | None = None) -> bytes:
    """`sheet_rows` as the content of a file in one of `FORMATS`."""
    return sheet_bytes(sheet_rows(optimizer, ids), format)


def sheet_bytes(rows: Iterable[Sequence[Any]], format: str) -> bytes:
    if format == "xlsx":
        return workbook.write_rows(rows)
    delimited.write_rows(file := io.StringIO(), rows, "\t" if format == "tsv" else ",")
    text = file.getvalue()
    # Excel needs the mark to see UTF-8. Other programs trip over it, so plain ASCII goes without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def setting_cells(params: Iterable[Any]) -> list[Any]:
    return [setting if is_exported(setting) else str(setting) for setting in params]


def _as_shown(id: int, now: Snapshot) -> Evaluation:
    """A retracted result is as it last stood. Only its status says that it does not count."""
    each = now.evaluation(id)
    if each.status == "retracted":
        last = now.last_entry(id)
        is_moved = last.x.tobytes() != each.x.tobytes()
        each = dataclasses.replace(
            each,
            params=now.space.params(last.x),
            suggested=each.params if is_moved else None,
            in_range=bool(now.space.contains(last.x)),
            value=last.value,
            values=each.values | last.values,
            constraints=last.constraints,
            info=dict(last.info),
            reason=last.reason,
            step=last.step,
            qualified=dict(last.qualified),
            awaited=last.awaited,
        )
    return stated(each, now)


def _row(each: Evaluation, readings: list[str], settings: Settings, now: Snapshot) -> list[Any]:
    shown, goal = each.params, now.goal
    if each.status == "pending" and settings.limits:
        shown = shown | rounded_parts(shown, now.space, settings.limits)
    shown = shown | dict.fromkeys(now.unstated(each.id), "")
    values = _cells(each)
    if last_report(each) is not None:
        values = {goal.objective: STOPPED}
    elif each.status in ("failed", "retracted") and each.reason is not None:
        # What was measured stays. The word stands at an objective that was not.
        told = now.last_entry(each.id).values
        lost = [name for name in goal.names if values[name] is None]
        values[next((name for name in lost if name in told), (*lost, goal.objective)[0])] = "failed"
    elif each.status == "cancelled":
        values[goal.objective] = "skip"
    elif goal.least_squares and (residuals := now.last_entry(each.id).residuals):
        values[goal.objective] = residuals_text(residuals)
    if each.status in ("completed", "partial") and isinstance(each.constraints, dict):
        # A blank would say that it is still to be measured.
        lost = [n for n in each.constraints if values.get(n) is None and n not in each.awaited]
        values |= dict.fromkeys(lost, "failed")
    measured = map(values.get, (goal.objective, *readings))
    return [
        each.id,
        *setting_cells(shown.get(name, "") for name in now.space.names),
        *measured,
        note_of(each.info, each.reason),
        settings.tag,
    ]


def _cells(each: Evaluation) -> dict[str, Any]:
    return each.values | {name: reading_cell(stated) for name, stated in each.qualified.items()}


def _details(each: Evaluation, feasible: str | None, now: Snapshot) -> list[Any]:
    info = {key: value for key, value in each.info.items() if key != "note"}
    if isinstance(each.constraints, list) and each.constraints:
        info["constraints"] = each.constraints
    return [
        each.status,
        feasible,
        _yes_or_no(each.in_range),
        each.stage,
        each.worker,
        *map(_local_time, (each.asked_at, each.told_at)),
        *map(_as_json, (each.suggested, each.other_values, info, other_entries(now, each.id))),
    ]


def _constrained_since(view: View) -> dict[str, int]:
    """For each constraint, the first id that was handed out under it."""
    since: dict[str, int] = {}
    for problem in view.problems:
        earlier = {problem.renamed.get(name, name): id for name, id in since.items()}
        since = {name: earlier.get(name, problem.first_id) for name in problem.settings.constraints}
    return since


def _feasible(each: Evaluation, settings: Settings, since: dict[str, int]) -> str | None:
    """Blank while nothing but readings that are still to come stands in the way.

    Nobody has said that a result from before a constraint will be measured for it.
    """
    if each.status != "completed":
        return None
    is_older = any(each.id < since.get(name, 0) for name in each.awaited)
    if each.awaited and not (each.feasible or is_older):
        readings = each.qualified | dict.fromkeys(each.awaited)
        return "no" if not_feasible(each.x, each.constraints, settings, readings) else None
    return _yes_or_no(each.feasible)


def _as_json(part: Any) -> str | None:
    return json.dumps(part, ensure_ascii=False) if part else None


def _yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"


def _local_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds).astimezone().isoformat(timespec="seconds")
