"""Sheets, down and up. What they hold and mean is settled in `asktell.files`."""

from collections.abc import Mapping
from typing import Any

from asktell.files.exporting import FORMATS, write_sheet
from asktell.files.importing import import_sheet
from asktell.optimizer import Optimizer
from asktell.web.form import Refusal, conflict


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
    report = import_sheet(optimizer, sheet, dry_run=dry_run, amend=bool(query.get("amend")))
    outcome = "Nothing is recorded yet. The sheet has" if dry_run else "Uploaded"
    return {"message": "\n".join([f"{outcome}: {report}.", *report.notices])}
