"""How an event is written as a row of the study's `events` table, and read back.

`x` is little-endian doubles, so that it comes back exactly. Other fields go into `data` as JSON,
those of a reading too, unless they have their default. So a study that uses nothing new stays
readable for older releases. Of residuals `data` has only the count and the digest.
"""

import dataclasses
import functools
import json
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from asktell.state import events
from asktell.state.reading import Reading
from asktell.state.residuals import Residuals
from asktell.state.study import formats

# kind, id, x, value, data
Row: TypeAlias = tuple[str, int | None, bytes | None, float | None, str | None]

_DOUBLES = np.dtype("<f8")
_KINDS = {
    name: kind
    for name, kind in vars(events).items()
    if isinstance(kind, type) and issubclass(kind, events.Event)
}
_READING_DATA = [f.name for f in dataclasses.fields(Reading) if f.name not in ("value", "params")]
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


def to_row(event: events.Event) -> tuple[Row, int]:
    """The row, and the oldest format that can hold it."""
    data = {}
    for name, default in _DATA_DEFAULTS[type(event)].items():
        if (given := getattr(event, name)) != default:
            data[name] = given
    x, value = getattr(event, "x", None), None
    if isinstance(event, events.Entry):
        reading = event.reading
        x, value = reading.x, reading.number
        data |= {n: given for n in _READING_DATA if (given := getattr(reading, n)) is not None}
        if reading.residuals is not None:
            data["residuals"] = reading.residuals.count, reading.residuals.digest
    kind = type(event).__name__
    return (
        kind,
        getattr(event, "id", None),
        None if x is None else x.astype(_DOUBLES, copy=False).tobytes(),
        value,
        _encode(data) if data else None,
    ), formats.of_event(kind, data)


def from_row(
    name: str,
    id: int | None,
    x: bytes | None,
    value: float | None,
    data: str | None,
    fetch: Callable[[str], bytes],
) -> events.Event:
    kind, fields, details = _decoded(name, data)
    point = None if x is None else np.frombuffer(x, _DOUBLES)
    columns: tuple[Any, ...]
    if issubclass(kind, events.Entry):
        if "residuals" in details:
            count, digest = details["residuals"]
            details = details | {"residuals": Residuals(count, digest=digest, fetch=fetch)}
        columns = id, Reading(math.nan if value is None else value, params=point, **details)
    elif point is not None:
        columns = id, point
    else:
        columns = () if id is None else (id,)
    return kind(*columns, **fields)


@functools.lru_cache(maxsize=64)  # Neighbouring rows mostly say the same.
def _decoded(
    name: str, data: str | None
) -> tuple[type[events.Event], dict[str, Any], dict[str, Any]]:
    if name not in _KINDS:
        raise UnknownEvent(f"it has an event of the kind {name!r}")
    kind, fields = _KINDS[name], json.loads(data) if data else {}
    is_entry = issubclass(kind, events.Entry)
    details = {name: fields.pop(name) for name in _READING_DATA if is_entry and name in fields}
    if unknown := fields.keys() - _DATA_DEFAULTS[kind].keys():
        raise UnknownEvent(f"it has an event with the field {min(unknown)!r}")
    if "constraints" in details:
        details["constraints"] = tuple(details["constraints"])
    return kind, fields, details
