"""Runs a design in the scenarios that can rule it out, and the leaders in all.

Only a few scenarios ever bind. They are the *working set*, as in the cutting-set method of Mutapcic
and Boyd (2009). A design tries them in the order of a model's forecast, and is dropped once it
cannot win. Now and then the leader is *verified* in the others, and any that binds joins the set.
"""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.dataset import CubeShape
from asktell.models.hypervolume import nondominated
from asktell.search.context import Estimation
from asktell.search.racing.forecasts import Forecasts
from asktell.search.racing.race import Design, FollowUp, Means, Race, Rows, estimates, rated
from asktell.search.roles import SCENARIO

# Tuned on `scenarios --tuning`.
OPTIMISM = 1.0  # A design goes on if its estimate less these deviations would win.
VERIFIED_SHARE = 0.25  # Of the evaluations. With a front or a mean it is twice that.
SURE_SIGMAS = 1.0  # A forecast that misses the best by these deviations rules a design out.
RUNNERS_UP = 20  # With one objective, the designs that are kept in case the leader falls.


class Scenarios(Race):
    """The parts are the scenarios."""

    stage = SCENARIO

    def __init__(
        self,
        cube: CubeShape,
        targets: Array,
        noisy: bool,
        by_margin: bool,
        count: int,
        by_mean: bool,
    ) -> None:
        super().__init__(cube, targets, noisy, by_margin)
        self._count, self._by_mean = count, by_mean
        self._forecasts = Forecasts(self, count, by_mean)
        # The designs that could still win, each with the scenarios that it needs, the worst first.
        self._needs: dict[Design, list[int]] = {}
        # The best of those that need none, and those whose verification has begun.
        self._bar: list[Design] = []
        self._verifying: dict[Design, None] = {}
        self._were_verified = False

    @property
    def estimation(self) -> Estimation | None:
        return Estimation(parts=None if self._by_mean else self._forecasts.parts)

    def begin(self, design: Design, part: int) -> None:
        super().begin(design, part)
        if part not in self._forecasts.working:
            self._verifying[design] = None

    def take(self, design: Design, rows: Rows, price: float) -> None:
        design.rows |= rows
        self._forecasts.take(design, *rows)

    def update(self, design: Design) -> None:
        told = design.estimate if self._were_verified and design not in self._needs else None
        self._were_verified = bool(self._forecasts.verified)
        if is_news := self._forecasts.is_outdated_by(design):
            self.review()
        else:
            self._judge([design, *self._needs])
        if told is not None and (now := design.estimate) is not None:
            floors = np.where(np.arange(len(told)) < self.objectives, -math.inf, 0)
            is_news |= not np.array_equal(np.maximum(told, floors), np.maximum(now, floors))
        self.is_stale |= told is not None and (is_news or design.has_failed)

    def review(self) -> None:
        self._forecasts.review()
        self._were_verified = bool(self._forecasts.verified)
        working = set(self._forecasts.working)
        begun = (each for each in self.designs if not {*each.rows, *each.out} <= working)
        self._needs, self._bar, self._verifying = {}, [], dict.fromkeys(begun)
        self._judge(self.designs)

    def is_decided(self, design: Design) -> bool:
        """Until some design has been run in all scenarios, it is not known which can bind."""
        is_unsure = design in self._needs or not (self._forecasts.verified or design.has_failed)
        return not (is_unsure and design.is_open and design.is_allowed)

    def first_part(self, point: Point, means: Means) -> int | None:
        """It must leave enough to verify itself, and to verify the leader if it is dropped."""
        reserve = self._count
        if means.wholes < 2 * self._count and (leader := self._to_verify(means.wholes)):
            reserve = max(reserve, len(self._missing(leader)) + len(self._forecasts.working))
        if means.wholes < reserve:
            return None
        return self._by_severity(point, self._forecasts.working or [0])[0]

    def follow_up(self, means: Means, is_last: bool) -> FollowUp | None:
        for design, parts in self._needs.items():
            if design.is_open and len(missing := self._missing(design)) <= means.wholes:
                for part in filter(missing.__contains__, parts):
                    return design, part
        if (leader := self._to_verify(means.wholes)) is None:
            return None
        missing = self._missing(leader)
        if leader not in self._verifying and self._forecasts.verified:
            # The last verification waits for the designs that are still being tried.
            must_wait = bool(self.busy) and means.wholes < 2 * len(missing)
            if must_wait if is_last else not self._is_due(leader):
                return None
        return leader, self._forecasts.nearest_to_binding(leader.point, missing)

    def _to_verify(self, affordable: float) -> Design | None:
        """One whose verification has begun and that still leads the verified, or else the best."""
        verified = self._forecasts.verified

        def is_possible(design: Design) -> bool:
            is_sound = design.is_open and design.is_allowed and not design.has_failed
            return is_sound and 0 < len(self._missing(design)) <= affordable

        under_way = [e for e in self.busy if not (self._missing(e) or e.has_failed)]
        if not (verified or under_way):
            return next(filter(is_possible, [*self._verifying, *self.designs[::-1]]), None)
        known = [*verified[-1000:], *under_way]
        begun = self.leader(filter(is_possible, self._verifying), known)
        return begun or (self.leader(filter(is_possible, self._bar), known) if verified else None)

    def _is_due(self, design: Design) -> bool:
        share = VERIFIED_SHARE * (2 if self._by_mean or self.objectives > 1 else 1)
        spent = self.begun.total()
        verifying = spent - sum(self.begun[part] for part in self._forecasts.working)
        is_first = self.is_feasible(design) and not any(
            map(self.is_feasible, self._forecasts.verified)
        )
        return verifying <= share * spent or is_first or self.meets_targets(design)

    def _missing(self, design: Design) -> list[int]:
        return [at for at in range(self._count) if at not in design.rows and at not in design.out]

    def _judge(self, designs: Sequence[Design]) -> None:
        """Estimate these, and find out what they need."""
        judged = dict.fromkeys(designs)
        for design in judged:
            self._needs.pop(design, None)
            design.estimate = None
            if design.has_failed or len(design.rows) == self._count:
                self._verifying.pop(design, None)
        sound = [each for each in judged if each.rows and not each.has_failed]
        needs = dict(zip(sound, self._forecasts.estimate(sound), strict=True))
        settled = [*(e for e in self._bar if e not in judged), *(e for e in sound if not needs[e])]
        self._bar = self._leading(rated(settled))
        if hopeful := rated(each for each in sound if needs[each]):
            rows = estimates(hopeful)[1] - OPTIMISM * np.array([each.deviation for each in hopeful])
            bar = estimates(self._bar)[1] if self._bar else rows[:0]
            leads = self.leads(rows, bar)
            for at in np.argsort(-leads, kind="stable")[: (leads > 0).sum()]:
                self._needs[hopeful[at]] = self._by_severity(hopeful[at].point, needs[hopeful[at]])

    def _leading(self, designs: list[Design]) -> list[Design]:
        if len(designs) <= RUNNERS_UP:
            return designs
        rows = estimates(designs)[1]
        best = np.argsort(-self.leads(rows, rows[:0]), kind="stable")[:RUNNERS_UP]
        is_kept = np.isin(np.arange(len(rows)), best)
        if self.objectives > 1:
            feasible = np.flatnonzero((rows[:, self.objectives :] <= 0).all(axis=1))
            is_kept[feasible[nondominated(rows[feasible, : self.objectives])]] = True
        return list(compress(designs, is_kept))

    def _by_severity(self, point: Point, parts: list[int]) -> list[int]:
        """The scenario that is most likely to rule a design out comes first.

        Of those that surely will, that is the worst, which then gives the design's true value.
        """
        if len(parts) == 1 or (best := self.leader(self._bar)) is None or best.estimate is None:
            return parts
        means, deviations = (each[0] for each in self._forecasts.at(point[None], parts, point))
        bar = np.where(np.arange(len(best.estimate)) < self.objectives, -math.inf, 0)
        gaps = means - np.maximum(best.estimate, bar)
        scores = (gaps / (deviations + 1e-9 * np.abs(gaps) + 1e-300)).max(axis=1)
        order = np.lexsort((-means[:, 0], -np.minimum(scores, SURE_SIGMAS)))
        return [parts[at] for at in order]
