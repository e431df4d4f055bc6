"""A budget in seconds or in a price, and a variable that is a fidelity."""

import math
import time

import pytest

from asktell import Choice, Integer, InvalidValue, Levels, Limit, Optimizer, Real, minimize
from tests.kit import STRATEGIES, facts

pytestmark = pytest.mark.filterwarnings("error")

LINE = {"a": (0, 1)}
MESHED = {"a": (0, 1), "b": (0, 1), "mesh": Levels([1, 4, 16], fidelity=True)}


def priced(budget=100, **keywords):
    return Optimizer(LINE, budget=budget, budget_in="euros", seed=1, **keywords)


@STRATEGIES
def test_the_run_ends_when_the_rest_cannot_pay_for_another(strategy):
    opt = priced(10.5, strategy=strategy)
    for candidate in opt:
        opt.tell(candidate, {"value": candidate.x[0], "euros": 2})
    result, status = opt.result(), opt.status()
    assert (result.nfev, result.spent, result.message) == (5, 10, "The budget is spent.")
    assert (status["budget"], status["spent"], status["budget_in"]) == (10.5, 10, "euros")
    opt.extend(1.5)
    assert len(opt.ask(9)) == 1


def test_pending_candidates_hold_back_the_usual_price():
    opt = priced(10)
    opt.tell(opt.ask(), {"value": 1, "euros": 2})
    assert len(opt.ask(9)) == 4


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (1.0, "each result must state it"),
        ({"value": 1, "euros": math.nan}, "each result must state it"),
        ({"value": 1, "euros": -2}, "'euros' must not be negative"),
        ({"value": math.nan, "euros": -2}, "'euros' must not be negative"),
    ],
)
def test_a_price_that_is_missing_or_negative_changes_nothing(value, words):
    opt = priced()
    candidate, before = opt.ask(), facts(opt)
    with pytest.raises(InvalidValue, match=words):
        opt.tell(candidate, value)
    assert facts(opt) == before


def test_failures_cost_what_they_state_or_the_usual_and_so_a_run_of_them_ends():
    opt = priced()
    first, second, third, fourth = opt.ask(4)
    opt.fail(first)
    opt.tell(second, {"value": 1, "euros": 8})
    opt.fail(third)
    opt.tell(fourth, {"value": math.nan, "euros": 3})
    assert [each.price for each in opt.result().history] == [1, 8, 8, 3]


def test_added_results_are_free_and_corrections_are_charged_as_corrected(path):
    with priced(study=path) as opt:
        opt.add({"a": 0.5}, {"value": 1, "euros": 50})
        opt.add({"a": 0.25}, 2)
        first, second = opt.ask(2)
        opt.tell(first, {"value": 1, "euros": 70})
        opt.tell(second, {"value": 1, "euros": 5})
        opt.amend(first, {"euros": 7})
        opt.retract(second)
    with Optimizer.open(path) as opt:
        assert (opt.status()["spent"], opt.status()["budget"]) == (7, 100)


@pytest.mark.parametrize(
    ("typed", "unit"),
    [("Evaluations", None), (" SECONDS", "seconds"), ("Euros", "Euros")]
    + [(name, name) for name in ("cpu_seconds", "n_evaluations", "records", "iterations")],
)
def test_only_the_two_built_in_units_may_be_in_any_case(path, typed, unit):
    for _ in range(2):  # The second time it resumes the study.
        with Optimizer(LINE, budget=5, budget_in=typed, study=path) as opt:
            assert opt.status().get("budget_in") == unit
            assert opt.revise(budget_in=typed) == []


@pytest.mark.parametrize(
    ("typed", "meant"),
    [(typed, "seconds") for typed in ("second", "Secs", "secnods", "secondss")]
    + [(typed, "evaluations") for typed in ("evaluation", "evals", "Evalutions")],
)
def test_a_near_miss_of_a_built_in_unit_gets_a_hint(typed, meant):
    with pytest.raises(InvalidValue, match=f"Did you mean '{meant}'"):
        Optimizer(LINE, budget=5, budget_in=typed)


