"""One run of CMA-ES, with a surrogate to save evaluations where a quadratic fits.

The distribution lives in an unbounded space that is folded into the cube, smoothly at the walls, so
a best point on a wall is a minimum like any other.
"""

import math
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from asktell.arrays import Array, Point
from asktell.search.context import Context
from asktell.search.methods.cma_es.feasibility import Terrain
from asktell.search.methods.cma_es.gaussian import Gaussian
from asktell.search.methods.cma_es.surrogate import MAX_DIMENSION, Surrogate
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Round, Rounds

STAGE = "evolution"
# The fold bends within this distance of a wall.
MARGIN = 0.03
MAX_WIDTH = 0.3
# Answers that came too late for their own generation make up at most this share of the next.
LATE = 0.5
# A wide distribution shrinks by this factor while so many generations are no better than the last.
COOLING = 0.95
STALL = 5
NARROW = 0.005
# A run is slow if two windows shrink the variation of its values by less than this factor.
QUICK = 30.0
# With a model, this share of a generation is evaluated first, and then ever more until it agrees.
FIRST_SHARE = 0.05
GROWTH = 1.5
# After so many evaluations a variable there is no model: so many must be cheap ones,
# and the model would take most of the time.
MODELLED_FOR = 400
# The least standard deviation of an integer, in levels.
LEAST_CELLS = 0.2
# Progress is judged over about so many samples a variable, and stagnation over so many windows.
WINDOW = 10
PATIENCE = 6
# A run gives up if so many times the variation within a window would not reach the best value.
HOPE = 10.0


def usual_size(dimension: int) -> int:
    return 4 + int(3 * math.log(dimension))


def fold(points: Array) -> Array:
    if points.min() >= MARGIN and points.max() <= 1 - MARGIN:
        return points
    span = 1 + 2 * MARGIN
    from_low = span - np.abs((points + MARGIN) % (2 * span) - span)
    from_wall = np.minimum(from_low, span - from_low)
    bent = np.where(from_wall < 2 * MARGIN, from_wall**2 / (4 * MARGIN), from_wall - MARGIN)
    return np.where(from_low < span / 2, bent, 1 - bent)


def unfold(points: Array) -> Array:
    if points.min() >= MARGIN and points.max() <= 1 - MARGIN:
        return points
    from_wall = np.maximum(np.minimum(points, 1 - points), 0)
    straight = np.where(from_wall < MARGIN, np.sqrt(4 * MARGIN * from_wall) - MARGIN, from_wall)
    return np.where(points < 0.5, straight, 1 - straight)


def _suits_model(context: Context) -> bool:
    """Limits move the samples, so that the model would rank other points than are evaluated."""
    is_early = len(context.history) < MODELLED_FOR * context.dimension
    return is_early and context.dimension <= MAX_DIMENSION and not context.problem.domain.limited


