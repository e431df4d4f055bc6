"""Good points that differ from each other, picked from the records alone."""

import math
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from asktell.arrays import Array
from asktell.problem.cube import Cube
from asktell.search.basins import RESOLUTION, bottoms, distances
from asktell.state.drift import estimates_of
from asktell.state.evaluation import Optimum
from asktell.state.records import Records
from asktell.state.standings import Standings

# As a share of the diagonal of the space.
DISTINCT = 0.05
LISTED = 10
# Under noise: how many points are considered for a basin, and the radius of the readings that must
# show a hill between two, as a share of their distance.
CONSIDERED = 300
MIDDLE = 0.25


def spread_out(
    records: Records, best: Optimum | None, count: int, min_distance: float | None = None
) -> list[Optimum]:
    """`best`, and then the best points that keep their distance from all before them."""
    if best is None:
        return []
    cube, xs = _cube(records), records.all_x()
    if min_distance is None:
        min_distance = DISTINCT * math.sqrt(cube.dimension)
    standings = Standings(records)
    if records.goal.several:
        ids, table = standings.front()
        costs = records.goal.imbalance(table)
    elif records.noisy:
        ids, costs = estimates_of(records).ranking()
    else:
        ids = records.usable()
        costs = records.costs(ids)
    chosen = [best]
    while len(chosen) < count:
        centre = cube.locate(chosen[-1].x)
        parts = np.array_split(ids, len(ids) // 20_000 + 1)  # Bounds the memory of a long run.
        gaps = np.concatenate(
            [distances(cube.locate(xs[p]), centre, cube.unordered) for p in parts]
        )
        is_far = (gaps >= min_distance) & (gaps > 0)
        ids, costs = ids[is_far], costs[is_far]
        if not len(ids):
            break
        chosen.append(standings.optimum(int(ids[records.goal.best_of(costs, xs[ids])])))
    return chosen


def along_the_front(standings: Standings, count: int) -> list[Optimum]:
    """Up to `count` points in order: the balanced one, the ends, and those farthest from them."""
    ids, costs = standings.front()
    rows = list(range(len(ids)))
    if len(ids) > count:
        ranks = np.array([np.sort(column).searchsorted(column) for column in costs.T], dtype=float)
        rows = list(dict.fromkeys([standings.balanced_row(), *costs.argmin(axis=0).tolist()]))
        gaps = np.full(len(ids), math.inf)
        for at in range(count):
            if at == len(rows):
                rows.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, np.square(ranks - ranks[:, rows[at], None]).sum(axis=0))
            gaps[rows[at]] = -1
    return [standings.optimum(int(ids[row])) for row in sorted(rows[:count])]


def basins(records: Records, best: Optimum | None) -> list[Optimum]:
    """`best`, and then the best point of each other basin that the results show."""
    if best is None or records.goal.several:
        return [] if best is None else [best]
    cube = _cube(records)
    others = _under_noise(records, cube, best) if records.noisy else _lowest(records, cube, best)
    return list(islice(chain([best], others), max(LISTED, records.optima_wanted)))


def _cube(records: Records) -> Cube:
    """An open side reaches as far as the results do."""
    return Cube(records.space.covering(records.all_x()))


def _lowest(records: Records, cube: Cube, best: Optimum) -> Iterator[Optimum]:
    ids = records.usable()
    costs = records.costs(ids)
    # Among equals `best` goes first, so that it is the one to stand for its basin.
    costs[ids == best.id] = np.nextafter(costs.min(), -math.inf)
    for row in islice(bottoms(cube.locate(records.all_x()[ids]), costs, cube), 1, None):
        yield records.optimum(int(ids[row]))


def _under_noise(records: Records, cube: Cube, best: Optimum) -> list[Optimum]:
    """A point counts if the readings half way to the nearest one listed are clearly higher."""
    estimates, xs, usable = estimates_of(records), records.all_x(), records.usable()
    usable = usable[-20_000:]
    points, costs = cube.locate(xs[usable]), records.costs(usable)
    listed: Array = cube.locate(best.x)[None]
    found: list[Optimum] = []
    for id, bound in islice(estimates.contenders(), CONSIDERED):
        point = cube.locate(xs[id])
        gaps = distances(listed, point, cube.unordered)
        nearest, gap = listed[gaps.argmin()], gaps.min()
        is_apart = bool(((nearest != point) & cube.unordered).any())
        if not is_apart and gap >= RESOLUTION:
            middle = costs[distances(points, (point + nearest) / 2, cube.unordered) < MIDDLE * gap]
            is_apart = _is_hill(middle - bound, estimates.scatter)
        if is_apart:
            listed = np.vstack([listed, point])
            found.append(estimates.optimum(id))
            if len(found) + 1 >= max(LISTED, records.optima_wanted):
                break
    return sorted(found, key=lambda optimum: records.goal.cost(optimum.value))


def _is_hill(rises: Array, scatter: float | None) -> bool:
    if scatter is not None:
        return len(rises) > 0 and bool(rises.mean() > 2 * scatter / math.sqrt(len(rises)))
    # Nothing was repeated, so the point's own reading may be the luckiest of many.
    return len(rises) >= 5 and bool(rises.min() > np.ptp(rises) / 2)
