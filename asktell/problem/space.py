"""The user's variables, checked, and the two ways to write a point in the user's units.

`x` is a float array in declared order, where a choice is its index. `params` is a dict by name.
A variable that is absent is NaN in `x`, and is left out of `params`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Mask
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks, choices, conditions, variables
from asktell.problem.variables import Choice, Levels, Range, Variable

SpaceLike: TypeAlias = Mapping[str, Any] | Sequence[Any] | NDArray[Any]
PointLike: TypeAlias = Mapping[str, Any] | Sequence[float] | NDArray[Any]

MAX_VARIABLES = 10_000


class Space:
    """Named variables in their declared order. It never changes."""

    def __init__(
        self, declared: SpaceLike, dropped_choices: Mapping[str, tuple[Any, ...]] | None = None
    ) -> None:
        # A result may still name one of these, which is then out of range.
        self.dropped_choices = dict(dropped_choices or {})
        # Whether the user's functions take `x`; otherwise they take `params`.
        self.positional = not isinstance(declared, Mapping)
        self.variables = {
            checks.name(name, "A variable's name"): variables.declared(variable, name)
            for name, variable in _named(declared)
        }
        for name in [name for name, each in self.variables.items() if each.when is not None]:
            self.variables[name] = conditions.checked(self.variables, name)
        self.names = tuple(self.variables)
        self.conditional = tuple(name for name, each in self.variables.items() if each.when)
        self.conditions = conditions.Conditions(self.variables) if self.conditional else None
        self.given = tuple(name for name, each in self.variables.items() if each.given)
        self.fidelity = _fidelity(self.variables)
        self.scenario_names = tuple(n for n, each in self.variables.items() if each.of_scenarios)
        # Those that say how a design is evaluated. They are no part of it.
        self.context = (self.fidelity,) * bool(self.fidelity) + self.scenario_names
        # Those that the search moves, and that a pool lists.
        self.chosen = tuple(n for n in self.names if n not in self.given and n not in self.context)
        ranges = [variable.extent for variable in self.variables.values()]
        self.low, self.high = np.array(ranges, dtype=np.float64).T.copy()
        is_open = np.isinf(self.low) | np.isinf(self.high)
        self.open = tuple(self.names[at] for at in np.flatnonzero(is_open))
        self._not_real = [
            item for item in self.variables.items() if item[1].setting_type is not float
        ]
        self._columns = {name: column for column, name in enumerate(self.names)}
        self._indexes: dict[str, choices.Index] = {}
        sides = zip(self.variables.values(), ranges, strict=True)
        self._floor, self._ceiling = np.array(
            [(low - v.rounding(low), high + v.rounding(high)) for v, (low, high) in sides]
        ).T.copy()

    def __len__(self) -> int:
        return len(self.names)

    @property
    def declared(self) -> dict[str, Variable]:
        """The variables without the settings of the scenarios."""
        return {name: each for name, each in self.variables.items() if not each.of_scenarios}

    def params(self, x: Array) -> dict[str, Any]:
        params = dict(zip(self.names, x.tolist(), strict=True))
        if self.conditional:
            params = {name: setting for name, setting in params.items() if setting == setting}
        for name, variable in self._not_real:
            if name not in params:
                continue
            index = int(params[name])
            if isinstance(variable, Choice):
                is_present = index < len(variable.choices)
                params[name] = (variable.choices if is_present else self.options(name))[index]
            elif index == params[name]:
                params[name] = index
        return params

    def design_params(self, x: Array) -> dict[str, Any]:
        """`params` without the settings of a scenario."""
        params = self.params(x)
        for name in self.scenario_names:
            del params[name]
        return params

    def argument(self, x: Array) -> Any:
        """The point as the user's functions take it, theirs to overwrite."""
        return x.copy() if self.positional else self.params(x)

    def read(self, point: PointLike, base: Array | None = None) -> Array:
        """The `x` of a point given either way, in range or not. `base` fills what a dict omits."""
        named = checks.by_name(point)
        # Where the variables have no names of their own, a row's labels cannot mean them.
        is_by_position = named is not point and self.positional
        if named is None or (is_by_position and self.variables.keys().isdisjoint(named)):
            return self._read_array(point if named is None else list(named.values()))
        x = np.full(len(self), math.nan) if base is None else base.copy()
        for name, given in named.items():
            coordinate = math.nan if self.is_blank(name, given) else self.coordinate(name, given)
            x[self._columns[name]] = coordinate
        return self._completed(x)

    def is_blank(self, name: str, given: Any) -> bool:
        """Whether this stands for no setting of a conditional variable."""
        variable = self.variable(name)
        if variable.when is None or (given is None and any(c is None for c in variable.listed)):
            return False
        return given is None or checks.is_missing(given)

    def absent(self, xs: Array) -> Mask:
        """For a point, or each row: which variables do not exist there, going by their parents."""
        return self.conditions.absent(xs) if self.conditions else np.zeros(xs.shape, dtype=bool)

    def without_absent(self, xs: Array) -> Array:
        return np.where(self.absent(xs), math.nan, xs) if self.conditions else xs

    def unconditional(self) -> Space:
        return self._with({name: each.replaced(when=None) for name, each in self.variables.items()})

    def without_context(self) -> Space:
        """The same variables, with the fidelity and the scenarios' settings as ordinary ones."""
        plain: dict[str, Variable] = {}
        for name in self.context:
            each = self.variables[name]
            kind: Any = Choice if isinstance(each, Choice) else Levels
            plain[name] = kind(each.listed) if each.of_scenarios else each.replaced(fidelity=False)
        return self._with(plain)

    def narrowed(self, low: Array, high: Array) -> Space:
        """The space with these finite bounds for the variables that are `open`."""
        sides = zip(self.open, low, high, strict=True)
        return self._with({n: self.ranged(n).narrowed(a, b) for n, a, b in sides})

    def covering(self, xs: Array) -> Space:
        """The space with each open side closed just beyond these points, and never to one value."""
        if not self.open:
            return self
        sides = []
        for name in self.open:
            at, is_log = self._columns[name], self.variables[name].log
            low, high = self.low[at], self.high[at]
            known = np.append(np.reshape(xs, (-1, len(self)))[:, at], (low, high))
            known = known[np.isfinite(known) & (low <= known) & (known <= high)]
            known = known[known > 0] if is_log else known
            low, high = (known.min(), known.max()) if len(known) else (float(is_log),) * 2
            if low == high:
                margin = abs(low) or 1
                low, high = (low / 10, high * 10) if is_log else (low - margin, high + margin)
            sides.append((low, high))
        return self.narrowed(*np.array(sides).T)

    def options(self, name: str) -> tuple[Any, ...]:
        """A choice's options by index: its own, then those that a revision dropped."""
        return (*self.variables[name].listed, *self.dropped_choices.get(name, ()))

    def coordinate(self, name: str, setting: Any, *, offered: bool = False) -> float:
        """One setting as it stands in `x`. A choice that is to be `offered` must not be dropped."""
        variable = self.variable(name)
        if not isinstance(variable, Choice):
            return variable.coordinate(setting, f"The setting of {name!r}")
        index = self._index(name).of(setting)
        if offered and index >= len(variable.choices):
            raise InvalidValue(
                f"{checks.shown(setting)} is no longer a choice of {name!r}. Revise it back in."
            )
        return index

    def column(self, name: str) -> int:
        return self._columns[name]

    def variable(self, name: str) -> Variable:
        if not isinstance(name, str) or name not in self.variables:
            hint = checks.suggestion(name, self.names)
            raise InvalidValue(f"There is no variable {checks.shown(name)}. {hint}")
        return self.variables[name]

    def contains(self, x: Array) -> Any:
        """Whether a point, or each row, is within the ranges, or past them by rounding alone."""
        return ~((x < self._floor) | (self._ceiling < x)).any(axis=-1)

    def onto_bounds(self, x: Array) -> Array:
        """A copy in which each setting that rounding carried past its bound lies on it."""
        is_rounding = (self._floor <= x) & (x <= self._ceiling)
        return np.where(is_rounding, x.clip(self.low, self.high), x)

    def deviation(self, used: Array, set_point: Array) -> float:
        """The largest difference as a share of its range; inf for another level or choice."""
        pairs = zip(self.variables.values(), used.tolist(), set_point.tolist(), strict=True)
        # NaN stands for an absent variable.
        gaps = (v.deviation(a, b) for v, a, b in pairs if a != b and (a == a or b == b))
        return max(gaps, default=0.0)

    def ranged(self, name: str) -> Range:
        variable = self.variable(name)
        if isinstance(variable, Choice):
            raise InvalidValue(f"{name!r} is a choice, and has no bounds to change.")
        if not isinstance(variable, Range):
            raise InvalidValue(f"{name!r} has levels, not bounds. Use revise to change them.")
        return variable

    def with_bounds(self, name: str, low: Any, high: Any) -> Space:
        return self._with({name: self.ranged(name).bounded(low, high)})

    def cell_count(self) -> float:
        """How many different points it has; inf if one variable is continuous."""
        if self.open:
            return math.inf
        sizes = [float(v.grid.levels) if v.grid else math.inf for v in self.variables.values()]
        return self.conditions.count(sizes) if self.conditions else math.prod(sizes)

    def settings(self, name: str, coordinates: Array) -> list[Any]:
        """One variable's column of `x` as `params` would have it, with NaN where it is absent."""
        kind, numbers = self.variables[name].setting_type, coordinates.tolist()
        if kind is object:
            options = self.options(name)
            return [at if math.isnan(at) else options[int(at)] for at in numbers]
        return [int(n) if kind is int and n.is_integer() else n for n in numbers]

    def _with(self, changed: dict[str, Variable]) -> Space:
        space = Space(self.variables | changed, self.dropped_choices)
        space.positional = self.positional
        return space

    def _index(self, name: str) -> choices.Index:
        if name not in self._indexes:
            self._indexes[name] = choices.Index(self.options(name), name)
        return self._indexes[name]

    def _read_array(self, point: Any) -> Array:
        if not checks.is_list(point):
            raise InvalidType(f"A point must be a dict or an array, not {checks.shown(point)}.")
        if len(point) != len(self):
            raise InvalidValue(f"The point must have {len(self)} numbers, not {len(point)}.")
        return self._completed(np.array(list(map(self._read_item, self.names, point))))

    def _read_item(self, name: str, given: Any) -> float:
        variable = self.variables[name]
        if variable.when and (given is None or self.is_blank(name, given)):
            return math.nan
        if isinstance(variable, Choice):
            return variable.checked_index(given, name, len(self.dropped_choices.get(name, ())))
        return self.coordinate(name, given)

    def _completed(self, x: Array) -> Array:
        """A setting of a variable that is absent has no effect, and is dropped."""
        if len(missing := np.flatnonzero(np.isnan(x) & ~self.absent(x))):
            name = self.names[missing[0]]
            raise InvalidValue(f"The point has no setting for {checks.shown(name)}.")
        return self.without_absent(x)


def _fidelity(variables: Mapping[str, Variable]) -> str:
    """The name of the fidelity variable, or nothing."""
    first, *others = [name for name, each in variables.items() if each.fidelity] or [""]
    if others:
        raise InvalidValue(
            f"{first!r} and {others[0]!r} are both a fidelity, and a run can have only one. "
            "Make one Choice whose options set both."
        )
    return first


def _named(declared: Any) -> list[tuple[str, Any]]:
    if isinstance(declared, Mapping):
        items: Iterable[tuple[str, Any]] = declared.items()
    elif checks.is_list(declared) or isinstance(declared, zip):
        items = ((f"x{index}", variable) for index, variable in enumerate(declared))
    else:
        raise InvalidType(
            "A space must be a dict of variables or a sequence of (low, high) pairs, "
            f"not {checks.shown(declared)}."
        )
    named = list(islice(items, MAX_VARIABLES + 1))
    if not named:
        raise InvalidValue("The space has no variables.")
    if len(named) > MAX_VARIABLES:
        raise InvalidValue(f"A space may have at most {MAX_VARIABLES:,} variables.")
    return named
