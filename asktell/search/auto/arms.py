"""The table of arms: what each can handle, and how it comes by its turns.

A problem's options decide which arms there are, and never change the loop over them.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from asktell.search.auto import explorers, improvers, probes
from asktell.search.auto.arm import Arm
from asktell.search.auto.credit import Hypervolume, Improvement, Share
from asktell.search.auto.decomposition import Decomposition
from asktell.search.auto.niche_runs import NicheRuns
from asktell.search.auto.noise_check import NoiseCheck
from asktell.search.auto.opening import DESCENT_BUDGET, Opening
from asktell.search.auto.progress import MIN_WINDOW
from asktell.search.auto.refinement import Refinement
from asktell.search.auto.replication import Replication
from asktell.search.auto.tracking import Tracking
from asktell.search.context import Context, Estimation, Problem
from asktell.search.methods.bayes.candidates import mean_dimension
from asktell.search.methods.local.local_run import converge
from asktell.search.methods.local.mixed_integer import has_slope
from asktell.search.methods.minimax import Minimax
from asktell.search.roles import SAMPLE, Role
from asktell.search.runtime.rounds import offer

# Tuned on the benchmarks' `--tuning` problems.
LOCAL_FAILURES = 50  # Times d + 1: evaluations that end a `local` run if none works.
MODEL_POINTS = 100  # Points that the model may choose; twice as many on grids.
MODEL_BUDGET = 500  # The declared budget at which it has half of those.
MODEL_DIMENSION = 13  # The number of variables at which it has half.
LONE_DIMENSION = 20  # That number of variables where the surrogate cannot stand in.
MIN_MODEL_POINTS = 12  # After earlier results or among choices, at any budget.
POOL_POINTS = 1000  # The model's points among the rows of a pool, at any budget.
SURROGATE_POINTS = 2000  # The evaluations of a run within which the surrogate works.
SURROGATE_BUDGET = 3000  # The declared budget at which it has half of those.
# Of the points, while most values are estimates from runs that were stopped. The second holds after
# `FIRST_RUNS`, when samples are stopped sooner than other points.
SAMPLED_SHARE = (0.6, 0.92)
MINIMAX_TURN = 40  # Times d + 1: the results for which it stands in for descents.
MINIMAX_DIMENSION = 20  # With more variables its models would take too long.
CHECKPOINT = 12  # The model's points between restarts, which keep a replay short.
ROWS_PER_CHECKPOINT_POINT = 200  # One point for each 200 results, if that is more.


def _needs(
    *,
    several: bool | None = False,
    noisy: bool | None = False,
    local: bool | None = False,
    live: bool | None = False,
    judged: bool | None = False,
    also: Callable[[Problem], object] = lambda problem: True,
) -> Callable[[Problem], bool]:
    """Whether a problem is as the keywords say. None stands for either way."""

    def suits(problem: Problem) -> bool:
        facts = problem.has_front, bool(problem.noisy), problem.local, problem.is_live
        wishes = several, noisy, local, live, judged
        pairs = zip(wishes, (*facts, problem.comparisons is not None), strict=True)
        return all(wanted in (None, fact) for wanted, fact in pairs) and bool(also(problem))

    return suits


def _is_fit(problem: Problem) -> bool:
    domain = problem.domain
    return problem.least_squares and bool(has_slope(domain).any()) and not domain.pooled


def _may_check(problem: Problem) -> bool:
    return problem.noisy is None and (problem.estimation or Estimation()).can_repeat


def _has_smooth_parts(problem: Problem) -> bool:
    domain, estimation = problem.domain, problem.estimation
    is_smooth = (domain.levels == 0).any() and not domain.pooled
    return (
        bool(estimation and estimation.parts and is_smooth)
        and domain.dimension <= MINIMAX_DIMENSION
    )


def _minimax(context: Context) -> Arm:
    method = Minimax(context, context.problem.estimation or Estimation())
    arm: Arm = Arm(method.run, lambda: arm.round or method.is_due(), turn=1)
    return arm


def _sampling(context: Context) -> Arm:
    """Random points are cheap where most are stopped early, and find what estimates would hide."""
    from asktell.search.halving import FIRST_RUNS  # A plain run does not load it.

    history, first = context.history, context.history.stages.count(SAMPLE)

    def is_due() -> bool:
        count = len(history) + len(context.problem.pending)
        due = np.dot(SAMPLED_SHARE, (min(count, FIRST_RUNS), max(count - FIRST_RUNS, 0)))
        return bool(history.best and first + arm.spent < due)

    points = (context.rng.random(context.dimension) for _ in itertools.count())
    arm: Arm = Arm(partial(offer, SAMPLE, points), is_due, turn=1)
    return arm


def _local(context: Context) -> Arm:
    return Arm.once(partial(converge, context), lambda: context.history.best)


_PLAIN = _needs()
_FRONT = _needs(several=True)
_ALL = partial(_needs, several=None, noisy=None, local=None, live=None)


class ArmSpec(NamedTuple):
    """A row of the table: which problems an arm suits, how to make it, and its claim to turns."""

    suits: Callable[[Problem], bool]
    make: Callable[["Arms"], Arm]
    # Without a share, it has turns only when it is due.
    share: Share | None = None
    # Whether it may be due in the middle of another's turn.
    is_urgent: bool = False
    # Whether its steps get so short that it must know the values to be exact.
    needs_exact: bool = False


# Those without a share stand in the order of their claims.
TABLE = {
    "replication": ArmSpec(
        _ALL(noisy=True, also=lambda p: not p.drift), lambda a: a.replication.arm, is_urgent=True
    ),
    "follow-up": ArmSpec(_PLAIN, lambda a: a.refinement.follow_up(), is_urgent=True),
    "niching": ArmSpec(
        _needs(also=lambda p: p.optima > 1),
        lambda a: NicheRuns(a.opening, a.refinement).arm,
        is_urgent=True,
    ),
    "sampling": ArmSpec(
        _ALL(local=False, also=lambda p: p.is_rough), lambda a: _sampling(a.context), is_urgent=True
    ),
    "hunch": ArmSpec(
        _ALL(local=False, live=False, judged=None, also=lambda p: p.hunch),
        lambda a: a.opening.hunch(),
    ),
    "start": ArmSpec(_ALL(live=False), lambda a: a.opening.start()),
    "fit": ArmSpec(_needs(noisy=None, also=_is_fit), lambda a: a.refinement.fit()),
    "centre": ArmSpec(_needs(several=True, noisy=None), lambda a: a.opening.centre()),
    "probes": ArmSpec(_PLAIN, lambda a: a.opening.probes(before_model=True)),
    "front probes": ArmSpec(_needs(several=True, noisy=None), lambda a: a.opening.probes(False)),
    "working": ArmSpec(_ALL(local=False, live=False), lambda a: a.opening.working(math.inf)),
    "check": ArmSpec(_ALL(also=_may_check), lambda a: a.check.arm),
    "refits": ArmSpec(
        _needs(also=_is_fit),
        lambda a: a.refinement.refits(),
        needs_exact=True,
    ),
    "local model": ArmSpec(
        _ALL(local=True), lambda a: Arm(a.opening.bayes.run, lambda: a.opening.has_new_pins, 1)
    ),
    "local working": ArmSpec(
        _needs(local=True, live=None), lambda a: a.opening.working(LOCAL_FAILURES)
    ),
    "local": ArmSpec(_needs(local=True, live=None), lambda a: _local(a.context), needs_exact=True),
    "sum": ArmSpec(_PLAIN, lambda a: a.opening.sum(), needs_exact=True),
    "descent": ArmSpec(_needs(live=None), lambda a: a.refinement.arm, needs_exact=True),
    "minimax": ArmSpec(
        _needs(also=_has_smooth_parts), lambda a: _minimax(a.context), is_urgent=True
    ),
    "model": ArmSpec(_ALL(judged=None), lambda a: a.opening.model),
    "near sum": ArmSpec(_PLAIN, lambda a: a.refinement.near_sum(), needs_exact=True),
    "surrogate": ArmSpec(_needs(noisy=None), lambda a: a.opening.surrogate),
    # Shares of a smooth, a rough and a flat function, and a run's evaluations a variable.
    "evolution": ArmSpec(
        _PLAIN, lambda a: Arm(explorers.IpopRestarts(a.context).run), Share(0.2, 0.8, 0.4, run=30)
    ),
    "descents": ArmSpec(
        _PLAIN, lambda a: Arm(partial(explorers.descend, a.context)), Share(0.35, 0.02, 0, run=10)
    ),
    "differential": ArmSpec(
        _PLAIN,
        lambda a: Arm(explorers.LShadeRestarts(a.context).run),
        Share(0.05, 0.1, 0.3, run=50),
    ),
    "nearby": ArmSpec(
        _PLAIN,
        lambda a: Arm(partial(improvers.evolve_nearby, a.context)),
        Share(0.02, 0.1, 0.05, run=30, explores=False),
    ),
    "trackers": ArmSpec(_ALL(noisy=True, live=False), lambda a: a.tracking.arm, Share.of(1)),
    # For a front these are the least shares, and `run` is the budget that a run needs.
    "front descents": ArmSpec(_FRONT, lambda a: a.front.descents, Share.of(0.04, run=3)),
    "front evolution": ArmSpec(_FRONT, lambda a: a.front.evolution, Share.of(0.25, run=10)),
    "front nearby": ArmSpec(_FRONT, lambda a: a.front.nearby, Share.of(0.04, run=10)),
    "screening": ArmSpec(_FRONT, lambda a: a.front.screening, Share.of(0.25, run=1)),
    "interpolation": ArmSpec(_FRONT, lambda a: Arm(a.front.variation.interpolate), Share.of(0.03)),
    "recombination": ArmSpec(_FRONT, lambda a: Arm(a.front.variation.recombine), Share.of(0.03)),
    "mutation": ArmSpec(_FRONT, lambda a: Arm(a.front.variation.mutate), Share.of(0.05)),
}


class Arms:
    """The arms of the table that suit one problem, and the parts that several of them share."""

    context: Context
    opening: Opening

    def __init__(self, context: Context) -> None:
        self._problem, self.context = context.problem, context
        self.opening = Opening(context, limits(context.problem))
        specs = {name: spec for name, spec in TABLE.items() if spec.suits(context.problem)}
        arms = [(spec, spec.make(self)) for spec in specs.values()]
        self._by_name = {name: arm for name, (_, arm) in zip(specs, arms, strict=True)}
        self.urgent = [arm for spec, arm in arms if spec.is_urgent]
        self.replicates = "replication" in specs
        self._claimants = [(spec, arm) for spec, arm in arms if not (spec.share or spec.is_urgent)]
        self._sharers = {arm: spec.share for spec, arm in arms if spec.share}
        self._scatter = Arm(partial(probes.scatter, context))

    def first_due(self) -> Arm | None:
        """The check goes before any arm that needs exact values, as all with a share do."""
        for spec, arm in self._claimants:
            if not (spec.needs_exact and self._holds_back()) and arm.is_due():
                return self.check.arm if spec.needs_exact and self.check.is_open else arm
        if self._sharers and not self._problem.is_rough and self.check.is_open:
            return self.check.arm
        self.opening.is_over = True
        return None

    def _holds_back(self) -> bool:
        """Whether the arms that need exact values must wait.

        Short steps cannot follow rough estimates, and at first the minimax step does better.
        """
        problem = self._problem
        is_young = len(problem.history) < MINIMAX_TURN * (problem.domain.dimension + 1)
        is_outdone = "minimax" in self._by_name and is_young
        return is_outdone or (problem.is_rough and not problem.local)

    def spares(self) -> Iterator[Arm]:
        """Those that have any number of points at once. A `local` run may wait, and end."""
        if self.opening.is_modelling:
            yield self.opening.model
        elif self.opening.has_surrogate and not (self._sharers and self.opening.has_stalled):
            yield self.opening.surrogate
        if self._sharers and self.credit:
            yield self.credit.spare
            yield self._scatter  # An evolution may have handed over to local search, which waits.

    def is_checkpoint(self) -> bool:
        """The model needs nothing but the history, so a restart in its turn loses nothing.

        A restart reads every result, so they grow rarer, and the cost of an ask stays flat.
        """
        opening = self.opening
        least = max(CHECKPOINT, len(self._problem.history) // ROWS_PER_CHECKPOINT_POINT)
        if opening.model.spent < least or not opening.is_modelling:
            return False
        arms = [*self.urgent, *(arm for _, arm in self._claimants)]
        stateless = opening.model, opening.surrogate, self._by_name.get("sampling")
        return not any(arm.round for arm in arms if arm not in stateless)

    @cached_property
    def credit(self) -> Hypervolume | Improvement | None:
        if self._problem.has_front and len(self._sharers) > 1:
            return Hypervolume(self.context, self._sharers, self.front)
        return Improvement(self.context, self._sharers, self.refinement) if self._sharers else None

    @cached_property
    def refinement(self) -> Refinement:
        # With several basins wanted, a short budget must not go to the last digits of one.
        least = DESCENT_BUDGET * self._problem.optima**3
        return Refinement(self.opening, least, is_gentle=self._problem.is_live)

    @cached_property
    def check(self) -> NoiseCheck:
        return NoiseCheck(self.opening)

    @cached_property
    def front(self) -> Decomposition:
        return Decomposition(self.context)

    @cached_property
    def tracking(self) -> Tracking:
        return Tracking(self.opening, self.front if self._problem.has_front else None)

    @cached_property
    def replication(self) -> Replication:
        return Replication(self.context, self.tracking)


def limits(problem: Problem) -> tuple[float, float]:
    """How many points the model may choose, and up to how many evaluations the surrogate.

    A point takes the model 100 times as long as it takes a population, and the surrogate 10 times.
    So they have the first part of a run, and less of it if a large budget says that the run will be
    long.
    """
    if problem.local and not problem.noisy:
        return 0, 0
    # Only the model can learn from rankings, let readings age, and keep near what is known.
    if problem.is_live or problem.comparisons:
        return math.inf, 0
    domain, total = problem.domain, min(problem.budget.total or 0, 1e9)
    dimension, on_grids = mean_dimension(domain), 1 + float(np.mean(domain.levels > 0))
    model = MODEL_POINTS * on_grids / (1 + (total / (MODEL_BUDGET * on_grids)) ** 3)
    surrogate = SURROGATE_POINTS / (1 + (total / SURROGATE_BUDGET) ** 12)
    if problem.optima > 1 and problem.noisy:  # Trackers must be told where the basins are.
        model = max(model, MODEL_POINTS)
    is_foreign = len(problem.outside) or Role.ADDED in problem.history.roles
    if is_foreign or domain.unordered.any():
        model = max(model, MIN_MODEL_POINTS)
    if domain.pooled:  # Other methods' points only lead to the nearest row.
        model = max(model, POOL_POINTS)
    has_surrogate = not (problem.local or problem.has_front or domain.pooled)
    is_lone = problem.noisy or len(problem.outside) or not has_surrogate
    model /= 1 + (dimension / (LONE_DIMENSION if is_lone else MODEL_DIMENSION)) ** 8
    least = 1 if is_foreign else dimension + 3
    return model * (model >= least), surrogate * (has_surrogate and surrogate >= MIN_WINDOW)
