"""Clients and workers in runs with steps or prices, over real sockets."""

import json
import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from asktell import AlreadyFinished, InvalidValue, Optimizer
from asktell.optimizer import view_of
from asktell.remote import Client, RemoteError, work
from tests.remote.helpers import ASKTELL, BOX, cli, is_gone, spool_files, until

pytestmark = pytest.mark.slow

# Each report reads differently. Later candidates are worse and better in turn, so some are stopped.
NOTES_ACKNOWLEDGEMENTS = """
import random, sys, time
from asktell.remote import Client
with Client(sys.argv[1]) as client:
    for candidate in client:
        level = candidate.number * (-1) ** candidate.number
        for step in range(1, 27):
            time.sleep(0.002)
            goes_on = client.report(candidate, value := level + random.random(), step=step)
            sys.stdout.write(f"{candidate.number} {step} {value} {goes_on}\\n")
            sys.stdout.flush()
            if not goes_on:
                break
        else:
            client.tell(candidate, level)
"""


def statuses(optimizer):
    return [each.status for each in optimizer.result().history]


@pytest.mark.posix("SIGKILL")
def test_kills_of_the_server_among_reports_lose_nothing_that_was_acknowledged(spawn, free_address):
    study = Optimizer(BOX, steps=27, budget=16, seed=1, study="a.db")
    serve = (*ASKTELL, "serve", "a.db", "--bind", free_address, "--linger", "inf")

    def acknowledged():
        return [line.split() for line in Path("notes").read_text().splitlines()]

    with Path("notes").open("a") as notes:
        command = sys.executable, "-c", NOTES_ACKNOWLEDGEMENTS, free_address
        clients = [spawn(*command, stdout=notes) for _ in range(2)]
        for _ in range(3):
            server, count = spawn(*serve), len(acknowledged())
            until(lambda count=count: len(acknowledged()) > count + 30, pause=0.003)
            server.kill()
            server.wait()
        server = spawn(*serve)
        assert [each.wait(90) for each in clients] == [0, 0]
    server.kill()
    server.wait()

    with study, view_of(study) as view:
        curves = view.curves(range(view.count))
        stopped = {id for id in range(view.count) if view.status(id) == "stopped"}
    stored = [(id, *report) for id in sorted(curves) for report in curves[id]]
    assert stored == sorted((int(id), int(step), float(v)) for id, step, v, _ in acknowledged())
    assert stopped == {int(id) for id, *_, goes_on in acknowledged() if goes_on == "False"} != set()


def test_a_client_reports_as_an_optimizer_does(serving):
    optimizer = Optimizer(BOX, steps=9)
    address = serving(optimizer).address
    with Client(address, name="rig") as client:
        good, bad, cancelled = client.ask(), client.ask(), client.ask()
        assert (client.report(good, 1, step=1), client.report(bad, 9, step=1)) == (True, False)
        assert client.report(bad, 9, step=1) is False
        with pytest.raises(AlreadyFinished, match="is stopped"):
            client.report(bad, 8, step=2)
        with pytest.raises(InvalidValue, match="steps is 9"):
            client.report(good, 1, step=10)
        optimizer.cancel(cancelled.number)
        assert client.report(cancelled, 0, step=1) is False
    with Client(address, name="rig") as tomorrow:
        assert tomorrow.report(good.id, 0.5, step=2)
        tomorrow.tell(good.id, 0.25)
    assert optimizer.result().curves == {0: [(1, 1), (2, 0.5)], 1: [(1, 9)]}
    assert (optimizer.best.value, spool_files()) == (0.25, [])


def test_a_generator_is_closed_when_it_is_stopped_and_that_counts_as_working(serving):
    made = []

    def train(x):
        number, step = len(made), 0
        try:
            for step in range(1, 10):
                if number % 2:
                    raise RuntimeError("No licence.")
                yield number + 1 / step
        finally:
            made.append(step)

    optimizer = Optimizer(BOX, steps=9, budget=12, seed=1)
    delivered = work(serving(optimizer).address, train, max_initial_failures=1)
    history = optimizer.result().history
    assert delivered == len(history) == len(made)
    assert (optimizer.best.id, optimizer.best.value) == (0, 1 / 9)
    assert statuses(optimizer)[:5] == ["completed", "failed", "stopped", "failed", "stopped"]
    assert all(made[each.id] == each.step for each in history if each.status == "stopped")


def test_a_generator_that_diverges_fails_at_its_share(serving):
    optimizer = Optimizer(BOX, steps=10, budget=1)
    work(serving(optimizer).address, lambda x: (each for each in [math.nan, 1]))
    [failed] = optimizer.result().history
    assert (failed.status, failed.price) == ("failed", 0.1)


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({}, InvalidValue, "the run needs steps"),
        ({"steps": 2}, InvalidValue, "more than 2 times"),
        ({"steps": 3, "budget_in": "cost"}, RemoteError, "At step 1: .* is in 'cost'"),
    ],
)
def test_a_generator_that_does_not_fit_the_study_costs_nothing(serving, keywords, error, cause):
    optimizer = Optimizer(BOX, budget=20, **keywords)
    with pytest.raises(error, match=cause):
        work(serving(optimizer).address, lambda x: (each for each in [3, 2, 1]))
    status = optimizer.status()
    assert (status["spent"], status["failed"], status["held"]) == (0, 0, [])


