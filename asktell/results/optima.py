"""Good points that differ from each other, picked from the records alone."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.geometry import distances, farthest_first
from asktell.problem.domain.encoding import Encoding
from asktell.problem.domain.rules import Rules
from asktell.search.basins import RESOLUTION, are_apart, basin_minima, points_between
from asktell.state.designs import designs_of
from asktell.state.evaluation import Optimum
from asktell.state.records import Records
from asktell.state.standings import Standings

# The default distance between the points of `top`, as a share of the cube's diagonal.
MIN_DISTANCE = 0.05
MAX_LISTED = 10  # Basins, unless `optima` asks for more.
# Under noise: the most points that are tested for a basin, and the predictions of a hill test. With
# no model, the readings count that lie within this share of the distance from half way.
MAX_CONTENDERS = 300
HILL_POINTS = 7
MIDDLE_RADIUS = 0.25


def spread_out(
    records: Records, best: Optimum | None, count: int, min_distance: float | None = None
) -> list[Optimum]:
    """`best`, and then greedily the best points that keep their distance from all before them.

    Distances are in the unit cube. With several objectives the points are those of the front, and
    the most balanced is the best.
    """
    if best is None:
        return []
    records = designs_of(records)
    encoding, standings = _encoding(records), Standings(records)
    xs = standings.conditions.moved(records.all_x())
    if min_distance is None:
        min_distance = MIN_DISTANCE * math.sqrt(encoding.dimension)
    if records.goal.several:
        ids, table = standings.front()
        costs = records.goal.imbalance(table)
    elif standings.is_estimated:
        ids, table = standings.estimates.ranking()
        costs = table[:, 0]
    else:
        ids = records.usable()
        costs = records.costs(ids)
    chosen = [best]
    while len(chosen) < count:
        centre = encoding.locate(standings.conditions.moved(chosen[-1].x))
        parts = np.array_split(ids, len(ids) // 20_000 + 1)  # Bounds the memory of a long run.
        gaps = np.concatenate(
            [distances(encoding.locate(xs[p]), centre, encoding.unordered) for p in parts]
        )
        is_far = (gaps >= min_distance) & (gaps > 0)
        ids, costs = ids[is_far], costs[is_far]
        if not len(ids):
            break
        chosen.append(standings.optimum(int(ids[records.goal.best_of(costs, xs[ids])])))
    return chosen


def along_the_front(standings: Standings, count: int) -> list[Optimum]:
    """Up to `count` points of the front, in its order.

    They are the balanced one and the ends, and then a farthest-first traversal of the costs' ranks.
    """
    ids, costs = standings.front()
    rows = list(range(len(ids)))
    if len(ids) > count:
        ranks = np.array([np.sort(column).searchsorted(column) for column in costs.T], dtype=float)
        first = [standings.balanced_row(), *costs.argmin(axis=0).tolist()]
        rows = [row for row, _ in islice(farthest_first(ranks.T, first), count)]
    return [standings.optimum(int(ids[row])) for row in sorted(rows)]


def basins(records: Records, standings: Standings) -> list[Optimum]:
    """`best`, and then the best point of each other basin that the results show."""
    best, records = standings.best, designs_of(records)
    if best is None or records.goal.several:
        return [] if best is None else [best]
    encoding = _encoding(records)
    others: Iterable[Optimum] = _basin_minima(records, encoding, best)
    if standings.is_estimated:
        others = _noisy_basin_minima(records, standings, encoding, best)
    return list(islice(chain([best], others), max(MAX_LISTED, records.optima_wanted)))


def _encoding(records: Records) -> Encoding:
    """An open side reaches as far as the results do."""
    return Encoding(records.space.covering(records.all_x()))


def _basin_minima(records: Records, encoding: Encoding, best: Optimum) -> Iterator[Optimum]:
    """The minima of the basins other than that of `best`, by nearest-better clustering."""
    ids = records.usable()
    costs = records.costs(ids)
    # Among equals `best` goes first, so that it is the one to stand for its basin.
    costs[ids == best.id] = np.nextafter(costs.min(), -math.inf)
    points, domain = encoding.locate(records.all_x()[ids]), Rules(encoding.space).domain({})
    for row in islice(basin_minima(points, costs, domain), 1, None):
        yield records.optimum(int(ids[row]))


@np.errstate(over="ignore", invalid="ignore")
def _noisy_basin_minima(
    records: Records, standings: Standings, encoding: Encoding, best: Optimum
) -> list[Optimum]:
    """The minima of the other basins, by a hill-valley test that allows for the errors.

    Points are tried in order of their upper bounds. One counts if, on the way to the nearest that
    is listed, some lower bound on the cost exceeds its own upper bound.
    """
    estimates, moved = standings.estimates, standings.conditions.moved
    xs, usable = moved(records.all_x()), standings.usable()[-20_000:]
    points, costs = encoding.locate(xs[usable]), records.costs(usable)

    def lower_bounds(start: Point, end: Point, gap: float) -> Array:
        if modelled := estimates.between(
            encoding.to_user_units(points_between(start, end, HILL_POINTS))
        ):
            return modelled[0] - modelled[1]
        middle = costs[
            distances(points, (start + end) / 2, encoding.unordered) < MIDDLE_RADIUS * gap
        ]
        if estimates.scatter is not None and len(middle):
            return np.array([middle.mean() - 2 * estimates.scatter / math.sqrt(len(middle))])
        # Nothing was repeated, so the point's own reading may be the luckiest of many.
        return np.array([middle.min() - np.ptp(middle) / 2] if len(middle) >= 5 else [])

    listed: Array = encoding.locate(moved(best.x))[None]
    found: list[Optimum] = []
    for id, bound in islice(estimates.contenders(), MAX_CONTENDERS):
        point = encoding.locate(xs[id])
        gaps = distances(listed, point, encoding.unordered)
        nearest, gap = listed[gaps.argmin()], gaps.min()
        if gap < RESOLUTION:
            continue
        rises = lower_bounds(point, nearest, gap) - bound
        if are_apart(point, nearest, encoding.unordered, rises):
            listed = np.vstack([listed, point])
            found.append(estimates.optimum(id))
            if len(found) + 1 >= max(MAX_LISTED, records.optima_wanted):
                break
    return sorted(found, key=lambda optimum: records.goal.cost(optimum.value))
