"""Designs in several scenarios, and problems that have only specifications."""

import math
import re
from collections import Counter

import pandas as pd
import pytest

from asktell import (
    AskTellWarning,
    Integer,
    InvalidType,
    InvalidValue,
    Optimizer,
    Real,
    StudyMismatch,
)
from tests.kit import STRATEGIES, facts

pytestmark = pytest.mark.filterwarnings("error")

LINE = {"a": (0, 1)}
THREE = [{"load": 1}, {"load": 2}, {"load": 3}]


def added(readings, **keywords):
    """By design, what it reads in each scenario."""
    opt = Optimizer(LINE, scenarios=THREE, **keywords)
    for a, values in readings:
        for scenario, value in zip(THREE, values, strict=False):
            opt.add({"a": a} | scenario, value)
    return opt


def run(opt, measure=lambda params: (params["a"] - params["load"] / 4) ** 2):
    for candidate in opt:
        opt.tell(candidate, measure(candidate.params))
    return opt.result()


def test_the_best_is_a_design_that_was_run_in_all_and_counts_by_its_worst():
    opt = added([(0.1, [1, 5, 2]), (0.2, [4, 3, 1]), (0.3, [0, 0]), (0.4, [0, math.nan, 0])])
    result = opt.result()
    assert (result.params, result.x.tolist(), result.fun) == ({"a": 0.2}, [0.2], 4)
    assert opt.evaluation(opt.best.id).params == {"a": 0.2, "load": 1}
    assert [(e.scenario, e.value, e.binds) for e in result.scenarios] == [
        *(({"load": 1}, 4, ["value"]), ({"load": 2}, 3, []), ({"load": 3}, 1, [])),
    ]
    assert [each["id"] for each in opt.status()["scenarios"]] == [3, 4, 5]
    assert [each.params for each in result.top(5)] == [{"a": 0.2}, {"a": 0.1}]


@pytest.mark.parametrize(
    ("keywords", "a", "value"),
    [
        ({"maximize": True}, 0.2, 2),
        ({"judge_by": "mean"}, 0.1, 3),
        ({"objectives": {"value": 4.5}}, 0.2, 2),
    ],
)
def test_worst_and_mean_follow_the_goal(keywords, a, value):
    best = added([(0.1, [1, 7, 1]), (0.2, [4, 2, 6])], **keywords).best
    assert (best.params["a"], best.value) == (a, value)


@pytest.mark.parametrize("judge_by", ["worst", "mean"])
def test_a_constraint_must_hold_in_all_and_binds_where_it_is_nearest_to_a_bound(judge_by):
    def readings(value, gains):
        return [{"value": value, "gain": gain} for gain in gains]

    designs = [(0.1, readings(0, [5, 11, 5])), (0.2, readings(1, [9, 5, 1.5]))]
    result = added(designs, constraints={"gain": (1, 10)}, judge_by=judge_by).result()
    assert (result.params, result.best.constraints) == ({"a": 0.2}, {"gain": 1.5})
    assert "gain" in result.scenarios[2].binds


def test_each_objective_of_a_front_has_its_own_worst():
    rows = [{"u": 1, "v": 3}, {"u": 2, "v": 1}, {"u": 0, "v": 2}]
    [point] = added([(0.5, rows)], objectives={"u": "min", "v": "max"}).result().front
    assert (point.values, point.params) == ({"u": 2, "v": 1}, {"a": 0.5})


def test_under_noise_the_scenario_that_is_worst_on_average_counts():
    rounds = [(0.5, [9, 5, 0]), (0.5, [1, 7, 0]), (0.5, [2, 6, 0])]
    result = added(rounds, noisy=True).result()
    assert (result.fun, result.count) == (6, 3)
    assert [(each.value, each.binds) for each in result.scenarios[:2]] == [(4, []), (6, ["value"])]


