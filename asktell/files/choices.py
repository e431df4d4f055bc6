"""Finds the choice that a cell stands for, also after a spreadsheet has converted it."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from asktell.files.text import folded
from asktell.problem.variables import Choice

_MONTHS = (
    *("jan|ene|gen", "feb|fév", "mar|mär|mrz", "apr|avr|abr", "may|mai|mei|mag", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic"),
)
_TRUTH = {
    **dict.fromkeys(("wahr", "vrai", "verdadero", "vero", "waar"), "true"),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar"), "false"),
}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?")
_TIME = re.compile(r"(\d{1,6}):(\d{1,4})(?::(\d{1,4})(?:[.,]0+)?)? ?([ap]m)?")
_AMOUNT = re.compile(r"([$€£]?) ?(-?\d{1,15}(?:[.,]\d{1,15})?) ?([%$€£]?)")
_MAX_CONVERTED_LENGTH = 40


def as_typed(typed: str, numbers: Sequence[float], variable: Choice) -> list[int]:
    """The indices of the choices that fit best: to the letter, loosely, or as numbers."""
    texts = [str(option) for option in variable.choices]
    if exact := [at for at, text in enumerate(texts) if text in (typed, typed.strip())]:
        return exact
    loose = {folded(typed), folded(typed.strip().removesuffix(variable.unit).rstrip("."))}
    if alike := [at for at, text in enumerate(texts) if folded(text) in loose]:
        return alike
    # A spreadsheet makes 7 of "007", and keeps about ten digits of a third.
    equal = [
        at
        for at, text in enumerate(texts)
        if _NUMBER.fullmatch(text) and any(math.isclose(float(text), each) for each in numbers)
    ]
    items = _items(typed)
    return equal or [
        at
        for at, option in enumerate(variable.choices)
        if isinstance(option, tuple) and _items(texts[at]) == items
    ]


def as_converted(typed: str, variable: Choice) -> list[int]:
    """The choices that a spreadsheet turns into this cell, as 1:1 into a time."""
    if len(cell := folded(typed)) > _MAX_CONVERTED_LENGTH:
        return []
    texts = [folded(str(option)) for option in variable.choices]
    readers: tuple[Callable[[str], Any], ...] = (_seconds, _amount, lambda t: _TRUTH.get(t, t))
    for read in readers:
        if (meant := read(cell)) is not None and (
            found := [at for at, text in enumerate(texts) if read(text) == meant]
        ):
            return found
    written = [
        tuple(map(int, re.findall(r"\d+", text)))
        if re.fullmatch(r"\d{1,4}([-/.])\d{1,4}(\1\d{1,4})?", text)
        else None
        for text in texts
    ]
    for dates in _dates(cell):
        if found := [at for at, numbers in enumerate(written) if numbers in dates]:
            return found
    return []


def _items(text: str) -> list[str]:
    """Those of a tuple, however it is bracketed and spaced."""
    inner = re.sub(r"^[(\[]|,? ?[)\]]$", "", text.strip())
    return [item.strip().strip("'\"") for item in inner.split(",")]


def _seconds(text: str) -> int | None:
    if not (time := _TIME.fullmatch(text)):
        return None
    hours = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
    return 3600 * hours + 60 * int(time[2]) + int(time[3] or 0)


def _amount(text: str) -> tuple[float, str] | None:
    """A percentage, a price, or a number that an accountant's brackets make negative."""
    amount = _AMOUNT.fullmatch(re.sub(r"^\((\d+),?\)$", r"-\1", text))
    if amount is None or not (amount[1] or amount[3] or re.fullmatch(r"-\d+", amount[2])):
        return None
    return float(amount[2].replace(",", ".")), amount[1] + amount[3]


def _dates(cell: str) -> list[set[tuple[int, ...]]]:
    """The numbers that may have been typed to get this date, the likelier ones first."""
    parts = re.findall(r"\d+|[^\W\d]+", cell.removesuffix(" 00:00:00"))
    numbers = [int(part) if part.isdecimal() else _month(part) for part in parts]
    has_name = not all(map(str.isdecimal, parts))
    if None in numbers or len(parts) not in ((2, 3) if has_name else (3,)):
        return []
    first, second, *rest = (number or 0 for number in numbers)
    if not rest:
        return [{(first, second), (second, first)}]
    is_year_first = len(parts[0]) == 4
    year, one, other = (first, second, rest[0]) if is_year_first else (rest[0], first, second)

    def typed(a: int, b: int) -> set[tuple[int, ...]]:
        # Without a year it is this one; 3/50 is the first of March 1950.
        months = {(a * b, year % 100), (a * b, year)} if 1 in (a, b) else set()
        years = {year, year % 100, 2000 + year % 100}
        return {(a, b), *months, *((a, b, each) for each in years), *((y, a, b) for y in years)}

    # A date in digits keeps the order in which day and month were typed. The others do not tell.
    either = typed(one, other) | typed(other, one)
    return [either] if has_name or is_year_first else [typed(one, other), either]


def _month(word: str) -> int | None:
    return next((at for at, names in enumerate(_MONTHS, 1) if re.match(names, word)), None)
