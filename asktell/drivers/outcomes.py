"""How an evaluation can end, in the same terms for every driver."""

import enum
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from asktell import checks


class Report(NamedTuple):
    """What was measured, not yet checked. With a `reason`, the point failed."""

    value: Any = math.nan
    constraints: Any = None
    info: Mapping[str, Any] | None = None
    reason: str | None = None
    # The settings really used, if they differ.
    params: Any = None


class NoReport(enum.Enum):
    """The point is to be offered again."""

    # Its evaluator died, and the point may be to blame.
    LOST = enum.auto()
    # It was called off, and the point is not to blame.
    INTERRUPTED = enum.auto()


# An exception here is the objective's own.
Outcome: TypeAlias = Report | NoReport | BaseException


def report_of(returned: Any) -> Report:
    """An objective returns a number, or a number and its constraints."""
    if isinstance(returned, tuple) and len(returned) == 2:
        return Report(*returned)
    return Report(returned)


def timed_out(seconds: float) -> Report:
    return Report(reason=f"It timed out after {seconds:g} s.")


def why_unusable(report: Report, error: Exception) -> str:
    """The reason of a failure whose result the study refused. It keeps what was measured."""
    return f"The result {checks.shown(report.value)} cannot be used. {error}"
