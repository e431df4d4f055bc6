"""The models of the records' outputs, which `best` and `predict` share, and so agree."""

import math
import sys
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models import ageing, priors
from asktell.models.dataset import PASS_FAIL, Dataset, plain_qualifiers
from asktell.models.latent_predictor import AnyPredictor, LatentPredictor
from asktell.models.predictor import Predictor
from asktell.problem.constraints import Output
from asktell.problem.coordinates import Coordinates
from asktell.state import preferences
from asktell.state.records import COMPLETED, FAILED, PARTIAL, STOPPED, Records

MIN_DISTINCT_POINTS = 5
MAX_VARIABLES = 200
# Earlier reports are taken at up to this many steps, of up to this many evaluations.
MAX_RUNGS, MAX_CURVES = 4, 100


class Beliefs:
    """It copies what it needs of the first `count` results, and fits a model when first asked.

    `xs` is (results, variables) and `readings` is (results, outputs), with NaN for what is missing.
    Under drift only the latest `ageing.WINDOW` results are taken.

    `with_stopped` adds rows for evaluations on their way, so an id may have several. `steps` has
    each row's step, or 0 for a finished evaluation, and `is_last` marks an evaluation's last row.
    """

    def __init__(
        self,
        records: Records,
        outputs: Sequence[Output],
        count: int | None = None,
        *,
        with_stopped: bool = False,
    ) -> None:
        statuses, ids = records.column("status"), records.told()[:count]
        if records.drift:  # Which results still count is judged from those that are whole.
            ids = ids[statuses[ids] != PARTIAL][-ageing.WINDOW :]
        self.readings = np.column_stack([records.readings(each, ids) for each in outputs])
        self.steps, self._last_step = np.zeros(len(ids)), records.settings.steps or 1
        if with_stopped and (statuses == STOPPED).any():
            rows = np.column_stack([ids, self.steps, self.readings])
            rows = np.vstack([_unfinished(records, outputs), rows])
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
            ids, self.steps, self.readings = rows[:, 0].astype(np.intp), rows[:, 1], rows[:, 2:]
        self.ids, self.is_last = ids, np.diff(ids, append=-1) != 0
        self.xs, self.failed = records.all_x()[ids], statuses[ids] == FAILED
        self.space = records.space.covering(self.xs[~self.failed])
        self._times = records.column("told_at")[ids]
        self._outcomes = _outcomes(records, ids) if records.drift else None
        self._objectives = len(records.goal.names)
        self._bounds = [*map(records.possible, outputs), (0.0, 1.0)]
        self._qualifiers = _qualifiers(records, outputs, np.where(self.is_last, ids, -1))
        self._predictors: dict[int, AnyPredictor | None] = {}
        # A judged objective has one model, of the rankings.
        self._judged = None
        if records.goal.judged and records.goal.objective in outputs:
            self._judged = preferences.model(records)
            self._predictors[outputs.index(records.goal.objective)] = (
                self._judged and self._judged[1]
            )
        hyperpriors = (priors.LIVE,) if records.drift else (priors.ROUGH, priors.SMOOTH)
        self._priors = [each.scaled(len(self.space)) for each in hyperpriors]

    @cached_property
    def coordinates(self) -> Coordinates:
        return self._judged[0] if self._judged else Coordinates(self.space, self.xs)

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

    def predictor(self, column: int) -> AnyPredictor | None:
        """The model of one output. None unless that varies over enough distinct points."""
        if column not in self._predictors:
            self._predictors[column] = self._fitted(column)
        return self._predictors[column]

    @cached_property
    def _all(self) -> Dataset:
        readings = np.column_stack([self.readings, self.failed])
        data = Dataset.of(self.coordinates.encoding, self.coordinates.at(self.xs), readings)
        if self.steps.any():  # A curve changes about as much from step 1 to 3 as from 9 to 27.
            shares = np.where(self.steps > 0, self.steps / self._last_step, 1.0)
            data = data.with_context(np.log(shares), math.log(self._last_step))
        return replace(data, ids=self.ids, times=self._times)

    def _fitted(self, column: int) -> AnyPredictor | None:
        is_chance = self._qualifiers is not None and PASS_FAIL in self._qualifiers[:, column, 1]
        least = 1 if is_chance else MIN_DISTINCT_POINTS
        if len(self.space) > MAX_VARIABLES or len(self.ids) < least:
            return None
        data = self.data
        if self._qualifiers is not None:
            rows = np.searchsorted(self.ids, data.ids) if self.assessment else slice(None)
            data = replace(data, qualifiers=self._qualifiers[rows])
        data = data.measured(column)
        if is_chance and len(data):
            return LatentPredictor(data, priors.PASS_FAIL.scaled(len(self.space)))
        if len({point.tobytes() for point in data.points}) < MIN_DISTINCT_POINTS:
            return None
        if not np.ptp(data.readings / 2):
            return None
        return Predictor(data, self._priors, self._outcomes is None, self._bounds[column])


def _qualifiers(records: Records, outputs: Sequence[Output], ids: Indices) -> Array | None:
    """As in `Dataset`, with a last column for the failures."""
    if not records.has_kind(outputs, None, "below", "above", "pass_fail"):
        return None
    table = plain_qualifiers(len(ids), len(outputs) + 1)
    for row, id in enumerate(ids.tolist()):
        for column, output in enumerate(outputs if id in records.qualifiers else ()):
            if (qualifier := records.qualifiers[id].get(output)) is not None:
                table[row, column] = qualifier.numbers()
    return table


def _unfinished(records: Records, outputs: Sequence[Output]) -> Array:
    """Rows of an id, a step and the outputs there, with each stopped evaluation's own row last.

    The others are what those that went on had reported at the same steps. Only the better ones go
    on, so without them a model could not tell the gain of more steps from that of better settings.
    """
    statuses, objective = records.column("status"), records.goal.objective
    stopped = {id: records.reading(id) for id in np.flatnonzero(statuses == STOPPED).tolist()}
    ends = {id: each.step or 1 for id, each in stopped.items()}
    rows = [[id, ends[id], *map(each.values.get, outputs)] for id, each in stopped.items()]
    rungs = sorted(step for step, _ in Counter(ends.values()).most_common(MAX_RUNGS))
    ends |= dict.fromkeys(np.flatnonzero(statuses == COMPLETED).tolist(), sys.maxsize)
    furthest = sorted(ends, key=ends.__getitem__, reverse=True)[:MAX_CURVES]
    earlier = [
        [id, step, *(value if each == objective else None for each in outputs)]
        for id in (furthest if objective in outputs else ())
        for step in rungs
        if step < ends[id] and (value := records.curves.value_at(id, step)) is not None
    ]
    return np.array(earlier + rows, dtype=float)


def _outcomes(records: Records, ids: Indices) -> Array:
    """The costs and the excesses, as the search has them."""
    table = np.hstack([records.cost_table(ids), records.excess_table(ids)])
    table[records.column("status")[ids] == FAILED] = math.inf
    return table
