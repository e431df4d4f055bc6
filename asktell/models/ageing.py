"""How results lose their say when the objective drifts. Every model of them shares it."""

import numpy as np

from asktell.models.dataset import Dataset

# Only this many of the latest results count.
WINDOW = 150
# On the axis of age, this many results are as far apart as the ends of a variable's range.
LIFETIME = 300.0


def aged(data: Dataset) -> Dataset:
    """The latest rows, with their age as a context column, so that a model predicts for now.

    The rows are in order of arrival, and their readings are the costs and then the excesses.
    """
    latest = data.take(slice(-WINDOW, None))
    return latest.with_context(np.arange(float(len(latest)), 0, -1), LIFETIME)
