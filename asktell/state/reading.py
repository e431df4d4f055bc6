"""What was measured: one type, from every front end to the records, and its one check."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.constraints import Measurements, measurement, measurements
from asktell.problem.goal import Goal
from asktell.problem.space import Space

MAX_INFO_BYTES = 65_536
MAX_INFO_DEPTH = 16
# Of a longer reason the end is kept, where a program's error is.
MAX_REASON_LENGTH = 10_000


@dataclass(slots=True)
class Reading:
    """A front end fills it with what it was given. Only what `checked` returns is recorded."""

    # Not finite for a failure.
    value: float = math.nan
    # Once checked, a tuple in the goal's order, or None.
    constraints: Any = None
    # The settings really used, if they are not those suggested. Once checked, an array.
    params: Any = None
    info: Any = None
    # Why it failed. Once checked, text.
    reason: Any = None
    # Further numbers by name, which the goal does not use.
    outputs: Any = None

    @property
    def x(self) -> Array | None:
        return cast("Array | None", self.params)

    @property
    def measured(self) -> Measurements:
        return self.constraints or ()

    @property
    def number(self) -> float | None:
        """The checked value, or None for a failure."""
        return None if math.isnan(self.value) else self.value

    @property
    def is_plain(self) -> bool:
        """Whether it holds a value and no more."""
        return self.constraints is self.params is self.info is self.reason is self.outputs is None

    def measures_the_same(self, other: Reading) -> bool:
        """Whether two checked readings differ at most in their notes."""
        measured = [(each.number, each.measured, each.outputs) for each in (self, other)]
        return measured[0] == measured[1] and np.array_equal(self.params, other.params)

    def checked(
        self,
        space: Space,
        goal: Goal,
        constraint_count: int = 0,
        suggested: Array | None = None,
        over: Reading | None = None,
    ) -> Reading:
        """A copy in plain types. What this one leaves out is taken from `over`, which it amends."""
        if self.value is None:
            raise InvalidType("The value must be a number, not None. For a failure, call fail().")
        value = checks.number(self.value, "The value") + 0.0  # SQLite keeps no sign on a zero.
        over = over or Reading()
        new = Reading(value, over.constraints, over.params, over.info, None, over.outputs)
        if self.params is not None:
            x = space.read(self.params, suggested if over.x is None else over.x)
            new.params = None if suggested is not None and np.array_equal(x, suggested) else x
        if self.constraints is not None:
            new.constraints = (
                measurements(self.constraints, goal.constraints, constraint_count, over.measured)
                or None
            )
        if self.outputs:
            new.outputs = (over.outputs or {}) | {
                checks.name(name, "An output's name"): measurement(given, f"The output {name!r}")
                for name, given in self.outputs.items()
            }
        if self.info is not None:
            new.info = checked_info(self.info)
        if self.reason is not None:
            new.value, new.reason = math.nan, checked_reason(self.reason)
        elif not math.isfinite(value):
            new.value = math.nan
            new.reason = f"The value was {value}." if over.reason is None else over.reason
        return new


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
    """`room` counts down what may still be read, so that a huge input is refused early."""
    room[0] -= getattr(item, "size", 1) if not isinstance(item, str) else len(item)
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
