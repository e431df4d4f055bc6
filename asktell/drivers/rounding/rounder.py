"""What an evaluator with few digits gets for each candidate, from `run` and the server alike.

That is the nearest point that it can write, that every rule allows, and that is new unless the
search asks for a repeat. Its result states these settings as those really used. A candidate with no
such point is cancelled, at no cost.
"""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.drivers.rounding.digits import Digits, check_digits, check_kept, is_rounded
from asktell.drivers.rounding.nearby import MAX_POINTS, writable_points
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.domain.encoding import Box
from asktell.problem.domain.steps import ROUNDING
from asktell.problem.parts import Parts
from asktell.problem.space import Space
from asktell.results.view import View
from asktell.search.roles import FOLLOWING, REPEATING
from asktell.session.session import Session
from asktell.state.evaluation import Candidate, Holder
from asktell.state.raw_reading import RawReading

# After this many are cancelled in a row, the formats leave nothing that the search wants.
MAX_CANCELLED = 20
_COUNTING = ("pending", "completed", "failed", "stopped")


class UsedUp(InvalidValue):
    """All that the search asks for has been run, as far as the formats can tell."""


def changed(candidate: Candidate, view: View) -> list[str]:
    """The variables in which a candidate from `Rounder.rounded` is not as it was suggested."""
    differs = np.abs(candidate.x - view.suggested(candidate.id)) > 0
    return [view.space.names[at] for at in np.flatnonzero(differs)]


def stating(reading: RawReading, settings: Mapping[str, Any]) -> RawReading:
    """The reading with these as the settings used, unless it says otherwise itself."""
    if not settings or not isinstance(reading.params, Mapping | None):
        return reading
    return dataclasses.replace(reading, params={**settings, **(reading.params or {})})


