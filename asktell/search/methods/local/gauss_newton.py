"""The trust region's model of a sum of squares: a model of each residual, in a round region.

The method is DFO-GN (Cartis and Roberts, Math. Program. Comput. 11, 2019), on a `ResidualModel`.
A loss leaves the residuals as smooth as they were, so they are still what is modelled. The loss of
the model is then minimized by reweighted least squares, which costs no evaluation.
"""

import math

import numpy as np

from asktell.arrays import Array
from asktell.models.quadratic import Quadratic
from asktell.models.residuals import ResidualModel, compressed, rows_to_fit
from asktell.search.methods.local.state import Ending, LocalState
from asktell.search.methods.local.trust_region import RadiusRule, TrustRegion

STAGE = "fit"

# Tuned on the `fits` suite's tuning problems. Lengths are shares of a range.
FIRST_DELTA = 0.2
FIRST_SPAN = 0.05  # Of the points that give the first Jacobian.
MIN_STEP = 1e-13
MIN_ROUGHNESS = 0.01  # Of the `ResidualModel`.
MAX_ROUGHNESS = 1e8
ROUGHNESS_FACTOR = 100.0  # By which a poor step may change it.
MAX_NOISE_LENGTH = 0.1
POOR_STEPS = 5  # Poor steps in a row, after which it looks for noise.
ROWS = 1000  # The latest results, among which some are fitted.
SHRINK = 0.6  # Delta after a poor step, as a share of its length.
MAX_SPAN = 2.0  # A direction gets a geometry step if its span is over this multiple of a poor step.
GEOMETRY_LENGTH = 0.5  # As a share of that poor step.
ITERATIONS = 4  # On the model, for one step.
REWEIGHTINGS = 12  # The same under a loss.
BACKTRACKS = 10  # In each of them.
MIN_GAIN = 1e-13  # Share of the sum of squares.
OPTIMISM = 10.0  # It gives up unless this multiple of the predicted gain reaches the value to beat.


