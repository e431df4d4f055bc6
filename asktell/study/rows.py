"""How an event is written as a row of the study's `events` table, and read back.

`x` is little-endian doubles, so that it comes back exactly. Other fields go into `data` as JSON,
unless they have their default.
"""

import dataclasses
import json
from typing import Any, TypeAlias

import numpy as np

from asktell import events

# kind, id, x, value, data
Row: TypeAlias = tuple[str, int | None, bytes | None, float | None, str | None]

_KINDS = {
    name: kind
    for name, kind in vars(events).items()
    if isinstance(kind, type) and issubclass(kind, events.Event)
}
_DEFAULTS = {
    kind: {each.name: each.default for each in dataclasses.fields(kind)} for kind in _KINDS.values()
}


def to_row(event: events.Event) -> Row:
    defaults = _DEFAULTS[type(event)]
    fields = {name: getattr(event, name) for name in defaults}
    id, x, value = fields.pop("id", None), fields.pop("x", None), fields.pop("value", None)
    data = {name: given for name, given in fields.items() if given != defaults[name]}
    return (
        type(event).__name__,
        id,
        None if x is None else x.astype("<f8", copy=False).tobytes(),
        value,
        json.dumps(data, separators=(",", ":"), allow_nan=False) if data else None,
    )


def from_row(row: Row) -> events.Event:
    name, id, x, value, data = row
    kind = _KINDS[name]
    fields: dict[str, Any] = json.loads(data) if data else {}
    if id is not None:
        fields["id"] = id
    if x is not None:
        fields["x"] = np.frombuffer(x, "<f8")
    if issubclass(kind, events.Entry):
        fields["value"] = value
        fields["constraints"] = tuple(fields.get("constraints", ()))
    return kind(**fields)
