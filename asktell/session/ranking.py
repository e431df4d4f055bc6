"""A ranking as a person gives it: its checks, and the events that record it."""

from typing import Any

from asktell.errors import InvalidType, InvalidValue, UnknownCandidate
from asktell.problem import checks
from asktell.state import entries, events
from asktell.state.evaluation import Evaluation, Optimum
from asktell.state.journal import Journal
from asktell.state.raw_reading import RawReading
from asktell.state.records import CANCELLED, FAILED, RETRACTED, Records

MAX_SAMPLES = 100
_UNRANKABLE = {
    FAILED: "failed, so it cannot be ranked. Leave it out, or amend it",
    CANCELLED: "was cancelled, so it cannot be ranked. Leave it out, or restore it",
    RETRACTED: "was retracted, so it cannot be ranked. Leave it out, or restore it",
}


def rank(journal: Journal, given: Any, replaces: Any) -> int:
    ledger, records = journal.ledger, journal.ledger.records
    _check_is_judged(records)
    order, orders = _checked_order(given, records), records.rankings.orders
    number = len(orders) + 1 if replaces is None else _checked_number(replaces, records)
    pending = sorted(id for group in order for id in group if id in ledger.pending)
    for told in [entries.entry_of(events.Told, id, RawReading({}), ledger) for id in pending]:
        journal.record(told)
    if orders.get(number) != order:
        journal.record(events.Ranked(number, order))
    return number


def withdraw(journal: Journal, given: Any) -> None:
    records = journal.ledger.records
    _check_is_judged(records)
    if records.rankings.orders[number := _checked_number(given, records)]:
        journal.record(events.Ranked(number, []))


def _check_is_judged(records: Records) -> None:
    if not records.goal.judged:
        name = records.goal.objective
        raise InvalidValue(
            f"{name!r} is measured, so this run takes no rankings. Tell its numbers, or start a "
            f"study whose objective is 'compare'."
        )


def _checked_number(given: Any, records: Records) -> int:
    number, count = checks.whole(given, "A ranking's number"), len(records.rankings.orders)
    if number not in records.rankings.orders:
        known = f"They are numbered from 1 to {count:,}." if count else "None has been given yet."
        raise InvalidValue(f"There is no ranking {number}. {known}")
    return number


def _checked_order(given: Any, records: Records) -> list[list[int]]:
    if not checks.is_list(given):
        raise InvalidType(
            f"A ranking must be a list of ids, best first, such as [7, 4, [5, 6]], "
            f"not {checks.shown(given)}."
        )
    _check_size(checks.length(given))
    groups = [e if checks.is_list(e) or isinstance(e, set) else [e] for e in given]
    _check_size(sum(map(checks.length, groups)))
    order = [sorted(_id(each, records) for each in group) for group in groups if len(group)]
    ids = [id for group in order for id in group]
    if len(ids) < 2:
        raise InvalidValue("A ranking needs two samples or more. Add the favourite, or another.")
    for at, id in enumerate(ids):
        if id in ids[:at]:
            raise InvalidValue(f"The ranking has the id {id} twice. Name each sample once.")
        if why := _UNRANKABLE.get(records.status(id)):
            raise InvalidValue(f"Sample {id} {why}.")
    return order


def _check_size(count: int) -> None:
    if count > MAX_SAMPLES:
        raise InvalidValue(f"A ranking may have at most {MAX_SAMPLES} samples. Split it.")


def _id(sample: Any, records: Records) -> int:
    if sample is None:
        raise InvalidType("The ranking has None in it. There is no favourite before the first one.")
    try:
        return records.id_of(sample.id if isinstance(sample, Evaluation | Optimum) else sample)
    except UnknownCandidate as error:
        raise UnknownCandidate(f"{error} Rank only samples that were asked or added.") from None
