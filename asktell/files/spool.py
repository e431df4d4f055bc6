"""A worker's spool file: the results that it could not deliver, one JSON object a line.

As on the wire, the first result for an id wins, and a later one is kept and not counted. Several
workers and studies may share a file, and a worker may have died in the middle of a line.
"""

import json
import math
import re
from functools import partial
from typing import Any

from asktell import checks, entries, events
from asktell.desk import Desk
from asktell.errors import AskTellError, InvalidValue
from asktell.files.plan import Plan
from asktell.files.table import MAX_ROWS
from asktell.files.text import decoded
from asktell.ledger import Ledger

_WIRE_ID = re.compile(r"(.+)[-:/.](\d{1,18})")


def is_spool(data: bytes) -> bool:
    return re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', data[:100]) is not None


def plan_spool(desk: Desk, ledger: Ledger, data: bytes) -> Plan:
    lines = decoded(data).split("\n", MAX_ROWS + 1)
    if len(lines) > MAX_ROWS + 1:
        raise InvalidValue(f"A spool file may have at most {MAX_ROWS:,} lines. Split it.")
    plan, other_tags, seen = Plan(), [], set[int]()
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            result = json.loads(line)
            tag, id = _address(result)
        except (ValueError, RecursionError):
            plan.report.notice(f"Line {number} is not a whole result, and is passed over.")
            continue
        if tag != desk.settings.tag:
            other_tags.append(tag)
            continue
        try:
            _plan_result(plan, desk, ledger, ledger.records.id_of(id), result, seen)
        except AskTellError as error:
            raise InvalidValue(f"Line {number}: {error}") from None
    if other_tags and not seen:
        raise InvalidValue(
            f"These results are from another study: their tag is {checks.shown(other_tags[0])}, "
            f"and this study's is {desk.settings.tag!r}."
        )
    if not seen:
        raise InvalidValue("The file holds no result. Give a sheet, or a worker's spool file.")
    if other_tags:
        plan.report.notice(f"Lines from other studies are passed over: {len(other_tags):,}.")
    return plan


def _address(result: Any) -> tuple[Any, Any]:
    """The study's tag and the candidate's id."""
    if not isinstance(result, dict) or "id" not in result:
        raise ValueError("It has no id.")
    if wire := _WIRE_ID.fullmatch(str(result["id"])[:200]):
        return wire[1], int(wire[2])
    return result.get("study"), result["id"]


def _plan_result(
    plan: Plan, desk: Desk, ledger: Ledger, id: int, result: dict[str, Any], seen: set[int]
) -> None:
    reason = result.get("error")
    value: Any = math.nan if reason is not None else result.get("value")
    details = {key: result.get(key) for key in ("params", "constraints", "info")}
    told = entries.filled(events.Told(id, None), ledger, value, *details.values())
    if reason is not None:
        entries.checked_reason(reason)
    is_known = entries.is_known(told, ledger.records)
    is_open = id in ledger.pending or isinstance(ledger.records.entry(id), events.GivenUp)
    if is_open and not is_known and id not in seen:
        plan.report.failed += told.value is None
        plan.report.completed += told.value is not None
    else:
        plan.report.unchanged += 1
        if not is_known and id not in seen:
            plan.report.notice(f"Candidate {id} was settled first. This result does not count.")
    seen.add(id)
    plan.steps.append(partial(desk.report, id, value, reason=reason, **details))
