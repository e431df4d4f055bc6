"""The values of the `given` variables that hold now, and how results stand to them."""

import math
from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problem.space import Space
from asktell.problem.variables import Choice
from asktell.state.evaluation import ADDED_STAGE
from asktell.state.read_backs import READ_BACK
from asktell.state.records import CANCELLED, PENDING, RETRACTED, Records


def latest(records: Records) -> dict[str, float]:
    """The coordinate that was last stated for each, if any was. A number is kept in its range."""
    space, found = records.space, {}
    for name in space.given:
        at, is_choice = space.column(name), isinstance(space.variables[name], Choice)
        for id in _latest_first(records):
            value = records.x(id).item(at)
            is_dropped = is_choice and value > space.high[at]
            if not (math.isnan(value) or is_dropped or name in records.unstated(id)):
                found[name] = min(max(value, space.low.item(at)), space.high.item(at))
                break
    return found


def are_untried(records: Records, pins: Mapping[str, float]) -> bool:
    """Whether no candidate was asked or added with the given choices among these coordinates."""
    values = GivenValues(records.space, {n: pins[n] for n in records.space.given if n in pins})
    return bool(records.count) and not values.share_choices(records.all_suggested()).any()


def _latest_first(records: Records) -> Iterator[int]:
    """Work that is under way goes before data that were added meanwhile."""
    first = []
    if records.count and records.is_added(records.count - 1):
        statuses = records.column("status")
        is_asked = records.column("stage") != records.stages[ADDED_STAGE]
        last = np.flatnonzero(is_asked & (statuses != CANCELLED))[-1:]
        first = last[statuses[last] == PENDING].tolist()
    ids = chain(first, reversed(range(records.count)))
    return (id for id in ids if records.status(id) not in (CANCELLED, RETRACTED))


class GivenValues:
    """Coordinates for some given variables. Each method takes one x, or one in each row."""

    def __init__(self, space: Space, values: Mapping[str, float]) -> None:
        self.values, self._space = dict(values), space
        self._columns = list(map(space.column, values))
        self._at = np.array(list(values.values()))
        variables = [space.variables[name] for name in values]
        self._is_choice = np.array([isinstance(each, Choice) for each in variables], dtype=bool)
        self.choices = tuple(self._at[self._is_choice].tolist())
        widths = (space.high - space.low)[self._columns]
        is_relative = np.array([each.log for each in variables], dtype=bool) | np.isinf(widths)
        is_exact = np.array([each.setting_type is not float for each in variables], dtype=bool)
        self._tolerances = READ_BACK * np.where(is_relative, abs(self._at), widths) * ~is_exact

    def hold_at(self, xs: Array) -> Mask:
        """Whether it was measured under them, as near as an instrument reads."""
        return np.asarray(~self._differ(xs).any(axis=-1))

    def share_choices(self, xs: Array) -> Mask:
        """Whether it differs from them at most in numbers."""
        return np.asarray(~(self._differ(xs) & self._is_choice).any(axis=-1))

    def moved(self, xs: Array) -> Array:
        """The same settings under these conditions."""
        xs = xs.copy()
        xs[..., self._columns] = self._at
        return self._space.without_absent(xs)

    def _differ(self, xs: Array) -> Mask:
        return np.asarray(abs(xs[..., self._columns] - self._at) > self._tolerances)
