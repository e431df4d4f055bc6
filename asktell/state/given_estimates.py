"""The best settings for one set of `given` values, when the results were measured under several.

Each tried setting is *moved* to those values, and judged there by the model, so that no result owes
its place to a good day. One that was measured under them stays as it is. While there is no model,
the results with the same given choices stand as they were measured, and the others do not count.
"""

import dataclasses

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.predictor import CONSTANTS, checkpoint
from asktell.problem.storing import OWN
from asktell.state.evaluation import Optimum
from asktell.state.given import GivenValues
from asktell.state.recommendation import (
    CAUTION_Z,
    CONFIDENT_Z,
    Estimates,
    PointValues,
    Posterior,
)
from asktell.state.records import COMPLETED, Records


class GivenEstimates(Estimates):
    def __init__(self, records: Records, conditions: GivenValues) -> None:
        super().__init__(records)
        self._conditions = conditions

    def ranking(self) -> tuple[Indices, Array]:
        """A setting that was only tried with another choice must be better with confidence."""
        ids, bounds = super().ranking()
        is_foreign = ~self._conditions.share_choices(self._records.all_x()[ids])
        return ids, bounds + (CONFIDENT_Z - CAUTION_Z) * is_foreign[:, None] * self.at(ids)[1]

    def comparable(self, ids: Indices) -> Indices:
        return ids if self._posterior() else ids[self._shares_choices(ids)]

    def meets_targets(self, best: Optimum) -> bool:
        is_for_now = self._posterior() or self._conditions.hold_at(best.x)
        return bool(is_for_now) and super().meets_targets(best)

    def optimum(self, id: int) -> Optimum:
        records, [is_moved] = self._records, self._are_moved(np.array([id]))
        if not is_moved:
            return super().optimum(id) if records.noisy else records.optimum(id)
        found = super().optimum(id)
        x = self._conditions.moved(found.x)
        values = {name: found.values[name] for name in self._goal.wanted}
        return dataclasses.replace(
            found, x=x, params=records.space.params(x), count=0, values=values
        )

    def _shares_choices(self, ids: Indices) -> Mask:
        return self._conditions.share_choices(self._records.all_x()[ids])

    def _are_moved(self, ids: Indices) -> Mask:
        is_here = self._conditions.hold_at(self._records.all_x()[ids])
        return ~is_here & (self._posterior() is not None)

    def _search_estimate(self) -> None:
        return None

    def _posterior(self) -> Posterior | None:
        """None unless it has every objective, and a moved point can be checked by the rules."""
        records, count = self._records, checkpoint(self._count)
        if self._goal.least_squares or records.settings.feasible == OWN:
            return None
        count = self._count if self._count <= CONSTANTS.max_points or records.drift else count
        if self._model is None or self._model.count != count:
            self._model = Posterior(records, count, self._conditions.moved)
        is_whole = all(map(self._model.predictor, range(len(self._goal.names))))
        return self._model if is_whole else None

    def _graded(self) -> tuple[Indices, Array]:
        """Without settings that were tried under the conditions too, or cannot be used there."""
        records, conditions = self._records, self._conditions
        xs, told = records.all_x(), records.told()
        if not conditions.share_choices(xs[records.column("status") == COMPLETED]).any():
            return told[:0], np.empty(0)  # Nothing is known of a choice that was never tried.
        ids, grades = super()._graded()
        if not (model := self._posterior()):
            ids, grades = ids[shared := self._shares_choices(ids)], grades[shared]
        known = {x.tobytes() for x in conditions.moved(xs[told[conditions.hold_at(xs[told])]])}
        is_kept = conditions.hold_at(xs[ids])
        for row in np.flatnonzero(~is_kept).tolist():
            x = conditions.moved(records.setting(int(ids[row])))
            is_whole = (np.isnan(x) == records.space.absent(x)).all()
            is_kept[row] = is_whole and x.tobytes() not in known and records.settings.allows(x)
            if model:  # To the model, the results at one setting are all alike.
                known.add(x.tobytes())
        return ids[is_kept], grades[is_kept]

    def _regraded(self, ids: Indices, grades: Array, model: Posterior) -> Array:
        """A moved point has no reading of its own to speak for it. An exact one needs no model."""
        is_moved = self._are_moved(ids)
        is_likely = ~is_moved | (model.holds(ids, 0) & model.works(ids))
        if self._records.noisy:
            return super()._regraded(ids, grades, model) * is_likely
        return np.asarray(grades * (~is_moved | (is_likely & model.holds(ids, CAUTION_Z))))

    def _values(self, ids: Indices) -> list[PointValues]:
        model, is_moved = self._posterior(), self._are_moved(ids)
        found = []
        for column, own in enumerate(super()._values(ids)):
            if not self._records.noisy:
                readings = self._records.readings(self._goal.names[column], ids)
                own = PointValues(readings, np.zeros(len(ids)), np.zeros(len(ids), dtype=bool))
            if model:
                values, errors = np.where(is_moved, model.at(column, ids)[:2], own[:2])
                own = PointValues(values, errors, own.is_modelled | is_moved)
            found.append(own)
        return found
