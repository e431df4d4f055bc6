"""Keeps each ask within `max_step` of where the instrument stands. See `state/position.py`."""

import math
from collections.abc import Collection, Iterator
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Point
from asktell.errors import InvalidValue, NothingFeasible, Waiting
from asktell.problem import checks
from asktell.problem.domain.domain import ComposedDomain
from asktell.problem.pins import Pins
from asktell.search.context import Problem
from asktell.state import exclusions
from asktell.state.ledger import Ledger
from asktell.state.position import last_stop, present_walk, walk
from asktell.state.records import CANCELLED, PENDING
from asktell.state.translation import listed


def anchors(ledger: Ledger) -> Array:
    """The places (rows, n) that the next candidate must be near. Mostly there is one."""
    barred = exclusions.barred(ledger.settings, ledger.records, ledger.pending)
    return present_walk(ledger, barred).anchors


def reachable(ledger: Ledger, ids: Collection[int]) -> list[int]:
    """Those of these released candidates that may be made, in their turn and also next."""
    if (steps := ledger.rules().steps) is None:
        return list(ids)
    barred = exclusions.barred(ledger.settings, ledger.records, ledger.pending)
    here, found = present_walk(ledger, barred).anchors, list[int]()
    for id in ids:
        if steps.allow(here, x := ledger.records.suggested(id)):
            here = x
            found.append(id)
    too_far = set(present_walk(ledger, barred, set(found)).too_far)
    return list(takewhile(lambda id: id not in too_far, found))


def can_reach(ledger: Ledger, fixed: Pins) -> bool:
    """Refuse an ask for which some variable would have to jump.

    False if that depends on whether excluded candidates were made, so that the ask must wait.
    """
    space, steps, places = ledger.records.space, ledger.rules().steps, anchors(ledger)
    assert steps is not None
    here, wanted = places[0], np.full(len(space), math.nan)
    wanted[list(map(space.column, fixed))] = list(fixed.values())
    for at in np.flatnonzero(steps.are_too_far(here, wanted)):
        raise NothingFeasible(
            f"{space.names[at]!r} stands at {here[at]:.15g}, more than its max_step of "
            f"{steps.sizes[at]:g} from {wanted[at]:.15g}. Fix it at values on the way there."
        )
    for at in np.flatnonzero(np.greater(*steps.box(here))):
        raise NothingFeasible(
            f"{space.names[at]!r} stands at {here[at]:.15g}, more than its max_step from any "
            "allowed setting. Widen its range, or move it yourself and state its position."
        )
    is_blocked = steps.are_too_far(places, wanted) | np.greater(*steps.box(places))
    for at in np.flatnonzero(is_blocked & (not ledger.pending)):
        raise NothingFeasible(
            f"{space.names[at]!r} stands at {here[at]:.15g} or at {places[-1, at]:.15g}, depending "
            "on which candidate was made last. State its position."
        )
    return not is_blocked.any()


def check_way_is_clear(ledger: Ledger, *, but_for_leases: bool) -> None:
    """A program must not go on from candidates that were left to a person, and may not be made."""
    steps, space = ledger.rules().steps, ledger.records.space
    if steps is None or (steps.sizes >= space.high - space.low).all():
        return
    held = {id: each for id, each in ledger.pending.items() if id not in ledger.released}
    if left := [id for id, each in held.items() if not (but_for_leases and each.token)]:
        raise Waiting(
            f"Under max_step the next point leads on from {listed(left, 'candidate')}, asked "
            "elsewhere. Tell, cancel or release what is pending, and run again."
        )


def checked_position(given: Any, ledger: Ledger) -> dict[str, float]:
    """The coordinates of the variables that `max_step` holds, of which none may be left out."""
    space, steps = ledger.records.space, ledger.rules().steps
    if steps is None:
        raise InvalidValue("This run has no max_step, so its position plays no part.")
    if (named := checks.by_name(given)) is None:
        named = space.params(space.read(given))
    stated = {n: space.coordinate(n, at) for n, at in named.items() if not space.is_blank(n, at)}
    held = [name for name, size in zip(space.names, steps.sizes, strict=True) if size < math.inf]
    for name in held:
        if name not in stated and name not in space.conditional:
            raise InvalidValue(f"The position has no setting for {name!r}.")
    return {name: float(stated[name]) for name in held if name in stated}


class InstrumentPosition:
    """The anchors at the start of an epoch, moved on by each event that a replay plays."""

    def __init__(
        self, ledger: Ledger, domain: ComposedDomain, problem: Problem, statuses: NDArray[np.int8]
    ) -> None:
        """`statuses` are those at the start of the epoch."""
        assert domain.steps is not None
        self._ledger, self._domain, self._steps = ledger, domain, domain.steps
        self._problem = problem
        self._stop = last_stop(ledger, statuses, ledger.late_before_epoch)
        self._pending = dict.fromkeys(np.flatnonzero(statuses == PENDING).tolist())
        self._barred = exclusions.barred(ledger.settings, ledger.records, self._pending)
        self._walk()

    def issue(self, id: int, x: Array) -> None:
        self._pending[id] = None
        self._stand_at(x[None])

    def settle(self, id: int) -> None:
        records = self._ledger.records
        if records.is_added(id):
            return
        del self._pending[id]
        if records.status(id) != CANCELLED:
            self._stop = self._stop.after(id, self._ledger)
            # The way on is as it was. To follow it each time would be quadratic in a large batch.
            has_more = next(reversed(self._pending), -1) >= self._stop.next_id
            if has_more and self._is_unbroken and records.used(id) is None:
                return
        self._walk()

    def is_within_reach(self, x: Array) -> bool:
        return self._steps.allow(self._anchors, x)

    def distance(self, x: Array) -> float:
        return math.sqrt(self._steps.distances(self._anchors[0], x))

    def waypoints(self, x: Array, rng: np.random.Generator) -> Iterator[tuple[Point, Array]]:
        return self._steps.waypoints(self._domain.encoding, self._domain, self._anchors, x, rng)

    def nearby(self, rng: np.random.Generator) -> Array:
        return self._steps.nearby(self._domain.encoding, self._domain, self._anchors, rng)

    def _walk(self) -> None:
        places, too_far = walk(self._ledger, self._stop, self._pending, self._barred)
        is_blocked = any(id >= self._stop.next_id for id in too_far)
        self._is_unbroken = not is_blocked and self._barred.keys().isdisjoint(self._pending)
        self._stand_at(places)

    def _stand_at(self, places: Array) -> None:
        self._anchors = places
        self._problem.position = self._domain.encoding.locate(places[0]).clip(0, 1)
