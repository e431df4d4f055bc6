"""A candidate that waits to start when a revision excludes it."""

import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from asktell import Optimizer, minimize
from asktell.optimizer import view_of
from tests.drivers.programs import PYTHON, run

pytestmark = pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")

HOT = {"space": {"temp": (20, 120)}, "x0": {"temp": 110}, "seed": 1, "budget": 4}
RULE = [{"temp": (40, None)}]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def temperature(params):
    return params["temp"]


def assert_only_cool_points_were_run(optimizer):
    assert [each.value < 40 for each in optimizer.result().history] == [True] * 4
    with view_of(optimizer) as view:
        assert not view.losses


def test_behind_other_work_in_a_thread_pool(wait_until):
    optimizer = Optimizer(**HOT)

    def other_work():
        wait_until(lambda: optimizer.pending)
        optimizer.revise(forbidden=RULE)

    with ThreadPoolExecutor(1) as executor:
        executor.submit(other_work)
        minimize(temperature, optimizer, executor=executor, workers=3)
    assert_only_cool_points_were_run(optimizer)


def test_in_the_queue_of_any_executor():
    optimizer = Optimizer(**HOT)

    class Cluster(Executor):
        """Its first task waits for a node, for half a minute."""

        waiting = None

        def submit(self, f, argument):
            def start():
                if future.set_running_or_notify_cancel():
                    future.set_result(f(argument))

            future = Future()
            if self.waiting:
                start()
            else:
                self.waiting = threading.Timer(30, start)
                self.waiting.start()
                optimizer.revise(forbidden=RULE)
            return future

    minimize(temperature, optimizer, executor=(cluster := Cluster()), workers=1)
    cluster.waiting.cancel()
    assert_only_cool_points_were_run(optimizer)


@pytest.mark.slow
def test_a_process_pool_is_given_no_more_than_it_can_start():
    optimizer, in_flight = Optimizer(**HOT), []
    with ProcessPoolExecutor(1) as executor:
        minimize(
            temperature,
            optimizer,
            executor=executor,
            workers=3,
            callback=lambda _: in_flight.append(len(optimizer.pending)),
        )
    assert in_flight == [0] * 4


class RevisesWhenLoaded:
    def __call__(self, params):
        return params["temp"]

    def __reduce__(self):
        return revised_and_loaded, ()


def revised_and_loaded():
    with Optimizer.open("s.db") as optimizer:
        optimizer.revise(forbidden=RULE)
    return temperature


@pytest.mark.slow
def test_while_a_worker_process_starts():
    with Optimizer(**HOT, study="s.db") as optimizer:
        minimize(RevisesWhenLoaded(), optimizer, workers=1)
        assert_only_cool_points_were_run(optimizer)


def test_waiting_to_be_tried_again_without_its_batch():
    optimizer, calls = Optimizer(**HOT, batch_size=4), []

    def f(columns):
        calls.append(columns)
        if len(calls) == 1:
            optimizer.revise(forbidden=RULE)
            raise RuntimeError
        return columns["temp"]

    minimize(f, optimizer, vectorized=True, on_error="continue")
    assert_only_cool_points_were_run(optimizer)


def test_whole_trials_end_with_the_rules_that_they_began_with():
    optimizer = Optimizer(**HOT | {"budget": 500}, strategy="masotti")
    calls, ended = [], threading.Event()

    def f(params):
        calls.append(params)
        if len(calls) == 2:
            optimizer.revise(forbidden=RULE)
            ended.wait(30)
        return params["temp"]

    with ThreadPoolExecutor(1) as executor:
        result = minimize(f, optimizer, executor=executor, distribute="trials")
        ended.set()
    assert "revised while whole trials ran" in result.message


def test_left_by_a_crash():
    with pytest.raises(RuntimeError), Optimizer(**HOT, study="s.db") as optimizer:
        optimizer.ask()
        raise RuntimeError
    with Optimizer.open("s.db") as optimizer:
        optimizer.revise(forbidden=RULE)
    run("--", *PYTHON, "print({temp})")
    with Optimizer.open("s.db") as optimizer:
        assert_only_cool_points_were_run(optimizer)
