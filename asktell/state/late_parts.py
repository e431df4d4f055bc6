"""A later telling that fills in what a result still lacks, and leaves the rest as it is."""

from dataclasses import replace

from asktell.errors import AlreadyFinished
from asktell.problem import checks
from asktell.state.entries import entry_of
from asktell.state.events import Filled
from asktell.state.ledger import Ledger
from asktell.state.named import by_name, check_late_spelling
from asktell.state.qualified import Stated, joined, split, stated_text
from asktell.state.raw_reading import RawReading
from asktell.state.reading import AWAITED, Reading, is_same_point
from asktell.state.records import COMPLETED, PARTIAL


def is_part(id: int, raw: RawReading, ledger: Ledger) -> bool:
    """Whether it adds to this result. Otherwise it is the whole result, told once more."""
    records, goal = ledger.records, ledger.records.goal
    status = records.status(id)
    if status != COMPLETED or raw.reason is not None:
        return status == PARTIAL
    stated, old = _stated(raw, ledger), records.reading(id)
    if goal.judged or AWAITED in old.qualifiers.values():
        return True
    known = [name for name in stated if records.has_output(name)]
    lacks_an_objective = not (goal.least_squares or stated.keys() >= set(goal.measured))
    return any(old.values.get(n) is None for n in known) or bool(known and lacks_an_objective)


def filled(id: int, raw: RawReading, ledger: Ledger) -> Filled | None:
    """The result with this part in it, or None if the part says nothing new."""
    records, goal = ledger.records, ledger.records.goal
    old = records.entry(id)
    if raw.reason is not None and checks.is_missing(raw.value):  # What it did measure stands.
        raw = replace(raw, value={})
    stated = _stated(raw, ledger)
    new_names = [name for name in stated if not records.has_output(name)]
    check_late_spelling([name for name in records.awaited(id) if name not in stated], new_names)
    if isinstance(raw.info, dict):
        raw = replace(raw, info={**(old.reading.info or {}), **raw.info})
    entry = entry_of(Filled, id, _without_blanks(raw), ledger, over=old)
    before, after = old.reading, entry.reading
    for name, number in before.named().items():
        is_derived = name in goal.names and name not in goal.measured
        if number is not None and not is_derived and _told(before, name) != _told(after, name):
            first, second = (stated_text(_told(each, name)) for each in (before, after))
            raise AlreadyFinished(
                f"Result {id} already has {name} = {first}, and this says {second}. "
                f"Leave {name} out and name only the late readings, or use amend to change it."
            )
    if before.x is not None and not is_same_point(before.x, after.x):
        raise AlreadyFinished(
            f"Result {id} already has other settings than these. Use amend to change them."
        )
    is_same = after.measures_the_same(before, goal) and after.reason is None
    return None if is_same and after.info == before.info else entry


def _stated(raw: RawReading, ledger: Ledger) -> dict[str, object]:
    """Its readings by name, but for the blanks."""
    space, goal = ledger.records.space, ledger.records.goal
    raw = raw.stating(space.given)
    named = by_name(raw.value, raw.outputs, space, goal) | dict(
        checks.by_name(raw.constraints) or {}
    )
    return {name: each for name, each in named.items() if split(each)[1] != AWAITED}


def _without_blanks(raw: RawReading) -> RawReading:
    def kept(given: object) -> object:
        if (named := checks.by_name(given)) is None:
            return given
        return {name: named[name] for name in named if split(named[name])[1] != AWAITED}

    value = {} if raw.value is None else kept(raw.value)
    return replace(raw, value=value, constraints=kept(raw.constraints))


def _told(reading: Reading, name: str) -> Stated:
    return joined(reading.values.get(name), reading.qualifiers.get(name))
