"""The settings that an explanation speaks of: those that are allowed, and that results support.

They lie within the present ranges and the span of the results, have only choices that were tried,
meet every rule, and are where the model is sure enough. Points here have a number for every
variable, also for one that is absent, so that it has a setting if its parent changes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.gaussian_process import CHUNK
from asktell.models.geometry import farthest_first
from asktell.problem import limits
from asktell.problem.domain.encoding import Encoding
from asktell.problem.domain.pool_rows import whole_points
from asktell.problem.domain.rules import Rules
from asktell.problem.space import Space
from asktell.problem.variables import Choice
from asktell.results.sums import Sums

# The points that are drawn, as a power of 2, and the fewest that stand for the region.
LOG2_DRAWS, MIN_POINTS = 11, 100
# In a pool, two different choices are this far apart, where a number's whole range is 1.
CHOICE_DISTANCE = 100.0
# A tree of the whole pool is quick only in few dimensions. In more, a sample of rows is taken.
MAX_TREE_DIMENSION, MAX_SLOW_ROWS = 8, 1_000


def tries(space: Space, xs: Array) -> dict[int, Indices]:
    """For each column of choices, the number of different points of `xs` that have each one."""
    counts, xs = {}, _distinct(xs)
    for at, variable in enumerate(space.variables.values()):
        if isinstance(variable, Choice):
            used = xs[xs[:, at] < len(variable.choices), at].astype(np.intp)
            counts[at] = np.bincount(used, minlength=len(variable.choices))
    return counts


def _distinct(xs: Array) -> Array:
    return xs[list({x.tobytes(): row for row, x in enumerate(xs)}.values())]


class Region:
    """`space` has no open side, and `xs` (results, n) are the settings of the results.

    `model` gives the prediction at each row of settings, or NaN where the results do not support
    one. `low` and `high` (n,) are the span of the results, cut to the ranges.
    """

    def __init__(
        self, space: Space, rules: Rules, xs: Array, model: Callable[[Array], Array]
    ) -> None:
        self.space, self.rules, self.xs, self._model = space, rules, xs, model
        # By name, those of the design. All of `xs` have one context, which nothing here moves.
        self.columns = {n: at for at, n in enumerate(space.names) if n not in space.context}
        self._distinct = _distinct(xs)
        self._box = Encoding(space.unconditional())
        spans = np.array([np.fmin.reduce(xs), np.fmax.reduce(xs)])
        self.low, self.high = np.where(np.isnan(spans), space.low, spans).clip(
            space.low, space.high
        )
        self.tries = tries(space, xs)
        self.sums = Sums(space, rules.limits, xs, self.low, self.high)
        # Points spread over the region, the predictions there, and the share of the allowed points
        # within the span of the results that they do not support.
        self.points, self.values, self.unsupported = self._sample()

    def grid(self, column: int, count: int) -> Array:
        """All of a variable's choices or levels, or else up to `count` numbers over its span.

        A pinned variable has the span that it had in the results.
        """
        variable = self.space.variables[self.space.names[column]]
        if isinstance(variable, Choice):
            return np.arange(float(len(variable.choices)))
        if variable.listed:
            return np.array(variable.listed, dtype=np.float64)
        if variable.low == variable.high:
            seen = np.append(self.xs[:, column], variable.low)
            numbers = np.linspace(np.nanmin(seen), np.nanmax(seen), count)
            return np.unique(numbers.round() if variable.is_whole else numbers)
        if self._pool is not None and not variable.given:
            listed = np.unique(self._pool[:, column])
            listed = listed[(self.low[column] <= listed) & (listed <= self.high[column])]
            if len(listed):
                return np.unique(listed[np.linspace(0, len(listed) - 1, count).round().astype(int)])
        line = np.linspace(0, 1, count)[:, None].repeat(self._box.dimension, axis=1)
        return np.unique(self._within_span(line)[:, column])

    def covered(self, column: int, spared: int = 0) -> float:
        """The share of a number's range that the results span, without `spared` at each end."""
        seen = np.sort(self._distinct[np.isfinite(self._distinct[:, column]), column])
        if len(seen) <= 2 * spared:
            return 0.0
        ends = np.array([self.space.low, self.space.high] * 2)
        ends[:2, column] = seen[[spared, -1 - spared]].clip(*ends[2:, column])
        low, high, least, most = self._box.locate(ends)[:, self._box.free == column].sum(axis=1)
        return float((high - low) / (most - least)) if least < most else 1.0

    def moved(self, xs: Array, columns: Sequence[int], settings: Array) -> tuple[Array, Mask]:
        """Each row of `xs` with these columns at each row of `settings`, and which are allowed.

        The first is (rows * settings, n). The other parts of a sum make up for the change.
        """
        xs = xs.repeat(len(settings), axis=0)
        xs[:, list(columns)] = np.tile(settings, (len(xs) // max(len(settings), 1), 1))
        return self._allowed(xs, columns)

    def predicted(self, xs: Array, is_allowed: Mask) -> Array:
        """The prediction at each row that is allowed and supported. At the others it is NaN."""
        values, is_known = np.full(len(xs), math.nan), is_allowed & self.are_tried(xs)
        values[is_known] = self._model(xs[is_known])
        return values

    def are_tried(self, xs: Array) -> Mask:
        """Which rows have only choices that some result has."""
        is_tried, is_absent = np.ones(len(xs), dtype=bool), self.space.absent(xs)
        for at, counts in self.tries.items():
            is_tried &= np.isin(xs[:, at], np.flatnonzero(counts)) | is_absent[:, at]
        return is_tried

    def _allowed(self, xs: Array, held: Sequence[int] = ()) -> tuple[Array, Mask]:
        """The rows with their sums restored, and which of them then meet every rule."""
        xs, is_allowed = self.sums.restored(xs, held)
        real, rules = self.space.without_absent(xs), self.rules
        others = [each for each in rules.limits if each not in self.sums.equalities]
        is_allowed &= limits.are_met(others, self.space, real) & ~rules.exclude(real)
        if self._pool is not None:
            tree, spacing = self._pool_tree
            gaps = tree.query(self._in_pool(real[is_allowed]), distance_upper_bound=spacing)[0]
            is_allowed[is_allowed] = gaps < spacing
        if rules.feasible is not None:
            is_allowed[is_allowed] = list(map(rules.feasible, real[is_allowed]))
        return xs, is_allowed

    def _sample(self) -> tuple[Array, Array, float]:
        points, values, unsupported = np.empty((0, len(self.space))), np.empty(0), None
        for xs in self._proposals():
            xs, is_allowed = self._allowed(xs)
            found = self.predicted(xs, is_allowed)
            is_kept = np.isfinite(found)
            if unsupported is None and is_allowed.any():
                unsupported = 1 - float(is_kept[is_allowed].mean())
            points, values = np.vstack([points, xs[is_kept]]), np.append(values, found[is_kept])
            if len(points) >= MIN_POINTS:
                break
        return points, values, unsupported or 0.0

    def _proposals(self) -> Iterator[Array]:
        """Even draws, and for a region that they mostly miss, the results and points between."""
        from scipy.stats.qmc import Sobol

        rng, size = np.random.default_rng(0), len(self.space)
        shares = Sobol(size, seed=0).random_base2(LOG2_DRAWS)
        draws = self._within_span(shares[:, self._box.free])
        for at, counts in self.tries.items():
            tried = np.flatnonzero(counts) if counts.any() else np.zeros(1)
            draws[:, at] = tried[(shares[:, at] * len(tried)).astype(int)]
        for limit in self.rules.at_most:
            columns = list(map(self.space.column, limit.names))
            has_zero = (self.low[columns] <= 0) & (self.high[columns] >= 0)
            ranks = (rng.random((len(draws), len(columns))) * has_zero).argsort().argsort()
            draws[:, columns] *= (ranks < limit.count) | ~has_zero

        def inside(xs: Array) -> Array:
            xs = np.where(np.isnan(xs), draws[: len(xs)], xs)
            return xs[self.are_tried(xs)].clip(self.low, self.high)

        if self._pool is None:
            yield draws
        else:
            is_spanned = ~((self._pool < self.low) | (self.high < self._pool)).any(axis=1)
            yield inside(rng.permutation(self._pool[is_spanned])[: len(draws)])
        results = inside(rng.permutation(self._distinct)[:CHUNK])
        order = farthest_first(self._box.locate(results), [], self._box.unordered)
        results = results[[row for row, _ in islice(order, MIN_POINTS)]]
        if len(results) and self._pool is None:
            first, second = results[rng.integers(len(results), size=(2, 2 * MIN_POINTS))]
            ends = self._box.locate(first), self._box.locate(second)
            steps = rng.random((len(first), 1)) * ~self._box.unordered * (ends[1] - ends[0])
            between = self._box.to_user_units(ends[0] + steps).clip(self.low, self.high)
            results = rng.permutation(np.vstack([results, between]))
        yield results

    def _within_span(self, shares: Array) -> Array:
        """The settings that lie these shares (rows, d) of the way from `low` to `high`."""
        start, end = self._box.locate(np.array([self.low, self.high]))
        # Each step has a cell of its own, and those at the ends are no narrower than the rest.
        halves = np.where(self._box.levels > 0, 0.499 / np.maximum(self._box.levels, 1), 0)
        halves[self._box.logs] = 0
        points = start - halves + shares * (end - start + 2 * halves)
        return self._box.to_user_units(points.clip(0, 1)).clip(self.low, self.high)

    @cached_property
    def _pool(self) -> Array | None:
        """Its rows, with NaN for what it does not list."""
        if self.rules.pool is None:
            return None
        xs = whole_points(self.rules.pool, self.space, {})
        xs[:, self._unlisted] = math.nan
        if self._box.dimension > MAX_TREE_DIMENSION:
            xs = xs[np.random.default_rng(0).permutation(len(xs))[:MAX_SLOW_ROWS]]
        return xs

    @cached_property
    def _pool_tree(self) -> tuple[Any, float]:
        """The rows, and the distance within which a point counts as one: less than their spacing.

        So in a pool on a grid, a combination that it lacks is not allowed. In a scattered pool,
        where no two rows differ in one number alone, the points between neighbours are.
        """
        from scipy.spatial import KDTree

        assert self._pool is not None
        tree = KDTree(self._in_pool(self._pool))
        gaps = np.asarray(tree.query(tree.data[:: len(self._pool) // CHUNK + 1], k=2)[0])[:, 1]
        gaps = gaps[gaps < CHOICE_DISTANCE / 2]
        return tree, max(0.99 * float(np.median(gaps)) if len(gaps) else 0.0, 1e-9)

    @property
    def _unlisted(self) -> list[int]:
        return list(map(self.space.column, (*self.space.given, *self.space.context)))

    def _in_pool(self, xs: Array) -> Array:
        box = self._box
        scales = np.where(box.unordered, CHOICE_DISTANCE * box.levels, 1.0)
        is_listed = ~np.isin(box.free, self._unlisted)
        points = box.locate(np.where(np.isnan(xs), self.space.low, xs)) * scales * is_listed
        return np.column_stack([points, np.zeros(len(xs))])  # A tree needs a dimension.
