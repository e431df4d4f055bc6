"""Steps along whatever binds: constraints, linear limits, vetoes and regions that fail.

Each is a step of sequential quadratic programming in a trust region: it minimizes the model of the
Lagrangian subject to the tangents of all that binds, and is judged by an exact penalty (Powell
1978). Only feasible points count as results, so a step that lands outside gets second-order
corrections until it lies just inside.
"""

import math

import numpy as np

from asktell.arrays import Array
from asktell.search.methods.local.hidden_constraints import HiddenConstraints
from asktell.search.methods.local.iterate import Iterate
from asktell.search.methods.local.lagrangian import Lagrangian, Step
from asktell.search.methods.local.precision import EPSILON
from asktell.search.methods.local.state import Ending, State
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Rounds

# Tuned on the `constraints` suite's tuning problems. Lengths are shares of a range.
LEAST_RADIUS = 1e-12
ATTEMPTS = 8  # At one step, and two more for each edge.
LEAST_RHO = 1e-4  # The least rho, or actual over predicted gain, of a step that is taken,
POOR_RHO = 0.1  # of one that is not poor,
GOOD_RHO = 0.5  # and of a good one.
GROWTH = 4.0  # The radius after a good step, in its lengths,
RETREAT = 0.3  # after a blocked one,
LEAST_BACKTRACK = 0.1  # and after one that gained nothing.
MOST_BACKTRACK = 0.4
CORRECTIONS = 3  # Of one attempt.
OVERSHOOT = 0.1  # Share of its miss by which the first aims inside. Later ones: more.
SHORTFALL = 0.3  # Share of the promise, lost by landing inside, that is corrected too.
PULLED_BACK = 0.9  # The rho at which a step that was pulled back to an edge will do,
PULLED_BACK_AGAIN = 0.3  # and the same once an edge is known.
FUNNEL = 0.1  # Share of a step: from a feasible point, it may land no further outside.
LEAST_RELIEF = 1e-3  # Share of the violation that a step must promise to remove.
FAILURES = 2  # Failed steps that are taken for an edge.
REFUSALS = 3  # Attempts in vain that make a cramped search rough.
EDGE_SPAN = 0.2  # Share of a step, over which edges are measured again,
LEAST_EDGE_SPAN = 1e-7


