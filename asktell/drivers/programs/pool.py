"""Runs a program on a study's candidates, several at once, and gives up on a broken command."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from asktell.drivers.calls import Stopwatch
from asktell.drivers.completion import Completion, NoReading, why_unusable
from asktell.drivers.futures import Caller
from asktell.drivers.interrupts import Interrupts
from asktell.drivers.names import ResultNames
from asktell.drivers.options import LATER_FAILURES_FACTOR, Options
from asktell.drivers.programs.program import Program
from asktell.drivers.rounding.digits import Digits
from asktell.drivers.rounding.rounder import Rounder, changed, stating
from asktell.drivers.run import Run
from asktell.errors import InvalidValue
from asktell.optimizer import Optimizer
from asktell.problem import checks
from asktell.problem.variables import Variable
from asktell.results.view import View
from asktell.session.dispatch import ANYBODY, Taker
from asktell.state.evaluation import Candidate, Evaluation
from asktell.state.raw_reading import RawReading


class ProgramRun(Run):
    def __init__(
        self,
        optimizer: Optimizer,
        options: Options,
        interrupts: Interrupts,
        workers: int,
        digits: Mapping[str, Digits],
    ) -> None:
        super().__init__(optimizer, options, interrupts, closes=False)
        self._workers = [f"local-{number + 1}" for number in range(workers)]
        self._worker_of: dict[int, str] = {}
        self._digits, self._rounder = digits, Rounder(self.session)
        # By id, the settings that were changed.
        self.rounded: dict[int, dict[str, float]] = {}
        # Why no further point can be rounded. Those under way are finished first.
        self.refusal: InvalidValue | None = None

    def check_digits(self) -> None:
        with self.session.view() as view:
            self._rounder.checked(self._digits, view)

    def _ask(self, count: int, takers: Iterator[Taker] = ANYBODY) -> list[Candidate]:
        """Each goes to a worker that is free, rounded to the program's formats."""
        self._worker_of = {id: name for id, name in self._worker_of.items() if id in self.held}
        self.rounded = {id: each for id, each in self.rounded.items() if id in self.held}
        ready: list[Candidate] = []
        while len(ready) < count and self.refusal is None and not self.called_off:
            busy = set(self._worker_of.values())
            takers = ((name, None, None) for name in self._workers if name not in busy)
            asked = super()._ask(count - len(ready), takers)
            with self.session.view() as view:
                for candidate in asked:
                    if rounded := self._rounded(candidate, view):
                        ready.append(rounded)
                        self._worker_of[rounded.id] = view.evaluation(rounded.id).worker or ""
                        self.held.add(rounded.id)
            if not asked:
                break
        return ready

    def _rounded(self, candidate: Candidate, view: View) -> Candidate | None:
        if not self._digits:
            return candidate
        try:
            rounded = self._rounder.rounded(
                candidate.id, self._digits, view, self.options.fixed or ()
            )
        except InvalidValue as error:
            self.refusal = error
            return None
        if rounded:
            self.rounded[rounded.id] = {n: rounded.params[n] for n in changed(rounded, view)}
        return rounded

    def is_over(self) -> bool:
        """A `stop` lets the programs finish: they may be hours in, and Ctrl-C can end them."""
        if self.called_off or not self.held:
            return True
        with self.session.view() as view:
            return view.reached_target

    def refuse(self, id: int, reading: RawReading, error: Exception, step: int = 0) -> bool:
        """What is wrong beside one number fails its point. Other misfits are the command's."""
        given, stated = self.session.settings.space.given, checks.by_name(reading.params) or {}
        lacks_given = (
            given and stated.keys().isdisjoint(given) and not checks.is_list(reading.params)
        )
        if isinstance(reading.value, dict) or lacks_given:
            shown = checks.shown(reading.value or reading.constraints or reading.value)
            self.abort(type(error)(f"The program gave {shown} for candidate {id}. {error}"))
            return self._release(id)
        failure = RawReading(reason=why_unusable(reading, error))
        return self.session.report(id, stating(failure, self.rounded.get(id, {})))


class ProgramPool:
    def __init__(
        self, run: ProgramRun, program: Program, workers: int, max_initial_failures: int
    ) -> None:
        self._run = run
        self._program = program
        self._workers = workers
        self._max_initial_failures = max_initial_failures
        variables = run.session.space.variables
        program.check({name: _options(variables[name]) for name in variables}, self._names())
        run.check_digits()
        self._closed = threading.Event()
        self._threads = ThreadPoolExecutor(workers, "asktell-program")
        # The ids that have failed since the last success.
        self.failed: list[int] = []
        self.successes = 0

    def count(self, evaluation: Evaluation) -> None:
        """One that was stopped ends a row of failures, but only a whole one proves the command."""
        if evaluation.status == "failed":
            self.failed.append(evaluation.id)
            return
        self.successes += evaluation.status in ("completed", "partial")
        if self.successes:
            self.failed.clear()

    @property
    def seems_broken(self) -> bool:
        factor = LATER_FAILURES_FACTOR if self.successes else 1
        return 0 < factor * self._max_initial_failures <= len(self.failed)

    @property
    def width(self) -> int:
        """Failures are quick and successes slow, so those under way may yet clear the command."""
        return 0 if self.seems_broken else self._workers

    def submit(
        self, candidate: Candidate, argument: Any, caller: Caller
    ) -> Future[Completion | None]:
        """A thread is always free, so nothing waits to start."""
        names, rounded = self._names(), self._run.rounded.get(candidate.id, {})

        def evaluate() -> Completion | None:
            watch = Stopwatch(caller.terms)

            def in_full(reading: RawReading) -> RawReading:
                return watch.stamped(stating(reading, rounded))

            outcome = self._program.evaluate(
                candidate.id,
                candidate.params,
                names,
                self._is_called_off,
                lambda step, reading: caller.report(step, in_full(reading)),
            )
            return in_full(outcome) if isinstance(outcome, RawReading) else outcome

        return self._threads.submit(evaluate)

    def outcome(self, future: Future[Completion | None]) -> Completion:
        return future.result() or NoReading.INTERRUPTED

    def close(self) -> None:
        self._closed.set()
        self._threads.shutdown(cancel_futures=True)

    def _names(self) -> ResultNames:
        with self._run.session.view() as view:
            return ResultNames.of(view)

    def _is_called_off(self) -> bool:
        return self._closed.is_set() or self._run.interrupts.received is not None


def _options(variable: Variable) -> Sequence[Any]:
    """All that are listed, or one number of the right type."""
    return variable.listed or [variable.setting_type(1)]
