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
# A variable with less of the variation is slight. It has no effect only if, with the model's
# uncertainty added as seen at `DOUBT_PAIRS` pairs of points, its size is within the model's typical
# error and its total index stays below `MAX_SLIGHT_INDEX`.
MIN_NAMED_SHARE, MAX_SLIGHT_INDEX, DOUBT_PAIRS = 0.05, 0.12, 48
# A choice needs results at `MIN_TRIES` points. A number must span `MIN_COVERED` of its range, also
# without the outermost result at each end. Either must have `MIN_FREEDOM` of its variance left when
# the other variables are held.
MIN_TRIES, MIN_COVERED, MIN_FREEDOM = 3, 0.2, 0.15
# An effect is clear, whatever its share, if its total index is this many times what the uncertainty
# adds. So it is if its size is this many times both that uncertainty and the typical error.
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
    # In the output's units: how far it moves the average, or twice its deviation if that is more.
    size: float
    doubt: str
    is_clear: bool = False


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


def influences(
    region: Region, contrast: Callable[[Array, Array], Array], error: float, work: int = 1
) -> dict[str, Influence]:
    """By name. `contrast` is the posterior deviation of the difference between paired settings.

    `error` is the model's typical error for a new reading, which includes the noise. `work` is
    the number of predictions that one design takes. The context is not chosen, and is left out.
    """
    space, halves = region.space, region.values / 2
    unit = float(np.ptp(halves)) if len(halves) else 0.0
    deviation = 2 * unit * float(np.std((halves - halves[0]) / unit)) if unit else 0.0
    count = int(
        np.clip(math.sqrt(MAX_PREDICTIONS / len(space) / 8), MIN_SWEEP_SETTINGS, SWEEP_SETTINGS)
    )
    present = 1 - space.absent(region.points).sum(axis=0) / max(len(region.points), 1)
    found: dict[str, Influence] = {}
    for name, column in region.columns.items():
        grid = swept(region, column, count)
        affordable = MAX_PREDICTIONS // (len(region.columns) * len(grid) * math.isqrt(work))
        rows = min(max(affordable, 16), SWEEP_POINTS)
        along = sweep(region, column, grid, rows)
        main, total = along.indices(deviation)
        size = 2 * deviation * math.sqrt(total)
        if ends := along.extremes():
            least, most = along.average()[list(ends)].tolist()
            size = max(size, most - least)
        main, total = float(main * present[column]), float(total * present[column])
        steps = np.subtract.outer(*[np.arange(float(len(grid)))] * 2)
        freedom = along.freedom(np.sign(steps) ** 2 if column in region.tries else steps**2)
        found[name] = Influence(main, total, size, "" if freedom >= MIN_FREEDOM else BOUND)
    whole = sum(each.total for each in found.values())
    for name, each in found.items():
        column = region.columns[name]
        is_slight, doubt = each.total <= MIN_NAMED_SHARE * whole, untested(region, column)
        is_clear = False
        if space.low[column] == space.high[column]:
            doubt = ""
        elif not len(region.points):
            doubt = doubt if doubt and column in region.tries else UNSUPPORTED
        elif doubt == HARDLY_VARIED or is_slight:
            index = _hidden_index(region, column, contrast, deviation)
            hidden = float(present[column]) * index
            unsure = deviation * math.sqrt(index) if deviation else math.inf
            is_clear = each.total > CLEAR_RATIO * hidden
            is_clear |= each.size > CLEAR_RATIO * max(error, unsure)
            if is_clear and doubt == HARDLY_VARIED:
                doubt = ""
            elif not doubt:
                is_small = each.size + unsure <= error and each.total + hidden <= MAX_SLIGHT_INDEX
                doubt = each.doubt or TOO_FEW * (not (is_clear or is_small))
        else:
            is_clear = True
        doubt = TIED if name in region.sums.tied else doubt
        found[name] = each._replace(doubt=doubt, is_clear=is_clear)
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
