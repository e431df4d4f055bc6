"""Finds two results at one point that disagree, which shows that the readings scatter.

A point is only met again if a search asks for a repeat, or if the point comes from the user's side.
The ledger announces those with `expect`. Results after the last of them are not looked at, so an
ordinary run pays nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.problem.constraints import Output
from asktell.state.read_backs import SET_BY_HAND
from asktell.state.records import COMPLETED, Records

# Readings disagree if they differ by this share of their spread, or of their size if that is less.
MIN_GAP = 1e-4
# Sums taken in another order differ by less than this share of their size, or, where the terms
# cancel, than this share of the reading's median size.
ROUNDING, CANCELLATION = 1e-9, 1e-12
# The steepest that a reading is taken to be, in its spread for a variable's whole range. Settings
# that were set by hand differ a little, and excuse a gap up to this slope.
MAX_SLOPE = 4.0


class Disagreement(NamedTuple):
    first: int
    second: int
    # Of the objective or constraint, and the two readings of it.
    name: str
    readings: tuple[float, float]


class Repeats:
    """It takes results one by one. Make a new one after the problem has changed."""

    def __init__(self, records: Records, declared: bool | None) -> None:
        """`declared` is the setting `noisy`. If it is on, there is nothing to find."""
        # A judge's errors are for the model of the rankings to weigh.
        self._records, self._declared = records, False if records.goal.judged else declared
        # The first that was found, as long as neither result is withdrawn.
        self.disagreement: Disagreement | None = None
        # The results of ids below this one are to be given to `take`.
        self.watched = 0
        self._asked: set[int] = set()
        self._review()

    @property
    def is_noisy(self) -> bool:
        if self._declared is None:
            return self.disagreement is not None or self._records.states_noise
        return self._declared

    def expect(self) -> None:
        """Any candidate so far may lie at the point of another."""
        self.watched = 0 if self._declared else self._records.count

    def expect_if_known(self, x: Array) -> None:
        """A strategy that may repeat any point has just asked for this one."""
        if (key := hash(x.tobytes())) in self._asked or key in self._at:
            self.expect()
        self._asked.add(key)

    def take(self, id: int, end: float = math.inf) -> None:
        """Compare a result with the others whose ids are below `end`."""
        if id < self._read:
            self._compare(id)
        elif id < self.watched:
            self._read_up_to(min(end, self.watched))

    def withdraw(self, id: int) -> None:
        """A result has just left the records."""
        self._scales.clear()
        if self.disagreement and id in self.disagreement[:2]:
            self._review()

    def notice(self) -> str:
        """Two sentences on the disagreement and what follows from it, or nothing."""
        if self.disagreement is None or self._records.states_noise or self._records.goal.judged:
            return ""
        first, second, name, (one, other) = self.disagreement
        goal = self._records.goal
        which = f" of {name!r}" * (goal.several or name != goal.objective)
        sequel = (
            "So the readings are taken to be noisy, and the best is an estimate."
            if self.is_noisy
            else "If readings scatter, revise the run to have noisy on: as it is, it takes a lucky "
            "reading for the best."
        )
        return (
            f"Results {first} and {second} have the same settings and different values{which} "
            f"({one:.10g} and {other:.10g}). {sequel}"
        )

    def _review(self) -> None:
        """Judge all results anew."""
        self.disagreement = None
        # The ids below this one have been looked at, or were pending then.
        self._read = 0
        # By the hash of a point, the results that were measured there or were asked for there.
        self._at: dict[int, tuple[int, ...]] = {}
        # By name, the spread and the median size of a reading, when they were last needed.
        self._scales: dict[Output, tuple[float, float]] = {}
        self.expect()
        self._read_up_to(self.watched)

    def _read_up_to(self, end: float) -> None:
        while self._read < end and not self.disagreement:
            self._read += 1
            self._compare(self._read - 1)

    def _compare(self, id: int) -> None:
        records = self._records
        if self.disagreement or records.status(id) != COMPLETED:
            return
        points = [records.x(id)]
        if 0 < records.deviation(id) <= SET_BY_HAND:
            points.append(records.suggested(id))
        for x in points:
            key = hash(x.tobytes())
            others = [
                other
                for other in self._at.get(key, ())
                if other != id and records.status(other) == COMPLETED
            ]
            # The first and the latest stand for all, which keeps many repeats cheap.
            self._at[key] = (*others[:1], id)
            for other in others:
                self.disagreement = self.disagreement or self._between(*sorted((other, id)))

    def _between(self, first: int, second: int) -> Disagreement | None:
        records = self._records
        distance = records.space.deviation(records.x(second), records.x(first))
        if distance > 2 * SET_BY_HAND:
            return None
        earlier, later = records.reading(first).values, records.reading(second).values
        for name in (
            *records.goal.wanted,
            *(() if records.goal.constraints else records.constraint_keys),
        ):
            one, other = earlier.get(name), later.get(name)
            if one is not None and other is not None and self._differ(name, one, other, distance):
                label = name if isinstance(name, str) else f"constraint {name}"
                return Disagreement(first, second, label, (one, other))
        return None

    def _differ(self, name: Output, one: float, other: float, distance: float) -> bool:
        """Whether two readings, at settings `distance` apart as a share of the ranges, show noise.

        Their gap must exceed rounding, and also `MIN_GAP` plus what `MAX_SLOPE` excuses.
        """
        gap, size = abs(one - other), max(abs(one), abs(other))

        def is_notable(spread: float, median: float) -> bool:
            excused = MAX_SLOPE * distance * spread if distance else 0.0
            return gap > max(MIN_GAP * min(spread, size) + excused, CANCELLATION * median)

        # The scales take a pass over all results, so they are renewed only to confirm a finding.
        if gap <= ROUNDING * size or not is_notable(*self._scales.get(name, (0.0, 0.0))):
            return False
        ids = np.flatnonzero(self._records.column("status")[: self._read] == COMPLETED)
        told = self._records.readings(name, ids)
        told = told[np.isfinite(told)]
        if len(told) < 2:
            return False
        median = np.quantile(np.abs(told), 0.5, method="lower")
        self._scales[name] = float(told.max()) - float(told.min()), float(median)
        return is_notable(*self._scales[name])
