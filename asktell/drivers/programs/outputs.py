"""Reads a result from what a program writes, in bounded memory however much that is."""

import codecs
import json
import math
import re
from collections.abc import Collection, Sequence
from io import BufferedIOBase
from typing import Any, NamedTuple

from asktell.drivers.programs.inputs import encoding_of
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.state.reading import Reading

# A match, a last line or a JSON result may be this many characters long.
MAX_LENGTH = 2**19
# What one scan keeps for the next: `MAX_LENGTH` on either side of where that takes over.
WINDOW = 2 * MAX_LENGTH
# Fortran writes D for a double, and drops the letter to make room for a third exponent digit.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eEdDqQ]([+-]?\d+)|([+-]\d{3}))?|[+-]?(?:nan|inf|infinity)",
    re.ASCII | re.IGNORECASE,
)
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


class ResultNames(NamedTuple):
    """What the study calls the things that a program measures."""

    objective: str = "value"
    constraints: Collection[str] = ()


class Unreadable(Exception):
    """The output holds no result. The message says why."""


class Scanner:
    """Keeps the end of a stream, and the last match of each pattern anywhere in it."""

    def __init__(self, patterns: Sequence[re.Pattern[str]]) -> None:
        self.matches: dict[re.Pattern[str], re.Match[str]] = {}
        # The patterns whose last match is so long that the window may have cut it.
        self.too_long: set[re.Pattern[str]] = set()
        self.tail = ""
        # Whether the start of the stream was dropped, so that `tail` may begin within a line.
        self.is_cut = False
        self._patterns = patterns
        self._pieces: list[str] = []
        self._size = 0

    def consume(self, stream: BufferedIOBase) -> None:
        with stream:
            data = stream.read1()
            decoder = codecs.getincrementaldecoder(encoding_of(data))("replace")
            while data:
                self._pieces.append(decoder.decode(data))
                self._size += len(self._pieces[-1])
                if self._size > 2 * WINDOW:
                    self._slide()
                data = stream.read1()

    def finish(self) -> None:
        text = _plain("".join(self._pieces))
        self._scan(text, is_last=True)
        self.tail = text.rstrip() if self.is_cut else text.strip()

    def _slide(self) -> None:
        joined = "".join(self._pieces)
        held = "\r" if joined.endswith("\r") else ""  # Its line feed may come next.
        text = _plain(joined.removesuffix(held))
        if len(text) > WINDOW:
            self._scan(text, is_last=False)
            text, self.is_cut = text[-WINDOW:], True
        self._pieces, self._size = [text, held], len(text)

    def _scan(self, text: str, *, is_last: bool) -> None:
        """A match that starts near a cut is left to the scan that sees both sides of it."""
        first = MAX_LENGTH if self.is_cut else 0
        last = len(text) if is_last else len(text) - MAX_LENGTH
        is_whole = is_last and not self.is_cut
        for pattern in self._patterns:
            for found in pattern.finditer(text, int(self.is_cut)):  # No line begins at a cut.
                start, end = found.span()
                if end - start > MAX_LENGTH and not is_whole:
                    self.matches[pattern] = found
                    self.too_long.add(pattern)
                elif first <= start <= last:
                    self.matches[pattern] = found
                    self.too_long.discard(pattern)


def _plain(text: str) -> str:
    return _COLOUR.sub("", text.lstrip("\ufeff")).replace("\r\n", "\n").replace("\r", "\n")


def check_groups(patterns: Sequence[re.Pattern[str]], names: ResultNames) -> None:
    """Catch a misspelt group, before the budget is spent on results that cannot count."""
    if not patterns:
        return
    groups = {group for pattern in patterns for group in pattern.groupindex}
    missing = [name for name in names.constraints if name not in groups]
    if all(pattern.groupindex for pattern in patterns) and not groups & {"value", names.objective}:
        missing.insert(0, names.objective if names.objective.isidentifier() else "value")
    if not missing:
        return
    name = missing[0]
    if not name.isidentifier():
        raise InvalidValue(
            f"No --match group can be named {name!r}. Let the program print JSON instead."
        )
    spare = sorted(groups - {"value", "error", names.objective, *names.constraints})
    hint = f" Is one of {checks.shown(spare)} misspelt?" if spare else ""
    raise InvalidValue(f"No --match gives {name!r}.{hint} Name a group as in (?P<{name}>\\S+).")


