"""Where a run stands: its problem, budget, open candidates and epoch, and whether it is over."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from asktell.problem.domain.rules import Rules
from asktell.problem.settings import OWN, Settings
from asktell.problem.space import Space
from asktell.search.paper.masotti import Masotti
from asktell.search.roles import SAMPLE
from asktell.state import given
from asktell.state.designs import designs_of
from asktell.state.evaluation import ADDED_STAGE, Holder, Optimum
from asktell.state.patience import Patience
from asktell.state.records import (
    CANCELLED,
    PENDING,
    RETRACTED,
    Records,
)
from asktell.state.repeats import Repeats
from asktell.state.standings import Standings
from asktell.state.tape import LOOK, count_asks
from asktell.state.translation import Version

# A run with neither steps nor a price starts sooner without these.
if TYPE_CHECKING:
    from asktell.search.halving import Halving
    from asktell.state.allowance import Allowance
    from asktell.state.spending import Spending


class RunState:
    """It begins empty. The `Ledger` adds the events that change it."""

    def __init__(self, settings: Settings) -> None:
        self.problems = [Version(settings, 0, {}, {})]
        # How many revisions there have been. Each replaces `settings` and `records`.
        self.problem_number = 0
        # For a candidate that was out during a revision, the problem that its holder knows.
        self.asked_under: dict[int, int] = {}
        self.budget = settings.budget
        # Counts the events, so that a view can tell when nothing is new.
        self.revision = 0
        # The number of results that cost budget, and unless each costs 1, what they came to.
        self.spent = 0
        self.spending: Spending | None = None
        self.halving: Halving | None = None
        if settings.steps or settings.budget_in:
            from asktell.state import spending

            self.spending = spending.Spending()
        if settings.steps:
            from asktell.search import halving

            self.halving = halving.Halving(
                settings.steps, len(settings.objectives), self._is_sample
            )
        # The runs that were offered again since they last reached a rung.
        self.begun_again: set[int] = set()
        self.stopped = False
        self.ended: str | None = None
        # Every open candidate. Those in `released` wait to be offered again.
        self.pending: dict[int, Holder] = {}
        self.released: dict[int, None] = {}
        # Under `max_step`, those that were offered again after a later one was finished.
        self.returned: set[int] = set()
        # Those that were told out of turn and may have been made then, and the last of them, unless
        # a result in turn has followed: now, and when the epoch began.
        self.made_late: set[int] = set()
        self.late: int | None = None
        self.late_before_epoch: int | None = None
        # The ids whose cancellation or retraction was ever taken back.
        self.restored: set[int] = set()
        self.losses: dict[int, int] = {}
        self.tokens: dict[str, int] = {}
        self.keys: dict[str, int] = {}
        # Where the user last said that the instrument stands, and the first id after that.
        self.stated_position: tuple[int, dict[str, float]] = 0, {}
        self.epoch = 0
        self.first_id_of_epoch = 0
        self.merges_in_epoch = 0
        # The number of random points with which the epoch begins, after an error in the search.
        self.random_points = 0
        self.tape = array("q")
        # The latest end of a tape with asks. It tells a restarted search how the user asks.
        self.earlier_tape = array("q")
        # `Opened` events are numbered from 1. The last stays current if its process is killed.
        self.openings = 0
        self.current_opening: int | None = None
        # In an ordered run, a heap of the results that are judged once those before them are in.
        self._unjudged: list[int] = []
        self._standings: Standings
        self._take_problem(settings, Records(settings))
        # Whether the present epoch began under noise. If it did not, the result that has shown
        # noise since: the search goes on up to that one, and then restarts.
        self.began_noisy = self.records.noisy
        self.noisy_from: int | None = None

    def _is_sample(self, id: int) -> bool:
        return self.records.stage(id) == SAMPLE

    @property
    def standings(self) -> Standings:
        """For the given values that were stated last."""
        records = self.records
        if records.space.given and given.latest(records) != self._standings.conditions.values:
            self._standings = Standings(records)
        return self._standings

    def standings_for(self, fixed: Mapping[str, float]) -> Standings:
        """For these coordinates of given variables. It is `standings` if they are no news."""
        present = self.standings
        stated = {name: fixed[name] for name in self.records.space.given if name in fixed}
        is_news = not stated.items() <= present.conditions.values.items()
        return Standings(self.records, stated) if is_news else present

    @property
    def paid(self) -> float:
        """What is spent, in the unit of the budget."""
        return self.spent if self.spending is None else float(f"{self.spending.paid:.12g}")

    @property
    def allowance(self) -> Allowance:
        from asktell.state.allowance import Allowance

        assert self.spending is not None
        budget = self.budget or math.inf
        return Allowance(budget, self.spending, self.halving, self.pending, self.records)

    @property
    def committed(self) -> float:
        """What is spent, and what the pending candidates should cost if all run to their end."""
        if self.spending is None:
            return self.spent + len(self.pending)
        prices = (self.spending.expected(self.records, id) or 0 for id in self.pending)
        total = self.paid + sum(prices)
        return total if self.settings.budget_in else math.ceil(total)

    @property
    def is_spent(self) -> bool:
        """Whether the budget has no room for another candidate, and none is pending."""
        if self.spending is None:
            return self.spent == self.budget
        return not (self.pending or self.allowance.candidates())

    @property
    def unasked(self) -> float:
        """How many new candidates the budget and the patience still allow."""
        left = math.inf if self.budget is None else self.budget - self.spent - len(self.pending)
        if self.spending is not None:
            left = self.allowance.candidates()
        if self._patience is None:
            return left
        if self.is_judged_in_order:  # None goes out that a run with one worker might not reach.
            return min(left, max(self._patience.left - len(self.pending) - len(self._unjudged), 0))
        return 0 if self.is_out_of_patience else left

    @property
    def is_judged_in_order(self) -> bool:
        """With partial evaluations the points depend on the order of the answers anyway."""
        return self.settings.is_ordered and not self.settings.has_partial_evaluations

    @property
    def is_out_of_patience(self) -> bool:
        return self._patience is not None and self._patience.has_run_out

    @property
    def halted(self) -> bool:
        """Whether the run is over whatever is pending."""
        return self.stopped or (self.records.goal.has_target and self.reached_target)

    @property
    def reached_target(self) -> bool:
        return self.standings.reached_target

    @property
    def exhausted(self) -> bool:
        """Whether no new point is left, or none could be found."""
        has_axes = self._cells > 1 or self.settings.pool is not None
        if self.ended or (self.records.noisy and has_axes):
            return self.ended == "exhausted"
        return self.covers_the_grid

    @property
    def covers_the_grid(self) -> bool:
        """Whether every point of a finite space, or every row of a pool, has been handed out."""
        records = self.records
        # A candidate covers two if other settings were used.
        if self._cells > records.count * (2 if self.settings.pool else 1):
            return False
        counted = records.column("status") != RETRACTED
        xs = np.vstack([records.all_suggested()[counted], records.all_x()[counted]])
        return self.rules().count_covered(xs) >= self._cells

    @property
    def done(self) -> bool:
        if self.halted:
            return True
        return not self.pending and (self.unasked <= 0 or bool(self.ended) or self.exhausted)

    @property
    def best_observed_id(self) -> int | None:
        return self.standings.best_observed_id

    @property
    def best(self) -> Optimum | None:
        return self.standings.best

    @property
    def has_just_looked(self) -> bool:
        return bool(self.tape) and self.tape[-1] == LOOK

    def rules(self, unknown: Iterable[str] = ()) -> Rules:
        """The rules in force, whatever the given variables that are `unknown` may be."""
        return self.settings.rules(self.records.space, unknown)

    def is_passed(self, id: int) -> bool:
        """Under `max_step`, whether the instrument has moved on since this candidate was asked."""
        if not self.settings.max_step:
            return False
        statuses, stages = (self.records.column(name)[id + 1 :] for name in ("status", "stage"))
        is_open = (statuses == PENDING) | (statuses == CANCELLED)
        is_made = ~is_open & (stages != self.records.stages[ADDED_STAGE])
        return id < self.stated_position[0] or bool(is_made.any())

    def asks_after(self, position: int) -> int:
        """How many candidates the tape hands out from this position on."""
        return count_asks(self.tape[position:])

    def held_by_searcher(self) -> list[int]:
        """The candidates that nobody would evaluate if the searching process died now."""
        return [
            id
            for id, holder in self.pending.items()
            if holder.opening == self.current_opening and holder.token is None
        ]

    def _take_problem(self, settings: Settings, records: Records) -> None:
        self._take_ranges(settings, records.space)
        self.settings, self.records = settings, records
        strategy = settings.strategy
        self.has_own_strategy = strategy == OWN or not isinstance(strategy, str | Masotti)
        self.repeats = Repeats(records, settings.noisy)
        records.noisy = self.repeats.is_noisy
        self._judge_anew()

    def _judge_anew(self) -> None:
        """Rebuild the standings and the patience, since other results may lead now."""
        limit, self._standings = self.settings.patience, Standings(self.records)
        designs = designs_of(self.records)
        self._patience = Patience(limit, designs, lambda: self.standings) if limit else None

    def _take_ranges(self, settings: Settings, space: Space) -> None:
        # A point that has been tried may have further evaluations to come.
        self._cells = math.inf if settings.has_partial_evaluations else settings.rules(space).size
        # The variables that the present epoch's search holds still, and their coordinates.
        self.pins: dict[str, float] = {}
        # Those of them that are only planned, so that its rules hold for their every value.
        self.unknown: tuple[str, ...] = ()
