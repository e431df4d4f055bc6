"""Sheets, down and up. What they hold and mean is settled in `asktell.files`."""

from collections.abc import Mapping
from typing import Any

from asktell.files.exporting import FORMATS, write_sheet
from asktell.files.importing import import_sheet
from asktell.optimizer import Optimizer
from asktell.web.form import Refusal, conflict

# In a query, "column-NAME=HEADER" says which column is meant.
_COLUMN = "column-"


def download(optimizer: Optimizer, query: Mapping[str, str]) -> bytes:
    if query.get("format") not in FORMATS:
        raise Refusal(400, f"A sheet's format must be one of {', '.join(FORMATS)}.")
    if query.get("which") != "pending":
        return write_sheet(optimizer, query["format"])
    ids = [candidate.id for candidate in optimizer.pending]
    if not ids:
        raise conflict("Nothing is pending. Get the next settings first.")
    return write_sheet(optimizer, query["format"], ids)


def upload(optimizer: Optimizer, query: Mapping[str, str], sheet: bytes) -> dict[str, Any]:
    dry_run = query.get("action") == "check"
    columns = {
        key.removeprefix(_COLUMN): header
        for key, header in query.items()
        if key.startswith(_COLUMN)
    }
    amend = bool(query.get("amend"))
    report = import_sheet(optimizer, sheet, dry_run=dry_run, amend=amend, columns=columns)
    outcome = "Nothing is recorded yet. The sheet has" if dry_run else "Recorded"
    return {
        "message": f"{outcome}: {report}.",
        "columns": report.columns,
        "remarks": report.notices,
    }
