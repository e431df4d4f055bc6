"""The one reader of what a person types for a number, a setting, a value or a constraint.

What can be read in two ways is refused, with the cure. A message does not say where the cell is:
the caller puts that in front.
"""

import math
import re
from collections.abc import Set
from decimal import Decimal
from typing import Any, Literal, TypeAlias

from asktell.errors import InvalidValue
from asktell.files.text import folded
from asktell.problem import checks
from asktell.problem.variables import Choice, Integer, Variable

# A workbook tells numbers from text. Everywhere else a cell is text.
Cell: TypeAlias = str | Decimal
# NaN is a failure, and "skip" a candidate that will not be run.
Value: TypeAlias = float | Literal["skip"]

MAX_NOTE_LENGTH = 10_000
MAX_NUMBER_LENGTH = 400

_WORDS: dict[str, Value] = {
    **dict.fromkeys(("failed", "fail", "nan", "-nan", "inf", "+inf", "-inf"), math.nan),
    **dict.fromkeys(("infinity", "+infinity", "-infinity"), math.nan),
    "skip": "skip",
    "skipped": "skip",
}
# Not Unicode's own folding, which would make 102 of a ten with a raised two.
_TO_ASCII = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},
    **dict.fromkeys((0x2212, 0x2013), ord("-")),
    **dict.fromkeys((0xA0, 0x2009, 0x202F, 0x3000), ord(" ")),
    0x2019: ord("'"),
}
_PLAIN = re.compile(r"[-+]?(?:\d+(?P<mark>[.,])?\d*|(?P<first>[.,])\d+)(?:[eE][-+]?\d{1,3})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<gap>[ ',.])\d{3}(?:(?P=gap)\d{3})*(?P<rest>[.,]\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{2,4}|\d\d?[-. ]+[^\W\d]{3}|\d+:\d\d.*")


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def decimal_mark(cell: Cell) -> str | None:
    """The point or comma of a number that can be read in only one way."""
    text = _ascii(cell) if isinstance(cell, str) else ""
    if len(text) > MAX_NUMBER_LENGTH or _EITHER_WAY.fullmatch(text):
        return None
    if plain := _PLAIN.fullmatch(text):
        return plain["mark"] or plain["first"]
    grouped = _GROUPED.fullmatch(text)
    return grouped["rest"][0] if grouped and grouped["rest"] else None


def read_decimal(cell: Cell, marks: Set[str] = frozenset(), unit: str = "") -> Decimal:
    """A number with the digits that it was written with.

    `marks` are the decimal marks seen beside it. They decide what 1,234 and 1.234 mean.
    """
    if isinstance(cell, Decimal):
        return cell
    text = _ascii(cell.strip().removesuffix(unit))
    if len(text) > MAX_NUMBER_LENGTH:
        raise _not_a_number(cell, unit)
    if _EITHER_WAY.fullmatch(text) and ("," not in marks if "," in text else marks == {","}):
        whole, part = text[:-4], text[-3:]
        raise InvalidValue(
            f"{text} can be read in two ways. Write {whole}{part}, or {text}0 for the fraction."
        )
    if _PLAIN.fullmatch(text):
        return Decimal(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        gap, rest = grouped["gap"], grouped["rest"] or ""
        # 1.234.567 is what a spreadsheet that expects decimal commas makes of 1.234567.
        if gap not in rest and (rest or gap != "."):
            return Decimal(text.replace(gap, "").replace(",", "."))
    raise _not_a_number(cell, unit)


def read_number(cell: Cell, marks: Set[str] = frozenset(), unit: str = "") -> float:
    number = float(read_decimal(cell, marks, unit))
    if math.isinf(number):
        raise InvalidValue(f"{checks.shown(str(cell))} is too large to compute with.")
    return number


def read_whole(cell: Cell, marks: Set[str] = frozenset(), unit: str = "") -> int:
    number = read_number(cell, marks, unit)
    if not number.is_integer():
        raise InvalidValue(f"{number} is not a whole number.")
    return int(number)


def read_word(cell: Cell) -> Value | None:
    """The value that a word such as "failed" stands for, if the cell is one."""
    return _WORDS.get(folded(cell).rstrip(".!")) if isinstance(cell, str) else None


def read_value(cell: Cell, marks: Set[str] = frozenset()) -> Value:
    if (word := read_word(cell)) is not None:
        return word
    try:
        return read_number(cell, marks)
    except InvalidValue as error:
        raise InvalidValue(f"{error} A value may also be 'failed' or 'skip'.") from None


def read_measurement(cell: Cell, marks: Set[str] = frozenset()) -> float | None:
    """A constraint's reading. None if it was not measured."""
    if is_blank(cell) or isinstance(read_word(cell), float):
        return None
    return read_number(cell, marks)


def read_setting(cell: Cell, variable: Variable, marks: Set[str] = frozenset()) -> Any:
    """A variable's setting as `params` holds it, in range or not. Its unit may follow it."""
    if not isinstance(variable, Choice):
        read = read_whole if isinstance(variable, Integer) else read_number
        return read(cell, marks, variable.unit)
    matches = matching_choices(cell, variable, marks)
    if len(matches) == 1:
        return variable.choices[matches[0]]
    typed = checks.shown(str(cell).strip())
    if matches:
        options = " or ".join(checks.shown(variable.choices[at]) for at in matches)
        raise InvalidValue(f"{typed} could be {options}. Write it exactly.")
    hint = checks.suggestion(cell, variable.choices)
    raise InvalidValue(f"{typed} is not one of the choices. {hint}")


def matching_choices(cell: Cell, variable: Choice, marks: Set[str] = frozenset()) -> list[int]:
    """The indices of the choices that fit best: to the letter, loosely, or as numbers."""
    typed, texts = str(cell), [str(option) for option in variable.choices]
    if exact := [at for at, text in enumerate(texts) if text in (typed, typed.strip())]:
        return exact
    loose = {folded(typed), folded(typed.strip().removesuffix(variable.unit).rstrip("."))}
    if alike := [at for at, text in enumerate(texts) if folded(text) in loose]:
        return alike
    try:
        number = read_number(cell, marks, variable.unit)
    except InvalidValue:
        return []
    # A spreadsheet makes 7 of "007", and keeps about ten digits of a third.
    return [
        at
        for at, text in enumerate(texts)
        if "," not in text and _PLAIN.fullmatch(text) and math.isclose(float(text), number)
    ]


def read_note(cell: Cell) -> str:
    note = "" if is_blank(cell) else str(cell)
    if len(note) > MAX_NOTE_LENGTH:
        raise InvalidValue(f"A note may have at most {MAX_NOTE_LENGTH:,} characters.")
    return note


def _ascii(text: str) -> str:
    return (text if text.isascii() else text.translate(_TO_ASCII)).strip()


def _not_a_number(cell: str, unit: str) -> InvalidValue:
    text = cell.strip()
    if not text:
        return InvalidValue("A number is needed here.")
    if text.endswith("%"):
        cure = "Write it without the percent sign, in the same scale as the others."
    elif text.startswith("="):
        cure = "Have a spreadsheet compute this formula and save it, or write its result."
    elif _DATE.fullmatch(text[:30]):
        cure = "If the spreadsheet made a date of it, format the cell as a number and retype it."
    else:
        cure = f"Write one such as 12.5 or 12,5{f', in {unit}' if unit else ''}."
    return InvalidValue(f"{checks.shown(text)} is not a number. {cure}")
