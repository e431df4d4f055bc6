"""Sheets, down and up. What they hold and mean is settled in `asktell.files`."""

from collections.abc import Mapping
from typing import Any

from asktell.files.sheets.exporting import FORMATS, sheet_bytes, write_sheet
from asktell.files.sheets.importing import import_sheet
from asktell.files.tables.columns import ColumnQuestion
from asktell.optimizer import Optimizer, view_of
from asktell.problem.phrases import MAX_NAMED
from asktell.web.form import HttpRefusal, conflict
from asktell.web.page_words import NO_COLUMN, in_page_words

# In a query, "column-NAME=HEADER" says which column is meant.
_COLUMN = "column-"


def download(optimizer: Optimizer, query: Mapping[str, str]) -> bytes:
    if query.get("format") not in FORMATS:
        raise HttpRefusal(400, f"A sheet's format must be one of {', '.join(FORMATS)}.")
    if query.get("which") != "pending":
        return write_sheet(optimizer, query["format"])
    with view_of(optimizer) as view:
        ids = view.runnable()
    if not ids:
        raise conflict("Nothing is pending that may be run. Get the next settings first.")
    if query.get("predictions"):
        from asktell.files.sheets.forecasting import candidate_rows

        return sheet_bytes(candidate_rows(optimizer, ids), query["format"])
    return write_sheet(optimizer, query["format"], ids)


def upload(optimizer: Optimizer, query: Mapping[str, str], sheet: bytes) -> dict[str, Any]:
    dry_run = query.get("action") == "check"
    columns = {
        key.removeprefix(_COLUMN): "" if header.strip() == NO_COLUMN else header
        for key, header in query.items()
        if key.startswith(_COLUMN)
    }
    amend = bool(query.get("amend"))
    outputs = [line.strip() for line in query.get("outputs", "").splitlines() if line.strip()]
    try:
        report = import_sheet(
            optimizer, sheet, dry_run=dry_run, amend=amend, columns=columns, outputs=outputs
        )
    except ColumnQuestion as question:
        options = [(title, title) for title in question.titles[:MAX_NAMED]]
        options += [(NO_COLUMN, "No column does")] * question.may_be_none
        asked = {"field": _COLUMN + question.name, "options": options}
        raise HttpRefusal(422, f"Which column holds {question.name}?", question=asked) from None
    outcome = "Nothing is recorded yet. The sheet has" if dry_run else "Recorded"
    return {
        "message": f"{outcome}: {report}.",
        "columns": report.columns,
        "remarks": list(map(in_page_words, report.notices)),
    }
