"""One run of CMA-ES in the unit cube, with a surrogate to save evaluations where a quadratic fits.

The distribution lives in an unbounded space that is folded into the cube, smoothly at the bounds,
so a best point on a bound is a minimum like any other. Samples are in that space, and points in the
cube.
"""

import math
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from asktell.arrays import Array, Point
from asktell.search.context import Context
from asktell.search.methods.cma_es.feasibility import Ranking, Screen
from asktell.search.methods.cma_es.gaussian import MAX_CORRELATED, Gaussian
from asktell.search.methods.cma_es.quadratic_surrogate import QuadraticSurrogate
from asktell.search.methods.local.mixed_integer import descend
from asktell.search.methods.local.state import Stopping
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Round, Rounds

STAGE = "evolution"

# Tuned on BBOB's instances 1 to 5, and on the tuning problems of `constraints`.
# Widths are standard deviations, as shares of a range. "lq" marks those of lq-CMA-ES.
MARGIN = 0.03  # The fold bends within this distance of a bound.
MAX_WIDTH = 0.3
MIN_INTEGER_WIDTH = 0.2  # In levels.
# The expected variables of a sample that are drawn anew if they are choices.
REDRAWN_CHOICES = 0.2
MAX_LATE_SHARE = 0.5  # Of a generation, late answers to earlier ones.
# If the medians of `STALL_GENERATIONS` are no better than those before, sigma is multiplied by
# `STALL_FACTOR`, down to the width `STALL_WIDTH`.
STALL_GENERATIONS = 5
STALL_FACTOR = 0.95
STALL_WIDTH = 0.005

# Termination
TOL_X = 1e-12  # Of the widest variable: TolX in Hansen's tutorial.
TOL_X_UP = 10.0  # Likewise TolXUp.
MIN_WIDTH = 1e-17  # Of the narrowest variable.
MAX_CONDITION = 1e14
TOL_FUN = 1e-14  # The range of the best values in a window, relative to their size.
WINDOW = 5  # A window has these generations, and `WINDOW_SAMPLES` d further samples.
WINDOW_SAMPLES = 10
# Windows without progress that end a run, with `PATIENCE_SHARE` of its length added.
PATIENCE = 6
PATIENCE_SHARE = 0.1
OPTIMISM = 10.0  # A run expects to gain at most this multiple of a window's variation.
QUICK_FACTOR = 30.0  # A run is slow unless two windows divide the variation by this.

# The surrogate
SURROGATE_EVALUATIONS = 400  # Per variable. In a longer run evaluations must be cheap.
FIRST_SHARE = 0.05  # Of a generation, evaluated before the model is first tested.
GROWTH = 1.5  # Of the number evaluated, from test to test (lq).

# At a boundary
MIN_MOVE = 1e-12  # Of a sample onto the limits. Less is rounding.
HANDOVER_WIDTH = 3e-3  # A run this narrow is in one basin, and local search is quicker.
HANDOVER_DISTANCE = 0.05  # It starts from the best point known if that is this near.
HANDOVER_RADIUS = 0.25  # Of its first steps.


def population_size(dimension: int) -> int:
    """The default lambda: equation 48 of Hansen's tutorial (2016)."""
    return 4 + int(3 * math.log(dimension))


def fold(samples: Array) -> Array:
    """Into the cube: the identity, but quadratic within `MARGIN` of a bound, mirrored beyond."""
    if samples.min() >= MARGIN and samples.max() <= 1 - MARGIN:
        return samples
    span = 1 + 2 * MARGIN
    from_low = span - np.abs((samples + MARGIN) % (2 * span) - span)
    from_bound = np.minimum(from_low, span - from_low)
    bent = np.where(from_bound < 2 * MARGIN, from_bound**2 / (4 * MARGIN), from_bound - MARGIN)
    return np.where(from_low < span / 2, bent, 1 - bent)


def unfold(points: Array) -> Array:
    """The inverse of `fold`, nearest to the cube."""
    if points.min() >= MARGIN and points.max() <= 1 - MARGIN:
        return points
    from_bound = np.maximum(np.minimum(points, 1 - points), 0)
    straight = np.where(from_bound < MARGIN, np.sqrt(4 * MARGIN * from_bound) - MARGIN, from_bound)
    return np.where(points < 0.5, straight, 1 - straight)


def gaussian_around(point: Point, width: float, size: int) -> Gaussian:
    """A first distribution: round, about a point of the cube, with `size` samples a generation."""
    return Gaussian(unfold(point), np.full(len(point), width), size)


