"""The study that a server shows, which may not exist yet.

Every method may block, and may be called from any thread.
"""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asktell.errors import StudyError
from asktell.files import cells
from asktell.files.formats.grid import MAX_SHEET_BYTES
from asktell.optimizer import Optimizer, session_of, view_of
from asktell.session.session import Session
from asktell.state.study.layout import has_content
from asktell.state.study.lock import holder_is_gone
from asktell.web import creating, state
from asktell.web.form import Form, HttpRefusal, conflict
from asktell.web.page_words import in_page_words


class Site:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._optimizer: Optimizer | None = None
        self._opening = threading.RLock()
        if self._opened() is None and not path.absolute().parent.is_dir():
            raise StudyError(f"There is no folder {path.absolute().parent} to keep a study in.")

    def close(self) -> None:
        if self._optimizer is not None:
            self._optimizer.close()

    def optimizer(self, tag: str | None = None) -> Optimizer:
        """`tag` is that of the study which the sender believes is here."""
        optimizer = self._opened()
        if optimizer is None:
            raise HttpRefusal(404, "The study has not been created yet.")
        if tag and tag != session_of(optimizer).settings.tag:
            raise conflict("Another study is now served at this address. Nothing was recorded.")
        return optimizer

    def state(self, query: Mapping[str, str]) -> dict[str, Any] | None:
        """None if the sender has `seen` it all."""
        optimizer, names = self._opened(), {"name": self._path.name, "stem": self._path.stem}
        if optimizer is None:
            return {**names, "stamp": "", "study": None}
        before = cells.read_whole(query["before"]) if "before" in query else None
        cards = cells.read_whole(query.get("cards", "0"))
        searcher = _searcher(session_of(optimizer))
        with view_of(optimizer) as view:
            stamp = f"{view.settings.tag} {view.revision} {before} {cards} {searcher}"
            stamp += f" {view.curves_version}" if view.settings.steps else ""
            if stamp == query.get("seen"):
                return None
            shown = state.page_state(view, before, cards, searcher)
        return {**names, "stamp": stamp, "max_sheet_bytes": MAX_SHEET_BYTES, **shown}

    def describe(self, form: Form) -> dict[str, Any]:
        """What the study would be, for its maker to confirm."""
        facts = creating.create(form, self._path, dry_run=True)
        return {"problem": [(label, in_page_words(text)) for label, text in facts]}

    def create(self, form: Form) -> dict[str, Any]:
        with self._opening:
            if self._opened() is not None:
                raise conflict("The study was created meanwhile, so this form was not used.")
            creating.create(form, self._path, dry_run=False)
        return {"message": f"Created {self._path.name}."}

    def _opened(self) -> Optimizer | None:
        with self._opening:
            if self._optimizer is None and has_content(self._path.absolute()):
                self._optimizer = Optimizer.open(self._path)
                session_of(self._optimizer).sync_always()
            return self._optimizer


def _searcher(session: Session) -> state.Searcher:
    with session.view() as view:
        opening = view.current_opening
    if opening is None or session.path is None:
        return "none"
    if not holder_is_gone(session.path):
        return "alive"
    with session.view() as view:  # One that has ended well meanwhile recorded that first.
        return "gone" if view.current_opening == opening else "none"
