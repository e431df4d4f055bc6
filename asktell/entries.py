"""Turns what a caller tells into an entry, and decides what a second telling means.

Nothing here changes state: each function returns the event to record, or None, or raises.
"""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from asktell import checks, constraints
from asktell.errors import AlreadyFinished, InvalidType, InvalidValue
from asktell.events import Amended, Entry, GivenUp, SetAside
from asktell.ledger import Ledger
from asktell.records import CANCELLED, PENDING, RETRACTED, STATUSES, Records
from asktell.space import PointLike

MAX_INFO_BYTES = 65_536
MAX_INFO_DEPTH = 16
# Of a longer reason the end is kept, where a program's error is.
MAX_REASON_LENGTH = 10_000

E = TypeVar("E", bound=Entry)


def filled(
    entry: E, ledger: Ledger, value: Any, params: PointLike | None, measured: Any, info: Any
) -> E:
    """The entry with what the caller gave, checked. What was not given stays as it is."""
    if value is None:
        raise InvalidType("The value must be a number, not None. For a failure, call fail().")
    value = checks.number(value, "The value") + 0.0  # SQLite keeps no sign on a zero.
    if math.isfinite(value):
        entry.value, entry.reason = value, None
    else:
        entry.value, entry.reason = None, f"The value was {value}."
    records = ledger.records
    if params is not None:
        known = entry.id < records.count
        base = entry.x if entry.x is not None or not known else records.suggested(entry.id)
        x = records.space.read(params, base)
        as_suggested = known and not records.is_added(entry.id)
        if as_suggested and np.array_equal(x, records.suggested(entry.id)):
            entry.x, entry.allowed = None, True
        else:
            entry.x, entry.allowed = x, ledger.settings.allows(x)
    if measured is not None:
        if isinstance(measured, Mapping) and entry.constraints and records.bounds:
            measured = {**dict(zip(records.bounds, entry.constraints, strict=True)), **measured}
        count = records.constraint_count
        entry.constraints = constraints.measurements(measured, records.bounds, count)
    if info is not None:
        entry.info = checked_info(info)
    return entry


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


def is_known(entry: Entry, records: Records) -> bool:
    """Whether this outcome was told for the candidate before, whatever became of it."""
    return any(_repeats(entry, earlier) for earlier in _all_entries(entry.id, records))


def has_counted(entry: Entry, records: Records) -> bool:
    """Like `is_known`, but an outcome that only ever came second is not."""
    earlier = _all_entries(entry.id, records)
    return any(_repeats(entry, each) for each in earlier if not isinstance(each, SetAside))


def retold(entry: Entry, records: Records) -> Entry | None:
    """What to record for an outcome that is told when its candidate is no longer pending."""
    if is_known(entry, records):
        return None
    if isinstance(records.entry(entry.id), GivenUp):
        return recast(entry, Amended)
    raise already_finished(entry.id, records)


def to_amend(id: int, records: Records) -> Amended:
    """The candidate's last counted entry, as the start of an amendment."""
    status = records.status(id)
    if status == PENDING:
        raise InvalidValue(f"Candidate {id} has no result yet. Tell it, or cancel it.")
    if status == CANCELLED:
        raise already_finished(id, records)
    counted = [each for each in _all_entries(id, records) if not isinstance(each, SetAside)]
    return recast(counted[-1 if status == RETRACTED else 0], Amended)


def changes(amendment: Amended, records: Records) -> bool:
    if records.status(amendment.id) == RETRACTED:
        return True
    entry = records.entry(amendment.id)
    same_point = (amendment.x is None) == (entry.x is None)
    return not (same_point and _repeats(amendment, entry) and amendment.info == entry.info)


def already_finished(id: int, records: Records) -> AlreadyFinished:
    if records.status(id) == CANCELLED:
        return AlreadyFinished(f"Candidate {id} was cancelled. Use add to record a result for it.")
    value = records.value(id)
    state = f"is {STATUSES[records.status(id)]}" if value is None else f"has the value {value}"
    return AlreadyFinished(f"Candidate {id} already {state}. Use amend to change its result.")


def recast(entry: Entry, kind: type[E]) -> E:
    return kind(*(getattr(entry, each.name) for each in dataclasses.fields(Entry)))


def _all_entries(id: int, records: Records) -> tuple[Entry, ...]:
    others = records.other_entries.get(id, ())
    counted = records.status(id) not in (PENDING, CANCELLED, RETRACTED)
    return (records.entry(id), *others) if counted else others


def _repeats(entry: Entry, earlier: Entry) -> bool:
    same_point = entry.x is None or (earlier.x is not None and np.array_equal(entry.x, earlier.x))
    same_constraints = not entry.constraints or entry.constraints == earlier.constraints
    return entry.value == earlier.value and same_point and same_constraints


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
        return {checks.text(k, "A key of info"): _plain(item[k], depth - 1, room) for k in item}
    raise InvalidType(f"info may hold text, numbers, lists and dicts, not {checks.shown(item)}.")


def _too_large() -> InvalidValue:
    return InvalidValue(
        f"info may take at most {MAX_INFO_BYTES:,} bytes. Keep large data in files."
    )
