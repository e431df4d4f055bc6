"""Everything that rules points out beforehand, over one space. It makes the search's `Domain`."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from asktell.arrays import Array, Mask, Point
from asktell.errors import InvalidValue, NothingFeasible
from asktell.problem import checks, forbidden, limits
from asktell.problem.domain.branches import BranchLimits
from asktell.problem.domain.cardinality import linear_limits
from asktell.problem.domain.domain import ComposedDomain
from asktell.problem.domain.encoding import Encoding
from asktell.problem.domain.placement import Placement
from asktell.problem.domain.pool_rows import PoolRows, given_choices, whole_points
from asktell.problem.domain.steps import Steps
from asktell.problem.forbidden import Forbidden, Rule
from asktell.problem.limits import ROUNDING, AtMost, Limit
from asktell.problem.pins import nominal
from asktell.problem.pool import Pool
from asktell.problem.space import Space

# The most regions, of those that forbidden rules leave, that are searched for a feasible point.
MAX_REGIONS = 300


@dataclass(frozen=True)
class Rules:
    space: Space
    limits: Sequence[Limit] = ()
    at_most: Sequence[AtMost] = ()
    forbidden: Sequence[Rule] = ()
    pool: Pool | None = None
    feasible: Callable[[Array], bool] | None = None
    max_step: float | Mapping[str, float] | None = None

    @cached_property
    def steps(self) -> Steps | None:
        return None if self.max_step is None else Steps(self.max_step, self.space)

    def domain(self, pins: Mapping[str, float], noisy: bool = False) -> ComposedDomain:
        """With a pool, `pins` must hold what is given, and under noise no row is ever used up."""
        encoding = Encoding(self.space, pins)
        if self.pool is None:
            placement = self._limits(encoding, pins)
            return ComposedDomain(encoding, placement, self._table, self.feasible, self.steps)
        xs = whole_points(self.pool, self.space, pins)
        is_allowed = self._are_allowed(xs) if self.bear_on_given else self._allowed_rows
        rows = PoolRows(encoding, self.pool, xs, is_allowed, noisy)
        return ComposedDomain(encoding, rows, steps=self.steps)

    @cached_property
    def bear_on_given(self) -> tuple[str, ...]:
        """The variables that are given, and on which it may depend what is allowed."""
        named = [limits.named(self.limits), limits.named(self.at_most)]
        return tuple(
            name
            for name in self.space.given
            if self.feasible is not None or any(name in each for each in (*named, *self.forbidden))
        )

    def admit(self, x: Array) -> bool:
        """Whether this point may be offered exactly as it is."""
        return bool(self.meet_stored(x[None])[0]) and (self.feasible is None or self.feasible(x))

    def meet_stored(self, xs: Array) -> Mask:
        """Which rows could be offered, going by all but `feasible` and `max_step`."""
        is_met = self._meet_ranges_and_rules(xs)
        if self.pool is not None:
            is_met &= [row is not None for row in self.pool.find(xs)]
        return is_met

    def why_not(self, x: Array) -> str:
        """A sentence on what keeps the point from `meet_stored`, or nothing."""
        space = self.space
        for at in np.flatnonzero((x < space.low) | (space.high < x)):
            name = space.names[at]
            setting = checks.shown(space.params(x)[name])
            if name in space.dropped_choices:
                return f"{setting} is no longer a choice of {name!r}."
            ends = f"{space.low[at]:.15g} to {space.high[at]:.15g}"
            return f"It sets {name!r} to {setting}, outside {ends}."
        if broken := self.broken(x):
            return f"It breaks {broken}."
        is_listed = self.pool is None or self.pool.find(x[None]) != [None]
        return "" if is_listed else "It is no row of the pool."

    def broken(self, x: Array, of_equalities: float = ROUNDING) -> str:
        """The first stored rule that the point breaks, in words to follow "breaks"; or nothing.

        An equality may be missed by `of_equalities`, as a share of its sum's terms.
        """
        if found := limits.first_broken(self.limits, self.space, x, ROUNDING, of_equalities):
            return f"the limit {found[0]}: its sum is {found[1]:.15g}"
        for limit in self.at_most:
            if not limits.are_met([limit], self.space, x[None])[0]:
                return f"the limit {limit}"
        if self._table and (at := self._table.first_match(x)) is not None:
            return f"forbidden rule {at + 1} ({forbidden.described(self.forbidden[at])})"
        return ""

    def exclude(self, xs: Array) -> Mask:
        """Which rows break an `AtMost` or a forbidden rule. No error of weighing excuses those."""
        is_out = ~limits.are_met(self.at_most, self.space, xs)
        return is_out | self._table.matches(xs) if self._table else is_out

    def checked_start(self, given: Any, context: Mapping[str, float]) -> list[float]:
        """The user's x0, which may leave out what is given. It is a design, at this `context`."""
        space = self.space
        base = np.full(len(space), np.nan)
        guessed = {name: at for name, at in nominal(space).items() if name not in space.open}
        guessed |= context
        base[list(map(space.column, guessed))] = list(guessed.values())
        if space.scenario_names and checks.is_list(given) and checks.by_name(given) is None:
            given = [*given, *base[len(space.declared) :]]
        x = space.onto_bounds(space.read(given, base))
        x[list(map(space.column, context))] = list(context.values())
        for name, value, low, high in zip(space.names, x, space.low, space.high, strict=True):
            if value < low or value > high:
                raise InvalidValue(f"x0 sets {name!r} to {value}, outside {low} to {high}.")
        for name in space.open:
            if space.variables[name].log and x[space.column(name)] <= 0:
                raise InvalidValue(f"{name!r} has a log scale, so x0 must set it above 0.")
        if self.pool is not None:
            [row] = self.pool.find(x[None])
            if row is None:
                raise InvalidValue("x0 is no row of the pool. Give one of its rows, or add it.")
            x[list(map(space.column, self.pool.names))] = self.pool.settings[row]
        if broken := self.broken(x):
            raise InvalidValue(f"x0 breaks {broken}.")
        if self.feasible is not None and not self.feasible(x):
            raise InvalidValue("x0 is ruled out: feasible returns False for it.")
        return list(x.tolist())

    def check_possible(self, pins: Mapping[str, float]) -> None:
        """Refuse rules that leave nothing. The function `feasible` is not asked."""
        if self.pool is not None:
            if self.bear_on_given and not pins.keys() >= set(self.space.given):
                return
            xs = whole_points(self.pool, self.space, pins)
            for name, value in pins.items():
                xs = xs[~(np.abs(xs[:, self.space.column(name)] - value) > 0)]
            if not len(xs):
                raise NothingFeasible("The pool has no such row. Fix other values, or add rows.")
            if not self._meet_ranges_and_rules(xs).any():
                raise NothingFeasible(
                    "The ranges, limits and forbidden rules leave no row of the pool. "
                    "Loosen one, or add rows."
                )
            return
        if self.space.open or not (self.limits or self.at_most or self.forbidden):
            return
        encoding = Encoding(self.space, pins)
        (placement := self._limits(encoding, pins)).check_possible()
        domain = ComposedDomain(encoding, placement, self._table)
        rng = np.random.default_rng(0)
        points: Iterable[Point] = islice(domain.allowed_points(rng), MAX_REGIONS)
        if self.space.conditional:  # A branch may escape the rules by what is absent from it.
            points = chain(points, rng.random((MAX_REGIONS, domain.dimension)), domain.cells())
        if (self.forbidden or self.space.conditional) and not any(map(domain.place, points)):
            rules = ["the forbidden rules"] * domain.vetoing + ["the limits"] * domain.limited
            raise NothingFeasible(
                f"No point was found that {' and '.join(rules)} leave. "
                "Remove or narrow a rule, or widen a range."
            )

    @cached_property
    def size(self) -> float:
        """How many points there are, as far as that is known without a search."""
        if self.pool is None:
            return self.space.cell_count()
        if (self.space.high[given_choices(self.space)] > 0).any():
            return math.inf  # Only an ask can tell, for the choices that it has.
        has_rules = self.limits or self.at_most or self.forbidden
        is_whole = self.pool.space.variables == self.space.variables
        if self.bear_on_given or (is_whole and not has_rules):
            return len(self.pool)
        return int(self._meet_ranges_and_rules(whole_points(self.pool, self.space, {})).sum())

    def count_covered(self, xs: Array) -> int:
        """How many of the points that `size` counts are among the rows of `xs`."""
        if self.pool is not None:
            rows = list({row for row in self.pool.find(xs) if row is not None})
            if self.bear_on_given:
                return len(rows)
            return int(
                self._meet_ranges_and_rules(whole_points(self.pool, self.space, {})[rows]).sum()
            )
        encoding = Encoding(self.space)
        points = encoding.locate(xs[self.space.contains(xs)])
        on_grid = (encoding.snap(points) == points).all(axis=1)
        return len({point.tobytes() for point in points[on_grid]})

    def _limits(self, encoding: Encoding, pins: Mapping[str, float]) -> Placement:
        if not (declared := list[Limit | AtMost]([*self.limits, *self.at_most])):
            return Placement(encoding)
        if self.space.conditional:
            return BranchLimits(encoding, declared, pins)
        return linear_limits(encoding, declared)

    @cached_property
    def _table(self) -> Forbidden | None:
        return Forbidden(self.forbidden, self.space) if self.forbidden else None

    @cached_property
    def _allowed_rows(self) -> Mask:
        assert self.pool is not None
        return self._are_allowed(whole_points(self.pool, self.space, {}))

    def _meet_ranges_and_rules(self, xs: Array) -> Mask:
        """Which rows meet the ranges, the limits and the forbidden rules."""
        is_met: Mask = ~((xs < self.space.low) | (self.space.high < xs)).any(axis=1)
        return is_met & limits.are_met(self.limits, self.space, xs) & ~self.exclude(xs)

    def _are_allowed(self, xs: Array) -> Mask:
        is_allowed = self._meet_ranges_and_rules(xs)
        if self.feasible is not None:
            is_allowed[is_allowed] = list(map(self.feasible, xs[is_allowed]))
        return is_allowed
