"""The state of a run, derived from its events and from nothing else.

The ledger checks nothing and calls no search, so reading a study is only a matter of applying its
events. For the search it keeps a *tape* of what happened in the present *epoch*, which begins
whenever the search must start again from the results.

Two judgements steer the run: whether the readings scatter, and whether the patience has run out.
Where the points must not depend on the order of the answers, results are judged in order of id.
"""

import heapq
import math
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from asktell.search.roles import REPEATING
from asktell.state import events, given, position
from asktell.state.designs import Designs, designs_of
from asktell.state.evaluation import ADDED_STAGE, Holder
from asktell.state.reading import Reading, is_same_point
from asktell.state.records import (
    CANCELLED,
    COMPLETED,
    EVALUATED,
    PENDING,
    RETRACTED,
)
from asktell.state.run_state import RunState
from asktell.state.standings import Standings
from asktell.state.tape import LOOK, TAIL_LENGTH, is_ask
from asktell.state.translation import revised

# The built-in stages that may ask for a known point. A move may pass one on its way.
_REVISITING_STAGES = frozenset((*REPEATING, "move"))


class Ledger(RunState):
    def apply(self, event: events.Event, time: float) -> None:
        records, mask_changes = self.records, self.records.mask_changes
        _HANDLERS[type(event)](self, event, time)
        if records.mask_changes > mask_changes:  # The earlier results of a fit now count as failed.
            self._judge_anew()
            self._begin_epoch()
        self.revision += 1

    @contextmanager
    def undoing(self) -> Iterator[None]:
        """Take back the events of an ask that raises before it has a new candidate."""
        records, state = self.records, dict(vars(self))
        if self.released:
            state |= {"pending": self.pending.copy(), "released": self.released.copy()}
        count, length, merges = records.count, len(self.tape), len(records.merges)
        try:
            yield
        except Exception:
            if records.count > count:
                raise
            for id in state["pending"].keys() - self.pending.keys():
                records.void(id, PENDING, math.nan)
            vars(self).update(state)
            del self.tape[length:], records.merges[merges:]
            raise

    def take_float(self, id: int, value: float, time: float) -> bool:
        """The fast path for a `Told` with a finite value alone. False if it does not apply."""
        records = self.records
        if not records.is_plain or records.assumed or self.problem_number or self._patience:
            return False
        if self.settings.max_step or self.spending or not records.is_bare or records.space.context:
            return False
        if id < self.repeats.watched or id not in self.pending or self.spent + 1 == self.budget:
            return False
        if records.qualifiers:
            return False
        records.complete(id, value, time)
        self._standings.take(id, value)
        self._settle(id)
        self.spent += 1
        self.revision += 1
        return True

    def _enter(self, entry: events.Entry, time: float) -> int | None:
        """Returns the id of the design that this result completes, which mostly is its own."""
        records, id = self.records, entry.id
        keys, stated_noise = records.constraint_keys, records.states_noise
        value = records.enter(entry, time)
        if self.spending is not None:
            elapsed = time - self.pending[id].since if id in self.pending else None
            self.spending.take(id, entry.reading, records, elapsed)
        if entry.reading.x is not None or records.states_noise != stated_noise:
            self.repeats.expect()
        if isinstance(records.designs, Designs):
            design = records.designs.take(records, id)
            if design is not None or records.noisy:  # A model learns from every part.
                self._standings = Standings(records)
            return design
        if entry.reading.step is not None and entry.reading.reason is None:
            return None
        if self.halving is not None and records.is_feasible(id):
            self.halving.excuse(id)
        if (
            records.constraint_keys is not keys
            and (records.column("status") == COMPLETED).sum() > 1
        ):
            self._judge_anew()  # Results without constraints have stopped being feasible.
        elif records.goal.judged or records.has_kind(records.goal.names, "below", "above"):
            self._standings = Standings(records)  # No single result says where it stands.
        else:
            self._standings.take(id, math.nan if value is None else value)
        return id

    def _judge(
        self, id: int, design: int | None, next_in_turn: float | None = None, share: float = 1
    ) -> None:
        """Check a result for noise, and the design that it completes for a gain.

        In an ordered run, the results from `next_in_turn` on play no part yet.
        """
        self.repeats.take(id, next_in_turn or math.inf)
        if self.records.noisy != self.repeats.is_noisy:
            self.records.noisy = self.repeats.is_noisy
            designs_of(self.records).noisy = self.repeats.is_noisy
            if next_in_turn and id >= self.first_id_of_epoch:
                self.noisy_from = id
            else:
                self._begin_epoch()
        if self._patience is not None:
            self._patience.take(design, share * self._share_of_a_design(id, design))

    def _share_of_a_design(self, id: int, design: int | None) -> float:
        """What patience counts. An added result can be a gain, but is no effort."""
        records = self.records
        if records.is_added(id):
            return 0
        if self.spending is not None and records.space.fidelity and design is None:
            return min(records.prices[id] / (self.spending.whole_price(records) or math.inf), 1)
        if self.halving is not None:
            return (records.reading(id).step or self.halving.steps) / self.halving.steps
        return 1 / (len(self.settings.scenarios) or 1)

    def _judge_in_turn(self) -> None:
        """Candidates of an earlier epoch hold nothing up: no search waits for them either."""
        waiting = self._unjudged
        first_open = next((id for id in self.pending if id >= self.first_id_of_epoch), math.inf)
        while waiting and waiting[0] < first_open:
            if self.records.status(id := heapq.heappop(waiting)) != RETRACTED:
                self._judge(id, id, min([first_open, *waiting[:1]]))

    def _hold(self, event: events.Asked | events.Reissued, time: float) -> None:
        self.pending[event.id] = Holder(time, self.openings, event.worker, event.token, event.term)
        if event.worker is not None:
            self.records.workers[event.id] = event.worker
        if event.token is not None:
            self.tokens[event.token] = event.id
        if event.assumed:
            self.records.assumed[event.id] = tuple(event.assumed)

    def _settle(self, id: int) -> None:
        del self.pending[id]
        if self.released:
            self.released.pop(id, None)
        self.tape.append(~id)

    def _void(self, id: int, time: float) -> None:
        if self.records.status(id) in EVALUATED and not self.records.is_added(id):
            self.spent -= 1
            if self.spending is not None:
                self.spending.refund(id, self.records)
        self.records.void(id, RETRACTED, time)
        self.repeats.withdraw(id)

    def _begin_epoch(self) -> None:
        self.epoch += 1
        self.first_id_of_epoch = self.records.count
        self.merges_in_epoch = self.random_points = 0
        if any(map(is_ask, latest := self.tape[-TAIL_LENGTH:])):
            self.earlier_tape = latest
        self.tape = array("q")
        self.ended = self.noisy_from = None
        self.began_noisy, self.late_before_epoch = self.records.noisy, self.late

    def _end_opening(self, interrupted: bool) -> None:
        if interrupted:
            self.released |= dict.fromkeys(self.held_by_searcher())
        self.current_opening = None

    def _asked(self, event: events.Asked, time: float) -> None:
        self.records.append(event.x, event.stage, time, event.temperature, event.line)
        self.tape.append(event.id)
        if event.stage in _REVISITING_STAGES:
            self.repeats.expect()
        elif self.has_own_strategy:
            self.repeats.expect_if_known(event.x)
        # In a study of the first release, amending a note could let an ended search ask again.
        self.ended = None
        self._hold(event, time)

    def _reissued(self, event: events.Reissued, time: float) -> None:
        del self.released[event.id]
        if self.is_passed(event.id):  # The tape cannot show that the instrument goes back.
            self.returned.add(event.id)
            self._begin_epoch()
        self.asked_under.pop(event.id, None)
        if self.halving is not None:
            self.begun_again.add(event.id)
        self._hold(event, time)

    def _reported(self, event: events.Reported, time: float) -> None:
        assert self.halving is not None
        [costs] = self.records.goal.costs(np.array([event.values]))
        self.halving.take(event.id, event.step, costs, event.violation)
        self.begun_again.discard(event.id)

    def _released(self, event: events.Released, time: float) -> None:
        self.released[event.id] = None
        if event.lost:
            self.losses[event.id] = self.losses.get(event.id, 0) + 1

    def _cancelled(self, event: events.Cancelled, time: float) -> None:
        self.records.void(event.id, CANCELLED, time)
        if event.reason is not None:
            self.records.details[event.id] = events.Entry(event.id, Reading(reason=event.reason))
        self._settle(event.id)
        if self._unjudged:
            self._judge_in_turn()

    def _told(self, event: events.Entry, time: float) -> None:
        if self.settings.max_step:
            position.note_result(self, event.id)
        design = self._enter(event, time)
        self._settle(event.id)
        self.spent += 1
        if self._is_first_to_measure(event):
            self._begin_epoch()
        is_judged = self._patience is not None or event.id < self.repeats.watched
        if is_judged and self.is_judged_in_order:
            heapq.heappush(self._unjudged, event.id)
            self._judge_in_turn()
        elif is_judged:
            self._judge(event.id, design)

    def _added(self, event: events.Added, time: float) -> None:
        assert event.reading.x is not None
        self.records.append(event.reading.x, ADDED_STAGE, time, None, None)
        design = self._enter(event, time)
        self.tape.append(~event.id)
        if event.key is not None:
            self.keys[event.key] = event.id
        if self._is_first_to_measure(event):
            self._begin_epoch()
        self._judge(event.id, design)

    def _is_first_to_measure(self, entry: events.Entry) -> bool:
        """Whether it gives the first number to an objective that others await.

        The search had nothing from which to estimate those, and must begin again.
        """
        records = self.records
        return bool(records.qualifiers) and any(
            entry.reading.values.get(name) is not None
            and records.has_kind([name], "awaited")
            and np.isfinite(records.readings(name, records.told())).sum() == 1
            for name in records.goal.names
        )

    def _filled(self, event: events.Filled, time: float) -> None:
        """The result keeps its time and its price. The search has only had an estimate of it."""
        id, records = event.id, self.records
        if self.spending is not None:
            self.spending.refund(id, records)
        before = records.reading(id)
        records.clear(id)
        self._enter(event, records.told_at(id))
        self._standings = Standings(records)
        if self._patience is not None:
            self._patience.follow(designs_of(records))
        self._judge(id, id if id < designs_of(records).count else None, share=0)
        wanted = *records.goal.names, *records.constraint_keys
        old, new = (
            ([(each.values.get(key), each.qualifiers.get(key)) for key in wanted], each.reason)
            for each in (before, event.reading)
        )
        if old != new or not is_same_point(before.x, event.reading.x):
            self._begin_epoch()

    def _ranked(self, event: events.Ranked, time: float) -> None:
        self.records.rank(event.number, event.order)
        self._standings = Standings(self.records)
        if self._patience is not None:
            self._patience.take_favourite()
        self._begin_epoch()

    def _amended(self, event: events.Amended, time: float) -> None:
        old = self.records.entry(event.id)
        counts = self.records.status(event.id) != RETRACTED
        is_same = event.reading.measures_the_same(old.reading, self.records.goal)
        if counts and is_same and event.allowed == old.allowed:
            return self.records.annotate(event)
        self._retracted(event, time)
        design = self._enter(event, time)
        self.spent += not self.records.is_added(event.id)
        self._judge(event.id, design)

    def _retracted(self, event: events.Retracted | events.Amended, time: float) -> None:
        self._void(event.id, time)
        if self.halving is not None and isinstance(event, events.Retracted):
            self.halving.forget(event.id)
        if isinstance(event, events.Retracted) and event.reason is not None:
            self.records.details[event.id] = events.Entry(event.id, Reading(reason=event.reason))
        self.records.noisy = self.repeats.is_noisy
        self._judge_anew()
        self._begin_epoch()

    def _restored(self, event: events.Restored, time: float) -> None:
        id, records = event.id, self.records
        self.restored.add(id)
        self._begin_epoch()
        if records.status(id) == CANCELLED:
            records.void(id, PENDING, math.nan)
            self.returned.update(filter(self.is_passed, [id]))
            # No process holds it, so it stays pending whichever of them ends.
            self.pending = dict(
                sorted({**self.pending, id: Holder(time, 0, None, None, None)}.items())
            )
            return
        records.details.pop(id, None)  # The reason for the retraction.
        entry, told_at = records.take_back(id)
        design = self._enter(replace(entry, allowed=event.allowed), told_at)
        self.spent += not records.is_added(id)
        self._judge(id, design)

    def _position_set(self, event: events.PositionSet, time: float) -> None:
        self.stated_position, self.late = (self.records.count, event.settings), None
        self.returned.update(self.pending)
        self._begin_epoch()

    def _set_aside(self, event: events.SetAside, time: float) -> None:
        self.records.keep_aside(event, time)

    def _extended(self, event: events.Extended, time: float) -> None:
        self.budget = event.budget
        self.stopped = False
        if self._patience is not None:
            self._judge_anew()
        self._begin_epoch()

    def _bounds_set(self, event: events.BoundsSet, time: float) -> None:
        self.records.space = self.records.space.with_bounds(event.name, event.low, event.high)
        self._take_ranges(self.settings, self.records.space)
        self._judge_anew()
        self._begin_epoch()

    def _pinned(self, event: events.Pinned, time: float) -> None:
        self.pins, self.unknown = event.settings, tuple(event.unknown or ())
        if self._patience is not None and given.are_untried(self.records, self.pins):
            self._judge_anew()  # Another substrate has its own patience.
        self._begin_epoch()

    def _revised(self, event: events.Revised, time: float) -> None:
        version, records = revised(self.settings, self.records, event)
        self.asked_under = dict.fromkeys(self.pending, self.problem_number) | self.asked_under
        self.problems.append(version)
        self.problem_number += 1
        self._take_problem(version.settings, records)
        self._begin_epoch()

    def _stopped(self, event: events.Stopped, time: float) -> None:
        self.stopped = True

    def _looked(self, event: events.Looked, time: float) -> None:
        self.tape.append(LOOK)

    def _ended(self, event: events.Ended, time: float) -> None:
        self.ended = event.reason

    def _restarted(self, event: events.Restarted, time: float) -> None:
        # While the search fails again at once, their number doubles, so that restarts stay few.
        asked, last = self.asks_after(0), self.random_points
        self._begin_epoch()
        if event.reason == "error":
            self.random_points = 2 * last if 0 < last <= asked <= 2 * last else 1

    def _merged(self, event: events.Merged, time: float) -> None:
        self.records.merges.append(event)
        self.merges_in_epoch += 1

    def _opened(self, event: events.Opened, time: float) -> None:
        self._end_opening(interrupted=True)  # One that is still open has crashed.
        self.openings += 1
        self.current_opening = self.openings

    def _closed(self, event: events.Closed, time: float) -> None:
        self._end_opening(event.interrupted)


_HANDLERS: dict[type[events.Event], Callable[[Ledger, Any, float], None]] = {
    events.Asked: Ledger._asked,
    events.Reissued: Ledger._reissued,
    events.Released: Ledger._released,
    events.Cancelled: Ledger._cancelled,
    events.Reported: Ledger._reported,
    events.Told: Ledger._told,
    events.GivenUp: Ledger._told,
    events.Added: Ledger._added,
    events.Amended: Ledger._amended,
    events.Filled: Ledger._filled,
    events.Ranked: Ledger._ranked,
    events.SetAside: Ledger._set_aside,
    events.Retracted: Ledger._retracted,
    events.Restored: Ledger._restored,
    events.PositionSet: Ledger._position_set,
    events.Extended: Ledger._extended,
    events.BoundsSet: Ledger._bounds_set,
    events.Pinned: Ledger._pinned,
    events.Revised: Ledger._revised,
    events.Stopped: Ledger._stopped,
    events.Looked: Ledger._looked,
    events.Ended: Ledger._ended,
    events.Restarted: Ledger._restarted,
    events.Merged: Ledger._merged,
    events.Opened: Ledger._opened,
    events.Closed: Ledger._closed,
}