class CmaEs:
    def __init__(self, context: Context, gaussian: Gaussian, *, modelled: bool = True) -> None:
        self.gaussian, self.spent = gaussian, 0
        self.best: Outcome | None = None
        # What the last generation measured, in order of arrival.
        self.outcomes: list[Outcome] = []
        # Given the lowest value and its variation, whether a slow run had better stop there.
        self.is_enough: Callable[[float, float], bool] = lambda lowest, variation: False
        self._context, self._domain = context, context.problem.domain
        self._discrete = np.flatnonzero(self._domain.levels)
        self._screen, self._ranking = Screen(context), Ranking(context)
        is_modelled = modelled and context.dimension <= MAX_CORRELATED
        self._surrogate = QuadraticSurrogate(gaussian) if is_modelled else None
        # Earlier generations whose last answers are still to come, and how many those are.
        self._open: dict[Round, int] = {}
        # The best and the median merit of each generation.
        self._bests: list[tuple[float, float]] = []
        self._medians: list[tuple[float, float]] = []
        self._was_moved = self._has_handed_over = self._is_finished = False

    def run(self) -> Rounds[Outcome | None]:
        while not self.is_over():
            yield from self.step()
        return self.best

    def step(self) -> Rounds[None]:
        """One generation. A narrow run that meets a boundary tries local search, once."""
        gaussian, discrete, redrawn = self.gaussian, self._discrete, self._screen.redrawn
        if len(discrete):  # They keep a least width, or would freeze (Marty and others 2024).
            cells = min(MIN_INTEGER_WIDTH, gaussian.mu_eff / len(gaussian.mean))
            least = cells / self._domain.levels[discrete] / gaussian.sigma
            gaussian.scales[discrete] = np.maximum(gaussian.scales[discrete], least)
        ranked, self.outcomes = yield from self._generation()
        gaussian.update(self._centred(ranked))
        self._keep_in_bounds()
        outcomes = sorted(self.outcomes, key=merit)
        self.spent += len(outcomes)
        self.best = min(self.best or outcomes[0], outcomes[0], key=merit)
        self._bests.append(merit(outcomes[0]))
        self._medians.append(merit(outcomes[len(outcomes) // 2]))
        if self._was_moved or self._screen.redrawn > redrawn or outcomes[-1].cost == math.inf:
            yield from self._hand_over(outcomes[0])

    def is_over(self) -> bool:
        """Whether it has converged, is stuck, or cannot reach `context.to_beat`."""
        gaussian, bests = self.gaussian, self._bests
        widths = gaussian.widths
        is_sound = widths.min() >= MIN_WIDTH and gaussian.condition <= MAX_CONDITION
        if bests and not (is_sound and TOL_X < widths.max() < TOL_X_UP):
            return True
        window = WINDOW + int(WINDOW_SAMPLES * len(widths) / gaussian.size)
        if self._is_finished or len(bests) < window:
            return self._is_finished
        lowest, highest = min(bests[-window:]), max(bests[-window:])
        if lowest == highest:
            return True
        if highest[0] == 0:
            value, variation = lowest[1], highest[1] - lowest[1]
            earlier = [each for _, each in bests[-3 * window : -2 * window]]
            before = max(earlier) - min(earlier) if len(earlier) == window else math.inf
            is_slow = QUICK_FACTOR * variation > before
            if (
                variation < TOL_FUN * abs(value)
                or value - OPTIMISM * variation > self._context.to_beat
                or (is_slow and self.is_enough(value, variation))
            ):
                return True
        span = int(PATIENCE * window + PATIENCE_SHARE * len(bests))
        return (len(bests) >= 2 * span and not len(bests) % STALL_GENERATIONS) and all(
            sorted(series[-span:])[span // 2] >= sorted(series[-2 * span : -span])[span // 2]
            for series in (bests, self._medians)
        )

    def _generation(self) -> Rounds[tuple[Array, list[Outcome]]]:
        """A generation's samples (size, n), best first, and the outcomes of those evaluated.

        With a surrogate, a growing share is evaluated until the model ranks the results well, and
        it then ranks the whole generation (lq-CMA-ES). Otherwise late answers fill part of it.
        """
        if len(self._context.history) >= SURROGATE_EVALUATIONS * self._context.dimension:
            self._surrogate = None
        size, surrogate = self.gaussian.size, self._surrogate
        samples = self._sample(size)
        late = [each for round in list(self._open) for each in self._collect(round).values()]
        late = late[-int(MAX_LATE_SHARE * size) :]
        model = surrogate if surrogate and surrogate.is_due() and surrogate.fit() else None
        if model:
            samples[-1] = model.minimizer().clip(-MARGIN, 1 + MARGIN)
            samples = self._sorted_by_prediction(model, samples)
        drawn, full, answers = list(samples), size - len(late), dict[int, Outcome]()
        needed = max(1, int(size * FIRST_SHARE)) if model else full
        round = Round(STAGE, chain(fold(samples), self._spare_points(drawn)), needed)
        while True:
            while len(answers) + len(round.answers) < round.needed:
                yield round
            self._open[round] = round.taken - len(answers)
            answers |= self._collect(round)
            outcomes, asked = list(answers.values()), [drawn[position] for position in answers]
            repairs = self._repair_distances(asked, outcomes)
            self._was_moved = bool(repairs.any())
            if surrogate and self._was_moved:
                surrogate.interrupt()
            if model is None or len(answers) >= full:
                break
            is_usable = not self._was_moved and all(each.cost < math.inf for each in outcomes)
            if is_usable and model.fit() and model.agrees(len(answers)):
                model.record(helped=True)
                return self._sorted_by_prediction(model, samples), outcomes
            grown = math.ceil(GROWTH * len(answers))
            round.needed = min(full, grown) if is_usable else full
        if model:
            model.record(helped=False)
        asked += [unfold(outcome.point) for outcome in late]
        order = self._ranking.order(outcomes + late, np.append(repairs, [0.0] * len(late)))
        return np.array(asked)[order[:size]], outcomes + late

    def _sample(self, count: int) -> Array:
        return self._screen.sample(self._draw, count, fold, self.gaussian.widths.max())

    def _draw(self, count: int) -> Array:
        rng, dimension = self._context.rng, self._context.dimension
        samples = self.gaussian.unwhiten(rng.standard_normal((count, dimension)))
        if self._domain.unordered.any():  # No choice is nearer than another.
            jumps = rng.random(samples.shape) < REDRAWN_CHOICES / dimension
            samples = np.where(jumps & self._domain.unordered, rng.random(samples.shape), samples)
        return samples

    def _spare_points(self, drawn: list[Array]) -> Iterator[Point]:
        """More samples, for workers that would otherwise wait for the generation's last answers."""
        while True:
            drawn.extend(samples := self._sample(8))
            yield from fold(samples)

    def _collect(self, round: Round) -> dict[int, Outcome]:
        """Take the new answers out of an open round, and show them to the surrogate."""
        answers, round.answers = round.answers, {}
        self._open[round] -= len(answers)
        if not self._open[round]:
            del self._open[round]
        if self._surrogate and answers:
            points = np.array([each.point for each in answers.values()])
            self._surrogate.add(unfold(points), np.array([each.cost for each in answers.values()]))
        return answers

    def _placed(self, samples: Array) -> Array:
        return self._domain.snap(fold(samples))

    def _sorted_by_prediction(self, model: QuadraticSurrogate, samples: Array) -> Array:
        return samples[np.argsort(model.predict(unfold(self._placed(samples))))]

    def _repair_distances(self, samples: list[Array], outcomes: list[Outcome]) -> Array:
        """How far the limits moved each sample."""
        if not self._domain.limited:
            return np.zeros(len(samples))
        offsets = self._placed(np.array(samples)) - [each.point for each in outcomes]
        lengths = np.linalg.norm(offsets, axis=1)
        return np.where(lengths > MIN_MOVE, lengths, 0)

    def _centred(self, ranked: Array) -> Array:
        """A parent on another level than the mean pulls towards that level's centre."""
        if len(self._discrete):
            parents = ranked[: self.gaussian.mu]
            placed = self._placed(parents)
            moved = (placed != self._placed(self.gaussian.mean)) & (self._domain.levels > 0)
            moved &= (parents > 0) & (parents < 1)
            parents[moved] = unfold(placed)[moved]
        return ranked

    def _keep_in_bounds(self) -> None:
        """Where the ranking is no better than chance, a distribution would wander and swell."""
        gaussian, medians = self.gaussian, self._medians
        gaussian.mean = gaussian.mean.clip(-MARGIN, 1 + MARGIN)
        gaussian.scales = np.minimum(gaussian.scales, MAX_WIDTH / gaussian.sigma)
        recent = sorted(medians[-STALL_GENERATIONS:])
        before = medians[-2 * STALL_GENERATIONS : -STALL_GENERATIONS]
        is_stalled = len(before) == STALL_GENERATIONS and recent[len(recent) // 2] > min(before)
        if is_stalled and gaussian.widths.max() > STALL_WIDTH:
            gaussian.sigma *= 1 if self._context.problem.noisy else STALL_FACTOR

    def _hand_over(self, start: Outcome) -> Rounds[None]:
        """Once a run is narrow, follow the boundary by local search. That may end the run."""
        context, widths = self._context, self.gaussian.widths[self._domain.levels == 0]
        is_narrow = len(widths) > 0 and widths.max() <= HANDOVER_WIDTH
        if self._has_handed_over or context.problem.noisy or not is_narrow:
            return
        self._has_handed_over, best = True, context.history.best
        # An edge is measured only from the best point, which an earlier generation may have found.
        if best and np.abs(best.point - start.point).max() < HANDOVER_DISTANCE:
            start = best
        # Not `refine`, which may itself go on with an evolution.
        run = yield from descend(context, start, HANDOVER_RADIUS, Stopping())
        self.best = min(self.best or run.at, run.at, key=merit)
        self._is_finished = run.ending in ("converged", "outdone")
