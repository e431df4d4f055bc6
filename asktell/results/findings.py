"""What a model of the results answers, as plain data in the user's units and sign."""

from dataclasses import dataclass, field
from typing import Any, Literal

from asktell.arrays import Array, Indices

# The evaluations that an outlook is for, unless it is asked for another number.
HORIZON = 8


@dataclass(frozen=True, eq=False)
class Prediction:
    """What `Result.predict` returns. Each attribute has one entry for each point.

    Attributes:
        mean: The estimate of the true value.
        std: The standard deviation of that estimate.
        low: The lower end of a 90% interval for a new reading, which includes the noise.
        high: The upper end of that interval.
        notes: A warning about the point or its prediction, or `""`.
    """

    mean: Array
    std: Array
    low: Array
    high: Array
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Validation:
    """What `Result.validation` returns: each result as predicted by a model that has not seen it.

    Attributes:
        ids: The ids of the results that were tested.
        measured: Their readings.
        predicted: Their predictions.
        low: The lower end of each prediction's 90% interval.
        high: The upper end of that interval.
        r2: 1 for perfect predictions, and 0 for those no better than the average of the results.
        rmse: The root mean square error, in the reading's units.
        coverage: The share of the results that lie between `low` and `high`.
        verdict: `"good"`, `"rough"` or `"poor"`.
        message: The verdict and the main figures in a sentence.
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
    """How much further evaluations should improve the best value, from `Result.outlook`.

    The numbers are in the units of the first objective. They are improvements, so they are never
    negative, whether you minimize or maximize. All three are `None` if too little is known.

    Attributes:
        gain: The expected improvement of the best value.
        low: The lower end of a range that should hold the improvement nine times in ten.
        high: The upper end of that range.
        message: The outlook in a sentence, or the reason why there is none.

    Examples:
        >>> from asktell import Optimizer
        >>> optimizer = Optimizer([(0, 10)])
        >>> print(optimizer.result().outlook().gain)
        None
        >>> for x in range(11):
        ...     _ = optimizer.add([x], (x - 3.4) ** 2)
        >>> outlook = optimizer.result().outlook()
        >>> 0 <= outlook.low <= outlook.gain <= outlook.high
        True
    """

    gain: float | None
    low: float | None
    high: float | None
    message: str


class Importance(dict[str, float]):
    """What `Result.importance` returns: each variable's share of the variation, largest first.

    The shares are the indices in `total`, rescaled to add up to 1.

    Attributes:
        main: The first-order Sobol indices, which leave out a variable's interactions.
        total: The total Sobol indices, which include them.
        size: How far each variable with a clear effect moves the reading, in the reading's units.
        note: A warning if the model predicts poorly, and otherwise `""`.
        region: The settings that the shares cover, in words.
        unknown: The variables whose effect the results cannot tell yet, each with the reason.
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
