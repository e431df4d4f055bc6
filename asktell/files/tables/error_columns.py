"""Columns that give a reading's error: "yield SE", or "yield SD" beside a count such as "n".

A standard deviation says how single measurements scatter. Without their number it does not say how
sure their mean is, so it is then only kept, and the person is told why.
"""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from asktell.files import units
from asktell.files.tables.layout import Column, ErrorColumns
from asktell.files.tables.likeness import words_of
from asktell.problem import checks

_KINDS = {
    "error": r"s\.?e\.?m?|std?\.? ?err(?:or)?|standard error(?: of the mean)?|±|\+/?-",
    "deviation": r"s\.?d|std?\.? ?dev(?:iation)?|std|standard deviation",
    "count": r"n|count|reps|replicates|repeats",
    "unclear": r"err(?:or)?|uncertainty|rsd|cv|ci",
}
_STATISTIC = re.compile(
    "|".join(rf"(?P<{kind}>(?<![^\W_])(?:{each})(?![^\W_]))" for kind, each in _KINDS.items()),
    re.IGNORECASE,
)
_FILLERS = {"of", "mean", "avg", "average"}


class _Statistic(NamedTuple):
    kind: str
    # The rest of the title, which names the reading. There are none in a bare "SD".
    words: frozenset[str]
    unit: str


def error_columns(
    readings: Mapping[str, tuple[str, Column]], others: Iterable[Column]
) -> tuple[dict[str, ErrorColumns], list[str]]:
    """By reading, the `others` that give its error; and remarks on those that only seem to.

    `readings` has each one's name and column.
    """
    statistics = [(column, each) for column in others if (each := _statistic(column.title))]
    found, remarks = {}, []
    for key, (name, own) in readings.items() if statistics else ():
        spellings, by_kind = (_words(name), _words(own.title)), dict[str, tuple[Column, str]]()
        # One that names the reading goes before one that only stands beside it.
        for column, (kind, words, unit) in sorted(statistics, key=lambda each: not each[1].words):
            is_beside = kind == "count" or column.at == own.at + 1
            if words in spellings if words else is_beside:
                by_kind.setdefault(kind, (column, unit))
        kind = next((each for each in ("error", "deviation", "unclear") if each in by_kind), "")
        if not kind:
            continue
        (column, unit), count = by_kind[kind], by_kind.get("count", (None,))[0]
        if kind == "unclear":
            why = f"If it is the standard error of {name}, call it '{name} SE'"
        elif unit and not units.same_unit(unit, own.unit):
            why = f"It is in {unit}, unlike {name}. Give both one unit"
        elif kind == "deviation" and count is None:
            why = (
                "Add a column 'n' with the number of measurements in each mean, or if these are "
                f"standard errors already, call it '{name} SE'"
            )
        else:
            found[key] = ErrorColumns(column, count if kind == "deviation" else None)
            continue
        remarks.append(f"Column {checks.shown(column.title)} is not used as an error. {why}.")
    return found, remarks


def may_be_error(title: str, names: Iterable[str]) -> bool:
    """Whether a column of this title could be taken for the error of one of these readings."""
    found = _statistic(title)
    if found is None or found.kind not in ("error", "deviation"):
        return False
    return not found.words or found.words in map(_words, names)


def _statistic(title: str) -> _Statistic | None:
    stem, unit = next(iter(units.splits(title)), (title[:200], ""))
    if stem == "Se" or (match := _STATISTIC.search(stem)) is None:  # That is selenium.
        return None
    rest = re.sub(r"[(\[]\s*[)\]]", "", stem[: match.start()] + stem[match.end() :]).strip(" _-,.")
    unit = unit or next((each for _, each in units.splits(rest)), "%" * ("%" in rest))
    return _Statistic(str(match.lastgroup), _words(rest), unit)


def _words(title: str) -> frozenset[str]:
    return frozenset(words_of(title)) - _FILLERS
