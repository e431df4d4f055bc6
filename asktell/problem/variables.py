"""The four kinds of variable.

They are plain data. A `Space` checks them, because only it knows the name to put in a message.
Each has `kind`, `unit`, `given`, `when` and `listed`. All but a `Choice` are numbers, and also have
`low`, `high`, `log`, `step` and `is_whole`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, TypeAlias


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`, both included.

    `log` searches it on a logarithmic scale. `step` allows only `low`, `low + step` and so on.
    `unit` is shown beside it. A variable that is `given`, such as the humidity, is never chosen.
    With `when`, it exists only for those choices of other variables. A bound of None is open.
    """

    # Any, since the user may give None. In a `Space` an open side is infinite.
    low: float | Any
    high: float | Any
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    unit: str = ""
    given: bool = False
    when: Mapping[str, Any] | None = field(default=None, hash=False)

    kind: ClassVar[str] = "real"
    is_whole: ClassVar[bool] = False
    listed: ClassVar[Sequence[Any]] = ()


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included. The keywords are those of `Real`."""

    low: int | Any
    high: int | Any
    _: KW_ONLY
    log: bool = False
    step: int = 1
    unit: str = ""
    given: bool = False
    when: Mapping[str, Any] | None = field(default=None, hash=False)

    kind: ClassVar[str] = "integer"
    is_whole: ClassVar[bool] = True
    listed: ClassVar[Sequence[Any]] = ()


@dataclass(frozen=True)
class Levels:
    """One of a list of numbers, which need not be evenly spaced. In an array it is the number.

    As with a `Real` that has a step, a result may have been measured between two of them.
    """

    values: Sequence[float]
    _: KW_ONLY
    unit: str = ""
    given: bool = False
    when: Mapping[str, Any] | None = field(default=None, hash=False)

    kind: ClassVar[str] = "levels"
    is_whole: ClassVar[bool] = False
    log: ClassVar[bool] = False
    step: ClassVar[None] = None

    @property
    def low(self) -> float:
        return min(self.values)

    @property
    def high(self) -> float:
        return max(self.values)

    @property
    def listed(self) -> Sequence[Any]:
        return self.values

    def nearest(self, number: float) -> float:
        return min(self.values, key=lambda value: abs(value - number))


@dataclass(frozen=True)
class Choice:
    """One of a list of options, whose order means nothing. In an array it is its index.

    `descriptors` is a table of numbers with a row for each option. It says which are alike.
    """

    choices: Sequence[Any]
    _: KW_ONLY
    unit: str = ""
    descriptors: Any = field(default=None, repr=False)
    given: bool = False
    when: Mapping[str, Any] | None = field(default=None, hash=False)

    kind: ClassVar[str] = "choice"

    @property
    def listed(self) -> Sequence[Any]:
        return self.choices


Numeric: TypeAlias = Real | Integer | Levels
Variable: TypeAlias = Real | Integer | Levels | Choice
