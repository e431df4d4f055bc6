"""A trust region on a quadratic that is fitted to results already made, one evaluation a step.

As in Powell's BOBYQA (2009), each fit changes the Hessian as little as it can, and a poor step is
followed by one that mends the points' geometry. Unlike there, the model is a regression on the
nearest results of any method, and the region is an ellipsoid that takes the Hessian's shape. It
never shrinks so far that noise hides the curvature, and so it steps over rounding and ripple.

A move is `axes @ z` with |z| <= 1. The search must stand at a feasible point. It knows nothing of
boundaries but the cube's, and stalls where another binds.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Array
from asktell.models.quadratic import Quadratic, coefficient_count, lowest_in_box
from asktell.search.methods.local.precision import EPSILON
from asktell.search.methods.local.site import DESCENT, Site
from asktell.search.methods.local.state import Ending, State
from asktell.search.runtime.rounds import Round, Rounds


@dataclass(frozen=True)
class Constants:
    """Tuned on the tuning problems of the `inexact` suite. Lengths are in radii of the region."""

    max_variables: int = 12  # With more, a fit takes too long.
    first_radius: float = 0.1  # Share of a range, at most.
    axes: tuple[float, float] = (1e-11, 0.5)  # Shares of a range.
    max_aspect: float = 1e7
    rows: int = 400  # The latest results, among which the nearest are fitted:
    surplus: float = 1.45  # this many for each coefficient,
    max_points: int = 100  # up to this number.
    twins: float = 0.01  # Results closer than this to the one before are a gradient's probes.
    cubic: float = 5e-4  # Variances, beside the Hessian's change: of the third-order term,
    remainder: float = 3e-8  # of the rest, which grows as the third power too,
    relative: float = 6e-7  # and of an error in proportion to the rise.
    ratios: tuple[float, float] = (0.1, 0.6)  # Gain to promise: poor, good.
    growth: float = 2.3  # The radius after a good step, in its lengths,
    least_factors: tuple[float, float] = (0.93, 0.66)  # and the least after a fair and a good one.
    shrink: float = 0.88  # After a poor step from a good geometry.
    retreat: float = 0.5  # After a point that failed.
    shaping: float = 0.28  # Share of the way to the Hessian's shape, in logarithms, at each step,
    max_contrast: float = 30.0  # for curvatures up to this factor from their geometric mean.
    near: float = 2.4  # Points beyond this add little to the geometry.
    least_spread: float = 0.075  # Of the near points in any direction,
    mending: float = 1.5  # or else a step of this length is made in it.
    clearance: float = 6.0  # The least rise along an axis, in multiples of the noise,
    widening: float = 1.5  # towards which an axis grows by this factor a step.
    most_ripple: float = 0.01  # Share of what is left to gain. Larger misses are the model's own.
    doubt: float = 0.03  # Share of it: poor steps that gain less hint at ripple.
    idle: float = 0.3  # After a step of the state that gained no more than the noise.
    # If it misses by so many times what it gains, in so many steps in a row, its model is no use.
    lost: tuple[float, int] = (300.0, 2)
    patience: int = 3  # Steps of the state that gain less than the noise, before it stalls.
    blocked: int = 3  # Steps in one of those that fail or break something, before it stalls.
    turn: int = 10  # Steps of the state, after which a descent takes over,
    quick: float = 0.1  # unless the gains fall by this factor in `patience` steps,
    workers: int = 2  # or there are more workers than this for each variable.
    scatter: float = 0.3  # Of spare workers' points around the step.


CONSTANTS = Constants()


def has_spare_workers(state: State) -> bool:
    """Whether there are more than differences can use."""
    return state.context.problem.width > CONSTANTS.workers * len(state.variables)


class TrustRegion:
    def __init__(self, state: State) -> None:
        self._state = state
        size = len(state.variables)
        self._site = Site(state.context, state.variables, state.at)
        self._set_axes(np.eye(size) * min(state.radius, CONSTANTS.first_radius))
        # Of the values divided by the state's unit, in the variables.
        self._hessian: Array = np.zeros((size, size))
        # By how much the latest steps missed their predictions.
        self._misses: deque[float] = deque([math.inf], maxlen=size + 3)
        self._rounds: deque[Round] = deque(maxlen=state.context.problem.width)
        self._spent = self._blocked = self._mended = 0
        self._first_row = len(state.context.history)
        self._is_poor = False
        self._gradient: Array = np.zeros(size)

    def run(self) -> Rounds[Ending | None]:
        """None if it leaves the rest to a descent. Progress is judged in the state's steps."""
        state, size = self._state, len(self._state.variables)
        width, begun = state.context.problem.width, len(state.gains)
        known = int((self._nearest()[2] < CONSTANTS.near**2).sum())
        if star := [self._inside(z) for z in (*np.eye(size), *-np.eye(size))][known:]:
            yield from self._visit(star)
        idle = lost = 0
        while idle < CONSTANTS.patience and self._blocked < CONSTANTS.blocked:
            before, self._blocked, self._spent = state.at.value, 0, 0
            while self._spent <= size + width:
                if ending := (yield from self._step()):
                    return ending
            gain = before - state.at.value
            idle = 0 if gain > self._noise else idle + 1
            if idle:
                self._set_axes(CONSTANTS.idle * self._axes)
            is_doubtful = gain < min(CONSTANTS.doubt * state.scale, sum(self._misses))
            if is_doubtful and (yield from state.finds_ripple()):
                continue
            lost = lost + 1 if self._miss > CONSTANTS.lost[0] * gain else 0
            if lost >= CONSTANTS.lost[1] and state.noise.is_exact:
                self._hessian *= 0
                return None
            if gain and (ending := state.verdict(gain, (state.at, self._gradient * state.unit))):
                # A model's slope is too coarse to prove a function rough.
                return None if ending == "rough" else ending
            count = CONSTANTS.patience
            latest, earlier = sum(state.gains[-count:]), sum(state.gains[-2 * count : -count])
            is_slow = (
                len(state.gains) >= begun + CONSTANTS.turn and latest > CONSTANTS.quick * earlier
            )
            if is_slow and state.noise.is_slight and not has_spare_workers(state):
                return None
        return "stalled"

    @property
    def hessian(self) -> Array | None:
        """The model's, made positive definite."""
        curvatures, turned = np.linalg.eigh(self._axes.T @ self._hessian @ self._axes)
        if not (most := np.abs(curvatures).max()) > 0:
            return None
        root = self._inverse.T @ turned * np.sqrt(np.abs(curvatures).clip(1e-3 * most))
        found: Array = root @ root.T
        return found + np.diag(1e-14 * found.diagonal())

    @property
    def _miss(self) -> float:
        return sorted(self._misses)[len(self._misses) // 2]

    @property
    def _noise(self) -> float:
        """Ripple varies from place to place. Once some is found, the model's misses measure it."""
        state, miss = self._state, self._miss
        ripple = min(miss, CONSTANTS.most_ripple * state.scale) if state.noise.measured else 0.0
        return max(ripple, state.noise.level(state.at.value))

    def _step(self) -> Rounds[Ending | None]:
        state, before, noise = self._state, self._state.at.value, self._noise
        points, rises, squares = self._nearest()
        if (model := self._fit(points, rises, squares, noise / state.unit)) is None:
            return "stalled"
        step = self._lowest(model)
        length, promised = float(np.linalg.norm(step)), -float(model(step)) * state.unit
        if not math.isfinite(length):
            return "stalled"
        is_spent = not promised > 4 * EPSILON * abs(before)
        if self._is_poor or is_spent or length < 0.05:
            weights = 1 / squares.clip(1) / (squares / CONSTANTS.near**2).clip(1) ** 2
            spreads, sides = np.linalg.eigh((points.T * weights) @ points)
            if spreads[0] < CONSTANTS.least_spread**2 and self._mended < len(step):
                side = -math.copysign(CONSTANTS.mending, sides[:, 0] @ model.gradient) * sides[:, 0]
                self._is_poor, self._mended = False, self._mended + 1
                if (yield from self._visit([self._inside(side)])) == math.inf:
                    self._set_axes(CONSTANTS.retreat * self._axes)
                return None
        is_still = np.abs(self._axes @ step).max() < CONSTANTS.axes[0]
        if is_still or (is_spent and self._misses[-1] < 100 * EPSILON * abs(before)):
            return "converged"
        if self._is_poor:
            factor, self._is_poor, self._mended = CONSTANTS.shrink, False, 0
        else:
            value = yield from self._visit([step])
            if value is not None and math.isfinite(value):
                self._misses.append(abs(before - promised - value))
            (poor, good), (fair, least) = CONSTANTS.ratios, CONSTANTS.least_factors
            gain = before - state.at.value
            self._is_poor = not gain > max(poor * promised, 0)
            factor = 1.0 if self._is_poor else max(length, fair)
            if value == math.inf:
                factor, self._blocked = CONSTANTS.retreat, self._blocked + 1
            elif gain > good * promised > 0:
                factor = max(CONSTANTS.growth * length, least)
        self._reshape(model, factor, noise / state.unit)
        return "converged" if np.abs(self._axes).max() <= CONSTANTS.axes[0] else None

    def _nearest(self) -> tuple[Array, Array, Array]:
        """The places, rises and squared distances of the results to fit, nearest first."""
        state, history = self._state, self._state.context.history
        rows, offsets = state.neighbours(CONSTANTS.rows)
        rises = (history.values[rows] - state.at.value) / state.unit
        points = offsets @ self._inverse.T
        squares = np.einsum("ij,ij->i", points, points)
        is_usable = np.isfinite(rises) & (squares > 0)
        if (earlier := int(rows.searchsorted(self._first_row))) > 1:
            gaps = np.diff(points[:earlier], axis=0)
            is_usable[1:earlier] &= np.einsum("ij,ij->i", gaps, gaps) > CONSTANTS.twins**2
        rows = np.flatnonzero(is_usable)
        count = int(CONSTANTS.surplus * coefficient_count(points.shape[1])) + 2
        rows = rows[np.argsort(squares[rows])[: min(count, CONSTANTS.max_points)]]
        return points[rows], rises[rows], squares[rows]

    def _fit(self, points: Array, rises: Array, squares: Array, noise: float) -> Quadratic | None:
        count, size = points.shape
        if count <= size:
            return None
        # The kernel's variances hold for points at unit distance, with rises of about 1.
        reach = math.sqrt(max(squares[min(2 * size, count - 1)], 1e-3))
        usual = max(np.sort(np.abs(rises[: 2 * size]))[size], noise, 1e-300)
        own = CONSTANTS.remainder * (squares / reach**2) ** 3
        own += CONSTANTS.relative * np.minimum(np.abs(rises) / usual, 1e50) ** 2 + 1e-12
        # The error at the centre is common to all rises.
        errors = np.diag(own + (noise / usual) ** 2) + (noise / usual) ** 2
        prior = Quadratic(0.0, np.zeros(size), self._axes.T @ self._hessian @ self._axes * reach**2)
        found = prior.corrected(points / reach, rises, errors, CONSTANTS.cubic)
        model = Quadratic(0.0, found.gradient / reach, found.hessian / reach**2)
        if not np.abs(model.hessian).max() + np.abs(model.gradient).max() < 1e100:
            return None
        self._hessian = self._inverse.T @ model.hessian @ self._inverse
        self._gradient = model.gradient @ self._inverse
        return model

    def _lowest(self, model: Quadratic) -> Array:
        """The model's minimum in the region. A bound is met with the ball's own multiplier."""
        step, here = model.lowest_within(1.0), self._site.here
        if np.abs(here + self._axes @ step - 0.5).max() <= 0.5:
            return step
        shift = -(model.gradient + model.hessian @ step) @ step / (step @ step)
        shift += 1e-6 * (np.abs(model.hessian).max() + np.abs(model.gradient).max())
        convex = self._hessian + shift * self._inverse.T @ self._inverse
        convex += np.diag(1e-14 * convex.diagonal())
        step = self._inverse @ lowest_in_box(convex, self._gradient, -here, 1 - here)
        return step / max(float(np.linalg.norm(step)) / 1.05, 1.0)

    def _inside(self, z: Array) -> Array:
        """This step, or a shorter one the other way if less of that is cut off by the cube."""
        lost = np.abs(self._site.here + np.outer([1, -0.5], self._axes @ z) - 0.5).max(axis=1)
        return z if lost[0] <= max(lost[1], 0.5) else -z / 2

    def _visit(self, steps: list[Array]) -> Rounds[float | None]:
        """Move to the best answer. Returns the first step's cost, or None if it is still out."""
        state, site, axes = self._state, self._site, self._axes

        def offered() -> Iterator[Array]:
            yield from steps
            while True:
                side = state.context.rng.standard_normal(len(axes))
                yield steps[0] + CONSTANTS.scatter * side / np.linalg.norm(side)

        points = (site.moved((axes @ z)[None])[0].clip(0, 1) for z in offered())
        self._rounds.append(round := Round(DESCENT, points, len(steps)))
        while len(round.answers) < len(steps):
            yield round
        self._spent += round.taken
        first = round.answers.get(0)
        self._site = state.move_to_best(self._rounds, site)
        return math.inf if site.breaks_limits(axes @ steps[0]) else first.cost if first else None

    def _reshape(self, model: Quadratic, factor: float, noise: float) -> None:
        curvatures, turned = np.linalg.eigh(model.hessian)
        curvatures = np.abs(curvatures).clip(1e-8 * np.abs(curvatures).max() + 1e-300)
        logs, most = np.log(curvatures), math.log(CONSTANTS.max_contrast)
        logs = (logs - logs.sum() / len(logs)).clip(-most, most)
        factors = factor * np.exp(CONSTANTS.shaping / 2 * (logs.sum() / len(logs) - logs))
        rises = curvatures / 2 + np.abs(model.gradient @ turned)
        least = np.minimum(np.sqrt(CONSTANTS.clearance * noise / rises), CONSTANTS.widening)
        self._set_axes(self._axes @ turned * np.maximum(factors, least))

    def _set_axes(self, axes: Array) -> None:
        directions, lengths, _ = np.linalg.svd(axes)
        lengths = lengths.clip(CONSTANTS.axes[0] / 2, CONSTANTS.axes[1])
        lengths = lengths.clip(lengths[0] / CONSTANTS.max_aspect)
        self._axes: Array = directions * lengths
        self._inverse: Array = (directions / lengths).T
