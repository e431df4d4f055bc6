"""What one ask holds still: what it fixes, what is given, and which released candidates fit."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from asktell.arrays import Array
from asktell.errors import NothingFeasible
from asktell.problem import pins
from asktell.problem.pins import Pins
from asktell.problem.space import Space
from asktell.session import instrument_position, window
from asktell.state import given
from asktell.state.events import Asked, Cancelled, Pinned
from asktell.state.exclusions import barred
from asktell.state.journal import Journal
from asktell.state.ledger import Ledger


def pin(journal: Journal, held: Pins, assumed: Pins, *, anew: bool = False) -> None:
    """Begin an epoch with these pins, unless the present one has them."""
    ledger, values = journal.ledger, {**held, **assumed}
    unknown = _unknown(ledger, assumed)
    unseen = ledger.settings.unseen_given(ledger.records.space)
    seen = {name: value for name, value in values.items() if name not in unseen}
    if anew or (seen, unknown) != (ledger.pins, ledger.unknown):
        journal.record(Pinned(seen, list(unknown) or None))


def _unknown(ledger: Ledger, assumed: Pins) -> tuple[str, ...]:
    """The given variables that the rules depend on, and that this ask does not state."""
    return tuple(name for name in ledger.rules().bear_on_given if name in assumed)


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
    is_stepping, column = rules.steps is not None, ledger.records.space.column
    for id in sorted(ledger.released) if is_stepping else list(ledger.released):
        if len(again) == count:
            break
        x = ledger.records.suggested(id)
        fits = not any(abs(x[column(name)] - value) > 0 for name, value in held.items())
        fits = fits and (not assumed or rules.admit(x))
        if not may_offer(ledger, id) or (is_stepping and not fits):
            journal.record(Cancelled(id))
        elif fits:
            again.append(id)
            held |= {name: x.item(column(name)) for name in same}
    if is_stepping and again and again != (kept := instrument_position.reachable(ledger, again)):
        for id in sorted(set(again) - set(kept)):
            journal.record(Cancelled(id))
        return released(journal, count, fixed, same, assumed)
    return again, held


def latest_given(ledger: Ledger, names: Collection[str]) -> dict[str, float]:
    """The last stated value of each variable. Before there is one: that of x0, or the nominal."""
    space, x0 = ledger.records.space, ledger.settings.x0
    start = (
        {}
        if x0 is None
        else dict(zip(space.names, np.clip(x0, space.low, space.high).tolist(), strict=True))
    )
    known = {name: at for name, at in start.items() if not math.isnan(at)}
    latest = pins.nominal(space) | known | given.latest(ledger.records)
    return {name: latest[name] for name in names}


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
    unknown = _unknown(ledger, assumed)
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
