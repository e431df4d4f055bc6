"""Turns what a caller tells into an entry, and decides what a second telling means.

Nothing here changes state: each function returns the event to record, or None, or raises.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from asktell.errors import AlreadyFinished, InvalidValue
from asktell.problem import checks
from asktell.problem.settings import SECONDS
from asktell.state.events import Amended, Entry, GivenUp, SetAside
from asktell.state.ledger import Ledger
from asktell.state.named import MAX_OUTPUTS, check_typos, too_many_outputs
from asktell.state.raw_reading import RawReading
from asktell.state.reading import PASS_FAIL, Reading
from asktell.state.records import CANCELLED, PENDING, RETRACTED, STATUSES, STOPPED, Records

E = TypeVar("E", bound=Entry)


def entry_of(
    kind: type[E], id: int, raw: RawReading, ledger: Ledger, over: Entry | None = None
) -> E:
    """The reading, checked, for a candidate or for the next id. It may amend the entry `over`."""
    records, goal = ledger.records, ledger.records.goal
    # Rules may have changed since it was asked.
    is_old = ledger.problem_number and id < ledger.problems[-1].first_id
    assumed = records.assumed.get(id)
    is_bare = records.is_bare and raw.is_one_number and not records.qualifiers
    if is_bare and not (over or is_old or assumed):
        # By far the commonest, and there is no more to check.
        return kind(id, Reading({goal.objective: float(raw.value) + 0.0}))
    raw = raw.stating(records.space.given)
    is_asked = id < records.count and not records.is_added(id)
    reading = raw.checked(
        records.space,
        goal,
        records.suggested(id) if is_asked else None,
        over.reading if over else None,
        records.constraint_count,
        records.residual_count(besides=id),
    )
    _check_price(reading, ledger.settings.budget_in, is_asked)
    _check_kinds(reading, id, records)
    is_first_value = over is None or over.reading.reason is not None
    if assumed and is_first_value and reading.reason is None:
        present = assumed if reading.x is None else records.space.params(reading.x)
        unknown = assumed if over is None else records.unstated(id)
        for name in _unstated([name for name in unknown if name in present], raw.params):
            raise InvalidValue(
                f"Candidate {id} was asked without {name!r}, which is given. Tell its real "
                "value with the result, by name among the readings or in params."
            )
    new = [name for name in reading.values if not records.has_output(name)]
    if new and sum(isinstance(name, str) for name in new) + len(records.output_names) > MAX_OUTPUTS:
        raise too_many_outputs()
    if new:
        _check_new_names(raw, records)
    stated = None
    if assumed and reading.reason is not None:
        missing = _unstated(assumed, raw.params)
        stated = [
            n for n in assumed if n not in missing or (over and n not in records.unstated(id))
        ]
    x = records.suggested(id) if reading.x is None else reading.x
    if raw.params is not None and reading.x is not None:
        allowed = ledger.settings.allows(x)
    elif is_old:
        is_vetoed = over is not None and not over.allowed and ledger.settings.feasible is not None
        allowed = not ((is_vetoed and raw.params is None) or ledger.settings.broken(x))
    else:
        allowed = over is None or raw.params is not None or over.allowed
    return kind(id, reading, allowed, stated or None)


def _check_new_names(raw: RawReading, records: Records) -> None:
    """Those in `outputs` were declared to be further readings, and are taken at their word."""
    goal = records.goal
    if named := checks.by_name(raw.value):
        stated = {*named, *(raw.outputs or ()), *(checks.by_name(raw.constraints) or ())}
        is_derived = goal.least_squares or goal.specifications_only
        absent = [n for n in (goal.constraints if is_derived else goal.wanted) if n not in stated]
        check_typos(absent, (str(name) for name in named if not records.has_output(name)))


def _check_kinds(reading: Reading, id: int, records: Records) -> None:
    """An output is passed or failed, or else measured. 1 and 0 may stand for the first."""
    for name in reading.named() if reading.qualifiers or records.qualifiers else ():
        number, is_verdict = reading.values[name], reading.qualifiers.get(name) == PASS_FAIL
        if number is None or not records.has_output(name):
            continue
        if is_verdict == records.has_kind([name], "pass_fail"):
            continue
        others = records.readings(name, np.flatnonzero(np.arange(records.count) != id))
        others = others[np.isfinite(others)]
        if is_verdict and not np.isin(others, (0, 1)).all():
            raise InvalidValue(f"{name!r} has had numbers so far, so give one, and not yes or no.")
        if not is_verdict and number not in (0, 1) and len(others):
            raise InvalidValue(
                f"{name!r} has been passed or failed so far, so give True or False (yes or no), "
                f"and not {number:g}."
            )


def _check_price(reading: Reading, name: str | None, is_asked: bool) -> None:
    if name is None:
        return
    if (price := reading.values.get(name)) is not None and price < 0:
        raise InvalidValue(f"The price {name!r} must not be negative, and is {price:g}.")
    if price is None and is_asked and reading.reason is None and name != SECONDS:
        raise InvalidValue(
            f"The budget is in {name!r}, so each result must state it as a finite number among its "
            "readings, and this one does not."
        )


def within_the_limit(raw: RawReading, records: Records) -> RawReading:
    """An evaluator's further numbers for which the run has no room become notes."""
    if not raw.outputs or not isinstance(raw.info, Mapping | None):
        return raw
    new = [name for name in raw.outputs if not records.has_output(name)]
    if not new or not (surplus := new[MAX_OUTPUTS - len(records.output_names) :]):
        return raw
    outputs = dict(raw.outputs)
    notes = {name: outputs.pop(name) for name in surplus}
    return replace(raw, outputs=outputs, info={**notes, **(raw.info or {})})


