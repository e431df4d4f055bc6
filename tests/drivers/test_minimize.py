"""`minimize` in the caller's own process."""

import asyncio
import inspect
import math
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial, wraps

import numpy as np
import pytest

from asktell import (
    AskTellWarning,
    Choice,
    Integer,
    InvalidType,
    InvalidValue,
    Optimizer,
    StudyError,
    minimize,
)
from asktell.drivers import interrupts
from asktell.optimizer import session_of
from asktell.problem.settings import Keywords

BOX = [(-1, 1), (-1, 1)]
QUICK = {"seed": 1, "strategy": "masotti"}


def sphere(x):
    return float(np.sum((x - 0.3) ** 2))


def points(result):
    return [e.x.tolist() for e in result.history]


def acting_at(call, action):
    """`sphere`, which does something else first on one of its calls."""
    calls = []

    def f(x):
        calls.append(x)
        if len(calls) == call:
            action()
        return sphere(x)

    return f


def test_it_finds_the_minimum():
    result = minimize(sphere, BOX, budget=400, **QUICK)
    assert result.x == pytest.approx([0.3, 0.3], abs=1e-2)
    assert (result.nfev, result.success, result.message) == (400, True, "The budget is spent.")


def test_a_plain_run_loads_no_driver_library_and_nothing_for_steps_or_prices():
    code = "import sys, asktell; asktell.minimize(sum, [(0, 1)], budget=2); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"anyio", "click", "loky", "psutil", "rich", "zmq"} & set(loaded)
    assert not {"asktell.search.halving", "asktell.state.spending", "statistics"} & set(loaded)


def test_every_keyword_of_the_optimizer_is_typed():
    assert set(Keywords.__annotations__) == set(inspect.signature(Optimizer).parameters) - {"space"}


def test_the_objective_may_overwrite_its_argument():
    def f(x):
        value, x[:] = sphere(x), 99
        return value

    assert all(e.value == sphere(e.x) for e in minimize(f, BOX, budget=20, **QUICK).history)


def test_a_list_of_constraints_is_feasible_below_zero():
    result = minimize(lambda x: (x[0], [0.5 - x[0]]), [(0, 1)], budget=100, **QUICK)
    assert 0.5 <= result.fun < 0.6
    nothing = minimize(lambda x: (x[0], [1.0]), [(0, 1)], budget=10, **QUICK)
    assert not nothing.success
    assert "No result is feasible" in nothing.message


def test_values_that_are_not_finite_are_failures():
    values = iter([math.nan, math.inf, 3.0])
    result = minimize(lambda x: next(values), BOX, budget=3)
    assert [e.status for e in result.history] == ["failed", "failed", "completed"]


def test_noise_is_carried():
    noise = np.random.default_rng(0)
    f = lambda p: p["n"] + noise.normal(0, 0.1)  # noqa: E731
    result = minimize(f, {"n": Integer(0, 2)}, budget=30, noisy=True, seed=1)
    assert result.params == {"n": 0}
    assert result.nfev == 30


def test_an_error_carries_the_result_and_its_point_is_offered_again(tmp_path):
    keywords = {"budget": 12, "study": tmp_path / "s.db", **QUICK}
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(acting_at(5, lambda: 1 / 0), BOX, **keywords)
    assert caught.value.result.nfev == 4
    resumed = minimize(sphere, BOX, **keywords)
    assert points(resumed) == points(minimize(sphere, BOX, budget=12, **QUICK))
    assert all(e.status == "completed" for e in resumed.history)


def test_on_error_continue_records_the_reason():
    result = minimize(acting_at(2, lambda: 1 / 0), BOX, budget=5, on_error="continue")
    assert result.nfev == 5
    assert result.history[1].reason == "ZeroDivisionError: division by zero"


def test_sys_exit_is_no_failure_to_continue_from():
    with pytest.raises(SystemExit):
        minimize(acting_at(2, sys.exit), BOX, budget=5, on_error="continue")


@pytest.mark.parametrize("returned", [None, "1.5", [1.0, 2.0], (1.0, 2.0), (1.0, {"typo": 1})])
def test_an_objective_that_returns_no_number_is_refused(returned):
    with pytest.raises((InvalidType, InvalidValue), match="The objective returned") as caught:
        minimize(lambda x: returned, BOX, budget=5, on_error="continue")
    assert caught.value.result.nfev == 0


def stop_iterating(evaluation):
    if evaluation.id == 2:
        raise StopIteration


@pytest.mark.parametrize("callback", [lambda e: e.id == 2, stop_iterating])
def test_a_callback_ends_this_run_and_not_the_study(tmp_path, callback):
    keywords = {"budget": 8, "study": tmp_path / "s.db"}
    result = minimize(sphere, BOX, callback=callback, **keywords)
    assert (result.nfev, result.message) == (3, "The callback stopped the run.")
    assert minimize(sphere, BOX, **keywords).nfev == 8


