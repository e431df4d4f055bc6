"""How an evaluation can end, in the same terms for every driver."""

import enum
from typing import Any, TypeAlias

from asktell.problem import checks
from asktell.state.reading import Reading


class NoReading(enum.Enum):
    """The point is to be offered again."""

    # Its evaluator died, and the point may be to blame.
    LOST = enum.auto()
    # It was called off, and the point is not to blame.
    INTERRUPTED = enum.auto()


# An exception here is the objective's own.
Completion: TypeAlias = Reading | NoReading | BaseException


def reading_of(returned: Any) -> Reading:
    """An objective returns a number, or a number and its constraints."""
    if isinstance(returned, tuple) and len(returned) == 2:
        return Reading(*returned)
    return Reading(returned)


def timed_out(seconds: float) -> Reading:
    return Reading(reason=f"It timed out after {seconds:g} s.")


def why_unusable(reading: Reading, error: Exception) -> str:
    """The reason of a failure whose result the study refused. It keeps what was measured."""
    return f"The result {checks.shown(reading.value)} cannot be used. {error}"