class Rounder:
    """Call it within a view. A transaction may be undone, so the view overrules what is cached."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._space: Space | None = None

    def checked(self, digits: Mapping[str, Digits], view: View) -> dict[str, Digits]:
        """The digits of the names that are variables. It raises if they are too few."""
        space = view.space
        if space is not self._space:
            self._space, self._cancelled, self._indexed = space, 0, 0
            self._checked: set[tuple[str, Digits]] = set()
            # What the holders of pending candidates got.
            self._given: dict[int, tuple[Holder, dict[str, Digits], Array]] = {}
            # By the bytes of x, the candidate that was run there, and one that was suggested there.
            self._run_at: dict[bytes, int] = {}
            self._suggested_at: dict[bytes, int] = {}
            self._unfinished: list[int] = []
            # If a design can come several times, by its bytes: what it was rounded to, and a
            # candidate that was run there in any scenario or at any fidelity.
            self._parts: Parts | None = None
            if space.context or view.settings.steps:
                self._parts = view.settings.parts(space)
            self._rounded_design: dict[bytes, Array] = {}
            self._design_run_at: dict[bytes, int] = {}
        own = {name: digits[name] for name in digits if name in space.variables}
        if not self._checked >= own.items():
            sizes = view.settings.max_steps(space)
            longest = {} if sizes is None else dict(zip(space.names, sizes, strict=True))
            check_digits(own, space, view.settings.pool, longest)
            self._check_context(own, space)
            self._checked |= own.items()
        return own

    def rounded(
        self, id: int, digits: Mapping[str, Digits], view: View, fixed: Collection[str] = ()
    ) -> Candidate | None:
        """The candidate as it is to be run, or None if it is cancelled. An error releases it."""
        space, holder = view.space, view.pending.get(id)
        try:
            digits = self.checked(digits, view)
            if id in self._given and self._given[id][:2] == (holder, digits):
                x: Array | None = self._given[id][2]
            else:
                x = self._point(id, digits, fixed, view)
        except InvalidValue:
            if holder is not None:
                self._session.release(id)
            raise
        if x is None:
            return None
        if holder is not None:
            self._given[id], self._run_at[x.tobytes()] = (holder, digits, x), id
            self._note_design(id, x, view)
        return Candidate(id, x, space, view.assumed(id))

    def _check_context(self, digits: Mapping[str, Digits], space: Space) -> None:
        """A scenario's settings and the levels of a fidelity are never moved."""
        if self._parts is not None and (names := [n for n in space.context if n in digits]):
            for part in range(len(self._parts)):
                params = space.params(self._parts.moved(np.zeros(len(space.names)), part))
                for name in names:
                    check_kept(name, digits[name], [params[name]])

    def _point(
        self, id: int, digits: Mapping[str, Digits], fixed: Collection[str], view: View
    ) -> Array | None:
        space, x, columns = view.space, view.suggested(id), {}
        params = space.params(x)
        for name in filter(params.__contains__, digits):
            if is_rounded(space.variables[name]) and name not in fixed and not view.settings.pool:
                columns[space.column(name)] = digits[name]
            elif name not in view.assumed(id):
                check_kept(name, digits[name], [params[name]])
        if not columns:
            return x
        self._index(view)
        may_repeat = view.noisy or view.stage(id) in (*REPEATING, *FOLLOWING, "move")
        is_exact = all(each.nearest(x.item(at)) == x[at] for at, each in columns.items())
        twin = self._suggested_at.get(x.tobytes(), id)
        earlier = None if is_exact else self._as_rounded_before(x)
        if earlier is not None:
            x = earlier  # All the evaluations of a design must be of one point.
        elif may_repeat and not is_exact and twin < id and view.status(twin) == "completed":
            x = view.x(twin)  # A repeat anywhere else would look like noise.
        rules = view.settings.rules(space, view.assumed(id))
        tried = taken = 0
        is_new = earlier is None and not is_exact
        for point in writable_points(x, columns, self._box(id, x, fixed, view), rules):
            tried += 1
            if not may_repeat and self._is_taken(point, id, view, is_new=is_new):
                taken += 1
            elif rules.admit(point):
                if taken and is_exact:  # Its result would pass for a second one at x: for noise.
                    self._give_up(id, digits, view, is_repeat=True)
                    return None
                self._cancelled = 0
                return point
        chosen = [
            name for name in space.names if name not in (*space.given, *space.context, *fixed)
        ]
        is_all_rounded = set(map(space.column, chosen)) == columns.keys()
        if is_all_rounded and tried < MAX_POINTS and not (rules.limits or rules.steps):
            self._cancelled = MAX_CANCELLED  # Every point that there is has been tried.
        self._give_up(id, digits, view, is_repeat=bool(taken))
        return None

    def _give_up(self, id: int, names: Collection[str], view: View, *, is_repeat: bool) -> None:
        why = "has been run already" if is_repeat else "breaks a range, a rule or max_step"
        if self._cancelled >= MAX_CANCELLED:
            raise (UsedUp if is_repeat else InvalidValue)(
                f"Rounded to the formats of {checks.shown([*names])}, each point that the search "
                f"asks for {why}. To go on, give the formats more digits, or leave them out."
            )
        self._cancelled += 1
        if id in view.pending:
            self._session.cancel(id, f"Rounded to its formats, it {why}.")

    def _box(self, id: int, x: Array, fixed: Collection[str], view: View) -> Box:
        """How far each variable may move."""
        space = view.space
        low, high = space.low, space.high
        if (sizes := view.settings.max_steps(space)) is not None:
            # As on any grid, a step of exactly max_step is allowed whatever its last bit.
            anchors, sizes = self._anchors(id, view), sizes * (1 + ROUNDING)
            low = np.fmax(low, np.fmax.reduce(anchors) - sizes)
            high = np.fmin(high, np.fmin.reduce(anchors) + sizes)
        may_move = [
            is_rounded(each) and name not in fixed for name, each in space.variables.items()
        ]
        return np.where(may_move, low, x), np.where(may_move, high, x)

    def _anchors(self, id: int, view: View) -> Array:
        """Where the instrument may stand before this candidate, as rows.

        Unlike `position.walk`, it follows the pending candidates as they were rounded. One that is
        excluded may still have been made, and an earlier one may have been made last.
        """
        ((next_id, stop, _), detours), excluded = view.last_stop(), view.excluded()
        anchors = [stop, *(self._x(each, view) for each in detours if each != id)]
        for earlier in sorted(each for each in view.held() if next_id <= each < id):
            anchors = [*(anchors if earlier in excluded else ()), self._x(earlier, view)]
        return np.array(anchors)

    def _x(self, id: int, view: View) -> Array:
        is_given = id in self._given and self._given[id][0] is view.pending.get(id)
        return self._given[id][2] if is_given else view.x(id)

    def _is_taken(self, x: Array, id: int, view: View, *, is_new: bool) -> bool:
        """A design that `is_new` must not become another, whichever part of that has been run."""
        if is_new and self._parts is not None:
            runs, key = self._design_run_at, self._design
        else:
            runs, key = self._run_at, _bytes_of
        other = runs.get(key(x), id)
        if other == id or other >= view.count or other in view.released:
            return False
        return view.status(other) in _COUNTING and key(self._x(other, view)) == key(x)

    def _design(self, x: Array) -> bytes:
        assert self._parts is not None
        return self._parts.moved(x).tobytes()

    def _note_design(self, id: int, x: Array, view: View) -> None:
        if self._parts is not None:
            self._rounded_design.setdefault(self._design(view.suggested(id)), x)
            self._design_run_at[self._design(x)] = id

    def _as_rounded_before(self, x: Array) -> Array | None:
        """Where this design was run, but in the scenario or at the fidelity of x."""
        if self._parts is None or (earlier := self._rounded_design.get(self._design(x))) is None:
            return None
        point = earlier.copy()
        point[self._parts.columns] = x[self._parts.columns]
        return point

    def _index(self, view: View) -> None:
        """Take in the results that have come since, from whomever."""
        ids = [*self._unfinished, *range(self._indexed, view.count)]
        self._indexed, self._unfinished = view.count, [id for id in ids if id in view.pending]
        for id in ids:
            if id < view.count and id not in view.pending:
                self._given.pop(id, None)
                if view.status(id) in _COUNTING:
                    self._run_at[view.x(id).tobytes()] = id
                    self._suggested_at[view.suggested(id).tobytes()] = id
                    self._note_design(id, view.x(id), view)


def _bytes_of(x: Array) -> bytes:
    return x.tobytes()
