"""Finds the rows that sum up or bound the others, such as "Average", so that none becomes a result.

The word alone does not tell, since "max" and "mean" are also settings. A row is passed over only if
its numbers are that statistic. One that is called so and has other numbers is refused.
"""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cache

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.cells import Cell, is_blank
from asktell.files.formats.grid import cell_at
from asktell.files.tables.table import Table
from asktell.files.text import folded
from asktell.problem import checks
from asktell.problem.settings import Settings
from asktell.problem.variables import Choice

_STATISTICS: dict[str, Callable[[list[float]], list[float]]] = {
    r"(?:sub-?)?totals?|sum|summe|gesamt": lambda x: [math.fsum(x)],
    r"mean|average|avg|mittelwert|moyenne|promedio": lambda x: [statistics.fmean(x)],
    r"median": lambda x: [statistics.median(x)],
    r"s\.?d|std|st(?:d|andard)?\.? ?dev(?:iation)?": lambda x: _spreads(x, 1),
    r"se|sem|st(?:d|andard)\.? ?err(?:or)?": lambda x: _spreads(x, len(x) ** -0.5),
    r"%? ?(?:rsd|cv)": lambda x: _spreads(x, 100 / (statistics.fmean(x) or 1)),
    r"var(?:iance)?": lambda x: [each**2 for each in _spreads(x, 1)],
    r"min(?:imum)?|lowest|lower (?:bound|limit)": lambda x: [min(x)],
    r"max(?:imum)?|highest|upper (?:bound|limit)": lambda x: [max(x)],
    r"range": lambda x: [max(x) - min(x)],
    r"n|count": lambda x: [len(x)],
}
_WORD = re.compile(
    rf"(?:grand |overall |column )?(?:{'|'.join(f'({each})' for each in _STATISTICS)})"
    r"\.?(?: ?\(.*\)| of .*| value)? ?[:=]?"
)
# These label a summary in any column. The others do only at the start of a row: "min" is a unit.
_SURE = re.compile(r"total|sum|mean|average|avg|median|stdev")
_NUMBER = re.compile(r"\s*[-+]?\d{0,30}[.,]?\d{1,30}(?:[eE][-+]?\d\d?)?")


def drop_summaries(table: Table, settings: Settings | None = None) -> None:
    """Without `settings`, a word that recurs in its column is taken for one of its choices."""
    found = _labelled(table, settings)
    labelled = {place for places in found.values() for place in places}
    plain = tuple(place for place in range(len(table.rows)) if place not in labelled)
    block_above, start = dict[int, range](), 0
    for place in sorted(labelled):
        block_above[place] = block_above.get(place - 1) or range(start, place)
        start = place + 1

    @cache
    def expected(word: str, at: int, block: range | None) -> tuple[list[float], bool]:
        """What the cell may hold, and whether the column varies. If not, it may be repeated."""
        column = (_number(cell_at(table.rows[place][1], at)) for place in block or plain)
        numbers = [float(each) for each in column if each is not None]
        if len(numbers) < 2 or not (match := _WORD.fullmatch(word)):
            return [], False
        statistic = list(_STATISTICS.values())[(match.lastindex or 1) - 1]
        varies = len(set(numbers)) > 1
        return statistic(numbers) + numbers[:1] * (not varies), varies

    def is_borne_out(word: str, place: int) -> bool:
        numbers = list(enumerate(map(_number, table.rows[place][1])))
        for block in (None, block_above[place]):
            sides = [(n, *expected(word, at, block)) for at, n in numbers if n is not None]
            if all(_is_among(n, exact) for n, exact, _ in sides) and any(v for *_, v in sides):
                return True
        return False

    dropped, doubtful, with_choices = set[int](), list[tuple[int, int]](), set[int]()
    for (at, word), places in found.items():
        others = [place for place in places if not is_borne_out(word, place)]
        if 2 * len(others) <= len(places):
            dropped.update(set(places) - set(others))
            doubtful += [(place, at) for place in others]
        elif settings is None and (len(places) > 1 or not plain):
            with_choices.add(at)
        elif _SURE.search(word) or (len(places) == 1 and word != "n"):  # Or nitrogen.
            doubtful += [
                (place, at)
                for place in places
                if _SURE.fullmatch(word) or _is_first(table.rows[place][1], at)
            ]
    for place, at in sorted(doubtful):
        number, row = table.rows[place]
        if not (at in with_choices or place in dropped or _is_unfilled(table, row, settings)):
            raise InvalidValue(
                f"Row {number} is a {checks.shown(str(row[at]).strip())}, which seems to sum up or "
                "bound the other rows. Delete it, or if it was really run, give it another name."
            )
    if numbers := [table.rows[place][0] for place in sorted(dropped)]:
        shown = ", ".join(map(str, numbers[:20])) + " and more" * (len(numbers) > 20)
        table.remarks.append(f"Rows that sum up the others are passed over: {shown}.")
        table.rows = [row for place, row in enumerate(table.rows) if place not in dropped]


