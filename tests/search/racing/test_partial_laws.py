"""The laws of `test_laws.py` with steps, a price, a fidelity or scenarios, and each option.

`benchmarks.quality` measures the gains closely. Here they have wide margins.
"""

import functools
import math
import random

import numpy as np
import pytest

from asktell import Optimizer, minimize
from tests.kit import several_seeds
from tests.search.racing.partial import (
    KINDS,
    OPTIONS,
    SCENARIOS,
    Partial,
    distance,
    goes_together,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("error", "ignore:.*taken to be noisy:asktell.AskTellWarning"),
]

WHOLES = 7


def covering(kind):
    """Mixes of up to three options with this kind, in which each option stands once."""
    mixes, options = [], random.Random(kind).sample(OPTIONS, len(OPTIONS))
    for name in filter(lambda name: goes_together([kind, name]), options):
        fits = (mix for mix in mixes if len(mix) < 4 and goes_together([*mix, name]))
        if (mix := next(fits, None)) is None:
            mixes.append(mix := [kind])
        mix.append(name)
    return list(map(tuple, mixes))


MIXES = [mix for kind in KINDS for mix in covering(kind)]
EACH_MIX = pytest.mark.parametrize("mix", MIXES, ids="+".join)


@functools.cache
def ran(mix):
    return Partial(mix, MIXES.index(mix), WHOLES).run()


@functools.cache
def digits(*names, seeds=range(1, 4), wholes=WHOLES):
    bests = (Partial(names, seed, wholes).run().optimizer.best for seed in seeds)
    return np.mean([-math.log10(max(distance(best.params), 1e-4)) for best in bests])


@EACH_MIX
def test_no_candidate_lies_outside_the_domain_and_every_price_was_paid(mix):
    run = ran(mix)
    result = run.optimizer.result()
    assert all(run.allows(each.params) for each in run.asked)
    assert result.spent == pytest.approx(run.paid)
    # A price is known only afterwards, so each worker may pass the budget once.
    assert result.spent <= run.budget + (2 * 4 if run.is_priced or "no budget" in run else 1e-9)


@EACH_MIX
def test_the_best_has_all_its_evaluations_and_the_value_that_they_had(mix):
    run = ran(mix)
    best = run.optimizer.best
    contexts = run.evaluated[round(best.params["a"], 2), round(best.params["b"], 2)]
    if run.has_scenarios:
        assert len(contexts) == len(SCENARIOS)
    if "fidelity" in run:
        assert best.params["mesh"] == 32 and (32, None, None) in contexts
    if not run.names & {"noisy", "scatter", "specifications"}:
        assert abs(best.value) == pytest.approx(distance(best.params), abs=1e-12)


@EACH_MIX
def test_no_evaluation_is_made_twice_but_to_test_for_noise(mix):
    run = ran(mix)
    history = [e for e in run.optimizer.result().history if e.status == "completed"]
    asked = [tuple((each.suggested or each.params).items()) for each in history]
    assert len(asked) - len(set(asked)) <= 2 or run.optimizer.status()["noisy"]


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_never_worse_than_chance(kind):
    rng, gains = np.random.default_rng(0), []
    for mix in covering(kind):
        if not set(mix) & {"own", "objectives", "local"}:
            draws = rng.random((200, WHOLES, 2))
            chance = np.median([min(distance({"a": a, "b": b}) for a, b in each) for each in draws])
            gains.append(chance - distance(ran(mix).optimizer.best.params))
    assert np.median(gains) > 0


@pytest.mark.parametrize("kind", ["steps", "fidelity", "scenarios"])
def test_saying_more_never_hurts_and_a_budget_need_not_be_said(kind):
    declared = digits(kind)
    assert declared > digits() + 0.3
    assert digits(kind, "no budget") > 0.6 * declared


@pytest.mark.parametrize(
    "keywords",
    [{"steps": 27}, {"budget_in": "price"}, {"scenarios": [{"temp": 25}]}],
    ids=["steps that are not reported", "equal prices", "one scenario"],
)
def test_an_option_that_saves_nothing_still_lets_a_run_converge(keywords):
    def measure(params):
        a, b = params["a"] - 0.62, params["b"] - 0.31
        return {"value": a**2 + 3 * math.sin(a + b) ** 2, "price": 1}

    assert minimize(measure, {"a": (0, 1), "b": (0, 1)}, budget=50, seed=1, **keywords).fun < 1e-6


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [("constraint",), ("masotti", "failures")], ids="+".join)
def test_a_study_that_is_reopened_goes_on_as_if_it_had_not_been(path, kind, options):
    straight = Partial([kind, *options], 1, 5).run()
    resumed = Partial([kind, *options], 1, 5, path)
    for asks in (2, len(straight.asked) // 2, math.inf):
        resumed.run(asks).optimizer.close()
        resumed.optimizer = Optimizer.open(path)
    assert resumed.asked == straight.asked
    assert resumed.optimizer.best == straight.optimizer.best
    resumed.optimizer.close()


def test_a_slow_starter_that_wins_in_the_end_is_found():
    def train(x):
        for step in range(1, 28):
            yield (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2 + 2 * (1 - x[0]) * (1 - step / 27) ** 2

    for seed, usually in several_seeds():
        with usually:
            result = minimize(train, [(0, 1)] * 2, steps=27, budget=25, seed=seed, target=0.01)
            assert result.fun < 0.01


def test_the_search_explores_where_that_is_cheap():
    def mean_price(is_declared):
        def measure(x):
            value = math.sin(9 * x[0]) * math.cos(7 * x[1]) + x[1] / 10
            return {"value": value, "price": 50 ** x[2]}

        keywords = {"budget": 400, "budget_in": "price"} if is_declared else {"budget": 25}
        runs = [minimize(measure, [(0, 1)] * 3, seed=seed, **keywords) for seed in (1, 2, 3)]
        return np.mean([each.values["price"] for run in runs for each in run.history[:25]])

    assert mean_price(True) < 0.7 * mean_price(False)


def test_the_kink_where_scenarios_cross_is_found_to_many_digits():
    corners = [{"u": math.cos(angle), "v": math.sin(angle)} for angle in range(12)]

    def measure(params):
        return (params["a"] - 0.4 - params["u"]) ** 2 + (params["b"] - 0.5 - params["v"]) ** 2

    for seed, usually in several_seeds(3):
        with usually:
            space = {"a": (0, 1), "b": (0, 1)}
            keywords = {"scenarios": corners, "budget": 150, "seed": seed, "target": 1.0001}
            assert minimize(measure, space, **keywords).fun < 1.0001
