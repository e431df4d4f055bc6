"""What the readings say of the present when the objective drifts.

A model of the latest results, with their order as one more variable, predicts their points for
now. It stands in for `Estimates`, which pools repeats and so would keep stale readings.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models import priors
from asktell.models.ageing import WINDOW
from asktell.models.surrogate import Model, Output
from asktell.state.beliefs import Beliefs
from asktell.state.evaluation import Optimum
from asktell.state.recommendation import SURE, Estimates
from asktell.state.records import COMPLETED, Records

# How many of the latest results that are usable may be recommended.
CONSIDERED = 50
# With fewer results, the readings stand for themselves and have no standard error.
LEAST_MODELLED = 6
# Standard errors that are held against a point.
CAUTION = 0.5


class Present:
    """One objective by result. Make a new one after a result is withdrawn, or a range changed."""

    def __init__(self, records: Records, objective: int = 0) -> None:
        self._records, self._objective = records, records.goal.objectives[objective]
        self._considered: Indices | None = None
        self._model: tuple[Beliefs, Output] | None = None
        # Results that have come in since the last fit.
        self.unread: list[int] = []

    @property
    def scatter(self) -> float | None:
        self._read()
        if self._model is None:
            return None
        warp, process = self._model[1]
        return float(warp.moments(np.zeros(1), np.sqrt([process.noise]))[1][0])

    def recommendation(self) -> Optimum | None:
        return next((self.optimum(id) for id, _ in self.contenders()), None)

    def is_surely_below(self, id: int, cost: float) -> bool:
        [mean], [error] = self.at(np.array([id]))
        return self._model is not None and bool(mean + SURE * error <= cost)

    def at(self, ids: Indices) -> tuple[Array, Array]:
        """The cost now at each result's point, and its standard error: 0 if none is known."""
        values, errors = self._predicted(ids)
        return self._objective.cost(values), errors

    def optimum(self, id: int) -> Optimum:
        [value], [error] = (each.tolist() for each in self._predicted(np.array([id])))
        measured = self._records.optimum(id)
        values = measured.values | {self._objective.name: value}
        return dataclasses.replace(measured, value=value, values=values, stderr=error or None)

    def ranking(self) -> tuple[Indices, Array]:
        ids = self._read()
        means, errors = self.at(ids)
        return ids, means + CAUTION * errors

    def contenders(self) -> Iterator[tuple[int, float]]:
        """Best first, and the latest of equals."""
        ids, bounds = self.ranking()
        return ((int(ids[at]), float(bounds[at])) for at in np.lexsort((-ids, bounds)))

    @np.errstate(all="ignore")
    def _predicted(self, ids: Indices) -> tuple[Array, Array]:
        self._read()
        if self._model and len(ids):
            beliefs, (warp, process) = self._model
            values, errors = warp.moments(
                *process.predict(beliefs.data.at(beliefs.coordinates.at(self._xs(ids))))
            )
            if np.abs([values, errors]).max() < math.inf:
                return values, errors
        return self._records.readings(self._objective.name, ids), np.zeros(len(ids))

    def _read(self) -> Indices:
        """Bring the model up to date. Returns the ids that may be recommended."""
        if self._considered is None or self.unread:
            records, self.unread = self._records, []
            ids = np.flatnonzero(records.column("status") == COMPLETED)[-WINDOW:]
            usable = [id for id in ids.tolist() if records.is_usable(id)] or records.usable()
            self._considered = np.array(usable[-CONSIDERED:], dtype=np.intp)
            self._model = self._fitted(ids) if len(ids) >= LEAST_MODELLED else None
        return self._considered

    @np.errstate(all="ignore")
    def _fitted(self, ids: Indices) -> tuple[Beliefs, Output] | None:
        beliefs = Beliefs(self._records, self._objective.name)
        readings, prior = beliefs.readings, priors.LIVE.scaled(len(beliefs.space))
        origin = float(readings[self._objective.cost(readings).argmin()])
        model = Model(beliefs.data, prior, {0: origin}, {})
        return (beliefs, model.outputs[0]) if model.outputs else None

    def _xs(self, ids: Indices) -> Array:
        return np.array([self._records.x(id) for id in ids.tolist()])


def estimates_of(records: Records, objective: int = 0) -> Estimates | Present:
    return (Present if records.drift else Estimates)(records, objective)