def test_a_broken_worker_leaves_a_budget_with_a_fraction_alone(serving):
    optimizer = Optimizer(BOX, steps=9, budget=3)
    optimizer.report(optimizer.ask(), math.nan, step=1)
    with pytest.raises(RemoteError, match="No evaluation has succeeded"):
        work(serving(optimizer).address, lambda x: 1 / 0)
    assert optimizer.status()["failed"] == 1


def test_an_evaluation_goes_on_while_the_server_is_away_and_pays_only_for_itself(
    serving, free_address, impatient, caplog
):
    optimizer = Optimizer(BOX, steps=50, budget_in="seconds", budget=1e-9, study="a.db")
    server, own = serving(optimizer, free_address), []

    def train(x):
        yield 50
        began = time.monotonic()
        server.stop()
        own.append(time.monotonic() - began)
        yield from range(49, 0, -1)

    began = time.monotonic()
    with ThreadPoolExecutor() as pool:
        working = pool.submit(work, free_address, train, reconnect_for=60)
        until(lambda: spool_files() and spool_files()[0].read_text())
        spooled = json.loads(spool_files()[0].read_text())
        away = time.monotonic() - began
        serving(optimizer, free_address)
        assert working.result(90) == 1
    [result] = optimizer.result().history
    assert (result.value, optimizer.result().curves, spool_files()) == (1, {0: [(1, 50)]}, [])
    # A report and then the result have each waited for 0.3 s.
    assert own[0] < result.price == spooled["values"]["seconds"] < away - 0.6
    assert caplog.text.count("goes on unreported") == 1


def test_seconds_that_the_objective_states_are_left_alone(serving):
    optimizer = Optimizer(BOX, budget_in="seconds", budget=10)
    work(serving(optimizer).address, lambda x: {"value": 1, "seconds": 5})
    assert [each.price for each in optimizer.result().history] == [5, 5]
    timed = Optimizer(BOX, budget_in="seconds", budget=10, objective="seconds")
    work(serving(timed).address, lambda x: 5)
    assert [each.value for each in timed.result().history] == [5, 5]


def test_specifications_alone_in_every_spelling_and_through_a_spool_file(serving, impatient):
    limits = {"ripple": (None, 2), "gain": (10, None)}
    optimizer = Optimizer(BOX, objectives={}, constraints=limits, study="a.db")
    server, readings = serving(optimizer), {"ripple": 1, "gain": 12}
    with Client(server.address, reconnect_for=0) as client:
        client.tell(client.ask(), readings)
        client.tell(client.ask(), {"ripple": 1}, constraints={"gain": 12})
        client.tell(client.ask(), None, constraints=readings)
        last = client.ask()
        server.stop()
        with pytest.raises(RemoteError, match="The result is kept"):
            client.tell(last, {}, constraints=readings)
    assert cli("tell", "a.db", "--from", *spool_files()).exit_code == 0
    assert [each.constraints for each in optimizer.result().history] == [readings] * 4


@pytest.mark.posix("sh")
def test_a_program_is_ended_with_its_children_when_the_reply_says_stop(serving, spawn):
    optimizer = Optimizer(BOX, steps=3, budget=9)
    first = optimizer.ask()
    assert optimizer.report(first, 1, step=1)
    optimizer.tell(first, 0.5)
    script = (
        "if [ {id} = 1 ]; then sleep 600 & echo $! > pid; echo loss 9; wait; fi; echo loss 0.25"
    )
    options = "--progress", r"loss (\S+)", "--", "sh", "-c", script
    worker = spawn(*ASKTELL, "worker", serving(optimizer).address, *options)
    until(lambda: len(statuses(optimizer)) > 2 or worker.poll() is not None)
    assert statuses(optimizer)[:3] == ["completed", "stopped", "completed"]
    assert (optimizer.result().curves[1], optimizer.best.value) == ([(1, 9)], 0.25)
    until(lambda: is_gone(int(Path("pid").read_text())))


@pytest.mark.posix("sh")
def test_the_commands_serve_scenarios_with_only_specifications(spawn):
    corners = [{"load": load} for load in (1, 2, 3)]
    settings = {"objectives": {}, "constraints": {"droop": (None, 5)}, "scenarios": corners}
    with Optimizer({"r": (0, 1)}, budget=8, study="a.db", **settings) as study:
        bind = "--bind", "tcp://127.0.0.1:0", "--address-file", "address", "--linger", 0.5
        server = spawn(*ASKTELL, "serve", "a.db", *bind)
        program = "--match", r"droop (?P<droop>\S+)", "--", "echo", "droop", "{load}"
        worker = spawn(*ASKTELL, "worker", "file://address", *program)
        assert "The run is over" in "".join(worker.communicate(timeout=90))
        said = "".join(server.communicate(timeout=90))
        assert (server.returncode, "least_margin = 0.4, droop = 3" in said) == (0, True)
        assert study.best.constraints == {"droop": 3}
