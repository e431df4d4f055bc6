"""A rule on a given variable that the ask did not state holds for every value that it may take."""

import pytest

from asktell import AtMost, Choice, Limit, NothingFeasible, Optimizer, Real
from tests.kit import STRATEGIES

SPACE = {"volts": (0, 100), "amps": (0, 10), "humidity": Real(20, 80, given=True)}
LOT = {"lot": Choice(["fresh", "old"], given=True)}
RULES = {
    "forbidden": {"forbidden": [{"volts": (50, None), "humidity": (60, None)}]},
    "forbidden choice": {"forbidden": [{"volts": (50, None), "lot": "old"}]},
    "limit": {"limits": [Limit({"volts": 1, "humidity": 1}, high=130)]},
    "negative weight": {"limits": [Limit({"volts": -2, "humidity": -1}, low=-180)]},
    "feasible": {"feasible": lambda p: p["volts"] <= 50 or not 55 < p["humidity"] < 75},
    "pool": {
        "forbidden": [{"volts": (50, None), "humidity": (60, None)}],
        "pool": [{"volts": v, "amps": a} for v in range(0, 101, 5) for a in range(5)],
    },
}


@pytest.mark.slow
@STRATEGIES
@pytest.mark.parametrize("rule", RULES)
def test_it_holds_in_the_worst_case_and_binds_no_more_once_the_value_is_known(rule, strategy):
    opt = Optimizer(SPACE | LOT, maximize=True, seed=1, strategy=strategy, **RULES[rule])
    today = {"humidity": 30, "lot": "fresh"}
    for fixed, is_safe in [({}, True), (today, False), ({}, True)]:
        volts = []
        for candidate in (each for _ in range(3) for each in opt.ask(4, fixed=fixed)):
            volts.append(candidate.params["volts"])
            opt.tell(candidate, volts[-1], params=today)
        assert (max(volts) <= 50 + 1e-9) == is_safe


def test_a_rule_that_the_range_cannot_meet_binds_nothing():
    rule = {"volts": (50, None), "humidity": (90, None)}
    assert Optimizer(SPACE, forbidden=[rule]).ask(fixed={"volts": 99}).params["volts"] == 99


def test_an_unknown_ingredient_counts_as_present():
    space = SPACE | {"dust": Real(0, 1, given=True)}
    x0 = {"volts": 1, "amps": 1, "dust": 0}
    opt = Optimizer(space, limits=[AtMost(2, ["volts", "amps", "dust"])], x0=x0, seed=1)
    assert all(0 in (each.params["volts"], each.params["amps"]) for each in opt.ask(6))


@pytest.mark.parametrize(
    "rules",
    [
        {"forbidden": [{"humidity": (75, None)}]},
        {"limits": [Limit({"volts": 1, "humidity": 1}, equals=100)]},
        {"limits": [Limit({"humidity": 1}, high=70)]},
    ],
)
def test_the_ask_must_state_it_if_no_point_is_safe_otherwise(rules):
    opt = Optimizer(SPACE, **rules)
    with pytest.raises(NothingFeasible, match="every value that 'humidity' may take"):
        opt.ask()
    assert opt.ask(fixed={"humidity": 40}).id == 0


def test_a_released_candidate_waits_for_the_value_that_made_it_safe():
    opt = Optimizer(SPACE, seed=1, **RULES["forbidden"])
    opt.release(daring := opt.ask(fixed={"volts": 90, "humidity": 30}))
    assert opt.ask().params["volts"] < 50
    assert opt.ask(fixed={"humidity": 30}) == daring


def test_a_new_rule_excludes_a_pending_candidate_that_may_break_it():
    opt = Optimizer(SPACE)
    opt.ask(fixed={"volts": 90})
    opt.ask(fixed={"volts": 90, "amps": 3, "humidity": 30})
    opt.revise(**RULES["forbidden"])
    assert [each.excluded for each in opt.pending] == [
        "It may break a rule, since 'humidity' is not known.",
        "",
    ]
