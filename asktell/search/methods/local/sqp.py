"""A descent that follows whatever stops it: constraints, linear limits, vetoes and failures.

This is sequential quadratic programming in a trust region, with slopes by differences. It may start
from an infeasible point. Only feasible points count as results, so a step that lands outside is
corrected until it lies just inside.
"""

from __future__ import annotations

import math

import numpy as np

from asktell.arrays import Array
from asktell.search.context import Context
from asktell.search.methods.local.bfgs import Ending
from asktell.search.methods.local.edges import Survey
from asktell.search.methods.local.lagrangian import Lagrangian, Step
from asktell.search.methods.local.site import STAGE, Site
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Rounds, gather

# With more variables than this, one run moves a random part of them.
MAX_VARIABLES = 120
FIRST_RADIUS = 0.3
LEAST_RADIUS = 1e-12
# A difference is this share of the last step, within these bounds.
DIFFERENCE = 1e-4
DIFFERENCES = (1e-9, 1e-5)
ROUNDING = 2e-16
# Attempts at one step, and corrections of one attempt. Each aims further inside than the last.
ATTEMPTS = 8
CORRECTIONS = 3
OVERSHOOT = 0.1
# A run gives up if so many times the gain of its recent steps would not reach the best value.
RECENT_STEPS = 3
HOPE = 10.0
# A function is rough if a run had to try so often, and moved each variable less than this.
ROUGH = (3, 0.03)
# Failures are taken for an edge once they lead the good steps by so many, and only with a budget
# of so many evaluations a variable.
FAILURES = 2
EDGE_BUDGET = 15
# A point lies at an edge if failures or a veto are this near.
NEAR = 0.05
# From each point, so many changes of level are followed up.
LEVEL_TRIALS = 3


def is_needed(context: Context) -> bool:
    """Whether a plain descent would stop short."""
    return bool(context.history.constraint_count) or context.problem.domain.limited


def is_at_edge(context: Context, at: Outcome) -> bool:
    domain, history = context.problem.domain, context.history
    if history.failures >= FAILURES:
        failed = history.points[-1000:][history.values[-1000:] == math.inf]
        if (np.abs(failed - at.point).max(axis=1) < NEAR).sum() >= FAILURES:
            return True
    if not domain.vetoing:
        return False
    moves = NEAR / 3 * context.rng.standard_normal((4, context.dimension))
    return any(domain.place(at.point + move) is None for move in (*moves, *-moves))


def follow(context: Context, start: Outcome, radius: float = FIRST_RADIUS) -> Rounds[Follower]:
    """Follow the boundary, and then try other levels of the discrete variables along it."""
    run = Follower(context, start, radius=radius)
    yield from run.run()
    if not context.problem.domain.levels.any() or not context.history.constraint_count:
        return run
    while not run.at.violation and run.ending != "flat":
        if (better := (yield from _change_levels(context, run))) is None:
            break
        run = better
    return run


def _change_levels(context: Context, run: Follower) -> Rounds[Follower | None]:
    """The multipliers say what a neighbour is worth once the continuous variables have adapted."""
    domain, at = context.problem.domain, run.at
    axes = context.rng.permutation(np.flatnonzero(domain.levels))[:20]
    moves = np.zeros((len(axes), context.dimension))
    moves[np.arange(len(axes)), axes] = 1 / domain.levels[axes]
    points = domain.snap(at.point + np.vstack([moves, -moves]))
    neighbours = yield from gather(STAGE, points[(points != at.point).any(axis=1)])
    neighbours = sorted(
        (each for each in neighbours if run.promise(each) < at.value), key=run.promise
    )
    # All promising changes at once: of two that bind together, neither gains alone.
    joint = at.point + sum(each.point - at.point for each in neighbours)
    if len(neighbours) > 1:
        neighbours = [*(yield from gather(STAGE, [joint])), *neighbours]
    for start in neighbours[:LEVEL_TRIALS]:
        best = run
        while True:
            other = Follower(context, start, rival=best.at)
            yield from other.run()
            if not other.at.cost < best.at.cost:
                break
            best = other
            [start] = yield from gather(STAGE, [2 * best.at.point - at.point])
        if best is not run:
            return best
    return None


