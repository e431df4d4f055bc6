"""Evaluates in the caller's own thread: one point at a time, or many in one call."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asktell.drivers.completion import Completion, NoReading, reading_of
from asktell.drivers.run import Run
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Integer
from asktell.state.evaluation import Candidate
from asktell.state.reading import Reading


def run_serially(run: Run, objective: Callable[[Any], Any]) -> None:
    while candidates := run.ask(1):
        [candidate] = candidates
        outcome = _call(run, objective, run.space.argument(candidate.x), reading_of)
        if run.record(candidate.id, outcome):
            run.notify([candidate.id])


def run_vectorized(run: Run, objective: Callable[[Any], Any], size: int) -> None:
    while candidates := run.ask(size):
        outcomes = _evaluate_batch(run, objective, candidates)
        run.notify(run.record_all(zip([c.id for c in candidates], outcomes, strict=True)))


def _call(
    run: Run, objective: Callable[[Any], Any], argument: Any, wrap: Callable[[Any], Reading]
) -> Completion:
    try:
        returned = run.interrupts.call(objective, argument)
    except BaseException as error:
        return error
    # An objective that swallows the interrupt returns the value of unfinished work.
    return wrap(returned) if run.interrupts.received is None else NoReading.INTERRUPTED


def _evaluate_batch(
    run: Run, objective: Callable[[Any], Any], candidates: list[Candidate]
) -> list[Completion]:
    count = len(candidates)
    outcome = _call(run, objective, _batch_argument(run.space, candidates), Reading)
    if isinstance(outcome, Reading):
        return list(_split(outcome.value, count))
    if isinstance(outcome, Exception) and run.options.on_error == "continue" and count > 1:
        # One bad point must not fail the rest of its batch.
        return [_evaluate_batch(run, objective, [each])[0] for each in candidates]
    return [outcome] * count


def _batch_argument(space: Space, candidates: list[Candidate]) -> Any:
    """A row for each point, or for named variables an array for each."""
    rows = np.array([candidate.x for candidate in candidates])
    if space.positional:
        return rows
    columns: dict[str, Any] = {}
    for (name, variable), column in zip(space.variables.items(), rows.T.copy(), strict=True):
        if isinstance(variable, Choice):
            columns[name] = _options(variable)[column.astype(np.int64)]
        else:
            columns[name] = column.astype(np.int64) if isinstance(variable, Integer) else column
    return columns


def _options(variable: Choice) -> Any:
    kinds = {type(option) for option in variable.choices}
    if len(kinds) == 1 and kinds <= {str, bool, int, float}:
        return np.array(variable.choices)
    return np.fromiter(variable.choices, dtype=object)


def _split(returned: Any, count: int) -> list[Reading]:
    has_constraints = isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[0])
    given, measured = returned if has_constraints else (returned, None)
    values = _rows(given, count, "value")
    if measured is None:
        return [Reading(value) for value in values]
    if (named := checks.by_name(measured)) is not None:
        columns = {name: _rows(named[name], count, repr(name)) for name in named}
        rows = [{name: columns[name][at] for name in columns} for at in range(count)]
    else:
        rows = _rows(measured, count, "row of constraints")
    return [Reading(value, row) for value, row in zip(values, rows, strict=True)]


def _rows(given: Any, count: int, what: str) -> list[Any]:
    rows = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(rows, list | tuple) or len(rows) != count:
        raise InvalidValue(
            f"A vectorized objective must return one {what} for each of its {count} points, "
            f"not {checks.shown(given)}."
        )
    return list(rows)
