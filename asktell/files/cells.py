"""The one reader of what a person types for a number, a setting, a value or a constraint.

What can be read in two ways is refused, with the cure. A message does not say where the cell is:
the caller puts that in front.
"""

import math
import re
from collections.abc import Iterator, Set
from contextlib import contextmanager
from decimal import Decimal
from typing import Any, Literal, TypeAlias

from asktell.errors import InvalidValue
from asktell.files import choices, qualifiers, units
from asktell.files.text import folded
from asktell.problem import checks
from asktell.problem.variables import Choice, Numeric, Variable
from asktell.state.qualified import Above, Below, Measured, Stated, stated_text

# A workbook tells numbers from text. Everywhere else a cell is text.
Cell: TypeAlias = str | Decimal
# NaN is a failure, and "skip" a candidate that will not be run.
Word: TypeAlias = float | Literal["skip"]
# None is a reading that is still to be measured.
Value: TypeAlias = Stated | Literal["skip"]

MAX_NOTE_LENGTH = 10_000
MAX_NUMBER_LENGTH = 400
# Among the decimal marks of a column, it says that the other mark is known to set off thousands.
THOUSANDS = "thousands"

_WORDS: dict[str, Word] = {
    **dict.fromkeys(("failed", "fail", "nan", "-nan", "inf", "+inf", "-inf"), math.nan),
    **dict.fromkeys(("infinity", "+infinity", "-infinity"), math.nan),
    "skip": "skip",
    "skipped": "skip",
}
_NOT_YET = (
    *("later", "awaited", "pending", "tbd", "todo", "to do"),
    *("running", "in progress", "planned", "waiting"),
)
# What an export shows in place of the value of an evaluation that was stopped early.
STOPPED = "stopped"
_POINT = frozenset(".")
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
_BEFORE_UNIT = re.compile(r"([-+\d.,' ]*\d(?:[eE][-+]?\d+)?) ?([^\d\s].*)")
_BEYOND = r"[<>≤≥].*|(below|above|under|over|less than) .*"
_NOTHING_FOUND = r"traces?|tr\.?|n\.? ?[dr]\.?|not detected|none|b\.?[dq]\.?l\.?|lo[dq]|no reaction"
# What a laboratory writes where it has no plain number, and what to write instead.
_CURES = {
    _BEYOND: "Only a reading can lie beyond a limit. Write it with that number: <0.1 or >100.",
    _NOTHING_FOUND: (
        "Where little or nothing was found, write the detection limit, as in <0.1, or the number "
        "to count, such as 0. Where nothing was measured, leave the cell empty."
    ),
    r"pass(ed)?": "Write yes or no: 'fail' would say that the run itself went wrong.",
    r"#?n/?a|n\.a\.|-+|\?": "Where nothing was measured, leave the cell empty.",
    r".*\d.*(±|\+/?-).*|[\d.,]+ ?\(\d+\)": (
        "Only a reading can have an error. Write it with its standard error, as in 88 ± 0.5."
    ),
    r"(~|≈|ca\.?|about|approx\.?) ?\d.*|\d[\d.,]* ?(-|to) ?\d[\d.,]*": (
        "Write the one number to count, and put the remark in the note."
    ),
}


class NotANumber(InvalidValue):
    """Its cure stands apart, so that a list of bad cells can give each cure once."""

    def __init__(self, fault: str, cure: str = "") -> None:
        super().__init__(f"{fault} {cure}".strip())
        self.fault, self.cure = fault, cure


class Quantity(Decimal):
    """A workbook's number, with the unit that its format shows behind it."""

    unit: str


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def is_open(cell: Cell) -> bool:
    """Whether it is empty, or says that the reading is still to come or was not waited for."""
    return is_blank(cell) or folded(str(cell)).rstrip(".!") in (*_NOT_YET, STOPPED)


def is_stopped(cell: Cell) -> bool:
    return folded(str(cell)).rstrip(".!") == STOPPED


def is_unmeasured(cell: Cell) -> bool:
    return is_open(cell) or isinstance(read_word(cell), float)


def is_finding(cell: Cell) -> bool:
    """Whether it is what a laboratory writes in place of a number, such as "trace" or "yes"."""
    text = folded(str(cell)[:40])
    # One letter does not count, since N is a unit.
    is_verdict = len(text) > 1 and qualifiers.verdict(text, is_test=True) is not None
    return is_verdict or any(re.fullmatch(each, text) for each in (_BEYOND, _NOTHING_FOUND))


def numbers_in(cell: Cell) -> tuple[Cell, ...]:
    """A reading's number and its error, or a limit's number. Any other cell is one itself."""
    return (cell,) if (parts := qualifiers.parts(cell)) is None else parts.numbers


