"""Quasi-Newton descent by finite differences: BFGS, and SQP wherever something binds.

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
from asktell.search.methods.local.noise_level import EPSILON
from asktell.search.methods.local.sqp import SQP
from asktell.search.methods.local.state import Ending, LocalState
from asktell.search.outcome import Outcome, beats
from asktell.search.runtime.rounds import Rounds

# Tuned on BBOB's instances 1 to 5, and the tuning problems of the `inexact` suite.
MANY_WORKERS = 4  # From here on a wait costs more than a gradient at a wrong guess does.
MIN_STEP = 1e-12  # Share of a range.
SHORT_STEP = 0.01  # Share of a range: a shorter step may have met a ripple.
NOISE_MULTIPLE = 3.0  # A predicted gain below this multiple of the rounding error ends the search.
EPSILON_MULTIPLE = 400.0  # The same for exact values, as a multiple of their last digit.
CENTRAL_EPSILON_MULTIPLE = 4e4  # The same after central differences.
NOISE_SPACING = 30.0  # At which noise is measured, as a multiple of a finite difference.
WATCHDOG = 3  # Steps along a boundary on a grid that find no better point.
MAX_SQP_STEPS = 50
SQP_STEPS_PER_VARIABLE = 20  # Added to `MAX_SQP_STEPS`.


class Descent:
    def __init__(self, state: LocalState) -> None:
        self._state = state
        self._sqp = SQP(state)
        self._model: Lagrangian | None = None
        # The last move, and the gradients at its end if they were measured on the way.
        self._move: Array = np.zeros(len(state.variables))
        self._next_gradients: Array | None = None
        self._central = False
        self._may_measure_noise = True
        # The gain that the last free step's slope predicted.
        self._predicted_gain = math.inf
        # The best iterate, and the steps since. Only along a boundary can there be any.
        self._best, self._idle = state.at, 0

    @property
    def is_free(self) -> bool:
        """Whether nothing has stood in its way of late."""
        return not self._state.is_constrained and not self._sqp.failures

    @property
    def has_short_steps(self) -> bool:
        return bool(np.abs(self._move).max() < SHORT_STEP)

    @property
    def _is_on_grid(self) -> bool:
        """Whether it follows a boundary that rounding keeps its steps from landing on."""
        return self._state.is_constrained and bool(self._sqp.iterate.cells.any())

    def run(self) -> Rounds[Ending]:
        while not (ending := (yield from self.step())):
            pass
        return ending

    def step(self) -> Rounds[Ending | None]:
        """Measure the gradients, and move. None if the descent can go on."""
        state, sqp = self._state, self._sqp
        model = yield from self._updated_model()
        if isinstance(model, str):
            return model
        origin, delta = state.at, sqp.delta
        while isinstance(found := (yield from self._next_point(model)), str):
            if found != "stalled" or sqp.is_failing or self._is_on_grid:
                return found
            if ending := (yield from self._refine_differences()):
                return ending
            if (gradients := (yield from self._gradients())) is None:
                return "converged"
            sqp.delta = delta
            model.set_gradients(gradients)
        state.at, self._move = found, sqp.iterate.move_to(found.point)
        self._may_measure_noise = True
        self._idle += 1
        if beats(found, self._best):
            self._best, self._idle = found, 0
        if self._is_on_grid and self._idle >= WATCHDOG:
            state.at = self._best
            return "stalled"
        penalty = model.penalty(origin.constraints) - model.penalty(found.constraints)
        gain = abs(origin.value - found.value) + abs(penalty)
        if ending := state.record_step(gain, (origin, model.gradient * model.unit)):
            return ending
        if not state.is_constrained and np.abs(self._move).max() < MIN_STEP:
            return "converged"
        max_steps = MAX_SQP_STEPS + SQP_STEPS_PER_VARIABLE * len(state.variables)
        return "stalled" if sqp.steps > max_steps else None

    def _updated_model(self) -> Rounds[Lagrangian | Ending]:
        """Measure the gradients at the iterate, and update the Hessian or make the first one."""
        state, sqp = self._state, self._sqp
        if not sqp.iterate.is_usable(state.at):
            return "rough"
        normal_change = yield from sqp.move_on(self._move)
        gradients, self._next_gradients = self._next_gradients, None
        if gradients is None and (gradients := (yield from self._gradients())) is None:
            return "converged" if state.gains else "flat"
        if self._model:
            self._model.update_hessian(self._move, sqp.multipliers, gradients, normal_change)
            state.hessian = self._model.hessian
            return self._model
        if state.hessian is None:
            state.unit = float(np.abs(gradients[0]).max()) or 1.0
            state.first_gradient = gradients[0] / state.unit
            if state.stop.cautious and not state.at.violation and state.is_too_steep(gradients[0]):
                return "rough"
            steepness = float(np.sqrt(np.mean(state.first_gradient**2))) or 1.0
            state.hessian = np.eye(gradients.shape[1]) * steepness / state.radius
        self._model = Lagrangian(gradients, state.hessian, state.unit)
        return self._model

    def _stencil(self) -> Stencil:
        gain = self._state.gains[-1] if self._state.gains else 0
        return Stencil(self._state, self._sqp.iterate, gain, self._sqp.inward)

    def _gradients(self) -> Rounds[Array | None]:
        """Of shape (1 + m, n). None if all are 0, even after a test for rounding."""
        while measured := (yield from self._stencil().measure(central=self._central)):
            gradients, at = measured[1], self._state.at
            self._sqp.iterate.flags = ~gradients[1:].any(axis=1) & (at.constraints <= 0)
            if gradients[0].any() or gradients[1:][at.constraints > 0].any():
                return gradients if np.abs(gradients[1:]).max(initial=0) < 1e140 else None
            if not (yield from self._detect_noise()):
                break
        return None

    def _refine_differences(self) -> Rounds[Ending | None]:
        """After a step that gained nothing: longer or central differences, or else the end."""
        value = self._state.at.value
        multiple = CENTRAL_EPSILON_MULTIPLE if self._central else EPSILON_MULTIPLE
        exact = multiple * EPSILON * abs(value)
        if self._predicted_gain < max(NOISE_MULTIPLE * self._state.noise.rounding(value), exact):
            return "converged"
        if not self._state.is_constrained and (yield from self._detect_noise()):
            return None
        if self._central:
            return "rough" if self._sqp.is_rough else "stalled"
        self._central = True
        return None

    def _detect_noise(self) -> Rounds[bool]:
        state, iterate = self._state, self._sqp.iterate
        if not self._may_measure_noise:
            return False
        self._may_measure_noise = False
        mixture = self._stencil().moves.sum(axis=0)
        spacing = NOISE_SPACING * math.hypot(*mixture) / len(mixture) ** 0.5
        return (yield from state.noise.measure(iterate, mixture, spacing))

    def _next_point(self, model: Lagrangian) -> Rounds[Outcome | Ending]:
        """A line search along the quasi-Newton step, or an SQP step if something binds."""
        state, sqp = self._state, self._sqp
        at, move = state.at, model.free_step(state.iterate.low, state.iterate.high)
        if not sqp.binds(model, move):
            slope = float(model.gradient @ move) * model.unit
            self._predicted_gain = -slope
            if not slope < 0:
                return "stalled"
            line = LineSearch(state.iterate, move, slope, state.noise.level(at.value))
            measured = yield from self._speculative_gradients(line, slope)
            if measured is None:
                yield from line.search()
            found, gradients = measured or (line.best, None)
            sqp.note_free_step(found, list(line.samples.values()))
            if at.value - found.value > 4 * EPSILON * abs(found.value):
                self._next_gradients = gradients
                return found
            if all(each.cost < math.inf for each in line.samples.values()):
                return "stalled"
        self._predicted_gain = math.inf
        return (yield from sqp.step(model))

    def _speculative_gradients(
        self, line: LineSearch, slope: float
    ) -> Rounds[tuple[Outcome, Array] | None]:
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
