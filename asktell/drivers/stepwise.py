"""Follows an objective that yields its value after each step, and closes it to stop it."""

import inspect
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any, TypeAlias

from asktell.drivers.completion import NoReading, reading_of
from asktell.errors import InvalidValue
from asktell.state.raw_reading import RawReading

# Is given a step, from 1 to `steps` - 1, and the readings after it. False ends the evaluation.
Report: TypeAlias = Callable[[int, RawReading], bool]


class WrongSteps(InvalidValue):
    """The objective does not fit `steps`. That is so at every point, and so fails none.

    It is private: only the drivers need to tell it from another `InvalidValue`.
    """


class StepCounter:
    """What the yields of one generator mean, whether it is asynchronous or not."""

    def __init__(self, steps: int | None) -> None:
        if steps is None:
            raise needs_steps()
        self.step, self._steps = 0, steps
        self._last: RawReading | None = None

    def take(self, yielded: Any) -> RawReading | None:
        """The reading to report. That of the last step is not reported, but told."""
        self.step += 1
        if self.step > self._steps:
            raise WrongSteps(
                f"The objective yielded more than {self._steps:,} times, which is what steps says. "
                "Yield once after each step, and return a final value that differs from the last."
            )
        self._last = reading_of(yielded)
        return self._last if self.step < self._steps else None

    def result(self, returned: Any = None) -> RawReading:
        if returned is not None:
            return reading_of(returned)
        if self._last is None:
            raise InvalidValue("The objective ended before it had yielded or returned a value.")
        return self._last


def follow(
    generator: Generator[Any, Any, Any], steps: int | None, report: Report
) -> RawReading | NoReading:
    """Its result, or `STOPPED` if `report` said no. Its errors and those of `report` are raised.

    However this ends, the generator is closed first, so that its `finally` has run.
    """
    with closing(generator):
        counter = StepCounter(steps)
        while True:
            try:
                yielded = next(generator)
            except StopIteration as end:
                return counter.result(end.value)
            reading = counter.take(yielded)
            if reading is not None and not report(counter.step, reading):
                return NoReading.STOPPED


def completion_of(returned: Any, steps: int | None, report: Report) -> RawReading | NoReading:
    """Of what a call of the objective gave: a result, or a generator that is still to be run."""
    return (
        follow(returned, steps, report) if inspect.isgenerator(returned) else reading_of(returned)
    )


def yields(f: Callable[..., Any]) -> bool:
    """Whether it is sure to give a generator. Of a lambda around one, only a call can tell."""
    tests = inspect.isgeneratorfunction, inspect.isasyncgenfunction
    return any(test(each) for test in tests for each in (f, type(f).__call__))


def needs_steps() -> WrongSteps:
    return WrongSteps(
        "The objective is a generator, so the run needs steps: the number of values that it yields "
        "in a whole evaluation, as in steps=27."
    )
