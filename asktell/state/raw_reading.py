"""A result as a caller tells it, in any of the public spellings, and its one check."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from asktell.arrays import Array
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.constraints import measurement, measurements
from asktell.problem.goal import RESIDUALS, Goal
from asktell.problem.space import Space
from asktell.state.named import by_name, check_spelling, missing, objective_number
from asktell.state.notes import checked_info, checked_reason
from asktell.state.reading import Named, Reading, Values, is_same_point
from asktell.state.residuals import Residuals, checked_residuals

# A number, readings by name, or with least squares an array.
Value: TypeAlias = float | Mapping[str, Any] | Sequence[float] | Array


@dataclass(slots=True)
class RawReading:
    """A front end fills it with what it was given, unchecked. The fields are those of `tell`."""

    value: Any = math.nan
    constraints: Any = None
    params: Any = None
    info: Any = None
    # Why it failed: text, or an exception.
    reason: Any = None
    # Further numbers by name, beside a `value` that is one number.
    outputs: Any = None

    @property
    def is_one_number(self) -> bool:
        """Whether it holds a finite float and no more."""
        rest = self.constraints is self.params is self.info is self.reason is self.outputs is None
        return rest and isinstance(self.value, float) and math.isfinite(self.value)

    def stating(self, given: Collection[str]) -> RawReading:
        """A copy with the `given` variables that stand among its readings moved to `params`."""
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
        suggested: Array | None,
        over: Reading | None,
        constraint_count: int,
        residual_count: int,
    ) -> Reading:
        """The `Reading` that it states. What it leaves out is taken from `over`, which it amends.

        The counts are those of the earlier results, or 0 if any will do.
        """
        old = over or Reading()
        told = by_name(self.value, self.outputs, space, goal)
        if goal.specifications_only:
            _put_margin(told, self.constraints, goal, old)
        if old.step is not None and old.reason is None and not told.keys().isdisjoint(goal.names):
            old, over = Reading(x=old.x, info=old.info), None  # It was finished after all.
        residuals = _take_residuals(told, goal, old, residual_count) if goal.least_squares else None
        # SQLite keeps no sign on a zero.
        objectives = {
            n: objective_number(told.pop(n), n, goal) + 0.0 for n in goal.names if n in told
        }
        x, values = old.x, dict(old.values)
        if self.params is not None:
            x = space.read(self.params, suggested if old.x is None else old.x)
            x = None if is_same_point(x, suggested) else x
        stated: Values = {}
        if self.constraints is not None:
            stated = measurements(self.constraints, goal.constraints, constraint_count)
            if not goal.constraints:  # A list replaces a list.
                values = Values(old.named().items())
        info = old.info if self.info is None else checked_info(self.info)

        fresh = {name: measurement(value, name) for name, value in objectives.items()}
        for name, given in told.items():
            kind = "constraint" if name in goal.constraints else "output"
            fresh[name] = measurement(given, f"The {kind} {name!r}")
        values |= fresh.items()
        reason = self._reason(goal, objectives, values, list(told), over)
        if residuals and reason and self.reason is None:
            reason = residuals.fault() or reason
        if goal.constraints:
            stated = self._constraints(goal, stated, fresh, is_new=over is None and reason is None)
        values |= stated
        qualifiers = {n: q for n, q in old.qualifiers.items() if n not in (*fresh, *stated)}
        step = old.step if reason is not None or not objectives else None
        reading = Reading(values, x, reason, info, residuals or old.residuals, step, qualifiers)
        return reading.normalized(goal)

    def _reason(
        self,
        goal: Goal,
        objectives: Mapping[str, float],
        values: Values,
        others: list[str],
        over: Reading | None,
    ) -> str | None:
        """Why it is a failure, if it is one. `objectives` are as they were just told."""
        earlier = None if over is None else over.reason
        if self.reason is not None:
            return checked_reason(self.reason)
        if lost := [name for name in objectives if values[name] is None]:
            which = f"The objective {lost[0]!r}" if goal.several else "The value"
            which = "The margin of a constraint" if goal.specifications_only else which
            return f"{which} was {objectives[lost[0]]}." if earlier is None else earlier
        if lacking := [name for name in goal.names if values.get(name) is None]:
            if over is None or (objectives and lacking[0] not in values):
                raise missing(lacking[0], others, goal)
            return earlier  # A failure is amended, and stays one.
        return None

    def _constraints(self, goal: Goal, stated: Values, fresh: Named, *, is_new: bool) -> Values:
        """By their keys: those `stated` as constraints, and those among the `fresh` readings."""
        if is_new and checks.by_name(self.value) is not None:
            absent = [name for name in goal.constraints if name not in fresh and name not in stated]
            check_spelling(absent, [name for name in fresh if name not in goal.wanted])
        bounded = {name: each for name, each in fresh.items() if name in goal.constraints}
        for name, each in bounded.items():
            if name not in goal.names and stated.get(name, each) != each:
                raise InvalidValue(f"The result has two readings of {name!r}. Give it once.")
        # A plain number may come with a reading of its own for a constraint of its name.
        is_alone = is_new and checks.is_number(self.value) and not goal.several
        if is_alone and stated.get(goal.objective) is not None:
            del bounded[goal.objective]
        return goal.by_key({**stated, **bounded})


def _put_margin(told: dict[str, Any], constraints: Any, goal: Goal, old: Reading) -> None:
    """Work out the objective of a goal that has only constraints. One that is told is ignored."""
    given = told.pop(goal.objective, None)
    if checks.is_number(given) and not math.isfinite(checks.number(given, "The value")):
        told[goal.objective] = given
        return
    fresh = {**(checks.by_name(constraints) or {}), **told}
    for name in goal.constraints:
        if name not in fresh and old.reason is None and name not in old.values:
            check_spelling([name], [each for each in told if each not in goal.wanted])
            raise InvalidValue(
                f"The result has no {name!r}. With no objectives, give a dict with a number for "
                f"each of {', '.join(map(repr, goal.constraints))}."
            )
    if stated := [name for name in goal.constraints if name in fresh]:
        readings = {name: measurement(fresh[name], f"The constraint {name!r}") for name in stated}
        margin = goal.margin({**old.values, **Values(readings.items())})
        told[goal.objective] = math.nan if margin is None else margin


def _take_residuals(told: dict[str, Any], goal: Goal, old: Reading, count: int) -> Residuals | None:
    """Take the residuals out of `told`, and put their value in their place."""
    name = RESIDUALS if RESIDUALS in told else goal.objective
    if name not in told:
        return None
    given = told.pop(name)
    if checks.is_number(given):
        total = checks.number(given, "The value")
        if not math.isfinite(total) or total == old.value(goal):
            told[goal.objective] = total
            return None
    residuals = checked_residuals(given, count)
    told[goal.objective] = math.nan if residuals.fault() else goal.total(residuals.unmasked)
    return residuals
