"""A fault in a built-in stage must not jam a run, and a run must say only what is true."""

import copy
import math
import pickle
import warnings

import numpy as np
import pytest

from asktell import (
    AskTellWarning,
    Choice,
    Integer,
    InvalidType,
    InvalidValue,
    Limit,
    Masotti,
    NothingFeasible,
    Optimizer,
    Real,
    minimize,
)
from asktell.search.runtime.scheduler import Scheduler
from tests.kit import BOX, STRATEGIES, bowl, points, sql, step

pytestmark = pytest.mark.filterwarnings("error::asktell.AskTellWarning")


@pytest.fixture
def break_stages(monkeypatch):
    """`break_stages(condition)`: a search raises whenever it is resumed and that holds."""
    resume = Scheduler._resume

    def install(condition):
        def broken(self, task):
            if condition(task.context.problem):
                raise ZeroDivisionError("a fault")
            resume(self, task)

        monkeypatch.setattr(Scheduler, "_resume", broken)

    monkeypatch.delenv("ASKTELL_STRICT")
    return install


def restarts(path):
    return len(sql(path, "SELECT 1 FROM events WHERE kind = 'Restarted' AND data LIKE '%error%'"))


@STRATEGIES
@pytest.mark.parametrize("batch", [1, 7])
def test_a_stage_that_always_raises_leaves_a_random_search(tmp_path, break_stages, strategy, batch):
    break_stages(lambda problem: True)
    path = tmp_path / "run.db"
    options = {"budget": 200, "seed": 1, "strategy": strategy, "x0": [1, 1, 1], "study": path}
    with pytest.warns(AskTellWarning, match="ZeroDivisionError.*restarts") as said:
        for _ in range(2):  # Each opening replays into the fault.
            with Optimizer(BOX, **options) as opt:
                for _ in range(100):
                    for candidate in opt.ask(batch):
                        opt.tell(candidate, bowl(candidate.x))
    assert len(set(points(opt))) == opt.result().nfev == 200
    assert len(said) == restarts(path) <= 9


@pytest.mark.slow
@STRATEGIES
def test_after_one_fault_the_search_goes_on(tmp_path, break_stages, strategy):
    break_stages(lambda problem: problem.entropy[1] == 0 and len(problem.history) >= 5)
    path = tmp_path / "run.db"
    with pytest.warns(AskTellWarning, match="restarts"):
        result = minimize(bowl, BOX, budget=1000, seed=1, strategy=strategy, study=path)
    assert (result.nfev, restarts(path)) == (1000, 1)
    assert result.fun < 1e-3


def test_a_grid_is_still_exhausted_and_done_still_answers(break_stages):
    break_stages(lambda problem: True)
    with pytest.warns(AskTellWarning):
        opt = step(Optimizer([Integer(0, 2)] * 2, budget=20, feasible=lambda x: x[0] < 2))
    assert (opt.result().nfev, "exhausted" in opt.result().message) == (6, True)


def test_the_strict_mode_raises(break_stages, monkeypatch):
    break_stages(lambda problem: True)
    monkeypatch.setenv("ASKTELL_STRICT", "1")
    with pytest.raises(ZeroDivisionError):
        Optimizer(BOX).ask()


def test_the_users_own_errors_are_raised(break_stages):
    def own(context):
        yield [1 / 0] * 3

    class Derived(Masotti):
        __call__ = staticmethod(own)

    for strategy in (own, Derived()):
        with pytest.raises(ZeroDivisionError):
            Optimizer(BOX, strategy=strategy).ask()
    with pytest.raises(InvalidValue, match="feasible raised"):
        Optimizer(BOX, feasible=lambda x: 1 / 0).ask()


@pytest.mark.slow
def test_a_search_that_finds_no_allowed_point_does_not_claim_that_there_is_none():
    rows = [(1, 4, 2, 5, 0, 3, 3, 1, 0, 2), (5, 0, 0, 1, 4, 4, 2, 3, 5, 1)]
    options = {"budget": 12, "seed": 1, "feasible": lambda x: tuple(x) in rows, "x0": rows[0]}
    result = minimize(bowl, [Integer(0, 5)] * 10, **options)
    assert result.nfev == 1
    assert result.message.startswith("No further allowed point was found")
    assert "give them as pool" in result.message


def test_a_cancelled_point_is_not_said_to_have_been_tried():
    opt = Optimizer({"c": Choice(["a", "b"])})
    opt.cancel(opt.ask())
    assert step(opt).result().message.endswith("every point has been tried or cancelled.")


@pytest.mark.slow
@pytest.mark.parametrize("verdict", [True, False])
def test_few_points_are_moved_onto_an_equality_before_the_search_gives_up(verdict):
    calls = []

    def feasible(point):
        calls.append(point)
        return verdict

    space, total = {"a": Real(0, 1), "b": Integer(0, 1)}, Limit({"a": 4, "b": 1}, equals=4)
    opt = Optimizer(space, limits=[total], feasible=feasible, budget=9, strategy="masotti", seed=1)
    if verdict:
        assert step(opt).result().nfev == 2
    else:
        with pytest.raises(NothingFeasible, match="the limits and that the function feasible"):
            opt.ask()
    assert len(calls) < 3000


def test_a_veto_of_everything_is_not_blamed_on_limits():
    with pytest.raises(NothingFeasible, match="found that the function feasible allows"):
        Optimizer(BOX, feasible=lambda x: False, strategy="masotti").ask()


@pytest.mark.slow
@pytest.mark.parametrize("x0", [None, [1, 1]])
@pytest.mark.parametrize("optimum", [0.002, 3, 3e19])
def test_a_very_wide_range_is_resolved_at_any_scale(optimum, x0):
    def f(x):
        return abs(x[0] - optimum) ** 2 + (x[0] + 2 * x[1]) ** 2

    result = minimize(f, [(-1e20, 1e20)] * 2, x0=x0, budget=100, seed=1)
    assert result.x == pytest.approx([optimum, -optimum / 2], rel=0.01)


@pytest.mark.parametrize("duplicate", [pickle.dumps, copy.deepcopy])
def test_an_optimizer_is_not_duplicated_but_its_result_is(duplicate):
    opt = step(Optimizer(BOX), 3)
    with pytest.raises(InvalidType, match="study="):
        duplicate(opt)
    assert pickle.loads(pickle.dumps(opt.result())).history == opt.result().history


def test_values_that_underflow_spend_the_budget(monkeypatch):
    monkeypatch.delenv("ASKTELL_STRICT")

    def f(x):
        return math.erfc(28 - 8 * np.sum((x - 0.3) ** 2))

    with warnings.catch_warnings(action="ignore", category=AskTellWarning):
        assert minimize(f, [(-1, 1)] * 3, budget=400, seed=1).nfev == 400
