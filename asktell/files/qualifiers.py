"""The spellings of a reading that is more than a number: 88 ± 0.5, <0.1, >100, yes and no.

This module only takes such a text apart. `cells` reads the numbers in it.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from asktell.files.text import folded
from asktell.state.qualified import Above, Below, Measured, Stated

_MAX_LENGTH = 1_000
_LIMIT = re.compile(r"(?P<sign><=?|>=?|[≤≥≦≧⩽⩾\uff1c\uff1e])\s*(?P<limit>[-+\u2212.,]*\d.*)")
_PLUS_MINUS = re.compile(r"±|\+ ?/? ?[-\u2212]")
_BRACKETED = re.compile(r"\((?P<inner>[^()]*)\)(?P<unit>[^\d()][^()]*)?")
# A spreadsheet saves TRUE and FALSE in its own language.
_VERDICTS = {
    **dict.fromkeys(("yes", "y", "true", "wahr", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("no", "n", "false", "falsch", "faux", "falso", "onwaar"), False),
}
# "fail" also says that a run went wrong, so these count only where a test is known to be meant.
_OF_A_TEST = {"pass": True, "fail": False}


class CellParts(NamedTuple):
    """The numbers of a reading as they were written, and what makes the reading of them."""

    numbers: tuple[str, ...]
    make: Callable[..., Stated]


def parts(cell: object) -> CellParts | None:
    """Of a number with its error, or of a limit. None for any other cell."""
    if not isinstance(cell, str) or len(text := cell.strip()) > _MAX_LENGTH:
        return None
    if limit := _LIMIT.fullmatch(text):
        return CellParts((limit["limit"],), Below if limit["sign"][0] in "<≤≦⩽\uff1c" else Above)
    if len(_PLUS_MINUS.findall(text)) != 1:
        return None
    if bracketed := _BRACKETED.fullmatch(text):
        text = bracketed["inner"] + (bracketed["unit"] or "")
    numbers = tuple(each.strip() for each in _PLUS_MINUS.split(text))
    is_pair = len(numbers) == 2 and all(re.match(r"[-+\u2212.,]*\d", each) for each in numbers)
    return CellParts(numbers, Measured) if is_pair else None


def has_error(cell: object) -> bool:
    return (found := parts(cell)) is not None and found.make is Measured


def verdict(cell: object, *, is_test: bool = False) -> bool | None:
    """Yes or no, if the cell says one. With `is_test`, pass and fail do too."""
    word = folded(cell[:20]).rstrip(".!") if isinstance(cell, str) else ""
    return _VERDICTS.get(word, _OF_A_TEST.get(word) if is_test else None)


def is_pass(cell: object) -> bool:
    """Whether it says "pass", which shows that "fail" in the same column means no."""
    return verdict(cell) is None and verdict(cell, is_test=True) is True
