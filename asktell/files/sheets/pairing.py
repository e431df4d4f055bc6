"""Pairs the rows that have no id with the results that they stand for, one to one.

Since a result was added, cells of its row may have been filled in, or the result itself by another
sheet. Rows that say just what their result does are paired first, so that no other takes its place.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from itertools import chain, islice
from typing import Any, TypeAlias

from asktell.arrays import Array
from asktell.errors import InvalidValue
from asktell.files import wording
from asktell.files.sheets.comparing import Comparison
from asktell.files.sheets.rows import SheetRow
from asktell.results.results_view import EntryView
from asktell.results.view import View

# The fewest digits that a spreadsheet keeps of a number that nobody has formatted.
_DIGITS_KEPT = 6
# Of the results at one point that a row could fill in, this many are looked at for a rival.
_MAX_RIVALS = 20

Outline: TypeAlias = tuple[str, ...]
Placed: TypeAlias = tuple[SheetRow, Array]


def outline(x: Array, value: Any) -> Outline:
    """Equal for a result and for its row, also after a spreadsheet has saved it."""
    numbers = [*x.tolist(), math.nan if value is None else value]
    return tuple(f"{number + 0.0:.{_DIGITS_KEPT}g}" for number in numbers)


class Pairing:
    def __init__(self, view: View, compared: Comparison, columns: Collection[str]) -> None:
        self._columns = columns
        self._compared, self._goal = compared, view.goal
        # The column that a row shows first. A margin would magnify a spreadsheet's rounding.
        is_margin = view.goal.specifications_only
        self._first = wording.first_title(view.settings) if is_margin else "value"

    def value(self, entry: EntryView) -> float | None:
        if entry.reason is not None:
            return None
        return entry.value if self._first == "value" else entry.values.get(self._first)

    def row_value(self, row: SheetRow) -> float | None:
        number = None if row.reading.is_failure else row.written.get(self._first)
        return None if number is None else float(number)

    def paired(
        self, rows: list[Placed], free: set[int], keys: list[str]
    ) -> tuple[list[tuple[SheetRow, EntryView]], list[Placed]]:
        """The rows paired with `free` results, which are taken out of it; and the other rows.

        A pair must also agree in the kept columns that `keys` names.
        """

        def key(x: Array, value: Any, info: Mapping[str, Any]) -> Outline:
            return (*outline(x, value), *(str(info.get(each)) for each in keys))

        alike: dict[Outline, deque[EntryView]] = defaultdict(deque)
        for id in sorted(free) if rows else ():
            for entry in self._compared.entries(id):
                alike[key(entry.x, self.value(entry), entry.info)].append(entry)
                alike[key(entry.x, math.inf, entry.info)].append(entry)  # Whatever its value.

        def twins(row: SheetRow, x: Array, value: Any) -> Iterator[EntryView]:
            queue = alike[key(x, value, row.reading.extras)]
            while queue and queue[0].id not in free:
                queue.popleft()
            return (e for e in queue if e.id in free and self._compared.agrees(row, e))

        def equal(row: SheetRow, x: Array) -> EntryView | None:
            found = twins(row, x, self.row_value(row))
            return next((each for each in found if self._has_the_same_gaps(row, each)), None)

        def in_part(
            fits: Callable[[SheetRow, EntryView], bool], row: SheetRow, x: Array
        ) -> EntryView | None:
            values = [math.inf] if (value := self.row_value(row)) is None else [value, None]
            found = chain.from_iterable(twins(row, x, each) for each in values)
            return self._the_one(row, (each for each in found if fits(row, each)))

        pairs = []
        for find in (equal, partial(in_part, self._overlaps), partial(in_part, self._completes)):
            left = []
            for row, x in rows:
                if twin := find(row, x):
                    free.remove(twin.id)
                    pairs.append((row, twin))
                else:
                    left.append((row, x))
            rows = left
        return sorted(pairs, key=lambda pair: pair[0].number), rows

    def _has_the_same_gaps(self, row: SheetRow, entry: EntryView) -> bool:
        if row.reading.is_failure or entry.reason is not None:
            return row.reading.is_failure and entry.reason is not None
        derived = () if self._goal.measured else self._goal.names
        return all(
            (entry.values.get(name) is None)
            == (("value" if name == self._goal.objective else name) not in row.written)
            for name in self._goal.wanted
            if name not in derived
        )

    def _overlaps(self, row: SheetRow, entry: EntryView) -> bool:
        return any(self._compared.repeats(row, column, entry) for column in row.readings)

    def _completes(self, row: SheetRow, entry: EntryView) -> bool:
        """With no reading in common, a row that could show the entry's readings is another run."""
        if not row.readings:
            return True
        shown = {name for name in self._columns if name != "value" or self._goal.measured}
        return all(entry.values.get(self._compared.name(name)) is None for name in shown)

    def _the_one(self, row: SheetRow, twins: Iterator[EntryView]) -> EntryView | None:
        """A late reading must not be joined to another sample's by the luck of the order."""
        first = next(twins, None)
        if first is None or not self._compared.late(row, first.id):
            return first
        for other in islice(twins, _MAX_RIVALS):
            is_other = other.id != first.id and other.values != first.values
            if is_other and self._compared.late(row, other.id):
                raise InvalidValue(
                    f"Row {row.number} has no id, and could fill in result {first.id} or "
                    f"{other.id}, which have the same settings. Add a column 'id' that says which."
                )
        return first
