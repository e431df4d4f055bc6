"""What the optimizer hands to its caller: candidates, evaluations and optima."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

from asktell.arrays import Array
from asktell.problem.space import Space
from asktell.state.qualified import Stated

Status: TypeAlias = Literal[
    "pending", "completed", "failed", "cancelled", "retracted", "stopped", "partial"
]
ADDED_STAGE = "added"


class Candidate:
    """A point to evaluate. Its `x` and `params` are the caller's own, and safe to overwrite."""

    __slots__ = ("_params", "_space", "_suggested", "assumed", "excluded", "id", "x")

    def __init__(self, id: int, x: Array, space: Space, assumed: tuple[str, ...] = ()) -> None:
        self.id = id
        self.assumed = assumed
        # Among the pending ones: why it is no longer to be run, or nothing.
        self.excluded = ""
        self.x = x.copy()
        self._suggested = x
        self._space = space
        self._params: dict[str, Any] | None = None

    @property
    def params(self) -> dict[str, Any]:
        if self._params is None:  # Made on demand: it would be a tenth of the cost of an ask.
            self._params = self._space.params(self._suggested)
        return self._params

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Candidate)
            and self.id == other.id
            and was_suggested(other, self._suggested)
        )

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        return f"Candidate(id={self.id}, params={self.params})"


def was_suggested(candidate: Candidate, x: Array) -> bool:
    """Whether it was handed out at this point, whatever its caller has done to it since."""
    return candidate._suggested is x or candidate._suggested.tobytes() == x.tobytes()


def space_of(candidate: Candidate) -> Space:
    """The space as it was when the candidate was handed out."""
    return candidate._space


class Holder(NamedTuple):
    """Who is evaluating a candidate. `opening` counts the `Opened` events before that."""

    since: float
    opening: int
    worker: str | None
    token: str | None
    term: float | None


@dataclass(frozen=True, slots=True)
class Evaluation:
    """All that is known of one candidate. Times are in seconds since 1970."""

    id: int
    x: Array = field(compare=False, repr=False)
    params: dict[str, Any]
    # The first objective, if it has worked and that is measured. A judged one has no number.
    value: float | None
    status: Status
    # The stage that proposed it, or "added".
    stage: str
    # By name if they were declared, otherwise a list. None stands for a missing one.
    constraints: dict[str, float | None] | list[float | None] = field(repr=False)
    # Whether it completed, and meets the constraints and the limits.
    feasible: bool = field(repr=False)
    # Whether it lies within the variables' present ranges.
    in_range: bool = field(repr=False)
    # What was suggested, if other settings were really used.
    suggested: dict[str, Any] | None = field(repr=False)
    info: dict[str, Any] = field(repr=False)
    # Why it failed.
    reason: str | None = field(repr=False)
    asked_at: float = field(repr=False)
    told_at: float | None = field(repr=False)
    worker: str | None = field(repr=False)
    # Values that were told for it and do not count: amended, retracted, or second to arrive.
    other_values: tuple[float | None, ...] = field(repr=False)
    # Objectives, constraints and further readings by name. None stands for a missing one.
    values: dict[str, float | None] = field(default_factory=dict, repr=False)
    # Its settings of variables that a revision has dropped since.
    dropped: dict[str, Any] = field(default_factory=dict, repr=False)
    # The given variables that nobody has stated. Their `params` are only what was planned for.
    assumed: tuple[str, ...] = field(default=(), repr=False)
    # The step at which it was stopped or failed. `values` then has the readings of that step.
    step: int | None = field(default=None, repr=False)
    # What it cost in the unit of the budget. None in a run where each costs one evaluation.
    price: float | None = field(default=None, repr=False)
    # Those of `values` that were told as a `Measured`, a `Below`, an `Above`, True or False.
    qualified: dict[str, Stated] = field(default_factory=dict, repr=False)
    # The readings that are still to be measured or judged. If an objective is, it is "partial".
    awaited: tuple[str, ...] = field(default=(), repr=False)


@dataclass(frozen=True, slots=True)
class Optimum:
    """A point worth using. Under noise `value` is an estimate from `count` readings there.

    For a judged objective it is a score on the scale of `predict`.
    """

    id: int
    x: Array = field(compare=False, repr=False)
    params: dict[str, Any]
    value: float
    constraints: dict[str, float | None] | list[float | None] = field(repr=False)
    stderr: float | None = None
    count: int = 1
    values: dict[str, float | None] = field(default_factory=dict, repr=False)
    # As in `Evaluation`, for those of `values` that are readings and not estimates.
    qualified: dict[str, Stated] = field(default_factory=dict, repr=False)
