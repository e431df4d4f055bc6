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
    """Suggests points to evaluate, and learns from their results.

    Call `ask` for a candidate, evaluate it, and pass the result to `tell`. Several candidates may
    be pending at once. You can tell them in any order and from any thread. A call that raises an
    error changes nothing.

    Use the optimizer in a `with` block to close its study at the end. `for candidate in optimizer`
    asks until the run is over or the rest of the budget is pending. It raises `Waiting` if the
    search first needs a pending result.

    A keyword that is left out or None takes the value stored in `study`, or else its default.

    Args:
        space: The variables, as a dict by name, or as a sequence whose variables are named `x0`,
            `x1` and so on. Each is a `Real`, an `Integer`, a `Levels`, a `Choice` or a
            `(low, high)` pair.

    Keyword Args:
        budget: How many evaluations to spend, failures included. By default the run is
            open-ended. `extend` and `revise` can set or raise the budget later.
        study: The path of a file that keeps the run. If the file exists, the run is resumed. By
            default the run is kept only in memory.
        seed: A whole number. The same seed and the same order of calls give the same points. By
            default one is drawn, which `result().seed` shows.
        maximize: Whether larger values are better. The default is False. Values are always shown
            with the sign that you told.
        objective: The name of the value in a dict of readings, in sheets and in plots. The default
            is "value".
        objectives: Up to six objectives by name, in place of `objective` and `maximize`. Each is
            "min", "max" or a number to match, as in `{"yield": "max", "pH": 7.4}`. A single one
            may be "compare": it then has no number, and you `rank` the samples. With `{}`, the run
            first meets the constraints and then widens the smallest of their margins, which is
            the value "least_margin". A margin is the distance from a bound as a share of that
            bound, or of the gap between two bounds. For a bound of 0 it is the plain distance.
        target: A value at which the best result is good enough, and the run ends. For a number to
            match, it is how far off the value may be. With several objectives it is a dict for
            some or all of them, which one result must meet. Under noise, the estimate must be two
            standard errors better than the target. By default there is none.
        patience: End the run after this many evaluations in a row without a notable gain. Failures
            count, and a partial evaluation counts by its share of a whole one. A gain among the
            pending results lets the run go on. Under noise or with a `given` variable, the end can
            take twice as many evaluations. `extend`, `retract`, `set_bounds` and `revise` start the
            count anew. By default there is no such limit.
        x0: A point to evaluate first and to start from. By default the search picks its start.
        local: Whether to improve on `x0` only within its basin. The default is False. The run ends
            when the search has converged, or after 50 (d + 1) failures with no other result, for d
            variables. Before it ends, it tries values across the whole range of any variable that
            has shown no effect. Under noise it never counts as converged.
        optima: How many separate basins to look for. The default is 1. A `target` still ends the
            run as soon as the best point reaches it.
        constraints: Bounds on readings that are measured with each result, as `(low, high)` by
            name. `{"impurity": (None, 2)}` means at most 2. True stands for a reading that must
            pass, and False for one that must not. An objective may have a constraint too. By
            default there are none.
        limits: A list of `Limit` and `AtMost` objects, which no candidate breaks. By default there
            are none.
        forbidden: Combinations of settings that are never offered, such as
            `[{"solvent": "THF", "temp": (70, None)}]`. By default there are none.
        feasible: A function that says whether a point may be offered. It gets a dict of settings,
            or an array if the space is a sequence. It may be called hundreds of times for one
            candidate. If it raises an error, `ask` raises `InvalidValue`. By default there is none.
        pool: The only points that may be offered, as a list of dicts, a dict of lists or a pandas
            table. By default the whole space is searched.
        noisy: Whether the same point can give different readings. By default the run spends up to
            two repeats to find out, and becomes noisy once two results at one point disagree. A
            run with a `pool` or the strategy "masotti" asks for no such repeat. With `steps`, the
            test compares early values, so pass True if only the last one scatters. False forbids
            repeats.
        output_bounds: The range that a reading can have at all, such as `{"yield": (0, 100)}`.
            Predictions stay within it, the search expects no gain beyond it, and a reading outside
            it is refused. By default any number is accepted.
        units: The units of readings by name, such as `{"yield": "%"}`. Plots show them, and the
            columns of a sheet must agree with them. By default there are none.
        least_squares: Whether each value is an array of residuals, whose sum of squares is to be
            minimized. The default is False.
        loss: "huber" or "cauchy", to make outliers count for less with `least_squares`. Neither
            needs a scale. Values and `target` are then robust sums of squares. By default all
            residuals count in full.
        batch_size: How many evaluations you expect to run at once. It guides the search, and is not
            a cap on `ask`. With `reproducible`, the points depend on it, and `ask` has to wait more
            often if it is too small. The default is 1.
        reproducible: Whether the points must be independent of the order in which results arrive.
            Results are then used in the order of their ids, so `ask` may have to wait for one. The
            moment at which a `target` ends the run can still vary. With `max_step`, a release, a
            cancellation or a result with `params` counts as soon as it is recorded. The default is
            False.
        budget_in: The unit of the budget. The default is "evaluations". "seconds" counts the time
            from `ask` to `tell`, unless the result has a reading named "seconds". Any other name is
            that of a reading, such as "cost", which each result must state. The search learns what
            a point will cost. A failure that states no price costs the usual one. Until the first
            price is known, the budget does not limit the size of a batch.
        steps: The number of steps in a whole evaluation, such as training epochs. `report` can then
            stop a poor evaluation early. By default an evaluation has no steps.
        scenarios: The conditions under which every design must work, as dicts with the same keys:
            `[{"temp": -40}, {"temp": 125}]`. Their settings are numbers, text or booleans. A
            candidate is then one design in one scenario, and its `params` include that scenario's
            settings. Those of `best` do not. Settings that are told within 2% of a range of the
            suggested ones count as the same design. The run may end with fewer evaluations left
            than there are scenarios. By default there are no scenarios.
        judge_by: Whether a design is as good as its "worst" scenario, or as their "mean". The
            default is "worst".
        max_step: How far a variable may move from one candidate to the next, in its own units. It
            is one number or a dict by name, and it needs `x0`. It does not limit choices, or
            variables that are `given` or absent. It must be at least a variable's `step`, or the
            widest gap between its levels. It holds for every strategy. By default moves are not
            limited.
        drift: Whether the objective changes with time. The default is False. With True, the run is
            noisy, and old readings count for less. `best`, the front and predictions are then
            estimates for the present, and `best` is None while no setting that was tried is
            expected to meet the constraints. A reading that collapses whenever the settings cross
            some edge is not watched for sudden changes, so declare a known edge as a constraint or
            a linear limit. The points of a seeded run depend on the clock only through pauses of an
            hour or more.
        strategy: The search method: "auto", "masotti", a `Masotti` object, or a generator function
            of your own. The default is "auto".

    Raises:
        InvalidValue: An argument cannot be used, or two options do not go together.
        InvalidType: An argument has the wrong type, or a keyword is unknown.
        NothingFeasible: The ranges, linear limits, forbidden combinations and pool leave no point.
        StudyMismatch: The arguments agree neither with those that created the study, nor with any
            revision of it.
        StudyError: The study cannot be read or created.

    Examples:
        >>> from asktell import Optimizer
        >>> with Optimizer({"temp": (20, 80)}, budget=4, study="run.db") as optimizer:
        ...     for candidate in optimizer:
        ...         optimizer.tell(candidate, (candidate.params["temp"] - 61) ** 2)
        >>> optimizer.best
        Optimum(id=..., params={'temp': ...}, value=...)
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
        """Resume a study with the space and the settings that are stored in it.

        A file cannot hold functions. If the study was created with a `feasible` function or a
        strategy of your own, pass it again in order to ask. Telling and reading work without it.

        Args:
            path: The study file.
            feasible: The `feasible` function that the study was created with, if any.
            strategy: The generator function that the study was created with, if any.

        Returns:
            An optimizer that goes on where the study left off.

        Raises:
            StudyError: There is no study at `path`, or it cannot be read.
            StudyMismatch: The study was created without the function that you pass.

        Examples:
            >>> from asktell import Optimizer
            >>> Optimizer({"temp": (20, 80)}, budget=20, study="run.db").close()
            >>> with Optimizer.open("run.db") as optimizer:
            ...     optimizer.status()["budget"]
            20
        """
        optimizer = cls.__new__(cls)
        keywords = {"study": path, "feasible": feasible, "strategy": strategy}
        optimizer._session = Session(open_journal(..., keywords))
        return optimizer

    def close(self) -> None:
        """Close the study, so that another process can ask in it.

        Results can still be read. Pending candidates stay pending until they are told, released or
        cancelled. The normal end of a `with` block does the same. If an exception leaves the block,
        or the process ends without closing, the next run offers its pending candidates again.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)}, study="run.db")
            >>> candidate = optimizer.ask()
            >>> optimizer.close()
            >>> optimizer.pending == [candidate]
            True
        """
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
        """Hand out the next candidate, or a batch of them.

        A candidate stays pending until you call `tell`, `fail`, `release` or `cancel` for it.
        Released candidates are offered before new ones, if they agree with `fixed`.

        Pass the value of a `given` variable in `fixed` if you know it. Otherwise the candidate is
        planned for the value that was stated last, and names the variable in its `assumed`. It then
        obeys the linear limits and forbidden combinations for every value of that variable. A
        `feasible` function is tried at only some of the values.

        Args:
            n: How many candidates to return as a list. By default one is returned on its own.
            fixed: The values of some variables by name, for this call only. It may name a
                fidelity, to ask at a level of your choice. If no new point is left with these
                values, a batch comes back short with a warning, and the run goes on.
            same: The names of variables that must have one value in the whole batch. The search
                picks that value. A batch that was released comes back with its earlier value.

        Returns:
            A `Candidate`, or with `n` a list of up to `n` of them. Where a single ask would raise
            `Waiting` or `Finished`, the list is short or empty.

        Raises:
            Finished: The run is over.
            Waiting: A pending candidate must first be told, released or cancelled.
            NothingFeasible: No allowed point was found. For example, none is left with the values
                in `fixed`, or they are more than `max_step` away.
            InvalidValue: `fixed` has a value that its variable cannot take.
            StudyLocked: Another optimizer is searching in the study.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80), "ph": (4, 9)})
            >>> optimizer.ask()
            Candidate(id=0, params={'temp': ..., 'ph': ...})
            >>> [each.params["temp"] for each in optimizer.ask(2, fixed={"temp": 60})]
            [60.0, 60.0]
        """
        if n is None:
            return self._session.ask_one(fixed, same)
        count = checks.whole(n, "The number of candidates", least=0)
        return self._session.dispatcher.ask(count, fixed=fixed, same=same)

    def __iter__(self) -> Iterator[Candidate]:
        """Yield candidates until the run is over or the rest of the budget is pending."""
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
        """Record the result of a candidate.

        Telling the same result twice is harmless. To change a result, use `amend`.

        A dict of readings must name every objective. It may also hold constraints and any further
        readings, which are kept. Each reading is a number, a `Measured`, a `Below`, an `Above`, or
        True or False for a test that passed or did not.

        A reading of None is not measured yet, and so is a declared constraint that you leave out.
        The rest of the result counts at once, and a later `tell` fills in what is missing. The
        result cannot be the best until it has all its objectives and constraints.

        An objective or a residual that is NaN or infinite makes the evaluation a failure, whose
        other readings are kept. Such a constraint makes the result infeasible. Any other such
        reading is kept as None.

        Args:
            candidate: The `Candidate`, or its id.
            value: A single reading, or a dict of readings by name. With `least_squares` it is an
                array of residuals, whose name in a dict is "residuals". Masked ones are left out.
            params: The settings that were really used, if they differ from those suggested. The
                search learns from these. A result outside a range is kept, but cannot be the best
                unless it is within 0.1% of that range from the suggested setting. Each variable in
                `candidate.assumed` must be stated, here or in the dict of readings.
            constraints: The readings of the declared constraints, by name. If none are declared, it
                may be a list of numbers, which must all be at most 0 for the point to be feasible.
            info: A small dict to keep with the result. It must be storable as JSON.

        Raises:
            UnknownCandidate: This optimizer never handed out the candidate.
            AlreadyFinished: The candidate already has a different outcome.
            InvalidValue: An objective is missing, a reading lies outside its `output_bounds`, or a
                name looks like a misspelt objective or constraint.
            InvalidType: A reading is not a number or one of the kinds above.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)}, objective="yield", maximize=True)
            >>> candidate = optimizer.ask()
            >>> optimizer.tell(candidate, {"yield": 71, "hours": 3}, params={"temp": 52})
            >>> optimizer.best.params, optimizer.best.values
            ({'temp': 52.0}, {'yield': 71.0, 'hours': 3.0})
        """
        session = self._session
        if not (params is constraints is info is None and session.tell_float(candidate, value)):
            session.tell(candidate, RawReading(value, constraints, params, info))
            if params is not None:
                session.warn_if_in_no_scenario(candidate)

    def rank(self, order: Sequence[Any], *, replaces: int | None = None) -> int:
        """Record which samples were judged better, for an objective that is "compare".

        Samples that were pending need no `tell` afterwards. Include the best sample so far, since
        two rankings are connected only by the samples that they share.

        Args:
            order: From 2 to 100 samples, best first. Each is a `Candidate`, an id or `best`.
                Samples in an inner list are tied, as in `[7, 4, [5, 6]]`.
            replaces: The number of an earlier ranking that this one corrects.

        Returns:
            The number of the ranking, counted from 1.

        Raises:
            InvalidValue: The objective is not "compare", or a sample is unknown, named twice,
                failed, cancelled or retracted.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"sugar": (40, 160)}, objectives={"taste": "compare"})
            >>> first, second = optimizer.ask(2)
            >>> optimizer.rank([second, first])
            1
            >>> optimizer.best.id == second.id
            True
        """
        return self._session.rank(order, replaces)

    def unrank(self, number: int) -> None:
        """Withdraw a ranking. Its samples wait to be judged again, unless another one has them.

        Args:
            number: The number that `rank` returned.

        Raises:
            InvalidValue: There is no such ranking.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"sugar": (40, 160)}, objectives={"taste": "compare"})
            >>> number = optimizer.rank(optimizer.ask(2))
            >>> optimizer.unrank(number)
            >>> optimizer.rankings
            {}
        """
        self._session.unrank(number)

    @property
    def rankings(self) -> dict[int, list[list[int]]]:
        """The rankings in force, by number. Each is a list of groups of tied ids, best first."""
        with self._session.view() as view:
            return view.rankings

    def report(self, candidate: Candidate | int, value: Value, *, step: int) -> bool:
        """Record the value so far of a running evaluation, and learn whether to go on with it.

        The optimizer must have `steps`. Give the value of the last step to `tell`. Repeating a
        report is harmless, and gets the same answer. A candidate that was released and offered
        again may begin again at step 1, or go on from a checkpoint. Its price may count from 0.

        Args:
            candidate: The `Candidate`, or its id.
            value: A number, or a dict of readings that has every objective. Constraints may wait
                for `tell`, but reporting them helps to stop the evaluations that break them. A
                price for `budget_in` is the total so far.
            step: The step that has just ended, from 1 to `steps`. Steps may be skipped. A report
                at step 0 is kept, but never judged.

        Returns:
            True to go on. After False the candidate needs no `tell`. It is closed as "stopped", or
            as "failed" if the value was not finite, and costs only the steps that it has made.

        Raises:
            InvalidValue: The optimizer has no `steps`, the step goes back or passes `steps`, the
                step already has another value, or the price has fallen.
            AlreadyFinished: The candidate is no longer pending.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"rate": (0, 1)}, steps=3)
            >>> candidate = optimizer.ask()
            >>> optimizer.report(candidate, 0.9, step=1)
            True
            >>> optimizer.report(candidate, 0.6, step=2)
            True
            >>> optimizer.tell(candidate, 0.5)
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
        """Record that a candidate's settings do not work. This costs budget.

        The search avoids settings that have failed, though a noisy run may repeat them. If the
        settings were not to blame, as after a power cut, use `release`.

        Args:
            candidate: The `Candidate`, or its id.
            reason: What went wrong, as text or as an exception.
            params: The settings that were really used, if they differ from those suggested.
            info: A small dict to keep with the failure.

        Raises:
            UnknownCandidate: This optimizer never handed out the candidate.
            AlreadyFinished: The candidate already has a different outcome.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> candidate = optimizer.ask()
            >>> optimizer.fail(candidate, "It boiled over.")
            >>> optimizer.evaluation(candidate).status
            'failed'
        """
        reading = RawReading(params=params, info=info, reason=checked_reason(reason))
        self._session.tell(candidate, reading)

    def release(self, candidate: Candidate | int) -> None:
        """Give back a candidate whose evaluation was lost. It is offered again under the same id.

        Args:
            candidate: The `Candidate`, or its id.

        Raises:
            UnknownCandidate: This optimizer never handed out the candidate.
            AlreadyFinished: The candidate is no longer pending.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> candidate = optimizer.ask()
            >>> optimizer.release(candidate)
            >>> optimizer.ask() == candidate
            True
        """
        self._session.release(candidate)

    def cancel(self, candidate: Candidate | int, reason: str = "") -> None:
        """Drop a candidate that will not be run. It costs nothing, and is not offered again.

        If the candidate repeats a point under noise, only that one reading is dropped. `restore`
        takes a cancellation back.

        Args:
            candidate: The `Candidate`, or its id.
            reason: Why it is not run.

        Raises:
            UnknownCandidate: This optimizer never handed out the candidate.
            AlreadyFinished: The candidate already has a result.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> optimizer.cancel(optimizer.ask(), "The oven is booked.")
            >>> optimizer.pending, optimizer.status()["spent"]
            ([], 0)
        """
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
        """Record a result that was not asked for, such as an earlier measurement.

        It costs no budget, and the search learns from it. Results at exactly the same settings
        count as repeats of one point.

        With `scenarios`, the result must have exactly the settings of one of them. Otherwise it is
        kept with a warning, and counts towards no design until you amend it or add its scenario.

        Args:
            params: The settings, as a dict by name or a sequence in the declared order.
            value: The result, as for `tell`.
            key: A name for the result. Adding the same result under the same key again does
                nothing, so a script that adds its data can be run twice.
            constraints: The readings of the constraints, as for `tell`.
            info: A small dict to keep with the result.

        Returns:
            The id of the result.

        Raises:
            AlreadyFinished: A different result was added under this key.
            InvalidValue: A setting or an objective is missing, or cannot be used.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> optimizer.add({"temp": 50}, 7.1, key="notebook, page 12")
            0
            >>> optimizer.add({"temp": 50}, 7.1, key="notebook, page 12")
            0
        """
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
        """Correct a result. What you do not pass stays as it was.

        The old value is kept in `Evaluation.other_values`, and telling it again does not undo the
        correction. A failed, stopped or retracted evaluation counts again with its new value.

        The search restarts from the corrected results. If only `info` changes, the search goes on
        undisturbed and the result keeps its time.

        Args:
            candidate: The `Candidate`, or its id.
            value: The correct result, as for `tell`. A dict changes only the readings it names.
            params: The correct settings.
            constraints: The correct readings of the constraints.
            info: A dict that replaces the one kept with the result.

        Raises:
            UnknownCandidate: There is no such candidate.
            InvalidValue: The candidate has no result yet, or the new one cannot be used.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> candidate = optimizer.ask()
            >>> optimizer.tell(candidate, 71)
            >>> optimizer.amend(candidate, 7.1)
            >>> optimizer.best.value, optimizer.evaluation(candidate).other_values
            (7.1, (71.0,))
        """
        self._session.amend(candidate, RawReading(value, constraints, params, info))
        self._session.warn_if_in_no_scenario(candidate)

    def retract(self, candidate: Candidate | int, reason: str = "") -> None:
        """Withdraw a result. The search restarts without it, and its budget is free again.

        Args:
            candidate: The `Candidate`, or its id.
            reason: Why it is withdrawn. This is kept until `restore` or `amend` brings it back.

        Raises:
            UnknownCandidate: There is no such candidate.
            InvalidValue: The candidate has no result yet.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> candidate = optimizer.ask()
            >>> optimizer.tell(candidate, 7.1)
            >>> optimizer.retract(candidate, "The probe was dirty.")
            >>> optimizer.best is None
            True
        """
        self._session.retract(candidate, reason)

    def restore(self, candidate: Candidate | int) -> None:
        """Take back a `cancel` or a `retract`.

        A cancelled candidate is pending again under its id. A retracted one has its result as it
        was. For any other candidate, nothing happens.

        Args:
            candidate: The `Candidate`, or its id.

        Raises:
            UnknownCandidate: There is no such candidate.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> candidate = optimizer.ask()
            >>> optimizer.cancel(candidate)
            >>> optimizer.restore(candidate)
            >>> optimizer.pending == [candidate]
            True
        """
        self._session.restore(candidate)

    def set_position(self, params: PointLike) -> None:
        """Say where the instrument stands, after it was moved by other means.

        The next candidate lies within `max_step` of this position.

        Args:
            params: The present setting of every variable that `max_step` limits.

        Raises:
            InvalidValue: The optimizer has no `max_step`, or a setting is missing.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"volts": (0, 20)}, x0={"volts": 5}, max_step=1)
            >>> optimizer.tell(optimizer.ask(), 0.8)
            >>> optimizer.set_position({"volts": 12})
            >>> 11 <= optimizer.ask().params["volts"] <= 13
            True
        """
        self._session.set_position(params)

    def extend(self, n: float) -> None:
        """Add to the budget, and let a run that has ended go on.

        This also takes back a `stop`, or an end by `patience` or `local`. An open-ended run gets a
        budget of `n` more than it has spent or pending.

        Args:
            n: How much to add, in evaluations or in the unit of `budget_in`.

        Raises:
            InvalidValue: `n` is not positive.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)}, budget=20)
            >>> optimizer.extend(10)
            >>> optimizer.status()["budget"]
            30
        """
        self._session.extend(n)

    def set_bounds(self, name: str, low: float | None, high: float | None) -> None:
        """Narrow or widen the range of a `Real` or an `Integer`.

        All results are kept, but new candidates and `best` lie within the new range. A pending
        candidate outside it is excluded: see `pending`.

        Args:
            name: The variable.
            low: The new lower bound. None leaves that side open, which needs `x0`.
            high: The new upper bound, or None likewise.

        Raises:
            InvalidValue: There is no such variable, it has no range, or the bounds cannot be used.
            NothingFeasible: No allowed point lies within the new range.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> optimizer.set_bounds("temp", 70, 90)
            >>> 70 <= optimizer.ask().params["temp"] <= 90
            True
        """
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
        """Change the problem, and keep all results, pending ids and spent budget.

        Repeating a revision does nothing. The earlier results are treated as follows:

        - For a new variable they get the setting in `was`. If it was a variable or a reading
          before, they get what was recorded. The same holds where a change of `when` makes a
          variable present.
        - A dropped variable is taken to have had no effect, and its settings are kept in
          `Evaluation.dropped`. If it does matter, keep it with equal bounds or a single choice.
        - Results that the new ranges, choices or rules exclude still inform the search, but cannot
          be the best.
        - They are judged anew by a new or changed constraint. One that lacks the reading is not
          feasible until you supply it.
        - The readings of a dropped objective or constraint are kept as further readings. A reading
          can become an objective only if every completed result has it. If `objective` names
          something that was never measured, the value is renamed.

        `x0` stays unless it no longer fits. A target stays unless its objective changes direction.
        A pool loses its rows outside the new space. A rule that names a dropped variable or choice
        must be revised in the same call. A fit keeps its sum of squares as its objective.

        After more `scenarios` are added, `best` is None until a design has been run in those too.
        If there were none before, `was` gives the scenario's settings for the results so far.

        Args:
            space: The whole new space. By default the variables stay as they are.
            was: For each new variable by name, the setting that it had in the results so far.
            relabel: The names of variables and readings whose unit was labelled wrongly. Any other
                change of a unit is refused, because no numbers are converted.
            preview: Whether only to describe the changes, without making them.
            **keywords: Keywords of `Optimizer`, other than `seed`, `study`, `least_squares`,
                `steps`, `budget_in` and functions. One that is left out stays as it is. None resets
                one to its default, but leaves `budget`, `objective`, `objectives`, `maximize` and
                `units` unchanged. `budget` is the new total, and cannot be lowered.

        Returns:
            A list of sentences that say what has changed and what follows from it.

        Raises:
            InvalidValue: The new problem is not valid, `was` lacks a setting, or the change would
                lose a result, as an `Integer` would where 2.5 was used.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> optimizer.tell(optimizer.ask(), 7.1)
            >>> optimizer.revise({"temp": (20, 80), "ph": (4, 9)}, was={"ph": 7})
            ["The variable 'ph' is added: 4 to 9. ..."]
            >>> optimizer.best.params["ph"]
            7.0
        """
        preview = checks.flag(preview, "preview")
        return [*self._session.revise(space, was, keywords, preview=preview, relabel=relabel)]

    def stop(self) -> None:
        """End the run. Pending candidates can still be told, and `extend` lets the run go on.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> optimizer.stop()
            >>> optimizer.done
            True
        """
        self._session.stop()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make the calls in a `with` block one step, which no other thread can come between.

        With a study, the calls are also one commit: if the block raises an error, none of them is
        recorded. Without a study, nothing is undone. Keep the block short, since other threads and
        writers wait for it.

        Yields:
            Nothing. Call the optimizer as usual within the block.

        Examples:
            >>> from asktell import Optimizer
            >>> with Optimizer({"temp": (20, 80)}, study="run.db") as optimizer:
            ...     with optimizer.transaction():
            ...         ids = [optimizer.add([30], 9.4), optimizer.add([50], 7.1)]
            >>> ids
            [0, 1]
        """
        with self._session.transaction():
            yield

    @property
    def done(self) -> bool:
        """Whether the run is over: there is nothing more to ask, and no candidate is pending.

        A run that was stopped or has reached its target is done even with candidates pending.
        """
        return self._session.done

    @property
    def pending(self) -> list[Candidate]:
        """The candidates that have no outcome yet, in order of id.

        A candidate is excluded once a range, a rule, the pool or `max_step` no longer allows it.
        Its `excluded` then gives the reason, and no worker, prompt or sheet asks for it to be run.
        If it was run already, tell its result as usual. Otherwise cancel it, since it holds a share
        of the budget. If it is released, the next ask cancels it.
        """
        with self._session.view() as view:
            candidates, excluded = list(map(view.candidate, view.pending)), view.excluded()
        for each in candidates:
            each.excluded = excluded.get(each.id, "")
        return candidates

    @property
    def best(self) -> Optimum | None:
        """The best feasible point so far as an `Optimum`, or None if there is none.

        Under noise it is the measured point that the model recommends, which need not have the best
        single reading. With several objectives it is a balanced point of the Pareto front.

        With `given` variables, `best` and `target` are for the values that were stated last, in an
        ask or with a result. Results that are added while a candidate is pending do not change
        them. A run that has ended for those values, by `target`, `local` or `patience`, goes on
        when an ask fixes others.
        """
        with self._session.view() as view:
            return view.best

    def evaluation(self, candidate: Candidate | int) -> Evaluation:
        """Look up all that is known of one candidate, pending or not.

        Args:
            candidate: The `Candidate`, or its id.

        Returns:
            Its `Evaluation` as it stands at this moment.

        Raises:
            UnknownCandidate: There is no such candidate.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> optimizer.evaluation(optimizer.ask()).status
            'pending'
        """
        with self._session.view() as view:
            return view.evaluation(view.id_of(candidate))

    def status(self) -> dict[str, Any]:
        """Summarize the run as plain data, the same that `asktell status --json` prints.

        These keys are always there:

        - `completed`, `failed`, `pending`, `cancelled` and `retracted` count the candidates with
          each status. `added` counts the results that came from `add`.
        - `spent` is how much of the budget is used. `budget` is None in an open-ended run.
        - `done` says whether the run is over, and `message` says in words where it stands.
        - `noisy` says whether the readings scatter, as declared or as found.
        - `best` is a point, or None. `optima` lists a point for each basin if several are sought.
        - `held` lists the candidates being evaluated, each with `id`, `worker` and `since`, in
          seconds since 1970. One that is not to be run has the reason as `excluded`.
        - `outlook` has the expected `gain` from a number of further `evaluations`, its 90% range
          from `low` to `high`, and a `message`. The three are None while too little is known.

        A point has `id`, `params` and `value`. It also has `constraints` if there are any, `values`
        if there are several objectives or further readings, and `stderr` and `count` if its value
        is an estimate. Where they apply, `errors` has its standard errors by name, and `below`,
        `above` and `pass_fail` name its readings of those kinds.

        These keys are there only in some runs:

        - `awaited` has the ids of the results that still lack each reading, and `partial` counts
          the results that lack an objective or a ranking.
        - `front` lists up to 20 points that span the front of several objectives. `front_size`
          counts all of its points.
        - `uncertainty`, in a fit, has the standard `errors` by name, their `intervals` at the
          `level` 0.95, the indices of `outliers`, and `notes` on errors that are None or in doubt.
        - `stopped` counts the evaluations that were stopped early, with `steps`. Each entry of
          `held` then has its last `step` and `value`.
        - `budget_in` is the unit of `budget` and `spent`, if that is not evaluations.
        - `fidelities` lists each `level` with its `evaluations` and what they have `spent`.
        - `scenarios` lists the best design in each `scenario`, with the fields of `InScenario`.
        - `given` has the values of the `given` variables that `best` is for.
        - `rankings` counts the rankings of a judged objective.

        Returns:
            A dict that can be written as JSON.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)}, budget=20)
            >>> optimizer.tell(optimizer.ask(), 7.1, params={"temp": 52})
            >>> status = optimizer.status()
            >>> status["spent"], status["best"]
            (1, {'id': 0, 'params': {'temp': 52.0}, 'value': 7.1})
        """
        with self._session.view() as view:
            return view.summary()

    def result(self) -> Result:
        """Collect the run so far, for its history, predictions and plots.

        Returns:
            A `Result`. It does not change when the run goes on.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)})
            >>> optimizer.tell(optimizer.ask(), 7.1)
            >>> result = optimizer.result()
            >>> result.fun, result.nfev
            (7.1, 1)
        """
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
