"""The model of one output of the records, which `best` and `predict` share, and so agree."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from asktell.models import ageing
from asktell.models.dataset import Dataset
from asktell.models.predictor import Predictor
from asktell.problem.coordinates import Coordinates
from asktell.state.records import COMPLETED, FAILED, Records


class Beliefs:
    """It copies what it needs of the records at once, and fits its model when first asked.

    `ids`, `xs` and `readings` are those of the results that measured the output.
    """

    def __init__(self, records: Records, output: str) -> None:
        statuses = records.column("status")
        ids = np.flatnonzero((statuses == COMPLETED) | (statuses == FAILED))
        self._ids = ids = ids[-ageing.WINDOW :] if records.drift else ids
        self._xs, self._readings = records.all_x()[ids], records.readings(output, ids)
        self._drift, self._failed = records.drift, statuses[ids] == FAILED
        self._times = records.column("told_at")[ids]
        if records.drift:
            excesses = [records.goal.excesses(records.reading(id).measured) for id in ids.tolist()]
            table = np.full((len(ids), max(map(len, excesses), default=0)), math.inf)
            for row, each in zip(table, excesses, strict=True):
                row[: len(each)] = each
            self._outcomes = np.hstack([records.cost_table(ids), table])
            self._outcomes[self._failed] = math.inf
        known = np.isfinite(self._readings)
        self.ids, self.xs, self.readings = ids[known], self._xs[known], self._readings[known]
        self.space = records.space.covering(self.xs)

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.space, self.xs)

    @cached_property
    def data(self) -> Dataset:
        """Of all results. Its readings are the output, and 1 where the evaluation failed."""
        readings = np.column_stack([self._readings, self._failed])
        data = Dataset.of(self.coordinates.cube, self.coordinates.at(self._xs), readings)
        data = replace(data, ids=self._ids, times=self._times)
        if not self._drift:
            return data
        data = ageing.aged(replace(data, readings=self._outcomes))
        return replace(data, readings=readings[np.searchsorted(self._ids, data.ids)])

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.data.take(np.isfinite(self.data.readings[:, 0])))
