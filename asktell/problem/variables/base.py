"""What every kind of variable answers. Its *coordinate* is its setting as it stands in `x`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.choices import with_tuples


class Grid(NamedTuple):
    """Value k is (first + k * step) / scale. With a whole numerator, 30.3 comes out as 30.3."""

    first: float
    step: float
    scale: float
    levels: int


class BaseVariable(ABC):
    """Each kind is a frozen dataclass. All methods but `checked` expect a checked variable."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    # Its name in a study.
    kind: ClassVar[str]
    # Whether it holds a setting of the scenarios.
    of_scenarios: ClassVar[bool] = False
    unit: str
    given: bool
    fidelity: bool
    when: Mapping[str, Any] | None
    # The user's hunch: some of those that are `listed`, or else the two ends of a range.
    likely: Any
    log: bool = False

    @abstractmethod
    def checked(self, name: str) -> Self:
        """A copy in plain types. A `Space` calls it, since only that knows the name."""

    @property
    def listed(self) -> Sequence[Any]:
        """Its settings, if it was declared by a list of them."""
        return ()

    @property
    @abstractmethod
    def extent(self) -> tuple[float, float]:
        """The least and the greatest coordinate."""

    @property
    def grid(self) -> Grid | None:
        """Its settings, or the ranks of those `listed`. None if it is continuous."""
        return Grid(0, 1, 1, len(self.listed))

    @property
    def setting_type(self) -> type:
        """The type of its settings in `params`: float, int, or object for what the user listed."""
        return object

    def rounding(self, bound: float) -> float:
        """How far rounding alone can carry a setting past this bound."""
        return 0.0

    def deviation(self, used: float, set_point: float) -> float:
        """The gap between two different coordinates as a share of the range.

        It is inf if they stand for different choices, levels or steps.
        """
        return math.inf

    def grid_values(self) -> Array:
        """The coordinates of its whole grid."""
        assert self.grid is not None
        return self._grid_value(np.arange(self.grid.levels))

    def rounded(self, numbers: Array, *, up: bool) -> Array:
        """The next coordinate on the grid from each number on; infinite if there is none."""
        grid, sign = self.grid, 1 if up else -1
        assert grid is not None
        with np.errstate(over="ignore"):
            index = np.rint((numbers * grid.scale - grid.first) / grid.step)
        index = index.clip(0, grid.levels - 1)
        index = index + sign * (sign * self._grid_value(index) < sign * numbers)
        is_past = (index < 0) | (index >= grid.levels)
        return np.where(is_past, sign * math.inf, self._grid_value(index))

    def replaced(self, **changes: Any) -> Self:
        """A user's subclass may take other arguments, so the copy is of the kind itself."""
        kind: Any = next(each for each in type(self).__mro__ if "kind" in vars(each))
        copy: Self = kind(
            **{each.name: getattr(self, each.name) for each in fields(kind)} | changes
        )
        return copy

    def to_json(self) -> dict[str, Any]:
        stored = {each.name: getattr(self, each.name) for each in fields(self)}
        when = self.when and {parent: list(wanted) for parent, wanted in self.when.items()}
        likely = self.likely and list(self.likely)
        return {"kind": self.kind, **stored, "when": when, "likely": likely}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        if when := stored.get("when"):
            stored["when"] = {name: list(map(with_tuples, each)) for name, each in when.items()}
        if likely := stored.get("likely"):
            stored["likely"] = list(map(with_tuples, likely))
        return cls(**stored)

    def _grid_value(self, index: Any) -> Array:
        assert self.grid is not None
        first, step, scale, _ = self.grid
        values: Array = np.minimum((first + index * step) / scale, self.extent[1])
        return values

    def _common(self, name: str) -> dict[str, Any]:
        """The fields that all kinds have, checked. The `Space` checks `when`."""
        fidelity = checks.flag(self.fidelity, f"The fidelity setting of {name!r}")
        if fidelity and (self.given or self.when):
            raise InvalidValue(f"{name!r} is a fidelity, so it can be neither given nor absent.")
        if self.likely is not None and (fidelity or self.given):
            raise InvalidValue(f"{name!r} is never chosen, so it takes no hunch. Leave likely out.")
        return {
            "fidelity": fidelity,
            "unit": checks.text(self.unit, f"The unit of {name!r}"),
            "given": checks.flag(self.given, f"The given setting of {name!r}"),
            "when": self.when,
        }
