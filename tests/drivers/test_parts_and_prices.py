"""Scenarios, a fidelity, a price and a goal of constraints only, with every driver."""

import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import anyio
import numpy as np
import pytest

from asktell import Choice, InvalidValue, Real, aio, minimize
from tests.drivers.programs import run

pytestmark = [pytest.mark.slow, pytest.mark.posix("awk")]

BOX = {"a": (0, 1)}
SCENARIOS = [{"t": -0.25}, {"t": 0.0}, {"t": 0.25}]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def awk(body, *placeholders):
    return "--", "awk", *(f"-v{each[0]}={{{each}}}" for each in placeholders), f"BEGIN {{ {body} }}"


def on_threads(f, space, **keywords):
    with ThreadPoolExecutor(2) as executor:
        return minimize(f, space, executor=executor, **keywords)


def on_tasks(f, space, **keywords):
    async def objective(params):
        return f(params)

    return anyio.run(partial(aio.minimize, objective, space, workers=2, **keywords))


DRIVERS = minimize, partial(minimize, vectorized=True, batch_size=4), on_threads, on_tasks


@pytest.mark.parametrize("drive", DRIVERS)
def test_specifications_over_scenarios_at_a_named_price(drive):
    def f(params):
        return {"gain": params["a"] + params["t"], "euros": 2 + 0 * params["a"]}

    keywords = {"objectives": {}, "constraints": {"gain": (0.1, 2)}, "scenarios": SCENARIOS}
    result = drive(f, BOX, budget=30, budget_in="euros", seed=1, **keywords)
    assert result.spent == 2 * result.nfev <= 30
    assert result.best.values["gain"] == result.params["a"] - 0.25 >= 0.1


def test_a_result_without_its_price_is_told_what_is_needed():
    with pytest.raises(InvalidValue, match="a dict with 'value', 'euros' is needed"):
        minimize(lambda params: 1.0, BOX, budget=5, budget_in="euros")


def test_each_level_of_a_vectorized_call_is_timed_by_itself():
    calls = []

    def f(columns):
        began = time.perf_counter()
        time.sleep(0.001 * columns["h"].sum())
        calls.append((columns["h"].tolist(), time.perf_counter() - began))
        return columns["a"]

    space = {**BOX, "h": Choice([1, 5], fidelity=True)}
    keywords = {"budget": 1000, "budget_in": "seconds", "batch_size": 6, "seed": 1}
    result = minimize(f, space, vectorized=True, callback=lambda e: e.id >= 24, **keywords)
    assert all(len(set(levels)) == 1 for levels, _ in calls)
    assert max(len(levels) for levels, _ in calls) > 1
    assert sum(took for _, took in calls) <= result.spent < 2 * sum(took for _, took in calls)


def test_the_start_of_a_worker_is_not_paid_for():
    class SlowToLoad:
        def __reduce__(self):
            return eval, ("__import__('time').sleep(0.5) or len",)

        def __call__(self, params): ...

    keywords = {"budget": 100, "budget_in": "seconds", "callback": lambda evaluation: True}
    first = minimize(SlowToLoad(), BOX, workers=1, **keywords).history[0]
    assert first.price == first.values["seconds"] < 0.5


@pytest.mark.parametrize("drive", DRIVERS)
def test_seconds_that_the_objective_states_are_kept(drive):
    def f(params):
        return {"value": params["a"], "seconds": 60 + 0 * params["a"]}

    result = drive(f, BOX, budget=300, budget_in="seconds")
    assert result.spent == 60 * result.nfev >= 240


def test_an_objective_named_seconds_is_not_replaced_by_the_time():
    keywords = {"objective": "seconds", "budget": 20, "budget_in": "seconds"}
    assert minimize(lambda params: 10.0, BOX, **keywords).fun == 10


@pytest.mark.parametrize("workers", ["1", "3"])
def test_a_design_is_rounded_alike_in_every_scenario(workers):
    command = awk("print (a - 0.3) ^ 2 + (b - t) ^ 2", "a:.1f", "b:.1f", "t:.2f")
    space = {**BOX, "b": (-1, 1)}
    ran, result = run("--workers", workers, *command, space=space, scenarios=SCENARIOS, budget=45)
    assert ran.exit_code == 0
    done = [e for e in result.history if e.status == "completed"]
    rounded = defaultdict(set)
    for e in done:
        a, b, t = e.params.values()
        assert e.value == pytest.approx((a - 0.3) ** 2 + (b - t) ** 2) and {"t": t} in SCENARIOS
        rounded[tuple((e.suggested or e.params).values())[:2]].add((a, b))
    assert all(len(points) == 1 for points in rounded.values())
    a, b = result.params.values()
    assert (a, b) == (round(a, 1), round(b, 1))
    assert result.fun == pytest.approx((a - 0.3) ** 2 + (abs(b) + 0.25) ** 2)
    assert f"(id {result.best.id})" in ran.stderr


def test_a_program_states_its_price_and_its_fidelity_is_not_moved():
    space = {**BOX, "h": Real(0.125, 1, fidelity=True)}
    command = awk('print "f", (a - 0.3) ^ 2 + 1 - h, "cost", h', "a:.3f", "h:.3f")
    options = "--match", r"f (\S+)", "--match", r"cost (?P<euros>\S+)"
    ran, result = run(*options, *command, space=space, budget=6, budget_in="euros")
    assert ran.exit_code == 0 and result.params["h"] == 1
    done = [e for e in result.history if e.status == "completed"]
    assert all(e.price == e.params["h"] == (e.suggested or e.params)["h"] for e in done)
    assert result.spent == pytest.approx(sum(e.price for e in done))


def test_a_program_may_give_only_constraints():
    command = awk('if (a < 0.9) print "gain", a', "a")
    keywords = {"objectives": {}, "constraints": {"gain": (0.2, 0.6)}, "x0": [0.95], "budget": 12}
    ran, result = run("--match", r"gain (?P<gain>\S+)", *command, space=BOX, **keywords)
    assert ran.exit_code == 0 and "failed. The result has no 'gain'." in ran.stderr
    assert 0.2 <= result.best.values["gain"] <= 0.6
    assert result.best.values["gain"] == pytest.approx(result.params["a"], rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (["echo", "{a}", "{t:.1f}"], {"scenarios": SCENARIOS}, "turn its setting -0.25 into -0.2"),
        (["echo", "{a}", "{tt}"], {"scenarios": SCENARIOS}, "{tt} names no variable"),
        (["echo", "{a}"], {"budget_in": "euros"}, "does not state it"),
        (["--match", "(.+)", "echo", "{a}"], {"budget_in": "euros"}, "No --match gives 'euros'"),
    ],
)
def test_a_command_that_does_not_fit_costs_nothing(arguments, keywords, message):
    ran, result = run(*arguments, space=BOX, **keywords)
    assert ran.exit_code == 1 and message in ran.stderr and result.spent == 0


def test_whole_trials_take_constraints_only_but_no_scenarios_or_price():
    keywords = {"objectives": {}, "constraints": {"gain": (0.2, 0.6)}, "budget": 300, "seed": 1}
    f, trials = lambda params: {"gain": params["a"]}, partial(on_threads, distribute="trials")
    expected = minimize(f, BOX, strategy="masotti", **keywords)
    assert np.array_equal(trials(f, BOX, **keywords).x, expected.x)
    for name, setting in ("scenarios", SCENARIOS), ("budget_in", "seconds"):
        with pytest.raises(InvalidValue, match=f"cannot be used with {name}"):
            trials(f, BOX, **keywords, **{name: setting})
