"""What some more evaluations should add to the best.

Three signs each give a size: what the last results have gained, how far the leaders lie apart, and
the improvement that the model expects of its best point. Their weighted geometric mean is the scale
of the gain, and the factors on that scale were fitted to the gains of real runs.
"""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.models.acquisition import log_expected_improvement
from asktell.problem.phrases import counted
from asktell.results.digits import error_text
from asktell.results.findings import HORIZON, Outlook
from asktell.state.beliefs import Beliefs
from asktell.state.designs import designs_of
from asktell.state.records import COMPLETED, Records
from asktell.state.standings import Standings

# It takes results at this many different settings, and one more for each variable up to the second.
MIN_RESULTS, MAX_COUNTED_VARIABLES = 5, 10
# Bounds on the time: beyond them the model is left out.
MAX_MODELLED, MAX_VARIABLES = 150, 20
CANDIDATES = 300

# Fitted on `outlook --tuning`.
WEIGHTS = (0.3, 0.3, 0.4)
MEAN_FACTOR, HIGH_FACTOR = 1.0, 3.0
GROWTH = 0.6


class Signs(NamedTuple):
    recent: float
    gap: float
    expected: float
    spread: float
    results: int
    idle: int


def outlook(records: Records, n: int, *, is_exhausted: bool = False) -> Outlook:
    goal, standings = records.goal, Standings(records)
    if why := _too_little(records, standings):
        return Outlook(None, None, None, why)
    if is_exhausted:
        return Outlook(0.0, 0.0, 0.0, "Every allowed setting has been tried, so no gain is left.")
    found = signs(records, standings)
    scale = math.prod(
        max(s, 1e-12 * found.spread) ** w for s, w in zip(found, WEIGHTS, strict=False)
    )
    scale *= (n / HORIZON) ** GROWTH
    gain, high = MEAN_FACTOR * scale, HIGH_FACTOR * scale
    unit = records.settings.units.get(goal.objective, "")
    said = (
        f"{counted(n, 'more evaluation')} should improve {goal.objective} by about "
        f"{error_text(gain)}{f' {unit}' * bool(unit)} (90%: 0 to {error_text(high)})."
    )
    return Outlook(gain, 0.0, high, said)


def _too_little(records: Records, standings: Standings) -> str:
    least = MIN_RESULTS + min(len(records.space.chosen), MAX_COUNTED_VARIABLES)
    if (count := int((designs_of(records).column("status") == COMPLETED).sum())) < least:
        return (
            f"It is too early to say what more evaluations would bring: that takes {least} "
            f"results, and there are {count}."
        )
    if not len(standings.usable()):
        return "No result can be the best yet, so nothing says what more evaluations would bring."
    return ""


def signs(records: Records, standings: Standings) -> Signs:
    designs, goal = designs_of(records), records.goal
    ids = standings.usable()
    costs = standings.estimates.at(ids)[0][:, 0] if standings.is_estimated else designs.costs(ids)
    told = designs.told()
    order, best = np.sort(costs), costs.min()
    earlier = costs[ids <= told[max(len(told) - HORIZON - 1, len(told) // 3)]]
    recent = (earlier.min() if len(earlier) else order[-1]) - best
    spread = float(np.median(costs) - best) or float(order[-1] - best) or 1.0
    expected = math.nan
    if len(told) <= MAX_MODELLED and len(records.space) <= MAX_VARIABLES:
        beliefs = Beliefs(designs, [goal.objective])
        if predictor := beliefs.predictor(0):
            points = _candidates(beliefs, designs.x(int(ids[costs.argmin()])))
            mean, std, _, _ = predictor.predict(points, of_reading=False)
            logs = log_expected_improvement(goal.cost(mean), std + 1e-300, best)
            expected = math.exp(logs.max())
    gap = order[min(3, len(order) - 1)] - best
    idle = int((told > ids[costs.argmin()]).sum())
    return Signs(recent, gap, gap if math.isnan(expected) else expected, spread, len(told), idle)


def _candidates(beliefs: Beliefs, best: Array) -> Array:
    rng, encoding = np.random.default_rng(0), beliefs.coordinates.encoding
    shares = 0.02 ** rng.random((CANDIDATES, 1))
    shares[::2] = 1
    centre = encoding.locate(best)
    points = centre + shares * (rng.random((CANDIDATES, encoding.dimension)) - centre)
    return beliefs.coordinates.at(encoding.to_user_units(points.clip(0, 1)))