class Follower:
    """One run. `at` is where it stands, and `ending` says why it ended."""

    def __init__(
        self,
        context: Context,
        start: Outcome,
        rival: Outcome | None = None,
        radius: float = FIRST_RADIUS,
    ) -> None:
        self.at = start
        self.ending: Ending = "stalled"
        self.steps = 0
        self._context = context
        self._to_beat = context.to_beat if rival is None else rival.cost
        variables = np.flatnonzero(context.problem.domain.levels == 0)
        if len(variables) > MAX_VARIABLES:
            variables = np.sort(context.rng.choice(variables, MAX_VARIABLES, replace=False))
        self._variables = variables
        self._survey = Survey(Site(context, variables, start), [])
        self._radius = radius
        self._multipliers = np.zeros(len(start.constraints))
        # What the constraints' excesses are worth, in the value's units.
        self._worth = self._multipliers
        self._refusals = 0
        self._failures = 0.0

    @property
    def has_edges(self) -> bool:
        return bool(self._survey.edges)

    def promise(self, outcome: Outcome) -> float:
        """The value that a point nearby would have on the boundary, to first order."""
        if not outcome.violation < math.inf:
            return math.inf
        return outcome.value + float(self._worth @ outcome.constraints)

    def run(self) -> Rounds[None]:
        start = self.at
        if not len(self._variables) or not self._survey.site.is_usable(start):
            self.ending = "rough"
            return
        self.ending = yield from self._descend()
        travelled = np.abs(self.at.point - start.point).max()
        is_cramped = self._refusals >= ROUGH[0] and travelled < ROUGH[1]
        if self.ending == "stalled" and is_cramped and not self.has_edges:
            self.ending = "rough"

    def _descend(self) -> Rounds[Ending]:
        model, twice = None, False
        move, bend = np.zeros(len(self._variables)), np.zeros(len(self._variables))
        length, gains = DIFFERENCES[1], []
        while True:
            site = self._survey.site
            slopes = yield from site.slopes(length, self._survey.inward, twice=twice)
            if slopes is None or not slopes.any():
                return "converged" if self.steps else "flat"
            if model is None:
                model = Lagrangian(slopes[0], slopes[1:])
            else:
                model.learn(move, self._multipliers, slopes[0], slopes[1:], bend)
            radius, found = self._radius, (yield from self._advance(model))
            if isinstance(found, str):
                if twice or found != "stalled" or self._failures >= FAILURES:
                    return found
                twice, move, self._radius = True, 0 * move, radius
                length = min(100 * length, DIFFERENCES[1])
                continue
            before, self.at, move = self.at, found, site.move_to(found.point)
            self.steps += 1
            prices = model.penalty(before.constraints) - model.penalty(found.constraints)
            gains.append(abs(before.value - found.value) + abs(prices))
            hope = found.value - HOPE * sum(gains[-RECENT_STEPS:])
            if self.steps >= RECENT_STEPS and hope > self._to_beat:
                return "outdone"
            if self.steps > 50 + 20 * len(move):
                return "stalled"
            stride = float(np.linalg.norm(move))
            length = min(
                max(DIFFERENCE * stride, DIFFERENCES[0] * (100 if twice else 1)), DIFFERENCES[1]
            )
            self._survey = Survey(Site(self._context, self._variables, found), self._survey.edges)
            self._survey.site.flags = site.flags
            weights = self._multipliers[len(found.constraints) :]
            bend = yield from self._survey.renew(weights, max(0.2 * stride, 1e-7))

    def _advance(self, model: Lagrangian) -> Rounds[Outcome | Ending]:
        """A better point, or why there is none."""
        at, survey = self.at, self._survey
        noise = 4 * ROUNDING * abs(at.value)
        for _ in range(ATTEMPTS + 2 * len(survey.edges)):
            step = self._step(model, at.constraints, 0.0)
            if step is None or self._radius < LEAST_RADIUS:
                break
            self._weigh(model, step)
            size, rise = float(np.abs(step.move).max()), model.rise(step.move)
            predicted = at.constraints + model.jacobian @ step.move
            expected = self._gain(model, step, Outcome(at.point, at.value + rise, predicted))
            if step.multipliers is None and not expected > 1e-3 * min(
                model.distance(at.constraints), self._radius
            ):
                return "outdone"
            if not at.violation and (size < LEAST_RADIUS or not expected > noise):
                return "converged"
            [found] = yield from survey.site.visit([step.move])
            if found is None:
                is_paid = survey.site.placed(step.move) is not None
                self._failures += is_paid
                if is_paid and self._failures < FAILURES:
                    self._radius = 0.3 * size
                elif is_paid and not self._can_afford_an_edge():
                    return "outdone"
                elif found := (yield from self._along_edge(model, step, expected, is_paid)):
                    return found
                continue
            found = yield from self._corrected(model, step, found, expected)
            gain = self._gain(model, step, found)
            is_mended = size < 1e-9 and at.violation and not found.violation
            if gain > max(1e-4 * expected, 0) or is_mended:
                self._failures -= 0.5 * (0 < self._failures < FAILURES)
                if gain > 0.5 * expected:
                    self._radius = min(max(4 * size, self._radius), 1.0)
                elif gain < 0.1 * expected:
                    self._radius = size / 2
                return found
            if not at.violation and expected < 1e3 * noise:
                return "converged"
            self._refusals += 1
            self._radius = size * min(max(0.5 * expected / (expected - gain + 1e-300), 0.1), 0.4)
        return "stalled"

    def _along_edge(
        self, model: Lagrangian, step: Step, expected: float, is_paid: bool
    ) -> Rounds[Outcome | None]:
        """A step was blocked. Pull it back, and unless that is good enough, measure the edge."""
        survey, known = self._survey, len(self._survey.edges)
        crossing, inside = yield from survey.way_back(step.move, is_paid)
        [found] = yield from survey.site.visit([crossing])
        if found and self._gain(model, step, found) > (0.3 if known else 0.9) * expected:
            return found
        yield from survey.add(crossing, inside, float(np.linalg.norm(step.move)), is_paid)
        if len(survey.edges) <= known:
            self._radius = 0.3 * float(np.abs(step.move).max())
        return None

    def _can_afford_an_edge(self) -> bool:
        is_leading = self.at.cost <= self._to_beat
        return is_leading and self._context.problem.remaining >= EDGE_BUDGET * len(self._variables)

    def _step(self, model: Lagrangian, constraints: Array, depth: float) -> Step | None:
        """The model's step, to so far inside the constraints if there is room for that."""
        here, walls = self._survey.site.here, self._survey.walls
        low, high = np.maximum(-here, -self._radius), np.minimum(1 - here, self._radius)
        step = model.step(constraints + (depth + 2 * ROUNDING) * model.steepness, walls, low, high)
        if step is None or step.multipliers is None:
            return model.step(constraints, walls, low, high)
        return step

    def _weigh(self, model: Lagrangian, step: Step) -> None:
        count = len(self.at.constraints)
        self._multipliers = np.zeros(count) if step.multipliers is None else step.multipliers
        self._worth = model.unit * self._multipliers[:count]
        model.set_prices(self._multipliers)

    def _gain(self, model: Lagrangian, step: Step, found: Outcome) -> float:
        before, after = self.at.constraints, found.constraints
        if step.multipliers is None:
            return model.distance(before) - model.distance(after)
        return self.at.value - found.value + model.penalty(before) - model.penalty(after)

    def _corrected(
        self, model: Lagrangian, step: Step, found: Outcome, expected: float
    ) -> Rounds[Outcome]:
        """Take the step again, knowing how the constraints bend along it, inward or outward."""
        at, site, latest = self.at, self._survey.site, found
        ceiling = at.value + model.penalty(at.constraints) + 50 * ROUNDING * abs(at.value)
        for attempt in range(CORRECTIONS if step.multipliers is not None else 0):
            is_short = self.promise(latest) < latest.value - 0.3 * expected
            if not (latest.violation or is_short) or self.promise(latest) > ceiling:
                break
            miss = model.distance(latest.constraints)
            bent = latest.constraints - model.jacobian @ site.move_to(latest.point)
            again = self._step(model, bent, (OVERSHOOT * miss + ROUNDING) * 4**attempt)
            if again is None or again.multipliers is None:
                break
            [outcome] = yield from site.visit([again.move])
            if outcome is None:
                break
            latest = outcome
            old, new = (self._gain(model, step, each) for each in (found, latest))
            if new > old or (new > old / 2 and found.violation and not latest.violation):
                found = latest
            if miss > 1e-12 and model.distance(latest.constraints) > miss / 2:
                break
        return found