def test_a_callback_sees_every_result_and_only_true_stops():
    seen = []
    result = minimize(sphere, BOX, budget=6, callback=lambda e: seen.append(e) or 17)
    assert seen == list(result.history)
    assert len(seen) == 6


@pytest.mark.slow
def test_a_time_limit_does_not_stop_the_study(tmp_path):
    keywords = {"budget": 8, "study": tmp_path / "s.db"}
    result = minimize(lambda x: time.sleep(0.1) or 1.0, BOX, time_limit=0.25, **keywords)
    assert result.nfev <= 3
    assert result.message.startswith("The time limit was reached.")
    assert minimize(sphere, BOX, **keywords).nfev == 8


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_breaks_off_the_objective_and_the_study_goes_on(tmp_path, number):
    def long_evaluation():
        signal.raise_signal(number)
        pytest.fail("The evaluation went on.")

    before = signal.getsignal(number)
    keywords = {"budget": 12, "study": tmp_path / "s.db", **QUICK}
    result = minimize(acting_at(5, long_evaluation), BOX, **keywords)
    assert (result.nfev, result.message) == (4, "The run was interrupted.")
    assert signal.getsignal(number) is before
    resumed = minimize(sphere, BOX, **keywords)
    assert points(resumed) == points(minimize(sphere, BOX, budget=12, **QUICK))


def test_a_signal_waits_for_the_end_of_an_ask():
    survived = []

    def feasible(x):
        signal.raise_signal(signal.SIGINT)
        survived.append(True)
        return True

    optimizer = Optimizer(BOX, budget=5, feasible=feasible)
    assert minimize(sphere, optimizer).nfev == 0
    assert survived
    assert optimizer.status()["held"] == []


def test_insisting_gets_through_to_a_stuck_ask(monkeypatch):
    monkeypatch.setattr(interrupts, "INSISTING_SECONDS", 0.05)

    def stuck(x):
        while True:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        minimize(sphere, BOX, budget=5, feasible=stuck)


def test_the_value_of_an_objective_that_swallows_the_interrupt_is_not_kept():
    def f(x):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            return -1.0

    assert minimize(f, BOX).nfev == 0


def test_an_interrupt_ends_an_outer_run_too():
    inner = acting_at(3, lambda: signal.raise_signal(signal.SIGINT))
    assert minimize(lambda x: minimize(inner, BOX, budget=5).fun, BOX, budget=5).nfev == 0


def test_the_programs_own_handler_hears_of_sigterm_afterwards():
    heard = []
    before = signal.signal(signal.SIGTERM, lambda number, frame: heard.append(number))
    try:
        result = minimize(acting_at(3, lambda: signal.raise_signal(signal.SIGTERM)), BOX)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert (result.nfev, heard) == (2, [signal.SIGTERM])


def test_it_runs_off_the_main_thread_and_inside_an_event_loop():
    async def notebook_cell():
        return minimize(acting_at(4, lambda: signal.raise_signal(signal.SIGINT)), BOX)

    assert asyncio.run(notebook_cell()).nfev == 3
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(minimize, sphere, BOX, budget=5).result().nfev == 5


@pytest.mark.parametrize("reproducible", [False, True])
def test_points_asked_elsewhere_are_left_alone(tmp_path, reproducible):
    keywords = {"budget": 40, "study": tmp_path / "s.db", "reproducible": reproducible}
    with Optimizer(BOX, **keywords) as lab:
        theirs = lab.ask()
    with pytest.warns(AskTellWarning, match=r"asked elsewhere: \[0\]"):
        result = minimize(sphere, BOX, **keywords)
    assert result.nfev == 39 or reproducible
    with Optimizer(BOX, **keywords) as lab:
        assert lab.pending == [theirs]
        lab.release(theirs)
    assert minimize(sphere, BOX, **keywords).nfev == 40


def test_a_result_told_from_elsewhere_meanwhile_wins():
    optimizer = Optimizer(BOX, budget=3)
    result = minimize(acting_at(1, lambda: optimizer.tell(0, -5.0)), optimizer)
    assert (result.nfev, result.fun) == (3, -5.0)


def test_progress_goes_to_standard_error(capsys):
    minimize(lambda x: 1.5, BOX, budget=7, progress=True)
    captured = capsys.readouterr()
    assert captured.out == ""
    assert "7/7" in captured.err
    assert "best 1.5" in captured.err


