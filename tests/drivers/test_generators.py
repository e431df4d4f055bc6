"""An objective that yields after each step, on every driver that can stop it."""

import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import anyio
import pytest

from asktell import InvalidType, InvalidValue, Optimizer, aio, minimize
from asktell.drivers import calls
from asktell.drivers.completion import NoReading
from asktell.drivers.stepwise import follow
from asktell.session import reporting

BOX = {"a": (0, 1)}
STEPS = 9


def on_threads(f, space, **keywords):
    with ThreadPoolExecutor(3) as executor:
        return minimize(f, space, executor=executor, **keywords)


def on_tasks(backend, f, space, **keywords):
    async def objective(params):
        generator = f(params)
        try:
            for value in generator:
                yield value
        finally:
            await anyio.sleep(0)
            generator.close()

    return anyio.run(
        partial(aio.minimize, objective, space, workers=3, **keywords), backend=backend
    )


DRIVERS = {
    "serial": minimize,
    "threads": on_threads,
    "loky": partial(minimize, workers=2),
    "asyncio": partial(on_tasks, "asyncio"),
    "trio": partial(on_tasks, "trio"),
}


@pytest.fixture(params=[pytest.param(name, marks=pytest.mark.slow) for name in DRIVERS])
def drive(request):
    return DRIVERS[request.param]


@pytest.fixture(params=["serial", "threads", "trio"])
def drive_here(request):
    return DRIVERS[request.param]


def curve(params):
    for step in range(1, STEPS + 1):
        yield params["a"] + 1 / step


def with_a_leader(**keywords):
    """Its first evaluation is better at every step than any other can be."""
    optimizer = Optimizer(BOX, steps=STEPS, budget=5, seed=1, noisy=False, **keywords)
    leader, readings = optimizer.ask(), {"value": -1, "load": 0}
    assert all(optimizer.report(leader, readings, step=step) for step in range(1, STEPS))
    optimizer.tell(leader, readings)
    return optimizer


def test_each_evaluation_makes_just_the_steps_that_it_is_charged(drive, tmp_path):
    def f(params):
        made = 0
        try:
            for made in range(1, STEPS + 1):
                yield {"value": params["a"] + 1 / made, "load": made}
        finally:
            with (tmp_path / "log").open("a") as log:
                print(params["a"], made, file=log)

    seen, optimizer = [], with_a_leader(constraints={"load": (None, 99)})
    result = drive(f, optimizer, callback=seen.append)
    history = result.history[1:]
    made = [line.split() for line in (tmp_path / "log").read_text().splitlines()]
    assert sorted(made) == sorted([str(e.params["a"]), str(e.step or STEPS)] for e in history)
    assert result.spent == pytest.approx(1 + sum(int(steps) for _, steps in made) / STEPS)
    assert result.spent <= 5 and "stopped" in {e.status for e in history}
    assert sorted(e.id for e in seen) == [e.id for e in history]
    assert all(e.values["load"] == (e.step or STEPS) for e in history)


def followed(generator, answer=lambda step: True):
    reports = []
    outcome = follow(generator, 3, lambda step, each: reports.append(each.value) or answer(step))
    return outcome if outcome is NoReading.STOPPED else outcome.value, reports


def yielding(values, returned=None):
    yield from values
    return returned


def test_the_result_is_what_is_returned_or_else_the_last_yield():
    assert followed(yielding([5, 4, 3])) == (3, [5, 4])
    assert followed(yielding([5, 4, 3], 0)) == (0, [5, 4])
    assert followed(yielding([5])) == (5, [5])
    assert followed(yielding([], 7)) == (7, [])
    assert followed(yielding([5, 4, 3]), lambda step: step < 2) == (NoReading.STOPPED, [5, 4])
    with pytest.raises(InvalidValue, match="before it had yielded"):
        followed(yielding([]))


def test_a_yield_may_have_constraints_and_a_generator_may_come_from_a_lambda():
    pairs = [(2.0, [1.0]), (1.0, [-1.0])]
    result = minimize(lambda params: yielding(pairs), BOX, steps=2, budget=1)
    assert (result.fun, result.best.constraints) == (1, [-1])


@pytest.mark.parametrize(
    ("values", "message"),
    [([3, 2, 1, 0], "yielded more than 3 times"), ([3, "x"], "yielded 'x' at step 2, where a")],
)
def test_a_generator_that_does_not_fit_ends_the_run_and_costs_nothing(drive_here, values, message):
    optimizer = Optimizer(BOX, steps=3, budget=1)
    with pytest.raises((InvalidValue, InvalidType), match=message):
        drive_here(lambda params: yielding(values), optimizer, on_error="continue")
    assert optimizer.result().spent == 0
    assert drive_here(lambda params: yielding([6, 5, 4]), optimizer).fun == 4


def test_a_value_that_is_not_finite_or_an_error_fails_at_its_step(drive_here):
    def raising(params):
        yield 1
        raise RuntimeError("diverged")

    for f, reason in (raising, "diverged"), (lambda _: yielding([1, float("nan"), 0]), "step 2"):
        seen = []
        keywords = {"on_error": "continue", "callback": lambda e, seen=seen: seen.append(e) or True}
        drive_here(f, BOX, steps=4, budget=1, **keywords)
        assert (seen[0].status, seen[0].step, seen[0].price) == ("failed", 2, 0.5)
        assert reason in seen[0].reason


