"""The `Curves` of a study. Each question is one look into an index, however many there are."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from asktell.state.curves import Curve
from asktell.state.study.store import Store

IDS_PER_READ = 500
# A snapshot reads outside the session's lock, and two threads must not share a statement.
_READING = threading.Lock()


class StoredCurves:
    """A `Result` may outlive its optimizer, so this does not keep the study open."""

    def __init__(self, store: Store) -> None:
        self._path: Path = store.path
        self._store: weakref.ref[Store] | None = weakref.ref(store)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_store": None}

    @property
    def version(self) -> int:
        return int(self._run("SELECT max(number) FROM reports")[0][0] or 0)

    def last_step(self, id: int) -> int | None:
        step: int | None = self._run("SELECT max(step) FROM reports WHERE id = ?", id)[0][0]
        return step

    def value_at(self, id: int, step: int) -> float | None:
        rows = self._run("SELECT value FROM reports WHERE id = ? AND step = ?", id, step)
        return rows[0][0] if rows else None

    def last_price(self, id: int) -> float | None:
        rows = self._run("SELECT price FROM reports WHERE id = ? ORDER BY step DESC LIMIT 1", id)
        return rows[0][0] if rows else None

    def put(self, id: int, step: int, value: float, price: float | None) -> None:
        store = self._open_store()
        assert store is not None
        store.write("DELETE FROM reports WHERE id = ? AND step >= ?", (id, step))
        store.write("INSERT INTO reports VALUES (NULL, ?, ?, ?, ?)", (id, step, value, price))

    def read(self, ids: Iterable[int]) -> dict[int, Curve]:
        wanted, curves = list(ids), dict[int, Curve]()
        for first in range(0, len(wanted), IDS_PER_READ):
            some = wanted[first : first + IDS_PER_READ]
            marks = ",".join("?" * len(some))
            query = f"SELECT id, step, value FROM reports WHERE id IN ({marks}) ORDER BY id, step"
            for id, step, value in self._run(query, *some):
                curves.setdefault(id, []).append((step, value))
        return curves

    def _open_store(self) -> Store | None:
        store = None if self._store is None else self._store()
        return store if store is not None and store.is_open else None

    def _run(self, query: str, *values: int) -> Sequence[Any]:
        if (store := self._open_store()) is not None:
            with _READING:
                return store.query(query, values)
        with closing(Store(self._path, None)) as again:
            return again.query(query, values)
