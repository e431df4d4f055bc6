"""Carries the records of a run over to a revised problem.

Events are stored in the terms of the problem of their time, and records are in those of the present
one. Settings and readings go over by name. A dropped choice keeps an index after the present ones,
and the settings of a variable that is dropped or absent are set apart. What cannot go over raises
`InvalidValue`, which a revision meets before it is recorded.
"""

import dataclasses
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Array, Mask
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks, choices
from asktell.problem.settings import OWN, Settings
from asktell.problem.space import Space
from asktell.problem.variables import Choice
from asktell.state.events import Entry, Revised
from asktell.state.reading import AWAITED, Reading, Values, is_same_point
from asktell.state.records import EVALUATED, FAILED, Records, is_absent

MAX_IDS_SHOWN = 5


class Version(NamedTuple):
    """The problem as it was created or revised. `was` has the new variables' earlier settings."""

    settings: Settings
    first_id: int
    was: dict[str, Any]
    renamed: dict[str, str]
    promoted: tuple[str, ...] = ()


def revised(old: Settings, records: Records, event: Revised) -> tuple[Version, Records]:
    new = _settings(old, records, event)
    was = {n: new.space.settings(n, np.array([at]))[0] for n, at in event.was.items()}
    version = Version(new, records.count, was, event.renamed, tuple(event.promoted or ()))
    return version, _records(records, new, event)


def _settings(old: Settings, records: Records, event: Revised) -> Settings:
    stored = dataclasses.replace(old, space=records.space).to_json() | event.changed
    new = Settings.from_json(stored)
    functions = {n: getattr(old, n) for n in ("feasible", "strategy") if stored[n] == OWN}
    dropped = {
        name: _dropped_choices(records, name, variable)
        for name, variable in new.space.variables.items()
        if isinstance(variable, Choice)
    }
    whole = Space(new.space.variables, {name: each for name, each in dropped.items() if each})
    whole.positional = new.space.positional
    return dataclasses.replace(new, space=whole, **functions)