@pytest.mark.parametrize(
    ("keywords", "stored"),
    [({}, 4), ({"batch_size": 2}, 2), ({"reproducible": True}, 1), ({"strategy": "masotti"}, 1)],
)
def test_batch_size_follows_the_workers_only_where_that_is_harmless(tmp_path, keywords, stored):
    study = tmp_path / "s.db"
    for workers in (4, 3):
        with ThreadPoolExecutor(workers) as executor:
            minimize(sphere, BOX, budget=8, study=study, executor=executor, **keywords)
    with Optimizer.open(study) as optimizer:
        assert session_of(optimizer).settings.batch_size == stored


async def coroutine_function(x):
    return 0.0


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"f": 3}, "must be a function"),
        ({"f": lambda temp, ph: 0, "on_error": "continue"}, r"\(temp, ph\).*f\(\*\*params\)"),
        ({"f": coroutine_function}, "aio.minimize"),
        ({"workers": 0}, "at least 1"),
        ({"workers": 1.5}, "whole number"),
        ({"executor": ThreadPoolExecutor}, "executor must be"),
        ({"eval_timeout": 5}, "workers=1"),
        ({"workers": 1, "eval_timeout": 0}, "above 0"),
        ({"time_limit": math.nan}, "above 0"),
        ({"on_error": "ignore"}, "'continue'"),
        ({"callback": "print"}, "callback must be"),
        ({"vectorized": True, "workers": 2}, "Leave out workers"),
        ({"space": Optimizer(BOX)}, "to the Optimizer"),
        ({"buget": 5}, "buget"),
    ],
)
def test_bad_arguments_are_refused_before_a_study_is_made(tmp_path, keywords, words):
    with pytest.raises((ValueError, TypeError), match=words):
        minimize(**{"f": sphere, "space": BOX, "budget": 5, "study": tmp_path / "s.db", **keywords})
    assert not list(tmp_path.iterdir())


def test_an_objective_may_get_more_arguments_from_a_default_or_a_wrapper():
    def shifted(x, by):
        return by

    wrapped = wraps(shifted)(lambda x: shifted(x, 2))
    for f in (wrapped, partial(shifted, by=2), lambda x, by=2: by):
        assert minimize(f, BOX, budget=1).fun == 2


def test_a_vectorized_objective_gets_rows():
    shapes = []

    def f(rows):
        shapes.append(rows.shape)
        return rows[:, 0], -rows[:, :1]

    result = minimize(f, BOX, budget=43, batch_size=8, vectorized=True, seed=1)
    assert shapes == [(8, 2)] * 5 + [(3, 2)]
    assert result.fun == min(e.value for e in result.history if e.value >= 0)


def test_a_vectorized_objective_gets_columns_of_their_own_types():
    space = {"n": Integer(1, 9), "word": Choice(["a", "b"]), "any": Choice([None, (1, 2)])}
    seen = []
    minimize(lambda c: seen.append(c) or c["n"], space, budget=8, batch_size=8, vectorized=True)
    assert [column.dtype.kind for column in seen[0].values()] == ["i", "U", "O"]
    assert set(seen[0]["any"]) <= {None, (1, 2)}


@pytest.mark.parametrize("f", [np.sum, lambda rows: rows[1:, 0], lambda rows: rows])
def test_a_vectorized_result_of_the_wrong_shape_is_refused(f):
    optimizer = Optimizer(BOX, budget=8, batch_size=4)
    with pytest.raises((InvalidValue, InvalidType), match="objective"):
        minimize(f, optimizer, vectorized=True)
    assert (optimizer.status()["spent"], optimizer.status()["held"]) == (0, [])


@pytest.mark.parametrize("in_pool", [False, True])
def test_a_result_that_the_disk_refuses_is_in_the_error(in_pool, tmp_path, monkeypatch):
    class FullDisk(sqlite3.Connection):
        def execute(self, statement, values):
            if is_full and statement.startswith("INSERT"):
                error = sqlite3.OperationalError("database or disk is full")
                error.sqlite_errorcode = sqlite3.SQLITE_FULL
                raise error
            return super().execute(statement, values)

    def f(x):
        is_full.append(True)
        return 12.25, [-1]

    is_full, study = [], tmp_path / "a.db"
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=FullDisk))
    with (
        ThreadPoolExecutor(1) as threads,
        pytest.raises(StudyError, match=r"is full.*id 0 gave 12.25 with \[-1\]") as raised,
    ):
        minimize(f, BOX, budget=3, study=study, executor=threads if in_pool else None, **QUICK)
    assert raised.value.result.nfev == 0
    is_full.clear()
    assert [each.id for each in minimize(sphere, BOX, study=study).history] == [0, 1, 2]


def test_a_budget_in_evaluations_by_name_gives_the_same_batches():
    plain, named = (
        minimize(lambda xs: xs[:, 0] ** 2, [(-1, 2)], budget=12, seed=1, vectorized=True, **unit)
        for unit in ({}, {"budget_in": "Evaluations"})
    )
    assert [each.params for each in named.history] == [each.params for each in plain.history]
