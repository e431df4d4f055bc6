"""The cells of a sheet's readings: numbers, errors beside or within them, limits, yes and no."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence, Set

from asktell.errors import InvalidValue
from asktell.files import cells, qualifiers
from asktell.files.cells import Cell, NotANumber
from asktell.files.formats.grid import cell_at
from asktell.files.tables.table import Table
from asktell.files.typed_reading import check_possible, check_price, must_pass
from asktell.problem import checks
from asktell.problem.constraints import MustBe
from asktell.results.view import View
from asktell.state.qualified import Measured, Stated

# Two errors that agree within this share are one, as a spreadsheet may have rounded it.
SAME_ERROR = 1e-4
# What stands in a column of deviations beside a single measurement.
_NO_ERROR = re.compile(r"[-\u2013]*|#?n/?a|n\.a\.|#div/0!", re.IGNORECASE)


class ReadingCells:
    def __init__(
        self, table: Table, view: View, names: Iterable[str], marks: Mapping[str, Set[str]]
    ) -> None:
        """`marks` are the decimal marks of each column."""
        self._table, self._goal, self._marks = table, view.goal, marks
        self._price = view.settings.budget_in
        # The columns of yes and no; those that say pass and fail; and those that may mean either.
        self._of_verdicts, self._of_tests, self._in_doubt = set[str](), set[str](), set[str]()
        for column in (each for each in names if each in table.layout.used):
            name = self._name(column)
            texts = {
                cell for _, row in table.rows if isinstance(cell := table.cell(row, column), str)
            }
            has_verdicts = any(qualifiers.verdict(each) is not None for each in texts)
            # Of a reading that must be no, "pass" could mean either.
            may_be_test = not isinstance(view.goal.constraints.get(name), MustBe)
            if must_pass(name, view.goal) or (may_be_test and any(map(qualifiers.is_pass, texts))):
                self._of_tests.add(column)
            elif view.is_pass_fail(name) and not has_verdicts:
                self._in_doubt.add(column)
            if has_verdicts or column in self._of_tests:
                self._of_verdicts.add(column)

    def cell(self, row: Sequence[Cell], column: str) -> Cell:
        """In a column of tests, "fail" is a no, and no failure of the run."""
        cell = self._table.cell(row, column)
        if (
            column in self._of_tests
            and (said := qualifiers.verdict(cell, is_test=True)) is not None
        ):
            return "yes" if said else "no"
        return cell

    def check_words(self) -> None:
        for column in self._in_doubt:
            for number, row in self._table.rows:
                if qualifiers.verdict(self._table.cell(row, column), is_test=True) is False:
                    raise InvalidValue(
                        f"Row {number}, column {checks.shown(self._table.title(column))}: 'fail' "
                        "can be read in two ways. Write no, or 'failed' if the run went wrong."
                    )

    def stated(
        self,
        row: Sequence[Cell],
        column: str,
        cell: Cell,
        read_number: Callable[[Cell, Set[str]], float],
    ) -> Stated:
        """`read_number` reads the reading's own number, given the decimal marks in its cell."""
        name, unit = self._name(column), self._table.unit(column)
        stated: Stated = qualifiers.verdict(cell)
        if stated is None and (parts := qualifiers.parts(cell)):
            marks = cells.marks_in(cell, unit) or self._marks[column]
            errors = (cells.read_number(each, marks, unit) for each in parts.numbers[1:])
            stated = parts.make(read_number(parts.numbers[0], marks), *errors)
        elif stated is None:
            stated = read_number(cell, frozenset())
        if column in self._of_verdicts and stated not in (0, 1):
            raise NotANumber(
                f"It has {checks.shown(str(cell).strip())}, in a column of yes and no.",
                "Give numbers in all its rows, or yes or no in all.",
            )
        if name == self._price:
            check_price(stated)
        if name in self._goal.possible:
            check_possible(name, stated, self._goal, "It")
        return self._with_error(stated, row, column)

    def _name(self, column: str) -> str:
        return self._goal.objective if column == "value" else column

    def _with_error(self, stated: Stated, row: Sequence[Cell], column: str) -> Stated:
        if column not in self._table.layout.errors or not isinstance(stated, float | Measured):
            return stated
        spread, count = self._table.layout.errors[column]
        cell, title = cell_at(row, spread.at), checks.shown(spread.title)
        if cells.is_unmeasured(cell) or _NO_ERROR.fullmatch(str(cell).strip()):
            return stated
        cell = cell.strip().removeprefix("±") if isinstance(cell, str) else cell
        try:
            error = cells.read_number(cell, self._marks[column], self._table.unit(column))
        except InvalidValue as fault:
            raise InvalidValue(f"For its {title}: {fault}") from None
        if error < 0:
            raise NotANumber(
                f"Its {title} is {error:g}.", "An error cannot be negative: give its size."
            )
        if count is not None:
            error /= math.sqrt(_count(cell_at(row, count.at), count.title))
        if isinstance(stated, float):
            return Measured(stated, error)
        if not math.isclose(stated.stderr, error, rel_tol=SAME_ERROR):
            raise NotANumber(f"Its {title} gives another error, {error:.4g}.", "Give it once.")
        return stated


def _count(cell: Cell, title: str) -> int:
    if (count := cells.coordinate(cell, None, "")) is None or count < 1 or count % 1:
        raise NotANumber(
            f"Its {checks.shown(title)} is {checks.shown(str(cell).strip())}.",
            "A deviation needs the number of measurements: give it, or empty the deviation.",
        )
    return int(count)
