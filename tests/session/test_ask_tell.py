import math
import pickle
import random
import threading

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import asktell
from asktell import Optimizer
from asktell.search import Evaluate, Fork

BOX = [(-5, 5)] * 3
STRATEGIES = pytest.mark.parametrize("strategy", ["auto", "masotti"])


def bowl(x):
    return float(((x - 1.234) ** 2).sum())


def rugged(x):
    return float((x**2 - 3 * np.cos(4 * x)).sum())


def finish(opt, f=bowl):
    for candidate in opt:
        opt.tell(candidate, f(candidate.x))
    return opt.result()


def points(result):
    return [tuple(evaluation.x) for evaluation in result.history]


def run_in_flight(opt, f, width, shuffle):
    busy = opt.ask(width)
    while busy:
        candidate = busy.pop(shuffle.randrange(len(busy)))
        opt.tell(candidate, f(candidate.x))
        busy += opt.ask(width - len(busy))
    assert opt.done
    return opt.result()


def test_each_result_is_recorded_once_against_its_own_point():
    opt = Optimizer(BOX, budget=42, seed=1)
    first = opt.ask(12)
    for candidate in reversed(first[:5]):
        opt.tell(candidate, bowl(candidate.x))
    rest = first[5:] + opt.ask(30)
    random.Random(0).shuffle(rest)
    for candidate in rest:
        opt.tell(candidate.id, bowl(candidate.x))
    history = opt.result().history
    assert [evaluation.id for evaluation in history] == list(range(42))
    assert all(evaluation.value == bowl(evaluation.x) for evaluation in history)
    assert opt.done


def test_telling_twice_changes_nothing():
    opt = Optimizer(BOX, budget=5, seed=1)
    told, failed = opt.ask(2)
    opt.tell(told, 1.0)
    opt.fail(failed, "broke")
    before = opt.status(), list(opt.result().history)
    opt.tell(told, 1)
    opt.fail(failed, "broke")
    assert (opt.status(), list(opt.result().history)) == before


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda opt: opt.tell(0, 2.0), asktell.AlreadyFinished),
        (lambda opt: opt.fail(0), asktell.AlreadyFinished),
        (lambda opt: opt.release(0), asktell.AlreadyFinished),
        (lambda opt: opt.cancel(0), asktell.AlreadyFinished),
        (lambda opt: opt.tell(7, 2.0), asktell.UnknownCandidate),
        (lambda opt: opt.tell(-1, 2.0), asktell.UnknownCandidate),
        (lambda opt: opt.tell(Optimizer([(7, 8)] * 3).ask(2)[1], 2.0), asktell.UnknownCandidate),
        (lambda opt: opt.tell("1", 2.0), asktell.InvalidType),
        (lambda opt: opt.tell(True, 2.0), asktell.InvalidType),
        (lambda opt: opt.tell(1, "2.0"), asktell.InvalidType),
        (lambda opt: opt.tell(1, np.str_("2.0")), asktell.InvalidType),
        (lambda opt: opt.tell(1, np.array([2.0])), asktell.InvalidType),
        (lambda opt: opt.tell(1, None), asktell.InvalidType),
        (lambda opt: opt.tell(1, 2j), asktell.InvalidType),
        (lambda opt: opt.tell(1, 2.0, params={"y": 1}), asktell.InvalidValue),
        (lambda opt: opt.tell(1, 2.0, params={"x0": math.nan}), asktell.InvalidValue),
        (lambda opt: opt.tell(1, 2.0, info={"log": "x" * 10**6}), asktell.InvalidValue),
        (lambda opt: opt.tell(1, 2.0, info={"handle": object()}), asktell.InvalidType),
        (lambda opt: opt.tell(1, 2.0, constraints={"heat": 1}), asktell.InvalidValue),
        (lambda opt: opt.add([1, 2], 2.0), asktell.InvalidValue),
        (lambda opt: opt.add({"x0": 1}, 2.0), asktell.InvalidValue),
        (lambda opt: opt.amend(1, 2.0), asktell.InvalidValue),
        (lambda opt: opt.ask(-1), asktell.InvalidValue),
        (lambda opt: opt.extend(0), asktell.InvalidValue),
        (lambda opt: opt.set_bounds("x0", 3, 2), asktell.InvalidValue),
    ],
)
def test_a_refused_call_changes_nothing(call, error):
    opt, twin = (Optimizer(BOX, budget=6, seed=1) for _ in range(2))
    for each in (opt, twin):
        each.tell(each.ask(2)[0], 1.0)
    with pytest.raises(error):
        call(opt)
    assert opt.pending == twin.pending
    assert opt.ask(4) == twin.ask(4)
    assert opt.best == twin.best


