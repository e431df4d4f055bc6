"""The paper's measures of a stack's health (eq. 1 to 3). They never steer the search."""

import math

import numpy as np

from asktell.arrays import Array

# Brightness is measured from this quantile of the values found at the first temperature.
REFERENCE_QUANTILE = 0.25


def stat_dist(points: Array) -> float:
    """Eq. 1: the "square root mean" of the Euclidean distances between all pairs."""
    count = len(points)
    if count < 2:
        return 0.0
    roots = sum(float((((points - point) ** 2).sum(axis=1) ** 0.25).sum()) for point in points)
    return (roots / (count * (count - 1))) ** 2


def stat_params(points: Array) -> float:
    """The harmonic mean of each parameter's standard deviation; 0 if one of them is 0."""
    deviations = points.std(axis=0)
    return float(len(deviations) / (1 / deviations).sum()) if deviations.all() else 0.0


def fmt_score(values: Array, reference: float) -> float:
    """The exponential moving average of the brightness, from the worst value to the best."""
    weight = 2 / (len(values) + 1)
    worst_first = np.maximum(reference - np.sort(values)[::-1], 0).tolist()
    average: float = worst_first[0]
    for brightness in worst_first[1:]:
        average += weight * (brightness - average)
    return average


def reference_value(values: Array) -> float | None:
    """The value of brightness 0, given the first temperature's values; None if all failed."""
    finite = np.sort(values[values < math.inf])
    return float(finite[int(REFERENCE_QUANTILE * len(finite))]) if len(finite) else None


def stack_scores(points: Array, values: Array, reference: float) -> dict[str, float]:
    """All five measures of a stack that is not empty, under the paper's names."""
    distance, parameters = stat_dist(points), stat_params(points)
    dispersion = ((math.sqrt(distance) + math.sqrt(parameters)) / 2) ** 2  # Eq. 2.
    fitness = fmt_score(values, reference)
    return {
        "statDist": distance,
        "statParams": parameters,
        "dispScore": dispersion,
        "fmtScore": fitness,
        "stackScore": fitness * (1 + dispersion),  # Eq. 3.
    }
