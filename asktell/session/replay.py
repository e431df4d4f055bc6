"""Runs the search of one epoch, by playing the ledger's tape into an engine.

Telling never touches the search: the tape is read at the next ask. So a live run and the replay of
a reopened study are the same code, and a replay only has more of the tape to read.
"""

import math
import os
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Indices, Point
from asktell.errors import InvalidValue
from asktell.search.budget import UNLIMITED, Budget
from asktell.search.context import NO_LINE, Context, Problem
from asktell.search.history import History
from asktell.search.outcome import NO_CONSTRAINTS, NO_OUTPUTS
from asktell.search.paper.cascade import Merge
from asktell.search.paper.masotti import Masotti
from asktell.search.paper.trial import Trial
from asktell.search.protocol import Search
from asktell.search.roles import ELSEWHERE, REPEAT
from asktell.search.runtime.engine import Engine
from asktell.search.runtime.policy import Policy, SingleSearch
from asktell.search.runtime.stepping import SteppingEngine
from asktell.search.runtime.tickets import Ticket
from asktell.session.blas import on_one_thread
from asktell.session.instrument_position import InstrumentPosition
from asktell.session.search_view import SearchView
from asktell.session.window import Window, windowed
from asktell.state.evaluation import ADDED_STAGE
from asktell.state.events import Asked, Merged
from asktell.state.ledger import Ledger
from asktell.state.records import (
    CANCELLED,
    COMPLETED,
    EVALUATED,
    FAILED,
    PARTIAL,
    PENDING,
    RETRACTED,
    Records,
)
from asktell.state.tape import LOOK, most_in_flight

# The dimension from which the matrices of any method may be large enough for BLAS threads.
LARGE_DIMENSION = 12
# The repeats without scatter after which a later search is told that the values are exact.
MAX_NOISE_CHECKS = 2


