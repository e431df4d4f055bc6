"""One call of a driver: what it holds, what each outcome means, and when and why it ends.

A driver only moves points and outcomes. However it leaves the `with` block, the points that it
still holds are released, and the study is never marked as stopped: the next run goes on.
"""

import math
import time
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from asktell.drivers.calls import Terms
from asktell.drivers.completion import Completion, NoReading
from asktell.drivers.interrupts import Interrupts
from asktell.drivers.options import Options
from asktell.drivers.stepwise import WrongSteps
from asktell.errors import (
    AlreadyFinished,
    AskTellWarning,
    InvalidType,
    InvalidValue,
    NothingFeasible,
    StudyError,
)
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks
from asktell.problem.goal import RESIDUALS
from asktell.problem.settings import SECONDS, Settings
from asktell.results.result import Result
from asktell.session.dispatch import ANYBODY, Taker
from asktell.state.evaluation import Candidate
from asktell.state.raw_reading import RawReading

if TYPE_CHECKING:
    from asktell.drivers.progress import ProgressBar

_INTERRUPTED = "The run was interrupted."
# More results than this at once were cheap, and are as easily made again.
MAX_UNSTORED_SHOWN = 100


class Run:
    result: Result

    def __init__(
        self, optimizer: Optimizer, options: Options, interrupts: Interrupts, *, closes: bool
    ) -> None:
        self.optimizer = optimizer
        self.options = options
        self.interrupts = interrupts
        self.session = session_of(optimizer)
        self.held: set[int] = set()
        self.terms = Terms.of(self.session.settings)
        # Those of `held` that a report has closed, and whose evaluations are yet to wind up.
        self._closed_by_report: set[int] = set()
        self._closes = closes
        self._deadline = time.monotonic() + float(options.time_limit or math.inf)
        self._ending: str | None = None
        self._error: BaseException | None = None
        self._unstored: dict[int, RawReading] = {}
        self._cleanup = ExitStack()
        self._bar: ProgressBar | None = None

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            if self._closes:
                cleanup.callback(self._close)
            if self.options.fixed or not self.optimizer.done:
                self.session.dispatcher.take_over()
            if self.options.progress:
                from asktell.drivers.progress import ProgressBar

                self._bar = ProgressBar(self.optimizer)
                cleanup.callback(self._bar.close)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        """Leaves `result`, and raises the objective's error with that result attached."""
        if error is not None:
            self.abort(error)
        with self._cleanup:
            with suppress(StudyError):
                for id in sorted(self.held):
                    self._release(id)
                    self.held.remove(id)
            ending = self._why_unfinished()
            with self.session.view() as view:
                self.result = view.result()
                self.result.message = view.message(ending)
        if self._unstored:
            self._error = StudyError(f"{self._error} {_as_sentence(self._unstored)}")
        if (raised := self._error or error) is not None:
            with suppress(AttributeError):  # Some errors are frozen.
                raised.result = self.result  # type: ignore[attr-defined]
            if raised is not error:
                raise raised

    @property
    def called_off(self) -> bool:
        """Whether the evaluations under way are no longer wanted."""
        return self._ending is not None or self.interrupts.received is not None

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def ask(self, count: int) -> list[Candidate]:
        if count <= 0 or self.called_off or self.out_of_time:
            return []
        try:
            candidates = self._ask(count)
        except NothingFeasible as error:
            with self.session.view() as view:
                if not ((view.space.given or self.options.fixed) and view.evaluations):
                    raise
            # Only a result could change what is given, so this run is at its end.
            self.end(str(error))
            return []
        self.held.update([candidate.id for candidate in candidates])
        return candidates

    def is_over(self) -> bool:
        """Call it after an ask: with nothing held then, nothing of ours can free the search."""
        if self.called_off or not self.held:
            return True
        with self.session.view() as view:
            return view.halted

    def excluded(self) -> Collection[int]:
        """The candidates that must not start any more, as after a revision."""
        with self.session.view() as view:
            return view.excluded()

    def report(self, id: int, step: int, reading: RawReading) -> bool:
        """Whether the evaluation is to go on. Either way, its outcome must be recorded."""
        if self.called_off:
            return False
        try:
            try:
                if self.session.report_step(id, reading, step):
                    return True
                is_closed = True
            except AlreadyFinished:  # Somebody else has told or cancelled it.
                is_closed = False
            except (InvalidType, InvalidValue) as error:
                is_closed = self.refuse(id, reading, error, step)
        except Exception as error:  # Raised from here, it would pass for the objective's own.
            self.abort(error)
            return False
        if is_closed:
            self._closed_by_report.add(id)
        return False

    def record(self, id: int, outcome: Completion) -> bool:
        """Returns whether the candidate now has a result."""
        try:
            return self._record(id, outcome)
        except StudyError as error:
            self._keep_unstored([(id, outcome)], error)
            return False

    def record_all(self, outcomes: Iterable[tuple[int, Completion]]) -> list[int]:
        """One commit for them all. Returns the ids that now have a result."""
        outcomes = list(outcomes)
        try:
            with self.optimizer.transaction():
                return [id for id, outcome in outcomes if self._record(id, outcome)]
        except StudyError as error:
            self._keep_unstored(outcomes, error)
            return []

    def notify(self, ids: Iterable[int]) -> None:
        """Show the callback these results."""
        if (callback := self.options.callback) is None:
            return
        for id in ids:
            if self.called_off:
                return
            evaluation = self.optimizer.evaluation(id)
            try:
                self.heed(self.interrupts.call(callback, evaluation))
            except StopIteration:
                self.heed(True)
            except KeyboardInterrupt as interrupt:
                self.abort(interrupt)

    def heed(self, answer: object) -> None:
        # Only True: a callback that ends in `file.write(...)` returns a number by accident.
        if answer is True or answer is np.True_:
            self.end("The callback stopped the run.")

    def end(self, why: str) -> None:
        self._ending = self._ending or why

    def abort(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt):
            self.end(_INTERRUPTED)
        else:
            self.end("An error ended the run.")
            self._error = self._error or error

    def goes_on_after(self, error: object) -> bool:
        """Whether this error of the objective only fails its point."""
        is_of_the_point = isinstance(error, Exception) and not isinstance(error, WrongSteps)
        return is_of_the_point and self.options.on_error == "continue"

    def refuse(self, id: int, reading: RawReading, error: Exception, step: int = 0) -> bool:
        """Handle a result, or a `step`'s report, that was refused. Returns as `record` does."""
        value, measured = reading.value, reading.constraints
        returned = value if measured is None else (value, measured)
        shown = checks.shown(returned)
        gave = f"yielded {shown} at step {step:,}" if step else f"returned {shown}"
        self.abort(
            type(error)(f"The objective {gave}{_lack(value, self.session.settings)}. {error}")
        )
        return self._release(id)

    def _ask(self, count: int, takers: Iterator[Taker] = ANYBODY) -> list[Candidate]:
        fixed = self.options.fixed
        insists = bool(fixed) and not self.held
        return self.session.dispatcher.ask(count, takers, fixed, insists=insists)

    def _record(self, id: int, outcome: Completion) -> bool:
        if isinstance(outcome, RawReading):
            is_settled = self._tell(id, outcome)
        elif outcome is NoReading.INTERRUPTED or outcome is NoReading.STOPPED:
            is_settled = self._release(id)  # Unless a report has closed it, it is offered again.
        elif self.interrupts.received is not None:
            is_settled = self._release(id)  # The signal may have reached the evaluator too.
        elif outcome is NoReading.LOST:
            self.session.lose(id)
            is_settled = self.optimizer.evaluation(id).status != "pending"
        elif self.goes_on_after(outcome):
            is_settled = self.session.report(id, RawReading(reason=outcome))
        else:
            # The fault is more likely in the code than in the point, which waits for the cure.
            self.abort(outcome)
            is_settled = self._release(id)
        is_settled = is_settled or id in self._closed_by_report
        self._closed_by_report.discard(id)
        self.held.discard(id)
        if self._bar is not None:
            self._bar.update()
        return is_settled

    def _keep_unstored(self, outcomes: Iterable[tuple[int, Completion]], error: StudyError) -> None:
        """A result may have cost a day, so the error that ends the run will quote it."""
        for id, outcome in outcomes:
            self.held.add(id)
            if isinstance(outcome, RawReading) and outcome.reason is None:
                self._unstored[id] = outcome
        self.abort(error)
        self._error = error  # An earlier error of the objective would come again in the next run.

    def _close(self) -> None:
        """Points that could not be released are offered again, as after a crash."""
        self.optimizer.__exit__(StudyError if self.held else None)

    def _tell(self, id: int, reading: RawReading) -> bool:
        try:
            return self.session.report(id, reading)
        except (InvalidType, InvalidValue) as error:
            return self.refuse(id, reading, error)

    def _release(self, id: int) -> bool:
        with suppress(AlreadyFinished):  # Somebody else has told or cancelled it.
            self.optimizer.release(id)
        return False

    def _why_unfinished(self) -> str | None:
        if self.called_off:
            return self._ending or _INTERRUPTED
        if self.optimizer.done:
            return None
        if self.out_of_time:
            return "The time limit was reached."
        with self.session.view() as view:
            ids = view.held()
        if not ids:
            return None
        why = f"The run waits for candidates that were asked elsewhere: {checks.shown(ids)}."
        cure = "Tell, cancel or release them, and run again."
        warnings.warn(f"{why} {cure}", AskTellWarning, stacklevel=4)
        return why


def _lack(value: Any, settings: Settings) -> str:
    """What is needed in place of this value, unless it has every name."""
    goal = settings.goal
    price = [settings.budget_in] * (settings.budget_in not in (None, SECONDS))
    if settings.space.given or price or goal.specifications_only:
        names = [RESIDUALS] if goal.least_squares else goal.measured or goal.constraints
        wanted = dict.fromkeys((*names, *settings.space.given, *price))
        if isinstance(value, Mapping) and wanted.keys() <= value.keys():
            return ""
        needed = f"a dict with {', '.join(map(repr, wanted))}"
    elif goal.least_squares:
        needed = "an array of residuals or (residuals, constraints)"
    elif goal.several:
        needed = "a dict of readings"
    else:
        needed = f"a number or (number, constraints) or a dict with {goal.objective!r}"
    return f", where {needed} is needed"


def _as_sentence(unstored: dict[int, RawReading]) -> str:
    results = [
        f"id {id} gave {r.value}" + ("" if r.constraints is None else f" with {r.constraints}")
        for id, r in list(unstored.items())[:MAX_UNSTORED_SHOWN]
    ]
    return f"These results were not stored, and can still be told: {'; '.join(results)}."
