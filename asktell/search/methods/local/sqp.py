"""Steps along whatever binds: constraints, linear limits, vetoes and regions that fail.

Each is a step of sequential quadratic programming in a trust region: it minimizes the model of the
Lagrangian subject to the tangents of all that binds, and is judged by an exact penalty (Powell
1978). Only feasible points count as results, so a step that lands outside gets second-order
corrections until it lies just inside.
"""

from dataclasses import dataclass

import numpy as np

from asktell.arrays import Array
from asktell.search.methods.local.edges import Survey
from asktell.search.methods.local.lagrangian import Lagrangian, Step
from asktell.search.methods.local.precision import EPSILON
from asktell.search.methods.local.site import Site
from asktell.search.methods.local.state import Ending, State
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Rounds


@dataclass(frozen=True)
class Constants:
    """Tuned on the `constraints` suite's tuning problems. Lengths are shares of a range."""

    least_radius: float = 1e-12
    attempts: int = 8  # At one step, and two more for each edge.
    ratios: tuple[float, float, float] = (1e-4, 0.1, 0.5)  # Gain to promise: taken, poor, good.
    growth: float = 4.0  # The radius after a good step, in its lengths,
    retreat: float = 0.3  # after a blocked one,
    backtrack: tuple[float, float] = (0.1, 0.4)  # and after one that gained nothing.
    corrections: int = 3  # Of one attempt.
    overshoot: float = 0.1  # Share of its miss by which the first aims inside. Later ones: more.
    shortfall: float = 0.3  # Share of the promise, lost by landing inside, that is corrected too.
    pulled_back: tuple[float, float] = (0.9, 0.3)  # Share of it that does, without and with edges.
    least_relief: float = 1e-3  # Share of the violation that a step must promise to remove.
    failures: int = 2  # Failed steps that are taken for an edge.
    refusals: int = 3  # Attempts in vain that make a cramped search rough.
    edge_span: tuple[float, float] = (0.2, 1e-7)  # To measure edges again: of a step; the least.


CONSTANTS = Constants()