@pytest.mark.parametrize(
    "keywords",
    [
        {"budget": 0},
        {"budget": 2.5},
        {"budget": "10"},
        {"seed": -1},
        {"strategy": "masoti"},
        {"strategy": 3},
        {"maximize": "yes"},
        {"x0": [0, 0]},
        {"x0": [0, 0, 6]},
        {"target": math.nan},
        {"batch_size": 0},
        {"optima": 0},
        {"constraints": {"heat": 2}},
    ],
    ids=str,
)
def test_bad_settings_are_refused(keywords):
    with pytest.raises(asktell.AskTellError) as caught:
        Optimizer(BOX, **keywords)
    assert isinstance(caught.value, ValueError | TypeError)


@pytest.mark.slow
def test_one_candidate_that_is_never_told_does_not_hold_the_search_up():
    for forgotten in (0, 9, 40):
        opt = Optimizer(BOX, budget=600, seed=2)
        for candidate in opt:
            if candidate.id != forgotten:
                opt.tell(candidate, bowl(candidate.x))
        assert opt.best.value < 1e-5
        assert not opt.done
        opt.cancel(forgotten)
        assert finish(opt).nfev == 600


@STRATEGIES
def test_a_released_candidate_comes_back_and_a_cancelled_one_does_not(strategy):
    opt = Optimizer(BOX, budget=60, seed=1, strategy=strategy)
    released, cancelled = opt.ask(2)
    opt.release(released)
    opt.cancel(cancelled)
    assert opt.ask() == released
    opt.tell(released, 1.0)
    result = finish(opt)
    assert result.nfev == len(result.history) == 60
    assert tuple(cancelled.x) not in points(result)


def test_the_objective_may_overwrite_its_argument():
    opt = Optimizer(BOX, budget=3, seed=1)
    candidate = opt.ask()
    real = candidate.x.copy()
    candidate.x[:] = 99
    candidate.params["x0"] = 99
    opt.tell(candidate, 1.0)
    opt.best.x[:] = 99
    assert np.array_equal(opt.result().history[0].x, real)


@STRATEGIES
def test_waiting_and_finished_are_different_answers(strategy):
    opt = Optimizer(BOX, budget=10, seed=1, strategy=strategy)
    while opt.result().nfev < 9:
        candidate = opt.ask()
        opt.tell(candidate, bowl(candidate.x))
    [last] = opt.ask(8)
    with pytest.raises(asktell.Waiting):
        opt.ask()
    opt.tell(last, 1.0)
    with pytest.raises(asktell.Finished, match="budget"):
        opt.ask()
    assert opt.ask(8) == []


def test_values_that_are_not_finite_are_failures():
    opt = Optimizer(BOX, budget=4, seed=1)
    for value in (math.nan, math.inf, -math.inf):
        opt.tell(opt.ask(), value)
    result = opt.result()
    assert (result.success, result.x, opt.best) == (False, None, None)
    assert "failed" in result.message
    opt.tell(opt.ask(), np.float32(3))
    assert opt.result().fun == 3.0
    assert [e.status for e in opt.result().history] == ["failed"] * 3 + ["completed"]


