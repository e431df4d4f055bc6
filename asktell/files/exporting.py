"""Writes candidates and results as a sheet. Importing it into its own study changes nothing."""

import io
import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import PurePath
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import delimited, workbook
from asktell.files.table import value_title
from asktell.files.text import folded
from asktell.files.typed import note_of
from asktell.optimizer import Optimizer, session_of
from asktell.problem.settings import Settings
from asktell.state.evaluation import Evaluation

FORMATS = ("csv", "tsv", "xlsx")
_WORDS = {"failed": "failed", "cancelled": "skip"}
_DETAILS = (
    *("status", "feasible", "in_range", "stage", "worker", "asked_at", "told_at"),
    *("suggested", "other_values", "info"),
)


def sheet_format(name: str) -> str:
    """The format that a file's name asks for, if it can be written here."""
    suffix = PurePath(name).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InvalidValue(f"A sheet's name must end in .csv, .tsv or .xlsx, unlike {name!r}.")
    if suffix == "xlsx":
        workbook.require_excel()
    return suffix


def evaluations(optimizer: Optimizer, ids: Iterable[int] | None = None) -> Iterator[Evaluation]:
    """These candidates, or else all of them, as they stand now."""
    with session_of(optimizer).view() as ledger:
        records = ledger.records.snapshot()
    return map(records.evaluation, range(records.count) if ids is None else ids)


def sheet_rows(optimizer: Optimizer, ids: Iterable[int] | None = None) -> Iterator[Sequence[Any]]:
    """The header and a row for each id, to be filled in. Without `ids`, everything in detail."""
    settings = session_of(optimizer).settings
    header = ["id", *settings.space.names, value_title(settings), *settings.constraints]
    header += ["note", "study"]
    taken = set(map(folded, header))
    details = [] if ids is not None else list(_DETAILS)
    yield header + [f"{name} of result" if name in taken else name for name in details]
    for each in evaluations(optimizer, ids):
        yield _row(each, settings) + (_details(each) if details else [])


def write_sheet(optimizer: Optimizer, format: str, ids: Iterable[int] | None = None) -> bytes:
    """`sheet_rows` as the content of a file in one of `FORMATS`."""
    rows = sheet_rows(optimizer, ids)
    if format == "xlsx":
        return workbook.write_rows(rows)
    delimited.write_rows(file := io.StringIO(), rows, "\t" if format == "tsv" else ",")
    text = file.getvalue()
    # Excel needs the mark to see UTF-8. Other programs trip over it, so plain ASCII goes without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _row(each: Evaluation, settings: Settings) -> list[Any]:
    params = [str(v) if v is None or isinstance(v, bool) else v for v in each.params.values()]
    measured = each.constraints.values() if isinstance(each.constraints, dict) else ()
    value = _WORDS.get(each.status, each.value)
    return [each.id, *params, value, *measured, note_of(each.info, each.reason), settings.tag]


def _details(each: Evaluation) -> list[Any]:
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
            for part in (each.suggested, each.other_values, info)
        ),
    ]


def _yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"


def _local_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds).astimezone().isoformat(timespec="seconds")
