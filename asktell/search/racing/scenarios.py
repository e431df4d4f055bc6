"""Runs a design in the scenarios that can rule it out, and the leaders in all.

Only a few scenarios ever bind. They are the *working set*, as in the cutting-set method of Mutapcic
and Boyd (2009). A design tries them in the order of a model's forecast, and is dropped once it
cannot win. Now and then the leader is *verified* in the others, and any that binds joins the set.
"""

import math

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.dataset import CubeShape
from asktell.models.neighbours import Neighbours
from asktell.search.racing.correction import Correction, spread_of, table
from asktell.search.racing.race import Design, Means, Race, lead
from asktell.search.roles import SCENARIO

# Tuned on `scenarios --tuning`.
DOUBT = 2.0  # A scenario is tried if it could bind, were its forecast so many deviations too kind.
HOPE = 1.0  # A design goes on if it could win, were its forecasts so many deviations too harsh.
VERIFIED_SHARE = 0.25  # Of the evaluations. With a front or a mean it is twice that.
MEAN_SAMPLE = 0.2  # The share of the scenarios that stands for their mean.
REVIEWED = 30  # The best designs, whose forecasts are renewed when the working set grows.


class Scenarios(Race):
    """The parts are the scenarios. Each column counts by its worst, or a cost by its mean."""

    stage = SCENARIO

    def __init__(
        self, cube: CubeShape, targets: Array, noisy: bool, count: int, by_mean: bool
    ) -> None:
        super().__init__(cube, targets, noisy)
        self._count, self._by_mean = count, by_mean
        self.working: list[int] = []
        self._sample: list[int] = []
        self._correction: Correction | None = None
        self._measured: list[list[Design]] = [[] for _ in range(count)]
        self._verified: list[Design] = []
        # The designs that could still win, each with the scenarios that it needs, the worst first.
        self._needs: dict[Design, list[int]] = {}
        # The best of those that need none.
        self._bar: list[Design] = []
        self._spent = self._verifying = 0

    def take(self, design: Design, part: int, row: Array | None, price: float) -> None:
        design.rows[part] = row
        self._spent += 1
        if row is not None:
            self._measured[part].append(design)
        if len(design.rows) == self._count and not design.has_failed:
            self._verified.append(design)

    def update(self, design: Design) -> None:
        is_news = not set(self._binding(design)) <= set(self.working)
        if is_news or (self._by_mean and design in self._verified):
            self.review()
            self.is_stale |= len(self.designs) > 1
        elif design in self._bar:
            self._judge([design])
        else:
            self._judge([design, *self._needs])

    def review(self) -> None:
        if self._by_mean and self._verified:
            self._correct_the_mean()
        binding = [part for each in self.designs for part in self._binding(each)]
        self.working = list(dict.fromkeys([*self._sample, *binding]))
        self._needs, self._bar = {}, []
        self._judge(self.designs)

    def is_decided(self, design: Design) -> bool:
        return bool(design.rows) and not (design in self._needs and design.is_open)

    def first_part(self, point: Point, means: Means) -> int | None:
        target = self._to_verify()
        reserve = self._count if target is None or self._needs else len(self._missing(target))
        if means.wholes < max(self._count, reserve + 1):
            return None
        return self._by_severity(Design(point), self.working or [0])[0][0]

    def follow_up(self, means: Means, is_last: bool) -> tuple[Design, int] | None:
        for design, parts in self._needs.items():
            missing = self._missing(design)
            if design.is_open and len(missing) <= means.wholes:
                for part in filter(missing.__contains__, parts):
                    return design, part
        design = self._to_verify(means.wholes)
        if design is None or not (is_last or self._is_due(design)):
            return None
        if is_last and not self._has_begun(design) and self._could_wait(means):
            return None
        return design, self._by_severity(design, self._missing(design))[0][0]

    def _could_wait(self, means: Means) -> bool:
        """The last verification waits for the designs that are still being tried."""
        return means.wholes < 2 * self._count and any(each.out for each in self.designs)

    def _to_verify(self, affordable: float = math.inf) -> Design | None:
        """One whose verification has begun, or else the leader."""
        if not self._verified:
            for design in self.designs:
                if design.is_open and design.is_allowed and not design.has_failed:
                    if 0 < len(self._missing(design)) <= affordable:
                        return design
                    if design.out:
                        break
        under_way = [each for each in self.designs if each.out and not self._missing(each)]
        known = [*self._verified, *under_way]
        hopeful = [
            each
            for each in dict.fromkeys([*self._bar, *self._begun()])
            if each.is_open and 0 < len(self._missing(each)) <= affordable
        ]
        return self.leader([e for e in hopeful if self._has_begun(e)], known) or self.leader(
            hopeful, known
        )

    def _begun(self) -> list[Design]:
        return [
            each for each in self.designs if self._has_begun(each) and len(each.rows) < self._count
        ]

    def _has_begun(self, design: Design) -> bool:
        return len(design.rows) + len(design.out) > 1 and not {*design.rows, *design.out} <= set(
            self.working
        )

    def _is_due(self, design: Design) -> bool:
        if not self._verified or self._has_begun(design) or self.meets_targets(design):
            return True
        share = VERIFIED_SHARE * (2 if self._by_mean or self.objectives > 1 else 1)
        verifying = sum(
            part not in self.working for each in self.designs for part in (*each.rows, *each.out)
        )
        return verifying <= share * self._spent

    def _missing(self, design: Design) -> list[int]:
        return [at for at in range(self._count) if at not in design.rows and at not in design.out]

    def _binding(self, design: Design) -> list[int]:
        """The scenario that is worst in each column, of those that it has been run in."""
        if design.has_failed or not design.rows:
            return [part for part, row in design.rows.items() if row is None]
        if not self._verified:
            return []
        parts, rows = list(design.rows), np.array(list(design.rows.values()))
        return [parts[at] for at in rows.argmax(axis=0)[self.objectives * self._by_mean :]]

    def _judge(self, designs: list[Design]) -> None:
        """Estimate these, and find out what they need. The most promising go first."""
        open_ones = []
        for design in dict.fromkeys(designs):
            self._needs.pop(design, None)
            self._bar = [each for each in self._bar if each is not design]
            if design.has_failed or not design.rows:
                design.estimate = None
            elif needs := self._forecast(design):
                open_ones.append((design, needs))
            else:
                self._bar.append(design)
        self._bar = self._leading([*self._bar, *self._verified])
        for design, needs in open_ones:
            if self.leader([design], self._bar, HOPE):
                self._needs[design] = needs

    def _leading(self, designs: list[Design]) -> list[Design]:
        """Those that no other beats, and with one objective a few more in case it falls."""
        rated = [e for e in dict.fromkeys(designs) if e.is_allowed and e.estimate is not None]
        if self.objectives > 1 or len(rated) <= REVIEWED:
            return rated
        rows = np.array([each.estimate for each in rated])
        return [rated[at] for at in np.argsort(-lead(rows, rows[:0], 1), kind="stable")[:REVIEWED]]

    def _forecast(self, design: Design) -> list[int]:
        """Set its estimate, and return the working scenarios that could change that."""
        known, costs = np.array(list(design.rows.values())), slice(self.objectives)
        parts, means, deviations = self._by_severity(
            design, [p for p in self.working if p not in design.rows]
        )
        worst = known.max(axis=0)
        estimate = np.vstack([worst, means]).max(axis=0)
        deviation = estimate - np.vstack([worst, means - deviations]).max(axis=0)
        bar = np.r_[worst[costs], np.maximum(worst[self.objectives :], 0)]
        could_bind = means + DOUBT * deviations > bar
        if self._by_mean:
            is_sampled = np.isin(parts, self._sample)
            could_bind[:, costs] = is_sampled[:, None]
            estimate[costs], deviation[costs] = known[:, costs].mean(axis=0), 0
            if len(design.rows) < self._count and self._correction:
                rows = [design.rows[at] for at in self._sample if at in design.rows]
                mean = np.vstack([*rows, means[is_sampled]]).mean(axis=0)
                estimate[costs] = self._correction(design.point[None], mean[None])[0][0, costs]
                deviation[costs] = deviations[is_sampled, costs].sum(axis=0) / len(self._sample)
        design.estimate, design.deviation = estimate, deviation
        return [part for part, row in zip(parts, could_bind, strict=True) if row.any()]

    def _by_severity(self, design: Design, parts: list[int]) -> tuple[list[int], Array, Array]:
        """The scenarios, the most likely to rule it out first, and their means and deviations."""
        some = next((e.rows[p] for p, each in enumerate(self._measured) for e in each), None)
        if some is None or not parts:
            width = self.objectives if some is None else len(some)
            return parts, np.empty((0, width)), np.empty((0, width))
        forecasts = np.array([self._predicted(design.point, part, len(some)) for part in parts])
        means, deviations = forecasts[:, 0], forecasts[:, 1]
        bar = np.zeros(len(some))
        if best := self.leader(self._bar, []):
            bar = np.maximum(
                best.estimate, np.r_[np.full(self.objectives, -math.inf), bar[self.objectives :]]
            )
        scores = (means - bar) / (deviations + 1e-9 * np.abs(means - bar) + 1e-300)
        is_out = scores.max(axis=1) > DOUBT
        # Of those that will rule it out, the worst gives its true value.
        severity = np.where(is_out, 1e12, 0) + np.where(
            is_out, np.argsort(np.argsort(means[:, 0])), scores.max(axis=1)
        )
        order = np.argsort(-severity, kind="stable")
        return [parts[at] for at in order], means[order], deviations[order]

    def _predicted(self, point: Point, part: int, width: int) -> Array:
        """The mean and the deviation (2, m + c) of a scenario's row at this point."""
        if not (measured := self._measured[part][-300:]):
            return np.array([np.full(width, -1e300), np.full(width, 1e300)])
        points, rows = table(measured, part)
        mean, deviation = Neighbours(self.cube, points, rows, point, self.noisy)(point[None])
        if len(measured) <= 2:
            deviation = deviation + np.abs(mean) + 1e-300
        return np.array([mean[0], deviation[0]])

    def _correct_the_mean(self) -> None:
        """The sample is spread evenly over the ranks of the first design that was run in all."""
        first = np.array([self._verified[0].rows[at] for at in range(self._count)])[:, 0]
        size = min(max(round(MEAN_SAMPLE * self._count), 2), self._count)
        places = ((np.arange(size) + 0.5) * self._count / size).astype(int)
        self._sample = np.argsort(first, kind="stable")[places].tolist()
        rows = np.array([[each.rows[at] for at in range(self._count)] for each in self._verified])
        points, sampled = (
            np.array([e.point for e in self._verified]),
            rows[:, self._sample].mean(axis=1),
        )
        self._correction = Correction(self, points, sampled, rows.mean(axis=1), spread_of(sampled))
