"""How much each variable matters within a `Region`, and where the results cannot tell yet."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.models.sensitivity import Sweep
from asktell.problem.phrases import listed
from asktell.results.region import Region

# Bounds on the time: the predictions for all indices, and the choices of a variable that are swept.
MAX_PREDICTIONS, MAX_CHOICES = 50_000, 200
# The points and the settings of each sweep for the indices, unless that bound leaves fewer.
SWEEP_POINTS, SWEEP_SETTINGS, MIN_SWEEP_SETTINGS = 512, 21, 7
# A variable with less of the variation is slight. That is claimed only if its total index stays
# below `MAX_SLIGHT_INDEX` with the model's uncertainty added, as seen at so many pairs of points.
MIN_NAMED_SHARE, MAX_SLIGHT_INDEX, DOUBT_PAIRS = 0.05, 0.12, 48
# A choice needs results at so many points. A number must span this share of its range, also without
# the outermost result at each end. Both must have this share of their variance to themselves.
MIN_TRIES, MIN_COVERED, MIN_FREEDOM = 3, 0.2, 0.15
# Even so, an effect is clear if its total index is this many times what the uncertainty adds.
CLEAR_RATIO = 2.0

# Why the results cannot tell a variable's effect. For choices, the reason names them.
NEVER_VARIED, HARDLY_VARIED = "never varied", "hardly varied so far"
TIED = "always changed together with other variables"
BOUND = "seldom free to change alone"
TOO_FEW = "too few results to rule out an effect"
UNSUPPORTED = "no result near the settings that are now allowed"
_TIMES = ("never", "once", "twice")


class Influence(NamedTuple):
    """The Sobol indices, and why the results cannot tell its effect yet, or "" if they can."""

    main: float
    total: float
    doubt: str


def sweep(region: Region, column: int, grid: Array, count: int) -> Sweep:
    """The predictions along one variable at up to `count` points of the region where it exists."""
    points = region.points[~region.space.absent(region.points)[:, column]]
    nearest = np.searchsorted(grid[:-1] / 2 + grid[1:] / 2, points[:, column])
    weights = np.bincount(nearest, minlength=len(grid)).astype(np.float64)
    values = region.predicted(*region.moved(points[:count], [column], grid[:, None]))
    return Sweep(values.reshape(-1, len(grid)), weights)


def swept(region: Region, column: int, count: int) -> Array:
    """The settings that a sweep takes: the grid, but of many choices only those tried most."""
    grid, space = region.grid(column, count), region.space
    if (tries := region.tries.get(column)) is not None:
        return np.sort(grid[np.argsort(-tries, kind="stable")[:MAX_CHOICES]])
    grid = grid[(region.low[column] <= grid) & (grid <= region.high[column])]
    if not len(grid) or space.low[column] == space.high[column]:
        return np.full(1, region.low[column])
    settings: Array = grid[:: len(grid) // MAX_CHOICES + 1]
    return settings


def influences(region: Region, contrast: Callable[[Array, Array], Array]) -> dict[str, Influence]:
    """By name. `contrast` is the posterior deviation of the difference between paired settings."""
    space, halves = region.space, region.values / 2
    unit = float(np.ptp(halves)) if len(halves) else 0.0
    deviation = 2 * unit * float(np.std((halves - halves[0]) / unit)) if unit else 0.0
    count = int(
        np.clip(math.sqrt(MAX_PREDICTIONS / len(space) / 8), MIN_SWEEP_SETTINGS, SWEEP_SETTINGS)
    )
    present = 1 - space.absent(region.points).sum(axis=0) / max(len(region.points), 1)
    found: dict[str, Influence] = {}
    for column, name in enumerate(space.names):
        grid = swept(region, column, count)
        rows = min(max(MAX_PREDICTIONS // (len(space) * len(grid)), 16), SWEEP_POINTS)
        along = sweep(region, column, grid, rows)
        main, total = (float(each * present[column]) for each in along.indices(deviation))
        steps = np.subtract.outer(*[np.arange(float(len(grid)))] * 2)
        freedom = along.freedom(np.sign(steps) ** 2 if column in region.tries else steps**2)
        found[name] = Influence(main, total, "" if freedom >= MIN_FREEDOM else BOUND)
    whole = sum(each.total for each in found.values())
    for column, (name, each) in enumerate(found.items()):
        is_slight, doubt = each.total <= MIN_NAMED_SHARE * whole, untested(region, column)
        if space.low[column] == space.high[column]:
            doubt = ""
        elif not len(region.points):
            doubt = doubt if doubt and column in region.tries else UNSUPPORTED
        elif doubt == HARDLY_VARIED or (is_slight and not doubt):
            hidden = present[column] * _hidden_index(region, column, contrast, deviation)
            if not is_slight and each.total > CLEAR_RATIO * hidden:
                doubt = ""
            elif not doubt:
                doubt = each.doubt or TOO_FEW * bool(each.total + hidden > MAX_SLIGHT_INDEX)
        found[name] = each._replace(doubt=TIED if name in region.sums.tied else doubt)
    return found


def untested(region: Region, column: int) -> str:
    """What the results lack to show a variable's effect, in words; "" if they have enough."""
    space, seen = region.space, region.xs[:, column]
    variable = space.variables[space.names[column]]
    if space.low[column] == space.high[column]:
        return ""
    if (tries := region.tries.get(column)) is not None:
        groups = {
            times: [str(variable.listed[at]) for at in np.flatnonzero(tries == count).tolist()]
            for count, times in enumerate(_TIMES[:MIN_TRIES])
        }
        return "; ".join(
            f"{listed(names)} {'was' if len(names) == 1 else 'were'} "
            + ("never tried" if times == "never" else f"tried only {times}")
            for times, names in groups.items()
            if names
        )
    if not np.fmin.reduce(seen) < np.fmax.reduce(seen):
        return NEVER_VARIED
    return HARDLY_VARIED if region.covered(column, spared=1) < MIN_COVERED else ""


def _hidden_index(
    region: Region, column: int, contrast: Callable[[Array, Array], Array], deviation: float
) -> float:
    """What the model's uncertainty adds to the expected total index (Oakley and O'Hagan, 2004)."""
    points = region.points[~region.space.absent(region.points)[:, column]]
    first = points[:DOUBT_PAIRS]
    second = first.copy()
    second[:, column] = np.random.default_rng(0).choice(points[:, column], len(first))
    second, is_met = region.sums.restored(second, [column])
    if not (deviation and is_met.any()):
        return math.inf
    return float(np.mean((contrast(first[is_met], second[is_met]) / deviation) ** 2)) / 2
