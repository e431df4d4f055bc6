"""The point to recommend when readings scatter."""

import dataclasses
import math

import numpy as np

from asktell.evaluation import Optimum
from asktell.records import Records


def recommendation(records: Records) -> Optimum | None:
    """The point whose mean is best after one standard error is held against it."""
    ids = records.usable()
    if not len(ids):
        return None
    costs = records.sign * records.column("value")[ids]
    _, first, group, counts = np.unique(
        records.all_x()[ids], axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    means = np.bincount(group, costs) / counts
    repeats = len(ids) - len(counts)
    scatter = math.sqrt(((costs - means[group]) ** 2).sum() / repeats) if repeats else 0.0
    errors = scatter / np.sqrt(counts)
    best = int(np.argmin(means + errors))
    return dataclasses.replace(
        records.optimum(int(ids[first[best]])),
        value=float(records.sign * means[best]),
        stderr=float(errors[best]) if repeats else None,
        count=int(counts[best]),
    )
