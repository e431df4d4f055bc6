"""Predicts results by ensembles that saw neither them nor their near copies.

A search crowds its points, and a point among near copies is easy to predict. So whole clusters are
held out, as in the spatial cross-validation of Roberts and others (2017).
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from asktell.arrays import Indices
from asktell.models.dataset import Dataset
from asktell.models.gaussian_process import CHUNK
from asktell.models.geometry import distances, farthest_first
from asktell.models.predictor import CONSTANTS, Belief, Predictor

# A cluster's radius, as a share of the largest distance from the first point.
RADIUS = 0.05
MIN_FOLDS, MAX_FOLDS = 5, 10
# Bounds the time: folds that are run, times results. One fold is always run.
MAX_WORK = 600


def held_out(predictor: Predictor, context: Sequence[int] = ()) -> tuple[Indices, Belief]:
    """Some or all rows, in order, and the prediction for each from the other folds.

    Rows that differ only in the columns of `context` are held out together.
    """
    data, priors = predictor.data, [predictor.leading_prior]  # One kernel, for half the time.
    rows = np.random.default_rng(0).permutation(len(data))[: CONSTANTS.max_results]
    designs = replace(data, points=data.points * ~np.isin(range(len(data.scale)), context))
    clusters, affordable = _clusters(designs.take(rows)), max(MAX_WORK // len(rows), 1)
    count = min(int(clusters.max()) + 1, MAX_FOLDS, max(affordable, MIN_FOLDS))
    parts = []
    for fold in range(min(count, affordable)):
        is_held_out = clusters % count == fold
        tested, kept = rows[is_held_out][:CHUNK], data.take(rows[~is_held_out])
        if np.ptp(kept.readings[:, 0] / 2):
            model = Predictor(kept, priors, bounds=predictor.bounds)
            belief = np.array(model.predict(data.points[tested]))
        else:  # They show no variation, and so promise none.
            belief = np.outer([1, 0, 1, 1], np.full(len(tested), kept.readings[0, 0]))
        parts.append(np.vstack([tested, belief]))
    table = np.hstack(parts)
    table = table[:, np.argsort(table[0])]
    return table[0].astype(np.intp), Belief(*table[1:])


def _clusters(data: Dataset) -> Indices:
    """For each row, the number of its nearest centre. Equal points always share one."""
    order = farthest_first(data.inputs[:CHUNK], [], data.unordered)
    centres, gaps = map(np.array, zip(*islice(order, CONSTANTS.max_points), strict=True))
    count = max((gaps > RADIUS * gaps[1]).sum(), min((gaps > 0).sum(), MIN_FOLDS))
    table = [distances(data.inputs, data.inputs[row], data.unordered) for row in centres[:count]]
    nearest: Indices = np.argmin(table, axis=0)
    return nearest
