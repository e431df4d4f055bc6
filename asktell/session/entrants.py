"""Sorts a run's candidates into designs, and feeds their results to a `Race`."""

import math

import numpy as np

from asktell.arrays import Array
from asktell.problem.domain.encoding import Encoding
from asktell.search.racing.fidelities import Fidelities
from asktell.search.racing.ladder import Ladder
from asktell.search.racing.race import Design, Race, Rows
from asktell.search.racing.scenarios import Scenarios
from asktell.search.racing.stopped import StoppedRuns
from asktell.search.roles import CHECK, ELSEWHERE, FOLLOWING, REPEAT
from asktell.state.designs import design_and_part
from asktell.state.ledger import Ledger
from asktell.state.reading import is_same_point
from asktell.state.records import CANCELLED, STOPPED
from asktell.state.tape import most_in_flight

NO_PART = -1


class Entrant(Design):
    """A design with its settings, and the stage that asked for it."""

    x: Array
    stage: str
    # While the values are taken to be exact, the design whose reading it only tests.
    twin: Design | None = None


class Entrants:
    """It is told of the candidates and their results in order, so a replay meets the same race."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._records = ledger, ledger.records
        space = ledger.records.space
        self.parts = ledger.settings.parts(space)
        before = ledger.records.all_suggested()[: ledger.first_id_of_epoch]
        self.cube = Encoding(space.covering(before), self.parts.nominal)
        self.race = self._new_race()
        self.all: list[Entrant] = []
        self._at: dict[bytes, list[Entrant]] = {}
        # By the id of each candidate that has no result yet, its design and its part.
        self._owners: dict[int, tuple[Entrant, int]] = {}
        self._width = 0

    def __contains__(self, id: int) -> bool:
        return id in self._owners

    def enlist(self, id: int) -> Entrant:
        """A candidate joins its design, or begins one. It counts as being evaluated."""
        records, design = self._records, None
        asked, stage, is_added = records.suggested(id), records.stage(id), records.is_added(id)
        x, part = self.parts.moved(asked), self._part(asked)
        if stage in FOLLOWING or is_added:
            known = reversed(self._at.get(x.tobytes(), []))
            design = next((each for each in known if part not in (*each.rows, *each.out)), None)
        if design is None:
            self.all.append(design := Entrant(self.cube.locate(x)))
            design.stage, design.twin = stage, self.twin_of(x, stage)
            is_offered = id >= self._ledger.first_id_of_epoch and not (
                is_added or stage == ELSEWHERE
            )
            self._place(design, x, is_offered)
            if design.twin is None:
                self.race.designs.append(design)
        self.race.begin(design, part)
        self._owners[id] = design, part
        return design

    def take(self, id: int) -> Entrant:
        """A candidate has its result, perhaps at other settings, or has been cancelled."""
        records, (design, part) = self._records, self._owners.pop(id)
        self.race.end(design, part)
        if (status := records.status(id)) != CANCELLED:
            x, used = design_and_part(records, id, self.parts)
            if not (design.rows or design.out or is_same_point(x, design.x)):
                self._place(design, x, False)
            part = self._part(records.x(id) if used is None else self.parts.moved(x, used))
        is_awaited = not set(records.awaited(id)).isdisjoint(records.goal.wanted)
        # Until its last reading is in, it teaches no more than one that was never run.
        if status == CANCELLED or is_awaited or part == NO_PART or part in design.rows:
            design.is_open = False
            return design
        rungs = self._ledger.halving.rungs if self._ledger.halving else ()
        rows: Rows = {at: rung[id].copy() for at, rung in enumerate(rungs) if id in rung.rows}
        if status != STOPPED or not rows:
            rows[part] = self._row(id)
        if status == STOPPED and (row := self._row(id)) is not None:
            design.reported = row[self.race.objectives :]
        design.broke_early = any(rung.violation(id) for rung in rungs if id in rung.rows)
        design.is_open &= not (status == STOPPED and design.rows)
        if design.twin is None:
            self.race.take(design, rows, records.prices.get(id, math.nan))
        else:
            design.rows |= rows
        return design

    def twin_of(self, x: Array, stage: str) -> Design | None:
        """A test for noise needs one evaluation, and not all that a design has."""
        if stage not in (CHECK, REPEAT) or self._ledger.began_noisy:
            return None
        point, known = self.cube.locate(x), (e for e in self.race.designs if e.estimate is not None)
        return min(known, key=lambda each: np.abs(each.point - point).sum(), default=None)

    def told(self, design: Entrant) -> Array | None:
        """A twin differs from its original as much as their readings do, and never leads."""
        if design.twin is None:
            return self.race.told(design)
        part, row = next(iter(design.rows.items()))
        told, earlier = self.race.told(design.twin), design.twin.rows.get(part)
        if told is None or row is None or earlier is None:
            return told
        return np.asarray(told + np.pad(abs(row - earlier), (0, len(told) - len(row))))

    def _place(self, design: Entrant, x: Array, is_offered: bool) -> None:
        ledger, space = self._ledger, self._records.space
        design.x, design.point = x, self.cube.locate(x)
        if design.twin is None:
            self._at.setdefault(x.tobytes(), []).append(design)
        pins = (x[space.column(n)] == at for n, at in ledger.pins.items() if n not in space.context)
        design.is_allowed = is_offered or (all(pins) and self._admits(x))

    def _admits(self, x: Array) -> bool:
        if self._ledger.settings.restricted:
            return self._ledger.rules().admit(x)
        return bool(self._records.space.contains(x))

    def _part(self, x: Array) -> int:
        """A fidelity that is not on the ladder stands for the level below it."""
        parts = self.parts
        if isinstance(self.race, StoppedRuns):
            return self.race.whole
        if (part := parts.of(x)) is not None:
            return part
        if isinstance(self.race, Fidelities) and len(parts) > 1:
            below = np.searchsorted(parts.table[:, 0], x[parts.columns[0]]) - 1
            return int(below.clip(0, len(parts) - 2))
        return NO_PART

    def _row(self, id: int) -> Array | None:
        """A result that lacks a constraint can never be the best, and so counts as a failure."""
        records, ids = self._records, np.array([id])
        row = np.append(records.cost_table(ids), records.excess_table(ids))
        if not np.isfinite(row).all():
            return None
        self._width = self._width or len(row)
        return row if len(row) == self._width else None

    @property
    def has_new_constraints(self) -> bool:
        """Whether constraints without names have begun after results that had none."""
        records = self._records
        return 0 < self._width == len(records.goal.names) and records.constraint_count > 0

    def _new_race(self) -> Race:
        ledger, goal = self._ledger, self._records.goal
        targets = goal.target_costs if goal.has_target else np.full(len(goal.names), -math.inf)
        common = self.cube, targets, ledger.began_noisy, ledger.settings.specifications_only
        if halving := ledger.halving:
            return StoppedRuns(*common, [rung.step / halving.steps for rung in halving.rungs])
        if ledger.settings.scenarios:
            return Scenarios(*common, len(self.parts), ledger.settings.judge_by == "mean")
        ladder = Ladder(self.parts.table[:, 0], ledger.budget or math.inf, self.cube.dimension)
        workers = most_in_flight(ledger.earlier_tape, self._records.is_added)
        return Fidelities(*common, ladder, workers)
