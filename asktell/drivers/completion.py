"""How an evaluation can end, in the same terms for every driver."""

import enum
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.state.evaluation import Candidate, space_of
from asktell.state.raw_reading import RawReading
from asktell.state.residuals import masked_at


class NoReading(enum.Enum):
    """There is nothing to tell. Unless it was stopped, the point is to be offered again."""

    # Its evaluator died, and the point may be to blame.
    LOST = enum.auto()
    # It was called off, and the point is not to blame.
    INTERRUPTED = enum.auto()
    # A report of its value so far was answered with "stop", which has closed its candidate.
    STOPPED = enum.auto()


# An exception here is the objective's own.
Completion: TypeAlias = RawReading | NoReading | BaseException


def argument_of(candidate: Candidate) -> Any:
    """What the objective is called with: its own copy, in the space that the point was asked in."""
    return space_of(candidate).argument(candidate.x)


def reading_of(returned: Any) -> RawReading:
    """An objective returns a value, or a value and its constraints. Two numbers are one value."""
    if isinstance(returned, tuple) and len(returned) == 2 and not checks.is_number(returned[1]):
        return RawReading(*returned)
    return RawReading(returned)


def reading_of_tell(tell: Mapping[str, Any]) -> RawReading:
    """From the keys of a worker's tell, on the wire or in a spool file. They say None for NaN."""
    value, named, residuals, error = map(tell.get, ("value", "values", "residuals", "error"))
    details = tell.get("constraints"), tell.get("params"), tell.get("info")
    if not isinstance(named, dict | None) or not isinstance(residuals, list | None):
        raise InvalidValue("'values' must be a map of numbers, and 'residuals' an array of them.")
    has_error = error not in (None, "")  # Some languages cannot leave a field out.
    if (value is not None) + (residuals is not None) + has_error > 1:
        raise InvalidValue("A tell has only one of 'value', 'residuals' and 'error'.")
    if residuals is not None:
        value = [
            math.nan if each is None else checks.number(each, "A residual") for each in residuals
        ]
        if masked := tell.get("masked"):
            value = masked_at(value, masked)
    if value is not None:
        return RawReading(value, *details, outputs=named)
    if named and not has_error:
        return RawReading({k: math.nan if v is None else v for k, v in named.items()}, *details)
    if not isinstance(error, str):
        raise InvalidValue(
            "A tell needs a number as 'value', or 'values' or 'residuals', or text as 'error'."
        )
    return RawReading(math.nan, *details, error, named)


def timed_out(seconds: float) -> RawReading:
    return RawReading(reason=f"It timed out after {seconds:g} s.")


def why_unusable(reading: RawReading, error: Exception) -> str:
    """The reason of a failure whose result the study refused. It keeps what was measured."""
    return f"The result {checks.shown(reading.value)} cannot be used. {error}"
