"""`--progress`: reads the value so far from the lines of a running program, and reports it."""

import re
import threading
import time
from collections import deque
from collections.abc import Callable, Collection

from asktell.drivers.names import ResultNames
from asktell.drivers.programs import numbers
from asktell.drivers.programs.numbers import Unreadable
from asktell.drivers.programs.outputs import check_named, keys_of_value, reading_from
from asktell.drivers.programs.scanner import MAX_LENGTH, plain
from asktell.drivers.stepwise import Report
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.state.raw_reading import RawReading

STEP = "step"
# A program seems to hold its output back if it is silent this long, and then gives every step.
SILENT_SECONDS, BURST_SECONDS = 1.0, 0.02


def check_progress(pattern: re.Pattern[str], names: ResultNames) -> None:
    """Catch a pattern whose matches could not be reported, before the budget is spent."""
    if names.steps is None:
        raise InvalidValue(
            "--progress needs a study with steps, the number of steps in a whole evaluation. "
            "Create one with steps in its problem file, or leave --progress out."
        )
    groups = set(pattern.groupindex)
    wanted = [*(names.constraints if names.specifications_only else names.other_objectives)]
    if (keys := keys_of_value(names)) and groups.isdisjoint(keys):
        if len(_unnamed(pattern)) > 1:
            raise InvalidValue(
                "--progress has several groups, so name the one with the value, as in "
                r"'epoch (?P<step>\d+) loss (?P<value>\S+)'."
            )
        wanted += ["value"] * (not _unnamed(pattern))
    check_named("--progress", [*wanted, *names.price], groups, [STEP, *keys])


def _unnamed(pattern: re.Pattern[str]) -> list[int]:
    return sorted(set(range(1, pattern.groups + 1)) - set(pattern.groupindex.values()))


class StepReader:
    """For one evaluation. The threads that read the output call `listen`, and its own the rest."""

    def __init__(
        self,
        pattern: re.Pattern[str],
        names: ResultNames,
        variables: Collection[str],
        report: Report | None,
        warn: Callable[[str], None],
    ) -> None:
        self._pattern, self._names, self._variables = pattern, names, variables
        self._report, self._warn = report, warn
        self._steps = names.steps or 0
        # It is set when a line waits to be reported.
        self.news = threading.Event()
        self.is_stopped = False
        # Why the evaluation has failed, if a step had no finite value.
        self.fault: Unreadable | None = None
        self._lock = threading.Lock()
        self._waiting: deque[tuple[int, re.Match[str]]] = deque()
        self._unended: dict[str, str] = {}
        # Only the first stream that matches is read, since a logger may write to both.
        self._stream: str | None = None
        self._last: re.Match[str] | None = None
        self._step = self._offset = 0
        self._doubt: str | None = None
        self._began_at = self._first_at = self._last_at = time.monotonic()

    def listen(self, stream: str, piece: str) -> None:
        """A line counts once it has ended: before that, its number may lack some digits."""
        with self._lock:
            *lines, rest = re.split("[\r\n]", self._unended.get(stream, "") + piece)
            self._unended[stream] = rest[-MAX_LENGTH:]
            for line in lines:
                if self._stream in (None, stream) and (found := self._pattern.search(plain(line))):
                    self._stream = stream
                    self._count(found)

    def ends_it(self) -> bool:
        """Report the steps that have come, and say whether the program is to be ended.

        Once the last step has come, a stop would save nothing and throw a whole result away.
        """
        while self._waiting and self._step < self._steps and not (self.is_stopped or self.fault):
            step, found = self._waiting.popleft()
            try:
                reading = self._reading(found)
            except Unreadable as why:
                self.fault = Unreadable(f"At step {step:,}: {why}")
            else:
                self.is_stopped = self._report is not None and not self._report(step, reading)
        return self.is_stopped or self.fault is not None

    def finish(self) -> None:
        """Call it when the program has ended by itself."""
        for stream in list(self._unended):
            self.listen(stream, "\n")

    def result(self, why_none: Unreadable) -> RawReading:
        """The last match, for a program that gives no other result."""
        if self._last is None:
            raise Unreadable(f"No line matches --progress {self._pattern.pattern!r}. {why_none}")
        return self._reading(self._last)

    def warn_of_doubts(self) -> None:
        """Call it after a success. Each of these would quietly keep evaluations from stopping."""
        is_burst = self._step > 2 and self._last_at - self._first_at < BURST_SECONDS
        if self._last is None:
            self._warn(
                f"No line matches --progress {self._pattern.pattern!r}, so nothing can be stopped "
                "early. Try the pattern on one line of the program's output."
            )
        elif self._doubt:
            self._warn(self._doubt)
        elif is_burst and self._first_at - self._began_at > SILENT_SECONDS:
            self._warn(
                "The lines that match --progress came all at once, too late to stop the program. "
                "If its steps take time, let it flush its output after each."
            )

    def _count(self, found: re.Match[str]) -> None:
        is_first, self._last, self._last_at = self._last is None, found, time.monotonic()
        step = self._step + 1
        if is_first:
            self._first_at = self._last_at
        if STEP in self._pattern.groupindex:
            if not re.fullmatch(r"\s*[0-9]{1,15}\s*", text := found[STEP] or ""):
                why = (
                    f"--progress found {checks.shown(text)} as the step, which is no whole number."
                )
                self.fault = self.fault or Unreadable(why)
                self.news.set()
                return
            self._offset = int(int(text) == 0) if is_first else self._offset
            step = int(text) + self._offset
        if step > self._steps:
            self._doubt = (
                f"The lines that match --progress go past step {self._steps:,}, which steps says "
                "is the last. Let the pattern match one line for each step."
            )
        elif step < self._step:
            self._doubt = (
                "The step in the lines that match --progress goes back, and such lines are not "
                "reported. Let the pattern match one line for each step."
            )
        elif step > self._step:
            self._waiting.append((step, found))
            self.news.set()
        self._step = max(self._step, step)

    def _reading(self, found: re.Match[str]) -> RawReading:
        texts = {name: text for name, text in found.groupdict().items() if name != STEP}
        if (keys := keys_of_value(self._names)) and texts.keys().isdisjoint(keys):
            texts[keys[-1]] = found[_unnamed(self._pattern)[0]]
        fields = {name: numbers.number_or_text(text) for name, text in texts.items()}
        return reading_from(fields, self._names, (), self._variables)
