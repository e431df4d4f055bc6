"""The laws of `test_laws.py`, with each kind of reading beside every other option."""

import functools
import math

import numpy as np
import pytest

from asktell import Below, Measured, Optimizer
from tests.search.auto.mixes import SCATTER, Mix, ran
from tests.search.auto.test_laws import BUDGET, CONTEXTS, MARGIN, assert_within_the_domain

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings(
        "error::RuntimeWarning", "ignore:.*taken to be noisy:asktell.AskTellWarning"
    ),
]

KINDS = ["parts", "errors", "limits", "pass or fail", "output bounds", "hunch", "judged"]
# The options that a kind is refused with, and that its contexts therefore lose.
REFUSED = dict.fromkeys(["parts", "errors", "limits"], frozenset({"fit"}))
REFUSED["judged"] = {"fit", "given", "optima", "objectives", "local", "max_step", "drift"}
LAG = 4


class Told(Mix):
    """The same problem, with its readings as a person gives them."""

    def __init__(self, kind, names, seed):
        super().__init__(set(names) - REFUSED.get(kind, set()), seed)
        self.kind, self.objective = kind, "loss" if "objectives" in self else "value"

    def space(self):
        space = super().space()
        if self.kind == "hunch":
            space["b"] = space["b"].replaced(likely=(self.centre[1] - 1.5, self.centre[1] + 0.5))
        return space

    def keywords(self):
        keywords = super().keywords()
        if self.kind == "judged":
            keywords["objectives"] = {"value": "compare"}
        if self.kind == "pass or fail":
            keywords["constraints"] = keywords.get("constraints", {}) | {"holds": True}
        if self.kind == "output bounds":
            keywords["output_bounds"] = {self.objective: (-self.is_noisy * self.spread, None)}
        return keywords

    def stated(self, point, readings):
        """What is told at once. For parts, the rest comes `LAG` results later."""
        loss = readings.get(self.objective, math.nan)
        if self.kind == "pass or fail":
            return readings | {"holds": point["c"] < 2}
        if math.isnan(loss):
            return readings
        if self.kind == "errors":
            return readings | {
                self.objective: Measured(loss, SCATTER * self.spread * self.is_noisy)
            }
        if self.kind == "limits" and loss < (limit := self.floor + self.spread / 100):
            return readings | {self.objective: Below(limit)}
        if self.kind == "judged" or (self.kind == "parts" and len(self.asked) % 2):
            return readings | {self.objective if self.kind == "judged" else [*readings][-1]: None}
        return readings

    def run(self, budget):
        optimizer = Optimizer(self.space(), budget=budget, seed=self.seed, **self.keywords())
        rng = np.random.default_rng([self.seed, 1])
        self.asked, self.told, self.earlier, judged = [], [], [], []
        while len(self.asked) < budget and not optimizer.done:
            candidate = optimizer.ask(fixed={"g": 0.5} if "given" in self else None)
            self.asked.append(candidate.params)
            self.told.append(self.readings(candidate.params, rng))
            optimizer.tell(candidate, self.stated(candidate.params, self.told[-1]))
            if self.kind == "parts" and candidate.id >= LAG:
                optimizer.tell(candidate.id - LAG, self.told[candidate.id - LAG])
            if self.kind == "judged" and not self.fails(candidate.params):
                if judged:
                    pair = candidate.id, optimizer.best.id if optimizer.best else judged[-1]
                    optimizer.rank(sorted(pair, key=lambda id: self.told[id]["value"]))
                judged.append(candidate.id)
        for id, readings in enumerate(self.told if self.kind == "parts" else ()):
            optimizer.tell(id, readings)
        self.result = optimizer.result()
        return self


@functools.cache
def runs(kind):
    return [Told(kind, context, seed).run(BUDGET) for seed, context in enumerate(CONTEXTS)]


@pytest.mark.parametrize("kind", KINDS)
def test_no_candidate_lies_outside_the_domain_and_every_number_was_stated(kind):
    for run in runs(kind):
        for told, each in zip(run.told, run.result.history, strict=True):
            if isinstance(limit := each.qualified.get(run.objective), Below):
                assert told[run.objective] < limit.limit
                told[run.objective] = limit.limit
            if kind == "judged" and each.status != "failed":
                told["value"] = None
        assert_within_the_domain(run, BUDGET)


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_never_worse_than_chance_or_than_a_hill_climber(kind):
    found = [run for run in runs(kind) if "local" not in run]
    assert np.mean([run.score() - run.by_chance for run in found]) >= 0
    assert np.mean([run.score() - run.by_climbing for run in found]) >= 0


@pytest.mark.parametrize("kind", ["errors", "output bounds", "hunch"])
def test_saying_more_never_hurts(kind):
    plain = [ran(run.names, run.seed, BUDGET).score() for run in runs(kind)]
    assert np.mean([run.score() for run in runs(kind)]) >= MARGIN * np.mean(plain)


@pytest.mark.parametrize("kind", KINDS)
def test_no_experiment_is_wasted(kind):
    for run in runs(kind):
        far_from_converged = [point for point in run.copies() if run.digits(point) < 2]
        assert "local" in run or len(far_from_converged) <= (0.4 * BUDGET if run.is_noisy else 3)
