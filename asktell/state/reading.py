"""What was measured: one type, from every front end to the records, and its one check."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, cast

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.constraints import Measurements, measurement, measurements
from asktell.problem.goal import RESIDUALS, Goal
from asktell.problem.space import Space
from asktell.state.named import Named, by_name, check_spelling, missing, objective_number
from asktell.state.residuals import Residuals, checked_residuals

# What a caller tells: a number, readings by name, or with least squares an array.
Value: TypeAlias = float | Mapping[str, Any] | Sequence[float] | Array

MAX_INFO_BYTES = 65_536
MAX_INFO_DEPTH = 16
# Of a longer reason the end is kept, where a program's error is.
MAX_REASON_LENGTH = 10_000


@dataclass(slots=True)
class Reading:
    """A front end fills it with what it was given. Only what `checked` returns is recorded."""

    # Any `Value`. Once checked, the first objective or the sum of squares; NaN for a failure.
    value: Any = math.nan
    # Once checked, a tuple in the goal's order, or None.
    constraints: Any = None
    # The settings really used, if they are not those suggested. Once checked, an array.
    params: Any = None
    info: Any = None
    # Why it failed. Once checked, text.
    reason: Any = None
    # Further numbers by name. Once checked: the other objectives, and what the goal does not use.
    outputs: Any = None
    # Set by the check, with least squares.
    residuals: Residuals | None = None

    @property
    def x(self) -> Array | None:
        return cast("Array | None", self.params)

    @property
    def measured(self) -> Measurements:
        return self.constraints or ()

    @property
    def number(self) -> float | None:
        """The checked value, or None for a failure."""
        return None if math.isnan(self.value) else float(self.value)

    @property
    def is_plain(self) -> bool:
        """Whether it holds a value and no more."""
        has_no_notes = self.params is self.info is self.reason is None
        return has_no_notes and self.constraints is self.outputs is self.residuals is None

    def named(self, goal: Goal) -> Named:
        """All numbers of a checked reading by name. None stands for one that was not finite."""
        named: Named = {} if self.number is None else {goal.objective: self.value}
        named |= self.outputs or {}
        for name, measured in zip(goal.constraints, self.measured, strict=False):
            if name not in goal.names:
                named[name] = measured
        return named

    def measures_the_same(self, other: Reading) -> bool:
        """Whether two checked readings differ at most in their notes."""
        measured = [
            (each.number, each.measured, each.outputs, each.residuals) for each in (self, other)
        ]
        return measured[0] == measured[1] and is_same_point(self.x, other.x)

    def stating(self, given: Collection[str]) -> Reading:
        """With the `given` variables that stand among its readings moved to its settings."""
        named = checks.by_name(self.value) if given else None
        used = {} if self.params is None else checks.by_name(self.params)
        if not named or used is None:
            return self
        if not (stated := {n: named[n] for n in given if n in named and n not in used}):
            return self
        value = {name: named[name] for name in named if name not in stated}
        return replace(self, value=value, params={**used, **stated})

    def checked(
        self,
        space: Space,
        goal: Goal,
        constraint_count: int = 0,
        suggested: Array | None = None,
        over: Reading | None = None,
        residual_count: int = 0,
    ) -> Reading:
        """A copy in plain types. What this one leaves out is taken from `over`, which it amends.

        The counts are those of the earlier results, or 0 if any will do.
        """
        old = over or Reading()
        new = Reading(math.nan, old.constraints, old.params, old.info, residuals=old.residuals)
        told = by_name(self.value, self.outputs, space, goal)
        if goal.least_squares:
            new._take_residuals(told, goal, old, residual_count)
        # SQLite keeps no sign on a zero.
        aims = {n: objective_number(told.pop(n), n, goal) + 0.0 for n in goal.names if n in told}
        if self.params is not None:
            x = space.read(self.params, suggested if old.x is None else old.x)
            new.params = None if is_same_point(x, suggested) else x
        if self.constraints is not None:
            new.constraints = (
                measurements(self.constraints, goal.constraints, constraint_count, old.measured)
                or None
            )
        if self.info is not None:
            new.info = checked_info(self.info)

        fresh = {name: measurement(value, name) for name, value in aims.items()}
        for name, given in told.items():
            kind = "constraint" if name in goal.constraints else "output"
            fresh[name] = measurement(given, f"The {kind} {name!r}")
        named = old.named(goal) | fresh
        if self.reason is not None:
            new.reason = checked_reason(self.reason)
        elif lost := [name for name in aims if fresh[name] is None]:
            which = f"The objective {lost[0]!r}" if goal.several else "The value"
            new.reason = f"{which} was {aims[lost[0]]}." if old.reason is None else old.reason
        elif lacking := [name for name in goal.names if named.get(name) is None]:
            if over is None or (aims and lacking[0] not in named):
                raise missing(lacking[0], list(told), goal)
            new.reason = old.reason  # A failure is amended, and stays one.
        if bounded := self._bounded(fresh, goal, is_new=over is None and new.reason is None):
            new.constraints = measurements(bounded, goal.constraints, 0, new.measured)
        new._keep(named, goal)
        return new

    def for_goal(self, goal: Goal, named: Named, x: Array | None, *, keeps_list: bool) -> Reading:
        """A checked reading with these numbers, sorted for another goal. It may lack an objective.

        `keeps_list`: its constraints have no names, and stay as they are.
        """
        named = {n: v for n, v in named.items() if v is not None or n in (self.outputs or ())}
        new = Reading(math.nan, None, x, self.info, self.reason, residuals=self.residuals)
        if any(name in named for name in goal.constraints):
            new.constraints = tuple(named.get(name) for name in goal.constraints)
        elif keeps_list:
            new.constraints = self.constraints
        if new.reason is None and (lacking := [n for n in goal.names if named.get(n) is None]):
            new.reason = f"It has no {lacking[0]!r}."
        new._keep(named, goal)
        return new

    def _bounded(self, fresh: Named, goal: Goal, *, is_new: bool) -> Named:
        """Those of the readings that are constraints too, held against `constraints`."""
        stated = (self.constraints is not None and checks.by_name(self.constraints)) or {}
        if is_new and checks.by_name(self.value) is not None:
            absent = [name for name in goal.constraints if name not in fresh and name not in stated]
            check_spelling(absent, [name for name in fresh if name not in goal.wanted])
        bounded = {name: each for name, each in fresh.items() if name in goal.constraints}
        for name in bounded.keys() & stated.keys():
            if name not in goal.names and bounded[name] != measurement(stated[name], name):
                raise InvalidValue(f"The result has two readings of {name!r}. Give it once.")
        # A plain number may come with a reading of its own for a constraint of its name.
        is_alone = is_new and checks.is_number(self.value) and not goal.several
        if is_alone and stated.get(goal.objective) is not None:
            del bounded[goal.objective]
        return bounded

    def _take_residuals(self, told: dict[str, Any], goal: Goal, old: Reading, count: int) -> None:
        """Put their sum of squares in their place in `told`."""
        name = RESIDUALS if RESIDUALS in told else goal.objective
        if name not in told:
            return
        given = told.pop(name)
        if checks.is_number(given):
            total = checks.number(given, "The value")
            if not math.isfinite(total) or total == old.value:
                told[goal.objective] = total
                return
        self.residuals = checked_residuals(given, count)
        with np.errstate(over="ignore"):
            told[goal.objective] = float(np.square(self.residuals.array).sum())

    def _keep(self, named: Named, goal: Goal) -> None:
        """Take the value and the outputs. A failure keeps whatever was measured."""
        if self.reason is None:
            self.value = named.pop(goal.objective)
        else:
            self.residuals = None
            if not goal.several or all(named.get(name) is None for name in goal.names):
                named = {name: each for name, each in named.items() if name not in goal.names}
        kept = [name for name in named if name in goal.names or name not in goal.constraints]
        self.outputs = {name: named[name] for name in kept} or None


def is_same_point(x: Array | None, other: Array | None) -> bool:
    """NaN stands for an absent variable, and so equals itself."""
    if x is None or other is None:
        return x is other
    return np.array_equal(x, other, equal_nan=True)


def checked_info(info: Any) -> dict[str, Any]:
    """A copy in plain JSON types, so that it reads the same with and without a study."""
    if not isinstance(info, Mapping):
        raise InvalidType(f"info must be a dict, not {checks.shown(info)}.")
    plain: dict[str, Any] = _plain(info, MAX_INFO_DEPTH, [MAX_INFO_BYTES])
    if len(json.dumps(plain, ensure_ascii=False).encode(errors="replace")) > MAX_INFO_BYTES:
        raise _too_large()
    return plain


def checked_reason(reason: Any) -> str:
    if isinstance(reason, BaseException):
        reason = f"{type(reason).__name__}: {reason}"
    return checks.text(reason, "The reason")[-MAX_REASON_LENGTH:]


def _plain(item: Any, depth: int, room: list[int]) -> Any:
    """`room` counts down what may still be read, so that a huge input is refused early."""
    room[0] -= getattr(item, "size", 1) if not isinstance(item, str) else len(item)
    if room[0] < 0:
        raise _too_large()
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, float) and not math.isfinite(item):
        return None  # Strict JSON has no NaN.
    if isinstance(item, str | int | float | None):
        return item
    if not depth:
        raise InvalidValue(f"info may be nested at most {MAX_INFO_DEPTH} deep.")
    if isinstance(item, list | tuple):
        return [_plain(each, depth - 1, room) for each in item]
    if isinstance(item, Mapping):
        keys = (_plain(checks.text(key, "A key of info"), 0, room) for key in item)
        return {key: _plain(item[key], depth - 1, room) for key in keys}
    raise InvalidType(f"info may hold text, numbers, lists and dicts, not {checks.shown(item)}.")


def _too_large() -> InvalidValue:
    return InvalidValue(
        f"info may take at most {MAX_INFO_BYTES:,} bytes. Keep large data in files."
    )