class Boundary:
    """What binds around the point at which the search stands, and the trust region there."""

    def __init__(self, state: State) -> None:
        self.delta = state.radius
        self.steps = 0
        # Of the last step: for the constraints, and then for the edges and limits.
        self.multipliers = np.zeros(len(state.at.constraints))
        self._state = state
        self._hidden = HiddenConstraints(state.iterate_at(state.at), [])
        self._refusals = 0
        # Failed steps, less half the good ones.
        self.failures = 0.0

    @property
    def iterate(self) -> Iterate:
        return self._hidden.iterate

    @property
    def inward(self) -> Array:
        return self._hidden.inward

    @property
    def is_failing(self) -> bool:
        return self.failures >= FAILURES

    @property
    def is_rough(self) -> bool:
        is_refused = self._refusals >= REFUSALS and not self._hidden.edges
        return is_refused and self._state.is_cramped

    def binds(self, model: Lagrangian, move: Array) -> bool:
        """Whether anything stands in the way of a free move."""
        iterate = self.iterate
        if iterate.at.violation or self._hidden.edges or self.is_failing:
            return True
        linear = iterate.at.constraints + model.jacobian @ move
        if (linear > 0).any() or iterate.breaks_limits(move):
            return True
        return self._state.context.problem.domain.vetoing and iterate.placed(move) is None

    def note_free_step(self, found: Outcome, tried: list[Outcome]) -> None:
        self.multipliers = self._state.multipliers = np.zeros(len(found.constraints))
        self._state.is_bound = False
        is_clear = all(map(self.iterate.is_usable, tried))
        self.failures = max(self.failures - 0.5, 0) if is_clear else self.failures + 1
        size = float(np.abs(self.iterate.move_to(found.point)).max())
        self.delta = min(max(GROWTH * size, self.delta), self._state.extent)

    def move_on(self, move: Array) -> Rounds[Array]:
        """Follow the search to its new point. Returns the edges' normals' weighted change."""
        state, flags = self._state, self.iterate.flags
        self._hidden = HiddenConstraints(state.iterate_at(state.at), self._hidden.edges)
        self.iterate.flags = flags
        span = max(EDGE_SPAN * math.hypot(*move), LEAST_EDGE_SPAN)
        return (yield from self._hidden.renew(self.multipliers[len(flags) :], span))

    def step(self, model: Lagrangian) -> Rounds[Outcome | Ending]:
        """A better point, or why there is none."""
        at, hidden = self._state.at, self._hidden
        noise = 4 * EPSILON * abs(at.value)
        self._state.is_bound, self.steps = True, self.steps + 1
        for _ in range(ATTEMPTS + 2 * len(hidden.edges)):
            step = self._solve(model, at.constraints, 0.0)
            if step is None or self.delta < LEAST_RADIUS:
                break
            self._weigh(model, step)
            size, rise = float(np.abs(step.move).max()), model.rise(step.move)
            linear = at.constraints + model.jacobian @ step.move
            predicted = self._gain(model, step, Outcome(at.point, at.value + rise, linear))
            relief = LEAST_RELIEF * min(model.distance(at.constraints), self.delta)
            if step.multipliers is None and not predicted > relief:
                return "outdone"
            if not at.violation and (size < LEAST_RADIUS or not predicted > noise):
                return "converged"
            [found] = yield from hidden.iterate.visit([step.move])
            if found is None:
                is_paid = hidden.iterate.placed(step.move) is not None
                self.failures += is_paid
                if is_paid and not self.is_failing:
                    self.delta = RETREAT * size
                elif is_paid and not self._state.is_leading:
                    return "outdone"  # Only the leader is worth the evaluations that an edge takes.
                elif found := (yield from self._along_edge(model, step, predicted, is_paid)):
                    return found
                continue
            found = yield from self._corrected(model, step, found, predicted)
            gain = self._gain(model, step, found)
            if not at.violation and model.distance(found.constraints) > FUNNEL * size:
                gain = min(gain, 0)
            is_restored = size < 1e-9 and at.violation and not found.violation
            if gain > max(LEAST_RHO * predicted, 0) or is_restored:
                self.failures -= 0.5 * (self.failures > 0 and not hidden.edges)
                if gain > GOOD_RHO * predicted:
                    self.delta = min(max(GROWTH * size, self.delta), self._state.extent)
                elif gain < POOR_RHO * predicted:
                    self.delta = size / 2
                return found
            if not at.violation and predicted < 1e3 * noise:
                return "converged"
            self._refusals += 1
            vertex = predicted / 2 / (predicted - gain + 1e-300)
            self.delta = size * min(max(vertex, LEAST_BACKTRACK), MOST_BACKTRACK)
        return "stalled"

    def _along_edge(
        self, model: Lagrangian, step: Step, predicted: float, is_paid: bool
    ) -> Rounds[Outcome | None]:
        """A step was blocked. Pull it back, and unless that is good enough, measure the edge."""
        hidden, known = self._hidden, len(self._hidden.edges)
        crossing, inside = yield from hidden.way_back(step.move, is_paid)
        [found] = yield from hidden.iterate.visit([crossing])
        enough = PULLED_BACK_AGAIN if known else PULLED_BACK
        if found and self._gain(model, step, found) > enough * predicted:
            return found
        yield from hidden.add(crossing, inside, float(np.linalg.norm(step.move)), is_paid)
        if len(hidden.edges) <= known:
            self.delta = RETREAT * float(np.abs(step.move).max())
        return None

    def _solve(self, model: Lagrangian, constraints: Array, depth: float) -> Step | None:
        """The model's step, to `depth` inside the constraints if there is room for that."""
        iterate, walls = self.iterate, self._hidden.walls
        low, high = np.maximum(iterate.low, -self.delta), np.minimum(iterate.high, self.delta)
        tightened = constraints + (depth + 2 * EPSILON) * model.jacobian_norms
        step = model.step(tightened, walls, low, high)
        if step is None or step.multipliers is None:
            return model.step(constraints, walls, low, high)
        return step

    def _weigh(self, model: Lagrangian, step: Step) -> None:
        count = len(self._state.at.constraints)
        self.multipliers = np.zeros(count) if step.multipliers is None else step.multipliers
        self._state.multipliers = model.unit * self.multipliers[:count]
        model.update_penalties(self.multipliers)

    def _gain(self, model: Lagrangian, step: Step, found: Outcome) -> float:
        before, after = self._state.at.constraints, found.constraints
        if step.multipliers is None:
            return model.distance(before) - model.distance(after)
        return self._state.at.value - found.value + model.penalty(before) - model.penalty(after)

    def _corrected(
        self, model: Lagrangian, step: Step, found: Outcome, predicted: float
    ) -> Rounds[Outcome]:
        """Second-order corrections (Nocedal and Wright, section 18.3), inward or outward.

        Each solves the subproblem again, with the constraints' values less their linear part.
        """
        at, iterate, latest = self._state.at, self.iterate, found
        ceiling = at.value + model.penalty(at.constraints) + 50 * EPSILON * abs(at.value)
        for attempt in range(CORRECTIONS if step.multipliers is not None else 0):
            on_boundary = self._state.lagrangian(latest)
            is_short = on_boundary < latest.value - SHORTFALL * predicted
            if not (latest.violation or is_short) or on_boundary > ceiling:
                break
            miss = model.distance(latest.constraints)
            bent = latest.constraints - model.jacobian @ iterate.move_to(latest.point)
            again = self._solve(model, bent, (OVERSHOOT * miss + EPSILON) * 4**attempt)
            if again is None or again.multipliers is None:
                break
            [outcome] = yield from iterate.visit([again.move])
            if outcome is None:
                break
            latest = outcome
            old, new = (self._gain(model, step, each) for each in (found, latest))
            if new > old or (new > old / 2 and found.violation and not latest.violation):
                found = latest
            if miss > 1e-12 and model.distance(latest.constraints) > miss / 2:
                break
        return found
