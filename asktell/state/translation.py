"""Carries the records of a run over to a revised problem.

Events are stored in the terms of the problem of their time, and records are in those of the present
one. Settings and readings go over by name. A dropped choice keeps an index after the present ones,
and a dropped variable's settings are set apart. What cannot go over raises `InvalidValue`, which a
revision meets before it is recorded.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks, choices
from asktell.problem.settings import OWN, Settings
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Integer
from asktell.state.events import Entry, Revised
from asktell.state.records import COMPLETED, FAILED, Records

MAX_IDS_SHOWN = 5


def revised_settings(old: Settings, records: Records, event: Revised) -> Settings:
    stored = dataclasses.replace(old, space=records.space).to_json() | event.settings
    new = Settings.from_json({key: stored[key] for key in stored if key not in event.removed})
    functions = {n: getattr(old, n) for n in ("feasible", "strategy") if stored[n] == OWN}
    dropped = {
        name: _dropped_choices(records, name, variable)
        for name, variable in new.space.variables.items()
        if isinstance(variable, Choice)
    }
    whole = Space(new.space.variables, {name: each for name, each in dropped.items() if each})
    whole.positional = new.space.positional
    return dataclasses.replace(new, space=whole, **functions)


def revised_records(old: Records, settings: Settings, event: Revised) -> Records:
    space, goal = settings.space, settings.goal
    if old.constraint_count and not old.goal.constraints and goal.constraints:
        raise InvalidValue(
            "The results have their constraints as lists, which cannot be matched to names. "
            "Leave constraints out."
        )
    suggested, used = _points(old, space, event.was)
    new = old.without_readings(settings, suggested)
    gone = [name for name in old.space.names if name not in space.variables]
    new.dropped = {name: each for name, each in old.dropped.items() if name not in space.variables}
    new.dropped |= {n: settings_of(old.space, n, old.all_x()[:, old.space.column(n)]) for n in gone}
    aims = [(each.objectives[0].sense, each.objective) for each in (old.goal, goal)]
    if aims[0] != aims[1] or not np.array_equal(suggested, old.all_suggested()):
        new.merges = []  # The paper's stacks belong to the problem that they were made for.

    barred, added = set(event.barred), [n for n in space.names if n not in old.space.variables]

    def carried(entry: Entry, x: Array | None) -> Entry:
        named = {event.renamed.get(n, n): v for n, v in entry.reading.named(old.goal).items()}
        named = {name: each for name, each in named.items() if name not in added}
        is_as_suggested = x is not None and np.array_equal(x, suggested[entry.id])
        x = None if is_as_suggested and not old.is_added(entry.id) else x
        reading = entry.reading.for_goal(goal, named, x, keeps_list=not old.goal.constraints)
        return dataclasses.replace(entry, reading=reading, allowed=entry.id not in barred)

    statuses, told_at = old.column("status"), old.column("told_at")
    is_told = (statuses == COMPLETED) | (statuses == FAILED)
    orphans: dict[str, list[int]] = {}
    for id in np.flatnonzero(is_told).tolist():
        entry = old.entry(id)
        entry = carried(entry, None if entry.reading.x is None else used[id].copy())
        new.enter(entry, told_at.item(id))
        if new.status(id) != old.status(id):
            had = [event.renamed.get(n, n) for n, v in old.values(id).items() if v is not None]
            orphans.setdefault(next(n for n in goal.names if n not in had), []).append(id)
    if orphans:
        raise _orphaned(old, *next(iter(orphans.items())))
    new.entries |= {id: entry for id, entry in old.entries.items() if not is_told[id]}
    for id, others in old.other_entries.items():
        new.other_entries[id] = tuple(
            carried(each, _point(old, space, each.reading.x, suggested[id])) for each in others
        )
    return new


def settings_of(space: Space, name: str, coordinates: Array) -> list[Any]:
    """One variable's column of `x`, in the user's terms."""
    variable, numbers = space.variables[name], coordinates.tolist()
    if isinstance(variable, Choice):
        options = space.options(name)
        return [options[int(at)] for at in numbers]
    return [int(each) for each in numbers] if isinstance(variable, Integer) else numbers


def listed(ids: Sequence[int], noun: str = "result") -> str:
    """As in: results 3, 4 and 9."""
    first = [str(id) for id in ids[:MAX_IDS_SHOWN]]
    last = f"{len(ids) - len(first):,} more" if len(ids) > len(first) else first.pop()
    return f"{noun}s {', '.join(first)} and {last}" if first else f"{noun} {last}"


def _points(old: Records, space: Space, was: Mapping[str, float]) -> tuple[Array, Array]:
    """What was suggested and what was used, for every id."""
    suggested, used = np.empty((2, old.count, len(space)))
    pairs = (suggested, old.all_suggested()), (used, old.all_x())
    for at, name in enumerate(space.names):
        if name in old.space.variables:
            for new, earlier in pairs:
                new[:, at] = _column(old.space, space, name, earlier[:, old.space.column(name)])
        else:
            suggested[:, at] = used[:, at] = _new_column(old, space, name, was.get(name))
    return suggested, used


def _point(old: Records, space: Space, x: Array | None, suggested: Array) -> Array | None:
    if x is None:
        return None
    point = suggested.copy()
    for at, name in enumerate(old.space.names):
        if name in space.variables:
            [point[space.column(name)]] = _column(old.space, space, name, x[at : at + 1])
    return point


def _column(old: Space, new: Space, name: str, coordinates: Array) -> Array:
    before, after = old.variables[name], new.variables[name]
    if not isinstance(before, Choice) and not isinstance(after, Choice | Integer):
        return coordinates
    distinct, places = np.unique(coordinates, return_inverse=True)
    column: Array = _coordinates(new, name, settings_of(old, name, distinct))[places]
    return column


def _coordinates(space: Space, name: str, settings: Sequence[Any]) -> Array:
    try:
        return np.array([space.coordinate(name, each) for each in settings], dtype=np.float64)
    except (InvalidType, InvalidValue) as error:
        raise InvalidValue(
            f"The earlier settings of {name!r} do not fit its new kind, so their results would be "
            f"lost. {error} Keep its kind, or give the new variable another name."
        ) from None


def _new_column(old: Records, space: Space, name: str, was: float | None) -> Array:
    """It may have been a variable before, or been measured. Otherwise it is as `was` says."""
    column = np.full(old.count, math.nan)
    if name in old.dropped:
        column[: len(old.dropped[name])] = _coordinates(space, name, old.dropped[name])
    if name in old.outputs or name in old.goal.wanted:
        readings = old.readings(name, np.arange(old.count))
        is_read = ~np.isnan(readings)
        column[is_read] = _coordinates(space, name, readings[is_read].tolist())
    if np.isnan(column).any() and was is None:
        raise InvalidValue(
            f"{name!r} is new, and the runs so far have no setting for it. "
            f"Say what it was in them, as in was={{{name!r}: ...}}."
        )
    return column if was is None else np.where(np.isnan(column), was, column)


def _dropped_choices(old: Records, name: str, variable: Choice) -> tuple[Any, ...]:
    index = choices.Index(variable.choices, name)
    if isinstance(old.space.variables.get(name), Choice):
        earlier: Iterable[Any] = old.space.options(name)
    else:
        earlier = {repr(each): each for each in old.dropped.get(name, ())}.values()
    return tuple(option for option in earlier if not _has(index, option))


def _has(index: choices.Index, option: Any) -> bool:
    if isinstance(option, str | int | float | None):
        return index.find(option) is not None
    try:
        index.of(option)
    except InvalidValue:
        return False
    return True


def _orphaned(old: Records, name: str, ids: list[int]) -> InvalidValue:
    known = [*old.goal.wanted, *old.output_names]
    cure = "Amend them to have it, or retract them."
    if name not in known:
        hint = checks.suggestion(name, known)
        cure = f"{cure} To rename the value, use objective. {hint}"
    return InvalidValue(
        f"{name!r} cannot become an objective: it is missing from {listed(ids)}. {cure}"
    )
