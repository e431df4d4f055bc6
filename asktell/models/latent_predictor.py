"""A score or a chance as people ask about it. It answers as a `Predictor` does."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models import latent
from asktell.models.dataset import Comparisons, Dataset
from asktell.models.gaussian_process import CHUNK
from asktell.models.predictor import UNBOUNDED, Z90, Belief, Predictor
from asktell.models.priors import Hyperprior

# Bounds on the time that a validation takes.
FOLDS, MAX_TESTED_RANKINGS, MAX_PAIR_DISTANCE = 7, 100, 3


class LatentPredictor:
    """Of a dataset with comparisons, or whose first readings are 1 for a pass and 0 for a fail.

    A score is 0 for the average sample, and good and bad settings differ in it by a few units.
    No reading has an interval of its own, so all are for the true score or chance.
    """

    def __init__(self, data: Dataset, prior: Hyperprior) -> None:
        self.data, self.is_chance = data, data.comparisons is None
        self.bounds = (0.0, 1.0) if self.is_chance else UNBOUNDED
        self.process = _fitted(data, prior)

    def predict(self, points: Array, *, of_reading: bool = True) -> Belief:
        from scipy.special import ndtr

        mean, deviation = self._latent(points)
        low, high = mean - Z90 * deviation, mean + Z90 * deviation
        if not self.is_chance:
            return Belief(mean, deviation, low, high)
        chance, std = latent.chance_moments(mean, deviation, self.process.noise)
        low, high = ndtr(np.array([low, high]) / math.sqrt(self.process.noise))
        return Belief(chance, std, np.minimum(low, chance), np.maximum(high, chance))

    def means(self, points: Array, max_doubt: float = math.inf) -> Array:
        """NaN where the results have taken away little of the prior's variance."""
        is_known = self._latent(points)[1] ** 2 <= max_doubt
        return np.where(is_known, self.predict(points).mean, math.nan)

    def contrast(self, points: Array, others: Array) -> Array:
        slopes = self.predict(points).std / self._latent(points)[1]
        return slopes * self.process.contrast(self.data.at(points), self.data.at(others))

    def left_out(self) -> tuple[Indices, Array]:
        """For each test or pair of samples: its row or its winner's, and its chance unseen.

        Rankings are left out whole. The rest of one would speak against each of its pairs, since
        the loser of one pair is the winner of the next.
        """
        if (comparisons := self.data.comparisons) is None:
            return self.process.rows, self.process.left_out()
        orders, points = comparisons.orders, self.data.at(self.data.points)
        numbers = range(len(orders))[-MAX_TESTED_RANKINGS:]
        rows, chances = [np.empty(0, np.intp)], [np.empty(0)]
        for fold in (numbers[at::FOLDS] for at in range(min(FOLDS, len(numbers)))):
            if not (rest := [order for at, order in enumerate(orders) if at not in fold]):
                continue
            process = latent.of_comparisons(
                self.data, Comparisons(comparisons.points, rest), self.process.prior
            )
            for pairs in filter(None, (_near_pairs(orders[at]) for at in fold)):
                winners, losers = np.transpose(pairs)
                rows.append(winners)
                chances.append(process.chance_of_winning(points[winners], points[losers]))
        return np.concatenate(rows), np.concatenate(chances)

    def _latent(self, points: Array) -> tuple[Array, Array]:
        predict = self.process.predict if self.is_chance else self.process.predict_centred
        chunks = np.array_split(self.data.at(points), len(points) // CHUNK + 1)
        mean, deviation = np.hstack([predict(each) for each in chunks])
        return mean, deviation


AnyPredictor: TypeAlias = Predictor | LatentPredictor


def _near_pairs(order: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    """Winners and losers that stand at most `MAX_PAIR_DISTANCE` apart in a ranking."""
    placed = [(place, row) for place, group in enumerate(order) for row in group]
    return [
        (winner, loser)
        for at, (place, winner) in enumerate(placed)
        for later, loser in placed[at + 1 : at + 1 + MAX_PAIR_DISTANCE]
        if later > place
    ]


@lru_cache(maxsize=16)
def _fitted(data: Dataset, prior: Hyperprior) -> latent.LatentProcess:
    if data.comparisons is not None:
        return latent.of_comparisons(data, data.comparisons, prior)
    return latent.of_tests(data, data.readings[:, 0] > 0.5, prior)
