"""The arguments that every `minimize` takes, checked before a study is created or touched."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from asktell.drivers.stepwise import needs_steps, yields
from asktell.errors import InvalidType, InvalidValue
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks
from asktell.problem.space import SpaceLike
from asktell.state.evaluation import Evaluation

OnError: TypeAlias = Literal["raise", "continue"]
Callback: TypeAlias = Callable[[Evaluation], object]

# Even where half the box fails, the first five all do so only once in 32 runs.
MAX_INITIAL_FAILURES = 5
# After a success, this many times as many in a row mean that something broke, such as a licence.
LATER_FAILURES_FACTOR = 4


@dataclass(frozen=True)
class Options:
    time_limit: float | None = None
    on_error: OnError = "raise"
    callback: Callback | None = None
    progress: bool = False
    fixed: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        seconds(self.time_limit, "time_limit")
        checks.flag(self.progress, "progress")
        if self.on_error not in ("raise", "continue"):
            shown = checks.shown(self.on_error)
            raise InvalidValue(f"on_error must be 'raise' or 'continue', not {shown}.")
        if self.callback is not None:
            checks.function(self.callback, "callback")


def check_objective(f: Callable[..., Any]) -> None:
    """With `on_error="continue"`, one that cannot be called would spend the whole budget."""
    checks.function(f, "The objective")
    try:
        signature = inspect.signature(f, follow_wrapped=False)  # A wrapper may add arguments.
    except (TypeError, ValueError):  # Compiled code need not have one.
        return
    try:
        signature.bind(None)
    except TypeError:
        raise InvalidType(
            "The objective is called with one argument, a dict of the settings or an array, but "
            f"it takes ({', '.join(signature.parameters)}). Pass `lambda params: f(**params)`, or "
            "`lambda x: f(*x)` if the variables have no names."
        ) from None


def seconds(given: object, what: str) -> float | None:
    """A length of time, or None for no limit."""
    value = math.inf if given is None else checks.number(given, what)
    if not value > 0:
        raise InvalidValue(f"{what} must be a number of seconds above 0, not {value:g}.")
    return None if value == math.inf else value


def optimizer_for(
    f: Callable[..., Any], space: SpaceLike | Optimizer, keywords: Mapping[str, Any], in_flight: int
) -> Optimizer:
    """The caller's own optimizer, or a new one that expects `in_flight` evaluations at once."""
    if yields(f) and not _has_steps(space, keywords):
        raise needs_steps()
    check_measured(keywords.get("objectives"))
    if isinstance(space, Optimizer):
        check_optimizer_measured(space)
        if given := [name for name, value in keywords.items() if value is not None]:
            raise InvalidValue(f"Give {given[0]} to the Optimizer, which has its own settings.")
        return space
    if keywords.get("batch_size") is None and _may_depend_on_driver(keywords):
        keywords = {**keywords, "batch_size": in_flight}
    optimizer = Optimizer(space, **keywords)
    try:
        check_optimizer_measured(optimizer)  # A stored study has objectives of its own.
    except InvalidValue:
        optimizer.close()
        raise
    return optimizer


def check_measured(senses: object) -> None:
    """`senses` are by the objectives' names. Any other form is for `Optimizer` to refuse."""
    for name, sense in senses.items() if isinstance(senses, Mapping) else ():
        if isinstance(sense, str) and sense == "compare":
            raise InvalidValue(
                f"{name!r} is judged by comparison, and a function or a program cannot rank. "
                "Use ask and rank, 'asktell prompt' or 'asktell web'."
            )


def check_optimizer_measured(optimizer: Optimizer) -> None:
    check_measured({each.name: each.sense for each in session_of(optimizer).settings.objectives})


def _has_steps(space: SpaceLike | Optimizer, keywords: Mapping[str, Any]) -> bool:
    """A stored study may have them. If not, its first call raises, and has spent nothing."""
    if isinstance(space, Optimizer):
        return session_of(space).settings.steps is not None
    return keywords.get("steps") is not None or is_stored(keywords.get("study"))


def is_stored(study: object) -> bool:
    return isinstance(study, str | os.PathLike) and os.path.lexists(study)


def _may_depend_on_driver(keywords: Mapping[str, Any]) -> bool:
    """`batch_size` shapes the search, so it is not guessed where the points are promised."""
    is_ordered = keywords.get("reproducible") or keywords.get("strategy") not in (None, "auto")
    return not (is_stored(keywords.get("study")) or is_ordered)
