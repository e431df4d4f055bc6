"""Which column of a table holds what."""

from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass
class Column:
    at: int
    title: str
    unit: str = ""


class ErrorColumns(NamedTuple):
    """`spread` holds a standard error, or beside a `count_column` a standard deviation."""

    spread: Column
    count_column: Column | None


@dataclass
class Layout:
    # By the study's name for it. The value's column is always "value".
    used: dict[str, Column] = field(default_factory=dict)
    # By the key in a result's `info` that it is kept under.
    kept: dict[str, Column] = field(default_factory=dict)
    details: list[str] = field(default_factory=list)
    # The names that the person gave a column for, or none.
    chosen: frozenset[str] = frozenset()
    # A name, and the key of a kept column that could be meant for it. The cells must tell.
    rivals: list[tuple[str, str]] = field(default_factory=list)
    # For a name, the column that gives each row's unit.
    unit_columns: dict[str, Column] = field(default_factory=dict)
    # For a reading, the kept columns that give its error; and why others like them do not.
    errors: dict[str, ErrorColumns] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
