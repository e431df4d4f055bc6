"""Reports of the value so far: which evaluations stop, what they cost, and what is refused."""

import math
import pickle

import pytest

from asktell import (
    AlreadyFinished,
    InvalidType,
    InvalidValue,
    Optimizer,
    UnknownCandidate,
    minimize,
)
from tests.kit import STRATEGIES, facts, sql

pytestmark = pytest.mark.filterwarnings("error")

LINE = [(0, 1)]


def follow(opt, curve, candidate=None, steps=27):
    """Report a curve, and return the step at which it ended."""
    candidate = candidate or opt.ask()
    for step in range(1, steps):
        if not opt.report(candidate, curve(step), step=step):
            return step
    opt.tell(candidate, curve(steps))
    return steps


def flat(level):
    return lambda step: level + 1 / step


def with_a_leader(**keywords):
    opt = Optimizer(LINE, steps=27, seed=1, **keywords)
    assert follow(opt, flat(0)) == 27
    return opt


@STRATEGIES
def test_one_that_is_behind_is_stopped_at_its_share_and_is_no_failure(strategy):
    opt = with_a_leader(strategy=strategy, budget=10)
    assert follow(opt, flat(5)) == 1
    stopped, status, result = opt.evaluation(1), opt.status(), opt.result()
    assert (stopped.status, stopped.value, stopped.step) == ("stopped", None, 1)
    assert (stopped.values, stopped.price, stopped.reason) == ({"value": 6}, 1 / 27, None)
    assert (status["stopped"], status["failed"], status["pending"]) == (1, 0, 0)
    assert status["spent"] == result.spent == pytest.approx(28 / 27)
    assert (result.nfev, result.best.id, result.curves[1]) == (2, 0, [(1, 6)])


def test_a_stopped_run_is_never_the_best_however_low_it_has_been():
    opt = with_a_leader()
    assert follow(opt, lambda step: -5 if step < 9 else 7) == 9
    assert opt.best.id == 0


def test_larger_is_ahead_when_maximizing():
    opt = Optimizer(LINE, steps=27, maximize=True)
    assert [follow(opt, flat(level)) for level in (0, -1, 1)] == [27, 1, 27]


def test_one_that_is_catching_up_goes_on_and_one_that_falls_back_does_not():
    def run_of(values):
        opt = Optimizer(LINE, steps=27, seed=1)
        for level in (0, 9, 9, 9, 9, 9):
            follow(opt, lambda step, level=level: level)
        return follow(opt, lambda step: values.get(step, -1))

    assert run_of({1: 4, 3: 1}) == 27
    assert run_of({1: 0.5, 3: 1}) == 3


def test_some_slow_starters_pass_the_first_rung():
    opt = with_a_leader()
    ends = [follow(opt, flat(5 + number)) for number in range(36)]
    assert {1, 3, 9} == set(ends)


@pytest.mark.parametrize(
    ("steps", "rungs"), [(2, [1]), (10, [1, 3]), (50, [1, 3, 9, 27]), (1000, [19, 57, 171, 513])]
)
def test_one_that_falls_behind_is_stopped_at_the_next_rung(steps, rungs):
    def end_of(last_ahead):
        opt = Optimizer(LINE, steps=steps, seed=1)
        follow(opt, lambda step: 0, steps=steps)
        return follow(opt, lambda step: -1 if step <= last_ahead else 1, steps=steps)

    assert [end_of(step) for step in (0, *rungs)] == [*rungs, steps]


@pytest.mark.slow
def test_later_on_only_random_samples_are_stopped_at_an_early_rung():
    opt = Optimizer(LINE * 3, steps=27, seed=1)
    for _ in range(100):
        candidate = opt.ask()
        follow(opt, flat(math.dist(candidate.x, [0.5] * 3)), candidate)
    ends = {(each.stage, each.step) for each in opt.result().history[30:]}
    assert {("sample", 1), ("model", 3)} <= ends and ("model", 1) not in ends


def test_one_that_reports_late_cannot_spend_what_the_others_have_had():
    opt = Optimizer(LINE, steps=27, budget=3, seed=1)
    follow(opt, flat(0))
    follow(opt, flat(5))
    quick, late = opt.ask(2)
    assert [follow(opt, flat(-1), quick), follow(opt, flat(-2), late)] == [27, 1]
    assert opt.result().spent <= 3


