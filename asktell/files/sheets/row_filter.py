"""Decides which rows of a table have something to record, before their cells are read."""

import re
from collections.abc import Sequence

from asktell.errors import InvalidValue, UnknownCandidate
from asktell.files import cells
from asktell.files.cells import Cell, NotANumber, Word, is_blank
from asktell.files.residuals import is_left_out
from asktell.files.sheets.reading_cells import ReadingCells
from asktell.files.tables.table import Table
from asktell.problem import checks
from asktell.problem.settings import Settings
from asktell.results.view import View


def read_id(cell: Cell, view: View) -> int | None:
    """None for an empty cell, which marks earlier data."""
    try:
        return None if is_blank(cell) else view.id_of(cells.read_whole(cell, {","}))
    except (InvalidValue, UnknownCandidate):
        raise NotANumber(
            f"No candidate has the id {checks.shown(str(cell).strip())}.",
            "Leave the id empty for a result from elsewhere. If the ids are the sheet's own, "
            'rename the column or give --column "id=".',
        ) from None


class RowFilter:
    def __init__(
        self,
        table: Table,
        settings: Settings,
        view: View,
        reading_cells: ReadingCells,
        readings: Sequence[str],
        outcomes: Sequence[str],
    ) -> None:
        """`readings` are the columns of readings besides "value".

        In one of the `outcomes`, a word such as "failed" speaks for the whole row.
        """
        self._table, self._settings, self._view = table, settings, view
        self._cells, self._readings, self._outcomes = reading_cells, readings, outcomes
        self._known_before = self._readings_of_the_pool()

    def word(self, row: Sequence[Cell]) -> Word | None:
        words = (cells.read_word(self._cells.cell(row, name)) for name in self._outcomes)
        return next((each for each in words if each is not None), None)

    def has_value(self, row: Sequence[Cell]) -> bool:
        value = self._table.cell(row, self._outcomes[0])
        return not (cells.is_open(value) or is_left_out(value))

    def is_filled(self, row: Sequence[Cell]) -> bool:
        """Whether it has something to record, given that it has no `word`."""
        if not (self.has_value(row) or self._is_partial_result(row)):
            return False
        return not (is_blank(self._table.cell(row, "id")) and self._is_unrun_pool_row(row))

    def why_no_data(self, row: Sequence[Cell], word: Word | None) -> str:
        """Why this row of another study's export cannot be earlier data. Empty if it can."""
        if self._table.is_retracted(row):
            return "was retracted"
        space, used = self._view.space, self._table.layout.used
        for name in space.given if isinstance(word, float) else ():
            is_needed = name in used and not space.variables[name].when
            if is_needed and is_blank(self._table.cell(row, name)):
                return f"is a failure at an unknown {name}"
        return ""

    def _is_partial_result(self, row: Sequence[Cell]) -> bool:
        """Whether a row without a value has other readings to record, or a sample to judge."""
        table, settings, view = self._table, self._settings, self._view
        shown = {name: self._cells.cell(row, name) for name in (*self._readings, *self._outcomes)}
        if any(cells.is_stopped(shown[name]) for name in self._outcomes):
            return False
        try:
            id = read_id(table.cell(row, "id"), view)
        except InvalidValue:  # That is a mistake only if there is a reading to lose.
            return any(re.search(r"\d", str(cell)) for cell in shown.values())
        if id is not None and view.status(id) != "pending":
            return not all(cells.is_open(shown[name]) for name in self._readings)
        if id is None and all(is_blank(table.cell(row, name)) for name in view.space.names):
            return False  # It is a remark.
        if settings.goal.judged:
            return id is not None or not table.has_status(row, "pending")
        found = (shown[name] for name in self._readings if name != settings.budget_in)
        return not (settings.least_squares or all(map(cells.is_unmeasured, found)))

    def _is_unrun_pool_row(self, row: Sequence[Cell]) -> bool:
        """Whether it lacks an objective, and has only what the pool's table has for every row."""
        if not self._known_before or self._known_before >= {*self._outcomes}:
            return False
        own = (name for name in (*self._readings, "value") if name not in self._known_before)
        return all(cells.is_open(self._table.cell(row, name)) for name in own)

    def _readings_of_the_pool(self) -> set[str]:
        """What a pool's own table has for every row, such as a cost, does not show a row as run."""
        table, pool = self._table, self._settings.pool
        if pool is None or len(table.rows) < len(pool):
            return set()
        return {
            name
            for name in (*self._readings, "value")
            if not any(cells.is_open(table.cell(row, name)) for _, row in table.rows)
        }
