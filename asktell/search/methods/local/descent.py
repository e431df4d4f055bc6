"""Quasi-Newton descent with slopes by differences: BFGS, and SQP wherever something binds.

Each step minimizes g.s + s.H.s / 2 in the cube, and a line search follows it. If that step would
break a constraint, a limit or a veto, or if steps keep failing, `sqp` takes a step along the
boundary instead. Both share one gradient and one Hessian, so what does not bind costs nothing.
The start may be infeasible. See Nocedal and Wright, Numerical Optimization, chapters 6 and 18.
"""

import math

import numpy as np

from asktell.arrays import Array
from asktell.search.methods.local.differences import Stencil
from asktell.search.methods.local.lagrangian import Lagrangian
from asktell.search.methods.local.line_search import LineSearch
from asktell.search.methods.local.precision import EPSILON
from asktell.search.methods.local.sqp import Boundary
from asktell.search.methods.local.state import Ending, State
from asktell.search.outcome import Outcome, beats
from asktell.search.runtime.rounds import Rounds

# Tuned on BBOB's instances 1 to 5, and the tuning problems of the `inexact` suite.
MANY_WORKERS = 4  # From here on a wait costs more than slopes at a wrong guess do.
LEAST_STEP = 1e-12  # Share of a range.
CRAMPED = 0.01  # Share of a range: a step so short may have met a ripple.
HIDDEN = 3.0  # Times the noise: a promised gain that is not worth a second look.
EXACT = 400.0  # The same for exact values, times their last digit,
EXACT_IF_CENTRAL = 4e4  # and after central differences.
NOISE_SPACING = 30.0  # Times a difference: the spacing at which noise is measured.
WATCHDOG = 3  # Steps along a boundary on a grid that find no better point.
BOUND_STEPS = 50  # The most along a boundary,
BOUND_STEPS_EACH = 20  # and more for each variable.


