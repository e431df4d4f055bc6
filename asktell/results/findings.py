"""What a model of the results answers, as plain data in the user's units and sign."""

from dataclasses import dataclass, field
from typing import Any, Literal

from asktell.arrays import Array, Indices

# The evaluations that an outlook is for, unless it is asked for another number.
HORIZON = 8


@dataclass(frozen=True, eq=False)
class Prediction:
    """For each point: the true value's `mean` and `std`, and a 90% interval for a new reading.

    `notes` has a warning for each point that breaks a rule, that the model knows too little of, or
    that may break the output's constraint, and otherwise "".
    """

    mean: Array
    std: Array
    low: Array
    high: Array
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Validation:
    """Results, each as predicted by a model that was fitted without it and its near copies.

    `r2` is 1 for perfect predictions, and 0 for those no better than the average of the results.
    `coverage` is the share of the results that lie between `low` and `high`.
    """

    ids: Indices = field(repr=False)
    measured: Array = field(repr=False)
    predicted: Array = field(repr=False)
    low: Array = field(repr=False)
    high: Array = field(repr=False)
    r2: float
    rmse: float
    coverage: float
    verdict: Literal["good", "rough", "poor"]
    message: str


@dataclass(frozen=True)
class Outlook:
    """What some more evaluations should add to the best, in the objective's units.

    The gain lies between `low` and `high` nine times in ten, and none of the three is negative.
    All are None if too little is known. `message` says it in a sentence.
    """

    gain: float | None
    low: float | None
    high: float | None
    message: str


class Importance(dict[str, float]):
    """Each variable's share of the predicted variation, largest first. The shares add up to 1.

    They are the Sobol indices in `total`, rescaled. Those count a variable's interactions, and
    those in `main` do not. `note` is a warning if the model predicts poorly, and otherwise "".
    `region` says in words over which settings they are. `unknown` has the variables whose effect
    the results cannot tell yet, each with the reason: a small share says nothing of those.
    `size` has those that do show an effect, each with how far it moves the output, in its units.
    """

    main: dict[str, float]
    total: dict[str, float]
    size: dict[str, float]
    note: str
    region: str
    unknown: dict[str, str]


@dataclass(frozen=True, eq=False)
class Effect:
    """The prediction along one variable with the others held, and a 90% band of the true value.

    `average` is the prediction averaged over the others instead, and `extremes` are the places of
    its two settings that differ most. All are NaN where a setting is not allowed or not supported.
    """

    variable: str
    settings: list[Any]
    mean: Array
    low: Array
    high: Array
    average: Array
    extremes: tuple[int, int] | None


@dataclass(frozen=True, eq=False)
class Surface:
    """The prediction over two variables with the others held: a row for each of `y_settings`.

    It is NaN where the settings are not allowed or not supported.
    """

    x: str
    y: str
    x_settings: list[Any]
    y_settings: list[Any]
    mean: Array
    std: Array
