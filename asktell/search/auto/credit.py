"""How the arms with a share earn their turns: by improvement, or for a front by hypervolume."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from asktell.arrays import Array
from asktell.search.auto.arm import Arm
from asktell.search.auto.decomposition import Decomposition
from asktell.search.auto.refinement import SUCCESS_GAIN, Refinement
from asktell.search.context import Context
from asktell.search.outcome import merit

# Tuned on the benchmarks' `--tuning` problems.
SUCCESS_FACTOR = 8.0  # On the share of an arm that succeeds. Each failure halves it.
MIN_LEADER_SHARE = 0.35  # The least share of the leading explorer, before its factor.
UNTRIED_FACTOR = 16.0  # On the share of an explorer that has not run.
MAX_TURN = 0.3  # The share of the budget after which a run must let others try.
TIE_TOLERANCE = 1e-7  # Between values of one minimum, as a share of the total gain.
SHORT_RUN = 10  # Evaluations per variable, as a descent takes.
REVISIT_FACTOR = 0.7  # On the share of descents, when one ends at the best point again.
MIN_FACTOR = 0.25  # The least product of those factors.

# For a front
MEMORY = 0.1  # The share of the history over which a gain in hypervolume fades.
FIRST_LEAD = 0.3  # Added to the descents' share until the ends are found.


class Share(NamedTuple):
    """An arm's share of each kind of function before it has run. A `Kind` names the field."""

    smooth: float
    rough: float
    flat: float
    # The evaluations of a run, for each variable.
    run: int = 0
    # An explorer starts afresh. Any other arm starts from the best point.
    explores: bool = True

    @classmethod
    def of(cls, share: float, run: int = 0) -> Self:
        return cls(share, share, share, run)


class Improvement:
    """The kind of function sets the shares, and success multiplies them.

    Explorers start afresh, so their best results can be compared, and the best one leads. The
    others are judged by what their last runs gained. The first arm is the `spare` one, which has
    any number of points at once.
    """

    def __init__(self, context: Context, arms: Mapping[Arm, Share], refinement: Refinement) -> None:
        self._problem = context.problem
        self._refinement = refinement
        self._priors, self.spare = arms, next(iter(arms))
        self._turn, self._before = self.spare, context.history.best
        self._factors: dict[Arm, float] = {}
        self._leader = self.spare

    def next_turn(self) -> tuple[Arm, float]:
        """The arm that is furthest behind its share, and the most that it may spend."""
        budget, reserve = self._problem.budget, self._refinement.reserve
        if self._factors:
            self._turn = min(self._shares, key=self._spent_over_share)
        else:
            self._begin()
        self._before = self._problem.history.best
        self._tried.add(self._turn)
        longest = MAX_TURN * budget.ahead if budget.total is None else self._longest
        before_reserve = budget.remaining - reserve if budget.remaining > reserve else math.inf
        return self._turn, min(longest + 1, before_reserve)

    def end_turn(self) -> None:
        if self._before and (best := self._problem.history.best):
            self._update_factor(self._turn, self._before.value, best.value)
        for arm in self._shares:
            violation, value = arm.best
            is_ahead = (violation, value + self._margin(value)) < self._leader.best
            if is_ahead and self._priors[arm].explores:
                self._factors |= {self._leader: 1.0, arm: SUCCESS_FACTOR}
                self._leader = arm

    def _begin(self) -> None:
        kind, history = self._refinement.kind or "rough", self._problem.history
        shares = {arm: float(getattr(prior, kind)) for arm, prior in self._priors.items()}
        self._shares = {arm: share for arm, share in shares.items() if share}
        self._leader = max(self._shares, key=self._shares.__getitem__)
        self._factors = dict.fromkeys(shares, 1.0) | {self._leader: SUCCESS_FACTOR}
        self._typical = history.typical_value
        if kind == "smooth" and history.best:  # What the opening found counts as its first run.
            self._leader.best = merit(history.best)
        self._first_descent = history.best.value if history.best else self._typical
        self._longest = MAX_TURN * self._problem.budget.remaining
        self._tried: set[Arm] = set()

    def _spent_over_share(self, arm: Arm) -> float:
        """What an arm will have spent after its next run, over its share. The least goes next."""
        prior, factor = self._priors[arm], self._factors[arm]
        if prior.explores and arm not in self._tried:
            factor = UNTRIED_FACTOR
        share = max(self._shares[arm], MIN_LEADER_SHARE * (arm is self._leader))
        return (arm.spent + prior.run * self._problem.domain.dimension) / (share * factor)

    def _update_factor(self, arm: Arm, before: float, after: float) -> None:
        factors = self._factors
        if not self._priors[arm].explores:
            gained = before - after > SUCCESS_GAIN * abs(self._first_descent - after)
            factors[arm] = SUCCESS_FACTOR if gained else max(factors[arm] / 2, 0.5)
        elif arm is not self._leader:
            return
        elif before - after > self._margin(after):
            factors[arm] = SUCCESS_FACTOR
        elif self._priors[arm].run > SHORT_RUN:  # One short run proves nothing.
            factors[arm] = max(factors[arm] / 2, 1.0)
        elif arm.latest[1] - after <= self._margin(after):
            factors[arm] = max(factors[arm] * REVISIT_FACTOR, MIN_FACTOR)

    def _margin(self, value: float) -> float:
        return TIE_TOLERANCE * abs(self._typical - value)


