"""Where the instrument stands, for `max_step`.

It stands at the finished candidate with the highest id, as that was really set, or where the user
has since said that it does. The pending candidates after that lead on from there, in order of id.
A result that was only added never moves it.
"""

from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array
from asktell.problem.domain.steps import Steps
from asktell.state.evaluation import ADDED_STAGE
from asktell.state.ledger import Ledger
from asktell.state.records import CANCELLED, PENDING, RETRACTED, Records


class Stop(NamedTuple):
    # The candidates from this id on come after it.
    next_id: int
    x: Array


class Walk(NamedTuple):
    # The places (rows, n) at which the instrument may end up. The next point must be near them all.
    anchors: Array
    # The pending candidates that lie more than a step from the point before them.
    too_far: list[int]


def last_stop(ledger: Ledger, statuses: NDArray[np.int8]) -> Stop:
    """Where it is known to have been last, as of these statuses. At first that is x0."""
    records, stop = ledger.records, Stop(0, np.array(ledger.settings.x0))
    is_asked = records.column("stage")[: len(statuses)] != records.stages[ADDED_STAGE]
    for id in np.flatnonzero(is_asked & (statuses != PENDING) & (statuses != CANCELLED))[-1:]:
        stop = Stop(int(id) + 1, as_set(records, int(id)))
    next_id, stated = ledger.stated_position
    if not stated or next_id < stop.next_id:
        return stop
    names = records.space.names
    return Stop(next_id, np.array([stated.get(n, at) for n, at in zip(names, stop.x, strict=True)]))


def walk(steps: Steps, start: Array, pending: Mapping[int, Array], barred: Container[int]) -> Walk:
    """Follow the pending candidates, of which the rules exclude the `barred` ones.

    One that is excluded should not be made, but it may be under way. So it is an anchor too, until
    a later one is within reach.
    """
    anchors, too_far = [start], []
    for id, x in pending.items():
        if id in barred:
            anchors.append(x)
        elif steps.allow(anchors[0], x):
            anchors = [x]
        else:
            anchors.append(x)
            too_far.append(id)
    return Walk(np.array(anchors), too_far)


def present_walk(ledger: Ledger, steps: Steps, barred: Container[int]) -> Walk:
    """The walk over the candidates that are held now."""
    stop = last_stop(ledger, ledger.records.column("status"))
    held = {id: ledger.records.suggested(id) for id in ledger.pending if id not in ledger.released}
    later = {id: x for id, x in held.items() if id >= stop.next_id}
    anchors, too_far = walk(steps, stop.x, later, barred)
    # One that was passed over can only be made between the last stop and the next.
    skipped = set(too_far)
    onward = [x for id, x in later.items() if id not in barred and id not in skipped]
    between = np.array([stop.x, *onward[:1]])
    passed = [id for id in held if id not in later and not steps.allow(between, held[id])]
    return Walk(anchors, passed + too_far)


def as_set(records: Records, id: int) -> Array:
    """The settings at which a finished candidate was evaluated, even if it was retracted since."""
    used = records.withdrawn(id).reading.x if records.status(id) == RETRACTED else records.used(id)
    return records.suggested(id) if used is None else used
