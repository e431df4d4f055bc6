"""How an event is written as a row of the study's `events` table, and read back.

`x` is little-endian doubles, so that it comes back exactly. Other fields go into `data` as JSON,
unless they have their default. A reading is laid out by the goal of its time: its `value`, its
`constraints` as a list, and its other `outputs`. Of residuals `data` has the count and the digest,
and then the number and the digest of those that are masked, if any are.
"""

import dataclasses
import functools
import json
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.problem.goal import Goal
from asktell.state import events
from asktell.state.reading import Qualifier, Reading, Values
from asktell.state.residuals import DOUBLES, MaskKey, Residuals

# kind, id, x, value, data
Row: TypeAlias = tuple[str, int | None, bytes | None, float | None, str | None]

_KINDS = {
    name: kind
    for name, kind in vars(events).items()
    if isinstance(kind, type) and issubclass(kind, events.Event)
}
_READING_DATA = "constraints", "outputs", "qualifiers", "reason", "info", "residuals", "step"
_DATA_DEFAULTS = {
    kind: {
        each.name: each.default
        for each in dataclasses.fields(kind)
        if each.name not in ("id", "x", "reading")
    }
    for kind in _KINDS.values()
}
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class UnknownEvent(Exception):
    """A row has a kind or a field that only a later release knows."""


def to_row(event: events.Event, goal: Goal) -> Row:
    data = {}
    for name, default in _DATA_DEFAULTS[type(event)].items():
        if (given := getattr(event, name)) != default:
            data[name] = given
    x, value = getattr(event, "x", None), None
    if isinstance(event, events.Entry):
        reading = event.reading
        x, value = reading.x, reading.value(goal)
        _add_reading(data, reading, goal)
    return (
        type(event).__name__,
        getattr(event, "id", None),
        None if x is None else x.astype(DOUBLES, copy=False).tobytes(),
        value,
        _encode(data) if data else None,
    )


def from_row(
    name: str,
    id: int | None,
    x: bytes | None,
    value: float | None,
    data: str | None,
    goal: Callable[[], Goal],
    fetch: Callable[[str], bytes],
) -> events.Event:
    kind, fields, details = _decoded(name, data)
    point = None if x is None else np.frombuffer(x, DOUBLES)
    if details is not None:
        return kind(id, _reading(value, point, details, goal(), fetch), *fields)
    if point is not None:
        return kind(id, point, *fields)
    return kind(*fields) if id is None else kind(id, *fields)


def _add_reading(data: dict[str, Any], reading: Reading, goal: Goal) -> None:
    if len(reading.values) > (reading.value(goal) is not None):  # More than a value.
        if (goal.constraint_keys or [0])[0] in reading.values:  # It has all of them, or none.
            data["constraints"] = reading.constraints(goal)
        if outputs := reading.outputs(goal):
            data["outputs"] = outputs
    if reading.qualifiers:
        data["qualifiers"] = [[name, *each] for name, each in reading.qualifiers.items()]
    if reading.step is not None:
        data["step"] = reading.step
    if reading.reason is not None:
        data["reason"] = reading.reason
    if reading.info is not None:
        data["info"] = reading.info
    if reading.residuals is not None:
        kept = reading.residuals
        data["residuals"] = kept.count, kept.digest, *(kept.mask if kept.mask.size else ())


def _reading(
    value: float | None,
    x: Array | None,
    data: dict[str, Any],
    goal: Goal,
    fetch: Callable[[str], bytes],
) -> Reading:
    values: Values = {} if value is None else {goal.objective: value}
    if not data:
        return Reading(values, x)
    values |= data.get("outputs", ())
    if listed := data.get("constraints"):
        values |= zip(goal.constraint_keys or range(len(listed)), listed, strict=True)
    residuals = None
    if "residuals" in data:
        count, digest, *mask = data["residuals"]
        residuals = Residuals(count, digest=digest, fetch=fetch, mask=MaskKey(*mask))
    qualifiers = {name: Qualifier(*rest) for name, *rest in data.get("qualifiers", ())}
    reason, info, step = map(data.get, ("reason", "info", "step"))
    return Reading(values, x, reason, info, residuals, step, qualifiers)


@functools.lru_cache(maxsize=64)  # Neighbouring rows mostly say the same.
def _decoded(
    name: str, data: str | None
) -> tuple[Callable[..., events.Event], list[Any], dict[str, Any] | None]:
    """The kind, its own fields in order, and those of its reading if it has one."""
    if name not in _KINDS:
        raise UnknownEvent(f"it has an event of the kind {name!r}")
    kind, fields = _KINDS[name], json.loads(data) if data else {}
    details = None
    if issubclass(kind, events.Entry):
        details = {name: fields.pop(name) for name in _READING_DATA if name in fields}
    if unknown := fields.keys() - _DATA_DEFAULTS[kind].keys():
        raise UnknownEvent(f"it has an event with the field {min(unknown)!r}")
    ordered = [
        fields[n] if d is dataclasses.MISSING else fields.get(n, d)
        for n, d in _DATA_DEFAULTS[kind].items()
    ]
    return kind, ordered, details