class Evolution:
    def __init__(self, context: Context, gaussian: Gaussian, *, modelled: bool = True) -> None:
        self.gaussian = gaussian
        self.best: Outcome | None = None
        self.spent = 0
        # Given the lowest value and its variation, whether a slow run had better stop there.
        self.is_enough: Callable[[float, float], bool] = lambda lowest, variation: False
        self._context = context
        self._domain = context.problem.domain
        self._discrete = np.flatnonzero(self._domain.levels)
        self._terrain = Terrain(context)
        self._surrogate = Surrogate(gaussian) if modelled and _suits_model(context) else None
        # Earlier generations whose last answers are still to come, and how many those are.
        self._open: dict[Round, int] = {}
        # The best and the median value of each generation.
        self._bests: list[tuple[float, float]] = []
        self._medians: list[tuple[float, float]] = []

    def run(self) -> Rounds[Outcome | None]:
        """Evolve until the run has converged, is stuck, or cannot reach the best point known."""
        while True:
            self._keep_levels_in_reach()
            ranked, outcomes = yield from self.generation()
            self.gaussian.update(ranked)
            self._keep_in_bounds()
            self.spent += len(outcomes)
            outcomes.sort(key=merit)
            if self.best is None or merit(outcomes[0]) < merit(self.best):
                self.best = outcomes[0]
            self._bests.append(merit(outcomes[0]))
            self._medians.append(merit(outcomes[len(outcomes) // 2]))
            if end := (yield from self._terrain.finish(self.gaussian)):
                return min(self.best, end, key=merit)
            if self.is_over():
                return self.best

    def generation(self) -> Rounds[tuple[Array, list[Outcome]]]:
        """A generation's samples, best first, and the outcomes of those that were evaluated."""
        if self._surrogate and not _suits_model(self._context):
            self._surrogate = None
        size, surrogate = self.gaussian.size, self._surrogate
        samples = self._screened(size)
        late = self._take_late_answers()[-int(LATE * size) :]
        full = size - len(late)
        modelling = surrogate is not None and surrogate.awake() and surrogate.fit()
        if surrogate and modelling:
            samples[-1] = surrogate.lowest().clip(-MARGIN, 1 + MARGIN)
            samples = samples[np.argsort(surrogate.predict(unfold(self._placed(samples))))]
        drawn = list(samples)
        needed = max(1, int(size * FIRST_SHARE)) if modelling else full
        round = Round(STAGE, chain(fold(samples), self._surplus(drawn)), needed)
        answers: dict[int, Outcome] = {}
        while True:
            while len(answers) + len(round.answers) < round.needed:
                yield round
            self._remember(round)
            answers |= round.answers
            round.answers.clear()
            self._open[round] = round.taken - len(answers)
            if len(answers) >= full:
                answers |= dict(enumerate(late, len(drawn)))
                drawn += [unfold(outcome.point) for outcome in late]
                if surrogate and modelling:
                    surrogate.judge(helped=False)
                order = self._terrain.order(answers, drawn, fold)[:size]
                ranked = self._centred(np.array([drawn[position] for position in order]))
                return ranked, list(answers.values())
            assert surrogate is not None
            usable = all(outcome.cost < math.inf for outcome in answers.values())
            if usable and surrogate.fit() and surrogate.agrees(len(answers)):
                surrogate.shape_distribution()
                surrogate.judge(helped=True)
                predicted = surrogate.predict(unfold(self._placed(samples)))
                return self._centred(samples[np.argsort(predicted)]), list(answers.values())
            round.needed = min(full, math.ceil(GROWTH * len(answers))) if usable else full

    def _screened(self, count: int) -> Array:
        return self._terrain.screened(self._draw, count, fold, self.gaussian.widths.max())

    def _draw(self, count: int) -> Array:
        rng, dimension = self._context.rng, self._context.dimension
        samples = self.gaussian.colour(rng.standard_normal((count, dimension)))
        if self._domain.unordered.any():  # No choice is nearer than another.
            jump = self._domain.unordered & (rng.random(samples.shape) < 0.2 / dimension)
            samples = np.where(jump, rng.random(samples.shape), samples)
        return samples

    def _surplus(self, drawn: list[Array]) -> Iterator[Point]:
        """More samples, for workers that would otherwise wait for the generation's last answers."""
        while True:
            samples = self._screened(8)
            drawn.extend(samples)
            yield from fold(samples)

    def _take_late_answers(self) -> list[Outcome]:
        late = [outcome for round in self._open for outcome in round.answers.values()]
        for round in self._open:
            self._remember(round)
            self._open[round] -= len(round.answers)
            round.answers.clear()
        self._open = {round: left for round, left in self._open.items() if left}
        return late

    def _remember(self, round: Round) -> None:
        if self._surrogate and (outcomes := round.answers.values()):
            points = np.array([outcome.point for outcome in outcomes])
            self._surrogate.add(unfold(points), np.array([outcome.cost for outcome in outcomes]))

    def _placed(self, samples: Array) -> Array:
        return self._domain.snap(fold(samples))

    def _centred(self, ranked: Array) -> Array:
        """A parent on another level than the mean pulls towards that level's centre."""
        if not len(self._discrete):
            return ranked
        parents = ranked[: self.gaussian.parents]
        placed = self._placed(parents)
        moved = (placed != self._placed(self.gaussian.mean)) & (self._domain.levels > 0)
        inside = (parents > 0) & (parents < 1)
        parents[moved & inside] = unfold(placed)[moved & inside]
        return ranked

    def _keep_in_bounds(self) -> None:
        """Where the ranking is no better than chance, a distribution would wander and swell."""
        gaussian, medians = self.gaussian, self._medians
        gaussian.mean = gaussian.mean.clip(-MARGIN, 1 + MARGIN)
        gaussian.scales = np.minimum(gaussian.scales, MAX_WIDTH / gaussian.sigma)
        recent, before = medians[-STALL:], medians[-2 * STALL : -STALL]
        is_stalled = len(before) == STALL and sorted(recent)[STALL // 2] > min(before)
        if is_stalled and gaussian.widths.max() > NARROW and not self._context.problem.noisy:
            gaussian.sigma *= COOLING

    def _keep_levels_in_reach(self) -> None:
        """Integers keep a least width, or they would freeze (Marty and others, 2024)."""
        gaussian, discrete = self.gaussian, self._discrete
        if len(discrete):
            cells = min(LEAST_CELLS, gaussian.effective / len(gaussian.mean))
            least = cells / self._domain.levels[discrete] / gaussian.sigma
            gaussian.scales[discrete] = np.maximum(gaussian.scales[discrete], least)

    def is_over(self) -> bool:
        gaussian, bests, medians = self.gaussian, self._bests, self._medians
        widest = gaussian.widths.max()
        if not 1e-12 < widest < 10 or gaussian.condition > 1e14 or gaussian.widths.min() < 1e-17:
            return True
        window = 5 + int(WINDOW * len(gaussian.mean) / gaussian.size)
        if len(bests) < window:
            return False
        lowest, highest = min(bests[-window:]), max(bests[-window:])
        if lowest == highest:
            return True
        if highest[0] == 0:
            variation = highest[1] - lowest[1]
            if variation < 1e-14 * abs(lowest[1]):
                return True
            if lowest[1] - HOPE * variation > self._context.to_beat:
                return True
            earlier = [value for _, value in bests[-3 * window : -2 * window]]
            is_slow = len(earlier) == window and QUICK * variation > max(earlier) - min(earlier)
            if is_slow and self.is_enough(lowest[1], variation):
                return True
        patience = int(PATIENCE * window + 0.1 * len(bests))
        if len(bests) < 2 * patience or len(bests) % 5:
            return False
        middle = patience // 2
        return all(
            sorted(series[-patience:])[middle] >= sorted(series[-2 * patience : -patience])[middle]
            for series in (bests, medians)
        )
