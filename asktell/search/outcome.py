"""What one point measured, in the terms of a search, and which of two outcomes is the better."""

import math

import numpy as np

from asktell.arrays import Array, Point

NO_CONSTRAINTS: Array = np.empty(0)
NO_OUTPUTS: Array = np.empty(0)


class Outcome:
    """What one point measured. Searches share outcomes, so treat the arrays as read-only.

    `point` is the point really evaluated: on its grid, within the limits, or as the lab set it.
    `value` is +inf for a failure. A constraint is met when it is at most 0, and +inf when it was
    not measured. `violation` is the sum of the constraints' positive parts.

    With several objectives `outputs` has their costs, and `value` is the first. With least squares
    it has the residuals, and `value` is their sum of squares or their `Problem.loss`. Otherwise,
    and for a failure, it is empty. `time` is when the result was recorded, in seconds, or NaN.

    `qualifiers` is None if all its readings are plain numbers. Otherwise it is as a row of a
    `Dataset`'s, for the costs and then the constraints. An awaited reading has an estimate.
    """

    __slots__ = ("constraints", "outputs", "point", "qualifiers", "time", "value", "violation")

    def __init__(
        self,
        point: Point,
        value: float,
        constraints: Array = NO_CONSTRAINTS,
        outputs: Array = NO_OUTPUTS,
        time: float = math.nan,
        qualifiers: Array | None = None,
    ) -> None:
        self.qualifiers = qualifiers
        self.point = point
        self.value = value
        self.constraints = constraints
        self.outputs = outputs
        self.time = time
        self.violation = float(np.maximum(constraints, 0).sum()) if len(constraints) else 0.0

    @property
    def cost(self) -> float:
        """The value for a search that knows nothing of constraints: +inf if one is broken."""
        return math.inf if self.violation else self.value

    def __repr__(self) -> str:
        return f"Outcome({self.point!r}, {self.value!r}, {self.constraints!r})"


def merit(outcome: Outcome) -> tuple[float, float]:
    """Sorts outcomes, best first: by violation, then by value, with failures last."""
    return (outcome.violation if outcome.value < math.inf else math.inf), outcome.value


def beats(outcome: Outcome, other: Outcome) -> bool:
    if outcome.violation == other.violation:
        return outcome.value < other.value
    return merit(outcome) < merit(other)
