"""Puts a reading that is in the terms of an earlier problem into those of the present one.

A worker or a script may know nothing of a revision, and its result must not be lost for that.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from asktell.problem import checks
from asktell.state.ledger import Ledger
from asktell.state.reading import Reading


def up_to_date(reading: Reading, ledger: Ledger, known: int | None, *, fills: bool) -> Reading:
    """`known` numbers the problem that the teller goes by, if that is an earlier one.

    With `fills`, a variable that was added since is taken to be as it was before.
    """
    reading = dataclasses.replace(reading)
    if reading.params is not None:
        _update_point(reading, ledger, known, fills)
    _update_names(reading, ledger)
    return reading


def as_failure(reading: Reading, ledger: Ledger, known: int) -> Reading:
    """If it lacks an objective that is new since it was asked, a failure that keeps the rest."""
    goal, named = ledger.records.goal, checks.by_name(reading.value)
    given = {*(reading.outputs or ()), *(named if named is not None else [goal.objective])}
    earlier = ledger.problems[known].settings.goal
    lacking = [name for name in goal.names if name not in (*given, *earlier.names)]
    if not lacking or reading.reason is not None or goal.least_squares:
        return reading
    reason = f"It has no {lacking[0]!r}, which became an objective after it was asked. Amend it."
    return dataclasses.replace(reading, reason=reason)


def _update_point(reading: Reading, ledger: Ledger, known: int | None, fills: bool) -> None:
    space, problems = ledger.records.space, ledger.problems
    named = checks.by_name(reading.params)
    if named is None:
        if not checks.is_list(reading.params):
            return
        spaces = [each.settings.space for each in reversed(problems)]
        spaces = spaces if known is None else [problems[known].settings.space, *spaces]
        own = next((each for each in spaces if len(each) == len(reading.params)), spaces[0])
        if own is ledger.settings.space or (known is None and len(own) == len(space)):
            return
        named = own.params(own.read(reading.params))
    was = {name: setting for each in problems for name, setting in each.was.items()}
    filled = {name: was[name] for name in was if fills and name in space.variables}
    dropped = {name: named[name] for name in named if name in ledger.records.dropped}
    if filled.keys() - named.keys() or dropped or not isinstance(reading.params, Mapping):
        reading.params = filled | {name: named[name] for name in named if name not in dropped}
    if dropped and isinstance(reading.info, Mapping | None):
        notes = {n: s if checks.is_number(s) else str(s) for n, s in dropped.items()}
        reading.info = notes | dict(reading.info or {})


def _update_names(reading: Reading, ledger: Ledger) -> None:
    goal, problems = ledger.records.goal, ledger.problems
    stated = None if reading.constraints is None else checks.by_name(reading.constraints)
    former = {name for each in problems for name in each.settings.constraints}
    if stated and (moved := [n for n in stated if n in former and n not in goal.constraints]):
        reading.outputs = {name: stated[name] for name in moved} | dict(reading.outputs or {})
        reading.constraints = {name: stated[name] for name in stated if name not in moved} or None
    others: dict[str, Any] = {**(stated or {}), **(reading.outputs or {})}
    for name in goal.names:
        if name in others and name != goal.objective and name not in (reading.outputs or ()):
            reading.outputs = {name: others[name], **(reading.outputs or {})}

    firsts = [each.settings.objective for each in problems]
    for at, each in enumerate(problems):
        firsts[:at] = [each.renamed.get(name, name) for name in firsts[:at]]
    if isinstance(reading.value, Mapping):
        for each, first in zip(problems, firsts, strict=True):
            old = each.settings.objective
            if old != first and old in reading.value and first not in reading.value:
                reading.value = {first if n == old else n: v for n, v in reading.value.items()}
    elif checks.is_number(reading.value):
        # If the present objective is given by name, the plain number is an earlier one.
        present = others.get(goal.objective)
        earlier = [name for name in firsts if name not in others]
        if earlier and present is not None and present != reading.value:
            reading.value = {earlier[-1]: reading.value, goal.objective: present}
