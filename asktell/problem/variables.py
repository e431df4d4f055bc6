"""The three kinds of variable.

They are plain data. A `Space` checks them, because only it knows the name to put in a message.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`, both included.

    `log` searches it on a logarithmic scale. `step` allows only `low`, `low + step` and so on.
    `unit` is shown beside it.
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    unit: str = ""


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included. The keywords are those of `Real`."""

    low: int
    high: int
    _: KW_ONLY
    log: bool = False
    step: int = 1
    unit: str = ""


@dataclass(frozen=True)
class Choice:
    """One of a list of options, whose order means nothing. In an array it is its index."""

    choices: Sequence[Any]
    _: KW_ONLY
    unit: str = ""


Variable: TypeAlias = Real | Integer | Choice
