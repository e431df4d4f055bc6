"""The state of a run, derived from its events and from nothing else.

The ledger checks nothing and calls no search, so reading a study is only a matter of applying its
events. For the search it keeps a *tape* of what happened in the present *epoch*, which begins
whenever the search must start again from the results.
"""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell import events, noise
from asktell.cube import Cube, cell_count
from asktell.evaluation import Candidate, Optimum
from asktell.records import (
    ADDED_STAGE,
    CANCELLED,
    COMPLETED,
    FAILED,
    RETRACTED,
    Records,
)
from asktell.repeats import Repeats
from asktell.search.masotti import Masotti
from asktell.search.protocol import Array
from asktell.settings import OWN, Settings

# On the tape: the search ran on without handing out a point.
LOOK = 2**62


@dataclass(slots=True)
class Holder:
    """Who is evaluating a candidate. `session` counts the `Opened` events before it was dealt."""

    since: float
    session: int
    worker: str | None
    token: str | None
    term: float | None


class Ledger:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.records = Records(settings)
        self.budget = settings.budget
        # Counts the events, so that a view can tell when nothing is new.
        self.revision = 0
        # Results that cost budget.
        self.spent = 0
        self.stopped = False
        self.ended: str | None = None
        # Every open candidate. Those in `released` wait to be offered again.
        self.pending: dict[int, Holder] = {}
        self.released: dict[int, None] = {}
        self.losses: dict[int, int] = {}
        self.tokens: dict[str, int] = {}
        self.keys: dict[str, int] = {}
        self.epoch = 0
        self.first_id_of_epoch = 0
        self.merges_in_epoch = 0
        # `id` when a candidate is asked, and `~id` when it is told, cancelled or added; or LOOK.
        self.tape = array("q")
        # Sessions are numbered from 1. One stays open if its process is killed.
        self.session = 0
        self.open_session: int | None = None
        is_own = settings.strategy == OWN or not isinstance(settings.strategy, str | Masotti)
        self.repeats = Repeats(self.records) if is_own and not settings.noisy else None
        self._cells = cell_count(settings.space)
        self._best_id: int | None = None
        self._best_cost = math.inf
        self._best_is_known = True
        self._recommended: tuple[int, Optimum | None] = (0, None)
        self._read: noise.Readings | None = None

    def apply(self, event: events.Event, time: float) -> None:
        _HANDLERS[type(event)](self, event, time)
        self.revision += 1

    def take_ask(
        self, x: Array, stage: str, temperature: float | None, line: int | None, time: float
    ) -> None:
        """What an `Asked` with no worker does, for a run with no study to keep the event."""
        id = self.records.count
        self.records.append(x, stage, time, temperature, line)
        self.tape.append(id)
        self.pending[id] = Holder(time, self.session, None, None, None)
        self.revision += 1

    def take_value(self, candidate: Candidate | int, value: float, time: float) -> bool:
        """What a `Told` with only a value does, in a third of the time. False if more is to do."""
        records = self.records
        id = records.id_of(candidate)
        is_watched = records.noisy or records.bounds or self.repeats is not None
        if is_watched or id not in self.pending or self.spent + 1 == self.budget:
            return False
        records.set_outcome(id, COMPLETED, value, time)
        if records.sign * value <= self._best_cost:
            self._consider(id, records.sign * value)
        self._settle(id)
        self.spent += 1
        self.revision += 1
        return True

    @property
    def undealt(self) -> float:
        """How many new candidates the budget still allows."""
        return math.inf if self.budget is None else self.budget - self.spent - len(self.pending)

    @property
    def halted(self) -> bool:
        """Whether the run is over whatever is pending."""
        return self.stopped or (self.settings.target is not None and self.reached_target)

    @property
    def reached_target(self) -> bool:
        target, sign = self.settings.target, self.records.sign
        if target is None or self.best_observed_id is None or self._best_cost > sign * target:
            return False
        if not self.settings.noisy:
            return True
        best = self.best
        return best is not None and self._readings().is_surely_below(best, sign * target)

    @property
    def exhausted(self) -> bool:
        """Whether every point of a finite space has been handed out."""
        records = self.records
        if self.ended or self._cells > records.count or (records.noisy and self._cells > 1):
            return self.ended == "exhausted"
        return _cells_taken(records) >= self._cells

    @property
    def done(self) -> bool:
        if self.halted:
            return True
        return not self.pending and (self.undealt <= 0 or bool(self.ended) or self.exhausted)

    @property
    def best_observed_id(self) -> int | None:
        if not self._best_is_known:
            self._best_id, self._best_cost, self._best_is_known = None, math.inf, True
            ids = self.records.usable()
            costs = self.records.sign * self.records.column("value")[ids]
            for id in ids[costs == costs.min(initial=np.inf)].tolist():
                self._consider(id, float(costs.min()))
        return self._best_id

    @property
    def best(self) -> Optimum | None:
        if not self.settings.noisy:
            id = self.best_observed_id
            return None if id is None else self.records.optimum(id)
        if self._recommended[0] != self.revision:
            self._recommended = self.revision, self._readings().recommendation()
        return self._recommended[1]

    @property
    def has_just_looked(self) -> bool:
        return bool(self.tape) and self.tape[-1] == LOOK

    def held_by_session(self) -> list[int]:
        """The candidates that nobody would evaluate if the searching process died now."""
        return [
            id
            for id, holder in self.pending.items()
            if holder.session == self.open_session and holder.token is None
        ]

    def _readings(self) -> noise.Readings:
        self._read = self._read or noise.Readings(self.records)
        return self._read

    def _consider(self, id: int, cost: float) -> None:
        records = self.records
        x = records.x(id)
        # Ties break by point, so that the order of the answers does not matter.
        tied = cost == self._best_cost and self._best_id is not None
        if tied and x.tolist() >= records.x(self._best_id or 0).tolist():
            return
        if records.is_feasible(id) and records.space.contains(x):
            self._best_id, self._best_cost = id, cost

    def _enter(self, entry: events.Entry, time: float) -> None:
        records = self.records
        if entry.constraints and not records.constraint_count:
            self._best_is_known = False  # Results without constraints have stopped being feasible.
            self._read = None
        if entry.x is not None and self.repeats is None and not records.noisy:
            self.repeats = Repeats(records)
        records.enter(entry, time)
        if self._read is not None:
            self._read.unread.append(entry.id)
        if entry.value is None:
            return
        if self.repeats is not None:
            self.repeats.watch(entry.id)
        if records.sign * entry.value <= self._best_cost:
            self._consider(entry.id, records.sign * entry.value)

    def _hold(self, event: events.Asked | events.Reissued, time: float) -> None:
        self.pending[event.id] = Holder(time, self.session, event.worker, event.token, event.term)
        if event.worker is not None:
            self.records.workers[event.id] = event.worker
        if event.token is not None:
            self.tokens[event.token] = event.id

    def _settle(self, id: int) -> None:
        del self.pending[id]
        if self.released:
            self.released.pop(id, None)
        self.tape.append(~id)

    def _void(self, id: int, time: float) -> None:
        if self.records.status(id) in (COMPLETED, FAILED) and not self.records.is_added(id):
            self.spent -= 1
        self.records.void(id, RETRACTED, time)

    def _begin_epoch(self) -> None:
        self.epoch += 1
        self.first_id_of_epoch = self.records.count
        self.merges_in_epoch = 0
        self.tape = array("q")
        self.ended = None

    def _end_session(self, interrupted: bool) -> None:
        if interrupted:
            self.released |= dict.fromkeys(self.held_by_session())
        self.open_session = None

    def _asked(self, event: events.Asked, time: float) -> None:
        self.records.append(event.x, event.stage, time, event.temperature, event.line)
        self.tape.append(event.id)
        self._hold(event, time)

    def _reissued(self, event: events.Reissued, time: float) -> None:
        del self.released[event.id]
        self._hold(event, time)

    def _released(self, event: events.Released, time: float) -> None:
        self.released[event.id] = None
        if event.lost:
            self.losses[event.id] = self.losses.get(event.id, 0) + 1

    def _cancelled(self, event: events.Cancelled, time: float) -> None:
        self.records.void(event.id, CANCELLED, time)
        if event.reason is not None:
            self.records.entries[event.id] = events.Entry(event.id, None, reason=event.reason)
        self._settle(event.id)

    def _told(self, event: events.Entry, time: float) -> None:
        self._enter(event, time)
        self._settle(event.id)
        self.spent += 1

    def _added(self, event: events.Added, time: float) -> None:
        assert event.x is not None
        self.records.append(event.x, ADDED_STAGE, time, None, None)
        self._enter(event, time)
        self.tape.append(~event.id)
        if event.key is not None:
            self.keys[event.key] = event.id

    def _amended(self, event: events.Amended, time: float) -> None:
        self._retracted(event, time)
        self._enter(event, time)
        self.spent += not self.records.is_added(event.id)

    def _retracted(self, event: events.Retracted | events.Amended, time: float) -> None:
        self._void(event.id, time)
        self._best_is_known, self._read = False, None
        self._begin_epoch()

    def _set_aside(self, event: events.SetAside, time: float) -> None:
        self.records.keep_aside(event)

    def _extended(self, event: events.Extended, time: float) -> None:
        self.budget = event.budget
        self.stopped = False
        self._begin_epoch()

    def _bounds_set(self, event: events.BoundsSet, time: float) -> None:
        self.records.space = self.records.space.with_bounds(event.name, event.low, event.high)
        self._cells = cell_count(self.records.space)
        self._best_is_known, self._read = False, None
        self._begin_epoch()

    def _stopped(self, event: events.Stopped, time: float) -> None:
        self.stopped = True

    def _looked(self, event: events.Looked, time: float) -> None:
        self.tape.append(LOOK)

    def _ended(self, event: events.Ended, time: float) -> None:
        self.ended = event.reason

    def _restarted(self, event: events.Restarted, time: float) -> None:
        self._begin_epoch()

    def _merged(self, event: events.Merged, time: float) -> None:
        self.records.merges.append(event)
        self.merges_in_epoch += 1

    def _opened(self, event: events.Opened, time: float) -> None:
        self._end_session(interrupted=True)  # One that is still open has crashed.
        self.session += 1
        self.open_session = self.session

    def _closed(self, event: events.Closed, time: float) -> None:
        self._end_session(event.interrupted)


