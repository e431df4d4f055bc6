"""A Gauss-Newton trust region on a model of the residuals, one evaluation a step.

The loop is that of DFO-GN (Cartis and Roberts, Math. Program. Comput. 11, 2019): a poor step
shrinks the region, and is followed by one that mends the points' geometry. The model is fitted to
the nearest results of any method. The search must stand at a feasible point. It keeps to the cube
and the linear limits, and leaves other boundaries to the descent.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Array
from asktell.models.quadratic import Quadratic
from asktell.models.residuals import ResidualModel, compressed, most_telling
from asktell.search.methods.local.site import Site
from asktell.search.methods.local.state import Ending, State
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Round, Rounds

STAGE = "fit"


@dataclass(frozen=True)
class Constants:
    """Tuned on the `fits` suite's tuning problems. Lengths are shares of a range."""

    first_radius: float = 0.2
    first_span: float = 0.05  # Of the points that give the first slopes,
    last_span: float = 1e-5  # and the last ones, on which the standard errors rest.
    radii: tuple[float, float] = (1e-13, 1.0)
    roughness: tuple[float, float] = (0.01, 1e8)  # Of the model,
    roughening: float = 100.0  # which a poor step may change by this factor.
    most_blur: float = 0.1
    doubt: int = 5  # Poor steps in a row, after which it looks for noise.
    rows: int = 1000  # The latest results, among which some are fitted.
    ratios: tuple[float, float] = (0.1, 0.7)  # Gain to promise: poor, good.
    growth: float = 2.0  # The radius after a good step, in its lengths,
    shrink: float = 0.6  # and after a poor one.
    far: float = 2.0  # Times a poor step: a slope with a longer span is measured again,
    mending: float = 0.5  # at this share of the step.
    checks: int = 3  # Times that all slopes are measured again, when no gain is left.
    iterations: int = 4  # On the model, for one step,
    cuts: int = 10  # each of which may be cut back so many times.
    least_gain: float = 1e-13  # Share of the sum of squares.
    optimism: float = 10.0  # Times what the model's minimum promises, must reach the value to beat.
    blocked: float = 3.0  # Steps that fail or break something, less half the good ones.
    scatter: float = 0.3  # Of spare workers' points around the step, in its lengths.


CONSTANTS = Constants()


