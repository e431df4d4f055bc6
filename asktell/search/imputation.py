"""Stands in for a reading that is not measured yet, which no method must take for a failure."""

import numpy as np

from asktell.arrays import Array

MAX_KNOWN = 500  # The latest readings count, which bounds the time.


def imputed(points: Array, known: Array, readings: Array) -> Array:
    """Shepard's interpolation (n,) of `readings` at the `known` points, and 0 if there is none.

    Then an excess counts as met. The Gaussian processes do not use these, and predict their own.
    """
    if not len(known):
        return np.zeros(len(points))
    known = known[-MAX_KNOWN:]
    squares = (points**2).sum(axis=1)[:, None] + (known**2).sum(axis=1) - 2 * points @ known.T
    squares = squares.clip(1e-15)
    weights = (squares.min(axis=1, keepdims=True) / squares) ** 2
    return np.asarray(weights / weights.sum(axis=1, keepdims=True) @ readings[-MAX_KNOWN:])