def _records(old: Records, settings: Settings, event: Revised) -> Records:
    space, goal = settings.space, settings.goal
    if old.constraint_count and not old.goal.constraints and goal.constraints:
        raise InvalidValue(
            "The results have their constraints as lists, which cannot be matched to names. "
            "Leave constraints out."
        )
    if goal.judged != old.goal.judged and len(old.told()):
        raise InvalidValue(
            "Rankings and numbers cannot stand for each other, so a run with results cannot change "
            "whether its objective is judged. Start a new study."
        )
    suggested, used = (_points(old, space, xs, event) for xs in (old.all_suggested(), old.all_x()))
    new = old.without_readings(settings, space.without_absent(suggested))
    new.set_apart = _set_apart(old, space, space.absent(used))
    used = space.without_absent(used)
    before, after = ((each.objectives[0].sense, each.objective) for each in (old.goal, goal))
    if before != after or not is_same_point(new.all_suggested(), old.all_suggested()):
        new.merges = []  # The paper's stacks belong to the problem that they were made for.

    barred, added = set(event.barred), [n for n in space.names if n not in old.space.variables]
    renamed: Mapping[Any, Any] = event.renamed
    promoted = [
        (name, each["key"], dict(zip(each["ids"], each["numbers"], strict=True)))
        for name, each in (event.promoted or {}).items()
    ]

    def carried(entry: Entry, x: Array | None, counts: bool = False) -> Entry:
        reading = entry.reading
        outputs = reading.outputs(old.goal)
        named = reading.named(old.goal.constraint_keys)
        named = {renamed.get(n, n): v for n, v in named.items() if n not in added}
        qualifiers = {renamed.get(n, n): each for n, each in reading.qualifiers.items()}
        named = {n: v for n, v in named.items() if v is not None or n in outputs or n in qualifiers}
        if reading.residuals and goal.loss != old.goal.loss:
            named[goal.objective] = min(goal.total(reading.residuals.unmasked), sys.float_info.max)
        if goal.specifications_only and (margin := goal.margin(Values(named.items()))) is not None:
            named[goal.objective] = margin
        moved = set()
        for name, key, numbers in promoted:
            if entry.id in numbers and name not in space.variables:
                named[name] = numbers[entry.id]
                moved.add(key)
            elif entry.id in numbers and not math.isnan(used[entry.id, space.column(name)]):
                moved.add(key)
        x = None if is_same_point(x, new.suggested(entry.id)) and not old.is_added(entry.id) else x
        info = reading.info
        if moved and info:
            info = {key: each for key, each in info.items() if key not in moved} or None
        values = goal.by_key({name: named[name] for name in goal.constraints if name in named})
        if not (old.goal.constraints or goal.constraints):
            values = dict(enumerate(reading.constraints(old.goal)))
        reason = reading.reason
        qualifiers = {n: q for n, q in qualifiers.items() if isinstance(n, str) and n in named}
        for name in goal.constraints:  # A new one has yet to be measured.
            is_new = name not in named and name not in old.goal.constraints
            if is_new and reading.step is None and counts:
                qualifiers[name] = AWAITED
        for name, key in zip(goal.constraints, goal.constraint_keys, strict=True):
            if name in qualifiers:
                qualifiers[key], values[key] = qualifiers[name], named.get(name)
        lacking = [n for n in goal.names if named.get(n) is None and qualifiers.get(n) != AWAITED]
        if reason is None and lacking and not goal.judged:
            reason = f"It has no {lacking[0]!r}."
        values = Values(named.items()) | values
        reading = Reading(values, x, reason, info, reading.residuals, reading.step, qualifiers)
        reading = reading.normalized(goal)
        return dataclasses.replace(entry, reading=reading, allowed=entry.id not in barred)

    statuses, told_at = old.column("status"), old.column("told_at")
    is_told = np.isin(statuses, EVALUATED)
    lacking_ids: dict[str, list[int]] = {}
    for id in np.flatnonzero(is_told).tolist():
        entry = old.entry(id)
        entry = carried(entry, None if entry.reading.x is None else used[id].copy(), counts=True)
        new.enter(entry, told_at.item(id))
        sides = {name: each.kind for name, each in entry.reading.qualifiers.items()}
        goal.check_possible(entry.reading.values, f"Result {id}", sides)
        if new.status(id) == FAILED != old.status(id):
            had = [event.renamed.get(n, n) for n, v in old.values(id).items() if v is not None]
            had += [name for name, _, numbers in promoted if id in numbers]
            lacking_ids.setdefault(next(n for n in goal.names if n not in had), []).append(id)
    if lacking_ids:
        raise _lacking_objective(old, event, *next(iter(lacking_ids.items())))
    new.details |= {id: entry for id, entry in old.details.items() if not is_told[id]}
    for id, others in old.other_entries.items():
        new.other_entries[id] = tuple(
            carried(each, _point(old, space, each.reading.x, suggested[id])) for each in others
        )
    return new


def listed(ids: Sequence[int], noun: str = "result") -> str:
    """As in: results 3, 4 and 9."""
    first = [str(id) for id in ids[:MAX_IDS_SHOWN]]
    last = f"{len(ids) - len(first):,} more" if len(ids) > len(first) else first.pop()
    return f"{noun}s {', '.join(first)} and {last}" if first else f"{noun} {last}"


def _points(old: Records, space: Space, xs: Array, event: Revised) -> Array:
    """The point of every id, with settings also for variables that are absent, if any is known."""
    points = np.full((old.count, len(space)), math.nan)
    for name, column in zip(space.names, points.T, strict=True):
        if name in old.space.variables:
            column[:] = _column(old.space, space, name, xs[:, old.space.column(name)])
        elif old.has_output(name):
            column[:] = _coordinates(space, name, old.readings(name, np.arange(old.count)).tolist())
        elif promoted := (event.promoted or {}).get(name):
            column[promoted["ids"]] = promoted["numbers"]
        apart = _coordinates(space, name, old.set_apart.get(name, ()))
        np.copyto(column[: len(apart)], apart, where=np.isnan(column[: len(apart)]))
        column[np.isnan(column)] = event.was.get(name, math.nan)
    is_unknown = np.isnan(points) & ~space.absent(points)
    for at in np.flatnonzero(is_unknown.any(axis=0)):
        raise _unknown(
            old.space, space, space.names[at], np.flatnonzero(is_unknown[:, at]).tolist()
        )
    return points


