"""Puts what a worker measured into the keys of a tell. No I/O.

Only the form is checked here. Whether the names and lengths fit is for the study to say.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell.errors import InvalidType
from asktell.problem import checks
from asktell.remote.messages import Message
from asktell.state.reading import Reading, checked_info, checked_reason


def result_of(reading: Reading) -> Message:
    """The keys of a tell, in types that both msgpack and strict JSON hold."""
    value = checks.number(reading.value, "The value")
    if reading.reason is None and math.isfinite(value):
        result: Message = {"value": value}
        if reading.constraints is not None:
            result["constraints"] = _plain(reading.constraints, "constraints")
    else:
        reason = f"The value was {value}." if reading.reason is None else reading.reason
        result = {"error": checked_reason(reason)}
    if reading.params is not None:
        result["params"] = _plain(reading.params, "params")
    if reading.info is not None:
        result["info"] = _packable(checked_info(reading.info))
    return result


def _plain(given: Any, what: str) -> Any:
    if isinstance(given, Mapping):
        return {checks.text(key, f"A key of {what}"): _scalar(given[key], what) for key in given}
    if isinstance(given, list | tuple) or np.ndim(given) == 1:
        return [_scalar(each, what) for each in given]
    raise InvalidType(f"{what} must be a dict or a list, not {checks.shown(given)}.")


def _scalar(given: Any, what: str) -> Any:
    given = given.item() if isinstance(given, np.generic) else given
    if isinstance(given, tuple) and what == "params":
        return [_scalar(each, what) for each in given]
    if isinstance(given, str | int | None):
        return _packable(given)
    value = checks.number(given, f"Each item of {what}")
    return value if math.isfinite(value) else None


def _packable(item: Any) -> Any:
    """msgpack has no whole numbers beyond 64 bits, such as a 128-bit seed. They go as text."""
    if isinstance(item, dict):
        return {key: _packable(each) for key, each in item.items()}
    if isinstance(item, list):
        return [_packable(each) for each in item]
    return str(item) if isinstance(item, int) and not -(2**63) <= item < 2**64 else item
