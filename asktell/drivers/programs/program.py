"""An external program as an objective. It knows nothing of studies, and is safe between threads.

What is wrong with one evaluation comes back as a failed reading. What is wrong with the command
itself, and would be with every point, is raised.
"""

import dataclasses
import functools
import itertools
import json
import os
import re
import shutil
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

from asktell.drivers.completion import NoReading, timed_out
from asktell.drivers.names import ResultNames
from asktell.drivers.options import seconds
from asktell.drivers.programs import corners
from asktell.drivers.programs.arguments import check_command, check_value
from asktell.drivers.programs.child import run_child
from asktell.drivers.programs.numbers import NoResult, Unreadable
from asktell.drivers.programs.outputs import check_groups, read_output, scanner_for
from asktell.drivers.programs.placeholders import (
    ABSENT,
    check_dropped,
    check_formats,
    check_names,
    check_options,
    command_line,
    digits_of,
    filled,
    fillings,
)
from asktell.drivers.programs.scanner import Scanner
from asktell.drivers.programs.steps import StepReader, check_progress
from asktell.drivers.programs.templates import Template, inside_folder
from asktell.drivers.reaping import Reaper
from asktell.drivers.stepwise import Report
from asktell.errors import AskTellWarning, InvalidValue
from asktell.state.raw_reading import RawReading

# How much of its error output a failure keeps.
ERROR_CHARACTERS = 2_000
# In `python model.py`, the script is meant from where the user stands. Other relative paths are
# not guessed at: one may be an output, left there by an earlier run by hand.
_SCRIPTS = {".py", ".sh", ".js", ".mjs", ".r", ".jl", ".m", ".pl", ".rb", ".lua", ".ps1", ".jar"}
# Into a pipe, these runtimes would hold back the line that `--fail-on` or `--progress` awaits.
_UNBUFFERED = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}


