"""The one optimizer that every front end drives.

Each method checks its arguments, and only then records an event: a refused call changes nothing.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self, TypeAlias, overload

from asktell import checks, display, entries, events
from asktell.constraints import Bounds
from asktell.dealer import Dealer
from asktell.errors import (
    AlreadyFinished,
    Finished,
    InvalidValue,
    StudyError,
    Waiting,
)
from asktell.evaluation import Candidate, Evaluation, Optimum
from asktell.journal import Journal, atomic
from asktell.limits import Limit
from asktell.opening import open_journal
from asktell.records import CANCELLED, RETRACTED
from asktell.result import Result
from asktell.search.masotti import Masotti
from asktell.search.plan import Strategy
from asktell.space import PointLike, SpaceLike
from asktell.status import summary

Measured: TypeAlias = Mapping[str, float | None] | Sequence[float | None] | Any


class Optimizer:
    """Hands out candidates and learns from their results, in any order and from any thread.

    `space` is a dict of variables, or a sequence of (low, high) pairs named x0, x1 and so on.
    A keyword left at None takes the value stored in `study`, or else its default.

    budget: how many evaluations to spend. By default the run is open-ended.
    seed: by default one is drawn, and kept in `result().seed`.
    strategy: "auto" (the default), "masotti", a `Masotti`, or a generator function of your own.
    maximize: whether larger values are better.
    x0: a point to evaluate first, and to start from.
    target: the run ends once the best value is this good.
    batch_size: a hint of how many evaluations will be in flight.
    reproducible: make the points independent of the order of the answers. `ask` may then wait.
    study: a file to keep the run in. If it exists, the run is resumed.
    noisy: whether the same point can read differently.
    feasible: a function of a point that says whether it may be offered.
    limits: linear limits that no candidate breaks, such as [Limit({"a": 1, "b": 2}, high=10)].
    constraints: bounds on what is measured with each result, such as {"impurity": (None, 2)}.
    optima: how many separate basins to look for.
    objective: the name of the value, for sheets and plots.
    """

    def __init__(
        self,
        space: SpaceLike,
        *,
        budget: int | None = None,
        seed: int | None = None,
        strategy: str | Strategy | None = None,
        maximize: bool | None = None,
        x0: PointLike | None = None,
        target: float | None = None,
        batch_size: int | None = None,
        reproducible: bool | None = None,
        study: str | os.PathLike[str] | None = None,
        noisy: bool | None = None,
        feasible: Callable[[Any], object] | None = None,
        limits: Sequence[Limit] | None = None,
        constraints: Mapping[str, Bounds] | None = None,
        optima: int | None = None,
        objective: str | None = None,
    ) -> None:
        keywords = {
            "budget": budget,
            "seed": seed,
            "strategy": strategy,
            "maximize": maximize,
            "x0": x0,
            "target": target,
            "batch_size": batch_size,
            "reproducible": reproducible,
            "noisy": noisy,
            "feasible": feasible,
            "limits": limits,
            "constraints": constraints,
            "optima": optima,
            "objective": objective,
        }
        self._attach(open_journal(space, study, keywords))

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str],
        *,
        feasible: Callable[[Any], object] | None = None,
        strategy: Strategy | None = None,
    ) -> Self:
        """Resume a study with its stored settings, and the functions that a file cannot hold."""
        optimizer = cls.__new__(cls)
        optimizer._attach(open_journal(..., path, {"feasible": feasible, "strategy": strategy}))
        return optimizer

    def _attach(self, journal: Journal) -> None:
        self._journal = journal
        self._dealer = Dealer(journal)
        settings = journal.ledger.settings
        is_built_in = settings.strategy == "auto" or isinstance(settings.strategy, Masotti)
        self._may_run_dry = settings.restricted or not is_built_in

    def close(self) -> None:
        """Let go of the study. Open candidates stay pending, and results can still be read."""
        self.__exit__(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        try:
            self._dealer.leave_study(interrupted=kind is not None)
        finally:
            self._journal.close()

    @overload
    def ask(self) -> Candidate: ...
    @overload
    def ask(self, n: int) -> list[Candidate]: ...
    def ask(self, n: int | None = None) -> Candidate | list[Candidate]:
        """One candidate, or else `Waiting` or `Finished`. With `n`, a list of up to n."""
        if n is None:
            return self._dealer.deal_one()
        return self._dealer.deal(checks.whole(n, "The number of candidates", least=0))

    def __iter__(self) -> Iterator[Candidate]:
        """Candidates until the run is over or the budget is dealt."""
        while True:
            try:
                candidate = self.ask()
            except (Finished, Waiting) as reason:
                ledger = self._journal.ledger
                if isinstance(reason, Finished) or ledger.undealt <= 0 or ledger.exhausted:
                    return
                raise
            yield candidate

    def tell(
        self,
        candidate: Candidate | int,
        value: float,
        *,
        params: PointLike | None = None,
        constraints: Measured = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        """Record a result. A value that is not finite is a failure. Telling twice is harmless.

        `params` are the settings really used, if they differ. `info` is a small dict to keep.
        """
        is_bare = params is None and constraints is None and info is None
        if not (is_bare and self._journal.take_value(candidate, value)):
            self._tell(candidate, value, params, constraints, info)

    @atomic
    def _tell(self, candidate: Candidate | int, value: float, *details: Any) -> None:
        ledger = self._journal.ledger
        told = events.Told(ledger.records.id_of(candidate), None)
        self._finish(entries.filled(told, ledger, value, *details))

    @atomic
    def fail(
        self,
        candidate: Candidate | int,
        reason: str | BaseException = "",
        *,
        params: PointLike | None = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        """The point is bad: it costs budget, and the search avoids it."""
        ledger = self._journal.ledger
        told = events.Told(ledger.records.id_of(candidate), None)
        entries.filled(told, ledger, math.nan, params, None, info)
        told.reason = entries.checked_reason(reason)
        self._finish(told)

    def _finish(self, told: events.Told) -> None:
        ledger = self._journal.ledger
        if told.id in ledger.pending:
            self._enter(told)
            if ledger.spent == ledger.budget:
                self._dealer.record_last_merges(ledger)
        elif late := entries.retold(told, ledger.records):
            self._enter(late)

    def _enter(self, entry: events.Entry) -> None:
        journal = self._journal
        ledger = journal.ledger
        had_disagreed = ledger.repeats is not None and bool(ledger.repeats.pairs)
        journal.record(entry)
        if ledger.repeats is not None and ledger.repeats.pairs and not had_disagreed:
            journal.notices.append(ledger.repeats.notice())

    @atomic
    def release(self, candidate: Candidate | int) -> None:
        """The evaluation was lost: the candidate is offered again, under the same id."""
        ledger = self._journal.ledger
        id = ledger.records.id_of(candidate)
        if id not in ledger.pending:
            raise entries.already_finished(id, ledger.records)
        if id not in ledger.released:
            self._journal.record(events.Released(id))

    @atomic
    def cancel(self, candidate: Candidate | int, reason: str = "") -> None:
        """The candidate will not be run: it costs nothing, and is not offered again."""
        ledger = self._journal.ledger
        id = ledger.records.id_of(candidate)
        if id in ledger.pending:
            self._journal.record(events.Cancelled(id, entries.checked_reason(reason) or None))
        elif ledger.records.status(id) != CANCELLED:
            raise entries.already_finished(id, ledger.records)

    @atomic
    def add(
        self,
        params: PointLike,
        value: float,
        *,
        key: str | None = None,
        constraints: Measured = None,
        info: Mapping[str, Any] | None = None,
    ) -> int:
        """Record a result from elsewhere, at no cost, and return its id. A `key` is added once."""
        ledger = self._journal.ledger
        key = None if key is None else checks.text(key, "The key")
        added = events.Added(ledger.records.count, None, key=key)
        x = ledger.records.space.read(params)
        entries.filled(added, ledger, value, x, constraints, info)
        if key is None or key not in ledger.keys:
            self._enter(added)
            return added.id
        added.id = ledger.keys[key]
        if not entries.is_known(added, ledger.records):
            raise AlreadyFinished(
                f"The key {checks.shown(key)} was added with another result, as {added.id}. "
                "Use amend to change it."
            )
        return added.id

    @atomic
    def amend(
        self,
        candidate: Candidate | int,
        value: float,
        *,
        params: PointLike | None = None,
        constraints: Measured = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        """Correct a result. What is not given stays as it was, and the old entry is kept."""
        ledger = self._journal.ledger
        amended = entries.to_amend(ledger.records.id_of(candidate), ledger.records)
        entries.filled(amended, ledger, value, params, constraints, info)
        if entries.changes(amended, ledger.records):
            self._enter(amended)

    @atomic
    def retract(self, candidate: Candidate | int) -> None:
        """Withdraw a result: the search forgets it, and its budget is free again."""
        ledger = self._journal.ledger
        id = entries.to_amend(ledger.records.id_of(candidate), ledger.records).id
        if ledger.records.status(id) != RETRACTED:
            self._journal.record(events.Retracted(id))

    @atomic
    def extend(self, n: int) -> None:
        """Add `n` evaluations to the budget. This also takes back a `stop`."""
        n = checks.whole(n, "The number of evaluations to add", least=1)
        ledger = self._journal.ledger
        if ledger.budget is None and not ledger.stopped:
            raise InvalidValue("The run is open-ended, so it has no budget to extend.")
        budget = ledger.budget or ledger.spent + len(ledger.pending)
        self._journal.record(events.Extended(budget + n))

    @atomic
    def set_bounds(self, name: str, low: float, high: float) -> None:
        """Change a variable's range. All results are kept; new points and `best` obey it."""
        ledger = self._journal.ledger
        old = ledger.records.space.variable(name)
        space = ledger.records.space.with_bounds(name, low, high)
        new: Any = space.variable(name)
        if new != old:
            ledger.settings.check_limits(space)
            self._journal.record(events.BoundsSet(name, new.low, new.high))

    @atomic
    def stop(self) -> None:
        """End the run. Pending candidates can still be told."""
        ledger = self._journal.ledger
        if not ledger.stopped:
            self._journal.record(events.Stopped())

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make the calls within one step for other threads, and for a study all or nothing."""
        with self._journal.transaction():
            yield

    @property
    def done(self) -> bool:
        """Nothing more to ask, and nothing pending unless it was stopped or reached its target."""
        journal = self._journal
        if journal.store is None and not self._may_run_dry:
            with journal.lock:
                return journal.ledger.done
        with journal.reading() as ledger:
            if self._may_run_dry and not (ledger.done or ledger.pending or journal.closed):
                # Only the search knows. Someone who may not search can go by the records alone.
                with suppress(StudyError):
                    self._dealer.look_ahead()
            return journal.ledger.done

    @property
    def pending(self) -> list[Candidate]:
        """The open candidates, in order of id."""
        with self._journal.reading() as ledger:
            records = ledger.records
            return [Candidate(id, records.suggested(id), records.space) for id in ledger.pending]

    @property
    def best(self) -> Optimum | None:
        """The point to use: feasible, and under noise the recommendation."""
        with self._journal.reading() as ledger:
            return ledger.best

    def evaluation(self, candidate: Candidate | int) -> Evaluation:
        """All that is known of one candidate, pending or not."""
        with self._journal.reading() as ledger:
            return ledger.records.evaluation(ledger.records.id_of(candidate))

    def status(self) -> dict[str, Any]:
        """Counts, the best point and who holds what, as `asktell status --json` shows them."""
        with self._journal.reading() as ledger:
            return summary(ledger)

    def result(self) -> Result:
        with self._journal.reading() as ledger:
            return Result(ledger)

    def __repr__(self) -> str:
        with self._journal.reading() as ledger:
            return display.optimizer_text(ledger)

    def _repr_html_(self) -> str:
        with self._journal.reading() as ledger:
            return display.optimizer_html(ledger)
