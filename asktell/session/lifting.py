"""Whether a revision still keeps to a rule of the present problem, or lifts it.

Each test is sufficient and not necessary: a rule that only several new ones keep together counts as
lifted, which costs no more than a question.
"""

import math

from asktell.problem import limits
from asktell.problem.constraints import Bounds
from asktell.problem.forbidden import Rule
from asktell.problem.limits import AtMost, Limit
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.problem.variables import Choice


def keeps_rules(old: Settings, new: Settings) -> bool:
    """Whether no point may be offered that a limit, a rule or `max_step` of the old would bar."""
    return (
        all(keeps_limit(new, each) for each in list[Limit | AtMost]([*old.limits, *old.at_most]))
        and all(keeps_forbidden(new, each) for each in old.forbidden)
        and keeps_steps(old, new)
    )


def keeps_sides(new: Bounds, old: Bounds) -> bool:
    """A measured constraint keeps no point from being run, so another bound does not lift it."""
    return all(side is not None or was is None for side, was in zip(new, old, strict=True))


def keeps_limit(new: Settings, old: Limit | AtMost) -> bool:
    if isinstance(old, AtMost):
        names = set(old.names) & set(new.space.names)
        return any(each.count <= old.count and names <= set(each.names) for each in new.at_most)
    return any(
        each.weights == old.weights and _is_within(limits.sides(each), limits.sides(old))
        for each in new.limits
    )


def keeps_forbidden(new: Settings, old: Rule) -> bool:
    """It does also if the new space has none of the settings that one condition names."""
    left = {name: _in_space(each, name, new.space) for name, each in old.items()}
    return not all(left.values()) or any(
        all(name in left and _covers(each, left[name]) for name, each in rule.items())
        for rule in new.forbidden
    )


def keeps_steps(old: Settings, new: Settings) -> bool:
    before, after = old.max_steps(old.space), new.max_steps(new.space)
    if before is None or after is None:
        return before is None
    shared = [name for name in old.space.names if name in new.space.variables]
    return all(after[new.space.column(n)] <= before[old.space.column(n)] for n in shared)


def _is_within(inner: Bounds, outer: Bounds) -> bool:
    (low, high), (least, most) = _closed(inner), _closed(outer)
    return least <= low and high <= most


def _closed(bounds: Bounds) -> tuple[float, float]:
    low, high = bounds
    return -math.inf if low is None else low, math.inf if high is None else high


def _in_space(condition: list[object] | Bounds, name: str, space: Space) -> list[object] | Bounds:
    """The part of a condition that can still be met. It is an empty list if there is none."""
    variable = space.variables.get(name)
    if isinstance(variable, Choice) and isinstance(condition, list):
        return [each for each in condition if each in variable.choices]
    if variable is None or isinstance(variable, Choice) or isinstance(condition, list):
        return condition
    low, high = _closed(condition)
    low, high = max(low, variable.low), min(high, variable.high)
    return (low, high) if low <= high else []


def _covers(wide: list[object] | Bounds, narrow: list[object] | Bounds) -> bool:
    if isinstance(wide, list):
        return isinstance(narrow, list) and all(each in wide for each in narrow)
    if isinstance(narrow, list):
        return all(isinstance(n, int | float) and _is_within((n, n), wide) for n in narrow)
    return _is_within(narrow, wide)
