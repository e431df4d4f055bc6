"""Runs the search of one epoch, by playing the ledger's tape into an engine.

Telling never touches the search: the tape is read at the next ask. So a live run and the replay of
a reopened study are the same code, and a replay only has more of the tape to read.
"""

import math
from collections.abc import Sequence

import numpy as np

from asktell.arrays import Array
from asktell.problem.limits import WEIGHING
from asktell.search.auto import Portfolio
from asktell.search.context import NO_LINE, UNLIMITED, Context, Problem
from asktell.search.history import History
from asktell.search.outcome import NO_CONSTRAINTS, Outcome
from asktell.search.paper.cascade import Merge
from asktell.search.paper.masotti import Masotti
from asktell.search.paper.trial import Trial
from asktell.search.protocol import Search
from asktell.search.runtime.engine import Engine, Ticket
from asktell.search.runtime.policy import Policy, SingleSearch
from asktell.state.events import Asked, Merged
from asktell.state.ledger import LOOK, Ledger
from asktell.state.records import CANCELLED, COMPLETED, FAILED, PENDING

# A setting this far outside its range, as a share of the range, is learned as if on the edge.
NEAR_ENOUGH = 0.02


class Replay:
    def __init__(self, ledger: Ledger) -> None:
        settings, records = ledger.settings, ledger.records
        settings.check_can_search()
        self.ledger = ledger
        self.epoch = ledger.epoch
        self.makes_merges = isinstance(settings.strategy, Masotti)
        self._records = records
        self._first_id = ledger.first_id_of_epoch
        self._cube = settings.cube(records.space)
        # How much of the tape has been played. Whoever records this replay's asks moves it on.
        self.position = 0
        self._agrees = True
        self.is_dry = False
        self._goal = settings.goal
        # What the paper's cascade has announced.
        self.merges: list[Merge] = []
        self.trials: Sequence[Trial] = ()
        declared = len(self._goal.excesses(()))
        self._problem = Problem(
            self._cube,
            History(self._cube.dimension, declared),
            History(len(records.space), declared),
            entropy=(settings.seed, ledger.epoch),
            budget=ledger.budget,
            width=settings.batch_size,
            noisy=settings.noisy,
            optima=settings.optima,
            target=self._goal.target_cost,
            lines_begun=ledger.epoch << 32,
            announce=self._hear,
        )
        ordered = settings.reproducible or settings.strategy != "auto"
        self.engine = Engine(self._problem, self._policy(), ordered=ordered)
        self._start_from_results()
        if settings.x0 is not None and records.space.contains(x0 := np.array(settings.x0)):
            self.engine.begin_with(self._cube.locate(x0).clip(0, 1), x0)

    def serves(self, ledger: Ledger) -> bool:
        return ledger is self.ledger and ledger.epoch == self.epoch

    def catch_up(self) -> bool:
        """Play the rest of the tape. False if the search does not ask what the tape says."""
        tape = self.ledger.tape
        while self.position < len(tape) and self._agrees:
            id = tape[self.position]
            self.position += 1
            if id < 0:
                self.is_dry = False
                self._settle(~id)
            elif id == LOOK:
                self.next_ticket()
            else:
                ticket, recorded = self.next_ticket(), self._records.suggested(id)
                self._agrees = ticket is not None and ticket.x.tobytes() == recorded.tobytes()
                if self._agrees:
                    self.engine.issue(id)
        return self._agrees

    def next_ticket(self) -> Ticket | None:
        """Once there is none, the search is left alone until the tape brings news."""
        ticket = None if self.is_dry else self.engine.propose()
        self.is_dry = ticket is None
        return ticket

    def ask(self, first_id: int, count: int) -> list[Asked]:
        """Hand out up to `count` points. The caller records them, or drops this replay."""
        new, id = [], first_id
        while id < first_id + count and not self.is_dry:
            ticket = self.engine.propose()
            if ticket is None:
                self.is_dry = True
                break
            context = ticket.context
            temperature = float(context.temperature) if math.isfinite(context.temperature) else None
            line = None if context.line == NO_LINE else context.line
            new.append(Asked(id, ticket.x, str(context.stage), temperature, line))
            self.engine.issue(id)
            id += 1
        return new

    def unrecorded_merges(self) -> list[Merged]:
        return [self._in_user_units(merge) for merge in self.merges[self.ledger.merges_in_epoch :]]

    def _hear(self, news: Merge | Sequence[Trial]) -> None:
        if isinstance(news, Merge):
            self.merges.append(news)
        else:
            self.trials = news

    def _policy(self) -> Policy:
        strategy = self.ledger.settings.strategy
        if not self._cube.dimension:
            return SingleSearch(_the_only_point)
        return Portfolio(self._problem) if isinstance(strategy, str) else SingleSearch(strategy)

    def _start_from_results(self) -> None:
        """Give the engine the run as it stood when the epoch began."""
        records, count = self._records, self._first_id
        statuses = records.column("status")[:count].copy()
        tape = np.array(self.ledger.tape, dtype=np.int64)
        statuses[~tape[(tape < 0) & (~tape < count)]] = PENDING
        stages, names = records.column("stage")[:count], list(records.stages)

        for id in np.flatnonzero(statuses == PENDING).tolist():
            x = records.suggested(id)
            self.engine.hold(id, self._cube.locate(x).clip(0, 1), x, names[stages[id]])
        for id in np.flatnonzero(statuses == CANCELLED).tolist():
            self.engine.bar(records.suggested(id))
        is_told = (statuses == COMPLETED) | (statuses == FAILED)
        told = np.flatnonzero(is_told)
        self._learn(told.tolist(), records.all_x()[told], [names[at] for at in stages[told]])

        spent = int(((is_told | (statuses == PENDING)) & (stages != 0)).sum())
        budget = self.ledger.budget
        self._problem.remaining = UNLIMITED if budget is None else budget - spent

    def _settle(self, id: int) -> None:
        records = self._records
        value = records.value(id)
        if id not in self._problem.pending:
            self._learn([id], records.x(id)[None], ["added"])
        elif value is not None and id >= self._first_id and id not in records.entries:
            self.engine.answer(id, self._goal.cost(value), NO_CONSTRAINTS)
        elif records.status(id) == CANCELLED:
            self.engine.cancel(id)
        elif id >= self._first_id and records.reading(id).x is None:
            self.engine.answer(id, self._cost(id), self._excesses(id))
        else:
            self._settle_elsewhere(id)

    def _settle_elsewhere(self, id: int) -> None:
        """Its settings were changed, or else the ranges may have been since it was asked."""
        x = self._records.x(id)
        [point], [is_inside], [is_near] = self._whereabouts(x[None])
        if is_near or id >= self._first_id:
            as_asked = is_inside and self._records.reading(id).x is None
            used = None if as_asked else (point, x if is_inside else None)
            self.engine.answer(id, self._cost(id), self._excesses(id), used)
        else:  # No search waits for it, and it lies outside the present ranges.
            self.engine.cancel(id)
            self._learn_outside(id, x, "added")
            self._problem.remaining -= 1

    def _learn(self, ids: list[int], xs: Array, stages: list[str]) -> None:
        records, engine = self._records, self.engine
        rows = zip(ids, xs, stages, *self._whereabouts(xs), strict=True)
        for id, x, stage, point, is_inside, is_near in rows:
            if id in records.entries:
                engine.avoid(records.suggested(id))
            if is_near:
                outcome = Outcome(point, self._cost(id), self._excesses(id))
                engine.learn(outcome, x if is_inside else None, stage)
            else:
                self._learn_outside(id, x, stage)

    def _learn_outside(self, id: int, x: Array, stage: str) -> None:
        point = np.append(self._cube.locate(x), self._cube.off_pins(x[None]))
        outside, excesses = self._problem.outside, self._excesses(id)
        if not len(excesses):
            excesses = np.full(outside.constraint_count, math.inf)
        outside.append(Outcome(point, self._cost(id), excesses), stage)

    def _whereabouts(self, xs: Array) -> tuple[Array, list[bool], list[bool]]:
        """For each row: the nearest point of the cube, whether it is there, and whether near."""
        space = self._records.space
        located = self._cube.locate(xs)
        points = located.clip(0, 1)
        inside = space.contains(xs)
        if inside.all():
            return points, inside.tolist(), inside.tolist()
        off_pin = ((space.low == space.high) & (xs != space.low)).any(axis=1)
        near = np.abs(located - points).max(axis=1, initial=0) <= NEAR_ENOUGH
        return points, inside.tolist(), (inside | (near & ~off_pin)).tolist()

    def _cost(self, id: int) -> float:
        records = self._records
        value = records.value(id)
        if value is None:
            return math.inf
        # Settings that were weighed out just past a limit cannot be recommended, but they teach.
        is_barred = id in records.entries and not records.entries[id].allowed
        if is_barred and not self.ledger.settings.allows(records.x(id), WEIGHING):
            return math.inf
        return self._goal.cost(value)

    def _excesses(self, id: int) -> Array:
        entry = self._records.entries.get(id)
        return np.array(self._goal.excesses(entry.reading.measured)) if entry else NO_CONSTRAINTS

    def _in_user_units(self, merge: Merge) -> Merged:
        points = self._cube.to_user_units(merge.points).tolist()
        values = [self._goal.value(float(value)) for value in merge.values]
        scores = {k: float(v) if math.isfinite(v) else None for k, v in merge.scores.items()}
        finite = [at for at, value in enumerate(values) if math.isfinite(value)]
        return Merged(
            merge.temperature, [points[at] for at in finite], [values[at] for at in finite], scores
        )


def _the_only_point(context: Context) -> Search[None]:
    context.stage = "start"
    yield np.empty(0)