class Boundary:
    """What binds around the point at which the search stands, and the trust region there."""

    def __init__(self, state: State) -> None:
        self.radius = state.radius
        self.steps = 0
        # Of the last step: for the constraints, and then for the edges and limits.
        self.multipliers = np.zeros(len(state.at.constraints))
        self._state = state
        self._survey = Survey(Site(state.context, state.variables, state.at), [])
        self._refusals = 0
        # Failed steps, less half the good ones.
        self.failures = 0.0

    @property
    def site(self) -> Site:
        return self._survey.site

    @property
    def inward(self) -> Array:
        return self._survey.inward

    @property
    def is_failing(self) -> bool:
        return self.failures >= CONSTANTS.failures

    @property
    def is_rough(self) -> bool:
        is_refused = self._refusals >= CONSTANTS.refusals and not self._survey.edges
        return is_refused and self._state.is_cramped

    def binds(self, model: Lagrangian, move: Array) -> bool:
        """Whether anything stands in the way of a free move."""
        site = self.site
        if site.at.violation or self._survey.edges or self.is_failing or site.breaks_limits(move):
            return True
        if (site.at.constraints + model.jacobian @ move > 0).any():
            return True
        return self._state.context.problem.domain.vetoing and site.placed(move) is None

    def note_free_step(self, found: Outcome, tried: list[Outcome]) -> None:
        self.multipliers = self._state.worth = np.zeros(len(found.constraints))
        self._state.is_bound = False
        is_clear = all(map(self.site.is_usable, tried))
        self.failures = max(self.failures - 0.5, 0) if is_clear else self.failures + 1
        size = float(np.abs(self.site.move_to(found.point)).max())
        self.radius = min(max(CONSTANTS.growth * size, self.radius), 1.0)

    def move_on(self, move: Array) -> Rounds[Array]:
        """Follow the search to its new point. Returns the edges' normals' weighted change."""
        state, flags, (share, least) = self._state, self.site.flags, CONSTANTS.edge_span
        self._survey = Survey(Site(state.context, state.variables, state.at), self._survey.edges)
        self.site.flags = flags
        span = max(share * float(np.linalg.norm(move)), least)
        return (yield from self._survey.renew(self.multipliers[len(flags) :], span))

    def step(self, model: Lagrangian) -> Rounds[Outcome | Ending]:
        """A better point, or why there is none."""
        at, survey = self._state.at, self._survey
        noise = 4 * EPSILON * abs(at.value)
        self._state.is_bound, self.steps = True, self.steps + 1
        for _ in range(CONSTANTS.attempts + 2 * len(survey.edges)):
            step = self._solve(model, at.constraints, 0.0)
            if step is None or self.radius < CONSTANTS.least_radius:
                break
            self._weigh(model, step)
            size, rise = float(np.abs(step.move).max()), model.rise(step.move)
            predicted = at.constraints + model.jacobian @ step.move
            expected = self._gain(model, step, Outcome(at.point, at.value + rise, predicted))
            relief = CONSTANTS.least_relief * min(model.distance(at.constraints), self.radius)
            if step.multipliers is None and not expected > relief:
                return "outdone"
            if not at.violation and (size < CONSTANTS.least_radius or not expected > noise):
                return "converged"
            [found] = yield from survey.site.visit([step.move])
            if found is None:
                is_paid = survey.site.placed(step.move) is not None
                self.failures += is_paid
                if is_paid and not self.is_failing:
                    self.radius = CONSTANTS.retreat * size
                elif is_paid and not self._state.is_leading:
                    return "outdone"  # Only the leader is worth the evaluations that an edge takes.
                elif found := (yield from self._along_edge(model, step, expected, is_paid)):
                    return found
                continue
            found = yield from self._corrected(model, step, found, expected)
            gain, (taken, poor, good) = self._gain(model, step, found), CONSTANTS.ratios
            is_mended = size < 1e-9 and at.violation and not found.violation
            if gain > max(taken * expected, 0) or is_mended:
                self.failures -= 0.5 * (self.failures > 0 and not survey.edges)
                if gain > good * expected:
                    self.radius = min(max(CONSTANTS.growth * size, self.radius), 1.0)
                elif gain < poor * expected:
                    self.radius = size / 2
                return found
            if not at.violation and expected < 1e3 * noise:
                return "converged"
            self._refusals += 1
            vertex = expected / 2 / (expected - gain + 1e-300)
            self.radius = size * float(np.clip(vertex, *CONSTANTS.backtrack))
        return "stalled"

    def _along_edge(
        self, model: Lagrangian, step: Step, expected: float, is_paid: bool
    ) -> Rounds[Outcome | None]:
        """A step was blocked. Pull it back, and unless that is good enough, measure the edge."""
        survey, known = self._survey, len(self._survey.edges)
        crossing, inside = yield from survey.way_back(step.move, is_paid)
        [found] = yield from survey.site.visit([crossing])
        if found and self._gain(model, step, found) > CONSTANTS.pulled_back[known > 0] * expected:
            return found
        yield from survey.add(crossing, inside, float(np.linalg.norm(step.move)), is_paid)
        if len(survey.edges) <= known:
            self.radius = CONSTANTS.retreat * float(np.abs(step.move).max())
        return None

    def _solve(self, model: Lagrangian, constraints: Array, depth: float) -> Step | None:
        """The model's step, to `depth` inside the constraints if there is room for that."""
        here, walls = self.site.here, self._survey.walls
        low, high = np.maximum(-here, -self.radius), np.minimum(1 - here, self.radius)
        step = model.step(constraints + (depth + 2 * EPSILON) * model.steepness, walls, low, high)
        if step is None or step.multipliers is None:
            return model.step(constraints, walls, low, high)
        return step

    def _weigh(self, model: Lagrangian, step: Step) -> None:
        count = len(self._state.at.constraints)
        self.multipliers = np.zeros(count) if step.multipliers is None else step.multipliers
        self._state.worth = model.unit * self.multipliers[:count]
        model.set_prices(self.multipliers)

    def _gain(self, model: Lagrangian, step: Step, found: Outcome) -> float:
        before, after = self._state.at.constraints, found.constraints
        if step.multipliers is None:
            return model.distance(before) - model.distance(after)
        return self._state.at.value - found.value + model.penalty(before) - model.penalty(after)

    def _corrected(
        self, model: Lagrangian, step: Step, found: Outcome, expected: float
    ) -> Rounds[Outcome]:
        """Take the step again, knowing how the constraints bend along it, inward or outward."""
        at, site, latest = self._state.at, self.site, found
        ceiling = at.value + model.penalty(at.constraints) + 50 * EPSILON * abs(at.value)
        for attempt in range(CONSTANTS.corrections if step.multipliers is not None else 0):
            is_short = self._state.promise(latest) < latest.value - CONSTANTS.shortfall * expected
            if not (latest.violation or is_short) or self._state.promise(latest) > ceiling:
                break
            miss = model.distance(latest.constraints)
            bent = latest.constraints - model.jacobian @ site.move_to(latest.point)
            again = self._solve(model, bent, (CONSTANTS.overshoot * miss + EPSILON) * 4**attempt)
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