class GaussNewton(TrustRegion):
    """The model lives in `_basis` (m, n), whose rows span the moves that equalities leave."""

    _stage = STAGE
    _rule = RadiusRule(good_rho=0.7, growth=2.0, min_if_good=1.0, min_if_fair=0.6, retreat=0.6)

    def __init__(self, state: LocalState) -> None:
        iterate, size = state.iterate, len(state.variables)
        self._basis: Array = np.eye(size)
        if iterate.walls.is_equality.any():
            free = np.reshape(iterate.directions(1e-6, np.zeros(size)), (-1, size))
            self._basis = np.asarray(np.linalg.qr(free.T)[0].T, np.float64)
        self._delta = min(state.radius, FIRST_DELTA)
        super().__init__(state, self._basis.T * self._delta)
        self._poor_steps, self._roughness, self._is_interior = 0, 1.0, False
        # The model's residuals are multiplied by the roots of the loss's weights at the iterate.
        self._loss, self._roots = state.context.problem.loss, np.ones(1)

    def first_steps(self) -> list[Array]:
        span = min(self._state.radius, FIRST_SPAN)
        return self._geometry_steps_for(span) if self._fit() else []

    @property
    def hessian(self) -> Array | None:
        """2 J'J, of the values divided by the state's unit, and made positive definite."""
        slopes = self._basis.T @ self._model.slopes
        hessian: Array = 2 * slopes @ slopes.T
        most = hessian.max()
        return hessian + 1e-8 * most * np.eye(len(hessian)) if 0 < most < 1e200 else None

    def _fit(self) -> bool:
        state, history = self._state, self._state.context.history
        rows, offsets = state.neighbours(ROWS)
        moves, centre = offsets @ self._basis.T, state.at.outputs
        chosen = rows_to_fit(moves, state.noise_length)
        state.unit = state.at.value or 1.0
        differences = (history.outputs(row) - centre for row in rows[chosen])
        vectors = np.array([centre, *differences]) / math.sqrt(state.unit)
        if self._loss:
            self._roots = np.sqrt(self._loss.weights(centre))
        vectors = vectors * self._roots if self._loss else compressed(vectors)
        lengths = state.noise_length * np.array([0.4, 1, 2.5] if state.noise_length else [])
        # Far results that a quadratic cannot follow pass for noise, so short steps must fail first.
        if not len(lengths) and (self._poor_steps >= POOR_STEPS or state.context.problem.noisy):
            lengths = np.linalg.norm(moves[chosen[:1]]) * np.array([0.3, 1, 3, 10])
        factors = np.array([1, 1 / ROUGHNESS_FACTOR, ROUGHNESS_FACTOR] if self._poor_steps else [1])
        roughnesses = (self._roughness * factors).clip(MIN_ROUGHNESS, MAX_ROUGHNESS)
        self._model = model = ResidualModel.likeliest(
            vectors,
            moves[chosen],
            lengths.clip(0, MAX_NOISE_LENGTH).tolist(),
            list(dict.fromkeys(roughnesses.tolist())),
        )
        state.noise_length, self._roughness = model.noise_length, model.roughness
        return bool(np.abs(model.slopes).max() < 1e100)

    def _trial_step(self) -> tuple[Array, float] | Ending:
        """Minimize the model's sum of squares in the region, approximately.

        The first iteration is Gauss-Newton's, and the others are Newton's with a convexified
        Hessian. All backtrack on the model. It has converged if the predicted gain is lost in the
        noise.
        """
        state, model, delta = self._state, self._model, self._delta
        step, gain = np.zeros(len(self._basis)), 0.0
        for iteration in range(REWEIGHTINGS if self._loss else ITERATIONS):
            local = model.expansion(delta * step, iteration > 0, self._weights(delta * step))
            curvatures, axes = np.linalg.eigh(local.hessian * delta**2)
            curvatures = np.abs(curvatures) + 1e-15 * np.abs(curvatures).max() + 1e-200
            convex = Quadratic(0.0, local.gradient * delta, (axes * curvatures) @ axes.T)
            change = self._subproblem(convex) - step
            trials = (step + change * 0.4**backtracks for backtracks in range(BACKTRACKS))
            better = next((each for each in trials if self._gain(delta * each) > gain), None)
            if better is None:
                break
            step, gain, before = better, self._gain(delta * better), gain
            if gain - before < 0.01 * gain:
                break
        noise = model.noise / math.sqrt(len(state.at.outputs))
        least = max(MIN_GAIN, noise, state.stop.precision / state.unit)
        if delta * math.hypot(*step) < MIN_STEP or not gain > least:
            return "converged" if model.slopes.any() else "flat"
        self._is_interior = math.hypot(*step) < 0.5
        return step, gain * state.unit

    def _weights(self, move: Array) -> Array | float:
        """Of the model's squares, as the loss has them after a move."""
        if self._loss is None:
            return 1.0
        return self._loss.weights(self._model.residuals(move) / self._roots) / self._roots**2

    def _gain(self, move: Array) -> float:
        """The predicted decrease of the value, as a share of it."""
        if self._loss is None:
            return self._model.gain(move)
        return 1 - self._loss.total(self._model.residuals(move) / self._roots)

    def _geometry_steps(self) -> list[Array]:
        length = self._poor_length * self._delta
        self._set_delta(SHRINK * length)
        return self._geometry_steps_for(max(length, self._state.noise_length))[:1]

    def _geometry_steps_for(self, span: float) -> list[Array]:
        """Downhill along each direction whose slope has a far longer span, the longest first."""
        model = self._model
        length = max(GEOMETRY_LENGTH * span, model.noise_length) / self._delta
        downhill = -model.slopes @ model.centre
        directions = model.directions[model.spans > MAX_SPAN * span][::-1]
        return [math.copysign(length, each @ downhill) * each for each in directions]

    def _update(self, factor: float, predicted: float, gain: float) -> Ending | None:
        state = self._state
        if math.isfinite(gain):
            self._poor_steps = self._poor_steps + 1 if self._poor_length else 0
        self._set_delta(factor * self._delta)
        is_right = self._is_interior and abs(gain / predicted - 1) < 1 - self._rule.good_rho
        is_hopeless = state.at.value - OPTIMISM * predicted > state.to_beat
        return "outdone" if is_right and is_hopeless else None

    def _set_delta(self, delta: float) -> None:
        self._delta = min(delta, self._state.extent)
        self._axes = self._basis.T * self._delta
