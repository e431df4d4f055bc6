"""Bayesian optimization, for budgets at which every evaluation counts.

Each point maximizes one acquisition, `models.acquisition`, over one box. A global step has the
whole cube and a model of all results, as in EGO (Jones and others, 1998). A local step has a box
around a basin's best point and a model of its neighbours, much as in TuRBO (Eriksson and others,
2019). All comes from the results and the pending points, so the method may pause or restart.
With several objectives the steps are those of `multiobjective.py`.
"""

import math
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.geometry import distances, max_distances
from asktell.search.context import Context
from asktell.search.domain import past_a_cell
from asktell.search.methods.bayes import live, multiobjective
from asktell.search.methods.bayes.candidates import (
    CANDIDATES,
    RECENT,
    design_size,
    fine_share,
    first_new,
    maximize_acquisition,
    min_gap,
    on_hunch,
    perturbed,
    random_steps,
    space_filling,
)
from asktell.search.methods.bayes.prices import PriceModel
from asktell.search.methods.bayes.training_set import TrainingSet
from asktell.search.runtime.rounds import Round, Rounds

STAGE = "model"

MAX_PENDING = 64  # With more, the model would take too long.

# Tuned on the lab, noise, constraints and reactions suites, with `--tuning`.
# While there are `FAILURE_RATIO` failures for each success, the share `RETREAT_SHARE` of the
# points stays near the successes, at `RETREAT_FACTOR` times the distance of the failures.
FAILURE_RATIO = 2.0
RETREAT_SHARE = 0.8
RETREAT_FACTOR = 0.5

# The share of local steps rises from the first number to the second as the budget is spent, or
# else as the history outgrows `HORIZON` d.
LOCAL_SHARE = (0.2, 0.9)
HORIZON = 15
ROUGH_SHARE = 0.5  # The factor on that while most values are rough estimates.
GREEDY_SHARE = 0.75  # Of local steps at a boundary, those to the models' own minimum.
# With several basins, the local model's box as a share of a basin's.
MAX_LOCAL_BOX = 0.3
NEW_BASIN_QUANTILE = 0.25  # Of the costs, which a missing basin must beat.
BASIN_WIDTH = 0.5  # In length scales. Global steps keep this far from known basins.
MAX_BASIN_RADIUS = 0.3  # The half-width of a basin's box.
# The range of the lengths of steps from good points.
NEARBY_STEPS = (0.003, 0.3)
# The least and the greatest reach of a `local` run's steps, in ranges. Between those it is a share
# of the way that the run has come.
LOCAL_RUN_REACH = (0.025, 0.1)
LOCAL_RUN_GROWTH = 0.4


