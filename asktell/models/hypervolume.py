"""The geometry of a front. Costs are tables (n, m), with a column for each objective to minimize.

The hypervolume of a front is the volume that it dominates, up to a reference point (Zitzler and
Thiele, 1998). `Frame` takes the units and that point from the results, so no scale matters.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from asktell.arrays import Array, Indices, Mask

# These two were tuned on `fronts --tuning`.
MARGIN = 0.1  # From the front's worst costs to the reference point, in its spans.
MIN_TRADE_OFF = 1e-3  # A member that gains less for each unit it loses sets no span.
# Bounds on the time.
MAX_EXACT = 3  # Objectives up to which a volume is exact.
DIRECTIONS = 512  # The rays along which it is estimated with more objectives.
MAX_BOXES = 400
# Costs are clipped to this size, so that no difference of two overflows.
LARGEST = 1e300
# In a frame's units. The volume of a box with six such sides does not overflow.
MAX_SIDE = 1e30
# Comparing 4 million pairs takes less time than importing moocore.
MAX_PAIRS = 4_000_000


def nondominated(costs: Array, settled: int = 0, *, keep_equal: bool = False) -> Mask:
    """The rows that no other beats. Of equal rows it keeps the first, or with `keep_equal` all.

    The first `settled` rows are known not to beat each other.
    """
    costs = _finite(costs)
    new = costs[settled:]
    if len(costs) and (not keep_equal or len(new) * len(costs) > MAX_PAIRS):
        import moocore

        return np.asarray(moocore.is_nondominated(costs, keep_weakly=keep_equal), dtype=bool)
    no_worse = np.ones((len(new), len(costs)), dtype=bool)
    no_better = no_worse.copy()
    for mine, theirs in zip(new.T, costs.T, strict=True):
        no_worse &= mine[:, None] <= theirs
        no_better &= mine[:, None] >= theirs
    is_beaten = np.asarray((no_worse & ~no_better).any(axis=0))
    is_beaten[settled:] |= (no_better & ~no_worse).any(axis=1)
    return ~is_beaten


def ranks(costs: Array, is_feasible: Mask) -> Array:
    """Numbers that sort the rows: a single cost, or else the layers of successive fronts."""
    if costs.shape[1] == 1:
        return costs[:, 0]
    import moocore

    table = _finite(np.where(is_feasible[:, None], costs, math.inf))
    return np.asarray(moocore.pareto_rank(table), dtype=float)


def _finite(costs: Array) -> Array:
    """Costs in the same order, with NaN as infinity. moocore crashes on the extremes, or errs."""
    if (np.abs(costs) <= LARGEST).all():
        return costs
    columns = np.where(np.isnan(costs), math.inf, costs).T
    return np.column_stack([np.sort(each).searchsorted(each) for each in columns]).astype(float)


def volume(scaled: Array) -> float:
    """The hypervolume of costs in a `Frame`'s units."""
    import moocore

    inside = scaled[(scaled < 1).all(axis=1)].clip(min=-MAX_SIDE)
    if not len(inside):
        return 0.0
    if scaled.shape[1] <= MAX_EXACT:
        return float(moocore.hypervolume(inside, ref=1.0))
    return float(moocore.hv_approx(inside, ref=1.0, nsamples=DIRECTIONS))


class Frame(NamedTuple):
    """The part of a front that is wanted: it is scaled from 0 at `ideal` to 1 at `reference`."""

    ideal: Array
    reference: Array

    @classmethod
    def around(cls, front: Array, others: Array, targets: Sequence[float] = ()) -> Self:
        """`others` are any results. They give the scale while the front has few members.

        Targets move the reference point to where the front comes nearest to them, as in Gaudrie
        and others, "Targeting solutions in Bayesian multi-objective optimization" (2020).
        """
        ideal = front.min(axis=0)
        typical = _positive_medians(np.abs(others - ideal))
        trades = ((front - ideal) / _positive_medians(front - ideal, typical)).clip(max=1e100)
        trades += MIN_TRADE_OFF * trades.sum(axis=1, keepdims=True)
        front = front[nondominated(trades)]
        spans = np.maximum(front.max(axis=0) - ideal, typical / len(front))
        reference = ideal + (1 + MARGIN) * spans
        if len(targets):
            wanted = np.clip(targets, -LARGEST, ideal + spans)
            shortfall = ((front - wanted) / spans)[:, np.isfinite(targets)].max(axis=1).min()
            wanted += (max(shortfall, 0) + MARGIN / len(front) ** 0.5) * spans
            reference = np.where(np.isfinite(targets), np.maximum(wanted, ideal), reference)
        return cls(ideal, np.maximum(reference, ideal + 1e-3 * spans + np.spacing(np.abs(ideal))))

    def widened(self, factor: float) -> Self:
        return self._replace(reference=self.ideal + factor * (self.reference - self.ideal))

    @np.errstate(over="ignore")
    def scaled(self, costs: Array) -> Array:
        shares: Array = (costs - self.ideal) / (self.reference - self.ideal)
        return shares.clip(-1e100, 1e100)


