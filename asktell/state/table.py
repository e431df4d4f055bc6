"""The numbers of all results in one table: a row for each id, and a column for each output."""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from asktell.arrays import Array, Indices
from asktell.problem.constraints import Output
from asktell.state.reading import Qualifier, Values


class OutputTable:
    """A cell has a number, is told as not measured, or is empty. In arrays the last two are NaN."""

    def __init__(self, outputs: Iterable[Output], size: int) -> None:
        self._size = size
        # In order of arrival, after the `outputs`. A column stays when its results are withdrawn.
        self.columns: dict[Output, Array] = {name: np.full(size, math.nan) for name in outputs}
        # Few results have either, so they are kept by id.
        self._unmeasured: dict[int, frozenset[Output]] = {}
        self.qualifiers: dict[int, Mapping[Output, Qualifier]] = {}
        # How many readings of each output are of each kind. One with an error above 0 has None.
        self.kinds: Counter[tuple[Output, str | None]] = Counter()

    def resized(self, size: int) -> "OutputTable":
        """A copy with room for this number of rows."""
        twin = copy.copy(self)
        twin._size, twin._unmeasured = size, self._unmeasured.copy()
        twin.qualifiers, twin.kinds = self.qualifiers.copy(), self.kinds.copy()
        room = np.full(max(size - self._size, 0), math.nan)
        twin.columns = {name: np.append(each[:size], room) for name, each in self.columns.items()}
        return twin

    def put(
        self, id: int, values: Mapping[Output, float | None], qualifiers: Mapping[Output, Qualifier]
    ) -> None:
        """Fill an empty row."""
        columns, has_gaps = self.columns, False
        for name, number in values.items():
            if name not in columns:
                columns[name] = np.full(self._size, math.nan)
            if number is None:
                has_gaps = True
            else:
                columns[name][id] = number
        if has_gaps:
            self._unmeasured[id] = frozenset(name for name in values if values[name] is None)
        if qualifiers:
            self.qualifiers[id] = qualifiers
            self.kinds += _kinds(qualifiers)

    def clear(self, id: int) -> None:
        for column in self.columns.values():
            column[id] = math.nan
        self._unmeasured.pop(id, None)
        if id in self.qualifiers:
            self.kinds -= _kinds(self.qualifiers.pop(id))

    def row(self, id: int) -> Values:
        unmeasured, values = self._unmeasured.get(id, ()), Values()
        for name, column in self.columns.items():
            if (number := column.item(id)) == number:  # Faster than math.isnan.
                values[name] = number
            elif name in unmeasured:
                values[name] = None
        return values

    def numbers(self, outputs: Iterable[Output], ids: Indices) -> Array:
        """Shape (len(ids), len(outputs))."""
        columns = [self.columns[name][ids] for name in outputs]
        return np.array(columns).reshape(len(columns), len(ids)).T


def _kinds(qualifiers: Mapping[Output, Qualifier]) -> Counter[tuple[Output, str | None]]:
    return Counter((name, each.kind) for name, each in qualifiers.items() if each.stderr != 0)