def _is_unfilled(table: Table, row: Sequence[Cell], settings: Settings | None) -> bool:
    """Whether the row would record nothing anyway."""
    used = table.layout.used
    if settings is None:
        return "value" in used and cells.is_open(table.cell(row, "value"))
    readings = used.keys() - {"id", "note", "study", *settings.space.names}
    return not settings.goal.judged and all(cells.is_open(table.cell(row, n)) for n in readings)


def _labelled(table: Table, settings: Settings | None) -> dict[tuple[int, str], list[int]]:
    """By column and word, the places of the rows that have numbers and are no candidate's.

    "Se" is selenium, and an "n" within a row says no.
    """
    used = table.layout.used
    variables = settings.space.variables if settings else {}
    choices = {used[n].at: v for n, v in variables.items() if n in used and isinstance(v, Choice)}
    notes = {column.at for name, column in used.items() if folded(name) in ("note", "notes")}
    texts = {cell for _, row in table.rows for cell in row if isinstance(cell, str)}
    names = {folded(text): None for text in texts if len(text) < 80 and not _is_digits(text)}
    # A spreadsheet's subtotals are called "XPhos Average".
    words = {name: name for name in names if _WORD.fullmatch(name)} | {
        name: word
        for name in names
        for group, _, word in [name.rpartition(" ")]
        if group in names and group and _SURE.fullmatch(word)
    }
    word_of = {text: words[folded(text)] for text in texts if words and folded(text) in words}
    found = defaultdict(list)
    for place, (_, row) in enumerate(table.rows if word_of else ()):
        if settings and _number(table.cell(row, "id")) is not None:
            continue
        for at, cell in enumerate(row):
            if not isinstance(cell, str) or cell == "Se" or cell not in word_of:
                continue
            if (at in notes or word_of[cell] == "n") and not _is_first(row, at):
                continue
            is_choice = at in choices and cells.matching_choices(cell, choices[at])
            if not is_choice and any(_number(each) is not None for each in row):
                found[at, word_of[cell]].append(place)
    return found


def _is_first(row: Sequence[Cell], at: int) -> bool:
    return all(map(is_blank, row[:at]))


def _is_digits(text: str) -> bool:
    return text[-1:].isdigit() and text[:1].isdigit()


def _number(cell: Cell) -> Decimal | None:
    """The number that the cell begins with, whatever unit follows."""
    match = _NUMBER.match(str(cell))
    return Decimal(match[0].replace(",", ".").strip()) if match else None


def _is_among(number: Decimal, exact: Sequence[float]) -> bool:
    rounding = 0.501 * 10.0 ** int(number.as_tuple().exponent)
    return any(math.isclose(number, each, abs_tol=rounding) for each in exact)


def _spreads(numbers: list[float], factor: float) -> list[float]:
    return [factor * statistics.stdev(numbers), factor * statistics.pstdev(numbers)]