@pytest.mark.slow
def test_runs_that_begin_a_little_slower_and_end_better_are_still_reached():
    def train(x):
        for step in range(1, 13):
            lag = math.exp(-(4 + 6 * x[0]) * step / 12) - math.exp(-(4 + 6 * x[0]))
            yield (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2 + lag

    results = [minimize(train, LINE * 2, steps=12, budget=30, seed=seed) for seed in range(3)]
    assert [each.fun for each in results] == pytest.approx([0] * 3, abs=1e-3)


def test_curves_that_all_begin_alike_are_no_reason_to_stop():
    opt = Optimizer(LINE, steps=27, seed=1)
    assert all(opt.report(opt.ask(), 0.5, step=1) for _ in range(8))


def test_with_constraints_none_stops_until_one_has_met_them():
    opt = Optimizer(LINE, steps=27, constraints={"mass": (None, 1)}, seed=1)

    def run(level, mass):
        return follow(opt, lambda step: {"value": level} | ({"mass": mass} if step == 27 else {}))

    assert [run(0, 9), run(5, 0), run(9, 0)] == [27, 27, 1]
    assert opt.best.id == 1


def test_with_several_objectives_only_a_dominated_run_stops():
    opt = Optimizer(LINE, steps=27, objectives={"a": "min", "b": "min"}, seed=1)
    pairs = (0, 5), (5, 0), (6, 6)
    assert [follow(opt, lambda _, a=a, b=b: {"a": a, "b": b}) for a, b in pairs] == [27, 27, 1]


def test_a_run_that_diverges_fails_at_its_share():
    opt = with_a_leader()
    assert follow(opt, lambda step: math.nan if step == 5 else -1) == 5
    failed = opt.evaluation(1)
    assert (failed.status, failed.price, failed.reason) == (
        "failed",
        5 / 27,
        "At step 5: The value was nan.",
    )
    assert opt.report(1, math.nan, step=5) is False


def test_a_failure_costs_the_steps_that_it_made_and_a_whole_one_if_those_are_unknown():
    opt = Optimizer(LINE, steps=27)
    reported, silent = opt.ask(2)
    opt.report(reported, 1, step=2)
    opt.fail(reported)
    opt.fail(silent)
    assert [each.price for each in opt.result().history] == [3 / 27, 1]


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    ("id", "value", "step", "error", "words"),
    [
        (2, 0.5, 4, InvalidValue, "has reported step 5, so step 4 goes back"),
        (2, 0.5, 5, InvalidValue, "step 5 cannot have another value"),
        (2, 0.5, 28, InvalidValue, "passes the last one, since steps is 27"),
        (2, 0.5, -1, InvalidValue, "step must be at least 0"),
        (2, 0.5, 6.5, InvalidValue, "step must be a whole number"),
        (2, "low", 6, InvalidType, "must be a single number"),
        (2, {"lose": 1}, 6, InvalidValue, "has no 'value'"),
        (0, 0.5, 27, AlreadyFinished, "is completed, so it takes no more reports"),
        (1, 0.5, 2, AlreadyFinished, "is stopped, so it takes no more reports"),
        (9, 0.5, 1, UnknownCandidate, "no candidate with the id 9"),
    ],
)
def test_a_bad_report_names_its_cause_and_changes_nothing(
    path, stored, id, value, step, error, words
):
    with with_a_leader(study=path if stored else None) as opt:
        follow(opt, flat(5))
        assert opt.report(opt.ask(), -1, step=5)
        before = facts(opt), opt.status()
        with pytest.raises(error, match=words):
            opt.report(id, value, step=step)
        assert (facts(opt), opt.status()) == before


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("unit", ["euros", "seconds"])
def test_a_price_that_falls_is_refused_and_changes_nothing(path, stored, unit):
    with Optimizer(LINE, steps=27, budget_in=unit, study=path if stored else None) as opt:
        candidate, other = opt.ask(2)
        for step, price in [(4, 10), (5, 20), (4, 10), (6, 20)]:  # One is repeated, one is free.
            assert opt.report(candidate, {"value": -step, unit: price}, step=step)
        before = facts(opt), opt.status()
        with pytest.raises(InvalidValue, match=r"falls from 20 to 15 at step 7\. Report the total"):
            opt.report(candidate, {"value": -7, unit: 15}, step=7)
        assert (facts(opt), opt.status()) == before
        assert opt.report(other, {"value": -9, unit: 1}, step=4)


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(("step", "value"), [(1, -1), (1, -2), (6, -1)])
def test_the_price_of_a_run_that_was_lost_may_count_from_zero(path, stored, step, value):
    with Optimizer(LINE, steps=27, budget_in="euros", study=path if stored else None) as opt:
        candidate = opt.ask()
        assert all(opt.report(0, {"value": -1, "euros": 10 * n}, step=n) for n in range(1, 6))
        opt.release(candidate)
        assert opt.ask() == candidate
        assert all(opt.report(0, {"value": value, "euros": n}, step=n) for n in range(step, 11))
        with pytest.raises(InvalidValue, match="falls from 10 to 9"):
            opt.report(0, {"value": value, "euros": 9}, step=11)


def test_a_run_without_steps_takes_no_report():
    opt = Optimizer(LINE)
    with pytest.raises(InvalidValue, match="Create it with steps"):
        opt.report(opt.ask(), 1, step=1)


def test_a_repeated_report_gets_the_same_answer():
    opt = with_a_leader()
    behind, ahead = opt.ask(2)
    assert [opt.report(behind, 9, step=1) for _ in range(2)] == [False, False]
    assert [opt.report(ahead, -step, step=step) for step in (1, 2, 2, 1)] == [True] * 4
    assert opt.status()["spent"] == pytest.approx(28 / 27)


