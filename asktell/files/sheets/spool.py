"""A worker's spool file: the results that it could not deliver, one JSON object a line.

As on the wire, the first result for an id wins, and a later one is kept and not counted. Several
workers and studies may share a file, and a worker may have died in the middle of a line.
"""

import json
import re
from functools import partial
from typing import Any

from asktell.charsets import encoding_of
from asktell.drivers.completion import reading_of_tell
from asktell.errors import AlreadyFinished, AskTellError, InvalidValue
from asktell.files.formats.grid import MAX_ROWS
from asktell.files.sheets.plan import ImportPlan
from asktell.files.text import lines
from asktell.problem import checks
from asktell.results.view import View
from asktell.session.session import Session
from asktell.state.raw_reading import RawReading

MAX_LINE_LENGTH = 2_000_000

_WIRE_ID = re.compile(r"(\w{1,100}):([0-9]{1,15})")


def is_spool(data: bytes) -> bool:
    return re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', data[:100]) is not None


def plan_spool(session: Session, view: View, data: bytes, amend: bool) -> ImportPlan:
    encoding = encoding_of(data, "utf-8")  # A worker writes no other.
    for number, line in enumerate(lines(data, encoding, MAX_LINE_LENGTH + 1), 1):
        if number > MAX_ROWS:
            raise InvalidValue(f"A spool file may have at most {MAX_ROWS:,} lines. Split it.")
        if len(line) > MAX_LINE_LENGTH:
            raise InvalidValue(
                f"A line may have at most {MAX_LINE_LENGTH:,} characters, and line {number} has "
                "more. Delete it."
            )
    plan, other_tags, seen = ImportPlan(), [], set[int]()
    for number, line in enumerate(lines(data, encoding), 1):
        if not line.strip():
            continue
        try:
            result = json.loads(line)
            tag, id = _address(result)
        except (ValueError, RecursionError):
            plan.report.notice(f"Line {number} is not a whole result, and is passed over.")
            continue
        if tag != session.settings.tag:
            other_tags.append(tag)
            continue
        try:
            _plan_result(plan, session, view, view.id_of(id), result, id in seen, amend)
            seen.add(id)
        except AskTellError as error:
            raise InvalidValue(f"Line {number}: {error}") from None
    if other_tags and not seen:
        raise InvalidValue(
            f"These results are from another study: their tag is {checks.shown(other_tags[0])}, "
            f"and this study's is {session.settings.tag!r}."
        )
    if not seen:
        raise InvalidValue("The file holds no result. Give a sheet, or a worker's spool file.")
    if other_tags:
        plan.report.notice(f"Lines from other studies are passed over: {len(other_tags):,}.")
    return plan


def _address(result: Any) -> tuple[str, int]:
    """The study's tag and the candidate's id."""
    wire = _WIRE_ID.fullmatch(str(result.get("id"))) if isinstance(result, dict) else None
    if wire is None:
        raise ValueError("It has no id from the wire.")
    return wire[1], int(wire[2])


def _plan_result(
    plan: ImportPlan,
    session: Session,
    view: View,
    id: int,
    result: dict[str, Any],
    is_repeat: bool,
    amend: bool,
) -> None:
    told, report = session.preview(id, reading_of_tell(result, view.goal.objective)), plan.report
    is_new = not (is_repeat or told.is_known)
    may_replace = not (told.is_failure or is_repeat or view.status(id) == "cancelled")
    if is_new and (id in view.pending or view.is_given_up(id)):
        report.failed += told.is_failure
        report.completed += not told.is_failure
    elif _fills(session, id, told.reading):
        report.filled += 1
    elif amend and may_replace and not told.has_counted:
        report.amended += 1
        return plan.steps.append(partial(session.amend, id, told.reading))
    else:
        report.unchanged += 1
        if is_new:
            cure = " With --amend it would." if may_replace else ""
            report.notice(f"Candidate {id} was settled first. This result does not count.{cure}")
    plan.steps.append(partial(session.report, id, told.reading))


def _fills(session: Session, id: int, reading: RawReading) -> bool:
    try:
        return session.fills(id, reading)
    except AlreadyFinished:
        return False
