"""What is believed of the evaluated points when readings scatter or drift, and the point to use.

A point's value and error are those of the model that `predict` uses, so no repeat is needed. A
point's own readings stand for it while there is no model, and in a long run whose search has named
an estimate: that is far finer than a model of the whole space.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.hypervolume import ranks
from asktell.models.latent_predictor import AnyPredictor, LatentPredictor
from asktell.models.predictor import CONSTANTS, Z90, checkpoint, own_share
from asktell.state.beliefs import Beliefs
from asktell.state.designs import Designs
from asktell.state.evaluation import Optimum
from asktell.state.reading import Qualifier
from asktell.state.records import Records
from asktell.state.replicates import Replicates

# The model's standard errors that are added to a point's cost and constraints. Its means already
# allow for selection bias, which plain means do not.
CAUTION_Z = 1.0
# A target is reached by a value that is `CONFIDENT_Z` standard errors beyond it. That must rest on
# `MIN_REPEATS` readings at the point, or on a model of `MIN_MODELLED` results.
CONFIDENT_Z = 2.0
MIN_REPEATS, MIN_MODELLED = 4, 10
# A point with many readings keeps their mean, unless the model cuts its error below this share.
MAX_ERROR_RATIO = 0.7
# The number of latest results that may be recommended under drift, and that check a model.
RECENT_RESULTS = 50
# Bounds on the time: the points with the best readings that the model predicts, and the constraints
# that have a model, which are those broken most often.
MAX_PREDICTED = 2000
MAX_CONSTRAINTS = 12


class PointValues(NamedTuple):
    """One objective at n points, each (n,). An error of 0 may be one that is not known."""

    values: Array
    errors: Array
    is_modelled: Mask


class Estimates:
    """It takes results one by one. Make a new one after a withdrawal or a change of range."""

    def __init__(self, records: Records) -> None:
        self._records, self._goal = records, records.goal
        # Under drift nothing is pooled, since a mean would keep stale readings.
        pooled = self._goal.objectives if records.noisy and not records.drift else ()
        self._replicates = [Replicates(records, each) for each in pooled]
        self._count = len(records.told())
        self._model: Posterior | None = None

    def take(self, id: int) -> None:
        """A result has just entered the records."""
        self._count += 1
        for each in self._replicates:
            each.unread.append(id)

    @property
    def scatter(self) -> float | None:
        return self._replicates[0].scatter if self._replicates else None

    def recommendation(self) -> Optimum | None:
        """For one objective: the search's estimate, or the point with the least upper bound."""
        if (named := self._search_estimate()) is not None:
            return self.optimum(self._replicates[0].defended(named))
        ids, bounds = self.ranking()
        if not len(ids):
            return None
        tied = ids[bounds[:, 0] == bounds.min()]
        if self._records.drift:
            return self.optimum(int(tied.max()))
        xs = np.array([self._records.x(id) for id in tied.tolist()])
        return self.optimum(int(tied[self._goal.best_of(self.at(tied)[0][:, 0], xs)]))

    @np.errstate(over="ignore")
    def ranking(self) -> tuple[Indices, Array]:
        """An id for each point that may be recommended, and upper bounds (n, m) on its costs.

        A bound is the estimate plus `CAUTION_Z` standard errors of a model, or plus
        `Replicates.selection_z` of a plain mean.
        """
        ids, z = self._eligible(), self._replicates[0].selection_z if self._replicates else 0.0
        bounds = [
            each.cost(values) + np.where(is_modelled, CAUTION_Z, z) * errors
            for each, (values, errors, is_modelled) in zip(
                self._goal.objectives, self._values(ids), strict=True
            )
        ]
        return ids, np.array(bounds).T

    def contenders(self) -> Iterator[tuple[int, float]]:
        """Ids with an upper bound on their one cost: any that the search named, and then all."""
        if self._search_estimate() is not None:
            named = self._replicates[0].nominees(2 * self._records.optima_wanted)
            yield from zip(named, np.add(*self.at(np.array(named, np.intp)))[:, 0], strict=True)
        ids, bounds = self.ranking()
        for row in np.argsort(bounds[:, 0], kind="stable"):
            yield int(ids[row]), float(bounds[row, 0])

    def at(self, ids: Indices) -> tuple[Array, Array]:
        """The costs (n, m) at these results' points, and their standard errors: 0 if unknown."""
        values, errors, _ = np.array(self._values(ids)).transpose(1, 2, 0)
        return self._goal.costs(values), errors

    @np.errstate(all="ignore")
    def between(self, xs: Array) -> tuple[Array, Array] | None:
        """The first cost and its standard error at the rows of `xs`, if there is a model."""
        model = self._posterior()
        if model is None or (predictor := model.predictor(0)) is None:
            return None
        mean, std, _, _ = predictor.predict(model.beliefs.coordinates.at(xs))
        return self._goal.cost(mean), std

    def comparable(self, ids: Indices) -> Indices:
        """Those of these results for which `at` tells what their settings would give now."""
        return ids

    def meets_targets(self, best: Optimum) -> bool:
        """Whether each target is met beyond the error, on enough evidence."""
        ids = np.array([best.id])
        costs, errors = self.at(ids)
        is_confirmed = [
            self._count >= MIN_MODELLED if each.is_modelled[0] else best.count >= MIN_REPEATS
            for each in self._values(ids)
        ]
        targets = self._goal.target_costs
        is_met = (costs[0] + CONFIDENT_Z * errors[0] <= targets) & is_confirmed
        return bool((is_met | (targets == math.inf)).all())

    def optimum(self, id: int) -> Optimum:
        """The estimate at this result's point."""
        own = (self._replicates[0] if self._replicates else self._records).optimum(id)
        if (model := self._posterior()) is None:
            return own
        ids, goal = np.array([id]), self._goal
        estimated = self._values(ids)
        told = own.constraints
        measured = list(told.values() if isinstance(told, dict) else told)
        for place, (mean, _) in model.constraints(ids).items():
            key = self._records.constraint_keys[place]
            if self._records.qualifiers.get(own.id, {}).get(key, Qualifier()).kind is None:
                measured[place] = mean.item()  # A limit or a pass stays as it was read.
        values = own.values | dict(zip(goal.constraints, measured, strict=False))
        values |= {name: at.values.item() for name, at in zip(goal.names, estimated, strict=True)}
        error = math.hypot(estimated[0].errors.item(), model.beliefs.unseen_drift(0))
        return dataclasses.replace(
            own,
            value=estimated[0].values.item(),
            values=values,
            stderr=error if estimated[0].is_modelled[0] and error else own.stderr,
            constraints=goal.as_told(tuple(measured)),
            qualified={n: each for n, each in own.qualified.items() if values[n] == own.values[n]},
        )

    def _search_estimate(self) -> int | None:
        """The search's estimate, unless a model of the objective takes its place."""
        model = self._posterior()
        if not self._replicates or (model and model.predictor(0)):
            return None
        return self._replicates[0].estimate()

    def _posterior(self) -> "Posterior | None":
        """In a long run it is fitted only at checkpoints, so that reading it stays cheap."""
        count = self._count
        if count > CONSTANTS.max_points and self._replicates:
            count = checkpoint(count) if self._replicates[0].estimate() is None else 0
        if not count:
            return None
        if isinstance(designs := self._records, Designs) and designs.settings.scenarios:
            self._model = self._model or ScenarioPosterior(designs)
        elif self._model is None or self._model.count != count:
            self._model = Posterior(self._records, count)
        return self._model

    def _eligible(self) -> Indices:
        """The ids of the usable points with the highest grade.

        A point that mostly works ranks first. Among those, one ranks higher if its predicted
        constraints hold, and higher again if they hold by `CAUTION_Z` standard errors.
        """
        ids, grades = self._graded()
        if model := self._posterior():
            grades = self._regraded(ids, grades, model)
        eligible: Indices = ids[grades == grades.max(initial=1)]
        return eligible

    def _graded(self) -> tuple[Indices, Array]:
        """An id for each usable point that is worth a look, and its grade by its own readings."""
        records, model = self._records, self._posterior()
        if self._replicates:
            ids, grades = self._replicates[0].usable()
        elif records.drift:
            assessment = model.beliefs.assessment if model else None
            latest = assessment.current.tolist() if assessment else []
            usable = [*filter(records.is_usable, latest)] or records.usable()
            ids = np.array(usable[-RECENT_RESULTS:], dtype=np.intp)
            grades = np.ones(len(ids))
        else:
            grades = np.ones(len(ids := records.usable()))
        if model and len(ids) > MAX_PREDICTED:
            means = [each.at(ids)[0] for each in self._replicates]
            costs = self._goal.costs(np.array(means).T) if means else records.cost_table(ids)
            rows = np.lexsort((ranks(costs, grades > 0), -grades))[:MAX_PREDICTED]
            ids, grades = ids[rows], grades[rows]
        return ids, grades

    def _regraded(self, ids: Indices, grades: Array, model: "Posterior") -> Array:
        # Under drift, a point's own reading is too stale to give it the benefit of doubt.
        is_plausible = model.holds(ids, 0 if self._records.drift else -CONFIDENT_Z)
        return (3 * grades + model.holds(ids, 0) + model.holds(ids, CAUTION_Z)) * is_plausible

    @np.errstate(all="ignore")
    def _values(self, ids: Indices) -> list[PointValues]:
        """For each objective, the model's estimates at these results, or else their own means."""
        model, found = self._posterior(), []
        for column, name in enumerate(self._goal.names):
            mean, std, spread = model.at(column, ids) if model else np.full((3, len(ids)), math.nan)
            is_modelled = np.isfinite(mean + std)
            if not self._replicates:
                values, errors = self._records.readings(name, ids), np.zeros(len(ids))
            else:
                own = self._replicates[column]
                values, errors, counts, last = own.at(ids)
                is_enough = (
                    is_modelled & (own_share(counts) == 1) & (MAX_ERROR_RATIO * errors < std)
                )
                # A mean of limits is no estimate, nor is a run of passes a certainty.
                is_enough &= not self._records.has_kind([name], "below", "above", "pass_fail")
                mean, std = np.where(is_enough, [values, errors], [mean, std])
                # Readings after the checkpoint win if they are more precise, or contradict it.
                if model and is_modelled.any():
                    errors = np.where((counts == 1) & (errors == 0), spread, errors)
                    is_discrepant = abs(values - mean) > (1 + own.selection_z) * np.hypot(
                        errors, std
                    )
                    is_modelled &= (last <= model.beliefs.ids[-1]) | ~(
                        is_discrepant | (errors < std)
                    )
            table = np.where(is_modelled, [mean, std], [values, errors])
            found.append(PointValues(table[0], table[1], is_modelled))
        return found


