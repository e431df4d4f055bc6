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
    """A point that `Optimizer.ask` has handed out for evaluation.

    You may overwrite its `x` and `params`, and that changes nothing in the optimizer. To record
    other settings than those suggested, pass them to `Optimizer.tell` as `params`.

    Attributes:
        id: Its number in the run, counted from 0. Every method that takes a candidate also takes
            its id.
        x: The settings as an array of floats, in your units and in the declared order. A `Choice`
            is given by its index, and a variable that is absent is NaN.
        params: The settings as a dict by name.
        assumed: The names of the `given` variables whose values were not known when it was asked.
            Its result must state them.
        excluded: In `Optimizer.pending`, why the candidate is no longer to be run. Otherwise it is
            empty.

    Examples:
        >>> from asktell import Choice, Optimizer
        >>> space = {"temp": (20, 80), "solvent": Choice(["water", "ethanol"])}
        >>> candidate = Optimizer(space, x0={"temp": 60, "solvent": "ethanol"}).ask()
        >>> candidate.id, candidate.params
        (0, {'temp': 60.0, 'solvent': 'ethanol'})
        >>> candidate.x
        array([60.,  1.])
    """

    __slots__ = ("_params", "_space", "_suggested", "assumed", "excluded", "id", "x")

    def __init__(self, id: int, x: Array, space: Space, assumed: tuple[str, ...] = ()) -> None:
        self.id = id
        self.assumed = assumed
        self.excluded = ""
        self.x = x.copy()
        self._suggested = x
        self._space = space
        self._params: dict[str, Any] | None = None

    @property
    def params(self) -> dict[str, Any]:
        """The settings as a dict by name, without the variables that are absent."""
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
    """All that is known of one candidate: its settings, its outcome and its readings.

    `Optimizer.evaluation`, `Result.history` and the callback of `minimize` provide these.

    Attributes:
        id: The id of the candidate.
        x: The settings that were really used, as an array in the declared order.
        params: The same settings as a dict by name.
        status: "pending", "completed", "failed", "stopped", "cancelled" or "retracted". It is
            "partial" while an objective is still to be measured or judged.
        value: The first objective, or in a fit the sum of squares. It is None if the evaluation
            failed, was stopped or is not measured yet, and for a judged objective.
        values: Every reading by name: the objectives, the declared constraints, and then the
            others. A missing one is None.
        qualified: The readings that were told as a `Measured`, a `Below`, an `Above`, True or
            False, by name. `values` has their plain numbers.
        awaited: The names of the readings that are still to be measured or judged.
        constraints: The readings of the constraints, as a dict if they were declared and otherwise
            as a list. A missing one is None.
        feasible: Whether it completed, and meets the constraints, `limits`, `forbidden` and the
            `feasible` function.
        in_range: Whether it lies within the present ranges of the variables.
        suggested: The settings that were asked for, if others were used. Otherwise None.
        assumed: The names of the `given` variables that nobody has stated, as in a failure. Their
            entries in `params` are only what was planned for.
        dropped: Its settings of variables that a revision has since dropped or made absent.
        info: The dict that was told with the result.
        reason: Why it failed, or was cancelled or retracted.
        stage: The part of the search that proposed it, or "added". The other names are provisional.
        asked_at: When it was handed out, in seconds since 1970.
        told_at: When its result came in, or None.
        worker: Who evaluated it, if that is known.
        step: The step at which it was stopped or failed, or None. `values` then has the readings
            of that step.
        price: What it cost, in the unit of the budget. It is None in a run with neither `steps` nor
            `budget_in`.
        other_values: Values that were told for it and do not count, because they were amended,
            retracted or second to arrive.

    Examples:
        >>> from asktell import Optimizer
        >>> optimizer = Optimizer({"temp": (20, 80)}, objective="cost")
        >>> candidate = optimizer.ask()
        >>> optimizer.tell(candidate, {"cost": 7.1, "hours": 3}, info={"oven": "B"})
        >>> evaluation = optimizer.evaluation(candidate)
        >>> evaluation.status, evaluation.values, evaluation.info
        ('completed', {'cost': 7.1, 'hours': 3.0}, {'oven': 'B'})
    """

    id: int
    x: Array = field(compare=False, repr=False)
    params: dict[str, Any]
    value: float | None
    status: Status
    stage: str
    constraints: dict[str, float | None] | list[float | None] = field(repr=False)
    feasible: bool = field(repr=False)
    in_range: bool = field(repr=False)
    suggested: dict[str, Any] | None = field(repr=False)
    info: dict[str, Any] = field(repr=False)
    reason: str | None = field(repr=False)
    asked_at: float = field(repr=False)
    told_at: float | None = field(repr=False)
    worker: str | None = field(repr=False)
    other_values: tuple[float | None, ...] = field(repr=False)
    values: dict[str, float | None] = field(default_factory=dict, repr=False)
    dropped: dict[str, Any] = field(default_factory=dict, repr=False)
    assumed: tuple[str, ...] = field(default=(), repr=False)
    step: int | None = field(default=None, repr=False)
    price: float | None = field(default=None, repr=False)
    qualified: dict[str, Stated] = field(default_factory=dict, repr=False)
    awaited: tuple[str, ...] = field(default=(), repr=False)


@dataclass(frozen=True, slots=True)
class Optimum:
    """A recommended point, such as `Optimizer.best` or an entry of `Result.front`.

    Under noise, its values are what a model of all results expects there, so they can differ from
    the point's own readings. The mean of its own readings is used instead when there are too few
    results for a model, when the point has many readings, and in long runs. The values are also
    estimates if the point was run under other values of the `given` variables.

    Attributes:
        id: The id of an evaluation at this point. With scenarios, it is the one in which the first
            objective is worst.
        x: The settings as an array, in the declared order.
        params: The settings as a dict by name.
        value: The first objective. For a judged objective it is a score, on the scale that
            `Result.predict` uses. `Result.fun` says why the two can differ.
        stderr: The standard error of `value`. It is None for an exact value, and under noise until
            there is a model, a repeat or a stated error.
        count: How many readings were taken at this very point, not counting failures.
        values: The objectives, the constraints and the further readings, by name.
        constraints: The values of the constraints, as a dict if they were declared and otherwise as
            a list.
        qualified: As in `Evaluation`, for those of `values` that are not estimates.

    Examples:
        >>> from asktell import Optimizer
        >>> optimizer = Optimizer({"temp": (20, 80)}, noisy=True)
        >>> ids = [optimizer.add({"temp": 50}, value) for value in (71, 73)]
        >>> best = optimizer.best
        >>> best.params, best.value, best.count
        ({'temp': 50.0}, 72.0, 2)
    """

    id: int
    x: Array = field(compare=False, repr=False)
    params: dict[str, Any]
    value: float
    constraints: dict[str, float | None] | list[float | None] = field(repr=False)
    stderr: float | None = None
    count: int = 1
    values: dict[str, float | None] = field(default_factory=dict, repr=False)
    qualified: dict[str, Stated] = field(default_factory=dict, repr=False)
