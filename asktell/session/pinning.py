"""What one ask holds still: what it fixes, what is given, and which released candidates fit."""

import math
from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np

from asktell.arrays import Array
from asktell.errors import NothingFeasible
from asktell.problem import pins
from asktell.problem.pins import Pins
from asktell.problem.space import Space
from asktell.session import instrument_position, window
from asktell.state.events import Asked, Cancelled, Pinned
from asktell.state.exclusions import barred
from asktell.state.journal import Journal
from asktell.state.ledger import Ledger
from asktell.state.records import COMPLETED


def pin(journal: Journal, held: Pins, assumed: Pins, *, anew: bool = False) -> None:
    """Begin an epoch with these pins, unless the present one has them."""
    ledger, values = journal.ledger, {**held, **assumed}
    unknown = tuple(name for name in ledger.rules().bear_on_given if name in assumed)
    unseen = ledger.settings.unseen_given(ledger.records.space)
    seen = {name: value for name, value in values.items() if name not in unseen}
    if anew or (seen, unknown) != (ledger.pins, ledger.unknown):
        journal.record(Pinned(seen, list(unknown) or None))


def may_offer(ledger: Ledger, id: int) -> bool:
    """Whether the domain still admits a candidate, whose ranges or rules may have changed."""
    records = ledger.records
    return not barred(ledger.settings, records, [id]) and ledger.rules().admit(
        records.suggested(id)
    )


def released(
    journal: Journal, count: int, fixed: Pins, same: Sequence[str], assumed: Pins
) -> tuple[list[int], dict[str, float]]:
    """The candidates to offer again, and the values to hold: the first decides for `same`.

    Those that the domain no longer admits are cancelled. So are those that `max_step` does not
    allow now, since the candidates after them would start from where the instrument never was.
    """
    again: list[int] = []
    ledger, held = journal.ledger, dict(fixed)
    rules = ledger.rules(assumed if ledger.released and count else ())
    steps = rules.steps if ledger.released else None
    here = instrument_position.anchors(ledger) if steps else np.empty(0)
    for id in sorted(ledger.released) if steps else list(ledger.released):
        if len(again) == count:
            break
        x, column = ledger.records.suggested(id), ledger.records.space.column
        fits = not any(abs(x[column(name)] - value) > 0 for name, value in held.items())
        fits = fits and (not assumed or rules.admit(x))
        if not may_offer(ledger, id) or (steps and not (fits and steps.allow(here, x))):
            journal.record(Cancelled(id))
        elif fits:
            again.append(id)
            here = x
            held |= {name: x.item(column(name)) for name in same}
    return again, held


def latest_given(ledger: Ledger, names: Collection[str]) -> dict[str, float]:
    """The last stated value of each variable. Before there is one: that of x0, or the nominal."""
    records, space, x0 = ledger.records, ledger.records.space, ledger.settings.x0
    nominal, latest = pins.nominal(space), {}
    for name in names:
        at = space.column(name)
        stated = (
            records.x(id).item(at)
            for id in reversed(range(records.count))
            if records.status(id) == COMPLETED
            or (id in ledger.pending and name not in records.assumed.get(id, ()))
        )
        values = chain(stated, [] if x0 is None else [x0[at]], [nominal[name]])
        value = next(each for each in values if not math.isnan(each))
        latest[name] = min(max(value, space.low.item(at)), space.high.item(at))
    return latest


def state_given(asked: Asked, fixed: Pins, assumed: Pins, space: Space) -> None:
    """Write the given variables into the candidate, also those that the search does not see."""
    asked.x = asked.x.copy()
    for name in space.given:
        asked.x[space.column(name)] = fixed[name] if name in fixed else assumed[name]
    asked.x = space.without_absent(asked.x)
    asked.assumed = present(assumed, asked.x, space)


def present(names: Collection[str], x: Array, space: Space) -> list[str] | None:
    return [name for name in names if not math.isnan(x[space.column(name)])] or None


def check_possible(ledger: Ledger, fixed: Pins, assumed: Pins) -> None:
    space, held = ledger.records.space, {**fixed, **assumed}
    unknown = tuple(name for name in ledger.rules().bear_on_given if name in assumed)
    if held.items() <= ledger.pins.items() and unknown == ledger.unknown:
        return
    try:
        window.check_possible(ledger, space, held, unknown)
    except NothingFeasible as error:
        if not unknown:
            raise NothingFeasible(f"With {pins.described(held, space)}: {error}") from None
        names = " and ".join(map(repr, unknown))
        raise NothingFeasible(
            f"No point{f' with {pins.described(fixed, space)}' * bool(fixed)} keeps to the rules "
            f"for every value that {names} may take. Say what it is now: fix it in the ask."
        ) from None
