"""For a pending candidate: what it is predicted to give, and in a few words why it was chosen.

The search's own model is not stored. So the words tell the candidate's stage, and what the results
now say of it.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.problem.constraints import MustBe
from asktell.problem.phrases import bounds_text
from asktell.results import judging
from asktell.results.explanation import Explanation
from asktell.results.quantities import quantity_of
from asktell.search.methods.bayes.candidates import EXTRA_DESIGN_POINTS
from asktell.search.roles import Role, role_of
from asktell.state.designs import designs_of
from asktell.state.records import COMPLETED, PARTIAL, STOPPED, Records
from asktell.state.standings import Standings

SPREAD = "spreads the first experiments over the ranges"
HUNCH = "one of the first experiments, which lean toward the likely settings"
AWAITING = "the model's best guess, while readings are still to come"
_BY_STAGE = {
    "start": "a starting point",
    "hunch": "tries settings that you think likely",
    "random": "a random point, to explore",
    "centre": "the centre of the ranges, as a start",
    "probe": "an early probe of how the variables act",
    "sample": "samples the ranges in search of other good regions",
    "hill": "tests whether two good points share one region",
    "descent": "a step of a local search from a good point",
    "boundary": "a step of a local search along the limits",
    "verification": "tests whether a local search has converged",
    "check": "tests whether the readings are exact",
    "surrogate": "predicted to be among the best, by a quick model of many results",
    "sweep": "varies one variable at a time",
    "evolution": "drawn from a distribution that follows the better results",
    "differential": "combines earlier points",
    "fit": "a step of the least-squares fit",
    "move": "a step on the way to settings that are too far for one move",
    "screening": "predicted to add to the front",
    "interpolation": "fills a gap between two points of the front",
    "recombination": "combines neighbouring points of the front",
    "mutation": "a step from a point of the front",
    "estimate": "measures the estimated best settings",
    "rival": "measures settings that may be among the best",
    "repeat": "repeats a measurement, to tell it from noise",
    "swarm": "a step from a good point in a random direction",
    "genetic": "combines good points",
    "proximal": "on the line between two good points",
    "axes": "varies one variable of a good point",
    "scenario": "runs a promising design in another scenario",
    "confirmation": "runs a promising design at a higher fidelity",
    "finish": "runs to the end a design that was stopped",
}
# A prediction is near the best if it beats this share of the results.
NEAR_BEST = 0.75
# A bound on the time: the latest results whose chances are estimated.
MAX_ESTIMATED = 2_000


class Estimate(NamedTuple):
    """One point of a `Prediction`."""

    mean: float
    std: float
    low: float
    high: float


class Forecast(NamedTuple):
    """`predictions` has each objective and constraint that the model can predict.

    They are for the candidate's own scenario or level, and for its last step. That of a yes or no
    is the chance of yes. A judged objective has none.
    """

    id: int
    why: str
    predictions: dict[str, Estimate]


def forecasts(
    records: Records, explain: Callable[[str], Explanation], ids: Iterable[int]
) -> list[Forecast]:
    ids = [records.id_of(id) for id in ids]
    xs, goal, reasons = records.all_suggested()[ids], records.goal, _Reasons(records)
    own = judged = _estimates(records, explain, xs)
    if records.space.context:  # A candidate is chosen for the promise of its whole design.
        parts = records.settings.parts(records.space)
        judged = _estimates(records, explain, judging.designs(xs, parts))
    shown = *goal.measured, *goal.constraints
    return [
        Forecast(id, reasons.why(id, whole), {n: each[n] for n in shown if n in each})
        for id, each, whole in zip(ids, own, judged, strict=True)
    ]


def _estimates(
    records: Records, explain: Callable[[str], Explanation], xs: Array
) -> list[dict[str, Estimate]]:
    estimates: list[dict[str, Estimate]] = [{} for _ in xs]
    for name in records.goal.wanted if len(xs) else ():
        explanation = explain(name)
        if not explanation.too_little and explanation.validation.verdict != "poor":
            found = explanation.predict_x(xs)
            rows = np.column_stack([found.mean, found.std, found.low, found.high]).tolist()
            for each, row in zip(estimates, rows, strict=True):
                each[name] = Estimate(*row)
    return estimates


def _costs_to_beat(records: Records) -> Array:
    """(results, objectives). No chance beats a single yes, so there they are the estimates."""
    standings = Standings(records)
    ids = standings.usable()
    has_chance = any(quantity_of(records, name) == "chance" for name in records.goal.names)
    if has_chance and len(ids) and standings.is_estimated:
        return standings.estimates.at(ids[-MAX_ESTIMATED:])[0]
    return designs_of(records).cost_table(ids)


class _Reasons:
    def __init__(self, records: Records) -> None:
        self._records, self._goal = records, records.goal
        self._costs = _costs_to_beat(records)
        self._has_hunch = any(each.likely for each in records.space.variables.values())
        has_value = np.isin(records.column("status"), (COMPLETED, PARTIAL, STOPPED))
        self._told_at = records.column("told_at")[has_value]
        self._design = len(records.space.chosen) + EXTRA_DESIGN_POINTS

    def why(self, id: int, estimates: dict[str, Estimate]) -> str:
        stage = self._records.stage(id)
        if role_of(stage) != Role.MODEL:
            return _BY_STAGE.get(stage, f"chosen by the stage {stage!r}")
        known = (self._told_at <= self._records.column("asked_at")[id]).sum()
        if known < 3 or id < self._design:
            return HUNCH if self._has_hunch else SPREAD
        if not estimates.keys() >= set(self._goal.names):
            return "the model's best guess, while the results show no clear pattern"
        for name, bounds in self._goal.constraints.items():
            (low, high), mean = bounds, estimates[name].mean if name in estimates else np.nan
            if (low is not None and mean < low) or (high is not None and mean > high):
                if isinstance(bounds, MustBe):
                    return f"tests whether {name} is {bounds_text(bounds)} here, which is unlikely"
                return f"tests the bound on {name}, which it is predicted to break"
        if not len(self._costs):
            return (
                AWAITING
                if self._records.all_awaited()
                else "looks for settings that meet every bound"
            )
        return self._promise([estimates[name] for name in self._goal.names])

    def _promise(self, estimates: list[Estimate]) -> str:
        """How the predicted costs, and the hopeful ends of their intervals, rank in the results."""
        mean, _, low, high = np.array(estimates).T
        optimistic = np.array(
            [
                each.cost(ends).min()
                if each.match is None
                else each.cost(np.clip(each.match, *ends))
                for each, ends in zip(self._goal.objectives, np.c_[low, high], strict=True)
            ]
        )
        expected, several = self._goal.costs(mean[None])[0], self._goal.several
        aim = "offer a new trade-off" if several else "beat the best so far"
        aim = "beat the favourite" if self._goal.judged else aim
        beaten_by = (self._costs <= expected).all(axis=1).mean()
        if not beaten_by:
            return f"predicted to {aim}"
        if not several and beaten_by <= 1 - NEAR_BEST:
            return "predicted to be among the best"
        if not (self._costs <= optimistic).all(axis=1).any():
            return f"uncertain, and could {aim}"
        return f"explores, though it is unlikely to {aim}"
