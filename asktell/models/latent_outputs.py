"""Latent processes as the acquisition takes them: as models of a cost or of an excess."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asktell.arrays import Array
from asktell.models.latent import LatentProcess, chance_moments


@dataclass(frozen=True)
class Chance:
    """The mean of a reading that is `high` with some chance, and otherwise `low`."""

    latent: LatentProcess
    low: float
    high: float

    @property
    def lengths(self) -> Array:
        return self.latent.lengths

    @property
    def variance(self) -> float:
        return (self.high - self.low) ** 2 / 4

    @property
    def noise(self) -> float:
        return self.variance * self.latent.noise / (1 + self.latent.noise)

    def predict(self, points: Array) -> tuple[Array, Array]:
        mean, deviation = chance_moments(*self.latent.predict(points), self.latent.noise)
        return self.low + (self.high - self.low) * mean, (self.high - self.low) * deviation

    def contrast(self, points: Array, other: Array) -> Array:
        slopes = self.predict(points)[1] / self.latent.predict(points)[1]
        return slopes * self.latent.contrast(points, other)

    def fantasize(self, points: Array) -> Self:
        if not len(points):
            return self
        return replace(self, latent=self.latent.believe(points, np.eye(len(points))))


@dataclass(frozen=True)
class Duel:
    """By how much each point would lose against the `favourite` (1, k).

    Its expected improvement is then the expected utility of the better of the two, as in Astudillo
    and others, qEUBO: a decision-theoretic acquisition function for preferences (2023).
    """

    latent: LatentProcess
    favourite: Array
    variance: float = 1.0

    @property
    def lengths(self) -> Array:
        return self.latent.lengths

    @property
    def noise(self) -> float:
        return 2 * self.latent.noise

    def predict(self, points: Array) -> tuple[Array, Array]:
        means = self.latent.predict(np.vstack([self.favourite, points]))[0]
        return means[0] - means[1:], self.contrast(points, self.favourite) + 1e-9

    def contrast(self, points: Array, other: Array) -> Array:
        return self.latent.contrast(points, other)

    def fantasize(self, points: Array) -> Self:
        if not len(points):
            return self
        design = np.column_stack([-np.ones(len(points)), np.eye(len(points))])
        return replace(
            self, latent=self.latent.believe(np.vstack([self.favourite, points]), design)
        )
