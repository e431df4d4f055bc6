"""What the constraints of a SciPy call make of a point. Inequalities must hold exactly."""

from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.interop.scipy_equalities import CATOL, Equalities
from asktell.interop.scipy_rules import rules_of, stacked
from asktell.problem.space import Space


class Constraints:
    """`catol` is how far an equality may be missed. None leaves that to `Equalities`."""

    def __init__(self, given: Any, space: Space, x0: Array, catol: float | None) -> None:
        self._rules, self._catol = rules_of(given, len(space)), catol
        self._kept = [rule for rule in self._rules if rule.keep_feasible.any()]
        equalities = [rule for rule in self._rules if (rule.low == rule.high).any()]
        self._equalities = Equalities(equalities, self._kept, space, x0) if equalities else None
        self.restricts = bool(self._kept)

    def measure(self, x: Array) -> tuple[list[float], float]:
        """An excess for each finite bound, at most 0 where it is met; and the largest violation."""
        excesses, worst = [], 0.0
        tolerances = iter(self._equalities.tolerances(x, self._catol) if self._equalities else ())
        for rule in self._rules:
            values, low, high, _ = rule.at(x)
            is_met = low == high
            for at in np.flatnonzero(is_met):
                is_met[at] = abs(values[at] - low[at]) <= next(tolerances)
            for sign, bound in ((-1, low), (1, high)):
                finite = np.isfinite(bound)
                # An infinite value on the right side meets its bound, and NaN meets none.
                beyond = np.nan_to_num(sign * (values[finite] - bound[finite]), nan=np.inf)
                worst = max(worst, float(beyond.max(initial=0)))
                # All points on an equality read alike, or the search would model their rounding.
                excesses += np.where(is_met[finite], -CATOL, beyond).clip(min=-1e100).tolist()
        return excesses, worst

    def allow(self, x: Array) -> bool:
        """Whether the point meets every inequality that is marked `keep_feasible`."""
        values, low, high, is_kept = stacked(self._kept, x)
        return bool(((low <= values) & (values <= high) | (is_kept == 0)).all())

    def projected(self, x: Array, low: Array, high: Array) -> Array:
        return self._equalities.projected(x, low, high) if self._equalities else x