def test_the_message_quotes_the_cause_of_a_failure_and_the_end_of_its_output():
    opt = Optimizer(BOX, seed=1)
    opt.fail(opt.ask(), "It exited with code 3.\nstep 1\nstep 2\n")
    assert opt.result().message.endswith("Last failure: It exited with code 3. ... step 2")


@STRATEGIES
def test_a_run_in_which_everything_fails_ends(strategy):
    result = finish(Optimizer(BOX, budget=300, seed=1, strategy=strategy), lambda x: math.nan)
    assert (result.nfev, len(set(points(result))), result.success) == (300, 300, False)


@pytest.mark.slow
@STRATEGIES
def test_a_half_that_always_fails_is_left_alone(strategy):
    opt = Optimizer(BOX, budget=1000, seed=1, strategy=strategy)
    result = finish(opt, lambda x: math.nan if x[0] < 0 else bowl(x))
    assert sum(e.status == "failed" for e in result.history[500:]) < 75
    assert len(set(points(result))) == 1000


@pytest.mark.slow
@STRATEGIES
def test_added_results_cost_nothing_and_steer_the_search(strategy):
    def needle(x):
        return min(1.0, 4 * bowl(x + 4))

    rng = np.random.default_rng(0)
    earlier = np.vstack([rng.uniform(-5, 5, (40, 3)), rng.normal(-2.766, 0.2, (10, 3))])
    opt = Optimizer(BOX, budget=300, seed=1, strategy=strategy)
    for x in earlier:
        opt.add(x, needle(x))
    start = opt.best.value
    assert start == min(map(needle, earlier))
    result = finish(opt, needle)
    assert (result.nfev, len(set(points(result)))) == (300, 350)
    assert result.fun < start / 10


def test_a_key_adds_once():
    opt = Optimizer(BOX)
    assert opt.add([1, 2, 3], 1.0, key="a") == opt.add([1, 2, 3], 1.0, key="a")
    with pytest.raises(asktell.AlreadyFinished):
        opt.add([1, 2, 3], 2.0, key="a")
    assert len(opt.result().history) == 1


@pytest.mark.slow
@STRATEGIES
@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (100, 1), (0, 1e-18), (0, 1e200)])
def test_the_scale_of_the_values_does_not_matter(strategy, shift, scale):
    opt = Optimizer(BOX, budget=1000, seed=1, strategy=strategy)
    assert np.abs(finish(opt, lambda x: shift + scale * bowl(x)).x - 1.234).max() < 2e-3


@STRATEGIES
def test_the_global_random_state_is_left_alone(strategy):
    def drawing(x):
        np.random.random()  # noqa: NPY002
        return bowl(x)

    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    quiet = finish(Optimizer(BOX, budget=100, seed=1, strategy=strategy))
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
    loud = finish(Optimizer(BOX, budget=100, seed=1, strategy=strategy), drawing)
    assert points(loud) == points(quiet)


