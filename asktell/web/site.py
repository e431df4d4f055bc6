"""The study that a server shows, which may not exist yet, and what each route does with it.

Every method may block, and may be called from any thread.
"""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asktell import plots
from asktell.desk import Desk
from asktell.errors import StudyError
from asktell.files import cells
from asktell.files.exporting import FORMATS, write_sheet
from asktell.files.importing import import_sheet
from asktell.files.problem import create_study
from asktell.files.table import MAX_SHEET_BYTES
from asktell.optimizer import Optimizer
from asktell.web import state
from asktell.web.creation import problem_of
from asktell.web.form import Form, Refusal, conflict


class Site:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._desk: Desk | None = None
        self._opening = threading.RLock()
        self._drawing = threading.Lock()
        self._pictures: dict[str, tuple[int, bytes]] = {}
        if self._opened() is None and not path.absolute().parent.is_dir():
            raise StudyError(f"There is no folder {path.absolute().parent} to keep a study in.")

    def close(self) -> None:
        if self._desk is not None:
            self._desk.optimizer.close()

    def desk(self, tag: str | None = None) -> Desk:
        """`tag` is that of the study which the sender believes is here."""
        desk = self._opened()
        if desk is None:
            raise Refusal(404, "The study has not been created yet.")
        if tag and tag != desk.settings.tag:
            raise conflict("Another study is now served at this address. Nothing was recorded.")
        return desk

    def state(self, query: Mapping[str, str]) -> dict[str, Any] | None:
        """None if the sender has `seen` it all."""
        desk, names = self._opened(), {"name": self._path.name, "stem": self._path.stem}
        if desk is None:
            return {**names, "stamp": "", "study": None}
        before = cells.read_whole(query["before"]) if "before" in query else None
        with desk.reading() as ledger:
            stamp = f"{desk.settings.tag} {ledger.revision} {before}"
            if stamp == query.get("seen"):
                return None
            shown = state.page_state(ledger, before)
        return {**names, "stamp": stamp, "max_sheet_bytes": MAX_SHEET_BYTES, **shown}

    def create(self, form: Form) -> dict[str, Any]:
        problem = problem_of(form)
        with self._opening:
            if self._opened() is not None:
                raise conflict("The study was created meanwhile, so this form was not used.")
            self._use(create_study(self._path, problem))
        return {"message": f"Created {self._path.name}."}

    def picture(self, desk: Desk, kind: str) -> bytes:
        """Drawn once for all who watch the same state."""
        with self._drawing:
            with desk.reading() as ledger:
                revision = ledger.revision
            if self._pictures.get(kind, (None,))[0] != revision:
                self._pictures[kind] = revision, plots.image(desk.optimizer.result().plot(kind))
            return self._pictures[kind][1]

    def _opened(self) -> Desk | None:
        with self._opening:
            if self._desk is None and self._path.exists():
                self._use(Optimizer.open(self._path))
            return self._desk

    def _use(self, optimizer: Optimizer) -> None:
        self._desk = Desk(optimizer)
        self._desk.sync_always()


def find_row(desk: Desk, query: Mapping[str, str]) -> dict[str, Any]:
    form = Form({"fields": dict(query)})
    with desk.reading() as ledger:
        records = ledger.records
        id = form.read(
            "id", lambda text: records.id_of(cells.read_whole(text.lstrip("#"))), required=True
        )
        form.check()
        return state.row(records, id or 0)


def download(desk: Desk, query: Mapping[str, str]) -> bytes:
    if query.get("format") not in FORMATS:
        raise Refusal(400, f"A sheet's format must be one of {', '.join(FORMATS)}.")
    if query.get("which") != "pending":
        return write_sheet(desk.optimizer, query["format"])
    ids = [candidate.id for candidate in desk.optimizer.pending]
    if not ids:
        raise conflict("Nothing is pending. Get the next settings first.")
    return write_sheet(desk.optimizer, query["format"], ids)


def upload(desk: Desk, query: Mapping[str, str], sheet: bytes) -> dict[str, Any]:
    dry_run = query.get("action") == "check"
    report = import_sheet(desk.optimizer, sheet, dry_run=dry_run, amend=bool(query.get("amend")))
    outcome = "Nothing is recorded yet. The sheet has" if dry_run else "Uploaded"
    return {"message": "\n".join([f"{outcome}: {report}.", *report.notices])}
