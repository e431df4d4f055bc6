"""What is kept beside a result's numbers: its `info`, and the reason of a failure."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks

MAX_INFO_BYTES = 65_536
MAX_INFO_DEPTH = 16
# Of a longer reason the end is kept, where a program's error is.
MAX_REASON_LENGTH = 10_000


def checked_info(info: Any) -> dict[str, Any]:
    """A copy in plain JSON types, so that it reads the same with and without a study."""
    if not isinstance(info, Mapping):
        raise InvalidType(f"info must be a dict, not {checks.shown(info)}.")
    plain: dict[str, Any] = _plain(info, MAX_INFO_DEPTH, [MAX_INFO_BYTES])
    if len(json.dumps(plain, ensure_ascii=False).encode(errors="replace")) > MAX_INFO_BYTES:
        raise _too_large()
    return plain


def checked_reason(reason: Any) -> str:
    if isinstance(reason, BaseException):
        reason = f"{type(reason).__name__}: {reason}"
    return checks.text(reason, "The reason")[-MAX_REASON_LENGTH:]


def _plain(item: Any, depth: int, room: list[int]) -> Any:
    """`room[0]` counts down what may still be read, so that a huge input is refused early."""
    is_array = isinstance(item, np.ndarray)
    room[0] -= item.size if is_array else len(item) if isinstance(item, str) else 1
    if room[0] < 0:
        raise _too_large()
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, float) and not math.isfinite(item):
        return None  # Strict JSON has no NaN.
    if isinstance(item, str | int | float | None):
        return item
    if not depth:
        raise InvalidValue(f"info may be nested at most {MAX_INFO_DEPTH} deep.")
    if isinstance(item, list | tuple):
        return [_plain(each, depth - 1, room) for each in item]
    if isinstance(item, Mapping):
        keys = (_plain(checks.text(key, "A key of info"), 0, room) for key in item)
        return {key: _plain(item[key], depth - 1, room) for key in keys}
    raise InvalidType(f"info may hold text, numbers, lists and dicts, not {checks.shown(item)}.")


def _too_large() -> InvalidValue:
    return InvalidValue(
        f"info may take at most {MAX_INFO_BYTES:,} bytes. Keep large data in files."
    )