def test_a_stopped_run_takes_no_tell_but_can_be_amended_retracted_and_restored():
    opt = with_a_leader()
    follow(opt, flat(5))
    with pytest.raises(AlreadyFinished, match="was stopped at step 1"):
        opt.tell(1, -3)
    opt.amend(1, {}, info={"node": 7})
    assert opt.evaluation(1).status == "stopped"
    opt.retract(1)
    assert opt.status()["spent"] == 1
    opt.restore(1)
    assert (opt.evaluation(1).status, opt.result().spent) == ("stopped", pytest.approx(28 / 27))
    opt.amend(1, -3)
    assert (opt.best.id, opt.best.value, opt.evaluation(1).step, opt.result().spent) == (
        *(1, -3, None, 2),
    )


@pytest.mark.parametrize("stored", [False, True])
def test_a_released_run_may_begin_again(path, stored):
    with with_a_leader(study=path if stored else None) as opt:
        candidate = opt.ask()
        assert all(opt.report(candidate, -1, step=step) for step in range(1, 6))
        opt.release(candidate)
        assert opt.ask() == candidate
        assert follow(opt, flat(5), candidate) == 1
        assert opt.result().curves[1] == [(1, 6)]


def test_reports_survive_a_restart_and_the_result_outlives_the_study(path):
    with with_a_leader(study=path) as opt:
        assert opt.report(opt.ask(), -1, step=2)
    with Optimizer.open(path) as opt:
        assert opt.status()["held"][0] | {"since": 0} == {
            **{"id": 1, "worker": None, "since": 0, "step": 2, "value": -1}
        }
        with pytest.raises(InvalidValue, match="goes back"):
            opt.report(1, 0, step=1)
        assert follow(opt, flat(5)) == 1
        result = opt.result()
    assert pickle.loads(pickle.dumps(result)).curves[0] == [(n, 1 / n) for n in range(1, 27)]


def test_a_transaction_that_fails_takes_its_reports_with_it(path):
    with Optimizer(LINE, steps=27, study=path) as opt:
        candidate = opt.ask()
        with pytest.raises(ZeroDivisionError), opt.transaction():
            opt.report(candidate, 1, step=1)
            opt.report(candidate, 1, step=2)
            raise ZeroDivisionError
        assert opt.status()["held"][0]["step"] is None


def test_no_report_between_the_rungs_is_read_to_ask_or_for_the_status(path):
    with Optimizer(LINE, steps=2700, study=path) as opt, opt.transaction():
        assert follow(opt, flat(0), steps=2700) == 2700
    assert sql(path, "SELECT count(*) FROM events")[0][0] < 10
    sql(path, "DROP TABLE reports")
    with Optimizer.open(path) as opt:
        assert opt.status()["completed"] == 1
        assert opt.ask().id == 1


def test_until_one_reports_each_candidate_holds_back_a_whole_evaluation():
    opt = Optimizer(LINE, steps=27, budget=5, seed=1)
    for candidate in opt.ask(100):
        opt.tell(candidate, candidate.x[0])
    assert (opt.done, opt.result().spent) == (True, 5)


def test_workers_do_not_wait_for_one_another_and_keep_to_the_budget():
    opt = Optimizer([(0, 1)] * 2, steps=27, budget=10, seed=1)
    running, widths = {}, []
    while not opt.done:
        running |= dict.fromkeys(opt.ask(8 - len(running)), 0)
        widths.append((opt.status()["spent"], len(running)))
        for candidate, made in list(running.items()):
            value, running[candidate] = candidate.x.sum() + 1 / (made + 1), made + 1
            if made == 26:
                opt.tell(candidate, value)
            if made == 26 or not opt.report(candidate, value, step=made + 1):
                del running[candidate]
    assert {width for spent, width in widths if spent < 3} == {8}
    assert 9 < opt.result().spent <= 10
    assert opt.result().nfev > 15


@STRATEGIES
def test_the_last_of_the_budget_finishes_a_run(strategy):
    opt = with_a_leader(budget=3, strategy=strategy)
    while not opt.done:
        follow(opt, flat(1 + opt.status()["spent"]))
    last = opt.result().history[-1]
    assert (last.stage, last.status) == ("finish", "completed")
    assert last.params in [each.params for each in opt.result().history if each.step]
    assert 2.6 < opt.result().spent <= 3


def test_a_revision_keeps_stopped_runs_and_cannot_change_what_was_reported():
    opt = with_a_leader()
    follow(opt, flat(5))
    opt.revise([(0, 2)], objective="loss")
    assert (opt.evaluation(1).status, opt.evaluation(1).values) == ("stopped", {"loss": 6})
    assert follow(opt, flat(7)) == 1
    with pytest.raises(InvalidValue, match="can only rename"):
        opt.revise(maximize=True)
    with pytest.raises(InvalidValue, match="cannot change steps"):
        opt.revise(steps=81)
