"""A score or a chance as people ask about it. It answers as a `Predictor` does."""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models import latent
from asktell.models.dataset import Dataset
from asktell.models.gaussian_process import CHUNK
from asktell.models.predictor import UNBOUNDED, Z90, Belief, Predictor
from asktell.models.priors import Hyperprior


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
        """For each test, or comparison but the ties: its row or winner's, and its chance unseen."""
        columns, chances = self.process.left_out()
        return self.process.rows[columns], chances

    def _latent(self, points: Array) -> tuple[Array, Array]:
        predict = self.process.predict if self.is_chance else self.process.predict_centred
        chunks = np.array_split(self.data.at(points), len(points) // CHUNK + 1)
        mean, deviation = np.hstack([predict(each) for each in chunks])
        return mean, deviation


AnyPredictor: TypeAlias = Predictor | LatentPredictor


@lru_cache(maxsize=16)
def _fitted(data: Dataset, prior: Hyperprior) -> latent.LatentProcess:
    if data.comparisons is not None:
        return latent.of_comparisons(data, data.comparisons, prior)
    return latent.of_tests(data, data.readings[:, 0] > 0.5, prior)
