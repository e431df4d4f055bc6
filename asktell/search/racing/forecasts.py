"""What is expected of a design in the scenarios in which it has not been run."""

import math
from collections.abc import Sequence

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.geometry import distances
from asktell.models.neighbours import Neighbours
from asktell.search.racing.correction import SMOOTH, Correction, spread_of
from asktell.search.racing.race import Design, Race, best_row, table

# Tuned on `scenarios --tuning`.
BINDING_SIGMAS = 2.0  # A scenario is tried if its forecast plus these deviations would bind.
MEAN_SAMPLE = 0.2  # The share of the scenarios that stands for their mean.
RECENT = 300  # Results of a scenario, among which a model's neighbours are sought.
# The deviation in a scenario that has no result.
UNKNOWN = 1e150


class Forecasts:
    """Each column of a design counts by its worst scenario.

    With `by_mean`, a cost counts by the mean of a sample of the scenarios, corrected by the designs
    that were run in all.
    """

    def __init__(self, race: Race, count: int, by_mean: bool) -> None:
        self._race, self._count, self._by_mean = race, count, by_mean
        self.working: list[int] = []
        self.verified: list[Design] = []
        self._measured: list[list[Design]] = [[] for _ in range(count)]
        self._width = race.objectives
        self._sample: list[int] = []
        self._correction: Correction | None = None

    def take(self, design: Design, part: int) -> None:
        if (row := design.rows[part]) is not None:
            self._measured[part].append(design)
            self._width = len(row)
        if len(design.rows) == self._count and not design.has_failed:
            self.verified.append(design)

    def is_outdated_by(self, design: Design) -> bool:
        is_new_pair = self._by_mean and self.verified[-1:] == [design]
        return is_new_pair or not set(self._binding(design)) <= set(self.working)

    def review(self) -> None:
        if self._by_mean and self.verified:
            self._correct_the_mean()
        binding = [part for each in self._race.designs for part in self._binding(each)]
        self.working = list(dict.fromkeys([*self._sample, *binding]))

    def parts(self) -> list[tuple[Array, Array]]:
        """The points and rows of each working scenario, for a search that models them apart."""
        return [table(each[-RECENT:], at) for at in self.working if (each := self._measured[at])]

    def at(self, points: Array, parts: Sequence[int], centre: Point) -> tuple[Array, Array]:
        """The means and deviations (points, parts, m + c), by models for use near `centre`."""
        means, deviations = np.full((2, len(points), len(parts), self._width), UNKNOWN)
        for at, part in enumerate(parts):
            means[:, at] = -UNKNOWN
            if measured := self._measured[part][-RECENT:]:
                race = self._race
                model = Neighbours(race.cube, *table(measured, part), centre, race.noisy)
                means[:, at], deviations[:, at] = model(points)
                if len(measured) <= 2:  # They show nothing of how it varies.
                    deviations[:, at] += np.abs(means[:, at]) + 1e-300
        return means, deviations

    def nearest_to_binding(self, point: Point, parts: list[int]) -> int:
        """The one of these scenarios that came nearest to it, for the nearest verified design."""
        if not (verified := self.verified[-RECENT:]):
            return parts[0]
        nearest = verified[
            distances(table(verified, 0)[0], point, self._race.cube.unordered).argmin()
        ]
        rows = np.array([nearest.rows[at] for at in range(self._count)])
        shares = (rows - rows.max(axis=0)) / (np.ptp(rows, axis=0) + 1e-300)
        nearness = shares[parts].max(axis=1, where=np.ptp(rows, axis=0) > 0, initial=-1)
        return parts[int(nearness.argmax())]

    def estimate(self, designs: Sequence[Design]) -> list[list[int]]:
        """Set the estimates, and return for each the working scenarios that could change it."""
        if not designs:
            return []
        parts = [at for at in self.working if any(at not in each.rows for each in designs)]
        points = np.array([each.point for each in designs])
        bounds = np.array([np.array([*each.rows.values()]).max(axis=0) for each in designs])
        tables = self.at(points, parts, points[best_row(bounds, self._race.objectives)])
        return [self._estimate(*each, parts) for each in zip(designs, *tables, strict=True)]

    def _estimate(
        self, design: Design, means: Array, deviations: Array, parts: list[int]
    ) -> list[int]:
        is_missing = np.array([at not in design.rows for at in parts], dtype=bool)
        parts = [at for at in parts if at not in design.rows]
        means, deviations = means[is_missing], deviations[is_missing]
        known, costs = np.array([*design.rows.values()]), slice(self._race.objectives)
        worst = known.max(axis=0)
        estimate = np.vstack([worst, means]).max(axis=0)
        deviation = estimate - np.vstack([worst, means - deviations]).max(axis=0)
        bar = np.maximum(worst, 0)
        bar[costs] = worst[costs]
        could_bind = means + BINDING_SIGMAS * deviations > bar
        if self._by_mean:
            is_sampled = np.isin(parts, self._sample)
            could_bind[:, costs] = is_sampled[:, None]
            estimate[costs], deviation[costs] = known[:, costs].mean(axis=0), 0
            if len(design.rows) < self._count and self._correction:
                rows = [row for at in self._sample if (row := design.rows.get(at)) is not None]
                mean = np.vstack([*rows, means[is_sampled]]).mean(axis=0)
                estimate[costs] = self._correction(design.point[None], mean[None])[0][0, costs]
                deviation[costs] = deviations[is_sampled, costs].sum(axis=0) / len(self._sample)
        design.estimate, design.deviation = estimate, deviation
        return [part for part, row in zip(parts, could_bind, strict=True) if row.any()]

    def _binding(self, design: Design) -> list[int]:
        """The scenario that is worst in each column, of those that it has been run in."""
        if design.has_failed or not (design.rows and self.verified):
            return [part for part, row in design.rows.items() if row is None]
        parts, rows = list(design.rows), np.array([*design.rows.values()])
        return [parts[at] for at in rows.argmax(axis=0)[self._race.objectives * self._by_mean :]]

    def _correct_the_mean(self) -> None:
        """The sample is spread evenly over the ranks of the first design that was run in all."""
        race, count = self._race, self._count
        rows = np.array([[each.rows[at] for at in range(count)] for each in self.verified])
        size = min(max(round(MEAN_SAMPLE * count), 2), count)
        places = [math.floor((at + 0.5) * count / size) for at in range(size)]
        self._sample = np.argsort(rows[0, :, 0], kind="stable")[places].tolist()
        points, sampled = table(self.verified, 0)[0], rows[:, self._sample].mean(axis=1)
        spread = spread_of(
            table(self._measured[self._sample[0]], self._sample[0])[1], race.dimension
        )
        self._correction = Correction(race, points, sampled, rows.mean(axis=1), spread, SMOOTH)