def test_a_correction_of_one_scenario_reaches_the_best():
    opt = added([(0.1, [1, 5, 2]), (0.2, [4, 3, 1])])
    opt.amend(1, 0)
    assert (opt.best.params, opt.best.value) == ({"a": 0.1}, 2)
    opt.retract(1)
    assert opt.best.params == {"a": 0.2}
    opt.retract(4)
    assert "No design has worked in all scenarios yet." in opt.status()["message"]


@pytest.mark.parametrize("load", [2.01, 2.5, 7])
@pytest.mark.parametrize("cure", ["amend", "revise"])
def test_a_result_in_no_scenario_is_kept_with_a_warning_until_that_is_mended(load, cure):
    opt = added([(0.1, [1])])
    opt.add({"a": 0.1, "load": 3}, 2)
    with pytest.warns(AskTellWarning, match=f"Result 2, with load = {load}, is in none") as warned:
        opt.add({"a": 0.1, "load": load}, 5)
    assert [each.filename for each in warned] == [__file__]
    assert (opt.best, opt.evaluation(2).params["load"]) == (None, load)
    if cure == "amend":
        opt.amend(2, 5, params={"load": 2})
    else:
        opt.revise(scenarios=[*THREE, {"load": load}])
        opt.add({"a": 0.1, "load": 2}, 0)
    assert (opt.best.id, opt.best.value) == (2, 5)


def test_told_settings_may_stray_a_little_from_their_scenario_but_not_mix_two():
    opt = Optimizer(LINE, scenarios=[{"t": 0, "v": 1}, {"t": 100, "v": 2}])
    first, second = opt.ask(2)
    opt.tell(first, 1, params={"t": 0.5})
    with pytest.warns(AskTellWarning, match="with t = 100, v = 1, is in none of the scenarios"):
        opt.tell(second, 1, params={"v": 1})
    assert opt.best is None


def test_the_scenarios_of_one_design_go_out_side_by_side():
    batch = Optimizer(LINE, scenarios=THREE).ask(4)
    assert [each.params["load"] for each in batch[:3]] == [1, 2, 3]
    assert len({each.params["a"] for each in batch[:3]}) == 1 and len(batch) == 4


@STRATEGIES
def test_a_design_that_cannot_win_is_dropped_at_the_scenario_that_binds(strategy):
    scenarios = [{"load": load} for load in range(12)]
    opt = Optimizer(LINE, scenarios=scenarios, budget=60, seed=1, strategy=strategy)
    result = run(opt, lambda params: (params["a"] - 0.3) ** 2 + params["load"])
    counts = Counter(each.params["a"] for each in result.history)
    once = [each for each in result.history[12:] if counts[each.params["a"]] == 1]
    assert len(once) > 8 and [each.params["load"] for each in once].count(11) >= len(once) - 1
    assert counts[result.params["a"]] >= 12 and result.fun < 11.001
    assert 48 < result.nfev <= 60 and result.message.startswith("The budget is spent")


def test_a_budget_for_one_design_gives_a_best():
    assert run(Optimizer(LINE, scenarios=THREE, budget=3)).success


def test_a_small_grid_is_exhausted_with_its_true_best():
    opt = Optimizer({"a": Integer(0, 3)}, scenarios=THREE, budget=99, seed=1)
    result = run(opt, lambda params: (params["a"] - 1 - params["load"] / 2) ** 2)
    assert (result.params, result.fun) == ({"a": 2}, 0.25)
    assert "exhausted" in result.message and result.nfev <= 14


def test_a_target_is_reached_only_in_all_scenarios():
    result = run(Optimizer(LINE, scenarios=THREE, target=0.07, seed=1))
    assert result.message == "The target was reached."
    assert max(each.value for each in result.scenarios) <= 0.07


def test_settings_keep_their_kind_and_end_an_array(path):
    table = pd.DataFrame({"lot": ["p", "q"], "n": [1, 2], "volts": [4.5, 5], "on": [True, False]})
    with Optimizer([(0, 1)], scenarios=table, x0=[0.25], study=path):
        pass
    with Optimizer([(0, 1)], study=path) as opt:
        first, second = opt.ask(2)
    assert repr(second.params) == "{'x0': 0.25, 'lot': 'q', 'n': 2, 'volts': 5.0, 'on': False}"
    assert first.x.tolist() == [0.25, 0, 1, 4.5, 0]
    with pytest.raises(StudyMismatch, match="scenarios"):
        Optimizer([(0, 1)], scenarios=table[:1], study=path)


