"""Counts the evaluations since the last notable gain.

A result is a gain unless an earlier gain is as good in every objective, give or take a margin. That
is additive epsilon-dominance (Laumanns, Thiele, Deb and Zitzler, 2002), so one rule serves one
objective and a front. While nothing is feasible, a smaller violation is a gain. Under noise, or
with `given` variables, a single reading shows nothing. The recommended points are then compared
with the earlier ones each time that the count is full.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.hypervolume import nondominated
from asktell.state.records import Records
from asktell.state.standings import Standings


@dataclass(frozen=True)
class Margins:
    """Epsilon is the largest of three shares, for each objective."""

    # Of the best cost, or of the progress from the first results if that is less.
    relative: float = 1e-4
    # Of that progress, so that a cost which tends to 0 stops counting.
    floor: float = 1e-12
    # Of the span of the front.
    spacing: float = 1e-2
    # The number of usable results from whose median the progress is measured.
    first_results: int = 10


MARGINS = Margins()


class Patience:
    """It takes results one by one. A new one counts from 0, against the results that are there."""

    def __init__(self, limit: int, records: Records, standings: Callable[[], Standings]) -> None:
        self._limit, self._records, self._standings = limit, records, standings
        self._idle = 0.0
        usable = records.usable()
        self._first_costs = records.cost_table(usable[: MARGINS.first_results])
        # By the given choices, the leaders at the last gain that was made with them.
        self._leaders = {standings().conditions.choices: standings().leaders()}
        self._archive = records.cost_table(standings().leaders())
        self._violation = math.inf

    @property
    def has_run_out(self) -> bool:
        return self._idle >= self._limit - 1e-9

    @property
    def left(self) -> float:
        """How many more results without a gain it allows."""
        return self._limit - self._idle

    def follow(self, records: Records) -> None:
        """The same results have been reduced to designs anew."""
        self._records = records

    def take_favourite(self) -> None:
        """A judged objective gains whenever a ranking brings a new favourite."""
        standings = self._standings()
        leaders, choices = standings.leaders(), standings.conditions.choices
        if not np.array_equal(leaders, self._leaders.get(choices, [])):
            self._leaders[choices], self._idle = leaders, 0

    def take(self, id: int | None, share: float) -> None:
        """This share of a whole evaluation has come in, and with it perhaps a result."""
        records = self._records
        self._idle += share
        if records.goal.judged:
            return
        is_estimated = records.noisy or records.space.given
        if id is None:
            pass
        elif records.is_usable(id):
            costs = records.cost_table(np.array([id]))
            if len(self._first_costs) < MARGINS.first_results:
                self._first_costs = np.vstack([self._first_costs, costs])
            if not is_estimated and self._is_gain(costs[0], self._archive):
                gains = np.vstack([self._archive, costs])
                self._archive = gains[nondominated(gains, len(self._archive), keep_equal=True)]
                self._idle = 0
        elif not len(self._first_costs) and records.value(id) is not None:
            self._take_violation(id)
        if is_estimated and self.has_run_out:
            self._compare(self._standings().leaders())

    def _take_violation(self, id: int) -> None:
        violation = self._records.violations(np.array([id])).item()
        if 0 < violation < (1 - MARGINS.relative) * self._violation:
            self._violation, self._idle = violation, 0

    def _compare(self, leaders: Indices) -> None:
        """Reset the count if a new leader beats the old ones by more than the standard error.

        The old leaders are estimated anew, from all readings so far.
        """
        estimates, choices = self._standings().estimates, self._standings().conditions.choices
        old, old_errors = estimates.at(
            estimates.comparable(self._leaders.get(choices, leaders[:0]))
        )
        for costs, errors in zip(*estimates.at(leaders), strict=True):
            if self._is_gain(costs, old, np.hypot(errors, old_errors)):
                self._leaders[choices], self._idle = leaders, 0
                return

    @np.errstate(over="ignore", invalid="ignore")
    def _is_gain(self, costs: Array, earlier: Array, errors: Array | float = 0.0) -> bool:
        """Whether no row of `earlier` (k, m) is at most `costs` (m,) + epsilon + `errors`."""
        if not len(earlier) or not len(self._first_costs):
            return True
        ideal = earlier.min(axis=0)
        progress = np.abs(np.median(self._first_costs, axis=0) - ideal)
        margins = np.maximum.reduce(
            [
                MARGINS.relative * np.minimum(np.abs(ideal), progress),
                MARGINS.floor * progress,
                MARGINS.spacing * np.ptp(earlier, axis=0),
            ]
        )
        return not (earlier <= costs + margins + errors).all(axis=1).any()