def _unknown(old: Space, new: Space, name: str, ids: list[int]) -> InvalidValue:
    is_new = name not in old.variables
    dropped = [each for each in old.names if is_new and each not in new.variables]
    return InvalidValue(
        f"{name!r} {'is new' if is_new else 'now exists for more choices'}, and has no setting in "
        f"{listed(ids, 'run')}. Say what it was, as in was={{{name!r}: ...}}, or in a problem file "
        "below a line [was]."
        + "".join(f" If it is {each!r}, keep that name: none can change." for each in dropped[:1])
    )


def _set_apart(old: Records, space: Space, absent: Mask) -> dict[str, list[Any]]:
    apart, xs = {}, old.all_x()
    for name in dict.fromkeys((*old.set_apart, *old.space.names)):
        is_gone = name not in space.variables
        if not is_gone and name not in space.conditional:
            continue
        settings = [math.nan] * old.count
        if name in old.space.variables:
            settings = old.space.settings(name, xs[:, old.space.column(name)])
        for id, earlier in enumerate(old.set_apart.get(name, ())):
            settings[id] = earlier if is_absent(settings[id]) else settings[id]
        for id in () if is_gone else np.flatnonzero(~absent[:, space.column(name)]).tolist():
            settings[id] = math.nan
        apart[name] = settings
    return apart


def _point(old: Records, space: Space, x: Array | None, suggested: Array) -> Array | None:
    """The settings of an entry that no longer counts. What it lacks is the suggestion's."""
    if x is None:
        return None
    point = suggested.copy()
    for at, name in enumerate(old.space.names):
        if name in space.variables and not math.isnan(x[at]):
            [point[space.column(name)]] = _column(old.space, space, name, x[at : at + 1])
    return space.without_absent(point)


def _column(old: Space, new: Space, name: str, coordinates: Array) -> Array:
    before, after = old.variables[name], new.variables[name]
    if not (isinstance(before, Choice) or isinstance(after, Choice) or after.is_whole):
        return coordinates
    distinct, places = np.unique(coordinates, return_inverse=True)
    column: Array = _coordinates(new, name, old.settings(name, distinct))[places]
    return column


def _coordinates(space: Space, name: str, settings: Sequence[Any]) -> Array:
    try:
        return np.array([s if is_absent(s) else space.coordinate(name, s) for s in settings], float)
    except (InvalidType, InvalidValue) as error:
        raise InvalidValue(
            f"The earlier settings of {name!r} do not fit its new kind, so their results would be "
            f"lost. {error} Keep its kind, or give the new variable another name."
        ) from None


def _dropped_choices(old: Records, name: str, variable: Choice) -> tuple[Any, ...]:
    index = choices.Index(variable.choices, name)
    present = old.space.options(name) if isinstance(old.space.variables.get(name), Choice) else ()
    apart = {repr(each): each for each in old.set_apart.get(name, ()) if not is_absent(each)}
    return tuple(option for option in present or apart.values() if not _has(index, option))


def _has(index: choices.Index, option: Any) -> bool:
    if isinstance(option, str | int | float | None):
        return index.find(option) is not None
    try:
        index.of(option)
    except InvalidValue:
        return False
    return True


def _lacking_objective(old: Records, event: Revised, name: str, ids: list[int]) -> InvalidValue:
    known = [*old.goal.wanted, *old.output_names, *(event.promoted or ())]
    said = (
        f"{name!r} cannot become an objective: it is missing from {listed(ids)}. "
        "Amend them to have it, or retract them."
    )
    if name in known:
        return InvalidValue(said)
    said += f" If it is only a new name, give objective={name!r} too."
    hint = checks.suggestion(name, known)
    # A slip is the likeliest cause, and the other cures would do harm then.
    return InvalidValue(f"{hint} {said}" if hint.endswith("?") else f"{said} {hint}")