def decimal_mark(cell: Cell, unit: str = "") -> str | None:
    """The point or comma of a number that can be read in only one way."""
    text = _digits(cell, unit) if isinstance(cell, str) else ""
    if len(text) > MAX_NUMBER_LENGTH or _EITHER_WAY.fullmatch(text):
        return None
    if plain := _PLAIN.fullmatch(text):
        return plain["mark"] or plain["first"]
    grouped = _GROUPED.fullmatch(text)
    return grouped["rest"][0] if grouped and grouped["rest"] else None


def two_readings(cell: Cell, unit: str = "") -> tuple[Decimal, Decimal] | None:
    """A number such as 1.250 or 1,250 as a fraction, and as thousands."""
    if not (isinstance(cell, str) and _EITHER_WAY.fullmatch(text := _digits(cell, unit))):
        return None
    fraction = Decimal(text.replace(",", "."))
    return fraction, fraction.scaleb(3)


def read_decimal(cell: Cell, marks: Set[str] = _POINT, unit: str = "") -> Decimal:
    """A number with the digits that it was written with.

    `marks` are known to be decimal marks where it stands. They decide what 1,234 and 1.234 mean.
    """
    if isinstance(cell, Quantity) and unit and not units.same_unit(cell.unit, unit):
        raise NotANumber(f"Its format shows {cell} {cell.unit}.", f"Write the number in {unit}.")
    if isinstance(cell, Decimal):
        return cell
    text = _digits(cell, unit)
    if len(text) > MAX_NUMBER_LENGTH:
        raise _not_a_number(cell, unit)
    if _EITHER_WAY.fullmatch(text) and text[-4] not in marks:
        if THOUSANDS not in marks:
            raise _either_way(text)
        return Decimal(text[:-4] + text[-3:])
    if _PLAIN.fullmatch(text):
        return Decimal(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        gap, rest = grouped["gap"], grouped["rest"] or ""
        # 1.234.567 is what a spreadsheet that expects decimal commas makes of 1.234567.
        if gap not in rest and (rest or gap != "."):
            return Decimal(text.replace(gap, "").replace(",", "."))
    raise _not_a_number(cell, unit)


def read_in_range(cell: Cell, variable: Numeric, marks: Set[str], unit: str) -> Decimal:
    """Like `read_decimal`, but the variable may leave 1.250 only one possible reading."""
    if both := two_readings(cell, unit):
        (fraction, thousands), text = both, _digits(str(cell), unit)
        can_be_fraction = not variable.is_whole or fraction % 1 == 0
        fraction_fits = can_be_fraction and variable.low <= float(fraction) <= variable.high
        if variable.low <= thousands <= variable.high:
            if not fraction_fits and can_be_fraction and text[-4] in marks:
                raise _either_way(text)
            if not fraction_fits:
                return thousands
        elif fraction_fits:
            return fraction
    return read_decimal(cell, marks, unit)


def finite(number: Decimal) -> float:
    if math.isinf(float(number)):
        raise InvalidValue(f"{number:.3g} is too large to compute with.")
    return float(number)


def whole(number: float) -> int:
    if not number.is_integer():
        raise InvalidValue(f"{number} is not a whole number.")
    return int(number)


def read_number(cell: Cell, marks: Set[str] = _POINT, unit: str = "") -> float:
    return finite(read_decimal(cell, marks, unit))


def read_whole(cell: Cell, marks: Set[str] = _POINT) -> int:
    return whole(read_number(cell, marks))


def read_word(cell: Cell) -> Word | None:
    """The value that a word such as "failed" stands for, if the cell is one."""
    return _WORDS.get(folded(cell).rstrip(".!")) if isinstance(cell, str) else None


def read_stated(cell: Cell, marks: Set[str] = _POINT, unit: str = "") -> Stated:
    """A reading: a number, one with its standard error, a limit, or yes or no."""
    if (verdict := qualifiers.verdict(cell)) is not None:
        return verdict
    if (parts := qualifiers.parts(cell)) is None:
        return read_number(cell, marks, unit)
    marks = marks_in(cell, unit) or marks
    return parts.make(*(read_number(each, marks, unit) for each in parts.numbers))


def marks_in(cell: Cell, unit: str) -> set[str]:
    """In 1,250 ± 0,02 the error shows what the comma means."""
    return {mark for each in numbers_in(cell) if (mark := decimal_mark(each, unit))}


def reading_cell(reading: Stated) -> Any:
    """What a sheet shows of a reading. It reads back exactly, among any other numbers."""

    def exact(number: float) -> str:
        text = repr(number).removesuffix(".0")
        return text + "0" * bool(_EITHER_WAY.fullmatch(text))

    if isinstance(reading, Measured):
        return f"{exact(reading.value)} ± {exact(reading.stderr)}"
    if isinstance(reading, Below | Above):
        return ("<" if isinstance(reading, Below) else ">") + exact(reading.limit)
    return stated_text(reading) if isinstance(reading, bool) else reading


def read_value(cell: Cell, unit: str = "") -> Value:
    """An objective's reading. None if it is blank, or a word such as "later"."""
    if is_open(cell) and not is_stopped(cell):
        return None
    word = read_word(cell)
    with as_value():
        return read_stated(cell, unit=unit) if word is None else word


@contextmanager
def as_value() -> Iterator[None]:
    """Adds to a complaint about a number what else a value may be."""
    try:
        yield
    except NotANumber as error:
        cure = f"{error.cure} A value may also be 'failed' or 'skip'."
        raise NotANumber(error.fault, cure.strip()) from None


def read_measurement(cell: Cell, unit: str = "") -> Stated:
    """A further reading. None if it was not measured."""
    return None if is_unmeasured(cell) else read_stated(cell, unit=unit)


def read_constraint(cell: Cell, unit: str = "", *, is_test: bool = False) -> Stated:
    """None if it is still to be measured, and NaN if it could not be. A test may pass or fail."""
    if (verdict := qualifiers.verdict(cell, is_test=is_test)) is not None:
        return verdict
    return math.nan if isinstance(read_word(cell), float) else read_measurement(cell, unit)


def is_nan(reading: object) -> bool:
    return isinstance(reading, float) and math.isnan(reading)


def read_setting(cell: Cell, variable: Variable) -> Any:
    """A variable's setting as `params` holds it, in range or not. Its unit may follow it."""
    if isinstance(variable, Choice):
        return the_choice(cell, variable, matching_choices(cell, variable))
    return as_setting(finite(read_in_range(cell, variable, _POINT, variable.unit)), variable)


def as_setting(number: float, variable: Numeric) -> float:
    """A level stays as the problem wrote it: 105, and not 105.0."""
    if variable.is_whole:
        return whole(number)
    return next((level for level in variable.listed if level == number), number)


def matching_choices(cell: Cell, variable: Choice, marks: Set[str] = _POINT) -> list[int]:
    try:
        numbers = [read_number(cell, marks, variable.unit)]
    except InvalidValue:
        numbers = list(map(float, two_readings(cell, variable.unit) or ()))
    return choices.as_typed(str(cell), numbers, variable)


def the_choice(cell: Cell, variable: Choice, matches: list[int]) -> Any:
    if len(matches) == 1:
        return variable.choices[matches[0]]
    typed = checks.shown(str(cell).strip())
    if matches:
        options = " or ".join(checks.shown(variable.choices[at]) for at in matches)
        raise InvalidValue(f"{typed} could be {options}. Write it exactly.")
    hint = checks.suggestion(cell, variable.choices)
    raise InvalidValue(f"{typed} is not one of the choices. {hint}")


def coordinate(cell: Cell, variable: Variable | None, unit: str) -> float | None:
    """A number, or a choice's index. None for a cell that is neither."""
    if isinstance(variable, Choice):
        return next(iter(matching_choices(cell, variable)), None)
    try:
        return read_number(cell, {".", ","}, unit or getattr(variable, "unit", "") or "%")
    except InvalidValue:
        return None


def read_note(cell: Cell) -> str:
    note = "" if is_blank(cell) else str(cell)
    if len(note) > MAX_NOTE_LENGTH:
        raise InvalidValue(f"A note may have at most {MAX_NOTE_LENGTH:,} characters.")
    return note


def _digits(cell: str, unit: str) -> str:
    """The cell in ASCII, and without the unit if that follows."""
    text = (cell if cell.isascii() else cell.translate(_TO_ASCII)).strip()
    if not unit or len(text) > MAX_NUMBER_LENGTH:
        return text
    if text.endswith(f" {unit}"):  # A unit such as 1/s begins with a digit.
        return text.removesuffix(unit).strip()
    parts = _BEFORE_UNIT.fullmatch(text)
    return parts[1] if parts and units.same_unit(parts[2], unit) else text


def _either_way(text: str) -> NotANumber:
    return NotANumber(
        f"{text} can be read in two ways. "
        f"Write {text[:-4]}{text[-3:]}, or {text}0 for the fraction."
    )


def _not_a_number(cell: str, unit: str) -> NotANumber:
    text = cell.strip()
    if not text:
        return NotANumber("A number is needed here.")
    short = folded(_digits(text[:40], ""))
    if known := [cure for pattern, cure in _CURES.items() if re.fullmatch(pattern, short)]:
        cure = known[0]
    elif text.endswith("%") and not unit:
        cure = (
            "Write it without the percent sign, in the same scale as the others. "
            "In a sheet, (%) behind the column's name allows the sign."
        )
    elif text.startswith("="):
        cure = "Have a spreadsheet compute this formula and save it, or write its result."
    elif _DATE.fullmatch(text[:30]):
        cure = "If the spreadsheet made a date of it, format the cell as a number and retype it."
    else:
        cure = f"Write one such as 12.5 or 12,5{f', in {unit}' if unit else ''}."
    return NotANumber(f"{checks.shown(text)} is not a number.", cure)
