"""What some more evaluations should add to the best.

While the leading results lie far apart, a search is still on its way, and it gains less with each
result that it already has. So the gain is the geometric mean of the leaders' gap and the spread of
all results, over the number of results for each variable. A gain of 0 is common, so the range
begins there. The model's expected improvement adds nothing to that: it is far too small where the
function has detail that no result has shown.
"""

import math

import numpy as np

from asktell.arrays import Array
from asktell.problem.phrases import counted
from asktell.results.digits import error_text
from asktell.results.findings import HORIZON, Outlook
from asktell.results.quantities import quantity_of
from asktell.search.roles import HUNCH, REPEAT
from asktell.state.designs import designs_of
from asktell.state.qualified import Above, Below
from asktell.state.records import COMPLETED, Records
from asktell.state.standings import Standings

# It takes this many results, and one more for each variable up to the second number.
MIN_RESULTS, MAX_COUNTED_VARIABLES = 5, 10

# Fitted on the problems of `outlook --tuning`.
LEADERS = 4
FACTOR, GROWTH_POWER = 1.1, 0.5
# The top of the range over the gain. It falls with the root of the results for each variable.
HIGH_FACTOR, MIN_HIGH_FACTOR = 5.5, 1.5


@np.errstate(over="ignore", invalid="ignore")
def outlook(records: Records, standings: Standings, n: int, *, is_exhausted: bool) -> Outlook:
    designs, goal = designs_of(records), records.goal
    size = min(len(records.space.chosen), MAX_COUNTED_VARIABLES)
    whole = np.flatnonzero(designs.column("status") == COMPLETED)
    # Points on a hunch lie close together, and so show as little of the space as repeats do.
    crowding = [designs.stages.get(stage, -1) for stage in (HUNCH, REPEAT)]
    count = int(np.isin(designs.column("stage")[whole], crowding, invert=True).sum())
    if is_exhausted:
        return Outlook(0.0, 0.0, 0.0, "Every allowed setting has been tried, so no gain is left.")
    if (lacking := MIN_RESULTS + size - count) > 0:
        return _unknown(f"that takes at least {counted(lacking, 'more complete result')}")
    if records.drift:
        return _unknown("the objective changes with time")
    if (best := standings.best) is None:
        return _unknown("no result can be the best yet")
    costs, out = _costs(designs, standings), records.all_awaited()
    ids = np.array([id for name in goal.wanted for id in out.get(name, ())], dtype=np.intp)
    excesses = records.excess_table(ids)
    is_broken = ((excesses > 0) & (excesses < np.inf)).any(axis=1)
    if (records.costs(ids[~is_broken]) < costs.min()).any():
        return _unknown("a result that is not yet whole may beat the best")
    if isinstance(designs.qualified(best.id).get(goal.objective), Below | Above):
        return _unknown("the best already lies beyond what the instrument can read")
    levels, ties = np.unique(costs / 2 - costs.min() / 2, return_counts=True)
    error = (best.stderr or 0.0) / 2
    gap = max(float(levels[min(LEADERS, len(levels)) - 1]), error)
    if not gap > 0:
        return _unknown("the results that could be the best do not differ yet")
    # Infeasible results too show how much the objective varies.
    halves = designs.costs(whole) / 2
    spread = max(float(np.nanquantile(halves, 0.75) - np.nanmin(halves)), gap)
    # With steps, scenarios or a fidelity, n evaluations make fewer or more whole results.
    ahead = n * (count / max(len(records.told()), count) if records.space.context else 1)
    sparsity = (size + 1) / count
    gain = 2 * FACTOR * math.sqrt(spread) * math.sqrt(gap) * sparsity
    gain *= (ahead / HORIZON) ** GROWTH_POWER / (1 if records.noisy else int(ties[0]))
    high = gain * max(HIGH_FACTOR * math.sqrt(sparsity), MIN_HIGH_FACTOR)
    room = max(float(costs.min()) - _floor(records), 0.0)
    gain, high = min(gain, room / 2), min(high, room)
    if not np.isfinite(high):
        return _unknown("the results are too far apart to compute with")
    return Outlook(gain, 0.0, high, _sentence(records, n, gain, high))


def _unknown(why: str) -> Outlook:
    return Outlook(None, None, None, f"Nothing says yet what more evaluations would bring: {why}.")


def _costs(designs: Records, standings: Standings) -> Array:
    """Of the first objective, for the results that could be the best."""
    if not standings.is_estimated:
        return designs.costs(standings.usable())
    return standings.estimates.at(standings.estimates.ranking()[0])[0][:, 0]


def _floor(records: Records) -> float:
    """The least cost that the first objective can have."""
    goal = records.goal
    if goal.objectives[0].match is not None:
        return 0.0
    is_chance = quantity_of(records, goal.objective) == "chance"
    bounds = (0.0, 1.0) if is_chance else records.possible(goal.objective)
    return float(goal.cost(np.array(bounds)).min())


def _sentence(records: Records, n: int, gain: float, high: float) -> str:
    goal, name = records.goal, records.goal.objective
    quantity, unit = quantity_of(records, name), records.settings.units.get(name, "")
    what = f"the best {name}" if goal.several else name
    if quantity != "reading":
        what, unit = f"the {quantity} of {name}", ""
    elif goal.least_squares or goal.specifications_only:
        what = f"the {goal.total_name}" if goal.least_squares else "the least margin"
    more = counted(n, "more sample" if goal.judged else "more evaluation")
    if not high:
        return f"{more} cannot improve {what}, which is as good as it can be."
    about = f"{error_text(gain)} {'percentage points' if unit == '%' else unit}".rstrip()
    return f"{more} should improve {what} by about {about} (90%: 0 to {error_text(high)})."