def _positive_medians(gaps: Array, otherwise: Array | float = 1.0) -> Array:
    """For each column, the median of its positive numbers."""
    counts = (gaps > 0).sum(axis=0)
    middles = np.sort(gaps, axis=0)[-1 - counts // 2, np.arange(gaps.shape[1])]
    return np.where(counts, np.where(middles > 0, middles, gaps.max(axis=0)), otherwise)


class Boxes(NamedTuple):
    """Disjoint boxes that make up what a front leaves undominated below the reference point.

    `edges` (k, m) has the front's costs in rising order, and then the reference point. `lower` and
    `upper` (b, m) are rows of it, and -1 stands for no bound. A box counts `weights` times.
    """

    edges: Array
    lower: Indices
    upper: Indices
    weights: Array

    @classmethod
    def beside(cls, front: Array, frame: Frame, rng: np.random.Generator) -> Self:
        """One box for each local upper bound: Lacour, Klamroth and Fonseca (2017), algorithm 2.

        Of very many, a sample is kept whose weights leave any sum over them unbiased.
        """
        front = front[(front < frame.reference).all(axis=1)]
        front = front[nondominated(front)]
        count, axes = len(front), np.arange(front.shape[1])
        ranks = front.argsort(axis=0, kind="stable").argsort(axis=0)
        is_own = np.eye(len(axes), dtype=bool)
        # For each bound and each objective, the member that sets it. The diagonal is the bound.
        defining: Indices = np.where(is_own, count, -1)[None]
        settled = []
        for member in ranks[ranks[:, 0].argsort()]:
            bounds = defining[:, axes, axes]
            is_cut = (member < bounds).all(axis=1)
            cut = defining[is_cut]
            rows, sides = np.nonzero(member > np.where(is_own, -1, cut).max(axis=1))
            new = cut[rows]
            new[np.arange(len(rows)), sides] = member
            settled.append(new[sides == 0])  # No later member is lower in the first objective.
            defining = np.concatenate([defining[~is_cut], new[sides > 0]])
        defining = np.concatenate([*settled, defining])
        lower = np.where(axes[:, None] < axes, defining, -1).max(axis=1)
        edges, upper = np.vstack([np.sort(front, axis=0), frame.reference]), defining[:, axes, axes]
        if len(upper) <= MAX_BOXES:
            return cls(edges, lower, upper, np.ones(len(upper)))
        places = np.vstack([frame.scaled(edges), np.full(len(axes), -MARGIN)])
        sizes = np.sqrt(np.abs(places[upper, axes] - places[lower, axes]).prod(axis=1)) + 1e-300
        chances = np.minimum(MAX_BOXES * sizes / sizes.sum(), 1)
        kept = np.diff(np.floor(rng.random() + chances.cumsum()), prepend=0) > 0
        return cls(edges, lower[kept], upper[kept], 1 / chances[kept])

    def log_ehvi(self, improvements: Sequence[Array]) -> Array:
        """The log expected hypervolume improvement at n points, with independent objectives.

        For each objective, `improvements` (k, n) has the expected improvement on each edge. The
        gain in a box is the product of their differences (Emmerich and others, 2006).
        """
        shares, logs = 1.0, np.zeros(improvements[0].shape[1])
        for table, lower, upper in zip(improvements, self.lower.T, self.upper.T, strict=True):
            whole = np.maximum(table[-1], math.ulp(0))
            table = np.vstack([table / whole, 0 * whole]).astype(np.float32)
            shares, logs = shares * (table[upper] - table[lower]), logs + np.log(whole)
        logs += np.log(np.maximum(self.weights @ np.abs(shares), 1e-40))
        return logs
