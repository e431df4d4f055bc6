"""What one evaluation measured, once it is checked. `RawReading` is what a caller tells."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.models import dataset
from asktell.problem.constraints import Measurements, Output
from asktell.problem.goal import Goal
from asktell.state.residuals import Residuals

# Numbers by name. None stands for one that was not measured.
Named: TypeAlias = dict[str, float | None]
Values: TypeAlias = dict[Output, float | None]

_KINDS = {
    None: dataset.NUMBER,
    "below": dataset.BELOW,
    "above": dataset.ABOVE,
    "pass_fail": dataset.PASS_FAIL,
    "awaited": dataset.AWAITED,
}


class Qualifier(NamedTuple):
    """What is known of one reading besides its number: its error, or else its kind."""

    stderr: float | None = None
    # With "below" or "above" the number is the instrument's limit, and the truth lies beyond it.
    kind: Literal["below", "above", "pass_fail", "awaited"] | None = None

    def numbers(self) -> tuple[float, int]:
        """As a `Dataset` holds it."""
        return math.nan if self.stderr is None else self.stderr, _KINDS[self.kind]


# The number is 1 for a pass and 0 for a fail.
PASS_FAIL = Qualifier(kind="pass_fail")
# It is still to be measured. Any other reading without a number could not be.
AWAITED = Qualifier(kind="awaited")


class Reading(NamedTuple):
    """Objectives, constraints and further readings are all alike here. The `Goal` sorts them."""

    # Each is finite, or None if it was not measured. A failure keeps what it did measure.
    values: Mapping[Output, float | None] = {}
    # The settings really used, if they are not those suggested.
    x: Array | None = None
    # Why it failed. None unless it did.
    reason: str | None = None
    info: Mapping[str, Any] | None = None
    # With least squares. The objective is their sum of squares.
    residuals: Residuals | None = None
    # The step at which it was stopped or failed. Its numbers are then those of that step.
    step: int | None = None
    qualifiers: Mapping[Output, Qualifier] = {}

    def normalized(self, goal: Goal) -> Reading:
        """A copy in the one form that a study gives back, so that equal readings compare equal."""
        values, x, reason, info, residuals, step, qualifiers = self
        if reason is not None:
            residuals = None
            qualifiers = {name: each for name, each in qualifiers.items() if each != AWAITED}
            if not goal.several or all(values.get(name) is None for name in goal.names):
                values = {name: each for name, each in values.items() if name not in goal.names}
        if not values.keys().isdisjoint(goal.constraint_keys):
            values = {**values, **{key: values.get(key) for key in goal.constraint_keys}}
        qualifiers = {name: each for name, each in qualifiers.items() if name in values}
        return Reading(values, x, reason, info, residuals, step, qualifiers)

    def value(self, goal: Goal) -> float | None:
        """The first objective, or None if it failed, was stopped or is still to be measured."""
        return (
            self.values.get(goal.objective) if self.reason is None and self.step is None else None
        )

    def is_partial(self, goal: Goal) -> bool:
        """Whether it ran to its end and worked, but an objective has no number yet."""
        return self._has_worked and None in map(self.values.get, goal.names)

    @property
    def _has_worked(self) -> bool:
        return self.reason is None and self.step is None

    def constraints(self, goal: Goal) -> Measurements:
        """The constraints in the goal's order. Without names: its list, which may be empty."""
        keys = goal.constraint_keys or (key for key in self.values if isinstance(key, int))
        return tuple(map(self.values.get, keys))

    def named(self, last: Collection[Output] = ()) -> Named:
        """Its numbers that have names, with those in `last` at the end."""
        items = (
            sorted(self.values.items(), key=lambda e: e[0] in last) if last else self.values.items()
        )
        return {name: each for name, each in items if isinstance(name, str)}

    def outputs(self, goal: Goal) -> Named:
        """The numbers that are neither its `value` nor among its `constraints`."""
        first = None if self.value(goal) is None else goal.objective
        return {
            name: each
            for name, each in self.values.items()
            if name != first and isinstance(name, str) and name not in goal.constraint_keys
        }

    def measures_the_same(self, other: Reading, goal: Goal) -> bool:
        """Whether the two differ at most in their notes."""
        one, two = ((r.value(goal), r.values, r.qualifiers, r.residuals) for r in (self, other))
        return one == two and is_same_point(self.x, other.x)

    def repeats(self, earlier: Reading) -> bool:
        """Whether it says nothing that the earlier one does not, but for its notes."""
        known = {n: v for n, v in self.values.items() if self.qualifiers.get(n) != AWAITED}
        return (
            (self._has_worked, self.residuals) == (earlier._has_worked, earlier.residuals)
            and known.items() <= earlier.values.items()
            and all(
                number is None or self.qualifiers.get(name) == earlier.qualifiers.get(name)
                for name, number in known.items()
            )
            and (self.x is None or is_same_point(self.x, earlier.x))
        )


def is_same_point(x: Array | None, other: Array | None) -> bool:
    """NaN stands for an absent variable, and so equals itself."""
    if x is None or other is None:
        return x is other
    return np.array_equal(x, other, equal_nan=True)
