"""Notices when results at one point disagree, in a run that was not declared noisy.

The built-in searches never repeat a point in such a run. So the ledger starts to watch only once a
point has come from the user's side, and an ordinary run pays nothing.
"""

import math

import numpy as np

from asktell.state.reading import is_same_point
from asktell.state.records import COMPLETED, Records

# Sums taken in another order differ by less, and that is not noise.
ROUNDING = 1e-9


class Repeats:
    def __init__(self, records: Records) -> None:
        self._records = records
        # Ids that disagreed when the second was told. Either may have been corrected since.
        self.pairs: list[tuple[int, int]] = []
        ids = np.flatnonzero(records.column("status") == COMPLETED).tolist()
        self._first = {hash(records.x(id).tobytes()): id for id in ids}

    def watch(self, id: int) -> None:
        """Take in a result that was just completed."""
        key = hash(self._records.x(id).tobytes())
        first = self._first.setdefault(key, id)
        if first != id:
            if self._disagree(first, id):
                self.pairs.append((first, id))
            elif not self._are_repeats(first, id):
                self._first[key] = id

    def notice(self) -> str:
        """A sentence on the first disagreement that still stands, or nothing."""
        for first, second in self.pairs:
            if name := self._disagree(first, second):
                values = " and ".join(
                    repr(self._records.values(id)[name]) for id in (first, second)
                )
                which = f" of {name!r}" * self._records.goal.several
                return (
                    f"Results {first} and {second} have the same settings and different values"
                    f"{which} ({values}). If readings scatter, revise the run to have noisy on: "
                    "as it is, it takes a lucky reading for the best."
                )
        return ""

    def _are_repeats(self, first: int, second: int) -> bool:
        records = self._records
        completed = records.status(first) == records.status(second) == COMPLETED
        return completed and is_same_point(records.x(first), records.x(second))

    def _disagree(self, first: int, second: int) -> str | None:
        """The first objective in which they do."""
        if not self._are_repeats(first, second):
            return None
        pair = np.array([first, second])
        readings = {name: self._records.readings(name, pair) for name in self._records.goal.names}
        return next(
            (n for n, r in readings.items() if not math.isclose(*r, rel_tol=ROUNDING)), None
        )