def _cells_taken(records: Records) -> int:
    counted = records.column("status") != RETRACTED
    xs = np.vstack([records.all_suggested()[counted], records.all_x()[counted]])
    cube = Cube(records.space)
    points = cube.locate(xs[records.space.contains(xs)])
    on_grid = (cube.snap(points) == points).all(axis=1)
    return len({point.tobytes() for point in points[on_grid]})


_HANDLERS: dict[type[events.Event], Callable[[Ledger, Any, float], None]] = {
    events.Asked: Ledger._asked,
    events.Reissued: Ledger._reissued,
    events.Released: Ledger._released,
    events.Cancelled: Ledger._cancelled,
    events.Told: Ledger._told,
    events.GivenUp: Ledger._told,
    events.Added: Ledger._added,
    events.Amended: Ledger._amended,
    events.SetAside: Ledger._set_aside,
    events.Retracted: Ledger._retracted,
    events.Extended: Ledger._extended,
    events.BoundsSet: Ledger._bounds_set,
    events.Stopped: Ledger._stopped,
    events.Looked: Ledger._looked,
    events.Ended: Ledger._ended,
    events.Restarted: Ledger._restarted,
    events.Merged: Ledger._merged,
    events.Opened: Ledger._opened,
    events.Closed: Ledger._closed,
}