def test_without_steps_it_is_refused_before_a_study_is_made(drive_here, tmp_path):
    with pytest.raises(InvalidValue, match="as in steps=27"):
        drive_here(curve, BOX, budget=3, study=tmp_path / "s.db")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InvalidValue, match="as in steps=27") as caught:
        minimize(partial(lambda f, p: f(p), curve), BOX, budget=3, on_error="continue")
    assert caught.value.result.nfev == 0


def test_drivers_that_cannot_follow_a_generator_say_so():
    async def stream(params):
        yield 1

    run = partial(minimize, space=BOX, steps=STEPS, budget=3)
    with pytest.raises(InvalidValue, match="leave out vectorized"):
        run(curve, vectorized=True)
    with pytest.raises(InvalidValue, match="leave out distribute"):
        run(curve, workers=2, distribute="trials")
    with pytest.raises(InvalidValue, match="cannot be used with steps"):
        run(sum, workers=2, distribute="trials")
    with ProcessPoolExecutor(1) as executor, pytest.raises(InvalidValue, match="use workers=N"):
        run(curve, executor=executor)
    with pytest.raises(InvalidType, match=r"aio\.minimize"):
        run(stream)
    with pytest.raises(InvalidType, match="async def"):
        anyio.run(partial(aio.minimize, curve, BOX, steps=STEPS))


@pytest.mark.slow
def test_dask_runs_whole_evaluations_and_refuses_a_hidden_generator(dask_client):
    run = partial(minimize, space=BOX, steps=3, budget=2, executor=dask_client, on_error="continue")
    assert run(lambda params: params["a"]).spent == 2
    with pytest.raises(InvalidValue, match="use workers=N"):
        run(lambda params: (each for each in (3, 2, 1)))


def test_only_the_callers_thread_reports(monkeypatch):
    threads, report = set(), reporting.report
    monkeypatch.setattr(
        reporting, "report", lambda *given: threads.add(threading.get_ident()) or report(*given)
    )
    on_threads(curve, BOX, steps=STEPS, budget=3)
    assert threads == {threading.get_ident()}


@pytest.mark.posix("signals")
def test_ctrl_c_closes_the_generator_and_the_study_begins_its_curve_again(tmp_path):
    closed = []

    def f(params):
        try:
            yield 7
            signal.raise_signal(signal.SIGINT)
            yield 6
        finally:
            closed.append(params)

    result = minimize(f, BOX, steps=STEPS, budget=1, study=tmp_path / "s.db")
    assert result.message.startswith("The run was interrupted.")
    assert (result.spent, len(closed)) == (0, 1)
    result = minimize(curve, BOX, study=tmp_path / "s.db")
    assert (result.params, result.fun) == (closed[0], closed[0]["a"] + 1 / STEPS)


@pytest.mark.slow
def test_a_worker_may_die_or_hang_among_its_steps(tmp_path):
    def f(params):
        yield 2
        if not (mark := Path(tmp_path, "died")).exists():
            mark.touch()
            os._exit(1)
        time.sleep(60)

    keywords = {"workers": 1, "eval_timeout": 1, "callback": lambda evaluation: True}
    first = minimize(f, BOX, steps=4, budget=1, **keywords).history[0]
    assert (first.status, first.reason, first.step) == ("failed", "It timed out after 1 s.", 2)


def test_an_async_generator_that_hangs_times_out_and_is_closed():
    closed = []

    async def f(params):
        try:
            yield 2
            await anyio.sleep(60)
        finally:
            closed.append(True)

    keywords = {"steps": 4, "budget": 1, "eval_timeout": 0.1, "callback": lambda each: True}
    first = anyio.run(partial(aio.minimize, f, BOX, **keywords)).history[0]
    assert (first.status, first.reason, closed) == ("failed", "It timed out after 0.1 s.", [True])


def test_the_async_optimizer_takes_reports():
    async def main():
        async with aio.AsyncOptimizer(with_a_leader()) as optimizer:
            async for candidate in optimizer:
                *values, last = curve(candidate.params)
                for step, value in enumerate(values, 1):
                    if not await optimizer.report(candidate, value, step=step):
                        break
                else:
                    await optimizer.tell(candidate, last)
            return await optimizer.result()

    result = anyio.run(main)
    stopped = [e for e in result.history if e.status == "stopped"]
    assert stopped and all(e.values["value"] == e.params["a"] + 1 / e.step for e in stopped)


def test_the_bar_shows_a_share_of_the_budget(capsys):
    def f(params):
        yield 1
        yield float("nan")

    minimize(f, BOX, steps=8, budget=3, progress=True, callback=lambda evaluation: True)
    assert "0.25 of 3 in 1 evaluation" in capsys.readouterr().err


def test_the_seconds_of_quick_steps_never_fall_however_long_a_stamp_takes(drive_here, monkeypatch):
    stamped, delays = calls.Stopwatch.stamped, iter([0.02])

    def late(*arguments):
        time.sleep(next(delays, 0))
        return stamped(*arguments)

    monkeypatch.setattr(calls.Stopwatch, "stamped", late)
    optimizer = Optimizer(BOX, steps=3, target=1, budget_in="seconds")
    assert drive_here(lambda params: yielding([3, 2, 1]), optimizer).fun == 1


def test_a_generator_without_steps_raises_an_error_that_the_reference_lists(drive_here):
    with pytest.raises(InvalidValue, match="the run needs steps"):
        drive_here(curve, BOX, budget=1, on_error="continue")
