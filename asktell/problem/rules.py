"""All that rules points out beforehand, over one space: it makes the search's `Domain`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from asktell.arrays import Array, Mask, Point
from asktell.errors import InvalidValue, NothingFeasible
from asktell.problem import forbidden, limits
from asktell.problem.branch_cube import BranchCube
from asktell.problem.cube import Cube
from asktell.problem.forbidden import Forbidden, Rule
from asktell.problem.grids import cell_count
from asktell.problem.limited_cube import LimitedCube
from asktell.problem.limits import ROUNDING, AtMost, Limit
from asktell.problem.pins import nominal
from asktell.problem.pool import Pool
from asktell.problem.pool_cube import PoolCube, whole_points
from asktell.problem.space import Space
from asktell.problem.sparse_cube import SparseCube
from asktell.problem.steps import Steps

# Of the regions that forbidden rules leave, so many are searched for a point within the limits.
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

    def cube(self, pins: Mapping[str, float], noisy: bool) -> Cube:
        """With a pool, `pins` must hold what is given, and under noise no row is ever used up."""
        if self.pool is None:
            cube = self._cube(pins, self.feasible)
        else:
            is_allowed = self._rows_at(pins) if self.bear_on_given else self._allowed_rows
            cube = PoolCube(self.space, pins, self.pool, is_allowed, noisy)
        cube.steps = self.steps
        return cube

    @cached_property
    def bear_on_given(self) -> bool:
        """Whether what is allowed may depend on a variable that is given."""
        named = [limits.named(self.limits), limits.named(self.at_most)]
        return any(
            self.feasible is not None or any(name in names for names in (*named, *self.forbidden))
            for name in self.space.given
        )

    def admit(self, x: Array) -> bool:
        """Whether this point may be offered exactly as it is."""
        is_listed = self.pool is None or self.pool.find(x[None]) != [None]
        return is_listed and bool(self._are_allowed(x[None])[0])

    def broken(self, x: Array, leeway: float = ROUNDING, of_totals: float = ROUNDING) -> str:
        """The first stored rule that the point breaks, in words to follow "breaks"; or nothing."""
        if found := limits.first_broken(self.limits, self.space, x, leeway, of_totals):
            return f"the limit {found[0]}: its sum is {found[1]:.15g}"
        for limit in self.at_most:
            if not limits.are_met([limit], self.space, x[None])[0]:
                return f"the limit {limit}"
        if self._table and (at := self._table.first_match(x)) is not None:
            return f"forbidden rule {at + 1} ({forbidden.described(self.forbidden[at])})"
        return ""

    def exclude(self, xs: Array) -> Mask:
        """Which rows break an `AtMost` or a forbidden rule, which no weighing excuses."""
        is_out = ~limits.are_met(self.at_most, self.space, xs)
        return is_out | self._table.matches(xs) if self._table else is_out

    def checked_start(self, given: Any) -> list[float]:
        """The user's x0, which may leave out what is given."""
        space = self.space
        base = np.full(len(space), np.nan)
        guessed = {name: at for name, at in nominal(space).items() if name not in space.open}
        base[list(map(space.column, guessed))] = list(guessed.values())
        x = space.onto_bounds(space.read(given, base))
        for name, value, low, high in zip(space.names, x, space.low, space.high, strict=True):
            if value < low or value > high:
                raise InvalidValue(f"x0 sets {name!r} to {value}, outside {low} to {high}.")
        for name in space.open:
            if getattr(space.variables[name], "log", False) and x[space.column(name)] <= 0:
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
            if not self._meet_stored(xs).any():
                raise NothingFeasible(
                    "The ranges, limits and forbidden rules leave no row of the pool. "
                    "Loosen one, or add rows."
                )
            return
        if self.space.open or not (self.limits or self.at_most or self.forbidden):
            return
        cube = self._cube(pins, None)
        if isinstance(cube, LimitedCube):
            cube.check_possible()
        rng = np.random.default_rng(0)
        points: Iterable[Point] = islice(cube.allowed_points(rng), MAX_REGIONS)
        if self.space.conditional:  # A branch may escape the rules by what is absent from it.
            points = chain(points, rng.random((MAX_REGIONS, cube.dimension)), cube.cells())
        if (self.forbidden or self.space.conditional) and not any(map(cube.place, points)):
            rules = ["the forbidden rules"] * cube.vetoing + ["the limits"] * cube.limited
            raise NothingFeasible(
                f"No point was found that {' and '.join(rules)} leave. "
                "Remove or narrow a rule, or widen a range."
            )

    @cached_property
    def size(self) -> float:
        """How many points there are, as far as that is known without a search."""
        if self.pool is None:
            return cell_count(self.space)
        has_rules = self.limits or self.at_most or self.forbidden
        is_whole = self.pool.space.variables == self.space.variables
        if self.bear_on_given or (is_whole and not has_rules):
            return len(self.pool)
        return int(self._meet_stored(whole_points(self.pool, self.space, {})).sum())

    def count_covered(self, xs: Array) -> int:
        """How many of those `size` points are among these."""
        if self.pool is not None:
            rows = list({row for row in self.pool.find(xs) if row is not None})
            if self.bear_on_given:
                return len(rows)
            return int(self._meet_stored(whole_points(self.pool, self.space, {})[rows]).sum())
        cube = Cube(self.space)
        points = cube.locate(xs[self.space.contains(xs)])
        on_grid = (cube.snap(points) == points).all(axis=1)
        return len({point.tobytes() for point in points[on_grid]})

    def _cube(self, pins: Mapping[str, float], allows: Callable[[Array], bool] | None) -> Cube:
        declared: list[Limit | AtMost] = [*self.limits, *self.at_most]
        if declared:
            kind = SparseCube if self.at_most else LimitedCube
            if self.space.conditional:
                return BranchCube(kind, self.space, allows, declared, pins, self._table)
            return kind(self.space, allows, declared, pins, self._table)
        return Cube(self.space, allows, pins, self._table)

    @cached_property
    def _table(self) -> Forbidden | None:
        return Forbidden(self.forbidden, self.space) if self.forbidden else None

    @cached_property
    def _allowed_rows(self) -> Mask:
        return self._rows_at({})

    def _rows_at(self, pins: Mapping[str, float]) -> Mask:
        assert self.pool is not None
        return self._are_allowed(whole_points(self.pool, self.space, pins))

    def _meet_stored(self, xs: Array) -> Mask:
        is_met: Mask = ~((xs < self.space.low) | (self.space.high < xs)).any(axis=1)
        return is_met & limits.are_met(self.limits, self.space, xs) & ~self.exclude(xs)

    def _are_allowed(self, xs: Array) -> Mask:
        is_allowed = self._meet_stored(xs)
        if self.feasible is not None:
            is_allowed[is_allowed] = list(map(self.feasible, xs[is_allowed]))
        return is_allowed
