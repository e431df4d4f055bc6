"""What one point measured, in the terms of a search, and which of two outcomes is the better."""

import math

import numpy as np

from asktell.arrays import Array, Point

NO_CONSTRAINTS: Array = np.empty(0)
NO_OUTPUTS: Array = np.empty(0)


class Outcome:
    """What one point measured, as sent to a search that yields `Evaluate`.

    Smaller values are always better here, also if the run maximizes. Searches share outcomes, so
    do not change the arrays.

    Attributes:
        point: The point of the unit cube that was really evaluated. It differs from the one that
            was yielded if that was moved onto a grid or within the linear limits, or if other
            settings were told.
        value: The value, or +inf for a failure. With several objectives it is the first. In a fit
            it is the sum of squares, or the robust sum under a `loss`.
        constraints: An array of the constraints. Each is met when it is at most 0, and is +inf if
            it was not measured. The default is an empty array.
        violation: The sum of the constraints' positive parts.
        outputs: With several objectives, an array of them, each turned into a value to minimize.
            With `least_squares` or one number to match, the residuals that are not masked.
            Otherwise, and for a failure, it is empty, which is the default.
        time: When the result was recorded, in seconds, or NaN.
        qualifiers: Provisional. It is `None` if all readings are plain numbers. Otherwise it has
            a row for each objective and then each constraint, with the reading's standard error
            and its kind. A reading that is still awaited is marked here, and has an estimate.

    Examples:
        >>> from asktell import minimize
        >>> from asktell.search import Evaluate
        >>> def one_point(context):
        ...     [outcome] = yield Evaluate([[0.5]])
        ...     print(outcome.value, outcome.violation, outcome.cost)
        >>> def value_and_constraints(x):
        ...     return x[0], [x[0] - 3]
        >>> result = minimize(value_and_constraints, [(0, 10)], budget=5, strategy=one_point)
        5.0 2.0 inf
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
        """`value`, or +inf if a constraint is broken. A search that yields a point is sent this."""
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
