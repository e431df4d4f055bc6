"""Turns what a caller tells into an entry, and decides what a second telling means.

Nothing here changes state: each function returns the event to record, or None, or raises.
"""

import math
from typing import Any, TypeVar

from asktell.errors import AlreadyFinished, InvalidValue
from asktell.problem import checks
from asktell.state.events import Amended, Entry, GivenUp, SetAside
from asktell.state.ledger import Ledger
from asktell.state.named import MAX_OUTPUTS, too_many_outputs
from asktell.state.reading import Reading, is_same_point
from asktell.state.records import CANCELLED, PENDING, RETRACTED, STATUSES, Records

E = TypeVar("E", bound=Entry)


def entry_of(
    kind: type[E], id: int, reading: Reading, ledger: Ledger, over: Entry | None = None
) -> E:
    """The reading, checked, for a candidate or for the next id. It may amend the entry `over`."""
    records = ledger.records
    value = reading.value
    # Rules may have changed since it was asked.
    is_old = ledger.problem_number and id < ledger.problems[-1].first_id
    is_bare = over is None and not is_old and records.goal.is_plain and reading.is_plain
    assumed = records.assumed.get(id)
    if is_bare and not assumed and isinstance(value, float) and math.isfinite(value):
        reading.value = float(value) + 0.0
        return kind(id, reading)  # By far the commonest, and there is no more to check.
    reading = reading.stating(records.space.given)
    is_asked = id < records.count and not records.is_added(id)
    suggested = records.suggested(id) if is_asked else None
    checked = reading.checked(
        records.space,
        records.goal,
        records.constraint_count,
        suggested,
        over.reading if over else None,
        records.residual_count(besides=id),
    )
    if assumed and checked.number is not None and (over is None or over.reading.number is None):
        present = assumed if checked.x is None else records.space.params(checked.x)
        _check_stated(id, tuple(name for name in assumed if name in present), reading.params)
    is_new = checked.outputs and not checked.outputs.keys() <= records.outputs.keys()
    if is_new and len({*checked.outputs, *records.outputs} - {*records.goal.names}) > MAX_OUTPUTS:
        raise too_many_outputs()
    if is_old and reading.params is None:
        is_vetoed = over is not None and not over.allowed and ledger.settings.feasible is not None
        x = records.suggested(id) if checked.x is None else checked.x
        return kind(id, checked, not (is_vetoed or ledger.settings.broken(x)))
    if reading.params is None:
        return kind(id, checked, over is None or over.allowed)
    return kind(id, checked, checked.x is None or ledger.settings.allows(checked.x))


def _check_stated(id: int, assumed: tuple[str, ...], params: Any) -> None:
    """An array states every setting."""
    stated = {} if params is None else checks.by_name(params)
    if missing := [name for name in assumed if stated is not None and name not in stated]:
        raise InvalidValue(
            f"Candidate {id} was asked without {missing[0]!r}, which is given. Tell its real "
            "value with the result, by name among the readings or in params."
        )


def is_known(entry: Entry, records: Records) -> bool:
    """Whether this outcome was told for the candidate before, whatever became of it."""
    return any(
        _repeats(entry.reading, earlier.reading) for earlier in _all_entries(entry.id, records)
    )


def has_counted(entry: Entry, records: Records) -> bool:
    """Like `is_known`, but an outcome that only ever came second is not."""
    earlier = _all_entries(entry.id, records)
    return any(_repeats(entry.reading, e.reading) for e in earlier if not isinstance(e, SetAside))


def retold(entry: Entry, records: Records) -> Entry | None:
    """What to record for an outcome that is told when its candidate is no longer pending."""
    if is_known(entry, records):
        return None
    if isinstance(records.entry(entry.id), GivenUp):
        return Amended(entry.id, entry.reading, entry.allowed)
    raise already_finished(entry.id, records)


def last_counted(id: int, records: Records) -> Entry:
    """The entry that an amendment or a retraction starts from."""
    status = records.status(id)
    if status == PENDING:
        raise InvalidValue(f"Candidate {id} has no result yet. Tell it, or cancel it.")
    if status == CANCELLED:
        raise already_finished(id, records)
    counted = [each for each in _all_entries(id, records) if not isinstance(each, SetAside)]
    return counted[-1 if status == RETRACTED else 0]


def changes(amendment: Amended, records: Records) -> bool:
    if records.status(amendment.id) == RETRACTED:
        return True
    new, old = amendment.reading, records.reading(amendment.id)
    return not (new.measures_the_same(old) and (new.info, new.reason) == (old.info, old.reason))


def already_finished(id: int, records: Records) -> AlreadyFinished:
    if records.status(id) == CANCELLED:
        return AlreadyFinished(f"Candidate {id} was cancelled. Use add to record a result for it.")
    value = records.value(id)
    state = f"is {STATUSES[records.status(id)]}" if value is None else f"has the value {value}"
    return AlreadyFinished(f"Candidate {id} already {state}. Use amend to change its result.")


def _all_entries(id: int, records: Records) -> tuple[Entry, ...]:
    others = records.other_entries.get(id, ())
    counted = records.status(id) not in (PENDING, CANCELLED, RETRACTED)
    return (records.entry(id), *others) if counted else others


def _repeats(new: Reading, old: Reading) -> bool:
    same_point = new.x is None or is_same_point(new.x, old.x)
    same_constraints = not new.constraints or new.constraints == old.constraints
    same_outputs = (new.outputs or {}).items() <= (old.outputs or {}).items()
    same_value = (new.number, new.residuals) == (old.number, old.residuals)
    return same_value and same_point and same_constraints and same_outputs
