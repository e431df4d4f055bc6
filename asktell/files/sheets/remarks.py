"""What an import says of the results that it records: what they break, and what is still out."""

from collections import defaultdict
from collections.abc import Iterable

from asktell.arrays import Array
from asktell.files import cells, wording
from asktell.files.sheets.plan import MAX_NOTICES, ImportReport
from asktell.files.sheets.rows import SheetRow
from asktell.problem import phrases
from asktell.results.results_view import EntryView
from asktell.results.view import View
from asktell.state.qualified import Stated, split


class Remarks:
    def __init__(self, view: View, report: ImportReport) -> None:
        self._settings, self._space, self._report = view.settings, view.space, report
        # By reading, the ids for which it is filled in, and the rows that leave it to come.
        self.filled: dict[str, list[int]] = defaultdict(list)
        self._awaited: dict[str, list[int]] = defaultdict(list)

    def on_row(self, row: SheetRow, x: Array, asked: Array, over: EntryView | None) -> None:
        found = [wording.out_of_range(x, self._space)]
        found.append(wording.in_no_scenario(x, asked, self._settings, self._space))
        for remark in filter(None, found):
            self._report.notice(f"Row {row.number} {remark}.")
        self.on_readings(row, x, over, row.readings)

    def on_readings(
        self, row: SheetRow, x: Array, over: EntryView | None, columns: Iterable[str]
    ) -> None:
        """On the result that these columns of the row make, with what it had before."""
        if row.reading.is_skip or row.reading.is_failure:
            return
        goal, shown = self._settings.goal, row.readings
        stated: dict[str, Stated] = dict.fromkeys((*goal.measured, *goal.constraints))
        if over is not None and not over.is_stopped:
            stated |= {name: each for name, each in over.values.items() if each is not None}
            stated |= over.qualified
        stated |= {
            goal.objective if column == "value" else column: shown[column] for column in columns
        }
        numbers = {n: None if cells.is_nan(e) else split(e)[0] for n, e in stated.items()}
        if remark := wording.not_feasible(x, numbers, self._settings, stated):
            self._report.notice(f"Row {row.number} {remark}.")
        for name in (name for name, each in stated.items() if each is None):
            self._awaited[name].append(row.number)

    def sum_up(self) -> None:
        """These come first, since a long list of notices is cut short."""
        said = [
            f"Filled in {name} for result{'s' * (len(ids) > 1)} {_numbers(ids)}."
            for name, ids in self.filled.items()
        ] + [
            f"No {name} yet in row{'s' * (len(rows) > 1)} {_numbers(rows)}. The rest counts now. "
            f"Fill it in and read the sheet again, or give a sheet of 'id' and {name!r}."
            for name, rows in self._awaited.items()
        ]
        self._report.notices[:0] = said[:MAX_NOTICES]


def _numbers(numbers: list[int]) -> str:
    return phrases.listed(list(map(str, sorted(numbers))))
