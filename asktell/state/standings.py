"""Which results lead: the best reading, the front, and the point to recommend.

Each is worked out when it is asked for, from the results that have come in since the last time.
All are for one set of values of the `given` variables.
"""

import math
from collections.abc import Mapping

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.hypervolume import nondominated
from asktell.problem.objectives import Sense
from asktell.state import given
from asktell.state.beliefs import Beliefs
from asktell.state.designs import designs_of
from asktell.state.evaluation import Optimum
from asktell.state.given_estimates import GivenEstimates
from asktell.state.pareto_front import ParetoFront, in_order
from asktell.state.recommendation import Estimates
from asktell.state.records import COMPLETED, Records

_SIDES = "below", "above"
# The side of a detection limit on which a reading is worse than that limit. For a match, both are.
_WORSE: dict[Sense, tuple[str, ...]] = {"min": ("above",), "max": ("below",)}


class Standings:
    """It is updated lazily. Make a new one after a result is withdrawn or the problem changes."""

    def __init__(self, records: Records, fixed: Mapping[str, float] | None = None) -> None:
        """`fixed` has coordinates for given variables. The others are as they were last stated."""
        self._records = records = designs_of(records)
        self._goal = records.goal
        self.conditions = given.GivenValues(
            records.space, {**given.latest(records), **(fixed or {})}
        )
        # Whether some result was measured under other conditions. None until that is needed.
        self._is_mixed: bool | None = None if records.space.given else False
        # Readings on both sides of a number to match can have a mean that is nearer than any.
        self._matches = any(each.match is not None for each in self._goal.objectives)
        self._best_id: int | None = None
        self._best_cost = math.inf
        self._best_is_known = False
        self._furthest: int | None = None
        self._is_on_target: bool | None = None
        self._front: ParetoFront | None = None
        self._estimates: Estimates | None = None
        # Under noise a reading that misses the target is no reason to ask the model again.
        self._may_be_confirmed = True
        # These take long, so they are kept until the next result.
        self._recommended: list[Optimum | None] = []
        self._estimated_front: tuple[Indices, Array] | None = None

    def take(self, id: int, value: float) -> None:
        """A result has just entered the records."""
        records = self._records
        if (
            records.space.given
            and not self._is_mixed
            and not self.conditions.hold_at(records.x(id))
        ):
            self._is_mixed = self._estimates = self._estimated_front = None
            self._recommended, self._may_be_confirmed = [], True
        if self._estimates:
            self._recommended, self._estimated_front = [], None
            self._estimates.take(id)
            self._may_be_confirmed = self._may_be_confirmed or self._speaks_for_target(id)
        if self._goal.several:
            self._take_several(id)
        elif self._best_is_known and (cost := self._goal.cost(value)) <= self._best_cost:
            self._consider(id, cost)

    @property
    def is_estimated(self) -> bool:
        """Whether readings cannot be compared as they are, for noise or for their conditions."""
        return self._records.noisy or self._has_other_conditions()

    def usable(self) -> Indices:
        """The results that may lead as they were measured: none with another given choice."""
        ids = self._records.usable()
        if self._has_other_conditions():
            ids = ids[self.conditions.share_choices(self._records.all_x()[ids])]
        if self._records.has_kind(self._goal.names, "below", "above"):
            is_open = np.array([self._may_be_worse(id) for id in ids.tolist()], dtype=bool)
            ids = ids if is_open.all() else ids[~is_open]
        return ids

    def _may_be_worse(self, id: int) -> bool:
        """Whether an objective is only known to be worse than its number. That cannot lead."""
        qualifiers = self._records.qualifiers.get(id, {})
        return any(
            each.name in qualifiers and qualifiers[each.name].kind in _WORSE.get(each.sense, _SIDES)
            for each in self._goal.objectives
        )

    def _best_beyond(self, id: int) -> int:
        """Of the results that tie with this one beyond a limit, the best by the model."""
        records, goal = self._records, self._goal
        if goal.several or self._furthest is not None:
            return id if self._furthest is None else self._furthest
        ids = self.usable()
        tied: list[int] = ids[records.costs(ids) == self._best_cost].tolist()
        tied = [each for each in tied if goal.objective in records.qualified(each)] or [id]
        self._furthest = tied[0]
        if len(tied) > 1 and (predictor := (beliefs := Beliefs(records, goal.names)).predictor(0)):
            means = predictor.means(beliefs.coordinates.at(records.all_x()[tied]))
            self._furthest = tied[int(goal.cost(means).argmin())]
        return self._furthest

    @property
    def best_observed_id(self) -> int | None:
        records = self._records
        if self._goal.several:
            ids, costs = self._observed_front()
            return int(ids[self._goal.balanced(costs)]) if len(ids) else None
        if not self._best_is_known:
            ids = self.usable()
            if len(ids):
                costs = records.costs(ids)
                at = self._goal.best_of(costs, records.all_x()[ids])
                self._best_id, self._best_cost = int(ids[at]), float(costs[at])
            self._best_is_known = True
        return self._best_id

    @property
    def best(self) -> Optimum | None:
        if not self.is_estimated:
            id = self.best_observed_id
            if id is not None and self._records.has_kind(self._goal.names, "below", "above"):
                id = self._best_beyond(id)
            return None if id is None else self._records.optimum(id)
        if not self._recommended or self._records.drift:  # Its error then grows during a pause.
            if self._goal.several:
                ids, _ = self.front()
                best = self.optimum(int(ids[self.balanced_row()])) if len(ids) else None
            else:
                best = self.estimates.recommendation()
            self._recommended = [best]
        return self._recommended[0]

    def front(self) -> tuple[Indices, Array]:
        """With several objectives: ids (k,) and costs (k, objectives), sorted by the first cost.

        Under noise a point has its estimated costs. It must also be nondominated with their
        standard errors added, so that one lucky reading displaces no point that is well known.
        """
        if not self.is_estimated:
            return self._observed_front()
        if self._estimated_front is None:
            ids, bounds = self.estimates.ranking()
            ids = ids[nondominated(bounds, keep_equal=True)]
            means, _ = self.estimates.at(ids)
            kept = nondominated(means, keep_equal=True)
            self._estimated_front = in_order(ids[kept], means[kept], self._records)
        return self._estimated_front

    def leaders(self) -> Indices:
        """The ids of the front, which with one objective is `best` alone."""
        if self._goal.several:
            return self.front()[0]
        best = self.best
        return np.array([] if best is None else [best.id], dtype=np.intp)

    def observed_leaders(self) -> list[int]:
        """The same by their readings alone, which takes no model."""
        if self._goal.several:
            return list(self._observed_front()[0].tolist())
        return [] if self.best_observed_id is None else [self.best_observed_id]

    @property
    def estimates(self) -> Estimates:
        """The estimates that stand for the readings if `is_estimated`."""
        if self._estimates is None and (self._has_other_conditions() or not self._records.noisy):
            self._estimates = GivenEstimates(self._records, self.conditions)
        self._estimates = self._estimates or Estimates(self._records)
        return self._estimates

    def balanced_row(self) -> int:
        """Where `best` stands in a front that is not empty."""
        return self._goal.balanced(self.front()[1])

    def optimum(self, id: int) -> Optimum:
        """A usable result, or the estimate at its point."""
        return (self.estimates if self.is_estimated else self._records).optimum(id)

    @property
    def reached_target(self) -> bool:
        """Whether one result meets every target. An estimate must do so beyond its error."""
        goal = self._goal
        if not goal.has_target:
            return False
        if goal.several:
            if self._is_on_target is None:
                self._is_on_target = self._any_on_target(self.usable())
            is_seen = self._is_on_target
        else:
            is_seen = self.best_observed_id is not None and self._best_cost <= goal.target_costs[0]
        if not self.is_estimated:
            return bool(is_seen)
        if is_seen and not self._records.noisy:
            ids = self.usable()
            if self._any_on_target(ids[self.conditions.hold_at(self._records.all_x()[ids])]):
                return True
        best = self.best if self._may_be_confirmed and (is_seen or self._matches) else None
        is_confirmed = best is not None and self.estimates.meets_targets(best)
        self._may_be_confirmed = is_confirmed or not self._estimates
        return is_confirmed

    def _has_other_conditions(self) -> bool:
        if self._is_mixed is None:
            xs = self._records.all_x()[self._records.column("status") == COMPLETED]
            self._is_mixed = not self.conditions.hold_at(xs).all()
        return self._is_mixed

    def _is_usable(self, id: int) -> bool:
        records = self._records
        is_foreign = records.space.given and not self.conditions.share_choices(records.x(id))
        return records.is_usable(id) and not is_foreign

    def _speaks_for_target(self, id: int) -> bool:
        return self._matches or self._any_on_target(np.array([id]))

    def _take_several(self, id: int) -> None:
        if (self._front or self._is_on_target is False) and self._is_usable(id):
            if self._front:
                self._front.unread.append(id)
            if self._is_on_target is False:
                self._is_on_target = self._any_on_target(np.array([id]))

    def _any_on_target(self, ids: Indices) -> bool:
        return bool((self._records.cost_table(ids) <= self._goal.target_costs).all(axis=1).any())

    def _observed_front(self) -> tuple[Indices, Array]:
        self._front = self._front or ParetoFront(self._records, self.usable())
        return self._front.members()

    def _consider(self, id: int, cost: float) -> None:
        if cost == self._best_cost and self._best_id is not None:
            xs = np.array([self._records.x(self._best_id), self._records.x(id)])
            if not self._goal.best_of(np.full(2, cost), xs):
                return
        if self._is_usable(id):
            self._best_id, self._best_cost = id, cost
