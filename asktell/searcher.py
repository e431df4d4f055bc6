"""Runs the search of one epoch, by playing the ledger's tape into an engine.

Telling never touches the search: the tape is read at the next ask. So a live run and the replay of
a reopened study are the same code, and a replay only has more of the tape to read.
"""

import math

import numpy as np

from asktell import constraints
from asktell.cube import Cube
from asktell.events import Asked, Merged
from asktell.ledger import Ledger
from asktell.records import CANCELLED, PENDING, RETRACTED
from asktell.search.auto import Auto
from asktell.search.context import NO_LINE, UNLIMITED, Context, Merge, Problem
from asktell.search.engine import Engine
from asktell.search.history import History
from asktell.search.masotti import Masotti
from asktell.search.plan import Plan, Solo
from asktell.search.protocol import NO_CONSTRAINTS, Array, Outcome, Point, Search

# A setting this far outside its range, as a share of the range, is learned as if on the edge.
NEAR_ENOUGH = 0.02


class Searcher:
    def __init__(self, ledger: Ledger) -> None:
        settings, records = ledger.settings, ledger.records
        settings.check_can_search()
        self.ledger = ledger
        self.epoch = ledger.epoch
        self.makes_merges = isinstance(settings.strategy, Masotti)
        self._records = records
        self._cube = Cube(records.space, settings.allows if settings.restricted else None)
        self._position = 0
        self._issued = ledger.first_id_of_epoch
        declared = len(constraints.excesses((), records.bounds))
        self._problem = Problem(
            self._cube,
            History(self._cube.dimension, declared),
            entropy=(settings.seed, ledger.epoch),
            budget=ledger.budget,
            width=settings.batch_size,
            noisy=settings.noisy,
            optima=settings.optima,
            lines_begun=ledger.epoch << 32,
        )
        ordered = settings.reproducible or settings.strategy != "auto"
        self.engine = Engine(self._problem, self._plan(), ordered=ordered)
        self._start_from_results()
        if settings.x0 is not None and records.space.contains(x0 := np.array(settings.x0)):
            self.engine.begin_with(self._cube.locate(x0).clip(0, 1), x0)

    def serves(self, ledger: Ledger) -> bool:
        """Whether the ledger is still in this epoch, and has every point that was handed out."""
        same = ledger is self.ledger and ledger.epoch == self.epoch
        return same and self._issued <= ledger.records.count

    def catch_up(self) -> bool:
        """Play the rest of the tape. False if the search does not ask what the tape says."""
        tape, engine = self.ledger.tape, self.engine
        while self._position < len(tape):
            id = tape[self._position]
            self._position += 1
            if id < 0:
                self._settle(~id)
            elif id >= self._issued:
                ticket = engine.propose()
                if ticket is None or not np.array_equal(ticket.x, self._records.suggested(id)):
                    return False
                engine.issue(id)
        return True

    def ask(self, id: int) -> Asked | None:
        """Hand out the next point under this id. The caller records it, or drops this searcher."""
        ticket = self.engine.propose()
        if ticket is None:
            return None
        context = ticket.context
        temperature = None if math.isnan(context.temperature) else context.temperature
        line = None if context.line == NO_LINE else context.line
        self.engine.issue(id)
        self._issued = id + 1
        return Asked(id, ticket.x, context.stage, temperature, line)

    def unrecorded_merges(self) -> list[Merged]:
        merges, recorded = self._problem.merges, self.ledger.merges_in_epoch
        return [self._in_user_units(m) for m in merges[recorded:]] if len(merges) > recorded else []

    def _plan(self) -> Plan:
        strategy = self.ledger.settings.strategy
        if not self._cube.dimension:
            return Solo(_the_only_point)
        return Auto(self._problem) if isinstance(strategy, str) else Solo(strategy)

    def _start_from_results(self) -> None:
        """Give the engine the run as it stood when the epoch began."""
        records, count = self._records, self.ledger.first_id_of_epoch
        settled_later = {~id for id in self.ledger.tape if id < 0 and ~id < count}
        stages = list(records.stages)
        spent = 0
        for id, stage in enumerate(records.column("stage")[:count].tolist()):
            status, suggested = records.status(id), records.suggested(id)
            if status == PENDING or id in settled_later:
                self.engine.hold(
                    id, self._cube.locate(suggested).clip(0, 1), suggested, stages[stage]
                )
            elif status == CANCELLED:
                self.engine.avoid(suggested)
            elif status != RETRACTED:
                self._learn(id, stages[stage])
            spent += stage != 0 and (status not in (CANCELLED, RETRACTED) or id in settled_later)
        budget = self.ledger.budget
        self._problem.remaining = UNLIMITED if budget is None else budget - spent

    def _settle(self, id: int) -> None:
        records = self._records
        if id not in self._problem.pending:
            self._learn(id, "added")
        elif records.status(id) == CANCELLED:
            self.engine.cancel(id)
        elif id in records.entries or id < self.ledger.first_id_of_epoch:
            point, x, is_near = self._whereabouts(id)
            moved = records.entry(id).x is not None or x is None
            cost = self._cost(id) if is_near or id >= self.ledger.first_id_of_epoch else math.inf
            self.engine.answer(id, cost, self._excesses(id), (point, x) if moved else None)
        else:
            self.engine.answer(id, self._cost(id), NO_CONSTRAINTS)

    def _learn(self, id: int, stage: str) -> None:
        point, x, is_near = self._whereabouts(id)
        if self._records.entry(id).x is not None:
            self.engine.avoid(self._records.suggested(id))
        if is_near:
            self.engine.learn(Outcome(point, self._cost(id), self._excesses(id)), x, stage)

    def _whereabouts(self, id: int) -> tuple[Point, Array | None, bool]:
        """The nearest point of the cube, `x` if that is the same place, and whether it is near."""
        space, x = self._records.space, self._records.x(id)
        located = self._cube.locate(x)
        point = np.minimum(np.maximum(located, 0.0), 1.0)
        if space.contains(x):
            return point, x, True
        off_pin = (space.low == space.high) & (x != space.low)
        return point, None, not off_pin.any() and np.abs(located - point).max() <= NEAR_ENOUGH

    def _cost(self, id: int) -> float:
        records = self._records
        value = records.value(id)
        if value is None or (id in records.entries and not records.entries[id].allowed):
            return math.inf
        return records.sign * value

    def _excesses(self, id: int) -> Array:
        return (
            np.array(self._records.excesses(id)) if id in self._records.entries else NO_CONSTRAINTS
        )

    def _in_user_units(self, merge: Merge) -> Merged:
        points = self._cube.to_user_units(merge.points).tolist()
        values = [self._records.sign * float(value) for value in merge.values]
        scores = {k: float(v) if math.isfinite(v) else None for k, v in merge.scores.items()}
        finite = [at for at, value in enumerate(values) if math.isfinite(value)]
        return Merged(
            merge.temperature, [points[at] for at in finite], [values[at] for at in finite], scores
        )


def _the_only_point(context: Context) -> Search[None]:
    context.stage = "start"
    yield np.empty(0)