@pytest.mark.slow
@STRATEGIES
@settings(max_examples=5, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(
    seed=st.integers(0, 99),
    budget=st.integers(10, 40) | st.integers(900, 1100),
    hint=st.sampled_from([1, 8]),
    x0=st.sampled_from([None, [1, 2, 3]]),
    step=st.sampled_from([None, 0.5]),
)
def test_a_reproducible_run_ignores_workers_and_order(strategy, seed, budget, hint, x0, step):
    def run(width):
        space = [asktell.Real(-5, 5, step=step)] * 3
        options = {"seed": seed, "budget": budget, "batch_size": hint, "x0": x0}
        opt = Optimizer(space, strategy=strategy, reproducible=True, **options)
        return run_in_flight(opt, rugged, width, random.Random(width))

    serial = run(1)
    assert serial.nfev == budget
    for other in (run(7), run(64)):
        assert points(other) == points(serial)
        assert other.best == serial.best


@pytest.mark.slow
def test_a_fresh_optimizer_has_a_thousand_different_points():
    assert len({tuple(c.x) for c in Optimizer(BOX, seed=1).ask(1000)}) == 1000


def test_auto_never_waits_while_budget_is_left():
    opt, shuffle = Optimizer(BOX, budget=1500, seed=1), random.Random(0)
    busy = [opt.ask() for _ in range(32)]
    for _ in range(1500 - 32):
        candidate = busy.pop(shuffle.randrange(32))
        opt.tell(candidate, rugged(candidate.x))
        busy.append(opt.ask())
    assert len({tuple(c.x) for c in busy} | set(points(opt.result()))) == 1500


@STRATEGIES
def test_x0_comes_first_and_exactly(strategy):
    opt = Optimizer(BOX, budget=100, seed=1, strategy=strategy, x0=[0.1, 0.2, 0.3])
    visited = points(finish(opt))
    assert visited[0] == (0.1, 0.2, 0.3)
    assert not any(np.allclose(x, visited[0], rtol=0, atol=1e-14) for x in visited[1:])


def test_maximizing_keeps_the_sign_and_ends_at_the_target():
    opt = Optimizer(BOX, budget=5000, seed=1, maximize=True, target=9.99)
    result = finish(opt, lambda x: 10 - bowl(x))
    assert result.fun == result.history[-1].value >= 9.99
    assert result.nfev < 5000
    assert "target" in result.message


def test_a_stopped_run_still_takes_its_pending_results():
    opt = Optimizer(BOX, seed=1)
    candidate = opt.ask()
    opt.stop()
    assert opt.done
    assert opt.ask(3) == []
    opt.tell(candidate, 1.0)
    assert opt.best.value == 1.0


@pytest.mark.slow
def test_a_result_is_a_snapshot_that_pickles():
    opt = Optimizer(BOX, budget=200, seed=1, feasible=lambda x: True)
    opt.tell(opt.ask(), 50.0)
    early = opt.result()
    opt.amend(0, 60.0)
    finish(opt)
    assert [e.value for e in pickle.loads(pickle.dumps(early)).history] == [50.0]


@pytest.mark.slow
def test_top_keeps_its_distance():
    result = finish(Optimizer(BOX, budget=400, seed=1), rugged)
    top = result.top(5, min_distance=0.2)
    assert top[0] == result.best == result.optima[0]
    assert [each.value for each in top] == sorted(each.value for each in top)
    assert min(np.linalg.norm(a.x - b.x) for a in top for b in top if a is not b) >= 2


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_threads_share_one_optimizer():
    opt = Optimizer(BOX, budget=800, seed=1)
    threads = [threading.Thread(target=finish, args=(opt,)) for _ in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    history = opt.result().history
    assert len(history) == 800
    assert all(evaluation.value == bowl(evaluation.x) for evaluation in history)


def test_a_strategy_of_ones_own_has_all_three_kinds_of_yield():
    seen = []

    def walker(context):
        while True:
            yield context.rng.random(3)

    def single(point):
        return (yield point)

    def strategy(context):
        seen.append((yield [0.5, 0.5, 0.5]))
        seen.extend(o.value for o in (yield Evaluate([[0, 0, 0], [0.5, 0.5, 0.5]])))
        seen.extend((yield Fork([single([1, 1, 1]), walker], budgets=[1, 4])))

    opt = Optimizer(BOX, budget=100, seed=1, strategy=strategy)
    while not opt.done:
        candidate = opt.ask()
        opt.tell(candidate, candidate.x.sum())
    assert seen == [0, -15, 0, 15, None]
    assert opt.result().nfev == 7
    assert "strategy has finished" in opt.result().message


@pytest.mark.parametrize("wrong", ["text", [0.5], [0.5, math.nan, 0.5]], ids=str)
def test_a_strategy_that_yields_nonsense_gets_an_error(wrong):
    def strategy(context):
        yield wrong

    with pytest.raises(asktell.StrategyError):
        Optimizer(BOX, strategy=strategy).ask()
