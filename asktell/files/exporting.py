"""Writes candidates and results as a sheet. Importing it into its own study changes nothing."""

import io
import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import PurePath
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import delimited, workbook
from asktell.files.columns import DETAIL_SUFFIX, DETAILS, HeaderReader, value_title
from asktell.files.extras import exported_keys, is_exported
from asktell.files.mixture import rounded_parts
from asktell.files.text import folded
from asktell.files.typed import note_of
from asktell.optimizer import Optimizer, session_of
from asktell.problem.settings import Settings
from asktell.state.evaluation import Evaluation
from asktell.state.events import SetAside
from asktell.state.records import Records

FORMATS = ("csv", "tsv", "xlsx")
_WORDS = {"failed": "failed", "cancelled": "skip"}


def sheet_format(name: str) -> str:
    """The format that a file's name asks for, if it can be written here."""
    suffix = PurePath(name).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InvalidValue(f"A sheet's name must end in .csv, .tsv or .xlsx, unlike {name!r}.")
    if suffix == "xlsx":
        workbook.require_excel()
    return suffix


def snapshot(optimizer: Optimizer) -> Records:
    with session_of(optimizer).view() as ledger:
        return ledger.records.snapshot()


def other_entries(records: Records, id: int) -> list[dict[str, Any]]:
    """What was told for a candidate and does not count, each entry whole, the oldest first."""
    return [
        {
            "value": (reading := entry.reading).number,
            "params": records.space.params(
                records.suggested(id) if reading.x is None else reading.x
            ),
            "constraints": records.goal.as_told(reading.measured),
            "info": reading.info or {},
            "reason": reading.reason,
            "counted": not isinstance(entry, SetAside),
        }
        for entry in records.other_entries.get(id, ())
    ]


def sheet_rows(optimizer: Optimizer, ids: Iterable[int] | None = None) -> Iterator[Sequence[Any]]:
    """The header and a row for each id, to be filled in. Without `ids`, everything in detail."""
    settings, records = session_of(optimizer).settings, snapshot(optimizer)
    header = ["id", *settings.space.names, value_title(settings), *settings.constraints]
    header += ["note", "study"]
    if ids is not None:
        yield header
        yield from (_row(records.evaluation(id), settings, records) for id in ids)
        return
    taken = set(map(folded, header))
    header += [name + DETAIL_SUFFIX * (name in taken) for name in DETAILS]
    keys = exported_keys(records.entries.values())
    reader = HeaderReader(settings, {})
    yield header + [reader.kept_title(key) for key in keys]
    for each in map(records.evaluation, range(records.count)):
        kept = [value if is_exported(value) else None for value in map(each.info.get, keys)]
        yield _row(each, settings, records) + _details(each, records) + kept


def write_sheet(optimizer: Optimizer, format: str, ids: Iterable[int] | None = None) -> bytes:
    """`sheet_rows` as the content of a file in one of `FORMATS`."""
    rows = sheet_rows(optimizer, ids)
    if format == "xlsx":
        return workbook.write_rows(rows)
    delimited.write_rows(file := io.StringIO(), rows, "\t" if format == "tsv" else ",")
    text = file.getvalue()
    # Excel needs the mark to see UTF-8. Other programs trip over it, so plain ASCII goes without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _row(each: Evaluation, settings: Settings, records: Records) -> list[Any]:
    shown = each.params
    if each.status == "pending":
        shown = shown | rounded_parts(shown, records.space, settings.limits)
    params = [v if is_exported(v) else str(v) for v in shown.values()]
    measured = each.constraints.values() if isinstance(each.constraints, dict) else ()
    value = _WORDS.get(each.status, each.value)
    return [each.id, *params, value, *measured, note_of(each.info, each.reason), settings.tag]


def _details(each: Evaluation, records: Records) -> list[Any]:
    info = {key: value for key, value in each.info.items() if key != "note"}
    if isinstance(each.constraints, list) and each.constraints:
        info["constraints"] = each.constraints
    return [
        each.status,
        _yes_or_no(each.feasible) if each.status == "completed" else None,
        _yes_or_no(each.in_range),
        each.stage,
        each.worker,
        *map(_local_time, (each.asked_at, each.told_at)),
        *(
            json.dumps(part, ensure_ascii=False) if part else None
            for part in (each.suggested, each.other_values, info, other_entries(records, each.id))
        ),
    ]


def _yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"


def _local_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds).astimezone().isoformat(timespec="seconds")
