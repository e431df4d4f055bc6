"""Puts what a worker measured into the keys of a tell. No I/O.

Only the form is checked here. Whether the names and lengths fit is for the study to say.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from asktell.drivers.names import ResultNames
from asktell.errors import InvalidType
from asktell.problem import checks
from asktell.problem.goal import RESIDUALS
from asktell.remote.messages import Message
from asktell.state.notes import checked_info, checked_reason
from asktell.state.qualified import split, to_plain
from asktell.state.raw_reading import RawReading
from asktell.state.residuals import checked_residuals


def result_of(reading: RawReading, offer: Mapping[str, Any]) -> Message:
    """The keys of a tell, in types that both msgpack and strict JSON hold.

    `offer` is the last "evaluate". It says whether a row's labels have anything to refer to.
    """
    least_squares = offer.get("least_squares", False)
    if (
        offer.get("specifications_only")
        or reading.value is None
        or checks.by_name(reading.value) == {}
    ):
        reading = _with_constraints_as_value(reading)
    result: Message = {}
    further: Message = {}
    if reading.reason is None:
        reading, further = _in_plain_numbers(reading, offer)
        result = _measured(reading, least_squares)
    if not result:
        further = {}
        reason = f"The value was {reading.value}." if reading.reason is None else reading.reason
        result = {"error": checked_reason(reason)}
    elif reading.constraints is not None:
        result["constraints"] = _plain(
            reading.constraints, "constraints", offer.get("constraints") != []
        )
    if reading.params is not None:
        labels = checks.by_name(reading.params) or {}
        is_named = not offer.get("positional") or not labels.keys().isdisjoint(offer["params"])
        result["params"] = _plain(reading.params, "params", is_named)
    if reading.info is not None:
        result["info"] = _packable(checked_info(reading.info))
    return result | further


def fixed_of(fixed: Any) -> Message | None:
    """The `fixed` of an ask."""
    if fixed is not None and checks.by_name(fixed) is None:
        raise InvalidType(f"fixed must be a dict of settings, not {checks.shown(fixed)}.")
    return None if fixed is None else _plain(fixed, "fixed") or None


def is_success(result: Message, names: ResultNames) -> bool:
    """Whether the study will count it as completed, or as partial."""
    named, needed = result.get("values", {}), names.objectives or names.constraints
    needed = [name for name in needed if name not in result.get("awaited", ())]
    has_gap = result.get("residuals", ()).count(None) > len(result.get("masked", ())) or any(
        named.get(n, 0) is None for n in needed
    )
    return "error" not in result and not has_gap


def _in_plain_numbers(reading: RawReading, offer: Mapping[str, Any]) -> tuple[RawReading, Message]:
    """The reading without its qualifiers, and the further keys of the tell that state them.

    As in `minimize`, a function's None is awaited only for an objective. One whose `is_final` is
    False may also leave constraints and further readings for later.
    """
    value, names = reading.value, ResultNames.offered(offer)
    is_array = names.least_squares and not isinstance(value, Mapping)
    named = None if is_array else checks.by_name(value)
    if (value is None or named == {}) and "compare" in names.senses:
        named = {names.objective: None}
    constraints, outputs = checks.by_name(reading.constraints), reading.outputs or {}
    is_listed = constraints is None or offer.get("constraints") == []
    # Unlike the objective's name, "value" holds after a revision too.
    key = names.objective if "value" in (*outputs, *(constraints or ())) else "value"
    first = {key: value} if named is None and value is not None else {}
    stated = {**({} if is_listed else constraints or {}), **outputs, **first, **(named or {})}
    further = to_plain(stated)[1]
    blanks = further.pop("awaited", [])
    if reading.is_final is not False:
        blanks = [name for name in blanks if name in names.objectives and name in (named or ())]
    may_lack = reading.is_final is False and not (offer and stated.keys() >= {*names.constraints})
    if blanks or may_lack:
        further["awaited"] = blanks

    def numbers(readings: Mapping[str, Any]) -> dict[str, Any]:
        return {name: split(readings[name])[0] for name in readings}

    plain = replace(
        reading,
        value=split(value)[0] if named is None else numbers(named),
        constraints=reading.constraints if is_listed else numbers(constraints or {}),
        outputs=numbers(outputs),
    )
    return plain, further


def _with_constraints_as_value(reading: RawReading) -> RawReading:
    """With no objective, the constraints are the readings that make a result."""
    constraints = checks.by_name(reading.constraints)
    others = {} if reading.value is None else checks.by_name(reading.value)
    if not constraints or others is None or not others.keys().isdisjoint(constraints):
        return reading
    return replace(reading, value={**others, **constraints}, constraints=None)


def _measured(reading: RawReading, least_squares: bool) -> Message:
    """The keys `value`, `values` and `residuals`. Empty for one number that is not finite."""
    value = reading.value
    result: Message = {}
    is_array = least_squares and not isinstance(value, Mapping)
    named = None if is_array else checks.by_name(value)
    others = {**(named or {}), **(reading.outputs or {})}
    if checks.is_list(others.get(RESIDUALS)):
        result |= _residuals(others.pop(RESIDUALS))
    elif named is None and checks.is_list(value):
        result |= _residuals(value)
    elif not named:
        result["value"] = checks.number(value, "The value")
        if not math.isfinite(result["value"]):
            return {}
    return result | ({"values": _plain(others, "the readings")} if others else {})


def _residuals(given: Any) -> Message:
    """Those that are masked are nil too, which an older server takes for a failure."""
    residuals = checked_residuals(given, 0)
    keys: Message = {
        "residuals": [e if math.isfinite(e) else None for e in residuals.array.tolist()]
    }
    if residuals.mask.size:
        keys["masked"] = np.flatnonzero(np.isnan(residuals.array)).tolist()
    return keys


def _plain(given: Any, what: str, is_named: bool = True) -> Any:
    named = checks.by_name(given)
    if named is not None and (is_named or named is given):
        return {checks.text(key, f"A key of {what}"): _scalar(named[key], what) for key in named}
    if isinstance(given, list | tuple) or np.ndim(given) == 1:
        return [_scalar(each, what) for each in given]
    raise InvalidType(f"{what} must be a dict or a list, not {checks.shown(given)}.")


def _scalar(given: Any, what: str) -> Any:
    given = given.item() if isinstance(given, np.generic) else given
    if isinstance(given, tuple) and what in ("params", "fixed"):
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