def _unstated(names: Iterable[str], params: Any) -> list[str]:
    """An array states every setting."""
    stated = {} if params is None else checks.by_name(params)
    return [name for name in names if stated is not None and name not in stated]


def is_known(entry: Entry, records: Records) -> bool:
    """Whether this reading was told for the candidate before, whatever became of it."""
    earlier = _all_entries(entry.id, records)
    return any(entry.reading.repeats(each.reading) for each in earlier)


def has_counted(entry: Entry, records: Records) -> bool:
    """Like `is_known`, but a reading that was only ever set aside does not count."""
    earlier = (each for each in _all_entries(entry.id, records) if not isinstance(each, SetAside))
    return any(entry.reading.repeats(each.reading) for each in earlier)


def retold(entry: Entry, records: Records) -> Entry | None:
    """What to record for an outcome that is told when its candidate is no longer pending."""
    if is_known(entry, records):
        return None
    if isinstance(records.entry(entry.id), GivenUp):
        return Amended(entry.id, entry.reading, entry.allowed, entry.stated)
    raise already_finished(entry.id, records)


def last_counted(id: int, records: Records) -> Entry:
    """The entry that an amendment or a retraction starts from."""
    status = records.status(id)
    if status == PENDING:
        raise InvalidValue(f"Candidate {id} has no result yet. Tell it, or cancel it.")
    if status == CANCELLED:
        raise already_finished(id, records)
    return records.withdrawn(id) if status == RETRACTED else records.entry(id)


def changes(amendment: Amended, records: Records) -> bool:
    """Whether the amendment says anything other than the present entry does."""
    if records.status(amendment.id) == RETRACTED:
        return True
    present = records.entry(amendment.id)
    new, old = amendment.reading, present.reading
    has_same_notes = (new.info, new.reason, amendment.stated) == (
        old.info,
        old.reason,
        present.stated,
    )
    return not (has_same_notes and new.measures_the_same(old, records.goal))


def already_finished(id: int, records: Records) -> AlreadyFinished:
    if records.status(id) == CANCELLED:
        return AlreadyFinished(f"Candidate {id} was cancelled. Use restore to take that back.")
    if records.status(id) == STOPPED:
        return AlreadyFinished(
            f"Candidate {id} was stopped at step {records.reading(id).step}, when report returned "
            "False, and needs no result. If it was finished all the same, use amend."
        )
    value, status = records.reading(id).value(records.goal), STATUSES[records.status(id)]
    state = f"the status {status!r}" if value is None else f"the value {value}"
    return AlreadyFinished(f"Candidate {id} already has {state}. Use amend to change its result.")


def _all_entries(id: int, records: Records) -> tuple[Entry, ...]:
    others = records.other_entries.get(id, ())
    counted = records.status(id) not in (PENDING, CANCELLED, RETRACTED)
    return (records.entry(id), *others) if counted else others
