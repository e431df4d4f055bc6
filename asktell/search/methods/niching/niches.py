"""Looks for several basins and refines each, after Maree and others' HillVallEA (2018).

A cycle samples the cube and links each good point to a better one that no hill hides from it. A
point left without a link starts a descent and, unless that settles the matter, an evolution.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from typing import TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.search.basins import RESOLUTION, bottoms, distances
from asktell.search.context import Problem
from asktell.search.methods.cma_es.evolution import Evolution, unfold, usual_size
from asktell.search.methods.cma_es.gaussian import Gaussian
from asktell.search.methods.local.refine import refine
from asktell.search.methods.niching.elites import Elite, Elites, hills
from asktell.search.outcome import Outcome, merit
from asktell.search.runtime.rounds import Round, Rounds, gather

STAGE = "sample"
# Samples double with each cycle up to this size, at which linking them still takes little time.
LARGEST_SAMPLE = 4096
SELECTED = 0.3
# A point is tested against so many of its nearest better ones.
LINKS = 3
# Generations grow by this factor with each cycle, up to so many times the usual size.
GROWTH = 1.3
MAX_GROWTH = 5
# A run's first steps, as a share of the way to the nearest better point.
REACH = 0.3
# Evolution keeps this share of its allowance even where descent finds everything.
LEAST_SHARE = 0.1
# Runs refine until values vary by this share of the elites' tolerance, over so many generations.
POLISH = 1e-3
POLISHED_FOR = 5
# An evolution checks so often, in generations, whether it is heading for a known basin.
CHECK_EVERY = 4

Job: TypeAlias = Callable[[], Rounds[object]]


@dataclass
class Seed:
    at: Outcome
    # The distance to the nearest better point.
    room: float
    is_done: bool = False


class Niches:
    def __init__(self, problem: Problem) -> None:
        self.elites = Elites(problem)
        self._problem = problem
        self._unordered = problem.domain.unordered
        self._can_descend = not problem.domain.levels.all()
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
        problem, dimension = self._problem, self.elites.dimension
        size = max(10 * dimension, 6 * problem.optima, len(problem.history) // 20)
        for cycle in count():
            yield from self._from_outside()
            sample = max(min(size, LARGEST_SAMPLE, problem.remaining // 6), 4)
            self._seeds = None
            yield partial(self._find_seeds, sample)
            while (seeds := self._seeds) is None:
                yield None
            if self._can_descend:
                least = 2 * problem.optima if not cycle else 1
                descents = (partial(self._descend, seed) for seed in seeds)
                yield from self._for_about(2 * sample, descents, least)
            by_descent = sum(
                elite.by_descent and self.elites.is_level_with_best(elite)
                for elite in self.elites.wanted
            )
            share = LEAST_SHARE + 1 - by_descent / problem.optima
            population = round(usual_size(dimension) * min(GROWTH ** min(cycle, 20), MAX_GROWTH))
            allowance = share * sample * max(3, dimension)
            yield from self._for_about(allowance, self._evolutions(seeds, population), 2)
            size = min(2 * size, LARGEST_SAMPLE)

    def _for_about(self, evaluations: float, jobs: Iterator[Job], least: int) -> Iterator[Job]:
        history = self._problem.history
        end = len(history) + evaluations
        for begun, job in enumerate(jobs, 1):
            yield job
            if begun >= least and len(history) >= end:
                return

    def _from_outside(self) -> Iterator[Job]:
        """Follow up the results from before this search began, and those added since."""
        history, first = self._problem.history, self._rows_read
        self._rows_read = len(history)
        rows = np.flatnonzero(history.costs[first:] < math.inf) + first
        if first:
            rows = rows[[history.stages[row] in ("added", "start") for row in rows]]
        found = bottoms(history.points[rows], history.values[rows], self._problem.domain)
        for place in list(islice(found, 2 * self._problem.optima)):
            yield partial(self._descend, Seed(history[rows[place]], 3 * RESOLUTION))

    def _find_seeds(self, size: int) -> Rounds[None]:
        elites, dimension = self.elites, self.elites.dimension
        fresh = elites.rng.random((max(size - len(self._pool), 0), dimension))
        outcomes = yield from gather(STAGE, fresh)
        sample, self._pool = sorted(outcomes + self._pool, key=merit), []
        sample = [outcome for outcome in sample if outcome.value < math.inf]
        if sample:
            elites.typical = sample[len(sample) // 2].value
        chosen = sample[: min(math.ceil(SELECTED * len(sample)), LARGEST_SAMPLE // 2)]
        members = sorted([elite.at for elite in elites.members] + chosen, key=merit)
        points, is_new = np.array([outcome.point for outcome in members]), set(chosen)
        open_seeds: list[tuple[Seed, list[Outcome]]] = []
        for place, outcome in enumerate(members):
            if outcome in is_new:
                gaps = distances(points[:place], outcome.point, self._unordered)
                nearest = [members[at] for at in np.argsort(gaps)[:LINKS]]
                open_seeds.append((Seed(outcome, float(gaps.min(initial=0.5))), nearest))
        everyone = [seed for seed, _ in open_seeds]
        spacing = (len(sample) + 1) ** (-1 / dimension)
        for link in range(LINKS):
            pairs = [(seed.at, better[link]) for seed, better in open_seeds if link < len(better)]
            is_hidden = iter((yield from hills(elites, pairs, spacing)))
            open_seeds = [each for each in open_seeds if link >= len(each[1]) or next(is_hidden)]
        # If every point has a link, the loneliest is the likeliest to hide something.
        loneliest = sorted(everyone, key=lambda seed: -seed.room)[:1]
        self._seeds = [seed for seed, _ in open_seeds] or loneliest

    def _descend(self, seed: Seed) -> Rounds[None]:
        elites = self.elites
        step = REACH * seed.room / math.sqrt(elites.dimension)
        found = Elite(seed.at)
        if self._can_descend:
            run = yield from refine(
                elites, seed.at, radius=step, precision=POLISH * elites.tolerance
            )
            found = Elite(run.at, run.ending == "converged", by_descent=True)
        # A descent leaves integers and choices as they were.
        found.is_settled &= not self._problem.domain.levels.any()
        seed.is_done = elites.is_trusted((yield from elites.admit(found)))

    def _evolutions(self, seeds: list[Seed], size: int) -> Iterator[Job]:
        """From the seeds, and in turn with them from elites that may not be their basin's best."""
        for seed in seeds:
            if not seed.is_done:
                if doubtful := self._most_doubtful():
                    yield partial(self._evolve, doubtful, size)
                yield partial(self._evolve, seed, size)
        if doubtful := self._most_doubtful():
            yield partial(self._evolve, doubtful, size)

    def _most_doubtful(self) -> Seed | None:
        """An elite far from any better one may be a dent in the side of a funnel."""
        elites, rng = self.elites, self.elites.rng
        options = []
        for place, elite in enumerate(elites.members[: 10 * self._problem.optima]):
            if not (elite.is_settled and elites.is_level_with_best(elite)):
                gaps = distances(elites.points[:place], elite.at.point, self._unordered)
                room = float(gaps.min(initial=0.5 * math.sqrt(elites.dimension)))
                is_urgent = place < self._problem.optima and not elite.is_settled
                merit_of_visit = room * (1 + is_urgent) / (1 + elite.revisits) / (1 + place) ** 0.3
                options.append((merit_of_visit, room, elite))
        if not options:
            return None
        _, room, elite = max(options, key=lambda option: option[0])
        elite.revisits += 1
        return Seed(elite.at, room * math.exp(rng.uniform(-2.5, 0)))

    def _evolve(self, seed: Seed, size: int) -> Rounds[None]:
        elites = self.elites
        width = max(REACH * seed.room / math.sqrt(elites.dimension), 1e-4)
        gaussian = Gaussian(unfold(seed.at.point), np.full(elites.dimension, width), size)
        evolution = _NicheEvolution(elites, gaussian)
        while (best := (yield from evolution.run())) and evolution.is_paused:
            known, gap = elites.nearest(best.point)
            if known and elites.is_trusted(known) and merit(known.at) <= merit(best):
                widest = gaussian.widths.max()
                if max(gap, widest) < RESOLUTION:
                    return
                is_closing_in = widest < width / 2 and gap < 2 * widest * math.sqrt(len(best.point))
                if is_closing_in and not (yield from hills(elites, [(best, known.at)]))[0]:
                    return
        if best:
            yield from elites.admit(Elite(best, is_settled=best.cost <= elites.to_beat))