class GaussNewton:
    """Moves are in `basis`, whose rows span the directions that the limits leave."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._site = site = Site(state.context, state.variables, state.at)
        self._basis: Array = np.eye(len(site.here))
        if site.walls.is_total.any():
            free = np.reshape(site.directions(1e-6, 0 * site.here), (-1, len(site.here)))
            self._basis = np.asarray(np.linalg.qr(free.T)[0].T, np.float64)
        self._radius = min(state.radius, CONSTANTS.first_radius)
        # The span to which the slopes are to be mended before the next step.
        self._wanted = min(state.radius, CONSTANTS.first_span)
        self._rounds: deque[Round] = deque(maxlen=state.context.problem.width)
        self._blur = self._blocked = 0.0
        self._spent = self._idle = self._checks = 0
        self._unit = self._roughness = 1.0

    def run(self) -> Rounds[Ending | None]:
        """None if something blocks its way. It then leaves its curvature in the state."""
        state, size = self._state, len(self._basis)
        if not size or not state.at.value:
            return "converged"
        model = yield from self._mended(self._fit(), size)
        while model and model.slopes.any():
            before, self._spent = state.at.value, 0
            while self._spent < size + state.context.problem.width:
                if ending := (yield from self._step(model)):
                    return ending
                if self._blocked >= CONSTANTS.blocked:
                    self._leave_curvature(model)
                    return None
                if not (model := (yield from self._mended(self._fit(), 1))):
                    return "stalled"
            if (gain := before - state.at.value) and (ending := state.verdict(gain)):
                return ending
        return "flat" if model else None

    def _step(self, model: ResidualModel) -> Rounds[Ending | None]:
        state, c, value = self._state, CONSTANTS, self._state.at.value
        step = self._lowest(model)
        length, promised = math.hypot(*step), model.gain(step) * self._unit**2
        noise = model.noise * self._unit * math.sqrt(value / len(state.at.outputs))
        least = max(c.least_gain * value, noise, state.stop.precision)
        if length < c.radii[0] or not promised > least:
            self._wanted, self._checks = max(c.last_span, self._blur), self._checks + 1
            is_sure = model.spans[-1] <= c.far * self._wanted or not state.is_leading
            if is_sure or self._checks > c.checks or not value:
                return "converged"
            yield from self._mended(model, len(step))
            self._radius = max(self._radius, c.last_span, self._blur)
            return None
        site = self._site
        found = yield from self._visit([step])
        if found.cost == math.inf:
            self._radius, self._blocked = c.shrink * length, self._blocked + 1
            return None
        self._blocked = max(self._blocked - 0.5, 0)
        move = self._basis @ site.move_to(found.point)
        ratio = (value - found.value) / max(model.gain(move) * self._unit**2, 1e-3 * promised)
        poor, good = c.ratios
        self._idle = 0 if ratio > poor else self._idle + 1
        if ratio > good:
            is_lowest = length < self._radius / 2 and ratio < 2 - good
            if is_lowest and state.at.value - c.optimism * promised > state.to_beat:
                return "outdone"
            self._radius = min(max(c.growth * length, self._radius), c.radii[1])
        elif ratio > poor:
            self._radius = max(length, c.shrink * self._radius)
        else:
            self._radius, self._wanted = c.shrink * length, max(length, self._blur)
        return None

    def _mended(self, model: ResidualModel | None, most: int) -> Rounds[ResidualModel | None]:
        """Measure the slopes that are least known, if a step has asked for that."""
        wanted, self._wanted = self._wanted, math.inf
        if not model or not (count := int((model.spans > CONSTANTS.far * wanted).sum())):
            return model
        downhill = -model.slopes @ model.centre
        sides = model.sides[::-1][: min(count, most)]
        length = max(CONSTANTS.mending * wanted, self._blur)
        moves = [self._open(side, downhill, length) for side in sides]
        origin = self._site
        yield from self._visit(moves)
        answers = self._rounds[-1].answers
        failed = [at for at in range(len(moves)) if at in answers and answers[at].value == math.inf]
        if failed:
            shift = self._basis @ self._site.move_to(origin.at.point)
            yield from self._visit([shift - moves[at] for at in failed])
        return self._fit()

    def _open(self, side: Array, downhill: Array, length: float) -> Array:
        """A move along `side`: downhill, unless that way is barred."""
        site, way = self._site, side @ self._basis
        way *= math.copysign(max(length, float(np.abs(way) @ site.cells)), side @ downhill)
        ways = [site.within(way), site.within(-way)]
        rooms = [abs(each @ way) * (site.placed(each) is not None) for each in ways]
        move: Array = self._basis @ ways[int(rooms[0] < 0.9 * rooms[1])]
        return move

    def _fit(self) -> ResidualModel | None:
        state, history = self._state, self._state.context.history
        rows, offsets = state.neighbours(CONSTANTS.rows)
        moves, centre = offsets @ self._basis.T, state.at.outputs
        chosen = most_telling(moves, self._blur)
        self._unit = math.sqrt(state.at.value) or 1.0
        vectors = np.array([centre, *(history.outputs(row) for row in rows[chosen])])
        vectors[1:] -= centre
        vectors = compressed(vectors / self._unit)
        model = ResidualModel.likeliest(
            vectors[0], moves[chosen], vectors[1:], *self._to_try(moves[chosen[:1]])
        )
        self._blur, self._roughness = model.blur, model.roughness
        return model if np.abs(model.slopes).max() < 1e100 else None

    def _to_try(self, nearest: Array) -> tuple[list[float], list[float]]:
        """Blurs and roughnesses. A poor step puts the last ones in doubt."""
        c, blurs = CONSTANTS, [self._blur * factor for factor in (0.4, 1, 2.5) if self._blur]
        # Far results that a quadratic cannot follow pass for noise, so short steps must fail first.
        if not blurs and (self._idle >= c.doubt or self._state.context.problem.noisy):
            blurs = [float(np.linalg.norm(nearest)) * factor for factor in (0.3, 1, 3, 10)]
        factors = (1, 1 / c.roughening, c.roughening) if self._idle else (1,)
        roughnesses = np.clip(self._roughness * np.array(factors), *c.roughness)
        return [min(blur, c.most_blur) for blur in blurs], list(dict.fromkeys(roughnesses.tolist()))

    def _lowest(self, model: ResidualModel) -> Array:
        """The model's minimum in the region: a Gauss-Newton step, and then Newton's method."""
        step, gain = np.zeros(len(self._basis)), 0.0
        for iteration in range(CONSTANTS.iterations):
            change = self._solve(model.expansion(step, newton=iteration > 0)) - step
            trials = (step + change * 0.4**cuts for cuts in range(CONSTANTS.cuts))
            better = next((each for each in trials if model.gain(each) > gain), None)
            if better is None:
                break
            step, gain, before = better, model.gain(better), gain
            if gain - before < 0.01 * gain:
                break
        return step

    def _solve(self, quadratic: Quadratic) -> Array:
        """The minimum in the ball. A wall is met with the ball's multiplier, or a smaller one."""
        site, basis, radius = self._site, self._basis, self._radius
        curvatures, axes = np.linalg.eigh(quadratic.hessian)
        curvatures = np.abs(curvatures) + 1e-15 * np.abs(curvatures).max() + 1e-200
        hessian = (axes * curvatures) @ axes.T
        step = Quadratic(0.0, quadratic.gradient, hessian).lowest_within(radius)
        if site.is_open(step @ basis):
            return step
        slopes = quadratic.gradient @ axes
        shift = math.hypot(*slopes) / radius
        step = 0 * step
        for _ in range(20):
            root = axes / np.sqrt(curvatures + shift)
            free = -axes @ (slopes / (curvatures + shift))
            longer = basis @ site.within(free @ basis, root=basis.T @ root)
            if not (share := math.hypot(*longer) / radius) <= 1.01:
                break
            # A length grows no faster than the multiplier falls.
            step, shift = longer, shift * min(share, 0.8)
            if share > 0.8 or shift < curvatures.min() / 100:
                break
        return step

    def _visit(self, steps: list[Array]) -> Rounds[Outcome]:
        """Move to the best answer, and return the round's best. Spare workers surround a step."""
        state, site, size = self._state, self._site, len(self._basis)

        def offered() -> Iterator[Array]:
            yield from steps
            while True:
                side = state.context.rng.standard_normal(size)
                spread = CONSTANTS.scatter if len(steps) == 1 else 1.0
                yield steps[0] + spread * math.hypot(*steps[0]) * side / math.hypot(*side)

        points = (site.moved((step @ self._basis)[None])[0].clip(0, 1) for step in offered())
        self._rounds.append(round := Round(STAGE, points, len(steps)))
        while len(round.answers) < len(steps):
            yield round
        self._spent += round.taken
        self._site = state.move_to_best(self._rounds, site)
        return min(round.answers.values(), key=lambda outcome: outcome.cost)

    def _leave_curvature(self, model: ResidualModel) -> None:
        slopes = self._basis.T @ model.slopes
        hessian = 2 * slopes @ slopes.T
        self._state.unit = self._unit**2
        self._state.hessian = hessian + 1e-8 * hessian.max() * np.eye(len(hessian))
