"""Runs a search over designs, where a candidate is only a part of one or may be stopped.

The search has a ledger of its own, in memory, with one result for each design: the estimate of a
`Race`. So all that a `Replay` does for a plain run holds here too. That ledger is made anew from
the results in each epoch, which is how revised estimates reach the search.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from asktell.arrays import Array
from asktell.problem.objectives import Objective
from asktell.problem.settings import Settings
from asktell.search.racing.race import Means
from asktell.search.roles import ELSEWHERE, FOLLOWING, PROBE, SAMPLE
from asktell.session.blas import on_one_thread
from asktell.session.entrants import Entrant, Entrants
from asktell.session.replay import Replay, statuses_at_start
from asktell.state import events
from asktell.state.ledger import Ledger
from asktell.state.reading import Reading, Values, is_same_point
from asktell.state.records import EVALUATED, PENDING, RETRACTED
from asktell.state.tape import LOOK, most_in_flight

# A restart reads every result. So beyond a few designs, stale estimates wait for this much growth.
FEW_DESIGNS, RESTART_GROWTH = 200, 0.05


class DesignReplay(Replay):
    """`ledger` is the search's own. It plays the tape of the run."""

    def __init__(self, run: Ledger) -> None:
        self._run, self._entrants = run, Entrants(run)
        self._race, self._parts = self._entrants.race, self._entrants.parts
        # By their ids in the search's ledger, the designs that it has.
        self._known: list[Entrant] = []
        statuses = statuses_at_start(run)
        super().__init__(self._ledger_of_designs(statuses.tolist()))
        self.tape = run.tape
        self.engine.expect(most_in_flight(run.earlier_tape, run.records.is_added))
        self.problem.estimation, self.problem.budget.amount = self._race.estimation, run.budget
        self._pay(run.records, np.flatnonzero(np.isin(statuses, EVALUATED)).tolist())

    def serves(self, ledger: Ledger) -> bool:
        return ledger is self._run and ledger.epoch == self.epoch

    def ask(self, first_id: int, count: int) -> Iterator[events.Asked]:
        """One at a time, since what is left must be read again after each is recorded."""
        for id in range(first_id, first_id + count):
            if self._run.unasked <= 0 or (asked := self._next()) is None:
                return
            yield asked
            self._enlist(id)

    @np.errstate(all="ignore")
    def has_more(self) -> bool:
        is_new = self.next_ticket() is not None and self._first_part() is not None
        return is_new or bool(self._follow_up(False) or self._follow_up(True))

    @property
    def ending(self) -> str:
        return super().ending if self.is_dry else "unaffordable"

    def checkpoint_due(self) -> bool:
        """Any strategy but "auto" would lose its way with each restart, and keeps what it has."""
        first, count = self.ledger.first_id_of_epoch, len(self._known)
        is_stale = self._race.is_stale and self._run.settings.strategy == "auto"
        is_stale &= count - first >= RESTART_GROWTH * (first - FEW_DESIGNS)
        return is_stale or self._entrants.has_new_constraints or super().checkpoint_due()

    def unrecorded_merges(self) -> list[events.Merged]:
        self.ledger.merges_in_epoch = self._run.merges_in_epoch
        return super().unrecorded_merges()

    def _declared_noise(self) -> bool | None:
        return self._run.settings.noisy

    # Asking. These choices may read the budget, so a replay takes them from the tape as they are.

    @on_one_thread
    @np.errstate(all="ignore")
    def _next(self) -> events.Asked | None:
        if asked := self._follow_up(False):
            return asked
        if self.next_ticket() is None or (part := self._first_part()) is None:
            return None if self.error else self._follow_up(True)
        [asked] = super().ask(self.ledger.records.count, 1)
        self.ledger.apply(asked, math.nan)
        return replace(asked, id=self._run.records.count, x=self._as_part(asked.x, part))

    def _follow_up(self, is_last: bool) -> events.Asked | None:
        if self._is_level_fixed or not (found := self._race.follow_up(self._means(), is_last)):
            return None
        design, part = found
        assert isinstance(design, Entrant)
        return events.Asked(
            self._run.records.count, self._as_part(design.x, part), self._race.stage
        )

    def _first_part(self) -> int | None:
        if self._is_level_fixed or (ticket := self.engine.propose()) is None:
            return 0
        part = self._race.first_part(self._entrants.cube.locate(ticket.x), self._means())
        twin = self._entrants.twin_of(ticket.x, ticket.stage)
        return part if part is None or twin is None or part in twin.rows else next(iter(twin.rows))

    @property
    def _is_level_fixed(self) -> bool:
        return self._run.records.space.fidelity in self._run.pins

    def _as_part(self, x: Array, part: int) -> Array:
        """With steps a candidate is the design itself."""
        space = self._run.records.space
        x = self._parts.moved(x, part if space.context else None)
        if self._is_level_fixed:
            x[space.column(space.fidelity)] = self._run.pins[space.fidelity]
        return x

    def _means(self) -> Means:
        run, total = self._run, self._run.budget or math.inf
        if run.spending is None:
            return Means(left := total - run.committed, left, total)
        return Means(run.allowance.wholes(), run.allowance.amount(), total)

    # Playing the tape.

    @np.errstate(all="ignore")
    def _play(self, entry: int) -> None:
        records = self._run.records
        if entry == LOOK:
            self.next_ticket()
        elif entry < 0:
            self._settle_part(~entry)
        else:
            if (stage := records.stage(entry)) not in FOLLOWING:
                x, id = self._parts.moved(records.suggested(entry)), self.ledger.records.count
                self.ledger.apply(events.Asked(id, x, stage), math.nan)
                super()._play(id)
            self._enlist(entry)

    def _enlist(self, id: int) -> None:
        design = self._entrants.enlist(id)
        if len(self._known) < self.ledger.records.count:
            self._known.append(design)

    def _settle_part(self, id: int) -> None:
        """Take in a result, and tell the search of each design that is decided by now."""
        if id not in self._entrants:  # It was added. A restart reads any number of those at once.
            self._entrants.enlist(id)
            self._is_outdated = True
        design = self._entrants.take(id)
        self._pay(self._run.records, [id])
        if design.rows and not (design.twin or self._is_outdated):
            self._race.update(design)
        for own_id in list(self.ledger.pending):
            if (event := self._verdict(own_id, self.ledger)) is not None:
                self.ledger.apply(event, self._run.records.told_at(id))
                super()._play(~own_id)

    def _verdict(self, id: int, ledger: Ledger) -> events.Event | None:
        """What the search is to be told of its design with this id, if anything yet."""
        design, records = self._known[id], ledger.records
        if not self._race.counts(design):  # It was cancelled, or its level was dropped meanwhile.
            return events.Cancelled(id)
        if not (design.rows and (design.twin or self._race.is_decided(design))):
            return None
        x = None if is_same_point(design.x, records.suggested(id)) else design.x
        if (row := self._entrants.told(design)) is None or not np.isfinite(row).all():
            return events.Told(id, Reading(x=x, reason=""))
        objectives = records.goal.objectives
        values = Values(enumerate(row[len(objectives) :].tolist()))
        for each, cost in zip(objectives, row.tolist(), strict=False):
            values[each.name] = -cost if each.sense == "max" else cost
        return events.Told(id, Reading(values, x), x is None or self._run.settings.allows(x))

    @np.errstate(all="ignore")
    def _ledger_of_designs(self, statuses: list[int]) -> Ledger:
        """The search's ledger, as the run stood when the epoch began."""
        run, entrants = self._run, self._entrants
        for id, status in enumerate(statuses):
            if status != RETRACTED:
                entrants.enlist(id)
            if status not in (RETRACTED, PENDING):
                entrants.take(id)
        self._race.review()
        ledger = Ledger(_settings_of_designs(run))
        kept = [e for e in entrants.all if self._race.counts(e) or not (e.rows or e.is_open)]
        # Some of the probes may add up where all would not. So one alone shows that they were made.
        probes = [each for each in kept if each.stage == PROBE]
        is_whole = len(probes) == sum(each.stage == PROBE for each in entrants.all)
        for design in kept:
            id, stage = len(self._known), ELSEWHERE if design.stage in FOLLOWING else design.stage
            if stage == PROBE and not (is_whole or design is probes[0]):
                stage = SAMPLE
            self._known.append(design)
            ledger.apply(events.Asked(id, design.x, stage), math.nan)
            if (event := self._verdict(id, ledger)) is not None:
                ledger.apply(event, math.nan)
        ledger.apply(events.Pinned({**run.pins, **self._parts.nominal}), math.nan)
        ledger.epoch, ledger.random_points = run.epoch, run.random_points
        del ledger.earlier_tape[:]
        return ledger


def _settings_of_designs(run: Ledger) -> Settings:
    """A plain problem with no end. Its constraints are the excesses, and its context is pinned."""
    objectives = [
        Objective(each.name, each.sense if each.match is None else 0.0, each.target)
        for each in run.settings.objectives
    ]
    return replace(
        run.settings,
        space=run.records.space.without_context(),
        objectives=tuple(objectives),
        constraints={},
        output_bounds={},
        specifications_only=False,
        noisy=run.began_noisy,
        budget=None,
        budget_in=None,
        steps=None,
        patience=None,
        scenarios=(),
    )
