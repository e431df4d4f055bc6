"""A study's present problem as a problem file, from which the same study can be made again."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from asktell.files.conditions import existing
from asktell.files.problems.toml_text import toml_text
from asktell.files.sheets.exporting import setting_cells
from asktell.optimizer import Optimizer, view_of
from asktell.problem import pool
from asktell.problem.constraints import MustBe
from asktell.problem.limits import Limit
from asktell.problem.settings import OPTIONS, Settings
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Variable
from asktell.search.paper.masotti import Masotti

Rows = Iterator[Sequence[Any]]
# Is given a variable's name, or "" for the pool, and the table. It says what to call the file.
TableNamer = Callable[[str, Rows], str]


def problem_text(optimizer: Optimizer, name: str | TableNamer) -> str:
    """`name` names a file for each table, or is the study's own name, which stands for them all."""
    with view_of(optimizer) as view:
        settings, space, budget = view.settings, view.space, view.budget
    remarks: dict[str, None] = {}

    def file_name(variable: str, rows: Rows) -> str:
        if not isinstance(name, str):
            return name(variable, rows)
        remarks[
            f'"{name}" stands for a table that the study keeps. A sheet may take its place.'
        ] = None
        return name

    problem: dict[str, Any] = {} if budget is None else {"budget": budget}
    problem |= {"seed": settings.seed, **_goal(settings)}
    for key, default in {**OPTIONS, "max_step": None}.items():
        if getattr(settings, key) != default:
            problem[key] = getattr(settings, key)
    if isinstance(settings.strategy, Masotti):
        problem["strategy"] = "masotti"
    if settings.strategy not in ("auto", Masotti()):
        remarks["The study's strategy was set in Python, and a file cannot hold it."] = None
    if settings.feasible is not None:
        remarks["The study also has a function 'feasible', which a file cannot hold."] = None
    if settings.x0 is not None and space.contains(np.array(settings.x0)):
        problem["x0"] = space.design_params(np.array(settings.x0))
    if settings.pool is not None:
        problem["pool"] = file_name("", _pool_rows(settings.pool, space))
    problem["variables"] = _variables(space, file_name)
    problem["constraints"] = {
        name: each.wanted if isinstance(each, MustBe) else _sides(*each)
        for name, each in settings.constraints.items()
    }
    problem["output_bounds"] = {n: _sides(*each) for n, each in settings.output_bounds.items()}
    if settings.units:
        problem["units"] = dict(settings.units)
    problem["limits"] = [_limit(each) for each in settings.limits]
    problem["limits"] += [{"at_most": each.count, "of": each.names} for each in settings.at_most]
    problem["forbidden"] = [
        {name: _condition(each) for name, each in rule.items()} for rule in settings.forbidden
    ]
    problem["scenarios"] = settings.scenarios
    return toml_text(problem, tuple(remarks))


def _goal(settings: Settings) -> dict[str, Any]:
    goal, keywords = settings.goal, settings.goal.as_keywords()
    problem = {} if keywords["target"] is None else {"target": keywords["target"]}
    is_named = not (settings.least_squares or goal.objective == "value")
    if goal.several or goal.matches_one or goal.judged or is_named:
        return problem | {"objectives": keywords["objectives"]}
    problem |= {} if goal.objective == "value" else {"objective": goal.objective}
    return problem | ({"maximize": True} if goal.maximize else {})


def _variables(space: Space, file_name: TableNamer) -> dict[str, Any]:
    specs = {name: _variable(each) for name, each in space.declared.items()}
    for name, variable in space.declared.items():
        if isinstance(variable, Choice) and variable.descriptors is not None:
            specs[name]["descriptors"] = file_name(name, _descriptor_rows(name, variable))
        if variable.when:
            specs[name]["when"] = {n: _condition(list(each)) for n, each in variable.when.items()}
    return specs


def _variable(variable: Variable) -> dict[str, Any]:
    spec: dict[str, Any]
    if isinstance(variable, Choice):
        spec = {"choices": variable.choices}
    elif variable.listed:
        spec = {"values": variable.listed}
    else:
        spec = {"low": _plain(variable.low), "high": _plain(variable.high)}
        is_integer = variable.is_whole
        if variable.step != (1 if is_integer else None):
            spec["step"] = _plain(variable.step)
        spec |= {key: True for key, on in (("integer", is_integer), ("log", variable.log)) if on}
    if (likely := variable.likely) is not None:
        likely = likely if variable.listed else [_plain(end) for end in likely]
        spec["likely"] = likely[0] if not variable.listed and likely[0] == likely[1] else likely
    common = {key: getattr(variable, key) for key in ("unit", "given", "fidelity")}
    return spec | {key: each for key, each in common.items() if each}


def _limit(limit: Limit) -> dict[str, Any]:
    weights = {name: _plain(weight) for name, weight in limit.weights.items()}
    total = {"sum": list(weights) if set(weights.values()) == {1} else weights}
    equals = {} if limit.equals is None else {"equals": _plain(limit.equals)}
    return total | equals | _sides(limit.low, limit.high)


def _condition(given: Any) -> Any:
    if isinstance(given, tuple):
        return _sides(*given)
    return given[0] if len(given) == 1 and not isinstance(given[0], tuple | None) else given


def _sides(low: float | None, high: float | None) -> dict[str, Any]:
    return {key: _plain(side) for key, side in (("min", low), ("max", high)) if side is not None}


def _plain(number: Any) -> Any:
    is_whole = isinstance(number, float) and number.is_integer() and abs(number) < 1e15
    return int(number) if is_whole else number


def _pool_rows(whole: pool.Pool, space: Space) -> Rows:
    """The header and the rows, without those that a narrowed range has left outside."""
    table = pool.declared(whole, space).table()
    yield list(table)
    for row in zip(*table.values(), strict=True):
        params = dict(zip(table, row, strict=True))
        shown = existing(params, space) if space.conditional else params
        yield setting_cells(shown.get(name, "") for name in table)


def _descriptor_rows(name: str, variable: Choice) -> Rows:
    yield [name, *variable.descriptors.columns]
    for choice, row in zip(setting_cells(variable.choices), variable.descriptors.rows, strict=True):
        yield [choice, *row]
