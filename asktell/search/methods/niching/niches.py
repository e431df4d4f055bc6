"""Looks for several basins and refines each, after Maree and others' HillVallEA (2018).

A cycle samples the cube and links each good point to a better one that no hill hides from it. A
point left without a link starts a descent and, unless that settles the matter, an evolution.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, count, islice
from typing import TypeAlias

import numpy as np

from asktell.models.geometry import distances
from asktell.search.basins import RESOLUTION, basin_minima
from asktell.search.context import Problem
from asktell.search.methods.cma_es.evolution import TOL_X, CmaEs, gaussian_around, population_size
from asktell.search.methods.local.refine import refine
from asktell.search.methods.niching.elites import Elite, Elites, hill_valley_tests
from asktell.search.outcome import Outcome, merit
from asktell.search.roles import GIVEN, Role
from asktell.search.runtime.rounds import Round, Rounds, gather

STAGE = "sample"

Job: TypeAlias = Callable[[], Rounds[object]]

# Tuned on the problems of the `niching` suite.
# Seeds. The first sample is the largest of three sizes.
POINTS_PER_VARIABLE = 10
POINTS_PER_BASIN = 6  # For each basin wanted.
ROWS_PER_POINT = 20  # Rows of the history for each point of the sample.
MIN_SAMPLES = 6  # A sample takes at most the remaining budget divided by this.
MAX_SAMPLE = 4096  # Samples double up to this, at which clustering is still quick.
SELECTED_SHARE = 0.3  # The best share of a sample, which is tested for hills.
LINKS = 3  # The nearest better points that each is tested against.

# Runs
MIN_RUNS = 2  # Evolutions in a cycle; descents for each basin wanted, in the first.
DESCENT_BUDGET = 2  # Their evaluations in a cycle, as a multiple of the sample.
EVOLUTION_BUDGET = 3  # Likewise, or the number of variables if that is more.
MIN_EVOLUTION_SHARE = 0.1  # Of that, where descents find everything.
GROWTH = 1.3  # Of a generation with each cycle.
MAX_GROWTH = 5.0  # Over all cycles.
FIRST_STEP = 0.3  # Of a run, as a share of the way to the nearest better point.
MIN_WIDTH = 1e-4  # Of an evolution at its start, in ranges.
CHECK_EVERY = 4  # Generations between tests of whether it heads for a known basin.
# It goes on past CMA-ES's own end down to `CUSP_WIDTH`, unless its values vary by less than the
# share `POLISH` of the tolerance over `POLISH_GENERATIONS`.
CUSP_WIDTH = 1e-15
POLISH = 1e-3
POLISH_GENERATIONS = 5

FOLLOWED_PER_BASIN = 10  # Elites to revisit, and minima of other methods to follow up.
RANK_POWER = 0.3  # An elite's priority for a revisit falls as this power of its rank.
REVISIT_RANGE = 2.5  # Its width is drawn from a range of 2.5 e-folds below the widest.


@dataclass
class Seed:
    at: Outcome
    distance: float  # The distance to the nearest better point.
    is_done: bool = False


class Niches:
    def __init__(self, problem: Problem) -> None:
        self.elites = Elites(problem)
        self._problem = problem
        self._unordered = problem.domain.unordered
        self._seeds: list[Seed] | None = None
        # Random points for the next cycle. Spare workers fill it early.
        self._pool: list[Outcome] = []
        self._rows_read = 0

    def spare(self) -> Rounds[None]:
        rng, dimension = self.elites.rng, self.elites.dimension
        round = Round(STAGE, (rng.random(dimension) for _ in count()))
        while True:
            yield round
            self._pool += round.answers.values()
            round.answers.clear()

    def jobs(self) -> Iterator[Job | None]:
        """Runs that may go side by side, for ever. None while the next depends on one under way."""
        problem, elites = self._problem, self.elites
        size = max(POINTS_PER_VARIABLE * elites.dimension, POINTS_PER_BASIN * problem.optima)
        size, growth = max(size, len(problem.history) // ROWS_PER_POINT), 1.0
        for cycle in count():
            yield from islice(self._follow_up_history(), MIN_RUNS * problem.optima)
            affordable = problem.budget.remaining // MIN_SAMPLES
            sample = max(min(size, MAX_SAMPLE, affordable), 4)
            self._seeds = None
            yield partial(self._find_seeds, sample)
            while (seeds := self._seeds) is None:
                yield None
            if not problem.domain.levels.all():
                descents = (partial(self._descend, seed) for seed in seeds)
                least = 1 if cycle else MIN_RUNS * problem.optima
                yield from self._within_budget(DESCENT_BUDGET * sample, descents, least)
            wanted = elites.members[: problem.optima]
            by_descent = sum(each.by_descent and elites.ties_with_best(each) for each in wanted)
            share = MIN_EVOLUTION_SHARE + 1 - by_descent / problem.optima
            allowance = share * sample * max(EVOLUTION_BUDGET, elites.dimension)
            evolutions = self._evolutions(seeds, round(population_size(elites.dimension) * growth))
            yield from self._within_budget(allowance, evolutions, round(share * MIN_RUNS))
            size, growth = min(2 * size, MAX_SAMPLE), min(growth * GROWTH, MAX_GROWTH)

    def _within_budget(self, evaluations: float, jobs: Iterator[Job], least: int) -> Iterator[Job]:
        history = self._problem.history
        end = len(history) + evaluations
        for begun, job in enumerate(jobs, 1):
            yield job
            if begun >= least and len(history) >= end:
                return

    def _follow_up_history(self) -> Iterator[Job]:
        """Follow up the basins among the rows that are new since the last cycle, whoever's."""
        elites, history, first = self.elites, self._problem.history, self._rows_read
        self._rows_read = len(history)
        rows = np.flatnonzero(history.costs[first:] < math.inf) + first
        rows = rows[[history.roles[row] != Role.DESIGN or not first for row in rows]]
        points, values = history.points[rows], history.values[rows]
        found = basin_minima(points, values, self._problem.domain)
        for place in islice(found, FOLLOWED_PER_BASIN * self._problem.optima):
            at = history[rows[place]]
            known, gap = elites.nearest(at.point)
            if known and gap < RESOLUTION and known.at.cost <= at.cost + elites.tolerance:
                continue
            is_level = values <= at.value + elites.tolerance
            ties = distances(points[is_level], at.point, self._unordered) < RESOLUTION
            # More ties than a stencil of central differences has: a search has converged there.
            if ties.sum() > 2 * elites.dimension + 1:
                yield partial(elites.admit, Elite(at, has_converged=True))
            elif at.cost <= elites.to_beat or history.roles[rows[place]] in GIVEN:
                yield partial(self._descend, Seed(at, RESOLUTION / FIRST_STEP))

    def _find_seeds(self, size: int) -> Rounds[None]:
        """Hill-valley clustering of a new sample. A seed has a hill to each better neighbour."""
        elites, dimension = self.elites, self.elites.dimension
        fresh = elites.rng.random((max(size - len(self._pool), 0), dimension))
        outcomes = yield from gather(STAGE, fresh)
        sample, self._pool = sorted(outcomes + self._pool, key=merit), []
        sample = [outcome for outcome in sample if outcome.value < math.inf]
        if sample:
            elites.typical = sample[len(sample) // 2].value
        selected = math.ceil(SELECTED_SHARE * len(sample))
        chosen = sample[: min(selected, MAX_SAMPLE // 2)]
        members = sorted([elite.at for elite in elites.members] + chosen, key=merit)
        points, is_new = np.array([outcome.point for outcome in members]), set(chosen)
        open_seeds: list[tuple[Seed, list[Outcome]]] = []
        for place, outcome in enumerate(members):
            if outcome in is_new:
                gaps = distances(points[:place], outcome.point, self._unordered)
                nearest = [members[at] for at in np.argsort(gaps)[:LINKS]]
                open_seeds.append((Seed(outcome, float(gaps.min(initial=0.5))), nearest))
        all_seeds = [seed for seed, _ in open_seeds]
        spacing = (len(sample) + 1) ** (-1 / dimension)
        for link in range(LINKS):
            pairs = [(seed.at, better[link]) for seed, better in open_seeds if link < len(better)]
            is_hidden = iter((yield from hill_valley_tests(elites, pairs, spacing)))
            open_seeds = [each for each in open_seeds if link >= len(each[1]) or next(is_hidden)]
        # If every point has a link, the most isolated is the likeliest to hide something.
        most_isolated = sorted(all_seeds, key=lambda seed: -seed.distance)[:1]
        self._seeds = [seed for seed, _ in open_seeds] or most_isolated

    def _descend(self, seed: Seed) -> Rounds[None]:
        elites = self.elites
        radius = FIRST_STEP * seed.distance / math.sqrt(elites.dimension)
        precision = POLISH * elites.tolerance
        run = yield from refine(elites, seed.at, radius=radius, precision=precision)
        # Other levels may be better, in combinations that a descent does not try.
        has_converged = run.ending == "converged" and not self._problem.domain.levels.any()
        found = Elite(run.at, has_converged, by_descent=not self._problem.domain.levels.all())
        seed.is_done = elites.is_trusted((yield from elites.admit(found)))

    def _evolutions(self, seeds: list[Seed], size: int) -> Iterator[Job]:
        """From the seeds, and in turn with them from elites that may not be their basin's best."""
        for seed in chain((seed for seed in seeds if not seed.is_done), [None]):
            if revisited := self._elite_to_revisit():
                yield partial(self._evolve, revisited, size)
            if seed:
                yield partial(self._evolve, seed, size)

    def _elite_to_revisit(self) -> Seed | None:
        """An elite far from any better one may be a dip in the side of a funnel."""
        elites, optima, options = self.elites, self._problem.optima, []
        for place, elite in enumerate(elites.members[: FOLLOWED_PER_BASIN * optima]):
            if not (elite.has_converged and elites.ties_with_best(elite)):
                gaps = distances(elites.points[:place], elite.at.point, self._unordered)
                distance = float(gaps.min(initial=0.5 * math.sqrt(elites.dimension)))
                priority = distance * (1 + (place < optima and not elite.has_converged))
                priority /= (1 + elite.revisits) * (1 + place) ** RANK_POWER
                options.append((priority, distance, elite))
        if not options:
            return None
        _, distance, elite = max(options, key=lambda option: option[0])
        elite.revisits += 1
        return Seed(elite.at, distance * math.exp(elites.rng.uniform(-REVISIT_RANGE, 0)))

    def _evolve(self, seed: Seed, size: int) -> Rounds[None]:
        """CMA-ES from a seed, until it converges or heads for a basin that is known."""
        elites = self.elites
        width = max(FIRST_STEP * seed.distance / math.sqrt(elites.dimension), MIN_WIDTH)
        gaussian = gaussian_around(seed.at.point, width, size)
        evolution = CmaEs(elites, gaussian, modelled=False)
        recent: deque[float] = deque(maxlen=POLISH_GENERATIONS)
        while True:
            yield from evolution.step()
            best, widest = evolution.best, gaussian.widths.max()
            outcomes = sorted(evolution.outcomes, key=merit)
            assert best is not None
            recent.append(outcomes[0].value)
            values = [*recent, outcomes[len(outcomes) // 2].value]
            is_level = max(values) - min(values) < POLISH * elites.tolerance
            # At the bottom of a cusp, the last digits of a point still change its value.
            is_at_cusp = CUSP_WIDTH < widest <= TOL_X
            is_polished = is_level and len(recent) == POLISH_GENERATIONS
            if is_polished or (not is_at_cusp and evolution.is_over()):
                yield from elites.admit(Elite(best, has_converged=best.cost <= elites.to_beat))
                return
            if gaussian.generation % CHECK_EVERY:
                continue
            known, gap = elites.nearest(best.point)
            if not (known and known.has_converged and merit(known.at) <= merit(best)):
                continue
            if known.by_descent or elites.is_trusted(known):
                is_closing_in = widest < width / 2 and gap < 2 * widest * math.sqrt(len(best.point))
                if max(gap, widest) < RESOLUTION or (
                    is_closing_in
                    and not (yield from hill_valley_tests(elites, [(best, known.at)]))[0]
                ):
                    return
