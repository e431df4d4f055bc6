"""Numbers as programs print them: one, or the residuals of a fit."""

import math
import re
from typing import Any

from asktell.arrays import Array
from asktell.problem import checks
from asktell.state.residuals import masked_at

# Fortran writes D for a double, and drops the letter to make room for a third exponent digit.
NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eEdDqQ]([+-]?\d+)|([+-]\d{3}))?|[+-]?(?:nan|inf|infinity)",
    re.ASCII | re.IGNORECASE,
)
# In place of a residual: Fortran's overflow, R's gap, and NaN as Windows spells it.
_NOT_FINITE = re.compile(r"\*{1,30}|NA|[+-]?nan\(\w*\)|[+-]?1\.#\w+", re.ASCII)


class Unreadable(Exception):
    """The output holds no result. The message says why."""


class NoResult(Unreadable):
    """It holds nothing that is meant as a result, and so not a bad one either."""


def number(given: Any) -> float:
    if isinstance(given, str) and (found := NUMBER.fullmatch(given.strip())):
        exponent = found[2] or found[3]
        return float(f"{found[1]}e{exponent}" if exponent else found[0])
    if isinstance(given, int | float) and not isinstance(given, bool):
        return checks.number(given, "The value")
    raise Unreadable(f"The result has {checks.shown(given)} where a number is needed.")


def number_or_text(text: str | None) -> float | str | None:
    return number(text) if text and NUMBER.fullmatch(text.strip()) else text


def residuals(given: list[Any]) -> list[float] | Array:
    """From a JSON array, which may have rows, or from cells of text."""
    flat = [each for row in given for each in (row if isinstance(row, list) else [row])]
    numbers = [math.nan if is_gap(each) or _is_masked(each) else number(each) for each in flat]
    masked = [at for at, each in enumerate(numbers) if not math.isfinite(each)]
    for at in masked:
        if not _is_masked(flat[at]):
            raise Unreadable(f"Residual {at + 1:,} of {len(flat):,} was {flat[at]}.")
    return masked_at(numbers, masked) if masked else numbers


def cells(line: str) -> list[str]:
    """One kind of separator to a line, so that `1,5 2,5` is not taken for four numbers."""
    separator = next((each for each in ";," if each in line), None)
    return [cell.strip() for cell in line.strip().removesuffix(separator or "").split(separator)]


def last_numbers(text: str, *, is_cut: bool) -> list[str]:
    """The row or the column of numbers that ends the text. Empty if it ends in something else."""
    rows: list[list[str]] = []
    for line in reversed(text.split("\n")):
        row = cells(line)
        if not all(NUMBER.fullmatch(cell) or is_gap(cell) or _is_masked(cell) for cell in row):
            break
        if row:
            rows.append(row)
    else:
        if is_cut:
            raise Unreadable("The output ends in more numbers than a result may have.")
    if len(rows) > 1 and any(len(row) > 1 for row in rows):
        raise Unreadable(
            "The output ends in a table of numbers. Print the residuals in one row or one column, "
            r"or pick them out as with --match '(\S+)$'."
        )
    return [cell for row in reversed(rows) for cell in row]


def is_gap(given: Any) -> bool:
    return given is None or (isinstance(given, str) and bool(_NOT_FINITE.fullmatch(given)))


def _is_masked(given: Any) -> bool:
    return given is None or (isinstance(given, str) and given.lower() == "masked")