class Posterior:
    """The objectives and constraints at evaluated points, by models of the first results.

    `moved` gives the settings at which to predict, in place of those that were used.
    """

    def __init__(
        self, records: Records, count: int, moved: Callable[[Array], Array] = np.asarray
    ) -> None:
        self._records, self.count, goal = records, count, records.goal
        self._moved = moved
        self._objectives = len(goal.names)
        self.beliefs = Beliefs(records, [*goal.names, *records.constraint_keys], count)
        self._bounds = np.array(goal.bounds(records.constraint_count), dtype=float).reshape(-1, 2)
        readings = self.beliefs.readings[:, self._objectives :]
        is_broken = (readings < self._bounds[:, 0]) | (readings > self._bounds[:, 1])
        met = np.where(is_broken, math.nan, readings)
        # A constraint that always reads the same when it is met is a flag, and has no noise.
        places = np.flatnonzero(np.fmin.reduce(met) < np.fmax.reduce(met))
        order = np.argsort(-is_broken.sum(axis=0)[places], kind="stable")
        self._places: list[int] = places[order][:MAX_CONSTRAINTS].tolist()
        # By column, what each flag that was ever broken reads when met. The last marks failures.
        flags = np.setdiff1d(np.flatnonzero(is_broken.any(axis=0)), places)[:MAX_CONSTRAINTS]
        passing = np.fmin.reduce(met)
        if not records.space.given:  # A model must not overrule an exact reading at its own point.
            keys = records.constraint_keys
            self._places = [at for at in self._places if not records.is_read_exactly(keys[at])]
        self._flags = {self._objectives + at: passing[at] for at in flags if passing[at] < math.inf}
        self._flags[-1] = 0.0
        self._known: dict[int, dict[int, Array]] = {}
        self._predictors: dict[int, AnyPredictor | None] = {}

    @np.errstate(all="ignore")
    def predictor(self, column: int) -> AnyPredictor | None:
        """None also if a few outliers make its errors exceed the spread of the other readings."""
        if column not in self._predictors:
            found = self.beliefs.predictor(column)
            if found and not isinstance(found, LatentPredictor):
                tried = found.data.take(slice(-RECENT_RESULTS, None))
                spread = np.ptp(np.quantile(tried.readings / 2, (0.15, 0.85)))
                found = found if np.median(found.predict(tried.points).std) < 2 * spread else None
            self._predictors[column] = found
        return self._predictors[column]

    @np.errstate(all="ignore")
    def at(self, column: int, ids: Indices) -> Array:
        """Shape (3, len(ids)): the mean, its error and a reading's deviation; NaN with no model."""
        if (predictor := self.predictor(column)) is None:
            return np.full((3, len(ids)), math.nan)
        known = self._known.setdefault(column, {})
        if new := [id for id in ids.tolist() if id not in known]:
            mean, std, low, high = predictor.predict(self._points(new))
            known.update(zip(new, np.c_[mean, std, (high - low) / (2 * Z90)], strict=True))
        return np.reshape([known[id] for id in ids.tolist()], (-1, 3)).T

    def constraints(self, ids: Indices) -> dict[int, tuple[Array, Array]]:
        """By place, the means and errors of those that have a model."""
        tables = {place: self.at(self._objectives + place, ids) for place in self._places}
        return {at: (rows[0], rows[1]) for at, rows in tables.items() if np.isfinite(rows).all()}

    def holds(self, ids: Indices, margin: float) -> Mask:
        """Whether each point meets the modelled constraints by `margin` standard errors."""
        is_met = np.ones(len(ids), dtype=bool)
        for place, (mean, std) in self.constraints(ids).items():
            low, high = self._bounds[place]
            is_met &= ~((mean - margin * std < low) | (mean + margin * std > high))
        return is_met

    @np.errstate(all="ignore")
    def works(self, ids: Indices) -> Mask:
        """Whether each point is expected not to fail, nor to break a constraint that is a flag."""
        is_likely = np.ones(len(ids), dtype=bool)
        for column, passing in self._flags.items():
            if len(ids) and (predictor := self.beliefs.predictor(column)):
                gaps = abs(predictor.data.readings - passing)
                means = predictor.means(self._points(ids.tolist()))
                is_likely &= abs(means - passing) < gaps[gaps > 0].min(initial=math.inf) / 2
        return is_likely

    def _points(self, ids: list[int]) -> Array:
        xs = np.array([self._records.x(id) for id in ids])
        return self.beliefs.coordinates.at(self._moved(xs))


class ScenarioPosterior(Posterior):
    """The same for designs. Few are run in all scenarios, and those for their lucky readings, so
    the models learn from the evaluations of all designs."""

    def __init__(self, designs: Designs) -> None:
        super().__init__(designs.source, len(designs.source.told()))
        self._designs = designs

    @np.errstate(all="ignore")
    def at(self, column: int, ids: Indices) -> Array:
        designs, count = self._designs, len(self._designs.parts)
        members = np.array([designs.members[id] for id in ids.tolist()], dtype=np.intp)
        table = super().at(column, members.ravel()).reshape(3, len(ids), count)
        if column >= self._objectives:
            low, high = self._bounds[column - self._objectives]
            costs = np.fmax(low - table[0], table[0] - high)
        elif designs.settings.judge_by == "mean":
            return np.asarray(table.mean(axis=2))
        else:
            costs = designs.goal.objectives[column].cost(table[0])
        return table[:, np.arange(len(ids)), costs.argmax(axis=1)]