def test_seconds_run_from_ask_to_tell_unless_the_result_states_them(path, monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(time, "time", lambda: now[0])
    with Optimizer(LINE, budget=600, budget_in="seconds", study=path) as opt:
        timed, stated, lost = opt.ask(3)
        now[0] += 30
        opt.tell(timed, 1)
        opt.tell(stated, {"value": 2, "seconds": 4})
        opt.release(lost)
        opt.ask()
        now[0] += 7
        opt.tell(lost, 3)
        opt.amend(timed, 1.5)
    with Optimizer.open(path) as opt:
        assert [each.price for each in opt.result().history] == [30, 4, 7]
        assert opt.status()["spent"] == 41


def test_a_stopped_run_costs_the_price_of_its_last_report():
    opt = priced(steps=9)
    opt.report(first := opt.ask(), {"value": 0, "euros": 1}, step=1)
    opt.tell(first, {"value": 0, "euros": 9})
    assert not opt.report(opt.ask(), {"value": 5, "euros": 1.5}, step=1)
    assert opt.status()["spent"] == 10.5


def solve(opt, cheap=lambda value: value + 0.1):
    for candidate in opt:
        a, b, mesh = (candidate.params[name] for name in MESHED)
        value = (a - 0.3) ** 2 + (b - 0.6) ** 2
        opt.tell(candidate, {"value": value if mesh == 16 else cheap(value), "euros": mesh**2})
    return opt.result()


@STRATEGIES
def test_the_best_is_at_the_truth_however_good_a_cheap_level_looks(strategy):
    opt = Optimizer(MESHED, budget=4 * 256, budget_in="euros", seed=1, strategy=strategy)
    result = solve(opt, lambda value: value - 0.1)
    a, b, mesh = result.params.values()
    assert (mesh, result.fun) == (16, (a - 0.3) ** 2 + (b - 0.6) ** 2)
    assert {each.params["mesh"] for each in (*result.top(3), *result.optima)} == {16}
    assert result.spent <= 4 * 256
    levels = opt.status()["fidelities"]
    assert all(each["spent"] == each["evaluations"] * each["level"] ** 2 for each in levels)


@pytest.mark.parametrize(
    ("budget", "cause"),
    [
        (1, "did not pay for one evaluation at the truth, mesh = 16, and no other can be the best"),
        (200, "less than one evaluation at the truth, mesh = 16, which costs about 256 euros"),
    ],
)
def test_a_budget_below_the_price_of_the_truth_ends_with_the_cause_and_the_cure(budget, cause):
    opt = Optimizer(MESHED, budget=budget, budget_in="euros", seed=1)
    assert f"{cause}. Extend it" in solve(opt).message
    opt.extend(3 * 256)
    result = solve(opt)
    assert (result.params["mesh"], result.message) == (16, "The budget is spent.")


def test_a_failure_at_a_level_with_no_price_costs_what_the_others_suggest():
    opt = Optimizer(MESHED, budget=1000, budget_in="euros")

    def price_after(mesh, value):
        candidate = opt.ask(fixed={"mesh": mesh})
        opt.tell(candidate, value)
        return opt.evaluation(candidate.id).price

    price_after(1, {"value": 1, "euros": 20})
    assert price_after(16, math.nan) == 20
    price_after(4, {"value": 1, "euros": 60})
    assert price_after(16, math.nan) == pytest.approx(180)


def test_a_result_cannot_cost_less_than_its_last_report():
    opt = priced(steps=9)
    opt.report(candidate := opt.ask(), {"value": 1, "euros": 40}, step=8)
    with pytest.raises(InvalidValue, match="falls from 40 to 5 in its result"):
        opt.tell(candidate, {"value": 1, "euros": 5})
    opt.tell(candidate, {"value": 1, "euros": 45})
    assert opt.result().spent == 45


def test_a_refused_price_is_not_blamed_on_a_missing_name():
    with pytest.raises(InvalidValue, match=r"\}\. The price 'euros' must not be negative"):
        minimize(lambda _: {"value": 1, "euros": -1}, LINE, budget=9, budget_in="euros")


def test_before_a_result_at_the_truth_there_is_no_best():
    opt = Optimizer(MESHED, budget_in="euros", target=1)
    opt.tell(opt.ask(), {"value": 0, "euros": 1})
    assert (opt.best, opt.done) == (None, False)
    assert "no result at the true mesh yet" in opt.status()["message"]


@pytest.mark.slow
@pytest.mark.parametrize("cheap", [lambda value: 1 - value, lambda value: math.nan])
def test_a_level_that_misleads_or_fails_is_dropped(cheap):
    result = solve(Optimizer(MESHED, budget=30 * 256, budget_in="euros", seed=1), cheap)
    assert {each.params["mesh"] for each in result.history[-15:]} == {16}
    assert result.fun < 1e-4


def test_a_level_that_saves_nothing_is_dropped():
    opt = Optimizer(MESHED, budget=25, budget_in="euros", seed=1)
    for candidate in opt:
        opt.tell(candidate, {"value": candidate.x[:2].sum(), "euros": 1})
    assert {each.params["mesh"] for each in opt.result().history[-10:]} == {16}


@pytest.mark.parametrize(
    ("variable", "truth"),
    [
        (Real(0.1, 1, fidelity=True), 1),
        (Real(0, 1, step=0.3, fidelity=True), 0.9),
        (Integer(5, 300, log=True, fidelity=True), 300),
        (Choice([0.1, 0.01, 0.001], fidelity=True), 0.001),
        (Choice(["only"], fidelity=True), "only"),
    ],
)
def test_the_truth_is_the_highest_or_last_value(variable, truth):
    opt = Optimizer(LINE | {"level": variable}, budget=3, budget_in="euros", x0={"a": 0.5})
    for candidate in opt:
        price = 1 if candidate.params["level"] == truth else 0.1
        opt.tell(candidate, {"value": candidate.params["a"], "euros": price})
    assert opt.best.params["level"] == truth
    assert opt.evaluation(0).params["a"] == 0.5


def test_an_ask_can_fix_the_level():
    opt = Optimizer(MESHED, budget_in="euros", seed=1)
    for mesh in (16, 16, 4):
        candidate = opt.ask(fixed={"mesh": mesh})
        assert candidate.params["mesh"] == mesh
        opt.tell(candidate, {"value": mesh + candidate.x[0], "euros": mesh})
    assert opt.best.id in (0, 1)
    assert opt.ask().params["mesh"] in (1, 4, 16)


def test_a_finer_truth_leaves_the_old_results_as_approximations():
    opt = Optimizer(MESHED, budget=3 * 256, budget_in="euros", seed=1)
    solve(opt)
    opt.revise(MESHED | {"mesh": Levels([1, 4, 16, 20], fidelity=True)}, budget=2000)
    assert opt.best is None
    assert solve(opt).params["mesh"] == 20


MESH = Integer(1, 9, fidelity=True)


@pytest.mark.parametrize(
    ("space", "keywords", "words"),
    [
        ({"m": MESH, "n": MESH}, {}, "'m' and 'n' are both a fidelity"),
        ({"m": MESH}, {"budget_in": None}, "set budget_in"),
        ({"m": Levels([0.1, 0.01], fidelity=True)}, {}, "if 0.01 is the truth, make it a Choice"),
        ({"m": Real(1, None, fidelity=True)}, {}, "give it both bounds"),
        ({"m": Real(1, 2, fidelity=True, given=True)}, {}, "neither given nor absent"),
        ({"m": MESH}, {"limits": [Limit({"a": 1, "m": 1}, high=5)]}, "no limit, rule or"),
        ({"m": MESH}, {"steps": 9}, "both steps and a fidelity"),
        ({"m": MESH}, {"drift": True}, "a fidelity cannot have drift"),
        ({}, {"reproducible": True}, "budget_in cannot be reproducible"),
        ({}, {"budget_in": "a"}, "must name a reading"),
        ({}, {"budget": 0}, "must be above 0"),
        ({}, {"budget": 2.5, "budget_in": None}, "must be a whole number"),
    ],
)
def test_what_cannot_work_is_refused_in_a_sentence(space, keywords, words):
    with pytest.raises(InvalidValue, match=words):
        Optimizer(LINE | space, **{"budget_in": "euros"} | keywords)