class Replay:
    def __init__(self, ledger: Ledger) -> None:
        settings, records = ledger.settings, ledger.records
        settings.check_can_search()
        self.ledger = ledger
        self.epoch = ledger.epoch
        self.makes_merges = isinstance(settings.strategy, Masotti)
        self._records = records
        self._first_id = ledger.first_id_of_epoch
        statuses = statuses_at_start(ledger)
        self.window = None
        if windowed(settings, records.space):
            completed = np.flatnonzero(statuses == COMPLETED)
            self.window = Window(ledger, records.space, ledger.pins, ledger.unknown, completed)
        self.space = records.space if self.window is None else self.window.space
        self.domain = settings.domain(
            self.space, ledger.pins, ledger.unknown, noisy=ledger.began_noisy
        )
        self._encoding = self.domain.encoding
        self._view = SearchView(ledger, self._encoding, self.space)
        self.tape = ledger.tape
        # How much of it has been played. Whoever records this replay's asks moves it on.
        self.position = 0
        self.agrees = True
        # What a built-in stage raised. This replay then has no more points.
        self.error: Exception | None = None
        self.is_dry = False
        # The results of this epoch that belong among those outside, where a restart puts them.
        self._elsewhere: set[int] = set()
        # Whether some result has called for a restart at the next ask.
        self._is_outdated = False
        self._goal = settings.goal
        # What the paper's cascade has announced.
        self.merges: list[Merge] = []
        self.trials: Sequence[Trial] = ()
        goal = self._goal
        declared = sum(side is not None for sides in goal.constraints.values() for side in sides)
        objectives = len(goal.objectives)
        has_one_target = goal.has_target and not goal.several
        self.problem = Problem(
            self.domain,
            History(self.domain.dimension, declared, objectives),
            History(len(records.space), declared, objectives),
            entropy=(settings.seed, ledger.epoch),
            width=settings.batch_size,
            noisy=self._noisy(statuses),
            # By the results from before this epoch, so that a replay finds the same.
            has_exact_constraints=self._view.has_exact_constraints(self._first_id),
            drift=settings.drift,
            local=settings.local,
            optima=settings.optima,
            objectives=objectives,
            least_squares=goal.least_squares or goal.matches_one,
            loss=goal.loss,
            comparisons=self._view.comparisons(),
            hunch=self._view.hunch(),
            floor=goal.floor,
            target=self._view.scalar(goal.target_costs.item(0)) if has_one_target else -math.inf,
            targets=tuple(goal.target_costs.tolist()) if goal.has_target and goal.several else (),
            lines_begun=ledger.epoch << 32,
            announce=self._hear,
        )
        is_wide = self.domain.dimension >= LARGE_DIMENSION
        self._is_always_large = is_wide or self.domain.pooled or not goal.is_plain or settings.drift
        # Otherwise only the model has any, and it mostly follows itself.
        self.has_large_matrices = self._is_always_large or settings.strategy == "auto"
        self.engine, self._instrument = self._new_engine(statuses)
        # An ordered engine takes results in its own order, and says when it may be restarted.
        self._first_in_turn = self._first_id if settings.is_ordered else math.inf
        may_outdate = self.window or ledger.has_own_strategy or settings.strategy == "auto"
        if settings.is_ordered and may_outdate:
            self.engine.outdates = self._outdates
        self.engine.expect(most_in_flight(ledger.earlier_tape, records.is_added))
        self.engine.random_points = ledger.random_points
        if ledger.pins and not self.domain.dimension:  # Under noise, as many repeats as are asked.
            self.engine.random_points = UNLIMITED
        self._start_from_results(statuses)
        if settings.x0 is not None:
            self._begin_with(np.array(settings.x0))
        elif (hunch := self.problem.hunch) and not self.problem.results_in_hunch:
            is_new = "start" not in self._view.stages(np.arange(self._first_id))
            if is_new and (placed := self.domain.place(hunch.centre)):
                self.engine.begin_with(*placed)

    def serves(self, ledger: Ledger) -> bool:
        return ledger is self.ledger and ledger.epoch == self.epoch

    @on_one_thread
    def catch_up(self) -> bool:
        """Play the rest of the tape. False at an `error`, or if the search asks something else."""
        try:
            while self.position < len(self.tape) and self.agrees:
                self.position += 1
                self._play(self.tape[self.position - 1])
        except Exception as error:
            self._give_up(error)
        return self.agrees

    @on_one_thread
    def next_ticket(self) -> Ticket | None:
        """Once there is none, the search is left alone until the tape brings news."""
        ticket = None
        try:
            ticket = None if self.is_dry else self.engine.propose()
        except Exception as error:
            self._give_up(error)
        self.is_dry = ticket is None
        if ticket is not None:
            self.has_large_matrices = self._is_always_large or ticket.stage in ("model", "start")
        return ticket

    def has_more(self) -> bool:
        """Whether an ask would get a candidate. The caller records that it has looked."""
        return self.next_ticket() is not None

    @property
    def ending(self) -> str:
        """Why it has no more, as in `events.Ended`."""
        if self.engine.exhausted or self.engine.is_stuck:
            return "exhausted" if self.engine.exhausted else "unreachable"
        return "stalled" if self.problem.stalled else "returned"

    def ask(self, first_id: int, count: int) -> Iterable[Asked]:
        """Hand out up to `count` points. The caller records them, or drops this replay."""
        new, id = [], first_id
        while id < first_id + count and (ticket := self.next_ticket()) is not None:
            context = ticket.context
            temperature = float(context.temperature) if math.isfinite(context.temperature) else None
            line = None if context.line == NO_LINE else context.line
            new.append(Asked(id, ticket.x, str(context.stage), temperature, line))
            self._issue(id, ticket.x)
            id += 1
        return new

    def checkpoint_due(self) -> bool:
        try:
            return self._is_outdated or self.engine.checkpoint_due()
        except Exception as error:
            self._give_up(error)
            return False

    def wind_up(self) -> None:
        if self.problem.budget.total is None:
            return  # It was ended from outside, and would go on for ever.
        try:
            self.engine.wind_up()
        except Exception as error:
            self._give_up(error)

    def unrecorded_merges(self) -> list[Merged]:
        return [self._in_user_units(merge) for merge in self.merges[self.ledger.merges_in_epoch :]]

    def _play(self, entry: int) -> None:
        if entry < 0:
            self.is_dry = False
            self._settle(~entry)
        elif entry == LOOK:
            self.next_ticket()
        elif self._records.stage(entry) == ELSEWHERE:
            self._hold(np.array([entry]))
            self.problem.budget.remaining -= 1
        else:
            ticket, recorded = self.next_ticket(), self._view.suggested(entry)
            self.agrees = ticket is not None and ticket.x.tobytes() == recorded.tobytes()
            if self.agrees:
                self._issue(entry, recorded)

    def _declared_noise(self) -> bool | None:
        return self.ledger.settings.noisy

    def _noisy(self, statuses: NDArray[np.int8]) -> bool | None:
        """None while the search may find out, by a repeat, whether the readings scatter."""
        settings, records = self.ledger.settings, self._records
        began_noisy = self.ledger.began_noisy
        if began_noisy or self._declared_noise() is False or settings.pool or self.makes_merges:
            return began_noisy
        is_repeat = records.column("stage")[: self._first_id] == records.stages.get(REPEAT, -1)
        return None if (is_repeat & (statuses != PENDING)).sum() < MAX_NOISE_CHECKS else False

    def _new_engine(self, statuses: NDArray[np.int8]) -> tuple[Engine, InstrumentPosition | None]:
        problem, ordered = self.problem, self.ledger.settings.is_ordered
        if self.domain.steps is None:
            return Engine(problem, self._policy(), ordered=ordered), None
        instrument = InstrumentPosition(self.ledger, self.domain, problem, statuses)
        return SteppingEngine(problem, self._policy(), instrument, ordered=ordered), instrument

    def _issue(self, id: int, x: Array) -> None:
        self.engine.issue(id)
        if self._instrument is not None:
            self._instrument.issue(id, x)

    def _outdates(self, *ids: int) -> bool:
        """Take in settled candidates, and say whether the search must restart for them."""
        if (window := self.window) is not None:
            completed = [id for id in ids if self._records.status(id) == COMPLETED]
            window.take(np.array(completed, dtype=np.intp))
            if window.is_outgrown or window.is_unbounded:
                return True
        return self.ledger.noisy_from in ids or not self._elsewhere.isdisjoint(ids)

    def _begin_with(self, x0: Array) -> None:
        """It is offered once, at whatever values are given then."""
        space = self._records.space
        if given := list(map(space.column, space.given)):
            if "start" in self._view.stages(np.arange(self._first_id)):
                return
            absent = np.isnan(x0)
            x0[given] = self._encoding.least[given]
            if (absent != space.absent(x0)).any():
                return
            x0[absent] = np.nan
        if self.domain.admits(x0):
            self.engine.begin_with(self._encoding.locate(x0).clip(0, 1), x0)

    def _hear(self, news: Merge | Sequence[Trial]) -> None:
        if isinstance(news, Merge):
            self.merges.append(news)
        else:
            self.trials = news

    def _policy(self) -> Policy:
        strategy = self.ledger.settings.strategy
        if not self.domain.dimension:
            return SingleSearch(_the_only_point)
        if not isinstance(strategy, str):
            return SingleSearch(strategy)
        from asktell.search.auto.portfolio import Portfolio  # Large, and only `ask` needs it.

        return Portfolio(self.problem)

    def _give_up(self, error: Exception) -> None:
        """Keep a fault of a built-in stage, for a restart. Any other error is the caller's."""
        strategy = self.ledger.settings.strategy
        is_built_in = strategy == "auto" or type(strategy) is Masotti
        # `InvalidValue` comes from the user's `feasible`. Among random points no stage has run.
        is_ours = is_built_in and not (isinstance(error, InvalidValue) or self.engine.random_points)
        if not is_ours or os.environ.get("ASKTELL_STRICT") == "1":
            raise error
        self.error, self.agrees, self.is_dry = error, False, True

    def _start_from_results(self, statuses: NDArray[np.int8]) -> None:
        """Give the engine the run as it stood when the epoch began."""
        records, count = self._records, self._first_id
        if self.domain.pooled:
            self.engine.take(records.all_suggested()[:count][statuses != RETRACTED])
        self._hold(np.flatnonzero(statuses == PENDING))
        for id in np.flatnonzero(statuses == CANCELLED).tolist():
            self.engine.bar(self._view.suggested(id))
        is_told = np.isin(statuses, (COMPLETED, FAILED, PARTIAL))
        self._learn(np.flatnonzero(is_told))

        is_asked = records.column("stage")[:count] != records.stages[ADDED_STAGE]
        spent = int(((is_told | (statuses == PENDING)) & is_asked).sum())
        is_priced, amount = self.ledger.spending is not None, self.ledger.budget
        self.problem.budget = Budget(None if is_priced or amount is None else int(amount), spent)
        if is_priced:
            self.problem.budget.amount = amount
            self._pay(records, np.flatnonzero(is_told).tolist())

    def _pay(self, records: Records, ids: Iterable[int]) -> None:
        """Tell the search what these have cost, and where."""
        budget = self.problem.budget
        # Levels differ far more in price than designs do, and are the race's to weigh.
        is_learned = records.settings.budget_in and not records.space.fidelity
        for id in ids:
            if records.status(id) in EVALUATED and not records.is_added(id):
                budget.paid += records.prices.get(id, 1.0)
            if is_learned and id in records.prices and records.status(id) == COMPLETED:
                budget.prices.append((self._encoding.locate(records.x(id)), records.prices[id]))

    def _hold(self, ids: Indices) -> None:
        """Make points pending that no search of this engine has asked for."""
        xs = self._view.seen(self._records.all_suggested()[ids])
        points, is_inside, _ = self._view.locate(xs)
        for at, (id, stage) in enumerate(zip(ids.tolist(), self._view.stages(ids), strict=True)):
            self.engine.hold(id, points[at], xs[at], stage, is_inside[at])

    def _settle(self, id: int) -> None:
        records = self._records
        value = records.value(id)
        if self._instrument is not None:
            self._instrument.settle(id)
        if records.prices:
            self._pay(records, [id])
        if id not in self.problem.pending:
            return self._learn_added(id)
        is_one_number = records.is_plain and id not in records.details
        is_one_number &= id not in records.qualifiers
        if value is not None and id >= self._first_id and is_one_number:
            cost, time = self._goal.cost(value), records.told_at(id)
            self.engine.answer(id, cost, NO_CONSTRAINTS, None, NO_OUTPUTS, time)
        elif records.status(id) == CANCELLED:
            self.engine.cancel(id)
        elif id >= self._first_id and self._view.is_as_asked(id):
            self._answer(id)
        else:
            self._settle_elsewhere(id)
        if (self.window or self._elsewhere) and id < self._first_in_turn:
            self._is_outdated |= self._outdates(id)

    def _answer(self, id: int, used: tuple[Point, Array | None] | None = None) -> None:
        view = self._view
        cost, time = view.cost(id), self._records.told_at(id)
        [excesses] = view.excesses(np.array([id]))
        self.engine.answer(
            id, cost, excesses, used, view.outputs(id, cost), time, view.qualifiers(id)
        )

    def _settle_elsewhere(self, id: int) -> None:
        """Its settings were changed, or else the ranges may have been since it was asked."""
        view = self._view
        x = view.x(id)
        self.engine.take(x[None])
        [point], [is_inside], [is_near] = view.locate(x[None])
        if is_near or id >= self._first_id:
            as_asked = is_inside and view.is_as_asked(id)
            used = None if as_asked else (point, x if is_inside else None)
            is_auto = self.ledger.settings.strategy == "auto"
            if not is_near and is_auto and view.are_elsewhere(x[None])[0]:
                self._elsewhere.add(id)
            self._answer(id, used)
        else:  # No search waits for it, and it lies outside the present ranges.
            self.engine.cancel(id)
            self._learn(np.array([id]))
            self.problem.budget.remaining -= 1

    def _learn_added(self, id: int) -> None:
        """Learn an added result, and those with the next ids that follow it on the tape."""
        tape, end = self.tape, id + 1
        while self.position < len(tape) and tape[self.position] == ~end:
            self.position += 1
            end += 1
        self._pay(self._records, range(id + 1, end) if self._records.prices else ())
        self._is_outdated |= self._outdates(*range(id, end))
        self._learn(np.arange(id, end))

    def _learn(self, ids: Indices) -> None:
        view = self._view
        xs = view.xs(ids)
        self.engine.take(xs)
        points, is_inside, is_near = view.locate(xs)
        for _, id in view.detailed(ids):
            self.engine.avoid(self._view.suggested(id))
        if not is_near.all():
            far = xs[~is_near]
            unclipped = np.hstack([self._encoding.locate(far), self._encoding.off_pins(far)])
            self.problem.outside.extend(view.outcomes(ids[~is_near], unclipped))
            ids, xs = ids[is_near], xs[is_near]
            points, is_inside = points[is_near], is_inside[is_near]
        self.engine.learn(view.outcomes(ids, points), xs, is_inside)

    def _in_user_units(self, merge: Merge) -> Merged:
        xs = self._encoding.to_user_units(merge.points)
        points = np.where(np.isnan(xs), np.array(None), xs).tolist()  # JSON has no NaN.
        values = self._view.values_of(merge.values)
        scores = {k: float(v) if math.isfinite(v) else None for k, v in merge.scores.items()}
        finite = [at for at, value in enumerate(values) if math.isfinite(value)]
        return Merged(
            merge.temperature, [points[at] for at in finite], [values[at] for at in finite], scores
        )


def statuses_at_start(ledger: Ledger) -> NDArray[np.int8]:
    """Those of the candidates from before the present epoch, when that began."""
    first, tape = ledger.first_id_of_epoch, np.array(ledger.tape, dtype=np.int64)
    statuses = ledger.records.column("status")[:first].copy()
    statuses[~tape[(tape < 0) & (~tape < first)]] = PENDING
    return statuses


def _the_only_point(context: Context) -> Search[None]:
    context.stage = "start"
    yield np.empty(0)
