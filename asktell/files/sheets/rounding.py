"""Tells a number that a spreadsheet rounded from one that a person changed.

A spreadsheet rounds a whole column in one way, and a person changes one cell. So 50 for 49.73 is a
change if the other cells still have their decimals, and a rounding if they lost them too.
"""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from asktell.problem.variables import Choice, Variable

# A setting that shares these leading digits with its suggestion is that suggestion, rounded.
SURELY_ROUNDED_DIGITS = 5
# A person who read a number this far from the suggestion has also used it.
MAX_ROUNDING_SHARE = 0.05
# Excel cuts a number off after 15 digits.
_SLACK = 1e-13


class Rounding:
    """How one column is rounded, judged from its cells and the numbers that were put into them."""

    def __init__(
        self, pairs: Iterable[tuple[Decimal, float]] = (), variable: Variable | None = None
    ) -> None:
        self._variable = None if isinstance(variable, Choice) else variable
        kept = [(cell, exact) for cell, exact in pairs if _within(cell, exact, _place(cell))]
        self._finest_place = min((_place(cell) for cell, _ in kept), default=None)
        self._most_digits = max((_digits(cell) for cell, _ in kept), default=0)
        # Several rounded cells show that the whole column is rounded.
        self._is_habit = sum(not is_exact(cell, exact) for cell, exact in kept) > 1

    def explains(self, cell: Decimal, exact: float) -> bool:
        """Whether the cell is `exact`, as it stands or rounded."""
        if is_intact(cell, exact):
            return True
        place, digits = _place(cell), _digits(cell)
        if not (self._is_habit or place <= -2 or (place < 0 and digits >= 3)):
            return False
        if self._is_meant(cell, exact):
            return False
        if self._finest_place is not None:
            # The column has a fixed number either of decimals or of digits.
            by_digits = Decimal(exact).adjusted() - self._most_digits + 1
            place = min(place, max(self._finest_place, by_digits))
        return _within(cell, exact, place)

    def _is_meant(self, cell: Decimal, exact: float) -> bool:
        """Whether the cell is better taken as it stands, though a rounding could have made it."""
        variable, number = self._variable, float(cell)
        is_in_range = variable is not None and variable.low <= number <= variable.high
        is_far = abs(number - exact) > MAX_ROUNDING_SHARE * abs(exact)
        if variable is not None and number in variable.listed:
            return is_far or not self._is_habit
        if variable is not None and variable.step is not None and is_in_range:
            first = next(each for each in (variable.low, variable.high, 0) if math.isfinite(each))
            steps = (number - first) / variable.step
            if abs(steps - round(steps)) < 1e-6:
                return is_far or not self._is_habit
        return is_far and not self._is_habit and (is_in_range or number != 0)


def is_shortened(cell: object, exact: float) -> bool:
    """Spreadsheets show 4.8276e-05 from a CSV file as 4.83E-05, whatever its neighbours are."""
    text = str(cell).strip().replace(",", ".") if isinstance(cell, str) else ""
    is_scientific = re.fullmatch(r"-?\d\.\d\dE[-+]\d{2,3}", text) and "e" in repr(exact)
    return bool(is_scientific) and _within(Decimal(text), exact, _place(Decimal(text)))


def is_exact(cell: Decimal, exact: float) -> bool:
    return abs(float(cell) - exact) <= _SLACK * abs(exact)


def is_intact(cell: Decimal, exact: float) -> bool:
    """Whether the cell is `exact` but for digits that do not matter."""
    has_enough = _digits(cell) >= SURELY_ROUNDED_DIGITS and _place(cell) != 0
    return is_exact(cell, exact) or (has_enough and _within(cell, exact, _place(cell)))


def _place(cell: Decimal) -> int:
    """The power of ten of the last digit."""
    return int(cell.as_tuple().exponent)


def _digits(cell: Decimal) -> int:
    return len(cell.as_tuple().digits) if cell else 0


def _within(cell: Decimal, exact: float, place: int) -> bool:
    return abs(float(cell) - exact) <= 0.5 * 10.0 ** min(place, 300) + _SLACK * abs(exact)