def test_a_scenario_that_is_added_is_run_for_the_old_leader():
    opt = Optimizer(LINE, scenarios=THREE[:2], budget=20, seed=1)
    run(opt)
    assert "The scenario {'load': 3} is added." in opt.revise(scenarios=THREE, budget=45)
    assert opt.best is None
    assert run(opt).params["a"] == pytest.approx(0.5, abs=0.01)


def test_scenarios_can_begin_in_a_revision_and_outlast_the_next():
    opt = Optimizer(LINE, x0=[0.5])
    opt.tell(opt.ask(), 7)
    opt.revise(scenarios=THREE, was={"load": 2})
    opt.revise({"a": (0, 2)})
    assert sorted(tuple(each.x) for each in opt.ask(2)) == [(0.5, 1), (0.5, 3)]


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"scenarios": [{"t": 1}, {"t": 2, "v": 1}]}, InvalidValue, "Scenario 2 sets 'v', and"),
        ({"scenarios": [{"t": 1, "v": 1}, {"t": 2}]}, InvalidValue, "scenario 2 does not"),
        ({"scenarios": [{"t": 1}, {"t": 1.0}]}, InvalidValue, "1 and 2 are the same"),
        ({"scenarios": [{"a": 1}]}, InvalidValue, "cannot be a variable too"),
        ({"scenarios": []}, InvalidValue, "1 to 1,000 scenarios"),
        ({"scenarios": range(10**12)}, InvalidValue, "1 to 1,000 scenarios"),
        ({"scenarios": {"t": [1, 2]}}, InvalidType, "must be a list"),
        ({"scenarios": [{"t": [1]}]}, InvalidType, "a number, text or a flag"),
        ({"scenarios": [{"t": math.nan}]}, InvalidValue, "must be finite"),
        ({"scenarios": THREE, "budget": 2}, InvalidValue, "cannot run one design in all 3"),
        ({"scenarios": THREE, "judge_by": "max"}, InvalidValue, "'worst' or 'mean'"),
        ({"scenarios": THREE, "steps": 9}, InvalidValue, "both steps and scenarios"),
        ({"scenarios": THREE, "least_squares": True}, InvalidValue, "cannot have least_squares"),
        ({"judge_by": "mean"}, InvalidValue, "judge_by is for scenarios"),
    ],
)
def test_bad_scenarios_are_refused(keywords, error, words):
    with pytest.raises(error, match=words):
        Optimizer(LINE, **keywords)


def test_an_ask_cannot_fix_a_scenario_and_keeps_what_it_fixes():
    opt = Optimizer({"a": (0, 1), "b": Real(0, 1)}, scenarios=THREE, seed=1)
    with pytest.raises(InvalidValue, match="set by the scenarios"):
        opt.ask(fixed={"load": 1})
    opt.tell(opt.ask(), 1)
    assert {each.params["b"] for each in opt.ask(5, fixed={"b": 0.125})} == {0.125}


SPECIFICATIONS = {"gain": (20, None), "bias": (4, 6), "offset": (None, 0)}


def specified(**keywords):
    return Optimizer(LINE, objectives={}, constraints=SPECIFICATIONS, **keywords)


@pytest.mark.parametrize(
    ("readings", "margin"),
    [((22, 5, -1), 0.1), ((40, 5.5, -1), 0.25), ((40, 5, -0.05), 0.05), ((15, 5, -1), -0.25)],
)
def test_with_only_specifications_the_value_is_the_least_margin(readings, margin):
    opt = specified()
    opt.tell(candidate := opt.ask(), dict(zip(SPECIFICATIONS, readings, strict=True)))
    evaluation = opt.evaluation(candidate)
    assert (evaluation.value, evaluation.feasible) == (pytest.approx(margin), margin > 0)