class _NicheEvolution(Evolution):
    """Its `run` also returns every few generations, paused, and then goes on if called again."""

    def __init__(self, elites: Elites, gaussian: Gaussian) -> None:
        super().__init__(elites, gaussian, modelled=False)
        self._elites = elites
        self.is_paused = False
        # The best value of each recent generation, and the median of the last.
        self._recent: deque[float] = deque(maxlen=POLISHED_FOR)
        self._median = math.inf

    def generation(self) -> Rounds[tuple[Array, list[Outcome]]]:
        ranked, outcomes = yield from super().generation()
        values = [outcome.value for outcome in sorted(outcomes, key=merit)]
        self._recent.append(values[0])
        self._median = values[len(values) // 2]
        return ranked, outcomes

    def is_over(self) -> bool:
        values = [*self._recent, self._median]
        is_level = max(values) - min(values) < POLISH * self._elites.tolerance
        is_polished = is_level and len(self._recent) == POLISHED_FOR
        # At the bottom of a cusp, the last digits of a point still change its value.
        is_at_cusp = 1e-15 < self.gaussian.widths.max() <= 1e-12
        is_over = is_polished or (not is_at_cusp and super().is_over())
        self.is_paused = not is_over and self.gaussian.generation % CHECK_EVERY == 0
        return is_over or self.is_paused