class Bayes:
    def __init__(self, context: Context) -> None:
        self._context, self._problem = context, context.problem
        self._training = TrainingSet(context.problem)
        self._prices = PriceModel(context.problem)
        self._round = Round(STAGE, self._proposals(), repeat=context.problem.noisy)

    def run(self) -> Rounds[None]:
        """Offers points for ever."""
        while True:
            yield self._round

    def posterior_minima(self) -> list[Point]:
        """The minimizer of the posterior in each basin wanted, best first."""
        training = self._training
        training.update()
        if training.working < 3 or 0 not in training.surrogate.model.outputs:
            return []
        incumbents, score = training.incumbents(), training.surrogate.merit
        minima = [
            maximize_acquisition(
                self._context, score, at, self._basin_radius(at, incumbents), incumbents[:0]
            )
            for at in incumbents
        ]
        return sorted((at for at in minima if at is not None), key=lambda at: -score(at[None])[0])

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
        """The next point, given the `pending` ones (k, d): from the design, or by the model."""
        context, training, rng = self._context, self._training, self._context.rng
        training.update()
        self._prices = PriceModel(self._problem)
        count, worked = len(training.readings), training.readings[: training.working]
        taken = np.vstack([context.history.points[-RECENT:], pending])
        design = design_size(self._problem.domain, self._problem.optima)
        if self._problem.is_live and live.is_due(context):
            failed = training.in_cube[len(worked) :]
            return live.step(context, training, pending, failed if self._problem.noisy else taken)
        if self._problem.local:
            return self._step_within_basin(pending, taken, design)
        is_failing = count - len(worked) >= FAILURE_RATIO * max(len(worked), 1)
        is_retreating = is_failing and rng.random() < RETREAT_SHARE
        if is_retreating and len(worked) < design and (point := self._retreat_step()) is not None:
            return point
        spread = count + len(pending) - on_hunch(self._problem) // 2  # Those lie close together.
        if not training.is_informative or spread < design:
            return space_filling(context, taken, self._prices.discount)
        if len(pending) > MAX_PENDING:
            return perturbed(context, training.in_cube[:5], 1, 0.02, 0.3).ravel()
        spent = len(context.history) + len(self._problem.outside) + len(pending)
        horizon = HORIZON * context.dimension * self._problem.optima
        left = min(self._problem.budget.ahead - len(pending), horizon)
        share = np.interp(spent / (spent + max(left, 0)), (0, 1), LOCAL_SHARE)
        share *= fine_share(self._problem.domain) * (ROUGH_SHARE if self._problem.is_rough else 1)
        is_local = is_retreating or (count > 2 * context.dimension + 2 and rng.random() < share)
        if self._problem.objectives > 1:
            point = multiobjective.step(context, training, pending, taken, bool(is_local))
        else:
            point = self._local_step(pending, taken) if is_local else None
            point = self._global_step(pending, taken) if point is None else point
        return space_filling(context, taken) if point is None else point

    def _step_within_basin(self, pending: Array, taken: Array, design: int) -> Point:
        """For a `local` run, which has no design and no global steps."""
        training = self._training
        is_informed = training.working >= design and training.is_informative
        is_modelled = is_informed and len(pending) <= MAX_PENDING
        if is_modelled and (point := self._local_step(pending, taken)) is not None:
            return point
        centre = training.in_cube[0] if len(training.in_cube) else self._problem.origin
        reach = self._reach(centre)
        deviations = reach / 4, reach / 2
        if not is_informed and len(training.readings) >= design:  # They fail, or are all equal.
            deviations = LOCAL_RUN_REACH
        return perturbed(self._context, centre[None], 1, *deviations).ravel()

    def _reach(self, point: Point) -> float:
        """The way that a local run has come is all that it knows of its basin's width."""
        way = np.abs(point - self._problem.origin).max()
        return float(np.clip(LOCAL_RUN_GROWTH * way, *LOCAL_RUN_REACH))

    def _retreat_step(self) -> Point | None:
        """From the best of k working points, well short of the k-th nearest failure; or from x0."""
        context, points, working = self._context, self._training.in_cube, self._training.working
        if working:
            gaps = np.sort(distances(points[working:], points[0], self._problem.domain.unordered))
            size = RETREAT_FACTOR * gaps[working - 1] / math.sqrt(context.dimension) + 1e-9
            return np.ravel(points[0] + random_steps(context, 1, size / 2, size))
        if self._problem.start is None or context.rng.random() < 0.5:
            return None
        return perturbed(context, self._problem.start[None], 1, *NEARBY_STEPS).ravel()

    def _global_step(self, pending: Array, taken: Array) -> Point | None:
        """Maximize the acquisition over the whole cube. None if no new point is found.

        With several basins wanted, `best_f` is that of the worst of them, and the acquisition is
        multiplied by the deviation and by the squared distance from the nearest incumbent.
        """
        context, training, wanted = self._context, self._training, self._problem.optima
        surrogate, incumbents = training.surrogate, training.incumbents()
        acquisition = surrogate.acquisition(pending)
        best_f = training.best_f(surrogate, incumbents[-1], pending[: len(pending) * (wanted == 1)])
        if len(incumbents) < wanted:
            means = acquisition.means(surrogate.data.inputs)
            best_f = max(best_f, float(np.quantile(means, NEW_BASIN_QUANTILE)))

        def score(points: Array) -> Array:
            at, cost = surrogate.at(points), acquisition.cost
            logs = acquisition(at, best_f, self._is_inexact) - self._prices.discount(points)
            if wanted > 1 and cost:  # Local steps see to the basins that are known.
                known = surrogate.at(incumbents) / cost.lengths
                gaps = distances(at[:, None] / cost.lengths, known, surrogate.data.unordered)
                novelty = np.minimum(gaps.min(axis=1), BASIN_WIDTH) ** 2
                logs += np.log(cost.predict(at)[1] * novelty + 1e-300)
            return logs

        uniform = context.rng.random((CANDIDATES, context.dimension))
        leaders = np.vstack([incumbents, training.in_cube[1:5]])
        starts = np.vstack([uniform, perturbed(context, leaders, len(uniform), *NEARBY_STEPS)])
        return maximize_acquisition(
            context, score, np.full(context.dimension, 0.5), 0.5, taken, starts
        )

    def _local_step(self, pending: Array, taken: Array) -> Point | None:
        """A step in a box around one incumbent, each in turn. None if no new point is found.

        It goes to the minimum of a quadratic that fits exactly; or else, where something binds,
        often to the models' constrained minimum; or else to the maximum of the acquisition.
        """
        context, domain, training = self._context, self._problem.domain, self._training
        incumbents = training.incumbents()
        incumbent = incumbents[(len(context.history) + len(pending)) % len(incumbents)]
        surrogate, radius = training.surrogate, self._basin_radius(incumbent, incumbents)
        local = None if self._is_inexact else training.neighbourhood(incumbent)
        if local and (
            len(incumbents) == 1 or (local[1] <= MAX_LOCAL_BOX * radius)[domain.levels == 0].all()
        ):
            surrogate, radius = local[0], np.where(radius > 0, local[1], 0)
        if not surrogate.model.outputs:
            return None
        acquisition = surrogate.acquisition(pending)
        if (minimizer := surrogate.quadratic_minimum()) is not None:
            point = first_new(domain, minimizer[None], taken, 1e-9)
            if point is not None and np.array_equal(point, minimizer):
                return point
        is_exact = surrogate is not training.surrogate
        if is_exact and surrogate.binds(incumbent, radius) and context.rng.random() < GREEDY_SHARE:
            minimizer = surrogate.constrained_minimum(acquisition, incumbent, radius)
            gap = max(1e-4 * radius.min(), min_gap(self._problem))
            if (point := first_new(domain, minimizer[None], taken, gap)) is not None:
                return point
        in_box = pending[(abs(pending - incumbent) <= radius).all(axis=1)]
        best_f = training.best_f(surrogate, incumbent, in_box)

        def score(points: Array) -> Array:
            logs = acquisition(surrogate.at(points), best_f, self._is_inexact)
            return logs - self._prices.discount(points)

        return maximize_acquisition(context, score, incumbent, radius, taken)

    @property
    def _is_inexact(self) -> bool:
        """Whether small differences are lost, in noise or on a judge."""
        return bool(self._problem.noisy or self._problem.comparisons)

    def _basin_radius(self, incumbent: Point, incumbents: Array) -> Array:
        """The half-widths of a box that reaches half way to the nearest other basin."""
        gaps = max_distances(incumbents, incumbent)
        most: Array | float = MAX_BASIN_RADIUS
        if self._problem.local:
            most = past_a_cell(self._problem.domain, self._reach(incumbent))
        radius = np.minimum(gaps[gaps > 0].min(initial=1) / 2, most)
        return np.where(self._problem.domain.unordered, len(incumbents) == 1, radius)
