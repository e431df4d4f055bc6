"""Screens designs at a cheap fidelity, and confirms the promising ones at the truth.

The search sees the lowest level in use, corrected towards the truth. An ample budget first tests
the levels in a pilot. Once the lowest has had its first turn, the next takes the best design, then
some around it that give the correction its slopes, and then those with the best optimistic
estimates. With no cheap level left, this is a plain run.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.dataset import CubeShape
from asktell.models.geometry import distances
from asktell.search.context import Estimation
from asktell.search.racing.correction import Chain
from asktell.search.racing.ladder import PROOF, Ladder
from asktell.search.racing.race import Design, FollowUp, Means, Race, Rows, estimates, rated
from asktell.search.racing.standstill import Standstill
from asktell.search.roles import CONFIRMATION

# Tuned on `fidelities --tuning`.
FIRST_DESIGNS = 5  # Times d + 1: the designs before the first is confirmed.
FIRST_SHARE = 0.35  # Of the budget, after which it is confirmed anyway.
BLIND_SHARE = 0.5  # Of the budget, that may be spent while the price of the truth is not known.
# After that the lowest level spends `LOWEST_SHARE` of what the next level does, but on at most
# `MAX_SCREENED` (d + 1) designs for each design of the next level.
LOWEST_SHARE, MAX_SCREENED = 0.3, 2
MIDDLE_SHARE = 1.5  # What a middle level spends, as a multiple of what the truth does.
FIRST_MIDDLE = 0.3  # Times d + 1: its evaluations before the first at the truth.
PROBE_LENGTH = 0.06  # From the best design to those that give the correction its slopes.
REACH = 3  # In those lengths. Designs further away say little of the slopes there.
MIN_NEWS = 0.1  # How much of a new direction such a design must add.
OPTIMISM = 0.5  # In deviations of the correction.
# After `OVERDUE` times the usual screening, a design with a poor estimate is confirmed anyway,
# since the correction may be wrong there. It is chosen with an optimism of `OVERDUE` deviations.
OVERDUE = 10
CAUTION = 0.5  # Deviations that are added to the excesses which the search is told.
# A budget of `PILOT_WHOLES` evaluations at the truth begins with a pilot of up to `MAX_PILOT`.
PILOT_WHOLES, MAX_PILOT = 16, 6
# If nothing hints at their price, it is taken for `LEAST_SAVING` cheap ones, and the pilot begins
# with one alone when `PRICING_SHARE` is spent.
LEAST_SAVING, PRICING_SHARE = 5, 0.04
# Until the truth bears them out, cheap levels may spend `UNPROVEN_SHARE` of the budget, which
# counts as at most `UNPROVEN_WHOLES` evaluations at the truth.
UNPROVEN_SHARE, UNPROVEN_WHOLES = 0.12, 40
# The budget is kept for d + `RESERVED` evaluations in all at the second level in use, and always
# for `MIN_RESERVED` more.
RESERVED, MIN_RESERVED = 6, 3
# A level in doubt is tested on up to `MAX_TESTS` designs, if the budget affords `MIN_WHOLES`
# evaluations at the truth.
MAX_TESTS, MIN_WHOLES = 4, 5


class Fidelities(Race):
    """The parts are the levels, of which the last is the truth."""

    stage = CONFIRMATION

    def __init__(
        self,
        cube: CubeShape,
        targets: Array,
        noisy: bool,
        by_margin: bool,
        ladder: Ladder,
        workers: int,
    ) -> None:
        super().__init__(cube, targets, noisy, by_margin)
        self._ladder, self._truth = ladder, ladder.truth
        self._chain, self._needs_review = Chain(self, ladder.levels), False
        self._standstill = Standstill(self, ladder.budget, workers)
        # The designs that have failed at a low level, and may have done so only for that.
        self._retries: list[Design] = []
        self._has_failed_above = False

    @property
    def estimation(self) -> Estimation | None:
        if len(levels := self._ladder.levels) == 1:
            return None
        is_probing = self.begun[levels[1]] <= self.dimension + 1
        return Estimation(
            is_revised=self._chain.has_learned,
            resolution=PROBE_LENGTH * is_probing,
            parts=self._as_one_part,
        )

    def take(self, design: Design, rows: Rows, price: float) -> None:
        [(level, row)], ladder = rows.items(), self._ladder
        design.rows[level] = row
        self._has_failed_above |= row is None and len(design.rows) > 1
        is_ordinary = level == ladder.levels[0] and len(design.rows) == 1 and row is not None
        self._needs_review |= not (is_ordinary and ladder.is_priced(level))
        ladder.pay(level, math.nan if row is None else price)
        if not ladder.is_exhausted:
            self._standstill.take(design.point, row if level == self._truth else None, price)
            ladder.is_exhausted = self._standstill.is_reached(ladder.price(self._truth))
            self._needs_review |= ladder.is_exhausted

    def update(self, design: Design) -> None:
        if not self._needs_review:
            self._chain.estimate([design])
            return self._predict_failures([design])
        lowest, was_told = self._ladder.levels[0], design.estimate is not None
        self.review()
        is_news = was_told or lowest != self._ladder.levels[0]
        self.is_stale |= is_news and len(self.designs) > 1

    def review(self) -> None:
        self._ladder.choose(self.designs)
        self._chain, self._needs_review = Chain(self, self._ladder.levels), False
        failed = [each for each in self.designs if each.has_failed and self.counts(each)]
        worked = [each.estimate is not None for each in failed if len(each.rows) > 1]
        is_worth = worked.count(False) <= worked.count(True)
        self._retries = [e for e in failed if is_worth and e.estimate is None and self._above(e)]
        self._predict_failures(self.designs)

    def _predict_failures(self, designs: Sequence[Design]) -> None:
        """Drop the estimates of designs that lie near a failure at a higher level.

        A cheap level knows nothing of those failures. The radius doubles with each one that is
        nearer than any success.
        """
        for level in self._ladder.levels[1:] if self._has_failed_above else ():
            tried = [each for each in self.designs if max(each.rows, default=0) >= level]
            ended = [each.rows.get(level, 0) is None and max(each.rows) == level for each in tried]
            if not (has_failed := np.array(ended)).any():
                continue
            points = np.array([each.point for each in tried])
            for design in (each for each in rated(designs) if max(each.rows) < level):
                gaps = distances(points, design.point, self.cube.unordered)
                nearer = int((gaps < gaps[~has_failed].min(initial=math.inf)).sum())
                if nearer and gaps.min() < PROBE_LENGTH * 2 ** min(nearer, 10):
                    design.estimate = None

    def is_decided(self, design: Design) -> bool:
        is_waiting = design.out or (design in self._retries and design.is_open)
        return design.estimate is not None or not is_waiting

    def counts(self, design: Design) -> bool:
        return bool(design.out) or not design.rows.keys().isdisjoint(self._ladder.levels)

    def told(self, design: Design) -> Array | None:
        if (row := design.estimate) is None:
            return None
        is_excess = np.arange(len(row)) >= self.objectives
        return np.asarray(row + CAUTION * design.deviation * is_excess)

    def first_part(self, point: Point, means: Means) -> int | None:
        ladder, truth = self._ladder, self._truth
        if (lowest := ladder.levels[0]) == truth:
            return truth
        if not ladder.is_priced(truth) and means.amount < (1 - BLIND_SHARE) * means.total:
            return None if self.busy or self._waiting(truth) else truth
        is_confirming = any(max(each.out) > lowest for each in self.busy)
        if is_confirming and (means.amount < self._reserve() or self._must_await_proof(means)):
            return None
        if means.amount >= ladder.price(truth) + ladder.price(lowest):
            return lowest
        return None if self.busy or self._promising(truth, 0) else truth

    def follow_up(self, means: Means, is_last: bool) -> FollowUp | None:
        ladder, truth = self._ladder, self._truth
        if not is_last:
            spare = means.amount - ladder.price(truth)
            is_first = not self.begun[truth]
            due = self._due(means)
            return next((e for e in due if ladder.price(e[1]) <= spare or is_first), None)
        if self.busy:  # What is under way may yet change which design that should be.
            return None
        design = self._promising(truth, 0) or self._promising(truth, OPTIMISM)
        return (design, truth) if design else None

    def _reserve(self) -> float:
        """What more screening must leave, while a confirmation that could guide it is under way."""
        ladder = self._ladder
        count = max(self.dimension + RESERVED - self.begun[ladder.levels[1]], MIN_RESERVED)
        return count * ladder.price(ladder.levels[1]) + 2 * ladder.price(self._truth)

    def _must_await_proof(self, means: Means) -> bool:
        """Whether the cheap levels have cost all that they may until the truth bears them out."""
        ladder = self._ladder
        if not (self._is_piloting(means) or (ladder.is_doubted and self._confirmed < MAX_TESTS)):
            return False
        paid = sum(self.begun[level] * ladder.price(level) for level in range(self._truth))
        return paid >= UNPROVEN_SHARE * min(means.total, UNPROVEN_WHOLES * self._whole_price)

    @property
    def _whole_price(self) -> float:
        ladder = self._ladder
        return ladder.price(self._truth) or LEAST_SAVING * ladder.price(ladder.levels[0])

    @property
    def _confirmed(self) -> int:
        return self.begun[self._truth] - sum(self._truth in each.out for each in self.busy)

    def _is_piloting(self, means: Means) -> bool:
        """A budget that can spare some evaluations finds out first whether the levels mislead."""
        is_unproven = len(self._ladder.levels) > 1 and not self._ladder.is_proven
        is_ample = means.total >= PILOT_WHOLES * self._whole_price > 0
        return is_unproven and is_ample and self._confirmed < MAX_PILOT

    def _pilot(self, means: Means) -> list[Design]:
        """The first designs, which lie far enough apart to show how a level ranks.

        A plain run would begin with them too, so little is lost if the levels mislead.
        """
        truth = self._truth
        if len(worked := [e for e in self.designs if e.rows and not e.has_failed]) < PROOF:
            return []
        if not (self._ladder.price(truth) or self._confirmed):
            # The budget may afford very few, so this one must not be wasted.
            is_due = not self.begun[truth] and means.amount <= (1 - PRICING_SHARE) * means.total
            return [best] if is_due and (best := self.leader(self._waiting(truth))) else []
        count = (PROOF if self._confirmed < PROOF else MAX_PILOT) - self.begun[truth]
        return [e for e in worked if self._may_run(e, truth) and not e.out][: max(count, 0)]

    def _due(self, means: Means) -> Iterator[FollowUp]:
        """The follow-ups that are due, the most urgent first."""
        ladder, truth = self._ladder, self._truth
        if truth > 1 and not (self.begun[1] or ladder.is_priced(truth)):
            # The second level shows how the price grows, at little cost.
            yield from ((design, 1) for design in self._waiting(1)[:1])
        if (level := ladder.audited) is not None and self.begun[level] <= PROOF + 1:
            for each in self.designs:
                if each.rows.get(truth) is not None and self._may_run(each, level):
                    yield each, level
        for each in self._retries:
            if (level := self._above(each)) and self._may_run(each, level) and not each.out:
                yield each, level
        if self._is_piloting(means):
            yield from ((design, truth) for design in self._pilot(means))
            return
        if design := self._test(means):
            yield design, truth
        for below, level in reversed([*pairwise(ladder.levels)]):
            if self._is_due(below, level, means):
                probe = self._probe(level) if below == ladder.levels[0] else None
                design = probe or self._promising(level, OPTIMISM)
                if design is None and self._is_due(below, level, means, OVERDUE):
                    design = self.leader(self._waiting(level), (), OVERDUE)
                if design:
                    yield design, level

    def _is_due(self, below: int, level: int, means: Means, times: float = 1) -> bool:
        """By the evaluations that the level below has had since its first turn."""
        size, count = self.dimension + 1, self.begun[level]
        price, cheaper = self._ladder.price(level), self._ladder.price(below)
        first, share, most, probes = FIRST_MIDDLE * size, MIDDLE_SHARE, math.inf, 0
        if below == self._ladder.levels[0]:
            affordable = FIRST_SHARE * means.total / cheaper if cheaper else math.inf
            first, share = min(FIRST_DESIGNS * size, affordable), LOWEST_SHARE
            most, probes = MAX_SCREENED * size, self.dimension
        out = sum(below in each.out for each in self.busy)
        if (since := self.begun[below] - out - first) < 0 or not count:
            return since >= 0
        each = min(share * price / cheaper, most) if cheaper else most
        return price > 0 and since >= max(count - probes, times > 1) * min(each, 1e9) * times

    def _test(self, means: Means) -> Design | None:
        """The best design, and then a poor one: only a clear gap shows how a level ranks."""
        ladder, truth = self._ladder, self._truth
        count, is_out = self.begun[truth], any(truth in each.out for each in self.busy)
        is_needed = ladder.is_doubted and count < MAX_TESTS and not is_out
        if not is_needed or means.total < MIN_WHOLES * ladder.price(truth):
            return None
        waiting = self._waiting(truth)[: 2 * self.dimension + 4 if count == 1 else None]
        if not waiting:
            return None
        order = np.argsort(estimates(waiting)[1][:, 0], kind="stable")
        return waiting[order.item(2 * len(order) // 3 if count == 1 else 0)]

    def _probe(self, level: int) -> Design | None:
        """A design near the best, in a direction in which the correction has no pair yet."""
        known = [each for each in self.designs if level in each.rows or level in each.out]
        waiting = self._waiting(level)
        if len(known) > self.dimension + 2 or not (best := self.leader(known)) or not waiting:
            return None
        offsets, moves = (
            (np.array([each.point for each in designs]) - best.point) / PROBE_LENGTH
            for designs in (known, waiting)
        )
        offsets, lengths = (
            offsets[np.linalg.norm(offsets, axis=1) < REACH],
            np.linalg.norm(moves, axis=1),
        )
        leader = self.leader(waiting, known) if len(offsets) == 1 else None
        if leader and lengths[waiting.index(leader)] > REACH:  # That one has yet to have its turn.
            return None
        # The variance of a linear model's prediction, as a share of what it is with no pair.
        unknown = np.linalg.inv(np.eye(self.dimension) + 20 * offsets.T @ offsets)
        news = np.einsum("ij,ij->i", moves @ unknown, moves) / (1 + lengths**2)
        news *= (lengths < REACH) / (1 + (lengths / 2) ** 4)
        return waiting[int(news.argmax())] if news.max() > MIN_NEWS else None

    def _promising(self, level: int, optimism: float) -> Design | None:
        """The design that is most worth a look at this level. Those on their way count as known."""
        known = (each for each in self.designs if max([-1, *each.rows, *each.out]) >= level)
        return self.leader(self._waiting(level), known, optimism)

    def _waiting(self, level: int) -> list[Design]:
        return [e for e in rated(self.designs) if e.is_open and not e.out and max(e.rows) < level]

    def _may_run(self, design: Design, level: int) -> bool:
        return design.is_open and design.is_allowed and level not in (*design.rows, *design.out)

    def _above(self, design: Design) -> int:
        """The next level in use above those that it has been run at; 0 if there is none."""
        return next((at for at in self._ladder.levels if at > max(design.rows)), 0)

    def _as_one_part(self) -> list[tuple[Array, Array]]:
        if not (designs := rated(self.designs)):
            return []
        return [(estimates(designs)[0], np.array([self.told(each) for each in designs]))]
