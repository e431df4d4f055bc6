"""How an evaluation can end, in the same terms for every driver."""

import dataclasses
import enum
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.goal import RESIDUALS
from asktell.state.evaluation import Candidate, space_of
from asktell.state.qualified import PLAIN_KEYS, from_plain, split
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
    is_pair = isinstance(returned, tuple) and len(returned) == 2
    if is_pair and not checks.is_number(split(returned[1])[0]):
        return RawReading(*returned)
    return RawReading(returned)


def reading_of_tell(tell: Mapping[str, Any], objective: str) -> RawReading:
    """From the keys of a worker's tell, on the wire or in a spool file. They say None for NaN.

    `objective` is the name of the reading that the key `value` holds.
    """
    reading = _numbers_of_tell(tell)
    if reading.reason is not None or all(tell.get(key) is None for key in PLAIN_KEYS):
        return reading
    return _qualified(reading, tell, objective)


def _numbers_of_tell(tell: Mapping[str, Any]) -> RawReading:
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
    is_part = tell.get("awaited") or (isinstance(details[0], dict) and details[0])
    if (named or is_part) and not has_error:
        return RawReading(from_plain(named or {}, {}), *details)
    if not isinstance(error, str):
        raise InvalidValue(
            "A tell needs a number as 'value', or 'values' or 'residuals', or text as 'error'."
        )
    return RawReading(math.nan, *details, error, named)


def _qualified(plain: RawReading, tell: Mapping[str, Any], objective: str) -> RawReading:
    """With what the further keys say of the readings that they name."""
    constraints = plain.constraints if isinstance(plain.constraints, dict) else {}
    is_named = isinstance(plain.value, dict)
    values = plain.value if is_named else plain.outputs or {}
    numbers, first = constraints | values, {}
    if checks.is_number(plain.value):
        # A worker that tells by id alone need not know the objective's name.
        keys = ({objective} - values.keys()) | ({"value"} - numbers.keys())
        first = dict.fromkeys(keys, plain.value)
    stated = from_plain(numbers | first, tell)
    said = [stated[name] for name in first if split(stated[name])[1] is not None]
    if len(said) > 1:
        raise InvalidValue(f"{objective!r} is qualified twice. Name it under one key.")
    blanks = {name: None for name in tell.get("awaited") or () if name not in constraints}
    values = {name: stated[name] for name in values} | blanks
    reading = dataclasses.replace(
        plain,
        value=values if is_named else said[0] if said else plain.value,
        constraints={n: constraints[n] if n in first else stated[n] for n in constraints}
        or plain.constraints,
        outputs=None if is_named else values or None,
        is_final=None if tell.get("awaited") is None else False,
    )
    if blanks and not is_named:  # Among `outputs`, None would stand for NaN.
        key = objective if checks.is_number(plain.value) else RESIDUALS
        reading.value, reading.outputs = {key: reading.value} | values, None
    return reading


def timed_out(seconds: float) -> RawReading:
    return RawReading(reason=f"It timed out after {seconds:g} s.")


def why_unusable(reading: RawReading, error: Exception) -> str:
    """The reason of a failure whose result the study refused. It keeps what was measured."""
    return f"The result {checks.shown(reading.value)} cannot be used. {error}"
