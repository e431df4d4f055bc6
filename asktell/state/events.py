"""One event for every call that changes a run. The state of a run is the sum of its events.

Events are facts in the user's units and with the user's sign. A study stores each under its class's
name and its fields' names, so changing one takes a new format, and a new field needs a default.
They have no `==` or `repr`, since making those for every class slows the start of each command.
"""

from dataclasses import dataclass
from typing import Any

from asktell.arrays import Array
from asktell.state.reading import Reading


@dataclass(eq=False, repr=False, slots=True)
class Event:
    pass


@dataclass(eq=False, repr=False, slots=True)
class Asked(Event):
    """A new candidate was handed out. With a `token`, it is leased for `term` seconds.

    `assumed` names the variables that are given and were not known. Its result must state them.
    """

    id: int
    x: Array
    stage: str
    temperature: float | None = None
    line: int | None = None
    worker: str | None = None
    token: str | None = None
    term: float | None = None
    assumed: list[str] | None = None


@dataclass(eq=False, repr=False, slots=True)
class Reissued(Event):
    """A released candidate was handed out again."""

    id: int
    worker: str | None = None
    token: str | None = None
    term: float | None = None
    assumed: list[str] | None = None


@dataclass(eq=False, repr=False, slots=True)
class Released(Event):
    """A candidate is to be offered again. It is `lost` if its evaluator vanished."""

    id: int
    lost: bool = False


@dataclass(eq=False, repr=False, slots=True)
class Cancelled(Event):
    id: int
    reason: str | None = None


@dataclass(eq=False, repr=False, slots=True)
class Reported(Event):
    """The objectives' values at a step that reaches a rung, or with which a run begins again."""

    id: int
    step: int
    values: list[float]
    # The sum of the excesses of those constraints that the report states.
    violation: float


@dataclass(eq=False, repr=False, slots=True)
class Entry(Event):
    """A statement of a candidate's result. It is `allowed` if its settings meet the rules."""

    id: int
    reading: Reading
    allowed: bool = True
    # Of the given variables that its ask assumed, those that a failure states. It need state none.
    stated: list[str] | None = None


@dataclass(eq=False, repr=False, slots=True)
class Told(Entry):
    pass


@dataclass(eq=False, repr=False, slots=True)
class GivenUp(Entry):
    """A candidate was lost so often that it counts as failed. A real result still replaces this."""


@dataclass(eq=False, repr=False, slots=True)
class Added(Entry):
    key: str | None = None


@dataclass(eq=False, repr=False, slots=True)
class Amended(Entry):
    pass


@dataclass(eq=False, repr=False, slots=True)
class Filled(Entry):
    """The whole of a result, once a late part has joined it."""


@dataclass(eq=False, repr=False, slots=True)
class Ranked(Event):
    """Groups of tied ids, best first. It replaces any ranking of its number; [] withdraws that."""

    number: int
    order: list[list[int]]


@dataclass(eq=False, repr=False, slots=True)
class SetAside(Entry):
    """A second result for a finished candidate: kept, and not counted."""


@dataclass(eq=False, repr=False, slots=True)
class Retracted(Event):
    id: int
    reason: str | None = None


@dataclass(eq=False, repr=False, slots=True)
class Restored(Event):
    """A cancellation or a retraction was taken back. `allowed` is as in an `Entry`."""

    id: int
    allowed: bool = True


@dataclass(eq=False, repr=False, slots=True)
class PositionSet(Event):
    """The user said where the instrument stands, by the variables that `max_step` holds."""

    settings: dict[str, float]


@dataclass(eq=False, repr=False, slots=True)
class Extended(Event):
    budget: float


@dataclass(eq=False, repr=False, slots=True)
class BoundsSet(Event):
    """None stands for an open side."""

    name: str
    low: float | None
    high: float | None


@dataclass(eq=False, repr=False, slots=True)
class Pinned(Event):
    """The search began again from the results, with these variables held at these coordinates.

    Of the given ones, those in `unknown` are only planned, and rules bear on them.
    """

    settings: dict[str, float]
    unknown: list[str] | None = None


@dataclass(eq=False, repr=False, slots=True)
class Revised(Event):
    """The problem was changed. The events after this one are in the terms of the new problem."""

    # The keys of the stored settings that change, with their new values.
    changed: dict[str, Any]
    # For each variable that earlier runs lack, its coordinate in them.
    was: dict[str, float]
    # From an objective's old name to its new one.
    renamed: dict[str, str]
    # The results whose settings the new rules exclude.
    barred: list[int]
    # For each new variable or reading that results had in their `info`: its "key" there, their
    # "ids", and its "numbers", which for a variable are coordinates.
    promoted: dict[str, dict[str, Any]] | None = None


@dataclass(eq=False, repr=False, slots=True)
class Stopped(Event):
    pass


@dataclass(eq=False, repr=False, slots=True)
class Looked(Event):
    """The search ran on without handing out a point. A replay must let it do so at this moment."""


@dataclass(eq=False, repr=False, slots=True)
class Ended(Event):
    """The search has no more points.

    It has "returned", a local one has "stalled", the space is "exhausted", what is left is
    "unreachable" within `max_step`, the objective is "unbounded" on an open side, or a further
    design is "unaffordable".
    """

    reason: str


@dataclass(eq=False, repr=False, slots=True)
class Restarted(Event):
    """The search began again from the results: a "checkpoint", a "mismatch" or an "error"."""

    reason: str


@dataclass(eq=False, repr=False, slots=True)
class Merged(Event):
    """The stack after one temperature of the cascade, best first, and its scores."""

    temperature: float
    points: list[list[float]]
    values: list[float]
    scores: dict[str, float | None]


@dataclass(eq=False, repr=False, slots=True)
class Opened(Event):
    """A process began to search."""


@dataclass(eq=False, repr=False, slots=True)
class Closed(Event):
    """A process stopped searching. If it was `interrupted`, nobody is evaluating its points."""

    interrupted: bool = False
