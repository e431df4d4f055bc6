"""The numbers that say which options of a `Choice` are alike, and the features made of them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidValue
from asktell.problem import checks, choices, tables

MAX_COLUMNS = 5_000
MAX_ROWS = 100_000
MAX_CELLS = 2_000_000
# A column that varies by less than this share of its size differs by rounding alone.
MIN_SPREAD = 1e-9
# A column that is correlated more than this with an earlier one is dropped as redundant.
MAX_CORRELATION = 0.95
# How tables mark a number that is not known, in lower case.
GAP = re.compile(r"|[-\u2013\u2014?]+|#?n[/.]?[ad]\.?|<na>|nan|none|null|missing|unknown|#\w+[!?]")


@dataclass(frozen=True)
class Descriptors:
    """The columns that hold numbers, with a row for each choice in its order. A gap is None."""

    choices: tuple[Any, ...]
    columns: tuple[str, ...]
    rows: tuple[tuple[float | None, ...], ...] = field(repr=False)

    @cached_property
    def features(self) -> Array:
        """The principal component scores (choices, rank) of the standardized columns.

        A gap counts as its column's mean, and constant or redundant columns are dropped first. The
        scores are scaled so that two different choices are 1 apart in the root mean square.
        """
        table = np.array(self.rows, dtype=np.float64)
        table /= np.nanmax(np.abs(table), axis=0).clip(1e-300)
        table = np.nan_to_num(table - np.nanmean(table, axis=0))
        table = table[:, np.ptp(table, axis=0) > MIN_SPREAD]
        columns = (table / np.linalg.norm(table, axis=0)).T
        count = 0
        for column in columns.copy():
            if np.abs(columns[:count] @ column).max(initial=0) <= MAX_CORRELATION:
                columns[count] = column
                count += 1
        if not count:
            return np.zeros((len(table), 1))
        U, singular_values, _ = np.linalg.svd(columns[:count].T, full_matrices=False)
        scores: Array = (U * singular_values)[:, singular_values > MIN_SPREAD * singular_values[0]]
        return scores * math.sqrt((len(table) - 1) / (2 * count))


def checked(table: Any, options: tuple[Any, ...], name: str) -> Descriptors:
    """The rows of a user's table in the order of `options`, without columns that hold no number."""
    if isinstance(table, Descriptors):
        if repr(table.choices) == repr(options):
            return table
        labels: Sequence[Any] = table.choices
        columns = dict(zip(table.columns, zip(*table.rows, strict=True), strict=True))
    else:
        labels, columns = _labelled(table, options, name)
    if len(columns) > MAX_COLUMNS:
        raise InvalidValue(f"{name!r} may have at most {MAX_COLUMNS:,} descriptors. Drop some.")
    index = choices.Index(options, name)
    places = [_position(index, label) for label in labels]
    own = [row for row, at in enumerate(places) if at is not None]
    columns = {
        title: cells
        for title, cells in columns.items()
        if _holds_numbers(cells, own, labels, title, name)
    }
    rows: dict[int | None, list[float | None]] = {}
    for row in own:
        numbers = [_number(column[row]) for column in columns.values()]
        if rows.setdefault(places[row], numbers) != numbers:
            raise InvalidValue(
                f"The descriptors of {name!r} have two different rows for "
                f"{checks.shown(labels[row])}. Keep one."
            )
    for at, option in enumerate(options):
        if all(number is None for number in rows.get(at, ())):
            others = [label for label in labels if _position(index, label) is None]
            hint = f" {checks.suggestion(option, others[:1000])}" * (at not in rows and any(others))
            raise InvalidValue(
                f"The choice {checks.shown(option)} of {name!r} has no descriptors. "
                f"Give it a row of numbers in the table, or drop it.{hint}"
            )
    by_column = zip(columns, zip(*(rows[at] for at in range(len(rows))), strict=True), strict=True)
    kept = [(str(title), cells) for title, cells in by_column if set(cells) != {None}]
    if len(options) > 1 and all(len(set(cells) - {None}) < 2 for _, cells in kept):
        raise InvalidValue(
            f"The descriptors of {name!r} are the same for all its choices. "
            "Add a column of numbers that differ, or leave the descriptors out."
        )
    titles, cells = zip(*kept, strict=True)
    return Descriptors(options, titles, tuple(zip(*cells, strict=True)))


