"""Weighted sums of settings that stay the same, and how the other parts make up for one that moves.

They move in proportion to what they have above their lower bounds, as along the direction that Cox
(1971) and Piepel (1982) use for the effect of a mixture's component.
"""

from collections.abc import Sequence

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problem import limits
from asktell.problem.limits import Limit
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Range

# Results keep a sum if it varies by at most `MAX_TIE_SPAN`, with each variable's span and the norm
# of the weights scaled to 1. It takes `MIN_SPARE_RESULTS` more results than variables to tell.
MAX_TIE_SPAN, MIN_SPARE_RESULTS = 0.05, 4
MIN_TIE_WEIGHT = 0.05
# Each round holds the parts that have reached a bound, and moves the rest.
ROUNDS = 4
# A sum may be off by this share of its terms.
TOLERANCE = 1e-7


class Sums:
    """The equalities among the limits, and those that all results `xs` keep without being declared.

    Parts move between `low` and `high`. `tied` names the variables of the undeclared sums.
    """

    def __init__(
        self, space: Space, declared: Sequence[Limit], xs: Array, low: Array, high: Array
    ) -> None:
        self._space, self._low, self._high = space, low, high
        self.equalities = [each for each in declared if len(set(limits.sides(each))) == 1]
        rows = [[each.weights.get(name, 0.0) for name in space.names] for each in self.equalities]
        weights = np.reshape(rows, (-1, len(space)))
        ties = _ties(space, xs, weights)
        self.tied = [space.names[at] for at in np.flatnonzero(ties.any(axis=0)).tolist()]
        self._weights = np.vstack([weights, ties])
        totals = [limits.sides(each)[0] for each in self.equalities]
        self._totals = np.append(totals, (np.nan_to_num(xs) @ ties.T).mean(axis=0))

    def restored(self, xs: Array, held: Sequence[int] = ()) -> tuple[Array, Mask]:
        """The rows with every sum made up by the columns not `held`, and where that succeeded."""
        if not len(self._weights):
            return xs, np.ones(len(xs), dtype=bool)
        is_absent, weights = self._space.absent(xs), self._weights
        may_move = ~is_absent & weights.any(axis=0) & (self._low < self._high)
        may_move[:, list(held)] = False
        moved, is_free = np.where(is_absent, 0, xs), may_move.copy()
        # Each variable in units of its span and each sum in those of its largest term.
        spans = np.where(self._low < self._high, self._high - self._low, 1)
        units = np.abs(weights * spans).max(axis=1)
        scaled = weights * spans / units[:, None]
        sizes = np.where(scaled.any(axis=0), np.abs(scaled).max(axis=0), 1)
        for at in range(2 * ROUNDS):
            rows = np.flatnonzero(~self._are_met(moved))
            # A part that is at its lower bound moves only once the others cannot.
            above = ((moved[rows] - self._low) / spans).clip(float(at >= ROUNDS))
            steps = scaled * (np.where(is_free[rows], above, 0) / sizes)[:, None]
            gaps = (self._totals - moved[rows] @ weights.T) / units
            factors = np.linalg.pinv(steps @ scaled.T, 1e-13, hermitian=True) @ gaps[..., None]
            wanted = moved[rows] + (factors * steps).sum(axis=1).clip(-2, 2) * spans
            moved[rows] = np.where(is_free[rows], wanted.clip(self._low, self._high), moved[rows])
            is_free[rows] &= moved[rows] == wanted
        rounded = self._rounded(moved, may_move)
        moved = np.where(self._are_met(rounded)[:, None], rounded, moved)
        return np.where(is_absent, xs, moved), self._are_met(moved)

    def _are_met(self, xs: Array) -> Mask:
        slack = TOLERANCE * np.abs(xs) @ np.abs(self._weights).T
        is_met: Mask = (np.abs(xs @ self._weights.T - self._totals) <= slack).all(axis=1)
        return is_met

    def _rounded(self, xs: Array, may_move: Mask) -> Array:
        """On the variables' steps, with what each loses carried to the next. The finest is last."""
        xs, variables = xs.copy(), list(self._space.variables.values())
        steps = np.array([(each.step or 0) if isinstance(each, Range) else 0 for each in variables])
        for weights in self._weights:
            carried, parts = np.zeros(len(xs)), np.flatnonzero(weights)
            for at in parts[np.argsort(-np.abs(weights * steps)[parts], kind="stable")]:
                wanted = (xs[:, at] + carried / weights[at]).clip(self._low[at], self._high[at])
                if steps[at]:
                    wanted = variables[at].rounded(wanted - steps[at] / 2, up=True)
                wanted = np.where(may_move[:, at], wanted.clip(max=self._high[at]), xs[:, at])
                carried -= (wanted - xs[:, at]) * weights[at]
                xs[:, at] = wanted
        return xs


def _ties(space: Space, xs: Array, declared: Array) -> Array:
    """The weights (sums, n) of the further sums that are the same in all rows, by an SVD."""
    spans = np.ptp(xs, axis=0)
    is_number = [not isinstance(each, Choice) for each in space.variables.values()]
    columns = np.flatnonzero((spans > 0) & is_number & (space.low < space.high))
    scaled = np.unique((xs[:, columns] - xs[0, columns]) / spans[columns], axis=0)
    if len(columns) < 2 or len(scaled) < len(columns) + MIN_SPARE_RESULTS:
        return np.empty((0, len(space)))
    from scipy.linalg import null_space

    known = declared[:, columns] * spans[columns]
    basis = null_space(known) if known.any() else np.eye(len(columns))
    directions = np.linalg.svd((scaled - scaled.mean(axis=0)) @ basis, full_matrices=False)[2]
    found = directions @ basis.T
    found = found[np.ptp(scaled @ found.T, axis=0) <= MAX_TIE_SPAN]
    found *= np.linalg.norm(found, axis=0) >= MIN_TIE_WEIGHT
    weights = np.zeros((len(found), len(space)))
    weights[:, columns] = found / spans[columns]
    return weights
