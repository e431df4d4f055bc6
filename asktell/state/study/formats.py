"""The oldest format that can hold some settings, or an event.

Format 1 is closed, and is listed here. Whatever is not listed needs format 2, so a new setting or
field needs no line here, as long as it is not written while it has its default.
"""

from collections.abc import Mapping
from typing import Any

FIRST, LATEST = 1, 2

_SETTINGS = {
    *("space", "positional", "budget", "seed", "strategy", "maximize", "x0", "target", "tag"),
    *("batch_size", "reproducible", "noisy", "feasible", "limits", "constraints", "optima"),
    "objective",
}
_VARIABLE_KINDS = ("real", "integer", "choice")
_VARIABLE = {"name", "kind", "low", "high", "log", "step", "unit", "choices"}
_LIMIT = {"weights", "low", "high", "equals"}
_ENTRY = {"allowed", "constraints", "info", "reason"}
_LEASE = {"worker", "token", "term"}
_EVENTS: dict[str, set[str]] = {
    "Asked": {"stage", "temperature", "line", *_LEASE},
    "Reissued": _LEASE,
    "Released": {"lost"},
    "Cancelled": {"reason"},
    **dict.fromkeys(("Told", "GivenUp", "Amended", "SetAside"), _ENTRY),
    "Added": {"key", *_ENTRY},
    "Extended": {"budget"},
    "BoundsSet": {"name", "low", "high"},
    "Ended": {"reason"},
    "Restarted": {"reason"},
    "Merged": {"temperature", "points", "values", "scores"},
    "Closed": {"interrupted"},
    **{kind: set() for kind in ("Retracted", "Stopped", "Looked", "Opened")},
}


def of_settings(stored: Mapping[str, Any]) -> int:
    is_first = (
        stored.keys() <= _SETTINGS
        and all(v.keys() <= _VARIABLE and v["kind"] in _VARIABLE_KINDS for v in stored["space"])
        and all(v.get(side, 0) is not None for v in stored["space"] for side in ("low", "high"))
        and all(limit.keys() <= _LIMIT for limit in stored["limits"])
        and all(name != stored["objective"] for name, *_ in stored["constraints"])
    )
    return FIRST if is_first else LATEST


def of_event(kind: str, fields: Mapping[str, Any]) -> int:
    if kind == "BoundsSet" and None in fields.values():
        return LATEST
    return FIRST if kind in _EVENTS and _EVENTS[kind].issuperset(fields) else LATEST