def test_the_margin_follows_amendments_and_revisions(path):
    with specified(study=path) as opt:
        opt.tell(opt.ask(), {}, constraints={"gain": 22, "bias": 5, "offset": -1})
        opt.amend(0, {"gain": 24})
        assert opt.best.value == pytest.approx(0.2)
        opt.revise(constraints=SPECIFICATIONS | {"gain": (18, None)})
    with Optimizer.open(path) as opt:
        assert opt.best.values["least_margin"] == pytest.approx(1 / 3)


@pytest.mark.parametrize("value", [3.0, {"gain": 22, "bias": 5}])
def test_a_result_must_state_every_specification(value):
    opt = specified()
    candidate, before = opt.ask(), facts(opt)
    with pytest.raises(InvalidValue, match="With no objectives, give a dict"):
        opt.tell(candidate, value)
    assert facts(opt) == before


def test_it_meets_the_specifications_and_then_centres_the_design():
    opt = Optimizer(LINE, objectives={}, constraints={"y": (0.6, 0.7)}, budget=25, seed=1)
    assert run(opt, lambda params: {"y": params["a"]}).x[0] == pytest.approx(0.65, abs=0.002)


@pytest.mark.slow
def test_specifications_that_cannot_be_met_end_with_the_nearest_design_run_in_all():
    def readings(params):
        return {"gain": 10 * params["a"] - params["t"], "power": 1 + 3 * params["a"]}

    bounds, cases = {"gain": (10, None), "power": (None, 1)}, [{"t": t} for t in range(4)]
    opt = Optimizer(LINE, objectives={}, constraints=bounds, scenarios=cases, budget=60, seed=1)
    history = run(opt, readings).history

    def miss(a):
        return max(1.3 - a, 3 * a)

    named = opt.evaluation(int(re.search(r"nearest is id (\d+)", opt.status()["message"])[1]))
    assert miss(named.params["a"]) < min(miss(each.params["a"]) for each in history) + 0.02


@pytest.mark.parametrize("goal", [{"objectives": {}}, {"objective": "gain"}])
def test_with_nothing_feasible_the_message_names_the_nearest_miss(goal):
    bounds = {"gain": (2000, None), "power": (None, 1)}
    opt = Optimizer(LINE, constraints=bounds, forbidden=[{"a": (0.8, 1)}], **goal)
    opt.add({"a": 0.9}, {"gain": 1999, "power": 1})  # It is forbidden.
    assert opt.status()["message"].endswith("No result is feasible.")
    opt.add({"a": -1}, {"gain": 1999, "power": 1})
    opt.add({"a": 0.1}, {"gain": 2000, "power": None})
    opt.add({"a": 0.2}, {"gain": 2000, "power": 1.5})
    opt.add({"a": 0.3}, {"gain": 1800, "power": 1.01})
    assert opt.best is None
    assert opt.result().message.endswith(
        "No result is feasible. The nearest is id 4, at a = 0.3: gain is 200 below its bound of "
        "2000, and it misses 1 other constraint."
    )


def test_the_nearest_miss_is_a_whole_design_with_the_scenario_in_which_it_misses():
    readings = [(0.1, [9, 5, 2]), (0.2, [4, 6, 1]), (0.3, [3.5])]
    opt = added(
        [(a, [{"stress": each} for each in values]) for a, values in readings],
        objectives={},
        constraints={"stress": (None, 3)},
    )
    said = "The nearest is id 4, at a = 0.2: stress is 3 above its bound of 3 with load = 2."
    assert opt.status()["message"].endswith(said)


def test_the_nearest_miss_of_constraints_without_names():
    opt = Optimizer(LINE)
    opt.add({"a": 0.5}, 1, constraints=[-1, 0.25])
    assert "at a = 0.5: constraint 2 is 0.25 above its bound of 0." in opt.status()["message"]
