"""One reading as it is typed and shown again: 88 ± 0.5, <0.1, yes or blank."""

from collections.abc import Callable

from asktell.files import cells, qualifiers
from asktell.files.typed_reading import check_possible, check_price, must_pass
from asktell.problem.constraints import Bounds, MustBe
from asktell.problem.phrases import bounds_text
from asktell.results.results_view import EntryView
from asktell.results.view import View
from asktell.state.qualified import Above, Below, Measured, Stated, stated_text

# In a table, for a reading that is still to be measured. It may be typed too.
LATER = "later"


def reader(name: str, view: View) -> Callable[[str], cells.Value]:
    """A blank is None. "failed" is NaN for an objective or a constraint."""
    goal, unit = view.goal, view.settings.units.get(name, "")

    def read(text: str) -> cells.Value:
        if (word := outcome_word(text, name, view)) is not None:
            return word
        if name in goal.names:
            reading = cells.read_value(text, unit)
        elif name in goal.constraints:
            reading = cells.read_constraint(text, unit, is_test=must_pass(name, goal))
        else:
            reading = cells.read_measurement(text, unit)
        if reading != "skip" and not cells.is_nan(reading):
            check_possible(name, reading, goal)
            if name == view.settings.budget_in:
                check_price(reading)
        return reading

    return read


def outcome_word(text: str, name: str, view: View) -> cells.Word | None:
    """What "failed" or "skip" stands for, in a field where it is said of the whole evaluation."""
    goal = view.goal
    if name not in (goal.constraints if goal.specifications_only else goal.names):
        return None
    is_verdict = qualifiers.verdict(text, is_test=must_pass(name, goal)) is not None
    return None if is_verdict else cells.read_word(text)


def short(reading: Stated) -> str:
    return _text(reading, "{:.10g}".format)


def exact(reading: Stated) -> str:
    return _text(reading, lambda number: repr(number).removesuffix(".0"))


def as_told(entry: EntryView, name: str, view: View) -> Stated:
    """None if it has no number."""
    return as_kind(entry.qualified.get(name, entry.values.get(name)), name, view)


def as_kind(reading: Stated, name: str, view: View) -> Stated:
    """1 and 0 may stand for yes and no."""
    return bool(reading) if reading in (0, 1) and view.is_pass_fail(name) else reading


def wanted_text(bounds: Bounds) -> str:
    """As in "≥ 2, ≤ 5"."""
    if isinstance(bounds, MustBe):
        return f"must be {bounds_text(bounds)}"
    sides = zip("≥≤", bounds, strict=True)
    return ", ".join(f"{sign} {exact(side)}" for sign, side in sides if side is not None)


def _text(reading: Stated, write: Callable[[float], str]) -> str:
    if isinstance(reading, Measured):
        return f"{write(reading.value)} ± {write(reading.stderr)}"
    if reading is None or isinstance(reading, bool | Below | Above):
        return stated_text(reading)
    return write(reading)
