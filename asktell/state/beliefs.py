"""The models of the records' outputs, which `best` and `predict` share, and so agree."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models import ageing, priors
from asktell.models.dataset import Dataset
from asktell.models.predictor import Predictor
from asktell.problem.constraints import Output
from asktell.problem.coordinates import Coordinates
from asktell.state.records import FAILED, Records

MIN_DISTINCT_POINTS = 5
MAX_VARIABLES = 200


class Beliefs:
    """It copies what it needs of the first `count` results, and fits a model when first asked.

    `xs` is (results, variables) and `readings` is (results, outputs), with NaN for what is missing.
    Under drift only the latest `ageing.WINDOW` results are taken.
    """

    def __init__(
        self, records: Records, outputs: Sequence[Output], count: int | None = None
    ) -> None:
        statuses, ids = records.column("status"), records.told()[:count]
        self.ids = ids = ids[-ageing.WINDOW :] if records.drift else ids
        self.xs, self.failed = records.all_x()[ids], statuses[ids] == FAILED
        self.readings = np.column_stack([records.readings(each, ids) for each in outputs])
        self.space = records.space.covering(self.xs[~self.failed])
        self._times = records.column("told_at")[ids]
        self._outcomes = _outcomes(records, ids) if records.drift else None
        self._objectives = len(records.goal.names)
        self._bounds = [*map(records.goal.output_bounds, outputs), (0.0, 1.0)]
        self._predictors: dict[int, Predictor | None] = {}
        hyperpriors = (priors.LIVE,) if records.drift else (priors.ROUGH, priors.SMOOTH)
        self._priors = [each.scaled(len(self.space)) for each in hyperpriors]

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.space, self.xs)

    @cached_property
    def assessment(self) -> ageing.Assessment | None:
        """Which results still count under drift. None without it."""
        if self._outcomes is None:
            return None
        return ageing.assess(replace(self._all, readings=self._outcomes), self._objectives)

    @cached_property
    def data(self) -> Dataset:
        """The results that count. Their readings are the outputs, and last 1 for a failure."""
        if self.assessment is None:
            return self._all
        data = self.assessment.data
        return replace(data, readings=self._all.readings[np.searchsorted(self.ids, data.ids)])

    def unseen_drift(self, column: int) -> float:
        """The standard deviation that the pause since the last result adds to the output."""
        if self._outcomes is None:
            return 0.0
        return ageing.unseen_drift(self._times, self.readings[:, column], time.time())

    def predictor(self, column: int) -> Predictor | None:
        """The model of one output. None unless that varies over enough distinct points."""
        if column not in self._predictors:
            self._predictors[column] = self._fitted(column)
        return self._predictors[column]

    @cached_property
    def _all(self) -> Dataset:
        readings = np.column_stack([self.readings, self.failed])
        data = Dataset.of(self.coordinates.encoding, self.coordinates.at(self.xs), readings)
        return replace(data, ids=self.ids, times=self._times)

    def _fitted(self, column: int) -> Predictor | None:
        if len(self.space) > MAX_VARIABLES or len(self.ids) < MIN_DISTINCT_POINTS:
            return None
        data = replace(self.data, readings=self.data.readings[:, [column]])
        data = data.take(np.isfinite(data.readings[:, 0]))
        if len({point.tobytes() for point in data.points}) < MIN_DISTINCT_POINTS:
            return None
        if not np.ptp(data.readings / 2):
            return None
        return Predictor(data, self._priors, self._outcomes is None, self._bounds[column])


def _outcomes(records: Records, ids: Indices) -> Array:
    """The costs and the excesses, as the search has them."""
    table = np.hstack([records.cost_table(ids), records.excess_table(ids)])
    table[records.column("status")[ids] == FAILED] = math.inf
    return table