def _holds_numbers(
    cells: Sequence[Any], rows: Sequence[int], labels: Sequence[Any], title: Any, name: str
) -> bool:
    """A column of text does not. Text among numbers is a typing error, and must not be a gap."""
    numbers = [cells[row] for row in rows if _number(cells[row]) is not None]
    odd = [row for row in rows if _number(cells[row]) is None and not _is_gap(cells[row])]
    if odd and (len(numbers) >= len(odd) or not all(isinstance(each, str) for each in numbers)):
        raise InvalidValue(
            f"In the descriptors of {name!r}, {checks.shown(labels[odd[0]])} has "
            f"{checks.shown(cells[odd[0]])} for {checks.shown(title)}, which is not a finite "
            "number. Correct it, write None for a gap, or drop the column."
        )
    return not odd


def _is_gap(cell: Any) -> bool:
    if isinstance(cell, str):
        return GAP.fullmatch(cell.strip().lower()) is not None
    return cell is None or cell is np.ma.masked or checks.is_missing(cell)


def _labelled(
    table: Any, options: tuple[Any, ...], name: str
) -> tuple[Sequence[Any], dict[Any, Any]]:
    """The label of each row, and the other columns by title.

    The labels are a dict's keys, a frame's index or the column that names the most choices. A table
    with none, and with a row for each choice, is taken to be in their order.
    """
    what, index = f"The table of descriptors of {name!r}", choices.Index(options, name)

    def count_named(labels: Any) -> int:
        return len({_position(index, label) for label in labels} - {None})

    if isinstance(table, Mapping):
        tables.check_size(len(table), 1, what, MAX_ROWS, MAX_CELLS)
        if count_named(table) or not all(map(checks.is_list, table.values())):
            rows = [_by_column(row) for row in table.values()]
            if not count_named(table) and any(
                map(count_named, rows)
            ):  # As `DataFrame.to_dict` gives it.
                labels = list(dict.fromkeys(label for row in rows for label in row))
                tables.check_size(len(labels), len(rows), what, MAX_ROWS, MAX_CELLS)
                pairs = zip(table, rows, strict=True)
                return labels, {title: list(map(row.get, labels)) for title, row in pairs}
            if len({len(row) for row in table.values() if isinstance(row, list | tuple)}) > 1:
                raise InvalidValue(f"{what} has rows of different lengths. Write None for a gap.")
            return list(table), tables.columns_of(rows, what, MAX_ROWS, MAX_CELLS)
    elif checks.is_list(table) and not tables.is_frame(table) and len(table) == len(options):
        table = [_by_column(row) for row in table]
    columns = tables.columns_of(table, what, MAX_ROWS, MAX_CELLS)
    count = len(next(iter(columns.values()), ()))
    labels = list(getattr(table, "index", ())) if tables.is_frame(table) else []
    labels = [] if labels == list(range(count)) else labels
    texts = [
        title
        for title, cells in columns.items()
        if any(isinstance(cell, str) and cell and _number(cell) is None for cell in cells)
    ]
    # Numbers can match by chance, so only the first column may name the choices by number.
    titles = [*list(columns)[:1], *texts]
    best = max(titles, key=lambda title: count_named(columns[title]), default=None)
    if best is not None and count_named(columns[best]) > count_named(labels):
        return columns.pop(best), columns
    # A typing error among numbers does not make names of them.
    texts = [t for t in texts if 2 * sum(_number(cell) is None for cell in columns[t]) > count]
    if not labels and not texts and count == len(options):
        return options, columns
    return labels or (columns[texts[0]] if texts else []), columns


def _by_column(row: Any) -> Mapping[Any, Any]:
    cells = row if checks.is_list(row) else [row]
    return checks.by_name(row) or {str(at): cell for at, cell in enumerate(cells, 1)}


def _position(index: choices.Index, label: Any) -> int | None:
    at = index.find(label)
    return index.find(label.strip()) if at is None and isinstance(label, str) else at


def _number(cell: Any) -> float | None:
    try:
        number = float(cell)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None
