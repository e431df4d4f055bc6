"""Evaluates in the caller's own thread: one point at a time, or many in one call."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.drivers import calls
from asktell.drivers.completion import Completion, NoReading, argument_of
from asktell.drivers.run import Run
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.goal import Goal
from asktell.problem.variables import Choice, Variable
from asktell.state.evaluation import Candidate, space_of
from asktell.state.raw_reading import RawReading


def run_serially(run: Run, objective: Callable[[Any], Any]) -> None:
    def report(step: int, reading: RawReading) -> bool:
        return run.interrupts.shielded(lambda: run.report(candidate.id, step, reading))

    def evaluate(argument: Any) -> Completion:
        return calls.evaluate(objective, argument, run.terms, report)

    while candidates := run.ask(1):
        [candidate] = candidates
        if run.record(candidate.id, _call(run, evaluate, argument_of(candidate))):
            run.notify([candidate.id])


def run_vectorized(run: Run, objective: Callable[[Any], Any], size: int) -> None:
    while candidates := run.ask(size):
        for batch in _of_one_price(run, candidates):
            if not run.called_off:
                outcomes = _evaluate_batch(run, objective, batch)
                run.notify(run.record_all(zip([c.id for c in batch], outcomes, strict=True)))


def _call(run: Run, evaluate: Callable[[Any], Completion], argument: Any) -> Completion:
    try:
        outcome = run.interrupts.call(evaluate, argument)
    except BaseException as error:
        return error
    # An objective that swallows the interrupt returns the value of unfinished work.
    return outcome if run.interrupts.received is None else NoReading.INTERRUPTED


def _of_one_price(run: Run, candidates: list[Candidate]) -> list[list[Candidate]]:
    """The points of a call share its seconds equally, so each fidelity is timed by itself."""
    if not (run.terms.is_timed and (name := space_of(candidates[0]).fidelity)):
        return [candidates]
    levels: dict[float, list[Candidate]] = {}
    for each in candidates:
        levels.setdefault(each.x.item(space_of(each).column(name)), []).append(each)
    return list(levels.values())


def _evaluate_batch(
    run: Run, objective: Callable[[Any], Any], candidates: list[Candidate]
) -> list[Completion]:
    count, watch = len(candidates), calls.Stopwatch(run.terms)
    outcome = _call(run, lambda rows: RawReading(objective(rows)), _batch_argument(candidates))
    if isinstance(outcome, RawReading):
        watch.stop()
        readings = _split(outcome.value, count, run.session.settings.goal)
        return [watch.stamped(each, 1 / count) for each in readings]
    if not run.goes_on_after(outcome) or run.called_off:
        return [outcome] * count
    # One bad point must not fail the rest of its batch, unless going back to the first is a jump.
    if count > 1 and run.session.settings.max_step is None:
        return [
            NoReading.INTERRUPTED
            if each.id in run.excluded()
            else _evaluate_batch(run, objective, [each])[0]
            for each in candidates
        ]
    return [watch.stamped(RawReading(reason=outcome), 1 / count) for _ in candidates]


def _batch_argument(candidates: list[Candidate]) -> Any:
    """A row for each point, or for named variables an array for each."""
    space = space_of(candidates[0])
    rows = np.array([candidate.x for candidate in candidates])
    if space.positional:
        return rows
    named = zip(space.variables.items(), rows.T.copy(), strict=True)
    return {name: _column(variable, coordinates) for (name, variable), coordinates in named}


def _column(variable: Variable, coordinates: Array) -> Any:
    """Where it is absent a number is NaN and a choice None. Every batch has the same type."""
    kinds = {*map(type, variable.listed)}
    if not isinstance(variable, Choice):
        is_whole = variable.setting_type is int and not variable.when
        return coordinates.astype(np.int64) if is_whole else coordinates
    indices = np.nan_to_num(coordinates, nan=-1).astype(np.int64)
    if len(kinds) == 1 and kinds <= {str, bool, int, float} and not variable.when:
        return np.array(variable.choices)[indices]
    return np.fromiter([*variable.choices, None], dtype=object)[indices]


def _split(returned: Any, count: int, goal: Goal) -> list[RawReading]:
    given, measured = returned if _has_constraints(returned, goal) else (returned, None)
    values = _each_point(given, count, "row of residuals" if goal.least_squares else "value")
    if measured is None:
        return [RawReading(value) for value in values]
    rows = _each_point(measured, count, "row of constraints")
    return [RawReading(value, row) for value, row in zip(values, rows, strict=True)]


def _has_constraints(returned: Any, goal: Goal) -> bool:
    """Whether a pair is (values, constraints), and not two objectives or two points' values."""
    if not isinstance(returned, tuple) or len(returned) != 2:
        return False
    if goal.several and goal.objective in getattr(returned, "_fields", ()):
        return False
    if (columns := _columns(returned[0])) is not None:
        return all(map(checks.is_list, columns.values()))
    return np.ndim(returned[0]) > goal.least_squares


def _each_point(given: Any, count: int, what: str) -> list[Any]:
    if (named := _columns(given)) is None:
        return _rows(given, count, what)
    columns = {name: _rows(named[name], count, repr(name)) for name in named}
    return [{name: columns[name][at] for name in columns} for at in range(count)]


def _columns(given: Any) -> Mapping[Any, Any] | None:
    """A dict or a table by its names. A pandas Series is one column, whatever its labels."""
    is_series = getattr(given, "ndim", 0) == 1 and hasattr(given, "keys")
    return None if is_series else checks.by_name(given)


def _rows(given: Any, count: int, what: str) -> list[Any]:
    rows = given.tolist() if hasattr(given, "tolist") else given
    if hasattr(given, "filled") and given.ndim > 1:  # Rows of residuals keep their masks.
        rows = list(given)
    if not isinstance(rows, list | tuple) or len(rows) != count:
        raise InvalidValue(
            f"A vectorized objective must return one {what} for each of its {count} points, "
            f"not {checks.shown(given)}."
        )
    return list(rows)
