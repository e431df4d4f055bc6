"""Levels, pools, given variables and revisions, on each kind of evaluator."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import anyio
import pytest

from asktell import AskTellError, Choice, Levels, Optimizer, Real, aio, minimize, remote
from asktell.drivers.programs.program import Program
from tests.drivers.programs import PYTHON, run

BEFORE = {"a": (0, 1), "gas": Choice(["Ar", "He"]), "old": (0, 1)}
AFTER = {"a": (0, 1), "new": Levels([5, 7, 20]), "gas": Choice(["Ne", "Xe"])}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_batches(f, optimizer):
    def batch(columns):
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [f(dict(zip(columns, row, strict=True))) for row in rows]

    minimize(batch, optimizer, vectorized=True)


def on_threads(f, optimizer):
    with ThreadPoolExecutor(1) as executor:
        minimize(f, optimizer, executor=executor)


def on_tasks(f, optimizer):
    anyio.run(aio.minimize, partial(anyio.to_thread.run_sync, f), optimizer)


def on_a_worker(f, optimizer):
    async def main():
        async with anyio.create_task_group() as tasks:
            serve = partial(remote.serve, optimizer, "tcp://127.0.0.1:0", linger=600)
            address = await tasks.start(serve)
            try:
                return await anyio.to_thread.run_sync(remote.work, address, f)
            except AskTellError as error:
                return error
            finally:
                tasks.cancel_scope.cancel()

    if isinstance(outcome := anyio.run(main), Exception):
        raise outcome


each_driver = pytest.mark.parametrize(
    "driver", [minimize, in_batches, on_threads, on_tasks, on_a_worker]
)


@each_driver
def test_a_pool_of_levels_and_a_given_variable(driver):
    space = {"size": Levels([1, 2, 50]), "dose": Levels([0.5, 2]), "wet": Real(0, 9, given=True)}
    pool = [{"size": 1, "dose": 2}, {"size": 2, "dose": 0.5}, {"size": 50, "dose": 2}]
    seen = []

    def f(params):
        seen.append(json.dumps([params["size"], params["dose"]]))
        return {"value": params["size"], "wet": len(seen)}

    optimizer = Optimizer(space, pool=pool, budget=3, seed=1)
    with pytest.raises(AskTellError, match="'wet'"):
        driver(lambda params: 1.0, optimizer)
    driver(f, optimizer)
    assert sorted(seen) == ["[1, 2.0]", "[2, 0.5]", "[50, 2.0]"]
    assert [each.params["wet"] for each in optimizer.result().history] == [1, 2, 3]


@each_driver
def test_a_run_follows_a_revision_from_elsewhere_and_keeps_the_point_in_hand(driver):
    seen = []

    def f(params):
        seen.append(params)
        if len(seen) == 3:
            with Optimizer.open("s.db") as other:
                other.revise(AFTER, was={"new": 5}, objectives={"value": "min", "cost": "min"})
        return {"value": params["a"], "cost": len(seen)}

    with Optimizer(BEFORE, budget=6, seed=1, study="s.db") as optimizer:
        driver(f, optimizer)
        history = optimizer.result().history
    assert [each.values for each in history] == [
        {"value": params["a"], "cost": at} for at, params in enumerate(seen, 1)
    ]
    assert (history[2].params["new"], history[2].params["gas"]) == (5, seen[2]["gas"])
    assert history[2].dropped == {"old": seen[2]["old"]}
    assert [each.params for each in history[4:]] == seen[4:]
    assert all(each["gas"] in ("Ne", "Xe") and each["new"] in (5, 7, 20) for each in seen[4:])


def revising(monkeypatch, space, **keywords):
    """Revises the study while the program evaluates candidate 1."""
    evaluate = Program.evaluate

    def revise_and_evaluate(program, id, *others):
        if id == 1:
            with Optimizer.open("s.db") as other:
                other.revise(space, **keywords)
        return evaluate(program, id, *others)

    monkeypatch.setattr(Program, "evaluate", revise_and_evaluate)


def test_a_program_follows_a_revision(monkeypatch):
    revising(monkeypatch, AFTER, was={"new": 5}, objectives={"gain": "max", "cost": "min"})
    Path("model.py").write_text(
        "import json; p = json.loads(input())\n"
        "print(json.dumps(dict(gain=p['a'], cost=p.get('new', 5), lot=4)))"
    )
    keywords = {"space": BEFORE, "budget": 4, "objectives": {"gain": "max", "lot": "min"}}
    ran, result = run("--", *PYTHON[:-1], "model.py", **keywords)
    assert (ran.exit_code, result.nfev) == (0, 4)
    assert [each.values for each in result.history] == [
        {"gain": each.params["a"], "cost": each.params["new"], "lot": 4} for each in result.history
    ]


def test_a_dropped_variable_never_reaches_a_program_as_its_placeholder(monkeypatch):
    revising(monkeypatch, {"a": (0, 1)})
    ran, result = run("--", *PYTHON, "print({a})", "{old}", space={"a": (0, 1), "old": (0, 1)})
    assert (ran.exit_code, result.nfev) == (1, 2)
    assert "no longer has the variable 'old'" in ran.stderr


def test_a_program_states_a_given_variable_and_gets_levels_as_they_are_written():
    space = {"n": Levels([1, 2, 50]), "wet": Real(0, 9, given=True)}
    ran, result = run("--", *PYTHON, "print({n:d})", space=space, budget=2)
    assert (ran.exit_code, result.nfev) == (1, 0) and "'wet'" in ran.stderr
    ran, result = run("--match", r"(?P<value>\d+) (?P<wet>\d)", "--", *PYTHON, "print({n:d}, 3)")
    assert [e.params for e in result.history] == [{"n": e.value, "wet": 3} for e in result.history]
    assert result.nfev == 2