class Program:
    def __init__(
        self,
        arguments: Sequence[str],
        *,
        templates: Sequence[str] = (),
        code_page: str | None = None,
        workdir: Path | None = None,
        keep: Literal["all", "failed", "none"] | None = None,
        result_file: str | None = None,
        matches: Sequence[str] = (),
        progress: str | None = None,
        takes: Sequence[str] = (),
        outputs: Sequence[str] = (),
        fail_on: Sequence[str] = (),
        timeout: float | None = None,
    ) -> None:
        if workdir is None and keep in ("all", "failed"):
            raise InvalidValue("--keep needs --workdir, to say where the folders are kept.")
        self._here = Path.cwd()
        self._templates = [Template.load(given, code_page) for given in templates]
        self._workdir = None if workdir is None else workdir.absolute()
        self._keep = keep or ("none" if workdir is None else "failed")
        self._result_file = result_file and inside_folder(result_file, "The --result-file")
        self._matches = [_pattern(text, "--match") for text in matches]
        self._progress = None if progress is None else _pattern(progress, "--progress")
        self._warned: set[str] = set()
        self._rules = corners.declared(takes)
        self._outputs = outputs
        self._fail_on = [_pattern(text, "--fail-on") for text in fail_on]
        self._timeout = seconds(timeout, "--timeout")
        self._has_folder = bool(workdir or templates or result_file)
        self._copies = {Path(template.name) for template in self._templates}
        if len(self._copies) < len(templates):
            raise InvalidValue("Two templates have the same name. Rename one with PATH=NAME.")
        if sum(not pattern.groupindex for pattern in self._matches) > 1:
            raise InvalidValue(
                "Only one --match can give the value. Name the groups of the others, "
                r"as in 'power=(?P<power>\S+)'."
            )
        self._arguments = [self._located(arguments[0]), *map(self._from_here, arguments[1:])]
        self._texts = [*self._arguments, *(template.text for template in self._templates)]
        # The caller rounds each point to these, so that every placeholder gives the same number.
        self.digits = digits_of(self._texts)
        # The variables and the names of results that the command was last checked against.
        self._checked: tuple[set[str], ResultNames] | None = None
        self._past_variables: set[str] = set()
        self._reaper = Reaper()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._reaper.close()

    def check(self, options: Mapping[str, Sequence[Any]], names: ResultNames) -> None:
        """Try the command on each variable's `options`: all its choices, or one of its numbers.

        A worker does not know them, so each evaluation also tries its own point.
        """
        others = self._values(0, {}).keys() - options.keys()
        check_names(self._texts, options.keys(), others)
        if dropped := self._past_variables - options.keys() - others:
            check_dropped(self._texts, dropped)
        check_options(self._arguments, self._texts[len(self._arguments) :], options)
        if reals := [name for name in self.digits if type(options.get(name, [0])[0]) is float]:
            check_formats(self._texts, reals)
        if self._progress is not None:
            check_progress(self._progress, names)
        elif names.steps is not None:
            self._warn_once("The study has steps, but without --progress nothing is stopped early.")
        check_groups(self._matches, names, self._outputs)
        groups = [group for pattern in self._matches for group in pattern.groupindex]
        corners.check_rules(self._rules, names, [*groups, *self._outputs])
        self._check_values(options)
        absent = dict.fromkeys(names.conditional, ABSENT)
        command_line(self._arguments, {name: each[0] for name, each in options.items()} | absent)
        self._checked = set(options), names
        self._past_variables = self._past_variables | options.keys()

    def _check_values(self, options: Mapping[str, Sequence[Any]]) -> None:
        options = {**{name: [value] for name, value in self._values(0, {}).items()}, **options}
        first = {name: values[0] for name, values in options.items()}
        command = command_line(self._arguments, first)
        check_command(command)
        for at, argument in enumerate(self._arguments):
            for text in fillings(argument, options):
                check_value(text, [command[0], *self._arguments[1:at]])
        for template in self._templates:
            for text in fillings(template.text, options):
                template.check(text)

    def evaluate(
        self,
        id: int,
        params: Mapping[str, Any],
        names: ResultNames,
        is_called_off: Callable[[], bool] = lambda: False,
        report: Report | None = None,
    ) -> RawReading | Literal[NoReading.STOPPED] | None:
        """None if it was called off. An exception from a signal handler ends it as cleanly.

        With `--progress`, `report` is called in this thread, and its False gives `STOPPED`. Steps
        that are read only after the program has made its last one, or has ended, are not reported.
        """
        settings = {**dict.fromkeys(names.conditional, ABSENT), **params}
        point = {name: [value] for name, value in settings.items()}
        if self._checked == (set(point), names):
            self._check_values(point)
        else:  # A worker's first point, or the first after a revision.
            self.check(point, names)
        folder = self._new_folder(id) if self._has_folder else None
        reading = None
        try:
            reading = self._run(id, settings, names, folder, is_called_off, report)
        finally:
            failed = isinstance(reading, RawReading) and reading.reason is not None
            is_kept = self._keep == "all" or (self._keep == "failed" and failed)
            if folder is not None and not is_kept:
                shutil.rmtree(folder, ignore_errors=True)
        if is_kept and isinstance(reading, RawReading):
            return dataclasses.replace(
                reading, info={"folder": str(folder), **(reading.info or {})}
            )
        return reading

    def _run(
        self,
        id: int,
        settings: Mapping[str, Any],
        names: ResultNames,
        folder: Path | None,
        is_called_off: Callable[[], bool],
        report: Report | None,
    ) -> RawReading | Literal[NoReading.STOPPED] | None:
        values = self._values(id, settings)
        params = {name: value for name, value in settings.items() if value is not ABSENT}
        environment = {**os.environ, "ASKTELL_ID": str(id)}
        if self._fail_on or self._progress:
            environment = _UNBUFFERED | environment
        if folder is not None:
            environment["PWD"] = str(folder)
            for template in self._templates:
                template.write(folder, values)
        output = scanner_for(self._matches, self._fail_on, names, self._rules)
        errors = Scanner([], self._fail_on)
        command, steps = command_line(self._arguments, values), None
        if self._progress is not None:
            command = [*_line_buffering(), *command]
            steps = StepReader(self._progress, names, settings, report, self._warn_once)
            output.listener = functools.partial(steps.listen, "output")
            errors.listener = functools.partial(steps.listen, "errors")
        code = run_child(
            command,
            folder=folder,
            environment=environment,
            stdin=json.dumps(params).encode() + b"\n",
            scanners=(output, errors),
            timeout=self._timeout,
            is_called_off=is_called_off,
            reaper=self._reaper,
            steps=steps,
        )
        if steps is not None and steps.is_stopped:
            return NoReading.STOPPED
        if is_called_off():
            return None  # Even a number may be that of a simulation cut short.
        if steps is not None and code is not None:
            steps.finish()
        try:
            self._check_words(output, errors)
            if steps is not None and steps.fault:
                raise steps.fault
            if code is None:
                raise Unreadable(timed_out(self._timeout or 0).reason)
            if code:
                raise Unreadable(_exit_text(code))
            result = output
            if folder is not None and self._result_file:
                result = self._scan_file(folder, filled(self._result_file, values), names)
            return self._read(result, names, settings, steps)
        except Unreadable as why:
            # Many solvers complain on standard output.
            said = errors.tail or (output.tail if code != 0 else "")
            return RawReading(reason=f"{str(why)[:500]}\n{said[-ERROR_CHARACTERS:]}".strip())

    def _read(
        self,
        result: Scanner,
        names: ResultNames,
        settings: Mapping[str, Any],
        steps: StepReader | None,
    ) -> RawReading:
        try:
            reading = read_output(result, self._matches, names, self._outputs, settings)
        except NoResult as why:
            if steps is None or self._matches or self._result_file:
                raise
            reading = steps.result(why)
        if steps is not None:
            steps.warn_of_doubts()
        return reading

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warnings.warn(text, AskTellWarning, stacklevel=2)

    def _scan_file(self, folder: Path, name: str, names: ResultNames) -> Scanner:
        if not (folder / name).is_file():
            raise Unreadable(f"The program wrote no {name}.")
        content = scanner_for(self._matches, self._fail_on, names, self._rules)
        content.consume((folder / name).open("rb"))
        content.finish()
        self._check_words(content)
        return content

    def _check_words(self, *scanners: Scanner) -> None:
        for scanner, pattern in itertools.product(scanners, self._fail_on):
            if found := scanner.alarm or scanner.matches.get(pattern):
                text = found.string
                start = max(text.rfind("\n", 0, found.start()) + 1, found.start() - 100)
                line = text[start : start + 300].partition("\n")[0]
                raise Unreadable(f"--fail-on matched: {line.strip()}")

    def _values(self, id: int, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {"id": id, "here": str(self._here), **settings}

    def _new_folder(self, id: int) -> Path:
        """A point that is run again, or by two workers, gets a fresh folder each time."""
        if self._workdir is None:
            return Path(tempfile.mkdtemp(prefix=f"asktell-{id}-"))
        self._workdir.mkdir(parents=True, exist_ok=True)
        folder, attempt = self._workdir / str(id), 1
        while True:
            try:
                folder.mkdir()
                return folder
            except FileExistsError:
                attempt += 1
                folder = self._workdir / f"{id}.{attempt}"

    def _located(self, name: str) -> str:
        if "{" in name.partition(" ")[0] or Path(name) in self._copies:
            return name
        if found := shutil.which(name):
            return str(Path(found).absolute())
        if Path(name).is_file():
            cure = f"Write ./{name}, make it executable, or put its interpreter first."
        elif " " in name:
            cure = "No shell is used: give the program and its arguments as separate words."
        else:
            cure = "Check its name and the PATH."
        raise InvalidValue(f"The program {name!r} cannot be run. {cure}")

    def _from_here(self, argument: str) -> str:
        path = Path(argument)
        is_script = path.suffix.lower() in _SCRIPTS and path not in self._copies
        if self._has_folder and is_script and os.access(path, os.R_OK):
            return str(self._here / path)
        return argument


@functools.cache
def _line_buffering() -> list[str]:
    """What goes before a command, so that C's stdio sends each line into a pipe at once."""
    found = shutil.which("stdbuf") if sys.platform == "linux" else None
    return [found, "-oL"] if found else []


def _pattern(text: str, option: str) -> re.Pattern[str]:
    try:
        return re.compile(text, re.MULTILINE)
    except (re.error, OverflowError) as error:
        raise InvalidValue(f"{option} {text!r} is not a regular expression: {error}.") from None


def _exit_text(code: int) -> str:
    if code > 0:
        return f"The program exited with code {code}."
    known = {number.value: number.name for number in signal.Signals}
    return f"The program was killed by {known.get(-code, f'signal {-code}')}."
