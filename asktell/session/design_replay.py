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
from asktell.problem.domain.encoding import Encoding
from asktell.problem.objectives import Objective
from asktell.problem.settings import Settings
from asktell.search.racing.fidelities import Fidelities
from asktell.search.racing.race import Design, Means, Race
from asktell.search.racing.scenarios import Scenarios
from asktell.search.racing.stopped import StoppedRuns
from asktell.search.roles import CHECK, ELSEWHERE, FOLLOWING, REPEAT
from asktell.session.blas import on_one_thread
from asktell.session.replay import Replay, statuses_at_start
from asktell.state import events
from asktell.state.designs import design_and_part
from asktell.state.ledger import Ledger
from asktell.state.reading import Reading, Values, is_same_point
from asktell.state.records import CANCELLED, COMPLETED, EVALUATED, FAILED, PENDING, RETRACTED
from asktell.state.tape import LOOK, most_in_flight


class _Entrant(Design):
    """A design with its settings, and with its id in the search's ledger once it has one."""

    x: Array
    stage: str
    id: int | None = None
    # The design whose reading it only tests, while the values are taken to be exact.
    twin: "_Entrant | None" = None


class DesignReplay(Replay):
    def __init__(self, run: Ledger) -> None:
        records = run.records
        self._run, self._parts = run, run.settings.parts(records.space)
        before = records.all_suggested()[: run.first_id_of_epoch]
        self._cube = Encoding(records.space.covering(before), self._parts.nominal)
        self._race = _race(run, self._cube, len(self._parts))
        self._at: dict[bytes, list[_Entrant]] = {}
        self._owners: dict[int, tuple[_Entrant, int]] = {}
        # All designs in order, and by their ids in the search's ledger those that it has.
        self._all: list[_Entrant] = []
        self._entrants: list[_Entrant] = []
        self._own = Ledger(_settings_of_designs(run))
        statuses = statuses_at_start(run)
        with np.errstate(all="ignore"):
            for id in np.flatnonzero(statuses != RETRACTED).tolist():
                self._enlist(id)
                if statuses[id] != PENDING:
                    self._take(id)
            self._race.review()
        self._fill_own_ledger()
        super().__init__(self._own)
        self.tape = run.tape
        self.engine.expect(most_in_flight(run.earlier_tape, records.is_added))
        self.problem.budget.amount = run.budget
        for id in np.flatnonzero(np.isin(statuses, EVALUATED)).tolist():
            self._pay_for(id)

    def serves(self, ledger: Ledger) -> bool:
        return ledger is self._run and ledger.epoch == self.epoch

    def ask(self, first_id: int, count: int) -> Iterator[events.Asked]:
        """One at a time, since what is left must be read again after each."""
        for id in range(first_id, first_id + count):
            if self._run.unasked <= 0 or (asked := self._next()) is None:
                return
            yield asked
            self._enlist(id)

    def has_more(self) -> bool:
        has_ticket = self.next_ticket() is not None
        return (has_ticket and self._first_part() is not None) or bool(self._follow_up(True))

    @property
    def ending(self) -> str:
        return super().ending if self.is_dry else "unaffordable"

    def checkpoint_due(self) -> bool:
        """Any other strategy would lose its way with each restart, and keeps what it was told."""
        is_auto = self._run.settings.strategy == "auto"
        return (self._race.is_stale and is_auto) or super().checkpoint_due()

    def unrecorded_merges(self) -> list[events.Merged]:
        self._own.merges_in_epoch = self._run.merges_in_epoch
        return super().unrecorded_merges()

    def _declared_noise(self) -> bool | None:
        return self._run.settings.noisy

    @on_one_thread
    @np.errstate(all="ignore")
    def _next(self) -> events.Asked | None:
        id, found = self._run.records.count, self._follow_up(False)
        if found is None and self.next_ticket() and (part := self._first_part()) is not None:
            [asked] = super().ask(self._own.records.count, 1)
            self._own.apply(asked, math.nan)
            return replace(asked, id=id, x=self._moved(asked.x, part))
        if self.error or (found := found or self._follow_up(True)) is None:
            return None
        return events.Asked(id, self._moved(found[0].x, found[1]), self._race.stage)

    def _follow_up(self, is_last: bool) -> tuple[_Entrant, int] | None:
        found = self._race.follow_up(self._means(), is_last)
        if found is None or self._run.pins.keys() & set(self.space.context):
            return None
        assert isinstance(found[0], _Entrant)
        return found[0], found[1]

    def _first_part(self) -> int | None:
        ticket = self.engine.propose()
        assert ticket is not None
        if self._run.pins.keys() & set(self.space.context):
            return 0
        part = self._race.first_part(self._cube.locate(ticket.x), self._means())
        twin = self._twin_of(ticket.x, ticket.stage)
        return part if part is None or twin is None else _part_to_test(twin, part)

    def _moved(self, x: Array, part: int) -> Array:
        """With steps a candidate is the design itself. The user may have fixed the fidelity."""
        x = self._parts.moved(x, part if self._parts.columns else None)
        for name, coordinate in self._run.pins.items():
            x[self.space.column(name)] = coordinate
        return x

    def _means(self) -> Means:
        run, total = self._run, self._run.budget or math.inf
        if run.spending is None:
            left = total - run.spent - len(run.pending)
            return Means(left, left, total)
        return Means(run.allowance.wholes(), run.allowance.amount(), total)

    @np.errstate(all="ignore")
    def _play(self, entry: int) -> None:
        records = self._run.records
        if entry == LOOK:
            self.next_ticket()
        elif entry < 0:
            self._settle_part(~entry)
        elif records.stage(entry) in FOLLOWING:
            self._enlist(entry)
        else:
            x, id = self._parts.moved(records.suggested(entry)), self._own.records.count
            self._own.apply(events.Asked(id, x, records.stage(entry)), math.nan)
            super()._play(id)
            self._enlist(entry)

    def _settle_part(self, id: int) -> None:
        """Take in a result, and tell the search of each design that is decided by now."""
        if id not in self._owners:
            self._enlist(id)
        design = self._take(id)
        self._pay_for(id)
        if design.rows and not design.twin:
            self._race.update(design)
        if design.id is None:  # It was added, and a restart reads any number of those at once.
            self._is_outdated = True
        for own_id in list(self._own.pending):
            if (event := self._verdict(self._entrants[own_id])) is not None:
                self._own.apply(event, self._run.records.told_at(id))
                self.is_dry = False
                self._settle(own_id)

    def _verdict(self, design: _Entrant) -> events.Event | None:
        """What the search is to be told of it, if anything yet."""
        assert design.id is not None
        if not (design.rows or design.out):
            return events.Cancelled(design.id)
        if not design.rows or not (design.twin or self._race.is_decided(design)):
            return None
        row, goal = self._told_row(design), self._own.records.goal
        x = None if is_same_point(design.x, self._own.records.suggested(design.id)) else design.x
        if row is None or not np.isfinite(row).all():
            return events.Told(design.id, Reading(x=x, reason=""))
        costs, excesses = np.split(row, [len(goal.names)])
        values = Values(enumerate(excesses.tolist()))
        for each, cost in zip(goal.objectives, costs.tolist(), strict=True):
            values[each.name] = -cost if each.sense == "max" else cost
        return events.Told(design.id, Reading(values, x), x is None or self._run.settings.allows(x))

    def _told_row(self, design: _Entrant) -> Array | None:
        """A twin differs from its original as their readings do, whatever else is estimated."""
        if design.twin is None:
            return self._race.told(design)
        part, row = next(iter(design.rows.items()))
        told, earlier = self._race.told(design.twin), design.twin.rows.get(part)
        return told if told is None or row is None or earlier is None else told + (row - earlier)

    def _enlist(self, id: int) -> None:
        """A candidate joins its design, or begins one. It counts as being evaluated."""
        records = self._run.records
        asked, stage = records.suggested(id), records.stage(id)
        x, part = self._parts.moved(asked), self._part(asked)
        known = self._at.get(x.tobytes(), [])
        design = None
        if stage in FOLLOWING or records.is_added(id):
            design = next((e for e in reversed(known) if part not in (*e.rows, *e.out)), None)
        if design is None:
            design = _Entrant(np.empty(0))
            design.stage, design.twin = stage, self._twin_of(x, stage)
            is_new = id >= self._run.first_id_of_epoch and not records.is_added(id)
            self._place(design, x, is_allowed=is_new and stage != ELSEWHERE)
            self._all.append(design)
            if is_new:
                design.id = len(self._entrants)
                self._entrants.append(design)
            if design.twin is None:
                self._race.designs.append(design)
        design.out.add(part)
        self._owners[id] = design, part

    def _place(self, design: _Entrant, x: Array, *, is_allowed: bool = False) -> None:
        run, column = self._run, self._run.records.space.column
        design.x, design.point = x, self._cube.locate(x)
        if design.twin is None:
            self._at.setdefault(x.tobytes(), []).append(design)
        pins = [(column(n), at) for n, at in run.pins.items() if n not in run.records.space.context]
        is_at_pins = all(x[place] == coordinate for place, coordinate in pins)
        design.is_allowed = is_allowed or (is_at_pins and run.rules().admit(x))

    def _twin_of(self, x: Array, stage: str) -> _Entrant | None:
        if stage not in (CHECK, REPEAT) or self._run.began_noisy or not self._parts.columns:
            return None
        measured = [each for each in self._race.designs if each.rows and not each.has_failed]
        if not measured:
            return None
        gaps = np.abs(np.array([each.point for each in measured]) - self._cube.locate(x))
        twin = measured[int(gaps.sum(axis=1).argmin())]
        assert isinstance(twin, _Entrant)
        return twin

    def _part(self, x: Array) -> int:
        """A fidelity off the ladder stands for the level below it. -1 is no part at all."""
        if isinstance(self._race, StoppedRuns):
            return self._race.end
        if (part := self._parts.of(x)) is not None:
            return part
        if isinstance(self._race, Fidelities) and len(self._parts) > 1:
            below = np.searchsorted(self._parts.table[:, 0], x[self._parts.columns[0]]) - 1
            return int(below.clip(0, len(self._parts) - 2))
        return -1

    def _take(self, id: int) -> _Entrant:
        records, (design, part) = self._run.records, self._owners.pop(id)
        design.out.discard(part)
        status = records.status(id)
        if status != CANCELLED:
            x, used_part = design_and_part(records, id, self._parts)
            if not (design.rows or design.out or is_same_point(x, design.x)):
                self._place(design, x)
            if self._parts.columns:
                part = self._part(records.x(id)) if used_part is None else used_part
        if status == CANCELLED or part < 0 or part in design.rows:
            design.is_open = False
            return design
        rows = self._rows_at_rungs(id)
        if status in (COMPLETED, FAILED):
            rows[part] = self._row(id)
        for at, row in rows.items():
            if design.twin:
                design.rows[at] = row
            else:
                self._race.take(design, at, row, records.prices.get(id, math.nan))
        return design

    def _rows_at_rungs(self, id: int) -> dict[int, Array | None]:
        rungs = self._run.halving.rungs if self._run.halving else ()
        return {at: rung[id].copy() for at, rung in enumerate(rungs) if id in rung.rows}

    def _row(self, id: int) -> Array | None:
        """A result that lacks a constraint can never be the best, and so counts as a failure."""
        records, ids = self._run.records, np.array([id])
        row = np.append(records.cost_table(ids), records.excess_table(ids))
        return row if np.isfinite(row).all() else None

    def _pay_for(self, id: int) -> None:
        records = self._run.records
        if records.status(id) != CANCELLED and not records.is_added(id):
            self.problem.budget.paid += records.prices.get(id, 1.0)

    def _fill_own_ledger(self) -> None:
        run, own = self._run, self._own
        for design in self._all:
            if self._race.counts(design) or design.twin or not (design.rows or design.is_open):
                design.id = len(self._entrants)
                self._entrants.append(design)
                stage = design.stage if design.stage not in FOLLOWING else ELSEWHERE
                own.apply(events.Asked(design.id, design.x, stage), math.nan)
                if (event := self._verdict(design)) is not None:
                    own.apply(event, math.nan)
        own.apply(events.Pinned({**run.pins, **self._parts.nominal}), math.nan)
        own.epoch, own.random_points = run.epoch, run.random_points
        del own.earlier_tape[:]


def _part_to_test(twin: Design, otherwise: int) -> int:
    return next(iter(twin.rows), otherwise)


def _race(run: Ledger, cube: Encoding, count: int) -> Race:
    goal, settings = run.records.goal, run.settings
    targets = goal.target_costs if goal.has_target else np.full(len(goal.names), -math.inf)
    if halving := run.halving:
        shares = [rung.step / halving.steps for rung in halving.rungs]
        return StoppedRuns(cube, targets, run.began_noisy, shares)
    if settings.scenarios:
        return Scenarios(cube, targets, run.began_noisy, count, settings.judge_by == "mean")
    return Fidelities(cube, targets, run.began_noisy, count)


def _settings_of_designs(run: Ledger) -> Settings:
    """A plain problem with no end, whose constraints are excesses, and whose context is pinned."""
    settings = run.settings
    objectives = [
        Objective(each.name, each.sense if each.match is None else 0.0, each.target)
        for each in settings.objectives
    ]
    return replace(
        settings,
        space=run.records.space.without_context(),
        objectives=tuple(objectives),
        constraints={},
        specifications_only=False,
        noisy=run.began_noisy,
        budget=None,
        budget_in=None,
        steps=None,
        patience=None,
        scenarios=(),
    )
