"""Bayesian optimization, for budgets at which every evaluation counts.

Each point maximizes one acquisition, `models.acquisition`, over one box. A global step has the
whole cube and a model of all results, as in EGO (Jones and others, 1998). A local step has a box
around a basin's best point and a model of its neighbours, much as in TuRBO (Eriksson and others,
2019). All comes from the results and the pending points, so the method may pause or restart.
With several objectives the steps are those of `front.py`.
"""

import math
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.geometry import distances
from asktell.search.context import Context
from asktell.search.methods.bayes import front, live
from asktell.search.methods.bayes.candidates import (
    around,
    climb,
    design_size,
    fineness,
    first_new,
    least_gap,
    space_filling,
    steps,
)
from asktell.search.methods.bayes.constants import CONSTANTS
from asktell.search.methods.bayes.results import Results
from asktell.search.runtime.rounds import Round, Rounds

STAGE = "model"


class Bayes:
    def __init__(self, context: Context) -> None:
        self._context, self._problem = context, context.problem
        self._results = Results(context.problem)
        self._round = Round(STAGE, self._proposals(), repeat=context.problem.noisy)

    def run(self) -> Rounds[None]:
        """Offers points for ever."""
        while True:
            yield self._round

    def posterior_minima(self) -> list[Point]:
        """The best point of each basin wanted, best first, as far as the model can tell."""
        results = self._results
        results.update()
        if results.working < 3 or 0 not in results.surrogate.model.outputs:
            return []
        seeds, score = results.incumbents(), results.surrogate.merit
        climbed = [
            climb(self._context, score, at, self._reach(at, seeds), seeds[:0]) for at in seeds
        ]
        return sorted((at for at in climbed if at is not None), key=lambda at: -score(at[None])[0])

    def noise_share(self) -> float:
        """The variance of the noise that the model finds, as a share of the signal's."""
        self._results.update()
        outputs = self._results.surrogate.model.outputs.values() if self._results.working else ()
        return max((each.process.noise / each.process.variance for each in outputs), default=0.0)

    def _proposals(self) -> Iterator[Point]:
        context, round, before = self._context, self._round, -1
        sent: dict[int, Point] = {}
        while True:
            # The engine does not count points as pending while they are still queued.
            sent = {at: point for at, point in sent.items() if at not in round.answers}
            out = {at.tobytes(): at for at in (*self._problem.pending.values(), *sent.values())}
            count = len(context.history) + len(sent if round.repeat else out)
            # If the last point was known or vetoed, few may be left, and chance is quicker.
            point = context.rng.random(context.dimension)
            if count != before:
                point = self._propose(np.reshape(list(out.values()), (-1, context.dimension)))
            before, sent[round.taken] = count, point
            yield point

    def _propose(self, pending: Array) -> Point:
        context, results, rng = self._context, self._results, self._context.rng
        results.update()
        count, worked = len(results.readings), results.readings[: results.working]
        taken = np.vstack([context.history.points[-CONSTANTS.recent :], pending])
        design = design_size(self._problem.domain, self._problem.optima)
        if self._problem.is_live and live.is_due(context):
            failed = results.in_cube[len(worked) :]
            return live.step(context, results, pending, failed if self._problem.noisy else taken)
        if self._problem.local:
            return self._step_within_basin(pending, taken, design)
        is_failing = count - len(worked) >= CONSTANTS.failing * max(len(worked), 1)
        is_shrinking = is_failing and rng.random() < CONSTANTS.shrinking
        if is_shrinking and len(worked) < design and (point := self._shrunk_step()) is not None:
            return point
        if len(worked) < 3 or (worked == worked[0]).all() or count + len(pending) < design:
            return space_filling(context, taken)
        if len(pending) > CONSTANTS.max_pending:
            return around(context, results.in_cube[:5], 1, 0.02, 0.3).ravel()
        spent = len(context.history) + len(self._problem.outside) + len(pending)
        horizon = CONSTANTS.horizon * context.dimension * self._problem.optima
        left = min(self._problem.budget.ahead - len(pending), horizon)
        share = np.interp(spent / (spent + max(left, 0)), (0, 1), CONSTANTS.local_share)
        share *= fineness(self._problem.domain)
        is_local = is_shrinking or (count > 2 * context.dimension + 2 and rng.random() < share)
        if self._problem.objectives > 1:
            point = front.step(context, results, pending, taken, bool(is_local))
        else:
            point = self._local_step(pending, taken) if is_local else None
            point = self._global_step(pending, taken) if point is None else point
        return space_filling(context, taken) if point is None else point

    def _step_within_basin(self, pending: Array, taken: Array, design: int) -> Point:
        """For a `local` run, which has no design and no global steps."""
        results = self._results
        worked = results.readings[: results.working]
        is_informed = len(worked) >= max(design, 3) and (worked != worked[0]).any()
        is_modelled = is_informed and len(pending) <= CONSTANTS.max_pending
        if is_modelled and (point := self._local_step(pending, taken)) is not None:
            return point
        start = self._problem.start
        start = np.full(self._context.dimension, 0.5) if start is None else start
        centre = results.in_cube[0] if len(results.in_cube) else start
        return around(self._context, centre[None], 1, *CONSTANTS.within_basin).ravel()

    def _shrunk_step(self) -> Point | None:
        """From the best of k working points, well short of the k-th nearest failure; or from x0."""
        context, points, working = self._context, self._results.in_cube, self._results.working
        if working:
            gaps = np.sort(distances(points[working:], points[0], self._problem.domain.unordered))
            size = CONSTANTS.shrink * gaps[working - 1] / math.sqrt(context.dimension) + 1e-9
            return np.ravel(points[0] + steps(context, 1, size / 2, size))
        if self._problem.start is None or context.rng.random() < 0.5:
            return None
        return around(context, self._problem.start[None], 1, *CONSTANTS.nearby).ravel()

    def _global_step(self, pending: Array, taken: Array) -> Point | None:
        context, results, wanted = self._context, self._results, self._problem.optima
        surrogate, seeds = results.surrogate, results.incumbents()
        acquisition = surrogate.acquisition(pending)
        level = results.level(surrogate, seeds[-1], pending[: len(pending) * (wanted == 1)])
        if len(seeds) < wanted:
            means = acquisition.means(surrogate.data.inputs)
            level = max(level, float(np.quantile(means, CONSTANTS.new_basin)))

        def score(points: Array) -> Array:
            at, cost = surrogate.at(points), acquisition.cost
            logs = acquisition(at, level, self._problem.noisy)
            if wanted > 1 and cost:  # Local steps see to the basins that are known.
                known = surrogate.at(seeds) / cost.lengths
                gaps = distances(at[:, None] / cost.lengths, known, surrogate.data.unordered)
                novelty = np.minimum(gaps.min(axis=1), CONSTANTS.basin_width) ** 2
                logs += np.log(cost.predict(at)[1] * novelty + 1e-300)
            return logs

        anywhere = context.rng.random((CONSTANTS.candidates, context.dimension))
        leaders = np.vstack([seeds, results.in_cube[1:5]])
        starts = np.vstack([anywhere, around(context, leaders, len(anywhere), *CONSTANTS.nearby)])
        return climb(context, score, np.full(context.dimension, 0.5), 0.5, taken, starts)

    def _local_step(self, pending: Array, taken: Array) -> Point | None:
        context, domain, results = self._context, self._problem.domain, self._results
        seeds = results.incumbents()
        seed = seeds[(len(context.history) + len(pending)) % len(seeds)]
        surrogate, reach = results.surrogate, self._reach(seed, seeds)
        local = None if self._problem.noisy else results.neighbourhood(seed)
        if local and (
            len(seeds) == 1 or (local[1] <= CONSTANTS.within * reach)[domain.levels == 0].all()
        ):
            surrogate, reach = local[0], np.where(reach > 0, local[1], 0)
        if not surrogate.model.outputs:
            return None
        acquisition = surrogate.acquisition(pending)
        if (lowest := surrogate.quadratic_minimum()) is not None:
            point = first_new(domain, lowest[None], taken, 1e-9)
            if point is not None and np.array_equal(point, lowest):
                return point
        is_exact = surrogate is not results.surrogate
        if is_exact and surrogate.binds(seed, reach) and context.rng.random() < CONSTANTS.greedy:
            lowest = surrogate.constrained_minimum(acquisition, seed, reach)
            gap = max(1e-4 * reach.min(), least_gap(self._problem))
            if (point := first_new(domain, lowest[None], taken, gap)) is not None:
                return point
        level = results.level(surrogate, seed, pending[(abs(pending - seed) <= reach).all(axis=1)])

        def score(points: Array) -> Array:
            return acquisition(surrogate.at(points), level, self._problem.noisy)

        return climb(context, score, seed, reach, taken)

    def _reach(self, seed: Point, seeds: Array) -> Array:
        """The half-widths of a box that reaches half way to the nearest other basin."""
        gaps = np.abs(seeds - seed).max(axis=1)
        most = CONSTANTS.within_basin[1] if self._problem.local else CONSTANTS.basin_reach
        reach = min(gaps[gaps > 0].min(initial=1) / 2, most)
        return np.where(self._problem.domain.unordered, len(seeds) == 1, reach)
