"""The one optimizer that every front end drives: the public face of a `Session`."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Self, Unpack, overload

from asktell.errors import (
    Finished,
    Waiting,
)
from asktell.problem import checks
from asktell.problem.constraints import ConstraintsLike
from asktell.problem.settings import KEYWORDS, Keywords
from asktell.problem.space import PointLike, SpaceLike
from asktell.results.result import Result
from asktell.results.view import View
from asktell.search.protocol import Strategy
from asktell.session.opening import open_journal
from asktell.session.session import Session
from asktell.state.evaluation import Candidate, Evaluation, Optimum
from asktell.state.notes import checked_reason
from asktell.state.raw_reading import RawReading, Value


class Optimizer:
    """Hands out candidates and learns from their results, in any order and from any thread.

    `space` is a dict of variables, or a sequence of (low, high) pairs named x0, x1 and so on.
    A keyword left at None takes the value stored in `study`, or else its default.

    budget: how many evaluations to spend. By default the run is open-ended.
    budget_in: the unit of the budget instead: "seconds", from ask to tell, or the name of a reading
        that each result states. The search then learns what a point will cost.
    steps: the number of steps in a whole evaluation, such as epochs. See `report`.
    scenarios: the conditions that every design must meet, such as [{"temp": -40}, {"temp": 125}].
        A candidate is then a design in one of them, whose settings are in its `params`.
    judge_by: whether a design is as good as its "worst" scenario (the default), or their "mean".
    seed: by default one is drawn, and kept in `result().seed`.
    strategy: "auto" (the default), "masotti", a `Masotti`, or a generator function of your own.
    maximize: whether larger values are better.
    x0: a point to evaluate first, and to start from.
    target: the run ends once the best value is this good. With several objectives, a dict by name.
    batch_size: a hint of how many evaluations will be in flight.
    reproducible: make the points independent of the order of the answers. `ask` may then wait.
    study: a file to keep the run in. If it exists, the run is resumed.
    noisy: whether the same point can read differently. By default the run finds out, for a repeat
        or two. False forbids repeats.
    feasible: a function of a point that says whether it may be offered.
    limits: linear limits that no candidate breaks, such as [Limit({"a": 1, "b": 2}, high=10)].
    forbidden: combinations never to offer, such as [{"solvent": "THF", "temp": (70, None)}].
    pool: the only points that may be offered, as dicts, a dict of lists or a pandas table.
    constraints: bounds on what is measured with each result, such as {"impurity": (None, 2)}.
        True stands for a reading that must pass, and False for one that must not.
    output_bounds: what a reading can be at all, such as {"yield": (0, 100)}. Predictions keep
        within it, and a reading outside it is refused.
    optima: how many separate basins to look for.
    objective: the name of the value, for sheets and plots.
    objectives: one to six by name, such as {"yield": "max", "cost": "min", "pH": 7.4}. A number is
        to be matched, and its target is how far off it may be. With none, {}, the run meets the
        constraints and then widens their least margin. {"taste": "compare"} has no number: see
        `rank`.
    least_squares: each value is an array of residuals, whose sum of squares is minimized.
    loss: "huber" or "cauchy", with which a fit's outliers count for less. It needs no scale.
    patience: the number of evaluations without a notable gain after which the run ends.
    units: the units of readings by name, as in {"yield": "%"}, which plots show.
    local: improve on `x0` within its basin, and end when that has converged.
    max_step: how far each variable may move from one candidate to the next, or a dict by name.
    drift: whether the objective changes with time.
    """

    def __init__(self, space: SpaceLike, **keywords: Unpack[Keywords]) -> None:
        self._session = Session(open_journal(space, keywords))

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
        keywords = {"study": path, "feasible": feasible, "strategy": strategy}
        optimizer._session = Session(open_journal(..., keywords))
        return optimizer

    def close(self) -> None:
        """Let go of the study. Open candidates stay pending, and results can still be read."""
        self.__exit__(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._session.close(interrupted=kind is not None)

    @overload
    def ask(
        self, *, fixed: Mapping[str, Any] | None = ..., same: Sequence[str] | None = ...
    ) -> Candidate: ...
    @overload
    def ask(
        self, n: int, *, fixed: Mapping[str, Any] | None = ..., same: Sequence[str] | None = ...
    ) -> list[Candidate]: ...
    def ask(
        self,
        n: int | None = None,
        *,
        fixed: Mapping[str, Any] | None = None,
        same: Sequence[str] | None = None,
    ) -> Candidate | list[Candidate]:
        """One candidate, or else `Waiting` or `Finished`. With `n`, a list of up to n.

        `fixed` gives the values of some variables, for this ask only. For those named in `same`,
        the search picks one value for the whole batch.
        """
        if n is None:
            return self._session.ask_one(fixed, same)
        count = checks.whole(n, "The number of candidates", least=0)
        return self._session.dispatcher.ask(count, fixed=fixed, same=same)

    def __iter__(self) -> Iterator[Candidate]:
        """Candidates until the run is over or the budget is handed out."""
        while True:
            try:
                candidate = self.ask()
            except (Finished, Waiting) as reason:
                with self._session.view() as view:
                    is_handed_out = not view.may_ask or view.exhausted
                if isinstance(reason, Finished) or is_handed_out:
                    return
                raise
            yield candidate

    def tell(
        self,
        candidate: Candidate | int,
        value: Value,
        *,
        params: PointLike | None = None,
        constraints: ConstraintsLike = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        """Record a result. A value that is not finite is a failure. Telling twice is harmless.

        `value` is a number, a dict of readings by name, or with `least_squares` the residuals.
        A reading may also be a `Measured`, a `Below`, an `Above`, True or False. None is one that
        is not measured yet: the rest counts at once, and a later `tell` fills it in.
        `params` are the settings really used, if they differ. `info` is a small dict to keep.
        """
        session = self._session
        if not (params is constraints is info is None and session.tell_float(candidate, value)):
            session.tell(candidate, RawReading(value, constraints, params, info))
            if params is not None:
                session.warn_if_in_no_scenario(candidate)

    def rank(self, order: Sequence[Any], *, replaces: int | None = None) -> int:
        """Record a judgement of two or more samples, best first, and return its number.

        Each is a candidate, its id or `best`, and those in an inner list are tied, as in
        [7, 4, [5, 6]]. Pending ones are closed. With `replaces` it corrects that ranking.
        """
        return self._session.rank(order, replaces)

    def unrank(self, number: int) -> None:
        """Withdraw a ranking. Samples that are in no other one then wait to be judged again."""
        self._session.unrank(number)

    @property
    def rankings(self) -> dict[int, list[list[int]]]:
        """The rankings that count, by number. Each lists groups of tied ids, best first."""
        with self._session.view() as view:
            return view.rankings

    def report(self, candidate: Candidate | int, value: Value, *, step: int) -> bool:
        """Record the value after this step, from 1 to `steps`, and say whether to go on.

        False closes the candidate as "stopped", at its share of the cost, and it needs no `tell`.
        A value that is not finite closes it as failed. The last step ends with `tell`.
        """
        return self._session.report_step(candidate, RawReading(value), step)

    def fail(
        self,
        candidate: Candidate | int,
        reason: str | BaseException = "",
        *,
        params: PointLike | None = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        """The point is bad: it costs budget, and the search avoids it."""
        reading = RawReading(params=params, info=info, reason=checked_reason(reason))
        self._session.tell(candidate, reading)

    def release(self, candidate: Candidate | int) -> None:
        """The evaluation was lost: the candidate is offered again, under the same id."""
        self._session.release(candidate)

    def cancel(self, candidate: Candidate | int, reason: str = "") -> None:
        """The candidate will not be run: it costs nothing, and is not offered again."""
        self._session.cancel(candidate, reason)

    def add(
        self,
        params: PointLike,
        value: Value,
        *,
        key: str | None = None,
        constraints: ConstraintsLike = None,
        info: Mapping[str, Any] | None = None,
    ) -> int:
        """Record a result from elsewhere, at no cost, and return its id. A `key` is added once."""
        id = self._session.add(RawReading(value, constraints, params, info), key)
        self._session.warn_if_in_no_scenario(id)
        return id

    def amend(
        self,
        candidate: Candidate | int,
        value: Value,
        *,
        params: PointLike | None = None,
        constraints: ConstraintsLike = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        """Correct a result. What is not given stays as it was, and the old entry is kept."""
        self._session.amend(candidate, RawReading(value, constraints, params, info))
        self._session.warn_if_in_no_scenario(candidate)

    def retract(self, candidate: Candidate | int, reason: str = "") -> None:
        """Withdraw a result: the search forgets it, and its budget is free again."""
        self._session.retract(candidate, reason)

    def restore(self, candidate: Candidate | int) -> None:
        """Take back a `cancel` or a `retract`: it is pending again, or has its result as it was."""
        self._session.restore(candidate)

    def set_position(self, params: PointLike) -> None:
        """Say where the instrument stands now, if it was moved by other means. See `max_step`."""
        self._session.set_position(params)

    def extend(self, n: float) -> None:
        """Add `n` to the budget, in its unit. This also takes back a `stop`.

        An open-ended run gets a budget: `n` more than it has spent or pending.
        """
        self._session.extend(n)

    def set_bounds(self, name: str, low: float | None, high: float | None) -> None:
        """Change a variable's range. All results are kept; new points and `best` obey it."""
        self._session.set_bounds(name, low, high)

    def revise(
        self,
        space: SpaceLike | None = None,
        *,
        was: Mapping[str, Any] | None = None,
        relabel: Sequence[str] | None = None,
        preview: bool = False,
        **keywords: Unpack[Keywords],
    ) -> list[str]:
        """Change the problem, and say in sentences what has changed. With `preview`, only say it.

        All results, pending ids and spent budget are kept. `space` is the whole new space, and
        `was` has the setting that each new variable had so far. Of the keywords of `Optimizer`, one
        that is left out stays as it is, and None takes one back to its default. `budget` is the
        new total, which can be set or raised, but not lowered or removed. No number is converted,
        so a variable's unit can change only if `relabel` names it as one that was labelled wrongly.
        """
        preview = checks.flag(preview, "preview")
        return [*self._session.revise(space, was, keywords, preview=preview, relabel=relabel)]

    def stop(self) -> None:
        """End the run. Pending candidates can still be told."""
        self._session.stop()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make the calls within one step for other threads, and for a study all or nothing."""
        with self._session.transaction():
            yield

    @property
    def done(self) -> bool:
        """Nothing more to ask, and nothing pending unless it was stopped or reached its target."""
        return self._session.done

    @property
    def pending(self) -> list[Candidate]:
        """The open candidates, in order of id. One that is `excluded` is not to be run."""
        with self._session.view() as view:
            candidates, excluded = list(map(view.candidate, view.pending)), view.excluded()
        for each in candidates:
            each.excluded = excluded.get(each.id, "")
        return candidates

    @property
    def best(self) -> Optimum | None:
        """The point to use: feasible, and under noise the recommendation."""
        with self._session.view() as view:
            return view.best

    def evaluation(self, candidate: Candidate | int) -> Evaluation:
        """All that is known of one candidate, pending or not."""
        with self._session.view() as view:
            return view.evaluation(view.id_of(candidate))

    def status(self) -> dict[str, Any]:
        """Counts, the best point and who holds what, as `asktell status --json` shows them."""
        with self._session.view() as view:
            return view.summary()

    def result(self) -> Result:
        with self._session.view() as view:
            return view.result()

    def __repr__(self) -> str:
        with self._session.view() as view:
            return view.text()

    def _repr_html_(self) -> str:
        with self._session.view() as view:
            return view.html()


def session_of(optimizer: Optimizer) -> Session:
    """For asktell's own front ends, which need more than the public methods."""
    return optimizer._session


def view_of(optimizer: Optimizer) -> AbstractContextManager[View]:
    return optimizer._session.view()


# `help` and notebooks show each keyword.
Optimizer.__init__.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in ("self", "space")]
    + [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in KEYWORDS]
)