class Hypervolume:
    """Each arm has its least share, and the rest goes by the volume that it has gained of late.

    A turn is a generation's worth of points. Arms whose runs have no length can be spare.
    """

    def __init__(self, context: Context, arms: Mapping[Arm, Share], front: Decomposition) -> None:
        self._problem, self._front = context.problem, front
        self._arms, self._priors = list(arms), list(arms.values())
        self._gains, self._costs, self._owed = np.zeros((3, len(arms)))
        self.spare = self._arms[-1]
        for arm in arms:
            arm.uncredited = []

    def next_turn(self) -> tuple[Arm, float]:
        self._front.archive.update()
        size = self._front.variation.size
        rates = self._gains / (self._costs + size)
        is_cheap = np.array([not prior.run for prior in self._priors])
        self.spare = self._arms[int(np.where(is_cheap, rates, -1).argmax())]
        self._shares = shares = self._shares_at(rates)
        self._at = int(np.where(shares > 0, self._owed + shares * size, -math.inf).argmax())
        self._before = np.array([arm.spent for arm in self._arms])
        return self._arms[self._at], size

    def end_turn(self) -> None:
        spent = np.array([arm.spent for arm in self._arms]) - self._before
        # Points that others supply while it waits count as its own.
        self._owed += self._shares * spent.sum()
        self._owed[self._at] -= spent.sum()
        fading = math.exp(-spent.sum() / (MEMORY * len(self._problem.history) + 1))
        gains = [self._front.archive.gain(arm.uncredited or ()) for arm in self._arms]
        self._gains, self._costs = fading * self._gains + gains, fading * self._costs + spent
        for arm in self._arms:
            arm.uncredited = []

    def _shares_at(self, rates: Array) -> Array:
        """Given their gains for an evaluation. Near the end, no long run is worth it."""
        front, left = self._front, self._problem.budget.remaining / self._problem.domain.dimension
        shares = np.array([prior.smooth * (prior.run <= left) for prior in self._priors])
        shares[self._arms.index(front.screening)] *= front.may_screen
        rates = (rates + 1e-300) * (shares > 0)
        shares += (1 - shares.sum()) * rates / rates.sum()
        if shares[at := self._arms.index(front.descents)] and not front.has_ends:
            shares[at] += FIRST_LEAD
        return np.asarray(shares / shares.sum())
