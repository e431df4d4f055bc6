"""An instrument reads a setting back with a small error, which may carry it past a bound or a rule.

The result then stands for its set point, which is allowed. It is stored as it was read.
"""

import numpy as np

from asktell.arrays import Array
from asktell.problem.parts import Parts
from asktell.problem.settings import Settings
from asktell.problem.space import Space

# Settings within this share of each range of their set point are an instrument's reading of it.
READ_BACK = 1e-3
# Within this share they were set by hand, and still stand for that point.
SET_BY_HAND = 0.02


def set_point(
    used: Array, asked: Array, is_allowed: bool, space: Space, settings: Settings
) -> Array | None:
    """The settings with each read-back that is to blame put at what was asked, if that mends them.

    `is_allowed` says whether those `used` meet the rules. `feasible` is not called, since a study
    must read the same without it. It is only known to allow what was asked.
    """
    is_suspect = (used < space.low) | (used > space.high) if is_allowed else abs(used - asked) > 0
    x = used.copy()
    for at in np.flatnonzero(is_suspect).tolist():
        variable = space.variables[space.names[at]]
        if not variable.given and variable.deviation(used.item(at), asked.item(at)) <= READ_BACK:
            x[at] = asked[at]
    may_be_vetoed = settings.feasible is not None and not is_allowed and (abs(x - asked) > 0).any()
    is_same = not (abs(x - used) > 0).any()
    return None if is_same or may_be_vetoed or settings.broken(x) else x


def part_run(used: Array, asked: Array, space: Space, parts: Parts) -> int | None:
    """The scenario or level in which these settings were run, if any."""
    context, part = asked.copy(), parts.of(asked)
    context[parts.columns] = used[parts.columns]
    is_as_asked = part is not None and space.deviation(context, asked) <= SET_BY_HAND
    return part if is_as_asked else parts.of(used)
