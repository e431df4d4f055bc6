"""Where the instrument stands, for `max_step`.

It stands at the finished candidate with the highest id, as that was really set, or where the user
has since said that it does. The pending candidates after that lead on from there, in order of id.
A result that was only added never moves it.
"""

from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array
from asktell.state.evaluation import ADDED_STAGE
from asktell.state.records import CANCELLED, PENDING, RETRACTED, Records
from asktell.state.run_state import RunState


class Stop(NamedTuple):
    # The candidates from this id on come after it.
    next_id: int
    x: Array
    # The id of an earlier candidate that may have been made after it.
    late: int | None = None

    def after(self, id: int, ledger: RunState) -> "Stop":
        """Once this candidate is finished too."""
        if id >= self.next_id:
            return Stop(id + 1, _as_set(ledger.records, id))
        return self._replace(late=id) if id in ledger.made_late else self


class Walk(NamedTuple):
    # The places (rows, n) at which the instrument may end up. The next point must be near them all.
    anchors: Array
    # The pending candidates that lie more than a step from the point before them.
    too_far: list[int]


def last_stop(ledger: RunState, statuses: NDArray[np.int8], late: int | None) -> Stop:
    """Where it is known to have been last, as of these statuses. At first that is x0."""
    records, stop = ledger.records, Stop(0, np.array(ledger.settings.x0))
    is_asked = records.column("stage")[: len(statuses)] != records.stages[ADDED_STAGE]
    finished = np.flatnonzero(is_asked & (statuses != PENDING) & (statuses != CANCELLED))
    for id in finished[-1:].tolist():
        stop = stop.after(id, ledger)
    next_id, stated = ledger.stated_position
    if stated and next_id >= stop.next_id:
        x = [stated.get(name, at) for name, at in zip(records.space.names, stop.x, strict=True)]
        stop = Stop(next_id, np.array(x))
    return stop._replace(late=late)


def present_stop(ledger: RunState) -> Stop:
    return last_stop(ledger, ledger.records.column("status"), ledger.late)


def detours(ledger: RunState, stop: Stop) -> list[int]:
    """The earlier candidates that may have been made since the stop, as `walk` counts them."""
    held = [id for id in ledger.pending if id < stop.next_id and id not in ledger.released]
    late = [] if stop.late is None else [stop.late]
    returned = [id for id in (*held, *late) if id in ledger.returned]
    return returned if ledger.settings.is_ordered else [*{*returned, *late}]


def note_result(ledger: RunState, id: int) -> None:
    """Before a result enters: it may have been made last, if it was passed and is within reach."""
    steps = ledger.rules().steps
    if steps is None or not ledger.is_passed(id):
        ledger.late = None
    elif steps.allow(present_stop(ledger).x, ledger.records.suggested(id)):
        ledger.late = id
        ledger.made_late.add(id)


def walk(ledger: RunState, stop: Stop, pending: Iterable[int], barred: Container[int]) -> Walk:
    """Follow the `pending` ids, in rising order. The rules exclude the `barred` ones.

    One that is excluded should not be made, but it may be under way, and so is an anchor until a
    later one is within reach. One that was passed over can be made between the stop and the next.
    """
    records, steps, returned = ledger.records, ledger.rules().steps, ledger.returned
    assert steps is not None
    # Where it is known that it may be. A late result of an ordered run must play no part.
    start, doubtful = [stop.x], []
    if stop.late is not None:
        late = _as_set(records, stop.late)
        if stop.late in returned:
            start.append(late)
        elif not ledger.settings.is_ordered:
            doubtful.append(late)
    here, strays, onward = np.array(start), list[Array](), list[Array]()
    passed, too_far = [], []
    for id in pending:
        x = records.suggested(id)
        if id < stop.next_id:
            passed += [id] * (id not in barred)
        elif id not in barred and steps.allow(here, x):
            here, strays, onward = x, [], onward or [x]
        else:
            strays.append(x)
            too_far += [id] * (id not in barred)
    for id in passed:
        if not steps.allow(np.array([*start, *doubtful, *onward]), x := records.suggested(id)):
            too_far.append(id)
        elif id in returned:
            start.append(x)
    return Walk(np.array([*([here] if onward else start + doubtful), *strays]), too_far)


def present_walk(ledger: RunState, barred: Container[int], also: Container[int] = ()) -> Walk:
    """The walk over the candidates that are held now, and `also` these released ones."""
    held = (id for id in ledger.pending if id not in ledger.released or id in also)
    return walk(ledger, present_stop(ledger), held, barred)


def _as_set(records: Records, id: int) -> Array:
    """The settings at which a finished candidate was evaluated, even if it was retracted since."""
    used = records.withdrawn(id).reading.x if records.status(id) == RETRACTED else records.used(id)
    return records.suggested(id) if used is None else used