class Descent:
    def __init__(self, state: State) -> None:
        self._state = state
        self._boundary = Boundary(state)
        self._model: Lagrangian | None = None
        # The last move, and the slopes at its end if they were measured on the way.
        self._move: Array = np.zeros(len(state.variables))
        self._ahead: Array | None = None
        self._central = False
        self._may_measure_noise = True
        # The gain that the last free step's slope promised.
        self._promised = math.inf
        # The best iterate, and the steps since. Only along a boundary can there be any.
        self._best, self._idle = state.at, 0

    @property
    def is_free(self) -> bool:
        """Whether nothing has stood in its way of late."""
        return not self._state.is_bound and not self._boundary.failures

    @property
    def is_cramped(self) -> bool:
        return bool(np.abs(self._move).max() < CRAMPED)

    @property
    def _is_on_grid(self) -> bool:
        """Whether it follows a boundary that rounding keeps its steps from landing on."""
        return self._state.is_bound and bool(self._boundary.iterate.cells.any())

    def run(self) -> Rounds[Ending]:
        while not (ending := (yield from self.step())):
            pass
        return ending

    def step(self) -> Rounds[Ending | None]:
        """Measure the slopes, and move. None if the descent can go on."""
        state, boundary = self._state, self._boundary
        model = yield from self._updated_model()
        if isinstance(model, str):
            return model
        origin, delta = state.at, boundary.delta
        while isinstance(found := (yield from self._next_point(model)), str):
            if found != "stalled" or boundary.is_failing or self._is_on_grid:
                return found
            if ending := (yield from self._look_closer()):
                return ending
            if (slopes := (yield from self._slopes())) is None:
                return "converged"
            boundary.delta = delta
            model.set_slopes(slopes)
        state.at, self._move = found, boundary.iterate.move_to(found.point)
        self._may_measure_noise = True
        self._idle += 1
        if beats(found, self._best):
            self._best, self._idle = found, 0
        if self._is_on_grid and self._idle >= WATCHDOG:
            state.at = self._best
            return "stalled"
        penalty = model.penalty(origin.constraints) - model.penalty(found.constraints)
        gain = abs(origin.value - found.value) + abs(penalty)
        if ending := state.verdict(gain, (origin, model.gradient * model.unit)):
            return ending
        if not state.is_bound and np.abs(self._move).max() < LEAST_STEP:
            return "converged"
        most = BOUND_STEPS + BOUND_STEPS_EACH * len(state.variables)
        return "stalled" if boundary.steps > most else None

    def _updated_model(self) -> Rounds[Lagrangian | Ending]:
        state, boundary = self._state, self._boundary
        if not boundary.iterate.is_usable(state.at):
            return "rough"
        bend = yield from boundary.move_on(self._move)
        slopes, self._ahead = self._ahead, None
        if slopes is None and (slopes := (yield from self._slopes())) is None:
            return "converged" if state.gains else "flat"
        if self._model:
            self._model.learn(self._move, boundary.multipliers, slopes, bend)
            state.hessian = self._model.hessian
            return self._model
        if state.hessian is None:
            state.unit = float(np.abs(slopes[0]).max()) or 1.0
            state.first_slope = slopes[0] / state.unit
            if state.stop.cautious and not state.at.violation and state.is_too_steep(slopes[0]):
                return "rough"
            steepness = float(np.sqrt(np.mean(state.first_slope**2))) or 1.0
            state.hessian = np.eye(slopes.shape[1]) * steepness / state.radius
        self._model = Lagrangian(slopes, state.hessian, state.unit)
        return self._model

    def _stencil(self) -> Stencil:
        gain = self._state.gains[-1] if self._state.gains else 0
        return Stencil(self._state, self._boundary.iterate, gain, self._boundary.inward)

    def _slopes(self) -> Rounds[Array | None]:
        """None if there are none, even after a look for rounding that hides them."""
        while measured := (yield from self._stencil().measure(central=self._central)):
            slopes, at = measured[1], self._state.at
            self._boundary.iterate.flags = ~slopes[1:].any(axis=1) & (at.constraints <= 0)
            if slopes[0].any() or slopes[1:][at.constraints > 0].any():
                return slopes if np.abs(slopes[1:]).max(initial=0) < 1e140 else None
            if not (yield from self._finds_noise()):
                break
        return None

    def _look_closer(self) -> Rounds[Ending | None]:
        """After a step that gained nothing: longer or central differences, or else the end."""
        value = self._state.at.value
        exact = (EXACT_IF_CENTRAL if self._central else EXACT) * EPSILON * abs(value)
        if self._promised < max(HIDDEN * self._state.noise.rounding(value), exact):
            return "converged"
        if not self._state.is_bound and (yield from self._finds_noise()):
            return None
        if self._central:
            return "rough" if self._boundary.is_rough else "stalled"
        self._central = True
        return None

    def _finds_noise(self) -> Rounds[bool]:
        state, iterate = self._state, self._boundary.iterate
        if not self._may_measure_noise:
            return False
        self._may_measure_noise = False
        mixture = self._stencil().moves.sum(axis=0)
        spacing = NOISE_SPACING * math.hypot(*mixture) / len(mixture) ** 0.5
        return (yield from state.noise.measure(iterate, mixture, spacing))

    def _next_point(self, model: Lagrangian) -> Rounds[Outcome | Ending]:
        state, boundary = self._state, self._boundary
        at, move = state.at, model.free_step(state.iterate.low, state.iterate.high)
        if not boundary.binds(model, move):
            slope = float(model.gradient @ move) * model.unit
            self._promised = -slope
            if not slope < 0:
                return "stalled"
            line = LineSearch(state.iterate, move, slope, state.noise.level(at.value))
            measured = yield from self._slopes_ahead(line, slope)
            if measured is None:
                yield from line.search()
            found, slopes = measured or (line.best, None)
            boundary.note_free_step(found, list(line.samples.values()))
            if at.value - found.value > 4 * EPSILON * abs(found.value):
                self._ahead = slopes
                return found
            if all(each.cost < math.inf for each in line.samples.values()):
                return "stalled"
        self._promised = math.inf
        return (yield from boundary.step(model))

    def _slopes_ahead(self, line: LineSearch, slope: float) -> Rounds[tuple[Outcome, Array] | None]:
        """Many workers take the differences at the line search's guess, while they try it."""
        state, at = self._state, self._state.at
        if state.context.problem.width < MANY_WORKERS or not state.gains or self._central:
            return None
        yield from line.search(rounds=1)
        if line.guess is None:
            return None
        guess = Outcome(line.point_at(line.guess), line.best.value, at.constraints)
        stencil = Stencil(state, state.iterate_at(guess), -slope * line.guess / 2, 0 * self._move)
        return (yield from stencil.measure(rival=line.best))
