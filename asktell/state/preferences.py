"""What the rankings say of the samples: the comparisons for a model, and each one's score."""

import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models import priors
from asktell.models.dataset import Comparisons, Dataset
from asktell.models.latent_predictor import LatentPredictor
from asktell.problem.coordinates import Coordinates
from asktell.state.record_store import COMPLETED, RecordStore

# A judgement stands unless the model holds the opposite by this many standard deviations.
OVERRULING_Z = 0.8
# By which a winner's score is then raised above the loser's.
MARGIN = 1e-3


def orders(records: RecordStore) -> tuple[Indices, list[list[list[int]]]]:
    """The ids of the samples that count, and the rankings among them by their places there."""
    ids = np.flatnonzero(records.column("status") == COMPLETED)
    rows = {id: row for row, id in enumerate(ids.tolist())}
    groups = (
        [kept for group in order if (kept := [rows[id] for id in group if id in rows])]
        for order in records.rankings.orders.values()
    )
    return ids, [order for order in groups if sum(map(len, order)) > 1]


def model(records: RecordStore) -> tuple[Coordinates, LatentPredictor] | None:
    """None while no two samples that count have been compared."""
    ids, ranked = orders(records)
    if not ranked:
        return None
    xs = np.array([records.x(id) for id in ids.tolist()])
    coordinates = Coordinates(records.space.covering(xs), xs)
    data = Dataset.of(coordinates.encoding, points := coordinates.at(xs), np.zeros(len(ids)))
    data = replace(data, ids=ids, comparisons=Comparisons(points, ranked))
    return coordinates, LatentPredictor(data, priors.JUDGED.scaled(len(records.space)))


def scores(records: RecordStore) -> Array:
    """By id, and NaN for those that are in no ranking. They are kept until something changes."""
    ids = np.flatnonzero(records.column("status") == COMPLETED)
    key = (
        records.space,
        np.array([ids, *np.transpose([records.x(id) for id in ids.tolist()])]).tobytes(),
    )
    if records.rankings.scores[0] != key:
        records.rankings.scores = key, _scores(records)
    table = np.full(records.count, math.nan)
    table[ids] = records.rankings.scores[1]
    return table


def _scores(records: RecordStore) -> Array:
    """The model's means, but a winner stays above its loser unless the model is sure of an error.

    Two samples that are much alike are nearly level to the model, and it may put either first.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ids, ranked = orders(records)
    if (found := model(records)) is None:
        return np.zeros(len(ids))
    predictor, points = found[1], found[1].data.points
    means = predictor.means(points)
    wins = Counter(pair for order in ranked for two in pairwise(order) for pair in product(*two))
    pairs = [(a, b) for a, b in wins if wins[a, b] > wins[b, a]]
    winners, losers = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    if not pairs:
        return means
    doubts = OVERRULING_Z * predictor.contrast(points[winners], points[losers]) + MARGIN
    graph = coo_array((np.ones(len(pairs)), (winners, losers)), shape=(len(ids), len(ids)))
    circles = connected_components(graph, connection="strong")[1]
    stands = (means[losers] - means[winners] < doubts) & (circles[winners] != circles[losers])
    winners, losers = winners[stands], losers[stands]
    while (means[winners] <= means[losers]).any():
        np.maximum.at(means, winners, means[losers] + MARGIN)
    return means
