"""Estimates the cost with which a pruned trial would have ended.

Its last report is not comparable with a final value, since all trials still gain after that step.
So the median gain of the trials that went further is added, as `search.racing.stopped` does.
"""

import math
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from asktell.arrays import Array

# The latest trials that went further, whose gains count.
MAX_PEERS = 30
# An estimate that is ahead of the best is put behind it, by this share of its lead.
BEHIND_SHARE = 0.1


class _Curve(NamedTuple):
    steps: Array
    costs: Array
    # The final cost: measured, or else estimated.
    end: float
    is_whole: bool


class FinalCosts:
    """For the first objective, since Optuna takes no reports with several."""

    def __init__(self, sign: int) -> None:
        self._sign = sign
        self._curves: list[_Curve] = []
        self._pruned: dict[int, _Curve] = {}
        # Whether the best completed trial is infeasible, and its cost.
        self._best: tuple[bool, float] | None = None
        # Whether estimates that were given may now be far off, or pass for the best.
        self.is_stale = False

    def take(self, trial: FrozenTrial, is_feasible: bool) -> float:
        """The cost of a finished trial. NaN if it failed, or was pruned with no finite report."""
        reports = sorted(trial.intermediate_values.items())
        table = np.array([each for each in reports if math.isfinite(each[1])]).reshape(-1, 2)
        steps, costs = table[:, 0], self._sign * table[:, 1]
        if trial.state == TrialState.PRUNED:
            if not reports or not math.isfinite(reports[-1][1]):
                return math.nan
            self._pruned[trial.number] = _Curve(steps, costs, math.nan, is_whole=False)
            return self._estimate(trial.number, self._gain_after(steps[-1]))
        cost = self._sign * trial.values[0] if trial.values else math.nan
        if math.isfinite(cost):
            was, standing = self._best, (not is_feasible, cost)
            self._best = min(was or standing, standing)
            is_first = was is None or was[0] != self._best[0]
            is_first_curve = len(steps) > 0 and not any(each.is_whole for each in self._curves)
            self.is_stale |= bool(self._pruned) and (is_first or is_first_curve)
            if len(steps):
                self._curves.append(_Curve(steps, costs, cost, is_whole=True))
        return cost

    def review(self) -> dict[int, float]:
        """Estimate all pruned trials anew, by their numbers. Those that went furthest go first."""
        self._curves, self.is_stale = [each for each in self._curves if each.is_whole], False
        last = {number: curve.steps[-1] for number, curve in self._pruned.items()}
        numbers, gain_after = sorted(last, key=lambda n: -last[n]), cache(self._gain_after)
        return {number: self._estimate(number, gain_after(last[number])) for number in numbers}

    def _gain_after(self, step: float) -> float:
        further = (e for e in reversed(self._curves) if e.is_whole or e.steps[-1] > step)
        peers = islice((each for each in further if each.steps[0] <= step), MAX_PEERS)
        gains = [each.end - np.interp(step, each.steps, each.costs) for each in peers]
        return float(np.median(gains)) if gains else 0.0

    def _estimate(self, number: int, gain: float) -> float:
        curve = self._pruned[number]
        end = float(curve.costs[-1]) + gain
        self._curves.append(curve._replace(end=end))
        if self._best is None or end > (best := self._best[1]):
            return end
        return max(best + BEHIND_SHARE * (best - end), math.nextafter(best, math.inf))
