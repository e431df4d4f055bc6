"""What is kept of a program's corners or iterations, in bounded memory however many they are."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any

from asktell.drivers.programs import numbers
from asktell.drivers.programs.qualifiers import stated
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.constraints import Output
from asktell.state.qualified import Stated, split
from asktell.state.reading import AWAITED

SHOWN = 6
MAX_SHAPES = 200
_PAIR = re.compile(r"""["']([^"'\n]{1,200})["']\s*:[ \t]*([^,{}\n]*)""")


class Tally:
    """What the rules need of any number of readings. One that is not a finite number is a gap."""

    def __init__(self) -> None:
        self.count = self.gaps = 0
        self.least, self.most, self.total = math.inf, -math.inf, 0.0
        # The first gap that is no number at all, unlike null and nan.
        self.unreadable: Any = None
        # The least and the most as they were stated, by number, and whether any had a qualifier.
        self.ends: dict[float, Stated] = {}
        self.is_qualified = False
        self._first: list[str] = []

    def add(self, given: Any) -> None:
        try:
            reading = math.nan if given is AWAITED or numbers.is_gap(given) else stated(given)
        except (numbers.Unreadable, InvalidValue):
            reading = math.nan
            self.unreadable = given if self.unreadable is None else self.unreadable
        value, qualifier = split(reading)
        self.count += 1
        if self.count <= SHOWN:
            self._first.append(checks.shown(given if qualifier or math.isnan(value) else value))
        if math.isfinite(value):
            self.least, self.most = min(self.least, value), max(self.most, value)
            self.total += value
            ends = {value: reading} | self.ends
            self.ends = {end: ends[end] for end in (self.least, self.most)}
            self.is_qualified |= qualifier is not None
        else:
            self.gaps += 1

    @property
    def differ(self) -> bool:
        return self.least < self.most or 0 < self.gaps < self.count

    def __str__(self) -> str:
        rest = f" and {self.count - SHOWN:,} more" * (self.count > SHOWN)
        return ", ".join(self._first) + rest


class Shapes:
    """The sets of keys that the JSON objects have. They show a corner that lacks a reading."""

    def __init__(self) -> None:
        # With the start of the first such object.
        self._seen: dict[frozenset[Output], str] = {}

    def add(self, keys: Iterable[Output], text: str) -> None:
        shape = frozenset(keys)
        if shape and shape not in self._seen:
            if len(self._seen) == MAX_SHAPES:
                self._seen.popitem()
            self._seen[shape] = " ".join(text[:200].split())

    def lacking(
        self, key: Output, readings: Collection[Output], *, is_in_each: bool, may_be_total: bool
    ) -> str:
        """An object without this key that is a corner, and not a line of a log; or "".

        One is if an object with the key has all its keys. If the key `may_be_total`, given once
        for all corners, those must include a label. If it `is_in_each`, any reading will do.
        """
        holders = [shape for shape in self._seen if key in shape]
        for shape, text in self._seen.items() if holders else ():
            is_alike = any(shape < each for each in holders)
            if is_alike and may_be_total:
                is_alike = bool(shape.difference(readings))
            if key not in shape and (is_alike or (is_in_each and not shape.isdisjoint(readings))):
                return text
        return ""


class Repeated(list[Any]):
    """The values of a key that stands several times in one JSON object."""


def fields_of(text: str) -> dict[str, Any]:
    """Of a JSON object, or of what is nearly one, as when `printf` has put nan into it."""
    with suppress(ValueError, RecursionError):
        return dict(_DECODER.raw_decode(text.lstrip())[0])
    return _with_repeats([(key, _value(rest.strip())) for key, rest in _PAIR.findall(text)])


def flat(given: Any) -> list[Any]:
    return [item for each in given for item in flat(each)] if isinstance(given, list) else [given]


def _value(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return None if text in ("", "None") else text


def _with_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Repeated] = defaultdict(Repeated)
    for key, value in pairs:
        values[key].append(value)
    return {key: each if len(each) > 1 else each[0] for key, each in values.items()}


_DECODER = json.JSONDecoder(object_pairs_hook=_with_repeats)
