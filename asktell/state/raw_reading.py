"""A result as a caller tells it, in any of the public spellings, and its one check."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.constraints import Output, measurement, measurements
from asktell.problem.goal import RESIDUALS, Goal
from asktell.problem.space import Space
from asktell.state.named import by_name, check_spelling, missing, objective_number
from asktell.state.notes import checked_info, checked_reason
from asktell.state.qualified import Stated, split_all
from asktell.state.reading import AWAITED, Named, Qualifier, Reading, Values, is_same_point
from asktell.state.residuals import Residuals, checked_residuals

# One reading, readings by name, or with least squares an array.
Value: TypeAlias = Stated | Mapping[str, Any] | Sequence[float] | Array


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
    # Whether nobody will add to it, so that a constraint which it lacks is as good as broken.
    # None stands for yes from an evaluator, and otherwise for no.
    is_final: bool | None = None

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
        told, constraints, said = self._numbers(space, goal, is_new=over is None)
        if goal.specifications_only:
            _put_margin(told, constraints, goal, old, said, bool(self.is_final))
        if old.step is not None and old.reason is None and not told.keys().isdisjoint(goal.names):
            old, over = Reading(x=old.x, info=old.info), None  # It was finished after all.
        residuals = _take_residuals(told, goal, old, residual_count) if goal.least_squares else None
        blanks = [name for name in goal.names if name in told and told[name] is None]
        # SQLite keeps no sign on a zero.
        objectives = {
            n: objective_number(told.pop(n), n, goal) + 0.0
            for n in goal.names
            if told.get(n) is not None
        }
        x, values = old.x, dict(old.values)
        if self.params is not None:
            x = space.read(self.params, suggested if old.x is None else old.x)
            x = None if is_same_point(x, suggested) else x
        stated: Values = {}
        if constraints is not None:
            stated = measurements(constraints, goal.constraints, constraint_count)
            if not goal.constraints:  # A list replaces a list.
                values = Values(old.named().items())
        info = old.info if self.info is None else checked_info(self.info)

        fresh = {name: measurement(value, name) for name, value in objectives.items()}
        for name, given in told.items():
            kind = "constraint" if name in goal.constraints else "output"
            fresh[name] = measurement(given, f"The {kind} {name!r}")
        values |= fresh.items()
        if over is not None and over.is_partial(goal):
            blanks += [name for name in goal.names if name not in fresh]
        reason = self._reason(goal, objectives, values, list(told), over, blanks)
        if residuals and reason and self.reason is None:
            reason = residuals.fault() or reason
        if goal.constraints:
            stated = self._constraints(goal, stated, fresh, is_new=over is None and reason is None)
        values |= stated
        qualifiers = {n: q for n, q in old.qualifiers.items() if n not in (*fresh, *stated)}
        if said or (over is None and goal.constraints):
            qualifiers |= self._qualifiers(goal, said, fresh, stated, values, is_new=over is None)
        goal.check_possible(values, sides={n: each.kind for n, each in qualifiers.items()})
        step = old.step if reason is not None or not objectives else None
        reading = Reading(values, x, reason, info, residuals or old.residuals, step, qualifiers)
        return reading.normalized(goal)

    def _numbers(
        self, space: Space, goal: Goal, *, is_new: bool
    ) -> tuple[dict[str, Any], Any, dict[str, Qualifier]]:
        """Its readings and its constraints as plain numbers, and by name what else they say."""
        told, said = split_all(by_name(self.value, self.outputs, space, goal))
        constraints = self.constraints
        if goal.constraints and (named := checks.by_name(constraints)) is not None:
            constraints, further = split_all(named)
            said = further | said
        if goal.judged:
            told = {goal.objective: None} | told if is_new else told
            _check_no_number(told.get(goal.objective), goal)
        elif self.value is None and not (self.outputs or checks.by_name(constraints)):
            raise InvalidType(
                "The value must be a number, not None. For a failure, give NaN or call fail()."
            )
        if goal.least_squares and said.keys() & {goal.objective, RESIDUALS}:
            raise InvalidType("A fit takes its residuals as plain numbers, with every result.")
        return told, constraints, said

    def _qualifiers(
        self,
        goal: Goal,
        said: Mapping[str, Qualifier],
        fresh: Named,
        stated: Values,
        values: Values,
        *,
        is_new: bool,
    ) -> dict[Output, Qualifier]:
        """By output. A constraint that a new result leaves out is awaited, and joins `values`."""
        found: dict[Output, Qualifier] = {name: said[name] for name in fresh if name in said}
        for name, key in zip(goal.constraints, goal.constraint_keys, strict=True):
            if key in stated and name in said:
                found[key] = said[name]
            elif key not in stated and is_new and not self.is_final:
                found[key], values[key] = AWAITED, None
        return {
            key: each
            for key, each in found.items()
            if (each == AWAITED) == (values[key] is None)
            and not (each == AWAITED and key in goal.names and goal.judged)
            and not (each == AWAITED and key not in goal.names and self.is_final)
        }

    def _reason(
        self,
        goal: Goal,
        objectives: Mapping[str, float],
        values: Values,
        others: list[str],
        over: Reading | None,
        awaited: list[str],
    ) -> str | None:
        """Why it is a failure, if it is one. `objectives` are as they were just told."""
        earlier = None if over is None else over.reason
        if self.reason is not None:
            return checked_reason(self.reason)
        if lost := [name for name in objectives if values[name] is None]:
            which = f"The objective {lost[0]!r}" if goal.several else "The value"
            which = "The margin of a constraint" if goal.specifications_only else which
            return f"{which} was {objectives[lost[0]]}." if earlier is None else earlier
        if lacking := [n for n in goal.names if values.get(n) is None and n not in awaited]:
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
        is_alone = is_new and checks.by_name(self.value) is None and not goal.several
        if is_alone and stated.get(goal.objective) is not None:
            del bounded[goal.objective]
        return goal.by_key({**stated, **bounded})


def _check_no_number(given: Any, goal: Goal) -> None:
    """NaN is none, and stands for a failure."""
    if not (given is None or checks.is_missing(given)):
        others = " Tell only the other readings, by name." * bool(goal.constraints)
        raise InvalidValue(
            f"{goal.objective!r} is judged by comparison, so it takes no number. Put the samples "
            f"in order with rank.{others}"
        )


def _put_margin(
    told: dict[str, Any],
    constraints: Any,
    goal: Goal,
    old: Reading,
    said: dict[str, Qualifier],
    is_final: bool,
) -> None:
    """Work out the objective of a goal that has only constraints. One that is told is ignored."""
    given = told.pop(goal.objective, None)
    said.pop(goal.objective, None)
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
        gaps = [n for n in goal.constraints if readings.get(n, old.values.get(n)) is None]
        kinds = {said.get(n) if n in readings else old.qualifiers.get(n) for n in gaps}
        if kinds == {AWAITED} and not is_final:
            told[goal.objective], said[goal.objective] = None, AWAITED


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