def read_output(
    output: Scanner, patterns: Sequence[re.Pattern[str]], names: ResultNames
) -> Reading:
    fields = _matched(output, patterns, names) if patterns else _printed(output)
    if fields.get("error"):
        raise Unreadable(f"The program reported: {fields['error']}")
    fields.pop("error", None)
    key = names.objective if names.objective in fields else "value"
    if key not in fields:
        raise Unreadable(f'The result has no "{key}", only {checks.shown(list(fields))}.')
    value = _number(fields.pop(key))
    if not math.isfinite(value):
        raise Unreadable(f"The value was {value}.")

    measured, info, params = (
        None if name in names.constraints else fields.pop(name, None)
        for name in ("constraints", "info", "params")
    )
    if named := {name: fields.pop(name) for name in names.constraints if name in fields}:
        numbers = {name: None if text is None else _number(text) for name, text in named.items()}
        measured = numbers | _object(measured, "constraints")
    return Reading(value, measured, params, (fields | _object(info, "info")) or None)


def _matched(
    output: Scanner, patterns: Sequence[re.Pattern[str]], names: ResultNames
) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for pattern in patterns:
        found = output.matches.get(pattern)
        groups = pattern.groupindex.keys()
        if found is None and (not groups or groups & {"value", names.objective}):
            raise Unreadable(f"Nothing in the output matches {pattern.pattern!r}.")
        if pattern in output.too_long:
            raise _too_long(f"The match of {pattern.pattern!r}")
        if found is not None:
            fields |= found.groupdict() or {"value": found[min(1, pattern.groups)]}
    return {name: _number_or_text(text) for name, text in fields.items()}


def _printed(output: Scanner) -> dict[str, Any]:
    tail = output.tail
    if output.is_cut and tail:
        if "\n" not in tail:
            raise _too_long("The last line of the output")
        tail = tail[tail.index("\n") :]
    if not tail:
        raise Unreadable("The program gave no output.")
    line = tail.rpartition("\n")[2].strip()
    if line.endswith("}"):
        # An object on one line, or one whose first brace begins a line of its own.
        for text in (line, tail[tail.rfind("\n{") + 1 :]):
            try:
                if isinstance(parsed := json.loads(text), dict):
                    return parsed
            except (ValueError, RecursionError):
                continue
    elif _NUMBER.fullmatch(line):
        return {"value": line}
    raise Unreadable(
        f"The last line of the output, {checks.shown(line)}, is neither a number nor a JSON "
        "object. Use --match to pick the value out."
    )


def _too_long(what: str) -> Unreadable:
    return Unreadable(f"{what} is over {MAX_LENGTH:,} characters long.")


def _number_or_text(text: str | None) -> float | str | None:
    return _number(text) if text and _NUMBER.fullmatch(text.strip()) else text


def _number(given: Any) -> float:
    if isinstance(given, str) and (found := _NUMBER.fullmatch(given.strip())):
        exponent = found[2] or found[3]
        return float(f"{found[1]}e{exponent}" if exponent else found[0])
    if isinstance(given, int | float) and not isinstance(given, bool):
        return checks.number(given, "The value")
    raise Unreadable(f"The result has {checks.shown(given)} where a number is needed.")


def _object(given: Any, key: str) -> dict[str, Any]:
    if given is not None and not isinstance(given, dict):
        raise Unreadable(f'"{key}" must be a JSON object here, not {checks.shown(given)}.')
    return given or {}
